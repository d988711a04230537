"""How far detectors agree on recordings that nobody annotated, and examples where they do not."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epibench.data.dataset import Entry
from epibench.data.events import Events
from epibench.data.intervals import touched
from epibench.detection.illustrations import signal_view
from epibench.runner.evaluate.analysis import Analysis, BoardResults
from epibench.runner.execute.reading import Source
from epibench.runner.execute.schedule import Job, Schedule
from epibench.runner.execute.store import Store
from epibench.runner.methods.method import Detections
from epibench.scoring.channel_wise import pair
from epibench.scoring.tally import ratio
from epibench.tasks.goal import defined_mean
from epibench.tasks.task import Task

# Each row's detections on one subject.
Rows = Sequence[Mapping[Entry, Detections]]
_COUNTS = ("both", "only_detector", "only_other")
_SHOWN_RECORDINGS, _SHOWN_EVENTS = 2, 2
# Fewer channels have no order worth comparing.
_LEAST_CHANNELS = 3


class Agreement(Analysis):
    """Writes ``agreement.tsv``, with a line for each pair of rows."""

    def add_jobs(self, schedule: Schedule) -> None:
        plan = self.plan
        self._jobs = [
            schedule.scoring(
                plan, [name], compare_rows, plan.task, [m.detections(name)[0] for m in self.methods]
            )
            for name in plan.tested
        ]

    def finish(self, done: Mapping[Job, Any], results: BoardResults) -> None:
        for (a, first), (b, second) in combinations(enumerate(self.methods), 2):
            if subjects := [done[job][a, b] for job in self._jobs if (a, b) in done[job]]:
                line = {"other": second.row.detector, "subjects": len(subjects)}
                for name in subjects[0]:
                    total = sum if name in _COUNTS else defined_mean
                    line[name] = total(own[name] for own in subjects)
                results.add_lines("agreement", first.row, pd.DataFrame([line]))


def compare_rows(store: Store, task: Task, rows: Rows) -> dict[tuple[int, int], dict[str, float]]:
    """Compare each pair of rows on those of a subject's recordings that both ran on."""
    counts: dict[tuple[int, int], NDArray[np.int64]] = {}
    rates: dict[tuple[int, int], list[pd.DataFrame]] = {}
    for entry in rows[0] if rows else ():
        found = _read(store, rows, entry)
        per_min = pd.DataFrame({n: rates_per_min(entry, events) for n, events in found.items()})
        for a, b in combinations(found, 2):
            both = shared(found[a], found[b], task.tolerance_s)
            line = np.array([both, len(found[a]) - both, len(found[b]) - both])
            counts[a, b] = counts.get((a, b), 0) + line
            rates.setdefault((a, b), []).append(per_min[[a, b]])
    return {
        key: {
            "event_f1": ratio(2 * line[0], line[0] + line.sum()),
            "channel_spearman": _spearman(pd.concat(rates[key]).groupby(level=0).mean()),
            **dict(zip(_COUNTS, line.tolist(), strict=True)),
        }
        for key, line in counts.items()
    }


def rates_per_min(entry: Entry, events: Events) -> "pd.Series[float]":
    """Give each channel's rate in one recording."""
    counted = Counter(events.channel.tolist())
    return pd.Series({name: 60 * counted[name] / entry.signal_s for name in entry.channels})


def shared(one: Events, other: Events, tolerance_s: float) -> int:
    """Count the detections that two detectors have in common, one to one on each channel."""
    count = 0
    for name in np.intersect1d(one.channel, other.channel):
        ours, theirs = one[one.channel == name], other[other.channel == name]
        count += int((pair(*_apart(ours), *_widened(theirs, tolerance_s)) >= 0).sum())
    return count


def _apart(events: Events) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Give spans whose ends rise as their starts do, as pairing needs, though some overlap."""
    return events.onset_s, np.maximum.accumulate(events.end_s)


def _widened(events: Events, by_s: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    return events.onset_s - by_s, events.end_s + by_s


def _spearman(rates: pd.DataFrame) -> float:
    if len(rates) < _LEAST_CHANNELS:
        return np.nan
    return float(rates.round(9).corr("spearman").to_numpy()[0, 1])


def _read(store: Store, rows: Rows, entry: Entry) -> dict[int, Events]:
    found = ((number, row[entry].read(store)[0]) for number, row in enumerate(rows))
    return {number: events for number, events in found if events is not None}


class Disagreements(Analysis):
    """Gives the viewer events that a row alone found, and events that only others found."""

    def add_jobs(self, schedule: Schedule) -> None:
        plan, entries = self.plan, self.plan.entries if self.plan.request.signal else []
        self._shown = [method for method in self.methods if method.row.sweep is None]
        self._jobs = []
        for entry in entries[:: max(1, len(entries) // _SHOWN_RECORDINGS)][:_SHOWN_RECORDINGS]:
            rows = [{entry: m.detections(entry.subject)[0][entry]} for m in self._shown]
            asked = Source(plan.dataset, entry), plan.task, rows, plan.request.seed
            self._jobs.append(schedule.scoring(plan, [entry.subject], disagreements, *asked))

    def finish(self, done: Mapping[Job, Any], results: BoardResults) -> None:
        for job in self._jobs:
            for number, examples in done[job].items():
                results.examples.setdefault(self._shown[number].row.id, []).extend(examples)


def disagreements(
    store: Store, source: Source, task: Task, rows: Rows, seed: int
) -> dict[int, list[dict[str, Any]]]:
    """Draw each row's examples at random from one recording."""
    entry, recording, random = source.entry, source.open(), np.random.default_rng(seed)
    found, examples = _read(store, rows, entry), {}
    about = {"subject": entry.subject, "recording": entry.name, "marks_label": "other detectors"}
    for number, own in found.items():
        others = Events.concat(events for n, events in found.items() if n != number)
        near = _near(own, others, task.tolerance_s)
        pools = {
            "found by it alone": own[~near],
            "found only by others": others[~_near(others, own, task.tolerance_s)],
            "found by others too": own[near],
        }
        drawn = [
            about | {"kind": kind} | view
            for kind, pool in pools.items()
            for row in sorted(random.permutation(len(pool))[:_SHOWN_EVENTS])
            if (view := signal_view(task, recording, pool[[row]], others, own))
        ]
        if drawn:
            examples[number] = drawn
    return examples


def _near(events: Events, others: Events, tolerance_s: float) -> NDArray[np.bool_]:
    """Tell which events have another on their channel within the tolerance."""
    near = np.zeros(len(events), bool)
    for name in np.intersect1d(events.channel, others.channel):
        here, theirs = events.channel == name, others[others.channel == name]
        near[here] = touched(theirs.onset_s, theirs.end_s, *_widened(events[here], tolerance_s))
    return near

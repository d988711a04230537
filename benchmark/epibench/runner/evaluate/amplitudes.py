"""Comparing the amplitude of the signal that a fold trains on with that which it tests."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from epibench.data.dataset import Entry
from epibench.detection import baseline
from epibench.errors import warn
from epibench.protocols.folds import BETWEEN_PEOPLE, Fold, Part
from epibench.runner.cache_keys import core_key, digest
from epibench.runner.evaluate.analysis import Analysis, BoardResults
from epibench.runner.execute.reading import Source
from epibench.runner.execute.schedule import Job, Schedule
from epibench.runner.execute.store import Store, Unit
from epibench.runner.plan.boards import LabelledData

MOST_RATIO = 2.0
# A subject's amplitude is that of so many seconds in each of so many recordings.
_SECONDS, _RECORDINGS = 20, 3
_MOST_NAMED = 4
_COMMON = (
    "Here every trained entry that can has the common running baseline, and pays for it, unless "
    "it was switched off. The chips' papers have no such stage."
)
_EXPOSED = (
    "It does not have the common running baseline, so the difference between training and test "
    "amplitudes may alone explain a poor score."
)


class Amplitudes(Analysis):
    """Warns where models meet other people's signal at over twice, or under half, the amplitude."""

    def add_jobs(self, schedule: Schedule) -> None:
        plan = self.plan
        self._jobs: dict[tuple[int, str], Job] = {}
        if plan.board.protocol not in BETWEEN_PEOPLE:
            return
        for fold in plan.folds:
            for data, parts in ((plan.training, fold.train), (plan.testing, fold.test)):
                for subject, entries in _by_subject(parts).items():
                    if (id(data), subject) not in self._jobs:
                        asked = _sampled(data, fold, entries), plan.task, data.kind
                        first = [next(iter(plan.tested))]
                        job = schedule.scoring(plan, first, amplitude_uv, *asked)
                        self._jobs[id(data), subject] = job

    def finish(self, done: Mapping[Job, Any], results: BoardResults) -> None:
        if not self._jobs:
            return
        if any(m.trained and m.detector and baseline.in_use(m.detector) for m in self.methods):
            results.board.caveats = [*results.board.caveats, _COMMON]
        plan, pairs = self.plan, {}
        for fold in plan.folds:
            trained = _median(
                done[self._jobs[id(plan.training), s]] for s in _by_subject(fold.train)
            )
            for subject in _by_subject(fold.test):
                pairs[subject] = trained, done[self._jobs[id(plan.testing), subject]]
        if sentence := _difference(pairs):
            warn(f"{plan.board.dataset} ({plan.task}): {sentence}")
            results.board.caveats = [*results.board.caveats, sentence]
            for method in self.methods:
                if method.trained and method.detector and not baseline.in_use(method.detector):
                    method.row.notes.append(_EXPOSED)


def amplitude_uv(store: Store, sources: Sequence[Source], task: str, kind: str) -> float:
    """Give the median standard deviation of one channel's second, away from the annotations."""
    key = digest("amplitude", core_key(), [(source.key, source.marks_key) for source in sources])
    if (unit := store.get(key)) is None:
        sizes = [size for source in sources for size in _sizes_uv(source, task, kind)]
        store.put(key, unit := Unit(content=float(np.median(sizes)) if sizes else 0.0))
    return unit.content or math.nan


def _sizes_uv(source: Source, task: str, kind: str) -> Iterable[float]:
    recording, marks = source.open(), source.marks(task, kind)
    # Events of single channels are too brief to matter.
    marks = marks[marks.duration_s > 1]
    starts_s = np.arange(int(source.entry.signal_s))
    free = np.ones(len(starts_s), bool)
    for onset_s, end_s in [*zip(marks.onset_s, marks.end_s, strict=True), *source.entry.gaps]:
        free[max(0, int(onset_s)) : max(0, math.ceil(end_s))] = False
    starts_s = starts_s[free]
    for start_s in starts_s[:: len(starts_s) // _SECONDS + 1]:
        second = recording.crop(start_s, start_s + 1).read()
        yield from second[np.ptp(second, axis=1) > 0].std(axis=1)


def _by_subject(parts: Sequence[Part]) -> dict[str, list[Entry]]:
    groups: dict[str, list[Entry]] = {}
    for part in parts:
        groups.setdefault(part.entry.subject, []).append(part.entry)
    return groups


def _sampled(data: LabelledData, fold: Fold, entries: Sequence[Entry]) -> list[Source]:
    return [
        Source(data.dataset, entry, fold.channels, rate_hz=fold.rate_hz, marks_key=data.keys[entry])
        for entry in entries[:: -(-len(entries) // _RECORDINGS)]
    ]


def _median(values: Iterable[float]) -> float:
    known = [value for value in values if not math.isnan(value)]
    return float(np.median(known)) if known else math.nan


def _difference(pairs: Mapping[str, tuple[float, float]]) -> str:
    """Describe each subject's training and test amplitudes, if they lie too far apart."""

    def apart(trained: float, tested: float) -> bool:
        return max(tested / trained, trained / tested) > MOST_RATIO

    trained, tested = map(_median, zip(*pairs.values(), strict=True))
    if apart(trained, tested):
        return (
            f"Training and test amplitudes differ {max(tested / trained, trained / tested):.1f}"
            f"-fold: the background is {trained:.3g} µV in training, {tested:.3g} µV in the test."
        )
    named = [f"{s} ({b:.3g} µV against {a:.3g})" for s, (a, b) in pairs.items() if apart(a, b)]
    if len(named) > _MOST_NAMED:
        named[_MOST_NAMED:] = [f"and {len(named) - _MOST_NAMED} more"]
    start = "The test amplitude differs more than twofold from the training amplitude for"
    return f"{start} {', '.join(named)}." if named else ""

"""Scoring one subject of a board, in a worker: its recordings, and every row on them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from epibench.data.dataset import Dataset, Entry
from epibench.data.events import Events
from epibench.data.intervals import touched, union
from epibench.detection.controls import PREICTAL
from epibench.errors import collecting_warnings
from epibench.io.derivative import DerivativeWriter
from epibench.runner.evaluate.blocks import in_blocks
from epibench.runner.evaluate.curves import CURVE_METRICS, Curve, Offer
from epibench.runner.evaluate.snr import SnrCounts, count_by_snr
from epibench.runner.execute.store import Store, Unit
from epibench.runner.methods.method import Detections
from epibench.runner.plan.boards import BoardPlan, not_tested
from epibench.scoring.found import found_text
from epibench.scoring.metrics import Metric
from epibench.scoring.tally import Case, Match, case_of
from epibench.tasks.goal import Goal, defined_mean, on_a_board
from epibench.tasks.task import Rules

NO_DECOY = "none"


@dataclass(frozen=True)
class SubjectPlan:
    """What scoring one subject takes. ``alone`` says that the board has no other."""

    dataset: Dataset
    entries: Sequence[Entry]
    marks: str
    goal: Goal
    metrics: Sequence[Metric]
    untested: Events
    alone: bool
    # The stretches of each recording that no fold tests. Like missing signal, they are not scored.
    not_tested: Mapping[Entry, Sequence[tuple[float, float]]]
    ranked_by: str = ""

    @classmethod
    def of(cls, plan: BoardPlan, subject: str) -> "SubjectPlan":
        """Take one subject's share of a board."""
        tested = plan.tested[subject]
        return cls(
            plan.dataset,
            list(tested),
            plan.board.marks,
            plan.goal,
            list(plan.metrics.values()),
            untested=plan.untested.get(subject, Events()),
            alone=len(plan.tested) == 1,
            not_tested={e: not_tested(e, places, plan.task) for e, places in tested.items()},
            ranked_by=plan.board.ranked_by,
        )

    def read(self) -> dict[Entry, Case]:
        """Give the recordings with their marks, and no detections yet."""
        task = self.goal.rules.task
        with collecting_warnings():  # given when the board was planned
            cases = {
                e: case_of(e, self.dataset.marks(e, task, self.marks), Events())
                for e in self.entries
            }
        for entry, spans in self.not_tested.items():
            if spans:
                starts, stops = union(*np.transpose([*entry.gaps, *spans]))
                cases[entry] = replace(cases[entry], gaps=list(zip(starts, stops, strict=True)))
        return cases

    def cases(self, blank: Mapping[Entry, Case], found: Mapping[Entry, Events]) -> list[Case]:
        """Give the recordings that have detections, with them."""
        cases = [replace(blank[entry], detections=events) for entry, events in found.items()]
        return with_untested(cases, self.untested)

    def score(
        self, cases: Sequence[Case], notes: list[str]
    ) -> tuple[dict[str, float], list[Match]]:
        """Give every metric, the plugins' too. One of those that fails adds to ``notes``."""
        return all_scores(cases, self.goal.rules, self.metrics, notes)

    def with_curve(self, scores: dict[str, float], curve: Curve) -> dict[str, float]:
        """Add a curve's metrics to the others. A plugin's metric keeps its name."""
        return scores | {name: value for name, value in curve.scores.items() if name not in scores}

    def blocks(self, cases: Sequence[Case], offer: Offer) -> list[float]:
        """Give the ranked metric on each block of time, if it has a value there."""
        rules, name = self.goal.rules, self.ranked_by
        own = {metric.name: metric for metric in (*self.metrics, self.goal.metric)}
        if name in own:
            return list(map(Goal(rules, own[name]).value, in_blocks(cases, rules)))
        if name in CURVE_METRICS:
            return [block.curve(rules).scores[name] for block in offer.blocks(rules)]
        return []


def with_untested(cases: list[Case], untested: Events) -> list[Case]:
    """Tell a subject's first recording of the seizures in recordings that are not scored."""
    if cases and len(untested) and all(case.start_s is not None for case in cases):
        return [replace(cases[0], untested=untested.shift(-(cases[0].start_s or 0))), *cases[1:]]
    return cases


def all_scores(
    cases: Sequence[Case], rules: Rules, metrics: Iterable[Metric], notes: list[str]
) -> tuple[dict[str, float], list[Match]]:
    """Give the task's metrics on one subject's recordings, and those of plugins."""
    scores, matches = rules.score(cases)
    scores = on_a_board(scores, cases) | rules.task.further_scores(cases, rules)
    for metric in metrics:
        try:
            scores[metric.name] = metric.on(cases)
        except (Exception, SystemExit) as error:
            notes.append(f"The metric {metric.name} failed with {type(error).__name__}: {error}")
            scores[metric.name] = math.nan
    return scores, matches


@dataclass
class SubjectScores:
    """One row on one subject. What is not listed by seed is the first seed's."""

    curve: Curve | None = None
    snr: SnrCounts = field(default_factory=SnrCounts)
    by_seed: list[dict[str, float]] = field(default_factory=list)
    untuned: float = math.nan
    found: str = ""
    # What each recording's units say besides their events: reasons, warnings and cost.
    remarks: list[tuple[Entry, Unit]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    decoys: Counter[str] = field(default_factory=Counter)
    blocks: list[float] = field(default_factory=list)

    def note(self, entry: Entry, units: Sequence[Unit]) -> None:
        """Keep the remarks of a recording's units."""
        self.remarks += [(entry, replace(unit, events=None)) for unit in units]


RowFiles = tuple[Sequence[Mapping[Entry, Detections]], DerivativeWriter]


def score_rows(store: Store, plan: SubjectPlan, rows: Sequence[RowFiles]) -> list[SubjectScores]:
    """Score each row, and write its detections."""
    blank = plan.read()
    planted = {entry: plan.dataset.planted(entry) for entry in blank}
    return [_score_row(store, plan, blank, planted, *row) for row in rows]


def _score_row(
    store: Store,
    plan: SubjectPlan,
    blank: Mapping[Entry, Case],
    planted: Mapping[Entry, Events],
    seeds: Sequence[Mapping[Entry, Detections]],
    writer: DerivativeWriter,
) -> SubjectScores:
    goal, task = plan.goal, plan.goal.rules.task
    result, untuned, blocks = SubjectScores(), [], []
    for repeat, recordings in enumerate(seeds, 1):
        found = {}
        for entry, detections in recordings.items():
            events, units = detections.read(store)
            result.note(entry, units)
            if events is not None:
                found[entry] = events
        if not (cases := plan.cases(blank, found)):
            continue
        scores, matches = plan.score(cases, result.notes)
        ran, default = {entry: recordings[entry] for entry in found}, cases
        untuned.append(scores.get(goal.metric.name, math.nan))
        if task.predictive or any(own.moved(store) for own in ran.values()):
            # A forecast's probabilities are calibrated in each fold, also at the default.
            default = _cases(
                plan, blank, {e: own.read(store, tuned=False)[0] for e, own in ran.items()}
            )
            if not math.isnan(untuned[-1]):
                untuned[-1] = goal.value(default)
        offer = Offer.best(
            goal.rules, cases, default, partial(_candidates, store, plan, blank, ran)
        )
        curve = offer.curve(goal.rules)
        if plan.alone and len(found) == len(blank) and not result.notes:
            blocks.append(plan.blocks(cases, offer))
        for entry, events in found.items():
            writer.add(entry, events, repeat)
        if not result.by_seed:
            result.curve = curve
            if len(found) == len(blank):
                result.found = found_text(matches, _findable(cases, goal.rules))
            if plan.dataset.simulated:
                result.snr = count_by_snr(cases, matches)
            for (entry, events), match in zip(found.items(), matches, strict=True):
                if plan.dataset.simulated and len(planted[entry]):
                    result.decoys.update(
                        _decoys(events[match.false], planted[entry], task.window_s)
                    )
        result.by_seed.append(plan.with_curve(scores, curve))
    result.untuned = defined_mean(untuned)
    result.blocks = [defined_mean(values) for values in zip(*blocks, strict=True)]
    return result


def _findable(cases: Sequence[Case], rules: Rules) -> list[Match]:
    """Give the matches of a perfect detector, which show the marks that are scored at all."""
    ahead_s = rules.forecast.lead_s + rules.task.window_s if rules.task.predictive else 0
    perfect = (
        case.marks.shift(-ahead_s).replace(duration_s=0, known_s=np.nan) if ahead_s else case.marks
        for case in cases
    )
    found = [replace(case, detections=own) for case, own in zip(cases, perfect, strict=True)]
    return rules.score(found)[1]


def _cases(
    plan: SubjectPlan, blank: Mapping[Entry, Case], found: Mapping[Entry, Events | None]
) -> list[Case]:
    return plan.cases(blank, {e: Events() if own is None else own for e, own in found.items()})


def _candidates(
    store: Store, plan: SubjectPlan, blank: Mapping[Entry, Case], ran: Mapping[Entry, Detections]
) -> list[tuple[float, list[Case]]]:
    found = {entry: own.at_candidates(store) for entry, own in ran.items()}
    return [
        (value, _cases(plan, blank, {entry: own[value] for entry, own in found.items()}))
        for value in min(found.values(), key=len)
    ]


def _decoys(false: Events, planted: Events, window_s: float) -> list[str]:
    """Give each false detection the kind of decoy that it lies on; of several, the briefest."""
    kinds = np.full(len(false), NO_DECOY, object)
    decoys = planted[planted.kind != PREICTAL]
    for kind in sorted(
        set(decoys.kind.tolist()), key=lambda k: (-decoys.duration_s[decoys.kind == k].mean(), k)
    ):
        own = decoys[decoys.kind == kind]
        for channel in np.unique(false.channel):
            here = (own.channel == channel) | (own.channel == "") | (channel == "")
            # A detector's windows and filters carry a decoy a little past its end.
            spans = own.onset_s[here], own.end_s[here] + window_s
            on_it = touched(*spans, false.onset_s, false.end_s + 1e-6)
            kinds[(false.channel == channel) & on_it] = kind
    return kinds.tolist()

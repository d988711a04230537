"""Planning a board: its recordings, folds and rules, which are the same for every detector."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from epibench.data.crops import Crop, Cropped, uncut
from epibench.data.dataset import Dataset, Entry, Subject
from epibench.data.events import Events
from epibench.data.intervals import union
from epibench.errors import InputError
from epibench.io.results import Board
from epibench.io.summaries import dataset_summary
from epibench.protocols.folds import BETWEEN_PEOPLE, Cohort, Fold, Part, Split
from epibench.runner.cache_keys import digest, marks_digest, signal_key
from epibench.runner.plan import folds as folding
from epibench.runner.plan import limits
from epibench.runner.plan.baselines import with_baseline
from epibench.runner.plan.conditions import Condition
from epibench.runner.plan.contenders import Contender
from epibench.runner.plan.request import Request
from epibench.scoring.metrics import METRICS, Metric, metric_named
from epibench.tasks.goal import Goal
from epibench.tasks.seizure import SeizureTask
from epibench.tasks.task import Rules, Task


class Place(NamedTuple):
    """A tested part of a recording, and the fold that tests it."""

    fold: Fold
    part: Part


@dataclass(frozen=True)
class LabelledData:
    """A dataset with one kind of its marks, as a board tests or trains on it."""

    dataset: Dataset
    kind: str
    # A hash of each recording's signal and marks.
    keys: Mapping[Entry, str]
    with_events: frozenset[Entry]
    # A hash of each recording's marks alone.
    marks: Mapping[Entry, str]

    def describe(self, parts: Sequence[Part]) -> list[object]:
        """Give what identifies parts and their marks, wherever the files lie."""
        return [(self.keys[part.entry], part.start_s, part.stop_s) for part in parts]


@dataclass(frozen=True)
class BoardPlan:
    """A board, with all that is needed to fill it."""

    board: Board
    request: Request
    contenders: Sequence[Contender]
    goal: Goal
    folds: Sequence[Fold]
    testing: LabelledData
    training: LabelledData
    # The places of each subject's tested recordings, in the dataset's order.
    tested: Mapping[str, Mapping[Entry, Sequence[Place]]]
    # For forecasts: each subject's seizures in recordings that no fold tests, on their clock.
    untested: Mapping[str, Events]
    resections: Mapping[str, Subject] = field(default_factory=dict)
    conditions: Sequence[Condition] = ()

    @property
    def dataset(self) -> Dataset:
        """The dataset that is tested."""
        return self.testing.dataset

    @property
    def rules(self) -> Rules:
        """How it is scored."""
        return self.goal.rules

    @property
    def task(self) -> Task:
        """What is detected."""
        return self.goal.rules.task

    @property
    def entries(self) -> list[Entry]:
        """The recordings that are tested."""
        return [entry for tested in self.tested.values() for entry in tested]

    @property
    def metrics(self) -> dict[str, Metric]:
        """The metrics that plugins add to its task."""
        return {metric.name: metric for metric in self.request.metrics if self.task in metric.tasks}

    @cached_property
    def every_candidate(self) -> bool:
        """Whether each row is run at all its operating points, even with nothing to tune on."""
        return any(condition.every_candidate for condition in self.conditions)

    @cached_property
    def leak(self) -> str:
        """Where a fold tests signal that it trains on, if any does."""
        return folding.tested_on_training(self.folds)

    @property
    def operated(self) -> list[str]:
        """The tested subjects whose resection and outcome are known, if the task predicts that."""
        known = {**self.dataset.subjects(), **self.resections} if self.task.predicts_outcome else {}
        operated = {name for name, s in known.items() if s.resected and s.seizure_free is not None}
        return [name for name in self.tested if name in operated]


def not_tested(entry: Entry, places: Sequence[Place], task: Task) -> list[tuple[float, float]]:
    """Give the stretches of a tested recording that no fold tests."""
    starts, stops = union([p.part.start_s for p in places], [p.part.stop_s for p in places])
    between = zip([0.0, *stops.tolist()], [*starts.tolist(), entry.duration_s], strict=True)
    return [(start, stop) for start, stop in between if stop - start > task.window_s]


def plan_board(
    dataset: Dataset,
    listed: Sequence[Entry],
    task: Task,
    contenders: Sequence[Contender],
    request: Request,
) -> BoardPlan:
    """Make the folds of one dataset and task."""
    contenders, left_out = [c for c in contenders if c.does(task)], Split()
    kind = folding.marks_kind(dataset, task, request.marks)
    entries = folding.usable_entries(listed, task, left_out)
    folding.check_entries(dataset, entries, task)
    testing, seizures = _read_marks(dataset, entries, task, kind)
    rules = Rules(task, dataset.forecast, dataset.segments, dataset.spliced)
    if seizures:
        entries = folding.scorable_entries(dataset, entries, seizures, rules, left_out)
    cohort = Cohort(
        task, entries, seizures, dataset.segments, dataset.same_person, dataset.forecast
    )
    trains = any(contender.needs_training(task) for contender in contenders)
    protocol, split = folding.make_folds(dataset, cohort, request, trains)
    if crops := [p.entry for fold in split.folds for p in fold.test if isinstance(p.entry, Crop)]:
        # Only the windows of a crop mean anything, as on spliced clips.
        entries, rules = [*entries, *crops], replace(rules, spliced=True)
        testing = _read_marks(Cropped(dataset), entries, task, kind)[0]
    if request.train_on is None:
        training = testing
        split.caveats += limits.fold_caveats(dataset, cohort, split.folds, cut=bool(crops))
    else:
        training = _other_marks(request, task, split.folds)

    if protocol in BETWEEN_PEOPLE:
        contenders = [with_baseline(contender, task) for contender in contenders]
    tested = _places(entries, split.folds)
    places = {entry: own for subject in tested.values() for entry, own in subject.items()}
    untested = _untested(dataset, [e for e in listed if e not in places], task, kind)
    folds = [
        (training.describe(f.train), testing.describe(f.test), f.channels, f.snippet_margin_s)
        for f in split.folds
    ]
    seizures_between = {subject: marks_digest(events) for subject, events in untested.items()}
    durations = [entry.signal_s for entry in entries if entry in places]
    left_s = sum(b - a for entry, own in places.items() for a, b in not_tested(entry, own, task))
    own = {metric.name: metric for metric in request.metrics if task in metric.tasks}
    usual = metric_named(task.ranked_by(rules, durations), own)
    ranking = _ranking(request.rank_by or usual.name, own, task)
    board = Board(
        dataset=dataset.name,
        task=task,
        protocol=protocol,
        marks=kind,
        fingerprint=digest(asdict(rules), list(tested), folds, seizures_between),
        ranked_by=ranking.name,
        higher_is_better=ranking.higher_is_better,
        metric_labels={name: metric.label or name for name, metric in own.items()},
        subjects=list(tested),
        seconds=sum(durations) - left_s,
        family=dataset.family,
        simulated=dataset.simulated,
        labels_by=dataset.labels_by,
        summary=dataset_summary(uncut(dataset)),
        citation=dataset.citation,
        licence=dataset.licence,
        caveats=[*dataset.caveats, *split.caveats, *limits.short_signals(entries)],
        unranked=limits.too_short(task, len(tested), sum(durations) - left_s),
        segments=dataset.segments,
        skipped=left_out.skipped + split.skipped,
        folds=[
            {"name": fold.name, "train": _listed(fold.train), "test": _listed(fold.test)}
            for fold in split.folds
        ],
        recordings={e.name: _recorded(e, testing) for e in entries},
        forecast=asdict(dataset.forecast) if task.predictive else None,
    )
    goal = Goal(rules, ranking if ranking.tunable else usual)
    if isinstance(task, SeizureTask) and testing.with_events.isdisjoint(places):
        board = _of_alarms(board, rules)
        if not request.rank_by:
            goal = Goal(rules, _training_metric(training.dataset, split.folds, task) or usual)
    for fault in request.stress:
        fault.check(dataset.name, list(places))
    plan = BoardPlan(
        board, request, contenders, goal, split.folds, testing, training, tested, untested
    )
    return replace(plan, conditions=request.stress)


def _of_alarms(board: Board, rules: Rules) -> Board:
    """Turn a board without seizures into one that shows false alarms and ranks nobody."""
    first, *beside = ["false_per_hour", "time_in_alarm"] if rules.has_events else ["time_in_alarm"]
    return replace(
        board,
        ranked_by=first,
        higher_is_better=False,
        beside=beside,
        unranked=limits.SEIZURE_FREE,
        seizure_free=True,
    )


def _training_metric(dataset: Dataset, folds: Sequence[Fold], task: Task) -> Metric | None:
    """Give the metric that would rank the training data. Tuning for false alarms gives silence."""
    if not (durations := [part.entry.signal_s for fold in folds for part in fold.train]):
        return None
    rules = Rules(task, dataset.forecast, dataset.segments, dataset.spliced)
    return metric_named(task.ranked_by(rules, durations))


def _read_marks(
    dataset: Dataset, entries: Sequence[Entry], task: Task, kind: str
) -> tuple[LabelledData, dict[str, Events]]:
    """Hash each recording's marks. Events of whole recordings are few, so those are kept too."""
    keys, marks, with_events, seizures = {}, {}, set(), {}
    for entry in entries:
        events = dataset.marks(entry, task, kind).clip(0, entry.duration_s)
        marks[entry] = marks_digest(events)
        keys[entry] = digest(signal_key(entry), entry.start_s, marks[entry])
        if len(events):
            with_events.add(entry)
        if not task.per_channel:
            seizures[entry.name] = events
    return LabelledData(dataset, kind, keys, frozenset(with_events), marks), seizures


def _other_marks(request: Request, task: Task, folds: Sequence[Fold]) -> LabelledData:
    dataset, marks = request.train_on, request.marks
    assert dataset is not None
    kind = folding.marks_kind(dataset, task, marks if marks in dataset.mark_kinds else None)
    return _read_marks(dataset, [part.entry for f in folds for part in f.train], task, kind)[0]


def _places(entries: Sequence[Entry], folds: Sequence[Fold]) -> dict[str, dict[Entry, list[Place]]]:
    places: dict[str, list[Place]] = {}
    for fold in folds:
        for part in fold.test:
            places.setdefault(part.entry.name, []).append(Place(fold, part))
    tested: dict[str, dict[Entry, list[Place]]] = {}
    for entry in entries:
        if entry.name in places:
            tested.setdefault(entry.subject, {})[entry] = places[entry.name]
    return tested


def _untested(
    dataset: Dataset, entries: Sequence[Entry], task: Task, kind: str
) -> dict[str, Events]:
    found: dict[str, Events] = {}
    for entry in entries if task.predictive else ():
        if task.covers(entry) and entry.start_s is not None:
            events = dataset.marks(entry, task, kind).shift(entry.start_s)
            found[entry.subject] = Events.concat([found.get(entry.subject, Events()), events])
    return found


def _ranking(name: str, own: Mapping[str, Metric], task: Task) -> Metric:
    if name not in own and name not in METRICS:
        raise InputError(
            f"the task {task} has no metric {name!r} to rank by; choose from "
            f"{', '.join(METRICS | dict(own))}"
        )
    return metric_named(name, own)


def _recorded(entry: Entry, data: LabelledData) -> dict[str, str]:
    about = {"subject": entry.subject, "fingerprint": entry.fingerprint}
    return about if isinstance(entry, Crop) else about | {"marks": data.marks[entry]}


def _listed(parts: Sequence[Part]) -> list[list[object]]:
    return [[part.entry.name, part.start_s, part.stop_s] for part in parts]

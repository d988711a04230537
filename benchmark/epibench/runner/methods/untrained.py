"""Detectors that need no training.

Each runs once on every recording at every candidate setting. A fold then only chooses the
candidate that did best on its training parts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from epibench.data.dataset import Entry
from epibench.data.events import Events
from epibench.detection import running, tuning
from epibench.detection.candidates import Candidates, adjustable
from epibench.detection.class_hash import value_hash
from epibench.detection.detector import Detector
from epibench.detection.tuning import Choice
from epibench.protocols.folds import Fold, Part
from epibench.runner.cache_keys import digest
from epibench.runner.execute.reading import Source
from epibench.runner.execute.schedule import Job, Schedule
from epibench.runner.execute.store import Store, Unit
from epibench.runner.execute.worker import Model, Worker
from epibench.runner.methods.detector import DetectorMethod
from epibench.runner.methods.found import Found, costed, detect, fails
from epibench.runner.methods.inspections import Inspection
from epibench.runner.methods.training import TUNING_CALLS, TrainingFold, choice_unit
from epibench.runner.methods.trials import Trial, merit_unit, sheet_of
from epibench.runner.plan.boards import LabelledData, Place
from epibench.runner.plan.conditions import Condition
from epibench.tasks.goal import Goal


@dataclass(frozen=True)
class AtCandidates(Found):
    """The detections at the candidate that a fold chooses."""

    values: tuple[float, ...] = ()

    def candidates(self) -> Sequence[float]:
        return self.values

    def stored(self, store: Store, choice: Choice) -> Unit | None:
        unit = store.get(self.candidate_keys[choice.index])
        if unit and unit.events is not None:
            unit.events = running.confident(unit.events, choice.cut)
        return unit

    def operating_point(self, choice: Choice) -> object:
        return self.key, choice.index, choice.cut, choice.calibration


class Untrained(DetectorMethod[AtCandidates]):
    """A detector with nothing to fit."""

    def found_in(
        self, model: Model, place: Place, condition: Condition | None = None
    ) -> AtCandidates:
        return self._found(model, self.plan.testing, *place, condition)

    def add_fold(self, schedule: Schedule, model: Model, fold: Fold) -> None:
        key, tests = self.choice_key(model, fold), list(self.tests(model, fold))
        later = [found for found in tests if key and found.only_chosen]
        after = self._detecting(schedule, model, [found for found in tests if found not in later])
        if key and not self.store.has(key):
            found = [self._found(model, self.plan.training, fold, part) for part in fold.train]
            training = self.training_fold(fold)
            work = partial(_tune, model, key, found, training, self.plan.goal)
            tried = self._detecting(schedule, model, found)
            after.add(schedule.on_fold(self.plan, fold, work, training.values, tried))
        for inspection in self.missing_inspections(model, fold):
            work = partial(_inspect, model, inspection)
            schedule.on_fold(self.plan, fold, work, inspection.found.source.values, set(after))
        if later:
            size = sum(found.source.values for found in later)
            schedule.on_fold(self.plan, fold, partial(_at_choice, model, later), size, set(after))
        schedule.before_scoring(self.plan, fold, after)

    def trial(self, schedule: Schedule, model: Model, fold: Fold) -> tuple[Trial, set[Job]]:
        tests = list(self.tests(model, fold))
        found = [self._found(model, self.plan.training, fold, part) for part in fold.train]
        trial = _Trial(
            model,
            self.choice_key(model, fold),
            found,
            self.training_fold(fold),
            self.plan.goal,
            later=[each for each in tests if each.only_chosen],
            inspections=self.missing_inspections(model, fold),
        )
        now = [each for each in tests if not each.only_chosen]
        return trial, self._detecting(schedule, model, [*found, *now])

    def _found(
        self,
        model: Model,
        data: LabelledData,
        fold: Fold,
        part: Part,
        condition: Condition | None = None,
    ) -> AtCandidates:
        source, key = self.source(data, fold, part.entry, condition), self.choice_key(model, fold)
        values = [None, *self.candidates.values[1:]] if key or self.plan.every_candidate else [None]
        keys = tuple(digest(model.key, n > 0, value, source.key) for n, value in enumerate(values))
        settings = tuple(self.candidates.values[: len(keys)])
        return AtCandidates(self.plan.task, part, source, keys[0], key, keys, settings)

    def _detecting(self, schedule: Schedule, model: Model, found: list[AtCandidates]) -> set[Job]:
        return {
            schedule.on_recording(
                each.source,
                each.candidate_keys,
                partial(detect_at_candidates, model, each.candidate_keys),
            )
            for each in found
            if not all(map(self.store.has, each.candidate_keys))
        }


class StoredModel(Untrained):
    """A model that was fitted before the run, and is tested as it is."""

    def source(
        self, data: LabelledData, fold: Fold, entry: Entry, condition: Condition | None = None
    ) -> Source:
        # It finds its own channels among all of the recording's.
        return super().source(data, Fold(fold.name, (), ()), entry, condition)

    def _instances(self) -> list[Detector]:
        assert self.contender.fitted is not None
        fitted = self.contender.fitted
        return [adjustable(fitted) if self.plan.every_candidate else fitted]

    def _why_untuned(self) -> str:
        return "it is a stored model, which runs as it is"

    def _key(self, detector: Detector) -> str:
        learned = detector.get_state(), detector.trained_on, detector.confidence_cut
        return digest(super()._key(detector), value_hash(learned))

    def _describe(self) -> None:
        super()._describe()
        if (trained := self.detector.trained_on) and trained.origin.get("dataset"):
            self.note_origin(trained.origin)
        else:
            self.row.unranked = "it is not known what it was trained on; fit it with epibench.train"


@dataclass(frozen=True)
class _Trial(Trial):
    """Nothing is fitted, so its stored detections on the training parts give its merit."""

    model: Model
    choice_key: str
    found: Sequence[AtCandidates]
    training: TrainingFold
    goal: Goal
    later: Sequence[AtCandidates]
    inspections: Sequence[Inspection]

    def learn(self, worker: Worker) -> Choice:
        if self.choice_key and not worker.store.has(self.choice_key):
            _tune(self.model, self.choice_key, self.found, self.training, self.goal, worker)
        return self.found[0].choice(worker.store)

    def merit(self, worker: Worker, learned: Choice, goal: Goal) -> Unit:
        asked = worker.store, self.found, learned, self.training, goal
        return worker.attempt(self.model.on("search"), _merit, *asked, values=self.training.values)

    def sheets(self, worker: Worker, learned: Choice) -> Unit:
        asked = worker.store, self.found, learned
        return worker.attempt(self.model.on("search"), _sheets, *asked, values=self.training.values)

    def test(self, worker: Worker, learned: Choice) -> None:
        _at_choice(self.model, self.later, worker)
        for inspection in self.inspections:
            _inspect(self.model, inspection, worker)


def _merit(
    detector: Detector,
    store: Store,
    found: Sequence[AtCandidates],
    choice: Choice,
    training: TrainingFold,
    goal: Goal,
) -> Unit:
    units = [each.unit(store, choice) for each in found]
    if cut_short := next((unit for unit in units if unit.interrupted), None):
        return cut_short
    events = [_of_part(unit.events, each.part) for unit, each in zip(units, found, strict=True)]
    merit = merit_unit(goal, list(zip(training.examples(detector.task), events, strict=True)))
    return replace(merit, lasting=not any(unit.failed for unit in units))


def _sheets(
    detector: Detector, store: Store, found: Sequence[AtCandidates], choice: Choice
) -> Unit:
    tuned = tuning.applied(detector, choice)
    return Unit(
        content=[
            f.unit(store, choice).cost if f.part.whole else sheet_of(tuned, f.source, f.part)
            for f in found
        ]
    )


def detect_at_candidates(model: Model, keys: Sequence[str], worker: Worker, source: Source) -> None:
    """Detect at each candidate that is not stored. One that fails costs only itself."""
    if len(keys) > 1 and not worker.hangs(model):
        worker.attempt(model.on("all"), _in_one_pass, source, keys=keys, values=source.values)
    hangs = worker.hangs(model)
    for index, key in enumerate(keys):
        # If the default runs out of time, waiting for the others would only take longer.
        if index and (worker.hangs(model) > hangs or worker.gave_up_on(model)):
            break
        _fails(worker, model, source, index, key)


def _at_choice(model: Model, tests: Sequence[AtCandidates], worker: Worker) -> None:
    """Detect at the fold's operating point, and at the default only where that fails."""
    for found in tests:
        index, keys = found.choice(worker.store).index, found.candidate_keys
        if _fails(worker, model, found.source, index, keys[index]):
            _fails(worker, model, found.source, 0, keys[0])


def _fails(worker: Worker, model: Model, source: Source, index: int, key: str) -> bool:
    """Detect at a candidate unless the result is stored, and tell whether that gave no events."""
    own = model.on(str(index)) if index else model
    return fails(worker, own, _at_candidate, source, key, index)


def _at_candidate(detector: Detector, source: Source, index: int) -> Unit:
    return detect(Candidates(detector).at(detector, index), source)


def _in_one_pass(detector: Detector, source: Source) -> list[Unit]:
    candidates, recording = Candidates(detector), source.open()
    found = running.detect_at(detector, recording, candidates.values) or []
    return [costed(candidates.at(detector, n), recording, e) for n, e in enumerate(found)]


def _tune(
    model: Model,
    key: str,
    found: Sequence[AtCandidates],
    training: TrainingFold,
    goal: Goal,
    worker: Worker,
) -> None:
    asked = worker.store, found, training, goal
    unit = worker.attempt(model, _choose, *asked, values=training.values, calls=TUNING_CALLS)
    worker.store.put(key, choice_unit(unit))


def _choose(
    detector: Detector,
    store: Store,
    found: Sequence[AtCandidates],
    training: TrainingFold,
    goal: Goal,
) -> Unit:
    rows, lasting = [], True
    for each in found:
        units = [store.get(key) or Unit(failed="missing") for key in each.candidate_keys]
        if cut_short := next((unit for unit in units if unit.interrupted), None):
            return cut_short
        lasting &= not any(unit.failed for unit in units)
        rows.append([_of_part(unit.events, each.part) for unit in units])
    choice = tuning.choose(detector, goal, training.examples(detector.task), {None: rows})
    return Unit(content=choice, lasting=lasting)


def _of_part(events: Events | None, part: Part) -> Events | None:
    if events is None or part.whole:
        return events
    return events.clip(part.start_s, part.stop_s).shift(-part.start_s)


def _inspect(model: Model, inspection: Inspection, worker: Worker) -> None:
    if (choice := inspection.found.choice(worker.store)).moved:
        unit = worker.attempt(model, tuning.applied, choice)
        if unit.model is None:
            return worker.store.put(inspection.key, unit)
        model = replace(model, pickled=unit.model)
    inspection.run(model, worker)

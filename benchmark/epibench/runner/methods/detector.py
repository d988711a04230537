"""What the methods share that run a detector: its keys, its signal and its inspections."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any, Generic, TypeVar

from epibench.data.dataset import Entry
from epibench.detection.candidates import Candidates, left_untuned
from epibench.detection.class_hash import value_hash
from epibench.detection.detector import Detector
from epibench.detection.source_hash import source_files, source_hash
from epibench.io.summaries import summary
from epibench.protocols import transfer
from epibench.protocols.folds import TRANSFER, Fold
from epibench.runner.cache_keys import digest, implementation_key, signal_key
from epibench.runner.execute.imports import Imports
from epibench.runner.execute.reading import Source
from epibench.runner.execute.schedule import Job, Schedule
from epibench.runner.execute.store import SIGNAL, Store, Unit
from epibench.runner.execute.worker import Model
from epibench.runner.methods import inspections
from epibench.runner.methods.found import Found, FromFolds
from epibench.runner.methods.inspections import Inspection
from epibench.runner.methods.method import Detections, Findings, Method
from epibench.runner.methods.training import TrainingFold
from epibench.runner.methods.trials import Trial
from epibench.runner.plan import samples
from epibench.runner.plan.boards import BoardPlan, LabelledData, Place
from epibench.runner.plan.conditions import Condition
from epibench.runner.plan.contenders import Contender

FoundT = TypeVar("FoundT", bound=Found)


class DetectorMethod(Method, Generic[FoundT]):
    """A detector that runs here."""

    detector: Detector
    candidates: Candidates

    def __init__(self, plan: BoardPlan, contender: Contender, store: Store) -> None:
        super().__init__(plan, contender, store)
        instances = self._instances()
        self.detector, self.seeds = instances[0], [each.seed for each in instances]
        self.candidates = Candidates(self.detector)
        self.why_untuned = self._why_untuned()
        code = implementation_key(self.detector, plan.task, plan.dataset)
        hashed = {
            f for x in (self.detector, plan.task, plan.dataset) for f in source_files(type(x))
        }
        imports = Imports.current(store, code, hashed)
        self._implementation = imports.key
        self.models = [
            Model.of(self._key(each), each, contender.builtin, imports) for each in instances
        ]
        self.key = digest([m.key for m in self.models], self.why_untuned, self.candidates.fixed)
        self.fold_keys = {fold.name: self._fold_key(fold) for fold in plan.folds}
        self._audited = samples.audited(plan)
        self._shown = samples.shown(plan) if contender.sweep is None else []
        self._describe()

    def add_fold(self, schedule: Schedule, model: Model, fold: Fold) -> None:
        """Schedule what the store lacks of one fold, at one seed."""
        raise NotImplementedError

    def trial(self, schedule: Schedule, model: Model, fold: Fold) -> tuple[Trial, set[Job]]:
        """Give a fold's work for a search to do, with the jobs that it must wait for."""
        raise NotImplementedError

    def found_in(self, model: Model, place: Place, condition: Condition | None = None) -> FoundT:
        """Say where the detections lie that a place's fold gives on the place's whole recording."""
        raise NotImplementedError

    def add_probe(self, schedule: Schedule) -> None:
        """Schedule the test of its claim to be causal, if that is due."""
        if (key := self._probe_key) and not self.store.has(key):
            schedule.first(key, partial(inspections.run_probe, self.models[0], key))

    def add_jobs(self, schedule: Schedule) -> None:
        self.add_probe(schedule)
        for model in self.models:
            for fold in self.plan.folds:
                self.add_fold(schedule, model, fold)

    def detections(
        self, subject: str, condition: Condition | None = None
    ) -> list[dict[Entry, Detections]]:
        return [
            {
                entry: FromFolds([self.found_in(model, place, condition) for place in places])
                for entry, places in self.plan.tested[subject].items()
                if condition is None or condition.covers(entry)
            }
            for model in self.models
        ]

    def findings(self) -> Findings:
        def stored(key: str) -> Unit:
            return (self.store.get(key) if key else None) or Unit()

        folds = self.plan.folds
        return Findings(
            choices=[
                {f.name: stored(self.choice_key(model, f)) if f.train else None for f in folds}
                for model in self.models
            ],
            audits=[(p.part.entry.name, stored(self._audit(p).key)) for p in self._audited],
            probe=stored(self._probe_key),
            examples=[stored(self._examples(place).key) for place in self._shown],
        )

    def choice_key(self, model: Model, fold: Fold) -> str:
        """Give the key of what was chosen in a fold, or nothing if the row learns nothing there."""
        learns = fold.train and (self.trained or not self.why_untuned)
        return digest(model.key, self.fold_keys[fold.name]) if learns else ""

    def source(
        self, data: LabelledData, fold: Fold, entry: Entry, condition: Condition | None = None
    ) -> Source:
        """Say how a worker opens a recording for a fold."""
        signal = digest(signal_key(entry), fold.rate_hz, condition and repr(condition))
        return Source(
            data.dataset,
            entry,
            channels=fold.channels or entry.channels,
            features=self.store.features / signal / self._implementation,
            rate_hz=fold.rate_hz,
            marks_key=data.keys[entry],
            condition=condition,
        )

    def tests(self, model: Model, fold: Fold) -> Iterator[FoundT]:
        """Give :meth:`found_in` for each tested part of a fold, as it is and in each condition."""
        for part in fold.test:
            for condition in (None, *(c for c in self.plan.conditions if c.covers(part.entry))):
                yield self.found_in(model, Place(fold, part), condition)

    def training_fold(self, fold: Fold) -> TrainingFold:
        """Give what a fold trains and tunes on."""
        data = self.plan.training
        parts = [(self.source(data, fold, part.entry), part) for part in fold.train]
        return TrainingFold(parts, data.kind, self.plan.rules.forecast, fold.snippet_margin_s)

    def missing_inspections(self, model: Model, fold: Fold) -> list[Inspection]:
        """Give the audits and the viewer's examples that a fold still owes."""
        if model is not self.models[0]:
            return []
        owed = [self._audit(place) for place in self._audited if place.fold is fold]
        owed += [self._examples(place) for place in self._shown if place.fold is fold]
        return [inspection for inspection in owed if not self.store.has(inspection.key)]

    def _instances(self) -> list[Detector]:
        first, *more = self.plan.request.seeds
        detector = self.contender.make(self.plan.task, first)
        return [
            detector,
            *(self.contender.make(self.plan.task, s) for s in more if detector.seeded),
        ]

    def _why_untuned(self) -> str:
        if self.candidates.fixed and not (self.trained and self.plan.task.predictive):
            return f"the user set {self.candidates.parameter}"
        return self.plan.request.why_untuned

    def _key(self, detector: Detector) -> str:
        settings = {name: value_hash(value) for name, value in detector.parameters.items()}
        return digest(self._implementation, settings, detector.task, detector.seed)

    def _fold_key(self, fold: Fold) -> str:
        plan, metric = self.plan, self.plan.goal.metric
        tuning = None if self.why_untuned else (value_hash(vars(metric)), self.candidates.fixed)
        parts = plan.training.describe(fold.train), [part.entry.subject for part in fold.train]
        signal = fold.channels, fold.rate_hz, fold.snippet_margin_s
        return digest(parts, signal, asdict(plan.rules), tuning, fold is plan.folds[0])

    @property
    def _probe_key(self) -> str:
        """The key of its test on the probes, if any. The test suite has the built-ins' tests."""
        untested = self.contender.fitted is None and not self.contender.builtin
        return digest(self.models[0].key, "probe") if self.detector.causal and untested else ""

    def _audit(self, place: Place) -> Inspection:
        return self._inspection("audit-", inspections.audited, place)

    def _examples(self, place: Place) -> Inspection:
        return self._inspection(SIGNAL, inspections.examples, place)

    def _inspection(self, prefix: str, step: Callable[..., Unit], place: Place) -> Inspection:
        plan, found, entry = self.plan, self.found_in(self.models[0], place), place.part.entry
        where = entry.subject, entry.name, plan.testing.describe([place.part])
        key = prefix + digest(found.key, found.choice_key, where, asdict(plan.rules))
        return Inspection(key, step, found, plan.board.marks, plan.rules)

    def _describe(self) -> None:
        detector, board = self.detector, self.plan.board
        native = detector.native_tasks is None or board.task in detector.native_tasks
        self.row = replace(
            self.row,
            name=detector.name,
            origin="native" if native else "transferred",
            builtin=self.contender.builtin,
            parameters=detector.parameters,
            source_hash=source_hash(type(detector)),
            seed=detector.seed,
            citation=detector.citation,
            summary=summary(type(detector)),
            details={"trained": detector.trainable},
            notes=list(detector.caveats(board.family, board.marks)),
        )
        if not self.plan.request.why_untuned and self.contender.fitted is None:
            self.row.notes += left_untuned(detector)
        if self.trained or not self.why_untuned:
            self.note_learning()

    def note_learning(self) -> None:
        """Say what follows from its learning in the training folds."""
        plan = self.plan
        self.row.unranked = plan.leak
        if plan.board.protocol == TRANSFER:
            entries = [part.entry for part in plan.folds[0].train]
            self.note_origin(transfer.origin(plan.training.dataset, entries, plan.training.kind))

    def note_origin(self, origin: Mapping[str, Any]) -> None:
        """Say which other data it learned from, and take its rank if that held tested subjects."""
        data = f"the simulated data {origin['dataset']}" if origin.get("simulated") else None
        verb = "trained" if self.detector.trainable else "tuned"
        self.row.details["trained_on"] = f"It was {verb} on {data or origin['dataset']}."
        if seen := transfer.seen_subjects(origin, self.plan.dataset, self.plan.entries):
            more = f" and {len(seen) - 4} more" if len(seen) > 4 else ""
            self.row.unranked = (
                f"it was trained on subjects that it is tested on: {', '.join(seen[:4])}{more}"
            )

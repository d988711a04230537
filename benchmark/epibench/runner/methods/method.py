"""What the rest of a run knows of a method."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from epibench.data.dataset import Entry
from epibench.data.events import Events
from epibench.detection.candidates import Candidates
from epibench.detection.detector import Detector
from epibench.io.details import Details
from epibench.io.results import Row
from epibench.protocols.folds import Part
from epibench.runner.execute.schedule import Schedule
from epibench.runner.execute.store import Store, Unit
from epibench.runner.execute.worker import Model
from epibench.runner.plan.boards import BoardPlan
from epibench.runner.plan.conditions import Condition
from epibench.runner.plan.contenders import Contender
from epibench.tasks.task import Task


class Detections:
    """Where a row's detections on one recording lie, at one seed. It is sent to workers."""

    def read(self, store: Store, tuned: bool = True) -> tuple[Events | None, list[Unit]]:
        """Give the detections, each from the fold that tested it, and the units that held them.

        The detections are None if the recording was skipped.
        """
        raise NotImplementedError

    def candidate_units(self, store: Store) -> list[Unit]:
        """Give the unit of each operating point, where one fold tests all of the recording."""
        raise NotImplementedError

    def moved(self, store: Store) -> bool:
        """Tell whether tuning changed them."""
        return False

    def at_candidates(self, store: Store) -> dict[float, Events | None]:
        """Give the detections at each value of the operating parameter, if all were stored."""
        return {}


def joined(units: Sequence[Unit], parts: Sequence[Part], task: Task) -> Events | None:
    """Take each part's detections from its unit, which holds those of the whole recording."""
    if any(unit.skipped for unit in units):
        return None
    pairs = zip(units, parts, strict=True)
    return Events.concat(_within(u.events, part, task) for u, part in pairs if u.events is not None)


def _within(events: Events, part: Part, task: Task) -> Events:
    if part.whole:
        return events
    if task.predictive:
        own = events[(events.known_s > part.start_s) & (events.known_s <= part.stop_s)]
        return own.replace(probabilities=events.clip(part.start_s, part.stop_s).probabilities)
    # A model knows nothing before its own block: the time before it was trained on.
    events = events.clip(part.start_s, part.stop_s)
    return events.replace(known_s=np.maximum(events.known_s, part.start_s))


@dataclass
class Findings:
    """What a method's jobs stored besides detections."""

    # For each seed, by fold: what was chosen. None stands for a fold with nothing to train on.
    choices: list[dict[str, Unit | None]] = field(default_factory=list)
    # Each with its recording's name.
    audits: list[tuple[str, Unit]] = field(default_factory=list)
    probe: Unit = field(default_factory=Unit)
    examples: list[Unit] = field(default_factory=list)
    # What else goes into the row's details and notes, and any other work that was cut short.
    details: Details = field(default_factory=Details)
    notes: list[str] = field(default_factory=list)
    unfinished: str = ""


class Method:
    """One contender on one board.

    ``key`` covers all that its detections depend on besides the board. ``why_untuned`` is the
    reason, if any, why it is not tuned, and ``trained`` says whether it is fitted in each fold.
    ``models`` has its detector, unfitted, at each seed.
    """

    trained = False
    detector: Detector | None = None
    candidates: Candidates | None = None
    models: Sequence[Model] = ()
    key = why_untuned = ""

    def __init__(self, plan: BoardPlan, contender: Contender, store: Store) -> None:
        self.plan, self.contender, self.store = plan, contender, store
        label, self.seeds = contender.label, [plan.request.seed]
        self.row = Row(*plan.board.key, label, label, seed=self.seeds[0], sweep=contender.sweep)

    def add_jobs(self, schedule: Schedule) -> None:
        """Schedule whatever work the store lacks."""

    def detections(
        self, subject: str, condition: Condition | None = None
    ) -> list[dict[Entry, Detections]]:
        """Give, for each seed, the detections on a subject's recordings, perhaps changed ones."""
        return []

    def findings(self) -> Findings:
        """Read back the rest, once the jobs are done."""
        return Findings()


class Broken(Method):
    """A plugin that could not be loaded or set up."""

    def __init__(self, plan: BoardPlan, contender: Contender, store: Store, cause: str) -> None:
        super().__init__(plan, contender, store)
        self.key, self.row.unranked = cause, "it could not be loaded"
        self.row.failed = [{"subject": "", "recording": "", "reason": cause}]

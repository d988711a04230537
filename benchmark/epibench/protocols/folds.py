"""What protocols take and give."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from epibench.data.crops import Crop
from epibench.data.dataset import Entry
from epibench.data.events import Events
from epibench.data.forecast import Forecast
from epibench.tasks.task import Task

# The protocol of a run that trains on another dataset.
TRANSFER = "transfer"
# The protocols under which a model meets people that it has not seen.
BETWEEN_PEOPLE = (TRANSFER, "cross-patient")


@dataclass(frozen=True)
class Cohort:
    """The recordings of one task. ``seizures`` is by recording name, empty if per channel."""

    task: Task
    entries: Sequence[Entry]
    seizures: Mapping[str, Events] = field(default_factory=dict)
    segments: bool = False
    same_person: Mapping[str, str] = field(default_factory=dict)
    forecast: Forecast = field(default_factory=Forecast)

    def by_subject(self) -> dict[str, list[Entry]]:
        """Group the recordings, keeping their order."""
        groups: dict[str, list[Entry]] = {}
        for entry in self.entries:
            groups.setdefault(entry.subject, []).append(entry)
        return groups


@dataclass(frozen=True)
class Part:
    """A stretch of one recording."""

    entry: Entry
    start_s: float
    stop_s: float

    @property
    def whole(self) -> bool:
        """Whether it is all of the recording."""
        return self.start_s == 0 and self.stop_s == self.entry.duration_s


def in_original(part: Part) -> Part:
    """Give the same stretch in the dataset's own recording, if it lies in a crop of one."""
    if not isinstance(crop := part.entry, Crop):
        return part
    return Part(crop.whole, crop.offset_s + part.start_s, crop.offset_s + part.stop_s)


def wholes(entries: Sequence[Entry]) -> tuple[Part, ...]:
    """Give each recording as one part.

    Parameters
    ----------
    entries : sequence of Entry
        The recordings.
    """
    return tuple(Part(entry, 0.0, entry.duration_s) for entry in entries)


@dataclass(frozen=True)
class Fold:
    """One model's training and test data.

    ``channels`` is the montage that all its recordings are read in; for HFOs, where each channel
    stands alone, it is empty. With ``snippet_margin_s``, only the marks and that much time on
    either side of them are trained on.
    """

    name: str
    train: tuple[Part, ...]
    test: tuple[Part, ...]
    channels: tuple[str, ...] = ()
    snippet_margin_s: float | None = None
    # The rate that its recordings are converted to, where they differ.
    rate_hz: float | None = None


@dataclass
class Split:
    """The folds of a protocol, and what it had to leave out."""

    folds: list[Fold] = field(default_factory=list)
    skipped: list[dict[str, str]] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)

    def skip(self, subject: str, reason: str, recording: str = "") -> None:
        """Record that a subject, or one recording, is left out."""
        self.skipped.append({"subject": subject, "recording": recording, "reason": reason})

    def reconcile(
        self, task: Task, entries: Sequence[Entry]
    ) -> tuple[list[Entry], tuple[str, ...]]:
        """Give the recordings that one model can serve, and the channels that they all have.

        A recording at another rate than most, or with under half of the usual channels, is left
        out, since it would take them from all the others.
        """
        rate_hz = Counter(entry.rate_hz for entry in entries).most_common(1)[0][0]
        usual = Counter(frozenset(entry.channels) for entry in entries).most_common(1)[0][0]
        kept, shared = [], set(usual)
        for entry in entries:
            if entry.rate_hz != rate_hz:
                reason = f"its rate is {entry.rate_hz:g} Hz, but most have {rate_hz:g} Hz"
            elif not task.per_channel and 2 * len(shared & set(entry.channels)) < len(usual):
                reason = f"it shares under half of the {len(usual)} usual channels"
            else:
                kept.append(entry)
                shared &= set(entry.channels)
                continue
            self.skip(entry.subject, reason, entry.name)
        if task.per_channel or not kept:
            return kept, ()
        if dropped := sorted({name for entry in kept for name in entry.channels} - shared):
            subjects = {entry.subject for entry in kept}
            whose = f"of {kept[0].subject}" if len(subjects) == 1 else "between subjects"
            self.caveats.append(
                f"The montage {whose} changes, so these channels are not used: "
                f"{', '.join(dropped)}."
            )
        return kept, tuple(name for name in kept[0].channels if name in shared)


@dataclass(frozen=True)
class Protocol:
    """A way to make folds, and the tasks that it suits: by default, all."""

    name: str
    split: Callable[[Cohort], Split]
    tasks: tuple[str, ...] = ()
    # A paper's own protocol keeps the paper's settings.
    tunes: bool = True
    # Whether the subjects that it leaves out are tested after all, if no detector needs training.
    keeps_untrainable: bool = True
    # A last step, which cuts the recordings that are tested out of the folds' tested parts.
    cut: Callable[[Cohort, Split], Split] | None = None

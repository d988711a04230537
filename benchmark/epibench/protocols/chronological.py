"""The protocol ``chronological``, which trains on a subject's earlier data only."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from epibench.data.dataset import Entry
from epibench.protocols.folds import Cohort, Fold, Part, Protocol, Split, in_original, wholes
from epibench.protocols.general import Pairs, patient_pairs, within_subjects

_NOTHING_LATER = (
    "nothing after the first seizure can be tested: the protocol needs a later recording, or a "
    "second seizure that is apart from it"
)


def chronological(cohort: Cohort) -> Split:
    """Make the folds of ``patient`` less the first, each trained on what came before its test."""
    split = within_subjects(_in_time_order(cohort), _forward, "")
    split.skipped = [
        s if s["recording"] else s | {"reason": _why(cohort, s)} for s in split.skipped
    ]
    if any(len(own) > 1 and not _timed(own) for own in cohort.by_subject().values()):
        split.caveats.append(
            "Where recordings have no start times, they are taken to follow one another in the "
            "order in which the dataset lists them."
        )
    return split


def trains_on_later_data(cohort: Cohort, folds: Sequence[Fold]) -> bool:
    """Tell whether any fold learns from what a tested subject recorded after the test began."""
    places = _places(_in_time_order(cohort).entries)
    for fold in folds:
        first: dict[str, tuple[int, float]] = {}
        for part in fold.test:
            when, subject = _when(part, places), part.entry.subject
            first[subject] = min(when, first.get(subject, when))
        own = (part for part in fold.train if part.entry.subject in first)
        if any(_when(part, places) > first[part.entry.subject] for part in own):
            return True
    return False


def _forward(cohort: Cohort, entries: list[Entry]) -> Pairs:
    places, pairs = _places(entries), []
    for train, test in patient_pairs(cohort, entries):
        begins = _when(test[0], places)
        if earlier := tuple(part for part in train if _when(part, places) < begins):
            pairs.append((earlier, test))
    bearing = [n for n, entry in enumerate(entries) if len(cohort.seizures.get(entry.name, ()))]
    if not pairs and bearing and (later := entries[bearing[-1] + 1 :]):
        # Seizure-free recordings still show false alarms.
        pairs.append((wholes(entries[: bearing[-1] + 1]), wholes(later)))
    return pairs


def _why(cohort: Cohort, skipped: Mapping[str, str]) -> str:
    own = cohort.by_subject()[skipped["subject"]]
    if cohort.task.per_channel:
        return "it is too short to train on one part and test on a later one"
    has_seizure = any(len(cohort.seizures[entry.name]) for entry in own)
    return _NOTHING_LATER if has_seizure else "it has no seizure to train on"


def _timed(entries: Sequence[Entry]) -> bool:
    return all(entry.start_s is not None for entry in entries)


def _in_time_order(cohort: Cohort) -> Cohort:
    entries: list[Entry] = []
    for own in cohort.by_subject().values():
        entries += sorted(own, key=lambda entry: entry.start_s or 0.0) if _timed(own) else own
    return replace(cohort, entries=entries)


def _places(entries: Sequence[Entry]) -> dict[str, int]:
    return {entry.name: number for number, entry in enumerate(entries)}


def _when(part: Part, places: Mapping[str, int]) -> tuple[int, float]:
    original = in_original(part)
    return places.get(original.entry.name, -1), original.start_s


CHRONOLOGICAL = Protocol("chronological", chronological, keeps_untrainable=False)

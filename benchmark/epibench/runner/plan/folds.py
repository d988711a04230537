"""Which recordings serve a board, and the folds that they are divided into."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

from epibench.data.dataset import COHORT, Dataset, Entry
from epibench.data.events import Events
from epibench.data.intervals import EPSILON_S
from epibench.detection.controls import cut_case
from epibench.errors import InputError, Skip
from epibench.protocols.folds import TRANSFER, Cohort, Fold, Part, Split, in_original, wholes
from epibench.protocols.general import make_split
from epibench.protocols.transfer import transfer_split
from epibench.runner.cache_keys import signal_key
from epibench.runner.plan.request import Request
from epibench.scoring.tally import Case, case_of
from epibench.scoring.timeline import Timeline
from epibench.tasks.task import Rules, Task

# A forecast's fold must train on this share of one seizure's preictal time.
_LEAST_PREICTAL = 0.25


def usable_entries(entries: Sequence[Entry], task: Task, split: Split) -> list[Entry]:
    """Give the entries that can serve a task, noting in ``split`` why the others cannot."""
    usable = []
    for entry in entries:
        if not task.covers(entry):
            continue
        if entry.signal == "missing":
            split.skip(entry.subject, "its signal is missing", entry.name)
        elif not entry.channels or not entry.duration_s > 0:
            split.skip(entry.subject, "it has no annotated channel, or no samples", entry.name)
        else:
            usable.append(entry)
    return usable


def marks_kind(dataset: Dataset, task: Task, marks: str | None) -> str:
    """Give the kind of marks to use, refusing one that the dataset lacks."""
    if not task.per_channel:
        return "any"
    if marks is not None and marks not in dataset.mark_kinds:
        raise InputError(
            f"{dataset.name} has no marks of the kind {marks!r}; choose from "
            f"{', '.join(dataset.mark_kinds)}"
        )
    return marks or dataset.mark_kinds[0]


def check_entries(dataset: Dataset, entries: Sequence[Entry], task: Task) -> None:
    """Refuse recordings that cannot make a board."""
    if not entries:
        raise InputError(
            f"{dataset.name}: no recording has both a signal and marks for the task {task}; "
            "epibench describe shows what it holds"
        )
    if len({entry.name for entry in entries}) < len(entries):
        raise InputError(f"{dataset.name}: two recordings have the same name; rename one")
    if any(entry.subject == COHORT for entry in entries):
        raise InputError(f"{dataset.name}: {COHORT!r} stands for the cohort; rename that subject")


def scorable_entries(
    dataset: Dataset,
    entries: Sequence[Entry],
    seizures: Mapping[str, Events],
    rules: Rules,
    left_out: Split,
) -> list[Entry]:
    """Give the entries of the subjects that the task can score. Raise Skip if there are none."""
    reasons = {}
    for subject, own in Cohort(rules.task, entries).by_subject().items():
        cases = [case_of(entry, seizures[entry.name], Events()) for entry in own]
        if reason := rules.task.why_not_scored(cases, rules):
            reasons[subject] = reason
            left_out.skip(subject, reason)
    if not (kept := [entry for entry in entries if entry.subject not in reasons]):
        listed = "; ".join(f"{subject}: {why}" for subject, why in list(reasons.items())[:3])
        raise Skip(f"{dataset.name}: no subject can be scored on the task {rules.task} ({listed})")
    return kept


def make_folds(
    dataset: Dataset, cohort: Cohort, request: Request, trains: bool
) -> tuple[str, Split]:
    """Give the protocol's name and its folds. ``trains`` says whether any row needs training."""
    if request.train_on is not None:
        name, split = TRANSFER, _transfer(cohort, dataset, request.train_on)
    else:
        name, split = make_split(cohort, request.protocol)
        protocol = request.protocol
        if not trains and (protocol is None or protocol.tunes and protocol.keeps_untrainable):
            _keep_untrainable(cohort, split)
        if trains and cohort.task.predictive:
            _drop_without_preictal_time(cohort, split)
        if protocol is not None and protocol.cut is not None:
            split = protocol.cut(cohort, split)
    if not split.folds:
        reasons = "; ".join(f"{s['subject']}: {s['reason']}" for s in split.skipped[:3])
        raise InputError(f"{dataset.name}: the protocol {name} leaves no fold ({reasons})")
    folds: dict[str, Fold] = {}
    for fold in split.folds:
        label, number = fold.name, 1
        while label in folds:
            number += 1
            label = f"{fold.name} ({number})"
        folds[label] = replace(fold, name=label)
    return name, replace(split, folds=list(folds.values()))


def tested_on_training(folds: Sequence[Fold]) -> str:
    """Say where a fold tests signal that it also trains on, if any does."""
    for fold in folds:
        trained: dict[str, list[Part]] = {}
        for part in fold.train:
            trained.setdefault(signal_key(part.entry), []).append(part)
        for part in map(in_original, fold.test):
            for other in trained.get(signal_key(part.entry), ()):
                if min(part.stop_s, other.stop_s) - max(part.start_s, other.start_s) > EPSILON_S:
                    return f"{fold.name} tests it on {part.entry.name}, which that fold trains on"
    return ""


def _keep_untrainable(cohort: Cohort, split: Split) -> None:
    """Test the subjects who have nothing to train on too, at the detectors' default settings."""
    subjects = cohort.by_subject()
    for item in [i for i in split.skipped if not i["recording"] and i["subject"] in subjects]:
        split.skipped.remove(item)
        name = item["subject"]
        split.folds.append(Fold(f"{name} untuned", (), wholes(subjects[name])))


def _drop_without_preictal_time(cohort: Cohort, split: Split) -> None:
    """Leave out the folds that every trained detector would skip, at the cost of its rank."""
    for fold in [f for f in split.folds if f.train and not _has_preictal_time(cohort, f.train)]:
        split.folds.remove(fold)
        for part in fold.test:
            span = "" if part.whole else f"from {part.start_s:g} to {part.stop_s:g} s, "
            reason = f"{span}its fold has too little preictal time to train on"
            split.skip(part.entry.subject, reason, part.entry.name)


def _has_preictal_time(cohort: Cohort, parts: Sequence[Part]) -> bool:
    rules, step_s = cohort.forecast, cohort.task.window_s
    subjects: dict[str, list[Case]] = {}
    for part in parts:
        whole = case_of(part.entry, cohort.seizures[part.entry.name], Events())
        own = cut_case(whole, Events(), part.start_s, part.stop_s)
        subjects.setdefault(part.entry.subject, []).append(own)
    seconds = (step_s * Timeline(own, rules, step_s).preictal.sum() for own in subjects.values())
    least_s = _LEAST_PREICTAL * (rules.horizon_s - rules.lead_s)
    return any(total_s >= least_s for total_s in accumulate(seconds))


def _transfer(cohort: Cohort, dataset: Dataset, train_on: Dataset) -> Split:
    if not (entries := usable_entries(train_on.entries(), cohort.task, Split())):
        raise InputError(f"{train_on.name} has no recording to train the task {cohort.task} on")
    names = f"{train_on.name} and {dataset.name}"
    split = transfer_split(cohort.task, entries, cohort.entries, names)
    data = f"the simulated data {train_on.name}" if train_on.simulated else train_on.name
    for fold in split.folds:
        montage = f", in the channels {', '.join(fold.channels)}" if fold.channels else ""
        split.caveats.append(f"The training data is {data}, at {fold.rate_hz:g} Hz{montage}.")
    return split

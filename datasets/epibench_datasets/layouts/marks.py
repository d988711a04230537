"""All that is marked in one recording, and whether it can be taken at its word."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from epibench import Entry, Events, EventTable, warn
from epibench_datasets.formats.gaps import marks_a_gap
from epibench_datasets.formats.notes import is_garbled
from epibench_datasets.formats.signal import Annotation
from epibench_datasets.layouts.recorded import Run, quietly, within_signal
from epibench_datasets.layouts.sidecars import parse_time

_HFO_KINDS = {"hfo", "ripple", "fr", "frandr"}
# An event whose type does not tell is an HFO if it names a channel and is shorter than this.
_LONGEST_HFO_S = 1.0
# A shorter seizure is a marker to which its format gave the length of a sample.
_MARKER_S = 0.1
_LISTED_NOTES = 5
_NOT_ICTAL = re.compile(r"(inter|pre|post|non|not?)[ _-]?(ictal|seizure|sz)", re.I)
_SEIZURE_FILE = re.compile(r"(?<![a-z])(seizure|sz)(?![a-z]|[ _-]?(free|detect|monitor))", re.I)
_NONE = Events()


@dataclass
class Marks:
    """All that was marked in one recording."""

    hfo: Events = field(default_factory=lambda: _NONE)
    seizure: Events = field(default_factory=lambda: _NONE)
    has_table: bool = False
    # Whether the table is of a kind, such as SzCORE's, in which a seizure-free recording says so.
    states_background: bool = False
    duration_s: float = math.nan
    start_s: float | None = None
    # The pauses and bad spans that its table marks.
    gaps: Sequence[Annotation] = ()
    # The notes that were not read, and those of them that look like seizures; likeliest first.
    unread: Sequence[str] = ()
    doubts: Sequence[str] = ()
    # Why some of its notes could not be read at all.
    lost: str = ""
    # Whether its table is a detector's output.
    detected: bool = False


def read_marks(table: EventTable, where: Path, has_table: bool, untyped_count: bool) -> Marks:
    """Sort a table's rows into HFOs, seizures and gaps."""
    marks = Marks(has_table=has_table, states_background=table.states_background)
    marks.duration_s = table.duration_s or math.nan
    if start := parse_time(next(iter(table.column("datetime")), ""), where):
        marks.start_s = start.timestamp()
    marks.detected = bool(table.column("known"))
    table.drop("known")
    marks.gaps = table.extract(marks_a_gap)
    hfos = table.events("hfo")
    # Rows with no type, or with the user's label, come back for both tasks.
    unsure = list(set(hfos.kind.tolist()) - _HFO_KINDS)
    either = hfos[np.isin(hfos.kind, unsure)] if unsure else _NONE
    if len(either) and np.median(either.duration_s) < _LONGEST_HFO_S and all(either.channel):
        with quietly():
            seizures = table.events("seizure")
        seizures = seizures[~np.isin(seizures.kind, unsure)]
    else:
        seizures = table.events("seizure")
        hfos = hfos[~np.isin(hfos.kind, unsure)] if unsure else hfos
    if not untyped_count and ("" in hfos.kind or "" in seizures.kind):
        warn(f"{where}: left out events with no trial_type or eventType")
        hfos, seizures = hfos[hfos.kind != ""], seizures[seizures.kind != ""]
    marks.hfo, marks.seizure, marks.doubts = hfos, seizures, table.doubts("seizure")
    marks.unread = table.unread
    if garbled := list(filter(is_garbled, marks.unread)):
        marks.lost = (
            f"these notes are in an unknown encoding: {_listed(garbled)}; save them as UTF-8"
        )
    return marks


def doubt(marks: Marks, run: Run, entry: Entry, root: Path) -> str:
    """Say why a recording may hold a seizure that its marks do not give, if it may."""
    remedy = "Name them with the options start and end, or label"
    if marks.doubts:
        listed = _listed(marks.doubts)
        return f"these notes look like a seizure but were not read: {listed}. {remedy}, or ignore"
    if marks.lost and not len(marks.seizure):
        return marks.lost
    if _named_ictal(run, root) and not len(within_signal(marks.seizure, entry)):
        notes = f". Its other notes are {_listed(marks.unread)}. {remedy}" if marks.unread else ""
        return f"it is named ictal, but no seizure is marked within it{notes}"
    return ""


def _listed(notes: Sequence[str]) -> str:
    more = ", ..." if len(notes) > _LISTED_NOTES else ""
    return ", ".join(repr(note[:40]) for note in notes[:_LISTED_NOTES]) + more


def unended(marks: Marks) -> str:
    """Say which seizure has a start and no end, if one has."""
    for row in np.flatnonzero(marks.seizure.duration_s < _MARKER_S):
        return (
            f"the seizure {str(marks.seizure.kind[row])!r} at {marks.seizure.onset_s[row]:g} s has "
            "no end. Give it a duration, or name its end with the option end"
        )
    return ""


def _named_ictal(run: Run, root: Path) -> bool:
    folder = run.path.parent
    name = _NOT_ICTAL.sub(" ", f"{folder.name if root in folder.parents else ''} {run.name}")
    # In BIDS, task-seizure may name the whole study.
    own = _NOT_ICTAL.sub(" ", run.path.name)
    return "ictal" in name.lower() or not run.entities and bool(_SEIZURE_FILE.search(own))

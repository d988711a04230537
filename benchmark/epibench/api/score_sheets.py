"""Pairing the rows of two sides of ``epibench.score``, where one covers several recordings."""

from pathlib import Path
from typing import Any

from epibench.data.dataset import Entry
from epibench.errors import InputError, warn
from epibench.io import study_sheets
from epibench.io.event_files import EventTable


def paired_parts(
    ours: Any, theirs: Any, names: tuple[str, str], entry: Entry | None
) -> list[tuple[str, Any, Any]]:
    """Give the patient and both sides of each recording. ``entry`` is the one meant, if known."""
    sheets = [
        side for side in (ours, theirs) if isinstance(side, EventTable) and side.naming_columns
    ]
    if len(sheets) == 2 and entry is None:
        return _of_both(ours, theirs, names)
    return [("", _of_one(ours, *names, entry), _of_one(theirs, *names[::-1], entry))]


def _of_one(side: Any, name: str, other: str, entry: Entry | None) -> Any:
    """Take from a sheet the rows of the recording that the other side is named for."""
    if not (isinstance(side, EventTable) and (column := side.varies_by)):
        return side
    columns = side.naming_columns
    cells = side.column(columns.get("file") or columns["patient"])
    own = entry.name if entry else Path(other).name
    for called in (own, study_sheets.named_in(cells, own)):
        parts = side.split([(called, entry.subject if entry else "", called)])[0] if called else {}
        if parts and not parts[called].varies_by:
            return parts[called]
    raise InputError(
        f"{name}: its column {column} names several recordings, and {other} does not say which it "
        f"is of; name that file for its recording, or give it a column {column} too"
    )


def _of_both(
    ours: EventTable, theirs: EventTable, names: tuple[str, str]
) -> list[tuple[str, Any, Any]]:
    roles = [role for role in ours.naming_columns if role in theirs.naming_columns]
    sides = (ours, theirs)
    shared = {"file", "patient"}.intersection(roles)
    groups: list[dict[Any, Any]] = [
        side._grouped(roles) if shared else {(): None} for side in sides
    ]
    patients = {}
    for side, own, name, other in zip(sides, groups, names, names[::-1], strict=True):
        for key, rows in own.items():
            part = side.take(rows)
            if column := part.varies_by:
                raise InputError(
                    f"{name}: its column {column} names several recordings; add it to {other}"
                )
            cells = part.column(part.naming_columns.get("patient", ""))
            if cells and key not in patients:
                patients[key] = " ".join(study_sheets.key("patient", cells[0]))
    if all(groups) and groups[0].keys().isdisjoint(groups[1]):
        columns = " and ".join(ours.naming_columns[role] for role in roles)
        raise InputError(f"{names[0]} and {names[1]} have no name in common under {columns}")
    if unmarked := len(groups[1].keys() - groups[0].keys()):
        warn(f"{names[1]}: {unmarked} of its recordings are not in {names[0]}, so have no events")
    return [
        (
            patients.get(key, ""),
            ours.take(groups[0].get(key, [])),
            theirs.take(groups[1].get(key, [])),
        )
        for key in groups[0] | groups[1]
    ]

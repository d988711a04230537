"""Telling which rows of a table are one task's events, and which only look like them."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from epibench.data.events import Events
from epibench.data.intervals import Times
from epibench.errors import InputError, warn
from epibench.io import event_columns, markers, reviews
from epibench.io.event_columns import BACKGROUND
from epibench.io.markers import Marker, Span
from epibench.io.tables import Columns
from epibench.io.words import Words
from epibench.tasks import TASKS
from epibench.tasks.task import Task

_ANY_TASK = ("", "event", "detection")
_LISTED = 8
_NONE = Events()


class TaskReader:
    """Reads one task's events. ``times`` and ``channels`` read those columns of any rows.

    Afterwards ``unread`` has the types that were not understood, and ``doubts`` the notes among
    them that look like the task's events.
    """

    def __init__(
        self,
        task: Task,
        table: Columns,
        words: Words,
        times: Callable[[Columns], dict[str, Times]],
        channels: Callable[[Columns], list[tuple[str, ...]]],
    ) -> None:
        self._task, self._table, self._words = task, table, words
        self._times, self._channels = times, channels
        self.unread: list[str] = []
        self.doubts: list[str] = []

    def events(self, alone: bool) -> Events:
        """Give the events. If the task is asked for ``alone``, warn of a table of other tasks'."""
        task, where, kinds = self._task, self._table.source, self._types()
        distinct = [kind for kind in dict.fromkeys(kinds) if kind.lower() != BACKGROUND]
        distinct = [kind for kind in distinct if not self._words.ignores(kind)]
        # Only a detector says when it knew, and it may call its events what it likes.
        everything = "known" in self._table.cells
        kept = {k for k in distinct if everything or k.lower() in _ANY_TASK or self._is(task, k)}
        unknown = [kind for kind in distinct if kind not in kept and not self._of_any_task(kind)]
        self.unread = by_likeness(unknown)
        if unknown:
            remedy = "marks are called sz or hfo, or as label, start and end say"
            warn(f"{where}: left out events of type {likeliest(unknown)}; {remedy}")
        elif alone and distinct and not kept:
            warn(f"{where}: its events are all of another task than {task}, so none is read")
        rows = [row for row, kind in enumerate(kinds) if kind in kept]
        events = self._read(self._table.take(rows), [kinds[r] for r in rows]) if rows else _NONE
        if unknown and not task.per_channel:
            unread = set(unknown)
            self._doubt([row for row, kind in enumerate(kinds) if kind in unread], events)
        return events.replace() if alone else events

    def _column(self, name: str) -> Sequence[str]:
        return self._table.cells.get(name, ())

    def _is(self, task: Task, kind: str) -> bool:
        if self._words.admits(kind) or task.event_type(kind):
            return True
        return not task.per_channel and self._words.edge(task, kind) is not None

    def _of_any_task(self, kind: str) -> bool:
        return any(self._is(task, kind) for task in TASKS.values())

    def _types(self) -> list[str]:
        task = self._task
        kinds = event_columns.read_types(
            self._table,
            lambda kind: self._is(task, kind) or self._of_any_task(kind),
            task.per_channel,
        )
        # The user's own words count in whichever column they stand.
        for name in event_columns.note_columns(self._table) if self._words else ():
            own = set(filter(self._words.has, set(self._column(name))))
            for row, cell in enumerate(self._column(name) if own else ()):
                kinds[row] = cell if cell in own and not self._words.has(kinds[row]) else kinds[row]
        # A reviewer's verdict does too, unless that is what the task looks for.
        for cells in (kinds, *map(self._column, event_columns.type_columns(self._table))):
            rejections = {
                c for c in set(cells) if reviews.REJECTED.fullmatch(c) and not self._is(task, c)
            }
            for row, cell in enumerate(cells if rejections else ()):
                kinds[row] = BACKGROUND if cell in rejections else kinds[row]
        return kinds

    def _read(self, table: Columns, kinds: list[str]) -> Events:
        task = self._task
        times = self._times(table)
        if (untimed := np.isnan(times["onset"])).any():
            lines = [str(table.lines[row]) for row in np.flatnonzero(untimed)]
            listed = ", ".join([*lines[:10], "..."] if len(lines) > 10 else lines)
            count = f"{len(lines)} of its events have no onset"
            warn(f"{table.source}: {count} and are left out (line {listed})")
            self.doubts += [kinds[row] or "a row with no onset" for row in untimed.nonzero()[0]]
            rows = np.flatnonzero(~untimed)
            table, kinds = table.take(rows), [kinds[row] for row in rows]
            times = {name: values[rows] for name, values in times.items()}
        unknown = np.isnan(times["duration"])
        times["duration"] = np.where(unknown, 0.0, times["duration"])
        names: list[str] | str = ""
        if task.per_channel:
            rows, kinds, names = _per_channel(task, kinds, self._channels(table))
        else:
            spans = self._spans(table, kinds, times)
            rows = np.array([span.row for span in spans], np.intp)
            times["duration"][rows] = [span.duration_s for span in spans]
            kinds = [kinds[row] for row in rows]
        onset, duration, confidence, known = (values[rows] for values in times.values())
        if instants := int((unknown[rows] & (duration == 0)).sum()):
            if len(event_columns.time_columns(tuple(table.cells))) == 1:
                raise InputError(f"{table.source}: no column is called duration or end; add one")
            warn(f"{table.source}: {instants} of its events have no duration and count as instants")
        return Events(onset, duration, names, kinds, confidence, known)

    def _spans(self, table: Columns, kinds: list[str], times: dict[str, Times]) -> list[Span]:
        """Make one event of its markers, and of its rows for several channels or aspects."""
        task = self._task
        onsets, durations = times["onset"].tolist(), times["duration"].tolist()
        keys = zip(onsets, durations, np.nan_to_num(times["known"]).tolist(), strict=True)
        edges = {kind: self._words.edge(task, kind) or (None, "") for kind in set(kinds)}
        unique: dict[object, Span] = {}
        for row, key in enumerate(keys):
            unique.setdefault((key, edges[kinds[row]]), Span(*key[:2], row))
        spans = sorted(unique.values())
        if (
            "known" in table.cells
            or len(spans) < 2
            and edges.get(kinds[0] if kinds else "") == (None, "")
        ):
            return spans
        timed = any(starts is not None for starts, _ in edges.values())
        if timed:
            found = [Marker(span.row, *span[:2], *edges[kinds[span.row]]) for span in spans]
            # Where one event ends as the next starts, the end comes first.
            found.sort(key=lambda marker: (marker.onset_s, marker.starts is not False))
            spans, orphans = markers.join_markers(found)
            for orphan in orphans:
                kind, line = kinds[orphan.row], table.lines[orphan.row]
                warn(f"{table.source}, line {line}: {kind!r} follows no start; left out")
                if not markers.is_near(orphan.onset_s, spans):
                    self.doubts.append(kind)
        if task.predictive:
            return spans
        varied = timed or len(edges) > 1 or len(set(event_columns.read_channels(table, ""))) > 1
        return markers.merge_overlapping(spans) if varied or 0 in durations else spans

    def _doubt(self, rows: list[int], events: Events) -> None:
        """Keep the notes of unread rows that look like the task's events."""
        task = self._task
        least = 3 if len(events) else 1
        spans = [Span(*times, 0) for times in zip(events.onset_s, events.duration_s, strict=True)]
        for name in event_columns.note_columns(self._table):
            cells = self._column(name)
            for row in rows:
                if not cells[row] or self._words.ignores(cells[row]):
                    continue
                if task.likeness(cells[row]) >= least:
                    onset_s = self._times(self._table.take([row]))["onset"][0]
                    if not markers.is_near(onset_s, spans):
                        self.doubts.append(cells[row])
                elif not spans and task.likeness(name) > 1:
                    self.doubts.append(cells[row])


def likeliest(notes: Iterable[str]) -> str:
    """List some notes, those that look most like a task's events first."""
    quoted = [repr(note[:40]) for note in by_likeness(notes)]
    return ", ".join([*quoted[:_LISTED], "..."] if len(quoted) > _LISTED else quoted)


def by_likeness(notes: Iterable[str]) -> list[str]:
    """Sort distinct notes in that order."""

    def order(note: str) -> tuple[int, bool, str]:
        worded = any(map(str.isalpha, note))
        return -max(task.likeness(note) for task in TASKS.values()), not worded, note

    return sorted(set(notes), key=order)


def _per_channel(
    task: Task, kinds: Sequence[str], channels: Sequence[tuple[str, ...]]
) -> tuple[np.ndarray, list[str], list[str]]:
    """Give a row, a kind and a name for each channel that is named in a column or after a type."""
    types = {kind: task.event_type(kind) for kind in set(kinds)}
    rows, own, names = [], [], []
    for row, (kind, named) in enumerate(zip(kinds, channels, strict=True)):
        if (match := types[kind]) and (not match[1] or named in (("",), (match[1],))):
            kind, named = match[0], (match[1],) if match[1] else named
        for name in named:
            rows.append(row)
            own.append(kind)
            names.append(name)
    return np.array(rows, np.intp), own, names

"""Reading the events of a task from a table, or from a recording's annotations."""

from __future__ import annotations

import copy
import json
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from epibench.data.channels import ChannelNames
from epibench.data.events import Events
from epibench.data.intervals import Times
from epibench.errors import warn
from epibench.io import clock_times, event_columns, reviews, study_sheets
from epibench.io.event_reading import TaskReader, by_likeness
from epibench.io.event_sources import Source, from_annotations, from_table, stated_length_s
from epibench.io.tables import Columns, read_text
from epibench.io.words import Words
from epibench.tasks import as_task


def read_events(
    path: Source,
    task: str,
    *,
    labels: Sequence[str] = (),
    starts: Sequence[str] = (),
    ends: Sequence[str] = (),
    rate_hz: float | None = None,
) -> Events:
    """Read the events of one task from a table.

    Parameters
    ----------
    path : path or pandas.DataFrame
        A table with ``onset`` and ``duration`` in seconds, or with starts and ends, and optionally
        ``channel`` or ``channels``, ``trial_type`` or ``eventType``, ``confidence`` and ``known``.
    task : str
        Rows of another task are left out, and so, with a warning, are unknown types. A type such
        as ``ripple_HL2-3`` gives the kind and the channel. Seizures have no channel.
    labels : sequence of str
        Further types that count as the task's events.
    starts, ends : sequence of str
        Further notes that mark the start and the end of a seizure.
    rate_hz : float, optional
        The sampling rate, for a table whose columns count samples.
    """
    table = EventTable(path, labels=labels, starts=starts, ends=ends)
    table.rate_hz = rate_hz
    return table.events(task, alone=True)


class EventTable:
    """A table of events that is read once and then asked for each task's.

    Parameters
    ----------
    source : path or pandas.DataFrame
    rows : iterable of (float, float, str, str), optional
        A recording's own annotations, as onset, duration, text and channel. ``source`` then only
        names the recording.
    labels, starts, ends : sequence of str
        As in :func:`read_events`.
    ignore : sequence of str
        Notes that mark nothing, whatever they look like.
    times : {'', 'clock', 'elapsed'}
        What times such as 00:01:30 mean, where both would fit.

    Attributes
    ----------
    rate_hz : float, optional
        Set it for a table that counts samples.
    start : datetime.datetime, optional
        Set it to the recording's start for a table whose onsets are dates or times of day.
    recorded_s, paused_s : float
        For times of day, set the recording's length, and the time of any pause that it leaves out.
    delimiter : str, optional
        What separates several channels in a cell; by default, as its JSON file says.
    unread : list of str
        After :meth:`events`, the types that were not understood, the likeliest marks first.
    """

    def __init__(
        self,
        source: Source,
        rows: Iterable[tuple[float, float, str, str]] | None = None,
        *,
        labels: Sequence[str] = (),
        starts: Sequence[str] = (),
        ends: Sequence[str] = (),
        ignore: Sequence[str] = (),
        times: str = "",
    ) -> None:
        clock_times.check_reading(source, times)
        self._reading, self.recorded_s, self.paused_s = times, math.inf, math.inf
        self.rate_hz: float | None = None
        self.start: datetime | None = None
        self.delimiter: str | None = None
        self._words = Words.of(tuple(labels), tuple(starts), tuple(ends), tuple(ignore))
        table = from_table(source) if rows is None else from_annotations(source, rows)
        self._table = reviews.without_rejected(table)
        self._path = None if isinstance(source, pd.DataFrame) or rows is not None else Path(source)
        self.unread: list[str] = []
        self._doubts: dict[str, list[str]] = {}

    def column(self, name: str) -> Sequence[str]:
        """Give the cells under a name in lower case; none if there is no such column."""
        return self._table.cells.get(name, ())

    def drop(self, name: str) -> None:
        """Do without a column."""
        self._table.cells.pop(name, None)

    @property
    def states_background(self) -> bool:
        """Whether it is SzCORE's or the TUH corpus's, where a seizure-free recording says so."""
        return (
            "eventtype" in self._table.cells or {"stop_time", "label"} <= self._table.cells.keys()
        )

    @property
    def needs_recording(self) -> bool:
        """Whether its times mean nothing without ``rate_hz`` or ``start``."""
        table = self._table
        return not event_columns.in_seconds(table) or bool(clock_times.clock_columns(table))

    @property
    def naming_columns(self) -> dict[str, str]:
        """Its columns for the ``file``, ``patient``, ``session`` and ``run``, if any."""
        return study_sheets.naming_columns(self._table)

    @property
    def varies_by(self) -> str:
        """The column by which it covers several recordings, if it does."""
        return study_sheets.varying_column(self._table)

    def take(self, rows: Iterable[int] | None = None) -> EventTable:
        """Give a copy, with some of its rows or with all."""
        part = copy.copy(self)
        table = self._table if rows is None else self._table.take(rows)
        part._table, part._doubts = replace(table, cells=dict(table.cells)), {}
        return part

    def _grouped(self, roles: Sequence[str]) -> dict[tuple[study_sheets.Key, ...], list[int]]:
        """Group the rows by some of its :attr:`naming_columns`, however a name is spelled."""
        found: dict[tuple[study_sheets.Key, ...], list[int]] = {}
        for cells, rows in study_sheets.groups(self._table, roles).items():
            found.setdefault(tuple(map(study_sheets.key, roles, cells)), []).extend(rows)
        return {key: sorted(rows) for key, rows in found.items()}

    def split(
        self,
        recordings: Iterable[tuple[str, str, str]],
        span: Callable[[str], tuple[datetime | None, float]] = lambda name: (None, math.inf),
    ) -> tuple[dict[str, EventTable], list[str]]:
        """Give each recording its rows of a study's sheet, and list the names that are no one's.

        Parameters
        ----------
        recordings : iterable of (str, str, str)
            The name, subject and path of each. One that the sheet does not name gets no table.
        span : callable, optional
            Gives a recording's start and length from its name, for rows that a date must place.
        """

        def holds(row: int, name: str) -> bool:
            return clock_times.falls_within(self._table, row, clock_times.Timing(*span(name)))

        named = [study_sheets.Named(*one) for one in recordings]
        rows, strangers = study_sheets.assign(self._table, named, holds)
        return {name: self.take(own) for name, own in rows.items()}, strangers

    def _in_seconds(self) -> None:
        timing = clock_times.Timing(self.start, self.recorded_s, self._reading, self.paused_s)
        self._table = clock_times.in_seconds(self._table, timing)

    @property
    def duration_s(self) -> float | None:
        """The length of the recording, if the table states it."""
        return stated_length_s(self._table)

    def extract(self, wanted: Callable[[str], bool]) -> list[tuple[float, float, str, str]]:
        """Take out the rows of some types, and give their onsets, durations, types and channels."""
        self._in_seconds()
        kinds = event_columns.read_types(self._table, wanted, False)
        chosen = set(filter(wanted, set(kinds)))
        if not chosen:
            return []
        rows = [row for row, kind in enumerate(kinds) if kind in chosen]
        table = self._table.take(rows)
        self._table = self._table.take([r for r, kind in enumerate(kinds) if kind not in chosen])
        times = self._times(table)
        spans = zip(times["onset"].tolist(), np.nan_to_num(times["duration"]).tolist(), strict=True)
        return [
            (*span, kinds[row], channel)
            for row, span, channels in zip(rows, spans, self._channels(table), strict=True)
            for channel in channels
            if not math.isnan(span[0])
        ]

    def events(self, task: str, *, alone: bool = False) -> Events:
        """Give one task's events. If it is asked for ``alone``, warn of a table of other tasks'."""
        if alone and (column := self.varies_by):
            where = self._table.source
            warn(f"{where}: its column {column} names several recordings, whose rows are pooled")
        self._in_seconds()
        reader = TaskReader(as_task(task), self._table, self._words, self._times, self._channels)
        events = reader.events(alone)
        self.unread, self._doubts[task] = reader.unread, reader.doubts
        return events

    def doubts(self, task: str) -> list[str]:
        """After :meth:`events`, give the notes that look like events of the task and were not read.

        Beside events that were read, only a note that seems to time another one counts.
        """
        return by_likeness(self._doubts.get(task, ()))

    def _times(self, table: Columns) -> dict[str, Times]:
        return event_columns.read_times(table, self.rate_hz, self.start)

    def _channels(self, table: Columns) -> list[tuple[str, ...]]:
        if self.delimiter is None and self._path:
            self.use_sidecar(self._path.with_suffix(".json"))
        return event_columns.read_channels(table, self.delimiter or "")

    def use_sidecar(self, path: Path) -> None:
        """Take from a BIDS ``events.json``, if it exists, what separates channels."""
        try:
            stated = json.loads(read_text(path)) if path.is_file() else {}
            columns = (stated.get(name, {}) for name in ("channel", "channels"))
            self.delimiter = str(next(filter(None, (c.get("Delimiter") for c in columns)), ""))
        except (json.JSONDecodeError, RecursionError, AttributeError):
            warn(f"{path}: not the JSON that describes a table's columns, so it is not used")
            self.delimiter = ""


def respelled(events: Events, channels: Sequence[str], scalp: bool | None = None) -> Events:
    """Spell events' channels as the given ones are. An event on no channel is on the only one."""
    own = ChannelNames(channels, scalp)
    names, places = np.unique(events.channel, return_inverse=True)
    alone = channels[0] if len(channels) == 1 else ""
    spelled = [own.find(name, either_way=True) or name or alone for name in names.tolist()]
    return events.replace(channel=np.array(spelled, str)[places])

"""Where a recording's marks stand: in its table, in the study's sheet, or in its own notes."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from epibench import EventTable, InputError, warn
from epibench_datasets.formats.gaps import first_joint_s
from epibench_datasets.formats.notes import recoded
from epibench_datasets.formats.opened import Opened
from epibench_datasets.formats.signal import Annotation
from epibench_datasets.layouts import labellers
from epibench_datasets.layouts.beside import Neighbours, table_beside
from epibench_datasets.layouts.marks import Marks, read_marks
from epibench_datasets.layouts.recorded import Recorded, Run
from epibench_datasets.layouts.study_sheets import StudySheets

_MOST_KEPT = 100
_TUH_FORMS = (".csv", ".csv_bi", ".tse", ".tse_bi", ".lbl", ".lbl_bi")


class Annotated(Recorded):
    """Finds and reads each recording's marks.

    Parameters
    ----------
    path : Path
    label : str
        Further event types that are marks, joined by ``+``.
    unit, montage, channels : str
        See :class:`Recorded`.
    start, end, ignore : str
        Further notes that start a seizure, that end one, and that mark nothing, joined by ``+``.
        ``ignore`` also takes the names of files that hold no annotations.
    times : {'', 'clock', 'elapsed'}
        What times such as 00:01:30 mean, where both would fit.
    annotations : str
        The study's one table, with a column for the file or the patient. By default it is looked
        for in the dataset's folders.
    labels_by, labelling_detector : str
        Who made the annotations; see :class:`epibench.Dataset`.
    simulated : {'false', 'true'}
        Whether the files hold simulated signal, which the results then say.
    """

    label = ""
    # Whether rows with no type are marks. In BIDS they may as well be stimuli.
    untyped_rows_count = False
    # Whether its folders are its own, so that a sheet in them is about its recordings.
    finds_sheets = True

    def __init__(
        self,
        path: Path | None = None,
        label: str = "",
        unit: str = "",
        montage: str = "",
        channels: str = "",
        start: str = "",
        end: str = "",
        ignore: str = "",
        times: str = "",
        annotations: str = "",
        labels_by: str = "",
        labelling_detector: str = "",
        simulated: str = "false",
    ) -> None:
        super().__init__(path, unit, montage, channels)
        self.label = label
        words = {"labels": label, "starts": start, "ends": end, "ignore": ignore}
        self._words = {name: text.split("+") for name, text in words.items() if text}
        # Bad words are one error, and no fault of any recording.
        EventTable(self.location, (), times=times, **self._words)
        self._times = times
        vars(self).update(labellers.stated(self.location, labels_by, labelling_detector))
        said = str(simulated).lower()
        if said not in ("true", "false"):
            raise InputError(
                f"{self.location}: simulated={simulated} is unknown; choose true or false"
            )
        self.simulated |= said == "true"
        # The study's sheets, once they are known, and whether the user named one.
        self._sheet_paths: list[Path] = []
        self._sheet_given = bool(annotations)
        if annotations:
            folder = self.location if self.location.is_dir() else self.location.parent
            given = Path(annotations).expanduser()
            self._sheet_paths = [
                (folder / given if (folder / given).exists() else given).absolute()
            ]

    def _runs(self) -> Iterable[Run]:
        raise NotImplementedError

    def _sidecar(self, run: Run, ending: str) -> Path | None:
        """Find the file such as ``events.tsv`` or ``electrodes.tsv`` that goes with a signal."""
        raise NotImplementedError

    def _events_file(self, run: Run) -> Path | None:
        """Find the table of a recording's marks. An empty file, as a shell makes, is none."""
        if self._sheet_given:
            return self._sheets.naming(run, self._sheet_paths)
        found = self._sidecar(run, "events.tsv") or (
            None if run.entities else table_beside(run.path)
        )
        if found and (not found.exists() or found.stat().st_size):
            return found
        return self._sheets.naming(run, self._sheet_paths)

    def _table(self, path: Path) -> EventTable:
        return EventTable(path, None, times=self._times, **self._words)

    @property
    def _sheets(self) -> StudySheets:
        if "sheets" not in self._cache:
            self._cache["sheets"] = StudySheets(self._table, self._runs, self._span)
        return self._cache["sheets"]

    def _span(self, name: str) -> tuple[datetime | None, float]:
        if ("span", name) not in self._cache:
            self._cache["span", name] = None, math.inf
            with contextlib.suppress(InputError):
                signal = self._signal(self._run(name))
                self._cache["span", name] = signal.start, signal.duration_s
        return self._cache["span", name]

    def _neighbours(self, folder: Path) -> list[Neighbours]:
        """Survey a folder, and those above it within the dataset."""
        if ("neighbours", folder) not in self._cache:
            found = []
            if folder.is_relative_to(self.location):
                above = self._neighbours(folder.parent) if folder != self.location else []
                found = [Neighbours(folder, self._words.get("ignore", ())), *above]
            self._cache["neighbours", folder] = found
        return self._cache["neighbours", folder]

    def _find_sheets(self, runs: Sequence[Run]) -> None:
        """Read the study's sheets before any recording, so that a fault in one is one error."""
        if self.finds_sheets and not self._sheet_given:
            self._sheet_paths = []
            # A dataset whose recordings all have their own tables needs no sheet.
            bare = {run.path.parent for run in runs if not self._events_file(run)}
            loose = {path for f in bare for n in self._neighbours(f) for path in n.loose}
            self._sheet_paths = self._sheets.among(sorted(loose))
            for path in self._sheet_paths:
                warn(f"{path}: taken for the study's annotations; if not, add :ignore={path.name}")
        for run in runs if self._sheet_paths else ():
            self._sheets.naming(run, self._sheet_paths)

    def _unread(self, run: Run, opened: Opened | None) -> str:
        """Say which file may hold annotations of a recording, and was not read."""
        own = self._sidecar(run, "events.tsv")
        if own and own.exists() and not own.stat().st_size:
            return (
                f"{own.name} is empty; give it a header line if there is no seizure, or remove it"
            )
        table = self._events_file(run)
        read = {table, *(opened.signal.sidecars if opened else ())}
        read |= {p for p in self._sheet_paths if run.name not in self._sheets.parts(p)}
        found = [
            path for folder in self._neighbours(run.path.parent) for path in folder.of(run.path)
        ]
        for path in (
            () if self._sheet_given else (*found, *self._sheet_paths, *self._sheets.unreadable)
        ):
            # The TUH corpus keeps one table in several forms.
            same = table and path.stem == table.stem and table.suffix in _TUH_FORMS
            if path not in read and not (same and path.suffix in _TUH_FORMS):
                return (
                    f"{path.name} beside it was not read. Save its marks as a table of events, or "
                    f"if it holds none, add :ignore={path.name}"
                )
        return ""

    def _tables(self, run: Run) -> Iterable[Path | None]:
        return self._events_file(run), self._sidecar(run, "channels.tsv"), *self._sheet_paths

    def _marked_gaps(self, run: Run) -> Sequence[Annotation]:
        return self._marks(run).gaps if self._events_file(run) else ()

    def _marks(self, run: Run) -> Marks:
        """Read a recording's marks once, unless they are too many to keep."""
        if ("marks", run.name) in self._cache:
            return self._cache["marks", run.name]
        if self._cache.get("latest marks", [None])[0] != run.name:
            self._cache["latest marks"] = (run.name, self._read_marks(run))
        marks: Marks = self._cache["latest marks"][1]
        if len(marks.hfo) + len(marks.seizure) <= _MOST_KEPT:
            self._cache["marks", run.name] = marks
        return marks

    def _read_marks(self, run: Run) -> Marks:
        if not (path := self._events_file(run)):
            return self._own_marks(run)
        table = None if path in self._sheet_paths else self._table(path)
        if (
            table is None
            or table.varies_by
            or table.naming_columns
            and path.parent != run.path.parent
        ):
            if (table := self._sheets.parts(path).get(run.name)) is None:
                return self._own_marks(run)
            table = table.take()
        if table.needs_recording:
            self.tell_timing(table, run.name)
        if any(table.column("channel")) or any(table.column("channels")):
            table.use_sidecar(self._sidecar(run, "events.json") or path.with_suffix(".json"))
        shared = path in self._sheet_paths
        marks = read_marks(table, path, True, self.untyped_rows_count or shared)
        # A viewer's markers add to the recording's notes, where a table replaces them.
        if path.suffix == ".mrk" and not (len(marks.seizure) or len(marks.hfo) or marks.doubts):
            own = self._own_marks(run)
            if len(own.seizure) or own.doubts or own.lost:
                return replace(own, gaps=marks.gaps)
        return marks

    def _own_marks(self, run: Run) -> Marks:
        try:
            signal = self._signal(run)
        except InputError:  # said when the signal is opened
            return Marks()
        try:
            rows = [(s, d, recoded(text), name) for s, d, text, name in signal.annotations()]
        except InputError as error:
            warn(str(error))
            return Marks(lost=str(error))
        if not rows:
            return Marks()
        return read_marks(
            EventTable(run.path, rows, times="", **self._words), run.path, False, True
        )

    def tell_timing(self, table: EventTable, name: str) -> None:
        """Give a table the rate, start and length of a recording."""
        run = self._run(name)
        table.rate_hz = run.rate_hz
        with contextlib.suppress(InputError):
            signal = self._signal(run)
            table.start = signal.start
            if signal.traces:
                table.recorded_s, table.paused_s = signal.duration_s, first_joint_s(signal.breaks())
                table.rate_hz = Opened(signal, run.listed, self.unit, self.montage, ()).rate_hz

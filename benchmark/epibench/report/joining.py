"""Which boards and rows of several result folders are the same, and what the others are called."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from epibench.errors import warn
from epibench.io import derivative
from epibench.io.results import BOARD_KEYS, EDITED, SCORE_COLUMNS, Board, Results, Row


@dataclass
class Taken:
    """A merged row, its score lines, and each folder and row id that it came from."""

    row: Row
    scores: pd.DataFrame
    sources: list[tuple[Path, str]] = field(default_factory=list)

    def same_scores(self, other: "Taken") -> bool:
        def lines(taken: "Taken") -> list[str]:
            return sorted(map(str, taken.scores[list(SCORE_COLUMNS[-5:])].to_numpy().tolist()))

        return lines(self) == lines(other)

    def same_detector(self, other: "Taken") -> bool:
        a, b = self.row, other.row
        return (a.name, a.source_hash, a.parameters) == (b.name, b.source_hash, b.parameters)


def _typed(detector: str) -> str:
    """Give a detector as it was typed, without the number that a merge added."""
    return re.sub(r" #\d+$", "", detector)


def rows_of(results: Results, folder: Path) -> list[Taken]:
    """Give the rows of one folder."""
    groups = dict(iter(results.scores.groupby([*BOARD_KEYS, "detector"], sort=False)))
    return [
        Taken(
            _unrank_if_changed(row, folder),
            groups.get((*row.key, row.detector), results.scores[:0]),
            [(folder, row.id)],
        )
        for row in results.rows
    ]


def _experiment(board: Board) -> tuple[Any, ...]:
    return (board.fingerprint, *board.key[1:], board.ranked_by, sorted(board.subjects))


def _place_board(board: Board, boards: list[Board], folder: Path) -> Board:
    """Find the board that is the same experiment, or add this one under a label of its own."""
    same = [known for known in boards if _experiment(known) == _experiment(board)]
    if same:
        return next((known for known in same if known.key == board.key), same[0])
    placed = board
    while any(known.key == placed.key for known in boards):
        caveat = (
            f"Its signals, marks or folds differ from those of the board {board.dataset}, "
            "so the two are not ranked together."
        )
        label = f"{placed.dataset} [{board.fingerprint[:6]}]"
        placed = replace(board, dataset=label, caveats=[*board.caveats, caveat])
    if placed is not board:
        warn(
            f"{folder}: its {board.task} board of {board.dataset} has other data or folds than "
            f"the one before it, so it stands apart as {placed.dataset}"
        )
    boards.append(placed)
    return placed


def _place_row(new: Taken, taken: list[Taken], folder: Path) -> None:
    """Add a row, unless it is there already. No row replaces another or is ranked twice."""
    row = new.row
    rivals = [known for known in taken if known.row.key == row.key]
    namesakes = [known for known in rivals if _typed(known.row.detector) == _typed(row.detector)]
    for known in namesakes:
        if known.same_scores(new):
            known.sources += new.sources
            return
    labels, label, copy = {known.row.detector for known in rivals}, row.detector, 1
    while label in labels:
        copy += 1
        label = f"{_typed(row.detector)} #{copy}"
    # Ranking one detector under several seeds or spellings would let it pick its luckiest.
    twins = [
        known.row.detector
        for known in rivals
        if row.source_hash
        and row.origin != "imported"
        and known.same_detector(new)
        and not known.row.unranked
        and known.sources[0][0] != folder
    ]
    if twins and not row.unranked:
        row = replace(row, unranked=f"it repeats {twins[0]}, with the same source and parameters")
    if label != row.detector:
        note = f"Merged beside another {row.detector}, whose scores differ."
        row = replace(row, detector=label, notes=[*row.notes, note])
        warn(f"{folder}: its {new.row.detector} on {row.dataset} has other scores; kept as {label}")
    taken.append(Taken(row, new.scores, new.sources))


def join(inputs: Sequence[tuple[Path, Results]]) -> tuple[Results, list[Taken]]:
    """Give the results of all folders as one, and where each of its rows came from."""
    boards: list[Board] = []
    taken: list[Taken] = []
    runs: list[dict[str, Any]] = []
    controls: dict[tuple[str, ...], pd.DataFrame] = {}
    tables: dict[str, list[pd.DataFrame]] = {}
    for folder, results in inputs:
        placed = {board.key: _place_board(board, boards, folder) for board in results.boards}
        labels = {key: board.dataset for key, board in placed.items()}
        # Controls depend on the data and folds alone, so a board keeps the first that it gets.
        for board in results.boards:
            known = placed[board.key]
            known.control_blocks = board.control_blocks | known.control_blocks
        for (*key, name), table in results.controls.groupby([*BOARD_KEYS, "detector"], sort=False):
            known = placed[tuple(key)]
            controls.setdefault((*known.key, name), table.assign(dataset=known.dataset))
        added: dict[tuple[str, ...], Row] = {}
        for new in rows_of(results, folder):
            name, count = (*new.row.key, new.row.detector), len(taken)
            new.row = replace(new.row, dataset=labels[new.row.key])
            _place_row(new, taken, folder)
            if len(taken) > count:
                added[name] = taken[-1].row
        for title, table in results.tables.items():
            tables.setdefault(title, []).extend(_lines_of(added, table))
        runs += [run for run in results.runs if run not in runs]
    lines = [t.scores.assign(dataset=t.row.dataset, detector=t.row.detector) for t in taken]
    scores = pd.concat(lines or [inputs[0][1].scores], ignore_index=True)
    papers = [paper for _, results in inputs for paper in results.papers]
    joined = Results(scores, boards, [t.row for t in taken], runs, papers=papers)
    joined.tables = {k: pd.concat(own, ignore_index=True) for k, own in tables.items() if own}
    if controls:
        joined.controls = pd.concat(controls.values(), ignore_index=True)
    return joined, taken


def _lines_of(rows: Mapping[tuple[str, ...], Row], table: pd.DataFrame) -> list[pd.DataFrame]:
    """Give a further table's lines of some rows, under the names that those have once merged."""
    groups = table.groupby([*BOARD_KEYS, "detector"], sort=False)
    return [
        lines.assign(dataset=row.dataset, detector=row.detector)
        for name, lines in groups
        if (row := rows.get(name))
    ]


def _unrank_if_changed(row: Row, folder: Path) -> Row:
    """Take a row's rank if its folder holds other detections than its run wrote."""
    now = derivative.checksum(folder, row)
    if not now or now == row.details.get("detections", now):
        return row
    warn(
        f"{folder}: the detections of {row.detector} on {row.dataset} were edited; it takes no rank"
    )
    return replace(row, unranked=EDITED)

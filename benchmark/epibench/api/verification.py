"""``epibench.verify``."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from epibench.atomic import write_text
from epibench.data.dataset import Dataset
from epibench.errors import InputError, collecting_warnings, warn
from epibench.io import annotations, derivative
from epibench.io.folder import WORK
from epibench.io.results import ANNOTATIONS, BOARD_KEYS, EDITED, Board, Results, Row
from epibench.plugins.registry import Registry
from epibench.plugins.selection import Data, open_dataset
from epibench.runner.evaluate.verify import changed_annotations, differences

# Paths of a machine are not published, so this lies among the working files.
_PLACES = f"{WORK}/datasets.json"
_SHOWN = 3


def verify(
    folder: str | os.PathLike[str],
    datasets: Data | Sequence[Data] = (),
    *,
    registry: Registry | None = None,
) -> pd.DataFrame:
    """Work out a result folder's scores again from its detections and its annotations.

    Parameters
    ----------
    folder : path
        A folder that :func:`run` or :func:`write_report` wrote.
    datasets : name, path or Dataset, or a sequence of them
        The datasets with whose annotations the folder's are compared. By default, those that the
        run read, if they are still where it found them.
    registry : Registry, optional
        The plugins that hold any task or metric that is not built in.

    Returns
    -------
    pandas.DataFrame
        A row for each entry: its leaderboard, ``detector``, the number of ``scores`` that were
        worked out again, and its ``fault``, which is empty if all is in order.
    """
    registry = registry or Registry()
    with collecting_warnings():
        results = Results.read(Path(folder))
    given: Any = datasets if isinstance(datasets, list | tuple) else [datasets]
    opened = [open_dataset(registry, data) for data in given]
    if not any("repeat" in row.details for row in results.rows):
        raise InputError(
            f"{folder}: it holds no detections with their annotations, as folders do from "
            "epibench 0.3 on; run it again"
        )
    for dataset in opened:
        if not any(_is_of(board, dataset) for board in results.boards):
            raise InputError(f"{folder}: none of its leaderboards is of {dataset.name}")
    remembered = {} if opened else _remembered(Path(folder), registry)
    records = []
    for board in results.boards:
        own = next((d for d in opened if _is_of(board, d)), remembered.get(board.dataset))
        fault = _of_board(Path(folder), board, own, registry)
        for row in (row for row in results.rows if row.key == board.key):
            count, faults = _of_row(results, board, row, registry)
            faults = [*fault, *faults] or [
                why for why in {row.unranked, board.unranked} if why == EDITED
            ]
            more = [f"and {len(faults) - _SHOWN} more"] if len(faults) > _SHOWN else []
            records.append((*board.key, row.detector, count, "; ".join(faults[:_SHOWN] + more)))
    return pd.DataFrame(records, columns=[*BOARD_KEYS, "detector", "scores", "fault"])


def remember(folder: Path, datasets: Sequence[tuple[Data, Dataset]]) -> None:
    """Note where a run found its datasets."""
    named = {d.name: os.fspath(given) for given, d in datasets if not isinstance(given, Dataset)}
    write_text(folder / _PLACES, json.dumps({"from": os.getcwd(), "datasets": named}))


def _remembered(folder: Path, registry: Registry) -> dict[str, Dataset]:
    found = {}
    with suppress(OSError, ValueError, KeyError):
        places = json.loads((folder / _PLACES).read_text(encoding="utf-8"))
        for name, given in places["datasets"].items():
            path = os.path.join(places["from"], given)
            is_path = os.path.exists(path) or os.path.exists(path.rpartition(":")[0])
            try:
                found[name] = registry.dataset(path if is_path else given)
            except InputError:
                warn(f"{name} is no longer where the run found it; give it with --dataset")
    return found


def _is_of(board: Board, dataset: Dataset) -> bool:
    with collecting_warnings():
        known = {(entry.name, entry.fingerprint) for entry in dataset.entries()}
    recorded = {(name, about["fingerprint"]) for name, about in board.recordings.items()}
    return board.dataset == dataset.name or not known.isdisjoint(recorded)


def _of_board(folder: Path, board: Board, dataset: Dataset | None, registry: Registry) -> list[str]:
    changed = changed_annotations(board, dataset, registry.task(board.task)) if dataset else ()
    faults = [f"the dataset's annotations of {name} are not those of the run" for name in changed]
    if board.annotations and board.annotations != annotations.checksum(folder, board):
        faults.append("the annotations are not those that the run wrote")
    return faults


def _of_row(results: Results, board: Board, row: Row, registry: Registry) -> tuple[int, list[str]]:
    assert results.path is not None
    if "repeat" not in row.details and row.origin != "marks" and not row.failed:
        return 0, ["it comes from a release that stored no annotations"]
    if "detections" not in row.details:
        return 0, []
    count, faults = 0, []
    if derivative.checksum(results.path, row) != row.details["detections"]:
        faults.append("its detections are not those that the run wrote")
    if board.reference == ANNOTATIONS:
        offered = registry.names("metric")
        metrics = {n: registry.get("metric", n) for n in board.metric_labels if n in offered}
        try:
            count, wrong = differences(results, board, row, registry.task(board.task), metrics)
        except InputError as error:
            wrong = [str(error)]
        faults = wrong + faults
    return count, faults

"""Working a result folder's scores out again from its detections and annotations."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from epibench.data.dataset import COHORT, Dataset
from epibench.data.forecast import Forecast
from epibench.errors import collecting_warnings
from epibench.io import annotations, derivative
from epibench.io.annotations import Annotated
from epibench.io.results import ANNOTATIONS, BOARD_KEYS, Board, Results, Row
from epibench.runner.cache_keys import marks_digest
from epibench.runner.evaluate.analysis import scores_of
from epibench.runner.evaluate.rows import TIMED
from epibench.runner.evaluate.subjects import all_scores, with_untested
from epibench.scoring.metrics import Metric
from epibench.tasks.goal import defined_mean
from epibench.tasks.task import Rules, Task

# Times are stored to 12 digits, and a spreadsheet may have saved the scores with fewer.
_TOLERANCE = 1e-6


def differences(
    results: Results, board: Board, row: Row, task: Task, metrics: Mapping[str, Metric]
) -> tuple[int, list[str]]:
    """Give the number of a row's scores that were worked out again, and how any differ."""
    assert results.path is not None
    selected = (results.scores[[*BOARD_KEYS, "detector"]] == [*row.key, row.detector]).all(axis=1)
    lines = results.scores[selected].set_index(["subject", "metric"])[["value", "low", "high"]]
    stored = dict(zip(lines.index, lines.to_numpy().tolist(), strict=True))
    skipped = {item["recording"] for item in row.skipped}
    seeds = [derivative.indexed_files(f) for f in derivative.folders_of(results.path, row)]
    by_subject = {}
    for subject in board.subjects:
        annotated = annotations.read(results.path, board.id, subject)
        rules = Rules(task, Forecast(**board.forecast or {}), annotated.segments, annotated.spliced)
        for name in annotated.cases.keys() - skipped:
            if not all(name in files for files in seeds):
                return 0, [f"its detections on {name} are missing"]
        by_seed = [s for files in seeds if (s := _scores(annotated, files, rules, metrics))]
        if by_seed:
            by_subject[subject] = {k: defined_mean(s[k] for s in by_seed) for k in by_seed[0]}
    # A row that is not causal has no latency, and the files hold no probabilities.
    left_out = {"brier_skill", *(() if row.causal else TIMED)}
    worked_out = [s for s in scores_of(by_subject, metrics) if s.metric not in left_out]
    faults = []
    for score in sorted(worked_out, key=lambda score: score.subject == COHORT):
        pairs = zip(stored.get(score[:2], (math.nan,) * 3), score[2:], strict=True)
        faults += [
            f"{score.metric} of {score.subject} is {was:.6g}, but the detections give {now:.6g}"
            for was, now in pairs
            if not _same(was, now)
        ][:1]
    return len(worked_out), faults


def changed_annotations(board: Board, dataset: Dataset, task: Task) -> Iterator[str]:
    """Name the recordings of a board whose annotations in the dataset are now others."""
    with collecting_warnings():
        entries = {entry.name: entry for entry in dataset.entries()}
        for name, recorded in board.recordings.items():
            if "marks" not in recorded or board.reference != ANNOTATIONS:
                continue
            if (entry := entries.get(name)) is None or not task.covers(entry):
                yield name
                continue
            marks = dataset.marks(entry, task, board.marks).clip(0, entry.duration_s)
            if marks_digest(marks) != recorded["marks"]:
                yield name


def _scores(
    annotated: Annotated, files: Mapping[str, Path], rules: Rules, metrics: Mapping[str, Metric]
) -> dict[str, float]:
    cases = [
        replace(case, detections=derivative.read_detections(files[name]))
        for name, case in annotated.cases.items()
        if name in files
    ]
    if not cases:
        return {}
    return all_scores(with_untested(cases, annotated.untested), rules, metrics.values(), [])[0]


def _same(one: float, other: float) -> bool:
    both_undefined = math.isnan(one) and math.isnan(other)
    return both_undefined or math.isclose(one, other, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)

"""What is worked out from a board's detections, in steps that all have one form."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from epibench.data.dataset import COHORT
from epibench.io.results import BOARD_KEYS, Board, Row
from epibench.runner.execute.schedule import Job, Schedule
from epibench.runner.methods import Method
from epibench.runner.plan.boards import BoardPlan
from epibench.scoring.cohort import cohort_mean
from epibench.scoring.metrics import Metric, metric_named


class Score(NamedTuple):
    """One line of ``scores.tsv``, without its board and its row."""

    subject: str
    metric: str
    value: float
    low: float = math.nan
    high: float = math.nan


def scores_of(
    by_subject: Mapping[str, Mapping[str, float]], plugins: Mapping[str, Metric]
) -> list[Score]:
    """Give the cohort's scores, then each subject's."""
    lines = []
    for name in next(iter(by_subject.values()), ()):
        values = [scores[name] for scores in by_subject.values()]
        lines.append(Score(COHORT, name, *cohort_mean(values, metric_named(name, plugins))))
    return lines + [Score(s, *item) for s, scores in by_subject.items() for item in scores.items()]


@dataclass
class BoardResults:
    """What the analyses fill in. Scores stand with the name of their row or control."""

    board: Board
    rows: list[Row]
    scores: list[tuple[str, Score]] = field(default_factory=list)
    controls: list[tuple[str, Score]] = field(default_factory=list)
    # The viewer's, by row id.
    examples: dict[str, list[Any]] = field(default_factory=dict)
    tables: dict[str, list[pd.DataFrame]] = field(default_factory=dict)

    def add_lines(self, table: str, row: Row, lines: pd.DataFrame) -> None:
        """Add a row's lines to a further table, such as ``curves`` for ``curves.tsv``."""
        names = dict(zip(BOARD_KEYS, row.key, strict=True)) | {"detector": row.detector}
        self.tables.setdefault(table, []).append(lines.assign(**names)[[*names, *lines]])


class Analysis:
    """One thing that is worked out for a board: it schedules its jobs, then takes their results."""

    def __init__(self, plan: BoardPlan, methods: Sequence[Method]) -> None:
        self.plan, self.methods = plan, methods

    def add_jobs(self, schedule: Schedule) -> None:
        """Schedule its work, if it has any on this board."""

    def finish(self, done: Mapping[Job, Any], results: BoardResults) -> None:
        """Add what the jobs gave to what the analyses before it have added."""
        raise NotImplementedError

"""What each paper reports, beside what was measured here. The two are never mixed."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from epibench.data.dataset import COHORT
from epibench.io.results import BOARD_KEYS, Board
from epibench.io.tsv import to_tsv
from epibench.protocols.folds import TRANSFER
from epibench.report import wording
from epibench.report.placings import Estimate, Placing
from epibench.report.standings import Standing
from epibench.scoring.cohort import cohort_mean
from epibench.scoring.metrics import METRICS
from epibench.scoring.papers import Paper

# Those under which no detector is trained or tuned on the subject that it is tested on.
_PATIENT_INDEPENDENT = ("cross-patient", TRANSFER, "untrained")
_COLUMNS = 3


def _number(subject: str) -> int:
    return int("".join(filter(str.isdecimal, subject)) or 0)


def _numbers(board: Board) -> set[int]:
    return set(map(_number, board.subjects))


@dataclass(frozen=True)
class Figure:
    """One printed figure, and which of our scores stands beside it."""

    metric: str
    printed: str
    without: Sequence[str] = ()
    median: bool = False
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @property
    def scope(self) -> str:
        """What sets it apart from a mean over all subjects for any row."""
        words = [f"{name}={value}" for name, value in self.parameters.items()]
        if self.median:
            words.append("median")
        if self.without:
            words.append(f"without {' and '.join(self.without)}")
        return ", ".join(words)

    def ours(self, paper: Paper, standing: Standing, entry: Placing) -> Placing | None:
        """Give the row with its score worked out as this figure was; None if it is another's."""
        if any(entry.row.parameters.get(k) != value for k, value in self.parameters.items()):
            return None
        # In a clip around a seizure, any detection is near enough to be a hit.
        if standing.on_clips and not self.metric.startswith("window_"):
            return replace(entry, scores={})
        if not (self.without or self.median):
            return entry
        board = standing.board
        # By number, since a dataset's BIDS copy names its subjects in another way.
        left_out = set(map(_number, self.without)) if board.family == paper.family else set()
        scores = (entry.score(self.metric, s) for s in board.subjects if _number(s) not in left_out)
        values = [score.value for score in scores if not math.isnan(score.value)]
        estimate = Estimate(*cohort_mean(values, self.metric))
        if self.median and values:
            estimate = Estimate(statistics.median(values))
        return replace(entry, scores={(COHORT, self.metric): estimate})


def figures(paper: Paper) -> list[Figure]:
    """Give all of a paper's figures."""
    plain = [Figure(metric, printed) for metric, printed in paper.figures.items()]
    return plain + [Figure(**figure) for figure in paper.further]


def data_match(paper: Paper, board: Board) -> str:
    """Say whether a board's data are the paper's."""
    if board.simulated:
        return "no: simulated"
    if not paper.family or board.family != paper.family:
        return "no: another dataset"
    if board.seconds < 3600 * paper.least_hours:
        return "no: only an excerpt of its dataset"
    if paper.subjects and _numbers(board) != set(paper.subjects):
        return "no: other subjects of its dataset"
    return paper.same_data


def protocol_match(paper: Paper, board: Board) -> str:
    """Say whether a board's protocol, and its kind of marks, are the paper's."""
    if board.protocol != (paper.protocol or paper.detector):
        return f"no: {board.protocol}"
    return f"no: marks {board.marks}" if paper.marks not in ("", board.marks) else "yes"


def measured(paper: Paper, boards: Sequence[Standing]) -> list[tuple[Standing, Placing]]:
    """Give our rows of a paper's chip on that paper's task."""
    return [
        (standing, entry)
        for standing in boards
        for entry in standing.entries
        if (entry.row.name, entry.row.task) == (paper.detector, paper.task)
        and entry.row.builtin == paper.builtin
        and not entry.row.sweep
    ]


def closest(
    paper: Paper, ours: Sequence[tuple[Standing, Placing]]
) -> list[tuple[Standing, Placing]]:
    """Choose the few rows that say most beside a paper, never by their scores; real data first."""

    def scored(standing: Standing, entry: Placing) -> bool:
        own = ((f.ours(paper, standing, entry), f.metric) for f in figures(paper))
        return any(row and row.has(metric) for row, metric in own)

    def likeness(item: tuple[Standing, Placing]) -> tuple[object, ...]:
        board = item[0].board
        same = board.family == paper.family, protocol_match(paper, board) == "yes"
        within = board.protocol not in _PATIENT_INDEPENDENT
        return not board.simulated, scored(*item), *same, within, board.seconds

    # The likest is there even with no score, for its power and to show that it has none.
    ordered = sorted(ours, key=likeness, reverse=True)
    return [*ordered[:1], *(item for item in ordered[1:] if scored(*item))][:_COLUMNS]


def printed_power(ours: Sequence[tuple[Standing, Placing]]) -> dict[str, Any] | None:
    """Give the paper's power from a cost sheet, if any of its chip's rows ran and so has one."""
    sheets = (entry.cost for _, entry in ours)
    return next((sheet["published"] for sheet in sheets if sheet.get("published")), None)


def leaderboards_beside(standing: Standing, papers: Sequence[Paper]) -> list[Paper]:
    """Give the public leaderboards whose whole dataset a board covers, patient-independently."""
    board = standing.board
    if board.simulated or board.protocol not in _PATIENT_INDEPENDENT:
        return []
    return [
        paper
        for paper in papers
        if paper.algorithms
        and (paper.family, paper.task) == (board.family, board.task)
        and board.seconds >= 3600 * paper.least_hours
        and _numbers(board) >= set(paper.subjects)
    ]


def credit(paper: Paper) -> str:
    """Say whose scores a public leaderboard's are."""
    return (
        f"Published by others, not measured here and not ranked. {paper.experiment} "
        f"{paper.differences} Source: {paper.citation}."
    )


def algorithm_table(paper: Paper) -> list[list[str]]:
    """Give a public leaderboard's scores in the order of the alphabet, under a head."""
    metrics = [m for m in METRICS if any(m in a["scores"] for a in paper.algorithms)]
    head = [
        "Algorithm",
        *map(wording.label, metrics),
        "Trained on this dataset",
        "Declared training data",
    ]
    return [head] + [
        [
            algorithm["name"],
            *(wording.number(algorithm["scores"].get(metric), metric) for metric in metrics),
            "yes" if algorithm["seen"] else "no",
            algorithm["trained_on"],
        ]
        for algorithm in sorted(paper.algorithms, key=lambda algorithm: algorithm["name"].lower())
    ]


def published_tsv(papers: Sequence[Paper], boards: Sequence[Standing]) -> str:
    """Give a line for each published figure and each of our rows that stands beside it."""
    records = []
    for paper in papers:
        for figure in figures(paper):
            theirs = [paper.citation, figure.metric, figure.printed]
            ours = [
                [
                    *theirs,
                    *standing.board.key,
                    entry.row.detector,
                    *own.score(figure.metric),
                    data_match(paper, standing.board),
                    protocol_match(paper, standing.board),
                ]
                for standing, entry in measured(paper, boards)
                if (own := figure.ours(paper, standing, entry))
            ]
            records += [[*line, figure.scope or "all"] for line in ours or [theirs + [None] * 10]]
    columns = ["paper", "metric", "published", *BOARD_KEYS, "detector", "measured", "low", "high"]
    return to_tsv(pd.DataFrame(records, columns=[*columns, "same_data", "same_protocol", "scope"]))

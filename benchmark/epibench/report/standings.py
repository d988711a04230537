"""Each board with its rows in order, and the board that answers for each task."""

import hashlib
import json
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from epibench.io.results import (
    ANNOTATIONS,
    BOARD_KEYS,
    PLANTED,
    SCORE_COLUMNS,
    UNANNOTATED,
    Board,
    Results,
)
from epibench.protocols.chronological import CHRONOLOGICAL
from epibench.protocols.folds import TRANSFER
from epibench.protocols.twins import TWINS
from epibench.report import wording
from epibench.report.placings import Badge, Estimate, Placing, Scored
from epibench.report.ranking import rank
from epibench.scoring.comparisons import MARGIN, Comparison
from epibench.scoring.metrics import METRICS
from epibench.tasks import TASKS
from epibench.tasks.task import Rules

_CEILING, _CLOCK = "oracle", "clock"
_NEAR_PERFECT = 0.9
_REFERENCES = ANNOTATIONS, PLANTED, UNANNOTATED
WITHIN = f"within {MARGIN}"


@dataclass(eq=False)
class Standing:
    """One board, with its ranked rows first and in order of score, and its best control first."""

    board: Board
    entries: list[Placing]
    controls: list[Scored]
    comparisons: list[Comparison] = field(default_factory=list)
    # The protocol and marks, where another board has the same task and dataset.
    variant: str = ""

    @property
    def id(self) -> str:
        """A name that is safe in paths and addresses."""
        words = re.sub(r"[^a-z0-9]+", "-", f"{self.dataset[:50]} {self.board.task}".lower())
        digest = hashlib.sha256(json.dumps(self.board.key).encode()).hexdigest()
        return f"{words.strip('-')}-{digest[:6]}"

    @property
    def dataset(self) -> str:
        """The dataset's name, as it is shown."""
        return wording.one_line(self.board.dataset)

    @property
    def task(self) -> str:
        """The task in words."""
        if self.entries and not self.detectors:
            return "Outcome of surgery"
        return self.board.task_label or self.board.task

    @property
    def metric(self) -> str:
        """The metric that ranks."""
        return self.board.ranked_by

    @property
    def title(self) -> str:
        """The task and the dataset."""
        title = f"{'False alarms' if self.board.seizure_free else self.task} on {self.dataset}"
        return f"{title} ({self.variant})" if self.variant else title

    @property
    def setting(self) -> str:
        """The protocol, the marks and the amount of data."""
        board = self.board
        named = board.reference == ANNOTATIONS and board.marks not in ("", "n/a", "any")
        marks = f", {board.marks} annotations" if named else ""
        return f"{self.extent}, protocol {board.protocol}{marks}"

    @property
    def about(self) -> str:
        """What the dataset is, and what of it was used here."""
        used = self.setting if self.detectors else self.extent
        text = f"{self.board.summary} Here: {used}." if self.board.summary else f"{used}."
        if rules := self.board.forecast:
            lead, horizon = (wording.duration(rules[key]) for key in ("lead_s", "horizon_s"))
            text += f" An alarm is right if a seizure starts {lead} to {horizon} after it."
        return text

    @property
    def extent(self) -> str:
        """The amount of data."""
        return f"{self.sample}, {wording.duration(self.board.seconds)}"

    @property
    def pooled(self) -> bool:
        """Whether its recordings are segments that cannot be traced to people."""
        return self.board.segments and len(self.board.subjects) == 1

    @property
    def sample(self) -> str:
        """The number of subjects or, where that is unknown, of segments."""
        if self.pooled:
            return wording.count(len(self.board.recordings), "segment")
        return wording.count(len(self.board.subjects), "subject")

    @property
    def people(self) -> str:
        """The number of subjects, who are called patients where they are known to be."""
        board = self.board
        noun = "patient" if board.family and not board.seizure_free else "subject"
        return wording.count(len(board.subjects), f"simulated {noun}" if board.simulated else noun)

    @property
    def simulated_events(self) -> bool:
        """Whether the events to be found are simulated, even if planted in real signal."""
        return self.board.simulated or self.board.reference == PLANTED

    @property
    def on_unit_scale(self) -> bool:
        """Whether the ranked metric is a proportion or the like, so that a margin has a meaning."""
        return wording.is_share(self.metric)

    @property
    def axis_start(self) -> float:
        """Where a scale of the ranked metric starts: at 0, unless a score is well below it."""
        lowest = min((self.value(e) for e in self.entries if e.has(self.metric)), default=0)
        return 0 if lowest > -0.05 else -0.5 if lowest > -0.5 else -1

    @property
    def badges(self) -> list[Badge]:
        """What kind of data this is."""
        data = Badge("real data", "Recorded signal.")
        if self.board.simulated:
            data = Badge("simulated", "Simulated signal, which is no evidence on patients.", "warn")
        if self.board.reference == UNANNOTATED:
            return [data, Badge("not annotated", "No detection is known to be right.", "warn")]
        if self.board.reference == PLANTED:
            planted = Badge("simulated events", "The HFOs to be found were planted.", "warn")
            return [planted, data._replace(text=data.text.split()[0] + " background")]
        if self.board.seizure_free and self.board.labels_by == "unknown":
            return [data, Badge("no seizures", "No recording is annotated with a seizure.")]
        tone = "plain" if self.board.labels_by in ("expert", "simulator") else "warn"
        labels = wording.labeller(self.board.labels_by)
        return [data, Badge(labels, "Scores measure agreement with these labels.", tone)]

    @property
    def detectors(self) -> list[Placing]:
        """The rows, less the dataset's own marks."""
        return [entry for entry in self.entries if entry.row.origin != "marks"]

    @property
    def ranked(self) -> list[Placing]:
        """The rows that take a rank."""
        return [entry for entry in self.entries if not entry.unranked]

    @property
    def sweeps(self) -> dict[tuple[str, str], list[Placing]]:
        """The points of each sweep by its base and parameter, numbers in rising order."""
        found: dict[tuple[str, str], list[Placing]] = {}
        for entry in sorted(self.entries, key=_swept_value):
            if sweep := entry.row.sweep:
                found.setdefault((sweep["base"], sweep["parameter"]), []).append(entry)
        return dict(sorted(found.items()))

    @property
    def blind(self) -> list[Scored]:
        """The controls that know nothing of the tested signal, the best first.

        Without seizures none is a floor, since silence would beat them all.
        """
        if self.board.seizure_free:
            return []
        return [control for control in self.controls if control.name != _CEILING]

    @property
    def floor(self) -> Scored | None:
        """The best blind control."""
        return next(iter(self.blind), None)

    @property
    def ceiling(self) -> Scored | None:
        """The control that knows what a simulator planted."""
        return next((control for control in self.controls if control.name == _CEILING), None)

    @property
    def clock(self) -> Scored | None:
        """The control that reads the clock, if it all but solves the board."""
        solvable = self.on_unit_scale and self.board.higher_is_better
        clocks = (c for c in self.controls if c.name == _CLOCK and solvable)
        return next((clock for clock in clocks if self.value(clock) >= _NEAR_PERFECT), None)

    @property
    def on_clips(self) -> bool:
        """Whether its recordings are so short that the task does not rank by events."""
        board, task = self.board, TASKS.get(self.board.task)
        if task is None or not board.recordings:
            return False
        rules, mean_s = Rules(task), board.seconds / len(board.recordings)
        return task.ranked_by(rules, [mean_s]) != task.ranked_by(rules, [math.inf])

    @property
    def blocks(self) -> int:
        """The most blocks of its one subject over which any two rows were compared."""
        return max((pair.blocks or 0 for pair in self.comparisons), default=0)

    @property
    def status(self) -> str:
        """``winner``, ``not separated``, ``too few subjects`` or ``nothing to compare``."""
        if not self.comparisons:
            return "nothing to compare"
        if not any(pair.tested for pair in self.comparisons):
            return "too few subjects"
        return "winner" if self.ranked[0].worst_rank == 1 else "not separated"

    @property
    def counterpart(self) -> str:
        """The metric that scores windows if events rank the board, and the reverse."""
        others = {"window_mcc": "event_f1", "event_f1": "window_mcc", "above_chance": "window_mcc"}
        return others.get(self.metric, "")

    def value(self, scored: Scored) -> float:
        """Give the cohort's value of the ranked metric."""
        return scored.score(self.metric).value

    def merit(self, scored: Scored) -> float:
        """Give a number that is higher for a better score, and lowest for none."""
        sign = 1 if self.board.higher_is_better else -1
        return sign * self.value(scored) if scored.has(self.metric) else -math.inf

    def entry(self, name: str) -> Placing:
        """Give the row of a detector."""
        return next(entry for entry in self.entries if entry.name == name)

    def rivals(self, entry: Placing) -> list[Placing]:
        """Give the ranked rows that a row is not shown to beat."""
        beaten = {
            n for p in self.comparisons if p.better == entry.name for n in (p.first, p.second)
        }
        return [e for e in self.ranked if e is not entry and e.name not in beaten]

    def close(self, pair: Comparison) -> bool:
        """Tell whether a pair is shown to lie within the margin."""
        return self.on_unit_scale and pair.close

    def outcome_of(self, pair: Comparison) -> str:
        """Give ``separated``, ``within 0.05``, ``not separated`` or ``untested``."""
        if not pair.tested:
            return "untested"
        return "separated" if pair.better else WITHIN if self.close(pair) else "not separated"

    def reversal(self, pair: Comparison) -> float:
        """Give the lesser of the two leads if windows and events order a pair differently, or 0."""
        first, second = self.entry(pair.first), self.entry(pair.second)
        ours, other = (
            first.score(metric).value - second.score(metric).value
            for metric in (self.metric, self.counterpart)
        )
        return min(abs(ours), abs(other)) if ours * other < 0 else 0.0

    def metrics(self) -> list[str]:
        """Give the metrics that some row has: the ranked one, the built-in ones, then plugins'."""
        found = {metric for entry in self.entries for _, metric in entry.scores}
        found = {metric for metric in found if any(entry.has(metric) for entry in self.entries)}
        known = [metric for metric in METRICS if metric in found]
        return list(dict.fromkeys([self.metric, *known, *sorted(found)]))


def _swept_value(entry: Placing) -> tuple[float, str]:
    value = (entry.row.sweep or {}).get("value", "")
    try:
        return float(value), value
    except ValueError:
        return math.inf, value


def _by_row(table: pd.DataFrame) -> dict[tuple[str, ...], dict[tuple[str, str], Estimate]]:
    scores: dict[tuple[str, ...], dict[tuple[str, str], Estimate]] = defaultdict(dict)
    columns = (table[column].tolist() for column in SCORE_COLUMNS)
    for *row_key, subject, metric, value, low, high in zip(*columns, strict=True):
        # As stored, so that a report is the same before and after its folder is read back.
        stored = (float(f"{number:.12g}") for number in (value, low, high))
        scores[tuple(row_key)][subject, metric] = Estimate(*stored)
    return scores


def standings(results: Results) -> list[Standing]:
    """Rank every board by itself: by task, real data before simulated."""
    scores, controls, found = _by_row(results.scores), _by_row(results.controls), []
    stressed, curves = {}, {}
    if "curves" in results.tables:
        curves = dict(list(results.tables["curves"].groupby([*BOARD_KEYS, "detector"])))
    if "stress" in results.tables:
        groups = results.tables["stress"].groupby("condition", sort=False)
        stressed = {str(condition): _by_row(lines) for condition, lines in groups}

    def order(board: Board) -> tuple[object, ...]:
        task = (*TASKS, board.task).index(board.task)
        return task, board.simulated, _REFERENCES.index(board.reference), board.key

    for board in sorted(results.boards, key=order):
        standing, metric = Standing(board, [], []), board.ranked_by
        for row in (row for row in results.rows if row.key == board.key):
            blocks = row.details.get("blocks") or []
            entry = Placing(row.detector, scores[*row.key, row.detector], blocks, row)
            unscored = "" if entry.has(metric) else "it has no score"
            entry.unranked = row.unranked or unscored or board.unranked
            entry.curves = curves.get((*row.key, row.detector))
            for condition, by_row in stressed.items():
                if own := by_row.get((*row.key, row.detector)):
                    entry.stressed[condition] = Scored(row.detector, own, [])
            standing.entries.append(entry)
        for (*key, name), lines in controls.items():
            control = Scored(name, lines, board.control_blocks.get(name, []))
            if tuple(key) == board.key and control.has(metric):
                standing.controls.append(control)
        merit = standing.merit
        standing.entries.sort(
            key=lambda e: (bool(e.unranked), bool(e.row.sweep), -merit(e), e.name)
        )
        if board.seizure_free or board.reference == UNANNOTATED:
            # An order by the number of detections would read as a ranking.
            standing.entries.sort(key=lambda e: (not e.has(metric), e.name))
        standing.controls.sort(key=lambda control: (-merit(control), control.name))
        rank(standing)
        standing.variant = _variant(board, results.boards)
        found.append(standing)
    return found


def _variant(board: Board, boards: Sequence[Board]) -> str:
    """Say what tells a board from the others of its dataset and task."""
    peers = [other for other in boards if other.key[:2] == board.key[:2]]
    words = {"protocol": f"protocol {board.protocol}", "marks": f"annotations: {board.marks}"}
    if board.reference != ANNOTATIONS:
        words["reference"] = "planted events" if board.reference == PLANTED else "no annotations"
    own = [peer for peer in peers if peer.reference == board.reference]
    among = {"protocol": own, "marks": own, "reference": peers}
    return ", ".join(text for k, text in words.items() if len({vars(p)[k] for p in among[k]}) > 1)


def headline(boards: Sequence[Standing]) -> list[Standing]:
    """Choose for each task its fairest board, real if there is one; and put real ones first."""

    def weight(standing: Standing) -> tuple[object, ...]:
        board = standing.board
        return (
            min(len(standing.ranked), 2),
            not board.simulated,
            board.reference == ANNOTATIONS,
            standing.status in ("winner", "not separated"),
            not standing.pooled,
            board.protocol != TRANSFER,
            not standing.clock,
            board.protocol in (TWINS.name, CHRONOLOGICAL.name),
            # A simulator makes any number of patients, so there only the time tells.
            0 if board.simulated else len(board.subjects),
            board.seconds,
        )

    tasks: dict[str, list[Standing]] = {}
    for standing in boards:
        tasks.setdefault(standing.board.task, []).append(standing)
    best = (max(same, key=weight) for same in tasks.values())
    return sorted(best, key=lambda standing: standing.board.simulated)

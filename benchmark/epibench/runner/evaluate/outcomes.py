"""Outcome prediction for the rows of an HFO board."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epibench import outcome
from epibench.data.dataset import Dataset, Entry, Subject
from epibench.data.events import Events
from epibench.errors import collecting_warnings, warn
from epibench.io.results import ANNOTATIONS, SCORE_COLUMNS, Board, Results, Row
from epibench.io.summaries import dataset_summary
from epibench.runner.cache_keys import digest, marks_digest, versions
from epibench.runner.evaluate.analysis import Analysis, BoardResults, Score
from epibench.runner.execute.schedule import Job, Schedule
from epibench.runner.execute.store import Store
from epibench.runner.methods.method import Detections
from epibench.tasks import HFO
from epibench.tasks.task import Task


class Outcomes(Analysis):
    """Predicts the outcome of surgery from each row's detections, and from the dataset's marks."""

    def add_jobs(self, schedule: Schedule) -> None:
        plan, kind = self.plan, self.plan.dataset.outcome_marks
        self._jobs: list[tuple[Row, Job]] = []
        # Without annotations, the HFO area and test-retest are wanted even with no surgery.
        annotated = plan.board.reference == ANNOTATIONS
        if annotated and not plan.operated:
            return
        subjects, asked = list(plan.tested), (predict, plan.dataset, plan.task, plan.resections)
        for method in self.methods:
            if not method.trained or plan.board.marks == kind or not annotated:
                found = {e: f for name in subjects for e, f in method.detections(name)[0].items()}
                self._jobs.append((method.row, schedule.scoring(plan, subjects, *asked, found)))
        if annotated:
            from_marks = schedule.scoring(plan, subjects, *asked, dict.fromkeys(plan.entries))
            self._jobs.append((marks_row(plan.board, kind), from_marks))

    def finish(self, done: Mapping[Job, Any], results: BoardResults) -> None:
        for row, job in self._jobs:
            analysis, messages = done[job]
            for message in (text for text in messages if text not in results.board.warnings):
                results.board.warnings.append(message)
                warn(f"{results.board.dataset}: {message}")
            if analysis is not None:
                row.details["outcome"] = analysis
                results.scores += [(row.detector, Score(*x)) for x in outcome.metrics(analysis)]
                if row.origin == "marks":
                    results.rows.append(row)


def predict(
    store: Store,
    dataset: Dataset,
    task: Task,
    resections: Mapping[str, Subject],
    found: Mapping[Entry, Detections | None],
) -> tuple[dict[str, Any] | None, list[str]]:
    """Analyse a row's detections or, where those are None, the dataset's marks. Give warnings."""

    def events_of(entry: Entry) -> Events | None:
        if (detections := found[entry]) is None:
            return dataset.marks(entry, task, dataset.outcome_marks)
        return detections.read(store)[0]

    with collecting_warnings() as messages:
        entries = [entry for entry in found if events_of(entry) is not None]
        analysis = entries and outcome.analyse(
            dataset, entries, lambda e: events_of(e) or Events(), resections
        )
    return analysis or None, messages


def marks_row(board: Board, kind: str) -> Row:
    """Give the row that holds the outcome from a dataset's own marks."""
    return Row(
        *board.key, f"marks:{kind}", "marks", "marks", unranked="these are the dataset's own marks"
    )


def marks_results(
    dataset: Dataset, entries: Sequence[Entry], kind: str, analysis: dict[str, Any]
) -> Results:
    """Give the outcome from a dataset's marks as results: a board with no detector."""
    marks = [marks_digest(dataset.marks(entry, HFO, kind)) for entry in entries]
    board = Board(
        dataset=dataset.name,
        task=HFO,
        protocol="untrained",
        marks=kind,
        fingerprint=digest(marks),
        ranked_by="outcome_accuracy",
        subjects=list(dict.fromkeys(entry.subject for entry in entries)),
        seconds=float(np.nansum([entry.duration_s for entry in entries])),
        family=dataset.family,
        simulated=dataset.simulated,
        labels_by=dataset.labels_by,
        summary=dataset_summary(dataset),
        citation=dataset.citation,
        licence=dataset.licence,
        caveats=list(dataset.caveats),
    )
    row = replace(marks_row(board, kind), details={"outcome": analysis})
    lines = [(*row.key, row.detector, *line) for line in outcome.metrics(analysis)]
    run = {
        "command": ["epibench", "outcome", dataset.name, "--marks", kind],
        "versions": versions(),
    }
    return Results(pd.DataFrame(lines, columns=list(SCORE_COLUMNS)), [board], [row], [run])

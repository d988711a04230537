"""The rows of a board without annotations: their detections, and each channel's rate."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from epibench.data.dataset import Entry
from epibench.io.derivative import DerivativeWriter
from epibench.runner.evaluate.agreement import rates_per_min
from epibench.runner.evaluate.analysis import BoardResults
from epibench.runner.evaluate.rows import OfEveryRow, RowScorer
from epibench.runner.evaluate.subjects import RowFiles, SubjectScores
from epibench.runner.execute.schedule import Job, Schedule
from epibench.runner.execute.store import Store
from epibench.scoring.planted import OWN_RATE


class Rates(OfEveryRow):
    """Completes each row, and writes ``rates.tsv``."""

    def add_job(self, schedule: Schedule, subject: str, rows: Sequence[RowFiles]) -> Job:
        return schedule.scoring(self.plan, [subject], rate_rows, rows)

    def finish(self, done: Mapping[Job, Any], results: BoardResults) -> None:
        for method, subjects in self.by_row(done):
            scorer = RowScorer(method, {name: scores for name, (scores, _) in subjects.items()})
            results.scores += [(method.row.detector, s) for s in scorer.finish()]
            for name, (_, lines) in subjects.items():
                if lines is not None:
                    lines.insert(0, "subject", name)
                    results.add_lines("rates", method.row, lines)


def rate_rows(
    store: Store, rows: Sequence[RowFiles]
) -> list[tuple[SubjectScores, pd.DataFrame | None]]:
    """Count each row's detections on one subject, and write those of its first seed."""
    return [_rate_row(store, *row) for row in rows]


def _rate_row(
    store: Store, seeds: Sequence[Mapping[Entry, Any]], writer: DerivativeWriter
) -> tuple[SubjectScores, pd.DataFrame | None]:
    result, lines = SubjectScores(), None
    for recordings in seeds:
        rates = {}
        for entry, detections in recordings.items():
            events, units = detections.read(store)
            result.note(entry, units)
            if events is not None:
                rates[entry] = rates_per_min(entry, events)
                if lines is None:
                    writer.add(entry, events)
        if rates:
            table = _by_channel(rates)
            result.by_seed.append({OWN_RATE: table["rate_per_min"].mean()})
            lines = table if lines is None else lines
    return result, lines


def _by_channel(rates: Mapping[Entry, "pd.Series[float]"]) -> pd.DataFrame:
    """Average over recordings, as the HFO area does. An undated recording is a night of its own."""
    by_recording = pd.DataFrame(list(rates.values()))
    nights = by_recording.groupby([e.night or e.name for e in rates], sort=False).mean()
    table = nights.T.set_axis([f"night_{n + 1}_per_min" for n in range(len(nights))], axis=1)
    table.insert(0, "nights", ", ".join(nights.index))
    table.insert(0, "rate_per_min", by_recording.mean())
    return table.rename_axis("channel").reset_index()

"""The boards for programs to read. Columns are added, never removed or given another meaning."""

from collections.abc import Sequence
from dataclasses import fields

import pandas as pd

from epibench.io.results import BOARD_KEYS
from epibench.io.tsv import to_tsv
from epibench.report import designs, outcomes, power, wording
from epibench.report.placings import Placing
from epibench.report.standings import Standing
from epibench.scoring.comparisons import LEAST_SUBJECTS, Comparison

_COUNTS = ("TN", "TP", "FN", "FP", "undetermined")


def _yes_no(answer: bool | None) -> str | None:
    return None if answer is None else "yes" if answer else "no"


def _with_ends(metric: str) -> tuple[str, str, str]:
    return metric, f"{metric}_low", f"{metric}_high"


def _row_record(standing: Standing, entry: Placing) -> dict[str, object]:
    return {
        **dict(zip(BOARD_KEYS, standing.board.key, strict=True)),
        "detector": entry.name,
        "best_rank": entry.best_rank,
        "worst_rank": entry.worst_rank,
        "unranked": entry.unranked,
        "verdict": standing.status,
        "subjects": len(standing.board.subjects),
        "subjects_needed": LEAST_SUBJECTS,
        "ranked_by": standing.metric,
        "badges": "; ".join(badge.text for badge in (*entry.badges, *standing.badges)),
    }


def _checks(standing: Standing, entry: Placing, front: Sequence[Placing]) -> dict[str, object]:
    floor, details = standing.floor, entry.row.details
    seeds = [s for s in (details.get("repeats") or {}).get("scores", ()) if s is not None]
    placed = not entry.unranked and entry.has(wording.POWER)
    return {
        "floor": floor and standing.value(floor),
        "floor_control": floor and floor.name,
        "beats_floor": _yes_no(entry.beats_floor),
        "p_floor": max((pair.p_max_t for pair in entry.against_controls), default=None),
        "untuned": entry.untuned,
        "tuned_to": designs.tuned_to(entry),
        "designs_tried": len(details["search"]["designs"]) if "search" in details else 1,
        "worst_seed": (min if standing.board.higher_is_better else max)(seeds, default=None),
        "best_seed": (max if standing.board.higher_is_better else min)(seeds, default=None),
        "pareto_front": _yes_no(entry in front if placed else None),
        "power_bounded": _yes_no(not entry.cost["unknown"] if entry.cost else None),
    }


def ranking(boards: Sequence[Standing]) -> pd.DataFrame:
    """Give a line for each row: its ranks, its badges and every cohort score with its interval."""
    records = []
    for standing in boards:
        metrics, front = standing.metrics(), [entry for entry, _ in power.pareto_front(standing)]
        for entry in standing.entries:
            record = _row_record(standing, entry) | _checks(standing, entry, front)
            for metric in metrics:
                # A plugin names its metric, and a header is a cell too.
                name = metric if metric[:1].isalpha() and metric not in record else f"m_{metric}"
                record |= dict(zip(_with_ends(name), entry.score(metric), strict=True))
            records.append(record)
    return pd.DataFrame(records)


def comparisons(boards: Sequence[Standing]) -> pd.DataFrame:
    """Give a line for each pair of ranked rows, then for each point of a sweep and its base."""
    tested = [field.name for field in fields(Comparison)]
    records = [
        [
            *(*standing.board.key, standing.metric, *vars(pair).values()),
            standing.outcome_of(pair),
            _yes_no(standing.close(pair)),
            _yes_no(standing.reversal(pair) > 0),
            kind,
        ]
        for standing in boards
        for kind, pairs in (
            ("ranked", standing.comparisons),
            ("sweep", [entry.against_base for entry in standing.entries if entry.against_base]),
        )
        for pair in pairs
    ]
    columns = [*BOARD_KEYS, "metric", *tested, "verdict", "within_margin", "orders_differ"]
    return pd.DataFrame(records, columns=[*columns, "pair"])


def outcome_tsv(boards: Sequence[Standing]) -> str:
    """Give a line for each row whose outcome was analysed."""
    records = [
        [
            *(*standing.board.key, one.entry.name, _yes_no(standing.board.simulated)),
            *(one.analysis["cohort"]["counts"][name] for name in _COUNTS),
            *(end for metric in wording.OUTCOME_METRICS for end in one.entry.score(metric)),
        ]
        for standing in boards
        for one in outcomes.analysed(standing)
    ]
    figures = [name for metric in wording.OUTCOME_METRICS for name in _with_ends(metric)]
    columns = [*BOARD_KEYS, "detector", "simulated", *_COUNTS, *figures]
    return to_tsv(pd.DataFrame(records, columns=columns))

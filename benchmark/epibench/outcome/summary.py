"""An analysis as scores, as a table and as text."""

import math
from typing import Any

import pandas as pd

from epibench.data.dataset import COHORT
from epibench.outcome.rules import UNDETERMINED

_FIGURES = {
    "sensitivity": "sensitivity",
    "specificity": "specificity",
    "ppv": "positive predictive value",
    "npv": "negative predictive value",
    "accuracy": "accuracy",
}
_COLUMNS = ["participant_id", "runs", "channels", "area", "retest", "result"]


def _number(value: float | None) -> float:
    return math.nan if value is None else value


def metrics(analysis: dict[str, Any]) -> list[tuple[str, str, float, float, float]]:
    """Give subject, metric, value, low and high; NaN is ``n/a``.

    A patient's ``outcome_accuracy`` is 1 if the prediction was right and 0 if it was wrong.
    """
    cohort, rows = analysis["cohort"], []
    for patient in analysis["patients"]:
        right = None if patient["result"] == UNDETERMINED else float(patient["result"][0] == "T")
        rows.append((patient["subject"], "outcome_accuracy", right, None, None))
        rows.append((patient["subject"], "retest", patient["retest"], None, None))
    for name in _FIGURES:
        figure = cohort[name]
        rows.append((COHORT, f"outcome_{name}", figure["value"], figure["low"], figure["high"]))
    rows.append((COHORT, "retest", cohort["retest"], None, None))
    return [(who, name, _number(v), _number(lo), _number(hi)) for who, name, v, lo, hi in rows]


def table(analysis: dict[str, Any]) -> pd.DataFrame:
    """Give a row for each patient. The whole analysis is in ``attrs``."""
    rows = [
        (
            patient["subject"],
            len(patient["intervals"]),
            len(patient["channels"]),
            " ".join(patient["area"]),
            _number(patient["retest"]),
            patient["result"],
        )
        for patient in analysis["patients"]
    ]
    frame = pd.DataFrame(rows, columns=_COLUMNS)
    frame.attrs = analysis
    return frame


def describe(analysis: dict[str, Any]) -> str:
    """Put the cohort's figures and the fragility of the verdicts into words."""
    cohort, patients, rule = analysis["cohort"], analysis["patients"], analysis["rule"]
    lines = [f"{p['subject']} is undetermined: {p['reason']}" for p in patients if p["reason"]]
    label = "Simulated cohort" if analysis["simulated"] else "Cohort"
    lines.append(f"{label}: {_counts(cohort)} (recurrence is the positive class)")
    for name, words in _FIGURES.items():
        figure, text = cohort[name], "n/a"
        if figure["total"]:
            value, low, high = (f"{100 * figure[key]:.0f}" for key in ("value", "low", "high"))
            text = f"{value:>3} %  {figure['hits']} of {figure['total']}"
            text = f"{text:<17}exact 95 % interval {low}-{high} %"
        lines.append(f"  {words:<27}{text}")
    if cohort["retest"] is not None:
        lines.append(f"  {'mean test-retest':<27}{cohort['retest']:.2f}")
    if any(set(p["variants"].values()) != {UNDETERMINED} for p in patients):
        lines.append(
            f"\nFragility. The rule is percentile {rule['percentile']:g}, method {rule['method']}, "
            f"{rule['contacts']} contacts resected. With one choice changed:"
        )
        for variant in analysis["fragility"]:
            name = variant["variant"]
            lines.append(f"  {name:<24}{_counts(variant)}")
            changes: dict[str, list[str]] = {}
            for patient in patients:
                if patient["subject"] in variant["changed"]:
                    changes.setdefault(patient["variants"][name], []).append(patient["subject"])
            lines += [f"      now {new}: {', '.join(who)}" for new, who in changes.items()]
    lines += _resampling(patients)
    return "\n".join([*lines, "", analysis["disclaimer"]])


def _counts(figures: dict[str, Any]) -> str:
    counts = figures["counts"]
    names = ["TN", "TP", "FN", "FP", *([UNDETERMINED] if counts[UNDETERMINED] else [])]
    return ", ".join(f"{counts[name]} {name}" for name in names)


def _resampling(patients: list[dict[str, Any]]) -> list[str]:
    groups: dict[float | None, list[str]] = {}
    for patient in patients:
        if patient["prediction"] != UNDETERMINED:
            groups.setdefault(patient["stability"], []).append(patient["subject"])
    lines = ["With the intervals resampled, the prediction stays the same in:"] if groups else []
    for share in sorted(groups, key=lambda share: 2 if share is None else share):
        label = "n/a (one interval)" if share is None else f"{100 * share:g} %"
        lines.append(f"  {label:<24}{', '.join(groups[share])}")
    return lines

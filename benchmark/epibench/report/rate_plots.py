"""The figures of one row's HFO rates, from which outcome is predicted."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from epibench.io.results import Row
from epibench.report import scales
from epibench.report.palette import INK
from epibench.report.svg import Plot, Source, stroke, tag
from epibench.report.wording import short

_RESECTED, _OTHERS = "#f6e3b4", "#c3c9d1"
_RESULTS = {
    "TN": "rightly predicted seizure-free",
    "TP": "rightly predicted to recur",
    "FN": "wrongly predicted seizure-free",
    "FP": "wrongly predicted to recur",
}
_NAMED_CHANNELS = 28
# So that neither a page nor the memory that builds it grows with the cohort.
_MOST_PATIENTS, _PATIENTS_A_FIGURE = 24, 4


def nightly_rates(patient: dict[str, Any]) -> np.ndarray:
    """Give each night's mean rate on each channel. An undated interval stands for itself."""
    nights: dict[str, list[Any]] = {}
    for interval in patient["intervals"]:
        nights.setdefault(interval["night"] or interval["recording"], []).append(
            interval["per_min"]
        )
    means = [np.ma.masked_invalid(np.array(rates, float)).mean(axis=0) for rates in nights.values()]
    return np.array([mean.filled(np.nan) for mean in means])


def channel_labels(channels: Sequence[str], area: Collection[str]) -> list[str]:
    """Name every channel or, if they are too many, the area's; close ones share a label."""
    if len(channels) <= _NAMED_CHANNELS:
        return [short(name, 12) for name in channels]
    followers: dict[int, int] = {}
    for place in (place for place, name in enumerate(channels) if name in area):
        if followers and place - max(followers) < len(channels) / _NAMED_CHANNELS:
            followers[max(followers)] += 1
        else:
            followers[place] = 0
    labels = [""] * len(channels)
    for place, more in followers.items():
        labels[place] = (
            f"{short(channels[place], 9)} +{more}" if more else short(channels[place], 12)
        )
    return labels


def _patient_rates(plot: Plot, patient: dict[str, Any], colour: str) -> None:
    channels, nights = patient["channels"], nightly_rates(patient)
    area = set(patient["area"])
    top = 1.1 * max(1, float(np.nan_to_num(nights).max()))
    names = scales.categories(channel_labels(channels, area))
    result = _RESULTS.get(patient["result"], patient["result"])
    label = f"{short(patient['subject'], 30)} ({result}): HFOs a minute"
    axes = plot.axes(names, scales.linear([0, top], label, margin=0, most=3), 70, 34, slant=True)

    def bars(heights: Sequence[float | None], width: float, fill: str) -> str:
        outlines = (
            axes.path([x - width / 2] * 2 + [x + width / 2] * 2, [0, height, height, 0])
            for x, height in enumerate(heights)
            if height
        )
        return tag("path", d="".join(outlines), fill=fill)

    rates = list(zip(channels, patient["mean_per_min"], strict=True))
    offsets = np.linspace(-0.3, 0.3, len(nights) + 2)[1:-1, None]
    places = (np.arange(len(channels)) + offsets).ravel()
    plot.add(
        bars([top * bool(resected) for resected in patient["resected"]], 1, _RESECTED),
        bars([None if name in area else rate for name, rate in rates], 0.7, _OTHERS),
        bars([rate if name in area else None for name, rate in rates], 0.7, colour),
        axes.dots(places.tolist(), nights.ravel().tolist(), INK, size=2.5),
    )
    if (threshold := patient["threshold_per_min"]) is not None:
        plot.add(stroke(axes.path([-0.5, len(channels) - 0.5], [threshold] * 2), INK, dashes="4 3"))
    for (name, rate), resected, own in zip(rates, patient["resected"], nights.T, strict=True):
        plot.data.append(
            {"subject": patient["subject"], "channel": name, "mean_per_min": rate}
            | {"threshold_per_min": threshold, "in_area": name in area, "resected": resected}
            | {f"night_{n}": round(value, 3) for n, value in enumerate(own.tolist(), 1)}
        )


def rate_plots(row: Row, origin: Source, colour: str) -> Iterator[Plot]:
    """Draw the rates of the first patients, a few to a figure. Those with a prediction lead."""
    patients = (row.details.get("outcome") or {}).get("patients", ())
    patients = [patient for patient in patients if len(patient["channels"]) > 1]
    drawn = sorted(patients, key=lambda patient: bool(patient["reason"]))[:_MOST_PATIENTS]
    finder = "the dataset's annotations" if row.origin == "marks" else row.detector
    for first in range(0, len(drawn), _PATIENTS_A_FIGURE):
        plot = Plot(f"rates-{first + 1}", f"HFO rates by {finder}", origin, "rates")
        for patient in drawn[first : first + _PATIENTS_A_FIGURE]:
            _patient_rates(plot, patient, colour)
        plot.note(
            "Bars are mean rates, and dots are nights. The coloured bars, above the dashed "
            "threshold, are the HFO area. Shaded channels were resected.",
            "A label such as A1 +2 stands for that channel and the next two of the area."
            if any(len(patient["channels"]) > _NAMED_CHANNELS for patient in drawn)
            else "",
            f"{len(drawn)} of {len(patients)} patients are drawn."
            if len(drawn) < len(patients)
            else "",
        )
        yield plot

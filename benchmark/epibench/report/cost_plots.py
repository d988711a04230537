"""The figures of cost: score against power on a board or a sweep."""

import math
from collections.abc import Iterator, Mapping, Sequence

from epibench.report import scales, series, wording
from epibench.report.board_plots import (
    DASHED,
    levels,
    levels_note,
    named,
    record,
    score_scale,
    shown,
    source,
)
from epibench.report.palette import GREY, PALE, WARNING, Looks
from epibench.report.placings import Placing, Scored
from epibench.report.power import Range, cost_range, raw_range
from epibench.report.series import Series
from epibench.report.standings import Standing
from epibench.report.svg import FONT, WIDTH, Axes, Plot, stroke, text
from epibench.report.text_width import width

_RAW, _RAW_FILL = "Sending the raw signal", "#f7dda0"
_RADIOS = {
    wording.BLE_POWER: ("bluetooth-power", "Bluetooth"),
    wording.OWN_POWER: ("own-radio-power", "your radio"),
    wording.POWER: ("power", "ultra-wideband"),
}


def power_plots(standing: Standing, looks: Looks) -> Iterator[Plot]:
    """Draw score against power with each radio, and each sweep with the first of them."""
    # Guessing has no cost, and would only crowd the others into the top of the figure.
    entries = [e for e in shown(standing) if not e.guesses]
    names = {entry: named(standing, entry) for entry in entries}
    costs = [cost for cost in _RADIOS if any(cost_range(entry, cost) for entry in names)]
    for cost in costs:
        name, radio = _RADIOS[cost]
        plot = Plot(name, f"Score against power with {radio}", source(standing))
        _against_power(plot, standing, looks, names, cost)
        yield plot
    for nth, ((base, parameter), points) in enumerate(standing.sweeps.items(), 1):
        names = {entry: "as ranked" for entry in standing.detectors if entry.name == base}
        names |= {e: f"{parameter}={(e.row.sweep or {})['value']}" for e in points}
        names = {entry: name for entry, name in names.items() if entry.has(standing.metric)}
        if cost := next((c for c in _RADIOS if any(cost_range(e, c) for e in names)), ""):
            plot = Plot(
                f"sweep-{nth}", f"Sweep: {base}, by {parameter}", source(standing), "designs"
            )
            _against_power(plot, standing, looks, names, cost)
            yield plot


def _power_scale(spans: Sequence[Range], cost: str, uncosted: bool) -> tuple[scales.Scale, float]:
    """Give the scale, and the value beyond its ticks at which rows without a cost stand."""
    ends = [end for span in spans for end in span[:2] if end > 0]
    label = f"System power with {_RADIOS[cost][1]} (µW)"
    scale, last = scales.logarithmic(ends, label), max(ends)
    if not uncosted:
        return scale, math.nan
    beyond = 1.5 * last * (3 * last / min(ends)) ** 0.2
    ticks = [tick for tick in scale.ticks if tick[0] <= 1.4 * last]
    return scales.logarithmic([*ends, beyond], label)._replace(
        ticks=[*ticks, (beyond, "n/a")]
    ), beyond


def _against_power(
    plot: Plot,
    standing: Standing,
    looks: Looks,
    names: Mapping[Placing, str],
    cost: str,
) -> None:
    metric, raw = standing.metric, raw_range(standing, cost)
    spans = {entry: span for entry in names if (span := cost_range(entry, cost))}
    uncosted = len(spans) < len(names)
    across, beyond = _power_scale([*spans.values(), *filter(None, [raw])], cost, uncosted)
    scores = [value for entry in names for value in entry.score(metric) if math.isfinite(value)]
    # A floor far below every entry is left to the note.
    lowest = min(scores) - (max(scores) - min(scores)) / 4
    controls = [c for c in levels(standing) if standing.value(c) >= lowest]
    scores += map(standing.value, controls)
    axes = plot.axes(across, score_scale(standing, scores), series.height_for(len(names)), above=13)
    if uncosted:
        edge = 2 * axes.x(beyond) - axes.right
        plot.add(
            stroke(
                f"M{axes.x(beyond):.1f} {axes.top:.1f}V{axes.bottom:.1f}",
                PALE,
                axes.right - edge,
                opacity=0.6,
            )
        )
    plot.data += [record(entry, metric, cost) for entry in names]
    guides, drawn = _guides(plot, axes, controls, metric, raw, cost), []
    for entry, name in names.items():
        colour, (value, low, high) = looks[entry.name], entry.score(metric)
        one = Series(name, colour, beyond, value, thickness=2)
        if span := spans.get(entry):
            one.x = math.sqrt(span.low * span.high) or span.high
            one.xs, one.ys, one.arrow = span[:2], [value, value], span.open
            plot.add(stroke(axes.path([one.x] * 2, [low, high]), colour, 3, opacity=0.2))
        drawn.append(one)
    claimed = [names[entry] for entry in spans if not entry.row.builtin]
    moved = series.draw(plot, axes, drawn + guides)
    notes = {
        "Horizontal bars span a model of power; nothing was measured.": True,
        "Vertical bars are 95 % intervals.": any(math.isfinite(e.score(metric).low) for e in spans),
        "An arrow: it may draw more.": any(span.open for span in spans.values()),
        "n/a: no model of power.": uncosted,
        "The yellow band is an implant that detects nothing, and sends all its signal.": raw,
        f"The power of {wording.listed(claimed)} is self-declared.": claimed,
    }
    plot.note(*(note for note, applies in notes.items() if applies), levels_note(standing), moved)


def _guides(
    plot: Plot, axes: Axes, controls: Sequence[Scored], metric: str, raw: Range | None, cost: str
) -> list[Series]:
    """Draw the band of what sending the raw signal would cost, and give the controls' lines."""
    guides = []
    for control in controls:
        ys = [control.score(metric).value] * 2
        guides.append(Series(control.name, GREY, xs=axes.across.ends, ys=ys, dashes=DASHED))
        plot.data.append(record(control, metric))
    if raw:
        half = width(_RAW, FONT) / 2
        middle = min(max((axes.x(raw.low) + axes.x(raw.high)) / 2, half + 4), WIDTH - half - 4)
        plot.add(axes.box(raw[:2], None, least=4, fill=_RAW_FILL))
        plot.add(text(middle, axes.top - 4, _RAW, "middle", fill=WARNING))
        plot.data.append({"detector": _RAW, f"{cost}_low": raw.low, f"{cost}_high": raw.high})
    return guides

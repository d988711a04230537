"""Drawing a detector's own panels: what its model learned, and its stages on one event."""

import base64
import io
from collections.abc import Iterator, Sequence
from itertools import chain, repeat
from typing import Any

import numpy as np

from epibench.detection.panels import MAX_PANELS, Panel, shrink
from epibench.errors import warn
from epibench.io.results import Row
from epibench.report import scales, series, wording
from epibench.report.palette import GREY, INK, SERIES
from epibench.report.svg import WIDTH, Axes, Plot, Source, stroke, tag, text
from epibench.report.wording import short

_TRACES = ("lines", "envelope")
_VIRIDIS = np.array([(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37)])


def _image(values: np.ndarray) -> tuple[str, float, float]:
    """Give a map as the address of a PNG, and the values of its darkest and lightest colour."""
    from PIL import Image

    known = np.isfinite(values)
    low, high = (values[known].min(), values[known].max()) if known.any() else (0.0, 0.0)
    shade = np.where(known, values - low, 0) / (high - low or 1)
    stops = np.linspace(0, 1, len(_VIRIDIS))
    pixels = np.dstack([*(np.interp(shade, stops, part) for part in _VIRIDIS.T), 255 * known])
    file = io.BytesIO()
    Image.fromarray(pixels[::-1].astype(np.uint8)).save(file, "PNG")
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}", low, high


def _draw_image(plot: Plot, axes: Axes, x: np.ndarray, values: np.ndarray, unit: str) -> None:
    half = np.ptp(x) / (len(x) - 1) / 2 if np.ptp(x) else 0.5
    left, right = max(axes.left, axes.x(x.min() - half)), min(axes.right, axes.x(x.max() + half))
    address, low, high = _image(values if x[0] <= x[-1] else values[:, ::-1])
    size = {"x": left, "y": axes.top, "width": right - left, "height": axes.bottom - axes.top}
    style = {"preserveAspectRatio": "none", "style": "image-rendering:pixelated"}
    plot.add(tag("image", "", href=address, **size, **style))
    top, middle = plot.height + 4, WIDTH / 2
    size = {"x": middle - 50, "y": top, "width": 100, "height": 8}
    plot.add(
        tag("image", "", href=_image(np.arange(32.0)[None])[0], **size, **style),
        text(middle - 54, top + 8, wording.number(low), "end"),
        text(middle + 54, top + 8, wording.number(high)),
        text(middle, top + 21, short(unit, 50), "middle"),
    )
    plot.height += 28 if unit else 16


def _draw_traces(
    plot: Plot,
    axes: Axes,
    x: list[float],
    traces: np.ndarray,
    names: Sequence[str],
    colour: str,
) -> None:
    """An envelope has two rows for each trace, and is filled between them."""
    named = []
    inks = SERIES if len(traces) > 1 else [colour]
    for trace, ink, name in zip(traces, inks, chain(names, repeat("")), strict=False):
        if name and len(traces) > 1:
            named.append(series.Series(name, ink, xs=x, ys=trace[-1].tolist(), thickness=0))
        if len(trace) == 2:
            known = np.isfinite(trace).all(axis=0)
            for run in np.split(np.arange(len(x)), np.flatnonzero(np.diff(known)) + 1):
                xs = [x[column] for column in run]
                path = axes.path(
                    xs + xs[::-1], [*trace[0, run].tolist(), *trace[1, run[::-1]].tolist()]
                )
                plot.add(tag("path", d=path, fill=ink, stroke=ink, stroke_width=0.6, opacity=0.85))
        else:
            plot.add(stroke(axes.path(x, trace[0].tolist()), ink, 1.1))
    series.draw(plot, axes, named)


def _places(panel: dict[str, Any]) -> np.ndarray:
    """Give the place of each column, of which a stored panel may keep only the first and last."""
    x, shape = np.array(panel["x"], float), np.shape(panel["values"])
    return np.linspace(x[0], x[1], shape[1]) if len(shape) == 2 and len(x) == 2 else x


def _draw_panel(
    plot: Plot,
    panel: dict[str, Any],
    colour: str,
    height: int,
    time: scales.Scale | None = None,
) -> Axes:
    """Add one panel. Given a scale of ``time``, it lines up with the others that have it."""
    x, values, kind = _places(panel), np.array(panel["values"], float), panel["kind"]
    # Several traces need room for their names.
    margin = 0.3 if kind in _TRACES and len(panel["rows"]) > 1 else 0.04
    up = scales.linear(values.ravel().tolist(), panel["y_label"], margin, most=5)
    if kind == "image" or (kind == "raster" and panel["rows"]):
        count = len(values) if kind == "image" else len(panel["rows"])
        names, step = (
            [*panel["rows"], *map(str, range(len(panel["rows"]), count))],
            -(-count * 14 // height),
        )
        labels = [
            "" if n % step else short(name, 14 if time else 18)
            for n, name in enumerate(names[:count])
        ]
        up = scales.categories(labels, panel["y_label"])
    half = 0.5 / max(1, len(x) - 1) if kind == "image" else 0.0
    across = time or scales.linear(x.tolist(), panel["x_label"], margin=half)
    if kind == "image" and len(x) == 1 and not time:
        across = scales.Scale(lambda value: value - x[0] + 0.5, [], panel["x_label"])
    plot.height += 6
    plot.write(panel["title"], bold=True)
    axes = plot.axes(across, up, height, left=104 if time else 0)
    if not values.size:
        return axes
    if kind == "image":
        _draw_image(plot, axes, x, values, panel["value_label"])
    elif kind == "raster":
        dots = (dot for dot in zip(x.tolist(), values.tolist(), strict=True) if dot[1] == dot[1])
        plot.add(
            stroke("".join(f"M{axes.x(t):.1f} {axes.y(v) - 2:.1f}v4" for t, v in dots), colour)
        )
    else:
        traces = values.reshape(-1, 2 if kind == "envelope" else 1, len(x))
        _draw_traces(plot, axes, x.tolist(), traces, panel["rows"], colour)
    return axes


def learned_plots(row: Row, origin: Source, colour: str) -> Iterator[Plot]:
    """Draw the panels in which a detector explains its model."""
    fold = row.details.get("explained") or "the first"
    for nth, stored in enumerate((row.details.get("explain") or [])[:MAX_PANELS], 1):
        try:
            panel = shrink(Panel(**stored), (128, 128))
        except (TypeError, ValueError) as error:
            warn(f"{row.detector}: a panel of its explain() is not shown ({error})")
            continue
        plot = Plot(f"learned-{nth}", f"What {row.detector} learned", origin, "learned")
        _draw_panel(plot, panel, colour, 150 if len(panel["rows"]) < 10 else 250)
        plot.note(f"This is the model of one fold: {fold}.")
        plot.data = _records(panel)
        yield plot


def _records(panel: dict[str, Any]) -> list[dict[str, Any]]:
    """Give a record for each place along a panel, with a column for each of its rows."""
    values = np.atleast_2d(np.array(panel["values"], float))
    names = panel["rows"] if len(panel["rows"]) == len(values) else [""] * len(values)
    columns = ["x", *(f"row {n} {name}".strip() for n, name in enumerate(names))]
    lines = zip(_places(panel).tolist(), *values.tolist(), strict=False)
    return [dict(zip(columns, line, strict=True)) for line in lines]


def stages_figure(
    name: str, examples: Sequence[dict[str, Any]], origin: Source, colour: str
) -> Plot | None:
    """Draw the first example that has a map or a raster, for download. It holds signal."""
    rich = (e for e in examples if any(panel["kind"] not in _TRACES for panel in e["panels"]))
    if (example := next(rich, None)) is None:
        return None
    where = f"{short(example['recording'], 34)}, {short(example['channel'], 12)}"
    plot = Plot("stages", f"The stages of {name} on one event", origin)
    plot.note(f"{example['kind'].capitalize()}, in {where}. Annotations are shaded.")
    time = scales.linear([example["start_s"], example["stop_s"]], "Time (s)", margin=0, most=5)
    for panel in example["panels"]:
        timed = panel["x_label"] == time.label
        ink = colour if panel["kind"] == "raster" else INK
        axes = _draw_panel(plot, panel, ink, 80, time if timed else None)
        for span in example["marks"] if timed and panel["kind"] != "image" else ():
            plot.add(axes.box(span, None, fill=GREY, opacity=0.15))
    return plot

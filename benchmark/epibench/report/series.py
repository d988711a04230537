"""The one way to draw named points and lines: each name stands by its own, and none is hidden."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from epibench.report.palette import SERIES
from epibench.report.scales import Scale
from epibench.report.svg import FONT, HALO, Axes, Plot, stroke, tag, text
from epibench.report.text_width import fitted, width

Pixels = NDArray[np.float64]
Values = Sequence[float] | NDArray[np.float64]
_RADIUS, _APART, _LINE, _CELL = 3.5, 8.0, 12, 2
# The places that a dot may move to, the nearest first. Moving up or down would change its score.
_MOVES = sorted(
    product(range(-64, 65, 2), repeat=2), key=lambda move: math.hypot(move[0], 4 * move[1])
)
# What a name pays for each cell that it covers, in pixels of distance from what it names.
_TAKEN, _NEAR_DOT, _LEADER, _INKED = 1000.0, 1.5, 25.0, 1.0
# A name within this distance of a dot could be taken for that dot's.
_NEAR = 16
# A line to a name must not look like a bar or a curve.
_DOTTED = "2.5 1.2"
_TRIED, _MOST_STEPS, _LINES_TOGETHER = 900, 600, 5


@dataclass
class Series:
    """A dot at ``x`` and ``y``, a line through ``xs`` and ``ys``, or both, in the axes' units."""

    name: str
    colour: str
    x: float = math.nan
    y: float = math.nan
    xs: Values = ()
    ys: Values = ()
    dashes: str | None = None
    thickness: float = 1.5
    # Whether an arrow to the right says that the line may go on.
    arrow: bool = False


def height_for(count: int) -> float:
    """Give a height of the axes that leaves room for so many names."""
    return max(250, min(360, 36 * count), 20 * count)


def dot(x: float, y: float, colour: str) -> str:
    """Draw the mark of an entry."""
    return tag("circle", cx=x, cy=y, r=_RADIUS, fill=colour, stroke="#fff", stroke_width=0.8)


def chart(plot: Plot, across: Scale, up: Scale, series: Sequence[Series]) -> str:
    """Add axes and :func:`draw` in them. Many lines are shared out, in order, among several."""
    parts = math.ceil(sum(len(one.xs) > 0 for one in series) / _LINES_TOGETHER) or 1
    notes = set()
    for part in np.array_split(np.arange(len(series)), parts):
        axes = plot.axes(
            across if part[-1] == len(series) - 1 else across._replace(label=""),
            up if part[0] == 0 else up._replace(label=""),
            height_for(len(part)) if parts == 1 else max(140, 24 * len(part)),
        )
        notes.add(draw(plot, axes, _told_apart([series[n] for n in part])))
    shared = "The panels share their scales. " if parts > 1 else ""
    return (shared + max(notes)).strip()


def _told_apart(series: Sequence[Series]) -> list[Series]:
    """Give another colour to a line that has an earlier one's, as a detector's variants do."""
    spare = [colour for colour in SERIES if all(one.colour != colour for one in series)]
    found: list[Series] = []
    for one in series:
        alike = len(one.xs) and spare and any(one.colour == other.colour for other in found)
        found.append(replace(one, colour=spare.pop(0)) if alike else one)
    return found


def draw(plot: Plot, axes: Axes, series: Sequence[Series]) -> str:
    """Draw and name each series. Give a sentence for the notes, if dots had to be moved."""
    lines = [_along(axes, one) for one in series]
    dots, moved = _apart(axes, series)
    room = _Room(axes)
    for one, line in zip(series, lines, strict=True):
        plot.add(
            stroke(axes.path(one.xs, one.ys), one.colour, one.thickness, one.dashes, opacity=0.7)
        )
        room.ink(line, _INKED)
    for n, place in dots.items():
        if series[n].arrow:
            tail = np.maximum(lines[n][-1], place + [_RADIUS, 0])
            plot.add(stroke(f"M{tail[0]:.1f} {tail[1]:.1f}h8m-4-4 4 4-4 4", series[n].colour, 1.5))
            room.cover(tail - [0, 3], tail + [8, 3], _TAKEN)
        room.cover(place - _NEAR, place + _NEAR, _NEAR_DOT)
        room.cover(place - 5, place + 5, _TAKEN)

    def crowding(n: int) -> float:
        return sum(1 / (10 + math.dist(dots[n], other)) for other in dots.values())

    # A line without a dot can be named anywhere along it, so it waits for the others.
    order = sorted(dots, key=crowding, reverse=True)
    order += [n for n, line in enumerate(lines) if len(line) and n not in dots]
    names, leaders, busy = [], [], [place[None] for place in dots.values()]
    for n in order:
        name, colour = fitted(series[n].name, FONT, axes.right - axes.left - 30), series[n].colour
        x, y = dots[n] if n in dots else _clearest(lines[n], [*lines[:n], *lines[n + 1 :], *busy])
        if n not in dots:
            room.cover(np.array([x, y]) - 5, np.array([x, y]) + 5, _TAKEN)
        length = max(1, width(name, FONT))
        anchor, waived = np.array([x, y]), _NEAR_DOT if n in dots else 0
        room.cover(anchor - _NEAR, anchor + _NEAR, -waived)
        (left, top), (end_x, end_y) = room.take(anchor, length)
        room.cover(anchor - _NEAR, anchor + _NEAR, waived)
        busy.append(np.linspace([left, top], [left + length, top + _LINE], 12))
        leaders.append(stroke(f"M{x:.1f} {y:.1f}L{end_x:.1f} {end_y:.1f}", colour, 1, _DOTTED))
        # In a narrower font too the name must reach its line, so it hangs from the nearer end.
        start, side = (left, None) if end_x < left + length / 2 else (left + length, "end")
        names.append(text(start, top + _LINE - 2.5, name, side, fill=colour, **HALO))
    plot.add(*names, *leaders, *(dot(x, y, series[n].colour) for n, (x, y) in dots.items()))
    return "Dots that would overlap are set side by side." if moved else ""


def _apart(axes: Axes, series: Sequence[Series]) -> tuple[dict[int, Pixels], bool]:
    """Give the place of each dot by its series' number, and whether any is not its true one."""
    dots, moved = dict[int, Pixels](), False
    for n, one in enumerate(series):
        if math.isfinite(one.x + one.y):
            for right, down in _MOVES:
                x, y = axes.x(one.x) + right, axes.y(one.y) + down
                inside = axes.left <= x <= axes.right and axes.top <= y <= axes.bottom
                if inside and all(math.dist((x, y), other) >= _APART for other in dots.values()):
                    break
            dots[n], moved = np.array([x, y]), moved or bool(right or down)
    return dots, moved


def _along(axes: Axes, one: Series) -> Pixels:
    """Give points at even steps along a series' line."""
    known = [(x, y) for x, y in zip(one.xs, one.ys, strict=True) if math.isfinite(x + y)]
    corners = np.array([(axes.x(x), axes.y(y)) for x, y in known]).reshape(-1, 2)
    if len(corners) < 2:
        return corners
    gone = np.append(0, np.hypot(*np.diff(corners, axis=0).T).cumsum())
    steps = np.linspace(0, gone[-1], min(_MOST_STEPS, 2 + int(gone[-1] / _CELL)))
    return np.column_stack([np.interp(steps, gone, along) for along in corners.T])


def _clearest(line: Pixels, others: Sequence[Pixels]) -> Pixels:
    """Give the point of a line that is farthest from all else, but not at its ends."""
    inner = line[len(line) // 8 : len(line) - len(line) // 8 : 3]
    rest = np.concatenate([line[:1] + 999, *(other[::2] for other in others)])
    return inner[np.abs(inner[:, None] - rest).sum(axis=2).min(axis=1).argmax()]


class _Room:
    """The area inside the axes as cells, each with the price of writing over it."""

    def __init__(self, axes: Axes) -> None:
        self.corner = np.array([axes.left + 2, axes.top])
        size = np.array([axes.right + 6, axes.bottom - 1]) - self.corner
        self.prices = np.zeros((size // _CELL).astype(int))

    def _cells(self, places: Pixels) -> NDArray[np.int64]:
        cells = ((places - self.corner) // _CELL).astype(int)
        return np.clip(cells, 0, np.array(self.prices.shape) - 1)

    def cover(self, low: Pixels, high: Pixels, price: float) -> None:
        (x0, y0), (x1, y1) = self._cells(low), self._cells(high)
        self.prices[x0 : x1 + 1, y0 : y1 + 1] += price

    def ink(self, line: Pixels, price: float) -> None:
        self.prices[*self._cells(line).T] += price

    def take(self, anchor: Pixels, length: float) -> tuple[Pixels, Pixels]:
        """Give the top left of the cheapest place for a name, and the end of the line to it."""
        size = np.array([length, _LINE])
        w, h = np.minimum(np.ceil(size / _CELL).astype(int), self.prices.shape)
        sums = np.pad(self.prices.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
        covered = sums[w:, h:] - sums[:-w, h:] - sums[w:, :-h] + sums[:-w, :-h]
        lefts, tops = (self.corner[n] + _CELL * np.arange(covered.shape[n]) for n in (0, 1))
        xs, ys = np.clip(anchor[0], lefts, lefts + length), np.clip(anchor[1], tops, tops + _LINE)
        away = np.sqrt((xs[:, None] - anchor[0]) ** 2 + (ys - anchor[1]) ** 2)
        prices = (covered + away).round(4)[::3]
        limit = np.partition(prices.ravel(), tried := min(_TRIED, prices.size - 1))[tried]
        columns, rows = np.nonzero(prices <= limit)
        ends = np.column_stack([xs[3 * columns], ys[rows]])
        leaders = anchor + np.linspace(0, 1, 24)[:, None, None] * (ends - anchor)
        crossed = np.minimum(self.prices[*self._cells(leaders).transpose(2, 0, 1)], 40)
        crossed *= np.abs(leaders - anchor).max(axis=2) > 7
        best = (
            prices[columns, rows] + crossed.mean(axis=0) * away[3 * columns, rows] / _CELL
        ).argmin()
        corner = np.array([lefts[3 * columns[best]], tops[rows[best]]])
        self.cover(corner - [4, 0], corner + size + [4, 0], _TAKEN)
        for beside in (-_CELL, 0, _CELL):
            self.ink(np.linspace(anchor, ends[best], 40) + beside, _LEADER)
        return corner, ends[best]

"""Scales of a plot's axes: where a value lies, and which values get a tick."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from epibench.report import wording


class Scale(NamedTuple):
    """``place`` gives 0 for one end of the axis and 1 for the other."""

    place: Callable[[float], float]
    ticks: list[tuple[float, str]]
    label: str = ""
    grid: bool = True
    ends: tuple[float, float] = (0, 1)


def _between(low: float, high: float) -> Callable[[float], float]:
    return lambda value: (value - low) / (high - low)


def linear(values: Iterable[float], label: str = "", margin: float = 0.04, most: int = 6) -> Scale:
    """Hold the finite values, with round ticks."""
    finite = [value for value in values if math.isfinite(value)] or [0.0]
    low, high = min(finite), max(finite)
    if high - low <= 1e-9 * abs(high):
        low, high = low - max(1, abs(low) / 10), high + max(1, abs(high) / 10)
    unit = 10 ** math.floor(math.log10((high - low) / most))
    step = next(unit * f for f in (1, 2, 5, 10) if (high - low) / (unit * f) <= most + 1e-9)
    low, high = low - margin * (high - low), high + margin * (high - low)
    steps = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    ticks = [(n * step, f"{n * step:,.10g}") for n in steps]
    return Scale(_between(low, high), ticks, label, ends=(low, high))


def logarithmic(values: Sequence[float], label: str) -> Scale:
    """Hold the positive values. If any is zero, it gets a tick of its own before the others."""
    positive = [value for value in values if 0 < value < math.inf] or [1.0]
    first, last = math.log10(min(positive) / 1.4), math.log10(max(positive) * 1.4)
    factors = (1, 2, 5) if last - first < 2 else (1, 3) if last - first < 3.2 else (1,)
    decades = range(math.floor(first), math.ceil(last) + 1, math.ceil((last - first) / 7))
    ticks = [f * 10.0**d for d in decades for f in factors if first <= d + math.log10(f) <= last]
    zero = first
    if 0 in values:
        zero, ticks = first - 0.12 * (last - first), [0.0, *ticks]
    between = _between(zero - 0.25 * (first - zero), last)
    return Scale(
        lambda value: between(zero if value <= 0 else math.log10(value)),
        [(tick, wording.number(tick)) for tick in ticks],
        label,
        ends=(10**first, 10**last),
    )


def categories(names: Sequence[str], label: str = "") -> Scale:
    """Give each name a band, centred on its number. An empty name has no tick."""
    ends = -0.5, max(1, len(names)) - 0.5
    ticks = [(float(index), name) for index, name in enumerate(names) if name]
    return Scale(_between(*ends), ticks, label, grid=False)

"""How metrics, tasks and numbers are written, the same on every page and in every export."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from epibench.cost import sheet
from epibench.io.paths import without_paths
from epibench.io.results import Board
from epibench.scoring.metrics import METRICS, metric_named

POWER, CHANNEL_POWER, SCALED_POWER = "power_uw", "power_uw_per_channel", "scaled_power_uw"
BLE_POWER, BATTERY, OWN_POWER = sheet.RADIO_METRICS
POWERS = POWER, CHANNEL_POWER, SCALED_POWER, BLE_POWER, OWN_POWER
AREA, CHANNELS, NODE = "area_mm2_per_channel", "channels_used", "node_nm"
OUTCOME_METRICS = (*(name for name in METRICS if name.startswith("outcome_")), "retest")
_OPEN = " or more"


def label(metric: str, board: Board | None = None) -> str:
    """Name a metric, with its unit on a board."""
    if board and board.per_channel and metric == "false_per_hour":
        return "False alarms (/h/channel)"
    return (
        (board.metric_labels if board else {}).get(metric) or metric_named(metric).label or metric
    )


def in_sentence(metric: str, board: Board | None = None) -> str:
    """Name a metric in the middle of a sentence."""
    text = label(metric, board)
    return text[0].lower() + text[1:] if text[1:2].islower() else text


def is_share(metric: str) -> bool:
    """Tell whether a metric ends at 1."""
    return metric_named(metric).bounds[1] == 1


def labeller(labels_by: str) -> str:
    """Say who made a dataset's labels."""
    return "labeller unknown" if labels_by == "unknown" else f"{labels_by}-labelled"


def number(value: float | None, metric: str = "") -> str:
    """Write a proportion to fixed decimals, and any other quantity to three significant digits."""
    if value is None or not math.isfinite(value):
        return "n/a"
    if is_share(metric):
        # Nearly all windows are negative, so two decimals would make most specificities 1.00.
        decimals = 3 if metric in ("window_specificity", "window_accuracy", "surrogate_p") else 2
        return f"{round(value, decimals) + 0.0:.{decimals}f}"
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"


def interval(low: float | None, high: float | None, metric: str = "") -> str:
    """Write an interval, or nothing where there is none."""
    ends = number(low, metric), number(high, metric)
    if "n/a" in ends or (metric in sheet.METRICS and ends[0] == ends[1]):
        return ""
    return " to ".join(ends)


def power(
    value: float | None, low: float | None, high: float | None, unbounded: bool = False
) -> str:
    """Write a modelled power as its range, since the midpoint is no estimate."""
    text = interval(low, high, POWER) or number(value)
    return text + _OPEN if unbounded and text != "n/a" else text


def days(
    value: float | None, low: float | None, high: float | None, unbounded: bool = False
) -> str:
    """Write a battery life as its range. It may be less if the power is ``unbounded``."""
    text = power(value, low, high)
    return f"{text} or less" if unbounded and text != "n/a" else text


def with_unit(written_power: str, unit: str) -> str:
    """Put a unit after the numbers of a power."""
    numbers, open_end, _ = written_power.partition(_OPEN)
    return f"{numbers} {unit}{open_end}"


def percent(share: float) -> str:
    """Write a share in whole per cent."""
    return f"{100 * share:.0f} %"


def p_value(p: float) -> str:
    """Write a p value."""
    return "n/a" if math.isnan(p) else f"{p:.2g}" if p < 0.001 else f"{p:.3f}"


def count(amount: int, noun: str) -> str:
    """Write ``1 subject`` or ``2 subjects``."""
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def channels(mean: float) -> str:
    """Write a number of channels, which is a mean over recordings."""
    text = number(mean)
    return f"{text} channel" if text == "1" else f"{text} channels"


def spelled(amount: int) -> str:
    """Write a small number as a word."""
    words = "no one two three four five six seven eight nine ten eleven twelve"
    return dict(enumerate(words.split())).get(amount, str(amount))


def listed(names: Sequence[str], most: int = 3) -> str:
    """Write ``a, b and c``, or of a long list the first few and the number of the others."""
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def setting(value: object) -> str:
    """Write a parameter's value."""
    return number(value) if isinstance(value, float) else str(value)


def tally(values: Iterable[object], folds_as: str = " in {}") -> str:
    """Write the values that were chosen, each with its number of folds, the commonest first."""
    counted = Counter(map(setting, values)).most_common()
    return listed([value + folds_as.format(count(folds, "fold")) for value, folds in counted], 8)


def duration(seconds: float) -> str:
    """Write a length of signal in the unit that suits it."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def one_line(text: object) -> str:
    """Make text fit to be shown: no path, and no character that a cell or label cannot hold."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]+", " ", without_paths(str(text)))


def short(text: object, most: int = 30) -> str:
    """Fit a name into a label, keeping both its ends."""
    line = one_line(text)
    return line if len(line) <= most else f"{line[: most // 2]}…{line[-(most - 1) // 2 + 1 :]}"

"""How much of its score each entry keeps under the faults of ``--stress``."""

import math
from collections.abc import Callable

from epibench.detection.parameters import split_spec
from epibench.report import wording
from epibench.report.placings import Placing
from epibench.report.standings import Standing
from epibench.scoring.comparisons import MARGIN

NOTE = (
    "The models were trained and tuned on clean signal. Each cell is the share of the clean score "
    "that is kept, and the score itself. Which fault hurts most depends on the strengths tried. A "
    "share of lost channels is rounded up to whole channels. "
    "An entry with a running baseline is spared most of a change in gain. Within a patient only "
    "some have one by default, so compare them with running_baseline=true too."
)
# A smaller loss, as a share of the clean score, names no fault.
_HARMLESS = 0.01
_FAULTS = {
    "noise_uv": "{:g} µV of noise",
    "mains_uv": "{:g} µV of mains hum",
    "gain": "a gain of {:g}",
    "lost_channels": "{:g} of the channels lost",
}


def in_words(condition: str) -> str:
    """Say what a condition such as ``gain=3`` is."""
    options = split_spec(f":{condition}")[1]
    if not (name := next(iter(options.keys() & _FAULTS.keys()), "")):
        return condition
    amount = float(options[name])
    if name == "lost_channels" and amount < 1:
        return f"{wording.percent(amount)} of the channels lost"
    hum = f" at {options['mains_hz']} Hz" if "mains_hz" in options else ""
    return _FAULTS[name].format(amount) + hum


def conditions(standing: Standing) -> list[str]:
    """Give the conditions that any entry was tested under."""
    return list(dict.fromkeys(name for entry in standing.detectors for name in entry.stressed))


def entries(standing: Standing) -> list[Placing]:
    """Give the entries that were tested under some condition, or say why they were not."""
    return [e for e in standing.detectors if e.stressed or e.row.details.get("stress")]


def score(standing: Standing, entry: Placing, condition: str) -> float:
    """Give the ranked metric under a condition; NaN if the entry was not tested under it."""
    return standing.value(entry.stressed[condition]) if condition in entry.stressed else math.nan


def kept(standing: Standing, entry: Placing, condition: str) -> float:
    """Give the share of the clean score that is kept; NaN where there was none to keep."""
    clean = standing.value(entry)
    if standing.board.higher_is_better and clean > (MARGIN if standing.on_unit_scale else 0):
        return score(standing, entry, condition) / clean
    return math.nan


def cell(standing: Standing, entry: Placing, condition: str) -> tuple[str, str]:
    """Write the share that is kept and the score, or the score alone where there is no share."""
    share = kept(standing, entry, condition)
    number = wording.number(score(standing, entry, condition), standing.metric)
    if condition in (entry.row.details.get("stress") or {}).get("failed", {}):
        number += ", with failures"
    return (number, "") if math.isnan(share) else (wording.percent(max(0, share)), number)


def worst(standing: Standing, entry: Placing, written: Callable[[str], str] = str) -> str:
    """Name the conditions that lower an entry's score most."""
    if reason := (entry.row.details.get("stress") or {}).get("reason"):
        return f"It cannot be stressed, since {reason}."
    metric, clean = standing.metric, standing.merit(entry)
    merits = {name: standing.merit(own) for name, own in entry.stressed.items() if own.has(metric)}
    if not merits or not entry.has(metric):
        return "n/a"
    if (least := min(merits.values())) >= clean - _HARMLESS * abs(clean):
        return "none"
    return wording.listed([written(name) for name, merit in merits.items() if merit == least])


def table(standing: Standing) -> list[list[str]]:
    """Give a line for each entry, after a header; or nothing if there was no stress."""
    names, lines = conditions(standing), []
    for entry in entries(standing):
        cells = (cell(standing, entry, name) for name in names)
        written = [f"{first} ({second})" if second else first for first, second in cells]
        lines.append(
            [entry.name, entry.written(standing.metric)[0], worst(standing, entry), *written]
        )
    return [["Detector", "Clean", "Hurts most", *names], *lines] if lines else []

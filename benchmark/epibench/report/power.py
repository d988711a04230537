"""Which rows are cheapest for their score, as far as the ranges of the cost model bear out."""

import math
from typing import Any, NamedTuple

from epibench.cost.radios import BLUETOOTH, OWN
from epibench.report import wording
from epibench.report.placings import Placing
from epibench.report.standings import Standing
from epibench.scoring.comparisons import MARGIN


class Range(NamedTuple):
    """The ends of a modelled cost. If it is ``open``, the cost may be above ``high`` too."""

    low: float
    high: float
    open: bool = False

    def surely_below(self, other: "Range") -> bool:
        """Tell whether this cost is the lower one, wherever in their ranges the two lie."""
        return not self.open and self.high < other.low


def cost_range(entry: Placing, cost: str = wording.POWER) -> Range | None:
    """Give the range of one of a row's costs, if it has that cost."""
    value, low, high = entry.score(cost)
    ends = (low, high) if math.isfinite(low + high) else (value, value)
    return Range(*ends, entry.open_ended(cost)) if value > 0 else None


def raw_range(standing: Standing, cost: str = wording.POWER) -> Range | None:
    """Give the cost of sending out every channel. That implant is built at the common process."""
    costed = [entry for entry in standing.entries if entry.cost]
    if not costed:
        return None
    entry = max(costed, key=lambda e: (e.cost["raw"]["channels"], e.cost["raw"]["high_uw"]))
    raw = entry.cost["raw"]
    radio = {wording.BLE_POWER: BLUETOOTH.name, wording.OWN_POWER: OWN}.get(cost)
    if radio and not (raw := _with(entry, radio).get("raw")):
        return None
    ends = raw["low_uw"], raw["high_uw"]
    return None if None in ends else Range(*ends)


def _with(entry: Placing, radio: str) -> dict[str, Any]:
    """Give a row's figures with one of the radios that its sheet has."""
    return next((own for own in entry.cost.get("radios", ()) if own["name"] == radio), {})


def pareto_front(standing: Standing, cost: str = wording.POWER) -> list[tuple[Placing, Range]]:
    """Give the ranked rows that no surely cheaper row matches in score, the best first."""
    costed = [(e, span) for e in standing.ranked if (span := cost_range(e, cost))]
    return [
        (entry, span)
        for entry, span in costed
        if not any(
            theirs.surely_below(span) and standing.merit(other) >= standing.merit(entry)
            for other, theirs in costed
        )
    ]


def _beats_guessing(standing: Standing, entry: Placing) -> bool:
    """Tell whether a row does better than the controls and chance, as far as is known."""
    if standing.on_unit_scale and standing.board.higher_is_better and standing.value(entry) <= 0:
        return False
    chance = [e for e in standing.entries if e.guesses]
    if any(standing.merit(entry) <= standing.merit(other) for other in chance):
        return False
    duels = [{entry.name, other.name} for other in chance]
    if any(
        p.tested and not p.better and {p.first, p.second} in duels for p in standing.comparisons
    ):
        return False
    # Where a clock is near perfect, the audit takes the controls' place.
    return entry.beats_floor is not False or standing.clock is not None


def leaders(standing: Standing) -> list[Placing]:
    """Give the rows that beat guessing and that no other is shown to beat.

    Where there can be no test, they are those whose mean lies within the margin of the best.
    """
    best = max(map(standing.merit, standing.ranked), default=math.inf)
    margin = MARGIN if standing.on_unit_scale else 0.0
    return [
        entry
        for entry in standing.ranked
        if (entry.best_rank == 1 if entry.best_rank else standing.merit(entry) >= best - margin)
        and _beats_guessing(standing, entry)
    ]


def _by_power(standing: Standing) -> dict[str, list[tuple[Placing, Range]]]:
    """For each radio, by its label, give the built-in leaders with a cost, the cheapest first."""
    found: dict[str, list[tuple[Placing, Range]]] = {}
    for entry in leaders(standing):
        for radio in entry.cost.get("radios", ()) if entry.row.builtin else ():
            if radio["power_uw"] is not None:
                span = Range(radio["low_uw"], radio["high_uw"], entry.open_ended(wording.POWER))
                found.setdefault(radio["label"], []).append((entry, span))
    return {
        label: sorted(costed, key=lambda item: item[1].low + item[1].high)
        for label, costed in found.items()
    }


def cheapest_leaders(standing: Standing) -> list[Placing]:
    """Give the cheapest leader under each radio."""
    return list(dict.fromkeys(costed[0][0] for costed in _by_power(standing).values()))


def _draws(costed: list[tuple[Placing, Range]]) -> str:
    span = costed[0][1]
    return wording.with_unit(wording.power(span.low, *span), "µW")


def _doubt(costed: list[tuple[Placing, Range]]) -> str:
    rivals = [entry.name for entry, span in costed[1:] if not costed[0][1].surely_below(span)]
    return f", though {wording.listed(rivals, 1)} may draw as little" if rivals else ""


def power_sentence(standing: Standing) -> str:
    """Name the cheapest of the leaders, under each radio if they differ."""
    if not (by_radio := _by_power(standing)):
        return ""

    def scored(entry: Placing) -> str:
        return f"{entry.name} ({entry.written(standing.metric)[0]})"

    (label, costed), *others = by_radio.items()
    cheapest, count = costed[0][0], len(leaders(standing))
    channels = wording.channels(cheapest.cost["channels"])
    power = f"{_draws(costed)} with {label}, on {channels}{_doubt(costed)}"
    if count == 1:
        sentences = [f"The leader, {cheapest.name}, draws {power}."]
    elif len(costed) == 1:
        sentences = [
            f"Of the leaders, only {scored(cheapest)} has a built-in model of power: {power}."
        ]
    else:
        among = "the leaders"
        if len(costed) < count:
            among += " with a built-in model of power"
        sentences = [f"Of {among}, {scored(cheapest)} draws the least: {power}."]
    for label, costed in others:
        if (other := costed[0][0]) is not cheapest:
            sentences.append(
                f"With {label} it is {scored(other)}, at {_draws(costed)}{_doubt(costed)}."
            )
    return " ".join(sentences)

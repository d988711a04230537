"""What is said of a detector's other designs: the points of a sweep, and a search."""

from epibench.report import wording
from epibench.report.placings import Placing
from epibench.report.standings import Standing

SWEEP_NOTE = (
    "Each point is tuned by itself, and its threshold changes its power too. The difference is "
    "from the entry that the sweep varies, with a paired test that is corrected over that sweep."
)


def tuned_to(entry: Placing) -> str:
    """Give the operating points that the folds chose, or their range."""
    tuning = entry.row.details.get("tuning") or {}
    if not (values := list(tuning.get("chosen", {}).values())):
        return "not tuned"
    if len(set(values)) == 1:
        return f"{tuning['parameter']}={wording.setting(values[0])}"
    numbers = [value for value in values if isinstance(value, int | float)]
    if len(set(values)) <= 3 or len(numbers) < len(values):
        return f"{tuning['parameter']}: {wording.tally(values)}"
    low, middle, high = (wording.setting(sorted(numbers)[n]) for n in (0, len(numbers) // 2, -1))
    return f"{tuning['parameter']}: {low} to {high}, median {middle}"


def against_base(standing: Standing, entry: Placing) -> list[str]:
    """Write a point's difference from its base, and the verdict with its p value."""
    if (pair := entry.against_base) is None:
        return ["", ""]
    span = wording.interval(pair.low, pair.high, standing.metric)
    difference = wording.number(pair.difference, standing.metric) + (f" ({span})" if span else "")
    verdict = standing.outcome_of(pair)
    if pair.better:
        verdict = "better" if pair.better == entry.name else "worse"
    return [difference, f"{verdict}, p {wording.p_value(pair.p_max_t)}" if pair.tested else verdict]


def sweep_table(standing: Standing) -> list[list[str]]:
    """Give a line for each point and each base, after a header; or nothing if there is no sweep."""
    shown: dict[Placing, None] = {}
    for (base, _), points in standing.sweeps.items():
        shown |= dict.fromkeys([*(e for e in standing.entries if e.name == base), *points])
    own = any(entry.has(wording.OWN_POWER) for entry in shown)
    powers = wording.POWER, wording.OWN_POWER if own else wording.BLE_POWER
    metric, *labels = (wording.label(name, standing.board) for name in (standing.metric, *powers))
    lines = [
        [
            entry.name,
            entry.written(standing.metric)[0],
            *against_base(standing, entry),
            *(entry.written(power)[0] for power in powers),
            tuned_to(entry),
        ]
        for entry in shown
    ]
    head = ["Detector", metric, "Difference", "Verdict", *labels, "Tuned to"]
    return [head, *lines] if lines else []


def search_text(entry: Placing) -> str:
    """Say how many designs a search tried, and which the folds chose."""
    if not (search := entry.row.details.get("search")):
        return ""
    aim = "the best"
    if (keep := search.get("keep")) is not None:
        aim = f"the cheapest with {search['radio']} that kept {100 * keep:g} % of the best score"
    text = (
        f"It tried {wording.count(len(search['designs']), 'design')}, and each training fold "
        f"chose {aim}: {wording.tally(search['chosen'].values()).replace(', ', '; ')}."
    )
    if defaults := search.get("defaults"):
        text += f" Where no choice could be made: {wording.tally(defaults.values(), ' ({})')}."
    return text


def search_sentences(standing: Standing) -> list[str]:
    """Say of each search what it chose, and how much of its base's score that keeps when tested."""
    scores = {e.name: standing.value(e) for e in standing.detectors if e.has(standing.metric)}
    sentences = []
    for entry in (entry for entry in standing.detectors if "search" in entry.row.details):
        text, base = f"{entry.name}: {search_text(entry)}", entry.row.details["search"]["base"]
        if standing.board.higher_is_better and entry.name in scores and scores.get(base, 0) > 0:
            share = wording.percent(scores[entry.name] / scores[base])
            text += f" On the tested data it has {share} of the score of {base}."
        sentences.append(text)
    return sentences

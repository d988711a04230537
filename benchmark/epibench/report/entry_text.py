"""What is said of one row: its place, its tuning, its seeds, its audit and its decoys."""

from collections import Counter
from collections.abc import Sequence

from epibench.io.details import Tuning
from epibench.report import wording
from epibench.report.placings import Placing
from epibench.report.standings import Standing

_NO_DECOY = "no decoy"


def place(standing: Standing, entry: Placing) -> str:
    """Give a row's rank, and how it fares against the controls."""
    text = f"Its rank is {entry.rank} of {len(standing.ranked)}."
    if entry.unranked:
        text = f"It is not ranked: {entry.unranked.rstrip('.')}."
    elif entry.best_rank is None:
        text = "There are too few subjects to rank it."
    if entry.beats_floor is None or not standing.floor:
        return text
    floor = wording.number(standing.value(standing.floor), standing.metric)
    bar = (
        "every blind control, the best of which scores"
        if standing.board.forecast
        else "the floor of"
    )
    return f"{text} It {'beats' if entry.beats_floor else 'is not shown to beat'} {bar} {floor}."


def citation(entry: Placing) -> str:
    """Say where a method comes from, if that is known."""
    row = entry.row
    return row.citation or ("Written for epibench, from no paper" if row.builtin else "")


def audit_text(entry: Placing) -> str:
    """Say what the audit found."""
    audit = entry.row.details["audit"]
    causal = "Altering later signal changed no earlier decision." if entry.row.causal else ""
    if audit.get("causal"):
        causal = f"It is not causal: {audit['causal'].rstrip('.')}."
    follows = {
        True: "Its detections follow the signal",
        False: "Its detections do not follow the signal",
        None: "It could not be told whether its detections follow the signal",
    }[audit.get("follows_signal")]
    if reason := (audit.get("reason") or "").rstrip("."):
        follows += f": {reason}"
    return f"{causal} {follows}.".strip()


def decoy_kinds(entries: Sequence[Placing]) -> list[str]:
    """Give the kinds of decoy that deceive any of the rows, the most deceptive first."""
    totals: Counter[str] = Counter()
    for entry in entries:
        totals.update(dict(decoy_shares(entry)))
    return sorted(totals, key=lambda kind: (kind == _NO_DECOY, -totals[kind], kind))


def decoy_shares(entry: Placing) -> list[tuple[str, float]]:
    """Give each kind of decoy's share of a row's false detections, the largest first."""
    shares = (entry.row.details.get("decoys") or {}).items()
    found = [(_NO_DECOY if kind == "none" else kind, share) for kind, share in shares if share]
    return sorted(found, key=lambda item: (item[0] == _NO_DECOY, -item[1], item[0]))


def tuning_text(entry: Placing) -> str:
    """Say what was tuned and which values were chosen, or why nothing was."""
    tuning = entry.row.details.get("tuning") or {}
    if "parameter" not in tuning:
        return f"Not tuned: {tuning['reason'].rstrip('.')}" if tuning.get("reason") else ""
    default, chosen = wording.setting(tuning["default"]), wording.tally(tuning["chosen"].values())
    return f"{tuning['parameter']} (default {default}): {chosen}{_range_ends(tuning)}"


def _range_ends(tuning: Tuning) -> str:
    ends, folds = Counter(tuning.get("at_end", {}).values()), len(tuning["chosen"])
    if not ends:
        return ""
    where = " and ".join(f"the {end} in {count}" for end, count in sorted(ends.items()))
    return (
        f". The chosen value lies at the end of its range ({where} of "
        f"{wording.count(folds, 'fold')}), so one beyond it might do better"
    )


def seeds_text(entry: Placing, metric: str) -> str:
    """Give the spread of the ranked metric over the seeds of a repeated row."""
    scores = [
        s for s in (entry.row.details.get("repeats") or {}).get("scores", ()) if s is not None
    ]
    if len(scores) < 2:
        return ""
    return f"{wording.interval(min(scores), max(scores), metric)} over {len(scores)} seeds"

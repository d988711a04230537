"""Whether a simulated leaderboard puts the detectors in the order that a real one does."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import pandas as pd

from epibench.report.standings import Standing

LEAST_DETECTORS = 4


class Agreement(NamedTuple):
    """Spearman's correlation of two boards' scores, over the detectors that both have."""

    first: Standing
    second: Standing
    detectors: int
    correlation: float

    @property
    def by_chance(self) -> float:
        """The size that unrelated orders stay under about 19 times in 20."""
        return min(1.0, 1.96 / math.sqrt(self.detectors - 1))


def agreements(boards: Sequence[Standing], only: Standing | None = None) -> list[Agreement]:
    """Set each simulated board against the real ones of its task, or give one board's pairs.

    A board of planted events counts as simulated. The pairs of real boards follow, as they show
    how much agreement can be hoped for.
    """
    boards = [other for other in boards if only is None or other.board.task == only.board.task]
    if not any(other.simulated_events for other in boards):
        return []
    scores = {standing: _scores(standing) for standing in boards}
    pairs = []
    for first, second in combinations(sorted(boards, key=lambda s: not s.simulated_events), 2):
        one, other = first.board, second.board
        same_data = one.dataset == other.dataset and not first.simulated_events
        if second.simulated_events or one.task != other.task or same_data:
            continue
        both = pd.DataFrame({"first": scores[first], "second": scores[second]}).dropna()
        if len(both) >= LEAST_DETECTORS and both.nunique().min() > 1:
            pairs.append(Agreement(first, second, len(both), both.rank().corr().iloc[0, 1]))
    mixed = [p for p in pairs if p.first.simulated_events and only in (None, p.first, p.second)]
    shown = {pair.second for pair in mixed}
    return mixed + [pair for pair in pairs if {pair.first, pair.second} <= shown]


def answer(boards: Sequence[Standing], task: str) -> str:
    """Say how often the simulator's order is borne out on a task, whichever page it stands on."""
    pairs = agreements([standing for standing in boards if standing.board.task == task])
    mixed = [pair for pair in pairs if pair.first.simulated_events and pair.by_chance < 1]
    if not mixed:
        return "Too few detectors are on both leaderboards to tell."
    borne_out = sum(pair.correlation > pair.by_chance for pair in mixed)
    if len(mixed) == 1:
        verb = "agrees" if borne_out else "is not shown to agree"
        return (
            f"The simulated order of the detectors {verb} with the real one beyond chance, in the "
            f"one comparison that can tell: {mixed[0].first.dataset} against "
            f"{mixed[0].second.dataset}."
        )
    return (
        "The simulated order of the detectors agrees with the real one beyond chance in "
        f"{borne_out or 'none'} of this task's {len(mixed)} comparisons that have enough "
        "detectors to tell."
    )


def _scores(standing: Standing) -> pd.Series:
    """Give the ranked scores, the higher the better. Entries that fail everywhere would flatter."""
    board, sign = standing.board, 1 if standing.board.higher_is_better else -1
    scores = {
        entry.name: sign * entry.score(standing.metric).value
        for entry in standing.detectors
        if not (board.unranked or entry.unranked or entry.row.sweep or entry.guesses)
    }
    return pd.Series(scores, dtype=float)

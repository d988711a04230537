"""The tests between a board's rows, and those against its controls."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING

from epibench.report.placings import Scored
from epibench.scoring.comparisons import Comparison, compare

if TYPE_CHECKING:
    from epibench.report.standings import Standing


def rank(standing: Standing) -> None:
    """Give each row its ranks, and its tests against the controls and against its sweep's base."""
    _test_pairs(standing)
    _test_against_controls(standing)
    _test_sweeps(standing)


def paired_tests(standing: Standing, pairs: Sequence[tuple[Scored, Scored]]) -> list[Comparison]:
    """Test pairs over the subjects, or over the blocks of the only subject."""
    board = standing.board
    rivals = {scored.name: scored for pair in pairs for scored in pair}
    count = max((len(scored.blocks) for scored in rivals.values()), default=0)
    names = [(first.name, second.name) for first, second in pairs]
    if count and len(board.subjects) == 1:
        blocks = {
            name: [math.nan if value is None else value for value in scored.blocks]
            if len(scored.blocks) == count
            else [math.nan] * count
            for name, scored in rivals.items()
        }
        whole = {name: standing.value(scored) for name, scored in rivals.items()}
        return compare(blocks, names, board.higher_is_better, whole)
    scores = {
        name: [scored.score(standing.metric, subject).value for subject in board.subjects]
        for name, scored in rivals.items()
    }
    return compare(scores, names, board.higher_is_better)


def _test_pairs(standing: Standing) -> None:
    ranked = standing.ranked
    standing.comparisons = paired_tests(standing, list(combinations(ranked, 2)))
    if standing.status == "too few subjects":
        return
    for entry in ranked:
        name = entry.name
        decided = [
            p.better for p in standing.comparisons if p.better and name in (p.first, p.second)
        ]
        entry.best_rank = 1 + len(decided) - decided.count(name)
        entry.worst_rank = len(ranked) - decided.count(name)


def _test_against_controls(standing: Standing) -> None:
    """A row must beat the floor, and on a forecast every blind control."""
    scored = [entry for entry in standing.detectors if entry.has(standing.metric)]
    controls = standing.blind if standing.board.forecast else standing.blind[:1]
    # The unranked are tested apart, so that a long sweep costs the ranked rows no power.
    for group in (standing.ranked, [entry for entry in scored if entry.unranked]):
        for control in () if standing.board.unranked else controls:
            # A user's detector may have a control's name.
            rival = Scored(f"control {control.name}", control.scores, control.blocks)
            pairs = paired_tests(standing, [(entry, rival) for entry in group])
            for entry, pair in zip(group, pairs, strict=True):
                entry.against_controls.append(pair)
    for entry in scored if controls else ():
        if standing.merit(entry) <= standing.merit(controls[0]):
            entry.beats_floor = False
        elif entry.against_controls and all(pair.tested for pair in entry.against_controls):
            entry.beats_floor = all(pair.better == entry.name for pair in entry.against_controls)


def _test_sweeps(standing: Standing) -> None:
    """Test each point against its base, correcting over the points of its sweep."""
    scored = {entry.name: entry for entry in standing.entries if entry.has(standing.metric)}
    for (name, _), points in standing.sweeps.items():
        if (base := scored.get(name)) is not None:
            pairs = [(point, base) for point in points if point.name in scored.keys() - {name}]
            for (point, _), pair in zip(pairs, paired_tests(standing, pairs), strict=True):
                point.against_base = pair

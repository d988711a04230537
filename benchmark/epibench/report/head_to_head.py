"""Two entries of a board against each other."""

import math
import zlib
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epibench.report import wording
from epibench.report.markup import markdown_table, markdown_text
from epibench.report.placings import Placing, Scored
from epibench.report.ranking import paired_tests
from epibench.report.standings import Standing
from epibench.scoring import found
from epibench.scoring.comparisons import ALPHA, LEAST_SUBJECTS, Comparison

# Indexed by whether the first found an event, plus twice whether the second did.
FOUND_BY = ("neither", "first", "second", "both")
COUNTED = ("both", "first", "second", "neither")


@dataclass(frozen=True)
class Duel:
    """Two entries or controls, and the test of the first less the second."""

    standing: Standing
    first: Scored
    second: Scored
    test: Comparison
    # Whether the test is corrected over all pairs of ranked entries.
    corrected: bool

    @classmethod
    def of(cls, standing: Standing, first: Scored, second: Scored) -> "Duel":
        """Test a pair. One of ranked entries keeps the verdict that it has on the board."""
        (test,) = paired_tests(standing, [(first, second)])
        ranked = all(isinstance(each, Placing) for each in (first, second))
        for pair in standing.comparisons if ranked else ():
            if {pair.first, pair.second} == {first.name, second.name}:
                verdict = {key: getattr(pair, key) for key in ("p_holm", "p_max_t", "better")}
                return cls(standing, first, second, Comparison(**vars(test) | verdict), True)
        return cls(standing, first, second, test, False)

    def found_by(self, subject: str) -> NDArray[np.int8] | None:
        """Give each of a subject's events its index in FOUND_BY, or -1 if it is not scored."""
        return _found_by(_states(self.first, subject), _states(self.second, subject))

    def counts(self, subject: str) -> dict[str, int]:
        """Count a subject's events by who found them; empty if that was not stored."""
        return _counts(self.found_by(subject))

    def sentence(self) -> str:
        """Say which is better, if either is shown to be."""
        test, standing = self.test, self.standing
        metric = standing.metric
        ours, theirs = (
            wording.number(standing.value(e), metric) for e in (self.first, self.second)
        )
        text = (
            f"In {wording.in_sentence(metric, standing.board)}, {self.first.name} scores {ours} "
            f"and {self.second.name} {theirs}. "
        )
        if standing.board.unranked:
            return f"{text}They are not tested, since {standing.board.unranked}."
        over = wording.count(test.blocks or test.subjects, "block" if test.blocks else "subject")
        if not test.tested:
            return f"{text}A test needs {LEAST_SUBJECTS} subjects or blocks, and there are {over}."
        verdict = f"{test.better} is better" if test.better else "Neither is shown to be better"
        how = "corrected over all pairs" if self.corrected else "for this pair alone"
        text += (
            f"{verdict} at the {ALPHA:.0%} level: the mean difference over {over} is "
            f"{wording.number(test.difference, metric)}, with a 95 % interval of "
            f"{wording.number(test.low, metric)} to {wording.number(test.high, metric)} "
            f"(p {wording.p_value(test.p_max_t)}, {how})."
        )
        for entry in (self.first, self.second):
            if isinstance(entry, Placing) and entry.unranked:
                text += f" {entry.name} is not ranked: {entry.unranked}."
        return text

    def markdown(self) -> str:
        """Give the sentence, and a table with a line for each subject and one for all."""
        standing, names = self.standing, (self.first.name, self.second.name)
        total: Counter[str] = Counter()
        lines = []
        for subject in (*standing.board.subjects, "all"):
            values = [e.score(standing.metric, subject).value for e in (self.first, self.second)]
            counts = dict(total) if subject == "all" else self.counts(subject)
            total.update(counts)
            scores = [wording.number(v, standing.metric) for v in (*values, values[0] - values[1])]
            lines.append([subject, *scores, *(str(counts.get(by, "n/a")) for by in COUNTED)])
        header = ["Subject", *names, "Difference", "Events that both found"]
        header += [*(f"Only {name}" for name in names), "Neither"]
        width = len(header) if total else len(header) - len(COUNTED)
        table = markdown_table([line[:width] for line in (header, *lines)])
        title = f"{standing.title}{' (simulated)' if standing.board.simulated else ''}"
        return f"## {markdown_text(title)}\n\n{markdown_text(self.sentence())}\n\n{table}"


def for_page(standing: Standing) -> dict[str, Any] | None:
    """Give what a page needs to show any two ranked entries side by side."""
    if len(entries := standing.ranked) < 2:
        return None
    metric, subjects = standing.metric, standing.board.subjects
    states = {entry.name: [_states(entry, s) for s in subjects] for entry in entries}
    pairs = {}
    for ((i, first), (j, second)), test in zip(
        combinations(enumerate(entries), 2), standing.comparisons, strict=True
    ):
        counts = map(_counts, map(_found_by, states[first.name], states[second.name]))
        events = [[own[by] for by in COUNTED] if own else None for own in counts]
        sentence = Duel(standing, first, second, test, True).sentence()
        pairs[f"{i} {j}"] = {"sentence": sentence, "events": events}
    scores = [[entry.score(metric, s).value for s in (*subjects, "all")] for entry in entries]
    return {
        "names": [entry.name for entry in entries],
        "subjects": subjects,
        "scores": [[round(v, 4) if math.isfinite(v) else None for v in own] for own in scores],
        "pairs": pairs,
    }


def _states(entry: Scored, subject: str) -> NDArray[np.uint8] | None:
    if isinstance(entry, Placing):
        with suppress(KeyError, ValueError, zlib.error):
            return found.decoded(entry.row.details["found"][subject])
    return None


def _found_by(
    first: NDArray[np.uint8] | None, second: NDArray[np.uint8] | None
) -> NDArray[np.int8] | None:
    if first is None or second is None or len(first) != len(second):
        return None
    index = (first == found.FOUND) + 2 * (second == found.FOUND)
    unscored = (first == found.UNSCORED) & (second == found.UNSCORED)
    return np.where(unscored, -1, index).astype(np.int8)


def _counts(found_by: NDArray[np.int8] | None) -> dict[str, int]:
    if found_by is None:
        return {}
    return {by: int((found_by == FOUND_BY.index(by)).sum()) for by in COUNTED}

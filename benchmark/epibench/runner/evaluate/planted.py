"""Scoring the leaderboard of planted events."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epibench.data.dataset import COHORT
from epibench.runner.evaluate.analysis import Analysis, BoardResults, Score, scores_of
from epibench.runner.evaluate.planted_subjects import (
    BLOCKS,
    HALF_FOUND,
    Copies,
    PlantedScores,
    curve_of,
    planted_scores,
    score_subject,
)
from epibench.runner.evaluate.rows import RowScorer
from epibench.runner.execute.schedule import Job, Schedule
from epibench.runner.methods import Method
from epibench.runner.plan.planting import BAND_HZ
from epibench.scoring import planted
from epibench.scoring.metrics import metric_named
from epibench.scoring.planted import LOW_RATE_PER_MIN, METRIC_OF, OWN_RATE, RATE_PER_MIN
from epibench.tasks.goal import defined_mean

_KIND_OF = {metric: kind for kind, metric in METRIC_OF.items()}


class PlantedRows(Analysis):
    """Scores the rows and the controls, and writes ``planted.tsv``."""

    def add_jobs(self, schedule: Schedule) -> None:
        plan, self._jobs = self.plan, {}
        for name, entries in plan.tested.items():
            copies = [c for c in plan.conditions if any(map(c.covers, entries))]
            rows = [(_copies(m, name, copies), _as_set(m)) for m in self.methods]
            asked = plan.dataset, list(entries), copies, rows
            self._jobs[name] = schedule.scoring(plan, [name], score_subject, *asked)

    def finish(self, done: Mapping[Job, Any], results: BoardResults) -> None:
        for number, method in enumerate(self.methods):
            self._add_row(method, {s: done[j][0][number] for s, j in self._jobs.items()}, results)
        controls = {subject: done[job][1] for subject, job in self._jobs.items()}
        for name in next(iter(controls.values())):
            events = {subject: own[name] for subject, own in controls.items()}
            scores = scores_of(
                {subject: planted_scores(own) for subject, own in events.items()}, {}
            )
            results.controls += [(name, score) for score in scores]
            if len(events) == 1:
                blocks = _blocks(next(iter(events.values())), self.plan.board.ranked_by)
                results.board.control_blocks = results.board.control_blocks | {name: [*blocks]}

    def _add_row(
        self, method: Method, subjects: Mapping[str, PlantedScores], results: BoardResults
    ) -> None:
        row, ranked_by = method.row, self.plan.board.ranked_by
        scores = RowScorer(method, {name: own.scores for name, own in subjects.items()}).finish()
        subjects = {name: own for name, own in subjects.items() if own.events}
        if not subjects:
            return
        events = {name: pd.concat(own.events) for name, own in subjects.items()}
        curves = {
            kind: pd.DataFrame([curve_of(own, kind) for own in events.values()]).mean().to_numpy()
            for kind in BAND_HZ
        }
        row.details["planted"] = {kind: curve.tolist() for kind, curve in curves.items()}
        # From the mean curve: a mean over subjects would leave out those where half is not reached.
        cohort = {HALF_FOUND: Score(COHORT, HALF_FOUND, planted.half_found_db(curves["ripple"]))}
        if len(self.plan.tested) == 1:
            (own,) = events.values()
            row.details["blocks"] = [*_blocks(own, ranked_by)]
            cohort |= {s.metric: _over_blocks(s, own) for s in scores if s.metric in _KIND_OF}
        for score in scores:
            final = cohort.get(score.metric, score) if score.subject == COHORT else score
            results.scores.append((row.detector, final._replace(subject=score.subject)))
        _describe_setting(method, subjects)
        for name, own in events.items():
            results.add_lines("planted", row, _lines(name, own, len(subjects[name].events)))


def _copies(method: Method, subject: str, copies: Sequence[Any]) -> list[Copies]:
    """Gather a row's detections on every copy, for each seed."""
    found = {copy: method.detections(subject, copy) for copy in (None, *copies)}
    return [
        {(e, copy): d for copy, own in zip(found, seed, strict=True) for e, d in own.items()}
        for seed in zip(*found.values(), strict=True)
    ]


def _as_set(method: Method) -> bool:
    """Tell whether the user chose the row's operating point, so that it is scored just there."""
    contender = method.contender
    return contender.fitted is None and method.candidates is not None and method.candidates.fixed


def _describe_setting(method: Method, subjects: Mapping[str, PlantedScores]) -> None:
    """Say how the row was brought to the common rate, and take its rank if it stays above."""
    row, candidates = method.row, method.candidates
    rates = {name: own.scores.by_seed[0][OWN_RATE] for name, own in subjects.items()}
    if _as_set(method):
        if (rate := defined_mean(rates.values())) > RATE_PER_MIN:
            row.unranked = row.unranked or (
                f"as the user set it, it detects {rate:.1f} events a minute in the untouched "
                f"signal, where the others are held to {RATE_PER_MIN:g}"
            )
        return
    assert candidates is not None
    settings = {}
    for name, own in subjects.items():
        values = {candidates.values[setting.candidate] for setting in own.mix} - {None}
        shown = " to ".join(f"{value:g}" for value in sorted(values))
        words = [f"{candidates.parameter} {shown}" if shown else "as it is"]
        if cuts := [setting.cut for setting in own.mix if setting.cut is not None]:
            words.append(f"with a confidence of at least {min(cuts):.3g}")
        if (kept := sum(own.mix.values())) < 0.995:
            words.append(f"with {100 * kept:.0f} % of its detections kept at random")
        settings[name] = ", ".join(words)
    row.details["planted_settings"] = settings
    row.details["tuning"] = {"reason": "it is set by its rate on the untouched signal"}
    if low := [name for name, rate in rates.items() if rate < LOW_RATE_PER_MIN]:
        row.notes.append(
            f"No setting gives it {RATE_PER_MIN:g} detections a minute in {len(low)} of "
            f"{len(rates)} subjects, so it is scored at a lower rate there."
        )


def _blocks(events: pd.DataFrame, metric: str) -> list[float]:
    own = events[events["kind"] == _KIND_OF[metric]]
    return planted.means_by(own["block"].to_numpy(), own["found"].to_numpy(), BLOCKS).tolist()


def _over_blocks(score: Score, events: pd.DataFrame) -> Score:
    """Give the only subject's score a t interval over blocks of its signal."""
    from scipy.special import stdtrit

    blocks = [value for value in _blocks(events, score.metric) if not math.isnan(value)]
    if len(blocks) < 2:
        return score
    half = stdtrit(len(blocks) - 1, 0.975) * np.std(blocks, ddof=1) / math.sqrt(len(blocks))
    least, most = metric_named(score.metric).bounds
    return score._replace(low=max(least, score.value - half), high=min(most, score.value + half))


def _lines(subject: str, events: pd.DataFrame, seeds: int) -> pd.DataFrame:
    """Give the lines of ``planted.tsv``. A spike has no signal-to-noise ratio."""
    centres_db = planted.SNR_CENTRES_DB[planted.snr_band(events["snr_db"].to_numpy())]
    events = events.assign(snr_db=np.where(events["kind"] == "spike", math.nan, centres_db))
    groups = events.groupby(["kind", "snr_db"], dropna=False)["found"]
    lines = pd.DataFrame({"planted": groups.size() // seeds, "share_found": groups.mean()})
    return lines.reset_index().assign(subject=subject)[["subject", "kind", "snr_db", *lines]]

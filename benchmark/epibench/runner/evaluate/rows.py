"""Completing a row from its subjects' scores: the cohort's, the details, and whether it ranks."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from epibench.cost import sheet
from epibench.cost.radios import with_radio
from epibench.data.dataset import COHORT
from epibench.detection.tuning import NOTHING_TO_TUNE, Choice
from epibench.io.derivative import DerivativeWriter
from epibench.io.details import Tuning
from epibench.runner.evaluate.analysis import Analysis, BoardResults, Score, scores_of
from epibench.runner.evaluate.calibration import MOST_CALIBRATING, calibrating_share
from epibench.runner.evaluate.curves import CURVE_METRICS
from epibench.runner.evaluate.snr import SnrCounts, by_snr
from epibench.runner.evaluate.subjects import RowFiles, SubjectPlan, SubjectScores, score_rows
from epibench.runner.execute.schedule import Job, Schedule
from epibench.runner.methods import Method
from epibench.tasks.goal import defined_mean

_NAMED_RECORDINGS = 3
_MOST_NOTES = 20
# With a specificity below this, a row detects nearly all the time on the whole board.
_ALWAYS_ON = 0.25
# What only a causal row has.
TIMED = ("latency_s", "early_share")
_FEW_POINTS = (
    "It gives no score for each window, so the curve that ranks it runs through fewer points, "
    "which may understate it."
)
_BLIND = "its detections stay put when the signal is moved or exchanged"
# Above this score of the clock, a board compares only the rows that pass the audit.
_CLOCK_SUFFICES = 0.9


class OfEveryRow(Analysis):
    """Has a job for each subject, which takes every row's detections and writes them."""

    def add_job(self, schedule: Schedule, subject: str, rows: Sequence[RowFiles]) -> Job:
        """Schedule one subject's job."""
        raise NotImplementedError

    def add_jobs(self, schedule: Schedule) -> None:
        plan, simulated = self.plan, self.plan.board.simulated
        self.writers = [
            DerivativeWriter(m.store.staging, m.row, plan.task, simulated, plan.entries)
            for m in self.methods
        ]
        self.jobs = {}
        for name in plan.tested:
            rows = zip([m.detections(name) for m in self.methods], self.writers, strict=True)
            self.jobs[name] = self.add_job(schedule, name, list(rows))

    def by_row(self, done: Mapping[Job, Any]) -> Iterator[tuple[Method, dict[str, Any]]]:
        """Complete each row's files, and give its method with its results by subject."""
        for number, (method, writer) in enumerate(zip(self.methods, self.writers, strict=True)):
            writer.close()
            yield method, {name: done[job][number] for name, job in self.jobs.items()}


class RowScores(OfEveryRow):
    """Scores every row on each subject."""

    def add_job(self, schedule: Schedule, subject: str, rows: Sequence[RowFiles]) -> Job:
        own = SubjectPlan.of(self.plan, subject)
        return schedule.scoring(self.plan, [subject], score_rows, own, rows)

    def finish(self, done: Mapping[Job, Any], results: BoardResults) -> None:
        board = results.board
        clock_suffices = board.higher_is_better and any(
            (name, score.subject, score.metric) == ("clock", COHORT, board.ranked_by)
            and _CLOCK_SUFFICES <= score.value <= 1
            for name, score in results.controls
        )
        for method, subjects in self.by_row(done):
            scorer = RowScorer(method, subjects)
            results.scores += [(method.row.detector, s) for s in scorer.finish(clock_suffices)]
            for subject, own in scorer.subjects.items():
                if own.curve:
                    results.add_lines("curves", method.row, own.curve.lines(subject))
            if found := {name: own.found for name, own in scorer.subjects.items() if own.found}:
                method.row.details["found"] = found
            if scorer.examples:
                results.examples[method.row.id] = scorer.examples


def drop_timing(method: Method, by_subject: Mapping[str, dict[str, float]]) -> None:
    """Make undefined what only a causal row has, unless the method's row is causal."""
    for own in () if method.row.causal else by_subject.values():
        own |= {name: math.nan for name in TIMED if name in own.keys() - method.plan.metrics}


class RowScorer:
    """Puts on one row all that its method's findings and its subjects' scores say."""

    def __init__(self, method: Method, subjects: Mapping[str, SubjectScores]) -> None:
        self._method, self._plan, self.row = method, method.plan, method.row
        self._findings = method.findings()
        self._all = list(subjects.values())
        self.subjects = {name: own for name, own in subjects.items() if own.by_seed}
        self._warned: dict[str, dict[str, None]] = {}
        self.examples: list[Any] = []

    def finish(self, clock_suffices: bool = False) -> list[Score]:
        """Complete the row, and give its scores. ``clock_suffices`` to score well on this board."""
        row = self.row
        sheets = self._read_remarks()
        scores = {
            subject: {
                name: defined_mean(seed[name] for seed in own.by_seed) for name in own.by_seed[0]
            }
            for subject, own in self.subjects.items()
        }
        self._add_audit(
            defined_mean(own.get("window_specificity", math.nan) for own in scores.values())
        )
        drop_timing(self._method, scores)
        self._add_tuning()
        self._add_details()
        self._add_notes()
        row.unranked = self._why_unranked(clock_suffices)
        if not scores:
            return []
        costs = dict.fromkeys(sheet.METRICS, (math.nan,) * 3)
        if sheets:
            radio, battery_mah = self._plan.request.radio, self._plan.request.battery_mah
            row.details["cost"] = with_radio(sheet.combine(sheets), radio, battery_mah)
            costs |= sheet.metrics(row.details["cost"])
        lines = scores_of(scores, self._plan.metrics)
        # A plugin's metric may have had the name of a later cost first.
        taken = {line.metric for line in lines}
        lines += [Score(COHORT, name, *ends) for name, ends in costs.items() if name not in taken]
        return sorted(lines, key=lambda line: line.subject != COHORT)

    def _read_remarks(self) -> list[dict[str, Any]]:
        remarks = [remark for own in self._all for remark in own.remarks]
        for entry, unit in remarks:
            for message in unit.notes:
                self._warned.setdefault(message, {})[entry.name] = None
        for outcome in ("skipped", "failed"):
            reasons = {(e.subject, e.name, getattr(unit, outcome)): None for e, unit in remarks}
            items = [{"subject": s, "recording": r, "reason": why} for s, r, why in reasons if why]
            setattr(self.row, outcome, items)
        return [unit.cost for _, unit in remarks if unit.cost]

    def _add_audit(self, specificity: float) -> None:
        if (detector := self._method.detector) is None:
            return
        units = self._findings.audits
        findings = {name: unit.content for name, unit in units if unit.content}
        faults = [
            f"on {name}, {found['fault']}" for name, found in findings.items() if found["fault"]
        ]
        faults += [f"on {name}, {unit.unfinished}" for name, unit in units if unit.unfinished]
        if fault := self._findings.probe.content or self._findings.probe.unfinished:
            faults.append(f"on a probe, {fault}")
        if not findings:
            faults.append("it ran on none of the recordings that were drawn for the audit")
        self.row.causal = detector.causal and not faults
        # A failure that kept it from the audit has been reported already.
        if detector.causal and faults and self.subjects and (findings or not self.row.failed):
            self.row.notes.append(f"It claims to be causal but did not pass the audit: {faults[0]}")
        # Fitting and tuning may have lengthened the calibration.
        seconds = max(
            [detector.calibration_s, *(f.get("calibration_s", 0) for f in findings.values())]
        )
        if self.row.causal and (share := calibrating_share(self._plan, seconds)) > MOST_CALIBRATING:
            self.row.causal = False
            self.row.notes.append(
                f"It is not causal here: its calibration of {seconds:g} s covers "
                f"{100 * share:.0f} % of the scored time, in which it may use later signal."
            )
        motions = {found["motion"] for found in findings.values()}
        # One fold's model may be saturated on one recording, and still follow the signal.
        blind = "stays" in motions or "saturated" in motions and specificity < _ALWAYS_ON
        follows = True if "follows" in motions else False if blind else None
        self.row.details["audit"] = {
            "recordings": list(findings),
            "causal": faults[0] if detector.causal and faults and self.subjects else "",
            "follows_signal": follows,
            "reason": _BLIND if follows is False else "",
        }

    def _add_tuning(self) -> None:
        method, choices = self._method, {}
        for number, folds in enumerate(self._findings.choices):
            for name, unit in folds.items():
                for note in unit.notes if unit else ():
                    if note not in self._warned:
                        self._warned[f"In training: {note}"] = {}
                if not number and unit is None:
                    choices[name] = Choice(reason="the fold has nothing to tune on")
                elif not number and unit and unit.content:
                    choices[name] = Choice(**unit.content["choice"])
                    if panels := unit.content.get("explain"):
                        self.row.details.update({"explain": panels, "explained": name})
        reasons = {name: choice.reason for name, choice in choices.items() if choice.reason}
        contested = [choice for choice in choices.values() if not choice.reason]
        if method.why_untuned or not contested:
            commonest = Counter(reasons.values() or [NOTHING_TO_TUNE]).most_common(1)[0][0]
            self.row.details["tuning"] = {"reason": method.why_untuned or commonest}
            return
        first = max(contested, key=lambda choice: bool(choice.parameter))
        tuning: Tuning = {
            "parameter": first.parameter,
            "default": first.default,
            "chosen": {n: first.default if c.reason else c.value for n, c in choices.items()},
            "untuned": defined_mean(own.untuned for own in self.subjects.values()),
            "defaults": reasons,
            "at_end": {name: choice.end for name, choice in choices.items() if choice.end},
        }
        if self._plan.board.ranked_by != self._plan.goal.metric.name:
            tuning["untuned"] = math.nan
        self.row.details["tuning"] = tuning
        if method.trained and self._plan.task.predictive:
            rules = self._plan.rules.forecast
            whole_s = rules.horizon_s - rules.lead_s
            tuning["preictal_s"] = {n: c.preictal_s or whole_s for n, c in choices.items()}

    def _add_details(self) -> None:
        plan, details, own = self._plan, self.row.details, list(self.subjects.values())
        if bases := [subject.curve.basis for subject in own if subject.curve]:
            rate = plan.task.false_rate_per_hour(plan.rules)
            details["curves"] = {"bases": list(dict.fromkeys(bases)), "false_per_hour": rate}
            by_curve = plan.board.ranked_by in set(CURVE_METRICS) - set(plan.metrics)
            if by_curve and set(bases) != {"scores"}:
                self.row.notes.append(_FEW_POINTS)
        if snr := sum((subject.snr for subject in own), SnrCounts()):
            details["snr"] = by_snr(snr)
        details.update(self._findings.details)
        seeds = self._method.seeds
        if len(seeds) > 1 and all(len(s.by_seed) == len(seeds) for s in own):
            metric = plan.board.ranked_by
            by_seed = zip(
                *([seed.get(metric, math.nan) for seed in s.by_seed] for s in own), strict=True
            )
            details["repeats"] = {"seeds": seeds, "scores": list(map(defined_mean, by_seed))}
        if own and own[0].blocks:
            details["blocks"] = list(own[0].blocks)
        if decoys := sum((subject.decoys for subject in own), Counter[str]()):
            details["decoys"] = {kind: n / decoys.total() for kind, n in decoys.most_common()}
        for unit in self._findings.examples:
            self.examples += unit.content or []
            if unit.failed:
                self._warned.setdefault(f"the viewer has no examples: {unit.failed}", {})

    def _add_notes(self) -> None:
        notes = self.row.notes
        notes += self._findings.notes
        notes += dict.fromkeys(note for own in self._all for note in own.notes)
        for message, recordings in list(self._warned.items())[:_MOST_NOTES]:
            where = ", ".join(recordings)
            if len(recordings) > _NAMED_RECORDINGS:
                where = f"{len(recordings)} recordings"
            notes.append(f"{where}: {message}" if where else message)
        if len(self._warned) > _MOST_NOTES:
            notes.append(f"{len(self._warned) - _MOST_NOTES} more warnings are not shown.")

    def _unfinished(self) -> str:
        """Say which work was cut short. A rank would then rest on less than the others' do."""
        for folds in self._findings.choices:
            for name, unit in folds.items():
                if unit and unit.content and (why := unit.content.get("unfinished")):
                    return f"its tuning in {name} did not finish: {why}"
        for name, unit in self._findings.audits:
            if unit.unfinished:
                return f"its audit on {name} did not finish: {unit.unfinished}"
        return self._findings.unfinished

    def _why_unranked(self, clock_suffices: bool) -> str:
        row, plan = self.row, self._plan
        audit = row.details.get("audit")
        if row.skipped:
            count = len({item["recording"] for item in row.skipped})
            return (
                f"it skipped {count} of {len(plan.entries)} recordings: {row.skipped[0]['reason']}"
            )
        if reason := row.unranked or self._unfinished() or audit and audit["reason"]:
            return reason
        if row.name == plan.dataset.labelling_detector:
            return "its original made the annotations"
        if plan.rules.task.predictive and not row.causal:
            return "only causal detectors are ranked on a forecast"
        if row.sweep:
            return "it is a point of a sweep, and the best point would be chosen on the test set"
        if clock_suffices and not audit:
            return "it cannot be audited, and on this board a clock alone scores near the top"
        return ""

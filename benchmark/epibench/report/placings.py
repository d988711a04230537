"""One row of a board as a reader sees it: its scores, its rank and its badges."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from epibench.cost import sheet
from epibench.cost.text import break_even
from epibench.data.dataset import COHORT
from epibench.io.results import Row
from epibench.report import wording
from epibench.scoring.comparisons import Comparison


class Estimate(NamedTuple):
    """A value with its interval; NaN where undefined."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


class Badge(NamedTuple):
    """A short label, its meaning, and its tone: ``plain``, ``warn`` or ``bad``."""

    text: str
    meaning: str
    tone: str = "plain"


_ORIGINS = {
    "native": Badge("native", "The method was made for this task."),
    "transferred": Badge("transferred", "The method was published on another task."),
    "imported": Badge("imported", "The detections were computed elsewhere.", "warn"),
    "marks": Badge("dataset's marks", "The dataset's own annotations, scored on outcome only."),
}
_CAUSAL = Badge("causal", "Altering later signal changed no earlier decision in a test.")
_OFFLINE = Badge("offline", "Not shown to be causal, so it may use later signal.", "warn")
_SOFTWARE = Badge("software", "Costed as a program on a common digital implant, not as a chip.")
_SELF_DECLARED = Badge(
    "self-declared cost",
    "Power and area follow from the plugin's own code, and are not checked.",
    "warn",
)
_PRETRAINED = Badge("pretrained", "The model was trained beforehand, not in these folds.")
_SWEEP = Badge("sweep", "One point of a parameter sweep.")
_FLOOR = Badge("not above floor", "Not shown to beat the controls, which read no signal.", "warn")
_AUDIT = Badge("failed audit", "It claims to be causal and is not, or ignores the signal.", "bad")
_OTHERS = _CAUSAL, _OFFLINE, _SOFTWARE, _SELF_DECLARED, _PRETRAINED, _SWEEP, _FLOOR, _AUDIT
GLOSSARY = (*_ORIGINS.values(), *_OTHERS)


@dataclass(eq=False)
class Scored:
    """Scores keyed by subject and metric, and with one subject the ranked metric of each block."""

    name: str
    scores: dict[tuple[str, str], Estimate]
    blocks: list[float | None]

    def score(self, metric: str, subject: str = COHORT) -> Estimate:
        """Give one score, undefined if it is lacking."""
        return self.scores.get((subject, metric), Estimate())

    def has(self, metric: str) -> bool:
        """Tell whether the cohort's score is defined."""
        return math.isfinite(self.score(metric).value)


@dataclass(eq=False)
class Placing(Scored):
    """A row with the ranks that the tests allow, and its tests against the controls.

    ``beats_floor`` is None where there is no control, or no test could succeed.
    """

    row: Row
    unranked: str = ""
    best_rank: int | None = None
    worst_rank: int | None = None
    against_controls: list[Comparison] = field(default_factory=list)
    beats_floor: bool | None = None
    # For a point of a sweep: its test against the row that the sweep varies.
    against_base: Comparison | None = None
    # Its lines of ``curves.tsv``.
    curves: pd.DataFrame | None = None
    # Its scores under each condition of ``stress.tsv``.
    stressed: dict[str, Scored] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.cost:
            # Rows of an older format have their system's power in the sheet alone.
            for metric, figures in sheet.metrics(self.cost).items():
                self.scores.setdefault((COHORT, metric), Estimate(*figures))

    @cached_property
    def cost(self) -> dict[str, Any]:
        """The cost sheet in today's format; empty if the row has none."""
        stored = self.row.details.get("cost")
        return sheet.upgraded(stored) if stored else {}

    @property
    def title(self) -> str:
        """Its name as a heading, which for a dataset's own marks is no detector's."""
        own = self.row.origin == "marks"
        return self.name.replace("marks:", "annotations: ") if own else self.name

    @property
    def break_even(self) -> str:
        """The sentence on which radios make it cheaper than sending the raw signal."""
        return break_even(self.cost)

    @property
    def untuned(self) -> float | None:
        """The ranked metric at the default setting, if the row was tuned for that metric."""
        return (self.row.details.get("tuning") or {}).get("untuned")

    @property
    def guesses(self) -> bool:
        """Whether it is the built-in detector that only guesses."""
        return self.row.builtin and self.row.name == "chance"

    @property
    def software(self) -> bool:
        """Whether it is costed on the common implant."""
        return self.cost.get("kind") == "software"

    def by_subject(self, metric: str) -> bool:
        """Tell whether subjects have scores of their own for a metric."""
        return any(name == metric and subject != COHORT for subject, name in self.scores)

    def open_ended(self, metric: str) -> bool:
        """Tell whether this is a power that has no upper bound."""
        return metric in wording.POWERS and bool(self.cost.get("unknown"))

    def written(self, metric: str, subject: str = COHORT) -> tuple[str, str]:
        """Write a score and its interval. A power is written as its range alone."""
        value, low, high = self.score(metric, subject)
        # A plugin's metric may have a cost's name, but it has a score for each subject.
        if metric in (*wording.POWERS, wording.BATTERY) and not self.by_subject(metric):
            write = wording.days if metric == wording.BATTERY else wording.power
            return write(value, low, high, self.open_ended(wording.POWER)), ""
        return wording.number(value, metric), wording.interval(low, high, metric)

    @property
    def rank(self) -> str:
        """The rank, or the range of ranks; ``untested`` where the subjects are too few."""
        if self.unranked:
            return "unranked"
        if self.best_rank is None:
            return "untested"
        return "–".join(map(str, dict.fromkeys((self.best_rank, self.worst_rank))))

    @property
    def audit_fault(self) -> str:
        """What the audit found against the row. Looking ahead is a fault only if it is denied."""
        audit = self.row.details.get("audit") or {}
        if audit.get("follows_signal") is False:
            return audit.get("reason") or "its detections do not follow the signal"
        return audit.get("causal") or ""

    @property
    def badges(self) -> list[Badge]:
        """What kind of row this is, and what went wrong in it."""
        row = self.row
        badges = [_ORIGINS.get(row.origin, Badge(row.origin, ""))]
        # A row that ran nowhere was not audited.
        if row.origin != "marks" and (self.scores or not row.skipped):
            badges.append(_CAUSAL if row.causal else _OFFLINE)
        earned = {
            _SOFTWARE: self.software,
            _SELF_DECLARED: not row.builtin and self.has(wording.POWER),
            _PRETRAINED: row.details.get("trained_on"),
            _SWEEP: row.sweep,
            _FLOOR: self.beats_floor is False,
            _AUDIT: self.audit_fault,
        }
        badges += [badge for badge, due in earned.items() if due]
        if search := row.details.get("search"):
            tried = wording.count(len(search["designs"]), "design")
            badges.append(Badge(f"{tried} tried", "Each training fold chose one of them.", "warn"))
        for word, items, tone in (("skipped", row.skipped, "warn"), ("failed", row.failed, "bad")):
            if items:
                badges.append(Badge(f"{len(items)} {word}", items[0].get("reason", ""), tone))
        return badges

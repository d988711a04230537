"""The table of surgical outcome, across boards."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

from epibench.report import verdicts, wording
from epibench.report.placings import Placing
from epibench.report.standings import Standing

_RULE_FROM = "Fedele et al."
EXPLAINED = (
    "Freedom from seizures is predicted where the whole HFO area was resected, and recurrence is "
    "the positive class. Intervals are exact. Patients without a prediction are left out, so "
    "entries with fewer predictions are not comparable with the rest. The other rules each change "
    "one choice, such as the percentile that bounds the area. Our rule was chosen to match the "
    "table of Fedele et al. 2017, so agreement with that table does not confirm it."
)


class Outcome(NamedTuple):
    """The outcome analysis of one row."""

    standing: Standing
    entry: Placing

    @property
    def analysis(self) -> dict[str, Any]:
        """All that is stored of it."""
        return self.entry.row.details["outcome"]

    @property
    def predicted(self) -> int:
        """The number of patients who have a prediction."""
        return self.analysis["cohort"]["accuracy"]["total"]

    @property
    def right(self) -> int:
        """The number of predictions that are right."""
        return self.analysis["cohort"]["accuracy"]["hits"]

    @property
    def source(self) -> str:
        """Whose HFOs these are."""
        return self.entry.title

    @property
    def data(self) -> str:
        """The dataset, and whether it is simulated."""
        name, simulated = self.standing.dataset, self.standing.board.simulated
        return f"{name} (simulated)" if simulated and "simulated" not in name else name

    @property
    def correct(self) -> str:
        """How many predictions are right, and how many patients have none."""
        text = f"{self.right} of {self.predicted}"
        return f"{text} ({self.undetermined} undetermined)" if self.undetermined else text

    @property
    def under_other_rules(self) -> str:
        """The fewest and the most right predictions when one choice of the rule is changed."""
        hits = [variant["accuracy"]["hits"] for variant in self.analysis["fragility"]]
        return " to ".join(map(str, sorted({min(hits), max(hits)}))) if hits else "n/a"

    @property
    def undetermined(self) -> int:
        """The number of patients who have no prediction."""
        return len(self.analysis["patients"]) - self.predicted


def analysed(standing: Standing) -> list[Outcome]:
    """Give a board's outcome analyses, that of the dataset's own marks first."""
    entries = [entry for entry in standing.entries if entry.row.details.get("outcome")]
    entries.sort(key=lambda entry: entry.row.origin != "marks")
    return [Outcome(standing, entry) for entry in entries]


def outcome_table(boards: Sequence[Standing]) -> list[Outcome]:
    """Give the rows that predict any outcome, each dataset's from its board that has the most."""
    best: dict[str, list[Outcome]] = {}
    for standing in boards:
        found = [o for o in analysed(standing) if o.predicted and not o.entry.row.sweep]
        # Of equals the later, whose marks are not the default ones but those meant for outcome.
        if len(found) >= len(best.get(standing.dataset, ())):
            best[standing.dataset] = found
    lines = [outcome for found in best.values() for outcome in found]
    return sorted(lines, key=lambda outcome: outcome.standing.board.simulated)


def by_dataset(found: Sequence[Outcome]) -> list[list[Outcome]]:
    """Group the lines of :func:`outcome_table`."""
    return [list(same) for _, same in groupby(found, key=lambda outcome: outcome.standing)]


def answer(same: Sequence[Outcome]) -> str:
    """Say how often one board's HFOs predict the outcome, and how often a guess would."""
    first, others = same[0], same[1:]
    if not first.predicted:
        return "No patient has a prediction."
    counts = first.analysis["cohort"]["counts"]
    guess = max(counts["TN"] + counts["FP"], counts["TP"] + counts["FN"])
    whose = (
        "The annotated HFOs" if first.entry.row.origin == "marks" else f"The HFOs of {first.source}"
    )
    patients = wording.count(first.predicted, "patient")
    if first.undetermined:
        patients += f"; {first.undetermined} more had no prediction"
    text = f"{whose} predict the outcome rightly in {first.right} of {patients}."
    if recurrences := counts["TP"] + counts["FN"]:
        text += f" They foresee {counts['TP']} of {wording.count(recurrences, 'recurrence')}."
    text += f" Always guessing the commoner outcome gets {guess} right."
    if rights := sorted({other.right for other in others}):
        span = " to ".join(map(str, dict.fromkeys([rights[0], rights[-1]])))
        text += f" Detected HFOs get {span}."
    return text


def limit(one: Outcome) -> str:
    """Give the one limit that is likeliest to change an answer."""
    if one.standing.board.simulated:
        return verdicts.SIMULATED
    fitted = "these very patients, so they are no independent test of it"
    if _RULE_FROM not in one.standing.board.citation:
        fitted = "another study's patients"
    return (
        f"Our rule was chosen to match the published table ({_RULE_FROM} 2017) of {fitted}. "
        f"Changing one of its choices gives {one.under_other_rules} right."
    )


def outcome_note(boards: Sequence[Standing]) -> str:
    """Say how to read the table, or why there is none; nothing if no outcome was analysed."""
    every = [outcome.analysis for standing in boards for outcome in analysed(standing)]
    if not every:
        return ""
    if outcome_table(boards):
        return f"{EXPLAINED} {every[0]['disclaimer']}"
    reasons = [f"{p['subject']}: {p['reason']}" for p in every[0]["patients"] if p["reason"]]
    return "No patient has a prediction" + (f" (for example {reasons[0]})." if reasons else ".")

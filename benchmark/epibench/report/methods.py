"""A methods paragraph for a board or a whole site, with versions, seeds, citations and commands."""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from epibench.io.paths import without_paths
from epibench.io.results import PLANTED, Results, Row
from epibench.report import entry_text, wording
from epibench.report.markup import markdown_text
from epibench.report.standings import Standing
from epibench.report.terms import Terms
from epibench.scoring.comparisons import ALPHA, EXACT_SUBJECTS, MARGIN, PATTERNS
from epibench.scoring.planted import RATE_PER_MIN

_MEANS = (
    "Counts were summed within a subject and subjects averaged with equal weight; 95 % intervals "
    "are t intervals over subjects, widened towards each end of the scale for subjects that a "
    "small sample may lack."
)
_TESTS = (
    "Within a leaderboard, every pair of ranked detectors was compared "
    f"by a two-sided paired sign-flip test (exact up to {EXACT_SUBJECTS} subjects, otherwise with "
    f"{PATTERNS:,} random patterns), corrected over all pairs by the step-down max-T method of "
    f"Westfall and Young at α = {ALPHA}. A winner was named only if it beat every other ranked "
    f"detector, and a pair was called within {MARGIN} if the 95 % t interval of its difference was."
)
_BLOCKS = "Where subjects could not be compared, blocks of the recordings took their place."
_CONTROLS = (
    "Controls that read no signal were fitted and scored in the same folds, and each detector was "
    "tested in the same way against the best of them, or on forecasts against each."
)
_PLANTING = (
    "Simulated events were planted in copies of a sample of the signal. Each detector was set to "
    f"{RATE_PER_MIN:g} detections a minute and channel on the untouched sample, and scored by the "
    "share of planted places with a detection, less that share in the untouched sample."
)
_TUNING = "Where a detector was tuned, its operating point was chosen in each training fold."
_SEARCH = "Where several designs were tried, each training fold chose one."
_STRESS = "Faults were added to the tested signal only, after training and tuning on clean signal."
_REPEATS = "Seeded detectors were run with several seeds, and their scores averaged."
_COST = (
    "Power and area are those of a model of each chip or implant, driven by the activity "
    "counted in the emulation; they were not measured on silicon."
)


@dataclass(frozen=True)
class Methods:
    """The text, the commands that made the results, and the numbered references.

    ``parts`` are about the software, about each board, and about the rules.
    """

    parts: list[str]
    commands: list[str]
    references: list[str]

    @property
    def paragraph(self) -> str:
        """All parts as one, which suits a single board."""
        return " ".join(self.parts)

    def markdown(self) -> str:
        """Give the text of ``methods.md``."""
        commands = "\n".join(self.commands)
        fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", commands))])
        references = (f"{n}. {markdown_text(text)}" for n, text in enumerate(self.references, 1))
        texts = self.parts if len(self.parts) > 3 else [self.paragraph]
        parts = ["# Methods", *map(markdown_text, texts), f"{fence}sh\n{commands}\n{fence}"]
        return "\n\n".join([*parts, "\n".join(references)]).rstrip() + "\n"


def _listed(items: Iterable[object]) -> str:
    return ", ".join(dict.fromkeys(map(str, items)))


def _command(record: Mapping[str, Any]) -> str:
    typed = without_paths(record.get("command")) or ""
    return typed if isinstance(typed, str) else shlex.join(typed)


def _runs(results: Results, rows: Sequence[Row]) -> list[dict[str, Any]]:
    """Give the runs that made some rows. For a row too old to say, all that name its dataset."""

    def made(command: str, row: Row) -> bool:
        own = _command(row.details.get("repeat", {}))
        return command == own if own else row.dataset in re.split(r"[\s/:']", command)

    runs = [run for run in results.runs if any(made(_command(run), row) for row in rows)]
    whole = len(rows) == len(results.rows)
    return results.runs if whole or not runs else runs


def _of_board(standing: Standing, data: str, terms: Terms) -> str:
    board, about = standing.board, ", ".join(badge.text for badge in standing.badges)
    if standing.entries and not standing.detectors:
        return (
            f"Outcome of surgery was predicted from the {board.marks} annotations of {data} "
            f"({about}; {standing.extent})."
        )
    ranking = f"ranked by {wording.label(board.ranked_by, board)}"
    if board.unranked:
        ranking = f"not ranked, since {board.unranked}"
    folds = wording.count(len(board.folds), "fold")
    about += f"; {standing.setting}, {folds}"
    sentences = [f"{standing.task} was scored on {data} ({about}) and {ranking}."]
    named = terms.new_in(f"{ranking} {standing.setting}")
    sentences += [f"{term}: {meaning[0].lower()}{meaning[1:]}" for term, meaning in named]
    if rules := board.forecast:
        sentences.append(
            f"Its seizure prediction horizon was {rules['lead_s']:g} s, a warning lasted "
            f"{rules['horizon_s']:g} s, and its postictal time was {rules['postictal_s']:g} s."
        )
    return " ".join(sentences)


def methods(results: Results, boards: Sequence[Standing]) -> Methods:
    """Describe how the results of some boards were made."""
    entries = [entry for standing in boards for entry in standing.entries]
    shown = {entry.row.id for entry in entries}
    rows = [row for row in results.rows if row.id in shown]
    runs, terms = _runs(results, rows), Terms()
    references: dict[str, int] = {}

    def cite(name: str, citation: str) -> str:
        if not citation:
            return name
        return f"{name} [{references.setdefault(citation, len(references) + 1)}]"

    versions: dict[str, list[str]] = {}
    for run in runs:
        for package, version in run.get("versions", {}).items():
            versions.setdefault(package, []).append(str(version))
    software = {name: f"{name} {' and '.join(dict.fromkeys(v))}" for name, v in versions.items()}
    seeded = [row for row in rows if row.origin != "marks"]
    detectors = _listed(cite(row.detector, row.citation) for row in seeded if not row.sweep)
    by_seeds: dict[tuple[int, ...], list[str]] = {}
    for row in seeded:
        seeds = row.details.get("repeat", row.details.get("repeats", {})).get("seeds", [row.seed])
        by_seeds.setdefault(tuple(seeds), []).append(row.detector)
    tools = software.pop("epibench", "epibench")
    if software:
        tools += f" ({_listed(software.values())})"
    sentences = [f"The results were computed with {tools}."]
    if seeded:
        sentences = [f"Detectors were compared with {tools}: {detectors}."]
        for own, names in by_seeds.items():
            seeding = f"seeds {_listed(own)}" if len(own) > 1 else f"seed {own[0]}"
            sentences.append(
                f"{_listed(names) if len(by_seeds) > 1 else 'All'} ran with {seeding}."
            )
    parts = [" ".join(sentences)]
    parts += (_of_board(s, cite(s.board.dataset, s.board.citation), terms) for s in boards)
    used = {
        _TUNING: any("parameter" in (e.row.details.get("tuning") or {}) for e in entries),
        _REPEATS: any(entry_text.seeds_text(entry, "") for entry in entries),
        _MEANS: any(s.detectors and len(s.board.subjects) > 1 for s in boards),
        _TESTS: any(pair.tested for standing in boards for pair in standing.comparisons),
        _SEARCH: any("search" in entry.row.details for entry in entries),
        _STRESS: any(entry.stressed for entry in entries),
        _PLANTING: any(standing.board.reference == PLANTED for standing in boards),
        _BLOCKS: any(standing.blocks for standing in boards),
        _CONTROLS: any(s.floor and not s.board.unranked for s in boards),
        _COST: any(entry.cost for entry in entries),
    }
    parts.append(" ".join(sentence for sentence, applies in used.items() if applies))
    commands = dict.fromkeys(filter(None, map(_command, runs)))
    return Methods(list(filter(None, parts)), list(commands), list(references))

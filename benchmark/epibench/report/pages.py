"""Rendering every file of the site, in memory."""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from itertools import groupby
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from epibench.io import viewer_files
from epibench.io.paths import without_paths
from epibench.io.results import Results
from epibench.io.tsv import to_tsv
from epibench.report import (
    curve_plots,
    data_files,
    designs,
    entry_text,
    exports,
    figures,
    head_to_head,
    latex,
    outcomes,
    palette,
    power,
    published,
    realism,
    stress,
    svg,
    unannotated,
    verdicts,
    wording,
)
from epibench.report.methods import methods
from epibench.report.picks import picks
from epibench.report.placings import GLOSSARY, Placing
from epibench.report.standings import Standing, headline, standings
from epibench.report.terms import Terms

Examples = Mapping[str, Sequence[dict[str, Any]]]
_KINDS = {"hit": 0, "miss": 1, "false alarm": 2, "found by it alone": 0, "found only by others": 1}


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("epibench.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        # Results of an older release may name folders of the machine that made them.
        finalize=lambda value: value if isinstance(value, Markup) else without_paths(value),
    )
    modules = (
        designs,
        exports,
        head_to_head,
        outcomes,
        power,
        published,
        realism,
        stress,
        unannotated,
    )
    templates.globals |= {module.__name__.rpartition(".")[2]: module for module in modules}
    templates.globals |= {
        "say": verdicts,
        "words": wording,
        "about": entry_text,
        "curves": curve_plots,
    }
    templates.globals |= {"picks": picks, "glossary": GLOSSARY}
    templates.tests |= {
        "tuning": entry_text.tuning_text,
        "repeated": lambda entry: entry_text.seeds_text(entry, ""),
        "curves": curve_plots.basis_text,
        "decoys": entry_text.decoy_shares,
    }
    return templates


class _Site:
    """The files rendered so far."""

    def __init__(self, results: Results) -> None:
        self.files: dict[str, bytes] = {}
        self.results, self.boards, self.papers = results, standings(results), results.papers
        self.looks, self.tables = palette.looks(results.rows), results.tables

    def text(self, path: str, text: str) -> None:
        self.files[path] = text.encode(errors="replace")

    def page(self, path: str, template: str, **context: Any) -> None:
        context |= {"root": "../" * path.count("/"), "here": path, "unexplained": Terms()}
        html = (
            _templates()
            .get_template(template)
            .render(boards=self.boards, looks=self.looks, **context)
        )
        self.text(path, "".join(f"{line.strip()}\n" for line in html.split("\n") if line.strip()))

    def board(self, standing: Standing, examples: Examples) -> svg.Plot | None:
        """Render a board's files, and give its main figure."""
        plots = figures.of_board(standing, self.boards, self.looks)
        for path, text in figures.files(plots).items():
            self.text(path, text)
        beside = published.leaderboards_beside(standing, self.papers)
        context: dict[str, Any] = {"standing": standing, "plots": plots, "beside": beside}
        context["methods"] = methods(self.results, [standing])
        context["agreement"] = unannotated.agreement(standing, self.tables)
        self.page(f"boards/{standing.id}.html", "board.html", **context)
        self.text(f"tables/{standing.id}.tex", latex.tables(standing, self.papers))
        self.text(f"tables/{standing.id}.csv", to_tsv(data_files.ranking([standing]), ","))
        self.text(f"tables/{standing.id}.md", context["methods"].markdown())
        sections = [self._entry(standing, e, examples.get(e.row.id, ())) for e in standing.entries]
        self.page(
            f"detectors/{standing.id}.html", "detectors.html", standing=standing, sections=sections
        )
        return next(iter(plots), None)

    def _entry(
        self, standing: Standing, entry: Placing, events: Sequence[dict[str, Any]]
    ) -> dict[str, Any]:
        row = entry.row
        events = sorted(events, key=lambda event: _KINDS.get(event["kind"], len(_KINDS)))
        path = f"{viewer_files.FOLDER}/{row.id}"
        if events:
            self.text(
                f"{path}.js",
                f"showExamples({json.dumps([row.id, events], separators=(',', ':'))});\n",
            )
        if stages := figures.stages(standing, entry, events, self.looks):
            self.text(f"{path}.svg", stages.svg())
        plots = figures.of_entry(standing, entry, self.looks)
        return {"entry": entry, "events": events, "stages": bool(stages), "plots": plots}


def _catalogue(boards: Sequence[Standing]) -> list[tuple[Standing, Placing]]:
    """Give each detector once, by name: as it comes, on the first board that has it."""
    found = [(standing, entry) for standing in boards for entry in standing.detectors]
    found.sort(key=lambda one: (one[1].row.name, one[1].name != one[1].row.name))
    return [next(same) for _, same in groupby(found, key=lambda one: one[1].row.name)]


def render(results: Results, examples: Examples) -> dict[str, bytes]:
    """Give each file of the site by its path. ``examples`` holds the viewer's, by row id."""
    site = _Site(results)
    boards, text = site.boards, methods(results, site.boards)
    main = {standing: site.board(standing, examples) for standing in boards}
    contests = [standing for standing in boards if standing.detectors]
    cards = {standing: main[standing] for standing in headline(contests)}
    if pictured := [plot for plot in cards.values() if plot]:
        site.text("overview.svg", figures.overview(pictured))
    papers = [
        (paper, published.closest(paper, published.measured(paper, boards)))
        for paper in results.papers
        if published.figures(paper)
    ]
    catalogue = _catalogue([*cards, *contests])
    tasks = [standing.board.task for standing in contests]
    contests.sort(key=lambda s: (s.board.simulated, tasks.index(s.board.task), s not in cards))
    site.page("index.html", "index.html", cards=cards, contests=contests, catalogue=catalogue)
    site.page("published.html", "published.html", papers=papers)
    site.page("methods.html", "methods.html", methods=text, picture=bool(pictured))
    markdown = exports.markdown(boards, results.papers)
    site.text("leaderboard.md", f"# epibench leaderboard\n\n{markdown}")
    site.text("leaderboard.csv", to_tsv(data_files.ranking(boards), ","))
    site.text("comparisons.tsv", to_tsv(data_files.comparisons(boards)))
    site.text("outcome.tsv", data_files.outcome_tsv(boards))
    site.text("published.tsv", published.published_tsv(results.papers, boards))
    site.text("methods.md", text.markdown())
    for name in ("site.css", "site.js", *(["viewer.js"] if examples else [])):
        site.files[f"assets/{name}"] = (files("epibench.report") / "assets" / name).read_bytes()
    return site.files

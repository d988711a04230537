"""The rank correlation of simulated and real leaderboards."""

from dataclasses import replace

import pandas as pd
import pytest
from scipy.stats import spearmanr

from epibench.report import realism, site
from epibench.report.standings import standings

NAMES = ["a", "b", "c", "d", "e", "chance"]
MADE, WARD, CLINIC = [0.9, 0.7, 0.7, 0.4, 0.3], [0.2, 0.6, 0.5, 0.8, 0.4], [0.3, 0.7, 0.5, 0.8, 0.4]


@pytest.fixture
def joined(make_results):
    def join(**boards):
        parts = [
            make_results(
                {name: [value] * 2 for name, value in zip(NAMES, [*scores, 0], strict=False)},
                dataset,
                simulated=dataset == "made",
            )
            for dataset, scores in boards.items()
        ]
        return replace(
            parts[0],
            scores=pd.concat([part.scores for part in parts], ignore_index=True),
            boards=[part.boards[0] for part in parts],
            rows=[row for part in parts for row in part.rows],
        )

    return join


def test_it_is_spearmans_correlation_without_chance(joined):
    pairs = realism.agreements(standings(joined(ward=WARD, made=MADE, clinic=CLINIC)))
    found = {frozenset([p.first.dataset, p.second.dataset]): p.correlation for p in pairs}
    assert found == {
        frozenset(["made", "ward"]): pytest.approx(spearmanr(MADE, WARD).statistic),
        frozenset(["made", "clinic"]): pytest.approx(spearmanr(MADE, CLINIC).statistic),
        frozenset(["ward", "clinic"]): pytest.approx(spearmanr(WARD, CLINIC).statistic),
    }


def test_a_page_whose_own_pair_agrees_says_how_many_others_do_not(joined):
    files = site.render(joined(made=MADE, alike=[0.8, 0.6, 0.6, 0.5, 0.1], ward=WARD), {})
    pages = [page for path, page in files.items() if path.startswith("boards/")]
    assert len(pages) == 3 and all(b"in 1 of this task&#39;s 2 comparisons" in p for p in pages)


def test_planted_events_never_stand_for_the_real_order(joined):
    results = joined(made=MADE, ward=WARD, clinic=CLINIC)
    results.boards[2].reference = "planted"
    pairs = realism.agreements(standings(results))
    assert {(p.first.dataset, p.second.dataset) for p in pairs} == {
        ("made", "ward"),
        ("clinic", "ward"),
    }


def test_four_detectors_are_too_few_to_count_against_the_simulator(joined):
    results = joined(made=MADE, ward=MADE)
    results.rows[0].unranked = "it saw the test"
    assert realism.answer(standings(results), "hfo").startswith("Too few detectors")


def test_it_needs_both_kinds_of_data_and_enough_ranked_detectors(joined):
    assert not realism.agreements(standings(joined(ward=WARD, clinic=CLINIC)))
    results = joined(made=MADE, ward=WARD)
    for row in results.rows[:2]:
        row.unranked = "it saw the test"
    assert not realism.agreements(standings(results))


def test_it_stands_on_both_boards(joined):
    files = site.render(joined(made=MADE, ward=WARD), {})
    pages = [page for path, page in files.items() if path.startswith("boards/")]
    cell = f">{spearmanr(MADE, WARD).statistic:.2f}<".encode()
    assert len(pages) == 2 and all(b'id="realism"' in page and cell in page for page in pages)

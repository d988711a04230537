"""Ranks, floors and power: what a board says, and what it must not."""

import io
import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epibench import Registry, Usage
from epibench.cost import Block, Constant, Hardware, radio, sheet
from epibench.io.tsv import to_tsv
from epibench.report import data_files, leaderboard_text, pages, power, verdicts
from epibench.report.standings import headline, standings

BASE = np.linspace(0.1, 0.3, 10)


def ranked(results):
    (standing,) = standings(results)
    return standing, {entry.name: entry.rank for entry in standing.entries}


def table(text, separator="\t"):
    return pd.read_csv(io.StringIO(text), sep=separator, keep_default_na=False)


def test_a_clear_leader_wins_and_the_rest_share_their_ranks(make_results):
    standing, ranks = ranked(make_results({"b": BASE, "a": BASE + 0.4, "c": BASE[::-1]}))
    assert verdicts.verdict(standing) == (
        "a beats every other ranked entry among 10 subjects. It scores 0.60 (window MCC), where 1 "
        "is perfect and 0 is guessing."
    )
    assert ranks == {"a": "1", "b": "2–3", "c": "2–3"}


def test_a_leader_is_separated_within_the_margin_or_not_separated(make_results):
    wobble = np.resize([0.01, -0.012], 10)
    scores = {"a": BASE, "near": BASE + wobble, "noisy": BASE[::-1] - 0.01, "far": BASE - 0.3}
    results = make_results(scores)
    standing, _ = ranked(results)
    assert verdicts.verdict(standing) == (
        "No clear winner among 10 subjects. Three detectors score 0.19 to 0.20 (window MCC), where "
        "1 is perfect and 0 is guessing."
    )
    assert verdicts.findings(standing) == [
        "a scores best, but is not separated from noisy, and is within 0.05 of near."
    ]
    pairs = table(to_tsv(data_files.comparisons([standing]))).query("first == 'a'")
    assert list(pairs["verdict"]) == ["within 0.05", "not separated", "separated"]
    assert list(pairs["better"]) == ["n/a", "n/a", "a"]
    assert not any(b"tied" in data for data in pages.render(results, {}).values())


def test_where_lower_is_better_the_lowest_wins_and_the_highest_control_is_no_floor(
    make_results, with_controls
):
    results = make_results({"a": BASE + 0.4, "b": BASE}, higher_is_better=False)
    standing, ranks = ranked(with_controls(results, {"always": BASE + 0.6, "clock": BASE + 0.2}))
    (pair,) = standing.comparisons
    assert (ranks, pair.better, pair.wins) == ({"b": "1", "a": "2"}, "b", 10)
    assert pair.difference == pytest.approx(-0.4)
    assert (standing.floor.name, [e.beats_floor for e in standing.entries]) == (
        "clock",
        [True, False],
    )


@pytest.mark.parametrize("subjects", [1, 5])
def test_too_few_subjects_give_no_winner_however_large_the_lead(make_results, subjects):
    standing, ranks = ranked(make_results({"a": [1.0] * subjects, "b": [0.0] * subjects}))
    assert "too few subjects" in verdicts.verdict(standing)
    assert set(ranks.values()) == {"untested"}


def test_unranked_and_undefined_rows_take_no_part(make_results):
    results = make_results({"a": [0.9] * 8, "b": [0.5] * 8, "c": [0.1] * 8, "d": [np.nan] * 8})
    results.rows[0].unranked = "it made the marks"
    standing, ranks = ranked(results)
    assert ranks == {"b": "1", "c": "2", "a": "unranked", "d": "unranked"}
    assert "Not ranked: a (it made the marks)." in leaderboard_text(results)
    assert [(pair.first, pair.second) for pair in standing.comparisons] == [("b", "c")]


def test_one_subject_is_compared_over_blocks_for_these_recordings_only(make_results, with_controls):
    results = with_controls(make_results({"a": [0.9], "b": [0.5], "old": [0.4]}), {"always": [0]})
    results.rows[0].details["blocks"] = [None, *(BASE + 0.6)]
    results.rows[1].details["blocks"] = [None, *(BASE[::-1] + 0.3)]
    results.boards[0].control_blocks = {"always": [None] + [0] * 10}
    standing, ranks = ranked(results)
    assert ranks == {"a": "1–2", "b": "2–3", "old": "1–3"}
    assert [entry.beats_floor for entry in standing.entries] == [True, True, None]
    assert verdicts.verdict(standing).startswith("No clear winner in these recordings.")
    assert verdicts.limit(standing).startswith("This rests on 10 min of 1 subject")
    pair = table(to_tsv(data_files.comparisons([standing]))).iloc[0]
    assert list(pair[["subjects", "blocks", "whole_difference", "better"]]) == [1, 10, 0.4, "a"]
    # The interval and the effect size describe the difference that the p is about.
    expected = stats.ttest_rel(BASE + 0.6, BASE[::-1] + 0.3)
    assert list(map(float, pair[["difference", "low", "high", "effect_size"]])) == pytest.approx(
        [0.3, *expected.confidence_interval(), expected.statistic / 10**0.5]
    )


def test_pooled_segments_are_not_called_one_subject(make_results):
    segments = {f"S{n}": {"subject": "pooled"} for n in range(500)}
    results = make_results({"a": [0.9], "b": [0.5]}, protocol="segments", recordings=segments)
    for row in results.rows:
        row.details["blocks"] = list(BASE)
    text = leaderboard_text(results)
    assert "500 segments" in text and "1 subject" not in text and "one subject" not in text


def test_blocks_that_contradict_the_whole_score_decide_nothing(make_results):
    results = make_results({"a": [0.6], "b": [0.5]})
    for row, blocks in zip(results.rows, (BASE, BASE + 0.2), strict=True):
        row.details["blocks"] = list(blocks)
    assert ranked(results)[1] == {"a": "1–2", "b": "1–2"}


def test_it_is_said_where_windows_and_events_order_two_rows_differently(make_results, add_scores):
    results = make_results({"a": BASE + 0.4, "b": BASE + 0.2, "c": BASE})
    for row, f1 in zip(results.rows, (0.5, 0.7, 0.1), strict=True):
        add_scores(results, row, [("all", "event_f1", f1, math.nan, math.nan)])
    standing, _ = ranked(results)
    assert verdicts.findings(standing) == [
        "Window and event scores disagree: by event F1, b is above a."
    ]
    assert list(table(to_tsv(data_files.comparisons([standing])))["orders_differ"]) == [
        "yes",
        "no",
        "no",
    ]


def test_a_row_must_be_shown_to_beat_the_floor_which_is_not_the_oracle(make_results, with_controls):
    results = make_results({"good": BASE + 0.3, "lucky": BASE[::-1] + 0.02, "poor": BASE - 0.1})
    standing, _ = ranked(with_controls(results, {"always": BASE, "oracle": BASE + 0.6}))
    lines = table(to_tsv(data_files.ranking([standing]), ","), ",")
    assert list(lines["beats_floor"]) == ["yes", "no", "no"]
    assert list(lines["badges"].str.contains("not above floor")) == [False, True, True]
    said = verdicts.floor_sentence(standing)
    for part in ("floor is 0.20", "ceiling is 0.80"):
        assert part in said


@pytest.mark.parametrize("forecast", [None, {"lead_s": 5, "horizon_s": 120, "postictal_s": 300}])
def test_a_forecast_must_beat_every_blind_control(make_results, with_controls, forecast):
    results = make_results({"a": BASE + 0.01, "b": BASE - 0.1}, forecast=forecast)
    standing, _ = ranked(with_controls(results, {"clock": BASE, "recency": BASE[::-1] - 0.01}))
    assert standing.entries[0].beats_floor == (not forecast)
    assert ("No detector is shown to beat the controls" in verdicts.verdict(standing)) == bool(
        forecast
    )


@pytest.mark.parametrize("clock", [0.89, 0.9])
def test_a_board_that_a_clock_solves_says_so_and_still_ranks(make_results, with_controls, clock):
    results = with_controls(make_results({"a": BASE + 0.4, "b": BASE}), {"clock": [clock] * 10})
    assert ranked(results)[1] == {"a": "1", "b": "2"}
    assert ("pass the audit" in "".join(verdicts.caveats(ranked(results)[0]))) == (clock == 0.9)
    assert verdicts.verdict(ranked(results)[0]).startswith("The clock wins") == (clock == 0.9)


def test_the_first_screen_prefers_real_data_then_a_tested_board(make_results):
    def board(name, subjects, simulated):
        return ranked(
            make_results(
                {"a": BASE[:subjects], "b": BASE[:subjects] / 2}, name, simulated=simulated
            )
        )[0]

    tiny, made, real = board("tiny", 2, False), board("made", 10, True), board("real", 7, False)
    assert (headline([tiny, made]), headline([tiny, made, real])) == ([tiny], [real])
    transfer = board("transfer", 9, False)
    assert headline([real, transfer]) == [transfer]
    transfer.board.protocol = "transfer"
    assert headline([real, transfer]) == [real]


@pytest.fixture
def costed(make_results, with_controls):
    """Rows of a lead over the floor and a range of power. Sending the raw signal takes 100 µW."""

    def make(bits=None, **rows):
        results = make_results({name: BASE + lead for name, (lead, *_) in rows.items()})
        for row, (_, low, high, *unknown) in zip(results.rows, rows.values(), strict=True):
            block = Block("all", static_uw=Constant(low, "a test", high=high))
            blocks = [block, radio(10 * (bits or {}).get(row.detector, 0))]
            cost = sheet.assess(Hardware(blocks, unknown=tuple(unknown)), Usage(256, 1, 10))
            cost["raw"] |= {"low_uw": 90.0, "power_uw": 100.0, "high_uw": 110.0}
            row.details["cost"] = cost
        return with_controls(results, {"always": BASE})

    return make


def test_the_front_drops_a_row_only_for_one_that_is_surely_cheaper(costed):
    standing, _ = ranked(
        costed(best=(0.5, 2, 10), overlaps=(0.3, 9, 50), beaten=(0.4, 11, 12), cheap=(0.1, 1, 1.5))
    )
    assert [entry.name for entry, _ in power.pareto_front(standing)] == [
        "best",
        "overlaps",
        "cheap",
    ]


def test_a_power_without_an_upper_bound_beats_nothing_but_can_be_beaten(costed):
    results = costed(vague=(0.5, 2, 3, "its clock"), dear=(0.3, 20, 30), worse=(0.1, 40, 41, "x"))
    assert [entry.name for entry, _ in power.pareto_front(ranked(results)[0])] == ["vague", "dear"]
    assert "vague, draws 6.5 to 7.5 µW or more" in power.power_sentence(ranked(results)[0])


def test_the_cheapest_leader_is_named_under_each_radio(costed):
    rows = {"talks": (0.4, 2, 3), "thinks": (0.4, 10, 12), "poor": (0.1, 1, 1)}
    assert power.power_sentence(ranked(costed({"talks": 1000}, **rows))[0]) == (
        "Of the leaders, thinks (0.60) draws the least: 14.5 to 16.5 µW with Bluetooth, on 1 "
        "channel. With ultra-wideband it is talks (0.60), at 2.01 to 3.01 µW."
    )
    assert power.power_sentence(ranked(costed(**rows, near=(0.4, 2.5, 9)))[0]) == (
        "Of the leaders, talks (0.60) draws the least: 6.5 to 7.5 µW with Bluetooth, on 1 channel, "
        "though near may draw as little."
    )


def test_a_self_declared_cost_never_names_the_cheapest(costed):
    results = costed(boast=(0.4, 0.001, 0.001), chip=(0.4, 20, 30))
    results.rows[0].builtin = False
    assert power.power_sentence(ranked(results)[0]) == (
        "Of the leaders, only chip (0.60) has a built-in model of power: 24.5 to 34.5 µW with "
        "Bluetooth, on 1 channel."
    )
    assert "self-declared cost" in leaderboard_text(results)


def test_an_entry_that_is_not_separated_from_chance_is_no_leader(make_results, with_controls):
    erratic = np.tile([0.95, -0.3], 5)
    results = make_results({"good": BASE + 0.2, "erratic": erratic, "chance": BASE / 10})
    # No entry can beat this clock, so the floor tells nothing.
    standing, _ = ranked(with_controls(results, {"clock": [1.0] * 10}))
    assert standing.entry("erratic").best_rank == 1
    assert [entry.name for entry in power.leaders(standing)] == ["good"]


def test_without_a_test_the_leaders_lie_within_the_margin(make_results):
    results = make_results({"a": BASE[:2] + 0.4, "b": BASE[:2] + 0.37, "c": BASE[:2] + 0.3})
    assert [entry.name for entry in power.leaders(ranked(results)[0])] == ["a", "b"]


def test_no_page_or_table_shows_the_midpoint_of_a_power(costed):
    for name, data in pages.render(costed(a=(0.4, 111, 777)), {}).items():
        if name.endswith((".html", ".md", ".tex", ".svg")):
            shown = re.sub(r"<[^>]*>", " ", data.decode())
            assert "444" not in shown.split(), name
            assert "111 to 777" in shown or not name.startswith(("index", "boards", "lead")), name


@pytest.mark.parametrize(
    ("change", "shown"),
    [
        ({}, True),
        ({"protocol": "untrained"}, True),
        ({"protocol": "patient"}, False),
        ({"seconds": 3600 * 100}, False),
        ({"subjects": [f"chb{n:02}" for n in range(2, 25)]}, False),
        ({"simulated": True}, False),
        ({"family": ""}, False),
    ],
)
def test_szcores_scores_stand_beside_a_whole_dataset_without_patient_training(
    make_results, change, shown
):
    whole = {"subjects": [f"chb{n:02}" for n in range(1, 25)], "seconds": 3600 * 983}
    board = whole | {"family": "chbmit", "protocol": "cross-patient"} | change
    results = make_results({"mine": [0.5] * len(board["subjects"])}, **board)
    results.scores["task"] = "seizure"
    results.boards, results.rows = (
        [replace(part, task="seizure") for part in parts]
        for parts in (results.boards, results.rows)
    )
    results.papers = [paper for _, paper in Registry().offered("paper")]
    files = {name: data.decode() for name, data in pages.render(results, {}).items()}
    holders = {name.split("/")[0] for name, text in files.items() if "Gotman 1982" in text}
    assert holders == ({"boards", "tables", "leaderboard.md"} if shown else set())
    if shown:
        lines = [" ".join(line.split()) for line in files["leaderboard.md"].splitlines()]
        assert "| Gotman 1982 | 0.05 | 0.91 | 0.03 | 9.9 | no | Gotman 1982 |" in lines
        assert any("He Random-Forest | 0.85" in line and "| yes |" in line for line in lines)
        assert "Wu Transformer" not in files["leaderboard.md"]
        assert "9 algorithms that detect nothing" in files["leaderboard.md"]

"""What the front page and the end of a run answer, and what they must not claim."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from epibench import Detector, EpibenchWarning, Events, Results, run, warn, write_report
from epibench.errors import Note
from epibench.report import leaderboard_text, pages, verdicts, wording
from epibench.report.picks import picks
from epibench.report.placings import Estimate, Scored
from epibench.report.standings import standings

BASE = np.linspace(0.1, 0.3, 10)
CLIPS = {f"clip-{n}": {} for n in range(10)}


def as_task(results, task, **board):
    changes = {key: board[key] for key in ("protocol",) if key in board} | {"task": task}
    results.boards = [replace(results.boards[0], **board | changes, task_label="")]
    results.rows = [replace(row, **changes) for row in results.rows]
    results.scores = results.scores.assign(**changes)
    results.controls = results.controls.assign(**changes)
    return results


def joined(*parts):
    return Results(
        pd.concat([part.scores for part in parts]),
        [board for part in parts for board in part.boards],
        [row for part in parts for row in part.rows],
        parts[0].runs,
        controls=pd.concat([part.controls for part in parts]),
    )


def words(page):
    bare = re.sub(r"(?s)<svg.*?</svg>|<[^>]*>", "", page.decode())
    return " ".join(bare.split())


def advice(boards):
    return {pick.purpose: pick.sentence for pick in picks(boards[0], boards)}


def give(scored, metric, values):
    for number, value in enumerate(values, 1):
        scored.scores[f"sub-{number:02}", metric] = Estimate(value)
    scored.scores["all", metric] = Estimate(float(np.mean(values)))
    return scored


def test_twins_lead_and_real_data_come_first_and_the_clock_is_not_hidden(
    make_results, with_controls
):
    def board(protocol, clock, best):
        results = make_results({best: BASE + 0.5, "other": BASE}, recordings=CLIPS)
        with_controls(results, {"clock": [clock] * 10})
        return as_task(results, "seizure", protocol=protocol)

    made = make_results({"a": BASE + 0.4, "b": BASE}, "made", simulated=True)
    clips = board("cross-patient", 0.97, "timely"), board("patient", 0.95, "timely")
    results = joined(made, *clips, board("twins", 0, "honest"))
    answers = words(pages.render(results, {})["index.html"]).partition("The leaderboards")[0]
    seizures, _, hfos = answers.partition("HFO detection")
    assert "Highest score honest scores 0.70" in seizures and "timely" not in answers
    assert "the clock wins, with 0.95" in seizures and "short clips, 10 min in all" in seizures
    assert "The signal is simulated" in hfos and "A high-frequency oscillation" in hfos
    assert seizures.count("Matthews") == answers.count("Matthews") == 1
    assert "Twins. Each seizure" in seizures


def test_nothing_is_picked_where_nothing_beats_the_controls(make_results, with_controls):
    results = with_controls(make_results({"a": BASE, "b": BASE / 2}), {"always": BASE + 0.1})
    assert advice(standings(results)) == {}
    assert "beats every other" not in leaderboard_text(results)


def test_an_unranked_entry_that_beats_the_controls_is_not_denied(make_results, with_controls):
    results = with_controls(make_results({"a": BASE + 0.4, "b": BASE / 2}), {"always": BASE})
    results.rows[0].unranked = "it skipped a recording"
    assert "No ranked entry is shown to beat the controls" in leaderboard_text(results)


def test_the_answer_says_so_if_guessing_may_be_as_good_as_the_best(make_results):
    def answer(chance):
        return " ".join(leaderboard_text(make_results({"a": BASE + 0.05, **chance})).split())

    assert "Among them is chance" in answer({"chance": BASE[::-1]})
    assert "Among them is chance" not in answer({"b": BASE[::-1], "chance": 0 * BASE})


def test_a_pick_carries_what_its_detector_declares(make_results):
    results = make_results({"a": BASE + 0.4, "b": BASE})
    results.rows[0].notes = ["In training: some samples clip", "No such chip could be built."]
    pick = words(pages.render(results, {})["index.html"]).partition("The limit")[0]
    assert "No such chip could be built." in pick and "clip" not in pick


def test_the_limit_of_planted_hfos_says_how_often_spikes_fool_the_best(make_results, add_scores):
    results = make_results({"a": BASE + 0.4, "b": BASE}, reference="planted")
    add_scores(results, results.rows[0], [("all", "planted_spikes_detected", 0.84, 0.7, 0.9)])
    assert "a also takes 84 % of planted" in " ".join(leaderboard_text(results).split())


def test_the_limit_of_planted_hfos_names_who_was_held_to_fewer_detections(make_results, add_scores):
    results = make_results({"a": BASE + 0.4, "b": BASE + 0.2, "c": BASE}, reference="planted")
    for row, rate in zip(results.rows, (10, 6.75, 9.4), strict=True):
        add_scores(results, row, [("all", "detections_per_min", rate, math.nan, math.nan)])
    text = " ".join(leaderboard_text(results).split())
    assert "HFOs. b made fewer than the common 10 detections a minute" in text


def test_a_board_without_costs_does_not_explain_power(make_results):
    files = pages.render(make_results({"a": BASE + 0.4, "b": BASE}), {})
    shown = [text for path, text in files.items() if path.startswith(("index", "boards/"))]
    assert len(shown) == 2 and not any(b"ultra-wideband" in text for text in shown)


def test_on_clips_it_is_said_that_event_scores_are_no_second_opinion(make_results, add_scores):
    results = make_results({"a": BASE + 0.4, "b": BASE}, recordings=CLIPS)
    for row, f1 in zip(results.rows, (0.5, 0.7), strict=True):
        add_scores(results, row, [("all", "event_f1", f1, math.nan, math.nan)])
    (standing,) = standings(results)
    standing.board.task = "seizure"
    assert verdicts.findings(standing)[-1].endswith("In short clips, event scores say little.")


def test_a_mean_of_one_channel_is_one_channel():
    assert [wording.channels(n) for n in (1 + 1e-15, 9.85)] == ["1 channel", "9.85 channels"]


def test_no_colour_of_the_site_is_defined_by_itself(full_results):
    css = pages.render(full_results, {})["assets/site.css"].decode()
    assert not re.findall(r"(--[\w-]+):[^;]*var\(\1\)", css)


def test_a_pick_says_what_the_tests_leave_open(make_results):
    def accurate(scores):
        results = make_results(scores)
        results.rows[0].causal = True
        return advice(standings(results))["Highest score"]

    assert accurate({"a": BASE + 0.4, "b": BASE}).endswith("shown to beat every other.")
    assert accurate({"a": BASE + 0.01, "b": BASE[::-1]}).endswith("though b may be as good.")
    assert accurate({"a": [0.9], "b": [0.1]}) == "a scores 0.90, but no test backs its lead."


@pytest.mark.parametrize(("step", "end"), [(1.0, "of the time)."), (0.0, "b may give as few.")])
def test_neither_silence_nor_an_endless_alarm_has_the_fewest_false_alarms(make_results, step, end):
    level = {"a": BASE + 0.4, "b": BASE[::-1] + 0.4, "endless": BASE + 0.4, "silent": 0 * BASE}
    boards = standings(as_task(make_results(level), "seizure", per_channel=False))
    alarms = {"a": BASE + 1, "b": BASE[::-1] + 1.01 + step, "endless": BASE, "silent": 0 * BASE}
    for entry in boards[0].entries:
        give(entry, "false_per_hour", alarms[entry.name])
        give(entry, "time_in_alarm", [1.0 if entry.name == "endless" else 0.02] * 10)
    sentence = advice(boards)["Fewest false alarms"]
    assert sentence.startswith("Of the leaders, a gives the fewest: 1.2 an hour (in alarm 2 %")
    assert sentence.endswith(end)


def test_after_clips_false_alarms_are_those_of_the_same_models_without_seizures(make_results):
    def board(name, scores, **more):
        results = as_task(make_results(scores, name), "seizure", per_channel=False, **more)
        for row in results.rows:
            row.details["model"] = {"recipe": row.name}
        return results

    level = {"a": BASE + 0.4, "b": BASE[::-1] + 0.4, "silent": 0 * BASE}
    rest = board("rest", level, seizure_free=True, unranked="there is no seizure")
    boards = standings(joined(board("clips", level, recordings=CLIPS), rest))
    for entry in boards[1].entries:
        give(entry, "false_per_hour", BASE + {"a": 9, "b": 3, "silent": 0}[entry.name])
    assert advice(boards)["Fewest false alarms"].endswith(
        "b gives the fewest: 3.2 an hour on rest. silent gives 0.2, but is not such a leader."
    )
    assert "Fewest false alarms" not in advice(boards[:1])

    noisy = board("ward", level, seizure_free=True, unranked="there is no seizure", seconds=60.0)
    boards += standings(noisy)
    for entry in boards[2].entries:
        give(entry, "false_per_hour", BASE + {"a": 4, "b": 12, "silent": 0}[entry.name])
    assert "On ward, b gives 12.2, and 2 of 3" in advice(boards)["Fewest false alarms"]


@pytest.mark.parametrize(("kept", "named"), [(0.38, True), (0.1, False)])
def test_a_threshold_that_reverses_the_fewest_false_alarms_is_named(make_results, kept, named):
    def board(name, **more):
        scores = {"a": BASE + 0.4, "b": BASE[::-1] + 0.4, "a:bar=9": BASE + kept}
        results = as_task(make_results(scores, name), "seizure", per_channel=False, **more)
        for row in results.rows:
            row.details["model"] = {"recipe": row.detector}
        results.rows[2].sweep = {"base": "a", "parameter": "bar", "value": "9"}
        results.rows[2].unranked = "it is a point of a sweep"
        return results

    rest = board("rest", seizure_free=True, unranked="there is no seizure")
    boards = standings(joined(board("clips", recordings=CLIPS), rest))
    for entry in boards[1].entries:
        give(entry, "false_per_hour", BASE + {"a": 9, "b": 3, "a:bar=9": 0}[entry.name])
    sentence = advice(boards)["Fewest false alarms"]
    assert "b gives the fewest: 3.2" in sentence
    assert ("can reverse that: a:bar=9 gives 0.2" in sentence) is named is ("a:bar" in sentence)


def test_the_most_robust_leader_is_judged_by_its_worst_fault(make_results):
    boards = standings(make_results({"a": BASE + 0.41, "b": BASE[::-1] + 0.4, "poor": BASE}))
    kept = {"a": (0.5, -0.1), "b": (0.1, 0.2), "poor": (0.3, 0.3)}
    for entry in boards[0].entries:
        for fault, lead in zip(("gain=3", "noise_uv=9"), kept[entry.name], strict=True):
            entry.stressed[fault] = give(Scored(entry.name, {}, []), "window_mcc", BASE + lead)
    assert advice(boards)["Most robust"].endswith(
        "b scores best under its worst fault: 0.30 with a gain of 3, against 0.60 without."
    )


def test_an_older_folder_learns_what_its_built_ins_are(make_results, store, tmp_path):
    results = make_results({"staba": [0.5], "snn": [0.4]}, "excerpt", family="zurich")
    results.rows[1].builtin = False
    write_report(store(results, tmp_path / "old"), tmp_path / "site")
    page = words((tmp_path / "site" / "index.html").read_bytes())
    assert "with six large peaks" in page and "patients in Zurich" in page
    assert "spiking" not in page


def test_the_outcome_of_annotations_reads_as_an_answer_on_every_page(full_results):
    row = replace(full_results.rows[0], origin="marks", detector="marks:frandr", unranked="own")
    row.details = {"outcome": row.details["outcome"]}
    board = replace(full_results.boards[0], simulated=False, family="zurich")
    right = row.details["outcome"]["cohort"]["accuracy"]["hits"]
    files = pages.render(Results(full_results.scores[:0], [board], [row], full_results.runs), {})
    shown = [words(page) for name, page in files.items() if name.startswith(("ind", "boa", "det"))]
    assert len(shown) == 3
    for page in shown:
        assert f"rightly in {right} of 2 patients" in page and "rule was chosen to match" in page
        assert not re.findall(".{0,60}(?:marks:frandr|not ranked)", page)


def test_three_tasks_of_many_detectors_end_on_one_screen(make_results, with_controls, add_scores):
    parts = []
    for task in ("hfo", "seizure", "forecast"):
        noise = np.random.default_rng(0).normal(0.5, 0.2, (12, 10))
        results = make_results({f"detector-{n}": own for n, own in enumerate(noise)})
        for row in results.rows:
            add_scores(results, row, [("all", "power_ble_uw", 5, math.nan, math.nan)])
        parts.append(as_task(with_controls(results, {"always": BASE}), task, simulated=True))
    lines = leaderboard_text(joined(*parts)).splitlines()
    assert len(lines) <= 30 and max(map(len, lines)) <= 100
    assert sum("Detector (4 of 12)" in line for line in lines) == 3


class Talkative(Detector):
    name, tasks = "talkative", ("seizure",)

    def detect(self, recording):
        for message in ("some samples clip", "a flat channel is skipped", "a gap is skipped"):
            warn(message)
        return Events()


@pytest.mark.usefixtures("without_site", "without_audits")
def test_a_skip_gets_one_warning_and_the_other_notes_are_for_the_site(toy, tmp_path):
    with pytest.warns(EpibenchWarning) as caught:
        run(toy(subjects=1), Talkative, protocol="untrained", out=tmp_path, jobs=1)
    notes = {str(w.message).rpartition(": ")[2]: w.category for w in caught}
    assert notes["a flat channel is skipped"] is EpibenchWarning
    assert notes["some samples clip"] is notes["a gap is skipped"] is Note


class Studious(Detector):
    name, tasks = "studious", ("seizure",)

    def fit(self, examples):
        warn("some samples clip")

    def detect(self, recording):
        return Events()


@pytest.mark.filterwarnings("ignore::epibench.EpibenchWarning")
@pytest.mark.usefixtures("without_site", "without_audits")
def test_a_warning_about_the_training_data_is_not_taken_for_one_about_the_test(toy, tmp_path):
    (row,) = run(toy(subjects=1), Studious, out=tmp_path, jobs=1).rows
    assert row.notes == ["In training: some samples clip"]

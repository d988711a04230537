"""The leaderboard in ``reports/``: today's code still gives it, and the README quotes it."""

from pathlib import Path

import pandas as pd
import pytest

import epibench

ROOT = Path(__file__).parents[1]
REPORTS = ROOT / "reports"
ZURICH = "dataset == 'zurich-50s' and marks == 'any'"
CLIPS = "dataset == 'chbmit-onsets' and protocol == 'patient'"
TWINS = "dataset == 'chbmit-onsets' and protocol == 'twins'"
TRANSFER = "dataset == 'chbmit-onsets' and protocol == 'transfer'"
REVERSE = "dataset == 'siena-clips' and protocol == 'transfer'"
RESTING = "dataset.str.startswith('eegmat-rest')"
PLANTED = "dataset == 'zurich-50s' and marks == 'planted'"
FORECASTS = "task == 'forecast'"
CLUSTERED = f"{FORECASTS} and dataset == 'simulated-full'"
STRICT = "band-boosted:min_probability=0.9"


@pytest.fixture(scope="module")
def published():
    return epibench.Results.read(REPORTS)


@pytest.fixture(scope="module")
def readme():
    return " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())


def cohort(results, board):
    table = pd.concat([results.scores, results.controls]).query(f"subject == 'all' and {board}")
    return table.set_index(["detector", "metric"]).sort_index()


@pytest.mark.filterwarnings("ignore::epibench.EpibenchWarning")
@pytest.mark.usefixtures("without_site")
def test_todays_code_gives_the_published_scores_on_a_small_leaderboard(published, data, tmp_path):
    detectors = ["staba", "rate-logistic", "band-logistic"]
    today = epibench.run(data / "zurich-50s", detectors, repeats=3, out=tmp_path, jobs=1)
    assert today.boards[0].fingerprint in [board.fingerprint for board in published.boards]
    found = cohort(today, ZURICH).loc[detectors, "value"]
    assert {"window_mcc", "event_f1", "power_uw"} <= set(found["rate-logistic"].dropna().index)
    expected = cohort(published, ZURICH).loc[detectors, "value"]
    assert found.to_dict() == pytest.approx(expected.to_dict(), rel=1e-3, nan_ok=True)


def test_the_published_runs_had_three_seeds(published):
    commands = [" ".join(run["command"]) for run in published.runs if run["command"][1] == "run"]
    assert commands and all("--repeats 3" in command for command in commands)


@pytest.mark.parametrize(
    ("board", "detector", "metric", "sentence"),
    [
        (ZURICH, "staba", "window_mcc", "`staba` scores {value:.2f}"),
        (ZURICH, "snn", "window_mcc", "`snn` ({value:.2f})"),
        (PLANTED, "staba", "planted_sensitivity", "`staba` finds {percent:.0f} %"),
        (PLANTED, "snn", "planted_sensitivity", "`snn` {percent:.0f} %"),
        (TWINS, "snn", "window_mcc", "`snn` ({value:.2f})"),
        (TWINS, "wavelet-ann", "window_mcc", "`wavelet-ann` ({value:.2f})"),
        (TWINS, "line-length", "window_mcc", "`line-length` ({value:.2f}, or"),
        (CLIPS, "clock", "window_mcc", "`clock` ({value:.2f})"),
        (CLIPS, "band-boosted", "window_mcc", "of its {value:.2f}"),
        (TRANSFER, "cht-xgboost", "window_mcc", "`cht-xgboost` ({value:.2f})"),
        (TRANSFER, "band-logistic", "window_mcc", "`band-logistic` ({value:.2f})"),
        (TRANSFER, "cht-xgboost:running_baseline=false", "window_mcc", "fail ({value:.2f} and"),
        (TRANSFER, "band-logistic:running_baseline=false", "window_mcc", "and {value:.2f})"),
        (REVERSE, "cht-xgboost", "window_mcc", "the chip has {value:.2f}"),
        (REVERSE, "band-logistic", "window_mcc", "against {value:.2f}."),
        (TRANSFER, "clock", "window_mcc", "beats the clock ({value:.2f})"),
        (TRANSFER, "band-boosted", "window_mcc", "only from {value:.2f} to"),
        (TRANSFER, STRICT, "window_mcc", "to {value:.2f}. - **Power"),
        (RESTING, "band-boosted", "false_per_hour", "goes from {value:.1f} to"),
        (RESTING, STRICT, "false_per_hour", "to {value:.1f} an hour, and"),
        (CLUSTERED, "wavelet-ann:mode=chip", "above_chance", "a sensitivity {value:.2f} above"),
        (CLUSTERED, "recency", "above_chance", "after each one scores {value:.2f}"),
        (TWINS, "line-length", "power_ble_uw", "would draw {low:.1f} to {high:.1f} µW"),
        (TWINS, "cht-xgboost", "power_ble_uw", "`cht-xgboost` {low:.1f} to {high:.1f} µW"),
    ],
)
def test_the_readme_quotes_the_scores(published, readme, board, detector, metric, sentence):
    score = cohort(published, board).loc[detector, metric]
    assert sentence.format(**score, percent=100 * score["value"]) in readme


def test_the_readme_quotes_the_untuned_scores_the_false_alarms_and_the_faults(published, readme):
    entries = pd.read_csv(REPORTS / "leaderboard.csv").set_index("detector")
    assert f"but {entries.query(ZURICH)['untuned']['staba']:.2f} at its published" in readme
    assert f"or {entries.query(TWINS)['untuned']['line-length']:.2f} untuned" in readme
    alarms = entries.query(f"{RESTING} and not badges.str.contains('sweep')")["false_per_hour"]
    alarms = alarms.drop("chance")
    assert f"{alarms.min():.1f} to {alarms.max():.1f} false alarms an hour" in readme
    cheap = entries.query(TWINS).loc[["line-length", "cht-xgboost"]]
    assert cheap["power_uw_low"].max() < cheap["power_uw_high"].min()
    hum = published.tables["stress"].query("condition == 'mains_uv=100' and subject == 'all'")
    kept = hum.query("metric == 'window_mcc'").set_index("detector")["value"]
    assert f"`band-boosted` keeps {kept['band-boosted']:.2f}" in readme
    assert abs(kept["line-length"]) < 0.05
    gain = published.tables["stress"].query("condition == 'gain=3' and subject == 'all'")
    kept = gain.query("metric == 'window_mcc'").set_index("detector")["value"]
    chip, mended = kept["cht-xgboost"], kept["cht-xgboost:running_baseline=true"]
    assert f"scores {chip:.2f} without one and {mended:.2f} with one" in readme


def test_the_readme_quotes_the_verdicts_and_the_outcome(readme):
    pairs = pd.read_csv(REPORTS / "comparisons.tsv", sep="\t")
    assert pairs.query(f"{ZURICH} and first == 'staba' and second == 'snn'")["better"].isna().item()
    among = pairs.query(f"{TWINS} and second != 'chance'")
    assert among["better"].isna().sum() == len(among) == 10 * 9 / 2
    entries = pd.read_csv(REPORTS / "leaderboard.csv").query(FORECASTS)
    assert entries.query(CLUSTERED)["detector"].iloc[0] == "wavelet-ann:mode=chip"
    assert set(entries["subjects"]) == {12, 20}
    assert set(entries["beats_floor"]) == {"no"} and set(entries["protocol"]) == {"chronological"}
    zurich = pd.read_csv(REPORTS / "outcome.tsv", sep="\t").set_index("dataset").loc["zurich"]
    assert f"{zurich.TN + zurich.TP} of {zurich[['TN', 'TP', 'FN', 'FP']].sum()} Zurich" in readme


@pytest.mark.parametrize("boards", [f"{ZURICH} or {TWINS}", "dataset == 'simulated-full'"])
def test_the_best_detector_beats_chance_on_hfos_and_seizures(boards):
    pairs = pd.read_csv(REPORTS / "comparisons.tsv", sep="\t")
    pairs = pairs.query(f"({boards}) and second == 'chance'")
    best = pairs.loc[pairs.groupby("task")["difference"].idxmax()].set_index("task")
    assert (best.loc[["hfo", "seizure"], "p_holm"] < 0.05).all()


def test_event_scores_from_clips_never_stand_beside_a_papers():
    figures = pd.read_csv(REPORTS / "published.tsv", sep="\t").query("detector == 'cht-xgboost'")
    events = figures.query("metric in ['event_sensitivity', 'false_per_hour']")
    measured = events.groupby("dataset")["measured"].count()
    assert (measured["chbmit-onsets"], measured["simulated-full"]) == (0, 3)

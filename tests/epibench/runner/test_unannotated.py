"""HFO runs without annotations, and the leaderboard of planted events."""

import math
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, sosfiltfilt

import epibench
from epibench import Dataset, Detector, Entry, Events, InputError, Recording, Subject, Tune
from epibench.runner.evaluate.agreement import shared as in_common
from epibench.runner.plan.contenders import Contender
from epibench.runner.plan.planning import plan_run
from epibench.runner.plan.planting import Background
from epibench.runner.plan.request import Request, Waveforms
from epibench.scoring import planted
from epibench.tasks import HFO
from epibench_datasets.simulated.hfos import transient

pytestmark = pytest.mark.filterwarnings("ignore::epibench.EpibenchWarning")
CHANNELS = tuple(f"A{n}-{n + 1}" for n in range(1, 13))


class Noise(Dataset):
    """White noise of 10 µV that nobody annotated. A recording's name says what is odd about it."""

    name = "noise"

    def __init__(self, names=("one", "two"), seconds=30.0, channels=CHANNELS):
        self.names, self.seconds, self.channels = names, seconds, channels

    def entries(self):
        odd = {"slow": {"rate_hz": 256.0}, "short": {"duration_s": 1.0}, "1k": {"rate_hz": 1000.0}}
        usual = (Entry("sub-01", n, self.seconds, 2000.0, self.channels, (), n) for n in self.names)
        return [replace(e, night=f"night {e.name}", **odd.get(e.name, {})) for e in usual]

    def recording(self, entry):
        def read(start, stop):
            second = np.random.default_rng(list(entry.name.encode())).normal(0, 10, 60_013)
            at = np.arange(start, stop) + 4_999 * np.arange(len(self.channels))[:, None]
            return second.take(at, mode="wrap") * (entry.name != "flat")

        return Recording(read, entry.rate_hz, self.channels, entry.duration_s * entry.rate_hz)

    def subjects(self):
        return {"sub-01": Subject(True, ("A1", "A2"))}


class Loud(Detector):
    """Ripple-band power in windows of 50 ms."""

    name, tasks, seeded = "loud", ("hfo",), False
    threshold: Tune[1.2, 3.0] = 3.0

    def detect(self, recording):
        return self.detect_at(recording, [self.threshold])[0]

    def detect_at(self, recording, values):
        sections = butter(2, (80, 250), "bandpass", fs=recording.rate_hz, output="sos")
        band = sosfiltfilt(sections, recording.read())
        size = band[:, : band.shape[1] // 100 * 100].reshape(len(band), -1, 100).std(axis=2)
        found = (np.nonzero(size > value * np.median(size)) for value in values)
        return [Events(at / 20, 0.05, np.array(recording.channels)[row]) for row, at in found]


class Clock(Detector):
    """Beats on the first channels, the more often the earlier the channel."""

    name, tasks, seeded = "beats", ("hfo",), False
    late_s: float = 0.0

    def detect(self, recording):
        return Events.concat(
            Events(np.arange(self.late_s, recording.duration_s - 0.1, 1 + n), 0.05, name)
            for n, name in enumerate(recording.channels[:3])
        )


class Always(Detector):
    name, tasks, seeded = "on", ("hfo",), False

    def detect(self, recording):
        return Events([0] * len(recording.channels), recording.duration_s, recording.channels)


def planted_plan(dataset, seed=0):
    request = Request(task=HFO, seed=seed, waveforms=Waveforms(transient, ""))
    return plan_run([dataset], [Contender("loud", Loud)], request)[1]


def scores(results, marks):
    own = results.scores.query("marks == @marks and subject == 'all'")
    return own.pivot(index="detector", columns="metric", values="value")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    detectors = [Loud, Loud(threshold=1.2), Clock, Clock(late_s=1.0), Always, "chance"]
    dataset, out = Noise(("one", "two", "flat", "slow", "short")), tmp_path_factory.mktemp("out")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("epibench.runner.plan.samples.audited", lambda plan: [])
        patch.setattr("epibench.runner.plan.unannotated._MOST_COPIES", 1)
        return epibench.run(dataset, detectors, task="hfo", out=out, jobs=1)


def test_both_boards_say_what_the_users_dataset_is(results):
    assert [board.summary[:11] for board in results.boards] == ["White noise"] * 2


def test_a_row_that_ran_nowhere_is_not_called_offline(results):
    badges = results.ranks.query("marks == 'planted'").set_index("detector")["badges"]
    assert "skipped" in badges["chance"] and "offline" not in badges["chance"]
    assert "offline" in badges["loud"]


def test_what_reads_no_signal_scores_zero_and_a_detector_beats_it(results):
    found = scores(results, "planted")["planted_sensitivity"]
    assert found[["on", "beats"]].tolist() == [0, 0] and found["loud"] > 0.7
    assert set(results.controls.query("metric == 'planted_sensitivity'")["value"]) == {0}
    board = pd.read_csv(results.path / "leaderboard.csv").query("marks == 'planted'")
    loud = board.set_index("detector").loc["loud"]
    assert loud["best_rank"] == 1 and loud["beats_floor"] == "yes"
    assert loud["planted_sensitivity_low"] < found["loud"] < loud["planted_sensitivity_high"]
    assert "simulated events" in loud["badges"]


def test_detectors_are_compared_at_one_rate_or_not_ranked(results):
    rates = scores(results, "planted")["detections_per_min"]
    assert rates[["loud", "on"]].tolist() == pytest.approx([10, 10])
    rows = {row.detector: row for row in results.rows if row.marks == "planted"}
    assert rates["loud:threshold=1.2"] > 50
    assert "the others are held to 10" in rows["loud:threshold=1.2"].unranked
    assert "--train-on" in rows["chance"].skipped[0]["reason"]


def test_rates_and_agreement_follow_from_the_detections(results, detections_of):
    rates = results.tables["rates"].query("detector == 'beats'").set_index("channel")
    assert rates["rate_per_min"].tolist() == [60, 30, 20] + [0] * 9
    assert rates["night_2_per_min"].tolist() == rates["rate_per_min"].tolist()
    pair = results.tables["agreement"].query("detector == 'beats' and other == 'beats:late_s=1.0'")
    # A second later, only the first channel's beats meet: 29 in each recording.
    assert pair[["both", "only_detector", "only_other"]].values.tolist() == [[58, 52, 50]]
    assert pair["event_f1"].item() == pytest.approx(116 / 218)
    assert pair["channel_spearman"].item() == pytest.approx(1)
    assert len(results.tables["agreement"]) == 10
    row = next(r for r in results.rows if (r.marks, r.detector) == ("none", "beats"))
    assert {name: len(e) for name, e in detections_of(results, row).items()} == {
        "one": 55,
        "two": 55,
    }
    assert row.details["outcome"]["patients"][0]["area"] == ["A1-2"]
    assert scores(results, "none").loc["beats", "retest"] == pytest.approx(1)
    assert "found only by others" in (results.path / "viewer" / f"{row.id}.json").read_text()


def test_unusable_recordings_are_left_out_with_the_reason(results, tmp_path):
    reasons = {item["recording"]: item["reason"] for item in results.boards[0].skipped}
    assert list(reasons) == ["flat", "slow", "short"]
    assert "flat" in reasons["flat"] and "256 Hz" in reasons["slow"] and "short" in reasons["short"]
    with pytest.raises(InputError, match="flat: its signal is flat"):
        epibench.run(Noise(("flat",)), Loud, task="hfo", out=tmp_path)
    plan = planted_plan(Noise(("1k",)))
    assert {copy.kind for copy in plan.conditions} == {"ripple", "spike"}
    assert "Fast ripples need a rate" in plan.board.caveats[-1]


def test_the_outcome_of_several_detectors_is_given_by_name(results):
    table = epibench.outcome_table(Noise(), results=results.path, detector=["beats", "on"])
    assert table[["detector", "area"]].values.tolist() == [["beats", "A1-2"], ["on", ""]]


def test_detect_takes_a_folder(data):
    found = epibench.detect(data / "zurich-50s", "crepon")
    alone = epibench.detect(next((data / "zurich-50s").rglob("*.vhdr")), "crepon")
    assert found["onset"].tolist() == alone["onset"].tolist() and len(found)
    assert set(found["subject"]) == {"sub-01"} and "recording" not in alone


def test_planted_events_have_their_stated_strength_and_place():
    plan = planted_plan(Noise())
    entry, copy = plan.entries[0], plan.conditions[0]
    recording = plan.dataset.recording(entry).derive(entry.channels)
    added = copy.apply(entry, recording).read() - recording.read()
    places = copy.places(entry, Background(recording))
    assert len(places) == 12 * 30 / 6
    # White noise spreads its power evenly up to half the sampling rate.
    noise_uv = 10 * math.sqrt((250 - 80) / 1000)
    for onset_s, end_s, name, snr_db in zip(
        places.onset_s, places.end_s, places.channel, places.confidence, strict=True
    ):
        wave = added[entry.channels.index(name), round(onset_s * 2000) : round(end_s * 2000)]
        assert 10 * np.log10(np.mean(wave**2) / noise_uv**2) == pytest.approx(snr_db, abs=0.7)
        wave[:] = 0
    assert not added.any()
    assert places != plan.conditions[1].places(entry, Background(recording))


def test_more_nights_add_nothing_to_the_sample():
    def work(nights):
        channels = tuple(f"C{n}" for n in range(40))
        plan = planted_plan(Noise([f"n{n}" for n in range(nights)], 600.0, channels))
        return [(e.duration_s, len(e.channels)) for e in plan.entries], len(plan.conditions)

    assert work(1) == work(10) == ([(60, 8)] * 4, 4)


@pytest.mark.parametrize(
    ("rates", "weights"),
    [([4, 16, 40], [0.5, 0.5, 0]), ([40, 20], [0, 0.5]), ([1, 3], [0, 1]), ([0, 0], [0, 1])],
)
def test_settings_are_mixed_to_the_common_rate(rates, weights):
    assert planted.at_common_rate(rates, range(len(rates))).tolist() == weights


def test_a_graded_detector_is_cut_at_the_common_rate():
    assert planted.cuts_around(Events(range(30), 0.05, "A", "", range(30)), 1.0) == [20, 19]


def test_half_found_is_where_the_curve_crosses_a_half():
    assert planted.half_found_db(np.array([0, 0.25, 0.75, 1, 1])) == 6
    assert math.isnan(planted.half_found_db(np.array([0, 0.1, 0.6, 0.1, 0.2])))


def test_overlapping_detections_agree_with_themselves():
    events = Events([0, 0.1, 0.2, 5], [1, 0.05, 0.05, 0.05], "A")
    assert in_common(events, events, 0.025) == 4


def test_planting_leaves_annotated_scores_alone_and_teaches_no_model(
    toy, tmp_path, without_site, without_audits, monkeypatch
):
    monkeypatch.setattr("epibench.runner.plan.unannotated._MOST_COPIES", 1)
    data = toy("hfo", subjects=1, runs=1, seconds=20, marks=10, rate_hz=2000.0)
    other = toy("hfo", subjects=1, runs=1, seconds=20, marks=30, rate_hz=2000.0, gain=2.0)
    other.name = "other"
    asked = {"detectors": [Loud, "band-logistic"], "train_on": other, "out": tmp_path, "jobs": 1}
    before = epibench.run(data, **asked).scores
    after = epibench.run(data, plant=True, **asked)
    pd.testing.assert_frame_equal(after.scores.query("marks == 'any'"), before)
    row = next(r for r in after.rows if (r.marks, r.name) == ("planted", "band-logistic"))
    assert row.details["trained_on"] == "It was trained on the simulated data other."
    assert row.details["planted_settings"]["sub-01"].startswith("min_probability")


def test_a_stored_model_is_set_to_the_common_rate(toy, tmp_path, without_site, without_audits):
    other = toy("hfo", subjects=1, runs=1, seconds=20, marks=30, rate_hz=2000.0, gain=1.5)
    epibench.train(other, "band-logistic", task="hfo", tune=False, out=tmp_path / "model")
    results = epibench.run(
        Noise(("one",)), tmp_path / "model", task="hfo", out=tmp_path / "out", jobs=1
    )
    (setting,) = results.rows[1].details["planted_settings"].values()
    assert setting.startswith("min_probability")
    assert scores(results, "planted")["detections_per_min"].item() == pytest.approx(10)


def test_zurich_without_its_annotations_gives_the_reference_values(
    data, tmp_path, without_site, without_audits, monkeypatch
):
    monkeypatch.setattr("epibench.runner.plan.unannotated._COPIES", {"ripple": 1.0})
    folder = shutil.copytree(
        data / "zurich-50s", tmp_path / "copy", ignore=shutil.ignore_patterns("*_events.tsv")
    )
    files = {path: path.read_bytes() for path in folder.rglob("*.*")}
    reference = {"staba:threshold_sd=1": 0.66, "crepon:threshold_sd=3": 0.47}
    results = epibench.run(folder, list(reference), task="hfo", out=tmp_path / "out", jobs=1)
    found = scores(results, "planted")["planted_sensitivity"].to_dict()
    assert found == pytest.approx(reference, abs=0.1)
    assert files == {path: path.read_bytes() for path in folder.rglob("*.*")}

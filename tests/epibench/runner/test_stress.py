"""``--stress``: the faults are what they say, and reach only the tested signal."""

import hashlib
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import signal as dsp

import epibench
from epibench import Detector, Entry, Events, InputError, Recording, Skip, Tune
from epibench.io.results import SCORE_COLUMNS
from epibench.report import leaderboard_text
from epibench.runner.plan.stress import parse_stress

pytestmark = pytest.mark.filterwarnings("ignore")
CHANNELS = ("a", "b", "c", "d")
CLEAN = np.random.default_rng(0).normal(0, 20, (4, 20_000)).astype(np.float32)


def stressed(spec, signal=CLEAN, channels=CHANNELS, name="run-1", seed=0):
    entry = Entry("sub-01", name, 40.0, 500.0, channels, ("seizure",), name)
    (stress,) = parse_stress([spec], seed)
    return stress.apply(entry, Recording.from_array(signal, 500, channels))


def test_noise_is_white_has_its_rms_and_follows_the_seed_and_the_channels_name():
    noise = stressed("noise_uv=7").read() - CLEAN
    assert noise.std(axis=1) == pytest.approx([7] * 4, rel=0.02)
    assert np.abs(np.corrcoef(noise) - np.eye(4)).max() < 0.03
    lagged = dsp.correlate(noise[0], noise[0])[len(noise[0]) :] / (noise[0] @ noise[0])
    assert np.abs(lagged).max() < 0.04
    alone = stressed("noise_uv=7", CLEAN[2:3], ("c",)).read()
    assert np.array_equal(alone[0] - CLEAN[2], noise[2])
    for other in ({"seed": 1}, {"name": "run-2"}):
        assert not np.allclose(stressed("noise_uv=7", **other).read() - CLEAN, noise, atol=1)


@pytest.mark.parametrize(("spec", "hz"), [("mains_uv=100", 50), ("mains_uv=100,mains_hz=60", 60)])
def test_mains_is_one_sine_of_that_peak(spec, hz):
    spectrum = np.abs(np.fft.rfft(stressed(spec).read() - CLEAN)) / 10_000
    assert spectrum[:, 40 * hz] == pytest.approx([100] * 4)
    assert np.delete(spectrum, 40 * hz, axis=1).max() < 1e-3


@pytest.mark.parametrize(("amount", "lost"), [(0, 0), (0.1, 1), (0.5, 2), (1, 1), (3, 3)])
def test_a_subject_loses_the_same_channels_in_every_recording(amount, lost):
    first, second = (stressed(f"lost_channels={amount}", name=name).read() for name in "xy")
    flat = ~first.any(axis=1)
    assert flat.sum() == lost and np.array_equal(first, second)
    assert np.array_equal(first[~flat], CLEAN[~flat])


@pytest.mark.parametrize("spec", ["noise_uv=7", "mains_uv=30", "gain=3", "lost_channels=0.5"])
def test_a_fault_does_not_depend_on_chunks_and_leaves_missing_signal_missing(spec):
    holed = CLEAN.copy()
    holed[:, 100:200] = np.nan
    whole = stressed(spec, holed).read()
    pieces = [chunk for _, chunk in stressed(spec, holed).rechunk(1.234).chunks()]
    assert np.array_equal(np.hstack(pieces), whole, equal_nan=True)
    assert np.array_equal(np.isnan(whole), np.isnan(holed))


@pytest.mark.parametrize(
    ("spec", "says"),
    [
        ("heat=3", "noise_uv, mains_uv, gain, lost_channels"),
        ("gain", "FAULT=VALUE"),
        ("gain=3,noise_uv=2", "one of the faults"),
        ("gain=0", "above 0"),
        ("gain=3,", "above 0"),
        ("noise_uv=-1", "from 0 to"),
        ("noise_uv=nan", "from 0 to"),
        ("mains_uv=5,mains_hz=7", "50 or 60"),
        ("lost_channels=1.5", "whole number"),
        ("lost_channels=3", "up to 2"),
    ],
)
def test_bad_conditions_are_refused_with_what_is_allowed(toy, tmp_path, spec, says):
    with pytest.raises(InputError, match=says):
        epibench.run(toy(), Loud, stress=spec, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def fingerprint(recording):
    whole = recording.cut_from[0] if recording.cut_from else recording
    return hashlib.sha256(whole.read().tobytes()).hexdigest()


class Loud(Detector):
    """Writes down each signal that it is given. Its default threshold is too low."""

    name, tasks = "loud", ("seizure",)
    above_uv: Tune[10, 100] = 10.0
    log: str = ""

    def write(self, step, recordings):
        with open(f"{self.log}-{self.name}", "a") as file:
            print(step, *map(fingerprint, recordings), file=file)

    def detect(self, recording):
        self.write("detect", [recording])
        seconds = recording.read().reshape(2, -1, 256).std(axis=2)
        if not seconds.any():
            raise Skip("all is flat")
        return Events(np.flatnonzero(seconds.max(axis=0) > self.above_uv), 1.0)


class Learner(Loud):
    name = "learner"

    def fit(self, examples):
        self.write("fit", [example.recording for example in examples])


CONDITIONS = ["gain=1", "gain=5", "noise_uv=1", "lost_channels=2"]


@pytest.fixture(scope="module")
def runs(toy, tmp_path_factory):
    """A clean run and a stressed one, each with the calls that its detectors got."""
    folder, found = tmp_path_factory.mktemp("stress"), {}
    for entry in toy(subjects=1).entries():
        (folder / f"{entry.name}_events.tsv").write_text("onset\tduration\n10\t20\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("epibench.runner.plan.samples.audited", lambda plan: [])
        patch.setattr(epibench.Registry, "is_builtin", lambda registry, item: True)
        for name, stress in (("clean", []), ("stressed", CONDITIONS)):
            detectors = [cls(log=str(folder / "log")) for cls in (Loud, Learner)]
            out = tmp_path_factory.mktemp(name)
            options = {"detections": {"theirs": folder}, "jobs": 1, "signal": False}
            results = epibench.run(toy(subjects=1), detectors, stress=stress, out=out, **options)
            calls = {}
            for detector in ("loud", "learner"):
                calls[detector] = Counter((folder / f"log-{detector}").read_text().splitlines())
                (folder / f"log-{detector}").unlink()
            found[name] = results, calls
    return found


def test_stress_reaches_no_training_signal_and_fits_nothing_again(runs):
    (clean, before), (results, after) = runs["clean"], runs["stressed"]
    fits = [{k: n for k, n in c["learner"].items() if k.startswith("fit")} for c in (before, after)]
    assert fits[0] and fits[0] == fits[1]
    for old, new in zip(clean.rows, results.rows, strict=True):
        assert old.details["tuning"] == new.details["tuning"]
    for name in ("scores.tsv", "controls.tsv"):
        assert (clean.path / name).read_bytes() == (results.path / name).read_bytes()


def test_only_the_tuned_model_runs_under_a_fault(runs):
    (_, before), (results, after) = runs["clean"], runs["stressed"]
    for row in results.rows[:2]:
        assert 10.0 not in row.details["tuning"]["chosen"].values()
        # Once for each of three recordings; where all is flat, the default is tried too.
        assert after[row.name].total() - before[row.name].total() == 3 * (len(CONDITIONS) + 1)


def test_the_table_and_the_site_show_what_each_entry_keeps(runs):
    results, _ = runs["stressed"]
    table = pd.read_csv(results.path / "stress.tsv", sep="\t")
    assert list(table) == [*SCORE_COLUMNS, "condition"]
    keys = ["detector", "subject", "metric"]
    same = table.query("condition == 'gain=1'").merge(results.scores, on=keys)
    assert len(same) > 20 and np.allclose(same.value_x, same.value_y, equal_nan=True)
    mcc = table.query("subject == 'all' and metric == 'window_mcc'")
    for _, own in mcc.groupby("detector"):
        # Five times the background is over the threshold, and refusing flat signal finds nothing.
        assert list(own.value) == pytest.approx([0.98, 0, 0.98, 0], abs=0.04)
    assert "theirs" not in set(table.detector) and "cannot be stressed" in results.rows[2].notes[0]
    assert "all is flat" in results.rows[0].details["stress"]["failed"]["lost_channels=2"]
    assert not any(row.skipped or row.failed for row in results.rows)
    (page,) = (results.path / "boards").iterdir()
    page, text = page.read_text(), leaderboard_text(results)
    assert "a gain of 5 and 2 of the channels lost" in page and "100 %" in page
    assert "gain=5 and lost_channels=2" in text and "100 %" in text
    assert "--stress gain=1 --stress gain=5" in " ".join(results.runs[0]["command"])


def test_a_run_without_stress_leaves_no_older_table(toy, tmp_path, without_site, without_audits):
    asked = toy(subjects=1, runs=1), Loud(above_uv=50, log=str(tmp_path / "log"))
    options = {"out": tmp_path / "out", "jobs": 1, "signal": False}
    table = epibench.run(*asked, stress="all", **options).tables["stress"]
    faults = Counter(condition.split("=")[0] for condition in set(table.condition))
    assert faults == dict.fromkeys(["noise_uv", "mains_uv", "gain", "lost_channels"], 2)
    assert "stress" not in epibench.run(*asked, **options).tables
    assert not (tmp_path / "out" / "stress.tsv").exists()

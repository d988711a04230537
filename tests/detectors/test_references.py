"""band-logistic and band-boosted, and their running baseline."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

import epibench
from epibench import Events, Example, InputError, Recording, Registry, RunningBaseline, Usage
from epibench.cost import Operations
from epibench_detectors.recent_mean import RecentMean
from epibench_detectors.references import levels as stages
from epibench_detectors.references.detectors import BandBoosted, BandLogistic


def noise(seed, channels=1, seconds=20, rate_hz=100):
    return np.random.default_rng(seed).normal(0, 10, (channels, seconds * rate_hz))


def levels_of(signal, bands=((4, 8), (13, 30), (60, 90))):
    recording = Recording.from_array(signal, 100, "ABCD"[: len(signal)])
    return np.concatenate([block.values for block in stages.levels(recording, bands, 1.0)])


def test_levels_are_line_length_and_filtered_power_across_blocks(monkeypatch):
    monkeypatch.setattr(stages, "_BLOCK_VALUES", 300)
    signal = (noise(0) + 5000).astype("float32").astype(float)
    found = levels_of(signal)[:, 0]
    steps = np.abs(np.diff(signal[0], prepend=signal[0, 0])).reshape(20, 100)
    passed = sosfilt(
        butter(2, (13, 30), "bandpass", fs=100, output="sos"), signal[0] - signal[0, 0]
    )
    np.testing.assert_allclose(found[:, 0], 2 * np.log(steps.mean(axis=1)), atol=1e-6)
    np.testing.assert_allclose(found[:, 2], np.log((passed**2).reshape(20, 100).mean(1)), atol=1e-6)
    assert not found[:, 3].any()


def test_a_gap_costs_its_own_windows_and_a_jump_across_it_does_not_ring():
    signal = noise(0, 2)
    signal[0, 510:590], signal[0, 590:], signal[1, 1000:1300] = np.nan, signal[0, 590:] + 1e4, 3
    found, clean = levels_of(signal), levels_of(noise(0, 2))
    assert np.argwhere(np.isnan(found).any(axis=2)).tolist() == [[5, 0], [11, 1], [12, 1]]
    np.testing.assert_allclose(found[6:, 0], clean[6:, 0], atol=0.5)


def test_the_baseline_is_the_past_mean_and_is_slow_to_follow_a_seizure():
    values = np.random.default_rng(0).normal(3, 0.05, 120)
    values[60:] += 4
    rises = RunningBaseline(300)(values)
    past = np.cumsum(values)[:59] / np.arange(1, 60)
    np.testing.assert_allclose(rises[:60], [0, *(values[1:60] - past)], atol=1e-12)
    # A plain mean would have halved the rise by now.
    assert rises[-1] == pytest.approx(4 - 0.5 * np.log(2), abs=0.15)
    assert RunningBaseline(5)(values)[-1] == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize("make", [lambda: RunningBaseline(20), lambda: RecentMean(4)])
def test_blocks_and_gaps_change_no_other_value(make):
    values = np.random.default_rng(0).normal(size=(100, 2, 3))
    values[:7, 0] = values[40:45, 1] = np.nan
    whole, stage = make()(values), make()
    pieces = [stage(piece) for piece in np.split(values, [1, 9, 42])]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)
    np.testing.assert_array_equal(np.isnan(whole), np.isnan(values))
    np.testing.assert_allclose(make()(values[7:, 0]), whole[7:, 0])


def seizure(seed, gain=1.0):
    """A rhythm on channel C alone, from 60 to 80 s."""
    signal = noise(seed, 4, 100)
    signal[2, 6000:8000] += 40 * np.sin(np.arange(2000) * 2 * np.pi * 6 / 100)
    return Example(Recording.from_array(gain * signal, 100, "ABCD"), Events(60, 20), "seizure")


@pytest.mark.parametrize("reference", [BandLogistic, BandBoosted])
def test_it_keeps_the_telling_channel_and_pays_for_that_alone(reference):
    detector = reference(task="seizure", channels=1)
    detector.fit([seizure(0), seizure(1)])
    restored = reference(task="seizure", channels=1)
    restored.set_state(detector.get_state())
    found = restored.detect(seizure(2, gain=1.3).recording)
    assert (found.onset_s, found.end_s) == (pytest.approx([61], abs=1), pytest.approx([81], abs=1))
    assert restored.channels_ == ["C"]
    assert restored.hardware(Usage(100, 4, 100)).channels == 1


@pytest.mark.filterwarnings("error")
def test_band_logistic_has_the_same_penalty_in_every_scikit_learn():
    # With features of -1 and 1 and equal classes, the optimum has w / C = 2 / (1 + exp(w)).
    regression = BandLogistic(task="seizure").classifier[-1].set_params(class_weight=None, tol=1e-9)
    weight = regression.fit([[-1.0], [1.0]], [0, 1]).coef_.item()
    assert weight / 0.1 == pytest.approx(2 / (1 + np.exp(weight)), rel=1e-4)


def test_the_operations_of_band_logistic_by_hand():
    detector = BandLogistic(task="seizure", bands="4-8+8-13")
    detector.fit([seizure(0)])
    # Each sample: two bands of two biquads and a square; three additions for line length.
    # Each window: three logarithms and baselines, and four means over three windows.
    features = Operations(
        multiply_adds=100 * 2 * 11 + 3,
        additions=100 * 3 + 3 * 3 + 4 * 2,
        functions=3,
        stored_values=2 * 5 + 2 + 3 + 4 * 3,
    )
    assert detector.feature_operations(100, 100) == features
    blocks = {block.name: block for block in detector.hardware(Usage(100, 4, 1)).blocks}
    # The 16 features are scaled and weighed, and the sum is compared.
    assert blocks["processor"].operations == 4 * (2203 + 317 + 3 * 10) + 2 * 16 + 1


@pytest.mark.parametrize(
    "options",
    ["bands=8-4", "bands=alpha", "bands=1-2-3", "channels=0", "baseline_s=0", "window_s=1e9"],
)
def test_a_bad_parameter_is_named(options):
    with pytest.raises(InputError, match=f"band-logistic: {options.split('=')[0]} must"):
        Registry().detector(f"band-logistic:{options}")


def test_damaged_trees_are_refused():
    with pytest.raises(InputError, match="train it again"):
        BandBoosted().set_state({"model_": b"{not trees"})


@pytest.mark.parametrize(("name", "least"), [("siena-clips", 0.70), ("chbmit-onsets", 0.75)])
@pytest.mark.filterwarnings("ignore::epibench.EpibenchWarning")
def test_band_logistic_on_real_seizures(data, tmp_path, without_site, cohort_score, name, least):
    # Tuning on the larger set would take most of this file's time.
    options = {"out": tmp_path, "jobs": 1, "tune": name == "siena-clips"}
    results = epibench.run(data / name, "band-logistic", task="seizure", **options)
    assert cohort_score(results, "band-logistic", "window_mcc") >= least
    assert results.rows[0].causal

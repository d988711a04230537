"""What `cht-xgboost` and `rate-logistic` must both do, and what each learns."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from epibench import EpibenchWarning, Events, Example, Forecast, InputError, Recording, Skip, Usage
from epibench.detection.tuning import tune
from epibench.scoring.metrics import METRICS
from epibench.tasks import as_task
from epibench.tasks.goal import Goal
from epibench.tasks.task import Rules
from epibench_detectors.cht import ChtXgboost, hadamard_matrix
from epibench_detectors.rate_logistic import Layer, RateLogistic

CHIPS, TASKS = (ChtXgboost, RateLogistic), ("hfo", "seizure", "forecast")
NAMES = ["c", "a", "b"]
each_chip = pytest.mark.parametrize("chip", CHIPS)
each_task = pytest.mark.parametrize("task", TASKS)


def make(task, seed, amplitude_uv=60):
    """Noise, with a rhythm on channel b: in HFOs, in a seizure, or before one."""
    random = np.random.default_rng(seed)
    rate_hz, seconds, rhythm_hz = (2000, 12, 140) if task == "hfo" else (256, 150, 21)
    times_s = np.arange(rate_hz * seconds) / rate_hz
    signal = random.normal(0, 8, (3, len(times_s)))
    if task == "hfo":
        marks = active = Events(np.arange(1.5, 11, 0.5) + random.uniform(0, 0.3, 19), 0.08, "b")
    else:
        marks = Events([random.integers(50, 110)], 30)
        active = marks if task == "seizure" else marks.shift(-30)
    for onset_s, end_s in zip(active.onset_s, active.end_s, strict=True):
        inside = (times_s >= onset_s) & (times_s < end_s)
        signal[2, inside] += amplitude_uv * np.sin(2 * np.pi * rhythm_hz * times_s[inside])
    return Example(Recording.from_array(signal, rate_hz, NAMES), marks, task, Forecast(2, 30, 5))


def fit(chip, examples, **parameters):
    detector = chip(task=examples[0].task, **parameters)
    detector.fit(examples)
    return detector


@functools.cache
def fitted(chip, task):
    return fit(chip, [make(task, seed) for seed in range(3)])


def balanced_accuracy(example, found, first_s=0, last_s=None):
    step_s = 0.045 if example.task == "hfo" else 1.0
    start_s = np.arange(first_s, (last_s or example.recording.duration_s) - step_s, step_s)
    ours = Example(example.recording, found, "hfo" if example.task == "hfo" else "seizure")
    truth, called = (
        np.concatenate([e.labels(start_s, start_s + step_s, name) for name in NAMES])
        for e in (example, ours)
    )
    return (called[truth == 1].mean() + 1 - called[truth == 0].mean()) / 2


def altered(recording, signal):
    return Recording.from_array(signal, recording.rate_hz, recording.channels)


@each_chip
@each_task
def test_it_finds_what_it_was_taught_in_a_new_recording(chip, task):
    example = make(task, 9)
    untuned, examples = fitted(chip, task), [make(task, seed) for seed in range(3)]
    assert balanced_accuracy(example, untuned.detect(example.recording)) > 0.85
    # At one half, a read-out accepts a few false windows for sensitivity; tuned, it must not.
    tuned, _ = tune(
        chip(task=task), untuned, examples, Goal(Rules(as_task(task)), METRICS["window_mcc"])
    )
    found = tuned.detect(example.recording)
    assert set(found.channel) == ({"b"} if task == "hfo" else {""})


@each_chip
def test_random_labels_on_noise_score_at_chance(chip):
    detector = fit(chip, [make("hfo", seed, 0) for seed in range(3)])
    tests = [make("hfo", seed, 0) for seed in range(10, 26)]
    # Only where marks can fall, or a chip's silence while it settles would count as skill.
    scores = [balanced_accuracy(e, detector.detect(e.recording), 1.5, 11) for e in tests]
    assert np.mean(scores) == pytest.approx(0.5, abs=0.05)


@each_chip
@each_task
def test_neither_channel_order_nor_chunk_size_nor_refitting_changes_an_event(chip, task):
    examples = [make(task, seed) for seed in range(3)]
    other = fit(chip, [replace(e, recording=e.recording.pick(NAMES[::-1])) for e in examples])
    recording = make(task, 9).recording
    expected = fitted(chip, task).detect(recording)
    found = other.detect(recording.pick(sorted(NAMES)).rechunk(recording.duration_s / 37.3))
    assert found == expected
    assert found.activity == expected.activity


@each_chip
@each_task
def test_the_future_changes_no_earlier_decision(chip, task):
    recording, detector = make(task, 9).recording, fitted(chip, task)
    before = detector.detect(recording)
    cut_s = before.known_s[len(before) // 2] + 1e-6
    signal = recording.read()
    signal[:, int(cut_s * recording.rate_hz) :] *= 3
    after = detector.detect(altered(recording, signal))
    early = [events[events.known_s <= cut_s] for events in (before, after)]
    assert early[0].onset_s.tolist() == early[1].onset_s.tolist() != []


@each_chip
@each_task
def test_a_dead_channel_and_a_gap_spoil_nothing_else(chip, task):
    def damage(example):
        signal = example.recording.read()
        signal[0], signal[:, 3000:3500] = 0, np.nan
        return replace(example, recording=altered(example.recording, signal))

    example = damage(make(task, 9))
    with pytest.warns(EpibenchWarning) as caught:
        trained_on_damage = fit(chip, [make(task, 0), damage(make(task, 1)), make(task, 2)])
        for detector in (fitted(chip, task), trained_on_damage):
            assert balanced_accuracy(example, detector.detect(example.recording)) > 0.8
    assert {str(warning.message) for warning in caught} == {
        "skipped as flat, NaN or too short: c",
        "skipped flat or NaN stretches of a, b",
    }


@each_chip
@each_task
@pytest.mark.filterwarnings("ignore::epibench.EpibenchWarning")
def test_no_signal_gives_no_event(chip, task):
    recording = make(task, 9).recording
    for signal in (np.zeros((3, 5000)), np.full((3, 5000), np.nan), recording.read(0, 10)):
        assert len(fitted(chip, task).detect(altered(recording, signal))) == 0


@each_chip
def test_what_cannot_work_is_named(chip):
    example = make("seizure", 0)
    with pytest.raises(InputError, match="trained first"):
        chip(task="seizure").detect(example.recording)
    with pytest.raises(InputError, match="lacks b"):
        fitted(chip, "seizure").detect(example.recording.pick(["a", "c"]))
    with pytest.raises(Skip, match="no positive"):
        fit(chip, [replace(example, events=Events())])


@pytest.mark.parametrize(
    ("chip", "key", "value"),
    [
        (ChtXgboost, "indices", 65),
        (ChtXgboost, "channels", 0),
        (ChtXgboost, "full_scale_uv", 0),
        (RateLogistic, "neurons", 6),
        (RateLogistic, "threshold_scale", 0),
    ],
)
def test_a_bad_parameter_is_named(chip, key, value):
    with pytest.raises(InputError, match=key):
        chip(**{key: value})


@each_chip
@each_task
def test_panels_have_the_shapes_that_the_report_draws(chip, task):
    detector = fitted(chip, task)
    stages = detector.illustrate(make(task, 9).recording, "b", 5, 8)
    assert len(stages) == 2
    assert all(4.5 < np.min(panel.x) < np.max(panel.x) < 8.5 for panel in stages)
    for panel in [*stages, *detector.explain()]:
        shape = (len(panel.x),) if panel.kind == "raster" else (len(panel.rows), len(panel.x))
        assert np.shape(panel.values) == shape


def test_cht_learns_the_channel_and_index_that_carry_the_seizure():
    def example(seed):
        signal = np.random.default_rng(seed).normal(0, 20, (20, 256 * 40))
        signal[17, 256 * 20 :] += 15 * np.tile(hadamard_matrix()[41], 80)
        names = [f"e{19 - i:02}" for i in range(20)]
        return Example(Recording.from_array(signal, 256, names), Events([20], 20), "seizure")

    detector = fit(ChtXgboost, [example(0), example(1)])
    (panel,) = detector.explain()
    assert np.isfinite(panel.values).sum(axis=1).tolist() == [8] * 16
    row, index = np.unravel_index(np.nanargmax(panel.values), panel.values.shape)
    assert (panel.rows[row], index) == ("e02", 41)
    found = detector.detect(example(2).recording)
    assert found.activity == {"channel_windows": 16 * 160, "classifications": 160}
    assert detector.hardware(Usage(256, 20, 40, found.activity)).channels == 16


def test_cht_has_eight_trees_of_depth_four():
    from epibench_detectors.cht.trees import Forest

    detector = fit(ChtXgboost, [make("seizure", seed, 3) for seed in range(2)])
    booster = Forest(**detector.forest_).booster
    depths = [max(line.count("\t") for line in tree.splitlines()) for tree in booster.get_dump()]
    assert (len(depths), max(depths), booster.num_features()) == (8, 4, 3 * 8)


def test_cht_says_when_the_rate_is_not_the_one_it_learned():
    recording = Recording.from_array(make("hfo", 9).recording.read(), 1000, NAMES)
    with pytest.warns(EpibenchWarning, match="learned at 2000 Hz"):
        fitted(ChtXgboost, "hfo").detect(recording)


def test_features_are_shared_only_where_they_are_the_same():
    key = ChtXgboost().feature_key()
    assert ChtXgboost(task="hfo", indices=4, channels=2).feature_key() == key
    assert ChtXgboost(full_scale_uv=512).feature_key() != key
    key = RateLogistic(task="seizure").feature_key()
    assert RateLogistic(task="forecast", criterion="balanced").feature_key() == key
    for other in ({"task": "hfo"}, {"neurons": 8}, {"threshold_scale": 2}):
        assert RateLogistic(**{"task": "seizure"} | other).feature_key() != key


@pytest.mark.parametrize("gap_s", [0.0005, 0.002, 0.01])
def test_neurons_fire_when_the_geometric_series_reaches_their_threshold(gap_s):
    layer, spikes_s = Layer(4), np.arange(240) * gap_s
    kept = np.exp(-gap_s / 0.0152)
    potential = (1 - kept ** np.arange(1, 241)) / (1 - kept)
    needed = [np.searchsorted(potential, threshold - 1e-9) + 1 for threshold in (1, 2, 4, 8)]
    fired = np.concatenate([layer(spikes_s[:101]), layer(spikes_s[101:])])
    assert fired.sum(axis=0).tolist() == [240 // count for count in needed]
    assert Layer(4).counts(spikes_s, [0, 9]).tolist() == [fired.sum(axis=0).tolist()]


def test_rate_logistic_counts_the_headstages_spikes():
    from epibench_detectors.headstage import Headstage

    examples = [make("seizure", seed) for seed in range(2)]
    recording = make("seizure", 9).recording
    spikes = sum(block.total for block in Headstage.for_task("seizure").stream(recording))
    detector = fit(RateLogistic, examples, neurons=16)
    assert detector.detect(recording).activity == {"adm_spikes": spikes, "channel_windows": 450}
    halves = [detector.detect(recording.crop(*span)).activity for span in ((0, 70), (70, 150))]
    assert sum(half["adm_spikes"] for half in halves) == spikes
    finer = fit(RateLogistic, examples, threshold_scale=0.5).detect(recording)
    assert finer.activity["adm_spikes"] > 1.5 * spikes


def test_rate_logistic_learns_only_from_the_snippets_that_it_is_given():
    def snippets(example, decoys):
        marks = example.events.shift(-0.025).replace(duration_s=0.13)
        return replace(example, events=Events.concat([example.events, decoys]), usable=marks)

    examples = [make("hfo", seed) for seed in range(2)]
    plain, misled = (
        fit(RateLogistic, [snippets(example, decoys) for example in examples])
        for decoys in (Events(), Events([0], 12, "a"))
    )
    np.testing.assert_array_equal(plain.model_["weights"], misled.model_["weights"])
    assert plain.model_["bias"] == misled.model_["bias"]

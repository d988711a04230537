"""No detector may score through anything but the signal."""

import numpy as np
import pytest

import epibench
from epibench import Alarms, Detector, Events

pytestmark = [
    pytest.mark.usefixtures("without_site", "without_audits"),
    pytest.mark.filterwarnings("ignore"),
]
TRAINED = ["rate-logistic", "cht-xgboost", "wavelet-ann", "chance", "band-logistic"]
UNTRAINED = {"hfo": ["staba", "gardner"], "seizure": ["line-length"], "forecast": []}


def run(dataset, detectors, out, **options):
    results = epibench.run(dataset, detectors, out=out, jobs=1, signal=False, **options)
    assert not [row.failed + row.skipped for row in results.rows if row.failed or row.skipped]
    return results


@pytest.mark.parametrize(
    ("options", "metric", "bound"),
    [
        ({"task": "hfo", "seconds": 10, "marks": 30, "rate_hz": 2000.0}, "window_mcc", 0.08),
        ({"task": "seizure", "seconds": 400, "marks": 4}, "window_mcc", 0.12),
        ({"task": "forecast", "seconds": 900, "marks": 3, "subjects": 12}, "window_mcc", 0.2),
    ],
    ids=["hfo", "seizure", "forecast"],
)
def test_random_labels_on_noise_score_at_chance(
    toy, cohort_score, tmp_path, options, metric, bound
):
    # The bounds are about three standard errors for the number of independent marks. On noise,
    # one subject's forecast score has a standard deviation of 0.22.
    detectors = [*TRAINED, "snn", *UNTRAINED[options["task"]]]
    results = run(toy(**{"subjects": 4, "runs": 2, "gain": 1.0} | options), detectors, tmp_path)
    scores = {name: cohort_score(results, name, metric) for name in detectors}
    assert max(map(abs, scores.values())) < bound, scores


class Clock(Detector):
    """Learns at what time of a recording the positive windows lie, and reads no signal."""

    name = "clock"
    tasks = ("seizure", "forecast")
    starts = np.arange(0.0, 1200, 20)

    def fit(self, examples):
        labels = np.array([e.labels(self.starts, self.starts + 20) for e in examples])
        share = (labels == 1).sum(axis=0) / np.maximum(1, (labels >= 0).sum(axis=0))
        self.likely_ = share > share.mean()

    def detect(self, recording):
        alarms = Alarms(self.task)
        alarms.add(self.starts, self.starts + 20, self.likely_)
        return alarms.events()


@pytest.mark.parametrize("task", ["seizure", "forecast"])
def test_the_clock_alone_scores_at_chance_on_the_simulated_cohort(cohort_score, tmp_path, task):
    results = run("simulated:size=small,patients=40", Clock, tmp_path, task=task)
    assert abs(cohort_score(results, "clock", "window_mcc")) < 0.08
    if task == "forecast":
        assert cohort_score(results, "clock", "above_chance") < 0.08


@pytest.mark.parametrize(
    "options",
    [{"task": "hfo", "seconds": 5, "marks": 12, "rate_hz": 2000.0}, {"task": "seizure"}],
    ids=["hfo", "seizure"],
)
def test_a_test_folds_labels_change_no_tuned_value_or_detection_in_it(
    detections_of, toy, tmp_path, options
):
    detectors = [*TRAINED, "snn", *UNTRAINED[options["task"]]]
    dataset, name = toy(subjects=1, **options), "sub-01_run-2"
    before = run(dataset, detectors, tmp_path / "before")
    truth = dataset.truth[name]
    moved = truth.replace(onset_s=(truth.onset_s + dataset.seconds / 2) % (dataset.seconds * 0.8))
    dataset.moved[name] = Events.concat([moved, moved.shift(dataset.seconds / 100)])
    after = run(dataset, detectors, tmp_path / "after")
    changed_elsewhere = False
    for old, new in zip(before.rows, after.rows, strict=True):
        chosen = [row.details["tuning"]["chosen"]["sub-01 fold 2"] for row in (old, new)]
        assert chosen[0] == chosen[1]
        old, new = detections_of(before, old), detections_of(after, new)
        assert old[name] == new[name]
        changed_elsewhere |= old["sub-01_run-1"] != new["sub-01_run-1"]
    assert changed_elsewhere


class Parrot(Detector):
    """Repeats its training marks, which can only score if they include the tested ones."""

    name = "parrot"
    tasks = ("hfo",)

    def fit(self, examples):
        origins = [(e.recording.cut_from or (None, 0))[1] / e.recording.rate_hz for e in examples]
        self.seen_ = Events.concat(
            e.events.shift(t) for e, t in zip(examples, origins, strict=True)
        )

    def detect(self, recording):
        return self.seen_


def test_blocked_folds_hide_the_tested_marks(toy, cohort_score, tmp_path):
    dataset = toy("hfo", subjects=1, runs=1, seconds=10, marks=60, rate_hz=2000.0)
    results = run(dataset, Parrot, tmp_path)
    assert results.boards[0].protocol == "blocked"
    assert cohort_score(results, "parrot", "window_sensitivity") == 0


def test_a_long_window_is_not_trained_on_where_it_reaches_into_the_tested_block():
    from sklearn.dummy import DummyClassifier

    class Long(epibench.ClassifierDetector):
        name, tasks, classifier = "long", ("seizure",), DummyClassifier()

        def features(self, window, rate_hz):
            return [window.min()]

    seconds = epibench.Recording.from_array([np.arange(2000) / 10], 10, ["a"])
    blocks = Long(window_s=60).windows(seconds.crop(100, 200))
    assert min(block.values.min() for block in blocks) == 100

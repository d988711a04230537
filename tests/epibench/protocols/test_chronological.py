from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epibench
from epibench import Detector, Entry, EpibenchWarning, Events
from epibench.protocols import Cohort, patient
from epibench.protocols.chronological import chronological, trains_on_later_data
from epibench.tasks import TASKS


def cohort(task, counts, hours=None):
    """``counts`` has the number of seizures in each recording, and ``hours`` when each began."""
    entries, seizures = [], {}
    for number, (count, hour) in enumerate(zip(counts, hours or range(len(counts)), strict=False)):
        entry = Entry("p", str(number), 1800.0, 256, ("a",), (task,), str(number))
        entries.append(replace(entry, start_s=3600.0 * hour))
        seizures[entry.name] = Events([100 + 400 * i for i in range(count)], 30)
    return Cohort(TASKS[task], entries, {} if task == "hfo" else seizures)


@given(
    st.sampled_from(["hfo", "seizure", "forecast"]),
    st.lists(st.integers(0, 3), min_size=1, max_size=7),
    st.permutations(range(7)),
)
def test_all_training_ends_before_the_test_begins(task, counts, hours):
    given = cohort(task, counts, hours)
    split = chronological(given)
    assert split.folds or split.skipped
    for fold in split.folds:
        ends_s = max(part.entry.start_s + part.stop_s for part in fold.train)
        begins_s = min(part.entry.start_s + part.start_s for part in fold.test)
        assert ends_s + given.task.gap_s <= begins_s + 1e-6
        assert task == "hfo" or any(
            len(given.seizures[p.entry.name].clip(p.start_s, p.stop_s)) for p in fold.train
        )
    assert not trains_on_later_data(given, split.folds)


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([0, 1, 0, 1, 1, 0], [("01", "23"), ("0123", "45")]),
        ([1, 0, 0], [("0", "12")]),
        ([2], [("0", "0")]),
    ],
)
def test_training_grows_by_one_sequence_a_fold(counts, expected):
    folds = chronological(cohort("seizure", counts)).folds
    sides = [[[part.entry.name for part in side] for side in (f.train, f.test)] for f in folds]
    assert [tuple(map("".join, pair)) for pair in sides] == expected


def test_the_default_is_known_to_train_on_later_data():
    given = cohort("forecast", [1, 1])
    assert trains_on_later_data(given, patient(given).folds)


class Silent(Detector):
    name, tasks = "silent", ("seizure",)

    def detect(self, recording):
        return Events()


def test_a_subject_with_nothing_after_the_first_seizure_is_left_out(
    toy, tmp_path, without_site, without_audits
):
    dataset = toy(runs=2)
    dataset.truth["sub-02_run-1"] = Events()
    with pytest.warns(EpibenchWarning, match="sub-02 is skipped: nothing after the first seizure"):
        results = epibench.run(dataset, Silent, protocol="chronological", out=tmp_path, jobs=1)
    (forward,), (default,) = (
        results.boards,
        epibench.run(dataset, Silent, out=tmp_path, jobs=1).boards,
    )
    assert (forward.subjects, forward.seconds) == (["sub-01"], 120)
    said = ["recorded after the tested data" in " ".join(b.caveats) for b in (forward, default)]
    assert said == [False, True]


class Learner(Detector):
    name, tasks = "learner", ("forecast",)

    def fit(self, examples):
        starts_s = np.arange(0.0, 1200, 2)
        if not any((example.labels(starts_s, starts_s + 2) == 1).any() for example in examples):
            raise epibench.Skip("there is nothing to learn")

    def detect(self, recording):
        return Events([500.0], 0.0)


@pytest.mark.usefixtures("without_site", "without_audits")
def test_a_first_seizure_without_preictal_time_costs_a_fold_and_no_detector_its_rank(toy, tmp_path):
    ward = toy("forecast", subjects=1, runs=4, seconds=1200)
    for name, onset_s in zip(ward.truth, (0, 600, 600, 600), strict=True):
        ward.truth[name] = Events([onset_s], 20)
    with pytest.warns(EpibenchWarning, match="run-2 is skipped: its fold has too little preictal"):
        results = epibench.run(ward, Learner, protocol="chronological", out=tmp_path, jobs=1)
    tested = [part[0][-5:] for fold in results.boards[0].folds for part in fold["test"]]
    assert tested == ["run-3", "run-4"] and not results.rows[0].skipped

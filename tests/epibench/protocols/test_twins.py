import numpy as np
import pytest

import epibench
from epibench import Detector, EpibenchWarning, Events, InputError, Registry
from epibench.data.crops import Cropped
from epibench.protocols import Cohort, Protocol, untrained
from epibench.protocols.folds import in_original
from epibench.protocols.twins import TWINS
from epibench.tasks import TASKS

pytestmark = pytest.mark.usefixtures("without_site", "without_audits")


class Loud(Detector):
    name, tasks = "loud", ("seizure",)

    def detect(self, recording):
        whole = int(recording.duration_s) * 256
        level = recording.read(0, whole).reshape(2, -1, 256).std(axis=(0, 2))
        return Events(np.flatnonzero(level > 60), 1.0)


class Late(Detector):
    """Reads all that a recording tells besides its signal."""

    name, tasks = "late", ("seizure",)

    def detect(self, recording):
        assert recording.cut_from is None
        return Events([0.7 * recording.duration_s], 0.3 * recording.duration_s)


class LateLearner(Late):
    name = "late-learner"

    def fit(self, examples):
        assert all(example.recording.duration_s == 120 for example in examples)


def clips(toy, seizures, subjects=1):
    dataset = toy(subjects=subjects, runs=len(seizures) // subjects)
    dataset.truth = dict(zip(dataset.truth, (Events(*one) for one in seizures), strict=True))
    return dataset


def twins_of(dataset):
    marks = {e.name: dataset.marks(e, "seizure") for e in dataset.entries()}
    cohort = Cohort(TASKS["seizure"], dataset.entries(), marks)
    whole = TWINS.split(cohort)
    return whole, TWINS.cut(cohort, whole)


def spans(split):
    halves = [part for fold in split.folds for part in fold.test]
    return [(p.entry.offset_s, in_original(p).start_s, in_original(p).stop_s) for p in halves]


def test_twins_are_cut_as_defined_and_training_is_that_of_patient(toy):
    dataset = clips(toy, [(70, 20), (65, 55)])
    patient, twins = twins_of(dataset)
    assert spans(twins) == [(30, 50, 70), (50, 70, 90), (0, 32.5, 65), (32.5, 65, 97.5)]
    assert [fold.train for fold in twins.folds] == [fold.train for fold in patient.folds]
    before, across = (part.entry for part in twins.folds[0].test)
    signal, served = dataset.recording(before.whole).read(), Cropped(dataset)
    np.testing.assert_array_equal(served.recording(across).read(), signal[:, 50 * 256 : 90 * 256])
    assert not len(served.marks(before, "seizure"))
    assert served.marks(across, "seizure") == Events([20], 20, known_s=40)


def test_a_twin_holds_no_earlier_seizure_and_no_training_block(toy):
    _, twins = twins_of(clips(toy, [([20, 50], [10, 30]), (70, 20)]))
    assert spans(twins)[2:4] == [(30, 40, 50), (40, 50, 60)]
    _, blocked = twins_of(clips(toy, [([20, 90], [10, 30])]))
    assert spans(blocked)[2:] == [(60, 75, 90), (75, 90, 105)]


@pytest.mark.parametrize("trains", [True, False])
def test_whatever_reads_only_the_time_scores_exactly_zero(toy, tmp_path, trains):
    seizures = [(70, 50), (65.3, 17.77), (41.001, 70), (70, 50), (3, 30), ((), ())]
    dataset = clips(toy, seizures, subjects=2)
    # Without training, the second subject is kept although it has one seizure.
    dataset.truth["sub-02_run-2"] = Events(3, 30) if trains else Events()
    detectors = [Loud, LateLearner if trains else Late]
    with pytest.warns(EpibenchWarning, match="skipped"):
        results = epibench.run(dataset, detectors, protocol="twins", out=tmp_path, jobs=1)
    blind = results.controls.query("metric == 'window_mcc'")
    assert set(blind.detector) == {"always", "periodic", "clock"} and set(blind.value) == {0}
    scores = results.scores.query("metric == 'window_mcc'").groupby("detector").value
    assert set(scores.get_group(detectors[1].name)) == {0} and scores.min()["loud"] > 0.9
    (board,) = results.boards
    reasons = {item["recording"]: item["reason"] for item in board.skipped}
    assert ("too short for twins" if trains else "no seizure") in reasons["sub-02_run-2"]
    assert board.subjects == ["sub-01", "sub-02"] and board.ranked_by == "window_mcc"
    assert board.seconds == pytest.approx(2 * (35 + 17.77 + 20.5 + 35), abs=0.03)


def test_a_stored_model_is_not_ranked_on_twins_of_its_training_clips(toy, tmp_path):
    dataset = clips(toy, [(70, 20), (65, 55)])
    model = epibench.train(dataset, LateLearner, task="seizure")
    (row,) = epibench.run(dataset, model, protocol="twins", out=tmp_path, jobs=1).rows
    assert "trained on subjects that it is tested on" in row.unranked


def test_with_no_clip_long_enough_the_error_says_why(toy, tmp_path):
    with pytest.raises(InputError, match="leaves no fold .*too short for twins"):
        epibench.run(clips(toy, [(0, 20), (50, 1)]), Loud, protocol="twins", out=tmp_path)


@pytest.mark.parametrize("name", ["twins", "chronological"])
def test_a_plugins_protocol_keeps_its_name(name):
    own = Protocol(name, untrained)

    class Plugin:
        @epibench.hookimpl
        def epibench_protocols(self):
            return [own]

    assert Registry(plugins=[Plugin()]).get("protocol", name) is own

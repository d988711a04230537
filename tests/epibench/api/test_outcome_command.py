import subprocess
import sys
import tarfile

import pytest

import epibench
from epibench import Detector, EpibenchWarning, Events, InputError, Registry, outcome_table


@pytest.fixture(scope="module")
def zurich(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("marks")
    with tarfile.open(data / "zurich-marks.tar.xz") as archive:
        archive.extractall(folder)
    return folder / "ds003498"


def test_the_zurich_marks_give_the_published_table(zurich, shared):
    command = [sys.executable, "-X", "importtime", "-m", "epibench", "outcome", zurich]
    done = subprocess.run([*command, "--marks", "frandr"], capture_output=True, text=True)
    assert done.stdout == (shared / "expected" / "zurich-outcome.tsv").read_text()
    assert "Cohort: 13 TN, 4 TP, 3 FN, 0 FP" in done.stderr
    assert "method linear           9 TN" in done.stderr
    assert "not for clinical decisions" in done.stderr
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pandas" in loaded and not loaded & {"mne", "scipy.stats", "numba"}


def test_the_outcome_from_marks_can_be_stored_and_reported(tmp_path):
    table = outcome_table("simulated", out=tmp_path / "marks")
    results = epibench.write_report(tmp_path / "marks", tmp_path / "site")
    (row,) = results.rows
    assert row.detector == "marks:frandr" and len(row.details["outcome"]["patients"]) == len(table)
    assert "annotations: frandr" in (tmp_path / "site" / "leaderboard.md").read_text()


def test_the_spiking_papers_cohort_with_a_users_table(zurich, data):
    table = outcome_table(
        Registry().dataset(zurich), subjects=["snn-2021"], resections=data / "zurich-resections.tsv"
    )
    assert table["result"].tolist() == ["TN"] * 6 + ["FN"] * 3
    assert table["channels"].tolist()[0] == 21


def test_the_full_simulated_cohort_gives_verdicts():
    table = outcome_table("simulated-full:patients=3")
    assert set(table["result"]) <= {"TP", "TN", "FP", "FN"} and len(table) == 3
    assert table.attrs["simulated"]


class FirstChannel(Detector):
    name = "first"
    tasks = ("hfo",)
    count: int = 3

    def detect(self, recording):
        return Events(range(self.count), 0.02, min(recording.channels))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    detectors = [FirstChannel, FirstChannel(count=5)]
    return epibench.run("simulated", detectors, task="hfo", subjects=["01"], out=out, jobs=1)


def test_stored_detections_give_what_the_run_stored(results):
    dataset = Registry().dataset("simulated")
    with pytest.warns(EpibenchWarning, match="no result for .* sub-02"):
        table = outcome_table(dataset, results=results.path, detector="first:count=5")
    row = next(row for row in results.rows if row.detector == "first:count=5")
    assert table.attrs["patients"] == row.details["outcome"]["patients"]
    (patient,) = table.attrs["patients"]
    assert max(patient["mean_per_min"]) == pytest.approx(5 * 60 / dataset.entries()[0].duration_s)


@pytest.mark.parametrize(
    ("dataset", "detector", "message"),
    [
        ("simulated", None, "several detectors; give --detector first or first:count=5"),
        ("simulated", "snn", "no detector 'snn'"),
        ("simulated:seed=7", "first", "no HFO detections on these recordings"),
    ],
)
def test_results_that_do_not_fit_are_refused(results, dataset, detector, message):
    with pytest.raises(InputError, match=message):
        outcome_table(Registry().dataset(dataset), results=results.path, detector=detector)

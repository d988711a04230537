"""What a release stored opens in every later one.

``stored/`` holds a result folder and models in each format that was ever released, made from
simulated data. They are never regenerated: a new format gets a new folder.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import epibench

STORED = Path(__file__).parent / "stored"
pytestmark = pytest.mark.filterwarnings("ignore::epibench.EpibenchWarning")


def label(folder):
    return folder.relative_to(STORED).as_posix()


@pytest.mark.parametrize("folder", sorted(STORED.glob("models-*/*")), ids=label)
def test_a_stored_model_still_finds_the_seizure(toy, folder):
    if folder.name.startswith("band-"):
        # They hold an estimator, which a library older than its own refuses or misreads.
        pytest.importorskip("sklearn", minversion="1.9")
        pytest.importorskip("xgboost", minversion="3.1")
    dataset = toy(subjects=2)
    *_, later, at_once = dataset.entries()
    # A seizure in the first seconds becomes the running baseline of the reference detectors.
    for entry in [later] if folder.name.startswith("band-") else [later, at_once]:
        found = epibench.detect(dataset.recording(entry), model=folder)
        scores = epibench.score(dataset.truth[entry.name], found, "seizure", duration_s=120)
        assert scores["window_mcc"] > 0.6


@pytest.mark.parametrize("folder", sorted(STORED.glob("results-*")), ids=label)
def test_stored_results_open_whole_and_make_a_report(detections_of, folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "old")
    results = epibench.write_report(copy, tmp_path / "new")
    keys = ["task", "detector", "subject", "metric"]
    for name in {"scores", "controls"} & {path.stem for path in folder.glob("*.tsv")}:
        tables = getattr(results, name), pd.read_csv(folder / f"{name}.tsv", sep="\t")
        pd.testing.assert_frame_equal(
            *(table.sort_values(keys).reset_index(drop=True) for table in tables), check_dtype=False
        )
    chips = [row for row in results.rows if row.name == "snn"]
    assert chips and all(row.details["cost"] and detections_of(results, row) for row in chips)
    assert any("outcome" in row.details for row in results.rows)
    assert list((tmp_path / "new" / "viewer").glob("*.json"))


@pytest.mark.parametrize("folder", sorted(STORED.glob("results-*")), ids=label)
def test_stored_results_are_not_taken_for_edited(folder):
    results = epibench.Results.read(folder)
    assert not any("edited" in item.unranked for item in (*results.rows, *results.boards))

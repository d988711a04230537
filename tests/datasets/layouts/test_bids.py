import json
import pickle
import tarfile

import mne
import mne_bids
import numpy as np
import pytest
import scipy.io

from epibench import EpibenchWarning, Events, InputError, Registry
from epibench_datasets.layouts.bids import Bids

pytestmark = pytest.mark.filterwarnings("error::epibench.errors.EpibenchWarning")
open_dataset = Registry().dataset


def write(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        text = json.dumps(content) if isinstance(content, dict) else content.replace("|", "\t")
        (root / name).write_text(text, "utf-8")
    return root


def test_signal_equals_mne_bids(data):
    root = data / "chbmit-excerpts"
    dataset = open_dataset(root)
    entry = dataset.entries()[1]
    (path,) = mne_bids.find_matching_paths(root, subjects="chb05", extensions=".edf")
    raw = mne_bids.read_raw_bids(path, verbose="error")
    recording = pickle.loads(pickle.dumps(dataset)).recording(entry)
    assert recording.channels == tuple(raw.ch_names)
    np.testing.assert_allclose(recording.read(), raw.get_data(units="uV"), rtol=1e-6)
    marks = [dataset.marks(entry, "seizure") for entry in dataset.entries()]
    assert marks == [Events(), Events([37], 115, kind="sz"), Events([95], 32, kind="sz")]


@pytest.mark.parametrize(
    ("folder", "family", "labels_by", "caveat"),
    [
        ("siena-clips", "siena", "expert", "a clock alone would score perfectly"),
        ("chbmit-excerpts", "chbmit", "expert", "Short excerpts"),
        ("chbmit-onsets", "chbmit", "expert", "removes the bands"),
        ("rodent-seizure", "", "model", "model-labelled"),
        ("eegmat-rest", "eegmat", "unknown", "Zyma et al."),
        ("bissau-rest", "bissau", "model", "seizure-free is model-labelled"),
    ],
)
def test_excerpts_say_what_they_are(data, folder, family, labels_by, caveat):
    dataset = open_dataset(data / folder)
    assert (dataset.name, dataset.family, dataset.labels_by) == (folder, family, labels_by)
    assert caveat in " ".join(dataset.caveats)
    assert dataset.spliced == (family == "siena")
    assert {entry.tasks for entry in dataset.entries()} == {("seizure",)}


def test_a_subject_s_folder_or_one_file_keeps_the_caveats(data):
    folder = data / "siena-clips/sub-PN03"
    for path, count in ((folder, 2), (next(folder.rglob("*.edf")), 1)):
        dataset = open_dataset(path)
        assert (len(dataset.entries()), dataset.spliced) == (count, True)


def test_the_chbmit_conversion_agrees_with_the_summaries(data, tmp_path):
    with tarfile.open(data / "chbmit/bids-sidecars.tar.xz") as archive:
        archive.extractall(tmp_path)
    converted, original = (
        open_dataset(tmp_path / "nm000110"),
        open_dataset(data / "chbmit/summaries"),
    )
    assert (converted.family, converted.same_person["sub-chb21"]) == ("chbmit", "sub-chb01")
    assert round(sum(entry.duration_s for entry in converted.entries()) / 3600) == 983
    differing = []
    for one, other in zip(converted.entries(), original.entries(), strict=True):
        assert (one.channels, one.tasks) == (other.channels, ("seizure", "forecast"))
        if other.subject != "chb24":
            assert (one.duration_s, one.start_s % 86_400) == (
                other.duration_s,
                other.start_s % 86_400,
            )
        if converted.marks(one, "seizure").replace(kind="sz") != original.marks(other, "seizure"):
            differing.append(other.name)
    assert differing == ["chb24_21"]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_study_of_hfos_written_by_mne_bids(tmp_path):
    signal = np.random.default_rng(0).normal(0, 50, (4, 2000))
    for run, channel in ((1, "A1"), (2, "A3")):
        info = mne.create_info(["A1", "A2", "A3", "X"], 1000, ["seeg"] * 3 + ["ecg"])
        raw = mne.io.RawArray(signal * 1e-6, info, verbose="error")
        raw.set_annotations(mne.Annotations(run / 2, 0.05, f"hfo_{channel}"))
        path = mne_bids.BIDSPath("p1", task="sleep", run=run, datatype="ieeg", root=tmp_path)
        mne_bids.write_raw_bids(
            raw, path, format="BrainVision", allow_preload=True, verbose="error"
        )
    dataset = open_dataset(tmp_path)
    first, second = dataset.entries()
    assert (first.subject, first.tasks, first.channels) == ("sub-p1", ("hfo",), ("A1", "A3"))
    assert dataset.marks(second, "hfo") == Events([1], 0.05, "A3", "hfo")
    np.testing.assert_allclose(dataset.recording(first).read(), signal[[0, 2]], atol=1e-3)
    assert (dataset.labels_by, dataset.subjects()) == ("unknown", {})


def test_eeglab_is_read_through_mne_bids(tmp_path):
    write(tmp_path, {"sub-1/eeg/sub-1_task-a_events.tsv": "onset|duration|trial_type\n1|2|sz"})
    signal = np.random.default_rng(0).normal(0, 50, (2, 500))
    names = np.array([("Fp1",), ("Cz",)], [("labels", object)])
    content = {"data": signal, "chanlocs": names, "srate": 100.0, "nbchan": 2, "pnts": 500}
    content |= {"trials": 1, "xmin": 0.0, "event": np.array([])}
    scipy.io.savemat(tmp_path / "sub-1/eeg/sub-1_task-a_eeg.set", content, appendmat=False)
    dataset = open_dataset(tmp_path)
    (entry,) = dataset.entries()
    assert (entry.channels, entry.tasks) == (("FP1", "CZ"), ("seizure",))
    np.testing.assert_allclose(dataset.recording(entry).read(), signal, atol=1e-3)


def runs(*starts):
    files = {"task-a_eeg.json": {"SamplingFrequency": 256, "RecordingDuration": 3600}}
    files["sub-1/sub-1_scans.tsv"] = "filename|acq_time\n"
    for run, start in enumerate(starts, 1):
        files[f"sub-1/eeg/sub-1_task-a_run-{run}_eeg.json"] = {}
        files["sub-1/sub-1_scans.tsv"] += f"eeg/sub-1_task-a_run-{run}_eeg.edf|2020-01-01T{start}\n"
    return files


def test_inherited_sidecars_and_the_order_of_time(tmp_path):
    files = runs("12:00:00", "10:00:00")
    files["sub-1/eeg/sub-1_task-a_run-1_events.tsv"] = "onset|duration|trial_type\n9|30|seizure"
    files["sub-1/sub-1_task-a_channels.tsv"] = "name|type\nFp1|EEG\nT3|EEG\nheart|ECG"
    first, second = Bids(write(tmp_path, files)).entries()
    assert (first.name, second.start_s - first.start_s) == ("sub-1_task-a_run-2", 7200)
    assert (first.rate_hz, first.duration_s, first.channels) == (256, 3600, ("FP1", "T7"))
    assert (first.signal, first.tasks) == ("missing", ("seizure", "forecast"))


def test_recordings_that_all_start_at_once_have_no_clock(tmp_path):
    entries = Bids(write(tmp_path, runs("00:00:00", "00:00:00"))).entries()
    assert [(entry.start_s, entry.night) for entry in entries] == [(None, "2020-01-01")] * 2


def test_stimuli_are_not_seizures(tmp_path):
    files = runs("10:00:00", "12:00:00")
    files["sub-1/eeg/sub-1_task-a_run-1_events.tsv"] = "onset|duration|sample\n9|30|4"
    files["sub-1/eeg/sub-1_task-a_run-2_events.tsv"] = "onset|duration|trial_type\n9|30|crisi"
    with pytest.warns(EpibenchWarning, match="left out events"):
        assert [entry.tasks for entry in Bids(write(tmp_path, files)).entries()] == [(), ()]
    with pytest.warns(EpibenchWarning, match="no trial_type"):
        dataset = open_dataset(f"{tmp_path}:label=crisi")
        assert [len(dataset.marks(entry, "seizure")) for entry in dataset.entries()] == [0, 1]


def test_szcore_needs_an_events_file_to_call_a_recording_free_of_seizures(tmp_path):
    files = runs("10:00:00", "12:00:00")
    files["sub-1/eeg/sub-1_task-a_run-1_events.tsv"] = "onset|duration|eventType\n0|3600|bckg"
    with pytest.warns(EpibenchWarning, match="run-2: no events file"):
        entries = Bids(write(tmp_path, files)).entries()
    assert [entry.tasks for entry in entries] == [("seizure", "forecast"), ()]


def test_outcomes_and_resections(tmp_path):
    files = {"participants.tsv": "participant_id|outcome|Engel\nsub-1|n/a|IA\n2|F|\nsub-3|good?|I"}
    for number in "123":
        files[f"sub-{number}/ieeg/sub-{number}_task-a_ieeg.json"] = {}
        table = "name|resected\nA1|TRUE\nA2|no\nA3|n/a"
        files[f"sub-{number}/ieeg/sub-{number}_task-a_channels.tsv"] = table
    with pytest.warns(EpibenchWarning, match=r"sub-3: cannot read the outcome 'good\?'"):
        subjects = Bids(write(tmp_path, files)).subjects()
    assert [subject.seizure_free for subject in subjects.values()] == [True, False, None]
    assert (subjects["sub-1"].resected, subjects["sub-1"].contacts) == (("A1",), ("A1", "A2", "A3"))
    write(tmp_path, {"sub-1/ieeg/sub-1_task-a_channels.tsv": "name|resected\nA1|partly"})
    with pytest.raises(InputError, match="'partly' as resected for A1"):
        Bids(tmp_path).subjects()


def test_refusals(tmp_path):
    write(tmp_path, {"sub-1/anat/sub-1_T1w.json": {}})
    with pytest.raises(InputError, match="no EEG or iEEG recording"):
        open_dataset(tmp_path).entries()
    write(tmp_path, {"dataset_description.json": "{"})
    with pytest.raises(InputError, match="dataset_description.json: not valid JSON"):
        open_dataset(tmp_path)
    with pytest.raises(InputError, match="give the path"):
        open_dataset("bids")

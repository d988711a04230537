import pickle
import shutil
import subprocess
import sys
import tarfile

import mne
import numpy as np
import pandas as pd
import pybv
import pytest

from epibench import EpibenchWarning, InputError, Registry, read_events

pytestmark = pytest.mark.filterwarnings("error::epibench.errors.EpibenchWarning")
open_dataset = Registry().dataset


@pytest.fixture(scope="module")
def whole(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("zurich")
    with tarfile.open(data / "zurich-marks.tar.xz", "r|xz") as archive:
        archive.extractall(folder)
    return open_dataset(folder / "ds003498")


def test_the_published_counts(whole):
    entries = whole.entries()
    assert (len(entries), round(sum(e.duration_s for e in entries) / 3600, 1)) == (385, 32.3)
    assert {(entry.signal, entry.tasks) for entry in entries} == {("missing", ("hfo",))}
    assert sum(len(whole.marks(entry, "hfo", "frandr")) for entry in entries) == 93_604
    # Any mark off the listed pairs would warn, and so fail.
    each_once = sum(len(whole.marks(entry, "hfo")) for entry in entries)
    assert each_once == 3_215_247 + 316_872 - 93_604
    assert len(pickle.dumps(whole)) < 1000
    assert not any("excerpt" in caveat for caveat in whole.caveats)


def test_channels_nights_and_surgery(whole, shared):
    expected = pd.read_csv(shared / "expected/zurich-outcome.tsv", sep="\t")
    patients = pd.read_csv(whole.path / "participants.tsv", sep="\t")
    for row, nights in zip(expected.itertuples(), patients.nights, strict=True):
        entries = [entry for entry in whole.entries() if entry.subject == row.participant_id]
        subject = whole.subjects()[row.participant_id]
        (pairs,) = {entry.channels for entry in entries}
        contacts = {p: {p.split("-")[0], p.rstrip("0123456789-") + p.split("-")[1]} for p in pairs}
        kept = [pair for pair in pairs if not contacts[pair] & set(subject.excluded)]
        assert (len(entries), len(kept)) == (row.runs, row.channels)
        assert len({entry.night for entry in entries}) == nights
        assert subject.seizure_free == (row.result == "TN")
        assert {*subject.resected, *subject.excluded} <= set(subject.contacts)
        removed = all(contacts[pair] <= set(subject.resected) for pair in row.area.split())
        assert removed == (row.result in ("TN", "FN"))
    assert whole.selections["snn-2021"] == tuple(expected.participant_id[:9])


def test_marks_are_read_without_mne(whole):
    code = (
        "import sys, epibench; d = epibench.Registry().dataset(sys.argv[1]);"
        "d.marks(d.entries()[0], 'hfo', 'frandr'); d.subjects(); print('mne' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, whole.path]).strip() == b"False"


def test_pairs_are_differences_of_mne_s_contacts(data):
    dataset = open_dataset(data / "zurich-5s")
    (entry,) = dataset.entries()
    assert (dataset.name, dataset.family, len(entry.channels)) == ("zurich-5s", "zurich", 23)
    assert "short excerpt" in dataset.caveats[0]
    raw = mne.io.read_raw_brainvision(next(dataset.path.rglob("*.vhdr")), verbose="error")
    expected = (raw.get_data(["HL2"]) - raw.get_data(["HL3"])) * 1e6
    recording = dataset.recording(entry)
    np.testing.assert_allclose(recording.pick(["HL2-3"]).read(), expected, atol=1e-3)

    longer = open_dataset(data / "zurich-50s")
    start = longer.recording(longer.entries()[0]).read(0, 10_000)
    assert np.corrcoef(start, recording.pick(["AHR3-4"]).read())[0, 1] > 0.99


def test_kinds_of_marks_however_the_file_was_saved(data, tmp_path):
    copy = shutil.copytree(data / "zurich-50s", tmp_path / "copy", copy_function=shutil.copyfile)
    file = next(copy.rglob("*events.tsv"))
    listed = read_events(file, "hfo")
    text = file.read_text("utf-8")
    for saved in (text.encode(), text.replace("\t", ";").replace(".", ",").encode("utf-16")):
        file.write_bytes(saved)
        dataset = open_dataset(copy)
        (entry,) = dataset.entries()
        marks = {kind: dataset.marks(entry, "hfo", kind) for kind in dataset.mark_kinds}
        assert [len(some) for some in marks.values()] == [16, 1, 13, 4]
        assert marks["ripple"] == listed[listed.kind == "ripple"]
    with pytest.raises(InputError, match="choose from any, frandr"):
        dataset.marks(entry, "hfo", "spike")


def test_a_short_signal_under_aliased_marks(whole, tmp_path):
    shutil.copy(whole.path / "dataset_description.json", tmp_path)
    folder = (
        shutil.copytree(whole.path / "sub-07", tmp_path / "sub-07") / "ses-interictalsleep/ieeg"
    )
    names = list(pd.read_csv(next(folder.glob("*channels.tsv")), sep="\t").name)
    signal = np.arange(len(names))[:, None] ** 2 * np.ones(4000)
    stem = next(folder.glob("*ieeg.json")).stem
    pybv.write_brainvision(
        data=signal * 1e-6, sfreq=2000, ch_names=names, fname_base=stem, folder_out=folder
    )
    dataset = open_dataset(tmp_path)
    with pytest.warns(EpibenchWarning, match="lasts 2 s but its annotations run to 300 s"):
        (entry,) = dataset.entries()
    assert (entry.signal, entry.duration_s) == ("short", 2)
    marks = dataset.marks(entry, "hfo")
    assert len(marks) and marks.end_s.max() <= 2 and set(marks.channel) <= set(entry.channels)
    difference = names.index("PHL2") ** 2 - names.index("PHL3") ** 2
    np.testing.assert_allclose(dataset.recording(entry).pick(["PHL2-3"]).read(), difference)

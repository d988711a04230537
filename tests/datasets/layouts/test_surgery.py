"""Resections and outcomes in BIDS studies."""

import json
import re
import shlex
import tarfile
from pathlib import Path

import edfio
import numpy as np
import pytest

import epibench
from epibench import Registry

pytestmark = pytest.mark.filterwarnings("ignore::epibench.EpibenchWarning")
STEM = "sub-01/ieeg/sub-01_task-x"


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text.replace("|", "\t"))
    return root


def contacts(header, resected, other, prefix="POL G"):
    rows = (f"{prefix}{n}|{resected if n <= 2 else other}\n" for n in range(1, 13))
    return f"name|{header}\n" + "".join(rows)


def study(root, files):
    """Write twelve contacts with HFOs on the first, and a patient who became seizure-free."""
    return write(
        root,
        {
            "participants.tsv": "participant_id|outcome\nsub-01|S\n",
            f"{STEM}_ieeg.json": json.dumps({"SamplingFrequency": 2000, "RecordingDuration": 300}),
            f"{STEM}_channels.tsv": contacts("type", "ECOG", "ECOG"),
            f"{STEM}_events.tsv": "onset|duration|trial_type|channel\n"
            + "".join(f"{n}|0.05|ripple|G{max(n - 20, 1)}\n" for n in range(33)),
        }
        | files,
    )


@pytest.mark.parametrize(
    "files",
    [
        {f"{STEM}_channels.tsv": contacts("status_description", "resect,soz", "not resected")},
        {
            f"{STEM}_channels.tsv": contacts("resection", "1.0", "0"),
            "participants.tsv": "participant_id|resection|Engel_Class1\nsub-01|1|1\n",
        },
        {"sub-01/ieeg/sub-01_space-MNI_electrodes.tsv": contacts("resected", "yes", "no", "g0")},
        {"participants.tsv": "participant_id|resected|ILAE score\nsub-01|G1-2|1\n"},
        {"mine.csv": "participant_id,resected\nsub-01,G1-2\n"},
        {"mine.csv": "participant_id,resected,Engel class\n1,POL G1 POL G02,Class IA\n"},
    ],
)
def test_a_resection_is_read_wherever_it_stands(tmp_path, files):
    table = tmp_path / "mine.csv" if "mine.csv" in files else None
    found = epibench.outcome_table(study(tmp_path, files), resections=table)
    assert found["result"].tolist() == ["TN"]
    assert found.attrs["patients"][0]["resected"] == [True] * 2 + [False] * 10


def test_hup_and_the_open_ieeg_study(data, tmp_path):
    with tarfile.open(data / "openneuro-sidecars.tar.xz") as archive:
        archive.extractall(tmp_path, (m for m in archive if "5873" not in m.name))
    counts = []
    for name in ("ds004100", "ds005398"):
        subjects = Registry().dataset(tmp_path / name).subjects().values()
        outcomes = [subject.seizure_free for subject in subjects]
        counts.append([outcomes.count(outcome) for outcome in (True, False, None)])
        assert sum(bool(subject.resected) for subject in subjects) > 0.85 * len(subjects)
    assert counts == [[36, 21, 0], [113, 49, 23]]
    assert sum(len(subject.resected) for subject in subjects) == 5540
    assert epibench.describe(tmp_path / "ds004100")["events"].sum() == 208


def test_the_manual_s_outcome_study_runs_on_a_study_without_marks(tmp_path, cli):
    root = tmp_path / "ds005398"
    rows = "sub-A|1|1\nsub-B|1|0\n"
    write(root, {"participants.tsv": "participant_id|resection|Engel_Class1\n" + rows})
    time_s = np.arange(201_000) / 1000
    ripples = 150 * np.sin(2 * np.pi * 140 * time_s) * (time_s % 5 > 4.92)
    for subject, focus in (("A", 0), ("B", 11)):
        stem = f"sub-{subject}/ses-01/ieeg/sub-{subject}_ses-01_task-sleep"
        table = contacts("type|bad|resection", "ECOG|0|1", "ECOG|0|0", "A")
        write(root, {f"{stem}_channels.tsv": re.sub(r"(A\d+)", r"\1-AV", table)})
        signal = np.random.default_rng(0).normal(0, 10, (12, len(time_s)))
        signal[focus] += ripples
        traces = [
            edfio.EdfSignal(row, 1000, label=f"A{n}-AV", physical_dimension="uV")
            for n, row in enumerate(signal, 1)
        ]
        edfio.Edf(traces).write(root / f"{stem}_ieeg.edf")
    manual = (Path(__file__).parents[3] / "docs/outcome.md").read_text()
    command = re.search(r"^epibench (outcome ds005398 --detector staba[^#>\n]*)", manual, re.M)
    done = cli(*shlex.split(command[1]), cwd=tmp_path)
    assert [line.split("\t")[-1] for line in done.stdout.splitlines()] == ["result", "TN", "TP"]

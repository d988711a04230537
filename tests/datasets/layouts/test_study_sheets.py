"""Study sheets, times of day, files that were not read, and who made the annotations."""

import json
from datetime import date, datetime, time

import edfio
import numpy as np
import pandas as pd
import pytest

import epibench
from epibench import InputError

pytestmark = pytest.mark.filterwarnings("ignore::epibench.EpibenchWarning")


def write_edf(path, start=datetime(2020, 2, 1, 23, 58), seconds=400, notes=()):
    path.parent.mkdir(parents=True, exist_ok=True)
    row = np.random.default_rng(0).normal(0, 20, seconds * 64)
    edfio.Edf(
        [edfio.EdfSignal(row, 64, label="A1", physical_dimension="uV")],
        recording=edfio.Recording(startdate=start.date()),
        starttime=start.time(),
        annotations=[edfio.EdfAnnotation(*note) for note in notes],
    ).write(path)
    return path


def seizures(spec):
    dataset = epibench.Registry().dataset(spec)
    found = {
        e.name: "seizure" in e.tasks and dataset.marks(e, "seizure") for e in dataset.entries()
    }
    return {
        name: None if own is False else list(zip(own.onset_s, own.duration_s, strict=True))
        for name, own in found.items()
    }


@pytest.fixture
def study(tmp_path):
    for rat, day in ((1, 1), (1, 2), (2, 1)):
        write_edf(tmp_path / f"study/rat{rat}/day{day}.edf", datetime(2020, 2, day, 23, 58))
    return tmp_path / "study"


EXPECTED = {"rat1_day1": [], "day2": [(150, 30)], "rat2_day1": [(10, 20)]}


@pytest.mark.parametrize(
    "text",
    [
        "file,start,end\nD:\\eeg\\rat1\\Day2.EDF,150,180\nrat2/day1,10,30\nrat9_day9,1,2",
        "Animal;File name;Onset (s);Duration (s)\nRat 01;day2.edf;150;30\nrat2;day1.edf;10;20",
        "rat,date,start,end\n1,43864,00:00:30,00:01:00\n2,43862,23:58:10,23:58:30",
        "rat,day,start,end\n1,2,150,180\n2,1,10,30",
        "animal,date,start,end\nrat1,03/02/2020,00:00:30,00:01:00\nrat2,1.2.2020,23:58:10,23:58:30",
        "animal,start,end\nrat1,2020-02-03 00:00:30,2020-02-03 00:01:00\n"
        "rat2,2020-02-01 23:58:10,2020-02-01 23:58:30",
    ],
)
def test_a_study_s_sheet_is_split(study, text):
    (study / "log.csv").write_text(text)
    assert seizures(f"{study}:times=clock") == EXPECTED
    sheet = (study / "log.csv").rename(study.parent / "log.csv")
    assert seizures(f"{study}:times=clock,annotations={sheet}") == EXPECTED


def test_a_workbook_with_merged_cells_and_times(study):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.active.append(["About this study"])
    sheet = book.create_sheet("Seizures")
    sheet.append(["Animal", "Date", "Start", "Duration", "Accepted"])
    sheet.append(["rat1", date(2020, 2, 1), time(23, 59), time(0, 0, 9), False])
    sheet.append([None, date(2020, 2, 3), time(0, 0, 30), time(0, 0, 30), True])
    sheet.append(["rat2", date(2020, 2, 1), time(23, 58, 10), time(0, 0, 20), True])
    sheet.merge_cells("A2:A3")
    book.save(study / "seizures.xlsx")
    assert seizures(f"{study}:times=clock") == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("animal,start,end\nrat1,150,180", "line 2: 'rat1' could be rat1_day1 or day2"),
        ("file,start,end\nday1,150,180", "could be rat1_day1 or rat2_day1"),
        ("file,start,end\nday2,150,180\n,10,30", "line 3: its file is empty"),
        ("file,start,end\nmouse,150,180", "under file it names mouse"),
    ],
)
def test_a_row_that_is_no_one_recording_s_is_refused(study, text, cause):
    (study / "seizures.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        seizures(study)


def test_detections_in_the_wrong_patient_are_no_hits(tmp_path):
    def sheet(*rows, column="patient"):
        return pd.DataFrame(rows, columns=[column, "onset", "duration"])

    marks = sheet(("p1", 100, 30), ("p1", 900, 30), ("p2", 500, 30))
    swapped = sheet(("P2", 100, 30), ("P01", 500, 30))
    assert epibench.score(marks, swapped, "seizure", duration_s=1000)["event_f1"] == 0
    scores = epibench.score(marks, sheet(("p2", 500, 30)), "seizure", duration_s=1000)
    assert scores["event_sensitivity"] == (0 + 1) / 2
    assert epibench.score(marks, sheet(), "seizure", duration_s=1000)["event_f1"] == 0
    for other in (swapped.drop(columns="patient"), sheet(("a", 1, 2), column="file")):
        with pytest.raises(InputError, match="column patient names several"):
            epibench.score(marks, other, "seizure", duration_s=1000)


def test_one_sheet_of_imported_detections(study, tmp_path, without_site, cohort_score):
    (study / "seizures.csv").write_text("file,start,end\nday2,150,180\nrat2_day1,10,30")
    (found := tmp_path / "found.csv").write_text("rat,file,start,end\n1,day1,10,30\n1,day2,150,180")
    results = epibench.run(
        study, [], detections={"mine": found}, out=tmp_path / "out", task="seizure", jobs=1
    )
    assert cohort_score(results, "mine", "event_sensitivity") == 0.5


@pytest.mark.parametrize(
    ("cells", "option", "expected"),
    [
        ("23:59:50,00:00:20", "", (110, 30)),
        ("11:59:50 PM,12:00:20 AM", "", (110, 30)),
        ("23.59.50,00.00.20", "", (110, 30)),
        ("00:05:00,00:05:30.5", "", (300, 30.5)),
        ("02:00,02:30", "", (120, 30)),
        ("00:01:00,00:01:30", ":times=elapsed", (60, 30)),
        ("00:01:00,00:01:30", ":times=clock", (180, 30)),
        ("00:01:00,00:01:30", "", "ambiguous"),
        ("12:00:00,12:00:30", "", "lies outside the recording"),
        ("23:59:50,23:59:40", "", "ends before it starts"),
        ("00:01:00,00:01:30", ":times=local", "choose clock or elapsed"),
    ],
)
def test_times_of_day(tmp_path, cells, option, expected):
    spec = f"{write_edf(tmp_path / 'a.edf')}{option}"
    (table := tmp_path / "a_events.csv").write_text(f"start,end\n{cells}")
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            seizures(spec)
    else:
        assert seizures(spec) == {"a": [expected]}
        found = epibench.Events(*expected)
        assert epibench.score(table, found, "seizure", times=option[7:])["window_mcc"] == 1


@pytest.mark.parametrize(
    ("name", "content", "free"),
    [
        ("b.evt", "1", False),
        ("log.xlsx", "damaged", False),
        ("b.edf.seizures", "1", False),
        ("b reviewed.xls", "1", False),
        ("b.csv", "onset,duration\n1,2", False),
        ("seizures.txt", "at noon", False),
        ("b_events.tsv", "", False),
        ("b.csv", "onset,duration,known\n1,2,3", True),
        ("b_channels.tsv", "name\nA1", True),
        ("b2.evt", "1", True),
    ],
)
def test_an_unread_file_keeps_a_recording_from_being_seizure_free(tmp_path, name, content, free):
    write_edf(tmp_path / "a.edf", notes=[(5, 9, "sz")]), write_edf(tmp_path / "b.edf")
    (tmp_path / name).write_text(content)
    assert seizures(tmp_path) == {"a": [(5, 9)], "b": [] if free else None}
    assert not content or seizures(f"{tmp_path}:ignore={name}")["b"] == []


def test_a_file_of_annotations_alone_is_such_a_file(tmp_path):
    write_edf(tmp_path / "a.edf", notes=[(5, 9, "sz")]), write_edf(tmp_path / "b.edf")
    edfio.Edf([], annotations=[edfio.EdfAnnotation(5, 9, "sz")]).write(tmp_path / "b_annot.edf")
    assert seizures(tmp_path)["b"] is None


def test_undecodable_notes_do_too_and_a_viewer_s_markers_hide_no_seizure(tmp_path):
    write_edf(tmp_path / "a.edf", notes=[(5, 9, "sz")])
    (tmp_path / "a.mrk").write_text("// AnyWave Marker File\nspike\t-1\t3\t0\tA1,\t#00FF00\n")
    path = write_edf(tmp_path / "b.edf", notes=[(5, 9, "abcde")])
    path.write_bytes(path.read_bytes().replace(b"abcde", "κρίση".encode("cp1253")))
    assert seizures(tmp_path) == {"a": [(5, 9)], "b": None}


@pytest.mark.parametrize(
    "text",
    [
        "accepted\n5,9,yes\n200,9,no",
        "Rejected\n5,9,\n200,9,TRUE",
        "keep\n5,9,x\n200,9,",
        "review\n5,9,accepted\n200,9,rejected",
        "kind,known\n5,9,sz,14\n200,9,artifact,209",
        "kind,known,type\n5,9,sz,14,\n200,9,sz,209,Artefact",
    ],
)
def test_rejected_rows_count_nowhere(tmp_path, text):
    (table := tmp_path / "a_events.csv").write_text(f"onset,duration,{text}")
    assert seizures(write_edf(tmp_path / "a.edf")) == {"a": [(5, 9)]}
    for sides in ((table, epibench.Events(5, 9)), (epibench.Events(5, 9), table)):
        assert epibench.score(*sides, "seizure")["event_f1"] == 1


def test_detect_into_the_recording_s_own_table(tmp_path):
    path, table = write_edf(tmp_path / "n.edf"), tmp_path / "n_events.tsv"
    table.touch()
    assert "onset" in epibench.detect(path, "line-length", task="seizure")
    table.write_text("onset\tduration\tknown\n5\t9\t14\n")
    dataset = epibench.Registry().dataset(path)
    assert dataset.entries()[0].tasks == ("seizure",) and dataset.labels_by == "detector"


def test_the_detector_that_made_the_annotations_is_not_ranked(
    tmp_path, without_site, without_audits
):
    spec = f"{write_edf(tmp_path / 'a.edf', notes=[(5, 9, 'sz')])}:labelling_detector=line-length"
    results = epibench.run(
        spec, ["line-length"], task="seizure", out=tmp_path / "out", jobs=1, tune=False
    )
    assert results.boards[0].labels_by == "detector"
    assert results.rows[0].unranked == "its original made the annotations"
    with pytest.raises(InputError, match="a.edf: there is no option by; the options are label, "):
        seizures(f"{spec},by=me")


@pytest.mark.parametrize(("option", "badge"), [("True", "simulated"), ("false", "real data")])
def test_files_of_simulated_signal_can_say_so(tmp_path, without_audits, option, badge):
    path = write_edf(tmp_path / "a.edf", notes=[(5, 9, "sz")])
    spec, out = f"{path}:simulated={option}", tmp_path / "out"
    epibench.run(spec, ["line-length"], task="seizure", out=out, jobs=1, tune=False)
    front = (out / "index.html").read_text()
    assert {text for text in ("simulated", "real data") if f">{text}<" in front} == {badge}
    with pytest.raises(InputError, match="a.edf: simulated=partly is unknown; choose true or"):
        seizures(f"{path}:simulated=partly")


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ({"Name": "MNE-BIDS", "Description": "events"}, ("unknown", "")),
        ({"Name": "Manual", "Description": "Seizures were marked by eye"}, ("expert", "")),
        ({"Name": "PyHFO"}, ("detector", "")),
        ({"Name": "Manual", "Description": "HFOs of the Staba detector"}, ("detector", "staba")),
    ],
)
def test_bids_says_who_made_the_annotations(tmp_path, step, expected):
    write_edf(tmp_path / "sub-1/eeg/sub-1_task-x_eeg.edf")
    (tmp_path / "dataset_description.json").write_text(json.dumps({"GeneratedBy": [step]}))
    dataset = epibench.Registry().dataset(tmp_path)
    assert (dataset.labels_by, dataset.labelling_detector) == expected


@pytest.mark.parametrize(
    ("name", "entry", "codes"),
    [
        ("outcome", {"Levels": {"0": "Seizure free", "1": "Not seizure-free"}}, "01"),
        ("outcome", {"Levels": {"F": "free of seizures", "S": "seizures persist"}}, "FS"),
        ("result", {"Levels": {"a": "Engel class I", "b": "Engel II-IV"}}, "ab"),
        ("engel", {"Levels": {"0": "Engel I", "1": "Engel II to IV"}}, "01"),
        ("grade", {"Description": "ILAE class at one year"}, "13"),
        ("sf", "Seizure-free after surgery", "10"),
        ("relapse", {"Description": "Recurrence of seizures"}, "01"),
    ],
)
def test_a_study_s_own_codes_for_surgery(tmp_path, name, entry, codes):
    for subject in ("sub-1", "sub-2"):
        path = write_edf(tmp_path / subject / f"ieeg/{subject}_task-x_ieeg.edf", seconds=2)
        path.with_name(f"{subject}_task-x_channels.tsv").write_text("name\tzone\nA1\t2\nA2\t1\n")
    zones = {"zone": {"Levels": {"1": "Not resected", "2": "Resected tissue"}}}
    (tmp_path / "channels.json").write_text(json.dumps(zones))
    (tmp_path / "participants.json").write_text(json.dumps({name: entry}))
    rows = f"participant_id\t{name}\nsub-1\t{codes[0]}\nsub-2\t{codes[1]}\nsub-03\t{codes[0]}\n"
    (tmp_path / "participants.tsv").write_text(rows)
    with pytest.warns(epibench.EpibenchWarning, match="no subject's folder is called sub-03"):
        subjects = epibench.Registry().dataset(tmp_path).subjects().values()
    assert [(s.seizure_free, s.resected) for s in subjects] == [(True, ("A1",)), (False, ("A1",))]

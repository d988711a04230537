"""No code and no state passes from one plugin, fold or call to another."""

import os
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

import epibench
from epibench import Detector, Events, InputError, Registry
from epibench.protocols import Fold, Protocol, Split, wholes

pytestmark = [pytest.mark.usefixtures("without_site"), pytest.mark.filterwarnings("ignore")]
HEAD = """
import functools, os, signal, sys, threading
import numpy as np
from epibench import Detector, Events, Tune

def loudness(recording):
    rate = int(recording.rate_hz)
    return recording.read(0, recording.n_samples // rate * rate)[0].reshape(-1, rate).std(axis=1)

class Mine(Detector):
    name, tasks = "mine", ("seizure",)
"""
QUICK = {"task": "seizure", "jobs": 1, "signal": False}


def plugin(folder, body, top="", name="mine"):
    folder.mkdir(exist_ok=True)
    (folder / f"{name}.py").write_text(top + HEAD.replace('"mine"', repr(name)) + body)
    return str(folder / f"{name}.py")


@pytest.fixture
def case(shared, tmp_path, monkeypatch):
    def enter(name):
        folder = shutil.copytree(
            shared / "cases" / name, tmp_path / name, copy_function=shutil.copyfile
        )
        monkeypatch.chdir(folder)
        return folder

    return enter


@pytest.mark.parametrize("names", [("keen", "deaf"), ("deaf", "keen")])
def test_two_plugins_each_get_their_own_helper(case, cohort_score, names):
    case("two_plugins_one_helper_name")
    files = [f"{name}/detector.py" for name in names]
    results = epibench.run("a.edf", files, tune=False, **QUICK)
    assert [cohort_score(results, n, "event_sensitivity") for n in ("keen", "deaf")] == [1, 0]
    found = {name: len(epibench.detect("a.edf", f"{name}/detector.py")) for name in names}
    assert found["keen"] and not found["deaf"]


def test_an_edit_to_a_notebooks_helper_is_noticed(case):
    folder, printed = case("notebook_helper_edited"), []
    for _ in range(2):
        cell = (folder / "cell.txt").read_text()
        done = subprocess.run([sys.executable, "-"], input=cell, text=True, capture_output=True)
        printed.append(done.stdout.strip() or done.stderr)
        shutil.copyfile("edited.txt", "helper.py")
    assert printed == ["1.0", "0.0"]


def test_a_plugin_may_cache_its_model(case, cohort_score):
    case("plugin_with_lru_cache")
    results = epibench.run("a.edf", "mine.py", tune=False, **QUICK)
    assert cohort_score(results, "mine", "event_sensitivity") == 1


def test_a_lock_a_pool_and_printing_work_and_stay_off_standard_output(case, cli):
    body = """
    def configure(self):
        print("noise from configure")

    def detect(self, recording):
        from concurrent.futures import ProcessPoolExecutor
        with LOCK, ProcessPoolExecutor(1) as pool:
            os.write(1, b"noise from C\\n")
            return Events(np.flatnonzero(loudness(recording) > pool.submit(bar).result()), 1.0)

LOCK = threading.Lock()
def bar():
    return 60
"""
    file = plugin(case("plugin_with_lru_cache"), body, top="import os; os.write(1, b'noise\\n')")
    ran = cli("run", "a.edf", "--task", "seizure", "--detector", file, "--no-signal", "--jobs", 1)
    assert ran.returncode == 0 and "failed" not in ran.stderr and "noise" not in ran.stdout
    found = cli("detect", "a.edf", "--detector", file)
    assert found.stdout.startswith("onset\t") and "noise" not in found.stdout
    assert "noise from C" in found.stderr


def test_a_plugins_file_may_start_a_process_from_nothing(case):
    # As every pool does on macOS, on Windows, and from Python 3.14.
    body = """
    def detect(self, recording):
        from multiprocessing import get_context
        from concurrent.futures import ProcessPoolExecutor
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            return Events(pool.submit(onset).result(), 1.0)

def onset():
    return 7.0
"""
    file = plugin(case("plugin_with_lru_cache"), body)
    assert epibench.detect("a.edf", file)["onset"].tolist() == [7.0]


@pytest.mark.usefixtures("without_audits")
def test_what_a_fold_keeps_in_a_class_or_a_module_stays_in_that_fold(toy, tmp_path, monkeypatch):
    body = """
    seen = []
    bar_uv: Tune[30, 90] = 60.0

    def fit(self, examples):
        global TRAINED
        TRAINED = [loudness(e.recording)[0] for e in examples]
        self.seen.extend(TRAINED)
        self.count_ = len(examples)

    def detect(self, recording):
        assert self.seen == TRAINED and len(self.seen) == self.count_
        assert self.count_ == 1 or loudness(recording)[0] not in self.seen
        return Events(np.flatnonzero(loudness(recording) > self.bar_uv), 1.0)
"""
    plugin(tmp_path, body, name="keeper")
    (info := tmp_path / "keeper-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: keeper\nVersion: 1.0\n")
    (info / "RECORD").write_text("keeper.py,,\n")
    (info / "entry_points.txt").write_text("[epibench]\nkeeper = keeper:Mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    (row,) = epibench.run(toy(subjects=1), "keeper", out=tmp_path / "out", **QUICK).rows
    assert not row.failed and not row.notes and not row.details["tuning"]["defaults"]


def test_remembered_answers_do_not_pass_the_audit(toy, tmp_path):
    body = """
    causal = True

    def detect(self, recording, answers={}):
        # It looks ahead only on long recordings, so the probes cannot tell.
        key, loud = (recording.n_samples, recording.read(0, 1).tobytes()), loudness(recording)
        if recording.duration_s != 123:
            return Events()
        return answers.setdefault(key, Events(np.flatnonzero(loud > 0.5 * loud.max()), 1.0))
"""
    dataset, file = toy(subjects=1, runs=2, seconds=123), plugin(tmp_path, body)
    (row,) = epibench.run(dataset, file, out=tmp_path / "out", **QUICK).rows
    assert not row.causal and "loud noise" in row.details["audit"]["causal"]


@pytest.mark.usefixtures("without_audits")
def test_an_edit_to_a_module_on_the_path_is_noticed(toy, cohort_score, tmp_path):
    body = """
    def detect(self, recording):
        sys.path.insert(0, os.path.join(os.path.dirname(__file__), "..", "lib"))
        import far_away
        return Events(np.flatnonzero(loudness(recording) > far_away.BAR), 1.0)
"""
    file, scores = plugin(tmp_path / "plugin", body), []
    (tmp_path / "lib").mkdir()
    for bar in (60, 6000):
        (tmp_path / "lib/far_away.py").write_text(f"BAR = {bar}")
        results = epibench.run(toy(subjects=1, runs=2), file, out=tmp_path / "out", **QUICK)
        scores.append(cohort_score(results, "mine", "event_sensitivity"))
    assert scores == [1, 0]


def test_an_edit_during_a_run_stops_it(toy, tmp_path):
    body = """
    def detect(self, recording):
        import time; time.sleep(0.02)
        with open(__file__, "a") as file:
            file.write("# edited\\n")
        return Events()
"""
    with pytest.raises(InputError, match="mine.py: it changed during the run"):
        epibench.run(toy(subjects=1), plugin(tmp_path, body), out=tmp_path / "out", **QUICK)


@pytest.mark.parametrize(
    ("dies_if", "stage"),
    [
        ("self.count_ == 1", "tuning"),
        ("recording.features_at is None and not recording.cut_from", "audit"),
    ],
)
def test_work_that_was_killed_takes_no_rank(toy, tmp_path, dies_if, stage):
    body = f"""
    bar_uv: Tune[30, 90] = 60.0

    def fit(self, examples):
        self.count_ = len(examples)

    def detect(self, recording):
        if {dies_if}:
            os.kill(os.getpid(), signal.SIGKILL)
        return Events(np.flatnonzero(loudness(recording) > self.bar_uv), 1.0)
"""
    (row,) = epibench.run(toy(subjects=1), plugin(tmp_path, body), out=tmp_path / "o", **QUICK).rows
    assert f"its {stage} " in row.unranked and "the system killed it" in row.unranked


class Level(Detector):
    name, tasks = "level", ("seizure",)
    bar_uv: epibench.Tune[25, 400] = 400.0

    def detect(self, recording):
        import numpy as np

        seconds = recording.read()[0].reshape(-1, int(recording.rate_hz))
        return Events(np.flatnonzero(seconds.std(axis=1) > self.bar_uv), 1.0)


def with_folds(make):
    class Plugin:
        @epibench.hookimpl
        def epibench_protocols(self):
            return [Protocol("own", lambda cohort: Split(make(list(cohort.entries))))]

    return {"protocol": "own", "registry": Registry(plugins=[Plugin()])}


@pytest.mark.usefixtures("without_audits")
def test_folds_of_one_name_are_tuned_apart(toy, tmp_path):
    dataset = toy(subjects=1, runs=2)
    dataset.moved["sub-01_run-1"] = Events()
    folds = with_folds(lambda e: [Fold("f", wholes([e[n]]), wholes([e[1 - n]])) for n in (0, 1)])
    (row,) = epibench.run(dataset, Level, out=tmp_path, **folds, **QUICK).rows
    chosen = row.details["tuning"]["chosen"]
    assert chosen["f"] == 400 and chosen["f (2)"] < 120


@pytest.mark.usefixtures("without_audits")
def test_a_fold_that_tests_on_its_training_data_is_not_ranked(toy, tmp_path):
    folds = with_folds(lambda entries: [Fold("f", wholes(entries), wholes(entries[:1]))])
    detectors = [Level, Level(bar_uv=60)]
    tuned, fixed = epibench.run(toy(subjects=1), detectors, out=tmp_path, **folds, **QUICK).rows
    assert "which that fold trains on" in tuned.unranked and not fixed.unranked


@pytest.mark.usefixtures("without_audits")
@pytest.mark.parametrize("person", ["sub-01", "someone else"])
def test_one_person_under_two_names_is_tested_whole(toy, tmp_path, person):
    dataset = toy(runs=1)
    dataset.same_person = {"sub-01": person, "sub-02": person}
    results = epibench.run(dataset, Level, protocol="cross-patient", out=tmp_path, **QUICK)
    assert results.boards[0].subjects == ["sub-01", "sub-02"]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_leaves_no_process_and_no_temporary_file(case, tmp_path, how):
    body = """
    def detect(self, recording):
        import re, subprocess, tempfile
        subprocess.Popen(["sleep", "600"])
        recording.read().tofile(tempfile.mkstemp(".signal")[1])
        re.match("(a+)+$", "a" * 99 + "b")  # This never lets another thread run.
"""
    file = plugin(case("plugin_with_lru_cache"), body)
    (temporary := tmp_path / "temporary").mkdir()
    run = subprocess.Popen(
        [sys.executable, "-m", "epibench", "run", "a.edf", "--task", "seizure", "--detector", file],
        env=os.environ | {"TMPDIR": str(temporary)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not list(temporary.rglob("*.signal")):
        assert run.poll() is None
        time.sleep(0.05)
    started = psutil.Process(run.pid).children(recursive=True)
    run.send_signal(how)
    run.wait(60)

    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 60
    while any(map(alive, started)):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert len(started) >= 3 and not list(temporary.rglob("*.signal"))

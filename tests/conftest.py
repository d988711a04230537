import importlib.util
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from epibench import Dataset, Entry, Events, Forecast, Recording
from epibench.io.derivative import detection_files, read_detections

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# Set here, since `extractall` takes no filter before Python 3.11.4, and Debian 12 has 3.11.2.
if hasattr(tarfile, "data_filter"):
    tarfile.TarFile.extraction_filter = staticmethod(tarfile.data_filter)

SHARED = Path(os.environ.get("EPIBENCH_SHARED", Path(__file__).parents[2] / "shared"))


@pytest.fixture(scope="session")
def shared():
    """The folder with real data and independent results. CI must have it, or say it has none."""
    if not (SHARED / "data").is_dir():
        required = os.environ.get("CI") and os.environ.get("EPIBENCH_REAL_DATA") != "optional"
        (pytest.fail if required else pytest.skip)(f"no real data in {SHARED}")
    return SHARED


@pytest.fixture(scope="session")
def data(shared):
    return shared / "data"


@pytest.fixture(scope="session")
def torch():
    """PyTorch, with skorch beside it. Tests are skipped without them, but never under .ci/run."""
    for package in ("torch", "skorch"):
        if importlib.util.find_spec(package) is None:
            required = os.environ.get("EPIBENCH_TORCH") == "required"
            (pytest.fail if required else pytest.skip)(f"{package} is missing; run make torch")
    return importlib.import_module("torch")


@pytest.fixture(scope="session")
def cli():
    """Run the command line in a process of its own."""

    def call(*arguments, **options):
        command = [sys.executable, "-m", "epibench", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, **options)

    return call


@pytest.fixture(scope="session")
def installed_wheel(tmp_path_factory):
    """A folder outside the checkout, into which a wheel of it is installed."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder]
    subprocess.run([*build, Path(__file__).parents[1]], cwd=folder, check=True)
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-index"]
    subprocess.run([*pip, "--target", folder / "site", *folder.glob("*.whl")], check=True)
    return folder / "site"


class Toy(Dataset):
    """White noise with marks at random, raised by ``gain`` inside the marks."""

    name = "toy"
    labels_by = "simulator"
    simulated = True
    forecast = Forecast(5, 120, 60)

    def __init__(
        self, task="seizure", subjects=2, runs=3, seconds=120, marks=1, gain=6.0, rate_hz=256.0
    ):
        self.task, self.gain, self.rate_hz, self.seconds = task, gain, rate_hz, seconds
        self.channels = ("A1-2", "A2-3")
        self.truth, self.moved, self._entries = {}, {}, []
        for number in range(subjects * runs):
            subject = f"sub-{number // runs + 1:02}"
            name = f"{subject}_run-{number % runs + 1}"
            random = np.random.default_rng([7, number])
            length = 0.06 if task == "hfo" else 20
            channel = random.choice(self.channels, marks) if task == "hfo" else ""
            self.truth[name] = Events(random.uniform(0, seconds - length, marks), length, channel)
            stamp = repr((number, task, seconds, marks, gain))
            self._entries.append(
                Entry(subject, name, seconds, rate_hz, self.channels, (task,), stamp)
            )

    def entries(self):
        return self._entries

    def recording(self, entry):
        random = np.random.default_rng(list(entry.name.encode()))
        signal = random.normal(0, 20, (2, round(self.seconds * self.rate_hz)))
        truth = self.truth[entry.name]
        for onset, end, channel in zip(truth.onset_s, truth.end_s, truth.channel, strict=True):
            rows = self.channels.index(channel) if channel else slice(None)
            signal[rows, round(onset * self.rate_hz) : round(end * self.rate_hz)] *= self.gain
        return Recording.from_array(signal, self.rate_hz, self.channels)

    def marks(self, entry, task, kind="any"):
        return self.moved.get(entry.name, self.truth[entry.name])


@pytest.fixture(scope="session")
def toy():
    """A small dataset class whose marks can be moved without changing its signal."""
    return Toy


@pytest.fixture
def without_site(monkeypatch):
    """Spare tests of the runner the time that plots take."""
    monkeypatch.setattr("epibench.api.benchmark.write_site", lambda results, folder: None)


@pytest.fixture(scope="session")
def cohort_score():
    """Look up the cohort's value of a metric."""

    def look_up(results, detector, metric):
        rows = results.scores.query(
            "detector == @detector and metric == @metric and subject == 'all'"
        )
        return rows["value"].item()

    return look_up


@pytest.fixture(scope="session")
def detections_of():
    """Read a row's stored detections, by recording."""

    def read(results, row):
        return {name: read_detections(path) for name, path in detection_files(results, row).items()}

    return read


@pytest.fixture
def without_audits(monkeypatch):
    """Leave out the audit, which runs each detector again on altered signal."""
    monkeypatch.setattr("epibench.runner.plan.samples.audited", lambda plan: [])

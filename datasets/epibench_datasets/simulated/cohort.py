"""The simulated cohorts as datasets."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epibench import Dataset, Entry, Events, Forecast, InputError, Recording, Subject
from epibench_datasets.simulated import hfos, seizures
from epibench_datasets.simulated.fingerprint import fingerprint
from epibench_datasets.simulated.scene import Scene
from epibench_datasets.simulated.sites import SITES

_MOST_PATIENTS = 1000
_DAY_S = 86_400.0
_IMPLANT, _MONITORING, _TRAITS, _LUCK = 1, 2, 3, 4
_BRIEF_ELECTRODES, _BRIEF_S = 2, 15.0
_SWITCH = {"true": True, "false": False}


@dataclass(frozen=True)
class Size:
    """How much signal each patient has. The first ``brief`` have too little for outcome."""

    patients: int
    brief: int
    intervals: int
    interval_s: float
    site: str
    recordings: int
    recording_s: float
    seizures: int

    def small(self) -> Size:
        """Give a size for trying code out, with the same kind of signal."""
        return Size(4, 4, 3, _BRIEF_S, self.site, 3, 1200.0, 6)

    def sleep(self, patient: int) -> tuple[int, float]:
        """Give a patient's number of electrodes, and the length of each HFO interval."""
        if patient % self.patients < self.brief:
            return _BRIEF_ELECTRODES, _BRIEF_S
        return len(hfos.ELECTRODES), self.interval_s


class Simulated(Dataset):
    """A small cohort of simulated patients, with HFOs, seizures and artefacts at known times.

    Parameters
    ----------
    seed : int
        Another seed gives other patients.
    patients : int, optional
        More patients add to the cohort and leave the first ones as they were.
    preictal : bool
        False takes the preictal states away, and changes nothing else.
    size : {'small'}, optional
        A few short recordings, for trying code out.
    """

    name = "simulated"
    family = "simulated"
    labels_by = "simulator"
    simulated = True
    mark_kinds = ("any", "ripple", "fr", "frandr")
    outcome_marks = "frandr"
    forecast = Forecast(lead_s=5.0, horizon_s=120.0, postictal_s=300.0)
    licence = "Apache-2.0"
    # What a run plants in a user's own signal.
    transient = staticmethod(hfos.transient)
    size = Size(
        patients=7,
        brief=5,
        intervals=3,
        interval_s=67.0,
        site="scalp",
        recordings=3,
        recording_s=1500.0,
        seizures=4,
    )

    def __init__(
        self,
        *,
        seed: int | str = 0,
        patients: int | str | None = None,
        preictal: bool | str = True,
        size: str | None = None,
    ) -> None:
        super().__init__()
        if size not in (None, "small"):
            raise InputError(f"{self.name}: size can only be small, not {size!r}")
        if str(preictal).lower() not in _SWITCH:
            raise InputError(f"{self.name}: preictal must be true or false, not {preictal!r}")
        if size:
            self.size = self.size.small()
        self.preictal = _SWITCH[str(preictal).lower()]
        self.seed = self._whole("seed", seed, 0, 2**31 - 1)
        patients = self.size.patients if patients is None else patients
        self.patients = self._whole("patients", patients, 1, _MOST_PATIENTS)
        if size:
            self.name += "-small"
        if self.seed:
            self.name += f"-seed{self.seed}"
        per_hour = self.size.seizures * 3600 / (self.size.recordings * self.size.recording_s)
        self.caveats = (
            "Simulated signal: scores say how a detector copes with this simulator, not with "
            "patients.",
            f"Simulated seizures come {per_hour:.2g} times an hour, far more often than real ones, "
            "which flatters precision and F1.",
        )
        if not self.preictal:
            self.name += "-no-preictal"
            self.caveats += ("The preictal states are removed: nothing announces a seizure.",)

    def _whole(self, option: str, value: int | str, least: int, most: int) -> int:
        text = str(value)
        if not (text.isdecimal() and len(text) < 20 and least <= int(text) <= most):
            raise InputError(
                f"{self.name}: {option} must be a whole number from {least} to {most}, not {text!r}"
            )
        return int(text)

    def entries(self) -> list[Entry]:
        """List each patient's intracranial intervals, then the long recordings."""
        return [entry for patient in range(self.patients) for entry in self._entries(patient)]

    def _entries(self, patient: int) -> Iterator[Entry]:
        size, subject = self.size, _subject(patient)
        electrodes, interval_s = size.sleep(patient)
        for number in range(size.intervals):
            name, night = f"{subject}_task-sleep_run-{number + 1:02}", _night(number)
            yield Entry(
                subject,
                name,
                interval_s,
                hfos.RATE_HZ,
                hfos.channel_names(electrodes),
                ("hfo",),
                self._fingerprint(_sleep_hash(size), name),
                start_s=night * _DAY_S + number * 3600.0,
                night=f"night-{night + 1}",
            )
        for number in range(size.recordings):
            name = f"{subject}_task-monitoring_run-{number + 1:02}"
            yield Entry(
                subject,
                name,
                size.recording_s,
                SITES[size.site].rate_hz,
                SITES[size.site].channels,
                ("seizure", "forecast"),
                self._fingerprint(_stay_hash(size), f"{name} {self.preictal}"),
                start_s=size.intervals * _DAY_S + number * size.recording_s,
            )

    def _fingerprint(self, generated: str, name: str) -> str:
        text = f"{generated} {self.size} {self.seed} {name}"
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def scene(self, entry: Entry) -> Scene:
        """Give the plan of one recording, with its decoys."""
        size, (patient, number) = self.size, _place(entry)
        if "hfo" in entry.tasks:
            implant = _implant(self.seed, size, patient)
            return implant.interval(_night(number), number, entry.duration_s)
        stay = _stay(self.seed, size, patient).scene
        scene = stay.part(number * size.recording_s, size.recording_s)
        return scene if self.preictal else scene.without("preictal")

    def recording(self, entry: Entry) -> Recording:
        """Give one recording, whose signal is made as it is read."""
        return self.scene(entry).recording()

    def marks(self, entry: Entry, task: str, kind: str = "any") -> Events:
        """Give the HFOs or seizures, each with its signal-to-noise ratio in dB as confidence."""
        if task not in entry.tasks:
            raise InputError(f"{entry.name} is simulated for {', '.join(entry.tasks)}, not {task}")
        if task != "hfo":
            size, (patient, number) = self.size, _place(entry)
            marks = _stay(self.seed, size, patient).seizures
            return marks.shift(-number * size.recording_s).clip(0, size.recording_s)
        marks = self.scene(entry).marks
        if kind not in self.mark_kinds:
            raise InputError(
                f"{self.name} has no marks {kind!r}; choose from {', '.join(self.mark_kinds)}"
            )
        # A frandr mark repeats a ripple, so it is not counted again among all marks.
        return marks[marks.kind != "frandr" if kind == "any" else marks.kind == kind]

    def planted(self, entry: Entry) -> Events:
        """Give the preictal and postictal states and the decoys."""
        return self.scene(entry).planted()

    def subjects(self) -> dict[str, Subject]:
        """Give each patient's resection and outcome."""
        return {
            _subject(i): _implant(self.seed, self.size, i).surgery for i in range(self.patients)
        }


class SimulatedFull(Simulated):
    """A larger cohort of simulated patients, with rarer seizures, recorded in depth at 1 kHz."""

    name = "simulated-full"
    size = Size(
        patients=12,
        brief=0,
        intervals=4,
        interval_s=55.0,
        site="depth",
        recordings=6,
        recording_s=3600.0,
        seizures=8,
    )


def _key(seed: int, size: Size, patient: int, part: int) -> tuple[int, ...]:
    # The default number of patients tells the cohorts apart, so that they share no signal.
    return (seed, size.patients, patient, part)


def _spread(key: tuple[int, ...], traits: int, patients: int) -> list[list[float]]:
    """Place each patient, from 0 to 1, on each trait.

    Each trait's range is cut into as many parts as there are patients, and each gets one, so that
    no seed gives a cohort of only easy or only hard patients.
    """
    rng = np.random.default_rng(key)
    parts = rng.random((patients, traits)).argsort(axis=0)
    return ((parts + rng.random(parts.shape)) / patients).tolist()


def _implant(seed: int, size: Size, patient: int) -> hfos.Implant:
    cohort, place = divmod(patient, size.patients)
    # Those with enough signal for a verdict span the range of outcomes by themselves.
    peers = range(size.brief) if place < size.brief else range(size.brief, size.patients)
    (luck,) = _spread(_key(seed, size, cohort, _LUCK), 1, len(peers))[peers.index(place)]
    return hfos.Implant(_key(seed, size, patient, _IMPLANT), size.sleep(patient)[0], luck)


@functools.lru_cache(maxsize=4)
def _stay(seed: int, size: Size, patient: int) -> seizures.Monitoring:
    cohort, place = divmod(patient, size.patients)
    traits = _spread(_key(seed, size, cohort, _TRAITS), seizures.TRAITS, size.patients)[place]
    key = _key(seed, size, patient, _MONITORING)
    duration_s = size.recordings * size.recording_s
    return seizures.Monitoring(key, SITES[size.site], size.seizures, duration_s, traits)


def _place(entry: Entry) -> tuple[int, int]:
    """Give the numbers, from 0, of an entry's patient and run."""
    return int(entry.subject.removeprefix("sub-")) - 1, int(entry.name.rpartition("-")[2]) - 1


def _subject(patient: int) -> str:
    return f"sub-{patient + 1:02}"


def _night(interval: int) -> int:
    return interval // 2


# A few patients of seed 0 stand for all, so that listing a cohort generates next to nothing.
@functools.cache
def _sleep_hash(size: Size) -> str:
    last, implant = size.intervals - 1, _implant(0, size, size.patients - 1)
    # Long enough to hold the rarest decoy.
    return fingerprint([implant.interval(_night(last), last, 120.0)])


@functools.cache
def _stay_hash(size: Size) -> str:
    return fingerprint([_stay(0, size, patient).scene for patient in range(0, size.patients, 3)])

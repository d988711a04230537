"""The one way to fit, run and cost a detector, under the rules that hold for all of them."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epibench.cost.model import Hardware, Usage
from epibench.cost.sheet import Sheet, assess
from epibench.data.channels import ChannelNames
from epibench.data.events import Events
from epibench.data.recording import Recording
from epibench.detection import gain
from epibench.detection.baseline import Of, RunningBaseline, in_use
from epibench.detection.detector import Detector, TrainedOn
from epibench.detection.parameters import tuned_parameters
from epibench.detection.windows import WindowDetector
from epibench.errors import InputError, Skip, warn
from epibench.tasks import as_task
from epibench.tasks.examples import Example


class BadOutput(InputError):
    """A detector returned something that is not valid events."""


def check_needs(detector: Detector, recording: Recording) -> None:
    """Raise Skip if a recording lacks what the detector declares that it needs."""
    if recording.rate_hz < detector.min_rate_hz:
        raise Skip(
            f"the rate of {recording.rate_hz:g} Hz is too low for the bands of {detector.name} on "
            f"the task {detector.task}; it needs at least {detector.min_rate_hz:g} Hz"
        )
    if len(recording.channels) < detector.min_channels:
        raise Skip(
            f"the recording has {len(recording.channels)} channels; {detector.name} needs at "
            f"least {detector.min_channels}"
        )


def fit(detector: Detector, examples: Sequence[Example]) -> None:
    """Check the examples, fit, and bind the detector to their rate and channels."""
    if in_use(detector) is Of.FEATURES and not isinstance(detector, WindowDetector):
        raise InputError(
            f"{detector.name} has no features to take a baseline of; make it a WindowDetector, or "
            "declare RunningBaseline.OfSignal"
        )
    for example in examples:
        check_needs(detector, example.recording)
    channels = dict.fromkeys(name for example in examples for name in example.recording.channels)
    if in_use(detector) is Of.SIGNAL:
        examples = [replace(e, recording=_levelled(detector, e.recording)) for e in examples]
    detector.fit(examples)
    detector.trained_on = TrainedOn(examples[0].recording.rate_hz, tuple(channels))


def detect(detector: Detector, recording: Recording) -> Events:
    """Check the recording, detect, check the events, and apply the calibration time."""
    return _by_stretch(detector, recording, lambda part: [detector.detect(part)], 1)[0]


def detect_at(
    detector: Detector, recording: Recording, values: Sequence[Any]
) -> list[Events] | None:
    """Do as :func:`detect` at each value of the operating parameter, if one pass can."""
    if not has_one_pass(detector):
        return None
    found = _by_stretch(
        detector, recording, lambda part: detector.detect_at(part, values) or [], len(values)
    )
    return found or None


def _by_stretch(
    detector: Detector, recording: Recording, find: Callable[[Recording], Sequence[object]], n: int
) -> list[Events]:
    """Start afresh after each long gap, and join each of the ``n`` results on one clock."""
    rows = []
    for start_s, stretch in recording.stretches():
        signal = _as_trained(detector, stretch)
        check_needs(detector, signal)
        found = [
            _finished(detector, signal, events) for events in find(_levelled(detector, signal))
        ]
        if stretch is recording or not found:
            return found
        rows.append([events.shift(start_s) for events in found])
    return [Events.concat(row[column] for row in rows) for column in range(n)]


def _levelled(detector: Detector, recording: Recording) -> Recording:
    """A WindowDetector's signal is scaled on its way to ``extract``, whose features are stored."""
    return recording if isinstance(detector, WindowDetector) else gain.levelled(detector, recording)


def has_one_pass(detector: Detector) -> bool:
    """Tell whether its ``detect_at`` was written with its ``detect`` and its parameter in mind."""
    mro, own = type(detector).__mro__, operating_parameter(detector)

    def owner(holds: Callable[[type], bool]) -> int:
        return next((number for number, cls in enumerate(mro) if holds(cls)), len(mro))

    others = owner(lambda cls: "detect" in vars(cls) or own in inspect.get_annotations(cls))
    return bool(own) and owner(lambda cls: "detect_at" in vars(cls)) <= others


def operating_parameter(detector: Detector) -> str:
    """Name the parameter that is marked with Tune for the detector's task, if there is one."""
    marks = reversed(tuned_parameters(type(detector)).items())
    return next(
        (key for key, mark in marks if detector.task in (mark.tasks or [detector.task])), ""
    )


def _finished(detector: Detector, recording: Recording, found: object) -> Events:
    events = checked(found, recording, detector.task, detector.name)
    # Of the probabilities, scoring needs only the last in each of the task's windows.
    stated = events.probabilities[events.probabilities[:, 0] >= detector.calibration_s]
    window = np.ceil(stated[:, 0] / as_task(detector.task).window_s - 1e-6)
    events = events.replace(
        known_s=np.maximum(events.known_s, detector.calibration_s),
        probabilities=stated[np.diff(window, append=np.inf) > 0],
    )
    return confident(events, detector.confidence_cut)


def confident(events: Events, cut: float | None) -> Events:
    """Drop the events below a confidence. That is final, and so known, only at an event's end."""
    if cut is None:
        return events
    kept = events[~(events.confidence < cut)]
    return kept.replace(known_s=np.maximum(kept.known_s, kept.end_s))


def cost(detector: Detector, recording: Recording, events: Events) -> Sheet | None:
    """Give the cost sheet of the activity that was counted, if the detector has hardware."""
    # A model may be bound to fewer channels than the recording has.
    signal = _as_trained(detector, recording)
    skipped_s = recording.duration_s - sum(part.duration_s for _, part in recording.stretches())
    seconds = signal.duration_s - skipped_s
    usage = Usage(signal.rate_hz, len(signal.channels), seconds, events.activity)
    hardware = detector.hardware(usage)
    if not isinstance(hardware, Hardware | None):
        raise BadOutput(
            f"hardware gave a {type(hardware).__name__}; give an epibench.cost.Hardware"
        )
    if hardware is None:
        return None
    return assess(_with_baseline(detector, hardware, signal, usage), usage)


def _with_baseline(
    detector: Detector, hardware: Hardware, signal: Recording, usage: Usage
) -> Hardware:
    """Charge for the running baseline, where the core applies it."""
    channels = hardware.channels or usage.channels
    if in_use(detector) is Of.SIGNAL:
        return RunningBaseline.charged(hardware, gain.operations(usage, channels))
    if in_use(detector) is Of.FEATURES and isinstance(detector, WindowDetector):
        for block in (block for block in detector.windows(signal) if len(block.values)):
            each = RunningBaseline.OPERATIONS.copies(channels * block.values.shape[2])
            steps = usage.seconds / (block.stop_s[0] - block.start_s[0])
            return RunningBaseline.charged(hardware, each.repeated(steps))
    return hardware


def checked(events: object, recording: Recording, task: str, source: str) -> Events:
    """Give events cut to the recording's end, or raise BadOutput saying what is wrong."""
    if not isinstance(events, Events):
        raise BadOutput(f"{source} returned {type(events).__name__}; return epibench.Events")
    # The last window may overhang by a sample, and a file's times may be rounded.
    slack_s = max(1 / recording.rate_hz, 0.01) + 1e-6
    allowed = [*recording.channels] + ([] if as_task(task).per_channel else [""])
    faults = {
        "has an onset, duration or known time that is not a finite number": ~np.isfinite(
            events.end_s + events.known_s
        ),
        "has a negative duration": events.duration_s < 0,
        f"lies outside the recording's {recording.duration_s:g} s; give times in seconds": (
            (events.onset_s < -slack_s) | (events.end_s > recording.duration_s + slack_s)
        ),
        "does not name one of the recording's channels": ~np.isin(events.channel, allowed),
    }
    for fault, rows in faults.items():
        for row in np.flatnonzero(rows)[:1]:
            raise BadOutput(
                f"{source} returned an event (onset {events.onset_s[row]:g}, duration "
                f"{events.duration_s[row]:g}, channel {str(events.channel[row])!r}) that {fault}"
            )
    known_s, stated = events.probabilities.T
    if not (np.diff(known_s) >= 0).all() or (np.abs(stated - 0.5) > 0.5 + 1e-6).any():
        raise BadOutput(f"{source} gave probabilities that are out of order or outside 0 to 1")
    for key, count in events.activity.items():
        if not 0 <= count < np.inf:
            raise BadOutput(f"{source} counted {count} for {key!r}; a count is 0 or more")
    return events.clip(0, recording.duration_s)


def _as_trained(detector: Detector, recording: Recording) -> Recording:
    """Give a recording in the channels and at the rate that a model was fitted to."""
    if (trained := detector.trained_on) is None:
        return recording
    if not as_task(detector.task).per_channel and recording.channels != trained.channels:
        recording = _with_channels(recording, trained.channels)
    if not np.isclose(trained.rate_hz, recording.rate_hz, rtol=1e-4):
        lacks = ", and lacks the highest bands" if recording.rate_hz < trained.rate_hz else ""
        rates = f"from {recording.rate_hz:g} Hz to the model's {trained.rate_hz:g} Hz"
        warn(f"the signal is converted {rates}{lacks}")
        recording = recording.resample(trained.rate_hz)
    return recording


def _with_channels(recording: Recording, channels: tuple[str, ...]) -> Recording:
    had = recording.derivable(channels)
    missing = ", ".join(name for name in channels if name not in had)
    if 2 * len(had) <= len(channels):
        raise Skip(
            f"the model was trained on channels that the recording lacks: {missing}. It has "
            f"{', '.join(recording.channels)}; train a model on this montage"
        )
    names = ChannelNames(recording.channels)
    used = {term for name in had for term, _ in names.terms(name) or ()}
    if others := ", ".join(name for name in recording.channels if name not in used):
        warn(f"the model was not trained on the channels {others}, so they are not used")
    derived = recording.derive(had)
    if not missing:
        return derived
    warn(f"the recording lacks {missing}, which the model gets as missing signal")

    def reader(start: int, stop: int) -> NDArray[np.float64]:
        signal = np.full((len(channels), stop - start), np.nan)
        signal[np.isin(channels, had)] = derived.read(start, stop)
        return signal

    return Recording(reader, recording.rate_hz, channels, recording.n_samples, recording.chunk_s)

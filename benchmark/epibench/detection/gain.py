"""The running baseline as a gain on the signal, for detectors whose features could be anything."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from epibench.cost.model import Usage
from epibench.cost.operations import Operations
from epibench.data.recording import Recording
from epibench.detection.baseline import Of, RunningBaseline, in_use
from epibench.detection.detector import Detector

Floats = NDArray[np.float64]
# About the background of scalp EEG, so that the signal keeps a plausible size.
LEVEL_UV = 20.0
_STEP_S = 1.0
_BLOCK_VALUES = 2**20


class Levelled(Recording):
    """A view in which each channel's background is ``LEVEL_UV``, by the signal before each second.

    A channel's first usable second is measured on itself, as far as it has come. Its first sample
    counts as the electrode's offset and is taken off, since a changing gain would make steps of it.
    """

    def __init__(self, source: Recording, task: str) -> None:
        shape = source.rate_hz, source.channels, source.n_samples, source.chunk_s
        super().__init__(self._scaled, *shape, gaps=source.gaps)
        self._source, self._task = source, task
        self._width = max(2, round(_STEP_S * source.rate_hz))
        self._baseline = RunningBaseline(RunningBaseline.span_s(task) / _STEP_S)
        self._offset_uv = np.full(len(self.channels), np.nan)
        # For each second, the logarithm of the power that the seconds before it had.
        self._levels = np.full((self.n_samples // self._width + 1, len(self.channels)), np.nan)
        self._measured = 0

    def _at_electrodes(self, change: Callable[[Recording], Recording]) -> Recording:
        """Change the signal before the gain, which must not lift it above an amplifier's noise."""
        return Levelled(change(self._source.rechunk(self.chunk_s)), self._task)

    def derive(self, channels: Sequence[str]) -> Recording:
        """Derive the channels before the gain, which differs between their electrodes."""
        return self._at_electrodes(lambda source: source.derive(channels))

    def resample(self, rate_hz: float) -> Recording:
        """Convert the rate before the gain, so that a front end can still come between."""
        return self._at_electrodes(lambda source: source.resample(rate_hz))

    def _seconds(self, first: int, last: int) -> Floats:
        """Give whole seconds less the offsets, in the shape (channels, seconds, samples)."""
        signal = self._source.read(first * self._width, last * self._width)
        for row in np.flatnonzero(np.isnan(self._offset_uv)):
            self._offset_uv[row] = signal[row, np.isfinite(signal[row]).argmax()]
        if lacking := (last - first) * self._width - signal.shape[1]:
            signal = np.pad(signal, ((0, 0), (0, lacking)), constant_values=np.nan)
        return (signal - self._offset_uv[:, None]).reshape(len(signal), -1, self._width)

    def _measure(self, until: int) -> None:
        """Follow the baseline from where it stands to the start of a second."""
        per_block = max(1, _BLOCK_VALUES // (self._width * len(self.channels)))
        for first in range(self._measured, until, per_block):
            seconds = self._seconds(first, min(first + per_block, until))
            powers = np.log(np.where(np.ptp(seconds, axis=2) > 0, seconds.var(axis=2), np.nan))
            for power in powers.T:
                self._baseline(power[None])
                self._measured += 1
                self._levels[self._measured] = self._baseline.level

    def _scaled(self, start: int, stop: int) -> Floats:
        first, last = start // self._width, (stop - 1) // self._width + 1
        self._measure(last - 1)
        seconds = self._seconds(first, last)
        size_uv = np.exp(self._levels[first:last].T / 2)
        if (unknown := np.isnan(size_uv)).any():
            early = seconds[unknown]
            so_far = np.nancumsum(early**2, axis=1) / np.isfinite(early).cumsum(axis=1).clip(1)
            seconds[unknown], size_uv[unknown] = early / np.sqrt(so_far).clip(1e-9), 1.0
        signal = (seconds * (LEVEL_UV / size_uv[:, :, None])).reshape(len(seconds), -1)
        return signal[:, start - first * self._width :][:, : stop - start]


def levelled(detector: Detector, recording: Recording) -> Recording:
    """Give the signal that a detector works on: scaled, if its baseline is of the signal."""
    return Levelled(recording, detector.task) if in_use(detector) is Of.SIGNAL else recording


def operations(usage: Usage, channels: int) -> Operations:
    """Count the work on a whole recording."""
    # The offset, the sum and the sum of squares, and the gain; then a logarithm and its inverse.
    sample = Operations(additions=2, multiply_adds=2, stored_values=4)
    second = RunningBaseline.OPERATIONS + Operations(multiply_adds=2, functions=2)
    each = sample.repeated(usage.rate_hz * usage.seconds) + second.repeated(usage.seconds / _STEP_S)
    return each.copies(channels)

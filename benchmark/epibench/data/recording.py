"""A signal, read lazily and in chunks."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from epibench.data import resampling
from epibench.data.channels import ChannelNames
from epibench.errors import InputError

Reader = Callable[[int, int], NDArray[Any]]
_CHUNK_VALUES, _CHUNK_WINDOWS = 2**20, 256
# A longer gap is stepped over, not streamed.
_LONG_GAP_S = 600.0


class Recording:
    """Signal in microvolts, its rate and its channel names.

    A recording carries no labels, name or path, so a detector cannot see them.

    Parameters
    ----------
    reader : callable
        ``reader(start, stop)`` gives those samples of all channels, in µV, as an array of shape
        (channels, samples). Missing signal is NaN.
    rate_hz : float
    channels : sequence of str
    n_samples : int
    chunk_s : float, optional
        Length of the chunks that :meth:`chunks` gives. By default, about a million values.
    gaps : sequence of (float, float), optional
        The start and end, in seconds and in order, of spans in which all signal is missing.

    Examples
    --------
    >>> import numpy as np
    >>> from epibench import Recording
    >>> recording = Recording.from_array(np.zeros((2, 2560)), 256, ["C3", "P3"])
    >>> recording.duration_s
    10.0
    >>> recording.derive(["C3-P3"]).crop(2, 4).read().shape
    (1, 512)
    """

    def __init__(
        self,
        reader: Reader,
        rate_hz: float,
        channels: Sequence[str],
        n_samples: int,
        chunk_s: float | None = None,
        *,
        features_at: str | None = None,
        cut_from: tuple[Recording, int] | None = None,
        gaps: Sequence[tuple[float, float]] = (),
    ) -> None:
        if not (np.isfinite(rate_hz) and rate_hz > 0):
            raise InputError(f"the sampling rate must be a positive number, not {rate_hz}")
        if len(set(channels)) != len(channels):
            raise InputError(f"channel names must differ: {', '.join(channels)}")
        self._reader = reader
        self.rate_hz = float(rate_hz)
        self.channels = tuple(str(name) for name in channels)
        self.n_samples = int(n_samples)
        self.chunk_s = chunk_s
        self.gaps = tuple(gaps)
        # In a run: the path prefix under which features of this signal are kept.
        self.features_at = features_at
        # On a crop: the recording that it was cut from, and the sample at which it starts.
        self.cut_from = cut_from

    @classmethod
    def from_array(cls, signal_uv: ArrayLike, rate_hz: float, channels: Sequence[str]) -> Recording:
        """Wrap an array of shape (channels, samples), in µV."""
        signal = np.atleast_2d(np.asarray(signal_uv))
        if signal.ndim != 2 or len(signal) != len(channels):
            raise InputError(
                f"the signal has shape {signal.shape}; give one row for each of the "
                f"{len(channels)} channels"
            )
        return cls(lambda start, stop: signal[:, start:stop], rate_hz, channels, signal.shape[1])

    @classmethod
    def from_mne(cls, raw: Any) -> Recording:
        """Wrap the brain channels of an ``mne.io.Raw`` that are not marked bad.

        Spans that its annotations mark as bad are missing signal.
        """
        kinds = raw.get_channel_types()
        picks = [
            index
            for index, name in enumerate(raw.ch_names)
            if kinds[index] in ("eeg", "seeg", "ecog", "dbs") and name not in raw.info["bads"]
        ]
        if not picks:
            raise InputError("the Raw has no good EEG, sEEG, ECoG or DBS channel; set their types")

        def reader(start: int, stop: int) -> NDArray[Any]:
            return raw.get_data(picks, start, stop, "NaN", verbose="error") * 1e6

        return cls(reader, raw.info["sfreq"], [raw.ch_names[i] for i in picks], raw.n_times)

    @property
    def duration_s(self) -> float:
        """Length in seconds."""
        return self.n_samples / self.rate_hz

    def read(self, start: int = 0, stop: int | None = None) -> NDArray[np.float64]:
        """Give samples ``start`` to ``stop`` as an array of shape (channels, samples), in µV.

        Values are rounded to single precision, so that a signal is the same to the last bit
        whether it comes from its file or from the runner's spool. Infinities become NaN.
        """
        start = max(0, start)
        stop = self.n_samples if stop is None else min(stop, self.n_samples)
        if stop <= start:
            return np.empty((len(self.channels), 0))
        single = np.asarray(self._reader(start, stop), np.float32)
        signal = single.astype(np.float64, order="C")
        if (infinite := np.isinf(single)).any():
            signal[infinite] = np.nan
        return signal

    def chunks(self) -> Iterator[tuple[int, NDArray[np.float64]]]:
        """Give the whole signal in order, as pairs of first sample number and array."""
        if self.chunk_s is None:
            step = max(1024, _CHUNK_VALUES // max(1, len(self.channels)))
        else:
            step = max(1, round(self.chunk_s * self.rate_hz))
        for start in range(0, self.n_samples, step):
            yield start, self.read(start, start + step)

    def windows(self, samples: int, step_s: float) -> Iterator[tuple[NDArray[np.float64], ...]]:
        """Give the last ``samples`` samples before the end of each step, in blocks.

        A block holds the steps' starts and ends in seconds, and an array of shape (steps, channels,
        samples). Steps are counted from zero, and begin with the first whole window.
        """
        per_step = step_s * self.rate_hz
        first, last = math.ceil(samples / per_step - 1e-6), int(self.n_samples / per_step + 1e-6)
        size = max(1, min(_CHUNK_WINDOWS, _CHUNK_VALUES // (len(self.channels) * samples)))
        for begin in range(first, last + 1, size):
            numbers = np.arange(begin, min(begin + size, last + 1))
            ends = np.clip((numbers * per_step + 1e-6).astype(int), samples, self.n_samples)
            every = sliding_window_view(self.read(ends[0] - samples, ends[-1]), samples, axis=1)
            yield (numbers - 1) * step_s, numbers * step_s, every.swapaxes(0, 1)[ends - ends[0]]

    def pick(self, channels: Sequence[str]) -> Recording:
        """Give a view of the named channels, in that order."""
        if tuple(channels) == self.channels:
            return self
        missing = [name for name in channels if name not in self.channels]
        if missing:
            raise InputError(
                f"the recording lacks {', '.join(missing)}; it has {', '.join(self.channels)}"
            )
        rows = [self.channels.index(name) for name in channels]

        def reader(start: int, stop: int) -> NDArray[Any]:
            return self._reader(start, stop)[rows]

        view = Recording(reader, self.rate_hz, channels, self.n_samples, self.chunk_s)
        view.features_at, view.gaps = self.features_at, self.gaps
        if self.cut_from is not None:
            view.cut_from = (self.cut_from[0].pick(channels), self.cut_from[1])
        return view

    def derivable(self, channels: Sequence[str]) -> tuple[str, ...]:
        """Give those of ``channels`` that :meth:`derive` can give."""
        own = ChannelNames(self.channels)
        return tuple(name for name in channels if own.terms(name))

    def derive(self, channels: Sequence[str]) -> Recording:
        """Give a view with these channels, under these names, however the recording spells them.

        A pair that was not recorded is made from its reverse or from its two electrodes. See
        :class:`ChannelNames`.
        """
        if set(channels) <= set(self.channels):
            return self.pick(channels)
        own = ChannelNames(self.channels)
        sums = [own.terms(name) or () for name in channels]
        if missing := [name for name, terms in zip(channels, sums, strict=True) if not terms]:
            raise InputError(
                f"the recording lacks {', '.join(missing)}, and cannot derive them from its "
                f"channels: {', '.join(self.channels)}"
            )
        row_of = {name: row for row, name in enumerate(self.channels)}

        def reader(start: int, stop: int) -> NDArray[Any]:
            recorded = self._reader(start, stop)
            signal = np.zeros((len(sums), recorded.shape[1]))
            for line, terms in zip(signal, sums, strict=True):
                for name, sign in terms:
                    (np.add if sign > 0 else np.subtract)(line, recorded[row_of[name]], out=line)
            return signal

        return Recording(
            reader, self.rate_hz, channels, self.n_samples, self.chunk_s, gaps=self.gaps
        )

    def resample(self, rate_hz: float) -> Recording:
        """Give a view at another rate, in which no sample depends on later signal.

        A minimum-phase filter passes up to 80 % of the lower Nyquist frequency, and takes 60 dB
        or more from all that would alias. It delays slow waves by about 4 samples of the lower
        rate, and lengthens missing signal by 48.
        """
        if not (np.isfinite(rate_hz) and rate_hz > 0):
            raise InputError(f"the sampling rate must be a positive number, not {rate_hz}")
        if rate_hz == self.rate_hz:
            return self
        factor = resampling.ratio(self.rate_hz, rate_hz)
        reader: Reader = functools.partial(resampling.converted, self.read, factor)
        if factor == 1:
            reader = self._reader
        return Recording(
            reader,
            rate_hz,
            self.channels,
            int(self.n_samples * factor),
            self.chunk_s,
            gaps=self.gaps,
        )

    def crop(self, start_s: float, stop_s: float) -> Recording:
        """Give a view of one stretch of time, whose clock starts at zero."""
        first = min(max(0, round(start_s * self.rate_hz)), self.n_samples)
        last = max(first, round(min(stop_s, self.duration_s) * self.rate_hz))
        if (first, last) == (0, self.n_samples):
            return self

        def reader(start: int, stop: int) -> NDArray[Any]:
            return self._reader(first + start, first + stop)

        view = Recording(reader, self.rate_hz, self.channels, last - first, self.chunk_s)
        whole, offset = self.cut_from or (self, 0)
        view.cut_from = (whole, offset + first)
        begin_s, end_s = first / self.rate_hz, last / self.rate_hz
        view.gaps = tuple(
            (max(a, begin_s) - begin_s, min(b, end_s) - begin_s)
            for a, b in self.gaps
            if a < end_s and b > begin_s
        )
        return view

    @property
    def has_long_gaps(self) -> bool:
        """Whether it, or what it was cut from, has a gap that :meth:`stretches` steps over."""
        whole = self.cut_from[0] if self.cut_from else self
        return any(stop_s - start_s > _LONG_GAP_S for start_s, stop_s in whole.gaps)

    def stretches(self) -> list[tuple[float, Recording]]:
        """Give the parts between gaps of over ten minutes, each after its start in seconds.

        Work on these follows the signal, however long the gaps are. Without such a gap, the one
        part is the recording itself.
        """
        if not self.has_long_gaps:
            return [(0.0, self)]
        if self.cut_from is not None:
            return self._stretches_of_crop(*self.cut_from)
        long = [gap for gap in self.gaps if gap[1] - gap[0] > _LONG_GAP_S]
        edges = [0.0, *(time for gap in long for time in gap), self.duration_s]
        parts = []
        for start_s, stop_s in zip(edges[::2], edges[1::2], strict=True):
            part, first = copy.copy(self.crop(start_s, stop_s)), round(start_s * self.rate_hz)
            # It is a recording in its own right, with features of its own.
            part.cut_from = None
            part.features_at = self.features_at and f"{self.features_at}-{first}"
            if part.n_samples:
                parts.append((first / self.rate_hz, part))
        return parts

    def _stretches_of_crop(self, whole: Recording, first: int) -> list[tuple[float, Recording]]:
        parts, offset_s = [], first / self.rate_hz
        for start_s, stretch in whole.stretches():
            part = stretch.crop(offset_s - start_s, offset_s + self.duration_s - start_s)
            if part.n_samples:
                parts.append((max(start_s - offset_s, 0.0), part.rechunk(self.chunk_s)))
        return parts

    def _at_electrodes(self, change: Callable[[Recording], Recording]) -> Recording:
        """Apply a front end's change, ahead of any gain that a running baseline has set."""
        return change(self)

    def rechunk(self, chunk_s: float | None) -> Recording:
        """Give a view whose :meth:`chunks` last ``chunk_s`` seconds."""
        view = copy.copy(self)
        view.chunk_s = chunk_s
        return view

    def __repr__(self) -> str:
        return f"<Recording: {len(self.channels)} x {self.duration_s:g} s at {self.rate_hz:g} Hz>"

"""An amplifier and an ADC: what they do to the signal, and what the common implant's cost."""

from __future__ import annotations

import functools
import math
import zlib
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from epibench.cost.blocks import URAN
from epibench.cost.model import Block, Constant, Usage
from epibench.cost.scaling import factors
from epibench.data.recording import Recording
from epibench.errors import warn

SAMPLE_BITS = 12
_AMPLIFIER_UW = Constant(
    0.66, f"{URAN}: the whole front end of one channel, 2.9 µW less 1.83 and 0.41 µW", "derived"
)
_AMPLIFIER_MM2 = Constant(
    0.021 - 0.121 / 16, f"{URAN}: 0.021 mm² a channel less the transform", "derived"
)
# The thermal noise that follows from that bias, at 1 V and 310 K, and from the amplifier's noise
# efficiency factor of 0.97 (Uran et al., IEEE Solid-State Circuits Letters 2020).
_AMPLIFIER_UV_PER_ROOT_HZ = 0.0255
# Faster recordings hold more of that noise, and are made for oscillations of a few microvolts, so
# they get up to four amplifiers in parallel.
_ONE_AMPLIFIER_HZ, _MOST_AMPLIFIERS = 500.0, 4.0
_ADC_PJ = Constant(
    250 * factors(180, 1.0).dynamic,
    "Verma and Chandrakasan, IEEE JSSC 2007: 12 bits, 10.55 of them effective, for 25 µW at "
    "100 kS/s. The high end is as measured at 180 nm, and the low end is scaled to 65 nm",
    "derived",
    high=250,
)
_ADC_MM2 = Constant(0, "taken to fit in the front end's area, which holds a 10-bit ADC")
# Our choices: a range of ±2,048 µV, and four conversions averaged into each sample.
_CONVERSIONS = 4
_ADC_NOISE_UV = 4096 / 2**10.55 / math.sqrt(12 * _CONVERSIONS)
# So many front ends in parallel have a quarter of the noise, which no longer changes scores.
QUIET = 16
_FLAT_SAMPLES, _LEVELS_A_UV = 16, 16
_NOISE_LAW = (
    "at one noise efficiency factor, an amplifier's bias goes with the inverse square of its "
    "noise density (Figure 4 of PMC8286886)"
)
_BITS_LAW = (
    "at one Walden figure of merit, each bit doubles the energy of a conversion (Jonsson, 'ADC "
    "performance evolution: Walden figure-of-merit', 2012)"
)


def _amplifiers(rate_hz: float) -> float:
    return min(max(1.0, rate_hz / _ONE_AMPLIFIER_HZ), _MOST_AMPLIFIERS)


@dataclass(frozen=True, kw_only=True)
class FrontEnd:
    """The settings of an amplifier and an ADC. They change both the signal and the power.

    The amplifier's noise is white, and all that its low-pass lets through ends up in the samples.
    The defaults are the common implant's.

    Attributes
    ----------
    adc_bits : int
    noise_uv : float, optional
        The amplifier's rms noise in the samples. By default, what follows from its density.
    rate_hz : float, optional
        The sampling rate. By default, the recording's.
    low_pass_hz : float, optional
        The noise's bandwidth, where that is more than half the rate.
    uv_per_root_hz : float, optional
        For a chip of its own, the noise density as built. Such a chip emulates its own ADC.

    Examples
    --------
    >>> FrontEnd(uv_per_root_hz=0.13).amplifier_uv(rate_hz=200)
    1.3
    """

    adc_bits: int = SAMPLE_BITS
    noise_uv: float | None = None
    rate_hz: float | None = None
    low_pass_hz: float | None = None
    uv_per_root_hz: float | None = None

    def sampled_hz(self, recorded_hz: float) -> float:
        """Give the rate at which it samples a recording."""
        return self.rate_hz or recorded_hz

    def sampled(self, usage: Usage) -> Usage:
        """Give a recording's usage at that rate."""
        return replace(usage, rate_hz=self.sampled_hz(usage.rate_hz))

    def resample(self, recording: Recording) -> Recording:
        """Give a view of a recording at that rate."""
        rate_hz = self.sampled_hz(recording.rate_hz)
        if recording.rate_hz < 0.95 * rate_hz:
            warn(
                f"it samples at {rate_hz:g} Hz, but the recording has {recording.rate_hz:g} Hz "
                "and so lacks the highest frequencies"
            )
        return recording.resample(rate_hz)

    def read(self, recording: Recording, seed: int = 0) -> Recording:
        """Give a view of a recording at that rate, with the noise."""
        recording = self.resample(recording)
        noise_uv = self.amplifier_uv(recording.rate_hz)
        if self.uv_per_root_hz is None:
            # This ADC's own noise is near a whole step, so its rounding acts as white noise too.
            noise_uv = math.hypot(noise_uv, _ADC_NOISE_UV * 2.0 ** (SAMPLE_BITS - self.adc_bits))
        return _with_noise(recording, seed, noise_uv)

    def amplifier_uv(self, rate_hz: float) -> float:
        """Give the amplifier's rms noise in samples taken at this rate."""
        if self.noise_uv is not None:
            return self.noise_uv
        band_hz = max(rate_hz / 2, self.low_pass_hz or 0)
        if self.uv_per_root_hz is None:
            return _AMPLIFIER_UV_PER_ROOT_HZ * math.sqrt(band_hz / _amplifiers(rate_hz))
        return self.uv_per_root_hz * math.sqrt(band_hz)

    def amplifier(self, built_uw: Constant, rate_hz: float) -> Constant:
        """Scale an amplifier's power as built to this noise."""
        built_uv = replace(self, noise_uv=None).amplifier_uv(rate_hz)
        return built_uw.times((built_uv / self.amplifier_uv(rate_hz)) ** 2, _NOISE_LAW)

    def adc(self, built: Constant, built_bits: int) -> Constant:
        """Scale an ADC's power or energy as built to this resolution."""
        return built.times(2.0 ** (self.adc_bits - built_bits), _BITS_LAW)


COMMON = FrontEnd()


def front_end_blocks(
    usage: Usage, channels: int, front_end: FrontEnd = COMMON, quiet: bool = False
) -> list[Block]:
    """Give the amplifiers and the ADCs; ``quiet`` ones for a detector that was spared the noise."""
    units, kind = (channels * QUIET, "quiet ") if quiet else (channels, "")
    return [
        Block(
            f"{kind}amplifier",
            static_uw=front_end.amplifier(_AMPLIFIER_UW, usage.rate_hz),
            area_mm2=_AMPLIFIER_MM2,
            copies=units * _amplifiers(usage.rate_hz),
        ),
        Block(
            f"{kind}ADC",
            energy_pj=front_end.adc(_ADC_PJ, SAMPLE_BITS),
            operations=units * _CONVERSIONS * usage.rate_hz * usage.seconds,
            operation="conversions",
            area_mm2=_ADC_MM2,
        ),
    ]


def through_front_end(
    recording: Recording, seed: int = 0, *, noise_uv: float | None = None
) -> Recording:
    """Give a view of a recording with the noise of the common implant's amplifier and ADC.

    The noise is white, and depends only on the seed, the channel's name, and the sample's number
    and value. Flat signal stays flat, so that a dead channel can still be told.

    Parameters
    ----------
    recording : Recording
        The signal at the electrodes.
    seed : int
        The source of the noise; usually the detector's seed.
    noise_uv : float, optional
        The rms noise of another front end.
    """
    if noise_uv is None:
        return COMMON.read(recording, seed)
    return _with_noise(recording, seed, noise_uv)


def _with_noise(recording: Recording, seed: int, noise_uv: float) -> Recording:
    return recording._at_electrodes(lambda source: _noisy(source, seed, noise_uv))


def _noisy(recording: Recording, seed: int, noise_uv: float) -> Recording:
    def reader(start: int, stop: int) -> NDArray[np.float64]:
        first = max(0, start - _FLAT_SAMPLES)
        signal = recording.read(first, stop)
        noisy = signal[:, start - first :].copy()
        for name, clean, row in zip(recording.channels, signal, noisy, strict=True):
            noise = _noise(seed, name, start, row)
            noise[_flat(clean)[start - first :]] = 0
            row += noise_uv * noise
        return noisy

    view = Recording(
        reader, recording.rate_hz, recording.channels, recording.n_samples, recording.chunk_s
    )
    view.gaps = recording.gaps
    return view


@functools.cache
def _normal_quantiles() -> NDArray[np.float32]:
    from scipy.special import ndtri

    return ndtri((np.arange(2**16) + 0.5) / 2**16).astype(np.float32)


def _noise(
    seed: int, channel: str, start: int, signal_uv: NDArray[np.float64]
) -> NDArray[np.float32]:
    """Draw a normal value for each sample, by hashing.

    The sample's value is hashed too. Otherwise all recordings would get the same noise, from which
    a classifier learns the time, and on clips the time gives the onset away.
    """
    with np.errstate(invalid="ignore"):
        levels = np.rint(signal_uv * _LEVELS_A_UV).astype(np.int64).view(np.uint64)
    first = (zlib.crc32(f"{seed}/{channel}".encode(errors="replace")) << 31) + start
    bits = np.arange(first, first + len(levels), dtype=np.uint64)
    # The multipliers are those of SplitMix64 (Steele et al. 2014).
    bits *= np.uint64(0x9E3779B97F4A7C15)
    bits += levels
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(multiplier)
    return _normal_quantiles()[(bits >> np.uint64(48)).view(np.int64)]


def _flat(signal: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Tell which samples equal the 16 before them, or all before them if there are fewer."""
    flat = np.append(True, signal[1:] == signal[:-1])
    for shift in (1, 2, 4, 8):
        flat[shift:] = flat[shift:] & flat[:-shift]
    return flat

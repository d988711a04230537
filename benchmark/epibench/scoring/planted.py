"""Scores from HFOs that were planted in signal whose own HFOs are not known.

No detection can be called false there, so detectors are compared where they detect equally often
on the untouched signal.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epibench.data.events import Events

Array = NDArray[np.float64]
# The common rate of detections on the untouched signal, for each channel.
RATE_PER_MIN = 10.0
# A detector that stays below this is at a disadvantage, and the results say so.
LOW_RATE_PER_MIN = 8.0
SNR_EDGES_DB = np.arange(0.0, 15.1, 3.0)
SNR_CENTRES_DB = (SNR_EDGES_DB[1:] + SNR_EDGES_DB[:-1]) / 2
# Hardly any HFO lasts longer, so a longer detection counts as several.
LONGEST_S = 0.25
OWN_RATE = "detections_per_min"
# The metric of each kind of planted event.
METRIC_OF = {
    "ripple": "planted_sensitivity",
    "fr": "planted_fr_sensitivity",
    "spike": "planted_spikes_detected",
}


def counts(detections: Events) -> Array:
    """Give what each detection counts as. One that is on all the time has no low rate."""
    return np.maximum(1, np.ceil(detections.duration_s / LONGEST_S))


def at_common_rate(rates_per_min: ArrayLike, leniency: ArrayLike) -> Array:
    """Weigh a detector's settings such that it detects at the common rate.

    The two settings on either side of that rate are mixed. If all are above it, the weights sum to
    less than 1, as if detections were dropped at random. If all are below, the nearest is taken.
    ``leniency`` orders settings with equal rates.
    """
    order = np.lexsort(np.array([leniency, rates_per_min], float))
    rates, weights = np.asarray(rates_per_min, float)[order], np.zeros(len(order))
    above = int(np.searchsorted(rates, RATE_PER_MIN, "right"))
    if above == len(rates):
        weights[order[-1]] = 1
        return weights
    below_per_min = rates[above - 1] if above else 0.0
    weights[order[above]] = (RATE_PER_MIN - below_per_min) / (rates[above] - below_per_min)
    if above:
        weights[order[above - 1]] = 1 - weights[order[above]]
    return weights


def cuts_around(detections: Events, minutes: float) -> list[float]:
    """Give the cut-offs of confidence on either side of the common rate, if there are any."""
    if not len(detections) or not np.isfinite(detections.confidence).all():
        return []
    levels, level_of = np.unique(-detections.confidence, return_inverse=True)
    kept = np.bincount(level_of, counts(detections)).cumsum()
    above = int(np.searchsorted(kept, RATE_PER_MIN * minutes, "right"))
    return (-levels[max(0, above - 1) : above + 1]).tolist()


def means_by(group: NDArray[np.intp], values: Array, groups: int) -> Array:
    """Average the values of each group; NaN where it has none."""
    with np.errstate(invalid="ignore"):
        return np.bincount(group, values, groups) / np.bincount(group, minlength=groups)


def snr_band(snr_db: Array) -> NDArray[np.intp]:
    """Give the number of each signal-to-noise ratio's band."""
    return np.digitize(snr_db, SNR_EDGES_DB[1:-1])


def by_snr(snr_db: Array, found: Array) -> Array:
    """Give the share that was found in each band of signal-to-noise ratio."""
    return means_by(snr_band(snr_db), found, len(SNR_CENTRES_DB))


def half_found_db(shares: Array) -> float:
    """Give where a rising curve through the shares of :func:`by_snr` reaches a half.

    It is NaN if it never does, and the lowest band's centre if half are found even there.
    """
    from scipy.optimize import isotonic_regression

    known = np.isfinite(shares)
    snr_db = SNR_CENTRES_DB[known]
    if not known.any() or (rising := isotonic_regression(shares[known]).x)[-1] < 0.5:
        return math.nan
    first = int(np.argmax(rising >= 0.5))
    around = slice(max(0, first - 1), first + 1)
    return float(np.interp(0.5, rising[around], snr_db[around]))

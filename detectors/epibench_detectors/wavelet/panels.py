"""Plots of the wavelet detector's inner workings."""

from __future__ import annotations

from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np

from epibench import Panel, Recording
from epibench_detectors.wavelet import features
from epibench_detectors.wavelet.network import STATES

if TYPE_CHECKING:
    from epibench_detectors.wavelet.detector import WaveletAnn

_MAP_COLUMNS = 200
# The outputs that a task trains, in the order of their labels.
_OUTPUTS = {"hfo": ("background", "HFO"), "seizure": ("interictal", "ictal"), "forecast": STATES}


def bands_kept(detector: WaveletAnn) -> list[Panel]:
    """Give for each stage the weight that its network puts on each band; 0 if pruned."""
    panels = []
    for processor, stage in zip(detector.processors, detector.stages_, strict=True):
        weights = np.zeros(processor.bands)
        weights[stage["bands"]] = np.linalg.norm(stage["network"]["hidden_weights"], axis=1)
        where = f" on {detector.channel_}" if detector.channel_ else ""
        panels.append(
            Panel(
                f"Bands kept{where}: {len(stage['bands'])} of {processor.bands}",
                "lines",
                processor.bands_hz(),
                weights[None] / weights.max(),
                ["chip" if processor.silicon else "full model"],
                x_label="Band (Hz)",
                y_label="Weight (0: not kept)",
            )
        )
    return panels


def stages(
    detector: WaveletAnn, recording: Recording, start_s: float, stop_s: float
) -> list[Panel]:
    """Give the wavelet map and, once trained, the outputs, for a recording of one channel."""
    panels = _wavelet_map(detector, recording, start_s, stop_s)
    if not hasattr(detector, "stages_"):
        return panels
    # Enough history for the first window, starting on the grid of the whole recording.
    first_s = max(0, (start_s - features.WINDOW_S - 2) // detector.step_s - 1) * detector.step_s
    if detector.has_baseline:
        first_s, whole = 0.0, detector.windows(recording)
        blocks = list(takewhile(lambda block: block.start_s[0] < stop_s, whole))
    else:
        blocks = list(detector.extract(recording.crop(first_s, stop_s)))
    times_s = first_s + np.concatenate([[], *(block.stop_s for block in blocks)])
    if not (shown := (times_s >= start_s) & (times_s <= stop_s + 1e-6)).any():
        return panels
    names = _OUTPUTS[detector.task]
    for stage, processor in enumerate(detector.processors):
        outputs = np.concatenate([detector.outputs(block, stage)[:, 0] for block in blocks])
        title = "Network outputs of the chip" if processor.silicon else "Network outputs"
        outputs[:, 1] = detector.at_odds(outputs[:, 1])
        values = outputs[shown, : len(names)].T
        panels.append(Panel(title, "lines", times_s[shown], values, names, y_label="Output (0-1)"))
    return panels


def _wavelet_map(
    detector: WaveletAnn, recording: Recording, start_s: float, stop_s: float
) -> list[Panel]:
    recording = detector._front_end.resample(recording)
    processor, rate_hz = detector.processors[0], recording.rate_hz
    delay_s = features.delay_s(processor, rate_hz)
    # A real wavelet's output crosses zero, so a cell spans half a period of the lowest band.
    cell_s = max((stop_s - start_s) / _MAP_COLUMNS, 0.5 / processor.lowest_hz)
    first_s = max(0.0, start_s - delay_s - 2 * cell_s)
    stretch = recording.crop(first_s, stop_s + delay_s + cell_s)
    blocks = list(processor.powers(stretch, cell_s, seed=detector.seed))
    times_s = first_s - delay_s + (np.arange(sum(map(len, blocks))) + 0.5) * cell_s
    if not (shown := (times_s >= start_s) & (times_s <= stop_s)).any():
        return []
    powers = np.concatenate(blocks)[shown, 0].T
    return [
        Panel(
            f"Wavelet map of {recording.channels[0]}",
            "image",
            times_s[shown],
            10 * np.log10(np.maximum(powers, 1e-6)),
            [f"{band_hz:.3g}" for band_hz in processor.bands_hz(rate_hz)],
            y_label="Band (Hz)",
            value_label="Power (dB re 1 µV²)",
        )
    ]

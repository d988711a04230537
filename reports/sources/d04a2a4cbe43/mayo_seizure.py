"""The Mayo Clinic's pretrained network for intracranial seizures (BSD 3-Clause), as a plugin.

    pip install brainmaze-eeg-models
    epibench run my-study --task seizure --detector examples/mayo_seizure.py

It reads 300 s at a time, in both directions, so it is not causal and has no cost in an implant.
"""

import os
from typing import Annotated

import numpy as np

from epibench import Alarms, Detector, Skip, Tune

# ONNX Runtime reports its use to its makers unless this is set before it is imported.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
CONTEXT_S, STEP_S = 300, 0.5


class MayoSeizure(Detector):
    """A pretrained network that reads spectrograms of intracranial EEG, 300 s at a time."""

    name = "mayo-seizure"
    tasks = ("seizure",)
    citation = "Sladky et al., Brain Communications 2022, doi:10.1093/braincomms/fcac115"
    seeded = False

    threshold: Annotated[float, Tune(0.1, 0.99)] = 0.5

    def detect(self, recording):
        return self.detect_at(recording, [self.threshold])[0]

    def detect_at(self, recording, thresholds):
        from brainmaze_eeg_models.seizure import (
            load_trained_model,
            predict_channel_seizure_probability,
        )

        if recording.duration_s < CONTEXT_S:
            raise Skip(f"the network reads {CONTEXT_S} s, and the recording is shorter")
        rate_hz = max(200, 2 * int(np.ceil(recording.rate_hz / 2)))
        model = load_trained_model("modelA", threads=1)
        view, highest = recording.resample(rate_hz), np.nan
        for channel in view.channels:
            (signal,) = view.pick([channel]).read()
            centre_s, probability = predict_channel_seizure_probability(
                signal, rate_hz, model, n_batch=8
            )
            highest = np.fmax(highest, probability)
        alarms = [Alarms(self.task) for _ in thresholds]
        for each, threshold in zip(alarms, thresholds, strict=True):
            each.add(centre_s - STEP_S / 2, centre_s + STEP_S / 2, highest > threshold, highest)
        return [each.events() for each in alarms]

    def caveats(self, family, marks):
        return [
            "It was trained on human intracranial EEG up to 100 Hz, and is not retrained here. "
            "On scalp, rodent or simulated signal it is used outside its purpose."
        ]

"""The RMS detector of epycom (St. Anne's University Hospital, Brno; BSD licence), as a plugin.

    pip install --no-deps epycom==0.3
    epibench run simulated --task hfo --detector examples/epycom_rms.py

Without ``--no-deps``, epycom would replace NumPy with a release too old for epibench.
"""

from typing import Annotated

import numpy as np
from epycom.event_detection import detect_hfo_rms
from scipy.signal import butter, sosfiltfilt

from epibench import Detector, Events, Tune


class EpycomRms(Detector):
    """Fires where the HFO band's root mean square rises far above its mean."""

    name = "epycom-rms"
    tasks = ("hfo",)
    citation = "epycom 0.3, after Staba et al. 2002 and Blanco et al. 2010"
    seeded = False
    min_rate_hz = 1000

    # epycom's defaults. It leaves the filter to its user; this is the band of Staba et al.
    threshold_sd: Annotated[float, Tune(1.0, 6.0)] = 3.0
    window_samples: int = 100

    def detect(self, recording):
        rate_hz, found = recording.rate_hz, []
        band = butter(4, (80, min(500, 0.45 * rate_hz)), "bandpass", fs=rate_hz, output="sos")
        for channel in recording.channels:
            (signal,) = recording.pick([channel]).read()
            # Each stretch between gaps gets a threshold of its own.
            for stretch in np.ma.clump_unmasked(np.ma.masked_invalid(signal)):
                part = signal[stretch]
                if len(part) < rate_hz or not np.ptp(part):
                    continue
                filtered = sosfiltfilt(band, part)
                spans = detect_hfo_rms(filtered, rate_hz, self.threshold_sd, self.window_samples)
                start_s, stop_s = (np.reshape(spans, (-1, 2)).T + stretch.start) / rate_hz
                found.append(Events(start_s, stop_s - start_s, channel))
        return Events.concat(found)

"""Find the channels with most HFOs in a file that nobody has annotated."""

from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

import epibench

# A stand-in for your study: a minute of noise, with 20 ripples on A2 and 6 on A3.
volts = np.random.default_rng(0).normal(0, 5e-6, (4, 120_000))
ripple = 4e-5 * np.hanning(160) * np.sin(2 * np.pi * 150 * np.arange(160) / 2000)
for channel, count in {1: 20, 2: 6}.items():
    for start in np.linspace(5_000, 115_000, count, dtype=int):
        volts[channel, start : start + 160] += ripple
info = mne.create_info(["A1", "A2", "A3", "A4"], 2000, "seeg")
Path("study/patient1").mkdir(parents=True, exist_ok=True)
raw = mne.io.RawArray(volts, info, verbose=False)
raw.save("study/patient1/night1_ieeg.fif", overwrite=True, verbose=False)

study = "study:simulated=true"  # For real recordings, give the folder's name alone.
print(epibench.describe(study).to_string(index=False))
results = epibench.run(study, ["staba", "crepon"], task="hfo", jobs=1, out="studied")

rates = results.tables["rates"].query("subject == 'patient1'")
rates = rates.pivot(index="channel", columns="detector", values="rate_per_min")
planted = results.ranks[["detector", "planted_sensitivity"]].dropna()
print("", rates, "", planted.round(2).to_string(index=False), sep="\n")

figure, axes = plt.subplots(figsize=(4.5, 3), layout="constrained")
rates.plot.bar(ax=axes, rot=0, title="A simulated recording", ylabel="HFOs a minute")
figure.savefig("recordings.svg")

"""A run on a 24-hour recording, and one with two million detections.

Release 0.2.0 is taken from git and run in the same way, if the checkout has it.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import psutil
from archives import unpack

RELEASE, RATE_HZ, CHANNELS, DAY_S = "ae80486", 256, 8, 86_400
MANY = """
import numpy as np
from epibench import Detector, Events

class Many(Detector):
    name, tasks = "many", ("hfo",)

    def detect(self, recording):
        count = 2_000_000
        onset_s = np.linspace(0, recording.duration_s - 1, count)
        return Events(onset_s, 0.01, np.resize(recording.channels, count))
"""


def write(path, seconds):
    import numpy as np
    from edfio import Edf, EdfSignal

    random, onsets = np.random.default_rng(0), [seconds * share for share in (0.2, 0.5, 0.8)]
    signals = []
    for number in range(1, CHANNELS + 1):
        signal = random.normal(0, 20, seconds * RATE_HZ)
        for onset in onsets:
            signal[round(onset * RATE_HZ) : round((onset + 40) * RATE_HZ)] *= 6
        signals.append(EdfSignal(signal, RATE_HZ, label=f"A{number}", physical_dimension="uV"))
    Edf(signals).write(path)
    lines = [f"{onset}\t40\tsz\tn/a\n{onset}\t0.05\tripple\tA1\n" for onset in onsets]
    table = "onset\tduration\ttrial_type\tchannel\n" + "".join(lines)
    path.with_name(f"{path.stem}_events.tsv").write_text(table)


def run(file, task, detector, tree=None):
    """Give the CPU seconds of all of a run's processes, and the peak memory of the largest."""
    environment = dict(os.environ)
    if tree:
        packages = (str(tree / name) for name in ("benchmark", "detectors", "datasets"))
        environment["PYTHONPATH"] = os.pathsep.join(packages)
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "epibench", "run", file, "--task", task, "--jobs", "1"]
        command += ["--detector", detector, "--out", out]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        main, seconds, peak_mb = psutil.Popen(command, env=environment, **quiet), {}, 0.0
        while main.poll() is None:
            try:
                for process in (main, *main.children(recursive=True)):
                    seconds[process.pid] = sum(process.cpu_times()[:2])
                    status = Path(f"/proc/{process.pid}/status").read_text()
                    peak_mb = max(peak_mb, int(status.split("VmHWM:")[1].split()[0]) / 1024)
            except (psutil.Error, OSError, IndexError):
                pass
            time.sleep(0.05)
    if main.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed")
    return sum(seconds.values()), peak_mb


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tenth, day = folder / "tenth.edf", folder / "day.edf"
        write(tenth, DAY_S // 10)
        write(day, DAY_S)
        (short_s, _), (long_s, _) = (run(file, "seizure", "line-length") for file in (tenth, day))
        print(f"line-length on 24 h of {CHANNELS} simulated channels: {long_s:.1f} s")
        print(f"{long_s / short_s:.1f} times a tenth of it (at most 11)")
        archive = subprocess.run(["git", "archive", RELEASE], capture_output=True)
        if not archive.returncode:
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                unpack(files, folder / "old")
            old_s = run(day, "seizure", "line-length", folder / "old")[0]
            print(f"{long_s / old_s:.2f} of release 0.2.0's {old_s:.1f} s (at most 0.33)")
        (folder / "many.py").write_text(MANY)
        peak_mb = run(tenth, "hfo", folder / "many.py")[1]
        print(f"two million detections: {peak_mb:.0f} MB in the largest process (at most 700)")


if __name__ == "__main__":
    main()

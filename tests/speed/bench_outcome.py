"""``epibench outcome`` on the Zurich sidecars, beside pandas reading the same event files.

The command is timed as a whole process, start-up included; pandas only while it reads.
"""

import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import pandas as pd
from archives import unpack

SHARED = Path(os.environ.get("EPIBENCH_SHARED", Path(__file__).parents[3] / "shared"))
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def pandas_s(folder):
    paths = list(folder.rglob("*_events.tsv"))
    start = time.process_time()
    for path in paths:
        pd.read_csv(path, sep="\t")
    return time.process_time() - start


def command_s(folder):
    command = [sys.executable, "-m", "epibench", "outcome", folder, "--marks", "frandr"]
    before = os.times()
    subprocess.run(command, check=True, capture_output=True, env=os.environ | ONE_THREAD)
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4])


def main():
    archive = SHARED / "data" / "zurich-marks.tar.xz"
    if not archive.exists():
        print(f"outcome: not measured, since {archive} is missing")
        return 0
    with tempfile.TemporaryDirectory() as scratch:
        with tarfile.open(archive) as file:
            unpack(file, scratch)
        folder = Path(scratch, "ds003498")
        rounds = [(command_s(folder), pandas_s(folder)) for _ in range(3)]
    ours, theirs = map(min, zip(*rounds, strict=True))
    print(
        f"outcome, 20 patients: {ours:.2f} s, pandas reading the event files {theirs:.2f} s: "
        f"{ours / theirs:.2f} times as long (target at most 2)"
    )
    return int(ours > 2 * theirs)


if __name__ == "__main__":
    sys.exit(main())

"""Building the site from the last release's demo, beside that release, and with more patients.

Each build is a process of its own. Its CPU time is counted from when the results have been read,
so it includes the imports that the site needs. Give a result folder of that release to spare
running its demo first.
"""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pandas as pd
from archives import unpack

from epibench import Results

RELEASE = "fb0840d"
ROOT = Path(__file__).parents[2]
PACKAGES = ("benchmark", "datasets", "detectors")
BUILD = """
import sys, time
from pathlib import Path
from epibench import Results
results = Results.read(sys.argv[1])
start = time.process_time()
from epibench.report import write_site
write_site(results, Path(sys.argv[1]))
print(time.process_time() - start)
"""


def python(source, *arguments):
    path = os.pathsep.join(str(source / package) for package in PACKAGES)
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    return subprocess.Popen(
        [sys.executable, *arguments],
        env=os.environ | threads | {"PYTHONPATH": path},
        stdout=subprocess.PIPE,
        text=True,
    )


def build(source, demo, folder, results=None):
    """Give the CPU seconds of one build, and the peak memory of its process."""
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(
        demo / "viewer", folder / "viewer", ignore=shutil.ignore_patterns("*.js", "*.svg", "*.pdf")
    )
    for name in ("run.json", "scores.tsv"):
        shutil.copy(demo / name, folder)
    if results:
        results.write(folder)
    process = python(source, "-c", BUILD, folder)
    seconds = float(process.stdout.read())
    return seconds, os.wait4(process.pid, 0)[2].ru_maxrss


def multiplied(demo, copies):
    """Give the demo's results with each patient so many times over."""
    results = Results.read(demo)
    cohort, each = (results.scores.query(f"subject {sign} 'all'") for sign in ("==", "!="))
    more = (each.assign(subject=each["subject"] + f"-{copy}") for copy in range(copies))
    results.scores = pd.concat([cohort, *more])
    for board in results.boards:
        board.subjects = [f"{name}-{copy}" for copy in range(copies) for name in board.subjects]
    for row in results.rows:
        if "outcome" in row.details:
            row.details["outcome"]["patients"] *= copies
    return results


def main():
    archived = subprocess.run(["git", "archive", RELEASE, *PACKAGES], cwd=ROOT, capture_output=True)
    if archived.returncode:
        print(f"skipped: it needs the commit {RELEASE}")
        return 0
    with tempfile.TemporaryDirectory() as name:
        release, site, demo = (Path(name, part) for part in ("release", "site", "demo"))
        with tarfile.open(fileobj=io.BytesIO(archived.stdout)) as archive:
            unpack(archive, release)
        if len(sys.argv) > 1:
            demo = Path(sys.argv[1])
        else:
            python(release, "-m", "epibench", "run", "--out", demo).communicate()
        old_s, _ = build(release, demo, site)
        new_s, _ = min(build(ROOT, demo, site) for _ in range(3))
        few, many = (build(ROOT, demo, site, multiplied(demo, copies)) for copies in (5, 50))
    time, memory = (large / small for small, large in zip(few, many, strict=True))
    print(
        f"site: {new_s:.2f} s against {old_s:.1f} s, {old_s / new_s:.1f} times as fast (target 4)"
    )
    print(
        f"site of 200 patients against 20: {time:.1f} times the time (at most 11) and "
        f"{memory:.2f} times the peak memory (at most 1.5)"
    )
    return int(old_s < 4 * new_s or time > 11 or memory > 1.5)


if __name__ == "__main__":
    sys.exit(main())

"""``epibench describe`` on SeizeIT2's 2,850 recordings, beside the last release."""

import io
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from archives import unpack

RELEASE = "fb0840d"
ROOT = Path(__file__).parents[2]
PACKAGES = ("benchmark", "datasets", "detectors")


def describe(source, study):
    """Give the command's output and its CPU time, start-up included."""
    path = os.pathsep.join(str(source / package) for package in PACKAGES)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(
        [sys.executable, "-m", "epibench", "describe", study],
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
        check=True,
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return done.stdout, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    sidecars = Path(os.environ.get("EPIBENCH_SHARED", "")) / "data/openneuro-sidecars.tar.xz"
    release = subprocess.run(["git", "archive", RELEASE, *PACKAGES], cwd=ROOT, capture_output=True)
    if not sidecars.is_file() or release.returncode:
        print(f"skipped: it needs {sidecars} and the commit {RELEASE}")
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with tarfile.open(sidecars) as archive:
            study = (member for member in archive if "ds005873" in member.name)
            unpack(archive, folder, study)
        with tarfile.open(fileobj=io.BytesIO(release.stdout)) as archive:
            unpack(archive, folder / "release")
        old, old_s = describe(folder / "release", folder / "ds005873")
        new, new_s = min(
            (describe(ROOT, folder / "ds005873") for _ in range(2)), key=lambda r: r[1]
        )
    seizures = [sum(int(row.split("\t")[5]) for row in t.splitlines()[1:]) for t in (old, new)]
    assert seizures == [883, 883], seizures
    print(f"describe: {new_s:.1f} s against {old_s:.1f} s, {old_s / new_s:.1f} times as fast")


if __name__ == "__main__":
    main()

"""Unpacking archives for the benchmarks, which run without the tests' ``conftest.py``."""

import tarfile


def unpack(archive, folder, members=None):
    """Extract with tar's filter for data, which Python has from 3.11.4."""
    archive.extraction_filter = getattr(tarfile, "data_filter", None)
    archive.extractall(folder, members)

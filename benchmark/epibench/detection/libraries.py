"""Telling installed libraries from a user's own code."""

import functools
import os
import sys
import sysconfig
from importlib.metadata import Distribution
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

_BUILT_IN = ("epibench", "epibench_detectors", "epibench_datasets")
# Looked up now, since that goes through the import system, which later calls on is_library.
_OWN_FOLDERS = tuple(
    os.path.dirname(spec.origin) + os.sep
    for spec in map(find_spec, _BUILT_IN)
    if spec and spec.origin
)
_STDLIB = sysconfig.get_path("stdlib")
_SITE = {"site-packages", "dist-packages"}
# The names that need no second look. There are thousands, and a worker looks at every call.
_LIBRARY_MODULES = {"__main__"}


class Package(NamedTuple):
    """An installed distribution. ``plugin`` says whether it offers anything to epibench."""

    name: str
    version: str
    plugin: bool


def package_of(file: str | None) -> Package | None:
    """Give the distribution that installed a file, if one did."""
    for root in sorted(filter(None, sys.path), key=len, reverse=True):
        if file and file.startswith(root) and file[len(root) : len(root) + 1] in ("/", "\\"):
            top = file[len(root) + 1 :].replace("\\", "/").partition("/")[0]
            return _installed(root).get(top)
    return None


def is_library(file: str | None) -> bool:
    """Tell whether a module's file belongs to Python, to epibench or to an installed library."""
    if not file or file in ("built-in", "frozen") or is_ours(file):
        return True
    if package := package_of(file):
        return not package.plugin
    return file.startswith(_STDLIB) or bool(_SITE & set(Path(file).parts))


def ships_with_epibench(cls: type) -> bool:
    """Tell whether a class is defined in one of epibench's own packages."""
    return is_ours(file_of(sys.modules.get(cls.__module__)) or "")


def is_ours(file: str) -> bool:
    """Tell whether a file lies in one of epibench's own packages."""
    return file.startswith(_OWN_FOLDERS)


def file_of(module: ModuleType | None) -> str | None:
    """Give a module's file, without waking one that loads lazily."""
    try:
        file = object.__getattribute__(module, "__dict__").get("__file__")
    except AttributeError:
        return None
    return file if isinstance(file, str) else None


def own_modules() -> dict[str, ModuleType]:
    """Give the imported modules that belong to no library."""
    found = {}
    for name in sorted(sys.modules.keys() - _LIBRARY_MODULES):
        if is_library(file_of(module := sys.modules[name])):
            _LIBRARY_MODULES.add(name)
        else:
            found[name] = module
    return found


@functools.cache
def _installed(root: str) -> dict[str, Package]:
    """Give the package of each file and folder that was installed into a folder."""
    found: dict[str, Package] = {}
    for distribution in Distribution.discover(path=[root]):
        head = (distribution.read_text("METADATA") or "").partition("\n\n")[0].splitlines()
        fields = {key: value for key, _, value in (line.partition(": ") for line in head)}
        name = fields.get("Name", "")
        plugin = name != "epibench" and any(
            p.group == "epibench" for p in distribution.entry_points
        )
        lines = (distribution.read_text("RECORD") or "").splitlines()
        tops = {line.partition(",")[0].partition("/")[0] for line in lines}
        found |= dict.fromkeys(tops, Package(name, fields.get("Version", ""), plugin))
    return found

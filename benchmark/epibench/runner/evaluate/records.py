"""What lets others check and repeat a board: its annotations, and each entry's code and seeds."""

import inspect
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from epibench.atomic import replacing
from epibench.detection.libraries import file_of, is_ours, package_of, ships_with_epibench
from epibench.detection.source_hash import imports_of, source_files
from epibench.io import annotations, derivative
from epibench.io.details import Repeat
from epibench.io.installing import SOURCES
from epibench.io.results import ANNOTATIONS
from epibench.runner.cache_keys import digest, versions
from epibench.runner.evaluate.analysis import Analysis, BoardResults
from epibench.runner.evaluate.subjects import SubjectPlan
from epibench.runner.execute.schedule import Job, Schedule
from epibench.runner.execute.store import Store
from epibench.runner.methods import Method


class Records(Analysis):
    """Stores the annotations, and says in each row's details how to repeat it."""

    def add_jobs(self, schedule: Schedule) -> None:
        plan = self.plan
        for name in plan.tested if plan.board.reference == ANNOTATIONS else ():
            asked = plan.board.id, name, SubjectPlan.of(plan, name)
            schedule.scoring(plan, [name], _store_annotations, *asked)

    def finish(self, done: Mapping[Job, Any], results: BoardResults) -> None:
        if self.methods and results.board.reference == ANNOTATIONS:
            results.board.annotations = annotations.checksum(
                self.methods[0].store.result, results.board
            )
        for method in self.methods:
            details = method.row.details
            details["repeat"] = _how_to_repeat(method)
            if checksum := derivative.checksum(method.store.result, method.row):
                details["detections"] = checksum


def _store_annotations(store: Store, board: str, subject: str, plan: SubjectPlan) -> None:
    cases, rules = {entry.name: case for entry, case in plan.read().items()}, plan.goal.rules
    annotated = annotations.Annotated(cases, plan.untested, rules.segments, rules.spliced)
    annotations.write(store.result, board, subject, annotated)


def _how_to_repeat(method: Method) -> Repeat:
    repeat: Repeat = {"command": list(method.plan.request.command), "seeds": list(method.seeds)}
    if method.detector is None:
        return repeat
    cls = type(method.detector)
    if ships_with_epibench(cls):
        return repeat | {"package": f"epibench {versions()['epibench']}", "libraries": versions()}
    files = {path: path.read_bytes() for path in source_files(cls) if not is_ours(str(path))}
    seen_imported = method.models[0].imports.files(method.store)
    files |= {path: path.read_bytes() for path in seen_imported if path.is_file()}
    if package := package_of(file_of(sys.modules.get(cls.__module__))):
        repeat["package"] = f"{package.name} {package.version}"
    else:
        repeat["sources"] = _store_sources(cls, files, method.store.result)
    tops = {parts[0] for source in files.values() for parts in imports_of(source) if parts}
    libraries = dict(_libraries(tops | set(_used_modules(cls))))
    return repeat | {"libraries": versions() | libraries}


def _store_sources(cls: type, files: Mapping[Path, bytes], folder: Path) -> list[str]:
    """Copy a detector's files, laid out as they are. Of a notebook there is only the class."""
    root = os.path.commonpath([path.resolve().parent for path in files]) if files else ""
    named = {path.resolve().relative_to(root).as_posix(): code for path, code in files.items()}
    if file_of(sys.modules.get(cls.__module__)) not in {str(path) for path in files}:
        with suppress(OSError, TypeError):
            named[f"{cls.__name__}.py"] = inspect.getsource(cls).encode()
    home = f"{SOURCES}/{digest(sorted(named.items()))[:12]}"
    for name, code in named.items():
        with replacing(folder / home / name) as file:
            file.write(code)
    return [f"{home}/{name}" for name in sorted(named)]


def _used_modules(cls: type) -> Iterator[str]:
    """Name the packages that a class's methods use, for a class that has no file."""
    for function in (f for f in vars(cls).values() if isinstance(f, FunctionType)):
        for name in function.__code__.co_names:
            item = function.__globals__.get(name)
            module = item.__name__ if isinstance(item, ModuleType) else None
            yield str(module or getattr(item, "__module__", "")).partition(".")[0]


def _libraries(tops: set[str]) -> Iterator[tuple[str, str]]:
    for top in sorted(filter(None, tops - set(sys.stdlib_module_names))):
        with suppress(ImportError, ValueError):
            if (spec := find_spec(top)) and (package := package_of(spec.origin)):
                yield package.name.lower(), package.version

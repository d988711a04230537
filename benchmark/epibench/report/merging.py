"""Writing several result folders as one, so that a new detector can join a published board."""

import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from jinja2 import UndefinedError

from epibench.cost import radios
from epibench.errors import InputError, collecting_warnings, warn
from epibench.io import annotations, derivative, viewer_files
from epibench.io.folder import SCRATCH, WORK, check_writable, clear_signal, locked
from epibench.io.installing import SOURCES, install, stored_sources
from epibench.io.results import Board, Results
from epibench.report import files, site
from epibench.report.joining import Taken, join, rows_of
from epibench.report.recosting import first_choice, recosted
from epibench.scoring.papers import Paper

# What drawing raises on details that lack a key or hold the wrong type.
_MISSHAPEN = (LookupError, TypeError, ValueError, AttributeError, UndefinedError)


def _check_replaceable(out: Path, merged: Sequence[Taken]) -> None:
    """Refuse a folder that is no input, unless it is an earlier report of the same rows."""
    if not (out / "run.json").exists():
        return
    old, by_id = rows_of(Results.read(out), out), {taken.row.id: taken for taken in merged}
    for taken in old:
        if taken.row.id not in by_id:
            raise InputError(
                f"{out}: it holds results that the inputs lack, such as {taken.row.detector} on "
                f"{taken.row.dataset}; name it as an input too, or choose another --out"
            )
    if changed := [t.row.detector for t in old if not t.same_scores(by_id[t.row.id])]:
        warn(f"{out}: the inputs' scores replace those of {', '.join(dict.fromkeys(changed))}")


def _stage_files(
    merged: Sequence[Taken],
    boards: Sequence[Board],
    paths: Sequence[Path],
    out: Path,
    staged: Path,
) -> None:
    """Copy the detections, annotations and sources that the output does not hold as its own."""

    def links(folder: str, names: list[str]) -> list[str]:
        # A stranger's link must not pull one of this machine's files into a published folder.
        return [name for name in names if Path(folder, name).is_symlink()]

    def copy(places: Iterable[tuple[Path, str]], target: str) -> None:
        for folder, name in places:
            source = folder.resolve() / name
            if source.is_dir() and source.resolve() == source:
                if source != out.resolve() / target:
                    shutil.copytree(source, staged / target, ignore=links, dirs_exist_ok=True)
                return

    for taken in merged:
        places = [(folder, f"{derivative.FOLDER}/{id}") for folder, id in taken.sources]
        copy(places, f"{derivative.FOLDER}/{taken.row.id}")
        sources = stored_sources(taken.row.details.get("repeat", {}).get("sources", ()))
        for home in {"/".join(name.split("/")[:2]) for name in sources}:
            copy(((folder, home) for folder, _ in taken.sources), home)
    for home in (f"{annotations.FOLDER}/{board.id}" for board in boards):
        copy(((folder, home) for folder in paths), home)


def _examples(merged: Sequence[Taken]) -> site.Examples:
    found = {t.row.id: [viewer_files.read(*source) for source in t.sources] for t in merged}
    return {row_id: next(filter(None, lists)) for row_id, lists in found.items() if any(lists)}


def merge(
    folders: Iterable[Path | str],
    out: Path | str,
    signal: bool = True,
    papers: Sequence[Paper] = (),
    radio: str | None = None,
    battery_mah: float | None = None,
    describe: Callable[[Results], None] = lambda results: None,
) -> Results:
    """Join result folders into one, and write its site.

    Parameters
    ----------
    folders : iterable of path
    out : path
        It may be one of ``folders``. Nothing is written until every input has been read.
    signal : bool
        Whether to keep the event viewer. Without it, all signal in ``out`` is deleted.
    papers : sequence of Paper
        Published figures to show besides those that the folders hold.
    radio, battery_mah : optional
        What all rows are costed with; by default, what the first was.
    describe : callable, optional
        It adds to the merged results what older folders do not say of their detectors and data.
    """
    out = Path(out)
    paths = list({Path(folder).resolve(): Path(folder) for folder in folders}.values())
    if not paths:
        raise InputError("give at least one result folder")
    # The output's own rows come first, so that they keep their names and their files stay put.
    paths.sort(key=lambda path: path.resolve() != out.resolve())
    in_place = paths[0].resolve() == out.resolve()
    inputs = {path: Results.read(path) for path in paths}
    check_writable(out)
    with locked(out):
        if in_place:
            # A run may have changed it before the lock was taken.
            with collecting_warnings():
                inputs[paths[0]] = Results.read(paths[0])
        results, merged = join(_with_one_radio(inputs, radio, battery_mah))
        results.papers = list(
            {(p.detector, p.citation): p for p in (*results.papers, *papers)}.values()
        )
        describe(results)
        if not in_place:
            _check_replaceable(out, merged)
        examples = _examples(merged) if signal else {}
        try:
            pages = site.render(results, examples)
        except _MISSHAPEN as error:
            raise _damaged(paths, error) from error
        files.check_free(out, pages)
        staged = out / WORK / SCRATCH / "report"
        shutil.rmtree(staged, ignore_errors=True)
        _stage_files(merged, results.boards, paths, out, staged)
        viewer_files.write(staged, examples)
        results.write(staged)
        kept = (derivative.FOLDER, annotations.FOLDER, SOURCES) if in_place else ()
        install(staged, out, kept)
        shutil.rmtree(staged)
        results.path = out
        if not signal:
            clear_signal(out)
        files.install(out, pages, site.digest(results, examples))
    return results


def _with_one_radio(
    folders: Mapping[Path, Results], radio: str | None, battery_mah: float | None
) -> list[tuple[Path, Results]]:
    """Cost the rows of all folders with the same radio and cell."""
    asked = (radio, battery_mah) != (None, None)
    inputs, choice = [], None
    for path, results in folders.items():
        try:
            choice = choice or first_choice(results)
            chosen = radios.chosen(radio, battery_mah, choice)
            inputs.append((path, recosted(results, *chosen, asked)))
        except InputError:
            raise
        except _MISSHAPEN as error:
            raise _damaged([path], error) from error
    return inputs


def _damaged(paths: Sequence[Path], error: Exception) -> InputError:
    """Name the input whose details cannot be drawn, by drawing each alone."""
    culprit = paths[-1]
    for path in paths[:-1]:
        results = Results.read(path)
        try:
            site.render(results, _examples(rows_of(results, path)))
        except _MISSHAPEN:
            culprit = path
            break
    return InputError(
        f"{culprit}: damaged, since its details cannot be shown ({error!r}); run again"
    )

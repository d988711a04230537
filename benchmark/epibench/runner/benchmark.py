"""A run, from top to bottom: plan, choose the methods, execute, evaluate and report."""

import re
import shutil
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from epibench.data.dataset import Dataset
from epibench.detection.libraries import ships_with_epibench
from epibench.errors import EpibenchWarning, Note, warn
from epibench.io.folder import WORK, clear_signal, locked
from epibench.io.results import Results
from epibench.progress import tracked
from epibench.runner.cache_keys import code_key, core_key, digest, file_digest, versions
from epibench.runner.evaluate.board import Evaluation
from epibench.runner.evaluate.publishing import problems, publish
from epibench.runner.execute.pool import Pool
from epibench.runner.execute.schedule import Schedule
from epibench.runner.execute.store import Store, Unit
from epibench.runner.methods import Method, method_for
from epibench.runner.plan.boards import BoardPlan
from epibench.runner.plan.contenders import Contender
from epibench.runner.plan.planning import plan_run
from epibench.runner.plan.request import Request

_FINISHED = "finished"
# A note with such a word changed a row's result.
_GRAVE = re.compile(r"\b(skipped|failed|left out)\b")
# More recordings than this that are skipped for one reason get one warning.
_MOST_NAMED = 10


@dataclass(frozen=True)
class Resources:
    """The choices that decide how long a run takes, and nothing else."""

    jobs: int | None = None
    scheduler: str | None = None
    timeout_s: float | None = None
    progress: bool = False


def run_benchmark(
    datasets: Sequence[Dataset],
    contenders: Sequence[Contender],
    request: Request,
    resources: Resources,
    folder: Path,
    report: Callable[[Results, Path], None],
) -> Results:
    """Do what the folder does not hold yet, score it, and have it reported."""
    store = Store(folder.resolve() / WORK)
    run = {"command": list(request.command), "seed": request.seed, "versions": versions()}
    plans = plan_run(datasets, contenders, request)
    methods = [[method_for(plan, c, store) for c in plan.contenders] for plan in plans]
    boards = list(zip(plans, methods, strict=True))
    # No key covers all that a plugin's metric or task imports, so those are always scored anew.
    scored_by_plugin = request.metrics or not all(ships_with_epibench(type(p.task)) for p in plans)
    whole = None if scored_by_plugin else _whole_key(boards, request, run)
    with locked(folder):
        if whole and store.get(_FINISHED) == _seal(whole, folder):
            return _reported(Results.read(folder))
        store.discard(_FINISHED)
        store.clear_leftovers()
        if not request.signal:
            clear_signal(folder)

        schedule = Schedule()
        for method in (method for own in methods for method in own):
            method.add_jobs(schedule)
        evaluations = [Evaluation(plan, own, schedule) for plan, own in boards]

        with Pool(store, resources.jobs, resources.scheduler, resources.timeout_s) as pool:
            jobs = schedule.jobs
            done = dict(tracked(pool.do(jobs), len(jobs), "Jobs", resources.progress))
        shutil.rmtree(store.features, ignore_errors=True)

        scored = [evaluation.finish(done) for evaluation in evaluations]
        failures = store.passing.exists()
        results = publish(scored, request.papers, run, store.result, folder)
        report(results, folder)
        if whole and not failures:
            store.put(_FINISHED, _seal(whole, folder))
    results.path = folder
    return _reported(results)


def _whole_key(
    boards: Sequence[tuple[BoardPlan, Sequence[Method]]], request: Request, run: object
) -> str:
    """Hash all that a finished folder depends on."""
    return digest(
        core_key(with_report=True),
        run,
        (request.seed, request.signal, list(map(asdict, request.papers))),
        [
            (
                asdict(plan.board),
                [code_key(type(plan.task)), code_key(type(plan.dataset)), plan.conditions],
                {k: asdict(v) for k, v in {**plan.dataset.subjects(), **plan.resections}.items()},
                [entry.night for entry in plan.entries],
                [(m.key, m.row.detector, m.row.sweep, m.row.unranked) for m in methods],
            )
            for plan, methods in boards
        ],
    )


def _seal(whole: str, folder: Path) -> Unit:
    """Describe the folder of a finished run, so that any later change to it shows."""
    files = [p for top in sorted(folder.glob("[!.]*")) for p in (top, *sorted(top.rglob("*")))]
    state = [(p.relative_to(folder), file_digest(p)) for p in files if p.is_file()]
    return Unit(content=digest(whole, state))


def _reported(results: Results) -> Results:
    """Warn of all that was skipped, failed or noted."""
    for board in results.boards:
        skipped: dict[str, list[str]] = {}
        for item in board.skipped:
            skipped.setdefault(item["reason"], []).append(item["recording"] or item["subject"])
        for reason, names in skipped.items():
            if len(names) > _MOST_NAMED:
                names = [f"{names[0]}, like {len(names) - 1} more that run.json lists,"]
            for name in names:
                warn(f"{board.dataset} ({board.task}): {name} is skipped: {reason}")
    for problem in problems(results.rows):
        warn(problem)
    notes: dict[str, type[EpibenchWarning]] = {}
    for row in results.rows:
        # Of what changed a row's result, the first is enough to send the user to the rest.
        grave = next(filter(_GRAVE.search, row.notes), None)
        for note in row.notes:
            category = EpibenchWarning if note == grave else Note
            notes.setdefault(f"{row.detector} on {row.dataset}: {note}", category)
    for note, category in notes.items():
        warn(note, category)
    return results

"""``epibench.run`` and ``epibench.write_report``."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from epibench.api.catalogue import add_summaries
from epibench.api.detection import load_model
from epibench.api.results import Results
from epibench.api.verification import remember
from epibench.cost import radios
from epibench.detection.detector import Detector
from epibench.detection.source_hash import source_hash
from epibench.errors import InputError
from epibench.io import derivative
from epibench.io.folder import check_writable
from epibench.io.installing import recorded_files
from epibench.plugins.loading import make_sendable
from epibench.plugins.registry import Registry
from epibench.plugins.selection import Data, open_dataset
from epibench.report import merge, write_site
from epibench.runner.benchmark import Resources, run_benchmark
from epibench.runner.plan.contenders import DetectorSpec, choose, resolve
from epibench.runner.plan.request import Request, Waveforms
from epibench.runner.plan.stress import parse_stress
from epibench.scoring.papers import Paper
from epibench.tasks import HFO, TASKS

PathLike = str | os.PathLike[str]


def run(
    datasets: Data | Sequence[Data] = "simulated",
    detectors: DetectorSpec | Sequence[DetectorSpec] = (),
    *,
    task: str | None = None,
    protocol: str | None = None,
    marks: str | None = None,
    rank_by: str | None = None,
    subjects: Sequence[str] = (),
    sweeps: Sequence[str] = (),
    search: Sequence[str] = (),
    keep: float | None = None,
    stress: Sequence[str] = (),
    detections: Mapping[str, PathLike] | None = None,
    resections: PathLike | None = None,
    out: PathLike = "results",
    seed: int = 0,
    repeats: int = 1,
    tune: bool = True,
    train_on: Data | None = None,
    plant: bool = False,
    radio: str | None = None,
    battery_mah: float | None = None,
    signal: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout_s: float | None = None,
    progress: bool = False,
    registry: Registry | None = None,
) -> Results:
    """Fit, detect, score, cost and report.

    Parameters
    ----------
    datasets : name, path or Dataset, or a sequence of them
        Each gets leaderboards of its own.
    detectors : name, path, Detector class or instance, or a sequence of them
        By default, all that are installed. A model's folder or a fitted instance is tested as it
        is; any other instance gives its parameters.
    task : str, optional
        By default, every task that a dataset has annotations for.
    protocol : str, optional
        How folds are made; by default, within each subject.
    marks : str, optional
        The kind of HFO annotations to score against, such as ``frandr``.
    rank_by : str, optional
        The metric that ranks the leaderboards, in place of each task's own.
    subjects : sequence of str
        Names of subjects or selections; by default all.
    sweeps : sequence of str
        Each is ``[DETECTOR:]PARAMETER=VALUE,VALUE,...``.
    search : sequence of str
        Written like sweeps. Together they make a grid of designs, and one more entry for each
        detector, whose design is chosen inside each training fold.
    keep : float, optional
        Search for the cheapest design that keeps this share of the best score, not for the best.
    stress : sequence of str
        Faults under which the same models are tested again, such as ``gain=3``, or ``all``. The
        scores are in ``Results.tables["stress"]``.
    detections : mapping of str to path, optional
        For each name, a folder of detections that were computed elsewhere.
    resections : path, optional
        A table of resected contacts.
    out : path
        The result folder. Work that it already holds is not done again.
    seed : int
        The source of the detectors' randomness.
    repeats : int
        How many seeds, from ``seed`` on, each seeded detector runs with. Their mean is scored.
    tune : bool
        Whether each detector's operating point is chosen in the training fold.
    train_on : name, path or Dataset, optional
        Another dataset to train and tune on, in place of folds.
    radio : str, optional
        ``ble`` (the default), ``uwb``, or figures such as ``pj_per_bit=500,sleep_uw=1``. It sets
        ``battery_days``, and never changes ``power_uw``.
    battery_mah : float, optional
        The capacity of the implant's cell; by default 200.
    plant : bool
        Whether annotated data also get a leaderboard of simulated HFOs planted in their signal.
        Unannotated data always do, on the task ``hfo``.
    signal : bool
        Whether the event viewer publishes stretches of signal.
    jobs : int, optional
        Workers on this machine; by default one for each core.
    scheduler : str, optional
        The address of a dask scheduler to work on instead.
    timeout_s : float, optional
        The time limit of one call to a detector; by default it grows with the signal.
    progress : bool
        Whether progress is shown on standard error.
    registry : Registry, optional
        The plugins to use; by default, all that are installed.

    Returns
    -------
    Results

    Examples
    --------
    Compare two HFO detectors on a simulated cohort, and write ``results/index.html``:

    >>> import epibench
    >>> results = epibench.run("simulated", ["staba", "crepon"], task="hfo")  # doctest: +SKIP
    >>> results.scores.query("subject == 'all' and metric == 'window_mcc'")  # doctest: +SKIP
    """
    registry, folder = registry or Registry(), Path(out)
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {jobs}")
    if repeats < 1:
        raise InputError(f"--repeats must be 1 or more, not {repeats}")
    if train_on is not None and protocol is not None:
        raise InputError("--train-on takes the place of folds; leave --protocol out")
    chosen_radio, chosen_mah = radios.chosen(radio, battery_mah)
    if plant and task not in (None, HFO):
        raise InputError(f"--plant is for the task {HFO}, not {task}")
    check_writable(folder)
    folders = {name: Path(path) for name, path in (detections or {}).items()}
    replaced = recorded_files(folder) if folders else set()
    replaced = {name for name in replaced if name.parts[0] == derivative.FOLDER}
    for path in folders.values():
        if any(path.resolve() in (folder.resolve() / name).parents for name in replaced):
            raise InputError(f"{path}: this run would replace it; give another --out")
    choices = [
        load_model(choice, registry=registry) if _is_model(choice, registry) else choice
        for choice in _many(detectors)
    ]
    contenders = choose(registry, choices, _many(sweeps), folders, _many(search), keep)
    opened = [open_dataset(registry, data) for data in dict.fromkeys(_many(datasets))]
    training = None if train_on is None else open_dataset(registry, train_on)
    for dataset in filter(None, [*opened, training]):
        make_sendable(type(dataset))
    table = None if resections is None else Path(resections)
    # All are looked up, so that a name which is taken is refused whether it is used or not.
    tasks, _, metrics = (
        [registry.get(kind, name) for name in registry.names(kind)]
        for kind in ("task", "protocol", "metric")
    )
    request = Request(
        known_tasks=sorted((cls() for cls in tasks), key=lambda task: [*TASKS, task].index(task)),
        task=None if task is None else registry.task(task),
        protocol=None if protocol is None else registry.get("protocol", protocol),
        marks=marks,
        subjects=tuple(_many(subjects)),
        seed=seed,
        repeats=repeats,
        signal=signal,
        resections=table,
        rank_by=rank_by,
        metrics=metrics,
        papers=_papers(registry),
        tune=tune,
        stress=parse_stress(_many(stress), seed),
        train_on=training,
        plant=plant,
        waveforms=_waveforms(registry),
        radio=chosen_radio,
        battery_mah=chosen_mah,
    )
    for code in (*tasks, *(metric.compute for metric in metrics)):
        make_sendable(code)

    command = ["epibench", "run", *(str(_typed(data)) for data in _many(datasets))]
    options: dict[str, Sequence[Any]] = {
        "--detector": [
            resolve(registry, choice).label if isinstance(choice, Detector) else _typed(choice)
            for choice in _many(detectors)
        ],
        "--detections": [f"{name}={path}" for name, path in folders.items()],
        "--sweep": _many(sweeps),
        "--search": _many(search),
        "--keep": [keep],
        "--stress": _many(stress),
        "--subject": request.subjects,
        "--task": [task],
        "--protocol": [protocol],
        "--marks": [marks],
        "--rank-by": [rank_by],
        "--resections": [table],
        "--plugin": registry._files,
        "--train-on": [_typed(train_on)],
        "--radio": [radio],
        "--battery-mah": [battery_mah],
        "--seed": [seed],
        "--repeats": [repeats] if repeats > 1 else [],
    }
    for flag, values in options.items():
        command += [word for value in values if value is not None for word in (flag, str(value))]
    if not tune:
        command.append("--no-tune")
    if plant:
        command.append("--plant")
    resources = Resources(jobs, scheduler, timeout_s, progress)
    request = replace(request, command=command)
    results = run_benchmark(opened, contenders, request, resources, folder, write_site)
    remember(folder, list(zip(dict.fromkeys(_many(datasets)), opened, strict=True)))
    return Results(**vars(results))


def write_report(
    folders: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    signal: bool = True,
    radio: str | None = None,
    battery_mah: float | None = None,
) -> Results:
    """Merge result folders into one, and write its leaderboard.

    Parameters
    ----------
    folders : path, or a sequence of paths
        The result folders to merge.
    out : path
        The folder for the merged results and their site.
    signal : bool
        Whether the event viewer publishes stretches of signal.
    radio, battery_mah : optional
        As in :func:`run`. By default, those of the first folder. Nothing is detected again.

    Returns
    -------
    Results
    """
    registry = Registry()
    papers, describe = _papers(registry), partial(add_summaries, registry)
    merged = merge(_many(folders), Path(out), signal, papers, radio, battery_mah, describe)
    return Results(**vars(merged))


def _is_model(choice: DetectorSpec, registry: Registry) -> bool:
    """Tell whether a choice is a folder, and not also an installed detector's name."""
    named = isinstance(choice, str) and choice in (*registry.names("detector"), *registry.broken)
    return isinstance(choice, str | os.PathLike) and not named and os.path.isdir(choice)


def _waveforms(registry: Registry) -> Waveforms | None:
    """Ask the simulator for its events, since the core cannot import it."""
    for _, cls in registry.offered("dataset"):
        if cls.name == "simulated" and registry.is_builtin(cls):
            return Waveforms(cls.transient, source_hash(cls))
    return None


def _typed(item: Any) -> str | None:
    return os.fspath(item) if isinstance(item, str | os.PathLike) else item and item.name


def _papers(registry: Registry) -> list[Paper]:
    return [replace(p, builtin=registry.is_builtin(p)) for _, p in registry.offered("paper")]


def _many(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]

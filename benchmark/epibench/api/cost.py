"""A detector's cost sheet, from running it on recordings."""

from collections import defaultdict
from collections.abc import Sequence

from epibench.api.detection import PathLike, blaming, load_model, train
from epibench.cost.model import Usage
from epibench.cost.radios import chosen, with_radio
from epibench.cost.sheet import Sheet, assess, combine
from epibench.detection import running
from epibench.detection.classifier import ClassifierDetector
from epibench.detection.detector import Detector
from epibench.errors import InputError, Skip, warn
from epibench.plugins.registry import Registry
from epibench.plugins.selection import Data, open_dataset, select_entries
from epibench.progress import tracked
from epibench.runner.plan.contenders import DetectorSpec, resolve
from epibench.tasks import as_task

_USUAL_CHANNELS = 16
_NEEDS_ACTIVITY = {
    *("power_uw", "low_uw", "high_uw", "operations_per_s", "bits_per_s"),
    *("density_mw_per_cm2", "low_density_mw_per_cm2"),
}


def cost_sheet(
    detector: DetectorSpec,
    dataset: Data | None = None,
    *,
    task: str | None = None,
    model: PathLike | None = None,
    subjects: Sequence[str] = (),
    seed: int = 0,
    radio: str | None = None,
    battery_mah: float | None = None,
    progress: bool = False,
    registry: Registry | None = None,
) -> Sheet | None:
    """Work out what a detector's chip costs.

    Parameters
    ----------
    detector : name, path, Detector class or instance
        As in :func:`run`.
    dataset : name, path or Dataset, optional
        The signal on which activity is counted. Without it, all that needs activity is None.
    task : str, optional
        By default the model's, or the one that the detector was published on.
    model : path, optional
        Without one, a detector that needs training is first fitted to the whole dataset.
    subjects : sequence of str
        Names of subjects or selections; by default all.
    seed : int
        The source of the detector's randomness. A model keeps its own.
    radio, battery_mah : optional
        As in :func:`run`.
    progress : bool
        Whether progress is shown on standard error.
    registry : Registry, optional
        The plugins to use; by default, all that are installed.

    Returns
    -------
    dict or None
        The sheet, or None if the detector declares no hardware. ``system`` holds the whole
        system's power, the other figures are per channel, and ``emulated_on`` names the dataset.
    """
    registry = registry or Registry()
    choice = chosen(radio, battery_mah)
    if model is not None:
        chip = load_model(model, detector, registry=registry)
        if task not in (None, chip.task):
            raise InputError(f"{model}: it is for the task {chip.task}, not {task}")
    else:
        chip = resolve(registry, detector).make(task and registry.task(task), seed)
    if dataset is None:
        sheet = _without_signal(chip)
        return sheet and with_radio(sheet, *choice)
    data = open_dataset(registry, dataset)
    entries = [e for e in select_entries(data, subjects) if e.signal != "missing" and e.duration_s]
    entries = [entry for entry in entries if chip.task in entry.tasks] or entries
    if _declares_none(chip):
        return None
    if not entries:
        raise InputError(f"{data.name} has no signal, so there is no activity to count")
    if chip.trainable and model is None:
        if not any(chip.task in entry.tasks for entry in entries):
            raise InputError(
                f"{data.name} has no marks for the task {chip.task} to train {chip.name} on; "
                "choose another with --task, or give a model with --model"
            )
        chip = train(data, chip, task=chip.task, subjects=subjects, seed=seed, registry=registry)
    sheets, skips = [], []
    for entry in tracked(entries, len(entries), "Emulating", progress and len(entries) > 1):
        recording = data.recording(entry)
        try:
            with blaming(entry.name, chip):
                sheet = running.cost(chip, recording, running.detect(chip, recording))
                if sheet is None:
                    return None
                sheets.append(sheet)
        except Skip as skip:
            skips.append(str(skip))
    if not sheets:
        raise InputError(skips[0])
    for reason in skips:
        warn(f"left out {reason}")
    emulated_on = f"{data.name} (simulated signal)" if data.simulated else data.name
    return with_radio(combine(sheets), *choice) | {"emulated_on": emulated_on}


def _declares_none(chip: Detector) -> bool:
    """Tell, where that needs no training, that a detector has no hardware."""
    declared = type(chip).hardware
    if declared is ClassifierDetector.hardware:
        return _without_signal(chip) is None
    return declared is Detector.hardware


def _without_signal(chip: Detector) -> Sheet | None:
    rate_hz = max(chip.min_rate_hz, as_task(chip.task).usual_rate_hz)
    usage = Usage(rate_hz, max(chip.min_channels, _USUAL_CHANNELS), 1.0, defaultdict(float))
    with blaming("with no recording", chip):
        if (hardware := chip.hardware(usage)) is None:
            return None
        sheet = assess(hardware, usage)
    # With nothing counted these would be too low, so they are left undefined.
    system = sheet["system"]
    totals = [system, system["scaled"], system["without_testing"] or {}]
    for part in (sheet, sheet["scaled"], sheet["link"], *totals, *sheet["blocks"]):
        part.update(dict.fromkeys(part.keys() & _NEEDS_ACTIVITY))
    return sheet | {"emulated_on": None}

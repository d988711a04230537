"""``epibench.score``."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epibench.api.score_inputs import Reading, Side, Table, read_pairs
from epibench.data.channels import ChannelNames
from epibench.data.forecast import Forecast
from epibench.data.limits import LIMITS
from epibench.errors import InputError, collecting_warnings, warn
from epibench.io.event_files import respelled
from epibench.io.event_reading import likeliest
from epibench.plugins.registry import Registry
from epibench.scoring.tally import Case
from epibench.tasks import TASKS, as_task
from epibench.tasks.task import Rules, Task

_NEED_DURATION = ("window_specificity", "window_accuracy", "window_mcc", "false_per_hour")


def score(
    reference: Table,
    hypothesis: Table,
    task: str,
    *,
    duration_s: float | None = None,
    forecast: Forecast | None = None,
    rate_hz: float | None = None,
    labels: Sequence[str] = (),
    starts: Sequence[str] = (),
    ends: Sequence[str] = (),
    ignore: Sequence[str] = (),
    times: str = "",
) -> dict[str, float]:
    """Score one recording's detections against its marks.

    Parameters
    ----------
    reference, hypothesis : path, pandas.DataFrame or Events
        A path is a table's, or that of a recording with marks. Two sheets with a column for the
        file or the patient are scored recording by recording, and patients are averaged.
    task : str
        ``hfo``, ``seizure``, ``forecast`` or a plugin's task. For HFOs, every channel that either
        table names is scored, and so are those of a recording at or beside the reference.
    duration_s : float, optional
        The recording's length; by default that of the recording, or what a table states.
        Without any, the metrics that depend on it are NaN.
    forecast : Forecast, optional
        For the task ``forecast``, the times that make an alarm right, if not the usual ones.
    rate_hz : float, optional
        The sampling rate, for a table whose columns count samples.
    labels, starts, ends, ignore : sequence of str
        Further notes that are marks, that start a seizure, that end one, and that mark nothing.
    times : {'', 'clock', 'elapsed'}
        What times such as 00:01:30 mean, where both would fit.

    Returns
    -------
    dict of str to float
        NaN where a metric is undefined.

    Examples
    --------
    One of two seizures is found, and there is one false alarm in the hour:

    >>> import epibench
    >>> seizures = epibench.Events(onset_s=[600, 2000], duration_s=40)
    >>> found = epibench.Events(onset_s=[605, 3000], duration_s=30)
    >>> scores = epibench.score(seizures, found, "seizure", duration_s=3600)
    >>> print(scores["event_sensitivity"], scores["event_precision"], scores["false_per_hour"])
    0.5 0.5 1.0
    """
    task = _task(task)
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise InputError(f"--rate must be above 0 Hz, not {rate_hz:g}")
    lists = {"labels": labels, "starts": starts, "ends": ends, "ignore": ignore}
    words = {key: [listed] if isinstance(listed, str) else listed for key, listed in lists.items()}
    marked_as = _task(task.marks_of or task)
    pairs = read_pairs(reference, hypothesis, marked_as, task, Reading(words, rate_hz, times))
    patients: dict[str, list[Case]] = {}
    known = True
    with collecting_warnings() as notes:
        for patient, marks, found in pairs:
            case, has_length = _case(marks, found, task, duration_s, rate_hz)
            patients.setdefault(patient, []).append(case)
            known &= has_length
    for note in notes:
        warn(note)
    rules = Rules(task, forecast or Forecast())
    scores = [rules.score(own)[0] | task.further_scores(own, rules) for own in patients.values()]
    metrics = pd.DataFrame(scores).mean().to_dict() if scores[1:] else scores[0]
    return metrics | ({} if known else dict.fromkeys(_NEED_DURATION, math.nan))


def _case(
    marks: Side, found: Side, task: Task, duration_s: float | None, rate_hz: float | None
) -> tuple[Case, bool]:
    """Make one recording's case, and tell whether its length is known."""
    if marks.doubts:
        problem = (
            f"{marks.name}: these notes look like marks but were not read: "
            f"{likeliest(marks.doubts)}; name them with --start and --end, --label or --ignore"
        )
        if not len(marks.events):
            raise InputError(problem)
        warn(problem)
    if rate_hz and not (marks.used_rate or found.used_rate):
        warn(
            "--rate is not used: columns that count samples are called start_sample and end_sample"
        )

    stated = (marks.entry and marks.entry.duration_s, marks.duration_s, found.duration_s)
    if duration_s is None:
        duration_s = next((seconds for seconds in stated if seconds and seconds > 0), None)
    if duration_s is None and task.predictive:
        raise InputError(f"{marks.name}: it does not state its length; give --duration")
    length_s = _length_s(duration_s, marks, found)
    channels = _match_channels(marks, found) if task.per_channel else [""]
    gaps = marks.entry.gaps if marks.entry else ()
    gaps = tuple((start, min(stop, length_s)) for start, stop in gaps if start < length_s)
    case = Case(marks.events, found.events.clip(0, length_s), length_s, channels, gaps=gaps)
    return case, duration_s is not None


def _task(name: str) -> Task:
    return as_task(name) if name in TASKS else Registry().task(name)


def _length_s(duration_s: float | None, *sides: Side) -> float:
    """Give the time that is scored, and warn of the events outside it."""
    if duration_s is None:
        warn(f"the length is unknown, so {', '.join(_NEED_DURATION)} are too; give --duration")
        last = max(sides, key=lambda side: side.events.end_s.max(initial=0))
        duration_s = math.ceil(last.events.end_s.max(initial=0)) + 1.0
        if duration_s > LIMITS.duration_s:
            raise InputError(f"{last.name}: an event ends at {duration_s:,.0f} s; write seconds")
    if not duration_s > 0:
        raise InputError(f"--duration must be above 0 seconds, not {duration_s:g}")
    LIMITS.check(sides[0].name, duration_s=duration_s)
    for side in sides:
        if outside := len(side.events) - len(side.events.clip(0, duration_s)):
            warn(f"{side.name}: {outside} events lie outside the {duration_s:g} s that are scored")
    return duration_s


def _match_channels(marks: Side, found: Side) -> list[str]:
    """Spell both sides' channels alike, and give those that are scored."""
    recorded = marks.entry.channels if marks.entry else ()
    if recorded:
        marks.events = respelled(marks.events, recorded)
        found.events = respelled(found.events, recorded)
        held = np.isin(marks.events.channel, recorded)
        if held.any() and not held.all():
            lost = ", ".join(np.unique(marks.events.channel[~held])[:8])
            warn(f"{marks.name}: left out the marks on {lost}, which its recording lacks")
            marks.events = marks.events[held]
    ours, theirs = (np.unique(side.events.channel).tolist() for side in (marks, found))
    if ours and theirs and any(ours) != any(theirs):
        lacking = found if any(ours) else marks
        raise InputError(f"{lacking.name}: it names no channels; add a channel column")
    if not recorded and any(ours):
        scalp = ChannelNames(ours).scalp or ChannelNames(theirs).scalp
        found.events = respelled(found.events, ours, scalp)
    detected = np.unique(found.events.channel).tolist()
    if ours and detected and {*ours, *recorded}.isdisjoint(detected):
        warn(f"{found.name} and {marks.name} have no channel in common")
    return sorted({*recorded, *ours, *detected}) or [""]

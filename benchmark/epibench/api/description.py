"""What a dataset holds, recording by recording."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epibench.data.dataset import Dataset, Entry
from epibench.data.events import Events
from epibench.plugins.selection import select_entries
from epibench.tasks import TASKS

COLUMNS = [
    "subject",
    "recording",
    "seconds",
    "rate",
    "channels",
    "events",
    "event_seconds",
    "signal",
]
CHANNEL_COLUMNS = ["subject", "recording", "label", "channel", "fate", "reason"]


def describe_dataset(dataset: Dataset, subjects: Sequence[str] = ()) -> pd.DataFrame:
    """Give a row for each recording, of all subjects or some. It needs the annotations only.

    Events are the marks of every task of the recording; they are undefined where it has none.
    """
    rows = []
    for entry in select_entries(dataset, subjects):
        marks = _marks(dataset, entry)
        counted = (len(marks), marks.duration_s.sum()) if entry.tasks else (None, np.nan)
        size = (entry.duration_s, entry.rate_hz, len(entry.channels) or None)
        rows.append((entry.subject, entry.name, *size, *counted, entry.signal))
    table = pd.DataFrame(rows, columns=COLUMNS)
    return table.astype({"channels": "Int64", "events": "Int64"}).round(6)


def describe_channels(dataset: Dataset, entries: Sequence[Entry]) -> pd.DataFrame:
    """Give a row for each channel of each recording, with its fate and the reason."""
    rows = []
    for entry in entries:
        for label, name, reason in dataset.channel_fates(entry):
            fate = "left out" if not name else "derived" if not label else "renamed"
            fate = "kept" if name == label else fate
            rows.append(
                (entry.subject, entry.name, label or None, name or None, fate, reason or None)
            )
    return pd.DataFrame(rows, columns=CHANNEL_COLUMNS)


def changed_channels(dataset: Dataset, subjects: Sequence[str] = ()) -> str:
    """Name some channels that are left out or renamed, from one recording of each montage."""
    montages = {
        (entry.subject, entry.channels): entry for entry in select_entries(dataset, subjects)
    }
    table = describe_channels(dataset, list(montages.values()))
    parts = []
    for fate in ("left out", "renamed"):
        if labels := list(dict.fromkeys(table["label"][table["fate"] == fate])):
            more = f" and {len(labels) - 6} more" if len(labels) > 6 else ""
            parts.append(f"{fate}: {', '.join(labels[:6])}{more}")
    return "; ".join(parts)


def _marks(dataset: Dataset, entry: Entry) -> Events:
    # A task that takes another's marks must not count them again.
    tasks = [t for t in entry.tasks if getattr(TASKS.get(t), "marks_of", "") not in entry.tasks]
    parts = [dataset.marks(entry, task, dataset.mark_kinds[0]) for task in tasks]
    return parts[0] if len(parts) == 1 else Events.concat(parts)

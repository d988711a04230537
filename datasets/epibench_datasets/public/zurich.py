"""The Zurich iEEG HFO dataset: OpenNeuro ds003498 (Fedele et al., Scientific Reports 2017)."""

from __future__ import annotations

import csv
import functools
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

from epibench import ChannelNames, Entry, Events, Subject
from epibench_datasets.formats.channels import natural
from epibench_datasets.layouts.bids import Bids, find_root, read_description
from epibench_datasets.layouts.fingerprints import unchanged
from epibench_datasets.layouts.marked import in_time_order
from epibench_datasets.layouts.recorded import Run, within_signal

# In temporal lobe epilepsy the study kept the three most mesial pairs of each electrode.
_MESIAL_CONTACTS = 4
_SHORTEST_RUN_S = 200


@functools.cache
def _patients() -> dict[str, dict[str, str]]:
    text = files(__package__).joinpath("zurich_patients.tsv").read_text("utf-8")
    rows = (line for line in text.splitlines() if not line.startswith("#"))
    return {row["participant_id"]: row for row in csv.DictReader(rows, delimiter="\t")}


def _ranges(subject: str, column: str) -> list[tuple[str, range]]:
    found = re.findall(r"([A-Z]+)(\d+)-(\d+)", _patients().get(subject, {}).get(column, ""))
    return [(electrode, range(int(first), int(last) + 1)) for electrode, first, last in found]


def _contacts(subject: str, column: str) -> list[str]:
    return [f"{electrode}{n}" for electrode, numbers in _ranges(subject, column) for n in numbers]


class Zurich(Bids):
    """Intracranial EEG of sleeping patients in Zurich, with HFO marks and surgical outcomes.

    The whole has 20 patients, recorded between seizures in slow-wave sleep.
    """

    name = family = "zurich"
    downloadable = True
    labels_by = "detector"
    labelling_detector = "morphology"
    mark_kinds = ("any", "frandr", "ripple", "fr")
    outcome_marks = "frandr"
    selections = {"snn-2021": tuple(f"sub-{number:02}" for number in range(1, 10))}
    citation = (
        "Fedele et al., Scientific Reports 7:13836, 2017, doi:10.1038/s41598-017-13064-1; "
        "OpenNeuro ds003498 1.0.1"
    )
    licence = "CC0"
    caveats: tuple[str, ...] = (
        "The Morphology detector made the annotations, so a detector's score against them "
        "measures agreement with it.",
        "The resections come from two third-party transcriptions of Table S1 of Fedele et al. "
        "2017, not from the table itself; they differ in 3 of 20 patients.",
    )

    def __init__(self, path: Path | None = None) -> None:
        # Its marks fix the montage, so it takes no options.
        super().__init__(path)

    @classmethod
    def recognise(cls, path: Path) -> float:
        """Bid for a BIDS folder with this dataset's DOI or name."""
        root = find_root(path)
        description = read_description(root) if root else {}
        text = f"{description.get('DatasetDOI')} {description.get('Name')}".lower()
        return 30 if "ds003498" in text or "slow-wave sleep with hfo markings" in text else 0

    def _describe_self(self) -> None:
        first = next(self.root.glob("sub-*/*/ieeg/*_ieeg.json"), None)
        if first and self._sidecars.rate_and_duration(first)[1] < _SHORTEST_RUN_S:
            self.caveats = ("A short excerpt, not the whole dataset.", *self.caveats)

    def _marked_gaps(self, run: Run) -> tuple[()]:
        return ()

    def _scan(self) -> Iterator[Entry]:
        subjects: dict[str, list[Run]] = {}
        for run in self._runs():
            subjects.setdefault(run.subject, []).append(run)
        for subject, runs in subjects.items():
            # A pair may have no mark in a run, or in all of an excerpt.
            listed = [
                f"{electrode}{n}-{n + 1}"
                for electrode, numbers in _ranges(subject, "annotated")
                for n in numbers[:-1]
            ]
            entries = []
            for run in runs:
                opened = self._inspect(run)
                available = ChannelNames(self._available(run, opened))
                pairs = [pair for pair in listed if not available.names or available.terms(pair)]
                pairs = pairs or self._marked_pairs(runs, available)
                tasks = ("hfo",) if self._events_file(run) and pairs else ()
                entries.append(self._entry(run, opened, pairs, tasks))
            yield from in_time_order(entries)

    def _marked_pairs(self, runs: list[Run], available: ChannelNames) -> list[str]:
        """Find the pairs of a patient who is not one of the published twenty."""
        from epibench_datasets.public.zurich_marks import full_name, read_rows

        key = ("pairs", runs[0].subject)
        if key not in self._cache:
            paths = filter(None, map(self._events_file, runs))
            self._cache[key] = {n for path in paths for _, n in read_rows(path, "any").types}
        pairs = {full_name(pair, available) for pair in self._cache[key]}
        return sorted((pair for pair in pairs if available.terms(pair)), key=natural)

    def marks(self, entry: Entry, task: str, kind: str = "any") -> Events:
        """Give one run's HFOs. Under ``any``, a ripple that holds a fast ripple stands once."""
        from epibench_datasets.public.zurich_marks import read_marks

        self._check_kind(kind)
        run = self._run(entry.name)
        path = self._events_file(run)
        if task != "hfo" or path is None:
            return Events()
        contacts = [one.name for one in run.listed]
        with unchanged(entry):
            return within_signal(read_marks(path, kind, entry.channels, contacts), entry)

    def subjects(self) -> Mapping[str, Subject]:
        """Give each patient's outcome, resection, and contacts that the study left out."""
        stated = super().subjects()
        contacts: dict[str, dict[str, None]] = {}
        for run in self._runs():
            contacts.setdefault(run.subject, {}).update({one.name: None for one in run.listed})
        subjects = dict(stated)
        for subject in (name for name in contacts if name in _patients()):
            facts, own = _patients()[subject], stated.get(subject, Subject())
            excluded = _contacts(subject, "eloquent")
            if facts["epilepsy"] == "TLE":
                numbers = {name: re.fullmatch(r"\D+(\d+)", name) for name in contacts[subject]}
                excluded += [k for k, n in numbers.items() if n and int(n[1]) > _MESIAL_CONTACTS]
            notes = (own.note, "" if own.resected else facts["note"].replace("n/a", ""))
            subjects[subject] = replace(
                own,
                resected=own.resected or tuple(_contacts(subject, "resected")),
                excluded=tuple(excluded),
                contacts=tuple(contacts[subject]),
                note="; ".join(filter(None, notes)),
            )
        return {name: subjects[name] for name in contacts if name in subjects}

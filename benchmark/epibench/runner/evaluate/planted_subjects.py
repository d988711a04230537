"""Scoring planted events on one subject, in a worker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from epibench.data.dataset import Dataset, Entry
from epibench.data.events import Events
from epibench.detection.running import confident
from epibench.runner.evaluate.subjects import SubjectScores
from epibench.runner.execute.reading import Source
from epibench.runner.execute.store import Store, Unit
from epibench.runner.methods.method import Detections
from epibench.runner.plan.planting import Background, Planting
from epibench.scoring import planted
from epibench.scoring.planted import METRIC_OF, OWN_RATE, RATE_PER_MIN, Array
from epibench.scoring.tally import case_of
from epibench.tasks import HFO

BLOCKS = 20
HALF_FOUND = "half_found_db"
# A recording, untouched (None) or as one planted copy.
Copy = tuple[Entry, Planting | None]
# A row's detections at one seed.
Copies = Mapping[Copy, Detections]


@dataclass(frozen=True)
class Setting:
    """One of a detector's candidates, perhaps with a cut-off of confidence."""

    candidate: int
    cut: float | None = None

    def events(self, units: Sequence[Unit]) -> Events | None:
        """Give the detections, or None if the detector failed."""
        events = units[self.candidate].events
        return None if events is None else confident(events, self.cut)


@dataclass
class PlantedScores:
    """One row on one subject. ``mix`` is that of the first seed."""

    scores: SubjectScores = field(default_factory=SubjectScores)
    # For each seed, a line for each planted event, with how much of it was ``found``.
    events: list[pd.DataFrame] = field(default_factory=list)
    mix: dict[Setting, float] = field(default_factory=dict)


class _Sample:
    """One subject's sample, with the places of all that is planted in it."""

    def __init__(
        self, dataset: Dataset, entries: Sequence[Entry], copies: Sequence[Planting]
    ) -> None:
        self.minutes: dict[Entry, float] = {}
        self.places: dict[Copy, Events] = {}
        self._positions: dict[Copy, Array] = {}
        total_s, before_s = sum(e.duration_s * len(e.channels) for e in entries), 0.0
        for entry in entries:
            background = Background(Source(dataset, entry).open())
            self.minutes[entry] = background.minutes
            for copy in (copy for copy in copies if copy.covers(entry)):
                places = self.places[entry, copy] = copy.places(entry, background)
                rows = np.array([entry.channels.index(name) for name in places.channel.tolist()])
                # With the channels laid end to end, so that a block is one piece of signal.
                at_s = before_s + rows * entry.duration_s + places.onset_s
                self._positions[entry, copy] = at_s / total_s
            before_s += entry.duration_s * len(entry.channels)

    def score(
        self, units: Mapping[Copy, Sequence[Unit]], mix: Mapping[Setting, float]
    ) -> pd.DataFrame:
        """Give a line for each planted event. Where the detector failed, it found nothing."""
        tables = []
        for (entry, copy), places in self.places.items():
            if (entry, copy) not in units:
                continue
            found = np.zeros(len(places))
            for setting, weight in mix.items():
                touched, untouched = (setting.events(units[entry, c]) for c in (copy, None))
                if touched is not None and untouched is not None:
                    found += weight * (
                        _hits(entry, places, touched) - _hits(entry, places, untouched)
                    )
            block = (BLOCKS * self._positions[entry, copy]).astype(int)
            columns = {"kind": places.kind, "snr_db": places.confidence, "block": block}
            tables.append(pd.DataFrame(columns | {"found": found}))
        return pd.concat(tables)


def _hits(entry: Entry, places: Events, detections: Events) -> Array:
    return HFO.score_recording(case_of(entry, places, detections))[1].found.astype(float)


def score_subject(
    store: Store,
    dataset: Dataset,
    entries: Sequence[Entry],
    copies: Sequence[Planting],
    rows: Sequence[tuple[Sequence[Copies], bool]],
) -> tuple[list[PlantedScores], dict[str, pd.DataFrame]]:
    """Score each row, and each control, on one subject."""
    sample, controls = _Sample(dataset, entries, copies), {}
    every = [*((entry, None) for entry in entries), *sample.places]
    for name, control in {"always": _always, "periodic": _periodic}.items():
        units = {copy: [Unit(control(copy[0]))] for copy in every}
        controls[name] = sample.score(units, {Setting(0): 1.0})
    return [_score_row(store, sample, *row) for row in rows], controls


def _always(entry: Entry) -> Events:
    return Events(np.zeros(len(entry.channels)), entry.duration_s, entry.channels)


def _periodic(entry: Entry) -> Events:
    beats_s = np.arange(0, entry.duration_s - planted.LONGEST_S, 60 / RATE_PER_MIN)
    return Events.concat(Events(beats_s, planted.LONGEST_S, name) for name in entry.channels)


def _score_row(
    store: Store, sample: _Sample, seeds: Sequence[Copies], as_set: bool
) -> PlantedScores:
    result = PlantedScores()
    for copies in seeds:
        units = {copy: detections.candidate_units(store) for copy, detections in copies.items()}
        skipped = {entry: own[0] for (entry, _), own in units.items() if own[0].skipped}
        for entry, unit in skipped.items():
            result.scores.note(entry, [unit])
        units = {copy: own for copy, own in units.items() if copy[0] not in skipped}
        if not (minutes := sum(sample.minutes[entry] for entry, copy in units if copy is None)):
            continue
        mix, rate = _set(units, minutes, as_set)
        main = max(mix, key=mix.__getitem__).candidate
        for (entry, copy), own in units.items():
            faults = [own[s.candidate] for s in mix if own[s.candidate].events is None]
            result.scores.note(entry, [*faults, own[main]] if copy is None else faults)
        result.mix = result.mix or mix
        result.events.append(events := sample.score(units, mix))
        result.scores.by_seed.append(planted_scores(events) | {OWN_RATE: rate})
    return result


def _set(
    units: Mapping[Copy, Sequence[Unit]], minutes: float, as_set: bool
) -> tuple[dict[Setting, float], float]:
    """Mix the settings that give the common rate. Nothing here knows where events were planted."""
    untouched = [own for (_, copy), own in units.items() if copy is None]

    def detections(setting: Setting) -> Events:
        return Events.concat(setting.events(own) or Events() for own in untouched)

    def rate(setting: Setting) -> float:
        return float(planted.counts(detections(setting)).sum()) / minutes

    if as_set:
        return {Setting(0): 1.0}, rate(Setting(0))
    settings = [
        Setting(n)
        for n in range(len(untouched[0]))
        if all(own[n].events is not None or own[0].events is None for own in untouched)
    ]
    if rate(strictest := min(settings, key=rate)) > RATE_PER_MIN:
        cuts = planted.cuts_around(detections(strictest), minutes)
        settings += [Setting(strictest.candidate, cut) for cut in cuts]
    rates = np.array([rate(setting) for setting in settings])
    # Quiet signal may give several settings the same rate, which louder signal tells apart.
    leniency = [sum(len(s.events(own) or ()) for own in units.values()) for s in settings]
    weights = planted.at_common_rate(rates, leniency)
    mix = {s: float(weight) for s, weight in zip(settings, weights, strict=True) if weight}
    return mix, float(weights @ rates)


def planted_scores(events: pd.DataFrame) -> dict[str, float]:
    scores = {name: events["found"][events["kind"] == k].mean() for k, name in METRIC_OF.items()}
    return scores | {HALF_FOUND: planted.half_found_db(curve_of(events, "ripple"))}


def curve_of(events: pd.DataFrame, kind: str) -> Array:
    own = events[events["kind"] == kind]
    return planted.by_snr(own["snr_db"].to_numpy(), own["found"].to_numpy())

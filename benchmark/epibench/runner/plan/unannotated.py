"""Planning the two HFO boards that need no annotations: rates, and planted events."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from epibench.data.crops import Crop, Cropped
from epibench.data.dataset import Dataset, Entry
from epibench.data.events import Events
from epibench.data.intervals import between
from epibench.data.recording import Recording
from epibench.errors import InputError, warn
from epibench.io.results import PLANTED, UNANNOTATED
from epibench.outcome.analysis import holds_seizure
from epibench.protocols.folds import Protocol, Split, wholes
from epibench.protocols.general import untrained
from epibench.runner.cache_keys import digest, signal_key
from epibench.runner.plan import planting
from epibench.runner.plan.boards import BoardPlan, Place, plan_board
from epibench.runner.plan.contenders import Contender
from epibench.runner.plan.planting import LEAST_RATE_HZ, Planting
from epibench.runner.plan.request import Request
from epibench.scoring.planted import METRIC_OF, OWN_RATE, RATE_PER_MIN, SNR_EDGES_DB
from epibench.tasks import HFO

_RANKED = METRIC_OF["ripple"], METRIC_OF["fr"]
FLAT = "its signal is flat"
_LEAST_S = 3.0
# A subject's sample: about this much time, in stretches, each on some of its channels.
_SAMPLE_S, _STRETCH_S, _CHANNELS = 240.0, 60.0, 8
_MOST_STRETCHES = 16
# Copies are made until the board, and each subject, has so many ripples.
_RIPPLES, _RIPPLES_A_SUBJECT = 400, 100
_LEAST_COPIES, _MOST_COPIES = 2, 32
# Each kind's copies, as a share of the ripples'.
_COPIES = {"ripple": 1.0, "fr": 0.5, "spike": 0.25}
# With less of a subject's signal, on all channels together, the common rate rests on few events.
_FEW_MINUTES = 5.0


class Unannotated(Cropped):
    """A dataset without whatever annotations it has."""

    def __init__(self, uncut: Dataset) -> None:
        super().__init__(uncut)
        self.labelling_detector, self.segments, self.spliced = "", False, False

    def marks(self, entry: Entry, task: str, kind: str = "any") -> Events:
        return Events()


def plan_without_annotations(
    dataset: Dataset,
    entries: Sequence[Entry],
    contenders: Sequence[Contender],
    request: Request,
    hidden: bool,
) -> list[BoardPlan]:
    """Plan both boards or, where the dataset's annotations are only ``hidden``, the planted one."""
    rank_by = request.rank_by if request.rank_by in _RANKED else None
    if not hidden:
        needy = {
            f"--rank-by {request.rank_by}": request.rank_by and not rank_by,
            "--protocol": request.protocol and request.protocol.split is not untrained,
            "--stress": request.stress,
            "--search": any(contender.search for contender in contenders),
        }
        for option in (option for option, given in needy.items() if given):
            raise InputError(f"{dataset.name} has no HFO annotations, which {option} needs")
    whole = _plan_rates(dataset, entries, [c for c in contenders if not c.search], request)
    plans = [] if hidden else [whole]
    if imported := [contender.label for contender in contenders if contender.folder]:
        warn(f"{', '.join(imported)}: detections made elsewhere cannot be tested on planted HFOs")
    if running := [contender for contender in whole.contenders if not contender.folder]:
        plans.append(_plan_planted(replace(whole, contenders=running), rank_by))
    return plans


def _plan_rates(
    dataset: Dataset, listed: Sequence[Entry], contenders: Sequence[Contender], request: Request
) -> BoardPlan:
    """Plan the board on which detectors run on all recordings, and are set side by side."""
    left_out, entries = Split(), []
    for entry in listed:
        if reason := _why_unusable(dataset, entry):
            left_out.skip(entry.subject, reason, entry.name)
        else:
            entries.append(replace(entry, tasks=(HFO,)))
    if not entries:
        reasons = "; ".join(f"{s['recording']}: {s['reason']}" for s in left_out.skipped[:3])
        raise InputError(f"{dataset.name}: no recording can be searched for HFOs ({reasons})")
    asked = replace(request, protocol=Protocol("untrained", untrained), rank_by=None, stress=())
    plan = plan_board(Unannotated(dataset), entries, HFO, contenders, asked)
    board = replace(
        plan.board,
        reference=UNANNOTATED,
        marks=UNANNOTATED,
        ranked_by=OWN_RATE,
        beside=["retest"],
        unranked="nobody annotated these recordings",
        skipped=left_out.skipped + plan.board.skipped,
    )
    return replace(plan, board=board)


def _why_unusable(dataset: Dataset, entry: Entry) -> str:
    if entry.signal == "missing":
        return "its signal is missing"
    if not entry.channels:
        return "it has no channel of brain signal"
    if entry.rate_hz < LEAST_RATE_HZ["ripple"]:
        return (
            f"its rate of {entry.rate_hz:g} Hz is too low for ripples, which need "
            f"{LEAST_RATE_HZ['ripple']:g} Hz"
        )
    if entry.signal_s < _LEAST_S:
        return f"it is too short: {entry.signal_s:g} s of signal, where {_LEAST_S:g} s are needed"
    if holds_seizure(dataset, entry):
        return "it holds a seizure"
    try:
        return FLAT if is_flat(dataset.recording(entry).derive(entry.channels)) else ""
    except InputError as error:
        return f"its signal cannot be read: {error}"


def is_flat(recording: Recording) -> bool:
    """Tell whether no channel ever varies. Reading stops at the first second in which one does."""
    chunks = (chunk for _, one in recording.stretches() for _, chunk in one.rechunk(1.0).chunks())
    return not any(_varies(chunk).any() for chunk in chunks)


def _varies(signal_uv: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.asarray((np.abs(np.diff(signal_uv)) > 0).any(axis=1))


def _plan_planted(whole: BoardPlan, rank_by: str | None) -> BoardPlan:
    """Plan the leaderboard of planted events, on a sample of an unannotated board."""
    request, left_out = whole.request, Split()
    samples = {}
    for subject, entries in whole.tested.items():
        if crops := _sample(whole.dataset, list(entries), request.seed):
            samples[subject] = crops
        else:
            left_out.skip(subject, f"no {_LEAST_S:g} s of unbroken signal were found to plant in")
    if not samples:
        raise InputError(f"{whole.board.dataset}: {left_out.skipped[0]['reason']}")
    crops = [crop for own in samples.values() for crop in own]
    (fold,) = whole.folds
    fold = replace(fold, test=wholes(crops))
    conditions = list(_copies(list(samples.values()), request))
    keys: dict[Entry, str] = {crop: signal_key(crop) for crop in crops}
    ranked_by = rank_by or METRIC_OF["ripple"]
    board = replace(
        whole.board,
        reference=PLANTED,
        marks=PLANTED,
        fingerprint=digest(whole.board.fingerprint, list(keys.values()), conditions),
        ranked_by=ranked_by,
        beside=[*METRIC_OF.values(), "half_found_db", OWN_RATE],
        unranked="",
        predicts_outcome=False,
        labels_by="simulator",
        subjects=list(samples),
        seconds=sum(crop.duration_s for crop in crops),
        caveats=_caveats(whole, list(samples.values())),
        skipped=whole.board.skipped + left_out.skipped,
        folds=[
            whole.board.folds[0]
            | {"test": [[c.whole.name, c.offset_s, c.offset_s + c.duration_s] for c in crops]}
        ],
        recordings={
            c.name: {
                "subject": c.subject,
                "fingerprint": c.fingerprint,
                "channels": " ".join(c.channels),
            }
            for c in crops
        },
    )
    return replace(
        whole,
        board=board,
        folds=[fold],
        testing=replace(whole.testing, keys=keys),
        tested={s: {c: [Place(fold, *wholes([c]))] for c in own} for s, own in samples.items()},
        conditions=conditions,
    )


def _sample(dataset: Dataset, entries: Sequence[Entry], seed: int) -> list[Crop]:
    """Draw stretches from all over a subject's time, each on channels that are not flat."""
    if not (stretches := [stretch for entry in entries for stretch in _stretches(entry)]):
        return []
    random = np.random.default_rng(int(digest(signal_key(entries[0]), seed), 16))
    usual_s = float(np.median([duration_s for _, _, duration_s in stretches]))
    count = min(len(stretches), _MOST_STRETCHES, math.ceil(_SAMPLE_S / usual_s))
    # Little time is made up for by more channels.
    width = max(_CHANNELS, int(_CHANNELS * _SAMPLE_S / (count * usual_s)))
    crops: list[Crop] = []
    for group in np.array_split(np.arange(len(stretches)), count):
        for entry, offset_s, duration_s in (stretches[n] for n in random.permutation(group)):
            crop = Crop.of(entry, f"sample{len(crops) + 1}", offset_s, duration_s)
            if live := _live_channels(dataset.recording(crop).derive(entry.channels)):
                drawn = sorted(random.permutation(len(live))[:width])
                crops.append(replace(crop, channels=tuple(live[n] for n in drawn)))
                break
    return crops


def _stretches(entry: Entry) -> Iterator[tuple[Entry, float, float]]:
    for start_s, stop_s in between(entry.gaps, 0.0, entry.duration_s).tolist():
        if stop_s - start_s > 1.5 * _STRETCH_S:
            for number in range(int((stop_s - start_s) / _STRETCH_S)):
                yield entry, start_s + number * _STRETCH_S, _STRETCH_S
        elif stop_s - start_s >= _LEAST_S:
            yield entry, start_s, stop_s - start_s


def _live_channels(recording: Recording) -> list[str]:
    """Name the channels that vary in any of three brief looks."""
    starts = np.linspace(0, recording.n_samples, 5)[1:-1].astype(int).tolist()
    looks = (recording.read(start, start + round(recording.rate_hz / 4)) for start in starts)
    live = np.any([_varies(look) for look in looks], axis=0)
    return [name for name, varies in zip(recording.channels, live, strict=True) if varies]


def _copies(samples: Sequence[Sequence[Crop]], request: Request) -> Iterator[Planting]:
    """Give as many copies of each subject's sample as its events take."""
    if request.waveforms is None:
        raise InputError("planting needs the waveforms of the dataset simulated; do not block it")
    wanted = max(_RIPPLES_A_SUBJECT, _RIPPLES / len(samples))
    ripple_copies: dict[Crop, int] = {}
    for crops in samples:
        each = sum(len(crop.channels) * planting.slots(crop.duration_s) for crop in crops)
        count = min(max(math.ceil(wanted / each), _LEAST_COPIES), _MOST_COPIES)
        ripple_copies |= dict.fromkeys(crops, count)
    for kind, share in _COPIES.items():
        for copy in range(_MOST_COPIES):
            names = frozenset(
                crop.name
                for crop, count in ripple_copies.items()
                if copy < share * count and crop.rate_hz >= LEAST_RATE_HZ[kind]
            )
            if names:
                yield Planting(kind, copy, request.seed, request.waveforms, names)


def _caveats(whole: BoardPlan, samples: Sequence[Sequence[Crop]]) -> list[str]:
    crops = [crop for own in samples for crop in own]

    def minutes(entries: Sequence[Entry]) -> float:
        return sum(entry.signal_s * len(entry.channels) for entry in entries) / 60

    background = "simulated too" if whole.board.simulated else "real"
    caveats = [
        f"The events are simulated and the background is {background}, so a detector that suits "
        "these shapes may not suit the HFOs of patients.",
        f"A score is the share of planted events found, of {SNR_EDGES_DB[0]:g} to "
        f"{SNR_EDGES_DB[-1]:g} dB, less the share of the same places detected in the untouched "
        f"signal, where each detector is set to {RATE_PER_MIN:g} detections a minute on a channel.",
        f"Planting used {minutes(crops):,.1f} of the {minutes(whole.entries):,.1f} "
        f"channel-minutes, with one event every {planting.EVERY_S:g} s on a channel.",
    ]
    # Those on the training data. The dataset's own are mostly about its annotations.
    caveats += [c for c in whole.board.caveats if c not in whole.dataset.caveats]
    if min(map(minutes, samples)) < _FEW_MINUTES:
        caveats.append(
            f"With under {_FEW_MINUTES:g} channel-minutes of a subject, each detector's setting "
            "rests on a handful of detections, and other signal may give another order."
        )
    if slow := {crop.whole.name for crop in crops if crop.rate_hz < LEAST_RATE_HZ["fr"]}:
        caveats.append(
            f"Fast ripples need a rate of {LEAST_RATE_HZ['fr']:g} Hz, so none are planted in "
            f"{', '.join(sorted(slow)[:3])}{' and others' if len(slow) > 3 else ''}."
        )
    return caveats

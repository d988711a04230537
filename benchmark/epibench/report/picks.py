"""Which detector to pick for which purpose. Only a leader is picked, since silence costs least."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

from epibench.detection.parameters import split_spec
from epibench.report import power, stress, wording
from epibench.report.placings import Placing
from epibench.report.standings import Standing, headline
from epibench.scoring.comparisons import MARGIN, compare

_ALARMS, _IN_ALARM = "false_per_hour", "time_in_alarm"
# An alarm that hardly ends counts as few alarms.
_MOST_IN_ALARM = 0.5


class Pick(NamedTuple):
    """A purpose, the entry for it, and the sentence that says why and how sure that is."""

    purpose: str
    standing: Standing
    entry: Placing
    sentence: str

    @property
    def around_name(self) -> list[str]:
        """The sentence before and after the entry's name."""
        return re.split(rf"(?<!\S){re.escape(self.entry.name)}(?=,? )", self.sentence, maxsplit=1)


def picks(standing: Standing, boards: Sequence[Standing]) -> list[Pick]:
    """Give the picks of a task's main board, and those that only its other boards can give."""
    peers = [other for other in boards if other.board.task == standing.board.task]
    peers = [other for other in peers if standing.board.simulated or not other.board.simulated]
    found = _accurate(standing), _cheap(standing), _quiet(standing, peers), _robust(peers)
    return [pick for pick in found if pick]


def _accurate(standing: Standing) -> Pick | None:
    if len(standing.ranked) < 2 or not (leaders := power.leaders(standing)):
        return None
    best = leaders[0]
    score, span = best.written(standing.metric)
    asides = [f"95 % interval {span}"] if span else []
    if (untuned := best.untuned) is not None and abs(untuned - standing.value(best)) > MARGIN:
        asides.append(f"{wording.number(untuned, standing.metric)} untuned")
    sentence = f"{best.name} scores {score}" + (f" ({'; '.join(asides)})" if asides else "")
    rivals = [entry.name for entry in standing.rivals(best)]
    if standing.status == "too few subjects":
        sentence += ", but no test backs its lead"
    elif rivals:
        sentence += f", though {wording.listed(rivals, 1)} may be as good"
    else:
        sentence += ", and is shown to beat every other"
    if not best.row.causal:
        sentence += ". It may use later signal, which an implant could not"
    return Pick("Highest score", standing, best, f"{sentence}.")


def _cheap(standing: Standing) -> Pick | None:
    if len(standing.ranked) < 2 or not (cheapest := power.cheapest_leaders(standing)):
        return None
    return Pick("Least power", standing, cheapest[0], power.power_sentence(standing))


def _doubt(
    standing: Standing,
    best: Placing,
    entries: Sequence[Placing],
    merit: Callable[[Placing, str], float],
    verb: str,
) -> str:
    """Name those that a paired test of their merit on each subject does not put behind the best."""
    scores = {e.name: [merit(e, subject) for subject in standing.board.subjects] for e in entries}
    pairs = compare(scores, list(combinations(scores, 2)), True)
    if not any(pair.tested for pair in pairs):
        return ", but no test backs that"
    own = [p for p in pairs if best.name in (p.first, p.second) and p.better != best.name]
    rivals = [pair.second if pair.first == best.name else pair.first for pair in own]
    return f", though {wording.listed(rivals, 1)} may {verb}" if rivals else ""


def _quiet(standing: Standing, peers: Sequence[Standing]) -> Pick | None:
    """Count alarms on the main board or, if its clips are too short, on signal without seizures."""
    leaders = power.leaders(standing)
    if not (standing.on_clips or standing.board.per_channel):
        return _fewest_alarms(standing, leaders, "the leaders")
    names = {entry.name for entry in leaders}
    resting = sorted((p for p in peers if p.board.seizure_free), key=lambda p: -p.board.seconds)
    for rest, seizures in product(resting, peers):
        # The very same model must have met seizures too, and not been beaten there.
        unbeaten = [e.row.details.get("model") for e in seizures.ranked if e.best_rank == 1]
        same = [e for e in rest.detectors if e.row.details.get("model", {}) in unbeaten]
        among = "those that lead when trained on other people too"
        if pick := _fewest_alarms(rest, [e for e in same if e.name in names], among):
            doubts = [_fewer_still(pick, seizures), *_elsewhere(pick, resting)]
            return pick._replace(sentence=" ".join(filter(None, [pick.sentence, *doubts])))
    return None


def _fewer_still(pick: Pick, seizures: Standing) -> str:
    """Name a point of a sweep that does as well with fewer alarms, or else any entry with fewer."""
    fewer = [e for e in _counted(pick.standing.detectors) if _alarms(e) < _alarms(pick.entry)]
    tested = {e.row.details["model"]["recipe"]: e for e in seizures.detectors if _is_one_model(e)}
    bar = seizures.merit(tested[pick.entry.row.details["model"]["recipe"]]) - MARGIN
    for entry in sorted(filter(_is_one_model, fewer), key=_alarms):
        same = tested.get(entry.row.details["model"]["recipe"])
        if entry.row.sweep and same and seizures.merit(same) >= bar:
            return (
                f"Another setting can reverse that: {entry.name} gives "
                f"{entry.written(_ALARMS)[0]}, and scores about as well on the seizures."
            )
    if least := min((entry for entry in fewer if not entry.row.sweep), key=_alarms, default=None):
        return f"{least.name} gives {least.written(_ALARMS)[0]}, but is not such a leader."
    return ""


def _is_one_model(entry: Placing) -> bool:
    return "model" in entry.row.details


def _elsewhere(pick: Pick, resting: Sequence[Standing]) -> Iterator[str]:
    """Say how the pick fares on the other data without seizures."""
    for rest in (rest for rest in resting if rest is not pick.standing):
        entries = [entry for entry in _counted(rest.detectors) if not entry.row.sweep]
        for entry in (entry for entry in entries if entry.name == pick.entry.name):
            fewer = sum(_alarms(other) < _alarms(entry) for other in entries)
            yield (
                f"On {_data(rest)}, {entry.name} gives {entry.written(_ALARMS)[0]}, and {fewer} of "
                f"{wording.count(len(entries), 'detector')} give fewer."
            )


def _data(standing: Standing) -> str:
    """Name a dataset without its options, which the pick's link shows."""
    return split_spec(standing.dataset)[0]


def _alarms(entry: Placing) -> float:
    return entry.score(_ALARMS).value


def _counted(entries: Sequence[Placing]) -> list[Placing]:
    """Keep the entries whose number of false alarms means something."""
    entries = [e for e in entries if e.has(_ALARMS) and not (e.row.failed or e.row.skipped)]
    return [e for e in entries if not e.score(_IN_ALARM).value > _MOST_IN_ALARM]


def _fewest_alarms(standing: Standing, entries: Sequence[Placing], among: str) -> Pick | None:
    if len(entries := _counted(entries)) < 2:
        return None
    best = min(entries, key=_alarms)
    sentence = f"Of {among}, {best.name} gives the fewest: {best.written(_ALARMS)[0]} an hour"
    if standing.board.seizure_free:
        sentence += f" on {_data(standing)}"
    if best.has(_IN_ALARM):
        sentence += f" (in alarm {wording.percent(best.score(_IN_ALARM).value)} of the time)"
    doubt = _doubt(standing, best, entries, lambda e, s: -e.score(_ALARMS, s).value, "give as few")
    return Pick("Fewest false alarms", standing, best, f"{sentence}{doubt}.")


def _robust(peers: Sequence[Standing]) -> Pick | None:
    """Find the leader that scores best under the fault that hurts it most."""
    stressed = [peer for peer in peers if any(entry.stressed for entry in peer.ranked)]
    if not stressed:
        return None
    (standing,) = headline(stressed)
    faults = max((entry.stressed.keys() for entry in standing.ranked), key=len)
    worst = {
        # Of faults that hurt alike, the last is the strongest.
        entry: min(reversed(faults), key=lambda fault: standing.merit(entry.stressed[fault]))
        for entry in power.leaders(standing)
        if entry.stressed.keys() == faults
    }
    if len(worst) < 2:
        return None
    best = max(worst, key=lambda entry: standing.merit(entry.stressed[worst[entry]]))
    sign = 1 if standing.board.higher_is_better else -1

    def merit(entry: Placing, subject: str) -> float:
        return sign * entry.stressed[worst[entry]].score(standing.metric, subject).value

    clean, least = (
        wording.number(standing.value(one), standing.metric)
        for one in (best, best.stressed[worst[best]])
    )
    sentence = (
        f"Of the leaders on {standing.dataset} (protocol {standing.board.protocol}), {best.name} "
        f"scores best under its worst fault: {least} with {stress.in_words(worst[best])}, "
        f"against {clean} without"
        f"{_doubt(standing, best, list(worst), merit, 'do as well')}."
    )
    return Pick("Most robust", standing, best, sentence)

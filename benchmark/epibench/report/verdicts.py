"""What a board shows, and what a reader must know beside it, in sentences."""

import re
from collections.abc import Collection, Iterable, Sequence

from epibench.io.results import PLANTED, UNANNOTATED
from epibench.protocols.folds import BETWEEN_PEOPLE
from epibench.protocols.twins import TWINS
from epibench.report import wording
from epibench.report.placings import Placing, Scored
from epibench.report.standings import WITHIN, Standing
from epibench.scoring.comparisons import LEAST_SUBJECTS
from epibench.scoring.metrics import metric_named
from epibench.scoring.planted import LOW_RATE_PER_MIN, METRIC_OF, OWN_RATE, RATE_PER_MIN

SIMULATED = "The signal is simulated, so the result may be another on patients."
_NOTES_SHOWN = 3
_SCALES: dict[tuple[float, float], str] = {
    (-1, 1): ", where 1 is perfect and 0 is guessing",
    (0, 1): ", where 1 is perfect",
}


def verdict(standing: Standing) -> str:
    """Say who is best and how sure that is, after saying so if ignoring the signal does as well."""
    return " ".join(filter(None, [_controls_win(standing), _best(standing)]))


def _controls_win(standing: Standing) -> str:
    ranked, floor = standing.ranked, standing.floor
    if clock := standing.clock:
        beaten = any(standing.merit(entry) > standing.merit(clock) for entry in ranked)
        wins = "The clock wins here, or nearly" if beaten else "The clock wins here"
        sentence = f"{wins}: a control that reads only the time scores {_score(standing, clock)}"
        if standing.board.task in TWINS.tasks:
            return f"{sentence}, so compare detectors under the protocol {TWINS.name}."
        return f"{sentence}."
    if not (floor and ranked) or ranked[0].beats_floor is not False:
        return ""
    who = "No ranked entry is" if any(e.beats_floor for e in standing.entries) else "No detector is"
    if any(entry.beats_floor for entry in ranked):
        who = f"{ranked[0].name} is not"
    return (
        f"{who} shown to beat the controls, which ignore the signal and score up to "
        f"{_score(standing, floor)}."
    )


def _score(standing: Standing, scored: Scored) -> str:
    return wording.number(standing.value(scored), standing.metric)


def _best(standing: Standing) -> str:
    board = standing.board
    if board.unranked:
        return f"{_alarms(standing)} No entry is ranked, since {board.unranked}.".strip()
    if not standing.ranked:
        return "There is no winner, since no detector is ranked."
    leader, scale = standing.ranked[0], ", where less is better"
    if board.higher_is_better:
        scale = _SCALES.get(metric_named(standing.metric).bounds, "")
    unit = f"({wording.in_sentence(standing.metric, board)}){scale}."
    score = f"{_score(standing, leader)} {unit}"
    where = "in these recordings" if standing.blocks else f"among {standing.people}"
    if standing.status == "nothing to compare":
        return f"{leader.name} is the only ranked entry. It scores {score}"
    if standing.status == "too few subjects":
        return (
            f"There are too few subjects to name a winner: a test takes {LEAST_SUBJECTS}. "
            f"{leader.name} scores best, {score}"
        )
    if not standing.clock and all(entry.beats_floor is False for entry in standing.ranked):
        return f"{leader.name} scores best {where}, {score}"
    if standing.status == "winner":
        return f"{leader.name} beats every other ranked entry {where}. It scores {score}"
    level = [leader, *standing.rivals(leader)]
    many = wording.spelled(len(level)).capitalize()
    text = f"No clear winner {where}. {many} detectors score {_span(standing, level)} {unit}"
    if any(entry.guesses for entry in level):
        text += " Among them is chance, which only guesses, so these data can tell little."
    return text


def _span(standing: Standing, entries: Sequence[Placing]) -> str:
    ends = (_score(standing, end(entries, key=standing.value)) for end in (min, max))
    return " to ".join(dict.fromkeys(ends))


def _alarms(standing: Standing) -> str:
    scored = [entry for entry in standing.detectors if entry.has(standing.metric)]
    scored = [entry for entry in scored if not (entry.guesses or entry.row.sweep)]
    if not (scored and standing.board.seizure_free and standing.metric == "false_per_hour"):
        return ""
    return f"False alarms come {_span(standing, scored)} times an hour."


def limit(standing: Standing) -> str:
    """Give the one limit that is likeliest to change the verdict."""
    board, length = standing.board, wording.duration(standing.board.seconds)
    if board.reference == UNANNOTATED:
        return "Any detection may be false, so more of them are not better."
    if board.reference == PLANTED:
        doubt = "The events are simulated, so a detector that suits them may not suit real HFOs."
        return " ".join(filter(None, [doubt, _held_back(standing), _spikes(standing)]))
    if board.simulated:
        return SIMULATED
    if board.seizure_free:
        return f"This is {length} of {standing.people}, and says nothing of the seizures found."
    doubts = []
    if standing.pooled:
        doubts.append("the segments cannot be traced to people")
    elif len(board.subjects) < LEAST_SUBJECTS:
        doubts.append(f"this rests on {length} of {standing.people}")
    if board.labels_by in ("detector", "model"):
        doubts.append(f"a {board.labels_by} made the annotations that count as the truth")
    if doubts:
        text = ", and ".join(doubts)
        return f"{text[0].upper()}{text[1:]}, so other data may give another order."
    if standing.on_clips:
        return (
            f"These are short clips, {length} in all, so the order may be another over days of "
            "signal, where false alarms count."
        )
    return f"This is a look back at {length} of {standing.people}; others may give another order."


def _held_back(standing: Standing) -> str:
    """Name those that were scored on planted HFOs at fewer detections than the others may make."""
    low = [e.name for e in standing.ranked if e.score(OWN_RATE).value < LOW_RATE_PER_MIN]
    if not low:
        return ""
    return (
        f"{wording.listed(low)} made fewer than the common {RATE_PER_MIN:g} detections a minute in "
        "the untouched signal, which is a disadvantage."
    )


def _spikes(standing: Standing) -> str:
    """Say how easily the best on planted HFOs is fooled, which its score does not count."""
    if not (standing.ranked and (best := standing.ranked[0]).has(METRIC_OF["spike"])):
        return ""
    share = wording.percent(max(0, best.score(METRIC_OF["spike"]).value))
    return f"{best.name} also takes {share} of planted epileptic spikes for HFOs."


def clock_elsewhere(standing: Standing, boards: Sequence[Standing]) -> str:
    """Say why twins answer, if the clock wins on the clips that they are cut from."""
    same = [other for other in boards if other.board.key[:2] == standing.board.key[:2]]
    # Twins have the folds of the default protocol, so its clock comes first.
    same.sort(key=lambda other: other.board.protocol in BETWEEN_PEOPLE)
    clocks = [_score(other, other.clock) for other in same if other.clock]
    if standing.board.protocol != TWINS.name or not clocks:
        return ""
    return (
        f"On the whole clips the clock wins, with {clocks[0]}, though it ignores the signal. So "
        "this answer comes from twins: pairs of crops that no clock can tell apart."
    )


def _leaders_rivals(standing: Standing) -> str:
    """Name those that the tests do not put behind the best score."""
    if standing.status != "not separated":
        return ""
    leader = standing.ranked[0].name
    pairs = [p for p in standing.comparisons if p.first == leader and p.better != leader]
    names = {
        "is not separated from": [pair.second for pair in pairs if not standing.close(pair)],
        f"is {WITHIN} of": [pair.second for pair in pairs if standing.close(pair)],
    }
    doubts = [f"{verb} {wording.listed(some)}" for verb, some in names.items() if some]
    return f"{leader} scores best, but {', and '.join(doubts)}."


def floor_sentence(standing: Standing) -> str:
    """Give the floor and the ceiling, and say who does not beat the floor."""
    floor, ceiling, metric = standing.floor, standing.ceiling, standing.metric
    if standing.board.seizure_free:
        return _endless_alarm(standing)
    if not floor:
        return ""
    text = (
        f"The floor is {wording.number(standing.value(floor), metric)}, the score of the control "
        f"{floor.name}, which reads no signal."
    )
    short = (entry for entry in standing.ranked if entry.beats_floor is False)
    if any(entry.score(metric).low > standing.value(floor) for entry in short):
        text += (
            " An interval above it is not enough, since the test is corrected for the number of "
            "entries."
        )
    if ceiling:
        text += (
            f" The ceiling is {wording.number(standing.value(ceiling), metric)}, the score of an "
            "oracle that knows the simulated preictal states."
        )
    return text


def _endless_alarm(standing: Standing) -> str:
    """Say how few false alarms it takes to be in alarm all the time."""
    always = next((c for c in standing.controls if c.name == "always"), None)
    if always is None or not always.has("false_per_hour"):
        return ""
    return (
        f"An alarm that never ends counts as only {always.score('false_per_hour').value:.0f} false "
        "alarms an hour here, so read the time in alarm too."
    )


def _reversals(standing: Standing) -> str:
    """Name the pairs that windows and events order differently: the leader's, then the plainest."""
    pairs = [(pair, gap) for pair in standing.comparisons if (gap := standing.reversal(pair))]
    if not pairs:
        return ""
    pairs.sort(key=lambda item: (item[0].first != standing.ranked[0].name, -item[1]))
    other = wording.in_sentence(standing.counterpart)
    named = wording.listed([f"{p.second} is above {p.first}" for p, _ in pairs[:2]])
    if len(pairs) > 2:
        more = wording.count(len(pairs) - 2, "more pair")
        named += f", and {more} in comparisons.tsv change order"
    doubt = " In short clips, event scores say little." if standing.on_clips else ""
    return f"Window and event scores disagree: by {other}, {named}.{doubt}"


def _declared(standing: Standing, note: str) -> bool:
    """Tell what a detector declares of itself from what happened on some recordings."""
    where = note.partition(": ")[0]
    return not re.fullmatch(r"\d+ recordings|In training", where) and not any(
        name in standing.board.recordings for name in where.split(", ")
    )


def _grouped(items: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Give each text once, with the names that it goes with."""
    names: dict[str, dict[str, None]] = {}
    for name, text in items:
        names.setdefault(text, {})[name] = None
    return {text: ", ".join(who) for text, who in names.items()}


def declared(standing: Standing, entry: Placing) -> list[str]:
    """Give the first few things that a detector declares of itself."""
    return [note for note in entry.row.notes if _declared(standing, note)][:_NOTES_SHOWN]


def notes(standing: Standing, picked: Collection[Placing] = ()) -> list[str]:
    """Give what the detectors declare of themselves. The rest is on each entry's page.

    The first note of a ``picked`` entry stands with its pick.
    """
    found = []
    for entry in standing.entries:
        row = entry.row
        own = declared(standing, entry)[1 if entry in picked else 0 :]
        name = row.sweep["base"] if row.sweep else entry.title
        found += [(name, note) for note in (row.details.get("trained_on"), *own) if note]
    return [f"{who}: {note}" for note, who in _grouped(found).items()]


def caveats(standing: Standing) -> list[str]:
    """Give all that may change a conclusion."""
    found = list(standing.board.caveats)
    if standing.clock:
        found.append(
            "Since a clock scores so well, only entries that pass the audit are ranked. It tests "
            "that their detections follow the signal."
        )
    if standing.blocks:
        why = "The subjects are unknown" if standing.pooled else "There is one subject"
        found.append(
            f"{why}, so entries are compared over {standing.blocks} blocks of the recordings, "
            "and the verdicts hold for these recordings only."
        )
    if failed := [entry.name for entry in standing.ranked if entry.row.failed]:
        found.append(
            f"{wording.listed(failed)} failed on some recordings, which count as having no "
            "detections."
        )
    return found


def not_ranked(standing: Standing, entries: Iterable[Placing]) -> list[str]:
    """Give a sentence for each reason why some of these entries take no rank."""
    reasons = _grouped((e.name, e.unranked.rstrip(".")) for e in entries if e.unranked)
    reasons.pop(standing.board.unranked, None)
    return [f"Not ranked: {who} ({why})." for why, who in reasons.items()]


def findings(standing: Standing) -> list[str]:
    """Give what the table does not show: rivals, the floor, other orders, and who has no rank."""
    found = [_leaders_rivals(standing), floor_sentence(standing), _reversals(standing)]
    return [*filter(None, found), *not_ranked(standing, standing.detectors)]

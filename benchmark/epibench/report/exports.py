"""The boards' main tables, and ``leaderboard.md``."""

from collections.abc import Sequence

from epibench.cost.radios import UWB
from epibench.report import designs, outcomes, picks, published, stress, verdicts, wording
from epibench.report.markup import markdown_list, markdown_table, markdown_text
from epibench.report.placings import Placing
from epibench.report.power import power_sentence
from epibench.report.standings import Standing, headline
from epibench.scoring.papers import Paper


def how_to_read(boards: Sequence[Standing]) -> str:
    """Say what the intervals are and, if these boards have any, the powers."""
    text = "A score's 95 % interval is over subjects, or over the blocks of the only one."
    if any(entry.cost for standing in boards for entry in standing.entries):
        text += (
            " A power is the whole system's, as the range of a model; it was not measured on "
            "silicon. Where no radio is named, it is with an ultra-wideband transmitter of "
            f"{UWB.pj_per_bit:.3g} pJ a bit."
        )
    return text


def score_columns(standing: Standing) -> list[str]:
    """Choose the scores of a board's main table: the ranked metric, and those read beside it."""
    if standing.board.seizure_free:
        return [standing.metric, *standing.board.beside]
    beside = standing.board.beside or (
        ["window_sensitivity", "window_specificity"]
        if standing.metric.startswith("window")
        else ["event_sensitivity", "false_per_hour"]
    )
    shares = ("share_above_chance", "time_in_alarm")
    share = [m for m in shares if any(e.has(m) for e in standing.entries)]
    return list(dict.fromkeys([standing.metric, *beside, *share]))


def main_columns(standing: Standing, costs: Sequence[str]) -> list[str]:
    """Give the ranked metric, the scores beside it and some costs, less the empty columns."""
    first, *rest = dict.fromkeys([*score_columns(standing), *costs])
    return [first, *(m for m in rest if any(entry.has(m) for entry in standing.detectors))]


def cell(entry: Placing, metric: str, with_interval: bool) -> str:
    """Write a score as text."""
    text, span = entry.written(metric)
    return f"{text} ({span})" if span and with_interval else text


def _table(standing: Standing) -> str:
    costs = wording.POWER, wording.BLE_POWER, wording.OWN_POWER, wording.BATTERY
    sizes = wording.CHANNELS, wording.NODE, wording.CHANNEL_POWER, wording.AREA
    metrics = main_columns(standing, [*costs, *sizes])
    lines = [["Rank", "Detector", *(wording.label(m, standing.board) for m in metrics), "Badges"]]
    for entry in standing.detectors:
        scores = [cell(entry, metric, metric == standing.metric) for metric in metrics]
        lines.append([entry.rank, entry.name, *scores, ", ".join(b.text for b in entry.badges)])
    return markdown_table(lines)


def _board(standing: Standing, papers: Sequence[Paper], advice: Sequence[picks.Pick]) -> list[str]:
    data, labels = (badge.text for badge in standing.badges)
    about = f"{standing.board.summary} {data.capitalize()}, {labels}; {standing.setting}."
    answer = f"{verdicts.verdict(standing)} {'' if advice else power_sentence(standing)}"
    parts = [f"## {markdown_text(standing.title)}"]
    parts += (markdown_text(text.strip()) for text in (about, answer))
    parts.append(markdown_list([f"{pick.purpose}: {pick.sentence}" for pick in advice]))
    parts += [markdown_text(verdicts.limit(standing)), _table(standing)]
    notes = [*verdicts.findings(standing), *designs.search_sentences(standing)]
    if skipped := standing.board.skipped:
        names = dict.fromkeys(s.get("recording") or s.get("subject", "") for s in skipped)
        notes.append(f"Left out for every detector: {wording.listed(list(names), 8)}.")
    parts.append(markdown_list([*notes, *verdicts.caveats(standing), *verdicts.notes(standing)]))
    tables = [
        (paper.name, published.algorithm_table(paper), published.credit(paper))
        for paper in published.leaderboards_beside(standing, papers)
    ]
    tables.append(("Sweeps", designs.sweep_table(standing), designs.SWEEP_NOTE))
    tables.append(("Under stress", stress.table(standing), stress.NOTE))
    for title, table, note in tables:
        if table:
            parts += [f"### {markdown_text(title)}", markdown_table(table), markdown_text(note)]
    return parts


def _outcome(same: Sequence[outcomes.Outcome]) -> list[str]:
    first, metrics = same[0], wording.OUTCOME_METRICS
    lines = [["HFOs from", "Correct", "Under other rules", *map(wording.label, metrics)]]
    for one in same:
        scores = [cell(one.entry, metric, True) for metric in metrics]
        lines.append([one.source, one.correct, one.under_other_rules, *scores])
    return [
        f"## Outcome of surgery on {markdown_text(first.data)}",
        markdown_text(f"{outcomes.answer(same)} {outcomes.limit(first)}"),
        markdown_table(lines),
        markdown_list(first.standing.board.caveats),
    ]


def markdown(boards: Sequence[Standing], papers: Sequence[Paper]) -> str:
    """Give each task's main board, the outcome of surgery, and the others; real data first."""
    contests = [standing for standing in boards if standing.detectors]
    main = headline(contests)
    sections = [(s, _board(s, papers, picks.picks(s, boards))) for s in main]
    found = outcomes.by_dataset(outcomes.outcome_table(boards))
    sections += [(same[0].standing, _outcome(same)) for same in found]
    sections += [(s, _board(s, papers, ())) for s in contests if s not in main]
    sections.sort(key=lambda section: section[0].board.simulated)
    parts = [part for _, own in sections for part in own]
    reading = how_to_read(contests) if contests else ""
    if note := f"{reading} {outcomes.outcome_note(boards)}".strip():
        parts += ["## How to read this", markdown_text(note)]
    return "\n\n".join(filter(None, parts or ["No results."])) + "\n"

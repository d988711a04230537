"""What the figures of a board share, and those of its scores: by subject, and by strength."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from epibench.io.results import BOARD_KEYS
from epibench.report import scales, series, wording
from epibench.report.palette import GREY, Looks
from epibench.report.placings import Placing, Scored
from epibench.report.series import Series
from epibench.report.standings import Standing
from epibench.report.svg import Plot, Source, stroke
from epibench.scoring.planted import SNR_CENTRES_DB

DASHED = "5 3"
_PLANTED = {"ripple": "ripples", "fr": "fast ripples"}


def source(standing: Standing) -> Source:
    """Name a board's data in a figure."""
    board, (data, labels) = standing.board, (badge.text for badge in standing.badges)
    kind = "Simulated data" if data == "simulated" else f"{data.capitalize()}, {labels}"
    simulated = standing.simulated_events
    words = f"{standing.task} on {wording.short(standing.dataset, 60)}. {kind}; {standing.setting}."
    columns = dict(zip(BOARD_KEYS, board.key, strict=True))
    columns["simulated"] = "yes" if simulated else "no"
    return Source(words, columns, simulated, standing.task)


def shown(standing: Standing) -> list[Placing]:
    """Give the rows with a score, less the points of sweeps."""
    return [e for e in standing.detectors if e.has(standing.metric) and not e.row.sweep]


def named(standing: Standing, entry: Placing) -> str:
    """Give a row's name in a figure."""
    apart = entry.unranked and not standing.board.unranked
    return f"{entry.name} (unranked)" if apart else entry.name


def record(scored: Scored, *metrics: str) -> dict[str, object]:
    """Give a row's name and scores for a figure's data, with the columns of leaderboard.csv."""
    found: dict[str, object] = {"detector": scored.name}
    for metric in metrics:
        name = metric if metric[:1].isalpha() else f"m_{metric}"
        found |= zip((name, f"{name}_low", f"{name}_high"), scored.score(metric), strict=True)
    return found


def levels(standing: Standing) -> list[Scored]:
    """Give the floor and the ceiling, under the names that they have in a figure."""
    controls = {"Floor": standing.floor, "Ceiling": standing.ceiling}
    return [Scored(f"{word} ({c.name})", c.scores, c.blocks) for word, c in controls.items() if c]


def levels_note(standing: Standing) -> str:
    """Say what the floor and the ceiling are, or why there are no ranks."""
    floor = standing.floor and wording.number(standing.value(standing.floor), standing.metric)
    notes = {
        f"The floor, {floor}, is the best control that reads no signal.": floor,
        "The ceiling knows what was simulated.": standing.ceiling,
        f"No entry is ranked, since {standing.board.unranked}.": standing.board.unranked,
    }
    return " ".join(note for note, applies in notes.items() if applies)


def score_scale(standing: Standing, values: Sequence[float]) -> scales.Scale:
    """Give a scale of the ranked metric that holds these values."""
    label = wording.label(standing.metric, standing.board)
    if standing.metric in ("window_mcc", "above_chance"):
        label += " (1 is perfect, 0 is guessing)"
    return scales.linear(values, label, margin=0.08)


def subjects_plot(standing: Standing, looks: Looks) -> Iterator[Plot]:
    """Draw each row's score, with its subjects or blocks."""
    metric, subjects, entries = standing.metric, standing.board.subjects, shown(standing)
    if not entries:
        return
    rows = {named(standing, entry): entry for entry in entries} | {
        c.name: c for c in levels(standing)
    }
    parts = {
        name: {subject: row.score(metric, subject).value for subject in subjects}
        if len(subjects) > 1
        else {f"block {n}": value for n, value in enumerate(_numbers(row.blocks), 1)}
        for name, row in rows.items()
    }
    title = "Scores by subject" if len(subjects) > 1 else "Scores"
    plot = Plot("subjects", title, source(standing))
    values = [v for name, row in rows.items() for v in (*parts[name].values(), *row.score(metric))]
    axes = plot.rows(score_scale(standing, [0, *values]), len(rows))
    for y, (name, row) in enumerate(rows.items()):
        colour, own = looks.get(row.name, GREY), list(parts[name].values())
        value, low, high = row.score(metric)
        plot.add(
            axes.dots(own, y + np.linspace(-0.14, 0.14, len(own)), colour, 3.5, opacity=0.4),
            stroke(axes.path([low, high], [y, y]), colour, 2),
            series.dot(axes.x(value), axes.y(y), colour),
        )
        plot.name_row(axes, y, name, wording.number(value, metric), colour)
        plot.data.append({"detector": row.name, "subject": "all"} | record(row, metric))
        column = list(plot.data[-1])[2]
        plot.data += [
            {"detector": row.name, "subject": s, column: v} for s, v in parts[name].items()
        ]
    dots = (
        "Small dots are subjects; the large dot and the bar are their mean and its 95 % interval."
    )
    if len(subjects) == 1:
        dots = "The large dot is the score on all recordings; any small ones are blocks of them."
        if any(math.isfinite(row.score(metric).low) for row in entries):
            dots += " The bar is its 95 % interval."
    plot.note(dots, levels_note(standing))
    yield plot


def _numbers(values: Sequence[float | None]) -> list[float]:
    return [math.nan if value is None else value for value in values]


def strength_plots(standing: Standing, looks: Looks) -> Iterator[Plot]:
    """Draw how faint HFOs may be, if they were planted or simulated."""
    details = {entry: entry.row.details for entry in standing.detectors if not entry.row.sweep}
    for kind, words in _PLANTED.items():
        planted = {entry: own.get("planted", {}).get(kind) for entry, own in details.items()}
        if lines := {
            e: (SNR_CENTRES_DB.tolist(), ys)
            for e, ys in planted.items()
            if ys and any(y is not None for y in ys)
        }:
            plot = Plot(f"planted-{kind}", f"How faint may {words} be?", source(standing))
            panels = _by_strength(plot, standing, looks, lines, f"Share of planted {words} found")
            plot.note(
                "Places that are detected in the untouched signal too do not count. The ratio is "
                "to the background in the events' band.",
                panels,
            )
            yield plot
    snr = {entry: own["snr"] for entry, own in details.items() if own.get("snr")}
    if not standing.board.per_channel:
        return
    if lines := {entry: (own["snr_db"], own["sensitivity"]) for entry, own in snr.items()}:
        plot = Plot("snr", "How faint may HFOs be?", source(standing), "curves")
        panels = _by_strength(plot, standing, looks, lines, "Share of simulated HFOs found")
        plot.note(
            "False alarms are not counted here, so a higher line is not always better.", panels
        )
        yield plot


def _by_strength(
    plot: Plot,
    standing: Standing,
    looks: Looks,
    lines: Mapping[Placing, tuple[Sequence[float | None], Sequence[float | None]]],
    label: str,
) -> str:
    drawn = []
    for entry, line in lines.items():
        xs, ys = map(_numbers, line)
        drawn.append(Series(named(standing, entry), looks[entry.name], xs=xs, ys=ys))
        points = zip(xs, ys, strict=True)
        plot.data += [{"detector": entry.name, "snr_db": x, "found": y} for x, y in points]
    across = scales.linear((x for one in drawn for x in one.xs), "Signal-to-noise ratio (dB)")
    up = scales.linear([0, 1, *(y for one in drawn for y in one.ys)], label)
    return series.chart(plot, across, up, drawn)

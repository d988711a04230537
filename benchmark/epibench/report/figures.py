"""Which figures a board and an entry have."""

from collections.abc import Sequence
from typing import Any

from epibench.io.results import ANNOTATIONS
from epibench.report.board_plots import source, strength_plots, subjects_plot
from epibench.report.cost_plots import power_plots
from epibench.report.curve_plots import curve_plots
from epibench.report.false_alarms import alarm_plots
from epibench.report.palette import Looks
from epibench.report.panel_plots import learned_plots, stages_figure
from epibench.report.placings import Placing
from epibench.report.rate_plots import rate_plots
from epibench.report.standings import Standing
from epibench.report.svg import Plot, side_by_side

# These come first, in this order, where a board has them.
_FIRST = ("bluetooth-power", "planted-ripple", "subjects", "planted-fr")


def of_board(standing: Standing, boards: Sequence[Standing], looks: Looks) -> list[Plot]:
    """Give a board's figures, the main one first."""
    plots = [*subjects_plot(standing, looks), *strength_plots(standing, looks)]
    # Where there is nothing to find, a score against power would favour silence.
    if standing.board.reference == ANNOTATIONS and not standing.board.seizure_free:
        plots += [*power_plots(standing, looks), *curve_plots(standing, looks)]
    plots.sort(key=lambda plot: (*_FIRST, plot.name).index(plot.name))
    plots[:0] = alarm_plots(standing, boards, looks)
    for plot in plots:
        plot.path = f"figures/{standing.id}-{plot.name}"
    return plots


def files(plots: Sequence[Plot]) -> dict[str, str]:
    """Give the picture and the data of each of a board's figures, by path."""
    pictures = {f"{plot.path}.svg": plot.svg() for plot in plots}
    return pictures | {f"{plot.path}.csv": plot.csv() for plot in plots}


def of_entry(standing: Standing, entry: Placing, looks: Looks) -> list[Plot]:
    """Give the figures of an entry's page. A point of a sweep has none."""
    if entry.row.sweep:
        return []
    origin, colour = source(standing), looks[entry.name]
    origin.columns = {"detector": entry.name, "simulated": origin.columns["simulated"]}
    return [*learned_plots(entry.row, origin, colour), *rate_plots(entry.row, origin, colour)]


def stages(
    standing: Standing, entry: Placing, events: Sequence[dict[str, Any]], looks: Looks
) -> Plot | None:
    """Draw one example for download: only on an entry's own task, which keeps the site small."""
    if entry.row.sweep or entry.row.origin != "native":
        return None
    return stages_figure(entry.name, events, source(standing), looks[entry.name])


def overview(plots: Sequence[Plot]) -> str:
    """Give one picture of the main figures of some boards."""
    return side_by_side(plots, "The main figure of each task", headed=True)

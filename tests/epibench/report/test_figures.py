"""The figures: what each says by itself, its data, and where its names stand."""

import io
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from epibench import Results
from epibench.io.results import PLANTED
from epibench.report import figures, pages, scales, series
from epibench.report.palette import SERIES, looks
from epibench.report.standings import standings
from epibench.report.svg import Plot, Source

# What a browser measures: the texts that overlap another, cover a dot or leave the picture.
FAULTS = """() => [...document.querySelectorAll("svg")].flatMap((svg) => {
  const box = (node) => ({ ...node.getBoundingClientRect().toJSON(), name: node.textContent });
  const texts = [...svg.querySelectorAll("text:not([transform])")].map(box), all = box(svg);
  const things = [...texts, ...[...svg.querySelectorAll("circle")].map(box)];
  const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1.5
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2.5;
  return things.flatMap((a, n) => [
    ...things.slice(0, n).filter((b) => meet(a, b)).map((b) => `${a.name} meets ${b.name}`),
    ...(a.left < all.left || a.right > all.right ? [`${a.name} is cut off`] : []),
  ]);
})"""


def drawn(results):
    (standing,), colours = standings(results), looks(results.rows)
    plots = figures.of_board(standing, [standing], colours)
    plots += [p for entry in standing.entries for p in figures.of_entry(standing, entry, colours)]
    return {plot.name: plot for plot in plots}


def words(svg):
    return "".join(ElementTree.fromstring(svg).itertext())


def data(plot):
    return pd.read_csv(io.StringIO(plot.csv()))


@pytest.fixture(scope="module")
def plots(full_results):
    return drawn(replace(full_results, boards=[replace(full_results.boards[0], per_channel=True)]))


def test_every_kind_of_figure_has_its_title_and_data_and_says_that_it_is_simulated(plots):
    costs = {"power", "bluetooth-power", "sweep-1"}
    assert plots.keys() == costs | {"subjects", "false-alarms", "snr", "rates-1", "learned-1"}
    for plot in plots.values():
        assert plot.title in words(plot.svg()) and "on ward. Simulated data" in words(plot.svg())
        assert set(data(plot)["simulated"]) == {"yes"}


def test_every_picture_of_a_site_says_that_it_is_simulated(site):
    files = list(site.rglob("*.svg"))
    assert {path.parent.name for path in files} == {site.name, "figures", "viewer"}
    assert all("Simulated data" in words(path.read_text("utf-8")) for path in files)
    assert "Score against power with Bluetooth" in words((site / "overview.svg").read_text("utf-8"))


def test_the_figure_of_power_names_its_points_and_explains_its_bars(plots, awkward):
    text = words(plots["bluetooth-power"].svg())
    for part in ("snn", "cht-xgboost", "Sending the raw signal", "95 % intervals", "self-declared"):
        assert part in text
    assert "nothing was measured" in text and "The floor, 0.10," in text and awkward[:20] in text


def test_a_control_that_rivals_the_entries_is_drawn_among_them(full_results):
    controls = full_results.controls.assign(value=0.95)
    plot = drawn(replace(full_results, controls=controls))["bluetooth-power"]
    assert ">Floor (always)<" in plot.svg() and "The floor, 0.95," in words(plot.svg())


def test_a_figures_data_are_the_stored_scores(site, awkward):
    scores = Results.read(site).scores.set_index(["detector", "subject", "metric"])["value"]
    (power,), (subjects,) = (
        site.glob(f"figures/*-{n}.csv") for n in ("bluetooth-power", "subjects")
    )
    power, subjects = pd.read_csv(power, index_col="detector"), pd.read_csv(subjects)
    for metric in ("window_mcc", "power_ble_uw"):
        assert power.loc["snn", metric] == pytest.approx(scores["snn", "all", metric], rel=1e-5)
    (score,) = subjects.query("detector == 'snn' and subject == 'sub-02'")["window_mcc"]
    assert score == pytest.approx(scores["snn", "sub-02", "window_mcc"], rel=1e-5)
    assert f"'{awkward}" in power.index


def test_planted_events_lead_their_board_and_are_called_simulated(make_results):
    results = make_results({"a": [0.5]}, reference=PLANTED)
    results.rows[0].details["planted"] = {"ripple": [0, 0.2, None, 0.8, 1], "fr": [None] * 5}
    first, _ = drawn(results).values()
    assert first.name == "planted-ripple" and "Simulated events, real" in words(first.svg())
    assert list(data(first)["found"].dropna()) == [0, 0.2, 0.8, 1]


def test_no_name_or_dot_is_hidden_or_cut_off(browser, plots):
    random, pictures = np.random.default_rng(0), [plot.svg() for plot in plots.values()]
    # Points that coincide, in a corner too, and lines that do.
    for count, spread, centre in ((14, 0, 1), (14, 0, 0.5), (14, 0.03, 0.8), (40, 0.2, 0.5)):
        places = np.clip(random.normal(centre, spread, (count, 2)), 0, 1)
        names = [f"detector-{n}" + ":setting=true" * (n % 3) for n in range(count)]
        points = [series.Series(n, SERIES[0], *at) for n, at in zip(names, places, strict=True)]
        lines = [series.Series(name, SERIES[0], xs=[0, 1], ys=[centre] * 2) for name in names]
        for some in (points, lines):
            plot = Plot("crowd", "A long title " * 9, Source("W" * 99, {}))
            some.append(series.Series("W" * 60, SERIES[1], 0, 0))
            series.chart(plot, scales.linear([0, 1], "x"), scales.linear([0, 1], "y"), some)
            assert all(f">{name}<" in plot.svg() for name in names)
            pictures.append(plot.svg())
    page = browser.new_page()
    page.set_content("".join(pictures))
    assert page.evaluate(FAULTS) == []


def test_each_board_has_its_own_table_and_methods(make_results):
    results, other = make_results({"a": [0.5, 0.6]}, "one"), make_results({"b": [0.1]}, "two")
    for part in (results, other):
        part.rows[0].details["repeat"] = {"command": part.runs[0]["command"].split(), "seeds": [0]}
    results.boards += other.boards
    results.rows += other.rows
    results.runs += other.runs
    results.scores = pd.concat([results.scores, other.scores])
    files = pages.render(results, {})
    first, second = (f"tables/{standing.id}" for standing in standings(results))
    assert list(pd.read_csv(io.BytesIO(files[f"{second}.csv"]))["detector"]) == ["b"]
    one, two = (files[f"{path}.md"].decode() for path in (first, second))
    assert "0.1.0: a." in one and "epibench run one" in one and "two" not in one.split()
    assert "0.1.0: b." in two and "subjects averaged" in one and "subjects averaged" not in two

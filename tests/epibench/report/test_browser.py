"""The site, opened from disk in headless Chromium."""

import re
from xml.etree.ElementTree import canonicalize

import pandas as pd
import pytest

from epibench import Results
from epibench.report.wording import BATTERY, POWERS


@pytest.fixture
def page(browser, site):
    """The first page. Any console error, or request for more than the site's files, fails."""
    page, problems = browser.new_page(viewport={"width": 1280, "height": 720}, offline=True), []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on(
        "request",
        lambda r: r.url.startswith((site.as_uri(), "data:", "blob:")) or problems.append(r),
    )
    page.goto((site / "index.html").as_uri())
    yield page
    page.close()
    assert problems == []


def shown(page):
    return page.locator(".ranking tbody tr:visible .detector").all_inner_texts()


def test_the_first_screen_gives_an_answer_its_limit_and_score_against_power(page):
    task = page.locator(".task").first
    limit = task.locator(".limit")
    assert limit.bounding_box()["y"] < 720 and "simulated" in limit.inner_text()
    assert task.locator(".answer").inner_text().startswith("snn beats every other ranked entry")
    for part in ("Bluetooth", "raw signal"):
        assert part in task.locator("figure").text_content()
    assert (
        "The leader, snn, draws 15.5 µW with Bluetooth, on 1 channel."
        in task.locator(".picks").inner_text()
    )


def test_names_stay_in_view_while_the_keyboard_scrolls_a_table_on_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 700})
    box = page.locator(".scroll[tabindex='0']").first
    name = box.locator("tbody th").first
    left = name.bounding_box()["x"]
    box.press("ArrowRight")
    page.wait_for_function("document.querySelector('.scroll').scrollLeft > 20")
    assert name.bounding_box()["x"] == pytest.approx(left, abs=1)


def test_an_old_address_of_an_entry_gets_a_notice_and_no_other_entry(page, site):
    address = next(site.glob("detectors/*")).as_uri()
    page.goto(f"{address}#ward-hfo-gone-0123abcd")
    assert page.locator("h1:visible").all_inner_texts() == ["No such entry"]
    page.locator(".entries").get_by_text("chance").click()
    page.locator(".notice").wait_for(state="hidden")
    page.get_by_text("Skip to the content").press("Enter")
    page.wait_for_function("location.hash === '#main'")
    assert page.locator("h1:visible").all_inner_texts() == ["chance"]


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_text_has_the_contrast_that_wcag_asks_for_in_either_theme(page, scheme):
    page.emulate_media(color_scheme=scheme)

    def luminance(selector, style):
        css = page.locator(selector).first.evaluate(f"node => getComputedStyle(node).{style}")
        red, green, blue = (
            ((int(c) / 255 + 0.055) / 1.055) ** 2.4 for c in re.findall(r"\d+", css)
        )
        return 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05

    assert (luminance("body", "backgroundColor") < 0.2) == (scheme == "dark")
    for text in (".answer", ".limit", ".badge.warn", ".badge.plain", ".note", "main a"):
        behind = "body" if text in (".note", "main a") else text
        ends = luminance(text, "color"), luminance(behind, "backgroundColor")
        assert max(ends) / min(ends) >= 4.5, text


def test_a_figure_downloads_as_the_file_that_the_site_has_of_it(page, site):
    page.get_by_text("All plots and tests").click()
    with page.expect_download() as download:
        page.get_by_text("Download SVG").first.click()
    stored = site / "figures" / download.value.suggested_filename
    assert canonicalize(from_file=download.value.path()) == canonicalize(from_file=stored)


def test_a_figure_of_a_board_or_an_entry_downloads_with_its_data(page, site):
    for folder, name, column in (
        ("boards", "power", "power_uw"),
        ("detectors", "rates-1", "mean_per_min"),
    ):
        page.goto(next(site.glob(f"{folder}/*")).as_uri())
        with page.expect_download() as download:
            page.locator(f"[data-plot={name}]").get_by_text("Data (CSV)").first.click()
        assert pd.read_csv(download.value.path())[column].max() > 0


def test_a_table_sorts_by_number_with_na_last(page, awkward):
    power = page.locator(".ranking th", has_text="System power (µW)")
    power.click()
    assert shown(page) == [awkward, "snn", "snn:neurons=64", "cht-xgboost", "chance"]
    power.get_by_role("button").press("Enter")
    assert shown(page) == ["cht-xgboost", "snn:neurons=64", "snn", awkward, "chance"]
    page.locator(".ranking th", has_text="Rank").first.click()
    assert shown(page)[0] == "snn"


def test_tables_filter(page):
    page.get_by_placeholder("Filter by name").fill("SNN")
    assert shown(page) == ["snn", "snn:neurons=64"]
    page.get_by_label("Causal only").check()
    assert shown(page) == ["snn"]
    page.locator("select[name=data]").select_option("real")
    assert (shown(page), page.locator("output").inner_text()) == ([], "0 of 5 entries")


def test_a_row_shows_its_badges(page, awkward):
    badges = page.locator(".ranking tr", has_text=awkward).locator(".badge").all_inner_texts()
    expected = ["native", "offline", "self-declared cost", "pretrained", "failed audit", "1 failed"]
    assert badges == expected


def test_an_event_opens_with_its_signal_marks_and_stages(page, awkward):
    page.locator(".ranking").get_by_role("link", name="snn", exact=True).click()
    stage = page.locator(".stage")
    stage.locator("p").wait_for()
    for kind, marked, detected in (("Miss", 5, 0), ("False alarm", 0, 5), ("Hit", 5, 5)):
        page.get_by_role("button", name=kind).click()
        assert stage.locator("p").inner_text().startswith(f"{kind.lower()}: run-1, {awkward}")
        assert stage.locator(".marked").count() == marked
        assert stage.locator(".detected").count() == detected
    assert stage.locator("svg svg path").count() == 5
    assert stage.locator("svg image").count() == 1
    page.locator(".entries").get_by_text("chance").click()
    stage.wait_for(state="hidden")
    assert page.locator("h1:visible").all_inner_texts() == ["chance"]


def test_every_page_fits_a_phone_and_names_stay_text(page, site):
    page.set_viewport_size({"width": 375, "height": 700})
    for path in site.rglob("*.html"):
        page.goto(path.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, path
        page.evaluate("document.querySelectorAll('.entry').forEach(e => (e.hidden = false))")
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, path
        assert page.locator("[onerror]").count() == 0


def test_the_numbers_on_a_board_are_those_of_the_result_files(page, site):
    page.get_by_text("All plots and tests").click()
    page.wait_for_load_state()
    scores = Results.read(site).scores.query("subject == 'all'").set_index(["detector", "metric"])
    cells = page.locator("td[data-metric]").evaluate_all(
        "cells => cells.map(cell => [cell.parentElement.querySelector('.detector').textContent,"
        " cell.dataset.metric, [...cell.querySelectorAll('.value, small:not(.aside)')]"
        ".map(part => part.textContent).join(' ')])"
    )

    def numbers(text):
        return [float(n.replace(",", "")) for n in re.findall(r"-?\d[\d,.]*(?:e-\d+)?", text)]

    assert len(cells) > 40
    for detector, metric, text in cells:
        stored = scores[["value", "low", "high"]].reindex([(detector, metric)]).iloc[0].dropna()
        if metric in (*POWERS, BATTERY):
            stored = stored.drop("value" if len(stored) > 1 else []).drop_duplicates()
        assert numbers(text) == pytest.approx(list(stored), abs=0.0051, rel=0.005)
    columns = ["subjects", "difference", "low", "high", "effect_size", "wins", "losses"]
    pairs = pd.read_csv(site / "comparisons.tsv", sep="\t").query("pair == 'ranked'")
    pairs = pairs[[*columns, "p", "p_max_t"]]
    texts = page.locator(".pairs td.n, .pairs small").evaluate_all(
        "cells => cells.map(cell => cell.firstChild.textContent)"
    )
    assert numbers(" ".join(texts)) == pytest.approx(
        pairs.to_numpy().ravel(), abs=0.0051, rel=0.005
    )

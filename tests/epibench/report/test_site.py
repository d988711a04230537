import json
import re
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from markdown_it import MarkdownIt

from epibench import EpibenchWarning, InputError, Registry, Results
from epibench.report import leaderboard_text, pages, published, write_site
from epibench.report.palette import SERIES, looks
from epibench.report.panel_plots import learned_plots
from epibench.report.rate_plots import channel_labels, nightly_rates
from epibench_detectors.snn.paper import PAPER


def test_the_number_of_files_does_not_grow_with_the_rows(make_results):
    few, many = (make_results({f"d{n}": [0.5, 0.6] for n in range(rows)}) for rows in (2, 30))
    assert pages.render(few, {}).keys() == pages.render(many, {}).keys()


def test_neighbours_in_a_crowded_hfo_area_share_a_label():
    channels = [f"G{n}" for n in range(64)]
    labels = channel_labels(channels, {"G3", "G4", "G5", "G6", "G40"})
    assert {n: label for n, label in enumerate(labels) if label} == {
        3: "G3 +2",
        6: "G6",
        40: "G40",
    }
    assert channel_labels(channels[:12], {"G3"}) == channels[:12]


def test_every_link_leads_to_a_file_of_the_site(site):
    for page in site.rglob("*.html"):
        for target in re.findall(r'(?:href|src|data-examples)="([^"#]+)', page.read_text("utf-8")):
            assert target.startswith("data:") or (page.parent / target).is_file(), (page, target)


def test_the_site_is_the_same_to_the_byte_when_built_from_its_own_files(site, tmp_path, contents):
    for name in ("scores.tsv", "controls.tsv", "run.json"):
        shutil.copy(site / name, tmp_path)
    shutil.copytree(
        site / "viewer", tmp_path / "viewer", ignore=shutil.ignore_patterns("*.js", "*.svg")
    )
    write_site(Results.read(tmp_path), tmp_path)
    assert contents(tmp_path) == contents(site)


def test_an_unchanged_site_is_not_drawn_again_but_a_lost_page_is(
    make_results, tmp_path, monkeypatch
):
    results = make_results({"a": [0.5]})
    write_site(results, tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(pages, "render", lambda *_: pytest.fail("drawn again"))
        write_site(results, tmp_path)
    (tmp_path / "index.html").unlink()
    write_site(results, tmp_path)
    assert (tmp_path / "index.html").exists()


def test_stale_pages_go_and_the_users_files_stay(make_results, tmp_path):
    folder = tmp_path / "out"
    write_site(make_results({"a": [0.5]}, "old"), folder)
    mine = [folder / "figures" / "mine.svg", folder / "notes.txt", tmp_path / "outside.txt"]
    for path in mine:
        path.write_text("mine")
    manifest = json.loads((folder / "site.json").read_text())
    manifest["files"] |= {"../outside.txt": 4, "notes.txt": 4}
    (folder / "site.json").write_text(json.dumps(manifest))
    write_site(make_results({"a": [0.5]}, "new"), folder)
    assert list(folder.rglob("new-*")) and not list(folder.rglob("old-*"))
    assert [path.read_text() for path in mine] == ["mine"] * 3


@pytest.mark.parametrize("rows", [0, 1])
def test_a_board_on_which_nothing_ran_still_has_its_pages(make_results, tmp_path, rows):
    results = make_results({"snn": [0.5, 0.6]})
    results.rows[0].skipped = [{"subject": "sub-01", "recording": "run-1", "reason": "too slow"}]
    results.scores, results.rows = results.scores[:0], results.rows[:rows]
    write_site(results, tmp_path)
    (entries,) = tmp_path.glob("detectors/*")
    assert ("no detector is ranked" in (tmp_path / "index.html").read_text("utf-8")) == bool(rows)
    assert ("too slow" in entries.read_text("utf-8")) == bool(rows)


@pytest.mark.parametrize("fault", [{"kind": "pie"}, {"x": [1, None]}, {"values": [1, 2, 3]}])
def test_a_plugins_misshapen_panel_is_named_and_left_out(make_results, fault):
    (row,) = make_results({"mine": [0.5]}).rows
    row.details["explain"] = [{"title": "", "kind": "image", "x": [1, 2], "values": [1, 2]} | fault]
    with pytest.warns(EpibenchWarning, match="mine: a panel"):
        assert list(learned_plots(row, "", "red")) == []


def test_a_file_in_the_way_is_named_and_kept(make_results, tmp_path, contents):
    (tmp_path / "methods.md").write_text("my paper")
    with pytest.raises(InputError, match=r"methods\.md: in the report's way"):
        write_site(make_results({"a": [0.5]}), tmp_path)
    assert contents(tmp_path) == {"methods.md": b"my paper"}


@pytest.mark.parametrize("name", [None, "a|b\n# c", "[x](http://e.org) *y* `z` ~~w~~ &amp; \\"])
def test_names_stay_text_in_markdown(make_results, awkward, name):
    name = name or awkward
    results = make_results({name: [0.5], "b": [0.1]}, dataset=name, caveats=[name], summary=name)
    text = pages.render(results, {})["leaderboard.md"].decode()
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(text)
    inline = [child for token in tokens for child in token.children or ()]
    assert {child.type for child in inline} == {"text"}
    cells, plain = [child.content for child in inline], name.replace("\n", " ")
    assert cells.count(plain) == 2 and any(cell.startswith(f"{plain} Real") for cell in cells)


def test_names_stay_text_in_spreadsheets(site, awkward):
    assert f"'{awkward}" in set(pd.read_csv(site / "leaderboard.csv")["detector"])
    assert f"'{awkward}" in set(pd.read_csv(site / "comparisons.tsv", sep="\t")["second"])


def test_a_row_without_hardware_costs_na_not_zero(full_results):
    (line,) = (line for line in leaderboard_text(full_results).splitlines() if " chance " in line)
    assert ") n/a " in " ".join(line.split())


def test_what_a_detector_declares_is_a_limit_and_what_it_met_stays_on_its_page(make_results):
    results = make_results({"a": [0.9], "b": [0.1]}, caveats=["Short excerpts."])
    for row in results.rows:
        row.notes = [f"{row.name} was made on these patients.", "2 recordings: some samples clip"]
    files = {name.split("/")[0]: data.decode() for name, data in pages.render(results, {}).items()}
    for text in (files["index.html"], files["leaderboard.md"], files["boards"]):
        assert "Short excerpts." in text and text.count("a was made on these patients") == 1
        assert "samples clip" not in text
    assert files["detectors"].count("some samples clip") == 2


def test_tuning_seeds_decoys_and_the_audit_are_shown(site):
    board, entries = (next(site.glob(f"{x}/*")).read_text("utf-8") for x in ("boards", "detectors"))
    assert "threshold (default 0.5): 0.7 in 2 folds and 0.5 in 1 fold" in board
    for part in ("untuned 0.41", "0.44 to 0.56 over 3 seeds", "68 %", "trained on another ward"):
        assert part in board
    for part in ("it has no training events (1 fold)", "muscle burst, 68 %", "It is not causal"):
        assert part in entries
    line = pd.read_csv(site / "leaderboard.csv").set_index("detector").loc["cht-xgboost"]
    assert list(line[["untuned", "worst_seed", "best_seed", "floor"]]) == [0.41, 0.44, 0.56, 0.1]


def test_outcome_has_its_own_table_in_every_export(site, full_results):
    right = full_results.rows[0].details["outcome"]["cohort"]["accuracy"]["hits"]
    paths = [site / "index.html", site / "leaderboard.md", *site.glob("tables/*.tex")]
    for text in (leaderboard_text(full_results), *(path.read_text("utf-8") for path in paths)):
        assert f"{right} of 2" in text.split("Outcome of surgery")[1]
        assert "not for clinical decisions" in " ".join(text.split("Outcome of surgery")[1].split())
    (line,) = pd.read_csv(site / "outcome.tsv", sep="\t").itertuples()
    assert (line.TN + line.TP, line.outcome_accuracy, line.simulated) == (right, right / 2, "yes")


def test_a_board_of_annotations_alone_is_shown_only_as_outcome(full_results):
    row = replace(full_results.rows[0], origin="marks", unranked="the dataset's own")
    row.details = {"outcome": row.details["outcome"]}
    scores = full_results.scores.query("detector == 'snn' and metric.str.startswith('outcome')")
    board = replace(full_results.boards[0], ranked_by="outcome_accuracy")
    files = pages.render(Results(scores, [board], [row], full_results.runs), {})
    for name, data in files.items():
        if name.startswith(("index", "boards", "leaderboard.md")) or name.endswith(".tex"):
            assert b"Outcome of surgery" in data and b"Short excerpts." in data, name
            assert b"Rank" not in data and b"winner" not in data, name


@pytest.mark.parametrize(
    "folder", ["/home/jane/data/", "/home/jane/my data/", "~/jane/", "C:\\Users\\Jane Doe\\"]
)
def test_no_path_of_the_machine_is_published(make_results, tmp_path, contents, folder):
    results = make_results({"a": [0.5, 0.6]}, warnings=[f"{folder}a.edf: it has 5 µV/s"])
    results.runs[0]["command"] = ["epibench", "run", f"{folder}ward"]
    (row,) = results.rows
    row.parameters, row.notes = (
        {"model": f"{folder}net.onnx"},
        ["See https://e.org/a/b (/h/channel)"],
    )
    row.failed = [
        {"subject": "sub-01", "recording": "", "reason": f'File "{folder}mine.py", line 2'}
    ]
    write_site(results, tmp_path)
    results.write(tmp_path)
    assert [name for name, data in contents(tmp_path).items() if b"jane" in data.lower()] == []
    stored = Results.read(tmp_path)
    assert stored.boards[0].warnings == ["a.edf: it has 5 µV/s"]
    assert (stored.rows[0].parameters, stored.rows[0].notes) == ({"model": "net.onnx"}, row.notes)


def test_the_methods_name_version_seed_citation_and_command(make_results, tmp_path):
    results = make_results({"a": [0.5]}, citation="Ward et al. 2020")
    results.rows[0].citation, results.rows[0].seed = "Able 1999", 7
    write_site(results, tmp_path)
    text = (tmp_path / "methods.md").read_text("utf-8")
    for part in ("epibench 0.1.0", "seed 7", "1. Able 1999", "2. Ward et", "\nepibench run ward\n"):
        assert part in text


@pytest.mark.parametrize(
    ("board", "subjects", "answer"),
    [
        ({"family": "zurich", "seconds": 64_000}, 9, "yes"),
        ({"family": "zurich", "seconds": 116_000}, 20, "no: other subjects of its dataset"),
        ({"family": "zurich", "seconds": 50}, 1, "no: only an excerpt of its dataset"),
        ({"family": "zurich", "seconds": 64_000, "simulated": True}, 9, "no: simulated"),
        ({"seconds": 64_000}, 9, "no: another dataset"),
    ],
)
def test_only_the_papers_own_data_count_as_the_same(make_results, board, subjects, answer):
    results = make_results({"snn": [0.5] * subjects}, **board)
    assert published.data_match(PAPER, results.boards[0]) == answer


def test_a_papers_figure_never_fills_in_for_ours(site):
    table = pd.read_csv(site / "published.tsv", sep="\t")
    assert table["published"].notna().all()
    ours = Results.read(site).scores.query("subject == 'all'").set_index(["detector", "metric"])
    shown = table.dropna(subset="measured").set_index(["detector", "metric"])["measured"]
    assert len(shown) and list(shown) == list(ours["value"][shown.index])


def test_a_night_is_the_mean_of_the_intervals_that_have_the_channel():
    rates = [("1", [2, None]), ("1", [4, 8]), ("2", [1, 1])]
    patient = {"intervals": [{"night": n, "recording": "", "per_min": r} for n, r in rates]}
    assert nightly_rates(patient).tolist() == [[3, 8], [1, 1]]


def test_each_built_in_keeps_a_colour_of_its_own_whatever_else_is_run(make_results):
    names = set(Registry().names("detector")) - {"command", "onnx"}
    rows = make_results(dict.fromkeys([*names, "snn:neurons=8"], [0.5])).rows
    plugins = [replace(rows[0], detector=f"a{n}", name=f"a{n}", builtin=False) for n in range(30)]
    alone = {row.name: looks([row])[row.name] for row in rows if row.detector in names}
    assert len(set(alone.values())) == min(len(names), len(SERIES))
    many = looks(plugins + rows)
    assert many.items() >= alone.items()

import re
from dataclasses import replace

import pandas as pd
import pytest

from epibench import Paper
from epibench.report import pages, write_site

FURTHER = [
    {"metric": "window_mcc", "printed": "a", "without": ["chb02", "chb04"]},
    {"metric": "window_mcc", "printed": "b", "median": True},
    {"metric": "window_mcc", "printed": "c", "parameters": {"mode": "chip"}},
]


@pytest.mark.parametrize("family, without", [("ward", 0.8), ("another", 0.5)])
def test_each_figure_gets_the_score_that_it_stands_for(make_results, tmp_path, family, without):
    scores = {"x": [0.9, 0.1, 0.7, 0.3], "x:mode=chip": [0.2, 0.2, 0.2, 0.6]}
    results = make_results(scores, family=family, protocol="own")
    results.rows[1].parameters = {"mode": "chip"}
    more = {"builtin": True, "protocol": "own", "marks": "frandr", "further": FURTHER}
    results.papers = [Paper("x", "hfo", "Us", "", {}, "", family="ward", **more)]
    results.write(tmp_path)
    write_site(type(results).read(tmp_path), tmp_path)
    table = pd.read_csv(tmp_path / "published.tsv", sep="\t")
    assert table.set_index(["scope", "detector"])["measured"].to_dict() == pytest.approx(
        {
            ("without chb02 and chb04", "x"): without,
            ("without chb02 and chb04", "x:mode=chip"): 0.2 if family == "ward" else 0.3,
            ("median", "x"): 0.5,
            ("median", "x:mode=chip"): 0.2,
            ("mode=chip", "x:mode=chip"): 0.3,
        }
    )
    assert set(table["same_protocol"]) == {"no: marks any"}
    assert "without chb02 and chb04" in (tmp_path / "published.html").read_text()


def test_the_page_sets_beside_a_paper_the_likest_experiments_and_not_the_best(make_results):
    parts = [make_results({"x": [0.9, 0.8]}, f"other-{n}") for n in range(4)]
    parts.append(make_results({"x": [0.1, 0.2]}, "poor", family="ward"))
    results = replace(
        parts[0],
        scores=pd.concat([part.scores for part in parts]),
        boards=[part.boards[0] for part in parts],
        rows=[part.rows[0] for part in parts],
        papers=[Paper("x", "hfo", "Us", "", {"window_mcc": "1"}, "", family="ward", builtin=True)],
    )
    files = pages.render(results, {})
    shown = re.findall(r">x on ([\w-]+)<", files["published.html"].decode())
    assert len(shown) == 3 and shown[0] == "poor"
    assert len(files["published.tsv"].splitlines()) == 1 + len(parts)

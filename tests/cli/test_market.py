"""Quotes at 20% over cost on a loss uniform to 100, for which the best round deductible is 40."""

import json

import pytest

from tests.workbook.books import Saved, assert_charts_match_cells, hidden_charts
from xlins.cli.main import main
from xlins.functions.registry import call
from xlins.workbook.run import run

LOSS, PRINCIPLE = "uniform(min=0, max=100)", "expected_value(theta=0.2)"
QUOTES = [
    ["name", "deductible", "limit", "premium"],
    ["=A", 20, 30, 23.4],
    ["B", 50, 50, 15],
    ["C", 80, 20, 2.4],
]
PROBLEM = ["--loss", LOSS, "--tolerance", "30", "--step", "10"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "quotes.csv").write_text("\n".join(",".join(map(str, row)) for row in QUOTES))
    return tmp_path


def printed(capsys, *words):
    assert main([*words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_calibrate_prints_each_error_and_charts_the_rates(capsys, folder):
    found = printed(capsys, "calibrate", "quotes.csv", "--loss", LOSS, "-o", "market.xlsx")
    assert found["principle"] == PRINCIPLE
    assert all(len(fit["errors"]) == 3 for fit in found["fits"])
    rows = Saved(folder / "market.xlsx").rows("result_market")
    assert rows[0][0] == "=A"
    assert rows[1][5:8] == pytest.approx([0.25, 0.3, 0.3])
    assert not hidden_charts(folder / "market.xlsx")
    assert main(["calibrate", "quotes.csv", "--loss", LOSS]) == 0
    shown = capsys.readouterr().out
    assert shown.startswith("A flat loading of 20% on the expected recovery reprices 3 quoted layers")
    assert f"Principle  {PRINCIPLE}" in shown


def test_the_design_is_a_table_that_compare_reads(capsys):
    found = printed(capsys, "design", "--principle", PRINCIPLE, *PROBLEM, "-o", "design.csv")
    assert [(row["deductible"], row["limit"], row["premium"]) for row in found["quotes"]] == [(40, 60, 21.6)]
    again = printed(capsys, "compare", "design.csv", *PROBLEM[:4])["choices"][0]
    for key in ("name", "premium", "cost_tvar", "certainty_equivalent"):
        assert again[key] == pytest.approx(found[key])
    assert main(["design", "--principle", PRINCIPLE, *PROBLEM, "-o", "quotes.csv"]) == 2
    assert main(["design", *PROBLEM]) == 2
    assert "Give a principle, or quotes" in capsys.readouterr().err


def test_quotes_alone_give_a_workbook_that_recommends(capsys, folder):
    found = printed(capsys, "design", "quotes.csv", *PROBLEM, "-o", "renewal.xlsx")
    saved = Saved(folder / "renewal.xlsx")
    assert saved["input_principle"] == "from the quotes"
    assert saved["result_recommendation"] == found["verdict"]
    assert "best quote (B)" in found["verdict"]
    assert saved.rows("result_layers") == [[1, 1, 60, 40, 21.6]]
    assert saved.rows("result_frontier_marks")[1][:3] == ["B", pytest.approx(65), pytest.approx(2.5)]
    assert_charts_match_cells(folder / "renewal.xlsx")

    run(folder / "renewal.xlsx", overrides={"principle": None})
    assert Saved(folder / "renewal.xlsx")["result_recommendation"] == found["verdict"]
    run(folder / "renewal.xlsx", overrides={"max_tvar": 1})
    saved = Saved(folder / "renewal.xlsx")
    assert "breaks your ceiling on the year's cost. No programme was found" in saved["result_notes_in_brief"]
    assert saved["result_layers_saving"] is None
    assert saved["result_recommendation"].startswith("Take B")


def test_the_top_is_kept_when_the_workbook_is_run_again(folder, capsys):
    found = printed(capsys, "design", "quotes.csv", *PROBLEM, "--top", "90", "-o", "renewal.xlsx")
    run(folder / "renewal.xlsx")
    saved = Saved(folder / "renewal.xlsx")
    assert saved["input_top"] == found["top"] == 90
    assert max(limit + attachment for _, _, limit, attachment, _ in saved.rows("result_layers")) == 90


def test_the_worksheet_functions_feed_one_another():
    assert call("OPTINS_CALIBRATE", [QUOTES, LOSS])[0][:2] == ["Principle", PRINCIPLE]
    table = call("OPTINS_DESIGN", [LOSS, "", 1 / 30, QUOTES, None, None, 10.0])
    assert table[1][1:5] == [40, 60, 1, 21.6]
    ranking = call("OPTINS_PROGRAMMES", [table, LOSS, "from the quotes", 0.02])
    assert next(row[2] for row in ranking if row[1] == "Design") == 21.6
    parts = {
        part: call("OPTINS_DESIGN", [LOSS, "", 1 / 30, QUOTES, part, None, 10.0])
        for part in ("summary", "frontier", "ranking")
    }
    assert ["Best quote", "B", ""] in parts["summary"]
    assert parts["frontier"][1][0] == "No cover"
    assert parts["ranking"][2][1] == "Design"

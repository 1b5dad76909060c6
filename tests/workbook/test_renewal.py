import math
import re
import shutil
from pathlib import Path

import openpyxl
import pytest

import xlins
from tests.workbook.books import Saved, assert_charts_match_cells, filled, hidden_charts
from xlins.errors import XlinsError
from xlins.solver.solve import solve
from xlins.workbook.run import run
from xlins.workbook.templates import template_path

HEADER = ["Name", "Deductible", "Limit", "Share", "Premium"]
GOLDEN = (math.sqrt(5) - 1) / 2
# At gamma = 0.5 and theta = 0.5 the optimal deductible d has 1.5 (2 u - u^2) = 1, where u = exp(-d / 2).
U = 1 - math.sqrt(1 / 3)
EXPONENTIAL = {
    "loss": "exponential(mean=1)",
    "cap": None,
    "principle": "expected_value(theta=0.5)",
    "gamma": 0.5,
    "quotes": [HEADER, ['="=1+1"', 0, None, None, 1.25], ["B", 2, 1, 0.5, None]],
    "top": "unlimited",
    "other_limit": 1,
    "other_budget": 0.15,
    "other_utility": "crra(eta=1, wealth=5)",
    "current_deductible": -2 * math.log(U),
    "full_cover_premium": 4 * math.log(4 / 3),
}


def renewal(folder, **inputs):
    path = filled(folder, "renewal", **EXPONENTIAL | inputs)
    run(path)
    return path


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return renewal(tmp_path_factory.mktemp("renewal"))


def test_every_part_has_its_closed_form(book):
    saved, deductible = Saved(book), -2 * math.log(U)
    best = 1.5 * U**2 + 2 * math.log(2 - U)
    rows = {row[1]: row for row in saved.rows("result_comparison")}
    assert rows["=1+1"][7:10] == pytest.approx([1.25, 1.25 - best, best])
    assert rows["B"][5] == pytest.approx(0.75 * (math.exp(-2) - math.exp(-3)))
    ((_, share, limit, attachment, premium),) = saved.rows("result_layers")
    assert (limit, attachment) == ("unlimited", round(deductible, 1))
    assert premium == pytest.approx(1.5 * share * math.exp(-attachment), rel=1e-6)
    terms = {row[0]: row for row in saved.rows("result_terms")}
    assert terms["A budget of 0.15"][1:3] == pytest.approx([math.log(10), 0.15])
    limited = terms["A limit of 1"]
    assert limited[2] == pytest.approx(1.5 * math.exp(-limited[1]) * (1 - math.exp(-1)))
    assert terms["crra(eta=1, wealth=5)"][5] is None
    assert saved["result_current_deductible_gamma"] == pytest.approx(0.5)
    assert saved["result_full_cover_premium_gamma"] == pytest.approx(0.25)
    assert saved["result_sensitivity_heading3"] == "theta = 0.5"
    by_tolerance = {row[0]: row[3] for row in saved.rows("result_sensitivity")}
    assert by_tolerance[2] == pytest.approx(deductible)
    assert saved["result_loading_best"] == pytest.approx(GOLDEN, rel=1e-6)


@pytest.mark.parametrize("shipped", [True, False])
def test_results_are_values_and_every_sheet_has_a_native_chart(book, shipped):
    path = template_path("renewal") if shipped else book
    workbook = openpyxl.load_workbook(path)
    for sheet in (
        "Summary",
        "Programmes",
        "Towers",
        "Bad years",
        "Comparison",
        "Layers",
        "Frontier",
        "Market",
        "Terms",
        "Gamma",
        "Sensitivity",
        "Price",
    ):
        assert workbook[sheet]._charts
        assert all(chart.x_axis.title and chart.y_axis.title for chart in workbook[sheet]._charts)
        assert not [cell for row in workbook[sheet] for cell in row if cell.data_type == "f"]
    # The two of the hidden sheet Threshold; and its one quoted layer is unlimited, so has no rate on line.
    assert hidden_charts(path) == 2 + (not shipped)
    assert_charts_match_cells(path)


def test_a_part_without_an_answer_says_why_and_clears_the_last_run(book, tmp_path):
    out = tmp_path / "heavy.xlsx"
    run(book, out, {"loss": "lognormal(mean=1, cv=2)", "current_deductible": 0.01, "loading": None})
    saved = Saved(out)
    assert "cap" in saved["result_comparison_notes"]
    assert "A limit of 1 has no answer" in saved["result_terms_answer"]
    assert saved["result_gamma_answer"].count("No gamma fits") == 2
    assert "no finite best" in saved["result_loading_answer"]
    assert saved["result_current_deductible_gamma"] is saved["result_loading_best"] is None


def test_every_question_may_be_left_blank(tmp_path):
    questions = (
        "layers",
        "other_limit",
        "other_budget",
        "other_utility",
        "current_deductible",
        "full_cover_premium",
    )
    path = renewal(
        tmp_path, **dict.fromkeys(questions), quotes=[HEADER], budget=0.15, sensitivity_result=None
    )
    saved = Saved(path)
    assert saved["result_comparison_answer"] == "No quotes are listed."
    shown = {sheet.title for sheet in saved.workbook if sheet.sheet_state == "visible"}
    assert shown.isdisjoint({"Programmes", "Towers", "Comparison", "Market", "Gamma", "Experience"})
    assert {"Summary", "Layers", "Terms", "Questions"} <= shown
    assert [row[1] for row in saved.rows("result_terms")] == pytest.approx([math.log(10), -2 * math.log(U)])


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"quotes": [HEADER, ["A", 1, None, 80, None]]}, r"Questions!E6 \(share\)"),
        ({"layers": 0.5}, "input_layers"),
        ({"sensitivity_parameter1": "gama"}, "input_sensitivity_parameter1.*Did you mean gamma"),
        ({"sensitivity_parameter1": "cap"}, "input_sensitivity_values1"),
        ({"loading": "thta"}, "input_loading"),
        ({"other_utility": "crra(eta=3)"}, "input_other_utility"),
        ({"current_deductible": -1}, "input_current_deductible"),
    ],
)
def test_a_bad_question_is_refused_by_its_cell(tmp_path, inputs, message):
    with pytest.raises(XlinsError, match=message):
        renewal(tmp_path, **inputs)


def test_a_workbook_of_format_1_still_runs(tmp_path):
    """This file stands for users' workbooks: never rebuild it."""
    path = Path(shutil.copy(Path(__file__).with_name("format1") / "renewal.xlsx", tmp_path))
    before = Saved(path)
    assert run(path).notes == ()
    for result in ("deductible", "layers_certainty_equivalent", "current_deductible_gamma", "loading_profit"):
        assert Saved(path)[f"result_{result}"] == pytest.approx(before[f"result_{result}"], rel=1e-7)
    for now, then in zip(
        Saved(path).rows("result_comparison"), before.rows("result_comparison"), strict=True
    ):
        assert now[:2] == then[:2]
        assert now[5:9] == pytest.approx(then[5:9], rel=1e-7)


def test_warnings_of_the_other_cases_and_of_the_claims_reach_the_user(tmp_path):
    claims = [["Insured", "amount"], *([f"Firm {amount}", amount] for amount in range(1, 31)), ["Total", 900]]
    inputs = {"loss": "claims", "gamma": 1, "other_utility": 1e-4, "current_deductible": None}
    inputs |= {"sensitivity_values1": [[1, 1e-4, None, None, None]], "full_cover_premium": 15.6}
    inputs |= {"sensitivity_parameter1": "gamma"}
    path = filled(tmp_path, "renewal", claims, **EXPONENTIAL | inputs)
    outcome, saved = run(path), Saved(path)
    for part in ("terms", "sensitivity", "gamma"):
        assert "No amount in the sample is above the deductible" in saved[f"result_{part}_notes"]
    assert "the rows read add up to 465" in outcome.notes[0]


@pytest.mark.parametrize(("cell", "value"), [("O7", "AAD 500"), ("C26", 5), ("A6", 2)])
def test_a_term_typed_just_outside_the_quotes_is_warned_of(tmp_path, cell, value):
    def typed(workbook):
        workbook["Questions"][cell] = value

    path = filled(tmp_path, "renewal", edit=typed, principle=None, quotes=[HEADER, ["A", 1e5, 1e6, 1, 9e4]])
    assert f"Not read: Questions!{cell}" in run(path).notes[0]
    assert cell in Saved(path)["result_notes"]


def test_a_tower_is_one_offer_and_is_ranked_on_a_tail_that_utility_cannot_judge(tmp_path):
    quotes = [["Programme", *HEADER[1:]], ["T", 1, 1, None, 0.15], ["T", 2, 98, None, 0.4]]
    path = filled(
        tmp_path, "renewal", loss="lomax(shape=3, scale=2)", cap=None, principle=None, quotes=quotes
    )
    run(path)
    saved = Saved(path)
    tower = next(row for row in saved.rows("result_programmes") if row[1] == "T")
    assert tower[2:4] == pytest.approx([0.55, 1.5**-2 - 51**-2])
    assert tower[0] in (1, 2)
    assert tower[10] == "infinite"
    assert "ranked by cost of risk" in saved["result_notes"]


def test_other_terms_and_gammas_say_what_rests_on_rare_years(tmp_path, book):
    loss, price = "lomax(shape=2.375, scale=3, cap=150)", "expected_value(theta=0.3{})"
    clues = {
        "current_deductible": None,
        "full_cover_premium": 20,
        "other_budget": None,
        "other_utility": None,
    }
    inputs = {"loss": loss, "principle": price.format(""), "gamma": 0.1, "other_limit": 20}
    saved = Saved(renewal(tmp_path, **inputs | clues))

    def clause(figure, *problem):
        return re.search(rf"{figure} is \S+, not [\d.]*\d", " ".join(solve(loss, *problem).warnings))[0]

    assert clause("the certainty equivalent", price.format(", limit=20"), 0.1) in saved["result_terms_notes"]
    notes, lowest = saved["result_gamma_notes"], saved.rows("result_gamma")[0][0]
    change = clause("the expected indemnity", price.format(""), lowest)
    assert f"at a risk tolerance of {1 / lowest:.3g} {change}" in notes
    with pytest.warns(UserWarning, match="the risk tolerance that fits is") as warned:
        xlins.implied_gamma(loss, full_cover_premium=20)
    assert str(warned[0].message) in notes
    assert "tolerance that fits" not in (Saved(book)["result_gamma_notes"] or "")


def test_a_power_is_varied_without_crossing_one(tmp_path):
    questions = dict.fromkeys(("other_limit", "other_budget", "other_utility", "current_deductible"))
    saved = Saved(renewal(tmp_path, **questions, principle="proportional_hazard(r=0.81)"))
    headings = [saved[f"result_sensitivity_heading{at}"] for at in (1, 3, 5)]
    assert headings == ["r = 0.6561", "r = 0.81", "r = 0.9"]
    assert not any("no answer" in row for row in saved.rows("result_sensitivity"))
    today = {row[0]: row[3] for row in saved.rows("result_sensitivity") if row[3] != "infinite"}
    assert dict(map(tuple, saved.rows("result_sensitivity_chart1"))) == today

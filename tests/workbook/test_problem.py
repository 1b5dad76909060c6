"""Every way of stating a problem in the input cells, and the refusal of each unclear one."""

import datetime
import math

import pytest

from tests.workbook.books import Saved, filled
from xlins.errors import NoAnswerError, XlinsError
from xlins.workbook.run import run

# A loss of 0 or 10 with equal chances, priced at 1.25 times its mean: exp(d) = 1.25 (1 + exp(d)) / 2.
TWO_POINT = {"loss": "claims", "principle": "expected_value(theta=0.25)", "gamma": 1}
TWO_POINT_DEDUCTIBLE = math.log(5 / 3)


def ran(path, **overrides):
    outcome = run(path, overrides=overrides)
    return Saved(path), outcome


@pytest.mark.parametrize(
    "inputs",
    [
        {"loss": " Exponential "},
        {"loss": "exponential(rate=1)", "loss_parameters": [["mean", 50]]},
        {"loss": "gamma", "loss_parameters": [["Shape", "1"], [None, None], ["scale:", 1]]},
        {"principle": "Expected value"},
        {"principle": "stop_loss", "principle_parameters": [["theta", 1 / 3], ["delta", 0]]},
        {"gamma": "cara(tolerance=0.5)"},
        {"gamma": "2"},
    ],
)
def test_spellings_of_example1(inputs, tmp_path):
    saved, _ = ran(filled(tmp_path, "example1", title="Again", **inputs))
    assert saved["result_title"] == "Again"
    assert (saved["result_deductible"], saved["result_premium"]) == pytest.approx(
        (math.log(2), 2 / 3), rel=1e-9
    )


@pytest.mark.parametrize(
    "claims",
    [
        [["amount"], [0], [None], ["10"]],
        [[10], [0]],
        [["amount", "weight"], [0, 4], [10, 1], [10, 3]],
        [["date", "policy", "claim amount"], [datetime.date(2020, 1, 1), "a", 0], [None, "b", 10]],
    ],
)
def test_pasted_claims(claims, tmp_path):
    saved, _ = ran(filled(tmp_path, claims=claims, **TWO_POINT))
    assert saved["result_deductible"] == pytest.approx(TWO_POINT_DEDUCTIBLE, rel=1e-9)
    assert "Claims" in saved["result_loss_origin"]
    assert "were not used" in saved["result_loss_origin"]


def test_cap_and_prob_apply_to_claims(tmp_path):
    saved, _ = ran(filled(tmp_path, claims=[["amount"], [12], [99]], cap=10, prob=0.5, **TWO_POINT))
    assert saved["result_premium"] == pytest.approx(0.625 * (10 - TWO_POINT_DEDUCTIBLE), rel=1e-9)


def test_a_budget_is_spent_and_a_limit_is_kept_to(tmp_path):
    path = filled(tmp_path, claims=[[0], [10]], budget=2, **TWO_POINT)
    assert ran(path)[0]["result_premium"] == pytest.approx(2, rel=1e-9)
    saved, _ = ran(path, budget="", limit="4")
    assert saved["result_premium"] == pytest.approx(0.625 * 4, rel=1e-9)
    assert max(row[1] for row in saved.rows("result_indemnity")) == pytest.approx(4)


def test_frequency_and_basis(tmp_path):
    problem = {"loss": "exponential(mean=5000)", "principle": "expected_value(theta=0.3)", "gamma": 1e-4}
    path = filled(tmp_path, frequency=3, basis="per claim", **problem)
    saved, _ = ran(path)
    assert saved["result_deductible"] == pytest.approx(math.log(1.3) / 1e-4, rel=1e-9)
    assert saved["result_subtitle"].startswith("Per claim")
    saved, _ = ran(path, frequency="negbin(mean=3, variance=7.5)")
    assert saved["result_deductible"] == pytest.approx(1032.2883, abs=1e-4)
    saved, _ = ran(path, frequency="3", basis="annual aggregate")
    assert saved["result_subtitle"].startswith("Aggregate")
    assert (saved["result_loss_mean"], saved["result_loss_sd"]) == pytest.approx(
        (15_000, 5000 * math.sqrt(6))
    )


def test_inputs_that_play_no_part_are_reported(tmp_path):
    path = filled(
        tmp_path, claims=[["amount"], [5]], loss="exponential(mean=1)", loss_parameters=[["cap", 2]]
    )
    saved, outcome = ran(path)
    assert saved["result_M"] == pytest.approx(3)
    assert saved["result_notes"] == "\n".join(outcome.notes)
    assert "claims were not used" in saved["result_notes"]
    assert "To apply cap" in saved["result_notes"]


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"gamma": None}, r"input_gamma \(Inputs!C\d+\) is missing"),
        ({"gamma": "#N/A"}, "input_gamma.*#N/A"),
        ({"gamma": True}, "input_gamma.*TRUE"),
        ({"gamma": datetime.date(2024, 1, 2)}, "input_gamma.*date"),
        ({"loss": None}, "input_loss.*missing"),
        ({"loss": "lognromal"}, "Did you mean lognormal"),
        ({"loss": "weibull"}, "weibull has no parameter 'mean'"),
        ({"loss": "claims"}, "Paste them from Claims!A5"),
        ({"loss_parameters": []}, "no parameters"),
        ({"loss_parameters": [["mean", None]]}, r"mean \(Inputs!C8\) is missing"),
        ({"loss_parameters": [["mean", 1], [None, 2]]}, "Inputs!B9 holds nothing"),
        ({"loss_parameters": [["mean", 1], ["mean", 2]]}, "mean is a list"),
        ({"loss": "claims", "claims": [["amount"], [1], ["#DIV/0!"]]}, "A6.*#DIV/0!|row 6.*#DIV/0!"),
        ({"loss": "claims", "claims": [["amount"], [1], [-2]]}, "A6|row 6"),
        ({"cap": 0}, "input_cap"),
        ({"prob": 5}, "input_prob"),
        ({"cap": 5, "loss": "exponential(mean=1, cap=9)"}, "cap is given twice"),
        ({"cap": 5, "loss": "compound(poisson(mean=2), exponential(mean=1))"}, "each claim or to the total"),
        ({"frequency": 3}, "input_basis.*annual aggregate"),
        ({"basis": "per claim"}, "input_frequency.*is blank"),
        (
            {"frequency": 3, "basis": "per claim", "loss": "per_claim(poisson(mean=2), gamma(mean=1, cv=1))"},
            "twice",
        ),
        ({"m0": 0.5}, "m0"),
    ],
)
def test_unclear_inputs_are_refused_and_nothing_changes(inputs, message, tmp_path):
    path = filled(tmp_path, **inputs)
    before = path.read_bytes()
    with pytest.raises(XlinsError, match=message):
        run(path)
    assert path.read_bytes() == before


def test_a_problem_with_no_answer_keeps_the_old_inputs(tmp_path):
    path = filled(tmp_path)
    before = path.read_bytes()
    with pytest.raises(NoAnswerError):
        run(path, overrides={"loss": "lomax(shape=0.9, scale=1)"})
    assert path.read_bytes() == before


def test_overrides_are_written_on_the_inputs_sheet(tmp_path):
    path = filled(tmp_path, "report")
    saved, _ = ran(
        path, loss="exponential(mean=1)", principle="quadratic(alpha=0.5)", utility="2", title="=1+1"
    )
    assert saved["result_M"] == pytest.approx(5.4214047926596, rel=1e-9)
    assert (saved["input_loss"], saved["input_gamma"]) == ("exponential(mean=1)", 2)
    assert not any(map(any, saved.rows("input_loss_parameters") + saved.rows("input_principle_parameters")))
    assert saved["input_title"] == saved["result_title"] == "=1+1"
    assert ran(path)[0]["result_M"] == saved["result_M"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"gama": "1"}, "Did you mean gamma"),
        ({"claims": "1"}, "is a range"),
        ({"gamma": "1", "utility": "2"}, "twice"),
    ],
)
def test_bad_overrides(overrides, message, tmp_path):
    with pytest.raises(XlinsError, match=message):
        run(filled(tmp_path), overrides=overrides)


def test_an_input_formula_with_no_stored_value_is_calculated(tmp_path):
    def add_workings(workbook):
        workbook.create_sheet("Workings")["A1"] = 0.25

    path = filled(tmp_path, "example2", gamma="=1/(2*Workings!A1)", title='="Run "&1', edit=add_workings)
    saved, outcome = ran(path)
    assert (saved["input_gamma"], saved["result_title"], outcome.notes) == (2, "Run 1", ())
    assert saved["result_M"] == pytest.approx(5.4214047926596, rel=1e-9)


def test_an_input_formula_that_cannot_be_calculated_is_refused(tmp_path):
    with pytest.raises(XlinsError, match="input_gamma, is a formula with no stored value"):
        run(filled(tmp_path, gamma="=OTHER_ADDIN(1)"))


def test_an_input_that_depends_on_the_results_is_reported(tmp_path):
    saved, _ = ran(filled(tmp_path, gamma="=result_M"))
    assert '"Risk aversion (gamma)" (Inputs!' in saved["result_notes"]
    assert "changed when the results were written" in saved["result_notes"]

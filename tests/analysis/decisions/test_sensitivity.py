import math

import numpy as np
import pytest

import xlins
from xlins.analysis.decisions.sensitivity import RESULTS, sensitivity
from xlins.analysis.summary import figures

PRICE = "expected_value(theta=0.2)"


def test_two_parameters_against_the_poisson_closed_form():
    gammas, thetas = [0.5, 1, 2], [0.1, 0.3]
    loss = "per_claim(poisson(mean=3), exponential(mean=1))"
    found = sensitivity(loss, PRICE, 1, vary={"gamma": gammas, "theta": thetas})
    assert found.table == pytest.approx(np.log1p(thetas) / np.array(gammas)[:, None], rel=1e-12)
    found = sensitivity(loss, PRICE, 1, result="Premium", vary={"theta": thetas, "count.mean": [1, 2, 5]})
    assert found.table == pytest.approx(np.array([[1, 2, 5]] * 2), rel=1e-9)  # (1 + theta) exp(-d) = 1


@pytest.mark.parametrize(
    ("name", "problem", "was", "value"),
    [
        ("cv", "lognormal(mean=1, cv={}, cap=30, prob=0.5)|" + PRICE + "|0.3", 1, 2),
        ("cap", "lognormal(mean=1, cv=1, cap={}, prob=0.5)|" + PRICE + "|0.3", 30, 4),
        ("cap", "compound(poisson(mean=2), exponential(mean=1, cap={}))|" + PRICE + "|0.3", 5, 2),
        ("severity.mean", "per_claim(poisson(mean=2), exponential(mean={}))|" + PRICE + "|0.3", 1, 2),
        (
            "loss2.mean",
            "mixture(0.5, exponential(mean=1), 0.5, exponential(mean={}))|" + PRICE + "|0.3",
            2,
            3,
        ),
        ("Delta[2]", "exponential(mean=1)|stop_loss(theta=[0.1, 0.2], delta=[1, {}])|0.5", 2, 1.2),
        ("budget", "exponential(mean=1)|quadratic(alpha=0.1, budget={})|0.5", 0.3, 0.1),
        ("wealth", "exponential(mean=1)|" + PRICE + "|crra(eta=2, wealth={})", 20, 9),
        ("tolerance", "exponential(mean=1)|" + PRICE + "|cara(tolerance={})", 2, 4),
    ],
)
def test_a_cell_is_the_problem_written_with_that_value(name, problem, was, value):
    found = sensitivity(*problem.format(was).split("|"), result="premium", vary={name: [value]})
    assert found.table[0] == xlins.solve(*problem.format(value).split("|")).premium


def test_a_term_not_yet_given_and_a_mixtures_weight():
    found = sensitivity([1, 2, 9], PRICE, 0.5, vary={"cap": [5], "limit": [1]})
    assert found.table[0, 0] == pytest.approx(
        xlins.solve([1, 2, 5], xlins.principle(PRICE, limit=1), 0.5).deductible
    )
    loss = "mixture(0.5, exponential(mean=1), 0.5, exponential(mean=3))"
    assert sensitivity(loss, PRICE, 0.1, result="loss_mean", vary={"weight2": [0.1]}).table == pytest.approx(
        [1.2]
    )


def test_a_pair_is_judged_together():
    found = sensitivity("uniform(min=0, max=1)", PRICE, 1, result="loss_mean", vary={"min": [2], "max": [4]})
    assert found.table[0, 0] == 3


def test_every_figure_of_the_summary_is_a_result():
    summary = {figure.key: figure.value for figure in figures(xlins.solve("exponential(mean=1)", PRICE, 0.5))}
    assert set(summary) - set(RESULTS) == {"error_estimate"}
    for key in RESULTS:
        assert (
            sensitivity("exponential(mean=1)", PRICE, 1, result=key, vary={"gamma": 0.5}).table[0]
            == summary[key]
        )


def test_a_cell_without_an_answer_leaves_the_others():
    found = sensitivity("lomax(shape=3, scale=1)", PRICE, 1, vary={"shape": [0.9, 2]})
    assert [math.isnan(cell) for cell in found.table] == [True, False]
    assert "infinite mean" in str(found.refusals[0,])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"mean": [1]}}, "could mean count.mean or severity.mean"),
        ({"vary": {"gama": [1]}}, "Did you mean gamma"),
        ({"vary": {"theta": [-1]}}, "theta is -1"),
        ({"vary": {"gamma": [1], "tolerance": [1]}}, "same parameter"),
        ({"vary": {"gamma": range(1, 60), "theta": range(60)}}, "at most 2,500"),
        ({"vary": {"gamma": [math.nan]}}, "finite"),
        ({"vary": {}}, "one or two"),
        ({"vary": {"gamma": [1]}, "result": "premum"}, "Did you mean premium"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(xlins.XlinsError, match=message):
        sensitivity("per_claim(poisson(mean=2), exponential(mean=1))", PRICE, 1, **options)


def test_a_warning_that_differs_only_in_its_figures_is_given_once():
    claims, gammas = xlins.Sample([*range(1, 40), 60, 80, 100, 150, 200]), [0.0035, 0.004, 0.005, 0.006]
    singly = {w for gamma in gammas for w in xlins.solve(claims, PRICE, gamma).warnings if "handful" in w}
    assert len(singly) > 1
    found = sensitivity(claims, PRICE, 1, vary={"gamma": gammas})
    assert sum("handful" in warning for warning in found.warnings) == 1

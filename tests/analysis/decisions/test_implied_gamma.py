import math
import re

import numpy as np
import pytest
from scipy import stats

import xlins
from xlins.analysis.decisions.implied_gamma import implied_gamma

QUADRATIC = "quadratic(alpha=0.05, theta=0.1)"
CLAIMS = np.random.default_rng(3).lognormal(0, 1, 300)


def test_the_papers_first_example_has_gamma_2():
    found = implied_gamma("exponential(mean=1)", f"expected_value(theta={1 / 3})", deductible=math.log(2))
    assert found == pytest.approx(2, rel=1e-9)


@pytest.mark.parametrize(
    ("count", "deductible"), [("poisson(mean=3)", 2623.6426), ("negbin(mean=3, variance=7.5)", 1032.2883)]
)
def test_per_claim_deductibles(count, deductible):
    loss = f"per_claim({count}, exponential(mean=5000))"
    assert implied_gamma(loss, "expected_value(theta=0.3)", deductible=deductible) == pytest.approx(
        1e-4, rel=1e-7
    )


@pytest.mark.parametrize(
    ("loss", "principle", "gamma", "accuracy"),
    [
        ("lomax(shape=2.5, scale=1e9)", "quadratic(alpha=1e-11, theta=0.2)", 3e-10, 1e-7),
        ("lognormal(mean=1e-3, cv=2, cap=0.1, prob=0.2)", "expected_value(theta=0.01)", 40, 1e-7),
        (CLAIMS, "stop_loss(theta=[0.1, 0.3], delta=[1, 2], base=0.1)", 0.2, 1e-7),
        (CLAIMS, lambda y: 1.1 * y + 0.05 * y * y, 0.2, 1e-7),
        ("per_claim(poisson(mean=2), exponential(mean=1))", "expected_value(theta=0.2, limit=3)", 0.5, 1e-7),
        (xlins.Bands([0, 1], [1, 9], [5, 2]), QUADRATIC, 0.2, 1e-7),
        ("mixture(0.9, exponential(mean=1), 0.1, uniform(min=5, max=20))", QUADRATIC, 0.2, 1e-7),
        ("per_claim(binomial(n=4, p=0.3), exponential(mean=1))", QUADRATIC, 0.2, 1e-7),
        ("compound(poisson(mean=5), lognormal(mean=1, cv=1))", QUADRATIC, 0.1, 1e-4),
    ],
)
def test_it_undoes_solve(loss, principle, gamma, accuracy):
    deductible = xlins.solve(loss, principle, gamma).deductible
    assert implied_gamma(loss, principle, deductible=deductible) == pytest.approx(gamma, rel=accuracy)


@pytest.mark.parametrize("terms", ["limit=2", "budget=0.2"])
def test_every_gamma_that_fits_is_listed(terms):
    problem = "exponential(mean=1)", f"quadratic(alpha=0.05, theta=0.1, {terms})"
    deductible = xlins.solve(*problem, 0.5).deductible
    with pytest.raises(xlins.NoAnswerError, match="More than one gamma") as refusal:
        implied_gamma(*problem, deductible=deductible)
    listed = [float(each) for each in re.search(r"is (\S+) and (\S+)\.", refusal.value.__notes__[0]).groups()]
    assert f"tolerances {1 / listed[0]:.3g} and {1 / listed[1]:.3g}." in str(refusal.value)
    assert listed[1] > 1.1 * listed[0]
    assert [xlins.solve(*problem, gamma).deductible for gamma in listed] == pytest.approx(
        [deductible] * 2, rel=1e-6
    )


def test_a_deductible_set_by_the_budget_reveals_no_gamma():
    with pytest.raises(xlins.NoAnswerError, match="whole range"):
        implied_gamma(
            "exponential(mean=1)", "expected_value(theta=0.5, budget=0.15)", deductible=math.log(10)
        )


def test_the_search_passes_the_gamma_at_which_a_kept_tail_is_unbearable():
    loss = "per_claim(negbin(mean=2, variance=5), exponential(mean=0.01, prob=0.299))"
    principle = "quadratic(alpha=5.27, theta=0.12, limit=0.0301)"
    deductible = xlins.solve(loss, principle, 53).deductible
    assert implied_gamma(loss, principle, deductible=deductible) == pytest.approx(53, rel=1e-7)


def test_a_curved_g_alone_can_make_the_deductible_turn():
    problem = "lognormal(mean=1, cv=3)", "quadratic(alpha=0.5)"
    low, middle, high = (xlins.solve(*problem, gamma).deductible for gamma in (1e-3, 0.1, 10))
    assert middle > max(low, high)
    with pytest.raises(xlins.NoAnswerError, match="More than one gamma"):
        implied_gamma(*problem, deductible=(middle + max(low, high)) / 2)


@pytest.mark.parametrize(
    ("principle", "deductible", "message"),
    [
        # However averse, the buyer keeps losses up to the chance theta / (1 + theta): here ln(1.5) = 0.405.
        ("expected_value(theta=0.5)", 0.4, "is higher at every gamma"),
        ("quadratic(alpha=0.5)", 3, "is lower at every gamma"),
        ("expected_value(theta=0)", 1, "is lower at every gamma"),
        ("expected_value(theta=0.5)", 0, "No single gamma"),
        ("expected_value(theta=0.5)", 50, "no cover at all"),
    ],
)
def test_a_deductible_that_no_gamma_fits(principle, deductible, message):
    with pytest.raises(xlins.NoAnswerError, match=message):
        implied_gamma("exponential(mean=1, cap=50)", principle, deductible=deductible)


@pytest.mark.parametrize(
    ("loss", "premium", "gamma"),
    [
        ("exponential(mean=1)", -math.log(0.001) / 0.999, 0.999),
        ("gamma(shape=3, scale=1e6)", -3 * math.log1p(-1e-3) / 1e-9, 1e-9),
        ("compound(poisson(mean=4), exponential(mean=1))", 4 / (1 - 0.3), 0.3),
        ("per_claim(poisson(mean=4), exponential(mean=1))", 4 / (1 - 0.3), 0.3),
        (CLAIMS, math.log(np.exp(0.7 * CLAIMS).mean()) / 0.7, 0.7),
    ],
)
@pytest.mark.filterwarnings("ignore:One figure rests mainly")
def test_from_the_most_paid_for_full_cover(loss, premium, gamma):
    assert implied_gamma(loss, full_cover_premium=premium) == pytest.approx(gamma, rel=1e-7)


@pytest.mark.parametrize(
    ("loss", "premium", "message"),
    [
        ("uniform(min=0, max=2)", 1, "more than the expected loss"),
        ("uniform(min=0, max=2)", 2, "largest loss"),
        ("uniform(min=0, max=2)", 1 + 1e-8, "cannot be found"),
        ("lognormal(mean=1, cv=1)", 2, "cap"),
    ],
)
def test_a_premium_that_no_gamma_fits(loss, premium, message):
    with pytest.raises(xlins.NoAnswerError, match=message):
        implied_gamma(loss, full_cover_premium=premium)


@pytest.mark.parametrize("given", [{}, {"deductible": 1, "full_cover_premium": 2}, {"deductible": -1}])
def test_exactly_one_amount_is_needed(given):
    with pytest.raises(xlins.XlinsError, match="deductible"):
        implied_gamma("exponential(mean=1)", QUADRATIC, **given)


@pytest.mark.parametrize("deductible", [3.0, 4.0, 6.0])
def test_on_a_total_too_a_deductible_set_by_the_budget_reveals_no_gamma(deductible):
    n = np.arange(1, 60)
    excess = n * stats.gamma.sf(deductible, n + 1) - deductible * stats.gamma.sf(deductible, n)
    price = f"expected_value(theta=0.2, budget={1.2 * stats.poisson.pmf(n, 2) @ excess})"
    with pytest.raises(xlins.NoAnswerError, match="whole range"):
        implied_gamma("compound(poisson(mean=2), exponential(mean=1))", price, deductible=deductible)

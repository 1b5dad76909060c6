"""The whole year's figures, and the warning on rare years."""

import math
import re

import numpy as np
import pytest
from scipy import optimize, stats

import xlins
from xlins.analysis.fitting.contracts import Footing
from xlins.functions.tables import _summary
from xlins.model.losses.discrete import discretise
from xlins.model.utilities.utility import Cara

PRICE = "expected_value(theta=0.3)"
HEAVY = "lomax(shape=1.5, scale=1)"


def test_the_years_figures_on_a_per_claim_basis():
    solution = xlins.solve("per_claim(poisson(mean=4), exponential(mean=1))", PRICE, 0.2)
    n = np.arange(1, 60)
    var = optimize.brentq(lambda x: stats.poisson.pmf(n, 4) @ stats.gamma.sf(x, n) - 0.01, 1, 99)
    tvar = stats.poisson.pmf(n, 4) @ (n * stats.gamma.sf(var, n + 1)) / 0.01
    assert (solution.period_var_before, solution.period_tvar_before) == pytest.approx((var, tvar), rel=1e-4)
    assert solution.risk().var_before == pytest.approx(math.log(100))


def test_what_is_kept_in_a_year_counts_every_claims_deductible():
    solution = xlins.solve(xlins.per_claim(7, [50, 80]), PRICE, 0.1)
    number, n = stats.poisson.ppf(0.99, 7), np.arange(99)
    tail = number + stats.poisson.pmf(n, 7) @ np.maximum(n - number, 0) / 0.01
    kept = solution.period_var_after, solution.period_tvar_after
    assert kept == pytest.approx(np.array([number, tail]) * math.log(1.3) / 0.1, rel=1e-6)


def test_on_one_loss_the_year_is_that_loss():
    solution = xlins.solve("exponential(mean=1)", PRICE, 0.2)
    assert solution.period_tvar_before == pytest.approx(math.log(100) + 1)
    assert solution.period_var_after == pytest.approx(solution.deductible)
    assert solution.warnings == ()


@pytest.mark.parametrize(("cap", "cost"), [(150, "2,010"), (50, "3.37")])
def test_a_cost_that_the_cap_decides_is_explained(cap, cost):
    loss = f"per_claim(poisson(mean=0.58), lomax(shape=2.375, scale=3, cap={cap}))"
    (warning,) = xlins.solve(loss, PRICE, 0.1).warnings
    random = np.random.default_rng(0)
    claims = np.minimum(
        stats.lomax.rvs(2.375, scale=3, size=random.poisson(580_000), random_state=random), cap
    )
    years = np.sort(np.bincount(random.integers(0, 10**6, claims.size), claims, 10**6))[:-1000]
    said = re.search(rf"1 in 1,000.*going uninsured is ([\d.]+), not {cost}", warning)
    assert float(said[1]) == pytest.approx(10 * math.log(np.exp(0.1 * years).mean()), rel=0.03)


def test_an_indemnity_that_comes_from_rare_years_is_explained():
    solution = xlins.solve(HEAVY, "expected_value(theta=1)", 0.005)
    assert solution.deductible > 1000 ** (1 / 1.5) - 1
    assert "the expected indemnity is 0, not" in solution.warnings[0]


def test_a_discretised_loss_keeps_its_layer_means_and_its_cap():
    sample = discretise(xlins.loss("lomax(shape=1.2, scale=2, cap=500)"), [3, 10])
    assert sample.layer_mean(3, 10) == pytest.approx(10 * (2.5**-0.2 - 6**-0.2), rel=1e-9)
    assert (sample.upper, sample.atoms.chances[-1]) == (500, pytest.approx(251**-1.2))
    assert discretise(xlins.loss("lomax(shape=1.02, scale=2)")).mean == pytest.approx(100, rel=1e-4)


def test_a_fit_table_says_which_premium_rests_on_rare_years():
    footing = Footing(xlins.principle("expected_value(theta=1)"), Cara(0.005), None, None, None)
    assert "the expected indemnity is 0, not" in footing.contract("lomax", HEAVY, None)[1][0]
    assert footing.contract("exponential", "exponential(mean=500)", None)[1] == []


def test_the_summary_says_when_its_var_is_one_claims():
    claim = "uniform(min=0, max=2)"
    rows = [dict(_summary(loss, PRICE, 0.2)) for loss in (f"per_claim(poisson(mean=3), {claim})", claim)]
    assert [each["VaR 99% before"] for each in rows] == pytest.approx([1.98, 1.98])
    assert ["one claim's, not the year's" in each["Basis"] for each in rows] == [True, False]

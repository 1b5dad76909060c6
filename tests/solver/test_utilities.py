import math

import pytest

import xlins
from xlins.analysis.summary import figures

CAPPED = "lognormal(mean=20000, cv=1.5, cap=3e5)"


def values(solution):
    return [figure.value for figure in figures(solution)[:-1]]


def test_going_uninsured_under_log_utility():
    s = xlins.solve("uniform(min=0, max=1)", "expected_value(theta=0.1)", utility="crra(eta=1, wealth=2)")
    assert s.uninsured_cost == pytest.approx(2 - 4 / math.e, rel=1e-9)
    assert s.gamma is None


def test_a_loss_that_can_exceed_wealth_is_unbearable_but_insurable():
    s = xlins.solve("exponential(mean=1)", "expected_value(theta=0.25)", "crra(eta=1, wealth=10)")
    assert s.deductible == pytest.approx(2.8006931540533, rel=1e-8)
    assert s.uninsured_cost == math.inf


@pytest.mark.parametrize(
    ("loss", "principle", "wealth"),
    [
        ("exponential(mean=1)", "expected_value(theta=0.25)", 1.2),
        ("uniform(min=0, max=10)", "expected_value(theta=0.25, limit=2)", 8),
        ("exponential(mean=1)", "expected_value(theta=0.25, budget=0.001)", 5),
    ],
)
def test_no_contract_keeps_wealth_positive(loss, principle, wealth):
    with pytest.raises(xlins.NoAnswerError, match="keeps wealth positive"):
        xlins.solve(loss, principle, f"crra(eta=2, wealth={wealth})")


def test_a_nearly_neutral_buyer_is_not_told_that_cover_is_unaffordable():
    with pytest.raises(xlins.NoAnswerError, match="within rounding of 0"):
        xlins.solve(
            "lognormal(mean=250000, cv=2)", "expected_value(theta=0.3)", "crra(eta=0.005, wealth=1e9)"
        )


def test_wealth_just_above_the_least_outlay_has_an_answer():
    # The least deductible plus premium is 1 + ln(1.25) = 1.2231.
    s = xlins.solve("exponential(mean=1)", "expected_value(theta=0.25)", "crra(eta=2, wealth=1.224)")
    assert 1 + math.log(1.25) <= s.deductible + s.premium < 1.224


def test_per_claim_under_power_utility_has_no_method():
    with pytest.raises(xlins.NoAnswerError, match="no method"):
        xlins.solve(
            f"per_claim(poisson(mean=2), {CAPPED})", "quadratic(alpha=1e-6)", "crra(eta=2, wealth=1e6)"
        )


@pytest.mark.parametrize(
    ("marginal", "wealth", "same"),
    [(lambda w: w**-3.0, 5e5, "crra(eta=3, wealth=5e5)"), (lambda w: math.exp(-1e-5 * w), 5e6, 1e-5)],
)
@pytest.mark.parametrize("principle", ["quadratic(alpha=1e-6)", "stop_loss(theta=0.2, delta=3e4, base=0.1)"])
def test_a_users_utility_matches_the_named_one(marginal, wealth, same, principle):
    own = xlins.solve(CAPPED, principle, utility=xlins.ConcaveUtility(marginal, wealth=wealth))
    assert values(own) == pytest.approx(values(xlins.solve(CAPPED, principle, same)), rel=1e-8)


def test_a_mixed_utility_matches_a_direct_search():
    from scipy import optimize

    def lost_utility(d):
        left = [10 - 1.2 * max(8 - d, 0) / 2 - min(x, d) for x in (1, 8)]
        return -sum(math.log(w) - 5 / w for w in left)

    best = optimize.minimize_scalar(lost_utility, bounds=(1, 8), options={"xatol": 1e-10}).x
    utility = xlins.ConcaveUtility(lambda w: 1 / w + 5 / w**2, wealth=10)
    assert xlins.solve([1, 8], "expected_value(theta=0.2)", utility).deductible == pytest.approx(
        best, rel=1e-6
    )


@pytest.mark.parametrize(("marginal", "reason"), [(math.sqrt, "not concave"), (lambda w: 1 - w, "above 0")])
def test_what_is_no_marginal_utility_is_refused(marginal, reason):
    with pytest.raises(xlins.XlinsError, match=reason):
        xlins.ConcaveUtility(marginal, wealth=10)

import math

import numpy as np
import pytest
from scipy import optimize, special

import xlins
from xlins.analysis.decisions.best_loading import best_loading

PRICE = "expected_value(theta=0.2)"
GOLDEN = (math.sqrt(5) - 1) / 2


@pytest.mark.parametrize("start", [0, 1e-6, 0.2, 1e4])
def test_the_exponential_figures_from_any_start(start):
    best = best_loading("exponential(mean=1)", f"expected_value(theta={start})", 0.5)
    assert best.value == pytest.approx(GOLDEN, rel=1e-6)
    assert best.solution.deductible == pytest.approx(1.924847, abs=1e-6)
    assert best.expected_profit == pytest.approx(GOLDEN**5, rel=1e-9)  # 0.0901699
    # At the optimum (1 + theta) (2 u - u^2) = 1, where u^2 is the expected indemnity.
    u = 1 - np.sqrt(best.loadings / (1 + best.loadings))
    assert best.profits == pytest.approx(best.loadings * u**2, rel=1e-8)
    assert best.loadings[0] < best.value < best.loadings[-1]


@pytest.mark.parametrize(
    ("loss", "principle", "gamma", "limit"),
    [
        ("exponential(mean=1)", PRICE, 2, 0.5),
        ("exponential(mean=1)", "quadratic(alpha=0.1)", 2, 0.5),
        ("exponential(mean=1)", "exponential_loading(beta=0.1)", 2, 0.5),
        ("per_claim(binomial(n=3, p=0.5), exponential(mean=1))", PRICE, 2, 1.5),
        ("per_claim(poisson(mean=3), exponential(mean=1))", PRICE, 2, math.inf),
        ("per_claim(negbin(mean=3, variance=30), uniform(min=0, max=2))", PRICE, 1, math.inf),
        ("lognormal(mean=1, cv=0.1)", PRICE, 0.01, math.inf),  # a hump first, and the climb only far out
        ("lognormal(mean=1, cv=2)", "expected_value(theta=0.2, budget=0.7)", 0.3, 0.7),
    ],
)
def test_no_finite_best(loss, principle, gamma, limit):
    best = best_loading(loss, principle, gamma)
    assert (best.value, best.solution) == (None, None)
    assert best.expected_profit == pytest.approx(limit, rel=1e-9)
    assert "no finite best" in best.note
    assert best.profits.size > 5
    assert best.profits.max() < limit


def test_a_profit_that_falls_back_to_its_limit_has_a_best():
    def loading_and_profit(d):
        # gamma(shape=2, scale=1) at gamma = 2: E[exp(2 min(X, d))] and E[(X - d)+] in closed form.
        theta = math.exp(2 * d) / ((d - 1) * math.exp(d) + 1 + (1 + d) * math.exp(d)) - 1
        return theta, theta * (2 + d) * math.exp(-d)

    top = optimize.minimize_scalar(
        lambda d: -loading_and_profit(d)[1], bounds=(1, 12), options={"xatol": 1e-9}
    )
    best = best_loading("gamma(shape=2, scale=1)", PRICE, 2)
    assert best.expected_profit > 0.5
    assert (best.value, best.expected_profit) == pytest.approx(loading_and_profit(top.x), rel=1e-5)


def test_per_claim_poisson_has_the_monopolists_markup():
    # The profit is 3 theta (1 + theta) ** (-1 / gamma), which peaks at gamma / (1 - gamma).
    best = best_loading("per_claim(poisson(mean=3), exponential(mean=1))", PRICE, 0.25)
    assert best.value == pytest.approx(1 / 3, rel=1e-6)


@pytest.mark.parametrize("seed", [*range(10), 145, 161, 213, 238])
def test_the_highest_of_a_samples_many_peaks(seed):
    generator = np.random.default_rng(seed)
    claims = generator.lognormal(0, 1.6, generator.integers(4, 150))
    gamma = generator.uniform(0.5, 40) / claims.max()
    d = np.linspace(0, claims.max(), 20_001)[:, None]
    thetas = np.expm1(math.log(claims.size) - special.logsumexp(gamma * np.minimum(claims - d, 0), axis=1))
    profits = thetas * np.maximum(claims - d, 0).mean(axis=1)
    best = best_loading(claims, PRICE, gamma)
    assert profits.max() * (1 - 1e-9) <= best.expected_profit <= profits.max() * (1 + 1e-5)


def test_two_distant_peaks():
    loss = xlins.Sample([0, 1, 12], [0.5, 0.5 - 1e-5, 1e-5])
    thetas = np.geomspace(0.01, 1e5, 200)
    profits = np.array(
        [xlins.solve(loss, f"expected_value(theta={theta})", 1).expected_profit for theta in thetas]
    )
    assert ((profits[1:-1] > profits[:-2]) & (profits[1:-1] > profits[2:])).sum() == 2
    assert best_loading(loss, PRICE, 1).expected_profit == pytest.approx(profits.max(), rel=2e-3)


@pytest.mark.parametrize(
    ("loss", "principle", "gamma", "name"),
    [
        ("lognormal(mean=1e9, cv=2, cap=4e10)", "quadratic(alpha={}, theta=0.1)", 1e-10, "alpha"),
        ("exponential(mean=1)", "quadratic(alpha=0.01, theta={})", 0.5, "theta"),
        ("exponential(mean=1)", "power(alpha={}, k=3)", 0.5, "alpha"),
        ("gamma(shape=2, scale=1)", "exponential_loading(beta={}, limit=4)", 0.5, "beta"),
        ("exponential(mean=1)", "stop_loss(theta=[0.1, {}], delta=[0.2, 1])", 0.5, "theta2"),
        ("exponential(mean=1)", "expected_value(theta={}, budget=0.1)", 0.5, "theta"),
        ("uniform(min=0, max=5)", "expected_value(theta={})", "crra(eta=3, wealth=9)", "theta"),
        ("compound(poisson(mean=3), exponential(mean=1))", "expected_value(theta={})", 0.2, "theta"),
    ],
)
def test_no_other_value_earns_more(loss, principle, gamma, name):
    best = best_loading(loss, principle.format(0), gamma, name)
    for factor in (0.01, 0.3, 0.98, 1.02, 3, 30):
        assert (
            xlins.solve(loss, principle.format(best.value * factor), gamma).expected_profit
            < best.expected_profit
        )


def test_zero_is_best_when_the_other_loading_is_already_too_high():
    # Both loadings fall on every payment, and together they should come to 0.618.
    principle = "stop_loss(theta=0.1, delta=0, base={})"
    assert best_loading("exponential(mean=1)", principle.format(0.9), 0.5).value == 0
    assert best_loading("exponential(mean=1)", principle.format(0.2), 0.5).value == pytest.approx(
        GOLDEN - 0.2, rel=1e-5
    )


def test_finite_wealth_and_an_endless_loss_end_in_ruin():
    best = best_loading("lomax(shape=3, scale=1)", PRICE, "crra(eta=3, wealth=10)")
    assert best.value is None
    assert "afford" in best.note


@pytest.mark.parametrize(
    ("loss", "principle", "gamma", "name", "message"),
    [
        ("exponential(mean=1)", "power(alpha=0.1, k=2)", 0.5, "k", "not a loading"),
        ("exponential(mean=1)", PRICE, 0.5, "alpha", "no parameter 'alpha'"),
        (
            "exponential(mean=1)",
            "stop_loss(theta=[0.1, 0.2], delta=[1, 2])",
            0.5,
            "theta",
            "theta1 or theta2",
        ),
        ("exponential(mean=1)", xlins.PrincipleTable([1], [1.2]), 0.5, None, "no loading"),
        ("lomax(shape=0.9, scale=1)", PRICE, 0.5, None, "infinite mean"),
        ([5, 5], PRICE, 0.5, None, "No theta earns a profit"),
        ("exponential(mean=1, cap=1000)", PRICE, 2, None, "cannot be found"),
    ],
)
def test_refusals(loss, principle, gamma, name, message):
    with pytest.raises(xlins.XlinsError, match=message):
        best_loading(loss, principle, gamma, name)


def test_on_a_total_the_best_loading_is_not_rounded_over_a_budgets_cliff():
    loss = "compound(binomial(n=5, p=0.2494), lognormal(mean=6239, cv=2.255), cap=121920)"
    found = best_loading(loss, "expected_value(theta=0.7575, budget=72.04)", 5.601e-5)
    # The whole budget is spent up to the cliff, between 150 and 151.
    assert 150 < found.value < 151
    assert found.expected_profit == pytest.approx(72.04 * found.value / (1 + found.value), rel=1e-6)


def test_a_best_loading_that_no_market_charges_is_called_no_practical_best():
    # A loss of 1 with a small chance: the loading at which the buyer keeps d is explicit.
    chance, gamma = 1e-4, 10

    def loading(d):
        return 1 / ((1 - chance) * math.exp(-gamma * d) + chance) - 1

    peak = optimize.minimize_scalar(lambda d: -loading(d) * (1 - d), bounds=(0, 1), options={"xatol": 1e-10})
    best = best_loading(xlins.Sample([0, 1], [1 - chance, chance]), PRICE, gamma)
    assert best.value == pytest.approx(loading(peak.x), rel=1e-5)
    assert "no practical best" in best.note
    assert "no practical best" not in best_loading("exponential(mean=1)", PRICE, 0.5).note


def test_a_dear_variance_leaves_the_buyer_a_sure_payment_on_each_claim():
    # The buyer's gain never fades, as a payment of 5 on every claim has no variance and is sold at cost.
    loss, gamma = xlins.per_claim("negbin(mean=10, variance=30)", [5, 5, 6, 6, 7, 9, 14]), 0.03
    best = xlins.best_loading(loss, "standard_deviation(beta=0.1)", gamma)
    tried = {
        beta: xlins.solve(loss, f"standard_deviation(beta={beta})", gamma).expected_profit
        for beta in np.geomspace(0.01, 100, 60)
    }
    assert best.value == pytest.approx(max(tried, key=tried.get), rel=0.17)
    assert max(tried.values()) <= best.expected_profit <= 1.01 * max(tried.values())

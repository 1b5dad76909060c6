import math
from itertools import pairwise

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, stats

import xlins
from tests.analysis.direct import cara_cost, crra_cost, expect, pays, quadratic
from xlins.analysis.decisions.layers import layers

QUADRATIC = "quadratic(alpha=0.05, theta=0.1)"
KINKED = "stop_loss(theta=[0.1, 0.3], delta=[1, 2.5], base=0.05)"
CLAIMS = np.sort(np.random.default_rng(2).lognormal(0, 1, 200))


def kinked(y):
    return 1.05 * y + 0.1 * np.maximum(y - 1, 0) + 0.3 * np.maximum(y - 2.5, 0)


def direct_search(cost, n, *, gaps=False):
    """The least cost over n layers, by differential evolution on their terms."""

    def of_terms(terms):
        starts, ends = terms[:n], np.append(terms[1:n], math.inf)
        widths = (ends - starts) * (np.append(terms[2 * n :], 1) if gaps else 1)
        return min(cost(pays(zip(starts, widths, terms[n : 2 * n], strict=True), CLAIMS)), 1e3)

    def ordered(terms):
        return of_terms(np.append(np.sort(terms[:n]), terms[n:]))

    bounds = [(0, CLAIMS[-1])] * n + [(0, 1)] * (n + gaps * (n - 1))
    return optimize.differential_evolution(ordered, bounds, seed=0, tol=1e-8, popsize=12, polish=False).fun


def test_the_papers_third_example_is_three_layers_with_gaps():
    found = layers("exponential(mean=1)", "stop_loss(theta=[0.1, 0.2], delta=[1, 2])", 0.5)
    start = 2 * math.log(1.2288484153376)
    expected = [
        (start, 1, 1),
        (start + 1 + 2 * math.log(1.1), 1, 1),
        (start + 2 + 2 * math.log(1.3), math.inf, 1),
    ]
    assert np.array(found.layers) == pytest.approx(np.array(expected), rel=1e-9)
    assert (found.exact, found.extra_cost) == (True, 0)
    prices = [
        slope * math.exp(-at) * -math.expm1(-limit)
        for slope, (at, limit, _) in zip((1, 1.1, 1.3), expected, strict=True)
    ]
    assert found.layer_premiums == pytest.approx(prices, rel=1e-9)


@pytest.mark.parametrize("limit", [1e3, 4])
def test_exact_layers_are_the_convex_programmes_contract(limit):
    paid = cp.Variable(CLAIMS.size)
    price = cp.sum(1.05 * paid + 0.1 * cp.pos(paid - 1) + 0.3 * cp.pos(paid - 2.5)) / CLAIMS.size
    kept = (cp.log_sum_exp(0.3 * (CLAIMS - paid)) - math.log(CLAIMS.size)) / 0.3
    least = cp.Problem(cp.Minimize(price + kept), [paid >= 0, paid <= np.minimum(CLAIMS, limit)]).solve(
        cp.CLARABEL
    )
    found = layers(CLAIMS, xlins.principle(KINKED, limit=limit), 0.3)
    assert found.exact
    assert cara_cost(CLAIMS, pays(found.layers, CLAIMS), kinked, 0.3) == pytest.approx(least, rel=1e-7)
    assert found.indemnity(CLAIMS) == pytest.approx(paid.value, abs=5e-3)


@pytest.mark.parametrize(
    "problem",
    [
        ("gamma(shape=2, scale=1)", "exponential_loading(beta=0.2, limit=3)", 0.5),
        ("per_claim(negbin(mean=3, variance=12), exponential(mean=1))", "exponential_loading(beta=0.2)", 0.5),
        ("per_claim(negbin(mean=3, variance=12), exponential(mean=1))", KINKED, 0.5),
        ("lognormal(mean=1, cv=2)", KINKED, "crra(eta=3, wealth=20)"),
        ("compound(poisson(mean=3), exponential(mean=1))", KINKED, 0.3),
        ("uniform(min=0, max=1)", "expected_value(theta=5)", 0.1),
    ],
)
def test_exact_layers_pay_what_the_optimum_pays(problem):
    found, optimum = layers(*problem), xlins.solve(*problem)
    x = np.linspace(0, min(30, optimum.claim.upper), 301)
    assert found.exact
    assert found.indemnity(x) == pytest.approx(optimum.indemnity(x), abs=1e-9)


@pytest.mark.parametrize("n", [1, 2])
@pytest.mark.parametrize(
    ("principle", "gamma", "cost"),
    [
        (QUADRATIC, 0.2, lambda paid: cara_cost(CLAIMS, paid, quadratic, 0.2)),
        (KINKED, 0.3, lambda paid: cara_cost(CLAIMS, paid, kinked, 0.3)),
        (QUADRATIC, "crra(eta=3, wealth=15)", lambda paid: crra_cost(CLAIMS, paid, quadratic, 3, 15)),
    ],
)
def test_no_direct_search_finds_better_layers(principle, gamma, cost, n):
    found = layers(CLAIMS, principle, gamma, n)
    assert len(found.layers) == n
    assert found.certainty_equivalent == pytest.approx(cost(pays(found.layers, CLAIMS)), rel=1e-10)
    assert (
        found.certainty_equivalent
        <= direct_search(cost, n, gaps=principle == KINKED) + 0.01 * found.extra_cost
    )


def test_the_best_layer_within_a_budget():
    def cost(share):
        def paid(start):
            return share * np.maximum(CLAIMS - start, 0)

        start = optimize.brentq(lambda start: quadratic(paid(start)).mean() - 0.2, 0, CLAIMS[-1])
        return cara_cost(CLAIMS, paid(start), quadratic, 0.3)

    found = layers(CLAIMS, xlins.principle(QUADRATIC, budget=0.2), 0.3, 1)
    assert found.premium <= 0.2
    least = optimize.minimize_scalar(cost, bounds=(0.3, 1), options={"xatol": 1e-9}).fun
    assert found.certainty_equivalent == pytest.approx(least, rel=1e-7)


def test_layers_stay_within_the_limit():
    found = layers("exponential(mean=1)", xlins.principle(QUADRATIC, limit=2), 0.5, 2)
    assert found.indemnity(1e6) == pytest.approx(2, rel=1e-12)


def test_no_nearby_layers_cost_less_on_a_continuous_loss():
    loss = stats.gamma(2)

    def cost(low, high, first, second):
        cover = [(low, high - low, first), (high, math.inf, second)]
        m = expect(lambda x: math.exp(0.4 * (x - pays(cover, x))), loss, (low, high), 60)
        return expect(lambda x: quadratic(pays(cover, x)), loss, (low, high), 60) + math.log(m) / 0.4

    found = layers("gamma(shape=2, scale=1)", QUADRATIC, 0.4, 2)
    terms = np.array(found.layers)[:, [0, 2]].T.ravel()
    assert cost(*terms) == pytest.approx(found.certainty_equivalent, rel=1e-10)
    for step in np.concatenate([np.eye(4), -np.eye(4)]) * 1e-3:
        assert cost(*terms * (1 + step)) > found.certainty_equivalent


@pytest.mark.parametrize("gamma", [0.3, "crra(eta=3, wealth=20)"])
def test_a_heavy_tail_is_ceded_in_full_and_each_layer_more_costs_less(gamma):
    found = [layers("lognormal(mean=1, cv=2)", QUADRATIC, gamma, n) for n in (1, 2, 3)]
    assert all(each.layers[-1][1:] == (math.inf, 1) for each in found)
    assert found[0].extra_cost > found[1].extra_cost > found[2].extra_cost > 0


def test_the_layers_do_not_depend_on_the_currency_unit():
    small = layers("lognormal(mean=1, cv=2, cap=40)", QUADRATIC, 0.1)
    large = layers("lognormal(mean=1e9, cv=2, cap=4e10)", "quadratic(alpha=5e-11, theta=0.1)", 1e-10)
    assert np.array(large.layers) / [1e9, 1e9, 1] == pytest.approx(np.array(small.layers), rel=1e-3)
    assert large.extra_cost / 1e9 == pytest.approx(small.extra_cost, rel=1e-5)


@pytest.mark.parametrize("n", [0, 1.5, 11, "two", math.inf])
def test_a_bad_number_of_layers_is_refused(n):
    with pytest.raises(xlins.XlinsError, match=r"^n "):
        layers("exponential(mean=1)", QUADRATIC, 0.5, n)


def test_layers_are_found_when_the_optimum_runs_close_to_ruin():
    problem = "lomax(shape=2.02, scale=1, prob=0.05)", "quadratic(alpha=1)", "crra(eta=1.27, wealth=37)"
    costs = [layers(*problem, n).extra_cost for n in (1, 2, 3, 4)]
    assert all(more < 0.9 * fewer for fewer, more in pairwise(costs))

"""Each acceleration takes the problems that it is for, and agrees with the plain search."""

import math

import numpy as np
import pytest

from xlins.solver.fast.continuation import start_at
from xlins.solver.fast.fixed_quadrature import fixed_quadrature
from xlins.solver.fast.sample_newton import sample_newton
from xlins.solver.fast.secant_search import SecantSearch
from xlins.solver.figures import Figures, Optimum
from xlins.solver.problem import read_problem
from xlins.solver.search import Search

PRICES = [
    "expected_value(theta=0.2",
    "quadratic(alpha=0.1, theta=0.1",
    "stop_loss(theta=0.2, delta=1, base=0.1",
    "power(alpha=0.2, k=2.5",
    "exponential_loading(beta=0.1",
]


def agrees(route, loss, principle, buyer):
    problem = read_problem(loss, principle, buyer, None)[1]
    with np.errstate(all="ignore"):
        fast, plain = route(problem), Search(problem).optimum()
    assert fast is not None
    assert fast.error < 1e-10
    assert fast.figures == pytest.approx(plain.figures, rel=fast.error + plain.error + 2e-13, abs=0)


@pytest.mark.parametrize(
    "terms", [")", ", limit=2)", ", limit=1)", ", budget=0.1)", ", limit=2, budget=0.1)"]
)
@pytest.mark.parametrize("price", PRICES)
@pytest.mark.parametrize(
    "loss", ["exponential(mean=1, prob=0.8)", "gamma(shape=2, scale=0.5)", "lognormal(mean=1, cv=2, cap=12)"]
)
def test_fixed_quadrature(loss, price, terms):
    agrees(fixed_quadrature, loss, price + terms, 0.4)


@pytest.mark.parametrize(
    "loss",
    [
        "exponential(mean=1000)",
        "exponential(mean=20000)",
        "gamma(shape=2, scale=100)",
        "gamma(shape=1, scale=500)",
    ],
)
def test_fixed_quadrature_keeps_its_digits_where_ln_M_is_large(loss):
    agrees(fixed_quadrature, loss, "quadratic(alpha=0.5)", 2)


@pytest.mark.parametrize("size", [7, 3_000])
@pytest.mark.parametrize("price", [PRICES[0], PRICES[1], PRICES[4]])
def test_newtons_method_on_a_sample(size, price):
    agrees(sample_newton, np.random.default_rng(1).lognormal(0, 1, size), price + ")", 0.4)


@pytest.mark.parametrize("price", PRICES)
@pytest.mark.parametrize(
    ("loss", "buyer"),
    [
        ("lognormal(mean=1, cv=2, cap=12)", "crra(eta=3, wealth=15)"),
        ("per_claim(negbin(mean=3, variance=5), gamma(shape=2, scale=0.5))", 0.4),
        (np.random.default_rng(1).lognormal(0, 1, 40_000), 0.4),
    ],
    ids=["crra", "negbin", "condensed"],
)
def test_broydens_method(loss, buyer, price):
    def route(problem):
        found = SecantSearch(problem, None, 1e-9).optimum()
        assert found.hints, "it fell back on the plain search"
        return found

    agrees(route, loss, price + ")", buyer)


def optima(deductible, values):
    return {each: Optimum(Figures(deductible(each), 2 * deductible(each), 0, 0, 0, 0), 0) for each in values}


def test_a_start_is_exact_where_the_figures_follow_a_parabola():
    def deductible(value):
        return 10 + math.log(value) + math.log(value) ** 2

    solved = optima(deductible, [1.0, 2.0, 3.0]) | optima(lambda _: 999.0, [0.0, 500.0])
    assert start_at(2.5, solved).figures[:2] == pytest.approx(
        [deductible(2.5), 2 * deductible(2.5)], rel=1e-13
    )


@pytest.mark.parametrize("deductible", [lambda value: value**9, lambda _: math.inf])
def test_a_start_stays_at_the_nearest_optimum_where_a_parabola_runs_away(deductible):
    assert start_at(9.0, optima(deductible, [1.0, 2.0, 3.0])).figures.deductible == deductible(3.0)


def test_there_is_no_start_at_or_from_a_loading_of_zero():
    assert start_at(0.0, optima(math.exp, [1.0])) is None
    assert start_at(1.0, optima(math.exp, [0.0])) is None

"""The warning on rare years, in tables of solves."""

import math
import re
from itertools import product

import pytest

import xlins
from xlins.analysis.decisions.layers import place, tower_warnings
from xlins.solver.fast.batch import solve_many

PRICE = "expected_value(theta=0.3)"
LOSS = "lomax(shape=2.375, scale=3, cap=150)"


def test_a_table_warns_only_of_the_result_that_it_shows():
    vary = {"gamma": [0.001, 0.01, 0.1]}
    (warning,) = xlins.sensitivity(LOSS, PRICE, 0.1, vary=vary, result="gain").warnings
    assert re.search(r"1 in 1,000.*going uninsured.*gamma = 0.1;", warning)
    assert xlins.sensitivity(LOSS, PRICE, 0.1, vary=vary, result="deductible").warnings == ()


def test_a_best_loading_that_the_cap_decides_says_so():
    assert "1 in 1,000" in xlins.best_loading(LOSS, PRICE, 0.1).note
    assert "1 in 1,000" not in xlins.best_loading("exponential(mean=1)", PRICE, 0.2).note


def test_a_policy_whose_limit_leaves_it_the_rare_years_says_so():
    batch = solve_many([LOSS] * 2, [PRICE, "expected_value(theta=0.3, limit=20)"], [0.1, 0.1])
    assert list(batch.warnings) == [1]
    assert "Without them the certainty equivalent is" in batch.warnings[1][0]


def test_every_array_row_says_what_solve_says_of_its_figures():
    losses = [
        "lognormal(mean=1, cv=1)",
        "lognormal(mean=1, cv=3.5)",
        LOSS,
        "gamma(shape=2, scale=1, prob=0.002)",
    ]
    prices = [PRICE, "quadratic(alpha=0.3, theta=0.1)", "stop_loss(theta=0.2, delta=5)"]
    problems = list(product(losses, prices, [0.005, 0.015, 0.05, 0.15, 0.5]))
    batch = solve_many(*zip(*problems, strict=True))
    shown, seen = r"(the certainty equivalent|the expected indemnity) is (\S+), not", set()
    for row, problem in enumerate(problems):
        right = re.findall(shown, " ".join(xlins.solve(*problem).warnings))
        assert re.findall(shown, " ".join(batch.warnings.get(row, ()))) == right, problem
        seen.add(tuple(name for name, _ in right))
    assert seen >= {(), ("the certainty equivalent",), ("the expected indemnity",)}


def test_ordinary_rows_stay_in_the_arrays(monkeypatch):
    monkeypatch.setattr("xlins.solver.fast.batch.solve", lambda *problem: pytest.fail(str(problem)))
    batch = solve_many(["lognormal(mean=1, cv=2)"] * 9, ["quadratic(alpha=0.05, theta=0.2)"] * 9, [0.5] * 9)
    assert not batch.warnings


def test_layers_that_leave_more_of_the_tail_say_what_they_cost_without_it():
    optimum = xlins.solve(LOSS, "quadratic(alpha=0.5, theta=0.1)", 0.05)
    placed = place(optimum, 1)
    (warning,) = tower_warnings(optimum, placed)
    amounts = [3 * ((1 - 0.999 * (i + 0.5) / 20_000) ** (-1 / 2.375) - 1) for i in range(20_000)]
    kept = [math.exp(0.05 * (x - paid)) for x, paid in zip(amounts, placed.indemnity(amounts), strict=True)]
    without = float(re.search(r"of these layers is (\S+), not", warning)[1])
    assert without == pytest.approx(placed.premium + math.log(sum(kept) / len(kept)) / 0.05, rel=5e-3)
    exact = xlins.solve(LOSS, PRICE, 0.05)
    assert tower_warnings(exact, place(exact)) == []

"""The warning on rare years, in the decisions and in tables of solves."""

import math
import re
from itertools import product

import numpy as np
import pytest
from scipy import optimize, special, stats

import xlins
from xlins.functions.registry import call
from xlins.solver.fast.batch import solve_many

PRICE = "expected_value(theta=0.3)"
LOSS = "lomax(shape=2.375, scale=3, cap=150)"
# The same loss in its other years, as equally likely amounts.
USUAL = stats.lomax.ppf(0.999 * (np.arange(200_000) + 0.5) / 200_000, 2.375, scale=3)
ROUGH = 0.01  # three digits, from a rough grid


def without(name, warning):
    assert "rest" in warning
    assert "1 in 1,000" in warning
    return float(re.search(rf"{name} is ([\d.,]+), not", warning)[1].replace(",", ""))


def usual_balance(deductible, gamma, limit=math.inf):
    """Zero where a layer at the price PRICE has the best deductible for those years."""
    kept = USUAL - np.clip(USUAL - deductible, 0, limit)
    return 1.3 * np.exp(gamma * (kept - deductible)).mean() - 1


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
    problem = LOSS, "quadratic(alpha=0.5, theta=0.1)", 0.05, 1
    placed = xlins.layers(*problem)
    (warning,) = placed.warnings
    cost = placed.premium + math.log(np.exp(0.05 * (USUAL - placed.indemnity(USUAL))).mean()) / 0.05
    assert without("of these layers", warning) == pytest.approx(cost, rel=5e-3)
    assert warning in repr(placed)
    assert warning in call("OPTINS_LAYERS", problem)[0][1]
    assert len(placed) == 7
    assert xlins.layers(LOSS, PRICE, 0.05).warnings == ()


def test_a_premium_can_rest_on_rare_years_though_its_indemnity_does_not():
    problem = "lomax(shape=2.375, scale=3, cap=3000)", "quadratic(alpha=0.3)", 3
    for found in (xlins.solve(*problem), xlins.layers(*problem)):
        paid = found.indemnity(USUAL)
        assert "indemnity" not in found.warnings[0]
        assert without("the premium", found.warnings[0]) == pytest.approx(
            (paid + 0.3 * paid**2).mean(), rel=ROUGH
        )


def test_a_remote_top_layer_says_what_its_premium_is_without_them():
    placed = xlins.layers(LOSS, "stop_loss(theta=0.5, delta=25, base=0.3)", 0.5)
    paid = np.maximum(USUAL - placed.layers[1].attachment, 0).mean()
    assert without("top layer's premium", placed.warnings[0]) == pytest.approx(1.8 * paid, rel=ROUGH)


def test_a_deductible_that_a_limit_and_the_cap_decide_says_so():
    problem = LOSS, "expected_value(theta=0.3, limit=40)", 0.2
    best = optimize.brentq(usual_balance, 0.1, 50, args=(0.2, 40))
    table = xlins.sensitivity(*problem, vary={"gamma": [0.2]})
    for found in (xlins.solve(*problem), xlins.layers(*problem), table):
        assert without("the best deductible", found.warnings[0]) == pytest.approx(best, rel=ROUGH)


def test_a_table_of_standard_deviations_says_what_they_are_without_them():
    loss = "lomax(shape=2.375, scale=3)"
    found = xlins.sensitivity(loss, PRICE, 0.1, vary={"shape": [2.05]}, result="loss_sd")
    tail = stats.lomax(2.05, scale=3)
    mean, square = (tail.expect(lambda x, k=k: x**k, ub=tail.isf(1e-3), conditional=True) for k in (1, 2))
    assert without("deviation", found.warnings[0]) == pytest.approx(math.sqrt(square - mean**2), rel=ROUGH)


def test_a_gamma_from_full_cover_that_the_cap_decides_says_so():
    with pytest.warns(UserWarning, match="1 in 1,000") as said:
        gamma = xlins.implied_gamma(LOSS, full_cover_premium=6)
    right = optimize.brentq(lambda gamma: math.log(np.exp(gamma * USUAL).mean()) / gamma - 6, 0.01, 1)
    assert (type(gamma), said[0].filename) == (float, __file__)
    assert without("tolerance that fits", str(said[0].message)) == pytest.approx(1 / right, rel=ROUGH)
    with pytest.warns(UserWarning, match="no single risk tolerance fits"):
        xlins.implied_gamma(LOSS, full_cover_premium=USUAL[-1] + 1)


def test_claim_by_claim_full_cover_is_judged_on_the_years_total():
    # Claims of 1 leave a Poisson total.
    counts = np.arange(stats.poisson.ppf(0.999, 0.01) + 1)
    chances = stats.poisson.pmf(counts, 0.01) / stats.poisson.cdf(counts[-1], 0.01)
    right = optimize.brentq(lambda gamma: math.log(chances @ np.exp(gamma * counts)) / gamma - 0.9, 1, 99)
    with pytest.warns(UserWarning, match="1 in 1,000") as said:
        xlins.implied_gamma(xlins.per_claim(0.01, [1.0]), full_cover_premium=0.9)
    assert without("tolerance that fits", str(said[0].message)) == pytest.approx(1 / right, rel=ROUGH)


def test_a_gamma_from_a_deductible_says_so_in_python_and_in_a_cell():
    def balance(gamma):
        # Above the deductible Z solves Z - 1 + ln(Z) / ratio = 0.6 (x - d), as in the paper's Example 2.
        ratio = gamma / 0.6
        above = special.wrightomega(math.log(ratio) + ratio + gamma * (USUAL - 1.83)) / ratio
        return np.where(USUAL > 1.83, above, np.exp(gamma * np.minimum(USUAL - 1.83, 0))).mean() - 1

    arguments = [LOSS, "quadratic(alpha=0.3)", 1.83]
    with pytest.warns(UserWarning, match="1 in 1,000") as said:
        gamma = xlins.implied_gamma(*arguments[:2], deductible=1.83)
    right = optimize.brentq(balance, 0.5, 1e3, rtol=1e-5)
    assert without("tolerance that fits", str(said[0].message)) == pytest.approx(1 / right, rel=ROUGH)
    assert call("OPTINS_IMPLIED_GAMMA", arguments) == gamma
    assert call("OPTINS_IMPLIED_GAMMA_CHECK", arguments) == f"Warning: {said[0].message}"


@pytest.mark.filterwarnings("error")
def test_an_ordinary_gamma_has_no_warning_and_a_refusal_is_explained():
    xlins.implied_gamma(LOSS, PRICE, deductible=5)
    assert call("OPTINS_IMPLIED_GAMMA_CHECK", [LOSS, PRICE, 5.0]) == "OK"
    assert "largest loss is 150" in call("OPTINS_IMPLIED_GAMMA_CHECK", [LOSS, PRICE, 200.0])

"""The optimum under variance, standard deviation and distortion premiums, against independent answers."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import xlins
from tests.reference import loss_of, reference_cases
from xlins.analysis.summary import figures, sentence
from xlins.model.contracts.tower import Layer, Tower
from xlins.model.premiums.distortion_function import Distortion
from xlins.solver.distortion.cells import Cells, first_edges
from xlins.solver.distortion.proof import excess_cost_bound
from xlins.workbook.report import write_report

FIGURES = ("deductible", "premium", "expected_indemnity", "certainty_equivalent", "log_M")
CLAIMS = np.sort(np.append(np.random.default_rng(4).lognormal(0, 1, 58).round(2), [0, 0]))
UNIT_PRICES = {
    "wang(shift=0.3, theta=0.05": lambda s: 1.05 * stats.norm.cdf(stats.norm.ppf(s) + 0.3),
    "proportional_hazard(r=0.7": lambda s: s**0.7,
    "rate_on_line(minimum=0.03, multiple=1.2": lambda s: 0.03 + 1.2 * s,
}
PRINCIPLES = [*UNIT_PRICES, "variance(alpha=0.3, theta=0.05", "standard_deviation(beta=0.2"]
COUNTS = {"": None, "poisson(mean=3)": 0.0, "binomial(n=6, p=0.5)": 0.5, "negbin(mean=3, variance=3.6)": -0.2}


@pytest.mark.parametrize("case", reference_cases("pricing"))
def test_agrees_with_the_reference(case):
    solution = xlins.solve(loss_of(case), case["principle"], case["gamma"])
    for name, expected in case["expect"].items():
        assert getattr(solution, name) == pytest.approx(expected, rel=1e-6)
    x, paid = np.array(case["indemnity"]).T
    assert np.all(np.abs(solution.indemnity(x) - paid) <= 1e-6 * x)
    assert 0 <= solution.excess_cost_bound <= 1e-7 * solution.certainty_equivalent


def convex_programme(principle, kappa, gamma, limit=math.inf, budget=math.inf):
    """The least certainty equivalent over every payment on CLAIMS, and its premium. Counts have mean 3."""
    import cvxpy as cp

    size, claims = CLAIMS.size, 1 if kappa is None else 3
    paid = cp.Variable(size)
    rules = [paid >= 0, paid <= np.minimum(CLAIMS, limit)]
    mean = cp.sum(paid) / size
    if principle in UNIT_PRICES:
        steps = cp.diff(cp.hstack([np.zeros(1), paid]))
        rules += [steps >= 0, steps <= np.diff(CLAIMS, prepend=0)]
        premium = claims * (UNIT_PRICES[principle](np.arange(size, 0, -1) / size) @ steps)
    elif principle.startswith("variance"):
        premium = claims * (1.05 * mean + 0.3 * cp.sum_squares(paid - mean) / size)
    else:
        premium = claims * (mean + 0.2 * cp.norm(paid - mean) / math.sqrt(size))
    log_m = cp.log_sum_exp(gamma * (CLAIMS - paid)) - math.log(size)
    m = cp.sum(cp.exp(gamma * (CLAIMS - paid))) / size
    if kappa is None:
        log_M = log_m
    elif kappa > 0:
        log_M = 3 / kappa * (cp.logistic(log_m + math.log(kappa / (1 - kappa))) + math.log(1 - kappa))
    else:
        log_M = 3 / kappa * cp.log(1 + kappa * (m - 1)) if kappa else 3 * (m - 1)
    problem = cp.Problem(
        cp.Minimize(premium + log_M / gamma), rules + [premium <= budget] * (budget < math.inf)
    )
    problem.solve(solver=cp.CLARABEL)
    return problem.value, premium.value


@pytest.mark.parametrize("terms", [{}, {"limit": 5}, {"budget": 0.45}], ids=str)
@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("principle", PRINCIPLES)
def test_a_convex_programme_finds_nothing_better(principle, count, terms):
    terms = {key: value * (3 if count and key == "budget" else 1) for key, value in terms.items()}
    loss = xlins.per_claim(count, CLAIMS) if count else CLAIMS
    solution = xlins.solve(loss, xlins.principle(principle + ")", **terms), 0.5)
    least, premium = convex_programme(principle, COUNTS[count], 0.5, **terms)
    assert solution.certainty_equivalent == pytest.approx(least, rel=1e-6)
    assert solution.premium == pytest.approx(premium, rel=2e-3)
    assert solution.excess_cost_bound <= 1e-7 * least
    problem = solution.problem
    assert problem.premium(solution.contract) == pytest.approx(solution.premium, rel=1e-8)
    assert problem.cost(solution.contract, solution.premium) == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("terms", [")", ", limit=3)", ", budget=0.2)"])
@pytest.mark.parametrize("principle", PRINCIPLES)
@pytest.mark.parametrize("count", ["", "poisson(mean=1)"])
def test_a_density_agrees_with_a_fine_sample_of_itself(principle, terms, count):
    edges = np.linspace(0, 12, 24_001)
    above = stats.lognorm(1).sf(edges)
    sample = xlins.Sample(np.append((edges[1:] + edges[:-1]) / 2, 12), np.append(-np.diff(above), above[-1]))
    losses = ["lognormal(mu=0, sigma=1, cap=12, prob=0.9)", xlins.loss(sample, prob=0.9)]
    smooth, stepped = (
        xlins.solve(xlins.per_claim(count, x) if count else x, principle + terms, 0.5) for x in losses
    )
    for name in FIGURES[1:]:
        assert getattr(smooth, name) == pytest.approx(getattr(stepped, name), rel=2e-6)
    x = sample.amounts[::500]
    assert smooth.indemnity(x) == pytest.approx(stepped.indemnity(x), abs=2e-6)


def exponential_under_proportional_hazard(chance, mean, r, theta, gamma):
    """Deductible, premium and share paid, where S(x) = chance exp(-x / mean)."""
    share = 1 - (1 - r) / (gamma * mean)

    def gap(d):
        s = chance * math.exp(-d / mean)
        below = 1 - chance + chance * math.expm1((gamma - 1 / mean) * d) / (gamma * mean - 1)
        return below * math.exp(-gamma * d) * (1 + theta) * r * s ** (r - 1) + (1 + theta) * s**r - 1

    d = optimize.brentq(gap, 1e-9, 30 * mean, xtol=1e-14)
    return d, share * (1 + theta) * (chance * math.exp(-d / mean)) ** r * mean / r, share


@pytest.mark.parametrize(
    "loss", ["exponential(mean=4, prob=0.75)", "compound(negbin(mean=3, variance=12), exponential(mean=1))"]
)
@pytest.mark.parametrize(
    "principle", ["proportional_hazard(r=0.8, theta=0.1)", Distortion(lambda s: s**0.8, 0.1)]
)
def test_an_exponential_tail_is_shared_in_proportion(loss, principle):
    deductible, premium, share = exponential_under_proportional_hazard(0.75, 4, 0.8, 0.1, 0.5)
    solution = xlins.solve(loss, principle, 0.5)
    assert (solution.deductible, solution.premium) == pytest.approx((deductible, premium), rel=1e-6)
    assert solution.indemnity(30) == pytest.approx(share * (30 - deductible), rel=1e-6)


def test_a_minimum_rate_on_line_ends_the_cover_at_a_finite_limit():
    solution = xlins.solve("exponential(mean=1)", "rate_on_line(minimum=0.01, multiple=1.2)", 0.5)
    (layer,) = xlins.layers("exponential(mean=1)", "rate_on_line(minimum=0.01, multiple=1.2)", 0.5).layers
    # At the top, exp(gamma (d - c)) = 1.2 makes the last unit worth 1.2 S / (1 - gamma).
    assert math.exp(-layer.attachment - layer.limit) * 1.2 == pytest.approx(0.01, rel=1e-6)
    assert f"pays the rest, up to {layer.limit:.3g}," in sentence(solution)


@pytest.mark.parametrize("principle", ["standard_deviation(beta=2)", "proportional_hazard(r=0.5, theta=0.1)"])
def test_buying_nothing_can_be_best(principle):
    solution = xlins.solve("exponential(mean=1)", principle, 0.2)
    assert (solution.deductible, solution.premium, solution.gain) == (math.inf, 0, 0)
    assert solution.certainty_equivalent == pytest.approx(-math.log(0.8) / 0.2, rel=1e-8)
    assert sentence(solution).startswith("Buy no cover")
    assert not solution.warnings or "tiny" not in solution.warnings[0]
    assert all(not math.isnan(figure.value) for figure in figures(solution))


@pytest.mark.parametrize("loss", [CLAIMS, "gamma(shape=2, scale=1, cap=9)"], ids=["sample", "gamma"])
def test_the_bound_covers_the_excess_cost_of_a_wrong_contract(loss):
    best = xlins.solve(loss, "wang(shift=0.3, theta=0.05)", 0.5)
    problem, wrong = best.problem, Tower.of([Layer(best.deductible * 1.2, share=0.9)])
    premium = problem.premium(wrong)
    with np.errstate(all="ignore"):
        cells = Cells(best.claim, best.principle, 0.5, first_edges(best.claim, 0), 0.0)
        bound = excess_cost_bound(problem, cells, wrong, premium, None)
    assert 0 < problem.cost(wrong, premium) - best.certainty_equivalent <= bound < 0.2


@pytest.mark.parametrize("principle", ["wang(shift=0, theta=0.2)", "variance(alpha=0, theta=0.2)"])
def test_without_its_own_parameter_a_principle_is_a_plain_loading(principle):
    solution = xlins.solve("per_claim(poisson(mean=3), exponential(mean=5000))", principle, 1e-4)
    assert solution.indemnity(9000) == pytest.approx(9000 - math.log(1.2) / 1e-4, rel=1e-12)


@pytest.mark.parametrize(
    ("loss", "principle", "buyer", "reason"),
    [
        ("lomax(shape=1.8, scale=1)", "variance(alpha=1)", 1, "infinite variance"),
        ("lomax(shape=1.2, scale=1)", "proportional_hazard(r=0.8)", 1, "tail index above 1.25"),
        ("lognormal(mean=1, cv=1)", "rate_on_line(minimum=0.01, multiple=1.2)", 1, "every layer costs"),
        ("exponential(mean=1)", "wang(shift=0.2)", "crra(eta=2, wealth=50)", "needs exponential utility"),
    ],
)
def test_what_has_no_answer_or_no_method_is_refused(loss, principle, buyer, reason):
    with pytest.raises(xlins.NoAnswerError, match=reason):
        xlins.solve(loss, principle, buyer)


def test_the_papers_iteration_says_that_it_does_not_apply():
    with pytest.raises(xlins.NoAnswerError, match="does not apply to this kind of premium"):
        xlins.iterate("exponential(mean=1)", "wang(shift=0.2, theta=0.1)", 2)


@pytest.mark.parametrize("principle", ["wang(shift=0.2, theta=0.1)", "variance(alpha=0.05, theta=0.1)"])
@pytest.mark.parametrize("loss", [CLAIMS, "lognormal(mean=1, cv=1, cap=15)"], ids=["sample", "lognormal"])
def test_the_decision_functions_take_these_principles(loss, principle):
    best = xlins.solve(loss, principle, 0.5)
    assert xlins.implied_gamma(loss, principle, deductible=best.deductible) == pytest.approx(0.5, rel=1e-4)
    table = xlins.sensitivity(loss, principle, 0.5, result="premium", vary={"theta": [0.1, 0.3]}).table
    assert table[1] < table[0] == best.premium
    rows = xlins.compare([xlins.Quote(best.deductible, 5)], loss, principle, 0.5)
    assert rows[0].name == "Optimum"
    assert all(row.left_on_table > 0 for row in rows[1:])

    placed = xlins.layers(loss, principle, 0.5, 1)

    def cost(terms):
        layer = Tower.of([Layer(*terms)])
        return best.problem.cost(layer, best.problem.premium(layer))

    bounds = [(0, 5), (0.1, 20), (0.01, 1)]
    least = optimize.minimize(cost, [best.deductible, 19, 0.8], bounds=bounds, method="Nelder-Mead").fun
    assert best.certainty_equivalent < placed.certainty_equivalent <= least + 0.01 * placed.extra_cost


def test_a_sure_payment_on_every_claim_escapes_the_charge_for_its_spread():
    # Poisson claims of 10 or 11: the last unit of a sure x0 is worth E[exp(gamma (X - x0))], and costs 1.2.
    solution = xlins.solve(xlins.per_claim(3, [10, 11]), "standard_deviation(beta=0.5, theta=0.2)", 0.1)
    sure = math.log((math.exp(1.0) + math.exp(1.1)) / 2 / 1.2) / 0.1
    assert solution.indemnity([10, 11]) == pytest.approx([sure, sure], rel=1e-9)
    assert solution.premium == pytest.approx(3 * 1.2 * sure, rel=1e-9)


def test_a_report_shows_no_cover_and_a_few_of_many_bends(tmp_path):
    nothing = xlins.solve("exponential(mean=1)", "standard_deviation(beta=2)", 0.2)
    write_report(nothing, tmp_path / "nothing.xlsx")
    assert xlins.run(tmp_path / "nothing.xlsx").summary.count("Buy no cover") == 1
    many = xlins.solve(np.random.default_rng(0).lognormal(0, 1, 2_000), "wang(shift=0.2, theta=0.05)", 0.5)
    assert many.bends[0] == many.deductible
    assert many.bends.size < 30 < many.contract.bends.size


def test_a_loss_that_all_but_always_comes_gets_one_of_the_tied_contracts():
    sure, nearly = (
        xlins.solve(xlins.Sample([0, 5, 6, 9], [none, 1, 1, 1]), "proportional_hazard(r=0.8)", 0.5)
        for none in (0, 1e-13)
    )
    assert nearly.certainty_equivalent == pytest.approx(sure.certainty_equivalent, rel=1e-9)
    assert any("sure payment is sold at cost" in warning for warning in sure.warnings)


def test_the_smallest_claim_can_set_the_sure_payment():
    # The buyer would take more than 10 for sure, but the claims of 10 cannot be paid more.
    solution = xlins.solve(xlins.per_claim(3, [10, 10, 14]), "standard_deviation(beta=0.9)", 0.1)
    assert solution.indemnity([10, 14]) == pytest.approx([10, 10], rel=1e-9)
    more = Tower.of([Layer(0, 10.01)])
    assert solution.problem.cost(more, solution.problem.premium(more)) > solution.certainty_equivalent


def test_with_no_loading_on_the_mean_poisson_claims_are_paid_in_full_up_to_the_mean_payment():
    claims, alpha, gamma = [1.0, 2.0, 6.0, 30.0], 0.05, 0.1

    def paid(x, mean):
        def condition(y):
            return math.exp(gamma * (x - y)) - 1 - 2 * alpha * (y - mean)

        return x if x <= mean else optimize.brentq(condition, mean, x, xtol=1e-13)

    mean = optimize.brentq(lambda m: np.mean([paid(x, m) for x in claims]) - m, 0.1, 9, xtol=1e-13)
    loss = xlins.per_claim("poisson(mean=3)", xlins.Sample(claims))
    found = xlins.solve(loss, f"variance(alpha={alpha})", gamma)
    assert found.indemnity(claims) == pytest.approx([paid(x, mean) for x in claims], rel=1e-6)

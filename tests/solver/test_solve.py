"""Closed forms, edge cases and refusals."""

import math
from decimal import Decimal

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, optimize, special

import xlins
from xlins.analysis.summary import figures, sentence
from xlins.money import format_amount
from xlins.solver.fast.batch import solve_many

EXAMPLE_1 = ("exponential(mean=1)", "expected_value(theta=0.3333333333333333)", 2)
EXAMPLE_3 = ("exponential(mean=1)", "stop_loss(theta=[0.1, 0.2], delta=[1, 2])", 0.5)


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def test_every_figure_of_example_1_matches_its_closed_form():
    s = xlins.solve(*EXAMPLE_1)
    assert (s.M, s.deductible, s.premium) == close((3, math.log(2), 2 / 3))
    assert (s.expected_indemnity, s.expected_profit, s.payment_probability) == close((1 / 2, 1 / 6, 1 / 2))
    assert s.certainty_equivalent == close(2 / 3 + math.log(3) / 2)
    assert s.uninsured_cost == s.gain == math.inf
    assert s.risk(0.99) == close((math.log(100), math.log(100) + 1, math.log(2), math.log(2)))
    assert s.risk(0.2).tvar_after == close(-math.log(0.8) + (0.8 - 0.5) / 0.8)


def test_example_3_has_the_papers_layers_and_a_finite_gain():
    s = xlins.solve(*EXAMPLE_3)
    d, first, second = 2 * math.log(1.2288484153376), 2 * math.log(1.1), 2 * math.log(1.3)
    assert s.bends == close([d, d + 1, d + 1 + first, d + 2 + first, d + 2 + second])
    assert s.indemnity([d / 2, d + 1 + first / 2, d + 2 + second - 0.01, 10]) == close(
        [0, 1, 2, 10 - d - second]
    )
    assert s.uninsured_cost == close(2 * math.log(2))
    assert s.gain == close(2 * math.log(2) - 1.0396950070464)


def test_tail_value_at_risk_after_curved_cover_matches_quadrature():
    s = xlins.solve("exponential(mean=1)", "quadratic(alpha=0.5)", 2)
    d = math.log(5.4214047926596) / 2

    def kept(x):
        return x - (special.wrightomega(2 * (x - d + 1) + math.log(2)) / 2 - 1)

    expected = 100 * integrate.quad(lambda x: kept(x) * math.exp(-x), math.log(100), 80, epsabs=1e-14)[0]
    assert s.risk()[2:] == close((kept(math.log(100)), expected))


def test_risk_of_a_sample_counts_part_of_an_atom():
    s = xlins.solve(range(1, 11), "expected_value(theta=0)", 1)
    assert s.risk(0.9)[:2] == close((9, 10))
    assert s.risk(0.85)[:2] == close((9, (0.05 * 9 + 0.1 * 10) / 0.15))


def test_M_overflows_and_nothing_else_does():
    s = xlins.solve("exponential(mean=1e6)", "expected_value(theta=0.5)", 0.01)
    assert math.inf == s.M
    assert s.deductible == close(1e6 * math.log(1.5 * 1e4 / (1e4 - 1)))


def test_retention_keeps_its_digits_on_a_huge_loss():
    s = xlins.solve("exponential(mean=1)", "quadratic(alpha=0.5)", 2)
    assert s.retention(1e30) == close((math.log(5.4214047926596) + math.log(1e30)) / 2)


def test_indemnity_keeps_the_shape_of_x_and_refuses_what_is_no_loss():
    s = xlins.solve(*EXAMPLE_1)
    assert type(s.indemnity(1)) is float
    assert s.indemnity(np.ones((2, 3))).shape == (2, 3)
    assert s.indemnity([]).shape == (0,)
    for x in (-1, math.nan, [1, math.inf], "1", None):
        with pytest.raises(xlins.XlinsError, match="x"):
            s.indemnity(x)


@pytest.mark.parametrize("loss", ["lognormal(mean=7, cv=3)", "uniform(min=5, max=9)", [5, 7, 9]])
@pytest.mark.parametrize(
    "principle", ["expected_value(theta=0)", "quadratic(alpha=0)", "power(alpha=0, k=3)"]
)
def test_cover_at_cost_is_bought_in_full(loss, principle):
    s = xlins.solve(loss, principle, 0.3)
    assert (s.deductible, s.M, s.indemnity(6)) == (0, 1, 6)
    assert s.premium == close(7)
    assert "full cover" in sentence(s)


def test_dear_cover_of_a_bounded_loss_is_not_bought():
    s = xlins.solve("uniform(min=0, max=10)", "expected_value(theta=2)", 0.1)
    assert (s.premium, s.payment_probability, s.gain) == (0, 0, 0)
    assert s.certainty_equivalent == close(10 * math.log(math.e - 1))
    assert "no cover" in sentence(s)


@pytest.mark.parametrize("amount", [0, 5])
def test_a_sure_loss_is_kept(amount):
    s = xlins.solve([amount], "quadratic(alpha=1, theta=0.2)", 1)
    assert (s.premium, s.certainty_equivalent) == close((0, amount))
    assert all(math.isfinite(figure.value) for figure in figures(s))


def test_a_huge_loading_loses_no_digits():
    # For an exponential loss of mean 1 and gamma 2, 2 u - u^2 = 1 / (1 + theta) with u = exp(-d).
    s = xlins.solve("mixture(1, exponential(mean=1))", "expected_value(theta=1e12)", 2)
    assert s.deductible == close(float(-mp.log(-mp.expm1(mp.log1p(-1 / (1 + mp.mpf(1e12))) / 2))))


@pytest.mark.parametrize("gamma", [1e11, 1e13, 1e15, 1e100])
def test_extreme_aversion_tends_to_the_least_worst_case(gamma):
    s = xlins.solve("uniform(min=1, max=4)", "expected_value(theta=0.5)", gamma)
    assert (s.deductible, s.certainty_equivalent) == close((2, 3))


def test_a_barely_finite_mean_counts_its_whole_tail():
    s = xlins.solve("lomax(shape=1.001, scale=1)", "expected_value(theta=0.3)", 1)
    assert s.expected_indemnity == close((1 + s.deductible) ** -(1.001 - 1) / (1.001 - 1))


def test_weights_are_repeats():
    repeated = xlins.solve([0, 0, 0, 4, 4, 30], "quadratic(alpha=0.02, theta=0.1)", 0.2)
    weighted = xlins.solve(
        xlins.Sample([30, 0, 4, 99], [1, 3, 2, 0]), "quadratic(alpha=0.02, theta=0.1)", 0.2
    )
    assert [f.value for f in figures(weighted)[:-1]] == close([f.value for f in figures(repeated)[:-1]])


def test_bands_are_a_mixture_of_uniforms():
    bands = xlins.solve(xlins.Bands([0, 10, 50], [10, 30, 90], [6, 3, 1]), "power(alpha=0.1, k=1.5)", 0.05)
    text = "mixture(0.6, uniform(min=0, max=10), 0.3, uniform(min=10, max=30), 0.1, uniform(min=50, max=90))"
    mixed = xlins.solve(text, "power(alpha=0.1, k=1.5)", 0.05)
    assert [f.value for f in figures(bands)[:-1]] == close([f.value for f in figures(mixed)[:-1]])
    assert bands.claim.quantile(0.9) == close(30)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("alpha", "gamma"), [(0, 5e-5), (2e-6, 5e-5), (1e-3, 1e-6), (1e-7, 1e-2)])
def test_a_large_sample_matches_a_sum_over_every_claim(alpha, gamma, weighted):
    generator = np.random.default_rng(1)
    claims = np.round(generator.lognormal(8, 1.3, 120_001), 1) * (generator.random(120_001) < 0.8)
    weights = generator.uniform(0.5, 2, claims.size) if weighted else None

    def paid(d):
        excess = np.maximum(claims - d, 0)
        if not alpha:
            return excess
        ratio = gamma * 1.2 / (2 * alpha)
        return (special.wrightomega(gamma * excess + ratio + math.log(ratio)) - ratio) / gamma

    def gap(d):
        return np.average(np.exp(gamma * (claims - d - paid(d))), weights=weights) - 1 / 1.2

    d = optimize.brentq(gap, 0, 1e6, rtol=1e-14)
    s = xlins.solve(xlins.Sample(claims, weights), f"quadratic(alpha={alpha}, theta=0.2)", gamma)
    assert (s.deductible, s.premium) == close(
        (d, np.average(1.2 * paid(d) + alpha * paid(d) ** 2, weights=weights))
    )


@pytest.mark.parametrize(
    ("loss", "principle", "gamma", "reason"),
    [
        ("lomax(shape=0.9, scale=1)", "expected_value(theta=0.1)", 1, "infinite mean"),
        ("pareto1(shape=1, min=1)", "expected_value(theta=0.1)", 1, "infinite mean"),
        ("lomax(shape=1.5, scale=1)", "quadratic(alpha=0.1)", 1, "premium is infinite"),
        ("burr(shape1=2, shape2=1.5, scale=1)", "power(alpha=0.1, k=3)", 1, "premium is infinite"),
        ("lognormal(mu=0, sigma=0.1)", "exponential_loading(beta=1e-3)", 1, "grows exponentially"),
        ("exponential(mean=1)", "exponential_loading(beta=2)", 2, "grows exponentially"),
        ("exponential(mean=1)", "expected_value(theta=0.1, limit=5)", 1, "keep the tail"),
        ("weibull(shape=0.9, scale=1)", "expected_value(theta=0.1, limit=5)", 1e-6, "keep the tail"),
    ],
)
def test_no_finite_answer_is_refused_with_a_remedy_that_works(loss, principle, gamma, reason):
    with pytest.raises(xlins.NoAnswerError, match=f"{reason}.*cap"):
        xlins.solve(loss, principle, gamma)
    assert 0 < xlins.solve(xlins.loss(loss, cap=50), principle, gamma).certainty_equivalent < 55


def test_an_optimum_that_rounding_decides_is_refused():
    # Exactly theta / (1 + theta) of the claims are small, so every deductible in the gap costs the same.
    with pytest.raises(xlins.NoAnswerError, match="too nearly equally good"):
        xlins.solve([0, 1000], "stop_loss(theta=1, delta=0)", 1e3)


@pytest.mark.parametrize("gamma", [0, -1, math.nan, math.inf, None, "", True, [1], 10**400])
def test_a_bad_gamma_is_named(gamma):
    with pytest.raises(xlins.XlinsError, match="gamma"):
        xlins.solve(*EXAMPLE_1[:2], gamma)


@pytest.mark.parametrize("gamma", [2, np.float32(2), np.int64(2), Decimal(2), "2", "2,0", "200%"])
def test_gamma_is_any_kind_of_number(gamma):
    assert xlins.solve(*EXAMPLE_1[:2], gamma).deductible == close(math.log(2))


def test_gamma_and_utility_together_are_refused():
    with pytest.raises(xlins.XlinsError, match="Both"):
        xlins.solve(*EXAMPLE_1, utility="cara(gamma=2)")
    assert close(3) == xlins.solve(*EXAMPLE_1[:2], utility="cara(tolerance=0.5)").M


def test_a_tolerance_typed_as_gamma_is_pointed_out():
    problem = ("lognormal(mean=250000, cv=2)", "expected_value(theta=0.3)")
    assert "risk tolerance of 0.000002" in xlins.solve(*problem, 500_000).warnings[0]
    assert list(solve_many(*([each] * 9 for each in problem), [2e-6] * 8 + [5e5]).warnings) == [8]


def test_a_result_passed_as_a_loss_is_pointed_to_its_loss():
    with pytest.raises(xlins.XlinsError, match=r"Pass its \.loss"):
        xlins.solve(xlins.fit([1, 2, 4, 9], "exponential"), *EXAMPLE_1[1:])


def test_thin_evidence_and_a_short_table_are_pointed_out():
    assert "handful" in xlins.solve([1, 2, 3, 50], "expected_value(theta=0.2)", 0.1).warnings[0]
    assert xlins.solve(range(1000), "expected_value(theta=0.2)", 0.01).warnings == ()
    assert "last row" in xlins.solve(EXAMPLE_3[0], xlins.PrincipleTable([1, 2], [1, 2.1]), 0.5).warnings[0]


@pytest.mark.parametrize(
    ("amount", "text"),
    [(4.38049599, "4.380496"), (23121235649.068, "23,121,235,649"), (2500, "2,500"), (1.5e-4, "0.00015")],
)
def test_amounts_are_written_for_people(amount, text):
    assert format_amount(amount) == text


@pytest.mark.parametrize("together", [False, True])
def test_narrow_steps_and_tiny_loadings_do_not_fool_the_fixed_rules(together):
    def premium_and_deductible(*problem):
        if together:
            return [
                solve_many(*([each] for each in problem)).figures[key][0] for key in ("premium", "deductible")
            ]
        return xlins.solve(*problem).premium, xlins.solve(*problem).deductible

    # Wherever the cap puts it among the nodes, the whole of a narrow loss lies above the deductible.
    for cap in [*np.geomspace(1000.2, 3e4, 150), 1e9]:
        loss = f"lognormal(mean=1000, cv=1e-5, cap={cap}, prob=0.01)"
        premium, d = premium_and_deductible(loss, "expected_value(theta=0.2)", 0.01)
        assert premium == close(1.2 * 0.01 * (1000 - d))
    # This deductible is from the accuracy sweep's high-precision method.
    problem = ("lognormal(mu=1.04, sigma=0.2897)", "expected_value(theta=1.32e-08)", 515.6)
    assert premium_and_deductible(*problem)[1] == close(0.5663749645051761)


@pytest.mark.parametrize("tolerance", [0.5, "0.5"])
def test_a_risk_tolerance_is_one_over_gamma(tolerance):
    problem = "exponential(mean=1)", f"expected_value(theta={1 / 3})"
    assert xlins.solve(*problem, tolerance=tolerance).deductible == pytest.approx(math.log(2), rel=1e-12)
    assert xlins.layers(*problem, tolerance=tolerance).layers[0].attachment == pytest.approx(math.log(2))
    with pytest.raises(xlins.XlinsError, match="Both gamma and tolerance"):
        xlins.solve(*problem, 2, tolerance=tolerance)
    with pytest.raises(xlins.XlinsError, match="tolerance is 0. Give a number above 0"):
        xlins.solve(*problem, tolerance=0)

"""Totals of several claims, and contracts on each claim, against methods that use no grid."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import xlins
from xlins.analysis.summary import sentence

NAMES = ("deductible", "premium", "expected_indemnity", "certainty_equivalent", "log_M")
COUNTS = {
    "poisson(mean=0.01)": stats.poisson(0.01),
    "poisson(mean=3)": stats.poisson(3),
    "negbin(mean=4, variance=10)": stats.nbinom(8 / 3, 0.4),
    "binomial(n=5, p=0.3)": stats.binom(5, 0.3),
    "binomial(n=3, p=1)": stats.binom(3, 1),
}


def assert_agree(found, exact, names=NAMES):
    for name in names:
        assert getattr(found, name) == pytest.approx(getattr(exact, name), rel=1e-6, abs=0), name
    assert abs(found.premium / exact.premium - 1) <= found.error_estimate + 1e-9


def gamma_total(chances, numbers, shape, scale):
    """A total of gamma claims is exactly a mixture of gammas."""
    losses = [f"gamma(shape={n * shape}, scale={scale})" if n else [0] for n in numbers]
    return xlins.mixture(*(item for pair in zip(chances, losses, strict=True) for item in pair))


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize(
    ("shape", "principle"),
    [(2, "quadratic(alpha=2e-5, theta=0.2)"), (0.3, "stop_loss(theta=0.3, delta=900, base=0.1, limit=3000)")],
)
def test_a_total_of_gamma_claims(count, shape, principle):
    numbers = np.flatnonzero(COUNTS[count].pmf(np.arange(90)) > 1e-16)
    exact = xlins.solve(gamma_total(COUNTS[count].pmf(numbers), numbers, shape, 500), principle, 2e-4)
    found = xlins.solve(f"compound({count}, gamma(shape={shape}, scale=500))", principle, 2e-4)
    assert_agree(found, exact, (*NAMES, "uninsured_cost"))
    assert found.risk(0.995) == pytest.approx(exact.risk(0.995), rel=1e-4)
    assert found.payment_probability == pytest.approx(exact.payment_probability, rel=1e-4)


def test_ten_thousand_claims():
    found = xlins.solve(
        "compound(poisson(mean=10000), exponential(mean=1))", "expected_value(theta=0.2)", 0.005
    )
    n, d = np.arange(9000, 11000), found.deductible
    chance, beyond = stats.poisson.pmf(n, 1e4), stats.gamma.sf(d, n)
    kept = np.exp(-0.005 * d - n * math.log(0.995)) * stats.gamma.cdf(d * 0.995, n)
    assert chance @ (kept + beyond) == pytest.approx(1 / 1.2, rel=1e-6)
    assert found.expected_indemnity == pytest.approx(
        chance @ (n * stats.gamma.sf(d, n + 1) - d * beyond), rel=1e-6
    )


@pytest.mark.parametrize(("mean", "sizes"), [(400, (1, 2)), (2, (1, 3)), (30, (1, math.pi)), (2, (0, 7.5))])
def test_claims_of_two_sizes(mean, sizes):
    numbers = np.arange(mean + 60)
    chances = stats.poisson.pmf(numbers, mean / 2)
    totals = np.add.outer(sizes[0] * numbers, sizes[1] * numbers)
    problem = ("quadratic(alpha=0.01, theta=0.1)", 0.05)
    exact = xlins.solve(xlins.Sample(totals.ravel(), np.outer(chances, chances).ravel()), *problem)
    found = xlins.solve(xlins.compound(mean, sizes), *problem)
    assert_agree(found, exact)
    assert found.claim.layer_mean(0, math.inf) == pytest.approx(mean * sum(sizes) / 2, rel=1e-9)


@pytest.mark.parametrize(("mean", "shape"), [(0.05, 1.5), (5, 1.1), (5, 2.5), (20, 1.5)])
def test_a_heavy_tail_against_laplace_inversion(mean, shape):
    s = xlins.solve(
        f"compound(poisson(mean={mean}), lomax(shape={shape}, scale=1))", "expected_value(theta=0.3)", 0.1
    )

    def inverse(kernel, x):
        def transform(z):
            return kernel(z) * mp.exp(-mean * z * mp.exp(z) * mp.expint(shape, z))

        return mp.invertlaplace(transform, x, method="talbot", degree=24)

    with mp.workdps(25):
        d = mp.findroot(
            lambda d: inverse(lambda z: 0.1 / (z * (z + 0.1)), d) - 0.3 / 1.3,
            (s.deductible, s.deductible * 1.001),
            tol=1e-18,
        )
        paid = mean / (shape - 1) - d + inverse(lambda z: z**-2, d)
    assert (s.deductible, s.expected_indemnity) == pytest.approx((float(d), float(paid)), rel=1e-6)


@pytest.mark.parametrize(
    "severity", ["lomax(shape=2.2, scale=1)", "lognormal(mu=0, sigma=2)", "pareto1(shape=3, min=1)"]
)
@pytest.mark.parametrize("count", ["poisson(mean=200)", "negbin(mean=2, variance=9)"])
def test_the_grid_and_its_tail_hold_the_exact_mass_mean_and_variance(count, severity):
    total = xlins.compound(count, severity)
    assert sum(weight for weight, _ in total.parts) == pytest.approx(1, abs=1e-12)
    assert total.layer_mean(0, math.inf) == pytest.approx(total.mean, rel=1e-6)
    spread = sum(weight * part.square_deviation(total.mean) for weight, part in total.parts)
    assert spread == pytest.approx(total.variance, rel=1e-5)


def test_a_total_beyond_any_grid_is_refused():
    with pytest.raises(xlins.NoAnswerError, match="per_claim"):
        xlins.solve("compound(poisson(mean=1e9), exponential(mean=1))", "expected_value(theta=0.2)", 1e-4)


def test_per_claim_figures():
    def solve(count):
        return xlins.solve(f"per_claim({count}, exponential(mean=5000))", "expected_value(theta=0.3)", 1e-4)

    poisson, negbin = solve("poisson(mean=3)"), solve("negbin(mean=3, variance=7.5)")
    chance = 1.3**-2
    assert poisson.deductible == pytest.approx(1e4 * math.log(1.3), rel=1e-12)
    assert poisson.premium == pytest.approx(3 * 1.3 * 5000 * chance, rel=1e-12)
    assert poisson.payment_probability == pytest.approx(1 - math.exp(-3 * chance), rel=1e-12)
    assert poisson.uninsured_cost == pytest.approx(3e4, rel=1e-12)
    assert (negbin.deductible, negbin.certainty_equivalent) == pytest.approx(
        (1032.2883, 19045.1923), abs=5e-5
    )
    assert negbin.uninsured_cost == math.inf


def test_binomial_claims_are_independent_single_losses():
    many = xlins.solve(
        "per_claim(binomial(n=7, p=0.2), gamma(shape=2, scale=1))", "quadratic(alpha=0.1)", 0.5
    )
    one = xlins.solve("gamma(shape=2, scale=1, prob=0.2)", "quadratic(alpha=0.1)", 0.5)
    assert (many.deductible, many.certainty_equivalent) == pytest.approx(
        (one.deductible, 7 * one.certainty_equivalent), rel=1e-9
    )


@pytest.mark.parametrize("principle", ["quadratic(alpha=0.1)", "stop_loss(theta=[0.1, 0.3], delta=[0.5, 2])"])
def test_clustered_small_claims_are_paid_in_full_and_no_more(principle):
    count = "negbin(mean=2, variance=6)"
    s = xlins.solve(xlins.per_claim(count, "uniform(min=0, max=5)"), principle, 0.3)
    fine = xlins.solve(xlins.per_claim(count, (np.arange(20_000) + 0.5) / 4000), principle, 0.3)
    assert (s.deductible, s.indemnity(0.1)) == (0, 0.1)
    assert (s.premium, s.log_M, *s.risk(0.1)[3:]) == pytest.approx(
        (fine.premium, fine.log_M, *fine.risk(0.1)[3:]), rel=1e-6
    )


@pytest.mark.parametrize("gamma", [0.05, 3])
def test_a_risk_tolerance_finer_than_the_grid(gamma):
    numbers, principle = np.arange(26), "stop_loss(theta=0.3, delta=900, base=0.1)"
    exact = xlins.solve(gamma_total(stats.poisson.pmf(numbers, 3), numbers, 2, 500), principle, gamma)
    assert_agree(xlins.solve("compound(poisson(mean=3), gamma(shape=2, scale=500))", principle, gamma), exact)


def test_rare_heavy_claims_under_quadratic_pricing():
    # The premium is from the accuracy sweep's high-precision method.
    loss = "compound(poisson(mean=0.06973), lomax(shape=2.6401, scale=28490000))"
    s = xlins.solve(loss, "quadratic(alpha=7.098e-07)", 2.534e-11)
    assert s.premium == pytest.approx(139672.8123043122, rel=s.error_estimate)


def test_a_deductible_that_only_the_chance_of_no_claim_decides():
    # Below the least claim, P(no claim) (1 - exp(-gamma d)) = theta / (1 + theta).
    s = xlins.solve(xlins.compound(11.75, [1024, 2048, 4096]), "expected_value(theta=7e-9)", 1e-4)
    assert s.deductible == pytest.approx(-math.log1p(-math.exp(11.75) * 7e-9 / (1 + 7e-9)) / 1e-4, rel=1e-6)


def test_the_sentence_says_that_small_claims_are_paid_in_full():
    """Up to the x at which g'(x) = g'(0) exp(-gamma d), for the negative deductible d."""
    loss = "per_claim(negbin(mean=3, variance=9), exponential(mean=100))"
    best = xlins.solve(loss, "quadratic(alpha=0.001)", 0.002)
    whole = math.expm1(-0.002 * best.optimum.figures.deductible) / 0.002
    assert f"pays the first {whole:.3g} of each claim and part of the rest" in sentence(best)

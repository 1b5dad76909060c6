import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import xlins
from xlins.analysis.summary import figures
from xlins.numerics import incomplete_gamma

TWINS = {
    "exponential(rate=0.25)": stats.expon(scale=4),
    "gamma(shape=0.3, rate=0.5)": stats.gamma(0.3, scale=2),
    "gamma(mean=6, sd=3)": stats.gamma(4, scale=1.5),
    "lognormal(mu=1, sigma=0.7)": stats.lognorm(0.7, scale=math.e),
    "lognormal(mean=2, cv=1)": stats.lognorm(math.sqrt(math.log(2)), scale=math.sqrt(2)),
    "weibull(shape=0.6, scale=3)": stats.weibull_min(0.6, scale=3),
    "lomax(shape=2.5, scale=3)": stats.lomax(2.5, scale=3),
    "pareto1(shape=2.5, min=3)": stats.pareto(2.5, scale=3),
    "burr(shape1=2, shape2=1.5, scale=3)": stats.burr12(1.5, 2, scale=3),
    "uniform(min=2, max=7)": stats.uniform(2, 5),
}


@pytest.mark.parametrize(("text", "twin"), TWINS.items(), ids=TWINS)
def test_each_family_is_the_distribution_it_names(text, twin):
    levels = np.array([1e-6, 0.1, 0.5, 0.99])
    x = twin.ppf(levels)
    for loss in (xlins.loss(text), xlins.loss(twin)):
        assert loss.sf(x) == pytest.approx(1 - levels, rel=1e-12)
        assert loss.quantile(levels) == pytest.approx(x, rel=1e-9)
        assert loss.log_density(x) == pytest.approx(twin.logpdf(x), abs=1e-11)
        assert (loss.mean, loss.sd) == pytest.approx((twin.mean(), twin.std()), rel=1e-12)


def test_a_capped_rare_loss_has_the_moments_of_its_closed_form():
    loss = xlins.loss("exponential(mean=1, cap=2, prob=0.1)")
    mean, square = 0.1 * (1 - math.exp(-2)), 0.1 * (2 - 6 * math.exp(-2))
    assert (loss.mean, loss.sd) == pytest.approx((mean, math.sqrt(square - mean**2)), rel=1e-12)
    assert loss.quantile([0.9, 0.95, 0.999]) == pytest.approx([0, math.log(2), 2])
    assert str(loss) == "exponential(mean=1, cap=2, prob=0.1)"


def test_a_very_narrow_weibull_keeps_its_spread():
    with mp.workdps(40):
        expected = mp.sqrt(mp.gamma(1 + mp.mpf(2) / 10**6) - mp.gamma(1 + mp.mpf(1) / 10**6) ** 2)
    assert xlins.loss("weibull(shape=1e6, scale=1)").sd == pytest.approx(float(expected), rel=1e-8)


def test_the_incomplete_gamma_function_where_scipys_fails():
    shape = 1e8
    x = shape - 5e4
    with mp.workdps(30):
        scale = mp.loggamma(shape)
        expected = mp.quad(lambda t: mp.exp((shape - 1) * mp.log(t) - t - scale), mp.linspace(x - 1e5, x, 11))
        deep = mp.log(mp.gammainc(2.5, 900, regularized=True))
    assert incomplete_gamma.lower(shape, x) == pytest.approx(float(expected), rel=1e-11)
    with np.errstate(divide="ignore"):
        assert incomplete_gamma.log_upper(2.5, 900.0) == pytest.approx(float(deep), rel=1e-14)


@pytest.mark.parametrize(
    ("frozen", "same"),
    [
        (stats.chi2(3), "gamma(shape=1.5, scale=2)"),
        (stats.betaprime(1, 2.1), "lomax(shape=2.1, scale=1)"),
        (stats.mielke(3, 3), "burr(shape1=1, shape2=3, scale=1)"),
        (stats.gibrat(), "lognormal(mu=0, sigma=1)"),
        (stats.rayleigh(), f"weibull(shape=2, scale={math.sqrt(2)})"),
        (stats.beta(1, 1, scale=9), "uniform(min=0, max=9)"),
        (stats.lomax(2.5, loc=1), "pareto1(shape=2.5, min=1)"),
        (stats.genpareto(0.25, scale=2), "lomax(shape=4, scale=8)"),
        (stats.binom(2, 0.5), [0, 1, 1, 2]),
    ],
    ids=lambda value: str(value)[:12] if isinstance(value, str | list) else value.dist.name,
)
def test_a_scipy_distribution_gives_the_same_contract_as_its_twin(frozen, same):
    found, expected = (
        figures(xlins.solve(loss, "quadratic(alpha=0.05, theta=0.1)", 0.3)) for loss in (frozen, same)
    )
    assert [row.value for row in found[:-1]] == pytest.approx([row.value for row in expected[:-1]], rel=1e-9)


@pytest.mark.parametrize(
    ("loss", "message"),
    [
        (stats.norm(), "negative"),
        (stats.gamma, "Freeze"),
        (stats.gamma(-1), "invalid"),
        (stats.halfcauchy(), "infinite mean"),
        (stats.invgamma(2), "premium is infinite"),
        ([1, -2, 3], "position 2 is -2"),
        ([1, math.nan], "position 2 is nan"),
        ([1, "2"], "numbers only"),
        ([1, True], "numbers only"),
        ([1, None], "numbers only"),
        (np.array(["2020-01-01"], "datetime64[D]"), "numbers only"),
        ([[2020, 5], [2021, 7]], "shape"),
        ([], "at least one"),
        (5, "Give notation"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_loss_is_refused(loss, message):
    with pytest.raises(xlins.XlinsError, match=message):
        xlins.solve(loss, "quadratic(alpha=0.1)", 1)


def test_a_sample_does_not_follow_later_changes_to_its_array():
    amounts = np.array([3.0, 1.0])
    sample = xlins.Sample(amounts)
    amounts[0] = 100
    assert (sample.mean, list(amounts)) == (2, [100, 1])

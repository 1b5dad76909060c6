import math

import numpy as np
import pytest
from scipy import stats

import xlins
from benchmarks.coverage import coverage

PRINCIPLE = "expected_value(theta=0.3)"


@pytest.mark.parametrize(("size", "policy_limit"), [(500, 3), (20_000, math.inf)])
def test_where_the_tail_is_not_in_doubt_the_interval_is_the_central_limit_theorems(size, policy_limit):
    # Under Poisson counts the deductible is fixed, so the premium is a plain sample mean.
    claims = np.minimum(np.random.default_rng(0).exponential(1, size), policy_limit)
    paid = 5 * 1.3 * np.maximum(claims - math.log(1.3), 0)
    found = xlins.bootstrap(xlins.per_claim(5, claims), PRINCIPLE, 1, resamples=1000)
    half = stats.norm.ppf(0.95) * paid.std() / math.sqrt(size)
    assert found.premium == pytest.approx((paid.mean() - half, paid.mean() + half), abs=0.15 * half)
    assert found.deductible == pytest.approx((math.log(1.3),) * 2)


@pytest.mark.parametrize(
    "loss",
    [
        range(40),
        xlins.compound(3, range(40)),
        xlins.Bands([0, 10], [10, 60], [30, 9]),
        xlins.loss(range(40), cap=30),
    ],
    ids=str,
)
def test_intervals_are_seeded_and_hold_the_estimate(loss):
    first, again, other = (
        xlins.bootstrap(loss, PRINCIPLE, 0.1, resamples=30, seed=seed) for seed in (1, 1, 2)
    )
    assert first == again != other
    assert first.deductible[0] < xlins.solve(loss, PRINCIPLE, 0.1).deductible < first.deductible[1]


@pytest.mark.parametrize("loss", ["exponential(mean=1)", xlins.Sample([1, 2], [0.4, 0.6])], ids=str)
def test_a_stated_distribution_is_not_resampled(loss):
    with pytest.raises(xlins.XlinsError, match="nothing to resample"):
        xlins.bootstrap(loss, PRINCIPLE, 1)


@pytest.mark.parametrize("loss", ["lognormal(mean=1, cv=2)", "lomax(shape=1.8, scale=0.8)"])
def test_the_premiums_interval_holds_the_truth_on_heavy_tails(loss):
    # A slice of benchmarks.coverage. Drawing only the claims seen holds it about 7 times in 10.
    assert coverage(loss, 200, 0.1, trials=20, resamples=40)[1] >= 0.85


def test_a_cover_above_every_claim_seen_may_still_cost_something():
    claims = stats.lomax(1.8).ppf((np.arange(100) + 0.5) / 100)
    loss, gamma = xlins.per_claim(5, claims), math.log(1.3) / (1.01 * claims.max())
    low, high = xlins.bootstrap(loss, PRINCIPLE, gamma).premium
    assert xlins.solve(loss, PRINCIPLE, gamma).premium == low == 0 < high
    capped = xlins.per_claim(5, xlins.loss(claims, cap=claims.max()))
    assert xlins.bootstrap(capped, PRINCIPLE, gamma, resamples=40).premium == (0, 0)


@pytest.mark.parametrize(
    ("claims", "rough"),
    [
        (range(1, 13), True),
        (xlins.Bands([0, 10], [10, 60], [30, 9]), True),
        ([*range(1, 60), 70, 70, 70], True),
        (range(1, 60), False),
    ],
    ids=["few", "banded", "cut off", "whole"],
)
def test_claims_that_hide_their_tail_are_not_given_the_level(claims, rough):
    found = xlins.bootstrap(claims, PRINCIPLE, 0.1, resamples=20)
    assert (found.rough, "90%" in found.label, len(found)) == (rough, not rough, 4)

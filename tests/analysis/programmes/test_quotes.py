import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import xlins
from tests.analysis.direct import cara_cost, crra_cost, expect, pays, quadratic
from xlins.analysis.programmes.quotes import compare
from xlins.analysis.programmes.terms import Quote

QUADRATIC = "quadratic(alpha=0.05, theta=0.1)"
CLAIMS = np.random.default_rng(1).lognormal(0, 1, 300)
PRINCIPLES = {
    "expected_value(theta=0.2)": lambda y: 1.2 * y,
    QUADRATIC: quadratic,
    "stop_loss(theta=[0.1, 0.3], delta=[1, 2], base=0.05)": lambda y: (
        1.05 * y + 0.1 * np.maximum(y - 1, 0) + 0.3 * np.maximum(y - 2, 0)
    ),
    "power(alpha=0.1, k=1.4)": lambda y: y + 0.1 * y**1.4,
    "exponential_loading(beta=0.1)": lambda y: np.expm1(0.1 * y) / 0.1,
}


def by_name(*arguments):
    return {choice.name: choice for choice in compare(*arguments)}


@pytest.mark.parametrize(("principle", "g"), PRINCIPLES.items())
def test_a_quote_on_a_capped_loss_matches_quadrature(principle, g):
    layer, loss = [(1.5, 6, 0.8)], stats.lognorm(1.1, scale=math.exp(0.2))
    cuts = (1.5, 2.75, 4, 7.5)
    premium = expect(lambda x: g(pays(layer, x)), loss, cuts, 30)
    kept = math.log(expect(lambda x: math.exp(0.2 * (x - pays(layer, x))), loss, cuts, 30)) / 0.2
    uninsured = math.log(expect(lambda x: math.exp(0.2 * x), loss, cuts, 30)) / 0.2
    rows = by_name(layer, "lognormal(mu=0.2, sigma=1.1, cap=30)", principle, 0.2)
    row, best = rows["Quote 1"], rows["Optimum"].certainty_equivalent
    assert row[5:11] == pytest.approx(
        (
            premium,
            expect(lambda x: pays(layer, x), loss, cuts, 30),
            premium + kept,
            premium + kept - best,
            best - kept,
            uninsured - kept,
        ),
        rel=1e-9,
    )
    assert rows["Full cover"].certainty_equivalent == pytest.approx(expect(g, loss, (1, 2), 30), rel=1e-9)
    assert rows["No cover"].certainty_equivalent == pytest.approx(uninsured, rel=1e-9)


@pytest.mark.parametrize("shape", [2.02, 3.5])
def test_full_cover_counts_the_whole_of_a_barely_finite_tail(shape):
    mean, square = 1 / (shape - 1), 2 / ((shape - 1) * (shape - 2))
    row = by_name([], f"lomax(shape={shape}, scale=1)", QUADRATIC, 0.3)["Full cover"]
    assert row.premium == pytest.approx(1.1 * mean + 0.05 * square, rel=1e-9)


def test_break_even_and_walk_away_premiums_tie_under_crra():
    layer = [(1, 8, 0.9)]
    rows = by_name([Quote(*layer[0], 0.7)], CLAIMS, QUADRATIC, "crra(eta=3, wealth=40)")
    row = rows["Quote 1"]
    premiums = (0.7, row.break_even_premium, row.walk_away_premium)
    costs = [crra_cost(CLAIMS, pays(layer, CLAIMS), None, 3, 40, premium) for premium in premiums]
    uninsured = crra_cost(CLAIMS, 0 * CLAIMS, None, 3, 40, 0)
    assert costs == pytest.approx(
        [row.certainty_equivalent, rows["Optimum"].certainty_equivalent, uninsured], rel=1e-9
    )


def test_a_users_own_g_and_utility_give_the_definitions_figures():
    utility = xlins.ConcaveUtility(lambda wealth: wealth**-3.0, wealth=40)
    row = by_name([(1, 8, 0.9)], CLAIMS, quadratic, utility)["Quote 1"]
    direct = crra_cost(CLAIMS, pays([(1, 8, 0.9)], CLAIMS), quadratic, 3, 40)
    assert row.certainty_equivalent == pytest.approx(direct, rel=1e-8)


def test_per_claim_applies_the_quote_to_each_claim():
    paid = pays([(1, 4, 0.5)], CLAIMS)
    m = np.exp(0.05 * (CLAIMS - paid)).mean()
    loss = xlins.per_claim("negbin(mean=3, variance=6)", CLAIMS)  # P(z) = (2 - z) ** -3
    row = by_name([(1, 4, 0.5)], loss, QUADRATIC, 0.05)["Quote 1"]
    cost = 3 * quadratic(paid).mean() - 3 * math.log(2 - m) / 0.05
    assert row.certainty_equivalent == pytest.approx(cost, rel=1e-11)


def test_a_compound_total_matches_its_gamma_series():
    layer, premium, m = [(5, 6, 0.75)], 0.0, math.exp(-3)
    for n in range(1, 30):
        chance, total = stats.poisson.pmf(n, 3), stats.gamma(n)
        premium += chance * expect(lambda x: quadratic(pays(layer, x)), total, (5, 11), 120)
        m += chance * expect(lambda x: math.exp(0.2 * (x - pays(layer, x))), total, (5, 11), 120)
    row = by_name(layer, "compound(poisson(mean=3), exponential(mean=1))", QUADRATIC, 0.2)["Quote 1"]
    assert (row.premium, row.certainty_equivalent) == pytest.approx(
        (premium, premium + math.log(m) / 0.2), rel=1e-6
    )


def test_a_cost_that_lies_far_out_in_a_capped_total_is_ranked():
    loss = "compound(poisson(mean=3), exponential(mean=1), cap=300)"
    rows = by_name([(2,)], loss, "expected_value(theta=0.2)", 0.9)
    # Given n claims the total is gamma distributed, and so is its tilted version.
    n = np.arange(1, 400)
    below = stats.gamma.cdf(300, n, scale=10) * 10.0 ** (n / 2) * stats.poisson.pmf(n, 3) * 10.0 ** (n / 2)
    above = stats.gamma.sf(300, n) * math.exp(270) * stats.poisson.pmf(n, 3)
    right = math.log(math.exp(-3) + below.sum() + above.sum()) / 0.9
    assert rows["No cover"].certainty_equivalent == pytest.approx(right, rel=1e-6)
    assert rows["Quote 1"].rank == 2


def test_a_limited_quote_on_a_heavy_tail_asks_for_a_cap():
    rows = by_name([(1, 100), (1,)], "lognormal(mean=1, cv=2)", QUADRATIC, 0.3)
    assert (rows["Quote 1"].rank, rows["Quote 1"].certainty_equivalent) == (None, math.inf)
    assert "cap" in rows["Quote 1"].note
    assert (rows["Quote 2"].rank, rows["Quote 2"].walk_away_premium) == (2, math.inf)


def test_a_cheap_quote_ranks_above_the_optimum():
    ranked = compare([{"deductible": 1, "premium": 0.01, "name": "Bargain"}], CLAIMS, QUADRATIC, 0.2)
    assert [(choice.rank, choice.name) for choice in ranked[:2]] == [(1, "Bargain"), (2, "Optimum")]
    direct = cara_cost(CLAIMS, np.maximum(CLAIMS - 1, 0), None, 0.2, 0.01)
    assert ranked[0].left_on_table == pytest.approx(direct - ranked[1].certainty_equivalent, rel=1e-10)


def test_a_quote_never_shares_a_benchmarks_name():
    rows = by_name(
        [Quote(premium=9, name="Full cover")], "exponential(mean=1)", "expected_value(theta=0.2)", 0.5
    )
    assert (rows["Full cover (quoted)"].premium, rows["Full cover"].premium) == pytest.approx((9, 1.2))


def test_the_optimum_offered_as_a_quote_ties_with_it():
    deductible = math.log(2)  # the paper's first example
    ranked = compare([(deductible,)], "exponential(mean=1)", f"expected_value(theta={1 / 3})", 2)
    assert [(choice.rank, choice.left_on_table) for choice in ranked[:2]] == [(1, 0), (1, 0)]


@pytest.mark.parametrize(("terms", "word"), [("limit=1", "limit"), ("budget=0.1", "budget")])
def test_a_quote_outside_the_terms_is_not_ranked(terms, word):
    row = by_name([(1,)], CLAIMS, f"expected_value(theta=0.1, {terms})", 0.2)["Quote 1"]
    assert row.rank is None
    assert word in row.note


LOSSES = [
    "exponential(mean=1)",
    "lognormal(mean=1, cv=2, cap=20, prob=0.6)",
    "mixture(0.8, gamma(shape=0.5, scale=1, cap=9), 0.2, uniform(min=2, max=9))",
    CLAIMS,
    xlins.Bands([0, 1, 4], [1, 4, 12], [20, 9, 2]),
    "per_claim(negbin(mean=2, variance=3), uniform(min=0, max=3))",
    xlins.compound("binomial(n=4, p=0.4)", [0.5, 1, 3]),
]


@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    st.sampled_from(LOSSES),
    st.sampled_from(list(PRINCIPLES)),
    st.sampled_from([{}, {"limit": 3}, {"budget": 0.3}]),
    st.sampled_from([0.1, 0.2, 0.3, "crra(eta=4, wealth=50)"]),
    st.lists(
        st.tuples(st.floats(0.7, 1.3), st.floats(0.1, 30) | st.none(), st.floats(0.3, 1)),
        min_size=3,
        max_size=6,
    ),
)
def test_no_quote_priced_by_the_principle_beats_the_optimum(loss, principle, terms, gamma, shapes):
    if isinstance(gamma, str) and str(loss).startswith(("exponential", "per_claim")):
        gamma = 0.25  # crra has no answer for these under some of the terms
    principle = xlins.principle(principle, **terms)
    best = xlins.solve(loss, principle, gamma)
    quotes = [(near * best.deductible, limit, share) for near, limit, share in shapes]
    ranked = [choice for choice in compare(quotes, loss, principle, gamma) if choice.rank]
    assert ranked[0].name == "Optimum"
    slack = 1e-9 if best.basis != "aggregate" else 1e-6
    assert min(choice.certainty_equivalent for choice in ranked) >= best.certainty_equivalent * (1 - slack)


@pytest.mark.parametrize(
    ("quotes", "message"),
    [
        ([(1, 0)], "Quote 1's limit is 0"),
        ([(1,), (1, 2, 80)], "Quote 2's share is 80"),
        ([(-1,)], "deductible is -1"),
        ([(1, 2, 1, math.nan)], "premium"),
        ([{"excess": 1}], "Give deductible, limit"),
        ([5], "Quote 1 is 5"),
        (Quote(1), "as a list"),
        ([(1,)] * 1001, "at most 1,000"),
    ],
)
def test_a_bad_quote_is_refused_by_name(quotes, message):
    with pytest.raises(xlins.XlinsError, match=message):
        compare(quotes, "exponential(mean=1)", QUADRATIC, 0.5)


def test_plain_quotes_have_their_cost_of_risk_and_stay_tuples():
    found = compare([(1, math.inf, 1, 0.5)], "exponential(mean=1)", QUADRATIC, 0.5)
    rows = {choice.name: choice for choice in found}
    # Uninsured, the TVaR is ln 100 + 1. Insured, over 1% of years cost the deductible and the premium.
    mean = 1.5 - math.exp(-1)
    assert rows["No cover"].cost_of_risk == pytest.approx(1 + 0.1 * math.log(100), rel=1e-6)
    assert rows["Quote 1"].cost_of_risk == pytest.approx(mean + 0.1 * (1.5 - mean), rel=1e-6)
    assert found.verdict.startswith("Take Quote 1")
    copies = pickle.loads(pickle.dumps(found))
    assert [len(choice) for choice in copies] == [12] * 4
    assert repr(copies) == repr(found)


def test_plain_quotes_say_when_the_measures_disagree_and_what_rests_on_rare_years():
    loss = "per_claim(poisson(mean=0.58), lomax(shape=2.375, scale=3, cap=150))"
    found = compare([(50, 100, 1, 0.5, "High")], loss, "expected_value(theta=0.5)", 0.1)
    assert any("prefers High, and the cost of risk prefers No cover" in each for each in found.warnings)
    *_, note = nothing = found[-1]
    assert "rarer than 1 in 1,000" in note
    assert note == nothing.note == nothing[-1] == nothing._asdict()["note"]


def test_plain_quotes_that_utility_cannot_rank_are_ranked_by_cost_of_risk():
    quotes = [(1, 100, 1, 0.9, "Dear"), (1, 100, 1, 0.5, "Cheap")]
    found = compare(quotes, "lognormal(mean=1, cv=2)", QUADRATIC, 0.3)
    assert found.warnings[0].startswith("Ranked by cost of risk")
    assert [each.name for each in found.comparison.offers] == ["Cheap", "Dear", "No cover"]
    loss = stats.lognorm(math.sqrt(math.log(5)), scale=5**-0.5)
    mean = 1.5 - integrate.quad(loss.sf, 1, 101)[0]
    right = 0.9 * mean + 0.1 * (1.5 + 100 * integrate.quad(loss.sf, 101, math.inf)[0])
    cheap = next(each for each in found if each.name == "Cheap")
    assert cheap.cost_of_risk == pytest.approx(right, rel=1e-5)
    assert f"By cost of risk, {right:.3g}, it ranks 1." in cheap.note

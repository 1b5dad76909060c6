"""Programmes' figures against published ones, brute-force enumeration and closed forms."""

import json
import math
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import xlins
from tests.analysis.programmes.enumeration import every_year, figures
from xlins.analysis.programmes.book import EventTable, YearTable

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text(encoding="utf-8"))
ACCURACY = {"cost_sd": 5e-3, "cost_var": 5e-3, "cost_tvar": 5e-3, "certainty_equivalent": 1e-3}
AMOUNTS, CHANCES = [1.3, 4.0, 9.5, 31.0], [0.55, 0.27, 0.14, 0.04]
CLAIMS = xlins.Sample(AMOUNTS, CHANCES)


def each(deductible, limit=math.inf, **terms):
    return {
        "programme": "P",
        "basis": "occurrence",
        "deductible": deductible,
        "limit": limit,
        "premium": 1,
    } | terms


def annual(deductible, limit=math.inf, **terms):
    return each(deductible, limit, basis="annual", **terms)


def assert_figures(outcome, right, exact_means=True):
    for key in ("expected_recovery", "cost_mean"):
        error = getattr(outcome, f"{key}_error")
        assert exact_means == (error == 0)
        assert getattr(outcome, key) == pytest.approx(right[key], rel=1e-5, abs=4 * error)
    for key, accuracy in ACCURACY.items():
        assert getattr(outcome, key) == pytest.approx(right[key], rel=accuracy), key
    assert [layer.attach_probability for layer in outcome.layers] == pytest.approx(right["attach"], abs=3e-3)


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_reference_cases(case):
    loss = case.get("loss") or case.get("lines")
    if claims := case.get("claims"):
        loss = xlins.compound(claims["frequency"], xlins.Sample(claims["amounts"], claims["weights"]))
    found = xlins.compare(case["quotes"], loss, case.get("principle"), case["gamma"])
    for name, expected in case["expect"].items():
        for key, right in expected.items():
            accuracy = 5e-3 if "lines" in case else ACCURACY.get(key, 1e-5)
            assert getattr(found.named(name), key) == pytest.approx(right, rel=accuracy), (name, key)


PROGRAMMES = {
    "plain tower": [each(2, 3), each(5, 20, share=0.8)],
    "quota share, then a layer": [annual(0, share=0.3, order=1), each(2, 10, order=2)],
    "layer and stop loss": [each(5, 20), annual(9, 10, share=0.9)],
    "two stop losses in turn": [annual(5, 10, share=0.5), annual(12, 30, order=3)],
    "paid reinstatement": [each(3, 7, reinstatements=1, reinstatement_rate=1.25, share=0.9)],
    "back-up layer": [each(3, 7, aggregate_limit=7), each(3, 7, aggregate_deductible=7)],
    "termed tower and stop loss": [
        each(2, 3, aggregate_deductible=2.5, aggregate_limit=6),
        each(6, 20, reinstatements=0, share=0.75),
        annual(11),
    ],
    "termed layer, quota share, stop loss": [
        each(3, 8, reinstatements=0),
        annual(0, share=0.5),
        annual(9, 7, order=3),
    ],
}


@pytest.mark.parametrize("name", PROGRAMMES)
def test_a_programme_matches_enumeration(name):
    years = every_year([{"": x} for x in AMOUNTS], CHANCES, stats.binom.pmf(range(6), 5, 0.45))
    found = xlins.compare(PROGRAMMES[name], xlins.compound("binomial(n=5, p=0.45)", CLAIMS), None, 0.15)
    assert_figures(found.named("P"), figures(PROGRAMMES[name], years, 0.15))


def test_a_spent_layer_leaves_later_claims_to_the_next():
    layers = [each(2, 8, reinstatements=0), each(3, 5, order=2, reinstatements=1, reinstatement_rate=0.5)]
    years = every_year([{"": x} for x in AMOUNTS], CHANCES, stats.binom.pmf(range(6), 5, 0.45))
    found = xlins.compare(layers, xlins.compound("binomial(n=5, p=0.45)", CLAIMS), None, 0.15, level=0.95)
    assert_figures(found.named("P"), figures(layers, years, 0.15, 0.95), exact_means=False)


def test_a_var_on_the_edge_of_a_gap_says_that_it_may_be_either_side():
    # A claim comes in just 1% of years, so no simulation can tell on which side the quantile lies.
    loss = xlins.compound(f"binomial(n=2, p={1 - math.sqrt(0.99)})", xlins.Sample([30]))
    found = xlins.compare([each(5, 20, reinstatements=0)], loss, None, 0.01, years=1)
    assert round(found.named("P").cost_var, 9) in (1, 11)
    assert found.named("P").cost_var_error == pytest.approx(5)
    assert any("more than 0.5% out" in warning for warning in found.warnings)


def test_negative_binomial_counts_under_a_tower_and_a_stop_loss():
    layers, count = PROGRAMMES["termed tower and stop loss"], stats.nbinom(2, 0.5)
    # The order of the claims makes no difference here, so only their tallies are listed.
    years = [
        ([{"": 4.0}] * (n - k) + [{"": 9.5}] * k, count.pmf(n) * stats.binom.pmf(k, n, 0.3))
        for n in range(40)
        for k in range(n + 1)
    ]
    loss = xlins.compound("negbin(mean=2, variance=4)", xlins.Sample([4.0, 9.5], [0.7, 0.3]))
    assert_figures(xlins.compare(layers, loss, None, 0.05).named("P"), figures(layers, years, 0.05))


ON_TWO_LINES = [each(3, 7, line="a", reinstatements=0), each(2, 4, line="b", share=0.5), annual(8, 12)]
EVENTS = [{"a": 9.0, "b": 5.0}, {"a": 2.0, "b": 0.0}, {"a": 0.0, "b": 7.5}]
COLUMNS = {line: [event[line] for event in EVENTS] for line in "ab"}


def test_independent_lines_match_enumeration():
    a = list(every_year([{"a": x} for x in AMOUNTS], CHANCES, stats.binom.pmf(range(4), 3, 0.5)))
    b = list(every_year([{"b": 2.5}, {"b": 8.0}], [0.7, 0.3], stats.binom.pmf(range(3), 2, 0.4)))
    lines = {
        "a": xlins.compound("binomial(n=3, p=0.5)", CLAIMS),
        "b": xlins.per_claim("binomial(n=2, p=0.4)", xlins.Sample([2.5, 8], [0.7, 0.3])),
    }
    right = figures(ON_TWO_LINES, [(x + y, p * q) for x, p in a for y, q in b], 0.1)
    assert_figures(xlins.compare(ON_TWO_LINES, lines, None, 0.1).named("P"), right)


@pytest.mark.parametrize(("count", "exact"), [("poisson(mean=0.2)", True), ("binomial(n=2, p=0.1)", False)])
def test_one_annual_limit_for_two_lines_under_a_stop_loss(count, exact):
    layers = [each(3, 5, reinstatements=0), annual(6, 12)]
    of_b = stats.poisson.pmf(range(7), 0.2) if exact else stats.binom.pmf(range(3), 2, 0.1)
    a = list(every_year([{"a": 2.0}, {"a": 9.5}], [0.6, 0.4], stats.poisson.pmf(range(9), 0.4)))
    right = figures(layers, [(x + [{"b": 7.0}] * n, p * q) for x, p in a for n, q in enumerate(of_b)], 0.02)
    lines = {
        "a": xlins.compound("poisson(mean=0.4)", xlins.Sample([2, 9.5], [0.6, 0.4])),
        "b": xlins.compound(count, xlins.Sample([7])),
    }
    assert_figures(xlins.compare(layers, lines, None, 0.02).named("P"), right, exact)


def test_an_event_table_keeps_the_dependence_between_lines():
    rates = np.array([0.15, 0.3, 0.05])
    years = every_year(EVENTS, rates / rates.sum(), stats.poisson.pmf(range(9), rates.sum()))
    found = xlins.compare(ON_TWO_LINES, EventTable(COLUMNS, rates), None, 0.05)
    assert_figures(found.named("P"), figures(ON_TWO_LINES, years, 0.05))


@pytest.mark.parametrize(
    "layers", [ON_TWO_LINES, [each(4, 6, aggregate_limit=8), each(1, 3, line="a", order=2)]]
)
def test_a_table_of_years_is_summed_with_no_error(layers):
    random = np.random.default_rng(3)
    year, amounts = random.integers(0, 300, 700), random.lognormal(0.7, 1, (700, 2))
    table = YearTable({"a": amounts[:, 0], "b": amounts[:, 1]}, year=year, years=401)
    years = [([dict(zip("ab", row, strict=True)) for row in amounts[year == n]], 1 / 401) for n in range(401)]
    found, right = xlins.compare(layers, table, None, 0.1), figures(layers, years, 0.1)
    assert found.years == 0
    for key in ("expected_recovery", "cost_mean", *ACCURACY):
        assert getattr(found.named("P"), key) == pytest.approx(right[key], rel=1e-8)


def test_a_power_utility_matches_enumeration():
    layers = PROGRAMMES["paid reinstatement"]
    years = every_year([{"": x} for x in AMOUNTS], CHANCES, stats.binom.pmf(range(4), 3, 0.5))
    costs = figures(layers, years, 1)["costs"]
    right = 120 - 1 / sum(chance / (120 - cost) for cost, chance in costs.items())
    loss = xlins.compound("binomial(n=3, p=0.5)", CLAIMS)
    found = xlins.compare(layers, loss, None, utility="crra(eta=2, wealth=120)").named("P")
    assert found.certainty_equivalent == pytest.approx(right, abs=4 * found.certainty_equivalent_error)
    assert xlins.compare(layers, loss, None, utility="crra(eta=2, wealth=80)").ranked_by == "cost_of_risk"


@pytest.mark.parametrize("gamma", [1e-6, 0.02, 0.1, 0.3, 0.8])
def test_the_certainty_equivalent_finds_years_that_no_sample_would_hold(gamma):
    # Claims of 30 come once in 50 years, and the cost depends on their number alone.
    number = np.arange(3e6 if gamma < 0.5 else 0)
    costs = 1 + 30 * number - np.minimum(20 * number, 60) + 0.05 * np.minimum(20 * number, 40)
    logs = stats.poisson.logpmf(number, 0.02) + gamma * costs
    right = np.logaddexp.reduce(logs) / gamma if number.size else 0.02 * math.expm1(30 * gamma) / gamma - 57
    layer = each(5, 20, reinstatements=2, reinstatement_rate=1)
    found = xlins.compare([layer], xlins.compound(0.02, xlins.Sample([30])), None, gamma).named("P")
    assert found.certainty_equivalent == pytest.approx(right, rel=1e-3)


def test_a_layers_rates_and_chances():
    layer = each(5, 10, share=0.8, reinstatements=1, reinstatement_rate=0.5, premium=2)
    found = (
        xlins.compare([layer], xlins.compound(0.4, xlins.Sample([2, 40])), None, 0.01).named("P").layers[0]
    )
    one, two = stats.poisson.sf([0, 1], 0.2)
    assert (found.attach_probability, found.exhaust_probability) == pytest.approx((one, two), rel=1e-6)
    assert (found.rate_on_line, found.loss_on_line) == pytest.approx((0.25, one + two), rel=1e-6)
    assert found.expected_reinstatement_premium == pytest.approx(0.5 * 2 * one, rel=1e-6)


def test_many_small_claims_keep_their_spread():
    # A limit that is never spent forces a simulation of what has a closed form: gamma claims, kept whole.
    loss = "compound(negbin(mean=4000, variance=9000), gamma(mean=1, cv=2))"
    found = xlins.compare([each(200, 5, reinstatements=1, premium=0)], loss, None, 1e-3).named("P")
    assert found.cost_sd_error > 0
    assert found.cost_sd == pytest.approx(math.sqrt(4000 * 4 + 9000), rel=5e-3)


def test_more_years_cut_the_error_but_take_no_more_memory():
    def run(years):
        tracemalloc.start()
        found = xlins.compare(
            PROGRAMMES["paid reinstatement"], xlins.compound(2, CLAIMS), None, 0.05, years=years
        )
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found.years, found.named("P").cost_sd_error, peak

    few, many = run(1), run(1_000_000)
    assert many[0] >= 4 * few[0]
    assert many[1] < few[1] / 1.3
    assert many[2] < 1.1 * few[2]


@pytest.mark.parametrize(
    ("amounts", "layers"),
    [
        ([2.0, 1.0, math.e], [annual(2, 4)]),  # two claims of 1 just fail to attach, and three of 2 exhaust
        ([0.74, 0.74, 1.85], [each(0, 3.7, share=0.3, aggregate_deductible=1.11), annual(3.7)]),
        ([0.37, 1.85, 7.4], [each(0.37, 3.7, reinstatements=0), each(0.37, 0.37, order=2)]),
    ],
    ids=["no common measure", "a total on the attachment", "rounding on the attachment"],
)
def test_a_few_claim_sizes_keep_their_totals_apart(amounts, layers):
    chances = [0.45, 0.3, 0.25]
    years = every_year([{"": x} for x in amounts], chances, stats.binom.pmf(range(6), 5, 0.45))
    loss = xlins.compound("binomial(n=5, p=0.45)", xlins.Sample(amounts, chances))
    found, right = xlins.compare(layers, loss, None, 0.05).named("P"), figures(layers, years, 0.05)
    assert_figures(found, right, exact_means="order" not in layers[-1])


@pytest.mark.parametrize("level", [0.9, 0.98, 0.99, 0.995, 0.999])
def test_the_var_of_a_few_scenarios_is_one_of_their_totals(level):
    amounts, rates = [17.3, 20 + math.pi, 28.0], np.array([0.09, 0.03, 0.06])
    years = every_year([{"": x} for x in amounts], rates / 0.18, stats.poisson.pmf(range(7), 0.18))
    right = figures([], years, 0.01, level)["cost_var"]
    table = EventTable({"a": amounts}, rates)
    assert xlins.compare([annual(5)], table, None, 0.01, level=level).named(
        "No cover"
    ).cost_var == pytest.approx(right)
    capped = xlins.solve(xlins.loss(table.total(), cap=500), "expected_value(theta=0.2)", 0.01)
    assert capped.risk(level).var_before == pytest.approx(right)


def test_a_total_that_only_rounding_puts_over_an_attachment_does_not_reach_it():
    table = YearTable({"a": [0.1, 0.2, 0.5]}, year=[1, 1, 2], years=4)
    (layer,) = xlins.compare([each(0, 1, aggregate_deductible=0.3)], table, None, 0.1).named("P").layers
    assert layer.attach_probability == 0.25


def test_cover_that_leaves_nothing_costs_just_its_premiums():
    layers = [annual(0), each(2, 1, share=0.25, aggregate_deductible=5, reinstatements=0)]
    for p in np.linspace(0.2, 0.8, 7):
        loss = xlins.per_claim(f"binomial(n=4, p={p})", xlins.Sample([3, 5, 13.5], [0.2, 0.5, 0.3]))
        assert xlins.compare(layers, loss, None, 0.03).named("P").certainty_equivalent == pytest.approx(2)


def kept_quantile(rate, kept_of_one, level, top):
    """Of a Poisson total, by Panjer's recursion, from the distribution of what is kept of a claim."""
    step = top / 20_000
    claim = np.diff(kept_of_one(step * (np.arange(20_001) + 0.5)), prepend=0.0)
    weighted, total = rate * np.arange(claim.size) * claim, np.zeros(claim.size)
    total[0] = math.exp(rate * (claim[0] - 1))
    for point in range(1, claim.size):
        total[point] = weighted[1 : point + 1] @ total[:point][::-1] / point
    return step * np.searchsorted(np.cumsum(total), level)


@pytest.mark.parametrize("top", [81.9, 82.3, 82.7, 83.1])
@pytest.mark.parametrize("above", [[], [annual(1000)]], ids=["alone", "under a stop loss"])
def test_the_var_just_above_a_tower_is_accurate_beside_what_is_kept(top, above):
    # The 1-in-100 loss is 83.6, of which little more than the retention of 1 is kept.
    loss, claim = "per_claim(poisson(mean=0.1), pareto1(shape=1.2, min=12.3))", stats.pareto(1.2, scale=12.3)
    right = kept_quantile(0.1, lambda kept: np.where(kept < 1, 0.0, claim.cdf(top + kept - 1)), 0.99, 10)
    found = xlins.compare([each(1, top - 1), *above], loss, None, 1e-3).named("P")
    assert found.cost_var - found.premium == pytest.approx(right, rel=2e-3)


def test_a_var_of_whole_retentions_is_exact():
    # Two claims in the layer leave 104,000, and the 1-in-100 year is one of those.
    loss = "per_claim(poisson(mean=0.3), pareto1(shape=3.09, min=46000))"
    found = xlins.compare([each(52_000, 200_000, premium=0)], loss, None, 1e-7).named("P")
    assert found.cost_var == pytest.approx(104_000, rel=1e-9)


def test_a_simulated_quantile_at_a_sharp_turn_is_within_its_error():
    claim = stats.lognorm(math.sqrt(math.log(17)), scale=10 / math.sqrt(17))
    right = kept_quantile(0.3, lambda kept: claim.cdf(kept + 97.5 * (kept >= 1)), 1 - 1 / 250, 10)
    layer = each(1, 97.5, premium=0, reinstatements=12)
    found = xlins.compare(
        [layer], "per_claim(poisson(mean=0.3), lognormal(mean=10, cv=4))", None, 1e-4
    ).named("P")
    assert found.return_periods[250] == pytest.approx(right, abs=3 * found.return_period_errors[250])

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import xlins
from tests.analysis.design.exhaustive import small_case
from tests.shared_data import shared_file
from xlins import NoAnswerError, QuotedLayer, XlinsError

UNIFORM, LOADED = "uniform(min=0, max=100)", "expected_value(theta=0.2)"
CLAIMS = "per_claim(poisson(mean=3), lognormal(mean=2, cv=2, cap=60))"
FIGURES = ("premium", "cost_mean", "cost_sd", "cost_var", "cost_tvar", "certainty_equivalent")


def terms(found):
    return [(layer.deductible, layer.limit, layer.share) for layer in found.quotes]


# Between them: each form of price, one layer and two, claims, a budget and a ceiling.
@pytest.mark.parametrize("seed", [0, 1, 3, 4, 6, 7, 34, 38])
def test_it_matches_exhaustive_search(seed):
    (amounts, chances, claims), principle, gamma, options, least = small_case(seed)
    loss = xlins.Sample(amounts, chances)
    found = xlins.design(xlins.per_claim(claims, loss) if claims else loss, principle, gamma, **options)
    assert found.outcome.certainty_equivalent == pytest.approx(least, rel=2e-6)


def uniform_cost(deductible, tolerance):
    """Of all the uniform loss above the deductible, at a loading of 20%."""
    grown = math.exp(deductible / tolerance)
    kept = (tolerance * (grown - 1) + (100 - deductible) * grown) / 100
    return 1.2 * (100 - deductible) ** 2 / 200 + tolerance * math.log(kept)


def test_the_saving_the_extra_cost_and_the_range_of_tolerance_have_closed_forms():
    offers = [
        QuotedLayer(d, 100 - d, 1, 1.2 * (100 - d) ** 2 / 200, name)
        for name, d in (("Low", 20), ("High", 70))
    ]
    found = xlins.design(UNIFORM, tolerance=30, quotes=offers, step=10)
    assert (found.principle, terms(found), found.best_quote.name) == (LOADED, [(40, 60, 1)], "Low")
    assert found.saving == pytest.approx(uniform_cost(20, 30) - uniform_cost(40, 30), abs=1e-4)
    free = optimize.minimize_scalar(uniform_cost, (30, 50), args=(30,)).fun
    assert found.extra_cost == pytest.approx(uniform_cost(40, 30) - free, abs=1e-4)
    low, high = (
        optimize.brentq(lambda t, d=d: uniform_cost(d, t) - uniform_cost(40, t), 5, 500) for d in (20, 70)
    )
    assert found.stays_best == (
        math.ceil(low),
        10 * math.floor(high / 10) if high > 100 else math.floor(high),
        "Low",
        "High",
    )
    assert low <= found.needs_no_redesign.low < 30 < found.needs_no_redesign.high <= high


def test_under_reinstatements_the_range_of_tolerance_ends_where_a_comparison_changes_its_mind():
    loss = "per_claim(poisson(mean=40), lomax(shape=2, scale=3, cap=500))"
    annual = {"reinstatements": 1, "reinstatement_rate": 1.0}
    offers = [QuotedLayer(100, 150, 1, 3.1, "High", **annual)]
    found = xlins.design(loss, "expected_value(theta=0.6)", tolerance=100, quotes=offers, layers=1)
    span = found.stays_best
    best = [
        xlins.compare([*offers, *found.quotes], loss, None, tolerance=each, years=1).best.name
        for each in (0.95 * span.high, 1.1 * span.high)
    ]
    assert best == ["Design", span.above]


def test_a_quote_below_the_principles_price_is_recommended_instead():
    found = xlins.design(UNIFORM, LOADED, 1 / 30, quotes=[(40, 60, 1, 20, "Keen")], step=10)
    assert found.recommended.name == "Keen"
    assert found.verdict.startswith("Take Keen")
    assert found.saving == pytest.approx(20 - 21.6)


def test_the_frontier_is_that_of_stop_losses():
    found = xlins.design(UNIFORM, LOADED, 0.02, step=5)
    assert found.frontier[0].name == "No cover"
    assert len(found.frontier) > 6
    for point in found.frontier[1:]:
        ((deductible, _, share),) = [(each.deductible, each.limit, each.share) for each in point.layers]
        paid, tail = share * (100 - deductible) ** 2 / 200, 99.5 - share * (99.5 - deductible)
        assert share > 0.9
        assert (point.cost_mean, point.cost_tvar) == pytest.approx(
            (50 + 0.2 * paid, tail + 1.2 * paid), rel=1e-4
        )


@pytest.mark.parametrize(
    "options",
    [
        {"budget": 1.5, "layers": 2},
        {"max_var": 17},
        {"reinstatements": 1, "reinstatement_rate": 1, "max_tvar": 20},
    ],
    ids=str,
)
def test_it_keeps_its_terms_and_its_figures_are_those_of_a_comparison(options):
    found = xlins.design(CLAIMS, "wang(shift=0.2)", tolerance=25, **options)
    again = xlins.compare(found.quotes, CLAIMS, None, tolerance=25).named("Design")
    assert [getattr(found.outcome, key) for key in FIGURES] == pytest.approx(
        [getattr(again, key) for key in FIGURES], rel=1e-3
    )
    assert again.premium <= options.get("budget", math.inf)
    assert again.cost_var <= options.get("max_var", math.inf)
    assert again.cost_tvar <= options.get("max_tvar", math.inf)
    assert {layer.reinstatements for layer in found.quotes} == {options.get("reinstatements", math.inf)}
    blank = xlins.compare(
        [replace(each, premium=None) for each in found.quotes], CLAIMS, "wang(shift=0.2)", 0.04
    )
    assert blank.named("Design").premium == pytest.approx(again.premium, rel=1e-6)


def test_a_principles_limit_is_kept():
    found = xlins.design(UNIFORM, "expected_value(theta=0.2, limit=30)", 0.02, step=10)
    assert 29 < sum(limit * share for _, limit, share in terms(found)) <= 30


def test_on_a_table_of_years_no_neighbour_is_better():
    random = np.random.default_rng(1)
    table = xlins.YearTable(
        {"all": np.round(random.pareto(2, 600) * 5, 1).clip(0, 60)},
        year=random.integers(300, size=600),
        years=300,
    )
    fixed = {"basis": "occurrence", "aggregate_deductible": 2.0, "aggregate_limit": 40.0}
    found = xlins.design(table, LOADED, 0.03, layers=1, step=10, **fixed)
    share = found.quotes[0].share
    rivals = [QuotedLayer(a, b - a, share, **fixed) for a in range(0, 60, 10) for b in range(a + 10, 61, 10)]
    best = xlins.compare(rivals, table, LOADED, 0.03).best
    assert found.outcome.certainty_equivalent == pytest.approx(best.certainty_equivalent, rel=1e-6)


def test_it_falls_back_as_the_comparison_does_where_utility_cannot_rank():
    loss, offers = "lomax(shape=2.5, scale=10)", [QuotedLayer(10, 90, 1, 3.1, "A")]
    found = xlins.design(loss, LOADED, 0.02, quotes=offers)
    assert found.comparison.ranked_by == "cost_of_risk"
    assert "cost of risk" in found.warnings[0]
    again = xlins.compare([*offers, *found.quotes], loss, LOADED, 0.02)
    assert (again.ranked_by, again.best.name, found.stays_best) == ("cost_of_risk", "Design", None)


def test_a_fitted_price_is_not_followed_far_below_the_quotes():
    found = xlins.design(UNIFORM, tolerance=5, quotes=[(80, 20, 1, 2.4)], step=10)
    assert terms(found) == [(40, 60, 1)]
    assert any("below half the lowest" in each for each in found.warnings)
    assert terms(xlins.design(UNIFORM, found.principle, tolerance=5, step=10))[0][0] < 40


def test_no_cover_is_an_answer():
    found = xlins.design(UNIFORM, "expected_value(theta=2)", 0.001)
    assert (found.quotes, found.outcome.name, found.extra_cost) == ((), "No cover", 0)


def test_a_last_digit_changes_nothing_and_the_unit_only_scales():
    def designed(unit, nudge):
        loss = f"lognormal(mean={2.5 * unit * nudge!r}, cv=2, cap={50 * unit})"
        found = xlins.design(
            loss, f"quadratic(alpha={0.03 / unit / nudge!r}, theta=0.2)", 0.1 / unit, layers=2
        )
        return [(round(a / unit, 9), round(b / unit, 9), share) for a, b, share in terms(found)]

    assert designed(1, 1.0) == designed(1, 1 + 1e-12) == designed(100_000, 1 - 1e-12)


@pytest.mark.parametrize(
    ("options", "refusal", "message"),
    [
        ({"max_tvar": 55}, NoAnswerError, "The nearest has 58.4 against the TVaR ceiling of 55"),
        ({"reinstatements": 1}, XlinsError, "year's total"),
        ({"layers": 2.5}, XlinsError, "whole number"),
        ({"step": 10, "top": 5}, XlinsError, "below the step"),
        ({"step": 0}, XlinsError, "above 0"),
    ],
)
def test_refusals(options, refusal, message):
    with pytest.raises(refusal, match=message):
        xlins.design(UNIFORM, LOADED, 0.02, **options)


def test_the_danish_claims_and_five_quotes():
    claims = np.loadtxt(shared_file("data/danish_fire.csv"), delimiter=",", skiprows=1, usecols=1)
    offers = [(10, 40, 1, 124), (20, 80, 1, 76), (30, 220, 1, 101), (50, 200, 1, 71), (15, 135, 0.8, 108)]
    found = xlins.design(xlins.per_claim(197, claims), tolerance=100, quotes=offers)

    def cost(deductible, limit, share, premium):
        return (
            premium
            + 197 * 100 * np.expm1((claims - share * np.clip(claims - deductible, 0, limit)) / 100).mean()
        )

    (layer,) = found.quotes
    saved = min(cost(*offer) for offer in offers) - cost(
        layer.deductible, layer.limit, layer.share, layer.premium
    )
    assert found.saving == pytest.approx(saved)
    assert saved > 0
    assert any("beyond the layers quoted" in each for each in found.warnings)


LOMAX = "lomax(shape=2.5, scale=10)"


def lomax_passes(amount):
    return (1 + amount / 10) ** -2.5


def test_an_uncapped_loss_is_covered_to_its_1_in_200_amount_and_the_rest_is_shown():
    found = xlins.design(f"per_claim(poisson(mean=4), {LOMAX})", LOADED, tolerance=30, reinstatements=0)
    assert found.comparison.ranked_by == "cost_of_risk"
    assert 4 * lomax_passes(found.top) < 1 / 200 < 4 * lomax_passes(0.85 * found.top)
    assert found.above_top == pytest.approx(4 * lomax_passes(found.top) * (10 + found.top) / 1.5)
    assert f"once in {round(1 / 4 / lomax_passes(found.top), -1):.0f} years" in found.about_top
    assert "set by the 1-in-200 loss" in found.about_top
    assert "would lower the cost of risk" in found.about_top
    assert found.about_top in found.remarks


def test_higher_quotes_set_the_top_though_it_is_not_round():
    found = xlins.design(LOMAX, tolerance=30, quotes=[(10, 327, 1, 2.9)])
    assert (found.top, "the top of the quotes" in found.about_top) == (337, True)


@pytest.mark.parametrize(("top", "step", "end"), [(73, None, 73), (73, 10, 70), (3, None, 3), (500, 10, 100)])
def test_annual_layers_end_at_the_top_that_is_asked_for(top, step, end):
    found = xlins.design(UNIFORM, "expected_value(theta=0.001)", tolerance=30, top=top, step=step)
    assert (found.top, found.above_top) == (end, pytest.approx((100 - end) ** 2 / 200))
    assert all(each.deductible + each.limit <= end for point in found.frontier for each in point.layers)


def test_a_top_is_raised_until_the_buyer_hardly_minds_it():
    loss = "exponential(mean=100)"
    found, free = (xlins.design(loss, LOADED, tolerance=150, top=top) for top in (None, "unlimited"))
    assert 100 * math.log(200) < found.top < free.top == math.inf
    assert found.outcome.certainty_equivalent < 1.001 * free.outcome.certainty_equivalent


def test_a_top_is_raised_to_keep_a_ceiling():
    # What lies above the 1-in-200 loss alone adds 27.8 to the TVaR.
    found = xlins.design(LOMAX, LOADED, tolerance=50, rank_by="cost_of_risk", max_tvar=25)
    assert found.outcome.cost_tvar <= 25
    assert lomax_passes(found.top) == pytest.approx(1 / 1000, rel=0.2)


def test_cover_is_unlimited_only_with_a_warning_or_on_request():
    found = xlins.design(LOMAX, LOADED, 0.02)
    assert (found.top, found.above_top, found.comparison.ranked_by) == (math.inf, 0, "certainty_equivalent")
    assert found.warnings[0].startswith("The design is unlimited")
    stopped = xlins.design(LOMAX, LOADED, 0.02, top=200)
    assert (stopped.top, stopped.comparison.ranked_by) == (200, "cost_of_risk")
    asked = xlins.design(LOMAX, LOADED, 0.02, top="unlimited", rank_by="cost_of_risk")
    assert asked.top == math.inf
    assert not any("is unlimited" in each for each in asked.warnings)


def test_a_ceiling_on_the_var_is_not_met_with_a_sliver():
    loss, price = "lognormal(mean=250000, cv=2, cap=5e6)", "quadratic(alpha=1e-7, theta=0.5)"
    found = xlins.design(loss, price, tolerance=5e6, max_var=1e6)
    assert found.outcome.cost_var <= 1e6
    assert all(share * limit >= deductible / 4 for deductible, limit, share in terms(found))


def test_a_cap_is_not_advised_for_claims_that_have_one():
    # The count's generating function is infinite beyond 10/9, and E exp(kept / 30) is over 4.
    loss = f"per_claim(negbin(mean=3, variance=30), {UNIFORM})"
    found = xlins.design(loss, LOADED, tolerance=30, quotes=[QuotedLayer(80, 20, 1, 8, "High")], step=20)
    (warning,) = (each for each in found.warnings if each.startswith("Designed and ranked"))
    assert warning.endswith("a number of claims that varies less.")


def test_a_design_that_is_the_optimum_does_not_beat_it_by_the_rounding_of_its_premium():
    # This loading makes 40 the best deductible.
    theta = math.exp(2) / (0.2 * math.expm1(2) + 0.6 * math.exp(2)) - 1
    found = xlins.design(UNIFORM, f"expected_value(theta={theta!r})", 0.05, step=10)
    assert terms(found) == [(40, 60, 1)]
    assert found.extra_cost == 0
    assert "It is as good as the best possible contract." in found.remarks

"""Quotes are made here by quadrature from a known principle, or come from Wang (2000), Table 1."""

import math
import re
from dataclasses import replace
from itertools import pairwise

import pytest
from scipy import integrate, stats

import xlins
from xlins import NoAnswerError, QuotedLayer, XlinsError

LOSS, TWIN = "lognormal(mu=0, sigma=1.2)", stats.lognorm(1.2)
SPANS = [(1, 2), (2, 4), (4, 10), (10, 25), (25, 60)]
WANG_EDGES = [1e3 * edge for edge in (50, 100, 200, 300, 400, 500, 1000, 2000, 5000, 10000)]


def moment(start, end, power=1):
    return integrate.quad(lambda x: power * (x - start) ** (power - 1) * TWIN.sf(x), start, end)[0]


def distorted(h):
    return lambda start, end: integrate.quad(lambda x: h(TWIN.sf(x)), start, end)[0]


PRICES = {
    "expected_value(theta=0.3)": lambda *span: 1.3 * moment(*span),
    "wang(shift=0.25)": distorted(lambda s: stats.norm.cdf(stats.norm.ppf(s) + 0.25)),
    "proportional_hazard(r=0.8, theta=0.3)": distorted(lambda s: 1.3 * s**0.8),
    "rate_on_line(minimum=0.02, multiple=1.2)": distorted(lambda s: 0.02 + 1.2 * s),
    "standard_deviation(beta=0.15)": lambda *span: (
        moment(*span) + 0.15 * math.sqrt(moment(*span, 2) - moment(*span) ** 2)
    ),
    "quadratic(alpha=0.2)": lambda *span: moment(*span) + 0.2 * moment(*span, 2),
    "power(alpha=0.4, k=1.5)": lambda *span: moment(*span) + 0.4 * moment(*span, 1.5),
}


def quotes(principle="wang(shift=0.25)"):
    return [
        QuotedLayer(a, b - a, 1, PRICES[principle](a, b), name)
        for name, (a, b) in zip("ABCDE", SPANS, strict=True)
    ]


@pytest.mark.parametrize("principle", PRICES)
def test_it_gives_back_the_principle_that_made_the_quotes(principle):
    found = xlins.calibrate(quotes(principle), LOSS)
    assert found.principle == principle
    assert found.fits[0].max_error < 3e-4
    for quote, (start, end) in zip(found.quotes, SPANS, strict=True):
        assert quote.loss_on_line == pytest.approx(moment(start, end) / (end - start))


@pytest.mark.parametrize(
    ("premiums", "principle", "table_error"),
    [
        ([845, 769, 414, 278, 207, 598, 533, 616, 406], "wang(shift=0.1)", 0.014),
        ([910, 857, 475, 325, 246, 728, 675, 819, 567], "proportional_hazard(r=0.9245)", 0.038),
    ],
)
def test_wangs_table(premiums, principle, table_error):
    table = [(a, b - a, 1, premium) for (a, b), premium in zip(pairwise(WANG_EDGES), premiums, strict=True)]
    found = xlins.calibrate(table, "lomax(shape=1.2, scale=2000)")
    assert (found.principle, found.warnings) == (principle, ())
    assert next(fit for fit in found.fits if fit.form == "table of g").max_error < table_error


@pytest.mark.parametrize("terms", [{}, {"reinstatements": 1, "reinstatement_rate": 1.0}])
def test_fitted_premiums_are_those_that_a_comparison_gives_to_blanks(terms):
    loss = "per_claim(poisson(mean=3), lognormal(mu=0, sigma=1.2, cap=60))"
    layers = [QuotedLayer(4, 6, 1, 1.4, programme="Tower"), QuotedLayer(10, 30, 0.8, 0.9, programme="Tower")]
    layers = [replace(each, **terms) for each in (*layers, QuotedLayer(20, 20, 1, 0.45, programme="Top"))]
    found = xlins.calibrate(layers, loss)
    blank = xlins.compare([replace(each, premium=None) for each in layers], loss, found.principle, 0.05)
    priced = [layer.premium for name in ("Tower", "Top") for layer in blank.named(name).layers]
    assert [each.fitted_premium for each in found.quotes] == pytest.approx(priced, rel=1e-3)


@pytest.mark.parametrize(
    ("factor", "why"), [(0.5, "below its expected loss"), (1.8, "out of line with the rest: 80% above")]
)
@pytest.mark.parametrize("odd", [1, 4])
def test_a_bad_quote_is_named_and_does_not_move_the_fit(odd, factor, why):
    given = quotes()
    given[odd] = replace(given[odd], premium=given[odd].premium * factor * (0.8 if factor < 1 else 1))
    found = xlins.calibrate(given, LOSS)
    assert found.principle == "wang(shift=0.25)"
    assert found.warnings[0].startswith(f"{given[odd].name} is left out")
    assert why in found.warnings[0]


def test_scatter_alone_sets_no_quote_aside_and_buys_no_parameter():
    factors = 1.04, 0.95, 1.03, 0.97, 1.02
    found = xlins.calibrate(
        [replace(q, premium=q.premium * f) for q, f in zip(quotes(), factors, strict=True)], LOSS
    )
    assert found.fits[0].form == "wang"
    assert not any(each.left_out for each in found.quotes)


@pytest.mark.parametrize("count", [1, 2])
def test_too_few_quotes_are_said_to_be(count):
    found = xlins.calibrate(quotes()[:count], LOSS)
    assert "too few" in found.warnings[0]
    assert found.fits[0].parameters == 1


def test_a_layer_above_every_claim_is_flagged():
    found = xlins.calibrate([(1, 2, 1, 1.5), (2, 20, 1, 2), (9, 5, 1, 0.1)], [1, 2, 3, 8])
    assert "never reaches" in found.quotes[2].left_out
    assert any("Quote 2 reaches above the largest loss, 8" in each for each in found.warnings)


@pytest.mark.parametrize(
    ("given", "refusal", "message"),
    [([(1, 1)], XlinsError, "no price to go by"), ([(1, 1, 1, 0.001)], NoAnswerError, "same unit")],
)
def test_refusals(given, refusal, message):
    with pytest.raises(refusal, match=message):
        xlins.calibrate(given, LOSS)


def test_a_comparison_can_take_its_principle_from_the_quotes():
    found = xlins.compare([*quotes(), QuotedLayer(3, 5, name="Blank")], LOSS, "From the quotes", 0.1)
    assert found.named("Blank").premium == pytest.approx(PRICES["wang(shift=0.25)"](3, 8))
    assert "the Wang transform) reprices 5 quoted layers" in found.warnings[0]


def test_an_absurd_fit_is_described_not_printed():
    given = quotes()
    given[1], given[4] = replace(given[1], premium=1e7), replace(given[4], premium=1e5)
    found = xlins.calibrate(given, LOSS)
    assert found.verdict.startswith("No pricing rule fits")
    assert not re.search(r"\d{5}|\de[+-]|[_=]", " ".join([found.verdict, *found.warnings]))

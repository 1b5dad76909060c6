"""Quotes as brokers type them, and prices that are not what they seem."""

import pytest

import xlins
from xlins.inputs.programmes.quotes import read_quotes, read_quotes_file

LOSS = "per_claim(poisson(mean=2), lognormal(mean=1e6, cv=2, cap=3e7))"


def said(*layers, principle=None):
    return " ".join(xlins.compare(layers, LOSS, principle, tolerance=2e7, rank_by="cost_mean").warnings)


@pytest.mark.parametrize("key", ["name", "programme"])
@pytest.mark.parametrize("words", ["5m xs 5m", "$5,000,000 in excess of $500,000", "Unlimited XS EUR 0.5m"])
def test_terms_given_only_in_a_name_are_not_taken_for_full_cover(key, words):
    with pytest.raises(xlins.XlinsError, match="would cover the whole loss"):
        said({key: words, "premium": 5e5})


@pytest.mark.parametrize("name", ["Unlimited xs 0", "2026 XL 1", "Axis 2", "QS 30%"])
def test_other_names_may_be_ground_up(name):
    assert name not in said({"name": name, "share": 0.3, "premium": 7e5}).replace(f"prefers {name}", "")


@pytest.mark.parametrize("name", ["5m xs 2m", "5 xs 2m", "Cat: €5,000,000 xs €2m", "5000k X/S 2M"])
def test_a_limit_and_deductible_that_are_swapped_are_noticed_by_the_name(name):
    assert "right way round" in said({"name": name, "deductible": 5e6, "limit": 2e6, "premium": 5e5})
    assert "right way round" not in said({"name": name, "deductible": 2e6, "limit": 5e6, "premium": 5e5})


@pytest.mark.parametrize(
    ("layer", "doubt"),
    [
        ((5e6, 5e6, 1, 0.1), "not a rate on line"),
        ((5000, 5000, 1, 500), "the loss's unit"),
        ((5e9, 5e9, 1, 5e8), "never reaches"),
    ],
)
def test_a_premium_or_layer_in_another_unit_is_noticed(layer, doubt):
    assert doubt in said(layer)
    assert "unit" not in said((5e6, 5e6, 1, 5e5))


@pytest.mark.parametrize(
    ("heading", "text", "way_out"),
    [
        ("premium", "10%", "rate on line times the limit"),
        ("limit", "5m xs 5m", "in its own column"),
        ("reinstatements", "1@100%", "reinstatement_rate 100%"),
    ],
)
def test_a_slips_shorthand_is_refused_with_the_way_out(tmp_path, heading, text, way_out):
    rows = [["name", "attachment", heading], ["A", "5", text]]
    (path := tmp_path / "quotes.csv").write_text("\n".join(map(",".join, rows)))
    for read in (lambda: read_quotes(rows, "quotes"), lambda: read_quotes_file(path)):
        with pytest.raises(xlins.XlinsError, match=way_out):
            read()


def test_a_price_that_changes_with_an_idle_annual_term_is_explained():
    plain = {"deductible": 5e6, "limit": 5e6}
    termed = plain | {"reinstatements": 5, "name": "Five"}
    assert "prices Five on the year's recovery" in said(plain, termed, principle="wang(shift=0.3)")
    assert "claim by claim" not in said(plain, principle="wang(shift=0.3)")
    assert "claim by claim" not in said(plain, termed, principle="expected_value(theta=0.3)")


def test_a_design_on_other_annual_terms_than_its_quotes_says_that_its_price_may_be_out():
    loss, quotes = xlins.per_claim(1, [1, 2, 4, 8]), [(1, 1, 1, 0.85), (2, 2, 1, 1.25), (4, 4, 1, 1.5)]
    for terms in ({}, {"reinstatements": 3}):
        found = xlins.design(loss, None, tolerance=5, quotes=quotes, layers=1, step=2, **terms)
        assert any("another kind" in each for each in found.warnings) == bool(terms)


@pytest.mark.parametrize("principle", [None, "expected_value(theta=0.3)"])
def test_a_layer_that_would_pay_on_unrecorded_claims_is_noticed(principle):
    recorded = "per_claim(poisson(mean=2), exponential(mean=10, above=5))"

    def warnings(**terms):
        quote = {"programme": "A", "limit": 20, "premium": 15, **terms}
        return " ".join(xlins.compare([quote], recorded, principle, tolerance=100).warnings)

    assert "In A, a layer starts below the threshold of 5" in warnings(deductible=4)
    assert "The total is of claims of 5 or more" in warnings(deductible=30, basis="annual")
    assert "of 5" not in warnings(deductible=5)


def test_only_the_line_with_a_threshold_is_doubted():
    lines = {
        "large": "per_claim(poisson(mean=2), exponential(mean=10, above=5))",
        "whole": "per_claim(poisson(mean=2), exponential(mean=10))",
    }
    quotes = [{"programme": name, "line": name, "deductible": 1, "premium": 30} for name in lines]
    (warning,) = (each for each in xlins.compare(quotes, lines, None, 0.01).warnings if "threshold" in each)
    assert warning.startswith("In large, a layer")


def test_clustered_claims_are_blamed_for_an_infinite_cost():
    # 1 + (1 - 12 / 3) (E[exp(X / 10)] - 1) is below 0, so the year's total has no such mean.
    loss = "compound(negbin(mean=3, variance=12), uniform(min=0, max=10))"
    found = xlins.design(loss, "standard_deviation(beta=0.2, theta=0.1)", tolerance=10)
    warnings = " ".join(found.warnings)
    assert "No cover is infinite, as negative binomial counts" in warnings
    assert "a number of claims that varies less" in warnings
    assert "cap" not in warnings
    with pytest.raises(xlins.NoAnswerError, match="negative binomial counts"):
        xlins.best_loading(loss, "standard_deviation(beta=0.2)", tolerance=10)


def test_an_annual_layer_that_beats_the_optimum_on_each_claim_is_not_called_cheap():
    loss, price = "per_claim(poisson(mean=20), exponential(mean=1))", "expected_value(theta=0.3)"
    stop_loss = xlins.compare([{"programme": "A", "basis": "annual", "deductible": 21}], loss, price, 0.3)
    assert stop_loss.named("A").left_on_table < 0
    assert "priced claim by claim" in stop_loss.named("A").note
    gift = xlins.compare([{"programme": "A", "deductible": 1, "premium": 1}], loss, price, 0.3)
    assert "better terms" in gift.named("A").note

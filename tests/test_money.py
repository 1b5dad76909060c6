import math

import pytest

from xlins.money import EXACT, amounts_in, money, span, unit_in_words


@pytest.mark.parametrize(
    ("unit", "amount", "said"),
    [
        (None, 280_361.6, "280,000"),
        (None, 1_254_000, "1,250,000"),
        ("EUR", 280_361.6, "€280,000"),
        ("eur", 1_254_000, "€1.25m"),
        ("€", 999_700, "€1m"),
        ("£", -0.01234, "-£0.0123"),
        ("USD", 2.345e10, "USD 23.4bn"),
        ("$000", 280.3616, "$280,000"),
        ("£'000s", 1254, "£1.25m"),
        ("DKK million", 5.678, "DKK 5.68m"),
        ("mdkk", 0.25, "DKK 250,000"),
        ("millions of EUR", 12, "€12m"),
        ("EUR mm", 1200, "€1.2bn"),
        ("MXN", 12, "MXN 12"),
        ("millions", 12.34, "12.3 million"),
        ("'000", 1234, "1,230 thousand"),
        ("lakh rupees", 12.34, "12.3 lakh rupees"),
        ("EUR", math.inf, "infinite"),
    ],
)
def test_a_sentence_has_three_figures_and_the_unit(unit, amount, said):
    with amounts_in(unit):
        assert money(amount) == said
    assert money(12.34) == "12.3"


def test_a_contracts_terms_keep_their_digits():
    with amounts_in("EUR m"):
        assert [money(each, EXACT) for each in (1.125, 1.234567, 0.3)] == [
            "€1.125m",
            "€1,234,567",
            "€300,000",
        ]


def test_a_narrow_interval_gets_the_digits_that_it_needs():
    assert span(100_120, 100_480) == "100,100 to 100,500"


def test_only_a_unit_that_is_run_together_is_spelt_out():
    units = ("mdkk", "kEUR", "$000", "USD million", "MXN", "lakh")
    assert list(map(unit_in_words, units)) == ["DKK million", "€ thousand", *units[2:]]

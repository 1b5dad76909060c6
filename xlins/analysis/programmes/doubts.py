"""Quotes that are valued as they are written, but may not be what was meant."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from xlins.advice import small_claims_left_out
from xlins.analysis.programmes import wording
from xlins.analysis.programmes.book import Book
from xlins.analysis.programmes.results import Comparison
from xlins.analysis.programmes.terms import EXCESS_OF, FULL_COVER, Programme, QuotedLayer
from xlins.analysis.programmes.valuation import Valuation
from xlins.money import EXACT, money

_SLIP_AMOUNT = r"(\d+(?:\.\d{1,2})?|\d{1,3}(?:,\d{3})+) ?(k|mn?|bn?|)"
_SLIP_UNITS = {"": 1.0, "k": 1e3, "m": 1e6, "b": 1e9}
_SLIP = re.compile(rf"(?<![\d.,]){_SLIP_AMOUNT} ?{EXCESS_OF}{_SLIP_AMOUNT}(?!\w|[.,]\d)")
_NAME_ROUNDING = 0.05  # relative: a name gives a layer's amounts to two digits or so


def _belies_its_name(layer: QuotedLayer) -> bool:
    """Whether it is named as "5m xs 10m", and its amounts are not in that ratio, whatever their unit."""
    if not (said := _SLIP.search(layer.name.casefold())):
        return False
    # In "5 xs 10m", one unit serves both.
    limit, deductible = (
        float(digits.replace(",", "")) * _SLIP_UNITS[unit[:1]]
        for digits, unit in ((said[1], said[2] or said[4] * ("," not in said[1])), (said[3], said[4]))
    )
    return not any(
        math.isclose(limit * layer.deductible, deductible * width, rel_tol=_NAME_ROUNDING)
        for width in (layer.limit, layer.share * layer.limit)
    )


def doubtful_terms(offers: Sequence[Programme], book: Book) -> Iterator[str]:
    treaties = [treaty for offer in offers for treaty in offer.treaties]
    for name, rows in Counter(offer.name for offer in offers).items():
        if rows > 1:
            yield f"{rows} rival quotes are named {name}. To buy them together, give them one programme."
    grouped = any(treaty.terms.programme for treaty in treaties)
    for treaty in treaties:
        terms, label = treaty.terms, treaty.label
        if grouped and not terms.programme.strip():
            yield f"{label} names no programme, so it is an offer of its own."
        if _belies_its_name(terms):
            yield (
                f"The layer named {terms.name} has a limit of {terms.limit:,.10g} and a deductible of "
                f"{terms.deductible:,.10g}, which are used. Are they the right way round?"
            )
        limited = terms.reinstatements < math.inf
        if terms.basis == "annual" and (limited or terms.reinstatement_rate):
            yield f"{label} has reinstatements, but applies to the year's total. Is its basis occurrence?"
        if terms.basis == "occurrence" and any(book.occurrences(n) == "one a year" for n in treaty.lines):
            yield f"{label} applies to each occurrence, but its loss has no frequency: it comes once a year."
        most = (1 + terms.reinstatements) * terms.limit
        if limited and terms.aggregate_limit < math.inf and not math.isclose(most, terms.aggregate_limit):
            yield (
                f"{label} has an aggregate limit of {terms.aggregate_limit:,.10g}, but its reinstatements "
                f"make {most:,.10g}. The lower is used."
            )
        if terms.reinstatement_rate and not limited and terms.aggregate_limit < math.inf:
            yield f"{label} has no number of reinstatements, so even its last limit is charged for again."
        if not treaty.year.limit:
            yield f"{label} can never pay: its aggregate deductible is not below its limit."


def unrecorded_claims(offers: Sequence[Programme], book: Book) -> Iterator[str]:
    """Where a layer would pay on claims that were too small to be recorded."""
    for line, threshold in book.thresholds.items():
        covers = [(offer.name, t) for offer in offers for t in offer.treaties if line in t.lines]
        if any(treaty.annual for _, treaty in covers) and not book.one_loss:
            yield from small_claims_left_out(threshold, 0.0, totalled=True)
        if low := {
            name: None
            for name, treaty in covers
            if treaty.terms.deductible < threshold and (book.one_loss or not treaty.annual)
        }:
            yield (
                f"In {wording.listed([*low])}, a layer starts below the threshold of "
                f"{money(threshold, EXACT)}. It would also pay on smaller claims, which the loss leaves out, "
                "so it is worth more than is shown."
            )


def doubtful_premiums(found: Comparison) -> Iterator[str]:
    """The marks of a rate on line typed as a premium, or of quotes in another unit than the loss."""
    quoted = [(each.name, layer) for each in found for layer in each.layers if layer.terms.premium]
    cheap = {
        name: None
        for name, layer in quoted
        if layer.premium + layer.expected_reinstatement_premium < layer.expected_recovery / 2
    }
    if cheap:
        yield (
            f"In {wording.listed([*cheap])}, a premium is under half of what the layer is expected to pay. "
            "Check that it is an amount, not a rate on line, and that the quotes are in the loss's unit."
        )
    if idle := {
        name: None for name, layer in quoted if layer.terms.deductible and not layer.expected_recovery
    }:
        yield (
            f"In {wording.listed([*idle])}, the loss never reaches a layer that is paid for. Check that the "
            "quotes are in the loss's unit. If the loss is past claims, fit a tail to value cover above them."
        )


def unlike_prices(valuations: Sequence[Valuation]) -> Iterator[str]:
    """A layer's price jumps when it gains an annual term, however remote, which can decide a ranking."""
    blank = [each for each in valuations if each.blank and each.name != FULL_COVER]
    if not blank or not (study := blank[0].study).principle or study.principle.loading is not None:
        return
    yearly = [each.name for each in blank if not each.by_claim(each.blank)]
    if yearly and study.book.insured.basis == "per_claim":
        yield (
            f"The principle prices {wording.listed(yearly)} on the year's recovery, but the optimum and "
            "layers with no annual terms claim by claim. The loading differs for that reason alone, so get "
            "quoted premiums before choosing between the two kinds."
        )

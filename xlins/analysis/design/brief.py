"""What the buyer asks of a design."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from xlins.analysis.programmes.book import Book
from xlins.analysis.programmes.results import Outcome
from xlins.analysis.programmes.terms import Programme, QuotedLayer, checked_term, programme_of
from xlins.errors import XlinsError
from xlins.numerics.arrays import LARGEST_AMOUNT, SMALLEST_AMOUNT, as_number

MAX_LAYERS = 10
ANNUAL_TERMS = ("aggregate_deductible", "aggregate_limit", "reinstatements", "reinstatement_rate")


@dataclass(frozen=True)
class Brief:
    """The options of `design`. None leaves one open."""

    layers: int | None = None
    step: float | None = None
    max_var: float | None = None
    max_tvar: float | None = None
    basis: str | None = None
    aggregate_deductible: float | None = None
    aggregate_limit: float | None = None
    reinstatements: float | None = None
    reinstatement_rate: float | None = None
    top: float | None = None

    @classmethod
    def checked(cls, **given: Any) -> "Brief":
        brief = cls(**{key: _checked(key, each) for key, each in given.items() if each is not None})
        if (brief.top or math.inf) < (brief.step or 0.0):
            raise XlinsError("The top of the programme is below the step that it is rounded to. Change one.")
        return brief

    def allows(self, outcome: Outcome) -> bool:
        """Whether it keeps the ceilings on the bad year."""
        return outcome.cost_var <= (self.max_var or math.inf) and outcome.cost_tvar <= (
            self.max_tvar or math.inf
        )

    def terms(self, offers: Sequence[Programme], book: Book) -> QuotedLayer:
        """The basis and annual terms of every layer. Those left open are as most quotes have them."""
        quoted = [treaty.terms for offer in offers for treaty in offer.treaties]
        bases = [each.basis for each in quoted] or [book.basis(line) for line in book.every_line]
        fixed = {key: each for key in ANNUAL_TERMS if (each := getattr(self, key)) is not None}
        basis = self.basis or ("occurrence" if fixed else Counter(bases).most_common(1)[0][0])
        hidden = any(book.occurrences(line) == "hidden" for line in book.every_line)
        basis = "annual" if hidden and not self.basis else basis
        terms = QuotedLayer(basis=basis, **fixed)
        if basis == "annual" or book.one_loss:
            if terms != QuotedLayer(basis=basis):
                raise XlinsError(
                    f"The layers apply to the year's total, where {next(iter(fixed))} has no meaning. Leave "
                    "it out, or give the loss as claims with a frequency, and the basis occurrence. To limit "
                    "the cover, give the design a top."
                )
            return terms if basis == "annual" or self.basis else QuotedLayer(basis="annual")
        programme_of("The design", [replace(terms, limit=1.0)], book)  # refuses what the book cannot settle
        usual = Counter((t.reinstatements, t.reinstatement_rate) for t in quoted if t.basis == basis)
        if usual and self.reinstatements is None and self.aggregate_limit is None:
            number, rate = usual.most_common(1)[0][0]
            return replace(
                terms, reinstatements=number, reinstatement_rate=fixed.get("reinstatement_rate", rate)
            )
        if usual and self.reinstatement_rate is None and terms.reinstatements < math.inf:
            return replace(terms, reinstatement_rate=usual.most_common(1)[0][0][1])
        return terms


OPTIONS = tuple(field.name for field in fields(Brief))


def _checked(key: str, given: object) -> Any:
    words = ("unlimited", "inf") * (key in ("aggregate_limit", "reinstatements", "top"))
    if str(given).strip().lower() in words:
        return math.inf
    if key in ("basis", *ANNUAL_TERMS):
        return checked_term(key, given, key)
    number = as_number(given, key)
    if key == "layers":
        if not (1 <= number <= MAX_LAYERS and number.is_integer()):
            raise XlinsError(f"layers is {number:g}. Give a whole number from 1 to {MAX_LAYERS}.")
        return int(number)
    if not SMALLEST_AMOUNT <= number <= LARGEST_AMOUNT:
        raise XlinsError(f"{key} is {number:g}. Give an amount above 0.")
    return number

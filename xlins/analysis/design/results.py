"""What `design` returns, and the same in words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from xlins.analysis.design.brief import ANNUAL_TERMS
from xlins.analysis.design.designer import NEXT_TO_NOTHING, PREMIUM_DIGITS
from xlins.analysis.design.frontier import FrontierPoint, in_words
from xlins.analysis.design.tolerance import ToleranceRange
from xlins.analysis.market.calibration import Calibration
from xlins.analysis.programmes.results import RANKINGS, Comparison, Outcome
from xlins.analysis.programmes.terms import NO_COVER, QuotedLayer
from xlins.analysis.programmes.wording import RISK_ADJUSTED, bad_year, layer_in_words
from xlins.money import EXACT, digits_to_tell_apart, money, rough, rounded

_COLUMNS = ("programme", "deductible", "limit", "share", "premium", "basis", *ANNUAL_TERMS)


@dataclass(frozen=True)
class Design:
    """The best placeable programme, set against the quotes. A figure that has no meaning is NaN.

    Attributes
    ----------
    quotes : tuple of QuotedLayer
        Its layers from the lowest up, with their premiums, to pass to `compare`. Empty if no cover is best.
    outcome : Outcome
        Its figures, as `compare` gives them.
    top, above_top : float
        Where its highest layer ends, and the mean loss a year above that, all of which is kept.
    about_top : str
        Why it ends there, how often a loss passes that, and what higher cover would save.
    extra_cost : float
        Its certainty equivalent less the optimum's.
    best_quote : Outcome or None
        The best of the quotes that keep the ceilings.
    saving : float
        That quote's figure less the design's, in the figure that ranks. Below 0, the quote is better.
    recommended : Outcome
        The design, unless a quote is as good.
    comparison : Comparison
        The design, the quotes, no cover, full cover and the optimum.
    frontier : tuple of FrontierPoint
        From no cover up: `name`, `premium`, `cost_mean`, `cost_var`, `cost_tvar` and `layers`.
    frontier_of : {"cost_tvar", "cost_var"}
        The measure of the bad year on it.
    stays_best, needs_no_redesign : ToleranceRange or None
        The risk tolerances, `low` to `high`, at which no other offer beats the recommended one; and at which
        other edges and shares would save under 0.1% on the design. None unless exponential utility ranks.
    principle : str
    calibration : Calibration or None
        If the principle came from the quotes.
    verdict : str
    warnings : tuple of str

    Examples
    --------
    >>> import xlins
    >>> found = xlins.design("uniform(min=0, max=100)", "expected_value(theta=0.2)", tolerance=30, step=10)
    >>> [(layer.deductible, layer.limit, layer.share) for layer in found.quotes]
    [(40.0, 60.0, 1.0)]
    """

    quotes: tuple[QuotedLayer, ...]
    outcome: Outcome = field(repr=False)
    best_quote: Outcome | None = field(repr=False)
    recommended: Outcome = field(repr=False)
    comparison: Comparison = field(repr=False)
    frontier: tuple[FrontierPoint, ...] = field(repr=False)
    frontier_of: str
    stays_best: ToleranceRange | None
    needs_no_redesign: ToleranceRange | None
    principle: str
    calibration: Calibration | None = field(repr=False)
    warnings: tuple[str, ...]
    above_top: float = math.nan
    about_top: str = ""

    @property
    def top(self) -> float:
        return max((rounded(each.deductible + each.limit, 12) for each in self.quotes), default=0.0)

    @property
    def extra_cost(self) -> float:
        extra = self.outcome.left_on_table
        if 0 < -extra <= self.outcome.premium / 10 ** (PREMIUM_DIGITS - 1):  # its premium is rounded down
            return 0.0
        return extra if math.isfinite(extra) else math.nan

    @property
    def saving(self) -> float:
        if self.best_quote is None:
            return math.nan
        if self.best_quote.rank == self.outcome.rank:
            return 0.0
        key = self.comparison.ranked_by
        return float(getattr(self.best_quote, key) - getattr(self.outcome, key))

    @property
    def verdict(self) -> str:
        figure, quote = RANKINGS[self.comparison.ranked_by], self.best_quote
        if quote and self.recommended is quote:
            lead = f"{money(-self.saving)} below" if self.saving else "as low as"
            found = "the best design" if self.quotes else "going uninsured"
            return f"Take {quote.name}: its {figure}, {money(self._cost(quote))}, is {lead} that of {found}."
        advice = f"Ask for {self._plainly}, at a premium of about {money(self.outcome.premium)}."
        advice = advice if self.quotes else "Buy no cover."
        rival = self.comparison.named(NO_COVER)
        # A saving is against the best alternative, which may be to buy nothing.
        if quote and not (self.quotes and self._cost(rival) < self._cost(quote)):
            rival = quote
        against = f"the best quote ({rival.name})" if rival is quote else "no cover"
        mine, theirs = self._cost(self.outcome), self._cost(rival)
        if rival is self.outcome:
            return f"{advice} No layer is worth its price."
        if not mine < theirs < math.inf:
            return f"{advice} Its {figure} is {money(mine)}; that of {against} is {money(theirs)}."
        opening = "Allowing for risk, that" if self.comparison.ranked_by in RISK_ADJUSTED else "That"
        saves = f"{opening} saves {money(theirs - mine)} a year against {against}"
        digits = digits_to_tell_apart(mine, theirs)
        return f"{advice} {saves}: a {figure} of {money(mine, digits)}, not {money(theirs, digits)}."

    def _cost(self, outcome: Outcome) -> float:
        return float(getattr(outcome, self.comparison.ranked_by))

    @property
    def _plainly(self) -> str:
        """One layer needs no broker's shorthand."""
        if len(self.quotes) != 1:
            return self.in_words
        (layer,) = self.quotes
        share = f"{layer.share * 100:.6g}% of " * (layer.share < 1)
        subject = "each loss" if layer.basis == "occurrence" else "the year's losses"
        start, end = money(layer.deductible, EXACT), money(layer.deductible + layer.limit, EXACT)
        reach = f"above {start}" if layer.limit == math.inf else f"between {start} and {end}"
        return f"cover of {share}{subject} {reach}{self._shared_terms}"

    @property
    def _shared_terms(self) -> str:
        terms = layer_in_words(replace(self.quotes[0], deductible=0, limit=1, share=1)).partition(", ")[2]
        return f" ({terms})" * bool(terms)

    @property
    def in_words(self) -> str:
        """The layers as a slip has them, with the terms that they share said once."""
        if not self.quotes:
            return NO_COVER.lower()
        basis = "each occurrence" if self.quotes[0].basis == "occurrence" else "the year's total"
        return f"{in_words(self.quotes).replace(';', ' +')} on {basis}{self._shared_terms}"

    @property
    def table(self) -> list[list[str | float | None]]:
        """The layers as a table of quotes, headings first. A blank stands for unlimited."""
        rows = [[getattr(layer, key) for key in _COLUMNS] for layer in self.quotes]
        return [list(_COLUMNS), *([None if cell == math.inf else cell for cell in row] for row in rows)]

    @property
    def remarks(self) -> tuple[str, ...]:
        """Sentences that follow the verdict: the bad year, the top, the optimum and the tolerances."""
        return tuple(_remarks(self))


def _remarks(found: Design) -> Iterator[str]:
    outcome, extra = found.outcome, found.extra_cost
    if found.quotes and found.recommended is not outcome:
        yield f"That design is {found.in_words}, for a premium of {money(outcome.premium)}."
    if found.quotes:
        nothing = found.comparison.named(NO_COVER)
        yield (
            f"With the design, the {bad_year(found.comparison.level)} costs {money(outcome.cost_var)} "
            f"instead of {money(nothing.cost_var)} with no cover."
        )
    if found.about_top:
        yield found.about_top
    if extra > 0:
        share = extra / (outcome.certainty_equivalent - extra)
        size = "under 0.01%" if share < 1e-4 else f"{rough(100 * share, 2)}%" if share < 1 else "over 100%"
        yield f"Allowing for risk, it costs {money(extra, 2)} ({size}) more than the best possible contract."
    elif extra == 0:
        yield "It is as good as the best possible contract."
    elif extra < 0:
        yield f"It is {money(-extra, 2)} better than the optimum, which is priced on another basis."
    if span := found.stays_best:
        name = "The design" if found.recommended is outcome and found.quotes else found.recommended.name
        within = tolerances_in_words(span)
        yield f"{name} stays the best choice at risk tolerances {within}.{beyond_in_words(span)}"
    if span := found.needs_no_redesign:
        within = tolerances_in_words(span)
        yield f"Redesigning would save under {NEXT_TO_NOTHING:.1%} at risk tolerances {within}."


def tolerances_in_words(span: ToleranceRange) -> str:
    """An end with nothing beyond it is only as far as was tried."""
    low, high = money(span.low), money(span.high)
    if span.below and span.above:
        return f"from {low} to {high}"
    if span.below or span.above:
        return f"from {low} (tried up to {high})" if span.below else f"up to {high} (tried down to {low})"
    return f"from {low} to {high}, the whole range tried"


def beyond_in_words(span: ToleranceRange) -> str:
    """What takes over past each end, to follow another sentence."""
    ends = {"Outside": span.below} if span.below == span.above else {"Below": span.below, "Above": span.above}
    return "".join(
        f" {side} that, {NO_COVER.lower() if name == NO_COVER else name} is better."
        for side, name in ends.items()
        if name
    )

"""`calibrate`: the simplest premium principle that reprices the quotes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xlins.analysis.market.forms import candidates, rule_in_words
from xlins.analysis.market.observations import Observation, fitted_prices, observe
from xlins.analysis.programmes.book import Book, as_book
from xlins.analysis.programmes.terms import QuotedLayer, QuotesLike, as_layers
from xlins.analysis.programmes.wording import listed
from xlins.errors import NoAnswerError, XlinsError
from xlins.model.catalogue import LossLike, PrincipleLike, as_principle
from xlins.model.losses.loss import ADD_A_CAP
from xlins.model.premiums.principle import Principle
from xlins.money import money, rough

FROM_THE_QUOTES = "from the quotes"
MOST_QUOTES = 200
REPRICES = 0.01  # quotes are seldom given more finely than this
_BY_CHANCE = 4.0  # among n quotes, further parameters may cut the scatter 1 + this / (n - 1) times by luck
POOR_FIT = 0.15
OUT_OF_LINE = 0.3  # the least miss, against the fit to the others, that sets a quote aside
_SCATTERS, _WHEN_FEW = 4.0, 18.0  # and by so many of their scatters, plus so many over their spare quotes
_ENOUGH_OTHERS = 4
_FEW_QUOTES = 6
_SAME_SCATTER = 4  # decimals, within which prices on a few hundred points cannot rank two forms
_AT_COST = 1e-3  # a premium this little below the expected loss is that loss, rounded


class FittedQuote(NamedTuple):
    """A quoted layer beside the chosen principle's premium for it. Rates are NaN for an unlimited layer."""

    name: str
    terms: QuotedLayer
    premium: float
    fitted_premium: float
    error: float  # fitted_premium / premium - 1
    expected_recovery: float
    rate_on_line: float
    fitted_rate_on_line: float
    loss_on_line: float
    left_out: str  # why it took no part in the fit, if it did not


class PriceFit(NamedTuple):
    """One form at its best. `errors` has fitted / quoted - 1 for every quote, even one that was left out."""

    form: str
    principle: str
    parameters: int
    rms_error: float
    max_error: float
    errors: tuple[float, ...]
    enough_quotes: bool  # for it to be chosen


@dataclass(frozen=True)
class Calibration:
    """What `calibrate` returns.

    Attributes
    ----------
    principle : str
        The notation of the chosen form, to pass to `solve`, `compare` or `design`.
    verdict : str
    quotes : tuple of FittedQuote
        Each quoted layer: `name`, `terms`, `premium`, `fitted_premium`, `error`, `expected_recovery`,
        `rate_on_line`, `fitted_rate_on_line`, `loss_on_line`, and why it was `left_out`, if it was.
    fits : tuple of PriceFit
        The chosen form, and then the rest from the closest: `form`, `principle`, `parameters`, `rms_error`,
        `max_error`, `errors` on each quote, and whether there are `enough_quotes` to choose it.
    warnings : tuple of str

    Examples
    --------
    >>> import xlins
    >>> found = xlins.calibrate([xlins.Quote(50, premium=15)], "uniform(min=0, max=100)")
    >>> found.principle, round(found.quotes[0].expected_recovery, 6)
    ('expected_value(theta=0.2)', 12.5)
    """

    principle: str
    verdict: str
    quotes: tuple[FittedQuote, ...]
    fits: tuple[PriceFit, ...]
    warnings: tuple[str, ...]

    @property
    def cautions(self) -> tuple[str, ...]:
        """To go with any figure that rests on the fitted principle."""
        return (f"The premium principle is taken from the quotes. {self.verdict}", *self.warnings)


def asks_for_quotes(principle: object) -> bool:
    """Whether it is the choice "from the quotes", however that is spaced."""
    words = principle.casefold().replace("_", " ").replace("-", " ").split() if type(principle) is str else []
    return [word for word in words if word != "the"] in (["from", "quotes"], ["quotes"])


def calibrate(quotes: QuotesLike, loss: LossLike | Mapping[str, LossLike] | Book) -> Calibration:
    """Fit every form of premium principle to quoted layers, and choose the simplest that reprices them.

    Parameters
    ----------
    quotes : iterable of QuotedLayer, Quote, dict or tuple
        One for each layer, as for `compare`. Those with no premium tell nothing, and are passed over.
    loss : loss, dict of str to loss, YearTable or EventTable
        What they cover.

    Returns
    -------
    Calibration

    Raises
    ------
    XlinsError
        If no layer has a premium, or the terms cannot be read.
    NoAnswerError
        If every premium is below its expected loss, or is for a layer that the loss never reaches.

    Examples
    --------
    The first layers of Table 1 in Wang (2000):

    >>> import xlins
    >>> quotes = [(50e3, 50e3, 1, 845), (100e3, 100e3, 1, 769), (500e3, 500e3, 1, 598), (5e6, 5e6, 1, 406)]
    >>> found = xlins.calibrate(quotes, "lomax(shape=1.2, scale=2000)")
    >>> found.fits[0].form, found.fits[0].max_error < 0.001
    ('wang', True)
    """
    return calibration_of(as_layers(quotes), as_book(loss))


def principle_for(
    given: PrincipleLike, layers: Sequence[QuotedLayer], book: Book
) -> tuple[Principle, Calibration | None]:
    """The principle given or, for "from the quotes", the one that they reveal."""
    if not asks_for_quotes(given):
        return as_principle(given), None
    found = calibration_of(layers, book)
    return as_principle(found.principle), found


def calibration_of(layers: Sequence[QuotedLayer], book: Book) -> Calibration:
    priced = sum(layer.premium is not None for layer in layers)
    if not priced:
        raise XlinsError("There is no price to go by. Give a principle, or quotes with their premiums.")
    if priced > MOST_QUOTES:
        raise XlinsError(f"There are {priced:,} quoted layers. Fit a price to at most {MOST_QUOTES}.")
    if book.total().mean == math.inf and any(layer.limit == math.inf for layer in layers):
        raise NoAnswerError(f"The loss has an infinite mean, so no unlimited layer has a price: {ADD_A_CAP}")
    observations = observe(layers, book)
    left_out = {each: why for each in observations if (why := _unusable(each))}
    if len(left_out) == len(observations):
        first = observations[0]
        raise NoAnswerError(
            f"No price can be fitted to these quotes. {first.treaty.label}: {left_out[first]} Check that the "
            "quotes and the loss have the same unit, and the same basis: each occurrence, or the year."
        )
    fits = _fits(observations, left_out)
    if found := _out_of_line(observations, left_out, fits):
        odd, fits = found
        ratio = 1 + fits[0].errors[observations.index(odd)]
        gap = (
            "over ten times"
            if ratio < 0.1
            else f"{abs(1 / ratio - 1):.0%} {'above' if ratio < 1 else 'below'}"
        )
        left_out[odd] = f"It is out of line with the rest: {gap} the price that they imply."
    best, used = fits[0], len(observations) - len(left_out)
    quotes = [_fitted(each, best.errors[n], left_out.get(each, "")) for n, each in enumerate(observations)]
    layers_used = "the one quoted layer" if used == 1 else f"{used} quoted layers"
    rule = rule_in_words(best.form, as_principle(best.principle).loading)
    verdict = f"{rule} reprices {layers_used} to within {rough(100 * max(best.max_error, 0.001), 2)}%."
    if best.max_error > POOR_FIT:
        verdict = f"No pricing rule fits the quotes well. {rule} comes closest."
    warnings = [
        f"{each.treaty.label} is left out of the fit: {why[0].lower()}{why[1:]}"
        for each, why in left_out.items()
    ]
    warnings += _doubts(fits, [each for each in observations if each not in left_out], book)
    return Calibration(best.principle, verdict, tuple(quotes), tuple(fits), tuple(warnings))


def _unusable(observation: Observation) -> str:
    recovery, price = observation.expected_recovery, observation.price
    if not recovery > 1e-9 * price or not observation.payments.paid.mean:
        return "The loss as given never reaches it, or next to never."
    if price < recovery * (1 - _AT_COST):
        premium = "Its premium" + " with reinstatements" * bool(observation.reinstating)
        return f"{premium}, {money(price)}, is below its expected loss, {money(recovery)}."
    return ""


def _scatter(fit: PriceFit, quotes: int) -> float:
    """The usual error, with allowance for the quotes that the parameters use up."""
    return round(fit.rms_error * math.sqrt(quotes / max(quotes - fit.parameters, 1)), _SAME_SCATTER)


def _fits(observations: Sequence[Observation], left_out: Mapping[Observation, str]) -> list[PriceFit]:
    """The chosen one first."""
    counted = np.array([each not in left_out for each in observations])
    used = [each for each in observations if each not in left_out]
    quoted = np.array([each.price or math.nan for each in observations])
    fits = []
    for form, principle, parameters in candidates(used):
        errors = fitted_prices(observations, as_principle(principle)) / quoted - 1
        misses = np.minimum(np.abs(np.nan_to_num(errors[counted], nan=math.inf)), 1e100)
        figures = math.sqrt(np.mean(misses**2)), float(misses.max()), tuple(errors.tolist())
        fits.append(PriceFit(form, principle, parameters, *figures, len(used) >= 2 * parameters - 1))
    fits.sort(key=lambda fit: round(fit.rms_error, _SAME_SCATTER))
    chosen = min(_good_enough(fits, len(used)), key=lambda fit: fit.parameters)
    return [chosen, *(fit for fit in fits if fit is not chosen)]


def _good_enough(fits: Sequence[PriceFit], quotes: int) -> list[PriceFit]:
    allowed = [fit for fit in fits if fit.enough_quotes]
    near = min(_scatter(fit, quotes) for fit in allowed) * (1 + _BY_CHANCE / max(quotes - 1, 1))
    return [f for f in allowed if f.max_error <= REPRICES or _scatter(f, quotes) <= near]


def _out_of_line(
    observations: Sequence[Observation], left_out: Mapping[Observation, str], fits: Sequence[PriceFit]
) -> tuple[Observation, list[PriceFit]] | None:
    """One quote that the others, which agree among themselves, clearly contradict; and the fits to those."""
    used = [n for n, each in enumerate(observations) if each not in left_out]
    if len(used) <= _ENOUGH_OTHERS or fits[0].max_error < OUT_OF_LINE / 5:
        return None
    # A form may bend to meet the odd quote. Among a few, any may be it; among many, a simple form misses it.
    simple = [fit for fit in fits if fit.parameters == 1][:3]
    worst = [max(used, key=lambda n: round(abs(fit.errors[n]), 6)) for fit in (fits[0], *simple)]
    found = []
    for n in used if len(used) <= _FEW_QUOTES else dict.fromkeys(worst):
        others = _fits(observations, {**left_out, observations[n]: "a suspect"})
        scatter, miss = _scatter(others[0], len(used) - 1), abs(math.log1p(max(others[0].errors[n], -0.99)))
        scatters = _SCATTERS + _WHEN_FEW / (len(used) - 1 - others[0].parameters)
        if miss > max(math.log1p(OUT_OF_LINE), scatters * scatter):
            found.append((scatter, n, others))
    if not found:
        return None
    scatter, n, others = min(found)
    return (observations[n], others) if 3 * scatter < _scatter(fits[0], len(used)) else None


def _fitted(observation: Observation, error: float, left_out: str) -> FittedQuote:
    terms, premium, recovery = observation.treaty.terms, observation.premium, observation.expected_recovery
    limit = terms.limit if terms.limit < math.inf else terms.aggregate_limit
    line, fitted = terms.share * limit if limit < math.inf else math.nan, premium * (1 + error)
    rates = premium / line, fitted / line, recovery / line
    return FittedQuote(observation.treaty.label, terms, premium, fitted, error, recovery, *rates, left_out)


def _doubts(fits: Sequence[PriceFit], used: Sequence[Observation], book: Book) -> Iterator[str]:
    best = fits[0]
    distinct = {(each.treaty.lines, each.treaty.each, each.treaty.year) for each in used}
    family = best.form.split()[0]
    rivals = [
        fit.form
        for fit in _good_enough(fits, len(used))
        if fit.parameters <= best.parameters and fit.form.split()[0] != family
    ]
    if len(distinct) < 3:
        layers = "One layer is" if len(distinct) == 1 else "Two layers are"
        yield (
            f"{layers} too few to show how the market prices, so any other layer's price is a guess. "
            "Get quotes for three or more, from low to high."
        )
    elif rivals:
        yield (
            "The quotes are too few, or too alike, to settle how the market prices. Other pricing rules "
            "match them about as well, but may price other layers differently."
        )
    if best.max_error > POOR_FIT:
        miss = f"{best.max_error:.0%}" if best.max_error < 1 else "more than its whole premium"
        yield (
            f"Fitted prices are rough, as the closest pricing rule misses a quote by {miss}. The insurers "
            "may disagree with each other, or with this view of the loss."
        )
    if len({each.by_claim for each in used}) > 1:
        yield (
            "Some of these layers are priced claim by claim, and others, with annual terms, on the year's "
            "recovery. One principle may not suit both."
        )
    above = [
        each.treaty.label for each in used if _top(each.treaty.terms) > largest_loss(book, each.treaty.terms)
    ]
    if above:
        largest = book.streams[0].claim.upper
        yield (
            f"{listed(above)} reach{'es' * (len(above) == 1)} above the largest loss, {money(largest)}. The "
            "market charges for larger ones, so the fitted loading may be too high. Consider a fitted tail."
        )


def largest_loss(book: Book, layer: QuotedLayer) -> float:
    """The largest amount that a layer can meet, if those are observed claims with no tail beyond them."""
    claims = [claim for _, _, claim in book.streams]
    on_claims = book.one_loss or layer.basis == "occurrence"
    return claims[0].upper if on_claims and len(claims) == 1 and claims[0].observed else math.inf


def _top(layer: QuotedLayer) -> float:
    return layer.deductible + layer.limit


def beyond_the_quotes(advice: Sequence[QuotedLayer], calibration: Calibration) -> Iterator[str]:
    """Where these layers, which have their basis filled in, are priced with no quote to go by."""
    if not advice:
        return
    basis = advice[0].basis
    quoted = [each.terms for each in calibration.quotes if not each.left_out and each.terms.basis == basis]
    if not quoted:
        subject = "each loss" if basis == "occurrence" else "the year's total"
        yield f"The design reaches beyond the layers quoted: none of them applies to {subject}."
        return
    low, high = min(each.deductible for each in quoted), max(map(_top, quoted))
    start, end = min(each.deductible for each in advice), max(map(_top, advice))
    ends = [f"starts at {money(start)}, below the lowest attachment, {money(low)}"] * (start < low * 0.999)
    reach = "has no top" if end == math.inf else f"ends at {money(end)}"
    ends += [f"{reach}, where the highest quote ends at {money(high)}"] * (end > high * 1.001)
    if ends:
        yield (
            f"The design reaches beyond the layers quoted: it {', and '.join(ends)}. The price there is "
            "extrapolated, so ask for a quote."
        )

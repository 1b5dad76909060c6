"""`design`: the best programme with round edges, whole-percent shares and few layers."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from xlins.analysis.design.brief import Brief
from xlins.analysis.design.designer import Designer
from xlins.analysis.design.estimates import Ground
from xlins.analysis.design.frontier import frontier
from xlins.analysis.design.results import Design
from xlins.analysis.design.search import Plan
from xlins.analysis.design.tolerance import ahead_of_offers, without_redesign
from xlins.analysis.design.top import above_the_top, best_under_a_top, tops
from xlins.analysis.market.calibration import (
    FROM_THE_QUOTES,
    Calibration,
    beyond_the_quotes,
    largest_loss,
    principle_for,
)
from xlins.analysis.programmes.book import Book, as_book
from xlins.analysis.programmes.methods.certainty import unbearable
from xlins.analysis.programmes.ranking import Settings, compare_programmes
from xlins.analysis.programmes.results import RANKINGS, Comparison
from xlins.analysis.programmes.terms import (
    NO_COVER,
    Programme,
    QuotedLayer,
    QuotesLike,
    as_layers,
    programmes_of,
)
from xlins.analysis.programmes.wording import listed
from xlins.errors import NoAnswerError
from xlins.model.catalogue import GammaLike, LossLike, PrincipleLike, with_terms
from xlins.model.losses.loss import ADD_A_CAP
from xlins.model.premiums.principle import Principle
from xlins.model.utilities.utility import Utility
from xlins.money import money, rounded
from xlins.solver.problem import choose_utility
from xlins.solver.solution import Solution

NAME = "Design"
FALLBACK = "cost_of_risk"
_FURTHEST_DOWN = 0.5  # of the lowest quoted attachment
_SOUND_ESTIMATE = 0.03  # relative: a search whose estimate is further out may have been misled


def design(
    loss: LossLike | Mapping[str, LossLike] | Book,
    principle: PrincipleLike | None = None,
    gamma: GammaLike | None = None,
    *,
    utility: GammaLike | None = None,
    tolerance: float | None = None,
    quotes: QuotesLike = (),
    layers: int | None = None,
    step: float | None = None,
    top: float | str | None = None,
    budget: float | None = None,
    max_var: float | None = None,
    max_tvar: float | None = None,
    basis: str | None = None,
    aggregate_deductible: float | None = None,
    aggregate_limit: float | None = None,
    reinstatements: float | None = None,
    reinstatement_rate: float | None = None,
    level: float | None = None,
    cost_of_capital: float | None = None,
    rank_by: str | None = None,
    years: int | None = None,
    seed: int | None = None,
) -> Design:
    """Find the best programme that a broker can place, and set it against any quotes.

    Parameters
    ----------
    loss : loss, dict of str to loss, YearTable or EventTable
        As for `compare`. The layers cover all its lines together.
    principle : str or principle, optional
        What prices the layers. Without one, or with "from the quotes", it is fitted to `quotes`.
    gamma, utility, tolerance : float, str or utility
        The buyer, as for `solve`. Give one.
    quotes : iterable of QuotedLayer, Quote, dict or tuple
        Offers to beat, as for `compare`.
    layers : int, optional
        The most layers, up to 10. By default, one is added only while it saves 0.1% of the cost.
    step : float, optional
        Attachments and limits are multiples of it. By default they are round, more coarsely as they rise.
    top : float or "unlimited", optional
        No layer ends above it. By default the largest possible loss or, if there is none, the higher of the
        top of the quotes and the 1-in-200 loss. That is raised if it breaks a ceiling, or adds 0.1% to the
        certainty equivalent (10% where the price is fitted to limited quotes).
    budget : float, optional
        The most premium, before reinstatement premiums. A principle's own budget and limit are kept too.
    max_var, max_tvar : float, optional
        Ceilings on the VaR and the TVaR of the year's cost, premium included.
    basis : {"occurrence", "annual"}, optional
        Of the layers. By default that of most quotes, or else the loss's own.
    aggregate_deductible, aggregate_limit, reinstatements, reinstatement_rate : float, optional
        The annual terms of each layer. By default, the reinstatements that most quotes have.
    level, cost_of_capital, rank_by, years, seed
        As for `compare`. The design makes the `rank_by` figure least.

    Returns
    -------
    Design

    Raises
    ------
    XlinsError
        If an input cannot be read, or there is neither a principle nor a quoted premium.
    NoAnswerError
        If no programme keeps the budget and the ceilings, or the loss has an infinite mean.

    Examples
    --------
    >>> import xlins
    >>> offers = [("B", 50, 50, 15), ("C", 80, 20, 2.4)]
    >>> quotes = [xlins.Quote(start, limit, 1, premium, name) for name, start, limit, premium in offers]
    >>> found = xlins.design("uniform(min=0, max=100)", tolerance=30, quotes=quotes, step=10)
    >>> found.principle, found.in_words, found.best_quote.name
    ('expected_value(theta=0.2)', "60 xs 40 on the year's total", 'B')
    """
    brief = Brief.checked(
        layers=layers,
        step=step,
        top=top,
        max_var=max_var,
        max_tvar=max_tvar,
        basis=basis,
        aggregate_deductible=aggregate_deductible,
        aggregate_limit=aggregate_limit,
        reinstatements=reinstatements,
        reinstatement_rate=reinstatement_rate,
    )
    settings = Settings.checked(
        level=level, cost_of_capital=cost_of_capital, rank_by=rank_by, years=years, seed=seed
    )
    book, offers, buyer = as_book(loss), as_layers(quotes), choose_utility(gamma, utility, tolerance)
    pricing, calibration = principle_for(FROM_THE_QUOTES if principle is None else principle, offers, book)
    return design_programme(
        offers, book, with_terms(pricing, budget=budget), buyer, settings, brief, calibration
    )


def design_programme(
    quotes: Sequence[QuotedLayer],
    book: Book,
    principle: Principle,
    utility: Utility,
    settings: Settings,
    brief: Brief,
    calibration: Calibration | None = None,
    optimum: Solution | None = None,
) -> Design:
    """The same from what has been read and checked. The `optimum` may be known already."""
    if book.total().mean == math.inf:
        raise NoAnswerError(f"The loss has an infinite mean, so no design has a finite cost: {ADD_A_CAP}")
    offers = programmes_of(quotes, book)
    taken = {" ".join(offer.name.casefold().split()) for offer in offers}
    name = next(
        each
        for n in range(len(taken) + 1)
        if (each := f"{NAME} {n + 1}" if n else NAME).casefold() not in taken
    )
    terms = brief.terms(offers, book)
    alike = [
        t.terms for offer in offers for t in offer.treaties if book.one_loss or t.terms.basis == terms.basis
    ]
    ends = [rounded(each.deductible + each.limit, 12) for each in alike]
    quoted_top = max((each for each in ends if each < math.inf), default=0.0)
    # A form that fits remote layers may price working ones at cost, which no market would.
    lowest = _FURTHEST_DOWN * min(
        (each.deductible for each in alike if calibration and each.premium), default=0
    )
    ground = Ground(book, terms, principle, brief, settings, lowest, quoted_top)
    designer, choices = Designer(ground, utility, settings, brief), tops(ground, brief.top, quoted_top)
    extrapolated = bool(calibration) and math.inf not in ends
    best = partial(best_under_a_top, designer, choices=choices, extrapolated=extrapolated)

    def compared(plan: Plan, key: str) -> tuple[Plan, list[QuotedLayer], Comparison]:
        plan, rows = designer.placed(plan, key, name)
        # Beside unnamed rival quotes, a programme's name would look like a mistake in theirs.
        named = [replace(t.terms, programme=offer.name) for offer in offers for t in offer.treaties]
        given = named if len(taken) == len(offers) and not any(each.programme for each in quotes) else quotes
        ranked = replace(settings, rank_by=key)
        return plan, rows, compare_programmes([*given, *rows], book, principle, utility, ranked, optimum)

    key = settings.rank_by
    plan = None if _cannot_rank(key, offers, designer) else best(key)
    if plan is not None:
        plan, rows, comparison = compared(plan, key)
    if plan is None or comparison.ranked_by != key:
        key = FALLBACK
        plan, rows, comparison = compared(best(key) or (), key)

    outcome = comparison.named(name if rows else NO_COVER)
    if not outcome.rank:
        raise NoAnswerError(f"The best programme found could not be valued. {outcome.note}")
    allowed = [each for each in comparison.offers if each is outcome or brief.allows(each)]
    best_quote = next((each for each in allowed if each is not outcome and each.name != NO_COVER), None)
    recommended = best_quote if best_quote and (best_quote.rank or 0) <= outcome.rank else outcome
    stays_best = needs_no_redesign = None
    if key == "certainty_equivalent" and utility.gamma:
        stays_best = ahead_of_offers([recommended, *(o for o in allowed if o is not recommended)], designer)
        needs_no_redesign = without_redesign(designer, plan)
    bad_year = "cost_var" if key == "cost_var" or (brief.max_var and not brief.max_tvar) else "cost_tvar"
    points = tuple(frontier(designer, plan, bad_year))
    found = Design(
        *(tuple(rows), outcome, best_quote, recommended, comparison, points, bad_year),
        *(stays_best, needs_no_redesign, str(principle), calibration, ()),
        *above_the_top(designer, key, plan, choices),
    )
    warnings = dict.fromkeys([*book.warnings, *_doubts(found, designer, plan), *comparison.warnings])
    return replace(found, warnings=tuple(warnings))


def _cannot_rank(key: str, offers: Sequence[Programme], designer: Designer) -> bool:
    """Whether a quote leaves a tail that is infinitely bad, as the comparison would find later."""
    book = designer.ground.book
    if key != "certainty_equivalent" or all(claim.upper < math.inf for _, _, claim in book.streams):
        return False
    premiums = {treaty: treaty.terms.premium or 0.0 for offer in offers for treaty in offer.treaties}
    budget = designer.ground.principle.budget
    return any(
        unbearable(offer, own, book, designer.ground.events, designer.utility)
        for offer in offers
        if sum((own := {treaty: premiums[treaty] for treaty in offer.treaties}).values()) <= budget
    )


def _priced_unlike_the_quotes(found: Design, calibration: Calibration, ground: Ground) -> Iterator[str]:
    """A principle that was fitted claim by claim loads a year's recovery differently, and the reverse."""

    def by_claim(layer: QuotedLayer) -> bool:
        unlimited = layer.reinstatements == layer.aggregate_limit == math.inf
        return layer.basis == "occurrence" and unlimited and not layer.aggregate_deductible

    if ground.book.insured.basis != "per_claim" or ground.principle.loading is not None or not found.quotes:
        return
    if all(by_claim(each.terms) != by_claim(found.quotes[0]) for each in calibration.quotes):
        yield (
            "The design's annual terms are of another kind than the quotes': one is priced claim by claim, "
            "and the other on the year's recovery. Its premium may be well out, so ask for a quote on it."
        )


def _way_to_finite_cost(designer: Designer) -> str:
    if designer.utility.blame_counts(*designer.ground.book.insured.insured):
        return "raise the risk tolerance, or give a number of claims that varies less"
    return "give the loss a cap: the most that can be lost"


def _doubts(found: Design, designer: Designer, plan: Plan) -> Iterator[str]:
    key, wanted, calibration = found.comparison.ranked_by, designer.settings.rank_by, found.calibration
    ground = designer.ground
    if ground.upper == math.inf and plan and plan[-2] == ground.edges.size - 1:
        if found.top < math.inf and designer.brief.top != found.top:
            yield (
                "The design's top is only where the search stopped: at a loss that comes about once in a "
                "million years. Give the loss a cap, the most that can be lost, or give the design a top."
            )
        elif not designer.brief.top:
            yield (
                "The design is unlimited, because any limit would leave you more risk than your tolerance or "
                "your ceiling allows. Few insurers offer that. Give the design a top, or "
                f"{_way_to_finite_cost(designer)}."
            )
    if key != wanted:
        yield (
            f"Designed and ranked by cost of risk, so your risk tolerance plays no part. The "
            f"{RANKINGS[wanted]} is infinite or unknown for a quote, or for every design on these terms. To "
            f"use it, {_way_to_finite_cost(designer)}."
        )
    if calibration:
        yield from calibration.warnings
        yield from beyond_the_quotes(found.quotes, calibration)
        if plan and plan[0] == 0 and designer.ground.edges[0]:
            yield (
                "No layer was tried below half the lowest quoted attachment, where the fitted price says "
                "little. To go lower, get a lower quote or type the principle."
            )
        yield from _priced_unlike_the_quotes(found, calibration, designer.ground)
        charged = found.outcome.premium + found.outcome.expected_reinstatement_premium
        doubt = calibration.fits[0].max_error * charged
        if 0 < found.saving < doubt:
            yield (
                "The saving is within the error of the fitted price, which is up to "
                f"{money(doubt, 2) if doubt < charged else 'the whole premium'}. Ask for a quote before you "
                "count on it."
            )
    rivals = [each for each in found.comparison.offers if each is not found.outcome and each.layers]
    if over := [each.name for each in rivals if not designer.brief.allows(each)]:
        yield f"Passed over, as above the ceiling on the bad year: {listed(over)}."
    if not designer.brief.allows(found.outcome):
        yield "The design is just above its ceiling on the years simulated here. See its standard error."
    if any(layer.terms.line for each in rivals for layer in each.layers) and found.quotes:
        yield "The design covers all lines together, where some quotes cover one. It may not be on offer."
    largest = largest_loss(designer.ground.book, designer.ground.terms)
    if any(largest <= each.deductible + each.limit < math.inf for each in found.quotes):
        yield (
            f"The design stops at the largest loss in the data, {money(largest)}, since it knows of none "
            "larger. Fit a tail to learn what cover above that is worth."
        )
    estimate, figure = designer.figure(key)(designer.estimate(plan)), getattr(found.outcome, key)
    if abs(estimate - figure) > _SOUND_ESTIMATE * figure:
        yield (
            f"Another programme may be better, as rare years carry the design's {RANKINGS[key]} and the "
            "search sees too few of them. The figures shown are right."
        )

"""The range of risk tolerance over which a choice stays the best."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlins.analysis.design.designer import NEXT_TO_NOTHING, Designer
from xlins.analysis.design.frontier import in_words
from xlins.analysis.design.search import Plan
from xlins.analysis.programmes.ranking import TIE_ERRORS
from xlins.analysis.programmes.results import Outcome
from xlins.analysis.programmes.simulation import error, value
from xlins.analysis.programmes.study import Study
from xlins.analysis.programmes.terms import Programme, programme_of
from xlins.analysis.programmes.valuation import Valuation
from xlins.errors import NoAnswerError
from xlins.model.utilities.utility import Cara
from xlins.money import rounded
from xlins.numerics.arrays import Numbers

WIDEST = 10.0  # times the buyer's tolerance, each way
_TIED = 2e-6  # relative, as in a comparison

# What is better at that tolerance: None if nothing, and "" if that cannot be told.
Challenger = Callable[[float], str | None]


class ToleranceRange(NamedTuple):
    """Risk tolerances from `low` to `high`. `below` and `above` name what takes over, if anything does."""

    low: float
    high: float
    below: str
    above: str


def _range(tolerance: float, challenger: Challenger) -> ToleranceRange:
    """Among amounts of two digits, out to the first at which something else is better."""
    near = {rounded(tolerance * each, 2) for each in np.geomspace(1 / WIDEST, WIDEST, 600)}
    own = rounded(tolerance, 6)
    low, below = _end([own, *sorted((each for each in near if each < own), reverse=True)], challenger)
    high, above = _end([own, *sorted(each for each in near if each > own)], challenger)
    return ToleranceRange(low, high, below, above)


def _end(amounts: Sequence[float], challenger: Challenger) -> tuple[float, str]:
    good, bad, winner = 0, len(amounts), ""
    while bad - good > 1:
        trial = min(good + 16, bad - 1) if bad == len(amounts) else (good + bad) // 2
        if (found := challenger(amounts[trial])) is None:
            good = trial
        else:
            bad, winner = trial, found
    return amounts[good], winner


def without_redesign(designer: Designer, plan: Plan) -> ToleranceRange:
    """Where moving the plan's edges and shares would save next to nothing."""
    nearby = [plan or (max(designer.edges // 2 - 1, 0), designer.edges - 1, 100)]

    def challenger(tolerance: float) -> str | None:
        search = designer.search(designer.figure("certainty_equivalent", Cara(1 / tolerance)))
        found = search.descended(search.best_of(nearby))
        nearby.append(found := search.polished(found))
        best = search.best_of([(), found])
        if search.score(best).beats(search.score(plan), NEXT_TO_NOTHING):
            return in_words(designer.ground.layers(best))
        return None if search.score(plan).cost < math.inf else ""

    return _range(1 / designer.utility.gamma, challenger)


def ahead_of_offers(offers: Sequence[Outcome], designer: Designer) -> ToleranceRange:
    """Where the first of `offers`, at their premiums, has a certainty equivalent as low as any other's."""
    book, settings = designer.ground.book, designer.settings
    rows = [[replace(layer.terms, premium=layer.premium) for layer in each.layers] for each in offers]
    programmes = [programme_of(each.name, own, book) for each, own in zip(offers, rows, strict=True)]
    study = Study(book, programmes, level=settings.level, seed=settings.seed)

    def cost(programme: Programme) -> Numbers:
        try:
            return Valuation(study, programme).certainty_equivalent
        except NoAnswerError:
            return math.nan

    def challenger(tolerance: float) -> str | None:
        study.utility = Cara(1 / tolerance)
        mine, *costs = map(cost, programmes)
        better = [
            (rounded(value(each), 8), at)
            for at, each in enumerate(costs, 1)
            if value(each) < value(mine) * (1 - _TIED) - TIE_ERRORS * math.hypot(error(each), error(mine))
        ]
        if better:
            return offers[min(better)[1]].name
        return None if value(mine) < math.inf and not any(math.isnan(value(each)) for each in costs) else ""

    return _range(1 / designer.utility.gamma, challenger)

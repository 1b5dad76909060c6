"""The range of risk tolerance over which a choice stays the best."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from xlins.analysis.design.designer import NEXT_TO_NOTHING, Designer
from xlins.analysis.design.frontier import in_words
from xlins.analysis.design.search import Plan
from xlins.analysis.programmes.methods.events import Years
from xlins.analysis.programmes.results import Outcome
from xlins.analysis.programmes.simulation import value
from xlins.analysis.programmes.terms import programme_of
from xlins.analysis.programmes.valuation import Study, Valuation
from xlins.errors import NoAnswerError
from xlins.model.contracts.tower import NO_COVER
from xlins.model.losses.discrete import chances_of
from xlins.model.losses.loss import ONE_CLAIM
from xlins.model.losses.sample import Sample
from xlins.model.utilities.utility import Cara
from xlins.money import rounded

WIDEST = 10.0  # times the buyer's tolerance, each way
_BATCHES = 4
_FEWEST_YEARS = 25.0  # a certainty equivalent that fewer simulated years carry cannot be trusted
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


class _Offer:
    """A choice's certainty equivalent at any tolerance, with its premiums as they are."""

    def __init__(self, outcome: Outcome, valuation: Valuation, years: Callable[[], Sequence[Years]]) -> None:
        self.outcome, self.valuation, self._years = outcome, valuation, years

    @cached_property
    def _year(self) -> Sample:
        parts = list(map(self.valuation.year, self._years()))
        return Sample(
            *(np.concatenate([getattr(part, key) for part in parts]) for key in ("amounts", "counts"))
        )

    def _kept(self, gamma: float) -> float:
        if self.valuation.contract:
            problem, paid = self.valuation.contract
            return Cara(gamma).cost(paid, problem.claim, problem.count, 0.0)
        tilted = chances_of(self._year) * np.exp(gamma * (self._year.amounts - self._year.upper))
        if self.valuation.study.events.years is None and tilted.sum() ** 2 < _FEWEST_YEARS * (
            tilted @ tilted
        ):
            return math.nan
        return Cara(gamma).cost(NO_COVER, self._year, ONE_CLAIM, 0.0)

    @cached_property
    def _rest(self) -> float:
        """The premium, and whatever makes the figure the comparison's own at the buyer's tolerance."""
        if self.outcome.certainty_equivalent == math.inf:
            return value(self.valuation.premium) if self.valuation.contract else math.inf
        return self.outcome.certainty_equivalent - self._kept(self.valuation.study.utility.gamma)

    def cost(self, tolerance: float) -> float:
        try:
            return self._rest + self._kept(1 / tolerance) if self._rest != math.inf else math.inf
        except NoAnswerError:
            return math.nan


def ahead_of_offers(offers: Sequence[Outcome], designer: Designer) -> ToleranceRange:
    """Where the first of `offers` has a certainty equivalent as low as any other's."""
    book, settings = designer.ground.book, designer.settings
    rows = [[replace(layer.terms, premium=layer.premium) for layer in each.layers] for each in offers]
    programmes = [programme_of(each.name, own, book) for each, own in zip(offers, rows, strict=True)]
    study = Study(book, programmes, None, designer.utility, level=settings.level, seed=settings.seed)

    @cache
    def years() -> list[Years]:
        own = study.events.years
        return [own] if own is not None else list(map(study.common_years.batch, range(_BATCHES)))

    best, *others = (_Offer(o, Valuation(study, p), years) for o, p in zip(offers, programmes, strict=True))

    def challenger(tolerance: float) -> str | None:
        mine, costs = best.cost(tolerance), [each.cost(tolerance) for each in others]
        better = [(rounded(cost, 8), at) for at, cost in enumerate(costs) if cost < mine * (1 - _TIED)]
        if better:
            return others[min(better)[1]].outcome.name
        # Going uninsured only falls further behind as the tolerance falls, which is where years run out.
        unknown = [
            each for each, cost in zip(others, costs, strict=True) if math.isnan(cost) and each.outcome.layers
        ]
        return "" if unknown or not mine < math.inf else None

    return _range(1 / designer.utility.gamma, challenger)

"""Quoted layers as evidence of a price: each with its payments on a few hundred points, to reprice often."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xlins.analysis.programmes.book import Book
from xlins.analysis.programmes.simulation import GROUPS, value
from xlins.analysis.programmes.study import Study
from xlins.analysis.programmes.terms import Programme, QuotedLayer, Treaty, programmes_of
from xlins.analysis.programmes.valuation import Valuation
from xlins.model.contracts.tower import FULL_COVER
from xlins.model.losses.discrete import discretise
from xlins.model.losses.sample import Sample
from xlins.model.premiums.principle import Principle
from xlins.numerics.arrays import Array, Numbers

_CELLS = 900  # of the loss; with those below they keep a price to about 1e-4
_CELLS_IN_A_LAYER = 64
_MOST_POINTS = 400


def gathered(amounts: Array, chances: Array, marks: Array) -> Sample:
    """The amounts between each two marks, as one at their mean. One that is on a mark stays there."""
    cell = np.searchsorted(marks, amounts) + np.searchsorted(marks, amounts, side="right")
    mass = np.bincount(cell, chances)
    return Sample(np.bincount(cell, chances * amounts)[mass > 0] / mass[mass > 0], mass[mass > 0])


class Payments(NamedTuple):
    """What some layers pay together on a claim or in a year, and how many times a year they are priced."""

    paid: Sample
    times: float
    missed: float  # the exact mean of a year's payments, less the mean on these points

    def price(self, principle: Principle) -> float:
        return self.times * principle.price(FULL_COVER, self.paid) + self.missed


_NOTHING = Payments(Sample([0.0]), 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Observation:
    """A quoted layer. As in a comparison, its price is what it adds to the layers of its programme below."""

    offer: str
    treaty: Treaty
    premium: float
    expected_recovery: float
    reinstating: float  # the expected reinstatement premium, as a share of the premium
    by_claim: bool
    payments: Payments  # of this layer and those below
    below: Payments

    @property
    def price(self) -> float:
        """All that the reinsurer expects to be paid."""
        return self.premium * (1 + self.reinstating)

    def priced(self, price_of: Callable[[Payments], Numbers]) -> Numbers:
        return price_of(self.payments) - price_of(self.below)


def fitted_prices(observations: Sequence[Observation], principle: Principle) -> Array:
    distinct = {id(part): part for each in observations for part in (each.payments, each.below)}
    with np.errstate(all="ignore"):
        prices = {key: part.price(principle) if part.times else 0.0 for key, part in distinct.items()}
    return np.array([each.priced(lambda part: prices[id(part)]) for each in observations])


def observe(layers: Sequence[QuotedLayer], book: Book) -> list[Observation]:
    """One for each layer that has a premium."""
    offers = programmes_of(layers, book)
    study = Study(book, offers)
    quoted = [offer for offer in offers if any(each.terms.premium is not None for each in offer.treaties)]
    return [each for offer in quoted for each in _observed(offer, study)]


def _observed(offer: Programme, study: Study) -> Iterator[Observation]:
    valuation, below = Valuation(study, offer), _NOTHING
    treaties = sorted(offer.treaties, key=lambda t: (t.order, t.each.attachment, t.year.attachment))
    by_claim = valuation.by_claim(treaties)
    for number, treaty in enumerate(treaties, 1):
        payments = _payments(valuation, treaties[:number], by_claim)
        if (premium := treaty.terms.premium) is not None:
            used, reinstated = map(value, valuation.means[treaty])
            reinstating = treaty.reinstatement_price * reinstated if treaty.reinstated else 0.0
            yield Observation(
                offer.name, treaty, premium, treaty.share * used, reinstating, by_claim, payments, below
            )
        below = payments


def _payments(valuation: Valuation, treaties: Sequence[Treaty], by_claim: bool) -> Payments:
    if together := valuation.together(treaties, by_claim):
        claim, count, tower = together
        finite = [layer for layer in tower.layers() if layer.limit < math.inf]
        inside = [np.linspace(start, start + width, _CELLS_IN_A_LAYER + 1) for start, width, _ in finite]
        losses = discretise(claim, np.concatenate([tower.bends, *inside]).tolist(), _CELLS)
        amounts, chances, times = tower.indemnity(losses.amounts), losses.atoms.chances, count.mean
    else:
        study, times = valuation.study, 1.0
        own = study.events.years
        batches = [own] if own is not None else list(map(study.common_years.batch, range(GROUPS)))
        uses = (valuation.settlement.used(years)[0] for years in batches)
        amounts = np.concatenate([sum(each.share * used[each] for each in treaties) for used in uses])
        chances = np.concatenate([years.weights for years in batches])
    paid = _few_points(amounts, chances)
    mean = sum(each.share * value(valuation.means[each][0]) for each in treaties)
    return Payments(paid, times, mean - times * paid.mean)


def _few_points(amounts: Array, chances: Array) -> Sample:
    marks = np.unique(amounts)
    if marks.size > _MOST_POINTS:
        # Evenly spaced in rank and in size: an unlimited layer needs the one, a limited one the other.
        ranked = marks[np.linspace(0, marks.size - 1, _MOST_POINTS).astype(int)]
        marks = np.union1d(ranked, np.linspace(0, marks[-1], _MOST_POINTS // 2))
    return gathered(amounts, chances, marks)

"""What a programme recovers in given years."""

from collections.abc import Iterable, Mapping

import numpy as np

from xlins.analysis.programmes.methods.events import Years
from xlins.analysis.programmes.terms import ROUNDING, Programme, Treaty
from xlins.model.contracts.tower import Layer
from xlins.numerics.arrays import Array, Numbers

_CANCELLED = 1e-12  # of an amount: a remainder this small is rounding, which a vast loss would magnify

Used = Mapping[Treaty, Array]


def within(layer: Layer, amounts: Numbers) -> Array:
    """An amount that passes the attachment only by rounding, as 0.1 + 0.2 does 0.3, does not reach it."""
    reached = amounts > layer.attachment * (1 + ROUNDING)
    return np.minimum(np.where(reached, amounts - layer.attachment, 0.0), layer.limit)


def _less(amounts: Array, recovered: Numbers) -> Array:
    left = amounts - recovered
    return np.where(left > _CANCELLED * amounts, left, 0.0)


def _net(amounts: Array, recoveries: Iterable[tuple[Treaty, Array]]) -> Array:
    """Events' amounts after treaties of one order. A treaty on several lines pays them pro rata."""
    recovered = np.zeros_like(amounts)
    for treaty, recovery in recoveries:
        covered = amounts[:, treaty.lines]
        subject = covered.sum(axis=1, keepdims=True)
        recovered[:, treaty.lines] += covered / np.where(subject > 0, subject, 1.0) * recovery[:, None]
    return _less(amounts, recovered)


class Settlement:
    """A programme applied to a list of events, as far as it can be without knowing their years.

    `into[treaty]` is what each event puts into the treaty's total, and `kept` what is left of it. Both
    are net only of the treaties that are settled event by event.
    """

    def __init__(self, programme: Programme, amounts: Array) -> None:
        self.programme, self.amounts = programme, amounts
        self.into: dict[Treaty, Array] = {}
        for group in programme.by_order:
            self.into |= {t: within(t.each, amounts[:, t.lines].sum(axis=1)) for t in group}
            if settled := [(t, t.share * self.into[t]) for t in group if t in programme.per_event]:
                amounts = _net(amounts, settled)
        self.kept = amounts.sum(axis=1)

    def used(self, years: Years) -> tuple[Used, Array]:
        """How much of each treaty each year uses, before its share, and the loss that the year keeps."""
        programme = self.programme
        if programme.in_sequence:
            return self._in_sequence(years)
        used: dict[Treaty, Array] = {}
        for treaty, into in self.into.items():
            inuring = sum(each.share * used[each] for each in programme.open_before(treaty))
            used[treaty] = within(treaty.year, _less(years.total(into), inuring))
        recovered = sum(t.share * used[t] for t in used if t not in programme.per_event)
        return used, _less(years.total(self.kept), recovered)

    def costs(self, years: Years, premiums: Mapping[Treaty, float]) -> Array:
        """Each year's retained loss and reinstatement premiums."""
        used, costs = self.used(years)
        for treaty in used:
            if treaty.reinstated:
                reinstated = np.minimum(used[treaty], treaty.reinstated)
                costs = costs + premiums[treaty] * treaty.reinstatement_price * reinstated
        return costs

    def _in_sequence(self, years: Years) -> tuple[Used, Array]:
        order = np.argsort(years.year, kind="stable")
        year, times, amounts = years.year[order], years.times[order], self.amounts[years.event[order]]
        first = np.searchsorted(year, year)

        def total(values: Array) -> Numbers:
            return np.bincount(year, values * times, years.weights.size)

        def below(level: float, into: Array) -> Array:
            """The part of each event that comes before the year's total reaches `level`."""
            if level == np.inf:
                return into
            into = np.minimum(into * times, level)
            earlier = np.cumsum(into) - into
            return np.clip(level - (earlier - earlier[first]), 0.0, into) / times

        used = {}
        for group in self.programme.by_order:
            recoveries = []
            for treaty in group:
                into = within(treaty.each, amounts[:, treaty.lines].sum(axis=1))
                start, width, _ = treaty.year
                recoveries.append((treaty, treaty.share * (below(start + width, into) - below(start, into))))
                used[treaty] = within(treaty.year, total(into))
            amounts = _net(amounts, recoveries)
        return used, total(amounts.sum(axis=1))

"""Layers as contracts on one amount, wherever that can be done. Their figures then need no simulation."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xlins.analysis.programmes.book import Book
from xlins.analysis.programmes.methods.events import Events, sum_of
from xlins.analysis.programmes.methods.net_total import Band, net_of_tower
from xlins.analysis.programmes.methods.settlement import Settlement
from xlins.analysis.programmes.terms import Programme, Treaty
from xlins.model.contracts.tower import Layer, Tower
from xlins.model.losses.loss import ONE_CLAIM, Loss
from xlins.model.losses.totals.counts import Count
from xlins.numerics.arrays import Array
from xlins.solver.period import retained_year, total_of_claims

_PAST_THE_TOP = 1.01  # so that a total equal to the top is not taken for one above it


class Subject(NamedTuple):
    """An amount that comes `count` times a year, and how much of each treaty it uses, before the share."""

    claim: Loss
    count: Count  # type: ignore[assignment]
    used: Mapping[Treaty, Tower]

    def paid(self, treaties: Iterable[Treaty]) -> Tower:
        return _paid({treaty: self.used[treaty] for treaty in treaties})


def _paid(used: Mapping[Treaty, Tower]) -> Tower:
    return Tower.of(
        layer._replace(share=layer.share * treaty.share) for treaty in used for layer in used[treaty].layers()
    )


def _stacked(treaties: Sequence[Treaty], band: Callable[[Treaty], Layer]) -> dict[Treaty, Tower]:
    """Each one's `band` of what those of a lower order leave, as layers of the whole amount."""
    used: dict[Treaty, Tower] = {}
    for treaty in sorted(treaties, key=lambda each: each.order):
        left = _paid({each: used[each] for each in used if each.order < treaty.order}).retained
        start, width, _ = band(treaty)
        low, high = left.reaching(np.array([start, start + width])).tolist()
        spans = [
            (max(low, begin), min(high, begin + length), share) for begin, length, share in left.layers()
        ]
        used[treaty] = Tower.of(
            Layer(begin, end - begin, share) for begin, end, share in spans if begin < end
        )
    return used


class Reduction:
    """The subjects of one programme's treaties. The book's events are made only if they are needed."""

    def __init__(self, programme: Programme, book: Book, events: Callable[[], Events]) -> None:
        self.programme, self.book, self._events = programme, book, events
        self._totals: dict[object, Loss | None] = {}

    @cached_property
    def settlement(self) -> Settlement:
        return Settlement(self.programme, self._events().amounts)

    @cached_property
    def on_the_models(self) -> Subject | None:
        """The whole programme on the year's total or on each claim, as the user gave them."""
        treaties, book = self.programme.treaties, self.book
        by_claim = any(treaty.terms.basis == "occurrence" for treaty in treaties)
        if by_claim and len(book.streams) == 1 and len(self.programme.per_event) == len(treaties):
            _, count, claim = book.streams[0]
            return Subject(claim, count, _stacked(treaties, lambda treaty: treaty.each))
        if not treaties and len(book.streams) == 1:
            return Subject(*book.insured.insured, {})
        if all(treaty.annual and treaty.lines == book.every_line for treaty in treaties):
            return Subject(book.total(), ONE_CLAIM, _stacked(treaties, lambda treaty: treaty.year))
        return None

    @cached_property
    def whole(self) -> Subject | None:
        """An amount of which the buyer keeps just what its treaties leave, if the programme has one."""
        if self.on_the_models:
            return self.on_the_models
        settled = self.programme.per_event
        rest = [treaty for treaty in self.programme.treaties if treaty not in settled]
        if not all(treaty.annual and treaty.lines == self.book.every_line for treaty in rest):
            return None
        if not _one_after_the_other(settled, rest):
            return None
        net = self._events().total(self.settlement.kept)
        return Subject(net, ONE_CLAIM, _stacked(rest, lambda treaty: treaty.year))

    def subject(self, treaty: Treaty) -> Subject | None:
        """The amount on which this treaty's use depends, if there is just one."""
        if self.whole and treaty in self.whole.used:
            return self.whole
        earlier, unsettled = self.programme.before(treaty), self.programme.open_before(treaty)
        alike = [each for each in (*earlier, treaty) if each.annual and each.lines == treaty.lines]
        if len(alike) > len(earlier):
            return Subject(self.book.total(treaty.lines), ONE_CLAIM, _stacked(alike, lambda each: each.year))
        # Annual layers on the same lines follow one another on the total that the first of them sees.
        chain = [each for each in alike if each in unsettled or each is treaty] if unsettled else [treaty]
        if treaty not in chain or not _one_after_the_other([t for t in earlier if t not in chain], chain):
            return None
        first = min(chain, key=lambda each: each.order)
        key = first.lines, first.order, first.each
        if key not in self._totals:
            self._totals[key] = self._total_into(first)
        total = self._totals[key]
        return Subject(total, ONE_CLAIM, _stacked(chain, lambda each: each.year)) if total else None

    def _total_into(self, treaty: Treaty) -> Loss | None:
        """The year's total to a treaty, net of all that inures to it. Beyond the last bend of the
        annual layers on it, only its mean may be right, and not even that if they all stop there."""
        events, into = self._events(), self.settlement.into
        inuring = self.programme.open_before(treaty)
        later = [t for t in self.programme.treaties if t.order >= treaty.order and t.lines == treaty.lines]
        if not inuring:
            uses = _stacked([t for t in later if t.each == treaty.each], lambda each: each.year).values()
            reach = max(math.inf if used.shares[-1] else float(used.knots[-1]) for used in uses)
            return events.total(into[treaty]).below(_PAST_THE_TOP * reach or math.inf)
        if (
            events.years is not None
            or self.programme.in_sequence
            or any(map(self.programme.open_before, inuring))
        ):
            return None
        if not (sources := events.independent_given([into[each] > 0 for each in inuring])):
            return None
        top = max(float(used.knots[-1]) for used in _stacked(later, lambda each: each.year).values())
        parts = []
        for count, rows, chances in sources:
            bands: dict[object, list[Treaty]] = {}
            for each in sorted(inuring, key=lambda each: -each.each.attachment):
                if into[each][rows].any():
                    bands.setdefault((each.each, each.order, each.lines), []).append(each)
            tower = [
                Band(
                    into[same[0]][rows],
                    same[0].each.limit,
                    Tower.of(t.year._replace(share=t.share) for t in same),
                )
                for same in bands.values()
            ]
            parts.append(_net_of_source(count, into[treaty][rows], chances, tower, top))
        known = [part for part in parts if part is not None]
        return sum_of(known) if len(known) == len(parts) else None


def _net_of_source(
    count: Count, amounts: Array, chances: Array, tower: Sequence[Band], top: float
) -> Loss | None:
    gross = total_of_claims(count, amounts, chances)
    if not tower:
        return gross
    if len(tower) == 1 and np.array_equal(tower[0].into, amounts):
        return retained_year(tower[0].paid, gross, ONE_CLAIM, ())
    if any(band.limit == math.inf for band in tower):
        return None
    mean = gross.mean - sum(band.paid.mean(total_of_claims(count, band.into, chances)) for band in tower)
    return net_of_tower(count, amounts, chances, tower, top or gross.typical, mean)


def _one_after_the_other(first: Sequence[Treaty], then: Sequence[Treaty]) -> bool:
    return max((t.order for t in first), default=0) < min((t.order for t in then), default=math.inf)

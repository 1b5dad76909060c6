"""A book's losses as a list of possible events, and years made of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from xlins.model.losses.loss import Loss
from xlins.model.losses.sample import Sample
from xlins.model.losses.totals.counts import Count
from xlins.model.losses.totals.total import Total
from xlins.numerics.arrays import Array, Numbers
from xlins.solver.period import total_of_claims


class Source(NamedTuple):
    """Events that come `count` times a year, whatever other sources do."""

    count: Count  # type: ignore[assignment]
    rows: slice
    counted: int = 0  # so many of its first rows are small and common: a year holds each one's tally


@dataclass(frozen=True, eq=False)
class Years:
    """Weighted years. Entry i says that `event[i]` comes `times[i]` times in `year[i]`."""

    year: Numbers
    event: Numbers
    times: Array
    weights: Array

    @cached_property
    def _tallies(self) -> sparse.coo_array:
        shape = self.weights.size, int(self.event.max(initial=0)) + 1
        return sparse.coo_array((self.times, (self.year, self.event)), shape=shape)

    def total(self, values: Array) -> Array:
        """Each year's sum of `values`, which has one for each event."""
        return np.atleast_1d(self._tallies @ values[: self._tallies.shape[1]])

    def mean(self, figures: Numbers) -> float:
        return float((self.weights * figures).sum() / self.weights.sum())


@dataclass(frozen=True, eq=False)
class Events:
    """`amounts` has a row for each event and a column for each line.

    Either `sources` say how the events come, with `chances` that sum to 1 in each, or `years` lists
    every year there is, or both.
    """

    amounts: Array
    chances: Array
    sources: Sequence[Source]
    years: Years | None = None

    @cached_property
    def rates(self) -> Numbers:
        """The mean number of times that each event comes in a year."""
        if self.years is not None:
            weights = self.years.weights / self.years.weights.sum()
            return np.bincount(self.years.event, weights[self.years.year], len(self.amounts))
        return np.concatenate([count.mean * self.chances[rows] for count, rows, _ in self.sources])

    def total(self, values: Array) -> Loss:
        """The year's sum of `values`, which has one for each event."""
        if self.years is not None:
            return Sample(self.years.total(values), self.years.weights)
        parts = []
        for count, rows, _ in self.sources:
            if values[rows].any():
                parts.append(total_of_claims(count, values[rows], self.chances[rows]))
        return sum_of(parts)

    def independent_given(self, sharing: Sequence[Numbers]) -> list[tuple[Count, Numbers, Array]]:
        """Counts, rows and chances of sources that owe nothing to each other, or none if there are no such.

        Each of `sharing` marks the events that draw on one annual limit, which ties their sources together.
        Tied sources are pooled as one, which takes Poisson counts.
        """
        reached = [[source for source in self.sources if marked[source.rows].any()] for marked in sharing]
        tied = [source for source in self.sources if any(source in each and each[1:] for each in reached)]
        if any(source.count.underdispersion for source in tied):
            return []
        found = [
            (each.count, each.rows, self.chances[each.rows]) for each in self.sources if each not in tied
        ]
        if tied:
            pool = np.r_[tuple(source.rows for source in tied)]
            rates = self.rates[pool]
            found.append((Count(float(rates.sum())), pool, rates / rates.sum()))
        return found

    def chance_of_any(self, chosen: Numbers) -> float:
        """The chance that a year has one of the `chosen` events."""
        if self.years is not None:
            return self.years.mean(self.years.total(chosen.astype(float)) > 0)
        with np.errstate(divide="ignore"):
            none = sum(
                count.log_pgf(-min(self.chances[rows][chosen[rows]].sum(), 1.0))
                for count, rows, _ in self.sources
            )
        return -math.expm1(none) + 0.0


def sum_of(losses: Sequence[Loss]) -> Loss:
    return Total(losses) if len(losses) > 1 else losses[0] if losses else Sample([0.0])

"""Seeded years, drawn in batches so that memory stays level.

Bad years are drawn more often than they come, and weighted down again (importance sampling from a
mixture, with the balance heuristic of Veach and Guibas).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from xlins.analysis.programmes.methods.events import Events, Source, Years
from xlins.errors import NoAnswerError
from xlins.model.losses.totals.counts import Count
from xlins.numerics.arrays import Array, Numbers

GROUPS = 16  # independent estimates of each figure, whose spread is its error
BATCH_YEARS = 2**14
BATCH_ENTRIES = 2**20  # events in a batch, which is what takes the memory
LEAST_BATCH_YEARS = 256
LARGE_CLAIMS = 3.0  # a year, from each source: the rest are tallied, not drawn
NODES = 4  # amounts that stand for a band of small claims; they keep its first seven moments
_CLASS_RATES = np.append(
    np.inf, np.geomspace(0.5, 1e-4, 20)
)  # events are classed by how often one is as large
_LEAST_IN_A_CLASS = 50  # years of a batch; calibrating on fewer would bias it
_CROWD = 100.0  # claims a year beyond the usual; more are drawn as fewer that each count for several


def value(estimates: Numbers) -> float:
    """A figure: a number if it is exact, and otherwise GROUPS estimates of it."""
    return float(estimates.mean() if isinstance(estimates, np.ndarray) else estimates)


def error(estimates: Numbers) -> float:
    """Its standard error."""
    if not getattr(estimates, "ndim", 0) or not np.isfinite(estimates).all():
        return 0.0
    return float(np.std(estimates - estimates[0], ddof=1)) / math.sqrt(GROUPS)


def tallied(events: Events, marks: Sequence[float]) -> Events:
    """The same, with each band of common small claims replaced by a Gauss rule for it."""
    blocks, chances, sources, start = [], [], [], 0
    for count, rows, _ in events.sources:
        amounts, chance, counted = events.amounts[rows], events.chances[rows], 0
        lines = np.flatnonzero(amounts.any(axis=0))
        if lines.size == 1:
            order = np.argsort(amounts[:, lines[0]], kind="stable")
            amounts, chance = amounts[order], chance[order]
            small = np.count_nonzero(count.mean * np.cumsum(chance[::-1]) > LARGE_CLAIMS) - 1
            x = amounts[: max(small, 0), lines[0]]
            bands = np.split(np.arange(x.size), np.unique(np.searchsorted(x, marks)))
            rules = [_gauss_rule(x[band], chance[band]) for band in bands if band.size]
            if rules and count.mean > LARGE_CLAIMS + 2 * NODES * len(rules):
                nodes, weights = map(np.concatenate, zip(*rules, strict=True))
                amounts = np.vstack([np.outer(nodes, amounts.any(axis=0)), amounts[small:]])
                chance, counted = np.append(weights, chance[small:]), nodes.size
        blocks.append(amounts)
        chances.append(chance)
        sources.append(Source(count, slice(start, start := start + chance.size), counted))
    return Events(np.asfortranarray(np.vstack(blocks)), np.concatenate(chances), sources)


def _gauss_rule(x: Array, chances: Array) -> tuple[Array, Array]:
    """Nodes and weights for the atoms `x`, by the Lanczos process."""
    if x.size <= NODES or x[0] == x[-1]:
        return (x, chances) if x.size <= NODES else (x[:1], chances.sum(keepdims=True))
    powers = np.polynomial.legendre.legvander(2 * (x - x[0]) / (x[-1] - x[0]) - 1, NODES - 1)
    basis = np.linalg.qr(powers * np.sqrt(chances)[:, None])[0]
    nodes, vectors = np.linalg.eigh(basis.T @ (basis * x[:, None]))
    return np.clip(nodes, x[0], x[-1]), chances.sum() * vectors[0] ** 2


class Tilt:
    """Years in which each event is exp(`boost`) times as likely. `log_mgf` is inf if there are none such."""

    def __init__(self, events: Events, boost: Array) -> None:
        self.boost, self.log_mgf = boost, 0.0
        self.counts: list[Count] = []
        self.chances: list[Array] = []
        with np.errstate(all="ignore"):
            for count, rows, _ in events.sources:
                logs = np.log(events.chances[rows]) + boost[rows]
                log_m = float(special.logsumexp(logs))
                log_excess = log_m + math.log(-math.expm1(-log_m)) if log_m > 0 else -math.inf
                self.log_mgf += count.log_mgf_of_total(log_excess)
                growth = float(1 / (count.underdispersion + (1 - count.underdispersion) * np.exp(-log_m)))
                self.counts.append(Count(count.mean * growth, count.underdispersion * growth))
                self.chances.append(np.exp(logs - log_m))
            means = [c.mean * (p * boost[s.rows]).sum() for c, p, s in self._with(events)]
        # How far its years are from ordinary ones: they are about exp(-divergence) likely.
        self.divergence = sum(means) - self.log_mgf if self.log_mgf < math.inf else math.inf

    def _with(self, events: Events) -> list[tuple[Count, Array, Source]]:
        return list(zip(self.counts, self.chances, events.sources, strict=True))

    @classmethod
    def towards(cls, events: Events, boost: Array, divergence: float) -> "Tilt":
        """By as much of `boost` as gives roughly that divergence, or by all of it if that gives less."""
        low, high, scale = 1e-6, 1.0, 1.0
        for _ in range(16):
            tilt = cls(events, scale * boost)
            if tilt.divergence <= divergence and (scale == 1 or tilt.divergence > 0.8 * divergence):
                return tilt
            low, high = (scale, high) if tilt.divergence <= divergence else (low, scale)
            scale = math.sqrt(low * high)
        return cls(events, low * boost)


class Draw(NamedTuple):
    years: Years
    log_weights: Array  # ln of how much likelier each year is than it was to be drawn
    origins: Array  # a row for each kind of draw: the chance that it gave each year


class Sampler:
    """Draws years from each of `tilts` and, last, ordinary years with one remote event more."""

    def __init__(self, events: Events, tilts: Sequence[Tilt]) -> None:
        self.events, self.tilts = events, tilts
        self._ordinary = Tilt(events, np.zeros(events.chances.size))
        self._remote = _remote_chances(events)
        with np.errstate(all="ignore"):
            self._remote_ratio = np.nan_to_num(self._remote / events.rates)

    def batch_size(self, shares: Array) -> int:
        entries = [
            sum(
                source.counted + min(count.mean * chances[source.counted :].sum(), self._crowd(source))
                for count, chances, source in tilt._with(self.events)
            )
            for tilt in (*self.tilts, self._ordinary)
        ]
        size = int(BATCH_ENTRIES / (1 + shares @ entries))
        if size < LEAST_BATCH_YEARS:
            raise NoAnswerError(
                f"Simulating these terms needs about {shares @ entries:,.0f} separate losses a year, which "
                "is too many. Put the small losses in a line of their own, as a year's total."
            )
        return min(size, BATCH_YEARS)

    def _crowd(self, source: Source) -> float:
        return _CROWD + 3 * self.events.rates[source.rows][source.counted :].sum()

    def draw(self, shares: Array, size: int, random: np.random.Generator, *, shuffled: bool) -> Draw:
        sizes = np.maximum(np.rint(shares * size), 1).astype(int)
        starts = np.cumsum(sizes) - sizes
        entries = []
        for tilt, start, number in zip(self.tilts, starts, sizes, strict=False):
            for count, chances, source in tilt._with(self.events):
                tallies = _tallies(count, np.zeros(number), random)
                entries += self._entries(source, chances, tallies, start, random)
        # Given one event of a source, its other events have a count of the same family.
        extra = _events(self._remote, sizes[-1], random)
        entries.append((starts[-1] + np.arange(extra.size), extra, np.ones(extra.size)))
        for count, chances, source in self._ordinary._with(self.events):
            tallies = _tallies(count, (extra >= source.rows.start) & (extra < source.rows.stop), random)
            entries += self._entries(source, chances, tallies, starts[-1], random)
        year, event, times = map(np.concatenate, zip(*entries, strict=True))
        if shuffled:
            order = random.permutation(year.size)
            year, event, times = year[order], event[order], times[order]
        years = Years(year, event, times, np.ones(sizes.sum()))
        with np.errstate(divide="ignore"):
            logs = [years.total(t.boost) - t.log_mgf if t.log_mgf else 0 * years.weights for t in self.tilts]
            logs.append(np.log(years.total(self._remote_ratio)))
            mixed = np.array(logs) + np.log(sizes / sizes.sum())[:, None]
        top = mixed.max(axis=0)
        origins = np.exp(mixed - top)
        log_weights = -top - np.log(origins.sum(axis=0))
        return Draw(years, log_weights, origins / origins.sum(axis=0) / (sizes / sizes.sum())[:, None])

    def _entries(
        self, source: Source, chances: Array, tallies: Numbers, start: int, random: np.random.Generator
    ) -> list[tuple[Numbers, Numbers, Array]]:
        year, first, counted = start + np.arange(tallies.size), source.rows.start, source.counted
        entries = []
        if counted:
            split = random.multinomial(tallies, np.append(chances[:counted], 0.0) * (1 - 1e-14))
            entries += [(year, np.full(year.size, first + n), split[:, n] * 1.0) for n in range(counted)]
            tallies = split[:, -1]
        drawn = tallies
        if tallies.mean() > (crowd := self._crowd(source)):
            # So far out every annual limit is spent, and the weight hardly depends on which claims came.
            drawn = np.minimum(tallies, int(crowd))
        events = first + counted + _events(chances[counted:], drawn.sum(), random)
        return [*entries, (np.repeat(year, drawn), events, np.repeat(tallies / np.maximum(drawn, 1), drawn))]


def _tallies(count: Count, given: Numbers, random: np.random.Generator) -> Numbers:
    """Each year's number of events, besides the `given` ones that it is known to have."""
    if count.underdispersion > 0:
        return random.binomial(round(count.upper) - given.astype(int), min(count.underdispersion, 1.0))
    if count.underdispersion < 0:
        return random.poisson(
            random.gamma(given - count.mean / count.underdispersion, -count.underdispersion)
        )
    return random.poisson(count.mean, given.size)


def _events(chances: Array, number: int, random: np.random.Generator) -> Numbers:
    # Ordered look-ups are several times quicker, even with the shuffle after them.
    below = np.cumsum(chances)
    found = np.searchsorted(below[:-1], np.sort(random.random(number)) * below[-1], side="right")
    return random.permutation(found)


def _exceedance_rates(events: Events) -> tuple[Array, Array]:
    """Each event's size, and how often in a year there is one as large."""
    sizes = events.amounts.sum(axis=1)
    order = np.argsort(-sizes, kind="stable")
    rates = np.empty(sizes.size)
    rates[order] = np.cumsum(events.rates[order])
    return sizes, rates


def _remote_chances(events: Events) -> Array:
    """Even over the logarithm of the return period, with some in proportion to size and to its square.

    Those two keep the variance of a weighted figure finite whenever the figure itself is.
    """
    sizes, exceeded = _exceedance_rates(events)
    sizes = sizes / (sizes.max() or 1.0) + 1e-150
    kinds = [
        events.rates / np.clip(exceeded, 1e-5, None) * (exceeded < 0.3),
        *(events.rates * sizes**k for k in (1, 2)),
    ]
    mixed: Numbers = sum(
        share * kind / (kind.sum() or 1.0) for share, kind in zip((3, 1, 1), kinds, strict=True)
    )
    return mixed / mixed.sum()


class CommonYears:
    """The years on which every programme of a comparison is simulated."""

    SHARES = np.array([0.4, 0.15, 0.2, 0.25])  # ordinary; many claims; many large claims; a remote one

    def __init__(self, events: Events, level: float, seed: int, *, shuffled: bool) -> None:
        self.events, self.seed, self.shuffled = events, seed, shuffled
        sizes, exceeded = _exceedance_rates(events)
        self._size_class = np.searchsorted(-_CLASS_RATES[1:], -exceeded)
        tilts = [Tilt(events, np.zeros(sizes.size))]
        for rate in (1.0, 0.03):
            cap = sizes[exceeded >= min(rate, exceeded.max() / 2)].max() or sizes.max() or 1.0
            boost = 10 * np.minimum(sizes, cap) / cap
            tilts.append(Tilt.towards(events, boost, max(3.0, -math.log1p(-level) - 1.5)))
        self._sampler = Sampler(events, tilts)
        self.batch_years = self._sampler.batch_size(self.SHARES)

    def batch(self, number: int) -> Years:
        random = np.random.default_rng([self.seed, number])
        draw = self._sampler.draw(self.SHARES, self.batch_years, random, shuffled=self.shuffled)
        return replace(draw.years, weights=self._calibrated(draw.years, np.exp(draw.log_weights)))

    def _calibrated(self, years: Years, weights: Array) -> Array:
        """Weights nudged so that events of each size come just as often as they should.

        On a heavy tail a bad year is mostly one large event, so this removes much of the error.
        """
        large = np.flatnonzero(self._size_class[years.event])
        cell = self._size_class[years.event[large]] * weights.size + years.year[large]
        size = _CLASS_RATES.size * weights.size
        tallies = np.bincount(cell, years.times[large], size).reshape(-1, weights.size).astype(float)
        tallies[0] = 1.0
        wanted = weights.size * np.bincount(self._size_class, self.events.rates, _CLASS_RATES.size)
        wanted[0] = weights.size
        common = np.count_nonzero(tallies, axis=1) >= _LEAST_IN_A_CLASS
        tallies, wanted = tallies[common], wanted[common]
        nudge = np.linalg.lstsq((tallies * weights) @ tallies.T, wanted - tallies @ weights, rcond=1e-12)[0]
        return weights * np.maximum(1 + nudge @ tallies, 0.1)

    def estimate(
        self, measure: Callable[[Years], Array], enough: Callable[[Array, int], bool]
    ) -> tuple[Array, int]:
        """GROUPS estimates of what `measure` gives, along the last axis, and the years that they took."""
        sums, rounds = np.zeros(()), 0
        while not rounds or not enough(sums / rounds, rounds * GROUPS * self.batch_years):
            sums = sums + np.stack([measure(self.batch(rounds * GROUPS + n)) for n in range(GROUPS)], -1)
            rounds += 1
        return sums / rounds, rounds * GROUPS * self.batch_years

"""Theorem 2.1 of Cao, Li, Young and Zou (2024): the optimal contract when the premium is E[g(I)].

The contract pays nothing up to a deductible d (2.5), and above it satisfies

    exp(gamma (x - I)) = M g'(I),                                              (2.12)
    d = ln(M g'(0)) / gamma,                                                   (2.6)
    M = E[exp(gamma (X - I(X)))].                                              (2.7)

Write Z = exp(gamma (x - I - d)) for the buyer's marginal utility relative to its value at the deductible.
Then M drops out, and the theorem falls into two halves:

1. (2.12) reads Z = g'(I) / g'(0), which gives the loss for each payment. That is `excess_at`, and fixes the
   contract's `Shape` whatever the loss.
2. (2.6) and (2.7) read E[Z] = 1 / g'(0), one equation for the one unknown, d. That is `imbalance`. Which
   terms stand on which side decides how many digits it keeps, and every such arrangement is in this module.

Both hold for any concave utility (Remark 2.2), with Z its ratio of marginal utilities. Equation numbers
are those of the version of 15 January 2024.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xlins.model.contracts.contract import Contract
from xlins.model.contracts.tower import Tower
from xlins.model.losses.totals.counts import Count
from xlins.model.premiums.principles import ConvexPrinciple
from xlins.model.utilities.utility import Marginal
from xlins.numerics.arrays import EPSILON, ON_FLOATS, SMALLEST_AMOUNT, Array, Numbers
from xlins.numerics.roots import LEAST_ROOT, find_root, invert
from xlins.numerics.verified_root import log_quotient


def excess_at(principle: ConvexPrinciple, marginal: Marginal, payment: Numbers) -> tuple[Numbers, Numbers]:
    """Equation (2.12), solved for the loss: how far above the deductible `payment` is made, and ln Z."""
    log_ratio = principle.log_slope_ratio(payment)
    return payment + marginal.excess_retention(log_ratio), log_ratio


def kept_at_kink(slope: Numbers, step: Numbers, gamma: Numbers, xp: Numbers) -> Numbers:
    """The jump in `excess_at` where g' rises by `step`. A difference would lose a thin flat's digits."""
    return xp.log1p(step / slope) / gamma


class Split(NamedTuple):
    payment: Array
    excess_retention: Array  # what the buyer keeps above the deductible
    log_ratio: Array  # ln Z


class Shape:
    """The inverse of `excess_at`. Where g' jumps, and at a limit, the payment stands still: a flat."""

    def __init__(self, principle: ConvexPrinciple, marginal: Marginal) -> None:
        self.principle, self.marginal = principle, marginal
        kinks = principle.kinks
        self.flat_payment = self.flat_from = self.flat_to = self.bends = kinks
        if kinks.size or principle.limit < math.inf:
            kinks = kinks[kinks < principle.limit]
            # At each of these payments, ln Z runs from one value to another.
            self.flat_payment = np.append(kinks, principle.limit) if principle.limit < math.inf else kinks
            starts, self.flat_from = excess_at(principle, marginal, np.nextafter(self.flat_payment, 0))
            ends, self.flat_to = excess_at(principle, marginal, self.flat_payment)
            ends[kinks.size :] = self.flat_to[kinks.size :] = np.inf
            # Losses above the deductible at which the flats start and end, in turn.
            self.bends = np.array([starts, ends]).T.ravel()

    def split(self, excess: Array) -> Split:
        """How a loss `excess` >= 0 above the deductible is shared."""
        if not self.bends.size:
            return self._rising(excess)
        passed = np.searchsorted(self.bends, excess, side="right")
        piece, flat = passed // 2, passed % 2 == 1
        end = np.append(self.flat_payment, np.inf)[piece]
        if self.principle.linear:
            log_ratios = np.append(0.0, self.flat_to)
            kept = self.marginal.excess_retention(log_ratios)[piece]
            rising = Split(excess - kept, kept, log_ratios[piece])
        else:
            rising = self._rising(excess, np.append(0.0, self.flat_payment)[piece], np.nextafter(end, 0))
        kept = np.where(flat, excess - end, rising.excess_retention)
        log_ratio = np.where(flat, self.marginal.log_ratio(kept), rising.log_ratio)
        return Split(np.where(flat, end, np.minimum(rising.payment, end)), kept, log_ratio)

    def _rising(self, excess: Array, start: Numbers = 0.0, end: Numbers = math.inf) -> Split:
        """The split where g is smooth, given that the payment lies from `start` to `end`."""
        principle, marginal = self.principle, self.marginal
        if principle.linear:
            return Split(excess, np.zeros_like(excess), np.zeros_like(excess))
        closed_form = None if marginal.gamma is None else principle.inverse(excess, marginal.gamma)
        payment, log_ratio = closed_form or self._inverse(excess, start, end)
        return Split(payment, marginal.excess_retention(log_ratio), log_ratio)

    def _inverse(self, excess: Array, start: Numbers, end: Numbers) -> tuple[Array, Array]:
        payment = invert(self._excess_and_slope, excess, start, np.minimum(excess, end))
        # A slope that climbs very steeply from zero can leave the payment below every double.
        paid: Numbers = payment > 2 * LEAST_ROOT
        as_paid, as_kept = self.principle.log_slope_ratio(payment), self.marginal.log_ratio(excess)
        return payment * paid, np.asarray(np.where(paid, as_paid, as_kept), float)

    def _excess_and_slope(self, payment: Array) -> tuple[Array, Array]:
        excess, log_ratio = excess_at(self.principle, self.marginal, payment)
        return excess, 1 + self.kept_per_unit_paid(payment, log_ratio)

    def kept_per_unit_paid(self, payment: Array, log_ratio: Array) -> Array:
        """The derivative of (2.12), off the flats. It is never negative, which is Corollary 2.1."""
        return self.marginal.tolerance(log_ratio) * self.principle.relative_curvature(payment)


class OptimalContract(Contract):
    """Equation (2.5): the shape, moved to a deductible.

    On a per-claim basis the deductible may be negative. Small claims are then paid in full.
    """

    def __init__(self, shape: Shape, deductible: float) -> None:
        self.shape, self.deductible = shape, deductible

    def above(self, x: Array) -> Split:
        """The split of losses at or above the deductible."""
        split = self.shape.split(x - self.deductible)
        if self.deductible >= 0:
            return split
        least = self.shape.marginal.log_ratio(-self.deductible)
        kept = np.maximum(split.excess_retention, -self.deductible)
        return Split(np.minimum(split.payment, x), kept, np.maximum(split.log_ratio, least))

    def split(self, x: Array) -> tuple[Array, Array]:
        payment, kept, _ = self.above(np.maximum(x, self.deductible))
        return np.minimum(payment, x), np.minimum(self.deductible + kept, x)

    def slopes(self, x: Array) -> tuple[Array, Array]:
        payment, kept, log_ratio = self.above(np.maximum(x, self.deductible))
        flat = (np.searchsorted(self.shape.bends, x - self.deductible, side="right") % 2 == 1) | (
            payment == 0
        )
        odds = np.where(flat, np.inf, self.shape.kept_per_unit_paid(payment, log_ratio))
        odds = np.where(kept > -self.deductible, odds, 0.0)
        return 1 / (1 + odds), 1 / (1 + 1 / odds)

    @cached_property
    def paid_in_full(self) -> float:
        """The loss up to which a negative deductible leaves the buyer nothing, where g is curved."""
        principle = self.shape.principle
        if self.deductible >= 0 or principle.linear:
            return 0.0
        unharmed = self.shape.marginal.log_ratio(-self.deductible)
        found = find_root(
            lambda y: float(principle.log_slope_ratio(np.array(y)) - unharmed), -self.deductible
        )
        return min(found, principle.limit) if found > SMALLEST_AMOUNT else 0.0

    @cached_property
    def bends(self) -> Array:
        shape, corners = self.shape, self.shape.principle.corners
        with np.errstate(all="ignore"):
            corners = corners[corners < shape.principle.limit]
            corners = self.deductible + excess_at(shape.principle, shape.marginal, corners)[0]
            # With a negative deductible, a flat starts only once the payment has caught up with the loss.
            flats = np.maximum(self.deductible + shape.bends, np.repeat(shape.flat_payment, 2))
            bends = np.concatenate([[max(self.deductible, self.paid_in_full)], flats, corners])
        return np.union1d(max(self.deductible, 0.0), bends[(bends > 0) & (bends < np.inf)])

    def as_tower(self) -> Tower | None:
        principle = self.shape.principle
        if not (principle.linear or (principle.constant_curvature and self.shape.marginal.gamma)):
            return None
        ends = np.append(self.bends[1:], 2 * self.bends[-1] + 1)
        with np.errstate(all="ignore"):
            return Tower(self.bends, self.slopes((self.bends + ends) / 2)[0])


class Totals(NamedTuple):
    """Expectations over one loss under a contract of the optimal shape. Each sums positive terms only."""

    short: float  # E[1 - Z] over losses below the deductible
    over: float  # E[Z - 1] over losses above it
    below: float  # E[Z at min(X, deductible)] less Z at no loss
    disutility: float  # the expected utility given up to the retained loss; not needed for cara
    paid: float  # E[I]
    surcharge: float  # E[g(I)] - g'(0) E[I]


def imbalance(
    totals: Totals, errors: Totals, log_unharmed: float, base: float, count: Count
) -> tuple[float, float]:
    """Equations (2.6) and (2.7), as a residual that rises through 0 at the optimal deductible, and its noise.

    `log_unharmed` is ln Z with no loss, and `base` is g'(0) - 1. With a count of claims, E[Z] becomes
    k E[Z] + (1 - k) Z(no loss), for its underdispersion k: 1 for one loss.
    """
    if base > 1:
        return log_quotient(1 / (1 + base), 0.0, *mean_ratio(totals, errors, log_unharmed, count))
    lower, higher = pulls(totals, log_unharmed, base, count)
    return log_quotient(
        lower, count.underdispersion * errors.short, higher, count.underdispersion * errors.over
    )


def mean_ratio(totals: Totals, errors: Totals, log_unharmed: float, count: Count) -> tuple[float, float]:
    """E[Z] in one piece, and its error. It keeps its digits where it is far below 1."""
    k, unharmed = count.underdispersion, math.exp(log_unharmed)
    error = abs(k) * (errors.below + errors.over) + 2 * EPSILON * unharmed
    return unharmed + k * (totals.below + totals.over), error


def pulls(totals: Totals, log_unharmed: float, base: float, count: Count) -> tuple[float, float]:
    """The equation less 1 on each side: a pull towards a lower deductible, and one towards a higher.

    Terms change sides so that each pull is a sum of positive ones, and a small loading keeps its digits.
    """
    k = count.underdispersion
    lower, higher = (k - 1) * math.expm1(log_unharmed), base / (1 + base)
    if k < 0:
        return lower - k * totals.over, higher - k * totals.short
    return (lower + k * totals.short, higher + k * totals.over) if k else (lower, higher)


def imbalance_of_M(
    log_M: Numbers, log_tilted: Numbers, xp: Numbers = ON_FLOATS, log_unit: Numbers = 0.0
) -> Numbers:
    """Equation (2.7) for a trial M, as M - 1 = k E[exp(gamma (X - I)) - 1]. It keeps the digits of ln M.

    `log_tilted` is the logarithm of the right side's size, in units of exp(`log_unit`). With M for the
    unit, a large ln M adds no rounding. The residual rises with the size of `log_M`.
    """
    return xp.log(-xp.expm1(-abs(log_M))) + (xp.maximum(log_M, 0.0) - log_unit) - log_tilted


def log_M(totals: Totals, log_unharmed: float, count: Count) -> float:
    """Equation (2.7), for the period. M itself overflows on ordinary amounts of money."""
    return count.log_mgf_of_total(log_tilted(totals, log_unharmed))


def log_tilted(totals: Totals, log_unharmed: float) -> float:
    """ln E[exp(gamma (X - I)) - 1] for one loss."""
    return float(np.log(max(totals.below + totals.over, 0.0)) - log_unharmed)


def deductible_at(log_M: Numbers, base: Numbers, gamma: Numbers, xp: Numbers = ON_FLOATS) -> Numbers:
    """Equation (2.6)."""
    return (log_M + xp.log1p(base)) / gamma

"""Fixed Gauss rules for one parametric problem, with floats for parameters, or for many, with columns."""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from xlins.model.losses.families import Family
from xlins.model.premiums.principles import ConvexPrinciple
from xlins.model.utilities.utility import Cara
from xlins.numerics.arrays import EPSILON, ON_FLOATS, Array, Numbers
from xlins.numerics.quadrature import gauss_rule, lobatto_rule
from xlins.solver.theorem import Shape, excess_at, kept_at_kink

_FADED = 42.0  # exp(-42) is nothing beside 1
_FOR_GROWTH = 20.0  # and this much further for each power of the payment in g
_BEYOND = 4e4  # the most that an integral holds beyond its last node, over that node's term
_NOTHING = 1e-300  # a width that is not quite zero, so that it has a logarithm
_NO_NODES = np.empty(0)


@dataclass
class ParametricProblem:
    family: Family
    upper: Numbers  # the cap, or the family's own end; a float only when it is the same for all
    prob: Numbers
    principle: ConvexPrinciple
    layers: list[tuple[Numbers, Numbers]]  # each kink, and the step that g' takes there
    gamma: Numbers
    bounded: bool
    limit: float = math.inf  # only for a single problem

    def __post_init__(self) -> None:
        self.xp: Numbers = ON_FLOATS if type(self.gamma) is float else np  # the functions for parameters

    def first_shift(self) -> Numbers:
        """A guess at ln(M) / gamma."""
        return self.prob * self.xp.minimum(self.family.isf(0.45), self.upper * 0.9)


class Prices(NamedTuple):
    """The theorem's `paid` and `surcharge`, and the chance of a payment, given that there is a loss."""

    paid: Numbers
    surcharge: Numbers
    chance: Numbers
    cut_off: Numbers  # a bound on the share of any integral that lies beyond the last node


def _unit_rule(size: int) -> tuple[Array, Array]:
    """Gauss for an even size, Lobatto for an odd one.

    Two Gauss rules would agree, wrongly, on a steep step near either end or, if both even, at the centre.
    """
    return lobatto_rule(size) if size % 2 else gauss_rule(size)


@cache
def _clustered_rule(size: int) -> tuple[Array, Array]:
    """A rule on [0, 1] that crowds towards 0, where a density may be unbounded."""
    u, weights = (each[size % 2 :] for each in _unit_rule(size))
    return u**4 * (2.5 - 1.5 * u**2), u**3 * (10 - 9 * u**2) * weights


def _dot(values: Array, weights: Array) -> Numbers:
    return float(values.dot(weights)) if values.ndim == 1 else np.vecdot(values, weights)[:, None]


class FixedRule:
    """The theorem's totals by parts, each as weights on the survival function.

    `paid` and `surcharge` weigh it at `excess` above the deductible, and `growth`, for the total `over`, at
    `shared_excess`. Those nodes move with the deductible, unless the loss has an end.
    """

    _below_limit: tuple[Array, Array] | None = None
    _last: tuple[Numbers, ...] = None, None, None

    def __init__(self, problem: ParametricProblem, size: int, deductible: Numbers) -> None:
        self.problem, self.size, self.xp = problem, size, problem.xp
        self.survival, self.buyer = problem.family.survival, Cara(problem.gamma)
        self._stop = self._stop_ratio = 0.0  # the excess at which the limit is reached, and ln Z there
        if problem.limit < math.inf:
            self._stop, self._stop_ratio = map(float, excess_at(problem.principle, self.buyer, problem.limit))
        self._lay_out(deductible)

    def _lay_out(self, deductible: Numbers) -> None:
        problem, stop, self._laid_at = self.problem, self._stop, deductible
        principle, family = problem.principle, problem.family
        if problem.bounded:
            reach = self.xp.maximum(problem.upper - deductible, _NOTHING)
        else:
            degree = principle.degree
            slowed = problem.gamma / family.tail_rate if stop else degree / family.tail_index
            depth = _FOR_GROWTH * degree + _FADED / (1 - slowed)
            reach = family.isf(self.survival(deductible + stop) * self.xp.exp(-depth)) - deductible
        scale, limited = self.xp.minimum(deductible, reach / 20), stop and stop < reach
        if limited and self._below_limit:
            self.shared_excess, self.growth = self._below_limit  # those nodes do not move
        elif not principle.linear:
            self._lay_out_curve(problem.limit if limited else self._payment_at(reach), scale)
        elif problem.layers:
            self._lay_out_layers(stop if limited else reach, scale)
        else:
            self.excess, self.paid = self._spread(stop if limited else reach, scale)
            self.surcharge, self.shared_excess, self.growth = 0.0 * self.paid, _NO_NODES, _NO_NODES
        self._below_limit = (self.shared_excess, self.growth) if limited else None
        if limited:
            kept, weights = self._spread(reach - stop, stop + scale)
            growth = weights * problem.gamma * np.exp(self._stop_ratio + problem.gamma * kept)
            self.shared_excess = np.concatenate([self.shared_excess, stop + kept])
            self.growth = np.concatenate([self.growth, growth])

    def _lay_out_layers(self, reach: Numbers, scale: Numbers) -> None:
        """Along the loss above the deductible, sloping pieces and flats take turns."""
        xp, gamma, first_slope = self.xp, self.problem.gamma, 1 + self.problem.principle.base
        # For each piece: its start, its width, and g' less g'(0) where it starts.
        slopes, flats = [], []
        paid = kept = extra = 0 * gamma
        for kink, step in self.problem.layers:
            thickness = kept_at_kink(first_slope + extra, step, gamma, xp)
            slopes.append((paid + kept, kink - paid, extra))
            flats.append((kink + kept, thickness, extra))
            paid, kept, extra = kink, kept + thickness, extra + step
        pieces = [
            (xp.minimum(start, reach), xp.maximum(xp.minimum(width, reach - start), 0.0), extra)
            for start, width, extra in [*flats, *slopes, (paid + kept, reach, extra)]
        ]
        table = np.array(pieces).swapaxes(0, 1)
        starts, widths, extras = table if xp is np else table[..., None]
        offsets, weights = self._spread(widths, starts + scale)
        cut, excess = len(flats), starts + offsets
        growth = np.exp(gamma * offsets[:cut]) * ((1 + extras[:cut] / first_slope) * gamma)
        self.shared_excess, self.growth = _in_a_row(excess[:cut]), _in_a_row(weights[:cut] * growth)
        self.excess, self.paid = _in_a_row(excess[cut:]), _in_a_row(weights[cut:])
        self.surcharge = _in_a_row(weights[cut:] * extras[cut:])

    def _payment_at(self, reach: Numbers) -> Numbers:
        """Far out in an endless tail, a payment is all but the whole excess, unless g is exponential."""
        problem = self.problem
        if not (problem.bounded or problem.principle.constant_curvature):
            return reach
        payment = Shape(problem.principle, self.buyer).split(np.atleast_1d(reach)).payment
        return np.maximum(payment, _NOTHING) if self.xp is np else max(payment.item(), _NOTHING)

    def _lay_out_curve(self, most_paid: Numbers, scale: Numbers) -> None:
        principle, gamma = self.problem.principle, self.problem.gamma
        if not principle.steep_at_zero:
            scale = scale / (1 + principle.relative_curvature(0.0) * self.xp.maximum(scale, 1 / gamma))
        payment, self.paid = self._spread(most_paid, scale, principle.steep_at_zero)
        self.excess, log_ratio = excess_at(principle, self.buyer, payment)
        extra, self.shared_excess = self.paid * np.expm1(log_ratio), self.excess
        self.surcharge = extra * (1 + principle.base)
        self.growth = (extra + self.paid) * principle.relative_curvature(payment)

    def _spread(self, width: Numbers, scale: Numbers, steep: bool = False) -> tuple[Array, Array]:
        """Nodes from 0 to `width` that are even at first and geometric from `scale` on, and their weights."""
        nodes, weights = _clustered_rule(self.size) if steep else _unit_rule(self.size)
        span = np.log1p(width / scale)
        offsets = np.expm1(span * nodes) * scale
        return offsets, (offsets + scale) * (span * weights)

    def _follow(self, deductible: Numbers) -> None:
        if self.problem.bounded and deductible is not self._laid_at:
            self._lay_out(deductible)

    def chances(self, deductible: Numbers, excess: Array) -> Array:
        """The survival function at some nodes. The last is kept, as the totals often share theirs."""
        if deductible is not self._last[0] or excess is not self._last[1]:
            self._last = deductible, excess, self.survival(deductible + excess)
        return self._last[2]

    def over(self, deductible: Numbers) -> Numbers:
        if not (self.growth.size or self._stop):
            return 0.0
        self._follow(deductible)
        return _dot(self.chances(deductible, self.shared_excess), self.growth)

    def log_totals(self, deductible: Numbers) -> Numbers:
        """ln(`below` + `over`), which is the theorem's `log_tilted` less gamma * deductible."""
        problem, xp = self.problem, self.xp
        gamma, end = problem.gamma, xp.minimum(deductible, problem.upper)
        start = xp.minimum(xp.maximum(problem.family.lower, deductible - _FADED / gamma), end)
        nodes, weights = _clustered_rule(self.size)
        width, first = end - start, gamma * (start - deductible)
        into = width * nodes
        below = gamma * width * _dot(np.exp(gamma * into + first) * self.survival(start + into), weights)
        below -= xp.exp(first) * xp.expm1(-gamma * start)
        return xp.log(problem.prob * (below + self.over(deductible)))

    def prices(self, deductible: Numbers) -> Prices:
        self._follow(deductible)
        chances, chance = self.chances(deductible, self.excess), self.survival(deductible)
        paid, surcharge = _dot(chances, self.paid), _dot(chances, self.surcharge)
        if self.problem.bounded:
            return Prices(paid, surcharge, chance * (deductible < self.problem.upper), 0.0)
        if self._stop:
            last_term = self.chances(deductible, self.shared_excess)[-1] * self.growth[-1]
            return Prices(paid, surcharge, chance, _BEYOND * last_term / self.over(deductible))
        last = -1 if chances.ndim == 1 else np.s_[:, -1:]
        share = self.paid[last] / paid + self.surcharge[last] / (surcharge + _NOTHING)
        return Prices(paid, surcharge, chance, _BEYOND * chances[last] * share)

    def decay(self, deductible: Numbers, prices: Prices) -> Numbers:
        """A bound on the relative rate at which prices fall with the deductible, from E[g'(I)] where paid."""
        return (prices.chance + self.over(deductible)) / prices.paid


class Memoryless(FixedRule):
    """An exponential loss looks the same above every deductible, so its integrals are taken only once."""

    def __init__(self, problem: ParametricProblem, size: int, deductible: float) -> None:
        self.problem, gamma, mean, limit = problem, problem.gamma, problem.family.mean, problem.limit
        self._mean, self._apart, self._over, self._prices = mean, gamma - 1 / mean, 0.0, (mean, 0.0, 1.0, 0.0)
        if problem.layers or not problem.principle.linear:
            rule = FixedRule(problem, size, mean)
            self._over, self._prices = rule.over(0.0), rule.prices(0.0)
        elif limit < math.inf:
            self._over = math.exp(-limit / mean) * gamma / -self._apart
            rounding = 4 * EPSILON * (limit + 1 / -self._apart) / mean
            self._prices = -mean * math.expm1(-limit / mean), 0.0, 1.0, rounding

    def log_totals(self, deductible: float) -> float:
        gamma, prob, apart = self.problem.gamma, self.problem.prob, self._apart
        # The slower of the two decays is taken out of the logarithm, where it might underflow.
        below = -math.expm1(-abs(apart) * deductible) / abs(apart) if apart else deductible
        over = self._over * math.exp(min(apart, 0.0) * deductible)
        return math.log(prob * (gamma * below + over)) - min(gamma, 1 / self._mean) * deductible

    def prices(self, deductible: float) -> Prices:
        (paid, surcharge, _, cut_off), chance = self._prices, math.exp(-deductible / self._mean)
        rounding = 2 * EPSILON * deductible / self._mean
        return Prices(chance * paid, chance * surcharge, chance, cut_off + rounding)

    def decay(self, deductible: float, prices: Prices) -> float:
        return 1 / self._mean


def _in_a_row(pieces: Array) -> Array:
    """The nodes of all pieces, which lie along the first axis, as one row for each problem."""
    return pieces.ravel() if pieces.ndim == 2 else np.concatenate(pieces, axis=-1)

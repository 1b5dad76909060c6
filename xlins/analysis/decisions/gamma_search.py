"""Finds every gamma at which a buyer's choice is optimal, and proves each."""

import math
from abc import ABC, abstractmethod
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xlins.errors import NoAnswerError
from xlins.model.contracts.tower import NO_COVER
from xlins.model.losses.loss import ONE_CLAIM
from xlins.model.losses.totals.per_claim import PerClaim
from xlins.model.utilities.utility import Cara
from xlins.money import money
from xlins.numerics.arrays import EPSILON, Array
from xlins.numerics.quadrature import TOLERANCE
from xlins.numerics.refinement import refine
from xlins.numerics.roots import bisect, find_root
from xlins.solver.expectations import Expectations
from xlins.solver.problem import GRIDS, Problem
from xlins.solver.solution import Solution
from xlins.solver.solve import solve
from xlins.solver.theorem import OptimalContract, Shape, pulls

ACCURACY = 1e-7
GRID_ACCURACY = 1e-4
REACH = 1e9  # gamma times the size of the amounts is sought from 1 / REACH to REACH
_LEVEL, _GRID_LEVEL = 1e-9, 1e-3  # a premium this near the budget is taken to be set by it
_EDGE = 1e-5  # any nearer to a gamma with no answer, and no integral settles
_SOLVED_AT = np.geomspace(1e-4, 1e3, 22)  # gamma times the deductible, where each trial is a solve
_FINEST = 1.7  # the ratio of neighbouring gammas, wherever a root cannot be ruled out
_ROUNDING = 1e-12  # a smaller rise in the gap is no turn
_TURN = 1e-5  # in ln(gamma): the gap at a turning point errs by its square
_SURE = 8  # times the noise, which is only an estimate: a larger gap has a known sign
_MOST_NOISE = 1e-2  # a gap lost in more noise than this is unknown, not zero


class Reading(NamedTuple):
    gap: float  # zero at a gamma that fits; above it, a buyer of that gamma would want more cover
    noise: float


class Choice(ABC):
    """An `amount` that a buyer chose. The problem's own utility plays no part."""

    def __init__(self, problem: Problem, amount: float) -> None:
        self.problem, self.amount, self.refined = problem, amount, cache(problem.refined)
        sizes = amount, problem.claim.typical
        self.low, self.high = 1 / (REACH * max(sizes)), REACH / min(sizes)
        self.exact = problem.exact
        self.accuracy = ACCURACY if self.exact else GRID_ACCURACY
        self.read = cache(self._read)

    @abstractmethod
    def _read(self, gamma: float, level: int) -> Reading: ...

    def _gammas(self) -> list[float]:
        """In order, with at most one root between neighbours."""
        return [self.low, self.high]

    def gaps(self) -> dict[float, float]:
        """At gammas that enclose each root. A gap within its noise is 0."""
        readings = {gamma: self.read(gamma, 0) for gamma in self._gammas()}
        if any(_SURE * noise > max(abs(gap), _MOST_NOISE) for gap, noise in readings.values()):
            raise NoAnswerError("The gamma cannot be calculated accurately for this loss. Give it a cap.")
        return {gamma: gap if abs(gap) > _SURE * noise else 0.0 for gamma, (gap, noise) in readings.items()}

    def roots(self, gaps: dict[float, float]) -> list[float]:
        signed = pairwise(gamma for gamma in gaps if gaps[gamma])
        return [self._root(low, high) for low, high in signed if (gaps[low] > 0) != (gaps[high] > 0)]

    def _root(self, low: float, high: float) -> float:
        """Half of the accuracy is for the root on a grid, and half for the grid."""
        sign, root = math.copysign(1.0, self.read(high, 0).gap), math.sqrt(low) * math.sqrt(high)

        def enclosed(level: int) -> float | None:
            """The root, if the gap's sign is certain just either side of where it was last found."""
            ends = root * (1 - self.accuracy / 2), min(root * (1 + self.accuracy / 2), high)
            below, above = (self.read(gamma, level) for gamma in ends)
            if not (-sign * below.gap > below.noise and sign * above.gap > above.noise):
                return None
            return ends[0] + (ends[1] - ends[0]) / (1 - above.gap / below.gap)

        def at_level(level: int) -> Array:
            nonlocal root
            if not (level and enclosed(level)):
                bounds = {"low": low, "high": high, "tolerance": self.accuracy / 4}
                root = find_root(lambda gamma: sign * self.read(gamma, level).gap, root, **bounds)
            return np.array([enclosed(level) or math.nan])

        def excess(found: Array, error: Array) -> float:
            return float(error[0] / found[0]) / (self.accuracy / 2)

        found = (at_level(0), np.zeros(1)) if self.exact else refine(at_level, excess, GRIDS)
        if not excess(*found) <= 1:
            raise NoAnswerError(
                f"A risk tolerance near {money(1 / root)} fits, but so nearly do its neighbours that it "
                "cannot be found accurately. This figure says little about it: try the other one."
            )
        return float(found[0][0])


class FullCover(Choice):
    """The most that the buyer would pay is the cost of going uninsured, which rises with gamma."""

    def _read(self, gamma: float, level: int) -> Reading:
        try:
            cost = self.refined(level)._replace(utility=Cara(gamma)).cost(NO_COVER)
        except NoAnswerError:
            if self.problem.claim.has_mgf(gamma * (1 + ACCURACY / 10)):
                raise
            cost = math.inf  # within a hair of the gamma at which it really is
        return Reading(math.log(cost / self.amount), TOLERANCE)


class Deductible(Choice):
    def __init__(self, problem: Problem, amount: float) -> None:
        super().__init__(problem, amount)
        # Past some gamma the tail may be infinitely bad. The gap jumps there, which must not pass for a root.
        self.refined(0)._replace(utility=Cara(self.low)).require_finite()
        if self._has_no_answer(self.high):
            self.high = bisect(self._has_no_answer, self.low, self.high, _EDGE / 10)[0] * (1 - _EDGE)

    def _has_no_answer(self, gamma: float) -> bool:
        try:
            self.refined(0)._replace(utility=Cara(gamma)).require_finite()
        except NoAnswerError:
            return True
        return False

    def solution(self, gamma: float) -> Solution:
        claim, count, principle, _ = self.problem
        return solve(claim if count is ONE_CLAIM else PerClaim(count, claim), principle, gamma)


class _Balance(NamedTuple):
    """At one gamma and the given deductible. The first three rise with gamma."""

    lower: float  # the pull towards a lower deductible
    higher: float  # the pull towards a higher one
    spent: float  # the premium over the budget
    noise: float


class ConvexDeductible(Deductible):
    """The theorem's equation, read at a fixed deductible: one integral for each gamma, and no solve."""

    def __init__(self, problem: Problem, amount: float) -> None:
        super().__init__(problem, amount)
        self.margin, self.balance = _LEVEL if self.exact else _GRID_LEVEL, cache(self._balance)

    def _balance(self, gamma: float, level: int) -> _Balance:
        claim, count, principle, _ = self.refined(level)
        totals, errors = Expectations(claim)(OptimalContract(Shape(principle, Cara(gamma)), self.amount))
        over = math.inf if math.isnan(totals.over) else max(totals.over, 0.0)
        totals = totals._replace(short=max(totals.short, 0.0), over=over)
        lower, higher = pulls(totals, -gamma * self.amount, principle.base, count)
        premium = count.mean * ((1 + principle.base) * totals.paid + totals.surcharge)
        noise = abs(count.underdispersion) * (errors.short + errors.over) / (max(lower, higher) or 1.0)
        spent = max(premium, 0.0) / principle.budget if principle.budget < math.inf else 0.0
        return _Balance(lower, higher, spent, noise + 16 * EPSILON if noise < math.inf else 0.0)

    def _read(self, gamma: float, level: int) -> Reading:
        lower, higher, spent, noise = self.balance(gamma, level)
        return Reading(float(min(np.log(np.float64(lower) / higher), -np.log(spent))), noise)

    def gaps(self) -> dict[float, float]:
        gaps = super().gaps()
        level = [g for g in gaps if max(abs(gaps[g]), abs(self.balance(g, 0).spent - 1)) < self.margin]
        return gaps | dict.fromkeys(level, 0.0)

    def _gammas(self) -> list[float]:
        # At a small gamma the gap rises like ln(gamma), which says where the first root may be.
        first = self.low * math.exp(min(-self.read(self.low, 0).gap, math.log(self.high / self.low)))
        first = first if self.low < first < self.high / _FINEST else math.sqrt(self.low * self.high)
        gammas = [*self._scan(self.low, first, math.inf), *self._scan(first, self.high, _FINEST), self.high]
        turns = map(self._turning_point, gammas, gammas[1:], gammas[2:])
        return sorted({*gammas, *filter(None, turns)})

    def _scan(self, low: float, high: float, stride: float) -> list[float]:
        """Gammas from `low` towards `high`, close together wherever the two pulls might balance."""
        start, end = self.balance(low, 0), self.balance(high, 0)
        always_above = end.lower < start.higher or start.spent > 1 + self.margin
        always_below = start.lower > end.higher and end.spent < 1 - self.margin
        if always_above or always_below or high <= _FINEST * low:
            return [low]
        middle = min(math.sqrt(low) * math.sqrt(high), low * stride)
        return self._scan(low, middle, math.inf) + self._scan(middle, high, stride * stride)

    def _turning_point(self, low: float, middle: float, high: float) -> float | None:
        """Where the gap comes closest to zero, if it turns here: a pair of roots can hide there."""
        before, here, after = (self.read(gamma, 0).gap for gamma in (low, middle, high))
        sign = math.copysign(1.0, here)
        rises = sign * (before - here), sign * (after - here)
        if not (min(rises) > _ROUNDING and abs(here) < 2 * max(rises)):
            return None
        from scipy.optimize import minimize_scalar

        def distance(log_gamma: float) -> float:
            return math.atan(sign * self.read(math.exp(log_gamma), 0).gap)  # the gap may be infinite

        return math.exp(minimize_scalar(distance, bounds=np.log([low, high]), options={"xatol": _TURN}).x)


class MarketDeductible(Deductible):
    """Other premiums have no equation at a fixed deductible, so each gamma takes a solve."""

    def __init__(self, problem: Problem, amount: float) -> None:
        super().__init__(problem, amount)
        self.exact, self.accuracy = True, GRID_ACCURACY  # `solve` refines its own grids

    def _read(self, gamma: float, level: int) -> Reading:
        found = self.solution(gamma)
        return Reading(float(np.log(self.amount) - np.log(found.deductible)), found.error_estimate)

    def _gammas(self) -> list[float]:
        gammas, refusals = np.unique(np.clip(_SOLVED_AT / self.amount, self.low, self.high)).tolist(), {}
        for gamma in gammas:
            try:
                self.read(gamma, 0)
            except NoAnswerError as refusal:
                refusals[gamma] = refusal
        if len(refusals) == len(gammas):
            raise refusals[gammas[-1]]
        return [gamma for gamma in gammas if gamma not in refusals]

    def _root(self, low: float, high: float) -> float:
        gamma = super()._root(low, high)
        if not abs(self.read(gamma, 0).gap) < GRID_ACCURACY:
            raise NoAnswerError(
                "No gamma fits this deductible: at this price the optimal deductible jumps past it, at a "
                f"risk tolerance of {money(1 / gamma)}."
            )
        return gamma

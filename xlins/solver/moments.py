"""The optimal contract under a variance or standard deviation premium.

A further unit paid on top of I then costs P(I) = 1 + theta + 2 alpha (I - E[I]), where alpha is what the
principle charges for a further unit of variance. That is the g' of a quadratic g, so Theorem 2.1 gives
the contract: Z = 1 + k I above a deductible. Its curvature k = 2 alpha / P(0) is a second unknown.

On a per-claim basis small claims may be paid in full instead, up to an amount x0, and Z = 1 + k (I - x0)
from there. One unknown, `start`, stands for the deductible if it is positive and for -x0 if not.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from xlins.errors import NoAnswerError
from xlins.model.contracts.tower import NO_COVER, Layer, Tower
from xlins.model.premiums.moments import MomentPrinciple, payment_variance
from xlins.model.premiums.principles import Quadratic
from xlins.numerics.arrays import EPSILON, SMALLEST_AMOUNT, Array, Numbers
from xlins.numerics.quasi_newton import quasi_newton
from xlins.numerics.roots import find_root
from xlins.numerics.verified_root import Trial, log_quotient, verified_root
from xlins.solver import theorem
from xlins.solver.fast.condensed import CondensedExpectations
from xlins.solver.figures import Figures, Optimum, relative_error
from xlins.solver.problem import ADD_A_CAP, Problem
from xlins.solver.theorem import OptimalContract, Shape, deductible_at

_LAST_STEP = 1e-8  # relative; a hundredth of the stated accuracy
_STEEPEST = 1e60  # k times the loss's size, at which next to nothing is paid
_INTEGRAL = 1e-12  # relative; the error of a variance that the solver's totals do not give


class _Delayed(Quadratic):
    """g' = 1 + k (y - x0)+."""

    columnar = False

    def __init__(self, curvature: float, x0: float) -> None:
        super().__init__(curvature / 2, 0.0)
        self.x0, self.corners = x0, np.array([x0])

    def log_slope_ratio(self, y: Numbers) -> Numbers:
        return super().log_slope_ratio(np.maximum(y - self.x0, 0.0))

    def relative_curvature(self, y: Numbers) -> Numbers:
        return np.where(y < self.x0, 0.0, super().relative_curvature(np.maximum(y - self.x0, 0.0)))

    def inverse(self, total: Array, gamma: Numbers) -> tuple[Array, Array]:
        payment, log_ratio = super().inverse(np.maximum(total - self.x0, 0.0), gamma)
        return payment + np.minimum(total, self.x0), log_ratio


class _Reading(NamedTuple):
    level: tuple[float, float]  # the residual and noise of the equation that sets `start`
    curvature: tuple[float, float]  # and of the one that sets k
    figures: Array  # then start and k
    errors: Array
    contract: OptimalContract
    bound: float


class MomentSearch:
    def __init__(self, problem: Problem[MomentPrinciple], near: Optimum | None = None) -> None:
        self.problem, self.near = problem, near
        self.claim, self.count, self.principle, self.utility = problem
        self.gamma, self.expectations = self.utility.gamma, CondensedExpectations(self.claim)
        self.start = 0.0

    def optimum(self) -> Optimum:
        claim, hints = self.claim, None
        # The first guess is that of a payment as variable as half the loss.
        alpha = self.principle.marginal_charge(claim.variance / 4 or claim.mean**2)
        theta, underdispersion = self.principle.theta, self.count.underdispersion
        start = deductible_at(0.0, theta, self.gamma) + underdispersion * claim.mean / 2
        # With no loading on the mean, small claims are paid in full: up to the mean payment, if Poisson.
        guess = start if theta else (underdispersion - 1) * claim.mean / 2, 2 * alpha
        guess, slopes = (self.near and self.near.hints) or (guess, None)
        both, size = partial(self._both, math.copysign(1.0, guess[0])), (abs(guess[0]), guess[1])
        if guess[0] and (found := quasi_newton(both, size, 1 / self.gamma, _LAST_STEP, slopes)):
            best, last = found[0], self.last
            hints = best.figures[-2:].tolist(), found[1]
        elif self.principle.marginal_charge(0.0) == math.inf and (riskless := self._riskless()):
            return riskless
        else:
            best = verified_root(self._at_curvature, guess[1], high=_STEEPEST / claim.typical)
            if best.figures[-1] * claim.typical > _STEEPEST / 10:
                raise NoAnswerError(
                    f"The best cover under {self.principle} is too remote to calculate. To get an answer, "
                    f"{ADD_A_CAP}"
                )
            last = self._read(*best.figures[-2:].tolist())
        figures = Figures(*best.figures[:-2].tolist())
        if figures.log_M == math.inf:
            raise NoAnswerError(
                f"What {self.principle} leaves the buyer to keep is infinitely bad, or too large to "
                "calculate. Raise any budget or limit, or lower gamma or the loss's cap."
            )
        error = relative_error(self.problem, figures, best.errors[:-2])
        return Optimum(figures, error, last.contract, hints, last.bound)

    def _riskless(self) -> Optimum | None:
        """No cover, or a sure payment on every claim, if no variance is worth its price.

        A standard deviation has a corner at 0. There k is infinite, and both equations are in closed form.
        """
        claim, count, principle, _ = self.problem
        gamma, price, underdispersion = self.gamma, 1 + principle.theta, count.underdispersion

        def tilted(start: float, rate: float = gamma) -> float:
            return float(np.exp(claim.log_tilted(start, math.inf, rate)))

        if not tilted(0.0, 2 * gamma) < math.inf:
            return None
        whole, smallest = tilted(0.0), 1 - claim.sf(claim.lower)
        start = sure = unpaid = 0.0
        if (keen := whole * (1 - price * underdispersion) - principle.theta) < 0:
            log_z = math.log(price * (1 + underdispersion * whole))
            start = find_root(
                lambda d: math.log1p(tilted(d)) + gamma * d - log_z, claim.typical, tolerance=_LAST_STEP
            )
        elif keen:
            wanted = math.log((1 + whole) / (1 + principle.theta / (1 - price * underdispersion))) / gamma
            allowed = min(wanted, principle.limit, principle.budget / (count.mean * price))
            start = sure = min(allowed, claim.lower)
            if allowed > claim.lower:
                # The smallest claims hold the sure payment down, and would fall short of any sliver more.
                if smallest <= 4 * EPSILON:
                    return None
                unpaid = (tilted(sure) * (1 - price * underdispersion) - principle.theta) / smallest
        mean = tilted(start) - smallest * unpaid
        variance = tilted(start, 2 * gamma) - 2 * tilted(start) + smallest * unpaid**2 - mean**2
        worth_it = price**2 * variance > (principle.charge(1.0) * (1 + mean)) ** 2 and sure < principle.limit
        contract, paid = Tower.of([Layer(0.0, sure)]) if sure else NO_COVER, count.mean * sure
        if worth_it or 1 + mean <= 0 or not (kept := self.problem.cost(contract)) < math.inf:
            return None
        cost = price * paid + kept
        figures = Figures(
            0.0 if sure else claim.upper, price * paid, paid, principle.theta * paid, cost, gamma * kept
        )
        return Optimum(figures, _LAST_STEP, contract, bound=_INTEGRAL * cost)

    def _both(self, sign: float, size: float, curvature: float) -> Trial:
        self.last = read = self._read(sign * size, curvature)
        residuals, noise = np.array([read.level, read.curvature]).T
        return Trial(residuals, noise, read.figures, read.errors)

    def _level(self, curvature: float, sign: float, size: float) -> Trial:
        read = self._read(sign * size, curvature)
        # The other equation rides among the figures, so that its noise covers this root's error.
        figures, errors = (
            np.append(read.figures, read.curvature[0]),
            np.append(read.errors, read.curvature[1]),
        )
        return Trial(sign * read.level[0], read.level[1], figures, errors)

    def _at_curvature(self, curvature: float) -> Trial:
        # Without a loading a sure payment is sold at cost, so any can be added. This contract has none.
        least = self.claim.lower if self.count.underdispersion == 1 else 0.0
        trial = self._level(curvature, 1.0, least)
        if trial.residual < -trial.noise or (self.count.underdispersion < 1 and trial.residual > trial.noise):
            sign = -math.copysign(1.0, trial.residual)
            guess = (
                abs(self.start)
                if sign * self.start > 0
                else least + min(self.claim.typical, 4 * self.claim.mean)
            )
            trial = verified_root(partial(self._level, curvature, sign), guess)
            self.start = trial.figures[-3]
        return Trial(trial.figures[-1], trial.errors[-1], trial.figures[:-1], trial.errors[:-1])

    def _read(self, start: float, k: float) -> _Reading:
        claim, count, principle, _ = self.problem
        deductible, x0, price = max(start, 0.0), max(-start, 0.0), 1 + principle.theta
        g = _Delayed(k, x0) if x0 else Quadratic(k / 2, 0.0)
        g.limit = principle.limit
        contract = OptimalContract(Shape(g, self.utility.at(0.0)), deductible)
        totals, errors = self.expectations(contract)
        mean, unharmed = totals.paid, -self.gamma * deductible
        square = payment_variance(contract, claim, 0.0) if x0 else 2 * totals.surcharge / k
        square_error = _INTEGRAL * square if x0 else 2 * errors.surcharge / k
        variance = max(square - mean * mean, 0.0)
        variance_error = square_error + 2 * mean * errors.paid
        alpha = principle.marginal_charge(variance or variance_error or SMALLEST_AMOUNT)
        alpha_error = abs(principle.marginal_charge(variance + 2 * variance_error) - alpha)
        premium = count.mean * (price * mean + principle.charge(variance))
        premium_error = count.mean * (
            price * errors.paid + min(alpha * variance_error, principle.charge(variance_error))
        )

        # The mean of Z must be 1 / P(x0); and k must be 2 alpha / P(x0).
        z, z_error = theorem.mean_ratio(totals, errors, unharmed, count)
        rest, rest_error = 1 + k * mean, k * errors.paid
        level = log_quotient(rest, rest_error, price * z + k * x0, price * z_error)
        first_price = k / (2 * alpha), k / (2 * alpha) * alpha_error / alpha  # 1 / P(x0), if k is right
        curvature = log_quotient(*first_price, z, z_error)
        dearer = unspent = 0.0
        if principle.budget < math.inf:
            afforded = log_quotient(principle.budget, 0.0, premium, premium_error)
            if afforded < level:
                # The budget raises every price in proportion, and takes the place of the first equation.
                level, dearer = afforded, max(first_price[0] / z - 1, 0.0) if z > 0 else 0.0
                curvature = log_quotient(*first_price, (rest - k * x0) / price, rest_error)
                unspent = dearer * abs(principle.budget - premium)

        log_M = theorem.log_M(totals, unharmed, count)
        pushed = totals._replace(over=totals.over + errors.over + errors.below)
        log_M_error = theorem.log_M(pushed, unharmed, count) - log_M
        paid, paid_error = count.mean * mean, count.mean * errors.paid
        cost, cost_error = premium + log_M / self.gamma, premium_error + log_M_error / self.gamma
        figures = [*Figures(deductible, premium, paid, premium - paid, cost, log_M), start, k]
        bounds = [*Figures(0.0, premium_error, paid_error, premium_error, cost_error, log_M_error), 0.0, 0.0]

        # The cost is convex, so no contract saves more than its slope, P(I) - Z / z, times the loss.
        bound = math.inf
        if z > 0 and alpha < math.inf:
            height = abs((1 + dearer) * (price + 2 * alpha * (x0 - mean)) - 1 / z) + z_error / z / z
            tilt = abs((1 + dearer) * 2 * alpha - k / z) + 2 * alpha_error
            reach = math.sqrt(square * (claim.variance + claim.mean**2))
            bound = count.mean * ((height + tilt * x0) * claim.mean + tilt * reach) + unspent
        return _Reading(level, curvature, np.array(figures), np.array(bounds), contract, bound)

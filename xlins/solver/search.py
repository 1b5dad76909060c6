"""Solves the theorem's equation for the deductible, for any loss, g and utility, with a verified root."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from xlins.errors import NoAnswerError
from xlins.model.premiums.principles import ConvexPrinciple
from xlins.model.utilities.utility import Cara
from xlins.numerics.arrays import EPSILON
from xlins.numerics.roots import CHECK_UNITS
from xlins.numerics.verified_root import Trial, log_quotient, verified_root
from xlins.solver import theorem
from xlins.solver.expectations import Expectations
from xlins.solver.figures import Figures, Optimum, relative_error
from xlins.solver.problem import ADD_A_CAP, Problem
from xlins.solver.theorem import OptimalContract, Shape, Totals

MAX_TRIALS = 1_500
RUIN = 1e-10  # the share of wealth that counts as none
FARTHEST = 1e140  # no deductible beyond this leaves room for the integrals above it
_NEAR = 1e-4  # the first step from a similar problem's answer


class Search:
    """`near` is the answer to a similar problem."""

    def __init__(self, problem: Problem[ConvexPrinciple], near: Optimum | None = None) -> None:
        self.problem, self.near, self.trials = problem, near and near.figures, 0
        self.claim, self.count, self.principle, self.utility = problem
        self.expectations = Expectations(self.claim)

    def optimum(self) -> Optimum:
        near = self.near
        best = self._at_wealth(0.0) if self.utility.gamma else self._with_wealth()
        if (free := Figures(*best.figures)).premium > self.principle.budget:
            best = self._within_budget(free, near)
        figures = Figures(*best.figures.tolist())
        return Optimum(figures, relative_error(self.problem, figures, best.errors))

    def _root(self, attempt: Callable[[float], Trial], guess: float, name: str, **bounds: float) -> Trial:
        return verified_root(attempt, guess, **bounds)

    def _shape(self, wealth_left: float) -> Shape:
        return Shape(self.principle, self.utility.at(wealth_left))

    def _figures(self, shape: Shape, deductible: float, wealth_left: float, totals: Totals) -> Figures:
        marginal, claims = shape.marginal, self.count.mean
        unharmed = marginal.log_ratio(-deductible)
        log_M = theorem.log_M(totals, unharmed, self.count)
        kept = log_M / marginal.gamma if marginal.gamma else marginal.sure_loss(totals.disutility, unharmed)
        paid, surcharge = claims * totals.paid, claims * totals.surcharge
        return Figures.of(deductible, self.principle.base, paid, surcharge, kept, log_M)._replace(
            wealth_left=wealth_left
        )

    def _try(self, shape: Shape, deductible: float, wealth_left: float) -> tuple[Totals, Totals, Trial]:
        self.trials += 1
        if self.trials > MAX_TRIALS:
            raise NoAnswerError(f"The search did not settle in {MAX_TRIALS:,} steps. {CHECK_UNITS}")
        totals, errors = self.expectations(OptimalContract(shape, deductible))
        figures = np.array(self._figures(shape, deductible, wealth_left, totals))
        pushed = Totals(*(value + error for value, error in zip(totals, errors, strict=True)))
        moved = np.array(self._figures(shape, deductible, wealth_left, pushed)) - figures
        return totals, errors, Trial(0.0, 0.0, figures, np.abs(moved) + 4 * EPSILON * np.abs(figures))

    def _balance(self, shape: Shape, wealth_left: float, deductible: float) -> Trial:
        """A trial of `theorem.imbalance`, for a single loss or a binomial count."""
        totals, errors, trial = self._try(shape, deductible, wealth_left)
        unharmed = shape.marginal.log_ratio(-deductible)
        residual, noise = theorem.imbalance(totals, errors, unharmed, self.principle.base, self.count)
        return Trial(residual, noise, trial.figures, trial.errors)

    def _free_of_risk(self) -> float | None:
        """Where cover at cost removes all risk, several contracts tie. This deductible is the fullest's."""
        claim, principle = self.claim, self.principle
        if principle.base:
            return None
        fair = min(principle.fair_until, principle.limit)
        unpriced = max(claim.upper - fair, 0.0) if fair < math.inf else 0.0
        return unpriced if unpriced <= (claim.lower if self.count.underdispersion == 1 else 0.0) else None

    def _least_deductible(self, shape: Shape) -> float:
        """That of a loss that almost never comes, or of Poisson claims. A single loss has a larger one."""
        return -float(shape.marginal.excess_retention(-math.log1p(self.principle.base)))

    def _first_deductible(self, shape: Shape) -> float:
        if self.near and self.near.deductible > 0:
            return self.near.deductible
        size = min(self.claim.typical, self.claim.mean * 4 or 1.0)
        return self._least_deductible(shape) + self.count.underdispersion * size

    def _at_wealth(self, wealth_left: float) -> Trial:
        """The deductible that is optimal if it leaves the buyer `wealth_left`."""
        shape = self._shape(wealth_left)
        if (deductible := self._free_of_risk()) is not None:
            return self._try(shape, deductible, wealth_left)[2]
        if self.count.underdispersion == 0:
            return self._try(shape, self._least_deductible(shape), wealth_left)[2]
        if self.count.underdispersion < 0:
            return self._with_clustered_claims(shape)
        attempt, guess = partial(self._balance, shape, wealth_left), self._first_deductible(shape)
        return self._root(attempt, guess, "deductible", step=_NEAR if self.near else 0.25)

    def _with_clustered_claims(self, shape: Shape) -> Trial:
        """A negative binomial count: claims come together, so the deductible is below the Poisson one."""
        gamma, clustering, limit = self.utility.gamma, -self.count.underdispersion, self.principle.limit
        least = self._least_deductible(shape)
        uncovered = self.claim.log_tilted(limit, math.inf, gamma) if limit < self.claim.upper else -math.inf
        if self.count.log_mgf_of_total(uncovered) == math.inf:
            raise NoAnswerError(
                f"What {self.count} claims leave above limit={limit:g} is infinitely bad at "
                f"gamma = {gamma:g}. Raise or remove the limit."
            )

        def attempt(reduction: float) -> Trial:
            totals, errors, trial = self._try(shape, least - reduction, 0.0)
            # Overflow in the totals may show as NaN.
            log_tilted = np.fmin(theorem.log_tilted(totals, -gamma * (least - reduction)), math.inf)
            residual = theorem.imbalance_of_M(-gamma * reduction, math.log(clustering) + log_tilted, np)
            noise = log_quotient(1.0, 0.0, totals.below + totals.over, errors.below + errors.over)[1]
            noise += 2 * EPSILON * gamma * (least + reduction)
            # At the root the count's generating function is known from the reduction, and near its pole
            # that keeps digits which the totals would lose.
            cost = self.count.mean / clustering * reduction
            figures, bounds = Figures(*trial.figures), Figures(*trial.errors)
            figures = figures._replace(log_M=gamma * cost, certainty_equivalent=figures.premium + cost)
            bounds = bounds._replace(log_M=0.0, certainty_equivalent=bounds.premium)
            return Trial(residual, noise, np.array(figures), np.array(bounds))

        # Under a straight g the buyer keeps nothing at a deductible of 0, so the root is usually above it.
        most = least / 2 if self.principle.linear and least else 1 / gamma
        guess = min(clustering * self.claim.typical, most)
        if self.near and self.near.deductible < least:
            guess = least - self.near.deductible
        return self._root(attempt, guess, "reduction")

    def _overspent(self, trial: Trial) -> Trial:
        """By how much the trial's premium, deductible and wealth left add up to more than the wealth."""
        figures, errors, wealth = Figures(*trial.figures), Figures(*trial.errors), self.utility.wealth
        residual = (figures.wealth_left + figures.deductible + figures.premium) / wealth - 1
        noise = (errors.deductible + errors.premium) / wealth + 4 * EPSILON
        return trial._replace(residual=residual, noise=noise)

    def _with_wealth(self) -> Trial:
        """Remark 2.2: under another utility the shape depends on the wealth left, a second unknown."""
        wealth = self.utility.wealth

        def attempt(wealth_left: float) -> Trial:
            trial = self._overspent(self._at_wealth(wealth_left))
            self.near = Figures(*trial.figures)
            if wealth_left < RUIN * wealth and trial.residual > 0:
                raise self._ruin()
            return trial

        return verified_root(attempt, self.near.wealth_left if self.near else wealth / 2, step=0.05)

    def _ruin(self) -> NoAnswerError:
        # An extremely averse buyer takes the contract with the least worst case.
        averse = self.problem._replace(utility=Cara(1 / (RUIN * self.utility.wealth)))
        safest = Figures(*Search(averse)._at_wealth(0.0).figures)
        outlay = safest.premium + min(safest.deductible, self.claim.upper)
        if outlay < self.utility.wealth:
            return NoAnswerError(
                f"Under {self.utility} the best contract leaves wealth within rounding of 0 after a large "
                "loss, which cannot be calculated. Give more risk aversion, or a cap well below the wealth."
            )
        return NoAnswerError(
            f"No contract keeps wealth positive under {self.utility}: the premium and the largest "
            f"retained loss take at least {outlay:.6g}. Raise the wealth, or lower the loss."
        )

    def _within_budget(self, free: Figures, near: Figures | None) -> Trial:
        """The same shape, moved right until the premium fits."""
        budget, cara = self.principle.budget, self.utility.gamma
        origin, most = min(free.deductible, 0.0), self.utility.wealth - budget

        def attempt(shift: float) -> Trial:
            wealth_left = 0.0 if cara else most - shift
            trial = self._try(self._shape(wealth_left), origin + shift, wealth_left)[2]
            figures, errors = Figures(*trial.figures), Figures(*trial.errors)
            premium = figures.premium if figures.log_M < math.inf or cara else math.inf
            return Trial(*log_quotient(budget, 0.0, premium, errors.premium), trial.figures, trial.errors)

        farthest = min(most * (1 - RUIN), FARTHEST)
        if attempt(farthest).residual < 0:
            reason = (
                "leaves a deductible beyond 1e140" if cara else "buys no contract that keeps wealth positive"
            )
            raise NoAnswerError(f"budget={budget:g} {reason}. Raise the budget, or {ADD_A_CAP}")
        guess = min(free.deductible - origin + self.claim.typical, farthest / 2)
        if near and free.deductible < near.deductible < origin + farthest:
            guess = near.deductible - origin
        best = self._root(attempt, guess, "shift", high=most)
        if Figures(*best.figures).log_M == math.inf:
            raise NoAnswerError(
                f"What budget={budget:g} leaves the buyer to keep is infinitely bad, or too large to "
                "calculate. Raise the budget."
            )
        return best

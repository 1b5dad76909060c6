"""The search, with Broyden's method in place of verified roots wherever that converges.

It needs fewer trials, finds the deductible and the wealth left together, and can reuse the slopes of a
similar problem. Its error is a first-order bound, not a proof.
"""

from collections.abc import Callable, Sequence

import numpy as np

from xlins.model.premiums.principles import ConvexPrinciple
from xlins.numerics.quasi_newton import quasi_newton
from xlins.numerics.verified_root import Trial
from xlins.solver.fast.condensed import CondensedExpectations
from xlins.solver.figures import Optimum
from xlins.solver.problem import Problem
from xlins.solver.search import Search

# Shares of the accuracy.
_LAST_STEP = 0.05  # it counts in full as error, though it is also applied
_INTEGRALS = 1e-3  # leaves room for a root that magnifies their error


class SecantSearch(Search):
    def __init__(self, problem: Problem[ConvexPrinciple], near: Optimum | None, accuracy: float) -> None:
        super().__init__(problem, near)
        self.accuracy, self.slopes = accuracy, dict(near.hints or {}) if near else {}
        self.expectations = CondensedExpectations(self.claim, _INTEGRALS * accuracy)

    def optimum(self) -> Optimum:
        return super().optimum()._replace(hints=self.slopes)

    def _converged(self, attempt: Callable[..., Trial], guess: Sequence[float], name: str) -> Trial | None:
        """The root of the equation `name`, starting with the slopes that it last had."""
        scale = self.utility.at(guess[-1]).tolerance(0.0)
        found = quasi_newton(attempt, guess, scale, _LAST_STEP * self.accuracy, self.slopes.pop(name, None))
        if not found:
            return None
        trial, self.slopes[name] = found
        return trial

    def _root(self, attempt: Callable[[float], Trial], guess: float, name: str, **bounds: float) -> Trial:
        # With finite wealth this is either the inner half of a fallback, or bounded above.
        found = self.utility.gamma and self._converged(attempt, [guess], name)
        return found or super()._root(attempt, guess, name, **bounds)

    def _with_wealth(self) -> Trial:
        def attempt(deductible: float, wealth_left: float) -> Trial:
            balance = self._balance(self._shape(wealth_left), wealth_left, deductible)
            spent = self._overspent(balance)
            residuals, noise = np.array([balance[:2], spent[:2]]).T
            return balance._replace(residual=residuals, noise=noise)

        wealth = self.utility.wealth
        deductible = min(self._first_deductible(self._shape(wealth)), wealth / 2)
        guess = deductible, max(wealth - deductible - self.claim.mean / 2, wealth / 4)
        if (near := self.near) and 0 < near.deductible < wealth - near.premium:
            guess = near.deductible, wealth - near.premium - near.deductible
        found = self._free_of_risk() is None and self._converged(attempt, guess, "wealth")
        return found or super()._with_wealth()

"""The figures that every route to the optimum returns, and their error."""

import math
from typing import Any, NamedTuple

import numpy as np

from xlins.model.contracts.contract import Contract
from xlins.numerics.arrays import Numbers
from xlins.solver.problem import Problem

INPUT_ROUNDING = 2e-13  # what rounding the parameters can do, once an exponent has magnified it
VOUCHED = 1e-10  # the largest error that a fast route may answer with: a tenth of the stated accuracy
_LOST_INTEGRAL = 1e-5  # a cost this far below the expected loss is beyond any grid's error


class Figures(NamedTuple):
    deductible: float  # negative where small claims are paid in full
    premium: float
    expected_indemnity: float
    expected_profit: float
    certainty_equivalent: float
    log_M: float
    wealth_left: float = 0.0  # after the premium and the deductible; 0 under cara, where it does not matter

    @classmethod
    def of(
        cls,
        deductible: Numbers,
        base: Numbers,
        paid: Numbers,
        surcharge: Numbers,
        kept: Numbers,
        log_M: Numbers,
    ) -> "Figures":
        """Under E[g(I)], from g'(0) - 1, the theorem's totals, and the sure cost of what is kept."""
        profit = base * paid + surcharge
        return cls(deductible, paid + profit, paid, profit, paid + profit + kept, log_M)


class Optimum(NamedTuple):
    figures: Figures
    error: float  # the largest, relative
    contract: Contract | None = None  # None for the one of Theorem 2.1, which the figures fix
    hints: Any = None  # what would speed up the same route on a similar problem
    bound: float | None = None  # on what the contract costs above the best, where the route proves one
    rough_deductible: tuple[float, float] | None = None  # its range, if it alone misses the accuracy


def relative_error(problem: Problem, figures: Figures, errors: Any) -> float:
    """The largest of the absolute `errors`, each relative to its figure. Profit and wealth do not count."""
    # No contract costs less than the expected loss, so one that seems to has lost part of an integral.
    if figures.certainty_equivalent < problem.count.mean * problem.claim.mean * (1 - _LOST_INTEGRAL):
        return math.inf
    least = problem.negligible
    least_log_M = least / float(problem.utility.at(figures.wealth_left).tolerance(0.0))
    floors = Figures(least, least, least, math.inf, least, least_log_M, math.inf)
    relative = np.abs(errors) / np.maximum(np.abs(figures), floors)
    # The deductible is infinite where nothing is bought against an unbounded loss.
    return (
        float(relative.max()) if np.isfinite(figures[1:]).all() and not np.isnan(relative).any() else math.inf
    )

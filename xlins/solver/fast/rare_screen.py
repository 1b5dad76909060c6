"""Which problems of a stack could have a figure that rests on rare years. `RareYears` has the last word.

Payment and retention rise with the loss. So over the worst years, of chance p, the mean of either is its
usual integral against the survival function S, with min(S, p) for S. Each test here follows from the
exact one, and errs towards passing a problem on.
"""

import numpy as np
from numpy.typing import NDArray

from xlins.numerics.arrays import Array
from xlins.solver.fast.fixed_rule import FixedRule
from xlins.solver.figures import Figures
from xlins.solver.period import MATERIAL, RARE_LEVEL, SLIGHT

_RARE = 1 - RARE_LEVEL
_MARGIN = 1.15  # the corner in min(S, p) costs a rule some per cent, and the exact check has a rough grid
_STEPS = np.arange(1, 9) / 8


def may_rest_on_rare_years(rule: FixedRule, figures: Figures) -> NDArray[np.bool_]:
    """For the expected indemnity or the certainty equivalent, on the rule that gave them."""
    problem, deductible, paid = rule.problem, figures.deductible, figures.expected_indemnity

    def in_rare_years(excess: Array, weights: Array) -> Array:
        chances = np.minimum(problem.prob * rule.chances(deductible, excess), _RARE)
        return _MARGIN * np.vecdot(chances, weights)[:, None]

    # A right-hand sum of S up to the deductible is less than the mean loss.
    top = np.minimum(deductible, problem.upper)
    least_mean = problem.prob * top * rule.survival(top * _STEPS).mean(axis=1, keepdims=True)
    indemnity_safe = (in_rare_years(rule.excess, rule.paid) < paid / 2) | (paid < SLIGHT * least_mean)

    # exp(gamma * retention) / M is g'(payment) above the deductible, and less than g'(0) below it.
    growth = in_rare_years(rule.shared_excess, rule.growth) if rule.growth.size else 0.0
    share_of_m = (1 + problem.principle.base) * (_RARE + growth)
    fall = -np.log((1 - share_of_m) / RARE_LEVEL) / problem.gamma
    cost_safe = _MARGIN * fall < MATERIAL * figures.certainty_equivalent  # never where `fall` is NaN
    return np.asarray(~(indemnity_safe & cost_safe))[:, 0]

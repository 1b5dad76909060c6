"""Newton's method on a sample of moderate size under a smooth g, where the derivative is one more sum.

Each step moves the deductible and every payment together, so (2.12) is inverted only once.
"""

import math

import numpy as np

from xlins.model.losses.loss import ONE_CLAIM
from xlins.model.premiums.principles import ConvexPrinciple
from xlins.numerics.arrays import EPSILON
from xlins.solver.fast.condensed import LEAST_SIZE
from xlins.solver.figures import VOUCHED, Figures, Optimum
from xlins.solver.problem import Problem
from xlins.solver.theorem import Shape, Totals, deductible_at, excess_at, pulls

MAX_STEPS = 10
_LAST_STEP = 2e-7  # of the scale on which the contract bends; the error is about its square
_LARGEST_EXPONENT = 600.0  # sums of such exponentials still fit in a double


def sample_newton(problem: Problem[ConvexPrinciple]) -> Optimum | None:
    claim, count, principle, utility = problem
    if not (claim.equally_likely and count is ONE_CLAIM and utility.gamma and principle.columnar):
        return None
    x, gamma, base = claim.atom_parts[0][1].amounts, utility.gamma, principle.base
    shape = Shape(principle, utility.at(0.0))
    if shape.bends.size or principle.steep_at_zero or x.size >= LEAST_SIZE:
        return None
    least = deductible_at(0.0, base, gamma)
    deductible, payments = least + claim.mean, np.zeros(x.size)
    cut = int(x.searchsorted(deductible))
    payments[cut:] = shape.split(x[cut:] - deductible).payment
    grown = np.expm1(np.minimum(gamma * x, _LARGEST_EXPONENT))
    for _ in range(MAX_STEPS):
        if not (0 < cut < x.size and gamma * deductible < _LARGEST_EXPONENT):
            return None
        payment, unharmed = payments[cut:], -gamma * deductible
        excess, log_ratio = excess_at(principle, shape.marginal, payment)
        missed, extra = x[cut:] - deductible - excess, np.expm1(log_ratio)
        paying = 1 / (1 + shape.kept_per_unit_paid(payment, log_ratio))
        keeping = (1 - paying) * (1 + extra)  # Z, times the buyer's share of a further unit
        below = math.exp(unharmed) * grown[:cut].sum()
        short, over = -cut * math.expm1(unharmed) - below, extra.sum() + gamma * (keeping @ missed)
        lower, higher = pulls(Totals(short / x.size, over / x.size, 0, 0, 0, 0), unharmed, base, count)
        slope = gamma * (cut * math.exp(unharmed) + below + keeping.sum()) / x.size
        step = max((higher - lower) / slope, -deductible / 2)
        np.maximum(payment + paying * (missed - step), 0.0, out=payment)
        deductible, before = deductible + step, cut
        cut = int(x.searchsorted(deductible))
        if cut == before and (last := abs(step) + abs(missed).max()) <= _LAST_STEP * min(
            deductible, 1 / gamma
        ):
            break
    else:
        return None
    paid, surcharge = payment.sum() / x.size, principle.surcharge(payment).sum() / x.size
    shift = deductible - least
    drift = 16 * EPSILON * (short + 2 * below + over) / x.size / slope + last**2 * (gamma + 1 / deductible)
    error = drift * (paying @ (1 + extra) / x.size / paid + 1 / abs(shift)) + 4 * EPSILON * least / abs(shift)
    figures = Figures._make(map(float, Figures.of(deductible, base, paid, surcharge, shift, gamma * shift)))
    return (
        Optimum(figures, float(error)) if error <= VOUCHED and figures.premium <= principle.budget else None
    )

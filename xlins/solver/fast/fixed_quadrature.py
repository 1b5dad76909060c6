"""A fast route for a parametric loss under a named principle, on fixed Gauss rules.

The same code takes one problem, with floats for parameters, or many, with columns. It vouches for an
answer only when a second, finer rule agrees; anything else goes to the adaptive search. Its
unknown is the shift ln(M) / gamma, and its equation is `theorem.imbalance_of_M`.
"""

import math
from typing import cast

from xlins.model.losses.families import Exponential, Family
from xlins.model.losses.loss import ONE_CLAIM
from xlins.model.premiums.principles import ConvexPrinciple
from xlins.numerics.arrays import EPSILON, UNDERFLOW, Numbers
from xlins.numerics.quasi_newton import secant
from xlins.solver.fast.fixed_rule import FixedRule, Memoryless, ParametricProblem, Prices
from xlins.solver.figures import VOUCHED, Figures, Optimum
from xlins.solver.problem import Problem
from xlins.solver.theorem import deductible_at, imbalance_of_M

RULES = (48, 128)
MAX_KINKS = 4
MAX_SLOPE = 1e4  # steeper layers leave flats too long for one rule
_ROUNDING = 16 * EPSILON  # of a sum over a rule
_MARGIN = 4.0  # for a slope that is known only roughly


def as_parametric(problem: Problem[ConvexPrinciple]) -> ParametricProblem | None:
    claim, count, principle, utility = problem
    family, _, prob = claim.unmodified
    if not (family.columnar and principle.columnar and utility.gamma and count is ONE_CLAIM):
        return None
    layers = []
    if principle.kinks.size:
        layers = list(zip(principle.kinks.tolist(), principle.steps.tolist(), strict=True))
        if len(layers) > MAX_KINKS or sum(step for _, step in layers) > MAX_SLOPE:
            return None
    terms = utility.gamma, claim.upper < math.inf, principle.limit
    return ParametricProblem(cast(Family, family), claim.upper, prob, principle, layers, *terms)


def fixed_quadrature(given: Problem[ConvexPrinciple]) -> Optimum | None:
    if not (problem := as_parametric(given)):
        return None
    kind = Memoryless if type(problem.family) is Exponential and not problem.bounded else FixedRule
    try:
        shift = float(problem.first_shift())
        for size in RULES:
            figures, error, _ = estimate(problem, size, shift, kind)
            if error <= VOUCHED:
                return Optimum(Figures._make(map(float, figures)), float(error))
            if not (shift := figures.log_M / problem.gamma) > 0:
                break
    except (ArithmeticError, ValueError):
        pass
    return None


def estimate(
    problem: ParametricProblem, size: int, shift: Numbers, kind: type[FixedRule] = FixedRule
) -> tuple[Figures, Numbers, FixedRule]:
    """From a guess at the shift, on `size` points a piece: figures, their relative error, and their rule."""
    gamma, base, prob, xp = problem.gamma, problem.principle.base, problem.prob, problem.xp
    least = deductible_at(0.0, base, gamma, xp)
    rule = kind(problem, size, least + shift)

    def imbalance(shift: Numbers, log_totals: Numbers) -> Numbers:
        return imbalance_of_M(gamma * shift, log_totals + gamma * least, xp, log_unit=gamma * shift)

    def residual(log_shift: Numbers) -> Numbers:
        shift = xp.exp(log_shift)
        return imbalance(shift, rule.log_totals(least + shift))

    log_shift, slope = secant(residual, xp.log(shift), xp)
    shift = xp.exp(log_shift)
    deductible = least + shift
    rough, budget = rule.prices(deductible), problem.principle.budget
    if binding := budget < math.inf and _premium(problem, rough) > budget:

        def spare(log_deductible: float) -> float:
            return math.log(budget / _premium(problem, rule.prices(math.exp(log_deductible))))

        log_deductible, slope = secant(
            spare, math.log(deductible), xp, deductible * rough.chance / rough.paid
        )
        deductible = math.exp(log_deductible)
        rough = rule.prices(deductible)

    # The finer rule is of odd size, and so of the other kind.
    finer = kind(problem, size + size // 2 + 1, deductible)
    log_totals, prices = finer.log_totals(deductible), finer.prices(deductible)
    surcharge = abs(rough.surcharge - prices.surcharge) / (_premium(problem, prices) / prob + UNDERFLOW)
    error = abs(rough.paid / prices.paid - 1) + surcharge + UNDERFLOW / prices.paid + prices.cut_off
    if binding:
        shift = ONE_CLAIM.log_mgf_of_total(log_totals + gamma * deductible) / gamma
        drift = (
            deductible * (abs(math.log(_premium(problem, prices) / budget)) + _ROUNDING + error) / abs(slope)
        )
        # The budget binds only if the buyer would rather have a lower deductible.
        error += abs(rule.log_totals(deductible) - log_totals) + max(least + shift - deductible, 0.0) / shift
    else:
        drift = shift * (abs(imbalance(shift, log_totals)) + _ROUNDING + prices.cut_off) / abs(slope)
    moved = finer.decay(deductible, prices) * (drift + 4 * EPSILON * deductible)
    figures = Figures.of(deductible, base, prob * prices.paid, prob * prices.surcharge, shift, gamma * shift)
    return figures, _MARGIN * (drift / shift + moved + error), finer


def _premium(problem: ParametricProblem, prices: Prices) -> Numbers:
    return problem.prob * ((1 + problem.principle.base) * prices.paid + prices.surcharge)

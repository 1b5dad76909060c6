"""Where the insurer's profit heads as a loading grows without bound. The tail decides it, not a search.

Write g = g0 + t h, and V(t) for the buyer's certainty equivalent. The loading earns t V'(t). If the buyer
can bear to go without the loaded cover, V is bounded and these earnings fade. If not, V grows for ever:
like (1/lambda - 1/gamma) ln t under a tail that falls at the rate lambda, and faster under a heavier one.
"""

import math
from typing import NamedTuple

from xlins.analysis.decisions.variation import Models
from xlins.errors import NoAnswerError
from xlins.model.catalogue import with_terms
from xlins.model.contracts.tower import NO_COVER, Layer, Tower
from xlins.numerics.arrays import SMALLEST_AMOUNT
from xlins.numerics.roots import bisect
from xlins.solver.problem import Problem, split_loss
from xlins.solver.solve import solve


class ProfitLimit(NamedTuple):
    cost: float  # the buyer's certainty equivalent without the loaded cover
    profit: float  # NaN where only a search can tell
    above_all: bool = False  # whether no finite loading earns as much


def _sure_payment(problem: Problem) -> ProfitLimit:
    """The best that is left when any variance is too dear: the same amount on every claim, or nothing."""
    from scipy.optimize import minimize_scalar

    claim, count, principle, _ = problem
    most = min(claim.lower, principle.limit, principle.budget / (count.mean * (1 + principle.theta)))

    def cost(sure: float) -> float:
        return problem.cost(Tower.of([Layer(0.0, sure)]), (1 + principle.theta) * count.mean * sure)

    best = min(0.0, most, minimize_scalar(cost, bounds=(0.0, most)).x, key=cost)
    return ProfitLimit(cost(best), principle.theta * count.mean * best)


def profit_limit(models: Models, free_below: float, name: str) -> ProfitLimit:
    """The limit for the loading `name`, which applies to payments above `free_below`."""
    loss, principle, utility = models
    problem = Problem(*split_loss(loss, utility), principle, utility)
    claim, count = problem.claim, problem.count
    try:
        uninsured = problem.verified(lambda problem: [problem.cost(NO_COVER)], [claim.mean])[0]
    except NoAnswerError as refusal:
        raise NoAnswerError(f"The best loading depends on what going uninsured costs. {refusal}") from None
    if free_below:
        try:
            rest = solve(loss, with_terms(principle, limit=min(free_below, principle.limit)), utility)
            return ProfitLimit(rest.certainty_equivalent, rest.expected_profit)
        except NoAnswerError:
            if uninsured < math.inf:
                raise
    if uninsured < math.inf:
        spared = principle.method == "moments" and name != "theta" and claim.lower and count.upper > 1
        return _sure_payment(problem) if spared else ProfitLimit(uninsured, 0.0)
    if not utility.gamma:
        return ProfitLimit(math.inf, math.nan)  # some finite price ruins the buyer
    if principle.method != "convex":
        why = utility.blame_counts(claim, count)
        raise NoAnswerError(
            "There is no method for the best loading under this kind of premium when going uninsured is "
            f"infinitely bad. {f'Here it is, as {why}.' if why else 'Give the loss a cap.'}"
        )
    gamma, budget = utility.gamma, principle.budget
    if claim.has_mgf(gamma) and count.underdispersion >= 0:
        raise NoAnswerError(
            "The cost of going uninsured is too large for floating point, and the best loading larger "
            "still. Check that gamma is in the loss's currency unit, or lower the cap."
        )
    if count.underdispersion < 0:
        # Clustered claims make some cover indispensable; a budget then runs out at a finite price.
        return ProfitLimit(math.inf, math.inf if budget == math.inf else math.nan, budget == math.inf)
    # The rate, at most gamma, from which E[exp(rate * X)] is infinite.
    least = gamma * SMALLEST_AMOUNT
    rate = bisect(lambda rate: not claim.has_mgf(rate), least, gamma)[1] if claim.has_mgf(least) else 0.0
    if count.underdispersion == 0 and rate == gamma:
        raise NoAnswerError(
            f"gamma = {gamma:g} is exactly the rate at which the claims' tail falls, the border between a "
            "best loading and none. Change gamma a little."
        )
    earned = count.upper * (1 / rate - 1 / gamma) if rate else math.inf
    return ProfitLimit(math.inf, min(earned, budget), earned >= budget)

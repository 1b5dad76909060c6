"""Algorithm 2.1 of Cao, Li, Young and Zou (2024), as published. Theorem 2.2 shows that it converges.

Each step takes the contract of Theorem 2.1 for the last M, and finds that contract's own M.
"""

import math
from dataclasses import dataclass

import numpy as np

from xlins.advice import iteration_note, not_iterated
from xlins.errors import NoAnswerError, XlinsError
from xlins.model.catalogue import GammaLike, LossLike, PrincipleLike
from xlins.model.losses.loss import ONE_CLAIM
from xlins.numerics.arrays import Array, as_number
from xlins.solver import theorem
from xlins.solver.expectations import Expectations
from xlins.solver.solve import solve

STEP_LIMIT = 10_000


@dataclass(frozen=True)
class Trace:
    """The steps of the paper's iteration, as `iterate` returns them.

    Attributes
    ----------
    M, log_M : numpy.ndarray
        M_0, ..., M_n, and their logarithms.
    deductible : numpy.ndarray
        d_n, which is NaN for n = 0.
    error : numpy.ndarray
        How far each M_n is from the true M.
    limit, log_limit : float
        The true M, and its logarithm.
    steps : int
        n.
    converged : bool
        Whether it met the paper's rule, which bounds the last step and not the error.
    note : str
        Why it stopped, and how far off it still is.

    Examples
    --------
    >>> import xlins
    >>> trace = xlins.iterate("exponential(mean=1)", "quadratic(alpha=0.5)", 2)
    >>> trace.steps, round(trace.limit, 4)
    (31, 5.4214)
    """

    log_M: Array
    M: Array
    deductible: Array
    error: Array
    log_limit: float
    limit: float
    converged: bool
    note: str

    @property
    def steps(self) -> int:
        return self.M.size - 1


def iterate(
    loss: LossLike,
    principle: PrincipleLike,
    gamma: GammaLike,
    m0: float = 1,
    tol: float = 1e-6,
    max_steps: int = 1000,
) -> Trace:
    """Run the paper's iteration for M.

    This is for studying the algorithm: `solve` is faster, and accurate to a stated error.

    Parameters
    ----------
    loss, principle, gamma
        The problem, as for `solve`. A risk tolerance is given as ``"cara(tolerance=...)"``.
    m0 : float, default 1
        The first M.
    tol : float, default 1e-6
        It stops once a step changes M by no more than this.
    max_steps : int, default 1000
        Or after this many steps, at most 10,000.

    Returns
    -------
    Trace

    Raises
    ------
    NoAnswerError
        For per-claim cover, a budget, another utility or a premium other than E[g(I)], which the paper's
        algorithm does not cover; and wherever `solve` does.

    Examples
    --------
    >>> import xlins
    >>> xlins.iterate("exponential(mean=1)", f"expected_value(theta={1 / 3})", 2).note
    'Stopped at step 37, where it had settled. M agrees with the true value to 5 decimal places.'
    """
    m0, tol, most = as_number(m0, "m0"), as_number(tol, "tol"), as_number(max_steps, "max_steps")
    if not 1 <= m0 < math.inf:
        raise XlinsError(f"m0 is {m0:g}, but M is never below 1. Start from 1 or more.")
    if not 0 < tol < math.inf:
        raise XlinsError(f"tol is {tol:g}. Give a tolerance above 0, such as 1e-6.")
    if not (1 <= most <= STEP_LIMIT and most.is_integer()):
        raise XlinsError(f"max_steps is {most:g}. Give a whole number from 1 to {STEP_LIMIT:,}.")
    solution = solve(loss, principle, gamma)
    utility, pricing = solution.utility, solution.principle
    if pricing.method != "convex":
        raise NoAnswerError(not_iterated("to this kind of premium"))
    if not utility.gamma or solution.basis == "per_claim" or pricing.budget < math.inf:
        raise NoAnswerError(not_iterated("to cover on each claim, to a budget or to another utility"))

    logs, values, deductibles = [math.log(m0)], [m0], [math.nan]  # step 1
    converged = False
    with np.errstate(all="ignore"):
        expectations, shape = Expectations(solution.claim), theorem.Shape(pricing, utility.at(0.0))
        while not converged and len(logs) <= most:
            deductible = theorem.deductible_at(logs[-1], pricing.base, utility.gamma)  # step 2
            totals, _ = expectations(theorem.OptimalContract(shape, deductible))  # step 3
            log_M = theorem.log_M(totals, -utility.gamma * deductible, ONE_CLAIM)  # step 4, (2.15)
            if not log_M < math.inf:
                break
            logs.append(log_M)
            values.append(float(np.exp(log_M)))
            deductibles.append(deductible)
            # Step 5. An M so large that rounding alone passes the test has not met it.
            converged = abs(values[-1] - values[-2]) <= tol and tol >= math.ulp(values[-1])
        log_Ms = np.array(logs)
        misses = np.abs(log_Ms - solution.log_M)
        error = np.exp(np.maximum(log_Ms, solution.log_M) + np.log(-np.expm1(-misses)))
    note = iteration_note(len(logs) - 1, converged, len(logs) > most, float(error[-1]), float(misses[-1]))
    return Trace(
        log_Ms, np.array(values), np.array(deductibles), error, solution.log_M, solution.M, converged, note
    )

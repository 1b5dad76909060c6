"""The optimum of a problem, by the quickest route that meets the stated accuracy."""

import math

import numpy as np

from xlins.errors import NoAnswerError
from xlins.model.contracts.tower import NO_COVER
from xlins.model.premiums.principles import PiecewiseLinear
from xlins.numerics.arrays import Array
from xlins.numerics.refinement import refine
from xlins.numerics.roots import CHECK_UNITS
from xlins.solver.distortion.optimum import distortion_optimum
from xlins.solver.fast.fixed_quadrature import fixed_quadrature
from xlins.solver.fast.sample_newton import sample_newton
from xlins.solver.fast.secant_search import SecantSearch
from xlins.solver.figures import INPUT_ROUNDING, Figures, Optimum, relative_error
from xlins.solver.moments import MomentSearch
from xlins.solver.problem import ADD_A_CAP, Problem
from xlins.solver.search import Search

_TRUSTED = 0.1  # of the accuracy: an acceleration that is less sure leaves it to the plain search
_PATIENCE = 4  # grids, after which a deductible among a crowd of atoms is left with a warning
_ABSURD = 1e5  # a mean this many times the typical loss lies in amounts that nobody meant


def optimum(problem: Problem, near: Optimum | None = None) -> Optimum:
    """The optimum on the problem's own grid or fit, if it has one.

    The search starts from `near`, that of a similar problem.
    """
    principle, utility = problem.principle, problem.utility
    if principle.method != "convex":
        if principle.loading is not None:
            return optimum(problem._replace(principle=PiecewiseLinear.like(principle)), near)
        if not utility.gamma:
            raise NoAnswerError(
                f"There is no method for {principle} under {utility}: it needs exponential utility. Give "
                "gamma or a risk tolerance, or a principle of the form E[g(I)], such as quadratic(alpha=...)."
            )
        if not problem.claim.upper:
            return Optimum(Figures(0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0, NO_COVER, bound=0.0)
    problem.require_finite()
    try:
        with np.errstate(all="ignore"):
            if principle.method == "moments":
                return MomentSearch(problem, near).optimum()
            if principle.method == "distortion":
                return distortion_optimum(problem)
            if found := fixed_quadrature(problem) or sample_newton(problem):
                return found
            found = SecantSearch(problem, near, problem.accuracy).optimum()
            return found if found.error <= _TRUSTED * problem.accuracy else Search(problem, near).optimum()
    except ArithmeticError:
        raise NoAnswerError(f"The problem is too extreme for floating point. {CHECK_UNITS}") from None


def verified_optimum(problem: Problem, near: Optimum | None = None) -> tuple[Problem, Optimum]:
    """The optimum to the stated accuracy, or a refusal; and the problem on the grid or fit that gave it."""
    problem, found = (problem, optimum(problem, near)) if problem.exact else _refined_optimum(problem, near)
    if not found.error + INPUT_ROUNDING <= problem.accuracy:
        raise NoAnswerError(_why_inaccurate(problem, found.figures, found.error))
    return problem, found


def _refined_optimum(given: Problem, near: Optimum | None) -> tuple[Problem, Optimum]:
    """Solve on finer and finer stand-ins for what is not exact, until they agree."""
    solved: list[tuple[Problem, Optimum]] = []
    # A distortion's deductible follows the chance of a total at that very amount. Among thousands of
    # separate amounts no grid settles that, though the cost does not feel it.
    crowded = given.principle.method == "distortion" and given.claim.refined(0).crowded

    def compute(level: int) -> Array:
        problem = given.refined(level)
        solved.append((problem, optimum(problem, solved[-1][1] if solved else near)))
        return np.array(solved[-1][1].figures)

    def error(errors: Array) -> float:
        problem, found = solved[-1]
        judged = Figures(*errors)._replace(deductible=0.0) if crowded and len(solved) > _PATIENCE else errors
        return relative_error(problem, found.figures, judged) + found.error

    with np.errstate(all="ignore"):
        errors = refine(compute, lambda _, errors: error(errors) / given.accuracy, given.schedule)[1]
        problem, found = solved[-1]
        if crowded and relative_error(problem, found.figures, errors) > given.accuracy:
            tried = [each.figures.deductible for _, each in solved[1:]]
            found = found._replace(rough_deductible=(min(tried), max(tried)))
        # Grids can agree by chance to more digits than they have.
        least = 0.0 if given.claim.exact else given.accuracy / 2
        return problem, found._replace(error=max(error(errors), least))


def _why_inaccurate(problem: Problem, figures: Figures, error: float) -> str:
    if not np.isfinite(figures[1:]).all():
        return (
            "The contract's cost is too large for floating point. Check that the amounts, gamma and the "
            "principle's parameters are in the same currency unit, or give the loss a cap."
        )
    if not problem.principle.exact and problem.principle.method == "distortion":
        remedy = "Calculate h to full precision for small chances, or write the principle in notation."
    elif not problem.principle.exact:
        remedy = "Give ConvexFunction the slope as well as g, or write the principle in notation."
    elif not problem.claim.exact:
        remedy = (
            "The contract rests on totals too rare for the grid to show. Give small payments a loading, "
            "or use per_claim, a cap or a smaller gamma."
        )
    elif not problem.utility.exact:
        remedy = "Check that the utility's marginal is smooth, and calculated to full precision."
    elif problem.claim.mean > _ABSURD * problem.claim.typical and problem.claim.upper == math.inf:
        remedy = f"The tail is so heavy that nearly all the cost lies in absurd amounts: {ADD_A_CAP}"
    else:
        remedy = (
            f"Deductibles around {figures.deductible:.6g} are too nearly equally good, or the loss too "
            "narrow, to tell apart. Change the loading or gamma a little, or check their currency unit."
        )
    known = f"only to {error:.2g}" if error < 1 else "to no digits"
    return f"The answer is known {known}, short of the stated {problem.accuracy:g}. {remedy}"

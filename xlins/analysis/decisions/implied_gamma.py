"""The risk aversion that a buyer's own choice reveals, or in words why it reveals none."""

import math
import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from xlins.analysis.decisions.gamma_search import Choice, ConvexDeductible, FullCover, MarketDeductible
from xlins.errors import NoAnswerError, XlinsError
from xlins.model.catalogue import LossLike, PrincipleLike, as_loss, as_principle
from xlins.model.contracts.tower import NO_COVER
from xlins.model.losses.loss import ONE_CLAIM
from xlins.model.premiums.principles import PiecewiseLinear
from xlins.model.utilities.utility import Cara
from xlins.money import EXACT, money
from xlins.numerics.arrays import LARGEST_AMOUNT, as_number
from xlins.solver.period import RareYears, resting_on_rare_years
from xlins.solver.problem import Problem

_TRY_FULL_COVER = "Use the most that the buyer would pay for full cover instead."


class Revealed(NamedTuple):
    gamma: float
    warnings: tuple[str, ...]


def implied_gamma(
    loss: LossLike,
    principle: PrincipleLike | None = None,
    *,
    deductible: float | None = None,
    full_cover_premium: float | None = None,
) -> float:
    """Find the risk aversion that a buyer's own choice reveals.

    Parameters
    ----------
    loss, principle
        As for `solve`. `full_cover_premium` needs no principle.
    deductible : float, optional
        The deductible that the buyer has chosen at that price.
    full_cover_premium : float, optional
        Or else, the most that the buyer would pay for full cover.

    Returns
    -------
    float
        The gamma at which that choice is optimal, to 1e-7, relative, or 1e-4 for a compound total or
        a premium other than E[g(I)]. If it rests mainly on years rarer than 1 in 1,000, a `UserWarning`
        says so, and what fits without them.

    Raises
    ------
    NoAnswerError
        If no gamma fits, or several do. It then lists them.

    Examples
    --------
    >>> import xlins
    >>> round(xlins.implied_gamma("exponential(mean=1)", full_cover_premium=1.386294), 4)
    0.5
    """
    found = reveal(loss, principle, deductible=deductible, full_cover_premium=full_cover_premium)
    for warning in found.warnings:
        warnings.warn(warning, stacklevel=2)
    return found.gamma


def reveal(
    loss: object, principle: object = None, *, deductible: object = None, full_cover_premium: object = None
) -> Revealed:
    if (deductible is None) == (full_cover_premium is None):
        raise XlinsError(
            "Give either the deductible that the buyer has, or full_cover_premium, the most they would pay "
            "for full cover; not both."
        )
    problem: Problem = Problem(*as_loss(loss).insured, PiecewiseLinear(0.0), Cara(1.0))
    name, given = (
        ("full_cover_premium", full_cover_premium) if deductible is None else ("deductible", deductible)
    )
    if not 0 <= (amount := as_number(given, name)) <= LARGEST_AMOUNT:
        raise XlinsError(f"{name} is {amount:g}. Give an amount from 0 to {LARGEST_AMOUNT:g}.")
    if deductible is not None and principle is None:
        raise XlinsError("A deductible reveals gamma only at a known price. Give the principle too.")
    usual: Choice | None
    with np.errstate(all="ignore"):
        if deductible is None:
            gamma = _from_premium(problem, amount)
            years = RareYears(problem).years(NO_COVER)
            usual = years and FullCover(problem._replace(claim=years[1], count=ONE_CLAIM), amount)
        else:
            problem = problem._replace(principle=as_principle(principle))
            kind = ConvexDeductible if problem.principle.method == "convex" else MarketDeductible
            gamma, usual = _from_deductible(kind, problem, amount), kind(RareYears(problem).usual, amount)
        changes = _without_rare_years(usual, gamma) if usual else []
    return Revealed(gamma, (resting_on_rare_years(changes),) if changes else ())


def _without_rare_years(usual: Choice, gamma: float) -> list[str]:
    """The change, if no gamma from half to twice this one fits the same choice in the usual years."""
    others = []
    with suppress(NoAnswerError):
        if usual.amount < usual.problem.claim.upper:
            if usual.read(gamma / 2, 0).gap * usual.read(2 * gamma, 0).gap <= 0:
                return []
            others = usual.roots(usual.gaps())
    if not others:
        return [f"no single risk tolerance fits (with them, {money(1 / gamma)})"]
    other = min(others, key=lambda each: abs(math.log(each / gamma)))
    change = f"the risk tolerance that fits is {money(1 / other)}, not {money(1 / gamma)}"
    return [] if gamma / 2 < other < 2 * gamma else [change]


def _from_premium(problem: Problem, premium: float) -> float:
    claim, count = problem[:2]
    mean, most = count.mean * claim.mean, count.upper * claim.upper if claim.upper else 0.0
    choice = FullCover(problem, premium or claim.typical)
    if not claim.has_mgf(choice.low):
        why = "the tail is so heavy that any risk-averse buyer would pay without limit. Give the loss a cap."
    elif premium <= mean:
        why = f"a risk-averse buyer would pay more than the expected loss, {money(mean)}."
    elif premium >= most:
        why = f"nobody would pay as much as the largest loss, {money(most)}."
    elif roots := choice.roots(choice.gaps()):
        return roots[0]
    else:
        why = "it is too close to the expected or the largest loss to reveal one."
    raise NoAnswerError(f"No gamma fits a premium of {money(premium, EXACT)} for full cover: {why}")


def _from_deductible(
    kind: type[ConvexDeductible | MarketDeductible], problem: Problem, deductible: float
) -> float:
    shown, largest = f"a deductible of {money(deductible, EXACT)}", problem.claim.upper
    if deductible == 0:
        raise NoAnswerError(
            f"No single gamma fits {shown}: depending on the price, it is optimal for no gamma or for a "
            f"whole range. {_TRY_FULL_COVER}"
        )
    if deductible >= largest:
        raise NoAnswerError(
            f"No single gamma fits {shown}: the largest loss is {money(largest)}, so that is no cover at "
            "all, which says only that gamma is low. Give a deductible below the largest loss."
        )
    choice = kind(problem, deductible)
    gaps = choice.gaps()
    if [*gaps.values()].count(0.0) > 1:
        cause = "the budget or the price" if problem.principle.budget < math.inf else "the price"
        raise NoAnswerError(f"A whole range of gammas fits {shown}: {cause} alone sets it. {_TRY_FULL_COVER}")
    if len(roots := choice.roots(gaps)) == 1:
        return roots[0]
    if roots:
        refusal = NoAnswerError(
            f"More than one gamma fits {shown}: those of the risk tolerances "
            f"{' and '.join(money(1 / each) for each in roots)}. At this price the deductible does not move "
            f"one way with gamma. Choose by the premium that each gives. {_TRY_FULL_COVER}"
        )
        refusal.add_note(f"In full, gamma is {' and '.join(f'{each:.7g}' for each in roots)}.")
        raise refusal
    side, nearest = "lower" if max(gaps.values()) > 0 else "higher", ""
    with suppress(XlinsError):
        closest = min(gaps, key=lambda gamma: (round(abs(gaps[gamma]), 3), abs(math.log(gamma * deductible))))
        nearest = f", and comes nearest at about {money(choice.solution(closest).deductible)}"
    raise NoAnswerError(
        f"No gamma fits {shown}: at this price the optimal deductible is {side} at every gamma{nearest}. "
        "Check the loss and the price."
    )

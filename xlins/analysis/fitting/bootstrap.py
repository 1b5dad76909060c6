"""Intervals for the contract that the source of a sample of claims calls for."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from xlins.analysis.fitting.records import as_claims
from xlins.analysis.fitting.resampling import can_resample, resampler, shows_its_tail
from xlins.errors import NoAnswerError, XlinsError
from xlins.model.catalogue import GammaLike, LossLike, PrincipleLike
from xlins.model.losses.loss import Loss
from xlins.model.losses.totals.per_claim import PerClaim
from xlins.numerics.arrays import as_number
from xlins.solver.optimum import optimum
from xlins.solver.problem import Problem
from xlins.solver.solution import Solution
from xlins.solver.solve import solve

MAX_RESAMPLES = 100_000


class Intervals(NamedTuple):
    """The lower and upper ends for the deductible and the premium, with the settings that gave them."""

    deductible: tuple[float, float]
    premium: tuple[float, float]
    level: float
    resamples: int

    @property
    def rough(self) -> bool:
        """Whether the claims show too little of their tail for the intervals to reach their level."""
        return isinstance(self, _Rough)

    @property
    def label(self) -> str:
        """What to call one of them, such as "90% interval"."""
        return "rough interval (probably too narrow)" if self.rough else f"{self.level:.0%} interval"

    def _record(self) -> dict[str, object]:
        return self._asdict() | {"rough": self.rough}


class _Rough(Intervals):
    """A class and not a fifth field, as callers unpack the four."""


_known: WeakKeyDictionary[Solution, Intervals] = WeakKeyDictionary()


def rests_on_sample(loss: Loss | PerClaim) -> bool:
    return can_resample(loss.severity_model)


def bootstrap(
    loss: LossLike,
    principle: PrincipleLike,
    gamma: GammaLike | None = None,
    *,
    utility: GammaLike | None = None,
    tolerance: float | None = None,
    level: float = 0.9,
    resamples: int = 200,
    seed: int = 0,
) -> Intervals:
    """Intervals for the deductible and premium that allow for the luck of the sample.

    The claims are drawn again with replacement, but the largest come from a generalised Pareto tail that is
    as uncertain as they leave it. Bands, fewer than 20 claims and claims cut off at a limit are only drawn
    again, so their intervals allow for no larger claim than those seen, and are marked `rough`. The frequency
    is held fixed.

    Parameters
    ----------
    loss : array_like, Sample, Bands or a loss built on them
        The claims, with any cap, chance or frequency. Weights must be counts.
    principle : str, principle object or callable
        As for `solve`.
    gamma : float or str, optional
        The buyer's risk aversion.
    utility : str or utility object, optional
        In place of `gamma`.
    tolerance : float, optional
        The buyer's risk tolerance in money, in place of `gamma`, which is 1 / this.
    level : float
        The chance that an interval is meant to hold the true figure.
    resamples : int
        How many samples to draw and solve, from 20 to 100,000.
    seed : int
        The same seed gives the same intervals.

    Returns
    -------
    Intervals
        `deductible` and `premium`, each a pair of ends; `level` and `resamples`; and `rough`.

    Raises
    ------
    XlinsError
        If the loss is a stated distribution, or a setting is out of range.
    NoAnswerError
        If the problem has no answer, or so many resamples have none that an end is unknown.

    Examples
    --------
    >>> import xlins
    >>> claims, principle = range(1, 101), "expected_value(theta=0.3)"
    >>> low, high = xlins.bootstrap(claims, principle, gamma=0.05).premium
    >>> low < xlins.solve(claims, principle, gamma=0.05).premium < high
    True
    """
    if not 0 < as_number(level, "level") < 1:
        raise XlinsError(f"level is {level}. Give a probability between 0 and 1, such as 0.9.")
    if not 20 <= as_number(resamples, "resamples") <= MAX_RESAMPLES or resamples % 1:
        raise XlinsError(f"resamples is {resamples}. Give a whole number from 20 to {MAX_RESAMPLES:,}.")
    if not 0 <= as_number(seed, "seed") < math.inf or seed % 1:
        raise XlinsError(f"seed is {seed}. Give a whole number, 0 or more.")
    solution = solve(loss, principle, gamma, utility=utility, tolerance=tolerance)
    claim, count = solution.loss.insured
    if not rests_on_sample(claim):
        raise XlinsError(
            f"{claim} is not a sample of claims, so there is nothing to resample. Give the claims."
        )
    claims = as_claims(claim.severity_model)
    resample, generator = resampler(claims), np.random.default_rng(int(seed))
    found, near, unsolved, outside = [], None, 0, (1 - level) / 2
    for _ in range(int(resamples)):
        # The coarsest grid errs far less than resampling does.
        drawn = claim.with_severity_model(resample(generator)).refined(0)
        try:
            near = optimum(Problem(drawn, count, solution.principle, solution.utility), near)
            found.append((max(near.figures.deductible, 0.0), near.figures.premium))
        except NoAnswerError as refusal:
            unsolved += 1
            if unsolved > outside * resamples:
                raise NoAnswerError(
                    "There are no intervals, as too many resamples have no answer. They can hold larger "
                    f"claims than any seen, unless the claims have a cap. {refusal}"
                ) from None
    # An unsolved resample could lie beyond either end.
    outside = (outside * resamples - unsolved) / len(found)
    deductible, premium = np.quantile(found, [outside, 1 - outside], axis=0).T.tolist()
    kind = Intervals if shows_its_tail(claims) else _Rough
    return kind(tuple(deductible), tuple(premium), level, int(resamples))


def usual_intervals(solution: Solution) -> Intervals:
    """`bootstrap` with its defaults, worked out once however many outputs show it."""
    if solution not in _known:
        _known[solution] = bootstrap(solution.loss, solution.principle, solution.utility)
    return _known[solution]

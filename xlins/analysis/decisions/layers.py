"""The optimum as a tower of layers that a broker can place."""

import math
from typing import NamedTuple

import numpy as np

from xlins.analysis.decisions.tower_search import TowerSearch
from xlins.errors import NoAnswerError, XlinsError
from xlins.model.catalogue import GammaLike, LossLike, PrincipleLike
from xlins.model.contracts.tower import NO_COVER, Layer, Tower
from xlins.money import EXACT, money
from xlins.numerics.arrays import Numbers, as_number
from xlins.numerics.roots import find_root
from xlins.solver.period import RareYears, resting_on_rare_years
from xlins.solver.problem import Problem
from xlins.solver.solution import Solution
from xlins.solver.solve import solve

DEFAULT_LAYERS = 3
MAX_LAYERS = 10
_SOUND_ESTIMATE = 1e-5  # relative; the search's estimate of a cost is usually far closer
_UNSPENT = 1e-11  # of the budget, so that rounding never takes a premium over it


class _Figures(NamedTuple):
    layers: tuple[Layer, ...]
    layer_premiums: tuple[float, ...]
    premium: float
    expected_indemnity: float
    certainty_equivalent: float
    extra_cost: float
    exact: bool


class Placement(_Figures):
    """Layers that a broker can place, as `layers` returns them.

    Attributes
    ----------
    layers : tuple of Layer
        From the lowest up, each with its `attachment`, `limit` and `share`. Empty when no cover is best.
    layer_premiums : tuple of float
        What each layer adds to the premium of those below it.
    premium, expected_indemnity, certainty_equivalent : float
        Of all the layers together.
    extra_cost : float
        The certainty equivalent less the optimum's.
    exact : bool
        Whether the layers are the optimum itself.
    warnings : tuple of str
        What to know before relying on them, such as that a figure rests mainly on rare years.
    """

    warnings: tuple[str, ...] = ()  # no field, so that the figures unpack as seven

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, warnings={self.warnings})"

    def indemnity(self, x: Numbers) -> Numbers:
        """What the layers pay on a loss `x`: a number, or an array of the same shape."""
        return Tower.of(self.layers).indemnity(x)


def layers(
    loss: LossLike,
    principle: PrincipleLike,
    gamma: GammaLike | None = None,
    n: int | None = None,
    *,
    utility: GammaLike | None = None,
    tolerance: float | None = None,
) -> Placement:
    """Express the optimum as layers, "share of limit in excess of attachment".

    Parameters
    ----------
    loss, principle, gamma, utility, tolerance
        The problem, as for `solve`.
    n : int, optional
        The most layers to use. Without it, an optimum made of a few layers is given exactly, and any
        other by the best three.

    Returns
    -------
    Placement
        Its figures are those of the layers returned, and as accurate as `solve`'s. Layers that only
        approximate the optimum come from a search: none can save more than `extra_cost`.

    Raises
    ------
    NoAnswerError
        If no such layers have a finite cost, and wherever `solve` does.

    Examples
    --------
    >>> import xlins
    >>> placed = xlins.layers("exponential(mean=1)", "stop_loss(theta=0.1, delta=1)", 0.5)
    >>> [(round(layer.attachment, 3), round(layer.limit, 3)) for layer in placed.layers]
    [(0.336, 1.0), (1.527, inf)]
    """
    return place(solve(loss, principle, gamma, utility=utility, tolerance=tolerance), n)


def place(optimum: Solution, n: object = None) -> Placement:
    placement = _placement(optimum, n)
    placement.warnings = (
        *optimum.loss.warnings,
        *optimum.contract_warnings,
        *tower_warnings(optimum, placement),
    )
    return placement


def _placement(optimum: Solution, n: object) -> Placement:
    count = None if n is None else as_number(n, "n")
    if count is not None and not (count >= 1 and count % 1 == 0):
        raise XlinsError(f"n is {count:g}. Give a whole number of layers, 1 or more.")
    problem, exact = optimum.problem, _exact_layers(optimum)
    # A distortion on a sample gives a thin layer between every two claims, which nobody could place.
    most = count or (math.inf if problem.principle.kinks.size else MAX_LAYERS)
    if exact is not None and len(exact) <= most:
        below = _figures(problem, exact[:-1])[2:] if len(exact) > 1 else []
        premiums = np.diff([0.0, *below, optimum.premium]).tolist() if exact else []
        figures = (optimum.premium, optimum.expected_indemnity, optimum.certainty_equivalent)
        return Placement(tuple(exact), tuple(premiums), *figures, 0.0, True)
    if count and count > MAX_LAYERS:
        raise XlinsError(f"n is {count:g}. The search handles up to {MAX_LAYERS} layers.")
    cover = _searched_layers(optimum, int(count or DEFAULT_LAYERS))
    paid, cost, *premiums = _figures(problem, cover, with_cost=True)
    extra = max(cost - optimum.certainty_equivalent, 0.0)
    parts = tuple(np.diff([0.0, *premiums]).tolist())
    return Placement(tuple(cover), parts, premiums[-1] if cover else 0.0, paid, cost, extra, False)


def in_words(layer: Layer) -> str:
    attachment, limit, share = layer
    width = "everything" if limit == math.inf else money(limit, EXACT)
    return f"{100 * share:.4g}% of {width} in excess of {money(attachment, EXACT)}"


def verdict(placement: Placement) -> str:
    count = len(placement.layers)
    these = "This layer" if count == 1 else f"These {count} layers"
    if placement.exact:
        return f"{these} {'is' if count == 1 else 'are'} the optimum exactly." if count else "Buy no cover."
    costs = f"{these if count else 'Buying nothing'} cost{'s' * (count < 2)}"
    share = placement.extra_cost / (placement.certainty_equivalent - placement.extra_cost)
    if share < 1e-5:
        return f"{costs} less than 0.001% more than the optimum."
    extra = money(placement.extra_cost, 2)
    return f"{costs} about {extra} more than the optimum ({100 * share:.3f}% of its certainty equivalent)."


def tower_warnings(optimum: Solution, placement: Placement) -> list[str]:
    """Of the layers' own figures: they may leave the buyer more of the tail than the optimum does."""
    cover, shares, premium, paid, cost, *_ = placement
    (claim, count, *_), rare, tower = optimum.problem, RareYears(optimum.problem), Tower.of(cover)
    mean = count.mean * claim.mean + premium - paid
    changes = [
        *rare.of_cost("the certainty equivalent of these layers", tower, premium, cost, mean),
        *rare.of_indemnity(tower, paid),
        *rare.of_amount("the premium", premium, lambda usual: usual.premium(tower)),
        *rare.of_deductible(optimum.deductible),
    ]
    if len(cover) > 1:
        # The top layer is the most remote.
        lower = Tower.of(cover[:-1])
        changes += rare.of_amount(
            "the top layer's premium", shares[-1], lambda usual: usual.premium(tower) - usual.premium(lower)
        )
    return [resting_on_rare_years(changes)] if changes else []


def _figures(problem: Problem, cover: list[Layer], *, with_cost: bool = False) -> list[float]:
    """The expected indemnity, the certainty equivalent, and the premium up to each layer."""

    def compute(problem: Problem) -> list[float]:
        premiums = [problem.premium(Tower.of(cover[: top + 1])) for top in range(len(cover))]
        cost = problem.cost(tower, premiums[-1] if cover else 0.0) if with_cost else math.nan
        return [problem.expected_indemnity(tower), cost, *premiums]

    tower = Tower.of(cover)
    try:
        return problem.verified(compute)
    except NoAnswerError as refusal:
        raise NoAnswerError(f"The tower of layers has no answer. {refusal}") from None


def _exact_layers(optimum: Solution) -> list[Layer] | None:
    if optimum.deductible >= optimum.claim.upper:
        return []
    tower = optimum.contract.as_tower()
    return tower.layers(optimum.claim.upper) if tower else None


def _searched_layers(optimum: Solution, count: int) -> list[Layer]:
    problem = optimum.problem._replace(claim=optimum.claim)
    search = TowerSearch(problem._replace(claim=optimum.problem.claim.refined(0)), optimum)
    best, least = None, math.inf
    for found in search.towers(count):
        tidied = Tower.of(found.stopped(problem.principle.limit).layers(problem.claim.upper))
        tower = _affordable(problem, tidied)
        cost = problem.cost(tower, problem.premium(tower))
        if cost < least:
            best, least = tower.layers(), cost
        # The runners-up matter only where the estimate that steered the search proves wrong.
        with np.errstate(all="ignore"):
            if abs(cost / search.cost(found).cost - 1) < _SOUND_ESTIMATE:
                break
    if best is None and problem.cost(NO_COVER) < math.inf:
        return []
    if best is None:
        raise NoAnswerError(
            f"No tower of {count} layer{'s' * (count > 1)} with a finite cost was found. "
            "Try another number of layers, or give the loss a cap."
        )
    return best


def _affordable(problem: Problem, tower: Tower) -> Tower:
    """The tower, moved up just far enough for its premium to be within the budget."""
    budget = problem.principle.budget
    if budget == math.inf or problem.premium(tower) <= budget:
        return tower

    def spare(shift: float) -> float:
        left = 1 - _UNSPENT - problem.premium(tower.moved(shift)) / budget
        return left if abs(left) > _UNSPENT else 0.0

    return tower.moved(find_root(spare, 1e-6 * problem.claim.typical, step=10.0))

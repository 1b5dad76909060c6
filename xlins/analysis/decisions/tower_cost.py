"""A quick estimate of a tower's cost with its gradient, to steer the search. It is never reported."""

import math
from typing import NamedTuple

import numpy as np

from xlins.model.contracts.tower import Tower
from xlins.model.losses.atoms import Atoms
from xlins.model.losses.continuous import Curve
from xlins.numerics.arrays import Array, Numbers
from xlins.numerics.quadrature import gauss_rule
from xlins.solver.problem import Problem

GROUPS = 1_200
_FARTHEST = 1e60
# Of the difference that gives the density, relative to a node's own weight. Less is noisy; more, biased.
_HALF_STEP = 3e-4


class Estimate(NamedTuple):
    cost: float
    gradient: Array  # by the knots, then by the shares
    premium: float
    premium_gradient: Array
    curvature: Array | None  # the Gauss-Newton matrix


class TowerCost:
    """`breakpoints` are losses around which the cost changes quickly, whatever the tower."""

    def __init__(self, problem: Problem, breakpoints: Array) -> None:
        self.problem = problem
        self.curves: list[tuple[float, Curve, Array]] = []
        amounts, chances = [np.empty(0)], [np.empty(0)]
        for weight, curve in problem.claim.curve_parts:
            edges, index = _edges(curve, breakpoints), curve.loss.tail_index
            self.curves.append((weight, curve, edges))
            if curve.upper < curve.loss.upper:
                amounts.append(np.array([curve.upper]))
                chances.append(weight * curve.loss.survival(amounts[-1]))
            elif problem.principle.degree < index < math.inf:
                # One amount stands for the rest of a power tail, which may carry much of the premium.
                amounts.append(edges[-1:])
                chances.append(
                    weight / (1 - problem.principle.degree / index) * curve.loss.survival(edges[-1:])
                )
        for weight, atoms in problem.claim.atom_parts:
            x, mass = _grouped(atoms, float(breakpoints[0]))
            amounts.append(x)
            chances.append(weight * mass)
        x, mass = np.concatenate(amounts), np.concatenate(chances)
        self.atoms = x[mass > 0], np.log(mass[mass > 0])

    def nodes(self, cuts: Array) -> tuple[Array, Array]:
        """Losses and the logarithms of their chances, for a function that is smooth between `cuts`."""
        nodes, weights = gauss_rule(8)
        amounts, logs = [self.atoms[0]], [self.atoms[1]]
        for weight, curve, fixed in self.curves:
            edges = np.log(np.sort(np.append(fixed, cuts[(cuts > fixed[0]) & (cuts < fixed[-1])])))
            spans = np.diff(edges)[:, None]
            x = np.exp(edges[:-1, None] + spans * nodes).ravel()
            step = (spans * (_HALF_STEP * weights)).ravel() * x
            before, after = curve.loss.log_survival(np.array([x - step, x + step]))
            log = before + np.log(np.expm1(after - before) * (-weight / (2 * _HALF_STEP)))
            amounts.append(x[log > -np.inf])
            logs.append(log[log > -np.inf])
        return np.concatenate(amounts), np.concatenate(logs)

    def __call__(self, tower: Tower, *, curvature: bool = False) -> Estimate:
        _, count, principle, _ = self.problem
        knots, shares = tower.knots, tower.shares
        cuts = knots
        if self.curves and (principle.kinks.size or principle.limit < math.inf):
            cuts = np.append(knots, tower.reaching(np.append(principle.kinks, principle.limit)))
        x, log_chance = self.nodes(cuts)
        above = x - knots[:, None]
        into = np.clip(above, 0.0, np.append(np.diff(knots), np.inf)[:, None])
        paid, kept = shares @ into, np.minimum(x, knots[0]) + (1 - shares) @ into
        moves = np.concatenate([(np.append(0.0, shares[:-1]) - shares)[:, None] * (above > 0), into])
        if principle.limit < math.inf:
            moves *= paid < principle.limit
            kept += np.maximum(paid - principle.limit, 0.0)
            paid = np.minimum(paid, principle.limit)

        one_claim, slopes, bending = principle.on_points(x, paid, log_chance)
        premium, price = count.mean * one_claim, count.mean * slopes
        cost, premium_weight, pain, tolerance = self._keeping(kept, log_chance, premium)
        gradient = moves @ (premium_weight * price - pain)
        matrix = (moves * (count.mean * bending + pain / tolerance)) @ moves.T if curvature else None
        return Estimate(premium + cost, gradient, premium, moves @ price, matrix)

    def _keeping(self, kept: Array, log_chance: Array, premium: float) -> tuple[float, float, Array, Numbers]:
        """The cost of keeping; the whole cost's slope in the premium and in each amount; the tolerances."""
        _, count, _, utility = self.problem
        if utility.gamma:
            log_ratio = utility.gamma * kept
            tilted = log_chance + log_ratio
            top = float(tilted.max())
            weights = np.exp(tilted - top)
            log_excess = top + float(np.log(weights @ -np.expm1(-log_ratio)))
            cost = count.log_mgf_of_total(log_excess) / utility.gamma
            spread = np.exp(-top) + count.underdispersion * np.exp(log_excess - top)
            return cost, 1.0, weights * (count.mean / spread), 1 / utility.gamma
        worst = float(kept.max())
        if not premium + worst < utility.wealth:
            return math.inf, 1.0, np.zeros_like(kept), np.ones_like(kept)
        marginal = utility.at(utility.wealth - premium - worst)
        log_ratio = marginal.log_ratio(kept - worst)
        disutility = float(np.exp(log_chance) @ marginal.disutility_of_last(kept, log_ratio))
        cost = marginal.sure_loss(disutility, marginal.log_ratio(-worst))
        sure = marginal.log_ratio(cost - worst)
        pain = np.exp(log_chance + log_ratio - sure)
        # Losses too small to have a node hurt the buyer no more than no loss does.
        unseen = (1 - np.exp(log_chance).sum()) * np.exp(marginal.log_ratio(-worst) - sure)
        return cost, float(pain.sum() + unseen), pain, marginal.tolerance(log_ratio)


def _edges(curve: Curve, breakpoints: Array) -> Array:
    end = min(curve.upper, _FARTHEST, 1e3 * float(curve.loss.isf(1e-300)))
    start = min(max(float(curve.loss.lower), 1e-12 * min(curve.loss.typical, end)), end)
    inner = np.concatenate([curve.loss.breakpoints, breakpoints, end * np.array([0.5, 0.9, 0.99])])
    return np.unique(np.concatenate([[start, end], inner[(inner > start) & (inner < end)]]))


def _grouped(atoms: Atoms, deductible: float) -> tuple[Array, Array]:
    """At most about GROUPS amounts: runs are replaced by their means, and shrink towards the top."""
    size, mass = atoms.amounts.size, atoms.chances
    if size <= GROUPS:
        return atoms.amounts, mass
    covered = size - int(np.searchsorted(atoms.amounts, deductible / 2))
    from_top = np.concatenate(
        [
            np.linspace(0, 1, GROUPS * 3 // 4) ** 2.5 * covered,
            np.linspace(0, size, GROUPS // 4),
            np.arange(1, 20),
        ]
    )
    starts = np.unique(size - np.maximum(np.rint(from_top), 1).astype(np.intp))
    sums = np.add.reduceat(mass, starts)
    means = np.add.reduceat(mass * atoms.amounts, starts) / np.maximum(sums, 1e-200)
    # A grid's far tail is noise of either sign, which can throw a mean out of its run.
    return np.clip(means, atoms.amounts[starts], atoms.amounts[np.append(starts[1:], size) - 1]), sums

"""Masses on evenly spaced points that stand for a density.

One set of interpolation weights works both ways. It shares a claim among its six nearest points, which
keeps the claim's first five moments, and it reads the density between the points of a total.
"""

import math
from functools import cached_property, reduce

import numpy as np
from numpy.polynomial.polynomial import polyfromroots

from xlins.model.losses.atoms import Atoms
from xlins.numerics.arrays import Array, Numbers
from xlins.numerics.quadrature import gauss_rule

NEIGHBOURS = np.arange(-2, 4)  # of a cell, counted from its left point
POWERS = np.arange(NEIGHBOURS.size)
REACH = 3  # a point's weight extends this many cells each way
_OTHERS = [NEIGHBOURS[point != NEIGHBOURS] for point in NEIGHBOURS]
# SHARES[j, m] is the coefficient of u ** j in the share of neighbour m, at the fraction u of a cell.
SHARES = np.array(
    [polyfromroots(rest) / np.prod(m - rest) for m, rest in zip(NEIGHBOURS, _OTHERS, strict=True)]
).T
# Panel edges around a bend, in units of the scale on which an exponential weight fades from it.
_FADING = np.append(np.arange(0.5, 8, 0.5), 8 * 1.3 ** np.arange(7))
# The same in steps: a curved price can turn a contract very sharply.
_AROUND = np.append(0.0, np.outer([1, -1], 3.0 ** -np.arange(1, 9)))
_COARSE = 0.1  # a step above this share of that scale does not follow the weight


class Grid:
    """`masses[k]` at the amount (first + k) * step."""

    def __init__(self, first: int, step: float, masses: Array) -> None:
        self.first, self.step, self.masses, self.mass = first, step, masses, float(masses.sum())
        self.amounts: Numbers = (first + np.arange(masses.size)) * step
        self.start, self.end = (first - REACH) * step, (first + masses.size - 1 + REACH) * step

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        """For each cell from `start`: its mass up to u as a polynomial, and the mass from its left on."""
        within = _densities(self.masses) / (POWERS + 1)
        return within.T.copy(), np.cumsum(within.sum(axis=1)[::-1])[::-1]

    def survival(self, x: Array) -> Array:
        """For amounts from `start` to `end`."""
        within, onwards = self._cells
        place = (x - self.start) / self.step
        cell = np.minimum(place.astype(np.intp), onwards.size - 1)
        return onwards[cell] - (place - cell) * _polynomial(within[:, cell], place - cell)

    def resolved(self, bends: list[float], scale: float) -> tuple[Array, Array]:
        """Amounts and masses, with the points near `bends` replaced by Gauss nodes of their density."""
        within = [bend for bend in bends if self.start < bend < self.end]
        if not within:
            return self.amounts, self.masses
        around, reach = _AROUND, REACH + 0.01
        if self.step > _COARSE * scale:
            fading = _FADING * (scale / self.step)
            around, reach = np.concatenate([around, fading, -fading]), reach + float(fading[-1])
        points = [bend / self.step - self.first for bend in within]
        low, high = max(math.ceil(min(points) - reach), 0), math.ceil(max(points) + reach)
        left_alone = np.ones(self.masses.size, bool)
        for point in points:
            left_alone[max(math.ceil(point - reach), 0) : math.ceil(point + reach)] = False
        densities = _densities(self.masses[low:high] * ~left_alone[low:high])
        origin = self.start + low * self.step
        cuts = np.add.outer([(bend - origin) / self.step for bend in within], around)
        edges = np.concatenate([np.arange(len(densities) + 1), cuts[(cuts > 0) & (cuts < len(densities))]])
        edges.sort()
        cell, widths = edges[:-1].astype(np.intp), edges[1:] - edges[:-1]
        held = np.take(densities.any(axis=1), cell) & (widths > 0)
        cell, widths, (nodes, weights) = cell[held], widths[held], gauss_rule(4)
        places = edges[:-1][held] + nodes[:, None] * widths
        heights = _polynomial(densities.T.take(cell, axis=1), places - cell)
        return (
            np.concatenate([self.amounts[left_alone], (origin + places * self.step).T.ravel()]),
            np.concatenate([self.masses[left_alone], (heights * widths * weights[:, None]).T.ravel()]),
        )


def _polynomial(coefficients: Array, u: Array) -> Array:
    """Horner's rule, without the checks that take most of `polyval`'s time on so few points."""
    return reduce(lambda higher, coefficient: higher * u + coefficient, coefficients[::-1])


def _densities(masses: Array) -> Array:
    """The density's polynomial in u on every cell that `masses` reach."""
    padding = np.zeros(NEIGHBOURS.size - 1)
    padded = np.concatenate([padding, masses, padding])
    return padded[np.arange(masses.size + padding.size)[:, None] + POWERS] @ SHARES.T


class Lattice(Atoms):
    """min(X, cap), where X has the density of some grids, which may overlap.

    As atoms it integrates smooth functions. For a function with kinks, ask for `resolved` atoms.
    """

    stands_for_density = True

    def __init__(self, grids: list[Grid], cap: float = math.inf) -> None:
        self.grids, self.cap = grids, cap

    @cached_property
    def _atoms(self) -> Atoms:
        return self.resolved(np.empty(0), math.inf)

    @cached_property
    def amounts(self) -> Array:  # type: ignore[override]
        return self._atoms.amounts

    @cached_property
    def weights(self) -> Array | None:  # type: ignore[override]
        return self._atoms.weights

    def capped(self, cap: float) -> "Lattice":
        return Lattice(self.grids, min(cap, self.cap))

    def resolved(self, bends: Array, scale: float) -> Atoms:
        """Atoms for a function that has kinks at `bends`, and changes e-fold over `scale` beside them."""
        kinks = [self.cap, *(bend for bend in bends.tolist() if 0 < bend < self.cap)]
        pieces = [grid.resolved(kinks, scale) for grid in self.grids]
        amounts, masses = (np.concatenate(column) for column in zip(*pieces, strict=True))
        order = amounts.argsort(kind="stable")
        return Atoms(np.minimum(amounts[order], self.cap), masses[order])

    def survival(self, x: Numbers) -> Numbers:
        x = np.asarray(x, float)
        order = np.argsort(x, axis=None, kind="stable")
        ordered, above = x.ravel()[order], np.zeros(x.size)
        for grid in self.grids:
            first, last = ordered.searchsorted((grid.start, grid.end))
            above[:first] += grid.mass
            if first < last:
                above[first:last] += grid.survival(ordered[first:last])
        above[order] = above.copy()
        return np.where(x <= 0, 1.0, np.where(x < self.cap, above.reshape(x.shape), 0.0))

    def layer_mean(self, start: float, end: float) -> float:
        return self.resolved(np.array([start, end]), math.inf).layer_mean(start, end)

    def log_tilted(self, start: float, end: float, rate: float) -> float:
        atoms = self.resolved(np.array([start, end]), 1 / rate)
        assert atoms.weights is not None
        return log_tilted_sum(atoms.amounts, atoms.weights, start, end, rate)


def log_tilted_sum(
    amounts: Array, masses: Numbers, start: float, end: float, rate: float, tilt: float = 0.0
) -> float:
    """ln of the sum of mass * exp(-tilt * amount) * (exp(rate * layer) - 1), for masses of any sign."""
    layer = np.minimum(amounts, end) - start
    if start > 0:
        layer = np.maximum(layer, 0.0)
    with np.errstate(all="ignore"):
        grown = rate * np.maximum(layer, 0.0)
        terms = masses * np.where(layer > 0, -np.expm1(-grown), np.expm1(rate * layer))
        logs = np.log(np.abs(terms)) + grown - tilt * amounts
        top = float(logs.max(initial=-math.inf))
        total = float(np.sign(terms) @ np.exp(logs - top))
    return top + math.log(total) if total > 0 else -math.inf

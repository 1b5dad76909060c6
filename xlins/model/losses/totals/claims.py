"""One stream of claims within a total: its exponentially tilted moments, and its masses on a grid."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from xlins.model.losses.atoms import Atoms
from xlins.model.losses.continuous import Continuous, Curve
from xlins.model.losses.loss import Loss, Part
from xlins.model.losses.totals.counts import Count
from xlins.model.losses.totals.lattice import NEIGHBOURS, POWERS, SHARES, Lattice
from xlins.numerics.arrays import Array, Numbers
from xlins.numerics.quadrature import gauss_rule

Parts = list[tuple[float, Part]]

ON_GRID = 1e-9  # the share of a step by which rounding may move an amount off its point
_LOG_NOTHING = -80.0  # a tilted survival function this small is far below an FFT's noise
_SKETCH_BANDS = 100  # for each e-fold of amounts, where a large sample only has to choose a tilt
_PANELS = 5  # of four Gauss nodes each, which gives a claim's mean to about 1e-10
_TOWARDS_CAP = np.append(np.arange(1, 33) / 32, 1 - 2.0 ** -np.arange(6, 14))  # where a tilt piles up
_SLOPES = np.vstack([SHARES[1:] * POWERS[1:, None], np.zeros(POWERS.size)])


class Claims:
    """`count` claims of size `severity`, with those that come to nothing left out of both."""

    def __init__(self, count: Count, severity: Loss) -> None:
        self.severity = severity
        found = [_above_zero(weight, part) for weight, part in severity.parts]
        chance = min(math.fsum(weight for weight, _ in found), 1.0)
        chance = 1.0 if chance > 1 - 1e-15 else chance
        self.count = Count(count.mean * chance, count.underdispersion * chance)
        self.parts: Parts = [(weight / chance, part) for weight, part in found if weight > 0]
        self.mean = severity.mean / chance
        self.curves = [(weight, part) for weight, part in self.parts if isinstance(part, Curve)]
        atoms = [(weight, part) for weight, part in self.parts if isinstance(part, Atoms)]
        amounts = np.concatenate([np.empty(0), *(part.amounts for _, part in atoms)])
        masses = np.concatenate([np.empty(0), *(weight * part.chances for weight, part in atoms)])
        self.amounts, which = np.unique(amounts, return_inverse=True)
        self.masses = np.bincount(which, masses, self.amounts.size)
        # A lattice's atoms stand for a density: only those at its cap are amounts that really occur.
        self.smooth = any(isinstance(part, Lattice) for _, part in atoms)

    @cached_property
    def lumps(self) -> tuple[Array, Array]:
        """The amounts that have a chance of their own, and those chances."""
        real = slice(-1, None) if self.smooth else slice(None)
        capped = [(weight, curve) for weight, curve in self.curves if curve.upper < curve.loss.upper]
        at_caps = [weight * float(curve.loss.survival(curve.upper)) for weight, curve in capped]
        return (
            np.append(self.amounts[real], [curve.upper for _, curve in capped]),
            np.append(self.masses[real], at_caps),
        )

    @cached_property
    def _sketch(self) -> tuple[Array, Array]:
        held = (self.masses > 0) & (self.amounts > 0)
        amounts, masses = self.amounts[held], self.masses[held]
        band = np.unique(np.floor(np.log(amounts) * _SKETCH_BANDS), return_inverse=True)[1]
        mass: Numbers = np.bincount(band, masses)
        return np.bincount(band, masses * amounts) / mass, mass

    @cached_property
    def _panels(self) -> list[tuple[Array, Array]]:
        """For each curve, panel edges that resolve it, and the logarithm of its survival function there."""
        found = [_edges(curve.loss) for _, curve in self.curves]
        return [
            (edges, curve.loss.log_survival(edges))
            for edges, (_, curve) in zip(found, self.curves, strict=True)
        ]

    def up_to(self, end: float) -> "TiltedMoments":
        """The claims capped at `end`, to about six digits."""
        nodes, logs = [np.empty(0)], [np.empty(0)]
        for (weight, curve), (edges, _) in zip(self.curves, self._panels, strict=True):
            top = min(end, curve.upper)
            x, width = map(np.ravel, _nodes(np.union1d(edges[edges < top], top * _TOWARDS_CAP)))
            nodes.append(x)
            logs.append(np.log(weight * width) + curve.loss.log_survival(x))
        amounts, masses = self._sketch
        return TiltedMoments(np.concatenate(nodes), np.concatenate(logs), np.minimum(amounts, end), masses)

    def on_grid(self, step: float, cells: int, size: int, tilt: float) -> Array:
        """A ring of exp(tilt * x) times the masses of a claim capped after `cells`, less 1 at zero.

        The tilt comes before the rounding, so that what is kept is the moments of the tilted claim.
        """
        ring = np.zeros(size)
        if self.amounts.size:
            places = np.minimum(self.amounts / step, cells)
            nearest = np.rint(places)
            places = np.where((np.abs(places - nearest) < ON_GRID) & (nearest > 0), nearest, places)
            tilted = np.sign(self.masses) * np.exp(np.log(np.abs(self.masses)) + tilt * step * places)
            held = np.floor(places)
            starts = np.flatnonzero(np.append(True, held[1:] != held[:-1]))
            moments = [np.add.reduceat(terms, starts) for terms in _powers(places - held, tilted)]
            _share_out(ring, held[starts], SHARES.T @ moments)
            ring[0] -= self.masses.sum()
        for (weight, curve), (edges, logs) in zip(self.curves, self._panels, strict=True):
            # By parts: E[f(X) exp(tX)] - f(0) is the integral of (f' + t f) exp(tx) S(x).
            top = min(cells * step, curve.upper)
            inside = int(np.searchsorted(edges, top))
            edges = np.append(edges[:inside], top)
            highest = logs[:inside] + np.maximum(tilt * edges[:-1], tilt * edges[1:])
            edges = edges[: np.flatnonzero(highest > _LOG_NOTHING)[-1] + 2]
            x, width = _nodes(np.append(edges, np.arange(0.0, edges[-1], step)))
            heights = weight * width * np.exp(tilt * x + curve.loss.log_survival(x))
            held = np.floor(x[1] / step)
            moments = [terms.sum(axis=0) for terms in _powers(x / step - held, heights)]
            _share_out(ring, held, (_SLOPES / step + tilt * SHARES).T @ moments)
        return ring

    def lumps_on_grid(self, unit: float, step: float, cells: int, size: int, tilt: float) -> Array:
        """As `on_grid`, for only those claims within the grid that are exact multiples of `unit`."""
        amounts, chances = self.lumps
        places = amounts / step
        held = (np.abs(places - np.rint(amounts / unit) * (unit / step)) < ON_GRID) & (places < cells)
        points = np.rint(places[held]).astype(np.intp)
        ring = np.bincount(points, np.exp(np.log(chances[held]) + tilt * step * points), size).astype(float)
        ring[0] -= 1
        return ring


class TiltedMoments(NamedTuple):
    """Quadrature nodes of a claim's survival function, and its atoms."""

    nodes: Array
    log_terms: Array
    amounts: Array
    masses: Array

    def at(self, tilt: float) -> tuple[float, float, float]:
        """E[exp(tX)] - 1, E[X exp(tX)] and E[X^2 exp(tX)]."""
        excess: Numbers = 0.0
        first = second = excess
        if self.nodes.size:
            terms = np.exp(self.log_terms + tilt * self.nodes)
            area, moment, square = terms.sum(), terms @ self.nodes, (terms * self.nodes) @ self.nodes
            excess, first, second = tilt * area, area + tilt * moment, 2 * moment + tilt * square
        if self.amounts.size:
            grown = np.expm1(tilt * self.amounts)
            terms = self.masses * (grown + 1) * self.amounts
            excess, first, second = (
                excess + self.masses @ grown,
                first + terms.sum(),
                second + terms @ self.amounts,
            )
        return float(excess), float(first), float(second)


def log_tilted_parts(parts: Parts, start: float, end: float, rate: float) -> float:
    logs = [math.log(weight) + part.log_tilted(start, end, rate) for weight, part in parts if weight > 0]
    return float(np.logaddexp.reduce([-math.inf, *logs]))


def _above_zero(weight: float, part: Part) -> tuple[float, Part]:
    if not isinstance(part, Atoms) or isinstance(part, Lattice) or part.amounts[0] > 0:
        return weight, part
    return part_above(weight, part, 0.0)


def part_above(weight: float, atoms: Atoms, start: float, shift: float = 0.0) -> tuple[float, Part]:
    """The weight of the atoms above `start`, and those atoms moved by `shift`."""
    above = atoms.amounts > start
    masses = atoms.chances[above]
    return weight * float(masses.sum()), Atoms(atoms.amounts[above] + shift, masses / masses.sum())


def _edges(loss: Continuous) -> Array:
    """Edges that cut each stretch between the loss's breakpoints, and each e-fold of amounts."""
    marks = loss.breakpoints
    between = np.linspace(marks[:-1], marks[1:], _PANELS + 1).ravel()
    # Far below a typical claim, too little of the mean is left to need fine panels.
    logs = np.append(np.arange(-24, -8), np.arange(-8, math.log(marks[-1] / loss.typical), 1 / _PANELS))
    edges = np.concatenate(
        [[0.0], marks, between[between > 1e-4 * loss.typical], loss.typical * np.exp(logs)]
    )
    if loss.upper < math.inf:  # where the density may be infinite
        edges = np.append(edges, loss.upper * (1 - 1.4 ** -np.arange(1, 80)))
    return np.unique(edges)


def _nodes(edges: Array) -> tuple[Array, Array]:
    """Gauss nodes and weights, with a column for each panel between `edges`."""
    edges = np.sort(edges, kind="stable")
    nodes, weights = gauss_rule(4)
    widths = edges[1:] - edges[:-1]
    return edges[:-1] + np.multiply.outer(nodes, widths), np.multiply.outer(weights, widths)


def _powers(fractions: Array, masses: Array) -> Iterator[Array]:
    """The masses times each power of the `fractions` of a cell at which they lie."""
    return accumulate([fractions] * POWERS[-1], np.multiply, initial=masses)


def _share_out(ring: Array, cells: Array, shares: Array) -> None:
    """Add each column of `shares` to the neighbours of its cell."""
    np.add.at(ring, (cells.astype(np.intp) + NEIGHBOURS[:, None]).ravel(), shares.ravel())

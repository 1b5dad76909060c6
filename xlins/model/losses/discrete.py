"""Any loss as a few thousand weighted amounts, each the mean of a narrow cell."""

import math
from collections.abc import Collection, Iterable

import numpy as np

from xlins.model.losses.atoms import Atoms
from xlins.model.losses.loss import Loss, Part
from xlins.model.losses.sample import Sample
from xlins.numerics.arrays import Array, Numbers
from xlins.numerics.quadrature import gauss_rule

BODY_CELLS = 5000  # at most about 0.5% wide, which takes 2e-6 off a second moment
MOST_AMOUNTS = 20_000  # a larger sample is gathered into the cells too
_BODY_ENDS = 1e-9  # the chance beyond which wider cells will do
_FARTHEST = 1e90  # sums of such amounts still make a valid Sample
_E_FOLDS = 15  # that a full number of cells spans above a top
_LEAST_KEPT = 1e-3  # of a top: no finer cells are made for less
_THIN = 1e-10  # the relative width of the cell that holds a mark, and any atom on it


Tops = Collection[tuple[float, float]]  # losses at which cover stops, each with what is kept of it


def discretise(loss: Loss, marks: Iterable[float] = (), cells: int = BODY_CELLS, tops: Tops = ()) -> Sample:
    """A sample with the loss's chance and mean between any two `marks`.

    So the mean of a contract that bends only at the marks is kept, and so is a quantile that is one.
    Just above `tops`, cells are narrow beside what is kept, which may be far less than the loss.
    """
    with np.errstate(all="ignore"):
        ends = loss.lower, loss.upper, *(curve.upper for _, curve in loss.curve_parts)
        points = np.unique([mark for mark in (*marks, *ends) if 0 < mark < _FARTHEST])
        finer = [_above(top, kept, cells * min(3 / len(tops), 1)) for top, kept in tops if top < loss.upper]
        edges = np.concatenate([_grid(loss, cells), *finer, points * (1 - _THIN), points * (1 + _THIN)])
        edges = np.unique(edges[edges <= min(loss.upper, _FARTHEST) * (1 + _THIN)])
        most = MOST_AMOUNTS if loss.exact else 0
        pieces = [(weight, _cells(curve, edges)) for weight, curve in loss.curve_parts]
        pieces += [
            (weight, _cells(atoms, edges) if atoms.stands_for_density else _gathered(atoms, edges, most))
            for weight, atoms in loss.atom_parts
        ]
    amounts = np.concatenate([amounts for _, (amounts, _) in pieces])
    weights = np.concatenate([weight * chances for weight, (_, chances) in pieces])
    if points.size:
        nearest = points[np.minimum(np.searchsorted(points * (1 + 2 * _THIN), amounts), points.size - 1)]
        amounts = np.where(np.abs(amounts - nearest) <= 2 * _THIN * nearest, nearest, amounts)
    distinct, position = np.unique(amounts, return_inverse=True)
    return Sample(distinct, np.bincount(position, weights))


def _grid(loss: Loss, cells: int) -> Array:
    top = min(loss.upper, _FARTHEST)
    if not top:
        return np.zeros(1)
    scan = np.geomspace(min(loss.typical, top) / 1e4, top, 400)
    share = loss.survival(scan) / loss.survival(np.zeros(1))
    low = scan[max(int(np.sum(share >= 1 - _BODY_ENDS)) - 1, 0)]
    far, end = (scan[min(int(np.sum(share > p)), scan.size - 1)] for p in (_BODY_ENDS, 1e-300))
    return np.concatenate([[0.0], np.geomspace(low, far, cells), np.geomspace(far, end, cells // 3)])


def _above(top: float, kept: float, cells: float) -> Array:
    """Edges from `top` to twice that, evenly spaced in the logarithm of what is kept."""
    kept = max(kept, _LEAST_KEPT * top)
    span = math.log1p(top / kept)
    return top + kept * np.expm1(np.linspace(0, span, math.ceil(cells * span / _E_FOLDS))[1:])


def _cells(part: Part, edges: Array) -> tuple[Array, Array]:
    """The mean and the chance of no loss, of each cell, and of what lies beyond the last."""
    above = np.minimum.accumulate(np.clip(part.survival(edges), 0.0, 1.0))
    chances, widths = -np.diff(above), np.diff(edges)
    nodes, weights = gauss_rule(2)
    inside = sum(w * part.survival(edges[:-1] + u * widths) for u, w in zip(nodes, weights, strict=True))
    place = np.clip(np.nan_to_num((inside - above[1:]) / chances), 0.0, 1.0)
    # A power tail still adds to the mean out there, which a heavier last amount stands for.
    beyond = part.layer_mean(edges[-1], math.inf) / edges[-1] if above[-1] > 1e-200 else 0.0
    return (
        np.concatenate([[0.0], edges[:-1] + place * widths, edges[-1:]]),
        np.concatenate([[1 - above[0]], chances, [above[-1] + max(beyond, 0.0)]]),
    )


def _gathered(atoms: Atoms, edges: Array, most: int) -> tuple[Array, Array]:
    amounts, chances = atoms.amounts, atoms.chances
    if amounts.size <= most:
        return amounts, chances
    cell = np.searchsorted(edges, amounts)
    mass: Numbers = np.bincount(cell, chances)
    return np.bincount(cell, chances * amounts)[mass > 0] / mass[mass > 0], mass[mass > 0]

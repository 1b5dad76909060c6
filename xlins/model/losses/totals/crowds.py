"""Merges the thousands of slight atoms that an event table leaves in a total: its years of one event.

A contract under a distortion bends at every atom, however slight. A merged run keeps its chance and its
mean, so it errs by the square of its width, which halves with each level as the grids' step does.
"""

import numpy as np

from xlins.model.losses.atoms import Atoms
from xlins.model.losses.loss import Loss, Part

_CROWD = 5_000  # fewer amounts than this are quick enough to take one by one
_SLIGHT = 0.1  # the chance of them all; of likelier ones, too few could be merged
_OWN_FALL = 2e-4  # the most that a run adds to the fall in ln S, at level 0: it moves a cost by about 1e-8
_LEAST_RUNS = 50  # at level 0, evenly in ln S, so that no chance is carried far into the tail


def is_crowd(weight: float, part: Part) -> bool:
    if not isinstance(part, Atoms) or part.stands_for_density or weight > _SLIGHT:
        return False
    return part.amounts.size > _CROWD and bool(part.weights is None or part.weights.min() > 0)


def thinned(total: Loss, weight: float, part: Part, level: int) -> Part:
    """A part of `total`, with runs of a crowd at their means. An amount that matters on its own stays."""
    if not (isinstance(part, Atoms) and is_crowd(weight, part)):
        return part
    x, shares = part.amounts, part.chances
    reached = np.maximum(total.survival(x), 0.0) + weight * shares
    own, whole = np.cumsum(weight * shares / reached), -np.log(reached / 2)
    run = np.floor(2**level * (own / _OWN_FALL + _LEAST_RUNS * whole / whole[-1]))
    crossings = np.flatnonzero(np.diff(run, prepend=-1.0))
    starts = np.union1d(crossings, np.minimum(crossings + 1, x.size - 1))
    # Measured from its first amount, a run of one keeps that amount exactly.
    offsets = x - np.repeat(x[starts], np.diff(starts, append=x.size))
    chances = np.add.reduceat(shares, starts)
    return Atoms(x[starts] + np.add.reduceat(shares * offsets, starts) / chances, chances)

"""Every total that a few claim sizes can make, with its chance.

A grid keeps the moments of such a total, but blurs each amount that is not one of its points. That moves
a quantile, or the chance of reaching a layer, by far more than it moves a mean.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from xlins.model.losses.sample import Sample
from xlins.model.losses.totals.claims import Claims
from xlins.numerics.arrays import Array, Numbers

_MOST_SIZES, _MOST_CLAIMS = 200, 400
_MOST_SUMS = 2_000_000  # about a tenth of a second
_NOTICEABLE = 1e-4  # the chance of a single total; lighter ones may as well be blurred
_LIGHT = 1e-7  # a chance below which neighbouring totals are merged, at their mean
_CELL, _SAME = 1e-3, 1e-13  # relative widths: of such a cell, and of what rounding can part
_NEVER = 1e-15  # the chance of the numbers of claims that are left out


def listed_total(streams: Sequence[Claims]) -> Sample | None:
    """None unless the streams have separate amounts only, and few enough to matter and to list."""
    if any(claims.curves or claims.smooth or claims.amounts.size > _MOST_SIZES for claims in streams):
        return None
    numbers = [claims.count.chances(_MOST_CLAIMS) for claims in streams]
    fewest = 2 if len(streams) == 1 else 0  # one claim alone is never blurred
    heaviest = np.prod(
        [_heaviest(*pair)[fewest:].max(initial=0.0) for pair in zip(streams, numbers, strict=True)]
    )
    if heaviest < _NOTICEABLE or any(each[-1] > _NEVER and each.size > _MOST_CLAIMS for each in numbers):
        return None
    totals, chances, sums = np.zeros(1), np.ones(1), 0
    for claims, of_number in zip(streams, numbers, strict=True):
        found = [(totals, chances * of_number[0])]
        at_least = np.cumsum(of_number[::-1])[::-1]
        for number in range(1, np.count_nonzero(at_least > _NEVER)):
            if (sums := sums + totals.size * claims.amounts.size) > _MOST_SUMS:
                return None
            totals, chances = _merged(
                np.add.outer(totals, claims.amounts).ravel(),
                np.outer(chances, claims.masses).ravel(),
                _LIGHT / at_least[number],
            )
            found.append((totals, chances * of_number[number]))
        totals, chances = map(np.concatenate, zip(*found, strict=True))
        totals, chances = _merged(totals, chances, _LIGHT)
    return Sample(totals, chances)


def _heaviest(claims: Claims, of_number: Array) -> Numbers:
    """For each number of claims, a ceiling on the chance of any one choice of their sizes."""
    numbers = np.arange(of_number.size)
    orders = special.gammaln(numbers + 1) + numbers * np.log(claims.masses.max())
    return of_number * np.exp(np.minimum(orders, 0.0))


def _merged(totals: Array, chances: Array, light: float) -> tuple[Array, Array]:
    """Equal totals as one, and then those lighter than `light` by cell."""
    order = np.argsort(totals, kind="stable")
    totals, chances = totals[order], chances[order]
    starts = np.flatnonzero(np.diff(totals, prepend=-1.0) > _SAME * totals)
    totals, chances = totals[starts], np.add.reduceat(chances, starts)
    alone: Numbers = (chances >= light) | (totals == 0)
    cell = np.unique(np.floor(np.log(totals[~alone]) / _CELL), return_inverse=True)[1]
    mass, moment = (np.bincount(cell, each[~alone]) for each in (chances, chances * totals))
    return np.append(totals[alone], moment[mass > 0] / mass[mass > 0]), np.append(
        chances[alone], mass[mass > 0]
    )

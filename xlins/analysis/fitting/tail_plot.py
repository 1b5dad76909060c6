"""The points of a tail plot: the chance that a claim reaches each amount, as seen and as fitted."""

import math
from typing import NamedTuple

import numpy as np

from xlins.analysis.fitting.contracts import TAIL
from xlins.analysis.fitting.fits import Fits, leading
from xlins.model.catalogue import as_severity
from xlins.model.losses.loss import Loss
from xlins.numerics.arrays import Array

_MOST_CURVES = 5


class Tail(NamedTuple):
    """Among the claims above zero. A chance is NaN where there is nothing to draw."""

    amounts: Array
    observed: Array
    fitted: dict[str, Array]
    least_chance: float  # a power of ten


def tail_of(fits: Fits, spliced: Loss | None = None) -> Tail:
    records = fits._records
    positive = records.floors > 0
    floors, shares = records.floors[positive], records.at_or_above[positive] / records.size
    # Evenly spaced on both log axes, which keeps each of the largest claims.
    by_rank = floors.size - np.rint(np.geomspace(1, floors.size, 50)).astype(int)
    by_size = np.searchsorted(floors, np.geomspace(floors[0], floors[-1], 20)[:-1])
    drawn = np.union1d(by_rank, by_size)
    # The fits part company beyond the largest claim, so they run on.
    beyond = floors[-1] * min(3.0, max(floors[-1] / floors[0], 1.001))
    amounts = np.union1d(floors[drawn], np.geomspace(floors[0], beyond, 30)[1:])
    observed = np.full(amounts.size, math.nan)
    observed[np.searchsorted(amounts, floors[drawn])] = shares[drawn]
    least = 10.0 ** math.floor(math.log10(shares[-1] / 3))
    losses = {TAIL: spliced} if spliced else {}
    losses |= {each.family: as_severity(each.loss) for each in leading(fits)[: _MOST_CURVES - len(losses)]}
    fitted = {}
    for model, loss in losses.items():
        chances = loss.sf(np.nextafter(amounts, 0)) / loss.sf(0.0)
        fitted[model] = np.where(chances >= least, chances, math.nan)
    shown = np.isfinite([observed, *fitted.values()]).any(axis=0)
    return Tail(amounts[shown], observed[shown], {model: row[shown] for model, row in fitted.items()}, least)

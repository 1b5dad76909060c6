"""The part of a loss that sits on separate amounts."""

import math
from functools import cached_property

import numpy as np

from xlins.numerics.arrays import Array, Numbers

_GRID_PANEL = 32  # grid points over which a density is as smooth as one panel needs


class Atoms:
    """Ordered amounts with weights that sum to 1, or with equal weights when these are None.

    The atoms of a compound's grid may have slightly negative weights and amounts.
    """

    stands_for_density = False  # whether the atoms are only a grid for a smooth distribution

    def __init__(self, amounts: Array, weights: Array | None = None) -> None:
        self.amounts = amounts
        self.weights = weights

    @property
    def chances(self) -> Array:
        """The weights, written out even where they are equal."""
        return np.full(self.amounts.size, 1 / self.amounts.size) if self.weights is None else self.weights

    def capped(self, cap: float) -> "Atoms":
        return Atoms(np.minimum(self.amounts, cap), self.weights)

    def resolved(self, bends: Array, scale: float) -> "Atoms":
        """Atoms fine enough for a function that changes on `scale` around `bends`. Real ones always are."""
        return self

    @property
    def breakpoints(self) -> Array:
        return (
            np.append(self.amounts[::_GRID_PANEL], self.amounts[-1])
            if self.stands_for_density
            else self.amounts
        )

    def average(self, values: Array, first: int = 0) -> float:
        """The weighted sum of `values`, which belong to the amounts from position `first` on."""
        if self.weights is None:
            return float(values.sum()) / self.amounts.size
        return float((values * self.weights[first : first + values.size]).sum())

    @cached_property
    def weight_from(self) -> Array:
        """The weight of each atom together with all above it, and a final zero."""
        if self.weights is None:
            return np.arange(self.amounts.size, -1, -1) / self.amounts.size
        return np.append(np.cumsum(self.weights[::-1])[::-1], 0.0)

    def survival(self, x: Numbers) -> Numbers:
        below = np.searchsorted(self.amounts, x, side="right")
        if self.weights is None:
            return (self.amounts.size - below) / self.amounts.size
        return self.weight_from[below]

    def _layer(self, start: float, end: float) -> tuple[Array, int]:
        first = int(np.searchsorted(self.amounts, start)) if start > 0 else 0
        return np.minimum(self.amounts[first:], end) - start, first

    def layer_mean(self, start: float, end: float) -> float:
        return self.average(*self._layer(start, end))

    def square_deviation(self, centre: float) -> float:
        return self.average((self.amounts - centre) ** 2)

    def log_tilted(self, start: float, end: float, rate: float) -> float:
        layer, first = self._layer(start, end)
        if not layer.size:
            return -math.inf
        top = rate * float(layer[-1])
        total = self.average(np.exp(rate * layer - top) * -np.expm1(-rate * layer), first)
        return top + math.log(total) if total > 0 else -math.inf


ZERO = Atoms(np.zeros(1))

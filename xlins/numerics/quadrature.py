"""Adaptive Gauss quadrature of several integrands at once, on all panels in one array call."""

from collections.abc import Callable
from functools import cache

import numpy as np

from xlins.numerics.arrays import EPSILON, UNDERFLOW, Array

TOLERANCE = 1e-13
_STALLED = 1e-7  # an error this small that stops falling is rounding
_NO_SPAN = 2.0**-64  # geometric steps over so small a logarithm are even ones, to the last digit
MAX_ROUNDS = 40
MAX_NEW_PANELS = 2_000

# It takes each panel's left edge and the nodes' offsets from it. Kept apart, they let it
# form the distance to a nearby large amount without losing digits.
Integrand = Callable[[Array, Array], list[Array]]


def _legendre(degree: int, x: Array) -> tuple[Array, Array]:
    """The Legendre polynomials of one less than `degree`, and of `degree`."""
    previous, value = np.ones_like(x), x
    for order in range(2, degree + 1):
        previous, value = value, ((2 * order - 1) * x * value - (order - 1) * previous) / order
    return previous, value


@cache
def gauss_rule(size: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    # numpy's own rule has weights good to only 1e-13 at large sizes; Newton's method polishes them.
    x = np.polynomial.legendre.leggauss(size)[0]
    for _ in range(2):
        previous, value = _legendre(size, x)
        slope = size * (previous - x * value) / ((1 - x) * (1 + x))
        x = x - value / slope
    weights = 1 / ((1 - x) * (1 + x) * slope**2)
    return (x + 1) / 2, weights / weights.sum()


@cache
def lobatto_rule(size: int) -> tuple[Array, Array]:
    """Gauss-Lobatto nodes and weights on [0, 1]. Its nodes include both ends."""
    x, degree = -np.cos(np.linspace(0, np.pi, size)), size - 1
    for _ in range(8):
        previous, value = _legendre(degree, x)
        x = x - (x * value - previous) / (size * value)
    weights = 1 / _legendre(degree, x)[1] ** 2
    return (x + 1) / 2, weights / weights.sum()


@cache
def _paired_rule() -> tuple[Array, Array]:
    """The nodes of a fine and a coarse rule, with weights for the fine sum and for the difference."""
    (fine, fine_weights), (coarse, coarse_weights) = gauss_rule(20), gauss_rule(13)
    weights = np.zeros((33, 2))
    weights[:20] = fine_weights[:, None]
    weights[20:, 1] = -coarse_weights
    return np.concatenate([fine, coarse]), weights


def spread(left: Array, right: Array, fractions: Array) -> tuple[Array, Array]:
    """Offsets into each panel and their rate of change: geometric where it spans a large ratio."""
    wide = (left > 0) & (right > 3 * left)
    span = np.where(wide, np.log(right / left), _NO_SPAN)[:, None]
    scale = np.where(wide, left, (right - left) / _NO_SPAN)[:, None]
    offsets = scale * np.expm1(span * fractions)
    return offsets, span * (scale + offsets)


def integrate(
    integrand: Integrand, left: Array, right: Array, tolerance: float = TOLERANCE
) -> tuple[Array, Array]:
    """Each integrand's sum over the panels, and an estimate of its absolute error.

    The caller puts panel edges at every kink, and around every narrow feature.
    """
    nodes, weights = _paired_rule()
    settled = settled_error = 0.0
    history = []
    with np.errstate(all="ignore"):
        for attempt in range(MAX_ROUNDS):
            offsets, stretch = spread(left, right, nodes)
            sums = (np.array(integrand(left[:, None], offsets)) * stretch) @ weights
            values, errors = sums[..., 0], np.abs(sums[..., 1])
            total, error = settled + values.sum(axis=1), settled_error + errors.sum(axis=1)
            size = np.abs(total) + UNDERFLOW
            history.append((error / size).max())
            # Rounding in the integrand sets a floor that no splitting lowers.
            stalled = attempt >= 4 and history[-1] < _STALLED and history[-1] > history[-3] / 2
            if not history[-1] > tolerance or stalled:
                break
            rough = (errors > size[:, None] * (tolerance / 8)).any(axis=0)
            if not 0 < 4 * rough.sum() <= MAX_NEW_PANELS:
                break
            settled = settled + values[:, ~rough].sum(axis=1)
            settled_error = settled_error + errors[:, ~rough].sum(axis=1)
            left, right = _quarter(left[rough], right[rough])
    return total, error + 4 * EPSILON * np.abs(total)


def _quarter(left: Array, right: Array) -> tuple[Array, Array]:
    cuts = left[:, None] + spread(left, right, np.array([0.25, 0.5, 0.75]))[0]
    # Trouble in a panel from zero is usually a singularity there.
    cuts[left == 0] = right[left == 0, None] * np.array([1e-4, 1e-2, 0.3])
    edges = np.column_stack([left, cuts, right])
    return edges[:, :-1].ravel(), edges[:, 1:].ravel()


def panels(start: float, end: float, *breakpoints: Array) -> tuple[Array, Array]:
    """The panels from `start` to `end`, cut at every mark between them."""
    inner = np.concatenate(breakpoints) if breakpoints else np.empty(0)
    edges = np.concatenate([[start], np.sort(inner[(inner > start) & (inner < end)]), [end]])
    return edges[:-1], edges[1:]


def around_peak(log_height: Callable[[Array], Array], breakpoints: Array) -> tuple[float, Array]:
    """The top of a one-humped function between the ordered `breakpoints`, and edges that resolve it."""
    grid = breakpoints
    for _ in range(30):
        heights = np.nan_to_num(log_height(grid), nan=-np.inf, neginf=-np.inf, posinf=np.inf)
        best = int(np.argmax(heights))
        before, after = max(best - 1, 0), min(best + 1, grid.size - 1)
        width = grid[after] - grid[before]
        if heights[best] - min(heights[before], heights[after]) < 1 or width <= 8 * EPSILON * grid[after]:
            break
        spaced = np.geomspace if grid[after] > 8 * grid[before] > 0 else np.linspace
        grid = spaced(grid[before], grid[after], 33)
    steps = width * 3.0 ** np.arange(14)
    return float(heights[best]), np.concatenate([grid[best] - steps, [grid[best]], grid[best] + steps])

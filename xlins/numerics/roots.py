"""Roots and thresholds of increasing functions of a positive amount, whose values may be infinite."""

import math
from collections.abc import Callable

import numpy as np

from xlins.errors import NoAnswerError
from xlins.numerics.arrays import EPSILON, Array, Numbers, plain

MAX_STEPS = 300
LEAST_ROOT = 1e-300
_TABLE = np.geomspace(1e-9, 1.0, 400)  # shares of the highest bound, from which a start is read
_LAST_NEWTON_STEP = 1e-9  # leaves an error of about its square
_LAST_HALLEY_STEP = 5e-6  # and this, of about its cube
CHECK_UNITS = "Check that the amounts, gamma and the principle's parameters are in the same currency unit."


def find_root(
    residual: Callable[[float], float],
    guess: float,
    *,
    low: float = 0.0,
    high: float = math.inf,
    step: float = 0.25,
    tolerance: float = 2 * EPSILON,
) -> float:
    """Where `residual` crosses zero between `low` and `high`, neither of which is evaluated.

    It stops at once on a residual of exactly zero, which is how a caller says "within my noise".
    `step` is the first move, relative to `guess`. With no crossing, the result approaches that end.
    scipy's solvers need a finite bracket first, and take longer to import than the whole of a solve.
    """
    x, reach = guess, 1 + step
    points: list[tuple[float, float]] = []
    moves = [math.inf, math.inf]
    for _ in range(MAX_STEPS):
        value = residual(x)
        if value == 0:
            return x
        if math.isnan(value):
            break
        low, high = (x, high) if value < 0 else (low, x)
        if math.isfinite(value):
            points.append((x, value))
        if high - low <= tolerance * low or high < 1e-290 or low > 1e290:
            return x
        following = _interpolate_root(points[-3:]) if math.isfinite(value) else math.nan
        if abs(following - x) < tolerance * x / 2:
            following = x - math.copysign(tolerance * x * 0.75, value)
        closed = low > 0 and high < math.inf
        trusted = abs(following - x) < moves[-2] / 2 if closed else x / 30 < following < x * 30
        if not (low < following < high and trusted and (closed or len(moves) < 10)):
            following = x * reach if value < 0 else x / reach
            reach = min(max(reach**2, 2.0 if len(moves) > 2 else 1.0), 1e20)
            if not low < following < high or (closed and len(moves) > 2):
                following = math.sqrt(low) * math.sqrt(high) if high > 4 * low > 0 else (low + high) / 2
        if following == x:
            return x
        moves.append(abs(following - x))
        x = following
    raise NoAnswerError(f"The search for the answer did not settle. {CHECK_UNITS}")


def _interpolate_root(points: list[tuple[float, float]]) -> float:
    """Inverse interpolation through the last two or three points."""
    if len(points) < 2 or points[-1][1] == points[-2][1]:
        return math.nan
    (x1, f1), (x2, f2) = points[-2:]
    slope = (x2 - x1) / (f2 - f1)
    secant = x2 - f2 * slope
    x0, f0 = points[0]
    if len(points) < 3 or f0 in (f1, f2):
        return secant
    correction = f1 * f2 * (slope - (x1 - x0) / (f1 - f0)) / (f2 - f0)
    return secant + correction if abs(correction) < abs(secant - x2) else secant


def bisect(
    holds: Callable[[Numbers], Numbers], low: Numbers, high: Numbers, tolerance: float = 2 * EPSILON
) -> tuple[Numbers, Numbers]:
    """The last amount at which `holds` is false and the first at which it is true, to a relative tolerance.

    It is taken to be false at `low` and true at `high`. They are two floats, or arrays of many brackets.
    """
    for _ in range(MAX_STEPS):
        if np.all(high - low <= tolerance * high):
            break
        middle = np.where((high > 4 * low) & (low > 0), np.sqrt(low) * np.sqrt(high), (low + high) / 2)
        passed = holds(plain(middle))
        low, high = plain(np.where(passed, low, middle)), plain(np.where(passed, middle, high))
    return low, high


def invert(
    function: Callable[[Array], tuple[Array, Array]], values: Array, low: Numbers, high: Array
) -> Array:
    """Where an increasing, positive function takes `values`. It gives its value and its slope.

    This is Newton's method in logarithms, kept between `low` and `high`.
    """
    high = np.maximum(high, LEAST_ROOT)
    low = np.minimum(np.maximum(low, LEAST_ROOT), high)
    x = high = np.where(function(low)[0] >= values, low, high)
    if values.ndim == 1:
        table = high.max(initial=LEAST_ROOT) * _TABLE
        logs = np.interp(np.log(values), np.log(function(table)[0]), np.log(table), -np.inf)
        x = np.fmin(high, np.where(logs > -np.inf, np.maximum(np.exp(logs), low), high))
    moves: list[Numbers] = [np.inf, np.inf]
    for _ in range(MAX_STEPS):
        reached, slope = function(x)
        gap = np.log(reached / values)
        low, high = np.where(gap < 0, x, low), np.where(gap > 0, x, high)
        step = -gap / (x * slope / reached)
        newton, close = x * np.exp(step), np.abs(gap) <= 4 * EPSILON
        trusted = (newton >= low) & (newton <= high) & (np.abs(step) <= moves[-2] / 2 + 1e-12)
        following = np.where(trusted, newton, np.where(close, x, np.sqrt(low) * np.sqrt(high)))
        moves, x = [moves[-1], np.abs(np.log(following / x))], following
        if not ((moves[-1] > np.where(trusted, _LAST_NEWTON_STEP, 4 * EPSILON)) & ~close).any():
            break
    return x


def shifted_omega(target: Array, ratio: Numbers) -> Array:
    """v with v + ratio * (exp(v) - 1) = target.

    This is the Wright omega function less a constant. Subtracting that would lose a small v's digits.
    """
    # The start is right to second order for a small target, and to first order for a large one.
    share = ratio / (1 + ratio)
    v = np.log1p(target * (share / (1 + ratio))) / share
    v = np.minimum(v, np.log1p(target / ratio))
    for _ in range(MAX_STEPS):
        grown = ratio * np.expm1(v)
        slope = grown + (1 + ratio)
        newton = (v + grown - target) / slope
        step = newton / (1 - np.minimum(newton * (0.5 - 0.5 / slope), 0.6))
        v -= step
        if not (np.abs(step) > _LAST_HALLEY_STEP).any():
            break
    return v

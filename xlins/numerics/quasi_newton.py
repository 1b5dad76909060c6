"""Quasi-Newton methods: Broyden's for a few unknowns, and the secant method for many problems at once."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from xlins.numerics.arrays import Array, Numbers
from xlins.numerics.verified_root import Trial

MAX_STEPS = 20
_LOCAL = 1e-3  # the error bound divides by slopes, so they must come from a step no longer than this
_PROBE = 1e-5  # the step of a finite difference
_ROUNDING = 1e-13  # a step this small is within the error of any integral
_SETTLED = 2e-8  # after a secant step this small, the next would be lost in rounding
_LONGEST = 1.5  # secant step, in the logarithm
_STRAGGLERS = 0.01  # the last few problems are cheaper to try again among themselves
_MARGIN = 4.0  # for slopes that are known only roughly


def quasi_newton(
    attempt: Callable[..., Trial],
    guess: Sequence[float],
    scale: float,
    tolerance: float,
    slopes: Array | None = None,
) -> tuple[Trial, Array] | None:
    """The trial at which all residuals are zero, and its slopes; None if the method does not get there.

    It works in the unknowns' logarithms, until the next step is lost in the noise, or would move no unknown
    or figure by more than `tolerance` of itself. `slopes` holds the derivatives of the residuals and
    figures: those of a nearly equal problem save finding them. `scale` is the least change in the first
    unknown over which they may change much.
    """
    size, x = len(guess), np.log(guess)

    def read(x: Array) -> tuple[Trial, Array]:
        trial = attempt(*np.exp(x).tolist())
        return trial, np.append(trial.residual, trial.figures)

    trial, values = read(x)
    length = 0.0
    if slopes is None:
        length = _PROBE
        slopes = np.array([read(x + _PROBE * unit)[1] - values for unit in np.eye(size)]).T / _PROBE
    for _ in range(MAX_STEPS):
        if not (np.isfinite(values).all() and 0 < abs(np.linalg.det(slopes[:size])) < math.inf):
            break
        inverse = np.linalg.inv(slopes[:size])
        step, noise = -inverse @ values[:size], np.abs(inverse) @ np.ravel(trial.noise)
        rates, reach = np.abs(slopes[size:]), np.abs(step)
        slight = reach.max() <= tolerance and (rates @ reach <= tolerance * np.abs(trial.figures)).all()
        if slight or (reach <= _ROUNDING + noise).all():
            if length <= (local := min(_LOCAL, scale / 10 / math.exp(x[0]))):
                errors = trial.errors + rates @ (reach + _MARGIN * noise)
                return trial._replace(figures=trial.figures + slopes[size:] @ step, errors=errors), slopes
            step = np.full(size, local * _PROBE / _LOCAL)
        step /= max(np.abs(step).max(), 1.0)
        x, before, length = x + step, values, np.abs(step).max()
        trial, values = read(x)
        slopes = slopes + np.outer(values - before - slopes @ step, step / (step @ step))
    return None


def secant(
    residual: Callable[[Numbers], Numbers], x: Numbers, xp: Numbers, slope: Numbers = 0.5
) -> tuple[Numbers, Numbers]:
    """The root of an increasing function and its slope there, or NaN, from guesses at both.

    `x` is a logarithm: a float, or a column of separate problems. `xp` has the functions that suit it.
    """
    where, value = xp.where, residual(x)
    moving, last, earlier, bend = True, math.inf, math.nan, 0.0
    for _ in range(MAX_STEPS):
        # The bend makes it inverse quadratic interpolation. A problem that has settled stays where it is.
        step = -value / slope
        step = xp.clip(step + where(abs(bend) < abs(step), bend, 0.0), -_LONGEST, _LONGEST) * moving
        step = where((abs(step) < _SETTLED) & (last >= _LOCAL), _PROBE, step)
        x, last = x + step, abs(step)
        if xp.mean(moving := (last >= _SETTLED) & (slope > 0)) <= _STRAGGLERS:
            break
        previous, value, old_slope = value, residual(x), slope
        slope = where(moving, (value - previous) / step, slope)
        bend, earlier = previous * value * (1 / slope - 1 / old_slope) / (value - earlier), previous
    return where((last < _SETTLED) & (slope > 0), x, math.nan), slope

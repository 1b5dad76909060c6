"""The amounts at which a layer may start or end."""

import math

import numpy as np

from xlins.model.losses.loss import Loss
from xlins.money import rounded
from xlins.numerics.arrays import Array

REMOTEST = 1e6  # the return period of the largest loss that a limited layer need reach
_STEPS_IN_THE_BODY = 5  # between the quartiles, at least
_STEPS_AWAY = 6  # a step is at most the distance from the median over this
_EVEN_STEPS = 2000  # of the user's step; beyond so many, only some multiples of it are tried
_FIRM_DIGITS = 6  # of a calculated amount: platforms agree on so many


def round_step(most: float) -> float:
    """The largest of 1, 2.5 or 5 times a power of ten that is at most `most`."""
    digits, power = f"{most:.{_FIRM_DIGITS - 1}e}".split("e")
    return float(f"{max(each for each in (1, 2.5, 5) if each <= float(digits))}e{power}")


def loss_once_in(years: float, loss: Loss, times: float) -> float:
    """Of a loss that comes so many times a year. However rare it is, 99 in 100 of them are less."""
    chance = max(min(1 / years / times, loss.sf(0.0) / 100), 1e-14)
    return rounded(loss.quantile(1 - chance), _FIRM_DIGITS)


def ladder(loss: Loss, times: float) -> Array:
    """Round amounts from 0 to the top of a loss that comes so many times a year, thinning as they rise."""
    chance = loss.sf(0.0)
    if not chance:
        return np.array([0.0, 1.0])
    low, median, high = (rounded(loss.quantile(1 - chance * p), _FIRM_DIGITS) for p in (0.75, 0.5, 0.25))
    finest = max(high - low, median / 100) if high > low else median
    top = rounded(loss.upper, 9) if loss.upper < math.inf else loss_once_in(REMOTEST, loss, times)
    amounts = [0.0]
    while amounts[-1] < top:
        step = round_step(max(finest / _STEPS_IN_THE_BODY, abs(amounts[-1] - median) / _STEPS_AWAY))
        amounts.append(rounded((math.floor(amounts[-1] / step + 1e-9) + 1) * step, 12))
    return np.array(amounts)


def multiples(step: float, natural: Array, upper: float) -> Array:
    """Of `step`, up to the first that holds the largest loss, or else the top of the `natural` ladder."""
    last = max(math.ceil(min(natural[-1], upper) / step - 1e-9), 1)
    counts = np.union1d(
        np.arange(min(last, _EVEN_STEPS) + 1), np.minimum(np.ceil(natural / step - 1e-9), last)
    )
    return np.array([rounded(count * step, 12) for count in counts])

"""What every contract offers. A principle prices one, and a buyer values what it leaves."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from xlins.errors import NoAnswerError
from xlins.model.losses.continuous import FAR, Curve
from xlins.model.losses.loss import Loss
from xlins.numerics.arrays import EPSILON, LARGEST_AMOUNT, Array, Numbers, as_array, plain, require_amounts
from xlins.numerics.quadrature import TOLERANCE, around_peak, integrate, panels
from xlins.numerics.roots import bisect

if TYPE_CHECKING:
    from xlins.model.contracts.tower import Tower

INTEGRAL_FLOOR = 1e-15  # of the loss's size: an error this small is rounding, however small the integral
_CLOSE = 10.0 ** -np.arange(1.0, 13)
_NO_KINKS = np.empty(0)

Function = Callable[[Array], Array]


class Contract(ABC):
    """An indemnity I with I(0) = 0 and a slope from 0 to 1: the paper's set (2.13).

    The buyer's side, x - I(x), is then a contract too, so each expectation here serves both sides.
    """

    tolerance = TOLERANCE  # that integrals of its slope aim for
    accuracy = 1e-6  # and must reach: a curve loses digits far above its deductible

    @abstractmethod
    def split(self, x: Array) -> tuple[Array, Array]:
        """What is paid and what is kept of each loss. Neither is found by subtracting the other."""

    @abstractmethod
    def slopes(self, x: Array) -> tuple[Array, Array]:
        """The insurer's and the buyer's shares of the next unit of loss."""

    @property
    @abstractmethod
    def bends(self) -> Array:
        """The ordered losses between which the contract is smooth. Nothing is paid below the first."""

    @property
    def retained(self) -> "Contract":
        """The buyer's side."""
        return _Retained(self)

    def as_tower(self) -> "Tower | None":
        """The same contract as a Tower, if it is made of straight pieces."""
        return None

    def indemnity(self, x: Numbers) -> Numbers:
        """What is paid on a loss that a user gave: a number, or an array of the same shape."""
        losses = as_array(x, "x")
        require_amounts(losses, "The loss x")
        with np.errstate(all="ignore"):
            return plain(self.split(losses.ravel())[0].reshape(losses.shape))

    def retention(self, x: Numbers) -> Numbers:
        return self.retained.indemnity(x)

    def most(self, upper: float) -> float:
        """The payment on the largest loss."""
        if upper < math.inf:
            return self.indemnity(min(upper, LARGEST_AMOUNT))
        return math.inf if self._last_slope else self.indemnity(LARGEST_AMOUNT)

    @property
    def _last_slope(self) -> float:
        with np.errstate(all="ignore"):
            return float(self.slopes(np.array([LARGEST_AMOUNT]))[0][0])

    def reaching(self, payments: Array) -> Array:
        """The least losses on which these payments are made."""
        with np.errstate(all="ignore"):  # it tries losses that would ruin the buyer
            return bisect(lambda x: self.split(x)[0] >= payments, payments, np.full_like(payments, FAR))[1]

    def mean(self, loss: Loss, start: float = 0.0) -> float:
        """The mean of what is paid beyond the payment on a loss of `start`."""
        below = self.indemnity(min(start, LARGEST_AMOUNT))
        return self.expect(loss, lambda paid: np.maximum(paid - below, 0.0), np.zeros_like, start=start)

    def log_tilted(self, loss: Loss, rate: float) -> float:
        """ln E[exp(rate * I) - 1]."""
        if loss.upper == math.inf and self._outgrows(loss, 0.0, rate):
            return math.inf
        with np.errstate(all="ignore"):
            x = np.append(loss.breakpoints, self.bends[self.bends < loss.upper])
            top = float(np.max(rate * self.split(x)[0] + loss.log_survival(np.nextafter(x, 0)), initial=0.0))
            scaled = self.expect(
                loss,
                lambda paid: np.exp(rate * paid - top) * -np.expm1(-rate * paid) / rate,
                lambda paid: rate * paid - top,
                degree=0.0,
                growth_rate=rate,
            )
            return top + float(np.log(rate * scaled))

    def expect(
        self,
        loss: Loss,
        value: Function,
        log_slope: Function,
        *,
        start: float = 0.0,
        kinks: Array = _NO_KINKS,
        degree: float = 1.0,
        growth_rate: float = 0.0,
        tolerance: float = 0.0,
    ) -> float:
        """E[value(I)] for an increasing function that is 0 on losses up to `start`. It may be infinite.

        `log_slope` is the logarithm of its derivative, and is smooth between the payments `kinks`. Far
        out it grows like exp(growth_rate * y), or else like y ** degree. `tolerance` is the relative noise
        in the loss's own survival function.
        """
        if loss.upper == math.inf and self._outgrows(loss, degree, growth_rate):
            return math.inf
        with np.errstate(all="ignore"):
            total, bends = (
                0.0,
                np.concatenate([[start], self.bends, self.reaching(kinks) if kinks.size else []]),
            )
            for weight, part in loss.atom_parts:
                atoms = part.resolved(bends, 1 / growth_rate if growth_rate else math.inf)
                total += weight * atoms.average(value(self.split(atoms.amounts)[0]))
            for weight, curve in loss.curve_parts:
                total += weight * self._by_parts(
                    curve, start, log_slope, bends, degree, growth_rate, max(tolerance, self.tolerance)
                )
        return float(total)

    def _outgrows(self, loss: Loss, degree: float, growth_rate: float) -> bool:
        """Whether an unbounded loss makes such a function of the payment infinite on average."""
        slope = self._last_slope
        if slope < EPSILON:
            return False  # the payment stops, or grows ever more slowly
        return loss.tail_index <= degree or bool(growth_rate and not loss.has_mgf(growth_rate * slope))

    @property
    def _sharp_turns(self) -> Array:
        """Panel edges that resolve a curve's turn at its deductible, however large that is."""
        return np.multiply.outer(self.bends[:2], 1 + np.append(-_CLOSE, _CLOSE)).ravel()

    def along(self, left: Array, offset: Array) -> tuple[Array, Array]:
        """The payment and its slope at `left + offset`, where no bend lies between the two."""
        x = left + offset
        return self.split(x)[0], self.slopes(x)[0]

    def _by_parts(
        self,
        curve: Curve,
        start: float,
        log_slope: Function,
        bends: Array,
        degree: float,
        growth_rate: float,
        tolerance: float,
    ) -> float:
        """The integral of value'(I) I' S."""
        loss, start, end = curve.loss, max(start, float(self.bends[0])), min(curve.upper, FAR)
        if start >= end:
            return 0.0

        def log_height(left: Array, offset: Numbers = 0.0) -> Array:
            paid, slope = self.along(left, offset)
            log = log_slope(paid) + np.log(slope) + loss.log_survival(left + offset)
            return np.where(slope > 0, log, -np.inf)

        edges = [loss.breakpoints, bends, self._sharp_turns]
        if growth_rate:
            # An exponential weight can put a narrow hump far out in the tail, or against its end.
            edges.append(around_peak(log_height, np.append(panels(start, end, *edges)[0], end))[1])
        (total,), (error,) = integrate(
            lambda *at: [np.exp(log_height(*at))], *panels(start, end, *edges), tolerance
        )
        if curve.upper == math.inf and degree < loss.tail_index < math.inf:
            total += FAR * np.exp(log_height(np.array([FAR]))[0]) / (loss.tail_index - degree)
        if not error <= max(self.accuracy, 100 * tolerance) * total + INTEGRAL_FLOOR * min(loss.typical, end):
            raise NoAnswerError(
                f"An integral over {loss} did not reach its accuracy. Use a cap, or less extreme parameters."
            )
        return float(total)


class _Retained(Contract):
    def __init__(self, contract: Contract) -> None:
        self.contract, self.tolerance = contract, contract.tolerance

    def split(self, x: Array) -> tuple[Array, Array]:
        return self.contract.split(x)[::-1]

    def slopes(self, x: Array) -> tuple[Array, Array]:
        return self.contract.slopes(x)[::-1]

    @property
    def bends(self) -> Array:
        return np.union1d(0.0, self.contract.bends)

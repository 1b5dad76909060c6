"""Pricing principles: the premium is E[g(I)] for a convex g with g(0) = 0 and g(y) >= y."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from xlins.errors import NoAnswerError, XlinsError
from xlins.model.contracts.contract import Contract
from xlins.model.losses.loss import ADD_A_CAP, Loss
from xlins.model.parameters import Parameters
from xlins.model.premiums.distortions import ProportionalHazard, RateOnLine, Wang
from xlins.model.premiums.moments import StandardDeviation, Variance
from xlins.model.premiums.principle import BELOW_COST, NamedPrinciple, PointPrices, Principle
from xlins.money import EXACT, money
from xlins.numerics.arrays import EPSILON, Array, Numbers, as_amounts, as_array, plain
from xlins.numerics.roots import shifted_omega

_NONE = np.empty(0)
_NEVER = 1e-9  # a chance too small to warn of
_PAST_THE_END = 1e-12  # relative; more than rounding
_CONCAVE = ", so g is not convex"


class ConvexPrinciple(Principle):
    """E[g(I)], with g held as its loading at zero and what rises above that: small loadings keep digits."""

    base: Numbers = 0.0  # g'(0) - 1
    steps: Array = _NONE  # by how much, if g is linear between them
    corners: Array = _NONE  # where g'' jumps
    steep_at_zero = False  # whether g'' may be unbounded there
    fair_until = 0.0  # g(y) = y up to here
    growth_rate = 0.0  # g grows like exp(growth_rate * y), or else like y ** degree

    @abstractmethod
    def log_slope_ratio(self, y: Numbers) -> Numbers:
        """ln(g'(y) / g'(0)), with the slope to the right at a kink."""

    @abstractmethod
    def relative_curvature(self, y: Numbers) -> Numbers:
        """g''(y) / g'(y)."""

    @abstractmethod
    def surcharge(self, y: Numbers) -> Numbers:
        """g(y) - g'(0) y."""

    def inverse(self, total: Array, gamma: Numbers) -> tuple[Array, Array] | None:
        """The y at which y + log_slope_ratio(y) / gamma is `total`, and that ratio, if in closed form."""
        return None

    def require_finite(self, loss: Loss, gamma: float | None) -> None:
        if beta := self.growth_rate:
            # The insurer pays the share gamma / (beta + gamma) of a large loss; all, if wealth is finite.
            rate = beta if gamma is None else beta * gamma / (beta + gamma)
            if not loss.has_mgf(rate):
                cause = f" ({why})" if (why := loss.why_no_mgf(rate)) else ""
                raise NoAnswerError(
                    f"{self} grows exponentially, faster than the tail of {loss} falls{cause}, so no "
                    f"contract has a finite cost. Choose a principle that grows more slowly, or {ADD_A_CAP}"
                )
        elif loss.tail_index <= self.degree:
            raise NoAnswerError(
                f"{self} grows like y^{self.degree:g}, and {loss} has no finite moment of that "
                f"order (its tail index is {loss.tail_index:g}), so the premium is infinite. "
                f"Choose a principle that grows more slowly, or {ADD_A_CAP}"
            )

    @property
    def loading(self) -> float | None:
        return self.base if self.linear and not self.kinks.size else None

    def price(self, contract: Contract, loss: Loss) -> float:
        return (1 + self.base) * contract.mean(loss) + self._mean_surcharge(contract, loss)

    def on_points(self, x: Array, paid: Array, log_chance: Array) -> PointPrices:
        chance = np.exp(log_chance)
        prices = np.where(chance > 0, chance * ((1 + self.base) * paid + self.surcharge(paid)), 0.0)
        slopes = (1 + self.base) * np.exp(log_chance + self.log_slope_ratio(paid))
        bending = np.where(paid > 0, slopes * self.relative_curvature(paid), 0.0)
        return PointPrices(float(prices.sum()), slopes, bending)

    def _mean_surcharge(self, contract: Contract, loss: Loss) -> float:
        def log_slope(paid: Array) -> Array:
            ratio = self.log_slope_ratio(paid)
            return math.log1p(self.base) + ratio + np.log(-np.expm1(-ratio))

        if self.loading is not None:
            return 0.0
        kinks = np.append(self.kinks, self.corners)
        return contract.expect(
            loss, self.surcharge, log_slope, kinks=kinks, degree=self.degree, growth_rate=self.growth_rate
        )

    def __call__(self, y: Numbers) -> Numbers:
        """g(y)."""
        y = as_array(y, "y")
        with np.errstate(all="ignore"):
            return plain((1 + self.base) * y + self.surcharge(y))


class PiecewiseLinear(ConvexPrinciple):
    """g'(y) = 1 + base + the sum of `steps` at the `kinks` up to y."""

    linear = True

    def __init__(self, base: Numbers, kinks: Array = _NONE, steps: Array = _NONE) -> None:
        self.base, self.kinks, self.steps = base, kinks, steps

    @classmethod
    def like(cls, principle: Principle) -> "PiecewiseLinear":
        """The same as a principle that, with its parameters, is only a loading."""
        same = cls(principle.loading)
        same.limit, same.budget = principle.limit, principle.budget
        return same

    @property
    def fair_until(self) -> float:  # type: ignore[override]
        return 0.0 if self.base else float(self.kinks[0]) if self.kinks.size else math.inf

    @property
    def _extra_slopes(self) -> Array:
        return np.append(0.0, np.cumsum(self.steps))

    def log_slope_ratio(self, y: Numbers) -> Numbers:
        return np.log1p(self._extra_slopes / (1 + self.base))[np.searchsorted(self.kinks, y, side="right")]

    def relative_curvature(self, y: Numbers) -> Numbers:
        return np.zeros_like(y)

    def surcharge(self, y: Numbers) -> Numbers:
        starts, slopes = np.append(0.0, self.kinks), self._extra_slopes
        reached = np.append(0.0, np.cumsum(slopes[:-1] * np.diff(starts)))
        piece = np.searchsorted(self.kinks, y, side="right")
        return reached[piece] + slopes[piece] * (y - starts[piece])

    def _mean_surcharge(self, contract: Contract, loss: Loss) -> float:
        layers = zip(contract.reaching(self.kinks).tolist(), self.steps.tolist(), strict=True)
        return sum(step * contract.mean(loss, start) for start, step in layers)


class ExpectedValue(NamedPrinciple, PiecewiseLinear):
    name = "expected_value"
    meaning = "The premium is the mean of (1 + theta) y, where y is the payment."
    columnar = True
    forms = (("theta",),)

    @classmethod
    def build(cls, given: Parameters) -> Self:
        return cls(given.at_least_zero("theta", ", which prices below cost"))


class StopLoss(NamedPrinciple, PiecewiseLinear):
    name = "stop_loss"
    meaning = "The mean of (1 + base) y, plus theta times the part of y above each delta."
    columnar = True
    forms = (("theta", "delta"),)
    optional = ("base", "limit", "budget")

    @classmethod
    def build(cls, given: Parameters) -> Self:
        thetas, deltas = given.numbers("theta"), given.numbers("delta")
        if len(thetas) != len(deltas) or not thetas:
            given.refuse(f"theta has {len(thetas)} values and delta {len(deltas)}. Give one of each a layer.")
        steps = {0.0: given.at_least_zero("base", BELOW_COST)}
        for delta, theta in sorted(zip(deltas, thetas, strict=True)):
            if not 0 <= delta <= 1e100:
                given.refuse(f"delta holds {delta:g}, but a layer starts from 0 to 1e100. Change it.")
            if not 0 <= theta <= 1e100:
                reason = f"{_CONCAVE} at y = {delta:g}" if theta < 0 else ""
                given.refuse(f"theta holds {theta:g}{reason}. Give loadings from 0 to 1e100.")
            if theta:
                steps[delta] = steps.get(delta, 0.0) + theta
        return cls(steps.pop(0.0), np.array(list(steps)), np.array(list(steps.values())))


class _Smooth(NamedPrinciple, ConvexPrinciple):
    columnar = True

    @property
    @abstractmethod
    def curvature(self) -> Numbers:
        """The parameter that, at zero, leaves g a straight line."""

    @property
    def linear(self) -> bool:  # type: ignore[override]
        curvature = self.curvature
        return type(curvature) is float and curvature == 0

    @property
    def fair_until(self) -> float:  # type: ignore[override]
        return math.inf if self.linear and not self.base else 0.0


@dataclass(eq=False, repr=False)
class Quadratic(_Smooth):
    name = "quadratic"
    meaning = "The mean of (1 + theta) y + alpha y²"
    forms = (("alpha",),)
    optional = ("theta", "limit", "budget")
    alpha: Numbers
    base: Numbers

    @classmethod
    def build(cls, given: Parameters) -> Self:
        return cls(given.at_least_zero("alpha", _CONCAVE), given.at_least_zero("theta", BELOW_COST))

    @property
    def curvature(self) -> Numbers:
        return 2 * self.alpha / (1 + self.base)

    @property
    def degree(self) -> Numbers:
        return 1.0 if self.linear else 2.0

    def log_slope_ratio(self, y: Numbers) -> Numbers:
        return np.log1p(self.curvature * y)

    def relative_curvature(self, y: Numbers) -> Numbers:
        return self.curvature / (1 + self.curvature * y)

    def surcharge(self, y: Numbers) -> Numbers:
        return self.alpha * y * y

    def inverse(self, total: Array, gamma: Numbers) -> tuple[Array, Array]:
        """The paper's Example 2 does this with Lambert's W, which overflows."""
        ratio = shifted_omega(gamma * total, gamma / self.curvature)
        return np.expm1(ratio) / self.curvature, ratio


@dataclass(eq=False, repr=False)
class Power(_Smooth):
    name = "power"
    meaning = "The mean of y + alpha y^k, with k above 1."
    steep_at_zero = True
    forms = (("alpha", "k"),)
    alpha: Numbers
    k: Numbers

    @classmethod
    def build(cls, given: Parameters) -> Self:
        k = given.number("k")
        way_out = "Give k above 1, up to 100; for k = 1 use expected_value(theta=...)."
        given.require((k > 1) & (k <= 100), lambda: f"k is {k:g}. {way_out}")
        return cls(given.at_least_zero("alpha", _CONCAVE), k)

    @property
    def curvature(self) -> Numbers:
        return self.alpha

    @property
    def degree(self) -> Numbers:
        return 1.0 if self.linear else self.k

    def _log_extra_slope(self, y: Numbers) -> Numbers:
        return np.log(self.alpha * self.k) + (self.k - 1) * np.log(y)

    def log_slope_ratio(self, y: Numbers) -> Numbers:
        return np.logaddexp(0.0, self._log_extra_slope(y))

    def relative_curvature(self, y: Numbers) -> Numbers:
        return (self.k - 1) / y / (1 + np.exp(-self._log_extra_slope(y)))

    def surcharge(self, y: Numbers) -> Numbers:
        return np.exp(self._log_extra_slope(y)) * y / self.k


@dataclass(eq=False, repr=False)
class ExponentialLoading(_Smooth):
    name = "exponential_loading"
    meaning = "The mean of (exp(beta y) − 1) / beta"
    constant_curvature = True
    forms = (("beta",),)
    growth_rate: Numbers

    @classmethod
    def build(cls, given: Parameters) -> Self:
        return cls(given.at_least_zero("beta", _CONCAVE))

    @property
    def curvature(self) -> Numbers:
        return self.growth_rate

    def log_slope_ratio(self, y: Numbers) -> Numbers:
        return self.growth_rate * y

    def relative_curvature(self, y: Numbers) -> Numbers:
        return self.growth_rate + np.zeros_like(y)

    def surcharge(self, y: Numbers) -> Numbers:
        z = self.growth_rate * y
        series = z * np.polyval([1 / math.factorial(order) for order in range(9, 1, -1)], z)
        return y * np.where(z < 0.05, series, np.expm1(z) / z - 1)

    def inverse(self, total: Array, gamma: Numbers) -> tuple[Array, Array]:
        y = total * (gamma / (gamma + self.growth_rate))
        return y, self.growth_rate * y

    def price(self, contract: Contract, loss: Loss) -> float:
        if self.linear:
            return contract.mean(loss)
        with np.errstate(over="ignore"):
            return float(np.exp(contract.log_tilted(loss, self.growth_rate))) / self.growth_rate


class PrincipleTable(PiecewiseLinear):
    """The premium E[g(I)], with g in straight lines from (0, 0) through a table, and on at the last slope.

    Parameters
    ----------
    y : sequence of float
        Payments.
    g : sequence of float
        The whole price of each, not only its loading.

    Raises
    ------
    XlinsError
        If g is not convex, or prices a payment below cost.

    Examples
    --------
    >>> import xlins
    >>> xlins.PrincipleTable([100, 200], [110, 250])(150)
    180.0
    """

    def __init__(self, y: ArrayLike, g: ArrayLike) -> None:
        payments, prices = as_amounts(y, "The table's y"), as_amounts(g, "The table's g(y)")
        if payments.size != prices.size or not payments.any():
            raise XlinsError("The table of g needs one g(y) for each y, and at least one y above 0.")
        order = np.argsort(payments, kind="stable")
        payments, prices = payments[order], prices[order]
        if (repeated := payments[1:][np.diff(payments) == 0]).size:
            raise XlinsError(f"The table of g has y = {repeated[0]:g} twice. Keep one row for it.")
        if payments[0] > 0:
            payments, prices = np.append(0.0, payments), np.append(0.0, prices)
        if prices[0] != 0:
            raise XlinsError(f"The table has g(0) = {prices[0]:g}. No payment costs nothing: make g(0) = 0.")
        loadings = np.diff(prices - payments) / np.diff(payments)
        # Points on one straight line differ in slope by their rounding.
        rounding = 32 * EPSILON * prices[1:] / np.diff(payments)
        if (cheap := np.flatnonzero(prices < payments * (1 - 32 * EPSILON))).size:
            at = cheap[0]
            raise XlinsError(
                f"The table has g({payments[at]:g}) = {prices[at]:g}, which is below cost. "
                "Make g(y) at least y: it is the whole price, not the loading."
            )
        steps = np.diff(loadings)
        real = np.abs(steps) > rounding[1:] + rounding[:-1]
        if (falls := np.flatnonzero(real & (steps < 0))).size:
            at = falls[0]
            raise XlinsError(
                f"The table's g is not convex at y = {payments[at + 1]:g}: its slope falls from "
                f"{1 + loadings[at]:.12g} to {1 + loadings[at + 1]:.12g}. Make the slopes rise or stay level."
            )
        base = float(loadings[0]) if loadings[0] > rounding[0] else 0.0
        super().__init__(base, payments[1:-1][real], steps[real])
        self.y, self.g = payments, prices

    def advice(self, contract: Contract, loss: Loss) -> Iterator[str]:
        largest = loss.upper if loss.upper < math.inf else loss.quantile(1 - _NEVER)
        if contract.most(largest) > (end := float(self.y[-1])) * (1 + _PAST_THE_END):
            yield (
                f"Payments can pass {money(end, EXACT)}, the last row of the price table. They are priced at "
                "its last slope; add rows if the price goes on rising."
            )

    def __str__(self) -> str:
        return f"a table of g with {self.y.size} points{self._terms_in_words()}"


PRINCIPLES: dict[str, type[NamedPrinciple]] = {
    principle.name: principle
    for principle in (
        ExpectedValue,
        Quadratic,
        StopLoss,
        Power,
        ExponentialLoading,
        Variance,
        StandardDeviation,
        Wang,
        ProportionalHazard,
        RateOnLine,
    )
}

"""What every loss offers. The solver sees a loss as weighted parts: atoms and curves."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Literal, Protocol, Self, cast

import numpy as np

from xlins.errors import XlinsError
from xlins.model.losses.atoms import Atoms
from xlins.model.losses.totals.counts import Count
from xlins.numerics.arrays import Array, Numbers, as_array, plain
from xlins.numerics.roots import find_root

if TYPE_CHECKING:
    from xlins.model.losses.continuous import Curve

ADD_A_CAP = "give the loss a cap: the most that can be lost, as cap=... among its parameters."
ONE_CLAIM = Count(1.0, 1.0)
NO_FREQUENCY = "no frequency is given"  # marks the warning that a claim count answers
NO_CAP = "Consider a cap."  # marks the one that a cap answers


class Part(Protocol):
    """A distribution that one method can integrate over."""

    @property
    def breakpoints(self) -> Array:
        """The ordered amounts between which its survival function is smooth."""

    def capped(self, cap: float) -> "Part": ...

    def survival(self, x: Numbers) -> Numbers: ...

    def layer_mean(self, start: float, end: float) -> float:
        """E[min(X, end) - min(X, start)]."""

    def square_deviation(self, centre: float) -> float:
        """E[(X - centre)^2]."""

    def log_tilted(self, start: float, end: float, rate: float) -> float:
        """ln E[exp(rate * layer) - 1], where layer = min(X, end) - min(X, start)."""


class Loss(ABC):
    """A loss that is never negative."""

    lower: Numbers = 0.0
    upper: Numbers = math.inf
    observed = False  # whether it is claims data, as a sample or in bands
    threshold = 0.0  # claims below this amount were never reported
    equally_likely = False  # whether it is a sample without weights
    columnar = False  # whether its methods also take a column of values for each parameter
    exact = True  # False when the parts come from a grid that `refined` can make finer
    warnings: tuple[str, ...] = ()  # from its reading or fit, to go with every answer that rests on it

    @property
    @abstractmethod
    def parts(self) -> list[tuple[float, Part]]: ...

    @property
    @abstractmethod
    def mean(self) -> float: ...

    @property
    @abstractmethod
    def variance(self) -> float: ...

    @property
    @abstractmethod
    def typical(self) -> float:
        """The rough size of a loss that is not zero, to start searches from."""

    @property
    def tail_index(self) -> Numbers:
        """E[X^k] is finite exactly when k is below this."""
        return math.inf

    @property
    def tail_rate(self) -> float:
        """E[exp(tX)] is infinite from this t on."""
        return math.inf

    @property
    def atom_parts(self) -> list[tuple[float, Atoms]]:
        return [(weight, part) for weight, part in self.parts if isinstance(part, Atoms)]

    @property
    def curve_parts(self) -> list[tuple[float, "Curve"]]:
        return [(weight, cast("Curve", part)) for weight, part in self.parts if not isinstance(part, Atoms)]

    @property
    def discrete(self) -> bool:
        """Whether it takes separate amounts only."""
        return not (self.curve_parts or any(atoms.stands_for_density for _, atoms in self.atom_parts))

    @cached_property
    def breakpoints(self) -> Array:
        """The ordered amounts between which the survival function is smooth."""
        return np.unique(np.maximum(np.concatenate([part.breakpoints for _, part in self.parts]), 0.0))

    @property
    def basis(self) -> Literal["single", "aggregate", "per_claim"]:
        return "single" if self.exact else "aggregate"

    @property
    def insured(self) -> tuple["Loss", Count]:
        """What a contract applies to, and how many times in the period."""
        return self, ONE_CLAIM

    @property
    def columns(self) -> dict[str, Array]:
        """Its data by heading, as cells hold them; none if it has notation instead."""
        return {}

    @property
    def unmodified(self) -> tuple["Loss", float, float]:
        """The loss without its cap and its chance of coming, and those two."""
        return self, math.inf, 1.0

    def below(self, cap: float) -> "Loss":
        """A loss that equals this one up to `cap`, and may be quicker to work with."""
        return self

    @property
    def severity_model(self) -> "Loss":
        """The sample or distribution that it is built on, within any cap, chance or total."""
        return self

    def with_severity_model(self, model: "Loss") -> "Loss":
        """The same loss, built on `model` instead."""
        return model

    @cached_property
    def sd(self) -> float:
        return math.sqrt(self.variance)

    def refined(self, level: int) -> Self:
        return self

    @property
    def unblurred(self) -> "Loss":
        """The same for quantiles and chances: a total of a few claim sizes as its very amounts."""
        return self

    @property
    def crowded(self) -> bool:
        """Whether it is a total with so many atoms that `thinned` merges some."""
        return False

    def thinned(self) -> Self:
        """With runs of slight atoms merged. Each finer level merges fewer."""
        return self

    def survival(self, x: Numbers) -> Numbers:
        return sum(weight * part.survival(x) for weight, part in self.parts)

    def log_survival(self, x: Numbers) -> Numbers:
        """Accurate even where the survival function itself underflows."""
        chances = [weight * np.maximum(atoms.survival(x), 0.0) for weight, atoms in self.atom_parts]
        logs = [np.log(sum(chances))] if chances else []
        for weight, curve in self.curve_parts:
            logs.append(np.where(x < curve.upper, math.log(weight) + curve.loss.log_survival(x), -np.inf))
        return np.minimum(reduce(np.logaddexp, logs), 0.0)

    def sf(self, x: Numbers) -> Numbers:
        """P(X > x)."""
        x = as_array(x, "x")
        with np.errstate(all="ignore"):
            return plain(np.where(x < 0, 1.0, np.clip(self.survival(np.maximum(x, 0.0)), 0.0, 1.0)))

    def quantile(self, p: Numbers) -> Numbers:
        """The least x with P(X <= x) >= p."""
        levels = as_array(p, "p")
        if not np.all((levels >= 0) & (levels <= 1)):
            raise XlinsError(f"The level {p!r:.60} is not a probability. Give a number from 0 to 1.")
        with np.errstate(all="ignore"):
            found = [self._quantile(level) if level < 1 else self.upper for level in levels.ravel().tolist()]
        return plain(np.reshape(found, levels.shape))

    def _quantile(self, p: float) -> float:
        # Rounding in 1 - p must not carry the answer across a gap between two amounts.
        chance = 1 - p + 2e-16
        if self.survival(self.lower) <= chance:
            return float(self.lower)

        def shortfall(x: float) -> float:
            # A tail is nearly straight in logarithms.
            above = float(self.survival(x))
            return float(np.log1p((chance - above) / above) or 1e-300) if above > 0 else math.inf

        return min(find_root(shortfall, self.typical, tolerance=1e-14), self.upper)

    def layer_mean(self, start: float, end: float) -> float:
        """E[min(X, end) - min(X, start)]."""
        if min(end, self.upper) == math.inf and self.tail_index <= 1:
            return math.inf
        return sum(weight * part.layer_mean(start, end) for weight, part in self.parts)

    def log_tilted(self, start: float, end: float, rate: float) -> float:
        """ln E[exp(rate * layer) - 1], where layer = min(X, end) - min(X, start)."""
        if end == math.inf and not self.has_mgf(rate):
            return math.inf
        logs = [math.log(weight) + part.log_tilted(start, end, rate) for weight, part in self.parts]
        return float(np.logaddexp.reduce(logs))

    def log_mgf(self, rate: float) -> float:
        """ln E[exp(rate * X)], which may be infinite."""
        return float(np.logaddexp(0.0, self.log_tilted(0.0, math.inf, rate)))

    def has_mgf(self, rate: float) -> bool:
        return rate < self.tail_rate

    def why_no_mgf(self, rate: float) -> str | None:
        """A clause that blames a total's claim count, if that and not a heavy tail makes it infinite."""
        return None

    def __repr__(self) -> str:
        return f"<{self}>"


def warnings_of(losses: Iterable[Loss], *, counted: bool = False) -> tuple[str, ...]:
    """Those of a loss that is built from these, once each. `counted` says that it has a claim count."""
    warnings = dict.fromkeys(warning for loss in losses for warning in loss.warnings)
    return tuple(warning for warning in warnings if not (counted and NO_FREQUENCY in warning))

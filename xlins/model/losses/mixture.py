"""Losses made from other losses by chance or by a cap."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from xlins.errors import XlinsError
from xlins.model.losses.atoms import ZERO
from xlins.model.losses.loss import NO_CAP, Loss, Part, warnings_of
from xlins.model.notation import write_number
from xlins.numerics.arrays import as_amounts


class Mixture(Loss):
    """The loss is `losses[i]` with probability `weights[i]`."""

    def __init__(self, weights: object, losses: Sequence[Loss]) -> None:
        chances = as_amounts(weights, "The mixture's weight")
        if chances.size != len(losses) or abs(chances.sum() - 1) > 1e-9:
            raise XlinsError(
                f"The mixture has {len(losses)} losses, and {chances.size} weights that sum to "
                f"{chances.sum():.12g}. Give one weight for each loss, summing to 1."
            )
        self._given = list(zip(chances.tolist(), losses, strict=True))
        self.components = [(weight / float(chances.sum()), loss) for weight, loss in self._given if weight]
        self.lower = min(loss.lower for _, loss in self.components)
        self.upper = max(loss.upper for _, loss in self.components)
        self.exact = all(loss.exact for _, loss in self.components)
        self.warnings = warnings_of(losses)

    def refined(self, level: int) -> "Mixture":
        return self._changed(lambda loss: loss.refined(level))

    def below(self, cap: float) -> "Mixture":
        return self._changed(lambda loss: loss.below(cap))

    @cached_property
    def unblurred(self) -> Loss:
        listed = any(loss.unblurred is not loss for _, loss in self.components)
        return self._changed(lambda loss: loss.unblurred) if listed else self

    def _changed(self, change: Callable[[Loss], Loss]) -> "Mixture":
        weights, losses = zip(*self._given, strict=True)
        return self if self.exact else Mixture(weights, list(map(change, losses)))

    @cached_property
    def parts(self) -> list[tuple[float, Part]]:
        return [(weight * share, part) for weight, loss in self.components for share, part in loss.parts]

    @cached_property
    def mean(self) -> float:
        return sum(weight * loss.mean for weight, loss in self.components)

    @cached_property
    def variance(self) -> float:
        if self.mean == math.inf:
            return math.inf
        return sum(
            weight * (loss.variance + (loss.mean - self.mean) ** 2) for weight, loss in self.components
        )

    @property
    def typical(self) -> float:
        return max(self.components, key=lambda component: component[0])[1].typical

    @property
    def tail_index(self) -> float:
        return min(loss.tail_index for _, loss in self.components)

    def has_mgf(self, rate: float) -> bool:
        return all(loss.has_mgf(rate) for _, loss in self.components)

    def why_no_mgf(self, rate: float) -> str | None:
        return next((why for _, loss in self.components if (why := loss.why_no_mgf(rate))), None)

    def log_tilted(self, start: float, end: float, rate: float) -> float:
        logs = [math.log(weight) + loss.log_tilted(start, end, rate) for weight, loss in self.components]
        return float(np.logaddexp.reduce(logs))

    def __str__(self) -> str:
        return f"mixture({', '.join(f'{write_number(weight)}, {loss}' for weight, loss in self._given)})"


class Modified(Loss):
    """min(base, cap) with probability `prob`, and otherwise no loss."""

    def __init__(self, base: Loss, cap: float = math.inf, prob: float = 1.0) -> None:
        self.base, self.cap, self.prob = base, cap, prob
        self.lower = min(base.lower, cap) if prob == 1 else 0.0
        self.upper = min(base.upper, cap)
        self.exact = base.exact
        self.warnings = tuple(each for each in base.warnings if cap == math.inf or NO_CAP not in each)
        self._levels: dict[int, Modified] = {}
        self._inner = base.below(cap) if cap < math.inf else base

    def refined(self, level: int) -> "Modified":
        if not (self.exact or level in self._levels):
            self._levels[level] = Modified(self.base.refined(level), self.cap, self.prob)
        return self._levels.get(level, self)

    @property
    def unmodified(self) -> tuple[Loss, float, float]:
        return self.base, self.cap, self.prob

    def below(self, cap: float) -> "Modified":
        return self if self.exact else Modified(self._inner.below(cap), self.cap, self.prob)

    @cached_property
    def unblurred(self) -> Loss:
        listed = self._inner.unblurred
        return self if listed is self._inner else Modified(listed, self.cap, self.prob)

    @property
    def severity_model(self) -> Loss:
        return self.base.severity_model

    def with_severity_model(self, model: Loss) -> "Modified":
        return Modified(self.base.with_severity_model(model), self.cap, self.prob)

    @cached_property
    def parts(self) -> list[tuple[float, Part]]:
        parts = [(self.prob * weight, part.capped(self.cap)) for weight, part in self._inner.parts]
        return parts if self.prob == 1 else [*parts, (1 - self.prob, ZERO)]

    @cached_property
    def mean(self) -> float:
        return self.prob * (self.base.mean if self.cap == math.inf else self._inner.layer_mean(0.0, self.cap))

    @cached_property
    def variance(self) -> float:
        if self.cap < math.inf:
            return sum(weight * part.square_deviation(self.mean) for weight, part in self.parts)
        if self.mean == math.inf:
            return math.inf
        return self.prob * (self.base.variance + (1 - self.prob) * self.base.mean * self.base.mean)

    @property
    def typical(self) -> float:
        return min(self.base.typical, self.cap)

    @property
    def tail_index(self) -> float:
        return self.base.tail_index if self.cap == math.inf else math.inf

    def _quantile(self, p: float) -> float:
        if 1 - p >= self.prob * (1 - 1e-12):
            return self.lower
        return min(self._inner.quantile(1 - (1 - p) / self.prob), self.cap)

    def has_mgf(self, rate: float) -> bool:
        return self.cap < math.inf or self.base.has_mgf(rate)

    def why_no_mgf(self, rate: float) -> str | None:
        return self.base.why_no_mgf(rate) if self.cap == math.inf else None

    def log_tilted(self, start: float, end: float, rate: float) -> float:
        if start >= self.cap:
            return -math.inf
        return math.log(self.prob) + self._inner.log_tilted(start, min(end, self.cap), rate)

    def __str__(self) -> str:
        terms = [f", cap={write_number(self.cap)}"] * (self.cap < math.inf)
        terms += [f", prob={write_number(self.prob)}"] * (self.prob < 1)
        base = str(self.base)
        return f"{base[:-1]}{''.join(terms)})" if base.endswith(")") else base + "".join(terms)

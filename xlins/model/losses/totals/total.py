"""The sum of independent losses, each of which may come a random number of times."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from xlins.errors import NoAnswerError
from xlins.model.losses.atoms import ZERO
from xlins.model.losses.loss import ONE_CLAIM, Loss, warnings_of
from xlins.model.losses.totals.claims import Claims, Parts, log_tilted_parts
from xlins.model.losses.totals.counts import Count
from xlins.model.losses.totals.crowds import is_crowd, thinned
from xlins.model.losses.totals.ladder import Ladder, body_of
from xlins.model.losses.totals.listing import listed_total
from xlins.model.losses.totals.several import SeveralClaims
from xlins.model.losses.totals.windows import Transform
from xlins.numerics.arrays import Numbers

USUAL_LEVEL = 2
MOST_CLAIMS = 1e6
_MOSTLY = 0.9  # once this share of a whole is subtracted, the rest has lost a digit
_GRID_ERROR = 1e-6  # of ln E[exp(rate * total)]: a smaller shortfall is not a missing tail


class Total(Loss):
    """The sum of independent `losses`.

    Periods with no claim or one are exact. Those with more come from grids, which `refined` makes finer.
    """

    exact = False

    def __init__(self, losses: Sequence[Loss]) -> None:
        self.losses, self.warnings = losses, warnings_of(losses)
        self._add_up([term for loss in losses for term in _terms(loss)])

    def _add_up(self, terms: list[tuple[Count, Loss]]) -> None:
        self.occurrences = [(count, claim) for count, claim in terms if claim.upper > 0]
        self.upper = sum((count.upper * claim.upper for count, claim in self.occurrences), 0.0)
        self.lower = sum(
            (count.upper * claim.lower for count, claim in self.occurrences if count.underdispersion == 1),
            0.0,
        )
        self.threshold = max((claim.severity_model.threshold for _, claim in terms), default=0.0)
        self._level, self._end = USUAL_LEVEL, self.upper
        self._shared = _Shared(self.occurrences)

    def _anew(self) -> Self:
        return type(self)(self.losses)

    def _version(self, level: int, end: float) -> Self:
        if (level, end) == (self._level, self._end):
            return self
        if (level, end) not in self._shared.versions:
            version = self._shared.versions[level, end] = self._anew()
            version._level, version._end, version._shared = level, end, self._shared
        found: Self = self._shared.versions[level, end]
        return found

    def refined(self, level: int) -> Self:
        return self._version(level, self._end)

    def below(self, cap: float) -> Self:
        return self._version(self._level, min(cap, self._end))

    @property
    def crowded(self) -> bool:
        return any(is_crowd(*part) for part in self.parts)

    def thinned(self) -> Self:
        if not self.crowded:
            return self
        thin = self._anew()
        thin._level, thin._end, thin._shared = self._level, self._end, self._shared
        thin.parts = [(weight, thinned(self, weight, part, self._level)) for weight, part in self.parts]
        return thin

    @cached_property
    def unblurred(self) -> Loss:
        on_grids = sum(weight for weight, atoms in self.atom_parts if atoms.stands_for_density)
        return (on_grids > _GRID_ERROR and listed_total(self._transform.streams)) or self

    @cached_property
    def mean(self) -> float:
        return sum((count.mean * claim.mean for count, claim in self.occurrences), 0.0)

    @cached_property
    def variance(self) -> float:
        if self.mean == math.inf:
            return math.inf
        return sum(
            count.mean * claim.variance + count.variance * claim.mean * claim.mean
            for count, claim in self.occurrences
        )

    @cached_property
    def typical(self) -> float:
        if not self.occurrences:
            return 1.0
        with np.errstate(all="ignore"):
            centre = self._shared.body[0]
        return max(centre, max(self.occurrences, key=lambda term: min(term[0].mean, 1))[1].typical)

    @property
    def tail_index(self) -> float:
        return min((claim.tail_index for _, claim in self.occurrences), default=math.inf)

    def survival(self, x: Numbers) -> Numbers:
        # Rounding to a grid spills a little over the largest total.
        return np.where(x < self.upper, super().survival(x), 0.0)

    def has_mgf(self, rate: float) -> bool:
        if not all(claim.has_mgf(rate) for _, claim in self.occurrences):
            return False
        return (
            all(count.underdispersion >= 0 for count, _ in self.occurrences) or self.log_mgf(rate) < math.inf
        )

    def why_no_mgf(self, rate: float) -> str | None:
        if not all(claim.has_mgf(rate) for _, claim in self.occurrences):
            return None
        reasons = (
            count.why_infinite(claim.log_tilted(0.0, math.inf, rate)) for count, claim in self.occurrences
        )
        return next(filter(None, reasons), None)

    def log_mgf(self, rate: float) -> float:
        return sum(
            count.log_mgf_of_total(claim.refined(self._level).log_tilted(0.0, math.inf, rate))
            for count, claim in self.occurrences
        )

    def log_tilted(self, start: float, end: float, rate: float) -> float:
        if end < self.upper:
            return self._log_tilted_layer(start, end, rate)
        # The generating function gives the whole exactly, however far out its weight lies.
        whole = self.log_mgf(rate)
        if whole in (0, math.inf):
            return math.inf if whole else -math.inf
        whole += math.log(-math.expm1(-whole))
        below = self._log_tilted_layer(0.0, min(start, self.upper), rate) if start > 0 else -math.inf
        share = math.exp(min(below - whole, 0.0))
        if share > _MOSTLY:
            direct = super().log_tilted(start, end, rate)
            # The grids have it all, unless it visibly falls short of what is left.
            if math.exp(min(direct + rate * start - whole, 0.0)) > 1 - share - _GRID_ERROR * max(whole, 1.0):
                return direct
        return whole + math.log1p(-share) - rate * start if share < 1 else -math.inf

    def _log_tilted_layer(self, start: float, end: float, rate: float) -> float:
        if start >= end:
            return -math.inf
        with np.errstate(all="ignore"):
            single = log_tilted_parts(self._single, start, end, rate)
            rest = self._several.log_tilted(start, end, rate, single) if self._several else -math.inf
        return float(np.logaddexp(single, rest))

    @cached_property
    def parts(self) -> Parts:
        parts = [(self._transform.none, ZERO), *self._single, *(self._several.parts if self._several else [])]
        return [(weight, part) for weight, part in parts if weight > 0]

    @cached_property
    def _transform(self) -> Transform:
        if sum(count.mean for count, _ in self.occurrences) > MOST_CLAIMS:
            raise NoAnswerError(
                f"{self} expects more than {MOST_CLAIMS:,.0f} claims, too many for a grid. "
                "Use per_claim, or a gamma loss with the total's mean and sd."
            )
        with np.errstate(all="ignore"):
            return self._shared.transform(self._level)

    @property
    def _single(self) -> Parts:
        chances = zip(self._transform.single, self._transform.streams, strict=True)
        return [(chance * weight, part) for chance, claims in chances for weight, part in claims.parts]

    @cached_property
    def _several(self) -> SeveralClaims | None:
        if sum(count.upper for count, _ in self.occurrences) < 2:
            return None
        transform = self._transform
        with np.errstate(all="ignore"):
            cap = self._end if self._end < self.upper else math.inf
            return SeveralClaims(self._shared.ladder(self._end), transform, self._level, cap)

    def __str__(self) -> str:
        return f"total({', '.join(map(str, self.losses))})"


class _Shared:
    """What the versions of one total, at each level and cap, have in common."""

    def __init__(self, terms: list[tuple[Count, Loss]]) -> None:
        self.terms = terms
        self.versions: dict[tuple[int, float], Any] = {}
        self._transforms: dict[int, Transform] = {}
        self._ladders: dict[float, Ladder] = {}

    def transform(self, level: int) -> Transform:
        if all(claim.exact for _, claim in self.terms):
            level = 0
        if level not in self._transforms:
            streams = [Claims(count, claim.refined(level)) for count, claim in self.terms]
            self._transforms[level] = Transform(streams)
        return self._transforms[level]

    @cached_property
    def body(self) -> tuple[float, float]:
        return body_of(self.transform(0).streams)

    def ladder(self, end: float) -> Ladder:
        if end not in self._ladders:
            self._ladders[end] = Ladder(self.transform(0).streams, *self.body, end)
        return self._ladders[end]


def _terms(loss: Loss) -> list[tuple[Count, Loss]]:
    return loss.occurrences if isinstance(loss, Total) else [(ONE_CLAIM, loss)]

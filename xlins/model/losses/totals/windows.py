"""The total of two or more claims over one range of amounts, by an exponentially tilted FFT.

An FFT is accurate only relative to its largest value. Weighting each claim by exp(tx) weights the total
in the same way, so a tilt that moves the total's mean into a window makes it accurate there, however
rare such totals are. Claims are capped just past the window, which changes nothing within it and gives
a heavy tail a tilt too.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from xlins.errors import NoAnswerError
from xlins.model.losses.totals.claims import Claims
from xlins.numerics.arrays import EPSILON, Array, Numbers
from xlins.numerics.roots import find_root

MAX_POINTS = 2**22
LEAK = 24  # points before zero, where rounding leaves a little mass
MARGIN = 12  # cells between a window's end and the cap on its claims, whose rounding must not reach it
DAMPING = 24.0  # exp(-DAMPING) of what lies beyond the FFT's period wraps round onto its start
_FINER_FOR_GRAIN = 16  # a grid is made up to this much finer to put its points on the claims' own amounts
_NEGLIGIBLE = 1e-16  # a chance that is left on the grid, as it does not repay a part of its own
_COMMON = 0.01  # of claims: so many of one amount make noticeable lumps in the total
_LARGEST_EXCESS = 1e250  # of a claim's generating function, short of overflow
_LEAST_FACTOR = 1e-4  # of a count's generating function; it is 1 plus an excess, which must keep its digits


class Tilt(NamedTuple):
    """The total weighted by exp(rate * x)."""

    rate: float
    log_mgf: float
    mean: float
    sd: float

    def log_scale(self, x: float) -> float:
        """ln of the factor that undoes the tilt at `x`, and so scales the noise there."""
        return self.log_mgf - self.rate * x

    def log_bound(self, x: float) -> float:
        """Chernoff's bound on ln P(total >= x)."""
        return self.log_scale(x) if self.rate > 0 else 0.0


class Window(NamedTuple):
    start: float
    end: float
    step: float  # at level 0
    tilt: Tilt
    last: bool  # whether the chance of a total beyond `end` is wanted too


class Masses(NamedTuple):
    """The chance at the amount x = (k - LEAK) * step is exp(log_mgf - rate * x) * (smooth + lumps)[k]."""

    step: float
    rate: float
    log_mgf: float
    smooth: Array  # stands for a density
    lumps: Array  # totals that really have those amounts
    noise: float

    @property
    def amounts(self) -> Numbers:
        return np.arange(-LEAK, self.smooth.size - LEAK) * self.step


class Tilts:
    """The total of claims that are capped at `end`, under any tilt."""

    def __init__(self, streams: Sequence[Claims], end: float) -> None:
        self.end = end
        self._streams = [(claims.count, claims.up_to(end)) for claims in streams]

    def at(self, rate: float) -> Tilt:
        """Its mean is infinite, with the sign of `rate`, where the tilt is out of range."""
        log_mgf = mean = variance = 0.0
        for count, moments in self._streams:
            excess, first, second = moments.at(rate)
            factor = 1 + count.underdispersion * excess
            if not (
                excess < _LARGEST_EXCESS and factor > (_LEAST_FACTOR if count.underdispersion > 0 else 0)
            ):
                return Tilt(rate, math.inf, math.copysign(math.inf, rate), math.inf)
            log_mgf += float(count.log_pgf(excess))
            first /= factor
            mean += count.mean * first
            variance += count.mean * (second / factor - count.underdispersion * first * first)
        return Tilt(rate, log_mgf, mean, math.sqrt(max(variance, 0.0)))

    def centred_on(self, start: float, end: float, beside: Tilt, loss: float = math.inf) -> Tilt:
        """The tilt whose mean is nearest the middle from `start` to `end`, sought near the one `beside`.

        A tail that ends in a cliff has a steep tilt beyond it, whose noise would swamp the rest of the
        window. So at the window's other edge, its noise may be at most exp(`loss`) times its neighbour's.
        """
        best, target = self.at(0.0), (start + end) / 2
        side = math.copysign(1.0, target - best.mean)
        edge = start if side > 0 else end
        ceiling = min(beside.log_scale(edge), 0.0) + loss

        def is_near(tilt: Tilt) -> bool:
            return abs(tilt.mean - target) < min(tilt.sd, target) / 4

        def residual(size: float) -> float:
            nonlocal best
            tilt = self.at(side * size)
            if not 0 < tilt.mean < math.inf:
                return math.inf
            over = tilt.log_scale(edge) - ceiling if side * (tilt.mean - edge) > 0 else -math.inf
            if over > 0:
                return math.log1p(over)
            best = min(best, tilt, key=lambda each: abs(math.log(each.mean / target)))
            missed = side * math.log(tilt.mean / target)
            return 0.0 if is_near(tilt) or (over > -1 and missed < 0) else missed

        if not is_near(best):
            guess = side * beside.rate
            find_root(residual, guess if guess > 0 else 2 / self.end, tolerance=1e-9)
        return best


class Transform:
    """Independent streams of claims, and the masses of their total when there are two claims or more."""

    def __init__(self, streams: Sequence[Claims]) -> None:
        self.streams = streams
        logs = [float(claims.count.log_pgf(-1.0)) for claims in streams]
        self.none = math.exp(sum(logs))
        # For each stream, the logarithm of the chance that a given claim is the period's only one.
        self.log_alone = [
            claims.count.log_chance_alone + sum(logs[:index] + logs[index + 1 :])
            for index, claims in enumerate(streams)
        ]
        self.single = [
            claims.count.mean * _unless_negligible(math.exp(alone))
            for claims, alone in zip(streams, self.log_alone, strict=True)
        ]
        self.several = -math.expm1(sum(logs)) - sum(self.single)

    @cached_property
    def _units(self) -> tuple[float, ...]:
        """Amounts of which the claims' own amounts are multiples, or 0. The first serves for all of them.

        The rest serve for the largest, such as a cap, and the commonest, such as a retention.
        """
        lumps = [claims.lumps for claims in self.streams]
        log_chance = sum(
            claims.count.log_pgf(min(chances.sum(), 1.0) - 1)
            for claims, (_, chances) in zip(self.streams, lumps, strict=True)
        )
        amounts = np.concatenate([each for each, _ in lumps])
        if not amounts.size or log_chance < math.log(_NEGLIGIBLE):
            return (0.0,)
        largest = [each.max() for each, _ in lumps if each.size]
        common = [each[chances.argmax()] for each, chances in lumps if chances.max(initial=0.0) > _COMMON]
        some = (largest + common, largest, common) if common and common != largest else (largest,)
        return _grain(amounts), *(_grain(np.array(each)) for each in some)

    @cached_property
    def roughness(self) -> float:
        """How much finer a grid must be because a few amounts make the total lumpy, not smooth."""
        # The largest amount lies on a point of the grid.
        repeats = [claims.masses[:-1] @ claims.masses[:-1] for claims in self.streams if not claims.smooth]
        return min(max(64 * math.sqrt(max(repeats, default=0.0)), 1.0), 32.0)

    def _aligned(self, step: float, finer: float, top: float) -> tuple[float, float]:
        """A step of at most `step`, and the amount whose multiples then fall on its points, or 0."""
        grain = self._units[0]
        only_lumps = not any(claims.curves or claims.smooth for claims in self.streams)
        if only_lumps and step / _FINER_FOR_GRAIN <= grain:
            unit = grain  # nothing is rounded, so it does no harm if two levels take the same step
        else:
            step /= finer
            unit = next((each for each in self._units if step <= each < top), 0.0)
        return (unit / 2 ** max(math.ceil(math.log2(unit / step)), 0) if unit else step), unit

    def masses(self, window: Window, level: int, finer: float = 1.0) -> Masses:
        top = window.end + MARGIN * window.step
        step, unit = self._aligned(window.step / 2**level, finer, top)
        size = _fast_length((top + 3 * (top if window.last else top - window.start)) / step + LEAK)
        if size > MAX_POINTS:
            raise NoAnswerError(
                f"The total needs a grid beyond the limit of {MAX_POINTS:,} points to reach its accuracy. "
                "Use per_claim, a cap on the claims, or a gamma loss with the total's mean and sd."
            )
        cells, rate = math.ceil(top / step), window.tilt.rate - DAMPING / (size * step)
        excesses = [np.fft.rfft(claims.on_grid(step, cells, size, rate)) for claims in self.streams]
        log_mgf = float(self._log_transform([excess[0].real for excess in excesses]))
        transform = self._several(excesses, log_mgf)
        smooth, lumps = np.roll(np.fft.irfft(transform, size), LEAK), np.zeros(size)
        noise = self._noise(excesses, transform, log_mgf) / size
        if unit:
            rings = [claims.lumps_on_grid(unit, step, cells, size, rate) for claims in self.streams]
            found = np.fft.irfft(self._several([np.fft.rfft(ring) for ring in rings], log_mgf), size)
            every = round(unit / step)
            lumps[LEAK + every :: every] = found[every:-LEAK:every]
            # The lumps' own transform is 1 less a sum near 1, wherever its claims are rare.
            noise += 4 * EPSILON * (sum(self.single) * math.exp(-max(log_mgf, -700)) + 1) / math.sqrt(size)
            lumps[lumps < noise] = 0.0
        return Masses(step, rate, log_mgf, smooth - lumps, lumps, noise)

    def _log_transform(self, excesses: list[Numbers]) -> Numbers:
        return sum(claims.count.log_pgf(each) for claims, each in zip(self.streams, excesses, strict=True))

    def _several(self, excesses: list[Numbers], log_mgf: float) -> Numbers:
        """The transform over exp(log_mgf), given each claim's transform less 1."""
        logs = self._log_transform(excesses)
        singles = sum(chance * excess for chance, excess in zip(self.single, excesses, strict=True) if chance)
        if abs(log_mgf) < 1:
            # Nearly all the weight is then at zero, and taking it out first lowers the noise.
            found = (special.expm1(logs) - singles + self.several) * math.exp(-log_mgf)
        else:
            fewer = self.none + sum(self.single) + singles
            found = np.exp(logs - log_mgf) - fewer * math.exp(min(-log_mgf, 700))
        # A sure claim's transform can be exactly zero, whose logarithm is no number.
        return np.where(np.isfinite(found), found, 0.0)

    def _noise(self, excesses: list[Numbers], transform: Numbers, log_mgf: float) -> float:
        """A bound on the root sum of squares of the rounding errors in `transform`."""
        in_log = sum(
            claims.count.mean * np.abs(excess).max() / (1 + claims.count.underdispersion * excess[0].real)
            for claims, excess in zip(self.streams, excesses, strict=True)
        )
        # An error in the logarithm carries over in proportion to the whole transform, exact parts included.
        exact = min((self.none + sum(self.single)) * math.exp(min(-log_mgf, 700)), 1.0)
        exact *= math.sqrt(transform.size)
        return float(8 * EPSILON * ((1 + in_log) * np.linalg.norm(transform) + in_log * exact))


def _unless_negligible(chance: float) -> float:
    return chance if chance > _NEGLIGIBLE else 0.0


def _fast_length(least: float) -> int:
    """A length from `least` up that is 4, 5, 6 or 7 times a power of two."""
    unit = 2 ** (math.floor(math.log2(least)) - 2)
    return int(unit * math.ceil(least / unit))


def _grain(amounts: Array) -> float:
    """The largest amount of which all `amounts` are multiples, up to a million times; or 0."""
    ratios, parts = amounts / amounts.max(), 1
    while (
        off := np.flatnonzero(np.abs(ratios * parts - np.rint(ratios * parts)) > 8 * EPSILON * parts)
    ).size:
        finer = math.lcm(parts, Fraction(ratios[off[0]]).limit_denominator(2**20).denominator)
        if finer == parts or finer > 2**20:
            return 0.0
        parts = finer
    return float(amounts.max()) / parts

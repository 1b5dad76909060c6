"""The total of two claims or more, put together from windows that fade into one another.

The windows run until the cap, until totals are too rare to matter, or until a heavy tail has become that of
one large claim. So chances are accurate in relative terms wherever a buyer's or an insurer's weight lies.
"""

import math
from functools import cached_property

import numpy as np
from scipy import special

from xlins.errors import NoAnswerError
from xlins.model.losses.atoms import Atoms
from xlins.model.losses.continuous import FAR
from xlins.model.losses.totals.claims import Parts, log_tilted_parts
from xlins.model.losses.totals.ladder import LOG_RARE, Ladder, window_for_layer
from xlins.model.losses.totals.large_claim import LargeClaim
from xlins.model.losses.totals.lattice import Grid, Lattice, log_tilted_sum
from xlins.model.losses.totals.windows import LEAK, MARGIN, Masses, Transform, Window
from xlins.numerics.arrays import Array, Numbers

LOG_LEAST_CHANCE = math.log(1e-300)
_LOG_FIRST_FLOOR = math.log(1e-20)  # where light tails end at level 0; each level squares it
_FADE = 4.5  # standard deviations of the normal curve by which one window gives way to the next
_INTERPOLATION = 0.005  # times (tilt * step) ** 6: the relative error of a steep density between points
_LOG_TRUSTED = math.log(1e-7)  # the error of a sum over the grids, bounded with no cancelling, over the sum
_MOST_LUMPY_CELLS = 2**13  # at level 0; a total of so many claims is smooth enough
_KNOWN_WEIGHT = 1e-4  # a smaller chance of several claims has lost digits in a subtraction
_LOST = 1e-4  # of the chance of several claims; rounding loses far less, even at level 0
_SMOOTH, _LUMPS, _ERRORS = range(3)


class Rung:
    """One window's chances at its points: those of a density, those of real amounts, and their errors."""

    def __init__(self, masses: Masses, first: int, end: float) -> None:
        self.first, self.step = first, masses.step
        self.stop = math.ceil(end / masses.step) + LEAK
        self.amounts: Numbers = np.arange(first, self.stop - LEAK) * masses.step
        smooth, lumps = masses.smooth[first + LEAK : self.stop], masses.lumps[first + LEAK : self.stop]
        self.rows = np.array([smooth, lumps, np.full(smooth.size, masses.noise)])
        self.rows *= np.exp(masses.log_mgf - masses.rate * self.amounts)

    def fade(self, start: float, end: float) -> None:
        """From nothing at `start` to all at `end`, so smoothly that no moment is lost at the seam."""
        z = _FADE * (2 * self.amounts - start - end) / (end - start)
        edge, fading = special.ndtr(-_FADE), z < _FADE
        self.rows[:, fading] *= np.maximum(special.ndtr(z[fading]) - edge, 0.0) / (1 - 2 * edge)


class SeveralClaims:
    """Periods with two claims or more, at one level. `cap` is the ladder's end, if totals can pass it."""

    def __init__(self, ladder: Ladder, transform: Transform, level: int, cap: float) -> None:
        self.ladder, self.transform, self.level, self.cap = ladder, transform, level, cap
        self._large = LargeClaim(transform, ladder.centre, ladder.spread)
        self._rungs: list[Rung] = []
        self._beyond: Parts = []
        self._unseen = 0.0  # the chance past the last rung, which is known only roughly
        self._floor = max(_LOG_FIRST_FLOOR * 2**level, LOG_LEAST_CHANCE)
        reached = 0.0
        for window in ladder.down_to(self._floor if level else 0.0):
            if self._add(window, reached):
                break
            reached = window.end

    def _add(self, window: Window, reached: float) -> bool:
        """Add a rung above one that ends at `reached`, and say whether it is the last."""
        finer = 1.0
        if window.tilt.log_bound(window.start) > LOG_RARE:
            finer = min(self.transform.roughness, max(_MOST_LUMPY_CELLS * window.step / window.end, 1.0))
        masses = self.transform.masses(window, self.level, finer)
        first = math.floor(window.start / masses.step) if self._rungs else -LEAK
        rung = Rung(masses, first, window.end + window.last * MARGIN * window.step)
        smooth, _, errors = rung.rows
        # Where the FFT cannot tell them apart, one large claim is the better value; in a light tail it is 0.
        large = self._large.masses(rung.amounts, rung.step)
        gap = np.maximum(np.abs(smooth - large) - errors, 0.0)
        np.copyto(smooth, large, where=gap == 0)
        errors += _INTERPOLATION * (masses.rate * masses.step) ** 6 * np.abs(smooth)
        if self._rungs:
            self._rungs[-1].fade(reached, window.start)
            rung.fade(window.start, reached)
        self._rungs.append(rung)
        if window.last:
            if self.cap < math.inf:
                smooth[-1] += self._chance_past(masses, rung.stop)
            return True
        outer = slice(gap.size // 2, None)
        if self.ladder.end == math.inf and self._large.takes_over(
            rung.amounts[outer], gap[outer], large[outer], self.level
        ):
            self._beyond = self._large.parts(float(rung.amounts[-1]) + rung.step / 2)
            self._unseen = sum(weight for weight, _ in self._beyond)
            return True
        if window.tilt.log_bound(window.end) < self._log_floor(window.end):
            self._unseen = math.exp(max(window.tilt.log_bound(window.end), LOG_LEAST_CHANCE))
            if window.end < (far := min(self._large.farthest, self.cap)) < math.inf:
                # A weight could revive at the cap of a heavy tail. A token chance there, which is different
                # at each level, turns that into a refusal.
                self._beyond = [(self._unseen / 10**self.level, Atoms(np.array([far])))]
        return self._unseen > 0

    def _log_floor(self, reached: float) -> float:
        """A weight that outgrows a light tail shows in the comparison of levels; one at a cap may not."""
        capped_ahead = any(
            reached / 3 < claims.severity.upper < math.inf for claims in self.transform.streams
        )
        if capped_ahead or self.ladder.end < math.inf or self._large.heavy:
            return LOG_LEAST_CHANCE
        return self._floor

    def _chance_past(self, masses: Masses, first: int) -> float:
        if masses.rate <= 0:
            return self.transform.several - sum(float(rung.rows[:_ERRORS].sum()) for rung in self._rungs)
        untilt = np.exp(masses.log_mgf - masses.rate * masses.amounts[first:])
        found = float((masses.smooth + masses.lumps)[first:] @ untilt)
        return found if found > masses.noise * untilt.sum() else 0.0

    def _row(self, row: int) -> tuple[Array, Array]:
        amounts = np.concatenate([rung.amounts for rung in self._rungs])
        masses = np.concatenate([rung.rows[row] for rung in self._rungs])
        return amounts[masses != 0], masses[masses != 0]

    @cached_property
    def parts(self) -> Parts:
        amounts, lumps = self._row(_LUMPS)
        smooth, lumpy = sum(float(rung.rows[_SMOOTH].sum()) for rung in self._rungs), float(lumps.sum())
        whole = self.transform.several - sum(weight for weight, _ in self._beyond)
        scale = whole / (smooth + lumpy) if whole > _KNOWN_WEIGHT else 1.0
        if not abs(scale - 1) < _LOST:
            raise NoAnswerError(
                "The claims' sizes are too uneven to add up accurately on a grid. Use per_claim, or a cap."
            )
        parts: Parts = []
        if smooth > 0:
            grids = [
                Grid(
                    rung.first + int(held[0]), rung.step, rung.rows[_SMOOTH, held[0] : held[-1] + 1] / smooth
                )
                for rung in self._rungs
                if (held := np.flatnonzero(rung.rows[_SMOOTH])).size
            ]
            parts.append((smooth * scale, Lattice(grids, self.cap)))
        if lumpy > 0:
            order = np.argsort(amounts, kind="stable")
            parts.append(
                (lumpy * scale, Atoms(np.minimum(amounts[order], self.ladder.end), lumps[order] / lumpy))
            )
        return parts + self._beyond

    @cached_property
    def _errors(self) -> tuple[Array, Array]:
        amounts, errors = self._row(_ERRORS)
        return np.append(amounts, FAR), np.append(errors, self._unseen)

    def log_tilted(self, start: float, end: float, rate: float, besides: float) -> float:
        """As `Loss.log_tilted`, for a layer with an end. `besides` is what other periods will add to it.

        Where the rungs cannot vouch for it, one window is put on the weight. That stays in logarithms, so
        no total is too rare.
        """
        found = log_tilted_parts(self.parts, start, end, rate)
        error = log_tilted_sum(*self._errors, start, end, rate)
        if error <= _LOG_TRUSTED + max(found, besides):
            return found
        masses = self.transform.masses(window_for_layer(self.transform.streams, start, end, rate), self.level)
        if masses.rate <= 0:
            return found
        grid, layer = Grid(-LEAK, masses.step, masses.smooth), (start, end, rate, masses.rate)
        amounts, smooth = grid.resolved([start or end, end], 1 / max(rate, masses.rate))
        direct = log_tilted_sum(np.append(amounts, grid.amounts), np.append(smooth, masses.lumps), *layer)
        noise = log_tilted_sum(grid.amounts, masses.noise, *layer)
        return masses.log_mgf + direct if noise < min(error - masses.log_mgf, direct) else found

"""The insurer's profit at trial values of one loading, and the search for its highest peak."""

import math
from itertools import pairwise

import numpy as np

from xlins.analysis.decisions.profit_limit import ProfitLimit
from xlins.analysis.decisions.variation import Models, Parameter
from xlins.errors import NoAnswerError
from xlins.model.losses.loss import Loss
from xlins.numerics.arrays import LARGEST_AMOUNT
from xlins.numerics.roots import bisect
from xlins.solver.fast.continuation import start_at
from xlins.solver.figures import Figures, Optimum
from xlins.solver.optimum import optimum
from xlins.solver.problem import Problem, split_loss

TIE = 1e-7  # profits this close count as equal
SAME = 1e-9  # and these as the same figure, being within a solve's accuracy
_EDGE = 1e-3  # how closely the dearest price with an answer is found
MAX_TRIALS = 600
_BEND = 4.0  # how sharply ln(profit) is taken to bend down against ln(loading), between two trials
_FAR = 1e12  # times the starting loading: how far a profit with a known limit is followed
NO_PROFIT = 1e-12  # of the buyer's cost: a profit, or ten times it a difference of costs, lost in rounding
_PALTRY = 1e-3  # of the best profit: loadings that add no more than this are not searched
_PEAK, _GRID_PEAK = 1e-6, 1e-4  # in ln(loading); the profit at a smooth peak errs by the square


class Inaccurate(NoAnswerError):
    """A price whose contract exists, but is out of the solver's reach."""


class ProfitSearch:
    def __init__(self, models: Models, loading: Parameter, name: str) -> None:
        self.models, self.loading, self.name = models, loading, name
        self.claim, self.count = split_loss(models.loss, models.utility)
        self.given = models.principle.term.named if models.principle.term else {}
        self.start = loading.value or self._natural_size()
        self.lumpy = _is_lumpy(self.claim)
        self.trials: dict[float, Figures] = {}
        self.solved: dict[float, Optimum] = {}
        self.edge: NoAnswerError | None = None  # why the dearest price tried has no answer

    def _natural_size(self) -> float:
        if self.name not in ("alpha", "beta"):
            return 0.25
        power = float(np.squeeze(self.given.get("k", 2.0))) - 1
        return 10.0 ** min(max(round(-power * math.log10(4 * self.claim.typical)), -90), 90)

    def free_below(self) -> float:
        """The payment up to which this loading does not apply."""
        if "delta" not in self.given or self.name == "base":
            return 0.0
        return float(np.atleast_1d(self.given["delta"])[int(self.name[5:] or 1) - 1])

    def figures_at(self, value: float, level: int = 0) -> Figures:
        _, principle, utility = self.loading.changed(value)
        problem = Problem(self.claim, self.count, principle, utility).refined(level)
        self.solved[value] = found = optimum(problem, start_at(value, self.solved))
        if not math.isfinite(found.figures.certainty_equivalent):
            raise Inaccurate(f"At {value:.3g} the contract cannot be calculated accurately. Lower the cap.")
        return found.figures

    def profit(self, value: float) -> float:
        if value not in self.trials:
            self.trials[value] = self.figures_at(value)
        return self.trials[value].expected_profit

    @property
    def top(self) -> float:
        return max(figures.expected_profit for figures in self.trials.values())

    def first_trial(self) -> None:
        """Start lower if the given price has no answer. If no price has one, that is the refusal."""
        refusals = []
        for cheaper in (1, 4, 64, 4096, 2**24):
            try:
                self.profit(self.start / cheaper)
                self.start /= cheaper
                return
            except NoAnswerError as refusal:
                refusals.append(refusal)
        raise refusals[0]

    def scan_down(self) -> None:
        """Below t, the loading earns at most V(t) - V(0), since V is concave."""
        other_loadings = self.profit(0.0)
        free, value, step = self.trials[0.0].certainty_equivalent, self.start, 2.0
        while value > 1e3 / LARGEST_AMOUNT:
            self.profit(value)
            most = self.trials[value].certainty_equivalent - free
            if most + other_loadings < self.top or most <= max(_PALTRY * self.top, 10 * NO_PROFIT * free):
                return
            step = 2.0 if self.top > 0 and self.profit(value) > self.top / 30 else min(2 * step, 64.0)
            value /= step

    def scan_up(self, limit: ProfitLimit) -> bool:
        """Whether it reached a t beyond which the loading provably earns less than the best so far.

        From 2t on it earns at most twice what the buyer still gains from the cover at t.
        """
        value = self.start
        while True:
            profit, gain = self.profit(value), limit.cost - self.trials[value].certainty_equivalent
            if gain <= SAME * limit.cost < math.inf:
                return True
            if limit.cost == math.inf and (
                value > _FAR * self.start or abs(profit - limit.profit) < TIE * profit
            ):
                return False
            following = value * 2 ** max(1, int(math.log2(value / self.start) / 6))
            try:
                if following > LARGEST_AMOUNT:
                    return False
                self.profit(following)
            except NoAnswerError as refusal:
                self.edge = refusal
                bisect(self._has_no_answer, value, following, _EDGE)
                return False
            if max(profit, limit.profit) + 2 * gain < self.top:
                return True
            value = following

    def _has_no_answer(self, value: float) -> bool:
        try:
            self.profit(value)
        except NoAnswerError:
            return True
        return False

    def fill_in(self) -> None:
        """Try more loadings wherever a higher peak could hide. A sample has one between any two claims."""
        finest = 1.5 if not self.lumpy else 0.06 if self.claim.upper < math.inf else 0.4
        while len(self.trials) < MAX_TRIALS:
            hopes = [
                (self._hope(low, high), math.sqrt(low) * math.sqrt(high))
                for low, high in pairwise(sorted(self.trials))
                if low and math.log(high / low) > (_PEAK if self._leaps(low, high) else finest)
            ]
            hope, middle = max(hopes, default=(0.0, 0.0))
            if hope <= self.top:
                return
            self.profit(middle)
        raise NoAnswerError(
            f"The best {self.name} cannot be found: the profit has too many peaks, as gamma is very high for "
            "the gaps between these claims. Check gamma, or fit a distribution."
        )

    def _leaps(self, low: float, high: float) -> bool:
        """Whether the deductible may have jumped a gap between claims, which leaves a sharp peak behind."""
        before, after = self.trials[low], self.trials[high]
        tolerance = self.models.utility.at(after.wealth_left).tolerance(0.0)
        return self.lumpy and abs(min(after.deductible, self.claim.upper) - before.deductible) > tolerance / 2

    def _hope(self, low: float, high: float) -> float:
        """The most that a loading between these two could earn."""
        ratio = high / low
        # Demand falls with the price, so profit grows no faster than the loading.
        rising = self.profit(low) * ratio ** (1 if self.name != "beta" else 2)
        if self._leaps(low, high):
            return rising
        bending = math.exp(min(_BEND * math.log(ratio) ** 2 / 8, 50.0))
        return min(rising, max(self.profit(low), self.profit(high)) * bending)

    def peak(self) -> float:
        """The best loading tried, after climbing each local peak that might be the highest."""
        from scipy.optimize import minimize_scalar

        def shortfall(log_value: float) -> float:
            return -self.profit(math.exp(log_value))

        values = sorted(self.trials)[1:]
        peaks = [
            (self.profit(value), max(self._hope(low, value), self._hope(value, high)), low, high)
            for low, value, high in zip(values, values[1:], values[2:], strict=False)
            if self.profit(value) >= max(self.profit(low), self.profit(high))
            and self.profit(value) > min(self.profit(low), self.profit(high)) * (1 + TIE)
        ]
        for _, hope, low, high in sorted(peaks, reverse=True):
            if hope > self.top:
                centre = math.log(low * high) / 2
                half = math.log(high / low) / 2
                options = {"xatol": _PEAK if self.claim.exact else _GRID_PEAK}
                minimize_scalar(lambda x, at=centre: shortfall(at + x), bounds=(-half, half), options=options)
        best = max(self.trials, key=self.profit)
        return 0.0 if self.profit(0.0) >= self.profit(best) * (1 - SAME / 10) else best


def _is_lumpy(claim: Loss) -> bool:
    """Whether the loss may have gaps or clusters, unlike one family, or a total on a fine grid."""
    if not claim.exact:
        return not any(atoms.stands_for_density for _, atoms in claim.refined(0).atom_parts)
    return not claim.unmodified[0].columnar

"""The loading that earns the insurer most, given that the buyer answers each price with their optimum."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xlins.analysis.decisions.profit_limit import profit_limit
from xlins.analysis.decisions.variation import Models, Parameter, find_parameter, parameters, short_name
from xlins.errors import NoAnswerError, XlinsError
from xlins.model.catalogue import PRINCIPLES, GammaLike, LossLike, PrincipleLike
from xlins.model.losses.loss import Loss
from xlins.money import money
from xlins.numerics.arrays import LARGEST_AMOUNT, Array
from xlins.numerics.roots import bisect
from xlins.solver.figures import Figures, Optimum
from xlins.solver.optimum import optimum
from xlins.solver.period import RareYears
from xlins.solver.problem import Problem, split_loss
from xlins.solver.solution import Solution
from xlins.solver.solve import solve

LOADINGS = ("theta", "alpha", "beta", "base", "minimum")
GRID_ACCURACY = 1e-4  # of the profit curve for a compound total, relative to its top
TIE = 1e-7  # profits this close count as equal
_SAME = 1e-9  # and these as the same figure, being within a solve's accuracy
_EDGE = 1e-3  # how closely the dearest price with an answer is found
MAX_TRIALS = 600
_BEND = 4.0  # how sharply ln(profit) is taken to bend down against ln(loading), between two trials
_FAR = 1e12  # times the starting loading: how far a profit with a known limit is followed
_NO_PROFIT = 1e-12  # of the buyer's cost: a profit, or ten times it a difference of costs, lost in rounding
_PALTRY = 1e-3  # of the best profit: loadings that add no more than this are not searched
_PEAK, _GRID_PEAK = 1e-6, 1e-4  # in ln(loading); the profit at a smooth peak errs by the square
_PRACTICAL_MULTIPLE = 100  # of the mean payout: no market charges more
_SMALL = 1e-3  # a smaller loading means little in a sentence, except beside today's


class BestLoading(NamedTuple):
    """The insurer's best price, as `best_loading` returns it.

    Attributes
    ----------
    parameter : str
        The loading's name.
    value : float or None
        Its best value; None when there is no finite best.
    expected_profit : float
        At the best value; else what the profit climbs towards, which may be inf, or NaN.
    solution : Solution or None
        The buyer's answer to the best value.
    loadings, profits : numpy.ndarray
        The profit curve, around the best.
    note : str
        The answer in words.
    """

    parameter: str
    value: float | None
    expected_profit: float
    solution: Solution | None
    loadings: Array
    profits: Array
    note: str


def best_loading(
    loss: LossLike,
    principle: PrincipleLike,
    gamma: GammaLike | None = None,
    parameter: str | None = None,
    *,
    utility: GammaLike | None = None,
    tolerance: float | None = None,
) -> BestLoading:
    """Find the loading that earns the insurer most, when the buyer answers each price with their optimum.

    Parameters
    ----------
    loss, principle, gamma, utility, tolerance
        The problem, as for `solve`. The principle must be in notation.
    parameter : str, optional
        The loading, such as theta, or theta2 for a stop_loss's second layer. By default, the first.

    Returns
    -------
    BestLoading

    Raises
    ------
    NoAnswerError
        If no loading earns a profit, or the best cannot be told.

    Examples
    --------
    >>> import xlins
    >>> best = xlins.best_loading("exponential(mean=1)", "expected_value(theta=0.2)", 0.5)
    >>> round(best.value, 4), round(best.expected_profit, 6)
    (0.618, 0.09017)
    """
    models = Models.read(loss, principle, gamma, utility, tolerance)
    known = [each for each in parameters(models) if each.path[0] == "principle"]
    chosen = _choose_loading(models, parameter, known)
    return _Market(models, chosen, short_name(chosen, known)).best()


def _choose_loading(models: Models, name: object, known: list[Parameter]) -> Parameter:
    principle = models.principle
    if not principle.term:
        raise NoAnswerError(f"There is no loading to choose in {principle}. Write the principle in notation.")
    loadings = [each for each in known if each.path[-1].rstrip("0123456789") in LOADINGS]
    if name is None:
        first = PRINCIPLES[principle.term.name].forms[0][0]
        return min(loadings, key=lambda each: not each.path[-1].startswith(first))
    try:
        chosen = find_parameter(name, known)
    except XlinsError:
        # Refused again, now offering only what can be chosen.
        chosen = find_parameter(name, loadings)
    if chosen not in loadings:
        raise NoAnswerError(
            f"{chosen.path[-1]} is not a loading, and there is no method for its best value. Choose "
            f"{' or '.join(each.path[-1] for each in loadings)}, or tabulate the sensitivity of "
            "expected_profit."
        )
    return chosen


class _Inaccurate(NoAnswerError):
    """A price whose contract exists, but is out of the solver's reach."""


class _Market:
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

    def _free_below(self) -> float:
        """The payment up to which this loading does not apply."""
        if "delta" not in self.given or self.name == "base":
            return 0.0
        return float(np.atleast_1d(self.given["delta"])[int(self.name[5:] or 1) - 1])

    def _solve(self, value: float, level: int = 0) -> Figures:
        _, principle, utility = self.loading.changed(value)
        problem = Problem(self.claim, self.count, principle, utility).refined(level)
        tried = [each for each in self.solved if each and value]
        near = self.solved[min(tried, key=lambda each: abs(math.log(each / value)))] if tried else None
        self.solved[value] = found = optimum(problem, near)
        if not math.isfinite(found.figures.certainty_equivalent):
            raise _Inaccurate(f"At {value:.3g} the contract cannot be calculated accurately. Lower the cap.")
        return found.figures

    def profit(self, value: float) -> float:
        if value not in self.trials:
            self.trials[value] = self._solve(value)
        return self.trials[value].expected_profit

    @property
    def top(self) -> float:
        return max(figures.expected_profit for figures in self.trials.values())

    def best(self) -> BestLoading:
        self._first_trial()
        self.limit = profit_limit(self.models, self._free_below())
        if self.limit.above_all:
            return self._no_best(self.limit.profit)
        self._scan_down()
        bounded = self._scan_up()
        if self.top <= _NO_PROFIT * self.trials[0.0].certainty_equivalent:
            raise NoAnswerError(
                f"No {self.name} earns a profit: the buyer takes no loaded cover at any price."
            )
        self._fill_in()
        value = self._peak()
        last = max(self.trials)
        if self.profit(value) <= self.limit.profit * (1 + TIE):
            return self._level_end()
        still_rising = self.profit(last) >= self.profit(value) * (1 - TIE)
        if math.isnan(self.limit.profit) and self.edge and not isinstance(self.edge, _Inaccurate):
            # Every price that the buyer can survive has been searched.
            return self._no_best(math.nan, ruin=last) if still_rising else self._found(value)
        falling_to_limit = self.limit.cost == math.inf and self.limit.profit >= 0 and not still_rising
        if not (bounded or falling_to_limit):
            raise self._undecided(last)
        return self._found(value)

    def _first_trial(self) -> None:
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

    def _scan_down(self) -> None:
        """Below t, the loading earns at most V(t) - V(0), since V is concave."""
        other_loadings = self.profit(0.0)
        free, value, step = self.trials[0.0].certainty_equivalent, self.start, 2.0
        while value > 1e3 / LARGEST_AMOUNT:
            self.profit(value)
            most = self.trials[value].certainty_equivalent - free
            if most + other_loadings < self.top or most <= max(_PALTRY * self.top, 10 * _NO_PROFIT * free):
                return
            step = 2.0 if self.top > 0 and self.profit(value) > self.top / 30 else min(2 * step, 64.0)
            value /= step

    def _scan_up(self) -> bool:
        """Whether it reached a t beyond which the loading provably earns less than the best so far.

        From 2t on it earns at most twice what the buyer still gains from the cover at t.
        """
        value, limit = self.start, self.limit
        while True:
            profit, gain = self.profit(value), limit.cost - self.trials[value].certainty_equivalent
            if gain <= _SAME * limit.cost < math.inf:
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

    def _fill_in(self) -> None:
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

    def _peak(self) -> float:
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
        return 0.0 if self.profit(0.0) >= self.profit(best) * (1 - _SAME / 10) else best

    def _level_end(self) -> BestLoading:
        """No loading beats the limit. It is reached only if the buyer drops the layer at a finite price."""

        def reached(value: float) -> bool:
            return self.profit(value) >= self.limit.profit * (1 - _SAME)

        if self.limit.cost == math.inf or (self.claim.upper == math.inf and not reached(0.0)):
            last = max(self.trials)
            cut_short = isinstance(self.edge, _Inaccurate) or not self.claim.exact
            if cut_short and abs(self.profit(last) / self.limit.profit - 1) > 0.01:
                raise self._undecided(last)
            return self._no_best(self.limit.profit)
        if not (level := sorted(filter(reached, self.trials))):
            raise self._undecided(max(self.trials))
        below = max((each for each in self.trials if each < level[0]), default=0.0)
        least = bisect(reached, below, level[0], TIE)[1]
        return self._found(
            least, " Any higher value earns the same, as nothing is then bought at this loading."
        )

    def _found(self, value: float, remark: str = "") -> BestLoading:
        level = [each for each in self.trials if self.profit(each) >= self.profit(value) * (1 - TIE)]
        if not remark and value and max(level) > 1.1 * min(level):
            remark = f" The top is flat: {min(level):.2g} to {max(level):.2g} all earn the same."
        if not self.claim.exact:
            # A grid places a flat top to about three digits. A budget's top is a cliff, and may need more.
            top, shorter = self.profit(value), (float(f"{value:.{digits}g}") for digits in range(3, 18))
            value = next(each for each in shorter if self.profit(each) >= top * (1 - GRID_ACCURACY))
        solution = solve(*self.loading.changed(value))
        if abs(solution.expected_profit / self.profit(value) - 1) > GRID_ACCURACY:
            raise NoAnswerError(
                f"The best {self.name}, near {value:.3g}, sells cover too far out for the total's grid. "
                "Use per_claim, or a lower gamma."
            )
        profit = money(solution.expected_profit)
        times = value / self.loading.value if self.loading.value else 0.0
        at = (
            f"{times:.3g} times today's {self.name}"
            if 0 < value < _SMALL <= times
            else f"{self.name} = {value:.3g}"
        )
        note = f"The insurer earns most at {at}: an expected profit of {profit}.{remark}"
        if solution.premium > _PRACTICAL_MULTIPLE * solution.expected_indemnity:
            note = (
                f"There is no practical best {self.name}. The profit peaks at {profit}, but only where the "
                f"premium is over {_PRACTICAL_MULTIPLE} times the mean payout, on cover that almost never "
                "pays."
            )
        curve = self._curve(value or self.start, range(-4, 4), solution.expected_profit) | {
            value: solution.expected_profit
        }
        # What the buyer will pay turns on the cost of going without.
        rare = RareYears(solution.problem).warnings(solution, ("uninsured_cost", "expected_indemnity"))
        note = " ".join([note, *solution.contract_warnings, *rare])
        return BestLoading(self.name, value, solution.expected_profit, solution, *_columns(curve), note)

    def _no_best(self, profit: float, ruin: float | None = None) -> BestLoading:
        if ruin:
            course = f"climbs until, near {self.name} = {ruin:.3g}, the buyer can afford no bearable contract"
        elif profit == math.inf:
            course = "grows without limit, as the buyer cannot bear this loss uninsured at any price"
        else:
            course = f"climbs towards {money(profit)} as {self.name} rises, and never reaches it"
        remedy = (
            " Give the loss a cap." if self.claim.upper == math.inf and self.limit.cost == math.inf else ""
        )
        note = f"There is no finite best {self.name}: the profit {course}.{remedy}"
        curve = self._curve(min(self.start, ruin / 256) if ruin else self.start, range(-2, 9), 0.0)
        return BestLoading(self.name, None, profit, None, *_columns(curve), note)

    def _curve(self, centre: float, doublings: range, scale: float) -> dict[float, float]:
        """The profit at loadings around `centre`, leaving out any that cannot be had accurately."""
        first = math.ceil(math.log2(centre / self.start))
        dense = self.claim.exact and self.models.utility.gamma
        curve = {}
        for doubling in np.arange(doublings.start, doublings.stop - 0.9, 0.5 if dense else 1.0).tolist():
            value = self.start * 2.0 ** (first + doubling)
            try:
                profit = self.profit(value)
                finer = profit if self.claim.exact else self._solve(value, 1).expected_profit
            except XlinsError:
                break
            if abs(finer - profit) <= GRID_ACCURACY * max(scale, profit):
                curve[value] = max(finer, 0.0)
        return curve

    def _undecided(self, last: float) -> NoAnswerError:
        reason = self.edge or (
            "The buyer fears the largest losses so much that they would pay almost any price. "
            "Check gamma, or lower the loss's cap."
        )
        return NoAnswerError(
            f"The best {self.name} cannot be found: it may lie beyond {last:.3g}, the highest tried. {reason}"
        )


def _is_lumpy(claim: Loss) -> bool:
    """Whether the loss may have gaps or clusters, unlike one family, or a total on a fine grid."""
    if not claim.exact:
        return not any(atoms.stands_for_density for _, atoms in claim.refined(0).atom_parts)
    return not claim.unmodified[0].columnar


def _columns(curve: dict[float, float]) -> tuple[Array, Array]:
    return np.array(sorted(curve)), np.array([curve[value] for value in sorted(curve)])

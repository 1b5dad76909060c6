"""The loading that earns the insurer most, given that the buyer answers each price with their optimum."""

import math
from typing import NamedTuple

import numpy as np

from xlins.analysis.decisions.profit_limit import profit_limit
from xlins.analysis.decisions.profit_search import NO_PROFIT, SAME, TIE, Inaccurate, ProfitSearch
from xlins.analysis.decisions.variation import Models, Parameter, find_parameter, parameters, short_name
from xlins.errors import NoAnswerError, XlinsError
from xlins.model.catalogue import PRINCIPLES, GammaLike, LossLike, PrincipleLike
from xlins.money import money
from xlins.numerics.arrays import Array
from xlins.numerics.roots import bisect
from xlins.solver.period import RareYears
from xlins.solver.solution import Solution
from xlins.solver.solve import solve

LOADINGS = ("theta", "alpha", "beta", "base", "minimum")
GRID_ACCURACY = 1e-4  # of the profit curve for a compound total, relative to its top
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


class _Market(ProfitSearch):
    """Judges from the trials whether there is a best loading, and says so."""

    def best(self) -> BestLoading:
        self.first_trial()
        self.limit = profit_limit(self.models, self.free_below(), self.name)
        if self.limit.above_all:
            return self._no_best(self.limit.profit)
        self.scan_down()
        bounded = self.scan_up(self.limit)
        if self.top <= NO_PROFIT * self.trials[0.0].certainty_equivalent:
            raise NoAnswerError(
                f"No {self.name} earns a profit: the buyer takes no loaded cover at any price."
            )
        self.fill_in()
        value = self.peak()
        last = max(self.trials)
        if self.profit(value) <= self.limit.profit * (1 + TIE):
            return self._level_end()
        still_rising = self.profit(last) >= self.profit(value) * (1 - TIE)
        if math.isnan(self.limit.profit) and self.edge and not isinstance(self.edge, Inaccurate):
            # Every price that the buyer can survive has been searched.
            return self._no_best(math.nan, ruin=last) if still_rising else self._found(value)
        falling_to_limit = self.limit.cost == math.inf and self.limit.profit >= 0 and not still_rising
        if not (bounded or falling_to_limit):
            raise self._undecided(last)
        return self._found(value)

    def _level_end(self) -> BestLoading:
        """No loading beats the limit. It is reached only if the buyer drops the layer at a finite price."""

        def reached(value: float) -> bool:
            return self.profit(value) >= self.limit.profit * (1 - SAME)

        if self.limit.cost == math.inf or (self.claim.upper == math.inf and not reached(0.0)):
            last = max(self.trials)
            cut_short = isinstance(self.edge, Inaccurate) or not self.claim.exact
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
                finer = profit if self.claim.exact else self.figures_at(value, 1).expected_profit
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


def _columns(curve: dict[float, float]) -> tuple[Array, Array]:
    return np.array(sorted(curve)), np.array([curve[value] for value in sorted(curve)])

"""The whole year under a contract, and how much of a figure comes from its rarest years."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from xlins.errors import NoAnswerError
from xlins.model.contracts.contract import Contract
from xlins.model.contracts.tower import NO_COVER
from xlins.model.losses.discrete import BODY_CELLS, discretise
from xlins.model.losses.loss import ONE_CLAIM, Loss
from xlins.model.losses.mixture import Mixture
from xlins.model.losses.sample import Sample
from xlins.model.losses.totals.compound import Compound
from xlins.model.losses.totals.counts import Count
from xlins.money import money
from xlins.numerics.arrays import Array, Numbers
from xlins.solver.problem import Problem

if TYPE_CHECKING:
    from xlins.solver.solution import Solution

RISK_LEVEL = 0.99
RARE_LEVEL = 0.999
RARE_YEARS = "years rarer than 1 in 1,000"
RARE_FIGURES = (
    *("certainty_equivalent", "tvar_after", "uninsured_cost", "tvar_before"),
    *("expected_indemnity", "premium", "deductible"),
)
MATERIAL = 0.1  # of a certainty equivalent: a smaller part is not worth a warning
SLIGHT = 0.01  # of the mean loss: cover that pays less is next to none
_REMOTE, _FAR_BEYOND = 1e-10, 1e3  # a rate a year, and a ratio of amounts: no grid spans such claims
_ROUGH_CELLS = 600  # enough for the three digits of a warning
_MOST_TOPS, _JUST_ABOVE = 8, 1e-9  # bends that are tried as the end of cover, and where, relative to each
_NOTHING = 1e-6  # of a figure: a smaller remainder is the rough grid's error


def year_of(count: Count, claim: Loss) -> Loss:
    """The year's total of `count` claims."""
    return claim if count.mean == count.upper == 1 else Compound(count, claim)


def total_of_claims(count: Count, amounts: Array, chances: Array) -> Loss:
    """The same for claims of these amounts. Those of nothing are not counted, so that no grid blurs them."""
    if count.upper == 1:
        return Sample(np.append(amounts, 0.0), np.append(chances, max(1 / count.mean - 1, 0.0)))
    far = outliers(amounts, count.mean * chances)
    felt = (amounts > 0) & ~far
    total: Loss = Sample([0.0])
    if share := min(float(chances[felt].sum()), 1.0):
        distinct, position = np.unique(amounts[felt], return_inverse=True)
        claim = Sample(distinct, np.bincount(position, chances[felt]))
        thinned = copy(count)
        thinned.mean, thinned.underdispersion = count.mean * share, count.underdispersion * share
        total = Compound(thinned, claim)
    if not (rate := count.mean * float(chances[far].sum())):
        return total
    return Mixture([1 - rate, rate], [total, Sample(amounts[far] + total.mean, chances[far])])


def outliers(amounts: Array, rates: Array) -> Numbers:
    """Which claims are so remote, and reach so far beyond the rest, that a year holds one or none."""
    order = np.argsort(-amounts)
    usual = amounts[order][np.cumsum(rates[order]) > _REMOTE].max(initial=0.0)
    return (amounts > usual) & (amounts.max() > _FAR_BEYOND * usual)


def _total_kept(contract: Contract, claim: Loss, count: Count, cells: int) -> Loss:
    bends = contract.bends[-_MOST_TOPS:]
    with np.errstate(all="ignore"):
        share = contract.slopes(bends * (1 + _JUST_ABOVE))[0]
    # Where cover falls away after paying much of the loss.
    stops = (share < 0.5) & (contract.indemnity(bends) > bends / 4)
    tops = list(zip(bends[stops], contract.retention(bends[stops]), strict=True))
    claims = discretise(claim, contract.bends, cells, tops)
    return total_of_claims(count, contract.retention(claims.amounts), claims.atoms.chances)


def retained_year(
    contract: Contract, claim: Loss, count: Count, levels: Iterable[float], cells: int = BODY_CELLS
) -> Sample:
    """What the buyer keeps in a year, as weighted amounts that have its quantiles at `levels`."""
    if not count.mean == count.upper == 1:
        claim, contract = _total_kept(contract, claim, count, cells), NO_COVER
    claim = claim.unblurred
    losses = discretise(claim, [*contract.bends, *map(claim.quantile, levels)], cells)
    return Sample(np.maximum(contract.retention(losses.amounts), 0.0), losses.weights)


def tail_values(year: Loss, level: float) -> tuple[float, float]:
    """The value at risk and the tail value at risk."""
    at_risk = year.unblurred.quantile(level)
    return at_risk, at_risk + year.layer_mean(at_risk, math.inf) / (1 - level)


def without_rare_years(year: Sample) -> Sample:
    """The years that cost no more than the 1-in-1,000 one."""
    usual = year.amounts <= year.quantile(RARE_LEVEL)
    return Sample(year.amounts[usual], year.atoms.chances[usual])


def rests_on_rare_years(figure: float, without: float, mean: float = 0.0) -> bool:
    """Whether those years make most of a figure, or most of what a certainty equivalent adds to `mean`."""
    return figure == math.inf or figure - without > max((figure - mean) / 2, MATERIAL * figure)


def year_risk(problem: Problem, contract: Contract, level: float) -> tuple[float, float]:
    """The VaR and TVaR of what is kept of a year's claims; NaN where there are too many claims for a grid."""
    try:
        return tail_values(_total_kept(contract, problem.claim, problem.count, BODY_CELLS), level)
    except NoAnswerError:
        return math.nan, math.nan


class RareYears:
    """What a problem's figures are without those years, roughly. One serves many contracts.

    Each `of_` method gives the change in one figure, in words, if it is great.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._claim, self._count = problem.claim.refined(0), problem.count
        self._one_loss = self._count.mean == self._count.upper == 1
        self._slight = SLIGHT * self._count.mean * self._claim.mean
        self._known: dict[Contract, tuple[Sample, Sample] | None] = {}

    @cached_property
    def _edge(self) -> float:
        """A larger claim, or total, makes its year rare."""
        return self._claim.quantile(1 - min((1 - RARE_LEVEL) / self._count.mean, 1.0))

    @cached_property
    def _losses(self) -> Sample:
        return discretise(self._claim, [self._edge], _ROUGH_CELLS)

    @cached_property
    def usual(self) -> Problem:
        """The problem in the other years. Claim by claim, the rare claims become nothing."""
        amounts, chances = self._losses.amounts, self._losses.atoms.chances
        usual = amounts <= self._edge
        return self._problem._replace(claim=Sample(amounts * usual, chances * (usual | (not self._one_loss))))

    def years(self, contract: Contract) -> tuple[Sample, Sample] | None:
        """What is kept in all years, and in the usual ones; None if there are too many claims for a grid."""
        if contract not in self._known:
            try:
                if self._one_loss:
                    kept = np.maximum(contract.retention(self._losses.amounts), 0.0)
                    year = Sample(kept, self._losses.weights)
                else:
                    year = retained_year(contract, self._claim, self._count, [RARE_LEVEL], _ROUGH_CELLS)
                self._known[contract] = year, without_rare_years(year)
            except NoAnswerError:
                self._known[contract] = None
        return self._known[contract]

    def cost(self, contract: Contract, premium: float = 0.0) -> float:
        """The certainty equivalent over the other years, or NaN."""
        years = self.years(contract)
        return self._problem.utility.cost(NO_COVER, years[1], ONE_CLAIM, premium) if years else math.nan

    def of_cost(self, name: str, contract: Contract, premium: float, cost: float, mean: float) -> list[str]:
        """An infinite certainty equivalent is explained elsewhere."""
        # Leaving those years out seldom takes the cost below the mean, so most need no more work.
        if cost == math.inf or not rests_on_rare_years(cost, mean, mean):
            return []
        return _change(name, cost, self.cost(contract, premium), mean)

    def of_tvar(self, name: str, contract: Contract) -> list[str]:
        if not (years := self.years(contract)):
            return []
        whole, usual = (tail_values(each, RISK_LEVEL)[1] for each in years)
        return _change(name, whole, usual)

    def of_amount(self, name: str, amount: float, of_problem: Callable[[Problem], float]) -> list[str]:
        """Of any amount that `of_problem` works out, unless it is next to nothing."""
        if not (amount > self._slight and self._edge < self._claim.upper):
            return []
        try:
            return _change(name, amount, of_problem(self.usual))
        except NoAnswerError:
            return []

    def of_indemnity(self, contract: Contract, paid: float) -> list[str]:
        return self.of_amount(
            "the expected indemnity", paid, lambda usual: usual.expected_indemnity(contract)
        )

    def of_deductible(self, deductible: float) -> list[str]:
        """The one figure for which the buyer chooses anew."""
        from xlins.solver.optimum import optimum  # which imports this module, for a solution's warnings

        if deductible >= self._claim.upper:
            return []
        return self.of_amount(
            "the best deductible", deductible, lambda usual: optimum(usual).figures.deductible
        )

    def changes(self, solution: "Solution", figures: Collection[str]) -> list[str]:
        """In those of a solution's `figures` that rest on rare years."""
        contract, premium, profit = solution.contract, solution.premium, solution.expected_profit
        claim, gross = self._claim, self._count.mean * self._claim.mean
        checks: dict[str, Callable[[], list[str]]] = {
            "certainty_equivalent": lambda: self.of_cost(
                "the certainty equivalent", contract, premium, solution.certainty_equivalent, gross + profit
            ),
            "tvar_after": lambda: self.of_tvar("the year's TVaR after cover", contract),
            "uninsured_cost": lambda: self.of_cost(
                "the cost of going uninsured", NO_COVER, 0.0, solution.uninsured_cost, gross
            ),
            "tvar_before": lambda: self.of_tvar("the year's TVaR before cover", NO_COVER),
            "expected_indemnity": lambda: self.of_indemnity(contract, solution.expected_indemnity),
            "premium": lambda: self.of_amount("the premium", premium, lambda usual: usual.premium(contract)),
            "expected_profit": lambda: self.of_amount(
                "the expected profit",
                profit,
                lambda usual: usual.premium(contract) - usual.expected_indemnity(contract),
            ),
            "deductible": lambda: self.of_deductible(solution.deductible),
            "loss_mean": lambda: self.of_amount("the mean loss", claim.mean, lambda usual: usual.claim.mean),
            "loss_sd": lambda: self.of_amount(
                "the loss's standard deviation", claim.sd, lambda usual: usual.claim.sd
            ),
        }
        return [change for figure in figures if figure in checks for change in checks[figure]()]

    def warnings(self, solution: "Solution", figures: Collection[str] = RARE_FIGURES) -> list[str]:
        """A sentence on those of these figures that rest on rare years, if any do."""
        changes = self.changes(solution, figures)
        return [resting_on_rare_years(changes)] if changes else []


def policy_warnings(solution: "Solution") -> tuple[str, ...]:
    """Those for a row that shows the contract, its certainty equivalent and its expected indemnity."""
    rare = RareYears(solution.problem).warnings(solution, ("certainty_equivalent", "expected_indemnity"))
    return (*solution.contract_warnings, *rare)


def cost_without_rare_years(problem: Problem, contract: Contract) -> float:
    return RareYears(problem).cost(contract)


def _change(name: str, figure: float, without: float, mean: float = 0.0) -> list[str]:
    if figure == math.inf or not rests_on_rare_years(figure, without, mean):
        return []
    return [f"{name} is {money(without * (without > _NOTHING * figure))}, not {money(figure)}"]


def resting_on_rare_years(changes: Sequence[str]) -> str:
    subject = "One figure rests" if len(changes) == 1 else "Some figures rest"
    return f"{subject} mainly on {RARE_YEARS}. Without them {'; '.join(changes)}."

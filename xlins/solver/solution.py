"""The optimal contract, and all that follows from it."""

import math
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from xlins.advice import advice, rough_deductible
from xlins.errors import XlinsError
from xlins.model.contracts.contract import Contract
from xlins.model.contracts.tower import NO_COVER
from xlins.model.losses.loss import Loss
from xlins.model.losses.totals.per_claim import PerClaim
from xlins.model.premiums.principles import PiecewiseLinear
from xlins.numerics.arrays import Array, Numbers, as_array
from xlins.solver.figures import INPUT_ROUNDING, Optimum
from xlins.solver.period import RISK_LEVEL, RareYears, year_risk
from xlins.solver.problem import Problem
from xlins.solver.theorem import OptimalContract, Shape

MOST_BENDS = 24  # as many as a report can show


class RiskMeasures(NamedTuple):
    """Value at risk and tail value at risk, as `Solution.risk` returns them.

    Attributes
    ----------
    var_before, tvar_before : float
        Of the loss.
    var_after, tvar_after : float
        Of the retained loss, premium not included.
    """

    var_before: float
    tvar_before: float
    var_after: float
    tvar_after: float


class Solution:
    """The optimal contract, as `xlins.solve` returns it.

    Costs are for the period; the contract is for each loss that it covers.

    Attributes
    ----------
    deductible : float
        The loss up to which nothing is paid. It is at least the largest loss if no cover is best.
    premium : float
        What the contract costs.
    expected_indemnity : float
        The insurer's mean payout.
    expected_profit : float
        The premium less the expected indemnity.
    payment_probability : float
        The chance that anything is paid in the period.
    certainty_equivalent : float
        The sure cost that is as bad as the premium and the retained loss.
    uninsured_cost : float
        The same for buying nothing. It may be infinite.
    gain : float
        The uninsured cost less the certainty equivalent.
    period_var_before, period_var_after, period_tvar_before, period_tvar_after : float
        At 99%, of the whole period's loss and of what is kept of it, premium not included.
    M, log_M : float
        The paper's constant E[exp(gamma * retained loss)], and its logarithm.
    error_estimate : float
        The largest relative error of the deductible, premium, expected indemnity, certainty equivalent
        and log_M.
    excess_cost_bound : float or None
        Under a variance, standard deviation or distortion premium: no contract has a certainty equivalent
        lower by more than this. None under E[g(I)], where the paper's theorem is the proof.
    warnings : tuple of str
        What to know before relying on the answer, first those from reading or fitting the loss.
    bends : numpy.ndarray
        The losses at which the contract bends.
    basis : {"single", "aggregate", "per_claim"}
        What the contract applies to.
    loss, principle, utility, gamma
        The problem, as it was read.
    claim : loss object
        The loss that the contract applies to: one claim, on a per-claim basis.

    Examples
    --------
    >>> import xlins
    >>> best = xlins.solve("lognormal(mean=250000, cv=2)", "expected_value(theta=0.2)", 1e-6)
    >>> round(best.deductible), round(best.premium)
    (341461, 117749)
    >>> round(best.indemnity(1e6)), round(best.risk(0.99).var_after)
    (658539, 341461)
    """

    def __init__(self, loss: Loss | PerClaim, problem: Problem, optimum: Optimum) -> None:
        self.loss, self._solved, self.optimum, figures = loss, problem, optimum, optimum.figures
        self.claim, self._count, self.principle, self.utility = problem
        self.deductible = max(figures.deductible, 0.0)
        self.premium = figures.premium
        self.expected_indemnity = figures.expected_indemnity
        self.expected_profit = figures.expected_profit
        self.certainty_equivalent = figures.certainty_equivalent
        self.log_M = figures.log_M
        self.error_estimate = optimum.error + INPUT_ROUNDING
        self.excess_cost_bound = optimum.bound

    @property
    def M(self) -> float:
        """E[exp(gamma * retained loss)], or inf past a double's range.

        Under another utility: the expected marginal utility, relative to that with no retained loss.
        """
        try:
            return math.exp(self.log_M)
        except OverflowError:
            return math.inf

    @property
    def gamma(self) -> float | None:
        """The buyer's risk aversion; None unless the utility is exponential."""
        return self.utility.gamma

    @property
    def basis(self) -> Literal["single", "aggregate", "per_claim"]:
        return self.loss.basis

    @property
    def problem(self) -> Problem:
        """The problem that it solves, which prices and values any other contract."""
        return self._solved._replace(claim=self.loss.insured[0])

    @cached_property
    def contract(self) -> Contract:
        """What is paid on each loss."""
        figures, g = self.optimum.figures, self.principle
        if g.method != "convex":
            g = PiecewiseLinear.like(g)
        with np.errstate(all="ignore"):
            return self.optimum.contract or OptimalContract(
                Shape(g, self.utility.at(figures.wealth_left)), figures.deductible
            )

    @property
    def bends(self) -> Array:
        """The losses at which the contract bends, from the deductible up.

        A distortion bends between every two claims of a sample, so then this is an even selection.
        """
        if self.optimum.contract is NO_COVER:
            return np.array([self.deductible] if self.deductible < math.inf else [])
        bends = self.contract.bends
        if self.principle.method == "distortion" and bends.size > MOST_BENDS:
            return bends[np.linspace(0, bends.size - 1, MOST_BENDS).astype(int)]
        return bends.copy()

    def indemnity(self, x: Numbers) -> Numbers:
        """What the insurer pays on a loss `x`: a number, or an array of the same shape."""
        return self.contract.indemnity(x)

    def retention(self, x: Numbers) -> Numbers:
        """What the buyer keeps. Unlike x - indemnity(x), it keeps its digits when x is large."""
        return self.contract.retention(x)

    @cached_property
    def payment_probability(self) -> float:
        """The chance that the insurer pays anything in the period."""
        return -math.expm1(self._count.log_pgf(-self.claim.sf(self.deductible))) + 0.0

    @cached_property
    def uninsured_cost(self) -> float:
        """The certainty equivalent of buying nothing, which may be infinite."""
        if self.deductible >= self.claim.upper:
            return self.certainty_equivalent
        return self._solved.cost(NO_COVER)

    @property
    def gain(self) -> float:
        """What the contract is worth to the buyer: the uninsured cost less the certainty equivalent."""
        return max(self.uninsured_cost - self.certainty_equivalent, 0.0)

    def risk(self, level: float = 0.99) -> RiskMeasures:
        """Value at risk and tail value at risk; of one claim, on a per-claim basis."""
        if as_array(level, "level").ndim or not 0 < level < 1:
            raise XlinsError(f"The level is {level!r}. Give a probability between 0 and 1, such as 0.99.")
        before = self.claim.unblurred.quantile(level)
        after = self.retention(before)
        with np.errstate(all="ignore"):
            beyond = self.contract.retained.mean(self.claim, before)
            whole = self.claim.layer_mean(before, math.inf)
        return RiskMeasures(
            before, before + whole / (1 - level), after, after + max(beyond, 0.0) / (1 - level)
        )

    def period_risk(self, level: float = RISK_LEVEL) -> RiskMeasures:
        """The same of the whole period's loss, on every basis. On a per-claim basis it is good to 0.5%."""
        risk = self.risk(level)
        if self.basis != "per_claim":
            return risk
        before, after = (year_risk(self._solved, each, level) for each in (NO_COVER, self.contract))
        return RiskMeasures(*before, *after)

    @cached_property
    def _period(self) -> RiskMeasures:
        return self.period_risk()

    @property
    def period_var_before(self) -> float:
        return self._period.var_before

    @property
    def period_var_after(self) -> float:
        return self._period.var_after

    @property
    def period_tvar_before(self) -> float:
        return self._period.tvar_before

    @property
    def period_tvar_after(self) -> float:
        return self._period.tvar_after

    @cached_property
    def contract_warnings(self) -> tuple[str, ...]:
        """Those of `warnings` that doubt the contract itself. They are quick enough for a table of solves."""
        doubts = advice(self.loss, self.claim, self.principle, self.gamma, self.contract, self.deductible)
        rough = self.optimum.rough_deductible
        return (*doubts, rough_deductible(*rough)) if rough else tuple(doubts)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What to know before relying on the answer. The contract and its cost meet their stated accuracy."""
        return (*self.loss.warnings, *self.contract_warnings, *RareYears(self.problem).warnings(self))

    def __repr__(self) -> str:
        return f"<Solution deductible={self.deductible:.7g} premium={self.premium:.7g}>"

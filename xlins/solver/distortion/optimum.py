"""The best contract with a slope from 0 to 1, when a unit of cover at x costs w(S(x)).

With c = ln(M) / gamma, the payment I on an amount x with chance p and price q costs

    p exp(gamma (x - I - c)) / gamma + q I,

which is least at I = x - c - ln(q / p) / gamma. Where that would fall as x rises, neighbours pool their
p exp(gamma x) and their q, and the contract is flat. So, as in the paper, the shape comes first, and c is
the root of one equation. On a sample this is exact. A density is cut into cells, which are split wherever
a flat ends; a level is stationary in its ends, so it errs by the square of a cell's width.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from xlins.errors import NoAnswerError
from xlins.model.contracts.contract import Contract
from xlins.model.contracts.tower import NO_COVER
from xlins.model.premiums.distortions import DistortionPrinciple
from xlins.model.premiums.principle import ALL_BUT_CERTAIN
from xlins.numerics.arrays import EPSILON
from xlins.numerics.roots import find_root
from xlins.solver.distortion.cells import Cells, first_edges
from xlins.solver.distortion.contract import Plan, contract_of
from xlins.solver.distortion.proof import excess_cost_bound
from xlins.solver.figures import Figures, Optimum, relative_error
from xlins.solver.problem import Problem
from xlins.solver.theorem import imbalance_of_M

MAX_ROUNDS = 20
MAX_CELLS = 150_000
_FINE = 3e-4  # of the scale on which the contract bends: a cell this narrow errs by about 1e-8
_FAINT = 1e-11  # a fall in ln S that rounding would spoil
_STEEP = 2.0  # gamma times the widest cell that one Gauss rule follows
_WEIGHTLESS = -30.0  # the logarithm of a share that no figure can feel
_CERTAIN = 1e-10  # a smaller chance of no loss is lost in the rounding of the equation for c
_FAR_OUT = 100.0  # gamma times an amount, from which its rounding shows in exp(gamma R)
_ROOT = 1e-12
_BUDGET = 1e-9  # how closely it is spent; the premium's integral is no better
_MARGIN = 3.0  # the error, over the difference between two sets of cells
_NEAR = 1e-3  # the first step from the c of the cells before


def distortion_optimum(problem: Problem[DistortionPrinciple]) -> Optimum:
    claim = problem.claim.thinned()
    problem = problem._replace(claim=claim)
    found = _Solver(problem, 0).optimum()
    if claim.exact and not claim.discrete:
        other, found = found, _Solver(problem, 1).optimum()
        differences = np.nan_to_num(np.subtract(found.figures, other.figures), nan=0.0, posinf=np.inf)
        found = found._replace(
            error=found.error + relative_error(problem, found.figures, _MARGIN * differences)
        )
    return found


class _Solver:
    def __init__(self, problem: Problem[DistortionPrinciple], level: int) -> None:
        self.problem, self.fine = problem, _FINE / 2**level
        self.claim, self.count, self.principle, utility = problem
        self.gamma, self.shift, self.certain = utility.gamma, 0.0, _CERTAIN
        faint = 0.0 if self.claim.discrete and self.claim.exact else _FAINT / 10**level
        self.cells = Cells(self.claim, self.principle, self.gamma, first_edges(self.claim, level), faint)

    def optimum(self) -> Optimum:
        found = self._optimum()
        if not found.error < self.problem.accuracy / 10 and not self._ties():
            # Rounding may hide what little the chance of no loss decides.
            self.certain = ALL_BUT_CERTAIN
            return self._optimum() if self._ties() else found
        return found

    def _optimum(self) -> Optimum:
        plan = self._resolved(self._free_shift)
        contract, premium = self._priced(plan)
        if binding := premium > self.principle.budget:
            plan = self._within_budget(plan.shift)
            contract, premium = self._priced(plan)
        log_M = self.count.log_mgf_of_total(self._log_tilted(plan))
        if self.count.underdispersion < 0 and not binding:
            log_M = (
                self.count.mean / self.count.underdispersion * self.gamma * plan.shift
            )  # keeps digits near the pole
        if not log_M < math.inf:
            term = f"budget={self.principle.budget:g}" if binding else str(self.principle)
            raise NoAnswerError(
                f"What {term} leaves the buyer to keep is infinitely bad, or too large to calculate. "
                "Raise any budget or limit, or lower gamma or the loss's cap."
            )
        deductible = self.claim.upper if contract is NO_COVER else float(contract.bends[0])
        paid = self.problem.expected_indemnity(contract)
        figures = Figures(deductible, premium, paid, premium - paid, premium + log_M / self.gamma, log_M)
        bound = excess_cost_bound(
            self.problem, self.cells, contract, premium, plan.shift if binding else None
        )
        error = max(bound / (figures.certainty_equivalent or 1.0), self._rounding(plan, figures, binding))
        return Optimum(figures, error, contract, bound=bound)

    def _priced(self, plan: Plan) -> tuple[Contract, float]:
        contract = contract_of(self.cells, plan) or NO_COVER
        return contract, self.problem.premium(contract)

    def _plan(self, shift: float) -> Plan:
        """No payment may pass the loss. Where one would, the cells below are paid in full, and left out."""
        x, (levels, flat), first = self.cells.x, self.cells.pooled, 0
        if levels[0] - shift > x[0]:
            first = bisect_left(
                range(x.size), True, key=lambda at: self.cells.first_level(at) - shift <= x[at]
            )
            levels, flat = self.cells.pooled_from(first) if first < x.size else (levels[:0], flat[:0])
        paid = np.maximum(levels - shift, x[first - 1] if first else 0.0)
        if first:
            paid, flat = np.append(x[:first], paid), np.append(np.arange(first), flat)
        return Plan(shift, np.minimum(paid, self.principle.limit), flat, first)

    def _log_tilted(self, plan: Plan) -> float:
        """ln E[exp(gamma R) - 1] for one claim."""
        cells = self.cells
        kept = self.gamma * (cells.x - plan.paid)
        if self.gamma * cells.x[-1] > _FAR_OUT:
            # There x less the payment has lost its digits, but a cell on its own keeps just this.
            capped = (plan.paid >= self.principle.limit) & (plan.paid < math.inf)
            alone = ~plan.pooled & (plan.paid > 0) & ~capped
            alone[: plan.in_full + bool(plan.in_full)] = False
            kept = np.where(alone, self.gamma * plan.shift + cells.log_price - cells.log_chance, kept)
        kept = np.maximum(kept, 0.0)
        logs = cells.log_chance + kept
        if not (top := float(logs.max())) < math.inf:
            return math.inf
        return top + float(np.log(np.exp(logs - top) @ -np.expm1(-kept)))

    def _imbalance(self, shift: float) -> float:
        log_tilted = math.log(abs(self.count.underdispersion)) + self._log_tilted(self._plan(shift))
        return imbalance_of_M(self.gamma * shift, log_tilted)

    def _free_shift(self) -> float:
        underdispersion, cells = self.count.underdispersion, self.cells
        if not underdispersion:
            return 0.0
        levels = cells.pooled[0]
        if self._ties():
            # A sure payment is sold at cost, so any can be added. This contract has none.
            at_first = (
                self.claim.lower
                - (math.log1p(self.principle.theta) + self.principle.log_slope(0.0)) / self.gamma
            )
            return float(min(levels[0], at_first))
        sign = math.copysign(1.0, underdispersion)
        # A single loss nearly always has a deductible, and so a shift above the first level.
        least = float(levels[0]) * 1.25 if underdispersion == 1 and levels[0] < math.inf else 0.0
        guess = abs(self.shift) or max(abs(underdispersion) * min(self.claim.typical, self.claim.mean), least)
        step = _NEAR if self.shift else 0.25
        self.shift = sign * find_root(
            lambda size: self._imbalance(sign * size), guess, step=step, tolerance=_ROOT
        )
        return self.shift

    def _ties(self) -> bool:
        levels = self.cells.pooled[0]
        at_cost = self.count.underdispersion == 1 and self.principle.sure_at_cost
        certain = self.cells.log_survival[0] >= -self.certain
        return bool(at_cost and certain and not levels[-1] - levels[0] > self.principle.limit)

    def _rounding(self, plan: Plan, figures: Figures, binding: bool) -> float:
        """What rounding in the equation for c can do to the figures. Where contracts tie, that is a lot."""
        drift, shift = 64 * EPSILON * (abs(plan.shift) + 1 / self.gamma), plan.shift
        if self.count.underdispersion and not binding and not self._ties():
            noise, drift = 64 * EPSILON * (1 + self.gamma * abs(shift)), _ROOT * abs(shift) * 4
            while drift < abs(shift) and not (
                self._imbalance(shift - math.copysign(drift, shift)) < -noise
                and self._imbalance(shift + math.copysign(drift, shift)) > noise
            ):
                drift *= 10
        moved = (
            drift * self.count.mean * np.exp(self.cells.log_unit_price[plan.paid > 0].max(initial=-np.inf))
        )
        errors = Figures(drift, moved, min(moved, drift * self.count.mean), 0.0, 0.0, self.gamma * moved)
        return relative_error(self.problem, figures, errors)

    def _within_budget(self, free: float) -> Plan:
        """A budget raises every price in proportion, which only raises c."""
        budget = self.principle.budget

        def spare(extra: float) -> float:
            premium = self._priced(self._resolved(partial(float, free + extra)))[1]
            left = math.log(budget / premium) if premium > 0 else math.inf
            return left if abs(left) > _BUDGET * (not self.claim.discrete) else 0.0

        extra = find_root(spare, self.claim.typical, tolerance=_ROOT)
        plan = self._resolved(partial(float, free + extra))
        if not abs(self._priced(plan)[1] / budget - 1) < self.problem.accuracy:
            raise NoAnswerError(f"budget={budget:g} is too small to spend accurately. Raise the budget.")
        return plan

    def _resolved(self, shift: Callable[[], float]) -> Plan:
        """The plan, on cells that have been split until it no longer matters."""
        for rounds_left in reversed(range(MAX_ROUNDS)):
            plan = self._plan(shift())
            # Rounding can keep a negligible flat on the move. The bound and the next level then judge it.
            if self.claim.discrete or not rounds_left or not (coarse := self._coarse(plan)).any():
                return plan
            if self.cells.x.size > MAX_CELLS:
                break
            if (finer := self.cells.split(coarse)) is self.cells:
                return plan
            self.cells = finer
        raise NoAnswerError(
            f"The contract for {self.claim} under {self.principle} has too many bends to find. "
            "Lower gamma, or use a smoother loss."
        )

    def _coarse(self, plan: Plan) -> NDArray[np.bool_]:
        cells, (shift, paid, flat, in_full) = self.cells, plan
        pooled = plan.pooled
        clipped = (paid == 0) | (paid >= self.principle.limit)
        # Cells of one kind are alike: unpaid, at the limit, paid in full, on their own, or on the same flat.
        kind = np.where(pooled | cells.atom, flat, -1)
        kind[:in_full], kind[paid == 0], kind[paid >= self.principle.limit] = -2, -3, -4
        changes = np.diff(kind, prepend=-2 if in_full else -3, append=kind[-1] if cells.tail[-1] else -5) != 0
        width, fall = cells.right - cells.left, -np.diff(cells.log_survival)
        wide = (width > self.fine * np.minimum(cells.right, 1 / self.gamma)) | (fall > self.fine)
        if in_full and pooled[in_full : in_full + 1].any():
            # Where full cover ends, the level of the flat above is not stationary.
            wide[in_full - 1 : in_full + 1] = True
        most = cells.log_chance + self.gamma * (cells.right - paid - shift)
        weighty = most - np.where(clipped, 0.0, cells.log_unit_price[flat]) > _WEIGHTLESS
        steep = (pooled | clipped) & (self.gamma * width > _STEEP) & weighty
        divisible = (width > self.fine**2 * cells.right) & (fall > 100 * cells.faint) & ~cells.tail
        return ((changes[:-1] | changes[1:]) & wide | steep) & divisible

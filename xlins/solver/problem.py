"""A problem as the solver takes it, and the test of whether it has a finite answer."""

import math
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from xlins.errors import NoAnswerError, XlinsError
from xlins.model.catalogue import as_loss, as_principle, as_utility
from xlins.model.contracts.contract import Contract
from xlins.model.losses.loss import ADD_A_CAP, Loss
from xlins.model.losses.totals.counts import Count
from xlins.model.losses.totals.per_claim import PerClaim
from xlins.model.notation import Term
from xlins.model.premiums.principle import Principle
from xlins.model.utilities.utility import Cara, Utility
from xlins.money import EXACT, money
from xlins.numerics.arrays import Array, as_number
from xlins.numerics.refinement import Schedule, refine

ACCURACY = 1e-9
UTILITY_ACCURACY = 1e-8
GRID_ACCURACY = 1e-6
MARKET_ACCURACY = 1e-6  # under a premium other than E[g(I)]
# An amount below this share of the loss's own size is judged against that share instead of itself.
NEGLIGIBLE = 1e-4
GRID_NEGLIGIBLE = 1e-3
# A grid's error falls at least fourfold with each level. Fits of a function are alike, and may share a bias.
GRIDS = Schedule(range(8), latest=1.5, earlier=0.375, gain=4.0, alone=30.0)
FITS = Schedule(range(3), latest=5.0, earlier=5.0, gain=1.0, alone=0.0)


Pricing = TypeVar("Pricing", bound=Principle)


class Problem(NamedTuple, Generic[Pricing]):
    """A loss, an insurer and a buyer. Figures for a contract are for the period."""

    claim: Loss  # what the contract applies to
    count: Count  # type: ignore[assignment]  # how many times it applies
    principle: Pricing
    utility: Utility

    @property
    def exact(self) -> bool:
        return self.claim.exact and self.principle.exact and self.utility.exact

    def refined(self, level: int) -> "Problem":
        principle = self.principle.refined(level, self.claim.typical)
        return Problem(self.claim.refined(level), self.count, principle, self.utility.refined(level))

    @property
    def schedule(self) -> Schedule:
        return FITS if self.claim.exact else GRIDS

    @property
    def accuracy(self) -> float:
        """The relative error within which figures are stated."""
        if self.principle.method != "convex":
            return MARKET_ACCURACY
        if not self.claim.exact:
            return GRID_ACCURACY
        return ACCURACY if self.utility.gamma else UTILITY_ACCURACY

    @property
    def negligible(self) -> float:
        """The size against which any smaller amount's error is judged."""
        claim = self.claim
        return (NEGLIGIBLE if claim.exact else GRID_NEGLIGIBLE) * min(claim.mean, claim.typical) or 1e-300

    def require_finite(self) -> None:
        """Refuse, from the tail alone, a problem in which every contract costs infinitely much."""
        claim, _, principle, utility = self
        if claim.upper < math.inf:
            return
        if claim.tail_index <= 1:
            raise NoAnswerError(
                f"{claim} has an infinite mean (its tail index is {claim.tail_index:g}), so no contract "
                f"has a finite cost. To get one, {ADD_A_CAP}"
            )
        if principle.limit == math.inf:
            principle.require_finite(claim, utility.gamma)
        elif not (utility.gamma and claim.has_mgf(utility.gamma)):
            cause = f", as {why}" if utility.gamma and (why := claim.why_no_mgf(utility.gamma)) else ""
            raise NoAnswerError(
                f"With a limit of {money(principle.limit, EXACT)} you keep the tail of the loss, and at this "
                f"risk aversion keeping it is infinitely bad{cause}. Remove the limit, or {ADD_A_CAP}"
            )

    def expected_indemnity(self, contract: Contract) -> float:
        return self.count.mean * contract.mean(self.claim)

    def premium(self, contract: Contract) -> float:
        """Whatever the principle's limit and budget. It may be infinite."""
        return self.count.mean * self.principle.price(contract, self.claim)

    def cost(self, contract: Contract, premium: float = 0.0) -> float:
        """The certainty equivalent of paying `premium` and keeping what the contract leaves."""
        return self.utility.cost(contract, self.claim, self.count, premium)

    def indifference_premium(self, contract: Contract, cost: float) -> float:
        """The premium at which the contract's certainty equivalent is `cost`; NaN if there is none."""
        return self.utility.indifference_premium(contract, self.claim, self.count, cost)

    def verified(
        self,
        compute: Callable[["Problem"], Sequence[float]],
        floors: Sequence[float] | None = None,
        accuracy: float | None = None,
    ) -> list[float]:
        """`compute(problem)`; where that rests on a grid or a fit, on finer ones until they agree.

        A figure smaller than its floor is judged against the floor. NaN stands for one with no meaning.
        """
        if self.exact:
            return [float(figure) for figure in compute(self)]
        least = self.count.mean * self.negligible if floors is None else floors

        def excess(figures: Array, errors: Array) -> float:
            relative = errors / np.maximum(np.abs(figures), least)
            return float(np.max(relative, where=errors != 0, initial=0.0)) / (accuracy or self.accuracy)

        found = refine(lambda level: np.array(compute(self.refined(level)), float), excess, self.schedule)
        with np.errstate(all="ignore"):
            if excess(*found) <= 1:
                return found[0].tolist()
        raise NoAnswerError(
            "Its cost could not be calculated accurately from the function given. Give its slope, or use "
            "notation."
            if self.claim.exact
            else "Its cost rests on totals too rare for the grid to show. Use a lower cap or gamma, or "
            "per_claim."
        )


def choose_utility(gamma: object, utility: object, tolerance: object = None) -> Utility:
    """The buyer, from whichever one of the three is given."""
    if tolerance is not None:
        if gamma is not None or utility is not None:
            other = "utility" if gamma is None else "gamma"
            raise XlinsError(f"Both {other} and tolerance are given. Keep one: tolerance is 1 / gamma.")
        if isinstance(tolerance, str):
            return as_utility(f"cara(tolerance={tolerance})")
        return Cara.from_term(Term("cara", (), {"tolerance": as_number(tolerance, "tolerance")}))
    if gamma is not None and utility is not None:
        raise XlinsError("Both gamma and utility are given. Keep one: gamma is short for cara(gamma=...).")
    return as_utility(gamma if utility is None else utility)


def split_loss(loss: Loss | PerClaim, utility: Utility) -> tuple[Loss, Count]:
    if loss.basis == "per_claim" and not utility.gamma:
        raise NoAnswerError(
            f"There is no method for per_claim under {utility}: the claims interact through wealth. "
            "Use gamma, or insure the total with compound(...)."
        )
    return loss.insured


def read_problem(
    loss: object, principle: object, gamma: object, utility: object, tolerance: object = None
) -> tuple[Loss | PerClaim, Problem]:
    model, pricing, buyer = as_loss(loss), as_principle(principle), choose_utility(gamma, utility, tolerance)
    return model, Problem(*split_loss(model, buyer), pricing, buyer)

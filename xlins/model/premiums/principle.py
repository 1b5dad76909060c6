"""What every premium principle offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, NamedTuple, Self

import numpy as np

from xlins.model.contracts.contract import Contract
from xlins.model.losses.loss import Loss
from xlins.model.notation import Term, write_number
from xlins.model.parameters import Notated, Parameters
from xlins.numerics.arrays import Array, Numbers

ALL_BUT_CERTAIN = 1e-6  # the chance of no loss, below which a payment counts as sure
BELOW_COST = ", which prices small payments below cost"


class PointPrices(NamedTuple):
    premium: float
    slopes: Array  # its derivative by the payment on each loss
    bending: Array  # and its second derivative, at least roughly


class Principle(ABC):
    """What the insurer charges for a contract, and the terms within which the buyer must choose one."""

    limit: Numbers = math.inf  # the most that the contract may pay
    budget = math.inf  # the most that the buyer will spend
    kinks: Array = np.empty(0)  # the payments at which the price of a further unit jumps
    method = "convex"  # the solver's method for it
    constant_curvature = False  # whether its optimum under exponential utility is straight between its bends
    linear = False  # whether that price is constant between its kinks
    exact = True  # False when it is fitted to a user's function, and `refined` gives another fit
    columnar = False  # whether it is a g in closed form, whose parameters may also be columns
    term: Term | None = None  # its notation, if it has any

    @abstractmethod
    def price(self, contract: Contract, loss: Loss) -> float:
        """The premium for `contract` on one `loss`, whatever the limit and the budget. It may be infinite."""

    @abstractmethod
    def on_points(self, x: Array, paid: Array, log_chance: Array) -> PointPrices:
        """The price of payments on a few losses `x`, in any order, to steer a search."""

    @property
    def degree(self) -> Numbers:
        """Unlimited cover has a finite price only if the loss's tail index is above this."""
        return 1.0

    @abstractmethod
    def require_finite(self, loss: Loss, gamma: float | None) -> None:
        """Refuse an unbounded loss if covering as much of its tail as the buyer must is infinitely dear."""

    @property
    def sure_at_cost(self) -> bool:
        """Whether it loads risk, but not a payment that is certain."""
        return False

    @property
    def loading(self) -> float | None:
        """theta, if the premium is just (1 + theta) E[I]."""
        return None

    def refined(self, level: int, scale: float) -> Self:
        return self

    def advice(self, contract: Contract, loss: Loss) -> Iterator[str]:
        """Reasons to doubt its price for this contract."""
        yield from ()

    def set_terms(self, given: Parameters) -> None:
        self.limit = given.positive("limit", self.limit)
        self.budget = given.positive("budget", self.budget)

    def _terms_in_words(self) -> str:
        terms = {"limit": self.limit, "budget": self.budget}
        return "".join(f", {key}={write_number(value)}" for key, value in terms.items() if value < math.inf)

    def __repr__(self) -> str:
        return f"<{self}>"


class NamedPrinciple(Notated, Principle):
    optional: ClassVar[tuple[str, ...]] = ("limit", "budget")

    @classmethod
    def from_term(cls, term: Term) -> Self:
        principle = super().from_term(term)
        if "limit" in term.named or "budget" in term.named:
            principle.set_terms(Parameters(term))
        return principle

"""The optimal contract under the claims themselves and under their fits, on one footing."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from xlins.advice import small_claims_left_out
from xlins.analysis.basis import basis_named
from xlins.analysis.fitting.bootstrap import Intervals, bootstrap, rests_on_sample
from xlins.errors import NoAnswerError, XlinsError
from xlins.model.catalogue import CountLike, LossLike, as_count, compound, per_claim, with_modifiers
from xlins.model.losses.loss import Loss
from xlins.model.premiums.principles import Principle
from xlins.model.utilities.utility import Utility
from xlins.numerics.arrays import as_number
from xlins.solver.period import RareYears
from xlins.solver.solve import solve

SAMPLE, TAIL = "sample", "gpd tail"


@dataclass(frozen=True)
class Contract:
    """Where the solver has no answer the figures are None, and `note` says why."""

    model: str  # "sample", "gpd tail" or a family
    at_policy_limit: bool  # whether its claims are cut off there, as the recorded ones are
    loss: str
    deductible: float | None = None
    premium: float | None = None
    intervals: Intervals | None = None  # of the sample
    note: str = ""


@dataclass(frozen=True)
class Comparison:
    contracts: tuple[Contract, ...]  # the sample's first
    principle: str
    utility: str
    basis: str  # "single", "aggregate" or "per_claim"
    frequency: str | None
    cap: float | None
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Footing:
    """All that the contracts under different models share."""

    principle: Principle
    utility: Utility
    frequency: CountLike | None
    basis: str | None
    cap: float | None

    def checked_basis(self) -> str:
        if self.basis is None:
            return "single" if self.frequency is None else "aggregate"
        if self.frequency is None:
            raise XlinsError("A basis needs a frequency, the claims in a period. Give both, or neither.")
        basis = basis_named(str(self.basis))
        if basis is None:
            raise XlinsError(f"The basis is {self.basis!r:.60}. Give 'aggregate' or 'per_claim'.")
        return basis

    def contract(self, model: str, claim: LossLike, policy_limit: float | None) -> tuple[Contract, list[str]]:
        """One model's contract, and its warnings."""
        loss = with_modifiers(with_modifiers(claim, cap=self.cap), cap=policy_limit)
        if self.frequency is not None:
            loss = (per_claim if self.checked_basis() == "per_claim" else compound)(self.frequency, loss)
        row = Contract(model, policy_limit is not None, str(loss))
        try:
            solution = solve(loss, self.principle, self.utility)
        except NoAnswerError as refusal:
            return replace(row, note=str(refusal)), []
        row = replace(row, deductible=float(solution.deductible), premium=float(solution.premium))
        if rests_on_sample(loss):
            try:
                row = replace(row, intervals=bootstrap(loss, self.principle, self.utility))
            except NoAnswerError as refusal:
                row = replace(row, note=str(refusal))
        rare = RareYears(solution.problem).warnings(solution, ("expected_indemnity",))
        return row, [*solution.contract_warnings, *(f"The {model} contract: {each}" for each in rare)]


def compare(
    claims: Loss,
    fitted: Mapping[str, LossLike],
    threshold: float | None,
    policy_limit: float | None,
    on: Footing,
) -> Comparison:
    """`fitted` is each model's loss. Under a policy limit each is solved cut off there, and whole."""
    basis = on.checked_basis()
    cap = None if on.cap is None else as_number(on.cap, "cap")
    if policy_limit is not None and cap is not None and cap <= policy_limit:
        policy_limit = None
    solved = [on.contract(name, claim, policy_limit) for name, claim in {SAMPLE: claims, **fitted}.items()]
    if policy_limit is not None:
        solved += [on.contract(name, claim, None) for name, claim in fitted.items()]
    rows = tuple(row for row, _ in solved)
    warnings = [warning for _, each in solved for warning in each]
    # The solver cannot know that the sample, too, starts at the threshold.
    if threshold and rows[0].deductible is not None:
        warnings += small_claims_left_out(threshold, rows[0].deductible, totalled=basis == "aggregate")
    frequency = None if on.frequency is None else str(as_count(on.frequency))
    return Comparison(
        rows, str(on.principle), str(on.utility), basis, frequency, cap, (*dict.fromkeys(warnings),)
    )

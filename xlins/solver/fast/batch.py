"""Solves many problems together: those of one kind as arrays, the rest one by one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xlins.advice import EXTREME_AVERSION
from xlins.errors import XlinsError
from xlins.model.catalogue import GammaLike, LossLike, PrincipleLike
from xlins.numerics.arrays import Array
from xlins.solver.fast.fixed_quadrature import estimate
from xlins.solver.fast.fixed_rule import ParametricProblem
from xlins.solver.fast.rare_screen import may_rest_on_rare_years
from xlins.solver.fast.stacking import Rows, stacks_from_columns, stacks_from_models, take
from xlins.solver.figures import INPUT_ROUNDING, VOUCHED
from xlins.solver.period import policy_warnings
from xlins.solver.solve import solve

KEYS = ("deductible", "premium", "expected_indemnity", "expected_profit", "certainty_equivalent", "log_M")
RULES = (32, 64, 128)
_NODES_AT_ONCE = 10_000  # so that the working arrays stay in the processor's cache


class Batch(NamedTuple):
    figures: dict[str, Array]  # KEYS and error_estimate; NaN in refused rows
    refusals: dict[int, XlinsError]
    warnings: dict[int, tuple[str, ...]]


def solve_many(
    losses: Sequence[LossLike], principles: Sequence[PrincipleLike], gammas: Sequence[GammaLike]
) -> Batch:
    """Row i is `solve(losses[i], principles[i], gammas[i])`, to the same accuracy."""
    table = np.full((len(losses), len(KEYS) + 1), np.nan)
    untried = np.ones(len(losses), bool)
    with np.errstate(all="ignore"):
        for rows, stack in stacks_from_columns(losses, principles, gammas):
            _solve_together(rows, stack, table)
            untried[rows] = False
        others = (
            (row, losses[row], principles[row], gammas[row]) for row in np.flatnonzero(untried).tolist()
        )
        for rows, stack in stacks_from_models(others):
            _solve_together(rows, stack, table)

    # Rows that earn a warning get it from a single solve.
    table[table[:, KEYS.index("log_M")] > EXTREME_AVERSION / 2] = np.nan
    refusals, warnings = {}, {}
    for row in np.flatnonzero(np.isnan(table[:, 0])).tolist():
        try:
            solution = solve(losses[row], principles[row], gammas[row])
            if doubts := policy_warnings(solution):
                warnings[row] = doubts
            table[row] = [getattr(solution, key) for key in (*KEYS, "error_estimate")]
        except XlinsError as refusal:
            refusals[row] = refusal.with_traceback(None)
    return Batch(dict(zip((*KEYS, "error_estimate"), table.T.copy(), strict=True)), refusals, warnings)


def _solve_together(rows: Rows, problem: ParametricProblem, table: Array) -> None:
    """Fill the rows of `table` that the fixed rules can vouch for, trying finer rules on the others.

    Rows that may rest on rare years are left empty, for a single solve to check.
    """
    settled = np.zeros(rows.size, bool)
    pending, shifts = np.arange(rows.size), problem.first_shift()
    for size in RULES:
        pieces = -(-pending.size * size // _NODES_AT_ONCE)
        for chunk in np.array_split(pending, pieces) if pieces else ():
            part = take(problem, chunk)
            figures, error, rule = estimate(part, size, shifts[chunk])
            columns = np.hstack([*(getattr(figures, key) for key in KEYS), error + INPUT_ROUNDING])
            settled[chunk] = error[:, 0] <= VOUCHED
            good = settled[chunk] & ~may_rest_on_rare_years(rule, figures)
            table[rows[chunk[good]]] = columns[good]
            shifts[chunk] = np.where(figures.log_M > 0, figures.log_M / part.gamma, shifts[chunk])
        pending = pending[~settled[pending]]

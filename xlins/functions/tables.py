"""The functions that explain a solution: its summary, the paper's iteration, and why it failed."""

import math
from typing import Any

from xlins.analysis.summary import basis_in_words, figures, sentence
from xlins.errors import XlinsError
from xlins.functions.contract import EXAMPLE_PROBLEM, M_TOO_LARGE
from xlins.functions.declaration import Argument, Example, WorksheetFunction
from xlins.functions.problems import PROBLEM, cached, models_of, solution_of
from xlins.inputs.cells.arguments import read_optional_number
from xlins.inputs.values import Value
from xlins.solver.iteration import iterate

Rows = list[list[float | str]]


def _summary(loss: Value, principle: Value, gamma: Value) -> Rows:
    return cached(_summary_rows, loss, principle, gamma)


def _summary_rows(loss: Value, principle: Value, gamma: Value) -> Rows:
    solution = solution_of(loss, principle, gamma)
    # Always one row, at the top: a fixed-size array formula would cut off rows added at the foot.
    warnings = " ".join(solution.warnings)
    rows: Rows = [["Contract", sentence(solution)], ["Warnings", warnings or "None"]]
    for figure in figures(solution):
        rows.append(
            [figure.label, figure.value if math.isfinite(figure.value) else figure.note or "Infinite"]
        )
    basis = basis_in_words(solution)
    if solution.basis == "per_claim":
        basis += " The VaR and TVaR above are one claim's, not the year's: for those, use OPTINS_PERIOD_RISK."
    rows.append(["Basis", basis])
    return rows


def _convergence(loss: Value, principle: Value, gamma: Value, m0: Value, tol: Value) -> Rows:
    return cached(_convergence_rows, loss, principle, gamma, m0, tol)


def _convergence_rows(loss: Value, principle: Value, gamma: Value, m0: Value, tol: Value) -> Rows:
    options: dict[str, Any] = {
        name: number
        for name, value in (("m0", m0), ("tol", tol))
        if (number := read_optional_number(value, name)) is not None
    }
    trace = iterate(*models_of(loss, principle, gamma), **options)
    rows: Rows = [["Step", "M", "ln M", "Deductible", "Error in M", "Note"]]
    for step, (m, log_m, deductible, error) in enumerate(
        zip(trace.M, trace.log_M, trace.deductible, trace.error, strict=True)
    ):
        rows.append([step, m, log_m, deductible if step else "", error, ""])
    rows[-1][-1] = trace.note
    if not trace.converged:
        rows[1][-1] = trace.note  # the foot is a thousand rows away
    return rows


def _check(loss: Value, principle: Value, gamma: Value) -> str:
    try:
        solution = solution_of(loss, principle, gamma)
    except XlinsError as refusal:
        return str(refusal)
    remarks = [f"Warning: {warning}" for warning in solution.warnings]
    if math.inf == solution.M:
        remarks.append(M_TOO_LARGE)
    return " ".join(remarks) or "OK"


FUNCTIONS = (
    WorksheetFunction(
        "OPTINS_SUMMARY",
        "The optimal contract in words, any warnings, and its figures, as two columns of labels and values.",
        PROBLEM,
        "table",
        _summary,
        Example(f"=OPTINS_SUMMARY({EXAMPLE_PROBLEM})", math.log(4) / 2, at=(2, 1)),
        "An infinite figure, such as the cost of going uninsured with a heavy tail, is given in words.",
    ),
    WorksheetFunction(
        "OPTINS_CONVERGENCE",
        "The paper's iteration, a row for each step: M, ln M, the deductible, and the true error in M.",
        (
            *PROBLEM,
            Argument("m0", "The starting value of M. 1 if omitted.", optional=True),
            Argument(
                "tol", "Stop once a step moves M by less than this. 0.000001 if omitted.", optional=True
            ),
        ),
        "table",
        _convergence,
        Example(f"=OPTINS_CONVERGENCE({EXAMPLE_PROBLEM})", 37.0, at=(38, 0)),
        "The first row is a header, and the second is step 0. The last note says why it stopped.",
    ),
    WorksheetFunction(
        "OPTINS_CHECK",
        "OK, or in words why the other functions show an error for this problem, or what they warn of.",
        PROBLEM,
        "text",
        _check,
        Example(f"=OPTINS_CHECK({EXAMPLE_PROBLEM})", "OK"),
        'Gives exactly "OK" only when there is neither an error nor a warning.',
    ),
)

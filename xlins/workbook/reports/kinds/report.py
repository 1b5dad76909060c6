"""The report: the optimal contract for one problem, and the paper's iteration towards it."""

import math

from xlins.analysis.fitting.bootstrap import Intervals, rests_on_sample, usual_intervals
from xlins.analysis.summary import Figure, basis_in_words, figures, period_figures, sentence
from xlins.errors import NoAnswerError
from xlins.inputs.claims.losses.result import Claims
from xlins.money import format_amount, span
from xlins.solver.iteration import iterate
from xlins.solver.solution import Solution
from xlins.solver.solve import solve
from xlins.workbook.files.book import Value
from xlins.workbook.reports.claims_input import experience_results
from xlins.workbook.reports.contract_tables import (
    NO_STEPS,
    TOO_LARGE,
    convergence_table,
    indemnity_table,
    money_decimals,
)
from xlins.workbook.reports.fitted_claims import threshold_results
from xlins.workbook.reports.input_cells import InputCells
from xlins.workbook.reports.kinds.report_advice import first_page, utility_in_words
from xlins.workbook.reports.problem import read_problem
from xlins.workbook.reports.results import Number, Results, Table
from xlins.workbook.reports.style.number_formats import amount

_HEADLINES = ("deductible", "premium", "expected_indemnity")


def results(inputs: InputCells) -> Results:
    problem = read_problem(inputs)
    solution = solve(problem.loss, problem.principle, problem.utility)
    return report_of(solution, inputs, problem.loss_origin, problem.principle_origin, problem.claims)


def report_of(
    solution: Solution,
    inputs: InputCells,
    loss_origin: str,
    principle_origin: str,
    claims: Claims | None = None,
) -> Results:
    """The results for a solved problem. Only the title, units and iteration settings come from `inputs`."""
    steps, ending = convergence(solution, inputs)
    values: dict[str, Value | Number] = {
        "title": inputs.text("title") or "Optimal insurance contract",
        "subtitle": inputs.with_units(basis_in_words(solution)),
        "contract": sentence(solution),
        "basis": basis_in_words(solution),
        "loss": str(solution.loss),
        "loss_origin": loss_origin,
        "principle": str(solution.principle),
        "principle_origin": principle_origin,
        "utility": utility_in_words(solution.utility),
        "convergence_note": ending,
        "iteration": "Its steps are on the sheet Convergence." if steps.rows else ending,
    }
    values["experience_note"], experience = experience_results(claims)
    values["tail"], thresholds = threshold_results(solution.loss.severity_model)
    decimals = money_decimals(solution)
    for figure in (*figures(solution), *period_figures(solution)):
        values[figure.key] = None if math.isnan(figure.value) else _shown(figure, decimals)
        values[f"{figure.key}_note"] = figure.note or None
    if solution.basis == "per_claim":
        values["loss_mean_note"] = "Of one claim, as is the standard deviation."
        values["var_before_note"] = values["tvar_before_note"] = "Of one claim."
    intervals, interval_warnings = _intervals(solution)
    values |= _interval_values(solution, intervals)
    if inputs.has_result("assumptions"):
        values |= first_page(solution, intervals)
    if solution.deductible >= solution.claim.upper:
        values["deductible_note"] = "No loss exceeds it: buy nothing."
    summary = "\n".join(
        [
            sentence(solution),
            basis_in_words(solution),
            f"  Loss        {solution.loss}. {loss_origin}",
            f"  Principle   {solution.principle}",
            f"  Utility     {solution.utility}",
            f"  Deductible  {format_amount(solution.deductible)}",
            f"  Premium     {format_amount(solution.premium)}",
        ]
    )
    return Results(
        summary,
        values,
        {
            "indemnity": indemnity_table(solution),
            "convergence": steps,
            "experience": experience,
            "thresholds": thresholds,
        },
        (*solution.warnings, *interval_warnings),
        {
            "Experience": bool(experience.rows),
            "Threshold": bool(thresholds.rows),
            "Convergence": bool(steps.rows),
        },
    )


def _shown(figure: Figure, decimals: int) -> Value | Number:
    if figure.kind == "money":
        return amount(figure.value, decimals, 4 if figure.key in _HEADLINES else 3)
    if figure.key in ("M", "log_M"):
        return TOO_LARGE if math.isinf(figure.value) else amount(figure.value, 6)
    return figure.value


def _intervals(solution: Solution) -> tuple[Intervals | None, list[str]]:
    """For a sample, how far the answer could move with other claims from the same source; and any warning."""
    try:
        return usual_intervals(solution) if rests_on_sample(solution.loss) else None, []
    except NoAnswerError as refusal:
        return None, [str(refusal)]


def _interval_values(solution: Solution, intervals: Intervals | None) -> dict[str, Value | Number]:
    keys = ("deductible", "premium")
    values: dict[str, Value | Number] = {f"{key}_{end}": None for key in keys for end in ("low", "high")}
    values["interval_note"] = None
    if intervals is None:
        return values
    for key in keys:
        ends = getattr(intervals, key)
        values[f"{key}_low"], values[f"{key}_high"] = (amount(end, money_decimals(solution)) for end in ends)
        values[f"{key}_note"] = f"{intervals.label}: {span(*ends)}"
    values["interval_note"] = (
        f"The intervals come from {intervals.resamples} bootstrap resamples of the claims. "
        + (
            "As those are banded, cut off or very few, they allow for no larger claim than any seen."
            if intervals.rough
            else "They allow for larger claims than any seen."
        )
    )
    return values


def convergence(solution: Solution, inputs: InputCells) -> tuple[Table, str]:
    settings = {key: value for key in ("m0", "tol", "max_steps") if (value := inputs.number(key)) is not None}
    try:
        trace = iterate(solution.loss, solution.principle, solution.utility, **settings)  # type: ignore[arg-type]
    except NoAnswerError as reason:
        return NO_STEPS, str(reason)
    return convergence_table(trace, solution), trace.note

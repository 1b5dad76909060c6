"""The `report` template, and the paper's three examples in the same layout."""

from dataclasses import replace

from openpyxl import Workbook

from workbook_templates.experience import add_experience, add_reading_inputs
from workbook_templates.problem_inputs import (
    POSITIVE,
    Example,
    add_claims,
    add_guide,
    add_input,
    add_lists,
    add_problem,
    inputs_page,
)
from xlins.workbook.reports.fitted_claims import NO_TAIL
from xlins.workbook.reports.style import design
from xlins.workbook.reports.style.charts import Line, line_chart
from xlins.workbook.reports.style.design import AMOUNT, COLUMN, LABEL, NOTE, Item, Page
from xlins.workbook.reports.threshold_sheet import add_threshold_sheet

_PAPER = "of Cao, Li, Young and Zou (2024)"
_UNIT_MEAN = ("exponential", [("mean", 1)])
EXAMPLES = {
    "report": Example(
        "Optimal insurance contract",
        None,
        *("lognormal", [("mean", 250_000), ("cv", 2)]),
        *("quadratic", [("alpha", 1e-7), ("theta", 0.2)]),
        gamma=2e-6,
    ),
    "example1": Example(
        f"Example 1 {_PAPER}", None, *_UNIT_MEAN, "expected_value", [("theta", 1 / 3)], gamma=2
    ),
    "example2": Example(f"Example 2 {_PAPER}", None, *_UNIT_MEAN, "quadratic", [("alpha", 0.5)], gamma=2),
    "example3": Example(
        f"Example 3 {_PAPER}",
        None,
        *_UNIT_MEAN,
        *("stop_loss", [("theta", 0.1), ("delta", 1), ("theta", 0.2), ("delta", 2)]),
        gamma=0.5,
    ),
}

_WIDTHS = (16.5,) * 6
_CHANCE = '[>=0.0001]0.00%_);[>0]"under 0.01%"_);0%_)'


def build(example: Example) -> Workbook:
    workbook = design.new_workbook("report")
    _add_results(workbook)
    _add_inputs(workbook, example)
    add_claims(workbook)
    add_experience(workbook)
    add_threshold_sheet(workbook, NO_TAIL)
    add_convergence(workbook)
    add_lists(workbook)
    return workbook


def _add_inputs(workbook: Workbook, example: Example) -> None:
    page = inputs_page(workbook)
    add_problem(page, example)
    add_reading_inputs(page)
    add_iteration_inputs(page)
    add_guide(page)


def add_iteration_inputs(page: Page) -> None:
    page.heading("The paper's iteration")
    add_input(
        page, "Starting M", "m0", 1, "These three change the Convergence sheet, not the contract.", POSITIVE
    )
    add_input(
        page, "Tolerance", "tol", 1e-6, "It stops when a step changes M by no more than this.", POSITIVE
    )
    add_input(page, "Most steps", "max_steps", 200, "It stops here at the latest. Up to 10,000.", POSITIVE)


def _add_results(workbook: Workbook) -> None:
    first = Page(workbook, "Results", _WIDTHS)
    first.decision("result_contract", "result_case", (2, 2, 2))
    first.gap()
    chart_space = first.chart_space(280)

    page = Page(workbook, "Details", _WIDTHS)
    page.details()
    page.heading("What it costs, and what it is worth")
    page.figure("Deductible", "deductible")
    page.figure("Premium", "premium")
    page.figure("The insurer pays, on average", "expected_indemnity")
    page.figure("Insurer's expected profit", "expected_profit")
    page.figure("Chance of a payment", "payment_probability", style=replace(AMOUNT, number_format=_CHANCE))
    page.figure("Certainty equivalent, insured", "certainty_equivalent")
    page.figure("Cost of going uninsured", "uninsured_cost")
    page.figure("Gain from insuring", "gain")
    page.optional(page.line(None, design.SMALL_PRINT, "result_interval_note"))

    page.heading("The 1-in-100 loss")
    page.row(
        *(
            Item(text, design.SIDE_HEADING, span)
            for text, span in ((None, 2), ("Uninsured", 1), ("Insured", 1), (None, 2))
        )
    )
    for label, key, note in (
        (
            "The year's value at risk, 99%",
            "period_var",
            Item("Insured figures leave out the premium.", NOTE, 2),
        ),
        ("The year's tail value at risk, 99%", "period_tvar", Item(None, NOTE, 2)),
        ("Value at risk of the loss insured", "var", Item(None, NOTE, 2, "result_var_before_note")),
        ("Its tail value at risk", "tvar", Item(None, NOTE, 2, "result_tvar_before_note")),
    ):
        sides = (Item(None, AMOUNT, name=f"result_{key}_{side}") for side in ("before", "after"))
        page.row(Item(label, LABEL, 2), *sides, note)

    page.heading("The inputs, as understood")
    small = replace(NOTE, indent=0)
    for label, key, style in (
        ("Loss", "loss", LABEL),
        ("   read from", "loss_origin", small),
        ("Basis", "basis", LABEL),
        ("Principle", "principle", LABEL),
        ("   read from", "principle_origin", small),
        ("Attitude to risk", "utility", LABEL),
    ):
        page.row(Item(label, style), Item(None, style, 5, f"result_{key}"))
    page.figure("Mean of the loss", "loss_mean")
    page.figure("Standard deviation of the loss", "loss_sd")

    page.heading("The solution")
    page.figure("M", "M")
    page.figure("ln M", "log_M")
    page.figure("Error estimate", "error_estimate", style=replace(AMOUNT, number_format="0E+00_)"))
    page.row(Item("The paper's iteration", LABEL, 2), Item(None, NOTE, 4, "result_iteration"))

    page.heading("Who pays what", new_page=True)
    page.gap(4)
    table = page.table(
        "result_indemnity",
        [
            ("Loss", COLUMN),
            ("Insurer pays", COLUMN),
            ("You keep", COLUMN),
            ("Insurer's share", replace(COLUMN, number_format="0.0%_)")),
            ("Chance exceeded", replace(COLUMN, number_format=_CHANCE)),
            ("", replace(design.TEXT, size=9, colour=design.GREY)),
        ],
    )
    lines = [
        Line("Insurer pays", table.column(1), design.TEAL),
        Line("You keep", table.column(2), design.AMBER),
        Line("Whole loss", table.column(0), design.GREY, dashed=True),
    ]
    first.place(
        line_chart(workbook, "How a loss is shared", ("Loss", "Amount"), table.column(0), lines), chart_space
    )


def add_convergence(workbook: Workbook) -> None:
    page = Page(workbook, "Convergence", _WIDTHS, design.TEAL)
    page.title("Convergence")
    page.line(
        f"The iteration {_PAPER}, step by step. It guesses a constant, M, works out the contract that this "
        "implies, and takes a better M from that. The optimum is solved directly, not by these steps.",
        design.SUBTITLE,
    )
    page.line(None, design.ANSWER, "result_convergence_note", height=44)
    page.gap()
    space = page.chart_space(250)
    page.gap()
    table = page.table(
        "result_convergence",
        [
            ("Step n", replace(COLUMN, number_format="0_)")),
            ("Mₙ", COLUMN),
            ("True M", COLUMN),
            ("True error", replace(COLUMN, number_format="0.00E+00;;0")),
            ("ln Mₙ", COLUMN),
            ("Deductible dₙ", COLUMN),
        ],
    )
    page.sheet.print_title_rows = f"{table.top - 1}:{table.top - 1}"
    lines = [
        Line("Mₙ", table.column(1), design.TEAL, markers=True),
        Line("True M", table.column(2), design.AMBER, dashed=True),
    ]
    constant = line_chart(
        workbook, "The iteration's constant at each step", ("Step n", "M"), table.column(0), lines
    )
    constant.y_axis.number_format = "General"
    page.place(constant, replace(space, width=3))
    lines = [Line("dₙ", table.column(5), design.NAVY, markers=True)]
    deductible = line_chart(
        workbook, "Deductible at each step", ("Step n", "Deductible"), table.column(0), lines
    )
    deductible.legend = None
    page.place(deductible, replace(space, left=space.left + 3, width=3))

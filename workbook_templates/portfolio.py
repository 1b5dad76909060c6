"""The `portfolio` template: a table of policies, and the optimal contract for each."""

from dataclasses import replace

from openpyxl import Workbook
from openpyxl.formatting.rule import FormulaRule
from openpyxl.styles import Font

from workbook_templates.problem_inputs import add_guide, add_input, add_lists, inputs_page
from xlins.workbook.files.area import LAST_ROW, Area, column_letters
from xlins.workbook.reports.kinds.portfolio import MAX_POLICIES
from xlins.workbook.reports.style import design
from xlins.workbook.reports.style.design import COLUMN, INPUT, LABEL, NOTE, Item, Page

_NUMBER = replace(INPUT, align="right", wrap=False, number_format="[>=1000]#,##0_);General_)")
_SMALL = replace(_NUMBER, number_format="[>=0.001]General_);[>0]0.00E+00_);General_)")
_COLUMNS = {
    "id": (20, replace(INPUT, wrap=False, number_format="@")),
    "loss": (46, INPUT),
    "mean": (19, _NUMBER),
    **dict.fromkeys(("cv", "shape"), (8, _NUMBER)),
    **dict.fromkeys(("scale", "cap"), (19, _NUMBER)),
    "prob": (8, _NUMBER),
    "principle": (38, INPUT),
    "theta": (8, _NUMBER),
    "alpha": (12, _SMALL),
    "limit": (19, _NUMBER),
    "gamma": (12, replace(_SMALL, wrap=True)),
}
_WIDTH = 52  # so that no pasted column is overlooked
_BLANK_ROWS = 22
_FLAT = {"principle": "expected_value", "theta": 0.3}
_POLICIES = [
    {"id": "Warehouse", "loss": "lognormal", "mean": 250_000, "cv": 2, **_FLAT, "gamma": 2e-6},
    {"id": "Fleet", "loss": "gamma", "mean": 180_000, "cv": 0.6, **_FLAT, "gamma": 5e-6},
    {"id": "Liability", "loss": "lomax", "shape": 1.8, "scale": 400_000, "cap": 2e7, "prob": 0.2}
    | {"principle": "quadratic", "theta": 0.2, "alpha": 5e-8, "gamma": 2e-6},
    {"id": "Cyber", "loss": "lognormal", "mean": 900_000, "cv": 3, "cap": 6e6, "prob": 0.08}
    | {**_FLAT, "limit": 5e6, "gamma": 2e-6},
    {"id": "Cargo", "loss": "weibull(shape=0.7, scale=90000)", **_FLAT, "gamma": 4e-6},
    {"id": "Machinery", "loss": "per_claim(poisson(mean=4), exponential(mean=30000))"}
    | {"principle": "stop_loss(base=0.2, theta=0.3, delta=1e5)", "gamma": 1e-5},
]
_HOW = (
    ("id", "Any name or number. It is copied to the results."),
    ("loss, principle", "Pick a family and fill in its parameters on the same row, or type notation."),
    ("gamma", "1 divided by the buyer's risk tolerance. Or notation, such as crra(eta=3, wealth=5e7)."),
    ("cap, prob", "Optional. The largest possible loss, and the chance that there is a loss at all."),
    ("limit, budget", "Optional. The most that the contract pays, and the most that the buyer will spend."),
    ("frequency, basis", "Optional. Claims a year, insured as an aggregate or per_claim."),
    (
        "other parameters",
        "Head a new column with any name below. For layers: theta1, delta1, theta2, delta2.",
    ),
)


def build() -> Workbook:
    workbook = design.new_workbook("portfolio")
    _add_results(workbook)
    _add_policies(workbook)
    _add_inputs(workbook)
    add_lists(workbook)
    return workbook


def _add_results(workbook: Workbook) -> None:
    page = Page(workbook, "Results", (22, 10, 19, 19, 19, 19, 19, 48))
    page.sheet.page_setup.orientation = "landscape"
    page.masthead("result_summary", height=36)
    totals = (
        ("TOTAL PREMIUM", "premium", 3),
        ("EXPECTED INDEMNITY", "expected_indemnity", 3),
        ("INSURER'S EXPECTED PROFIT", "expected_profit", 2),
    )
    page.row(*(Item(label, design.TILE_LABEL, span) for label, _, span in totals), height=21)
    for style, ending, height in ((design.TILE, "", 30), (design.TILE_NOTE, "_note", 19)):
        page.row(
            *(Item(None, style, span, f"result_total_{key}{ending}") for _, key, span in totals),
            height=height,
        )
    page.line(None, design.CAUTION, "result_notes", height=6)
    page.line(None, replace(design.SUBTITLE, size=9), "result_reading")
    words = replace(COLUMN, align="left", wrap=True, number_format="General")
    money = ("Deductible", "Premium", "Expected indemnity", "Insurer's profit", "Certainty equivalent")
    columns = [("Policy", words), ("Status", words), *((heading, COLUMN) for heading in money)]
    # Before the table's stripes, as Calc applies only the first rule that holds.
    body = Area("Results", page.next_row + 1, page.left, MAX_POLICIES, len(page.widths))
    status = f"${body.cell(0, 1).address}"
    doubtful = FormulaRule(
        [f'AND({status}<>"",{status}<>"ok")'],
        font=Font(color=design.WARNING),
        fill=design.fill(design.WARNING_FILL),
    )
    page.sheet.conditional_formatting.add(body.address, doubtful)
    table = page.table(
        "result_policies", [*columns, ("Reason", replace(words, size=9, indent=1))], most_rows=MAX_POLICIES
    )
    page.sheet.print_title_rows = f"{table.top - 1}:{table.top - 1}"


def _add_policies(workbook: Workbook) -> None:
    page = Page(workbook, "Policies", [width for width, _ in _COLUMNS.values()], design.AMBER, gutter=False)
    page.sheet.page_setup.orientation = "landscape"
    page.line("Policies", design.TITLE)
    page.line(
        "A policy a row; these are made-up examples. Type or paste over them, headings included if you like. "
        "The Inputs sheet explains the columns.",
        design.SUBTITLE,
    )
    page.gap()
    headings = (
        Item(name, replace(design.COLUMN_HEADING, align=style.align)) for name, (_, style) in _COLUMNS.items()
    )
    top = page.row(*headings, height=22)[0].top
    for row, policy in enumerate([*_POLICIES, *[{}] * _BLANK_ROWS], top + 1):
        for column, (name, (_, style)) in enumerate(_COLUMNS.items(), 1):
            style.apply(page.sheet.cell(row, column, policy.get(name)))
    # An id such as 007 stays as it is typed, however far down.
    page.sheet.column_dimensions[column_letters(1)].number_format = "@"
    page.define("input_policies", Area("Policies", top, 1, LAST_ROW - top + 1, _WIDTH))
    for role in ("loss", "principle"):
        cells = Area("Policies", top + 1, list(_COLUMNS).index(role) + 1, MAX_POLICIES)
        page.drop_down(cells, f"xlins_{role}_families")
    page.sheet.freeze_panes = f"B{top + 1}"
    page.sheet.print_title_rows = f"{top}:{top}"


def _add_inputs(workbook: Workbook) -> None:
    page = inputs_page(workbook)
    page.heading("Report")
    add_input(page, "Title", "title", "Portfolio", "Heads the results.")
    add_input(page, "Units of money", "units", None, "Such as EUR or DKK million. Use them for every policy.")
    page.heading("The columns of the Policies sheet")
    for headings, meaning in _HOW:
        page.row(Item(headings, LABEL), Item(meaning, NOTE, 2))
    add_guide(page)

"""The `renewal` template: quotes, layers, terms, risk aversion, sensitivity and the insurer's price."""

from dataclasses import replace

from openpyxl import Workbook

from workbook_templates.design_sheets import add_frontier, add_layers
from workbook_templates.experience import add_experience, add_reading_inputs
from workbook_templates.problem_inputs import (
    Example,
    add_claims,
    add_guide,
    add_lists,
    add_problem,
    inputs_page,
)
from workbook_templates.renewal_programmes import add_programmes, add_short_list
from workbook_templates.renewal_questions import add_lines, add_questions
from workbook_templates.report import add_convergence, add_iteration_inputs
from xlins.analysis.market.calibration import FROM_THE_QUOTES
from xlins.model.catalogue import PRINCIPLES
from xlins.workbook.files.area import Area
from xlins.workbook.reports.fitted_claims import NO_TAIL
from xlins.workbook.reports.kinds.renewal_market import add_market_sheet
from xlins.workbook.reports.kinds.renewal_parts import SENSITIVITY_COLUMNS
from xlins.workbook.reports.style import design
from xlins.workbook.reports.style.charts import Line, bar_chart, line_chart, title_from
from xlins.workbook.reports.style.design import AMOUNT, COLUMN, LABEL, SIDE_HEADING, TEXT, WHOLE, Item, Page
from xlins.workbook.reports.threshold_sheet import add_threshold_sheet

EXAMPLE = Example(
    "Renewal",
    None,
    *("lognormal", [("mean", 250_000), ("cv", 2)]),
    *("quadratic", [("alpha", 1e-7), ("theta", 0.2)]),
    gamma=1e-6,
)
CAP = 5_000_000

_WIDTHS = (17,) * 6
_ANY_SIZE = "[<0.001]0.00E+00_);[<1000]0.0###_);#,##0_)"
_BEST_SIZE = "[=0]0_);[<0.001]0.00E+00_);#,##0.0###_)"
_PARAMETER = replace(COLUMN, number_format="[>=1000]#,##0_);[<0.001]0.0##E+00_);General_)")
# In the order of the argument. The inputs follow.
_FIRST_SHEETS = (
    *("Details", "Experience", "Threshold", "Market", "Programmes", "Towers", "Bad years"),
    *("Layers", "Frontier", "Comparison", "Convergence", "Terms", "Gamma", "Sensitivity", "Price"),
)
_TOPICS = {
    "comparison": "Against the optimum",
    "market": "The market's price",
    "frontier": "The frontier",
    "terms": "Terms and utility",
    "gamma": "Risk aversion",
    "sensitivity": "Sensitivity",
    "loading": "The insurer's price",
}


def build() -> Workbook:
    workbook = design.new_workbook("renewal")
    _add_summary(workbook)
    add_programmes(workbook)
    _add_inputs(workbook)
    add_questions(workbook)
    add_lines(workbook)
    add_claims(workbook)
    add_experience(workbook)
    plotted = _add_chart_data(workbook)
    _add_comparison(workbook, plotted["comparison_chart"])
    add_layers(workbook, plotted["layers_chart"])
    add_frontier(workbook)
    add_market_sheet(workbook)
    add_threshold_sheet(workbook, NO_TAIL)
    add_convergence(workbook)
    _add_terms(workbook)
    _add_gamma(workbook)
    _add_sensitivity(workbook, plotted)
    _add_loading(workbook)
    for place, sheet in enumerate(_FIRST_SHEETS, 1):
        workbook.move_sheet(sheet, place - workbook.sheetnames.index(sheet))
    for sheet in ("Programme data", "Chart data"):
        workbook.move_sheet(sheet, len(workbook.sheetnames))
        workbook[sheet].sheet_state = "hidden"
    add_lists(workbook)
    _offer_the_quotes(workbook)
    return workbook


def _add_inputs(workbook: Workbook) -> None:
    page = inputs_page(workbook)
    add_problem(page, EXAMPLE)
    add_reading_inputs(page)
    add_iteration_inputs(page)
    add_guide(page)
    _, address = next(workbook.defined_names["input_cap"].destinations)
    page.sheet[address.replace("$", "")] = CAP


def _offer_the_quotes(workbook: Workbook) -> None:
    """As the first choice of principle."""
    lists, choices = workbook["Lists"], [FROM_THE_QUOTES, *PRINCIPLES]
    design.define(workbook, "xlins_principle_choices", Area("Lists", lists.max_row + 1, 1, len(choices)))
    for choice in choices:
        lists.append([choice])
    for rule in workbook["Inputs"].data_validations.dataValidation:
        if rule.formula1 == "xlins_principle_families":
            rule.formula1 = "xlins_principle_choices"


def _add_summary(workbook: Workbook) -> None:
    page = Page(workbook, "Summary", (5.5, 17, 14, *(18,) * 4))
    page.decision("result_recommendation", "result_advice_sharing", (3, 2, 2))
    page.heading("The choices")
    add_short_list(page)

    page = Page(workbook, "Details", (8, 17, 17, 22, 22, 22))
    page.details()

    def row(label: str, key: str) -> None:
        cells = page.row(Item(label, replace(LABEL, bold=True), 2), Item(None, LABEL, 4, f"result_{key}"))
        page.optional(cells[1])

    page.heading("The answers, in brief")
    row("The quotes as they stand", "verdict")
    row("", "trade_offs")
    row("The best programme found", "layers_summary")
    row("", "recommendation_remarks")
    row("The paper's optimum", "contract")
    for key in ("deductible", "premium", "certainty_equivalent"):
        page.figure(f"   its {key.replace('_', ' ')}", key)
    for key, topic in _TOPICS.items():
        row(topic, f"{key}_summary")
    page.heading("The inputs, as understood")
    row("Loss", "loss")
    row("", "loss_origin")
    row("Principle", "principle")
    row("Attitude to risk", "utility")


def _start(workbook: Workbook, sheet: str, key: str, about: str, widths: tuple[float, ...] = _WIDTHS) -> Page:
    page = Page(workbook, sheet, widths, design.TEAL)
    page.opening(_TOPICS[key], about, key)
    return page


def _add_chart_data(workbook: Workbook) -> dict[str, Area]:
    """Side by side, so that none has to make room for another."""
    tables = {
        "comparison_chart": [("Choice", TEXT), ("Left on the table", COLUMN)],
        "layers_chart": [("Loss", COLUMN), ("Kept: optimum", COLUMN), ("Kept: layers", COLUMN)],
        "sensitivity_chart1": [("First parameter", _PARAMETER), ("Result", COLUMN)],
        "sensitivity_chart2": [("Second parameter", _PARAMETER), ("Result", COLUMN)],
    }
    widths = [width for columns in tables.values() for width in (*[18] * len(columns), 2)][:-1]
    page = Page(workbook, "Chart data", widths, design.GREY)
    page.sheet.page_setup.orientation = "landscape"
    page.sheet.page_setup.fitToHeight = 1
    page.line("Chart data", design.TITLE, height=34)
    page.line("What the charts plot, where that is not the table beneath them.", design.SUBTITLE)
    top, areas = page.next_row, {}
    for key, columns in tables.items():
        page.next_row = top
        label = f"result_sensitivity_line{key[-1]}" if key.startswith("sensitivity") else None
        areas[f"{key}_label"] = page.row(Item(None, design.SUBTITLE, len(columns), label))[0]
        areas[key] = page.table(f"result_{key}", columns)
        for across, axis in enumerate("xy" if label else ""):
            page.define(f"result_sensitivity_{axis}{key[-1]}", areas[key].cell(-1, across))
        page.left += len(columns) + 1
    return areas


def _add_comparison(workbook: Workbook, bars: Area) -> None:
    about = (
        "The optimum is the best of all possible contracts at the principle's price. At the break-even "
        "premium a choice is as good as that; at the walk-away premium, it is only as good as no cover."
    )
    page = _start(workbook, "Comparison", "comparison", about, (6, 26, 16, 16, 8, *(16,) * 6, 11))
    page.sheet.page_setup.orientation = "landscape"
    lines = [Line("Left on the table", bars.column(1), design.TEAL)]
    chart = bar_chart(
        workbook,
        "Money left on the table",
        ("Choice", "Certainty equivalent, above the optimum's"),
        bars.column(0),
        lines,
    )
    page.place(chart, page.chart_space(230))
    page.gap()
    amounts = ("Premium", "Expected\nrecovery", "Certainty\nequivalent", "Left on\nthe table")
    page.table(
        "result_comparison",
        [
            ("Rank", WHOLE),
            ("Choice", TEXT),
            ("Deductible", COLUMN),
            ("Limit", COLUMN),
            ("Share", replace(COLUMN, number_format="0.0%_)")),
            *((heading, COLUMN) for heading in (*amounts, "Break-even\npremium", "Walk-away\npremium")),
            ("Priced by", replace(COLUMN, size=9, colour=design.GREY, number_format="General")),
        ],
    )


def _add_terms(workbook: Workbook) -> None:
    about = (
        "The optimum for your inputs, and with each limit, budget or utility from the Questions "
        "sheet in turn. "
        "The change in cost is shown only between cases with the same utility."
    )
    page = _start(workbook, "Terms", "terms", about, (28, *(17,) * 5))
    space = page.chart_space(280)
    page.gap()
    headings = ("Deductible", "Premium", "Expected\nindemnity", "Certainty\nequivalent", "Change\nin cost")
    table = page.table("result_terms", [("Case", TEXT), *((heading, COLUMN) for heading in headings)])
    bars = [Line("Deductible", table.column(1), design.AMBER), Line("Premium", table.column(2), design.TEAL)]
    page.place(
        bar_chart(workbook, "The optimum in each case", ("Case", "Amount"), table.column(0), bars), space
    )


def _add_gamma(workbook: Workbook) -> None:
    about = "The gamma that your own choices reveal, under exponential utility. Risk tolerance is 1 / gamma."
    page = _start(workbook, "Gamma", "gamma", about)
    page.row(
        Item(None, SIDE_HEADING, 3),
        *(Item(text, SIDE_HEADING) for text in ("Given", "Gamma", "Risk tolerance")),
    )
    for label, key in (
        ("Today's deductible", "current_deductible"),
        ("Most you would pay for full cover", "full_cover_premium"),
    ):
        styles = {"given": AMOUNT, "gamma": replace(AMOUNT, number_format="0.000E+00_)"), "tolerance": AMOUNT}
        page.row(
            Item(label, LABEL, 3),
            *(Item(None, style, name=f"result_{key}_{end}") for end, style in styles.items()),
        )
    page.gap()
    space = page.chart_space(260)
    page.gap()
    columns = [("Gamma", replace(COLUMN, number_format="0.0E+00_)"))]
    table = page.table(
        "result_gamma", columns + [(text, COLUMN) for text in ("Risk tolerance", "Deductible", "Premium")]
    )
    lines = [
        Line("Deductible", table.column(2), design.AMBER, markers=True),
        Line("Premium", table.column(3), design.TEAL, markers=True),
    ]
    chart = line_chart(workbook, "The optimum at each gamma", ("Gamma", "Amount"), table.column(0), lines)
    chart.x_axis.scaling.logBase, chart.x_axis.number_format, chart.y_axis.crosses = 10, "0E+00", "min"
    page.place(chart, space)


def _add_sensitivity(workbook: Workbook, plotted: dict[str, Area]) -> None:
    about = "The table changes both parameters. Each chart changes one, and leaves the other as given."
    page = _start(workbook, "Sensitivity", "sensitivity", about)
    space = page.chart_space(250)
    page.gap()
    for number in (1, 2):
        points = plotted[f"sensitivity_chart{number}"]
        lines = [Line("Result", points.column(1), design.TEAL, markers=True)]
        chart = line_chart(workbook, "Sensitivity", ("Parameter", "Result"), points.column(0), lines)
        chart.title = title_from(plotted[f"sensitivity_chart{number}_label"], chart.title)
        for across, axis in enumerate((chart.x_axis, chart.y_axis)):
            axis.title = title_from(points.cell(-1, across), axis.title)
        chart.legend = None
        page.place(chart, replace(space, left=space.left + 3 * (number - 1), width=3))
    table = page.table(
        "result_sensitivity", [("", replace(_PARAMETER, bold=True)), *[("", COLUMN)] * SENSITIVITY_COLUMNS]
    )
    for across in range(table.width):
        page.define(f"result_sensitivity_heading{across}", table.cell(-1, across))


def _add_loading(workbook: Workbook) -> None:
    about = (
        "The loading that earns the insurer most if you answer every price with your optimal "
        "contract, and no other "
        "insurer competes. The principle's other parameters stay as they are."
    )
    page = _start(workbook, "Price", "loading", about)
    name, size = (replace(AMOUNT, number_format=code) for code in ("General", _BEST_SIZE))
    page.figure("Loading", "loading_parameter", "The parameter that is chosen.", name)
    page.figure("Best value", "loading_best", "Blank when there is no practical best.", size)
    page.figure("Expected profit", "loading_profit", "At the best value.")
    page.figure("Your deductible", "loading_deductible", "At the best value.")
    page.figure("Your premium", "loading_premium", "At the best value.")
    page.figure("Expected profit today", "loading_profit_now", "At the price in the inputs.")
    space = page.chart_space(240)
    remark = ("", replace(TEXT, colour=design.GREY))
    table = page.table(
        "result_loading",
        [("Loading", replace(COLUMN, number_format=_ANY_SIZE)), ("Expected profit", COLUMN), remark],
    )
    lines = [Line("Expected profit", table.column(1), design.TEAL, markers=True)]
    chart = line_chart(
        workbook, "The insurer's profit", ("Loading", "Expected profit"), table.column(0), lines
    )
    chart.x_axis.scaling.logBase, chart.x_axis.number_format, chart.y_axis.crosses = (
        10,
        "[<0.001]0E+00;[>=1000]#,##0;General",
        "min",
    )
    chart.legend = None
    page.place(chart, space)

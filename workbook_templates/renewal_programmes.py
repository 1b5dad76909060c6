"""The sheets of the `renewal` template that set programmes side by side."""

from collections.abc import Sequence
from dataclasses import replace

from openpyxl import Workbook
from openpyxl.chart import ScatterChart
from openpyxl.chart.data_source import StrRef
from openpyxl.chart.series import SeriesLabel

from xlins.analysis.programmes.year_cost import RETURN_PERIODS
from xlins.workbook.files.area import Area
from xlins.workbook.reports.kinds.renewal_programmes import BLOCK_KINDS, BLOCKS_IN_A_TOWER, CHOICES_SHOWN
from xlins.workbook.reports.style import design
from xlins.workbook.reports.style.charts import (
    AXIS_FORMAT,
    Line,
    bar_chart,
    line_chart,
    name_on_chart,
    named_points,
    stacked_chart,
)
from xlins.workbook.reports.style.design import COLUMN, TEXT, WHOLE, Page

_PERCENT = replace(COLUMN, number_format="[=0]0%_);[<0.001]0.0000%_);0.0%_)")
_HEIGHT = replace(COLUMN, number_format="[>=1000]#,##0;General")
_COLOURS = (design.AMBER, design.NAVY, design.TEAL, "7B4B94", "3F8F3F", design.GREY)


def _start(workbook: Workbook, title: str, key: str, widths: Sequence[float], about: str | None) -> Page:
    page = Page(workbook, title, widths, design.TEAL)
    page.sheet.page_setup.orientation = "landscape"
    page.opening(title, about, key)
    return page


def add_short_list(page: Page) -> None:
    """The best choices, and a chart of their average and bad years."""
    figures = ("Premium", "Average year", "", "", "")
    columns = [("Rank", WHOLE), ("Choice", TEXT), *((text, COLUMN) for text in figures)]
    table = page.fixed_table("result_short_list", columns, CHOICES_SHOWN)
    page.define("result_short_list", replace(table, width=table.width - 1))
    page.define("result_short_list_other", table.column(table.width - 1))
    for across, key in enumerate(("var", "figure", "other"), 4):
        page.define(f"result_short_list_{key}_heading", table.cell(-1, across))
    for across, (_, style) in enumerate(columns):
        replace(style, bold=True).apply(page.sheet.cell(table.top, table.left + across))
    page.gap(4)
    page.optional(page.line(None, design.Style(vertical="top"), "result_short_list_covers"))
    page.line(None, design.SMALL_PRINT, "result_short_list_method")
    bars = [Line("Average year", table.column(3), design.TEAL), Line("", table.column(4), design.AMBER)]
    title, axes = "What a year costs you, premium included", ("Choice", "The year's cost")
    chart = bar_chart(page.workbook, title, axes, table.column(1), bars)
    chart.series[1].tx = SeriesLabel(strRef=StrRef(table.cell(-1, 4).reference))
    chart.y_axis.scaling.min, chart.y_axis.number_format = 0, AXIS_FORMAT
    page.place(chart, page.chart_space(220))


def _mean_against_bad_year(workbook: Workbook, points: Area) -> ScatterChart:
    axes = "Cost of the bad year (VaR)", "Mean cost, over that of no cover"
    return named_points(workbook, "Mean cost against the bad year", axes, points, _COLOURS)


def _curves(workbook: Workbook, table: Area) -> ScatterChart:
    lines = [Line("", table.column(at), colour) for at, colour in enumerate(_COLOURS, 1)]
    axes = "Return period, in years", "The year's cost"
    chart = line_chart(workbook, "Exceedance curves", axes, table.column(0), lines)
    scale = chart.x_axis.scaling
    scale.logBase, scale.min, scale.max, chart.legend = 10, 1, 10_000, None
    for at, (series, line) in enumerate(zip(chart.series, lines, strict=True), 1):
        name_on_chart(series, table.cell(-1, at), line.colour, table.height - 1, "r")
    return chart


def add_programmes(workbook: Workbook) -> None:
    points, blocks = _add_data(workbook)
    _add_ranking(workbook, points)
    _add_towers(workbook, blocks)
    _add_bad_years(workbook)


def _add_data(workbook: Workbook) -> tuple[Area, Area]:
    kinds = [*BLOCK_KINDS * BLOCKS_IN_A_TOWER, "Unlimited"]
    page = Page(workbook, "Programme data", (34, *(10,) * len(kinds)), design.GREY)
    page.sheet.page_setup.orientation = "landscape"
    page.line("Programme data", design.TITLE, height=34)
    page.line("What the charts of programmes plot. A tower's blocks run from the ground up.", design.SUBTITLE)
    columns = [("Choice", TEXT), ("Bad year", COLUMN), ("Mean over no cover", COLUMN)]
    points = page.fixed_table("result_programmes_chart", columns, CHOICES_SHOWN)
    page.gap()
    return points, page.table("result_towers_chart", [("Tower", TEXT), *((kind, _HEIGHT) for kind in kinds)])


def _add_ranking(workbook: Workbook, points: Area) -> None:
    page = _start(workbook, "Programmes", "programmes", (6, 22, *(15,) * 9, 10), None)
    page.place(_mean_against_bad_year(workbook, points), page.chart_space(230))
    page.gap()
    figures = ("Premium", "Expected\nrecovery", "Reinstatement premium", "Mean cost", "Standard\ndeviation")
    figures += ("", "", "Cost of risk", "Certainty equivalent")
    error = ("Standard error", replace(COLUMN, number_format="0.00%_)", colour=design.GREY))
    columns = [("Rank", WHOLE), ("Choice", TEXT), *((text, COLUMN) for text in figures), error]
    table = page.table("result_programmes", columns)
    page.define("result_programmes_var_heading", table.cell(-1, 7))
    page.define("result_programmes_tvar_heading", table.cell(-1, 8))


def _add_towers(workbook: Workbook, blocks: Area) -> None:
    about = (
        "Each block shows its own height. Rate on line and loss on line are the premium and the expected "
        "recovery over the limit placed. A layer is exhausted when its year's limit is spent or, with no "
        "annual terms, when a loss fills it."
    )
    page = _start(workbook, "Towers", "towers", (20, 46, 7, 15, 15, 15, *(11,) * 4), about)
    colours = (design.RULE, design.NAVY, design.TEAL) * BLOCKS_IN_A_TOWER
    kinds = zip(BLOCK_KINDS * BLOCKS_IN_A_TOWER, colours, strict=True)
    lines = [Line(kind, blocks.column(at), colour) for at, (kind, colour) in enumerate(kinds, 1)]
    lines.append(Line("Unlimited", blocks.column(blocks.width - 1), design.AMBER, dashed=True))
    axes = "Programme, and what its layers apply to", "Loss"
    chart = stacked_chart(workbook, "The towers", axes, blocks.column(0), lines, len(BLOCK_KINDS) + 1)
    page.place(chart, page.chart_space(290))
    page.gap()
    columns = [("Programme", TEXT), ("Layer", TEXT), ("Order", WHOLE)]
    columns += [(text, COLUMN) for text in ("Premium", "Expected\nrecovery", "Reinstatement premium")]
    shares = ("Rate on line", "Loss on line", "Chance it attaches", "Chance it exhausts")
    page.table("result_towers", [*columns, *((text, _PERCENT) for text in shares)])


def _add_bad_years(workbook: Workbook) -> None:
    about = "The year's cost, premiums included, that is passed once in so many years."
    page = _start(workbook, "Bad years", "bad_years", (16, *(21,) * CHOICES_SHOWN), about)
    page.sheet.page_setup.fitToHeight = 1
    space = page.chart_space(260)
    page.gap()
    columns = [("Return period", WHOLE), *[("", COLUMN)] * CHOICES_SHOWN]
    table = page.fixed_table("result_bad_years", columns, len(RETURN_PERIODS))
    for at in range(1, table.width):
        page.define(f"result_bad_years_heading{at}", table.cell(-1, at))
    page.place(_curves(workbook, table), space)

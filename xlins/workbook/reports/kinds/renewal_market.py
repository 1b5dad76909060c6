"""The sheet that shows the price fitted to quotes: in the renewal template, or as a workbook of its own."""

import math
from dataclasses import replace

from openpyxl import Workbook
from openpyxl.drawing.line import LineProperties

from xlins.analysis.market.calibration import Calibration
from xlins.analysis.programmes.wording import layer_in_words
from xlins.workbook.files.book import Value
from xlins.workbook.files.replacing import replacing
from xlins.workbook.files.saving import StrPath
from xlins.workbook.recalc.file_book import FileBook
from xlins.workbook.reports.kinds.renewal_tables import Answer, money_table
from xlins.workbook.reports.results import Results, Table, write_results
from xlins.workbook.reports.style import design
from xlins.workbook.reports.style.charts import Line, line_chart
from xlins.workbook.reports.style.design import COLUMN, COLUMN_HEADING, Page
from xlins.workbook.reports.style.number_formats import decimals_for

FITS_SHOWN = 6
_TEXT = replace(COLUMN, align="left", indent=1, number_format="General", wrap=True)
_PERCENT = replace(COLUMN, number_format="[<0.001]0.0000%_);0.0%_)")
_ERROR = replace(COLUMN, number_format='[>=10]"over 1000%";[<0]-0.0%_);+0.0%_)')


def add_market_sheet(workbook: Workbook) -> None:
    page = Page(workbook, "Market", (22, 48, *(14,) * 6, 9), design.TEAL)
    page.sheet.page_setup.orientation = "landscape"
    page.line("The market's price", design.TITLE, height=34)
    page.line(None, design.SUBTITLE, "result_market_about")
    page.line(None, design.ANSWER, "result_market_answer", height=30)
    page.line(None, design.CAUTION, "result_market_notes", height=8)
    space = page.chart_space(380)
    page.heading("The chosen form, and the next closest", new_page=True)
    plain = replace(COLUMN, number_format='[>=10]"over 1000%";0.0%_)')
    forms = [("Form", _TEXT), ("Principle", _TEXT), ("Parameters", replace(COLUMN, number_format="0_ "))]
    fits = page.fixed_table(
        "result_market_fits", [*forms, ("Usual error", plain), ("Worst error", plain)], FITS_SHOWN
    )
    page.heading("Each quoted layer")
    columns = [
        ("Quote", _TEXT),
        ("Layer", _TEXT),
        ("Premium", COLUMN),
        ("Fitted premium", COLUMN),
        ("Error", _ERROR),
    ]
    columns += [(text, _PERCENT) for text in ("Loss on line", "Rate on line", "Fitted rate")]
    table = page.table("result_market", [*columns, ("", replace(_TEXT, size=9, colour=design.WARNING))])
    for cell in (each.cell(-1, across) for each in (fits, table) for across in (0, 1)):
        replace(COLUMN_HEADING, align="left", indent=1).apply(page.sheet.cell(cell.top, cell.left))

    lines = [
        Line("At cost", table.column(5), design.GREY, dashed=True),
        Line("Quoted", table.column(6), design.NAVY, markers=True),
        Line("Fitted", table.column(7), design.AMBER, markers=True),
    ]
    axes = "Loss on line: expected recovery over limit", "Rate on line: premium over limit"
    chart = line_chart(workbook, "Rate on line against loss on line", axes, table.column(5), lines)
    chart.series[0].graphicalProperties.line.prstDash = "solid"  # it may double back on itself
    # Programs differ on which series is on top, so each marker must show from under the other.
    for series, symbol, size in zip(chart.series[1:], ("circle", "dash"), (7, 16), strict=True):
        series.graphicalProperties.line = LineProperties(noFill=True)
        series.marker.symbol, series.marker.size = symbol, size
    for axis in (chart.x_axis, chart.y_axis):
        axis.scaling.logBase, axis.crosses, axis.number_format = 10, "min", "[<0.01]0.0##%;0%"
    page.place(chart, space)


def market_answer(found: Calibration | str) -> Answer:
    """From a calibration, or the reason that there is none."""
    about = "The simplest premium principle that reprices the quotes. Unlimited layers have no rate on line."
    blank = [[None] * 5] * FITS_SHOWN
    if isinstance(found, str):
        tables = {"market": Table([], [None] * 9), "market_fits": Table(blank, [None] * 5)}
        return Answer(found, (), {"market_about": about}, tables)
    if any(each.terms.reinstatement_rate for each in found.quotes):
        about += " Rates leave out reinstatement premiums, so a layer with those may stand below the line."
    rows = []
    for each in found.quotes:
        # The chart's axes are logarithmic.
        rates = each.loss_on_line, each.rate_on_line, each.fitted_rate_on_line
        figures = (
            each.premium,
            each.fitted_premium,
            each.error,
            *(rate if min(rates) > 0 else math.nan for rate in rates),
        )
        rows.append([each.name, layer_in_words(each.terms), *figures, "left out" if each.left_out else None])
    allowed = [fit for fit in found.fits if fit.enough_quotes][:FITS_SHOWN]
    fits: list[list[Value]] = [
        [fit.form.replace("_", " ").capitalize(), *fit[1:3], round(fit.rms_error, 4), round(fit.max_error, 4)]
        for fit in allowed
    ]
    decimals = decimals_for(max(each.premium for each in found.quotes))
    table = money_table(fits, (), 5, 0)
    tables = {
        "market": replace(money_table(rows, (2, 3), 9, decimals), labels=(0, 1, 8)),
        "market_fits": replace(table, rows=[*table.rows, *blank[len(fits) :]]),
    }
    return Answer(found.verdict, found.warnings, {"market_about": about}, tables)


def write_calibration(found: Calibration, about: str, path: StrPath) -> list[str]:
    """Returns a note of any copy that was kept."""
    workbook = design.new_workbook("market")
    add_market_sheet(workbook)
    del workbook.defined_names["xlins_template"]  # there is nothing in it to run
    answer = market_answer(found)
    values = {
        "market_about": about,
        "market_answer": answer.sentence,
        "market_notes": "\n".join(answer.notes) or None,
    }
    notes: list[str] = []
    with replacing(path, "Market", notes) as scratch:
        workbook.save(scratch)
        book = FileBook(scratch)
        write_results(book, Results("", values, answer.tables))
        book.save(scratch)
    return notes

"""Fits as a workbook: the ranking with a tail plot, the contract under each, and the plot's points."""

import math
from collections.abc import Iterable
from dataclasses import replace

from openpyxl import Workbook
from openpyxl.chart import ScatterChart

from xlins.analysis.fitting import wording
from xlins.analysis.fitting.contracts import Comparison
from xlins.analysis.fitting.fits import Fit, Fits
from xlins.analysis.fitting.tail_plot import Tail, tail_of
from xlins.workbook.files.area import Area
from xlins.workbook.files.chart_data import refresh_chart_caches
from xlins.workbook.files.replacing import replacing
from xlins.workbook.files.saving import StrPath, open_workbook
from xlins.workbook.reports.style import design
from xlins.workbook.reports.style.charts import Line, line_chart
from xlins.workbook.reports.style.design import AMOUNT, COLUMN, COLUMN_HEADING, LABEL, NOTE, Item, Page, Style
from xlins.workbook.reports.style.number_formats import column_format, decimals_for
from xlins.workbook.reports.threshold_sheet import add_threshold_sheet

_COLOURS = (design.TEAL, design.AMBER, "7B5EA7", "B23A48", "6A994E")
_CHANCE = "[>=0.001]0.00%_);[>=0.000001]0.00000%_);0.0E+00_)"
_LEFT_HEADING = replace(COLUMN_HEADING, align="left", indent=1)
_NAME = replace(LABEL, indent=1)
_FIGURE = replace(AMOUNT, bold=False)


def write_fit(study: wording.Study, path: StrPath, unit: str | None = None) -> list[str]:
    """Returns a note of any copy that was kept."""
    source, doubts, fits, spliced, thresholds, comparison = study
    workbook = design.new_workbook("fit")
    units = _printable(f" Amounts are in {unit}.") if unit else ""
    page = Page(workbook, "Fit", (13, 10, 13, 11, 10, 47))
    page.sheet.page_setup.fitToHeight = 1
    chart_space = _add_ranking(page, fits, _printable(source), doubts)
    if comparison:
        _add_contracts(Page(workbook, "Contracts", (13, 10, 18, 18, 45)), fits, comparison, units)
    if thresholds:
        answer = "To fit a tail, run xlins fit again with --tail-above and your threshold."
        add_threshold_sheet(
            workbook, " ".join([spliced.summary, *spliced.warnings]) if spliced else answer, thresholds
        )
    workbook.defined_names.clear()  # it is no template: there is nothing in it to run
    tail = tail_of(fits, spliced)
    page.place(_tail_chart(workbook, tail, _add_points(workbook, tail, units)), chart_space)
    for sheet in workbook:
        for row in sheet.iter_rows():
            for cell in row:
                if isinstance(cell.value, str):
                    cell.data_type = "s"  # never a formula, whatever the user's file is called
    notes: list[str] = []
    with replacing(path, "Fit(/Contracts)?(/Threshold)?/Tail", notes) as scratch:
        workbook.save(scratch)
        saved = open_workbook(scratch)
        refresh_chart_caches(saved)
        scratch.write_bytes(saved.to_bytes())
    return notes


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def _open(page: Page, title: str, subtitle: str, answer: str, warnings: Iterable[str]) -> None:
    page.line(title, design.TITLE, height=34)
    page.line(subtitle, design.SUBTITLE, height=22)
    page.line(answer, design.ANSWER, height=44)
    page.gap(4)
    for warning in warnings:
        page.line(warning, design.CAUTION)


def _head_table(page: Page, heading: str, columns: tuple[str, ...]) -> None:
    """Figures stand between the first two columns and the last."""
    page.heading(heading)
    page.gap(4)
    figures = columns[2:-1]
    page.row(*(Item(s, COLUMN_HEADING if s in figures else _LEFT_HEADING) for s in columns), height=22)


def _add_ranking(page: Page, fits: Fits, source: str, doubts: Iterable[str]) -> Area:
    _open(page, "Fitted losses", source, wording.headline(fits), [*doubts, *fits.warnings])
    page.row(Item("Loss", replace(_NAME, bold=True)), Item(fits.loss, LABEL, 5), height=22)
    chart_space = page.chart_space(280)
    columns = ("Family", "Verdict", "AIC", "Behind", "Distance", "Loss, and what to know of it")
    _head_table(page, "The families, ranked by AIC", columns)
    for each in fits:
        page.row(*_ranking_row(each))
    page.gap()
    distance = (
        "Distance is the widest gap between the fitted and the observed share of claims below an amount."
    )
    for note in (f"{wording.VERDICTS} {distance}", *fits.notes):
        page.line(note, design.SUBTITLE)
    return chart_space


def _ranking_row(fit: Fit) -> list[Item]:
    def styled(style: Style, number_format: str = "General") -> Style:
        if fit.verdict == "best":
            style = replace(style, background=design.MIST, bold=style is not NOTE)
        return replace(
            style, number_format=number_format, colour=style.colour if fit.loss else design.WARNING
        )

    return [
        Item(fit.family, styled(_NAME)),
        Item(fit.verdict, styled(_NAME)),
        Item(fit.aic, styled(_FIGURE, "#,##0.0_)")),
        Item(fit.delta_aic, styled(_FIGURE, "#,##0.0_)")),
        Item(fit.distance, styled(_FIGURE, "0.0%_)")),
        Item("\n".join(filter(None, (fit.loss, fit.note))), styled(NOTE)),
    ]


def _money(values: Iterable[float | None], style: Style) -> Style:
    amounts = [value for value in values if value]
    smallest = max(min(amounts, default=0.0), max(amounts, default=0.0) / 1e4)
    return replace(style, number_format=column_format(amounts, decimals_for(smallest)))


def _add_contracts(page: Page, fits: Fits, comparison: Comparison, units: str) -> None:
    subtitle = f"The same pricing and buyer, with the claims as recorded and as each family has them.{units}"
    _open(page, "How much the choice matters", subtitle, wording.spread(comparison), comparison.warnings)
    deductibles = _money((row.deductible for row in comparison.contracts), AMOUNT)
    premiums = _money((row.premium for row in comparison.contracts), AMOUNT)
    for heading, rows in wording.blocks(comparison).items():
        _head_table(page, heading, ("Model", "Verdict", "Deductible", "Premium", "Note"))
        for row in rows:
            page.row(
                Item(row.model, _NAME),
                Item(wording.verdict(fits, row) or None, _NAME),
                Item("none" if row.deductible is None else row.deductible, deductibles),
                Item("none" if row.premium is None else row.premium, premiums),
                Item(wording.remark(row) or None, NOTE),
                height=22,
            )
    page.heading("The inputs, as understood")
    for label, text in wording.footing(comparison).items():
        page.row(Item(label, _NAME), Item(text, LABEL, 4))
    for row in comparison.contracts:
        page.row(Item(row.model, _NAME), Item(row.loss, replace(NOTE, indent=0), 4))


def _add_points(workbook: Workbook, tail: Tail, units: str) -> Area:
    columns = {"Amount": tail.amounts, "Observed": tail.observed, **tail.fitted}
    page = Page(workbook, "Tail", (20, *[14] * (len(columns) - 1)), design.TEAL)
    page.line("The tail plot's points", design.TITLE, height=34)
    page.line(f"The chance that a recorded claim above zero reaches each amount.{units}", design.SUBTITLE)
    page.row(*(Item(heading, COLUMN_HEADING) for heading in columns), height=22)
    body = Area(page.sheet.title, page.next_row, page.left, tail.amounts.size, len(columns))
    page.sheet.freeze_panes = f"A{body.top}"
    page.sheet.print_title_rows = f"{body.top - 1}:{body.top - 1}"
    money, chance = _money(tail.amounts.tolist(), COLUMN), replace(COLUMN, number_format=_CHANCE)
    for amount, *chances in zip(*(column.tolist() for column in columns.values()), strict=True):
        cells = (Item(None if math.isnan(value) else value, chance) for value in chances)
        page.row(Item(amount, money), *cells, height=14)
    return body


def _tail_chart(workbook: Workbook, tail: Tail, points: Area) -> ScatterChart:
    lines = [Line("Observed", points.column(1), design.NAVY, markers=True)]
    for index, family in enumerate(tail.fitted):
        lines.append(Line(family, points.column(2 + index), _COLOURS[index], dashed=index > 0))
    axes = ("Claim (log scale)", "Chance of a claim this large (log scale)")
    chart = line_chart(workbook, "The tail, as seen and as fitted", axes, points.column(0), lines)
    observed = chart.series[0].graphicalProperties.line
    observed.solidFill, observed.noFill = None, True
    across, up = chart.x_axis.scaling, chart.y_axis.scaling
    across.logBase, across.min = 10, 10.0 ** math.floor(math.log10(tail.amounts[0]))
    across.max = max(10 * across.min, float(f"{1.1 * tail.amounts[-1]:.2g}"))
    up.logBase, up.min, up.max = 10, tail.least_chance, 1
    chart.x_axis.crosses = chart.y_axis.crosses = "min"
    chart.y_axis.number_format = "[>=0.01]0%;[>=0.000001]0.0###%;0E+00"
    return chart

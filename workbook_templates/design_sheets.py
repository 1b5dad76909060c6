"""The sheets of the `renewal` template that show the programme to place."""

from dataclasses import replace

from openpyxl import Workbook

from xlins.analysis.design.brief import MAX_LAYERS
from xlins.workbook.files.area import Area
from xlins.workbook.reports.kinds.renewal_design import MARKED
from xlins.workbook.reports.style import design
from xlins.workbook.reports.style.charts import Line, line_chart, named_points
from xlins.workbook.reports.style.design import COLUMN, LABEL, TEXT, WHOLE, Page

_FIGURES = (
    ("Premium", "premium", "For all the layers, priced by the principle."),
    ("Certainty equivalent", "certainty_equivalent", "With these layers."),
    ("Cost of simplifying", "extra_cost", "Above the free optimum's certainty equivalent."),
    ("Saving against the best quote", "saving", "In the figure that ranks. Below 0, the quote is better."),
    ("Lowest risk tolerance", "tolerance_low", "At which the advice stays the best offer."),
    ("Highest risk tolerance", "tolerance_high", "Tried up to ten times yours, and down to a tenth."),
)


def add_layers(workbook: Workbook, kept: Area) -> None:
    about = "Each layer pays its share of the loss above its attachment, up to its limit."
    page = Page(workbook, "Layers", (14, 16, 19, 19, 19, 15), design.TEAL)
    page.opening("The programme to ask for", about, "layers")
    share = ("Share", replace(COLUMN, number_format="0%_)"))
    amounts = [(text, COLUMN) for text in ("Limit", "Attachment", "Premium")]
    page.fixed_table("result_layers", [("Layer", WHOLE), share, *amounts], MAX_LAYERS)
    page.gap()
    page.line(None, LABEL, "result_layers_remarks")
    for label, key, note in _FIGURES:
        page.figure(label, f"layers_{key}", note)
    page.gap()
    lines = [
        Line("Optimum", kept.column(1), design.AMBER),
        Line("Layers", kept.column(2), design.NAVY, dashed=True),
    ]
    axes = "Loss", "Kept, before any annual terms"
    page.place(
        line_chart(workbook, "What you keep of a loss", axes, kept.column(0), lines), page.chart_space(260)
    )


def add_frontier(workbook: Workbook) -> None:
    about = (
        "The least mean cost found for each cost of the bad year, on the design's terms and in budget. "
        "A quote above the line pays more than it need for its protection. The line's figures are estimates."
    )
    page = Page(workbook, "Frontier", (51, 17, 17, 17), design.TEAL)
    page.opening("The frontier", about, "frontier")
    space = page.chart_space(290)
    page.gap()
    figures = [(text, COLUMN) for text in ("", "Mean cost\nover no cover", "Premium")]
    marks = page.fixed_table("result_frontier_marks", [("Marked", TEXT), *figures], MARKED)
    page.gap()
    table = page.table("result_frontier", [("On the frontier", TEXT), *figures])
    for name, area in (("frontier_marks", marks), ("frontier", table)):
        page.define(f"result_{name}_heading", area.cell(-1, 1))
    title, axes = (
        "Mean cost against the bad year",
        ("Cost of the bad year", "Mean cost, over that of no cover"),
    )
    chart = named_points(workbook, title, axes, marks, [design.AMBER, *[design.NAVY] * (MARKED - 1)])
    line = Line("Frontier", table.column(2), design.TEAL, markers=True)
    chart.series = [*line_chart(workbook, title, axes, table.column(1), [line]).series, *chart.series]
    page.place(chart, space)

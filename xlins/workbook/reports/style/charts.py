"""Native charts in the look that all templates share."""

from collections.abc import Sequence
from dataclasses import dataclass

from openpyxl import Workbook
from openpyxl.chart import BarChart, Reference, ScatterChart, Series
from openpyxl.chart.data_source import AxDataSource, StrRef
from openpyxl.chart.label import DataLabel, DataLabelList
from openpyxl.chart.layout import Layout
from openpyxl.chart.legend import LegendEntry
from openpyxl.chart.series import SeriesLabel
from openpyxl.chart.shapes import GraphicalProperties
from openpyxl.chart.text import RichText, Text
from openpyxl.chart.title import Title
from openpyxl.drawing.line import LineProperties
from openpyxl.drawing.text import CharacterProperties, Paragraph, ParagraphProperties, RegularTextRun
from openpyxl.drawing.text import Font as ChartFont

from xlins.workbook.files.area import Area
from xlins.workbook.reports.style.design import GREY, INK, MIST, NAVY, RULE

AXIS_FORMAT = '[>=1000000000]#,##0.0##,,,"bn";[>=1000]#,##0;General'
# A format with conditions loses the sign of a negative number, unless it spells it out.
_SIGNED_AXIS_FORMAT = "[>=1000]#,##0;[<0]-General;General"


def _lettering(size: int, colour: str = GREY, bold: bool = False) -> CharacterProperties:
    return CharacterProperties(sz=size * 100, b=bold, solidFill=colour, latin=ChartFont(typeface="Calibri"))


def _title(text: str, lettering: CharacterProperties) -> Title:
    paragraph = Paragraph(pPr=ParagraphProperties(defRPr=lettering), r=[RegularTextRun(lettering, text)])
    return Title(tx=Text(rich=RichText(p=[paragraph])), overlay=False)


def title_from(cell: Area, like: Title) -> Title:
    """A chart's or an axis's title that shows a cell, in the lettering of another."""
    (paragraph,) = like.tx.rich.p
    lettering = RichText(p=[Paragraph(pPr=paragraph.pPr, endParaRPr=paragraph.pPr.defRPr)])
    return Title(tx=Text(strRef=StrRef(cell.reference)), txPr=lettering, overlay=False)


def _labels(colour: str = GREY) -> RichText:
    lettering = _lettering(9, colour)
    return RichText(p=[Paragraph(pPr=ParagraphProperties(defRPr=lettering), endParaRPr=lettering)])


@dataclass(frozen=True)
class Line:
    label: str
    values: Area
    colour: str
    dashed: bool = False
    markers: bool = False


def line_chart(
    workbook: Workbook, title: str, axes: tuple[str, str], x: Area, lines: Sequence[Line]
) -> ScatterChart:
    """A native scatter chart of columns against the column `x`. `axes` are the x and y titles."""

    def cells(area: Area) -> Reference:
        return Reference(workbook[area.sheet], area.left, area.top, area.right, area.bottom)

    chart = ScatterChart(scatterStyle="lineMarker", varyColors=False)
    chart.title, chart.layout, chart.roundedCorners = (
        _title(title, _lettering(12, NAVY, True)),
        Layout(),
        False,
    )
    chart.graphical_properties = GraphicalProperties(solidFill="FFFFFF", ln=LineProperties(noFill=True))
    chart.legend.position, chart.legend.txPr, chart.legend.overlay = "b", _labels(), False
    for axis, text, side in zip((chart.x_axis, chart.y_axis), axes, "bl", strict=True):
        axis.delete, axis.axPos, axis.tickLblPos, axis.number_format = False, side, "low", AXIS_FORMAT
        axis.title, axis.txPr = _title(text, _lettering(9)), _labels()
        axis.graphicalProperties = GraphicalProperties(ln=LineProperties(solidFill=RULE))
    chart.x_axis.majorGridlines = None
    chart.y_axis.majorGridlines.spPr = GraphicalProperties(ln=LineProperties(solidFill=MIST))
    for line in lines:
        series = Series(cells(line.values), cells(x), title=line.label)
        series.smooth = False
        series.graphicalProperties.line = LineProperties(
            solidFill=line.colour,
            w=15_875 if line.dashed else 28_575,
            prstDash="dash" if line.dashed else "solid",
        )
        series.marker.symbol = "circle" if line.markers else "none"
        if line.markers:
            series.marker.size = 4
            series.marker.graphicalProperties = GraphicalProperties(
                solidFill=line.colour, ln=LineProperties(noFill=True)
            )
        chart.series.append(series)
    return chart


def bar_chart(
    workbook: Workbook, title: str, axes: tuple[str, str], names: Area, bars: list[Line]
) -> BarChart:
    """Level bars, first on top, lettered like the line charts."""
    model = line_chart(workbook, title, axes, names, [])
    chart = BarChart(barDir="bar", gapWidth=60, varyColors=False)
    chart.title, chart.roundedCorners, chart.graphical_properties = (
        model.title,
        False,
        model.graphical_properties,
    )
    chart.legend = model.legend if len(bars) > 1 else None
    for axis, like, side in ((chart.x_axis, model.x_axis, "l"), (chart.y_axis, model.y_axis, "b")):
        axis.delete, axis.axPos, axis.tickLblPos = False, side, "low"
        axis.title, axis.txPr, axis.spPr, axis.majorGridlines = (
            like.title,
            like.txPr,
            like.spPr,
            like.majorGridlines,
        )
    chart.x_axis.scaling.orientation = "maxMin"
    chart.y_axis.number_format = _SIGNED_AXIS_FORMAT
    chart.y_axis.tickLblPos, chart.y_axis.crosses = "nextTo", "max"
    for bar in bars:
        cells = bar.values
        series = Series(
            Reference(workbook[cells.sheet], cells.left, cells.top, cells.right, cells.bottom),
            title=bar.label,
        )
        series.cat = AxDataSource(strRef=StrRef(names.reference))
        series.graphicalProperties, series.invertIfNegative = GraphicalProperties(solidFill=bar.colour), False
        chart.series.append(series)
    return chart


def _shown(**parts: bool) -> dict[str, bool]:
    """What a data label shows. Excel takes any part that is left unsaid to be wanted."""
    return (
        dict.fromkeys(
            ("showLegendKey", "showVal", "showCatName", "showSerName", "showPercent", "showBubbleSize"), False
        )
        | parts
    )


def name_on_chart(series: Series, name: Area, colour: str, point: int, side: str) -> None:
    """Give a series the name in a cell, and write that beside one of its points instead of in a legend."""
    series.tx = SeriesLabel(strRef=StrRef(name.reference))
    label = DataLabel(point, dLblPos=side, txPr=_labels(colour), **_shown(showSerName=True))
    series.dLbls = DataLabelList([label], **_shown())


def named_points(
    workbook: Workbook, title: str, axes: tuple[str, str], table: Area, colours: Sequence[str]
) -> ScatterChart:
    """A point for each row of `table`, whose columns are name, x and y. The first is the largest."""
    chart = line_chart(workbook, title, axes, table, [])
    chart.legend, chart.y_axis.number_format = None, _SIGNED_AXIS_FORMAT
    for row, colour in enumerate(colours):
        point = Line("", table.cell(row, 2), colour, markers=True)
        (series,) = line_chart(workbook, title, axes, table.cell(row, 1), [point]).series
        series.marker.size = 8 if row else 12
        name_on_chart(series, table.cell(row), colour, 0, "rt"[row % 2])
        chart.series.append(series)
    return chart


def stacked_chart(
    workbook: Workbook, title: str, axes: tuple[str, str], names: Area, blocks: list[Line], kinds: int
) -> BarChart:
    """Upright stacks, with each block's height written on it unless it is `dashed`.

    The legend names only the first and last few of `blocks`: `kinds` in all, as the rest repeat them.
    """
    chart = bar_chart(workbook, title, axes, names, blocks)
    chart.barDir, chart.grouping, chart.overlap, chart.gapWidth = "col", "stacked", 100, 45
    chart.x_axis.scaling.orientation, chart.x_axis.axPos, chart.y_axis.axPos = "minMax", "b", "l"
    chart.y_axis.crosses, chart.y_axis.number_format = "autoZero", AXIS_FORMAT
    chart.legend.legendEntry = [LegendEntry(at, delete=True) for at in range(kinds - 1, len(blocks) - 1)]
    for series, block in zip(chart.series, blocks, strict=True):
        series.graphicalProperties.line = LineProperties(solidFill="FFFFFF", w=12_700)
        if not block.dashed:
            lettering = _labels(INK if block.colour == RULE else "FFFFFF")
            series.dLbls = DataLabelList(txPr=lettering, dLblPos="ctr", **_shown(showVal=True))
    return chart

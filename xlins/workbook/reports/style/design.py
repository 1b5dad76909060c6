"""The look that all templates share: colours, cell styles, and a page that fills from the top."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from openpyxl import Workbook
from openpyxl.chart import ScatterChart
from openpyxl.drawing.spreadsheet_drawing import AnchorMarker, TwoCellAnchor
from openpyxl.formatting.rule import FormulaRule
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.pagebreak import Break

from xlins.workbook.files.area import Area, column_letters
from xlins.workbook.files.book import text_height
from xlins.workbook.reports.names import FORMAT_VERSION
from xlins.workbook.reports.results import ADAPTIVE_FORMAT, OPTIONAL_ROWS, UNITS

NAVY, TEAL, AMBER = "17324D", "0B7A85", "D9822B"
INK, GREY, RULE, MIST = "1F2933", "5F6B76", "D5DBE1", "EEF3F7"
INPUT_BLUE, INPUT_FILL, WARNING, WARNING_FILL = "0033CC", "FFF9E5", "9A4A00", "FDF0E2"


def fill(colour: str) -> PatternFill:
    return PatternFill("solid", start_color=colour, end_color=colour)


def _box(colour: str, style: str = "thin") -> Border:
    side = Side(style, color=colour)
    return Border(left=side, right=side, top=side, bottom=side)


@dataclass(frozen=True)
class Style:
    size: float = 10
    colour: str = INK
    bold: bool = False
    background: str | None = None
    border: Border = field(default_factory=Border)
    align: str = "left"
    vertical: str = "center"
    indent: int = 0
    wrap: bool = True
    number_format: str = "General"

    def apply(self, cell: object) -> None:
        """To a cell, or to a whole column's dimension."""
        for aspect, value in {
            "font": Font(name="Calibri", size=self.size, bold=self.bold, color=f"FF{self.colour}"),
            "fill": fill(self.background) if self.background else PatternFill(),
            "border": self.border,
            "alignment": Alignment(self.align, self.vertical, wrap_text=self.wrap, indent=self.indent),
            "number_format": self.number_format,
        }.items():
            setattr(cell, aspect, value)


_RULED = Border(bottom=Side("thin", color=RULE))
_TILE_GAP = Border(left=Side("thick", color="FFFFFF"), right=Side("thick", color="FFFFFF"))

TITLE = Style(20, NAVY, bold=True)
SUBTITLE = Style(10, GREY, vertical="top")
HEADING = Style(12, NAVY, bold=True, border=Border(bottom=Side("medium", color=NAVY)), vertical="bottom")
ANSWER = Style(13, "FFFFFF", background=NAVY, indent=1)
CAUTION = Style(10, WARNING)
PROSE = Style(11, vertical="top")
SMALL_PRINT = Style(9, GREY, vertical="top")
LABEL = Style(border=_RULED)
NOTE = Style(9, GREY, border=_RULED, indent=1)
AMOUNT = Style(bold=True, border=_RULED, align="right", wrap=False, number_format=ADAPTIVE_FORMAT)
INPUT = Style(colour=INPUT_BLUE, background=INPUT_FILL, border=_box(RULE))
COLUMN_HEADING = Style(colour="FFFFFF", bold=True, background=NAVY, align="right")
COLUMN = Style(align="right", wrap=False, number_format=ADAPTIVE_FORMAT)
TEXT = replace(COLUMN, align="left", indent=1, number_format="General", wrap=True)
WHOLE = replace(COLUMN, number_format="#,##0_ ")
SIDE_HEADING = replace(NOTE, bold=True, align="right", indent=0)
TILE_LABEL = Style(10, GREY, bold=True, background=MIST, border=_TILE_GAP, align="center", vertical="bottom")
TILE = replace(TILE_LABEL, size=20, colour=NAVY, vertical="center", wrap=False, number_format=ADAPTIVE_FORMAT)
TILE_NOTE = replace(TILE_LABEL, size=9, bold=False, vertical="top")


def new_workbook(kind: str) -> Workbook:
    """An empty workbook that records its kind and format version."""
    workbook = Workbook()
    workbook.remove(workbook.active)
    workbook.properties.creator = "xlins"
    # Otherwise Excel calculates on opening, and asks to save a file that nobody changed.
    workbook.calculation.fullCalcOnLoad = None
    for name, constant in (("xlins_format", str(FORMAT_VERSION)), ("xlins_template", f'"{kind}"')):
        workbook.defined_names[name] = DefinedName(name, attr_text=constant)
    return workbook


def define(workbook: Workbook, name: str, area: Area) -> None:
    workbook.defined_names[name] = DefinedName(name, attr_text=area.reference)


@dataclass(frozen=True)
class Item:
    """A cell in a row of a page: merged over `span` columns, and known by `name` if it has one."""

    value: object
    style: Style
    span: int = 1
    name: str | None = None


class Page:
    """A sheet that prints on one page's width, filled a row at a time. A `gutter` leaves column A free."""

    def __init__(
        self, workbook: Workbook, title: str, widths: Sequence[float], tab: str = NAVY, gutter: bool = True
    ) -> None:
        self.workbook, self.widths, self.next_row = workbook, widths, 1
        self.left = 2 if gutter else 1
        self.sheet = sheet = workbook.create_sheet(title)
        for column, width in enumerate((2, *widths) if gutter else widths, start=1):
            sheet.column_dimensions[column_letters(column)].width = width
        sheet.sheet_view.showGridLines = False
        sheet.sheet_properties.tabColor = tab
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
        sheet.page_setup.fitToHeight = 0
        sheet.page_setup.paperSize = sheet.PAPERSIZE_A4
        sheet.print_options.horizontalCentered = True
        margins = sheet.page_margins
        margins.left, margins.right, margins.top, margins.bottom, margins.footer = 0.45, 0.6, 0.55, 0.7, 0.35
        for part, text in ((sheet.oddFooter.left, "&F"), (sheet.oddFooter.right, "&A, page &P")):
            part.text, part.size, part.color = text, 8, GREY

    def define(self, name: str, area: Area) -> None:
        define(self.workbook, name, area)

    def _define_next(self, prefix: str, area: Area) -> None:
        """Under one of the many names that start with `prefix`."""
        self.define(
            f"{prefix}{sum(name.startswith(prefix) for name in self.workbook.defined_names) + 1}", area
        )

    def optional(self, area: Area) -> None:
        """A run hides each of these rows while it is empty, from the first column of `area` on."""
        self._define_next(OPTIONAL_ROWS, area)

    def row(self, *items: Item, height: float = 18) -> list[Area]:
        """Add a row, tall enough for its text. Returns the first cell of each item."""
        cells, column = [], self.left
        for item in items:
            area = Area(self.sheet.title, self.next_row, column, 1, item.span)
            for across in range(item.span):
                item.style.apply(self.sheet.cell(area.top, column + across))
            self.sheet.cell(area.top, column).value = item.value
            if item.span > 1:
                self.sheet.merge_cells(area.address)
            if item.name:
                self.define(item.name, area.cell())
            if isinstance(item.value, str) and item.style.wrap and not item.value.startswith("="):
                width = sum(self.widths[column - self.left :][: item.span])
                height = max(height, text_height(item.value, width, item.style.size))
            cells.append(area.cell())
            column += item.span
        self.sheet.row_dimensions[self.next_row].height = height
        self.next_row += 1
        return cells

    def line(self, text: str | None, style: Style, name: str | None = None, height: float = 18) -> Area:
        """A row that is one cell, as wide as the page."""
        return self.row(Item(text, style, len(self.widths), name), height=height)[0]

    def gap(self, height: float = 8) -> None:
        self.row(height=height)

    def heading(self, text: str, *, new_page: bool = False) -> None:
        if new_page:
            self.sheet.row_breaks.append(Break(id=self.next_row - 1))
        self.line(text, HEADING, height=28)

    def title(self, text: str) -> None:
        """With the unit of money beside it."""
        span = next(count for count in range(1, len(self.widths)) if sum(self.widths[-count:]) >= 24)
        unit = Item(None, replace(SUBTITLE, align="right", vertical="center"), span)
        self._define_next(UNITS, self.row(Item(text, TITLE, len(self.widths) - span), unit, height=34)[1])

    def opening(self, title: str, about: str | None, key: str) -> None:
        """Of a sheet that answers one question. Without `about`, a run says what it is about."""
        self.title(title)
        self.line(about, SUBTITLE, None if about else f"result_{key}_method")
        self.line(None, ANSWER, f"result_{key}_answer", height=40)
        self.line(None, CAUTION, f"result_{key}_notes", height=8)

    def masthead(self, answer: str, height: float) -> None:
        """The title, the subtitle and the result named `answer`, all filled in by a run."""
        self.line(None, TITLE, "result_title", height=34)
        self.line(None, SUBTITLE, "result_subtitle", height=22)
        self.line(None, ANSWER, answer, height=height)
        self.gap()

    def decision(self, answer: str, why: str, spans: Sequence[int]) -> None:
        """Page 1, as far as its warnings. It is a sheet of its own, so that it always prints as one page."""
        self.sheet.page_setup.fitToHeight = 1
        self.masthead(answer, height=48)
        tiles = list(zip(("premium", "saving", "bad_year"), spans, strict=True))
        for style, part, height in ((TILE_LABEL, "_label", 21), (TILE, "", 30), (TILE_NOTE, "_note", 19)):
            self.row(
                *(Item(None, style, span, f"result_advice_{key}{part}") for key, span in tiles), height=height
            )
        self.gap()
        self.line(None, PROSE, why)
        self.heading("What could change this")
        self.gap(4)
        self.line(None, PROSE, "result_assumptions")
        self.optional(self.line(None, replace(CAUTION, background=WARNING_FILL), "result_notes_in_brief"))

    def details(self) -> None:
        """The top of the sheet behind page 1."""
        self.title("Details")
        self.optional(self.line(None, replace(CAUTION, background=WARNING_FILL), "result_notes"))

    def figure(self, label: str, key: str, note: str | None = None, style: Style = AMOUNT) -> None:
        """Without a `note`, a run gives one, and hides the row if it gives neither that nor a figure."""
        remark = Item(note, NOTE, len(self.widths) - 3, None if note else f"result_{key}_note")
        cell = self.row(Item(label, LABEL, 2), Item(None, style, name=f"result_{key}"), remark)[1]
        if not note:
            self.optional(cell)

    def table(self, name: str, columns: Sequence[tuple[str, Style]], most_rows: int = 1200) -> Area:
        """Headings, and a body that a run will lengthen. Put it last on its sheet."""
        headings = (
            Item(text, replace(COLUMN_HEADING, align=s.align, indent=s.indent)) for text, s in columns
        )
        self.row(*headings, height=22)
        # Two rows: a chart range of one cell would not say which way it runs.
        body = Area(self.sheet.title, self.next_row, self.left, 2, len(columns))
        for row in (body.top, body.bottom):
            for across, (_, style) in enumerate(columns):
                style.apply(self.sheet.cell(row, body.left + across))
        self.next_row += body.height
        self.define(name, body)
        # Stripes by rule, so that rows left empty by a shorter table print as nothing.
        stripe = FormulaRule([f'AND(${body.cell().address}<>"",MOD(ROW(),2)=0)'], fill=fill(MIST))
        self.sheet.conditional_formatting.add(body.rows(0, most_rows).address, stripe)
        return body

    def fixed_table(self, name: str, columns: Sequence[tuple[str, Style]], rows: int) -> Area:
        """One with room for the most rows that a run can give it, so that more may follow it."""
        body = replace(self.table(name, columns, rows), height=rows)
        self.optional(body)
        for down in range(rows):
            for across, (_, style) in enumerate(columns):
                style.apply(self.sheet.cell(body.top + down, body.left + across))
        self.define(name, body)
        self.next_row = body.bottom + 1
        return body

    def chart_space(self, height: float) -> Area:
        """Keep a row for a chart, to `place` once its table exists."""
        self.gap(height)
        return Area(self.sheet.title, self.next_row - 1, self.left, 1, len(self.widths))

    def place(self, chart: ScatterChart, area: Area) -> None:
        corner, end = AnchorMarker(area.left - 1, 0, area.top - 1), AnchorMarker(area.right, 0, area.bottom)
        chart.anchor = TwoCellAnchor(_from=corner, to=end)
        self.sheet.add_chart(chart)

    def drop_down(self, area: Area, source: str, *, strict: bool = False) -> None:
        """Offer the entries of `source`, a formula. Unless `strict`, other text may be typed."""
        rule = DataValidation("list", formula1=source, allow_blank=True, showErrorMessage=strict)
        rule.add(area.address)
        self.sheet.add_data_validation(rule)

    def require(self, cell: Area, condition: str, message: str) -> None:
        """Refuse what is typed in `cell` unless `condition` holds, where {0} stands for the cell."""
        rule = DataValidation("custom", formula1=condition.format(cell.address), allow_blank=True)
        rule.showErrorMessage, rule.errorTitle, rule.error = True, "xlins", message
        rule.add(cell.address)
        self.sheet.add_data_validation(rule)

"""A workbook file as a `Book`: edited in memory, and saved in one step or not at all."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

from xlins.errors import XlinsError
from xlins.inputs.values import Cell, CellError, Grid
from xlins.workbook.adapter import documents
from xlins.workbook.adapter.documents import CellRef, Element, RangeRef, Worksheet
from xlins.workbook.files import long_sheets
from xlins.workbook.files.area import LAST_COLUMN, LONGEST_TEXT, Area
from xlins.workbook.files.book import Value, fitted_height
from xlins.workbook.files.chart_data import move_chart_ranges, refresh_chart_caches
from xlins.workbook.files.replacing import save_version
from xlins.workbook.files.saving import StrPath, Watched, open_workbook
from xlins.workbook.recalc import scopes
from xlins.workbook.recalc.engine.calculator import Calculator
from xlins.workbook.recalc.engine.contents import Contents, Known
from xlins.workbook.recalc.outcome import Recalculation, listed
from xlins.workbook.recalc.storing import Cells

_DEFAULT_COLUMN_WIDTH, _DEFAULT_ROW_HEIGHT = 8.43, 15.0


def _area(sheet: str, cells: RangeRef) -> Area:
    return Area(sheet, cells.top, cells.left, cells.height, cells.width)


def _corner(area: Area) -> CellRef:
    return CellRef(area.top, area.left)


def _cells(area: Area) -> Iterator[CellRef]:
    return RangeRef.parse(area.address).cells()


class FileBook:
    def __init__(self, path: StrPath, progress: Callable[[float], None] | None = None) -> None:
        self._watched = Watched(path)
        self._path, self._progress = Path(path), progress
        self._workbook = open_workbook(path)
        self._original = self._workbook.package.to_bytes()
        edited = self._areas_named(("input_", "result_"), but="input_claims")
        self._tails = long_sheets.cut_tails(self._workbook, kept_whole={area.sheet for area in edited})
        self._xml_of = partial(long_sheets.whole_sheet, self._workbook, self._tails)
        self._known: Known = {}
        self._recalculation = Recalculation()
        self._inputs_are_fresh = False
        self._calculated: set[str] = set()
        self._placeholders: list[str] = []
        # The cells that were written, formulas' cells whose values changed, and rows that were inserted.
        self._written: list[Area] = []
        self._changed: list[Area] = []
        self._inserted: list[Area] = []
        # Sheet -> its merged ranges. Filled when first needed, and emptied when cells move.
        self._merged: dict[str, list[Area]] = {}

    def _areas_named(self, prefixes: tuple[str, ...], but: str = "") -> list[Area]:
        plain = {spelling: name.casefold() for spelling, (name, _, _) in self._named.items()}
        wanted = [spelling for spelling, name in plain.items() if name.startswith(prefixes) and name != but]
        return [area for spelling in wanted if (area := self.area(spelling))]

    @cached_property
    def _named(self) -> dict[str, tuple[str, str | None, str]]:
        return {
            f"{entry.scope}!{entry.name}" if entry.scope else entry.name: (
                entry.name,
                entry.scope,
                entry.refers_to,
            )
            for entry in self._workbook.defined_names
        }

    def names(self) -> Mapping[str, str]:
        return {spelling: formula for spelling, (_, _, formula) in self._named.items()}

    def area(self, name: str) -> Area | None:
        formula = self._named[name][2]
        area = Area.parse(formula) or self._table_area(formula)
        for sheet in self._workbook.sheets:
            if area and sheet.name.casefold() == area.sheet.casefold():
                return replace(area, sheet=sheet.name)
        return None

    def _table_area(self, formula: str) -> Area | None:
        """`Table[]` or `Table[column]`, which is what Excel records when a table's cells are named."""
        name, _, column = formula.casefold().removesuffix("]").partition("[")
        for sheet in self._workbook.sheets:
            for table in sheet.tables:
                if table.name.casefold() == name and table.data_range:
                    body = _area(sheet.name, table.data_range)
                    columns = [heading.casefold() for heading in table.column_names]
                    if column in columns:
                        return body.column(columns.index(column))
                    return None if column else body
        return None

    def redefine(self, name: str, area: Area) -> None:
        plain, scope, _ = self._named[name]
        old = self._workbook.defined_name(plain, scope=scope)
        self._workbook.remove_defined_name(plain, scope=scope)
        self._workbook.add_defined_name(
            plain, area.reference, scope=scope, comment=old.comment, hidden=old.hidden
        )
        del self._named

    def read(self, area: Area) -> Grid:
        sheet = self._workbook[area.sheet]
        elements = sheet.rows_by_number()
        rows: list[list[Cell]] = []
        for number in range(area.top, min(area.bottom, max(elements, default=0)) + 1):
            row: list[Cell] = []
            for element in elements[number].children_named("c") if number in elements else ():
                cell = CellRef.parse(element.get("r") or "")
                if area.left <= cell.column <= area.right and (value := sheet.get_value(cell)) is not None:
                    row += [None] * (cell.column - area.left - len(row))
                    row.append(CellError(value.code) if isinstance(value, documents.CellError) else value)
            rows.append(row)
        tail = self._tails.get(area.sheet)
        if tail and area.bottom >= tail.first_row:
            top = max(area.top, tail.first_row)
            rows += [[] for _ in range(top - area.top - len(rows))]
            below = replace(area, top=top, height=area.bottom - top + 1)
            rows += long_sheets.read_tail(self._original, tail, below)
        width = max(map(len, rows), default=0)
        return [row if len(row) == width else row + [None] * (width - len(row)) for row in rows]

    @cached_property
    def _contents(self) -> Contents:
        """For where the formulas are. Writing a plain cell does not outdate it."""
        return Contents(self._workbook, self._xml_of, self._known)

    def _forget_formulas(self) -> None:
        vars(self).pop("_contents", None)

    def formulas(self, area: Area) -> Sequence[Area]:
        held = self._contents.formulas_in(scopes.edges(area))
        return [Area(area.sheet, row, column) for row, column, _ in held]

    def merged(self, area: Area) -> Sequence[Area]:
        if area.sheet not in self._merged:
            self._merged[area.sheet] = [
                _area(area.sheet, block) for block in self._workbook[area.sheet].merged_ranges
            ]
        return [block for block in self._merged[area.sheet] if block.overlaps(area)]

    def write(self, area: Area, rows: Sequence[Sequence[Value]]) -> None:
        sheet = self._workbook[area.sheet]
        if formulas := self.formulas(area):
            self._check_unshared(sheet, formulas)
            self._forget_formulas()
        self._written.append(area)
        for cell, value in zip(_cells(area), (value for row in rows for value in row), strict=True):
            # float(): the repr of a numpy number would corrupt the file.
            plain = (
                value[:LONGEST_TEXT] if isinstance(value, str) else None if value is None else float(value)
            )
            if formulas or sheet.get_value(cell) != plain:
                sheet.set_value(cell, plain)

    def _check_unshared(self, sheet: Worksheet, cells: Sequence[Area]) -> None:
        """Other cells may keep their formula in this one, and would lose it."""
        for cell in cells:
            formula = sheet.cell_element(_corner(cell)).child("f")
            if formula is None or ":" in (formula.get("ref") or ""):
                raise XlinsError(
                    f"{cell} is part of a formula that covers several cells, so it cannot be set. "
                    "Type a value in it, and run again."
                )

    def insert_rows(self, area: Area) -> None:
        contents = Contents(self._workbook, self._xml_of, self._known)
        readers = contents.sheets_that_may_read(area.sheet)
        # Cells that share a formula could not follow one by one, where only some of them should.
        Cells(contents).unshare(contents.formulas_that_may_name(area.sheet))
        try:
            self._workbook.insert_rows(area.sheet, area.top, area.height, readers)
        except XlinsError:
            raise
        except ValueError as error:
            raise XlinsError(
                f"A table of results needs {area}, and rows cannot be inserted there: {error} "
                "Move what lies below the table."
            ) from error
        for places in (self._written, self._changed, self._inserted):
            places[:] = [cells.after_inserting(area) for cells in places]
        self._inserted.append(replace(area, left=1, width=LAST_COLUMN))
        self._forget_formulas()
        self._merged.clear()
        del self._named

    def copy_format(self, row: Area, target: Area) -> None:
        sheet = self._workbook[row.sheet]
        styles = [sheet.style_index(cell) for cell in _cells(row)]
        for cell in _cells(target):
            if style := styles[cell.column - target.left]:
                sheet.cell_element(cell).set("s", str(style))

    def number_format(self, cell: Area) -> str:
        return self._workbook[cell.sheet].number_format(_corner(cell))

    def set_number_format(self, area: Area, code: str) -> None:
        sheet = self._workbook[area.sheet]
        restyled: dict[int | None, int | None] = {}
        for cell in _cells(area):
            style = sheet.style_index(cell)
            if style not in restyled:
                sheet.set_format(cell, replace(sheet.get_format(cell), number_format=code))
                restyled[style] = sheet.style_index(cell)
            sheet.cell_element(cell).set("s", str(restyled[style] or 0))

    def fit_text(self, cell: Area, text: str, was: str = "") -> None:
        sheet = self._workbook[cell.sheet]
        style = sheet.get_format(_corner(cell))
        block = next(iter(self.merged(cell)), cell)
        if not style.alignment.wrap_text or block.height > 1:
            return
        columns = range(block.left, block.right + 1)
        width = sum(sheet.column_width(column) or _DEFAULT_COLUMN_WIDTH for column in columns)
        now = sheet.row_height(cell.top) or _DEFAULT_ROW_HEIGHT
        if (height := fitted_height(now, text, was, width, style.font.size or 11)) != now:
            sheet.set_row_height(cell.top, height)

    def show_row(self, cell: Area, visible: bool) -> None:
        if (sheet := self._workbook[cell.sheet]).row_hidden(cell.top) == visible:
            sheet.set_row_hidden(cell.top, not visible)

    def move_charts(self, old: Area, new: Area) -> None:
        move_chart_ranges(self._workbook, old, new)

    def show_charts(self, areas: Sequence[Area], visible: bool) -> None:
        for sheet in self._workbook.sheets:
            for chart in sheet.charts:
                plotted = (Area.parse(reference) for reference in chart.references)
                if any(cells.overlaps(area) for cells in plotted if cells for area in areas):
                    for frame in self._frames(sheet, chart.name):
                        if visible:
                            frame.unset("hidden")
                        else:
                            frame.set("hidden", "1")

    def show_sheet(self, name: str, visible: bool) -> None:
        for sheet in self._workbook.sheets:
            # The sheet on which the workbook opens must stay in view.
            if sheet.name == name and (visible or name != self._workbook.active.name):
                sheet.visible = "visible" if visible else "hidden"

    def _frames(self, sheet: Worksheet, name: str) -> Iterator[Element]:
        package = self._workbook.package
        for link in package.relationships(sheet.part_name):
            if link.type.endswith("/drawing"):
                frames = package.xml(link.target_part).root.descendants("cNvPr")
                yield from (frame for frame in frames if frame.get("name") == name)

    def calculate(self) -> None:
        """The inputs' precedents, the first time; and whatever depends on the cells written so far."""
        calculator = Calculator(self._workbook, self._xml_of, self._known, progress=self._progress)
        inputs = [] if self._inputs_are_fresh else self._areas_named(("input_",))
        calculator.run(partial(scopes.of_a_run, calculator, inputs, self._written, self._inserted))
        self._changed += scopes.store(
            calculator,
            self._recalculation,
            expected=lambda: calculator.dependants(areas=map(scopes.edges, self._written)),
        )
        scopes.finish(calculator, self._recalculation)
        if calculator.zeros_are_placeholders:
            self._calculated.update(formula.address for formula in calculator.attempted)
            empty = (formula.address for formula in calculator.formulas_without_values())
            self._placeholders = [address for address in empty if address not in self._calculated]
        self._inputs_are_fresh = True
        # A spilled table may have changed size.
        self._forget_formulas()

    def doubt(self, cell: Area) -> str | None:
        return self._recalculation.why_not(cell.sheet, cell.top, cell.left)

    def formula_problems(self) -> list[str]:
        """What calculating could not do, and the out-of-date values that it replaced."""
        problems = self._recalculation.problems()
        if self._placeholders:
            problems.append(
                f"The run did not need {listed(self._placeholders)}, where a script stored no value, or 0 in "
                "place of one. `xlins recalc --keep-stored` calculates them."
            )
        return problems

    def append_numbers(self, area: Area, columns: Sequence[Sequence[float]]) -> None:
        """Put columns of any length in `area`, below all else on its sheet. They cannot be read back."""
        sheet = self._workbook[area.sheet]
        if max(sheet.rows_by_number(), default=0) >= area.top:
            raise ValueError(f"{area} is not below the sheet's last row")
        self._tails[area.sheet] = long_sheets.tail_of_numbers(
            area, columns, sheet.column_style_index(area.left)
        )

    def save(self, target: StrPath) -> list[str]:
        """Returns a note of any copy that was kept of another workbook there."""
        self._watched.check_before_writing(target)
        if self._recalculation.uncalculated:
            self._workbook.recalculate_on_opening()
        refresh_chart_caches(
            self._workbook, [*self._written, *self._changed, *self._inserted], unread_sheets=self._tails
        )
        return save_version(long_sheets.saved_with_tails(self._workbook, self._tails), target, self._path)

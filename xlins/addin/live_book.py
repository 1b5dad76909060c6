"""A workbook that is open in Excel as a `Book`, through xlwings, on Windows or a Mac."""

import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from xlins.addin.excel.values import cells_of_range, from_com
from xlins.inputs.values import Cell, CellError, Grid
from xlins.workbook.files.area import Area
from xlins.workbook.files.book import Value, fitted_height

# In =SERIES(name, x, y, order): a text, which is passed over, or a reference with its sheet.
_SERIES_PART = re.compile(r'"(?:[^"]|"")*"|(?:\'(?:[^\']|\'\')+\'|[^\s,;()!\'"=]+)![$A-Z\d:]+')


# Excel reads and spells formats in the locale that a COM client names, and pywin32 names the user's.
_US_ENGLISH = 1033
_PROPERTY_GET, _PROPERTY_PUT = 2, 4


def _on_mac() -> bool:
    return sys.platform == "darwin"


def _mac_property(native: Any, name: str) -> Any:
    return getattr(native, re.sub(r"\B[A-Z]", r"_\g<0>", name).lower())


def _get(native: Any, name: str) -> Any:
    """A property that xlwings does not wrap: `FilterMode` over COM is `filter_mode.get()` in AppleScript."""
    return _mac_property(native, name).get() if _on_mac() else getattr(native, name)


def _set(native: Any, name: str, value: Any) -> None:
    if _on_mac():
        _mac_property(native, name).set(value)
    else:
        setattr(native, name, value)


def _english_format(native: Any, *code: str) -> Any:
    """A COM range's NumberFormat as VBA and files spell it. With a `code`, it is set."""
    com = native._oleobj_
    action = _PROPERTY_PUT if code else _PROPERTY_GET
    return com.Invoke(com.GetIDsOfNames("NumberFormat"), _US_ENGLISH, action, not code, *code)


def _shaped(values: Any, area: Area) -> list[list[Any]]:
    """Rows, from the scalar, flat list or nested list that a host gives."""
    if not isinstance(values, list | tuple):
        return [[values]]
    flat = [cell for row in values for cell in (row if isinstance(row, list | tuple) else [row])]
    return [flat[start : start + area.width] for start in range(0, len(flat), area.width)]


def _mac_cells(native: Any, area: Area) -> list[list[Cell]]:
    """AppleScript gives no value for an error cell: only its text tells it from a blank."""

    def cell(plain: Any, typed: Any, shown: Any) -> Cell:
        if isinstance(plain, int | float):
            return from_com(typed if hasattr(typed, "year") else plain)
        if isinstance(plain, str) and plain:
            return plain
        if isinstance(shown, str) and shown.startswith("#"):
            return CellError(shown)
        return from_com(plain) if plain else None

    grids = (_shaped(part.get(), area) for part in (native.value2, native.value, native.string_value))
    return [list(map(cell, *rows)) for rows in zip(*grids, strict=True)]


def _area(cells: Any) -> Area:
    return Area(cells.sheet.name, cells.row, cells.column, *cells.shape)


def _unquoted(name: str) -> str:
    """Excel quotes the sheet of a name that belongs to one, where a formula would."""
    return re.sub(r"^'(.*)'!", lambda sheet: sheet[1].replace("''", "'") + "!", name)


class LiveBook:
    """Make one for each run: it remembers the workbook's sheets and names."""

    def __init__(self, book: Any) -> None:
        self._book = book
        self.changed = False
        # Each question to Excel is slow, so these are asked once.
        self._sheets = {sheet.name.casefold(): sheet for sheet in book.sheets}
        self._names = {_unquoted(name.name): name for name in book.names}
        self._formulas: dict[str, str] | None = None

    def _sheet(self, area: Area) -> Any:
        return self._sheets[area.sheet.casefold()]

    def _range(self, area: Area) -> Any:
        return self._sheet(area).range(area.address)

    def _range_to_change(self, area: Area) -> Any:
        self.changed = True
        return self._range(area)

    def _used_part(self, area: Area) -> Area | None:
        used = _area(self._sheet(area).used_range)
        height, width = (
            min(area.bottom, used.bottom) - area.top + 1,
            min(area.right, used.right) - area.left + 1,
        )
        return replace(area, height=height, width=width) if min(height, width) > 0 else None

    def names(self) -> Mapping[str, str]:
        if self._formulas is None:
            self._formulas = {key: name.refers_to.removeprefix("=") for key, name in self._names.items()}
        return self._formulas

    def area(self, name: str) -> Area | None:
        formula = self.names()[name]
        if area := Area.parse(formula):
            return area
        # A table, or one of its columns. Other formulas are refused, as they are in a file.
        if re.fullmatch(r"[^\W\d][\w.]*(\[[^\[\]]*\])?", formula):
            try:
                return _area(self._names[name].refers_to_range)
            except Exception:  # COM and AppleScript each have their own error for "not a range"
                return None
        return None

    def redefine(self, name: str, area: Area) -> None:
        self.changed = True
        self._names[name].refers_to = f"={area.reference}"
        self._formulas = None

    def read(self, area: Area) -> Grid:
        used = self._used_part(area)
        if used is None:
            return []
        native = self._range(used).api
        return _mac_cells(native, used) if _on_mac() else cells_of_range(native)

    def formulas(self, area: Area) -> Sequence[Area]:
        used = self._used_part(area)
        if used is None:
            return []
        rows = zip(_shaped(self._range(used).formula, used), self.read(used), strict=True)
        return [
            used.cell(down, across)
            for down, row in enumerate(rows)
            for across, (formula, value) in enumerate(zip(*row, strict=True))
            # Text that starts with = is its own formula, and a spilled cell has a value but no formula.
            if (str(formula).startswith("=") and formula != value) or (formula == "" and value is not None)
        ]

    def merged(self, area: Area) -> Sequence[Area]:
        used = self._used_part(area)
        return list(dict.fromkeys(self._merged_within(used))) if used else []

    def _merged_within(self, area: Area) -> Iterator[Area]:
        # Halve the area until a part has no merged cell.
        cells = self._range(area)
        if cells.merge_cells is False:
            return
        if area.is_cell:
            yield _area(cells.merge_area)
        elif area.height > 1:
            half = area.height // 2
            yield from self._merged_within(area.rows(0, half))
            yield from self._merged_within(area.rows(half, area.height - half))
        else:
            for across in range(area.width):
                yield from self._merged_within(area.column(across))

    def write(self, area: Area, rows: Sequence[Sequence[Value]]) -> None:
        if not area.is_cell and _get(self._sheet(area).api, "FilterMode"):
            # A block written under a filter misses the hidden rows, and misplaces the rest.
            for down, row in enumerate(rows):
                for across, cell in enumerate(row):
                    self.write(area.cell(down, across), [[cell]])
            return
        # Excel reads text as if it were typed: without the apostrophe, =1+1 is a formula and 007 is 7.
        self._range_to_change(area).value = [
            [f"'{cell}" if cell and isinstance(cell, str) else cell for cell in row] for row in rows
        ]

    def insert_rows(self, area: Area) -> None:
        self.changed = True
        self._sheet(area).range(f"{area.top}:{area.bottom}").insert(shift="down")
        self._formulas = None

    def copy_format(self, row: Area, target: Area) -> None:
        self._range(row).copy()
        self._range_to_change(target).paste(paste="formats")
        self._book.app.cut_copy_mode = False

    def number_format(self, cell: Area) -> str:
        cells = self._range(cell)
        return str(cells.number_format if _on_mac() else _english_format(cells.api))

    def set_number_format(self, area: Area, code: str) -> None:
        cells = self._range_to_change(area)
        if _on_mac():
            cells.number_format = code
        else:
            _english_format(cells.api, code)

    def fit_text(self, cell: Area, text: str, was: str = "") -> None:
        first = self._range_to_change(cell)
        block = next(iter(self.merged(cell)), cell)
        if not first.wrap_text or block.height > 1:
            return
        width = sum(self._range(block.column(across)).column_width for across in range(block.width))
        now = first.row_height
        if (height := fitted_height(now, text, was, width, first.font.size or 11)) != now:
            first.row_height = height

    def show_row(self, cell: Area, visible: bool) -> None:
        row = self._sheet(cell).range(f"{cell.top}:{cell.top}").api
        if bool(_get(row, "Hidden")) == visible:
            self.changed = True
            _set(row, "Hidden", not visible)

    def _charts(self) -> Iterator[Any]:
        return (chart for sheet in self._sheets.values() for chart in sheet.charts)

    def move_charts(self, old: Area, new: Area) -> None:
        def moved(part: re.Match[str]) -> str:
            plotted = Area.parse(part[0])
            follower = plotted and plotted.following(old, new)
            return follower.reference if follower and follower != plotted else part[0]

        for chart in self._charts():
            for series in chart.series:
                formula = _get(series.api, "Formula")
                if (changed := _SERIES_PART.sub(moved, formula)) != formula:
                    _set(series.api, "Formula", changed)

    def show_charts(self, areas: Sequence[Area], visible: bool) -> None:
        for chart in self._charts():
            formulas = " ".join(_get(series.api, "Formula") for series in chart.series)
            plotted = map(Area.parse, _SERIES_PART.findall(formulas))
            if any(cells.overlaps(area) for cells in plotted if cells for area in areas):
                _set(chart.api[0], "Visible", visible)

    def show_sheet(self, name: str, visible: bool) -> None:
        # Excel refuses if the workbook's structure is protected, and that is no reason to stop a run.
        with suppress(Exception):
            if (sheet := self._sheets.get(name.casefold())) is not None and bool(sheet.visible) != visible:
                sheet.visible = visible

    def calculate(self) -> None:
        self._book.app.calculate()

    def doubt(self, cell: Area) -> str | None:
        return None

"""A template's input cells: reading them with their place for messages, and setting them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from difflib import get_close_matches

from xlins.errors import XlinsError
from xlins.inputs.cells.arguments import read_number
from xlins.inputs.typed_numbers import cell_number, is_number
from xlins.inputs.values import Block, Cell, CellError, Grid, Origin, is_blank, tidy
from xlins.money import unit_in_words
from xlins.workbook.files.area import LAST_ROW, Area
from xlins.workbook.files.book import Book, Value
from xlins.workbook.reports.names import Names

_ALIASES = {"utility": "gamma"}
_CELLS_LISTED = 5
_NEAR = 3  # rows or columns


class InputCells:
    """A key such as "gamma" stands for the name `input_gamma`. One that is not defined reads as blank."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._names = Names(book)
        self._calculated: dict[str, Grid] = {}
        self.notes: list[str] = []

    def area(self, key: str) -> Area | None:
        area = self._names.find(f"input_{key}")
        if area and not area.is_cell and list(self._book.merged(area.cell())) == [area]:
            return area.cell()
        return area

    def require(self, *keys: str) -> None:
        if missing := [f"input_{key}" for key in keys if f"input_{key}" not in self._names]:
            raise XlinsError(
                f"The workbook is not a template: it does not define {', '.join(missing)}. Give its input "
                "cells those names, or start from `xlins new report`."
            )

    def where(self, key: str) -> str:
        area = self.area(key)
        return f"input_{key} ({area})" if area else f"input_{key}"

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        """Put the input's place before any refusal from within."""
        try:
            yield
        except XlinsError as refusal:
            raise type(refusal)(f"{self.where(key)}: {refusal}") from refusal

    def grid(self, key: str) -> Grid:
        area = self.area(key)
        if area is None:
            return []
        rows = self._book.read(area)
        formulas = self._book.formulas(area)
        if formulas and key not in self._calculated:
            self._calculated[key] = rows
            self._check_formulas(key, [(cell, why) for cell in formulas if (why := self._book.doubt(cell))])
        return rows

    def block(self, key: str) -> Block:
        """The input's cells with their position, for the readers in `xlins.inputs`."""
        area = self.area(key)
        return Block(
            self.grid(key), Origin(area.sheet, area.top, area.left) if area and not area.is_cell else None
        )

    def _check_formulas(self, key: str, doubts: list[tuple[Area, str]]) -> None:
        for cell, why in doubts:
            if all(
                is_blank(value) or isinstance(value, CellError)
                for row in self._book.read(cell)
                for value in row
            ):
                raise XlinsError(
                    f"{cell}, in input_{key}, is a formula with no stored value, and xlins cannot calculate "
                    f"it: {why}. Type a value there, or save the workbook in your spreadsheet program."
                )
        if doubts:
            cells = ", ".join(str(cell) for cell, _ in doubts[:_CELLS_LISTED])
            more = f" and {len(doubts) - _CELLS_LISTED:,} more" if len(doubts) > _CELLS_LISTED else ""
            self.notes.append(
                f"input_{key} uses the stored value of {cells}{more}, which may be out of date. "
                f"It could not be calculated: {doubts[0][1]}."
            )

    def peek(self, key: str) -> Grid:
        """The first rows of a range that is not being used as an input, and may be long."""
        area = self._names.area_if_any(f"input_{key}")
        return self._book.read(area.rows(0, min(area.height, 20))) if area else []

    def has_result(self, key: str) -> bool:
        return f"result_{key}" in self._names

    @property
    def has_details(self) -> bool:
        """Whether page 1 is a sheet of its own. An older workbook keeps the tables that it has always had."""
        return self.has_result("notes_in_brief")

    def note_strays(self, key: str) -> None:
        """Warn of anything typed just beside a table, and of figures just below it."""
        area = self.area(key)
        if area is None or area.is_cell:
            return
        near = [replace(area, left=area.right + 1, width=_NEAR)]
        near += [replace(area, left=area.left - 1, width=1)] * (area.left > 1)
        named = [self._names.area_if_any(name) for name in self._names.starting("input_")]
        for down in range(area.height, min(area.height + _NEAR, LAST_ROW - area.top + 1)):
            row = area.rows(down, 1)
            if self._book.merged(row) or any(other and other.overlaps(row) for other in named):
                break  # the next section of the sheet
            near += [row] * any(is_number(cell) for cells in self._book.read(row) for cell in cells)
        strays = [
            cells.cell(down, across)
            for cells in near
            for down, row in enumerate(self._book.read(cells))
            for across, cell in enumerate(row)
            if not is_blank(cell)
        ]
        if strays:
            self.notes.append(
                f"Not read: {', '.join(map(str, strays[:_CELLS_LISTED]))}, just outside {self.where(key)}. "
                "If it belongs to the table, move it in, or insert rows or columns inside the table for it."
            )

    def starts_filled(self, key: str, skip_rows: int = 0) -> bool:
        return any(not is_blank(value) for row in self.peek(key)[skip_rows:] for value in row)

    def cell(self, key: str) -> Cell:
        """The value of a one-cell input; None if it is blank."""
        area = self.area(key)
        if area and not area.is_cell:
            raise XlinsError(f"{self.where(key)} must be one cell. Correct it in Name Manager.")
        value = next((value for row in self.grid(key) for value in row), None)
        if isinstance(value, CellError):
            raise XlinsError(f"{self.where(key)} shows the error {value.code}. Mend it, or type a value.")
        return None if is_blank(value) else value

    def text(self, key: str) -> str:
        value = self.cell(key)
        return "" if value is None else f"{value:.15g}" if isinstance(value, float) else tidy(str(value))

    def with_units(self, sentence: str) -> str:
        units = self.text("units")
        return f"{sentence} Amounts in {unit_in_words(units)}.".strip() if units else sentence

    def number(self, key: str) -> float | None:
        value = self.cell(key)
        return None if value is None else read_number(value, self.where(key))

    def unsettled(self) -> list[str]:
        """A note for each input whose formula gives another value now that the results are in."""
        now = InputCells(self._book)
        return [
            f"{now.where(key)} changed when the results were written, as it depends on them or on chance. "
            "The results are for its value before that."
            for key, before in self._calculated.items()
            if now.grid(key) != before
        ]


def set_inputs(book: Book, overrides: Mapping[str, Value]) -> None:
    """Write values in one-cell inputs, so that the workbook shows what its results rest on."""
    names, inputs = Names(book), InputCells(book)
    keys = [name[len("input_") :].lower() for name in names.starting("input_")]
    cells: dict[str, tuple[Area, Value]] = {}
    for given, value in overrides.items():
        key = given.lower().removeprefix("input_")
        if key == "tolerance" and key not in keys and value is not None:
            key, value = "gamma", f"cara(tolerance={cell_number(value, f'The setting of {given}')!r})"
        key = key if key in keys else _ALIASES.get(key, key)
        area = inputs.area(key)
        if area is None:
            close = get_close_matches(key, keys, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"Its inputs are: {', '.join(keys) or 'none'}."
            raise XlinsError(f"Cannot set {given}: the workbook has no name input_{key}. {hint}")
        if not area.is_cell:
            raise XlinsError(
                f"Cannot set {given}: {inputs.where(key)} is a range, and its cells would be lost. "
                "Change them in the workbook."
            )
        if key in cells:
            raise XlinsError(f"Cannot set {given}: input_{key} is set twice. Keep one.")
        if not isinstance(value, str | None):
            value = cell_number(value, f"The setting of {given}")
        cells[key] = area, value
    for key, (area, value) in cells.items():
        value = _as_typed(value)
        book.write(area, [[value]])
        if isinstance(value, str):
            book.fit_text(area, value)
            if "(" in value and (parameters := inputs.area(f"{key}_parameters")):
                _clear_typed_rows(book, parameters)


def _as_typed(value: Value) -> Value:
    """Plain digits become a number, as when typed. All else stays text, for the input's own reader."""
    if isinstance(value, str) and not value.strip("0123456789.eE+-") and not value.startswith("00"):
        # 250.000 may have a thousands separator: left as text, it is refused with the input's place.
        with suppress(ValueError):
            return float(value) if float(value) == cell_number(value, "") else value
    return None if value == "" else value


def _clear_typed_rows(book: Book, parameters: Area) -> None:
    """Notation carries its own parameters, so the old ones would mislead. Rows with formulas are kept."""
    for down in range(len(book.read(parameters))):
        row = replace(parameters, top=parameters.top + down, height=1)
        if not book.formulas(row):
            book.write(row, [[None] * row.width])

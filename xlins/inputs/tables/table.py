"""A table from a text file, a sheet or a range, as people save them.

Rows come in chunks, so a file need not fit in memory. Cells stay as stored: in a text file every cell
is text, and an id such as 007 is still that. `body` holds a table whole.
"""

import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, filterfalse, islice, product
from statistics import mode
from typing import Any

import numpy as np

from xlins.errors import XlinsError
from xlins.inputs.tables.chunks import Chunk, Progress, Source, grid_chunks
from xlins.inputs.tables.file_kind import as_path, file_kind
from xlins.inputs.tables.header_row import find_header, heading_text, stacked_headings
from xlins.inputs.tables.headings import is_label, name_key
from xlins.inputs.tables.numbers import Floats, NumberStyle
from xlins.inputs.tables.text.files import text_source
from xlins.inputs.typed_numbers import is_number, parse_typed
from xlins.inputs.values import (
    Block,
    Cell,
    CellError,
    column_index,
    column_letters,
    filled_length,
    is_blank,
    quote,
)

_SAMPLE_ROWS = 200
_DECIMALS = {None: None, ".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_SPLIT_THOUSANDS = re.compile(r"(?:^|,)\W?\d{1,3},\d{3}(?:\.\d*)?,")
_DECIMAL_OPTION = "Give --decimal point or --decimal comma."


class Table:
    """The rows below a header. `headings` has "" for each column without one; `sample` is the first rows."""

    def __init__(self, source: Source, expected: Collection[str] = (), decimal: str | None = None) -> None:
        self.name, self.notes = source.name, source.notes
        self.sheet, self.separator = source.sheet, source.separator
        self._source, self.marks = source, source.marks
        self._read: list[Chunk] = []
        self._filled: dict[int, list[Cell]] = {}
        numbers, lengths, rows = self._first_rows()
        header, start = find_header(rows, expected)
        self.has_header = header is not None
        self.width = len(rows[0]) if rows else 0
        self.headings = [""] * self.width if header is None else list(map(heading_text, rows[header]))
        self._lower_headings = self.headings
        stacked = None
        if header and numbers[header - 1] + 1 == numbers[header]:
            stacked = stacked_headings(rows[header - 1], rows[header], expected)
        self.headings = stacked or self.headings
        self.title_rows = start - self.has_header - bool(stacked)
        # What stands above the data, by row number: titles, the header and units.
        self.top = dict(zip(numbers[:start], rows[:start], strict=True))
        self.header_rows = [] if header is None else numbers[header - bool(stacked) : header + 1]
        self.first_row = numbers[start] if start < len(rows) else max(numbers, default=0) + 1
        self.sample = rows[start:]
        self.is_whole_sample = len(rows) < _SAMPLE_ROWS
        # Fields that a line of text has beyond this many belong to no column.
        self._fields = lengths[header] if header is not None else mode(lengths[start:] or [0])
        # Programs that separate by commas write decimal points.
        self.style = NumberStyle(decimal, "." if source.separator == "," else None, _DECIMAL_OPTION)

    def _first_rows(self) -> tuple[list[int], list[int], list[list[Cell]]]:
        """The number, the count of fields and the cells of each of the first rows that are filled."""
        numbers, lengths, rows = [], [], []
        for chunk in filterfalse(Chunk.is_empty, self._source.chunks):
            self._read.append(chunk)
            for index in range(len(chunk)):
                if not all(map(is_blank, row := chunk.row(index))):
                    numbers.append(chunk.first_row + index)
                    lengths.append(chunk.lengths[index] if chunk.lengths else len(row))
                    rows.append(row)
                    if len(rows) == _SAMPLE_ROWS:
                        return numbers, lengths, _padded(rows)
        return numbers, lengths, _padded(rows)

    def chunks(self) -> Iterator[Chunk]:
        """The rows of data, once, at least `width` wide. Blank rows may be among them."""
        read, self._read = self._read, []
        for chunk in chain(read, self._source.chunks):
            if chunk.first_row < self.first_row:
                chunk = chunk.below(self.first_row - chunk.first_row)
            if len(chunk.columns) < self.width:
                padding = [[""] * len(chunk)] * (self.width - len(chunk.columns))
                chunk = replace(chunk, columns=[*chunk.columns, *padding])
            if len(chunk) and not chunk.is_empty():
                yield chunk

    def overlong_rows(self, chunk: Chunk) -> list[int]:
        """The indices of lines with more fields than the header, whose cells may be in the wrong columns."""
        if not self.separator or len(chunk.columns) <= self._fields:
            return []
        beyond = {
            index
            for column in chunk.columns[self._fields :]
            if column.count("") < len(column)
            for index, cell in enumerate(column)
            if not is_blank(cell)
        }
        if self.separator == "," and chunk.lengths:
            # An unquoted 1,234 that pushed a blank last field off the end.
            usual = max(mode(chunk.lengths), self._fields)
            beyond.update(
                index
                for index, length in enumerate(chunk.lengths)
                if length > usual and _SPLIT_THOUSANDS.search(",".join(map(str, chunk.row(index))))
            )
        return sorted(beyond)

    def overlong(self, row: int) -> XlinsError:
        return XlinsError(
            f"{self.name}, row {row}, has more fields than the {'header' if self.has_header else 'others'}. "
            f"Put quotation marks around a value that holds {self.separator!r}, or head every column."
        )

    def find(self, name: str) -> int | None:
        """The column with this heading; failing that, with this letter, or this number from 1."""
        folds: list[Callable[[str], str]] = [str.strip, name_key]
        for headings, fold in product((self.headings, self._lower_headings), folds):
            found = [at for at, heading in enumerate(headings) if heading and fold(heading) == fold(name)]
            if len(found) > 1:
                letters = " and ".join(self._letters(at) for at in found)
                raise XlinsError(
                    f"{self.name} has {quote(name)} over columns {letters}. Name one by its letter."
                )
            if found:
                return found[0]
        name = name.strip() if self.has_header else name.strip().upper()
        if re.fullmatch("[A-Z]{1,3}|[0-9]{1,5}", name):
            at = (int(name) - 1 if name.isdigit() else column_index(name)) - self._source.first_column
            return at if 0 <= at < self.width else None
        return None

    def label(self, column: int) -> str:
        """A column as the user would name it."""
        return quote(self.headings[column]) if self.headings[column] else self._letters(column)

    def listed(self, columns: Sequence[int] | None = None) -> str:
        """Some columns, or all that are in use, for a message."""
        columns = columns or [at for at in range(self.width) if self.headings[at] or self.filled(at)]
        return ", ".join(map(self.label, columns[:20])) + (", ..." if len(columns) > 20 else "")

    def filled(self, column: int) -> list[Cell]:
        """A column's cells in the sample, without blanks and repeats of the header."""
        if column not in self._filled:
            headings = {heading_text(self.top[number][column]) for number in self.header_rows} - {""}
            cells = (row[column] for row in self.sample if not is_blank(row[column]))
            self._filled[column] = [
                cell for cell in cells if not (isinstance(cell, str) and heading_text(cell) in headings)
            ]
        return self._filled[column]

    @cached_property
    def _full_rows(self) -> list[list[Cell]]:
        rows = [row for row in self.sample if not all(map(is_label, row))]
        fills = [sum(not is_blank(cell) for cell in row) for row in rows]
        most = sorted(fills)[-min(3, len(fills))] if fills else 0
        return [row for row, fill in zip(rows, fills, strict=True) if fill >= most]

    def entries(self, column: int) -> list[Cell]:
        """As `filled`, in the fullest rows alone: totals and section headings may outnumber the claims."""
        return [row[column] for row in self._full_rows if not is_blank(row[column])]

    def is_numeric(self, column: int) -> bool:
        cells = self.filled(column)
        return 2 * sum(isinstance(cell, CellError) or is_number(cell) for cell in cells) >= len(cells) > 0

    def rough_numbers(self, column: int) -> Floats:
        """The sample's numbers, read well enough to tell years, counters and probabilities."""
        numbers = [self.rough_number(cell) for cell in self.filled(column)]
        return np.array([number for number in numbers if number is not None], dtype=float)

    def rough_number(self, cell: Cell) -> float | None:
        if isinstance(cell, str) and (typed := parse_typed(cell)):
            # Of 1,234 and 1.234, the larger is the likelier amount.
            readings = [typed.with_point, typed.with_comma] if "," in cell else [typed.with_point]
            mark = typed.decimal or self.style.decimal
            cell = typed.value(mark) if mark else max(filter(None, readings), key=abs, default=0.0)
        return float(cell) if is_number(cell) and abs(cell) < 1e300 else None  # type: ignore[arg-type]

    def place(self, row: int, column: int) -> str:
        """Names a cell, to begin a message."""
        return f"{self.name}, row {row}, column {self.label(column)},"

    def _letters(self, column: int) -> str:
        return column_letters(self._source.first_column + column)


def _padded(rows: list[list[Cell]]) -> list[list[Cell]]:
    width = max(map(filled_length, rows), default=0)
    return [[*row[:width], *[""] * (width - len(row))] for row in rows]


def grid_table(block: Block, where: str, expected: Collection[str] = (), decimal: str | None = None) -> Table:
    """A range as a table. Without an origin, rows and columns are counted from its corner."""
    _, row, column = block.origin or ("", 1, 1)
    table = Table(Source(where, grid_chunks(block.rows, row), column - 1), expected)
    table.style = NumberStyle(decimal_mark(decimal or None))
    return table


def text_option(given: object, option: str) -> str | None:
    if not isinstance(given, str | None):
        raise XlinsError(f"{option} is {given!r:.60}. Give a name as text, or leave it out.")
    return given


def decimal_mark(stated: str | None) -> str | None:
    """The sign that the user named, as `NumberStyle` takes it."""
    if text_option(stated, "decimal") not in _DECIMALS:
        raise XlinsError(f'The decimal mark must be "point" or "comma", not {stated!r}.')
    return _DECIMALS[stated]


def read_tables(
    path: str | os.PathLike[str],
    *,
    expected: Collection[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    progress: Progress | None = None,
    sheet_option: str = "--sheet",
) -> list[Table]:
    """The table in a text file, or on each visible sheet. `expected` are headings that mark the header."""
    path, sheet, encoding = as_path(path), text_option(sheet, "sheet"), text_option(encoding, "encoding")
    decimal = decimal_mark(decimal)
    kind = file_kind(path)
    if kind == "text":
        if sheet is not None:
            raise XlinsError(f"{path} is a text file, and has no sheets. Leave out {sheet_option}.")
        sources = iter([text_source(path, encoding=encoding, decimal=decimal, progress=progress)])
    else:
        from xlins.inputs.tables.workbooks.files import WorkbookFile

        book = WorkbookFile(path, kind, progress)
        sources = map(book.source, book.sheet_names(sheet))
    tables = [table for source in sources if (table := Table(source, expected, decimal)).width]
    if not tables:
        raise XlinsError(f"{path}{'' if sheet is None else f', sheet {quote(sheet)},'} holds no data.")
    return tables


def read_table(
    path: str | os.PathLike[str],
    *,
    suits: Callable[[Table], int] = lambda table: bool(table.sample),
    sheet_option: str = "--sheet",
    **reading: Any,
) -> Table:
    """Of `read_tables`, the one that `suits` rates highest. A tie is refused."""
    tables = read_tables(path, sheet_option=sheet_option, **reading)
    if len(tables) == 1:
        return tables[0]
    ratings = list(map(suits, tables))
    best = [table for table, rating in zip(tables, ratings, strict=True) if rating == max(ratings)]
    if len(best) > 1:
        raise several_sheets(path, best, bool(max(ratings)), sheet_option)
    best[0].notes.append(f"Sheets not read: {sheet_list(each for each in tables if each not in best)}.")
    return best[0]


def sheet_list(tables: Iterable[Table]) -> str:
    return ", ".join(quote(table.sheet or "") for table in islice(tables, 20))


def several_sheets(path: object, tables: Iterable[Table], suitable: bool, way_out: str) -> XlinsError:
    why = "several sheets that could hold the data" if suitable else "no sheet that clearly holds the data"
    return XlinsError(f"{path} has {why}: {sheet_list(tables)}. Choose one with {way_out}.")

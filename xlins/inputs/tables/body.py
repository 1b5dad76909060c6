"""All the rows of a table, held so that any column can be had whole."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from xlins.errors import XlinsError
from xlins.inputs.tables.chunks import Chunk, Marks
from xlins.inputs.tables.headings import name_key
from xlins.inputs.tables.numbers import Floats, Indices, Mask, NumberReader, Numbers, require_numbers
from xlins.inputs.tables.table import Table
from xlins.inputs.typed_numbers import is_number
from xlins.inputs.values import Cell, is_blank

_LISTED = 5


def counted(count: int, phrase: str, noun: str = "row") -> str:
    return f"{count:,} {phrase.replace('{}', noun + 's' * (count != 1), 1)}"


class _Piece(NamedTuple):
    start: int  # the index of its first row
    chunk: Chunk
    sheet: int


class Body:
    """The rows below a header, by index from 0. Some may be empty.

    Further tables must have the first one's headings, in any order; their rows follow on.
    """

    def __init__(self, table: Table, *more: Table) -> None:
        self.table, self.tables = table, (table, *more)
        self._columns = [list(range(table.width)), *(_matching(table, other) for other in more)]
        self._pieces: list[_Piece] = []
        self._labels: dict[int, list[Cell]] = {}
        self.sheet_starts = [0]  # and the end of the last
        size = 0
        for sheet, each in enumerate(self.tables):
            for chunk in each.chunks():
                self._pieces.append(_Piece(size, chunk, sheet))
                size += len(chunk)
            self.sheet_starts.append(size)
        self._starts = [piece.start for piece in self._pieces]

    def __len__(self) -> int:
        return self.sheet_starts[-1]

    @cached_property
    def row_numbers(self) -> Indices:
        """As a spreadsheet would number each row, within its sheet."""
        spans = (np.arange(len(piece.chunk)) + piece.chunk.first_row for piece in self._pieces)
        return np.concatenate([np.empty(0, np.intp), *spans])

    def _piece(self, index: int) -> _Piece:
        return self._pieces[bisect_right(self._starts, index) - 1]

    def table_of(self, index: int) -> Table:
        return self.tables[self._piece(index).sheet]

    def place(self, index: int, column: int) -> str:
        """Names a cell, to begin a message."""
        sheet = self._piece(index).sheet
        return self.tables[sheet].place(int(self.row_numbers[index]), self._columns[sheet][column])

    def row_name(self, index: int) -> int | str:
        return self.numbered(self.table_of(index), int(self.row_numbers[index]))

    def named(self, rows: Iterable[int]) -> str:
        """Such as "rows 9, 17"."""
        names = [str(self.row_name(row)) for row in islice(rows, _LISTED + 1)]
        return f"row{'s' * (len(names) > 1)} {', '.join(names[:_LISTED])}{', ...' * (len(names) > _LISTED)}"

    def numbered(self, table: Table, number: int) -> int | str:
        """A row's number, or such as "2023!7" when there are several sheets."""
        return f"{table.sheet}!{number}" if len(self.tables) > 1 else number

    def row(self, index: int) -> list[Cell]:
        start, chunk, sheet = self._piece(index)
        cells = chunk.row(index - start)
        return [cells[at] for at in self._columns[sheet]]

    def cells(self, column: int) -> list[Cell]:
        """A column as it is stored."""
        parts = (chunk.columns[self._columns[sheet][column]] for _, chunk, sheet in self._pieces)
        return list(chain.from_iterable(parts))

    def labels(self, column: int) -> list[Cell]:
        """A column as it looks: a cell that is merged downwards holds for each of its rows."""
        if column not in self._labels:
            cells = self._labels[column] = self.cells(column)
            for rows, left, _ in self._merged():
                if left == column:
                    cells[rows.start : rows.stop] = [cells[rows.start]] * len(rows)
        return self._labels[column]

    def figures(self, column: int) -> list[Cell]:
        """A column, with each number that is merged into it from the left."""
        cells = self.cells(column)
        for rows, left, right in self._merged():
            if 0 <= left < column <= right and is_blank(cells[rows.start]):
                anchor = self.row(rows.start)[left]
                cells[rows.start] = anchor if is_number(anchor) else ""
        return cells

    def read(self, column: int, *, percent: bool = False) -> Numbers:
        """A column's numbers and faults, with the currencies that its cells' formats show."""
        numbers = NumberReader(self.table.style, percent=percent).read(self.figures(column))
        for sheet, marks in enumerate(self._marks):
            for name, rows in marks.currencies.get(self._columns[sheet][column], {}).items():
                found = self._indices(sheet, rows)
                found = found[[not isinstance(numbers.cells[row], str) for row in found.tolist()]]
                numbers.currencies[name] = np.append(numbers.currencies.get(name, found[:0]), found)
        return numbers

    def numbers(self, column: int, *, percent: bool = False) -> Floats:
        """A column's numbers, with NaN for a blank. Text, errors and negative numbers are refused."""
        numbers = self.read(column, percent=percent)
        return require_numbers(numbers, lambda index: self.place(index, column), self.table.style)

    def filled_rows(self) -> Indices:
        return np.flatnonzero(~self.empty(0))

    def empty(self, key: int) -> Mask:
        """Which rows are empty. `key` is a column that is seldom blank, and is searched first."""
        empty = np.zeros(len(self), bool)
        for start, chunk, sheet in self._pieces:
            empty[start + np.array(chunk.empty_rows(self._columns[sheet][key]), np.intp)] = True
        return empty

    def overlong_rows(self) -> list[int]:
        """The lines with more fields than the header, whose cells may be in the wrong columns."""
        return [
            start + index
            for start, chunk, sheet in self._pieces
            for index in self.tables[sheet].overlong_rows(chunk)
        ]

    def overlong(self, index: int) -> XlinsError:
        return self.table_of(index).overlong(int(self.row_numbers[index]))

    def refuse_overlong(self) -> None:
        for index in self.overlong_rows():
            raise self.overlong(index)

    def search(self, may_hold: Callable[[str], bool], holds: Callable[[str], bool]) -> dict[int, str]:
        """Each row's first text that `holds`. `may_hold` rules out many texts at once, joined by lines."""
        found: dict[int, str] = {}
        for start, chunk, _ in self._pieces:
            if chunk.text is not None and not may_hold(chunk.text):
                continue
            for column in chunk.columns:
                if str not in set(map(type, column)):
                    continue
                texts = [cell for cell in set(column) if isinstance(cell, str)]
                if may_hold("\n".join(texts)) and (wanted := set(filter(holds, texts))):
                    for index, cell in enumerate(column):
                        if cell in wanted:
                            found.setdefault(start + index, str(cell))
        return found

    @cached_property
    def _marks(self) -> list[Marks]:
        return [table.marks() for table in self.tables]

    def _indices(self, sheet: int, rows: list[int]) -> Indices:
        start, end = self.sheet_starts[sheet : sheet + 2]
        return start + np.flatnonzero(np.isin(self.row_numbers[start:end], rows))

    def hidden_rows(self) -> Indices:
        return np.concatenate([self._indices(sheet, marks.hidden) for sheet, marks in enumerate(self._marks)])

    def set_aside(self, used: Mask, way_out: str) -> Iterator[str]:
        """Warnings of the `used` rows that their author may have meant to withdraw."""
        struck = np.concatenate([self._indices(at, marks.struck) for at, marks in enumerate(self._marks)])
        for kind, marked in (("hidden or filtered {}", self.hidden_rows()), ("struck-out {}", struck)):
            if (read := marked[used[marked]]).size:
                were = "was" if read.size == 1 else "were"
                yield f"{counted(read.size, kind)} ({self.named(read)}) {were} read like any other. {way_out}"

    def is_shown_scaled(self, column: int) -> bool:
        return column in self._marks[0].scaled

    def summing_rows(self, column: int) -> Indices:
        """The rows whose cell in this column is a formula that sums other rows of it."""
        return np.concatenate(
            [
                self._indices(sheet, marks.sums.get(self._columns[sheet][column], []))
                for sheet, marks in enumerate(self._marks)
            ]
        )

    def _merged(self) -> Iterator[tuple[range, int, int]]:
        """The rows, first column and last column of each merged range that begins in the body."""
        for sheet, marks in enumerate(self._marks):
            start, end = self.sheet_starts[sheet : sheet + 2]
            ours = {theirs: at for at, theirs in enumerate(self._columns[sheet])}
            for top, left, bottom, right in marks.merged:
                first, last = start + np.searchsorted(self.row_numbers[start:end], [top, bottom + 1])
                if first < last and self.row_numbers[first] == top and left in ours:
                    yield range(first, last), ours[left], ours[left] + right - left


def layout_of(table: Table) -> tuple[str, ...]:
    """What tables share if their rows can follow on from each other."""
    keys = list(map(name_key, table.headings))
    # Only headings that are all there, and all differ, show which column is which in another order.
    return tuple(sorted(keys) if all(keys) and len(set(keys)) == len(keys) else keys)


def _matching(table: Table, other: Table) -> list[int]:
    ours, theirs = (list(map(name_key, each.headings)) for each in (table, other))
    return list(range(table.width)) if ours == theirs else list(map(theirs.index, ours))

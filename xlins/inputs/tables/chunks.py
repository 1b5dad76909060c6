"""The form in which every source hands over its rows: some thousands at a time, by columns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from xlins.inputs.tables.text.even_lines import EvenColumns
from xlins.inputs.values import Cell, Grid, columns_of, is_blank

Progress: TypeAlias = Callable[[float], None]  # told the share that is read, from 0 to 1

ROWS_PER_CHUNK = 4096


@dataclass(frozen=True)
class Chunk:
    first_row: int  # as a spreadsheet would number it; the others follow without a gap
    height: int
    columns: Sequence[Sequence[Cell]]  # at least one; a text file's are cut out when first asked for
    lengths: Sequence[int] | None = None  # how many fields each line of a text file had, if they differ
    text: str | None = None  # holds every cell of a text file, to search all columns at once
    share: float = 1.0  # of its file or sheet, up to its end

    def __len__(self) -> int:
        return self.height

    def row(self, index: int) -> list[Cell]:
        if isinstance(self.columns, EvenColumns):
            return list(self.columns.row(index))
        return [column[index] for column in self.columns]

    def is_empty(self) -> bool:
        if self.text is not None:
            return not self.text.lstrip(",;|\t \n")
        return all(
            column[0] in (None, "") and column.count(column[0]) == self.height for column in self.columns
        )

    def empty_rows(self, key: int) -> list[int]:
        """The indices of the empty rows. `key` is a column that is seldom blank, and is searched first."""
        if isinstance(self.columns, EvenColumns) and not self.columns.has_blank(key):
            return []
        cells = self.columns[key]
        if all(cells):
            return []
        return [
            index
            for index, cell in enumerate(cells)
            if cell in (None, "") and all(map(is_blank, self.row(index)))
        ]

    def below(self, rows: int) -> "Chunk":
        lengths = self.lengths and self.lengths[rows:]
        columns = [column[rows:] for column in self.columns]
        return Chunk(self.first_row + rows, len(columns[0]), columns, lengths, self.text, self.share)


@dataclass
class Marks:
    """What a sheet shows besides its values. Rows count from 1, and columns from 0."""

    hidden: list[int] = field(default_factory=list)
    struck: list[int] = field(default_factory=list)  # the rows with a struck-out value
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)  # top, left, bottom, right
    sums: dict[int, list[int]] = field(default_factory=dict)  # by column: the rows that sum others by formula
    currencies: dict[int, dict[str, list[int]]] = field(default_factory=dict)  # by column, then currency
    scaled: set[int] = field(default_factory=set)  # the columns whose formats show thousands or millions

    def add_currency(self, currency: str, row: int, column: int) -> None:
        self.currencies.setdefault(column, {}).setdefault(currency, []).append(row)


@dataclass
class Source:
    """One sheet, text file or range, to be read once."""

    name: str  # begins messages
    chunks: Iterator[Chunk]
    first_column: int = 0  # 0 is A
    sheet: str | None = None
    separator: str | None = None  # of a text file; "" when it has one column
    notes: list[str] = field(default_factory=list)  # what was assumed, for the user to see
    marks: Callable[[], Marks] = Marks  # takes another pass through a file, so it is found only on demand


def grid_chunks(rows: Grid, first_row: int) -> Iterator[Chunk]:
    for start in range(0, len(rows), ROWS_PER_CHUNK):
        if columns := columns_of(rows[start : start + ROWS_PER_CHUNK]):
            yield Chunk(first_row + start, len(columns[0]), columns)

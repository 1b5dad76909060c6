"""A verdict on every row of a table: used, or left out and why."""

import re
from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from xlins.errors import XlinsError
from xlins.inputs.claims.rows.sums import sums_to_one
from xlins.inputs.tables.body import Body, counted
from xlins.inputs.tables.header_row import heading_text
from xlins.inputs.tables.numbers import Floats, Indices, Mask, Numbers, require_numbers
from xlins.inputs.values import Cell, CellError, describe, is_blank

# Each reason follows a count, with its noun at {}: "2 total rows".
EMPTY, NO_AMOUNT, TOTAL = "empty {}", "{} with no amount", "total {}"
REPEATED_HEADER, NOTE = "repeated header {}", "{} of notes"
NOT_A_CLAIM = "{} with a figure but no claim"
TEXT, NEGATIVE = "{} with text for an amount", "{} with a negative amount"


class Rows:
    def __init__(self, body: Body) -> None:
        self.body = body
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.steps: list[str] = []  # those notes that tell of a step from the rows to next year's loss
        self.details: dict[int, str] = {}  # what more there is to say of a row
        self._reasons = [""]
        self._verdicts = np.zeros(len(body), np.uint8)
        self._numbers: dict[int, Numbers] = {}

    def note_step(self, sentence: str) -> None:
        self.notes.append(sentence)
        self.steps.append(sentence)

    @property
    def used(self) -> Mask:
        return self._verdicts == 0

    def leave_out(self, rows: Mask | Indices | Sequence[int], reason: str) -> None:
        """A row keeps the first reason that is found against it."""
        rows = np.asarray(rows, None if len(rows) else np.intp)
        if reason not in self._reasons:
            self._reasons.append(reason)
        self._verdicts[rows] = np.where(
            self._verdicts[rows], self._verdicts[rows], self._reasons.index(reason)
        )

    def reason(self, row: int) -> str:
        """Why a row was left out; "" if it is used."""
        return self._reasons[self._verdicts[row]]

    def has(self, reason: str) -> bool:
        """Whether any row was left out for this reason."""
        return reason in self._reasons and bool((self._verdicts == self._reasons.index(reason)).any())

    def verdict(self, row: int) -> tuple[str, str]:
        """Whether a row is used or left out, and why."""
        reason = self.reason(row).replace("{}", "row", 1)
        why = f"{reason[:1].upper()}{reason[1:]}. " * bool(reason) + self.details.get(row, "")
        return "left out" if reason else "used", why.strip()

    def fill(self, row: int) -> int:
        """How many of a row's cells are filled."""
        return sum(not is_blank(cell) for cell in self.body.row(row))

    def read(self, column: int, *, percent: bool = False) -> Numbers:
        if column not in self._numbers:
            self._numbers[column] = self.body.read(column, percent=percent)
        return self._numbers[column]

    def numbers(
        self, column: int, *, percent: bool = False, signed: bool = False, blanks: bool = False
    ) -> Floats:
        """A column's numbers in the rows that are used so far. Unless `blanks`, each must have one."""
        numbers, used = self.read(column, percent=percent), self.used
        try:
            values = require_numbers(
                numbers, lambda row: self.body.place(row, column), self.body.table.style, used, signed=signed
            )
        except XlinsError as refusal:
            raise XlinsError(f"{refusal}{'' if percent else _way_round(str(refusal))}") from None
        for row in np.flatnonzero(np.isnan(values) & used & (not blanks))[:1].tolist():
            raise XlinsError(
                f"{self.body.place(row, column)} is blank, but the rest of its row is not. "
                "Fill it in, or clear the whole row."
            )
        return values[used]

    def chances(self, column: int) -> Floats:
        """As `numbers`. Under a heading such as "Chance (%)", 5 is 0.05."""
        values, table = self.numbers(column, percent=True), self.body.table
        has_signs = any("%" in str(cell) for cell in table.filled(column))
        if has_signs or not re.search("(?i)%|percent|pct", table.headings[column]):
            return values
        if values.max() > 1:
            return values / 100
        if not sums_to_one(values):
            self.warnings.append(
                f"Column {table.label(column)} was read as it stands, so that 0.5 is 50%. If it means 0.5%, "
                "write each value with its sign."
            )
        return values

    def _names(self, column: int) -> list[str]:
        cells, used = self.body.labels(column), self.used
        cells = cells if used.all() else list(compress(cells, used.tolist()))
        is_text = set(map(type, cells)) == {str}
        return list(map(str.strip if is_text else _name, cells))  # type: ignore[arg-type]

    def groups(self, column: int) -> Indices:
        """For each used row, the number of its group. A row whose cell is blank is a group of its own."""
        names = self._names(column)
        keys = [name.casefold() or index for index, name in enumerate(names)]
        if blanks := names.count(""):
            self.warnings.append(
                f"Column {self.body.table.label(column)} is blank in {counted(blanks, '{}')}, and each was "
                "read on its own. Fill it in, if they belong with other rows."
            )
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        return np.fromiter(map(numbers.__getitem__, keys), np.intp, len(keys))

    def repeated(self, column: int) -> Indices:
        """The used rows that hold what an earlier one does."""
        names = self._names(column)
        if len(set(names)) == len(names):
            return np.empty(0, np.intp)
        first = {name: index for index, name in reversed(list(enumerate(names)))}
        return np.flatnonzero(self.used)[[bool(name) and first[name] != at for at, name in enumerate(names)]]

    def skip(self, kinds: Iterable[str], column: int, *, signed: bool) -> None:
        """Leave out the rows whose amount is text or negative. An error value is never skipped."""
        numbers = self.read(column)
        if "text" in kinds:
            faults = (row for row, fault in numbers.faults.items() if fault == "no number")
            rows = [row for row in faults if not isinstance(numbers.cells[row], CellError)]
            self.details |= {
                row: f"It holds {describe(numbers.cells[row])}." for row in rows if not self.reason(row)
            }
            self.leave_out(rows, TEXT)
        if "negative" in kinds and not signed:
            self.leave_out(numbers.values < 0, NEGATIVE)

    def named(self, rows: Iterable[int]) -> str:
        return self.body.named(rows)

    def skipped(self) -> str:
        """The sentence that accounts for every row that was left out."""
        body, parts = self.body, []
        if titles := sum(table.title_rows for table in body.tables):
            parts.append(counted(titles, "title {}"))
        empty = 0
        is_empty = self._verdicts == (self._reasons.index(EMPTY) if EMPTY in self._reasons else -1)
        for table, start, end in zip(body.tables, body.sheet_starts, body.sheet_starts[1:], strict=False):
            # Empty rows after the last filled one are not worth a mention.
            filled = body.row_numbers[start:end][~is_empty[start:end]]
            empty += int(filled[-1]) - table.first_row + 1 - filled.size if filled.size else 0
        parts += [counted(empty, EMPTY)] * bool(empty)
        order = [NO_AMOUNT, TOTAL]
        for reason in sorted(self._reasons[1:], key=lambda each: order.index(each) if each in order else 2):
            rows = np.flatnonzero(self._verdicts == self._reasons.index(reason))
            if rows.size and reason != EMPTY:
                parts.append(f"{counted(rows.size, reason)} ({self.named(rows)})")
        return f"Skipped {', '.join(parts)}." if parts else ""


def _name(cell: Cell) -> str:
    return heading_text(cell) or str(cell or "").strip()


def _way_round(refusal: str) -> str:
    if "which is negative" in refusal:
        return " --group-by adds up the rows of each claim, and --skip negative leaves such rows out."
    return " Or give --skip text to leave such rows out." if "Enter a number there" in refusal else ""

"""A claims file written back: the warnings and summary, the table by year, and every row with its verdict."""

import datetime
import math
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from xlins.analysis.experience.steps import HEADINGS
from xlins.errors import XlinsError
from xlins.inputs.claims.losses.result import Claims
from xlins.inputs.tables.chunks import ROWS_PER_CHUNK
from xlins.inputs.values import Cell, CellError, column_letters
from xlins.workbook.files.replacing import replacing
from xlins.workbook.files.saving import StrPath
from xlins.workbook.streamed import Column, StreamedWorkbook

_SHEETS = r"Reading(/By year)?(/Rows( \d+)?)+"
_YEAR_STYLES: Any = (
    *("label", "factor", "general", "amount", "factor", "factor", "factor", "general", "amount"),
    *("factor", "general", "factor"),
)


def write_claims(claims: Claims, path: StrPath, source: StrPath, figures: Iterable[str]) -> list[str]:
    """Returns a note of any copy that was kept."""
    if Path(path).suffix.lower() != ".xlsx":
        raise XlinsError(f"Cannot write '{path}': its name must end in .xlsx.")
    notes: list[str] = []
    with replacing(path, _SHEETS, notes) as scratch, StreamedWorkbook(scratch) as book:
        warnings = [f"Warning: {warning}" for warning in claims.warnings] or ["No warnings."]
        book.add_text("Reading", [*warnings, "", f"{Path(source).name}: {claims.summary}", "", *figures])
        if claims.years:
            book.begin(
                "By year",
                [
                    Column(text, len(text) + 6, style)
                    for text, style in zip(HEADINGS, _YEAR_STYLES, strict=True)
                ],
            )
            book.add(list(zip(*claims.years, strict=True)))
        book.begin("Rows", list(_columns(claims)))
        rows = _rows(claims)
        while some := list(islice(rows, ROWS_PER_CHUNK)):
            book.add(list(zip(*some, strict=True)))
        book.finish()
    return notes


def _columns(claims: Claims) -> Iterator[Column]:
    table = claims.table
    yield from (Column("Row", 12, "general"), Column("Verdict", 12, "text"), Column("Why", 46, "text"))
    yield Column("Amount used", 18, "amount")
    for at, heading in enumerate(table.headings):
        longest = max((len(str(cell)) for cell in table.filled(at)), default=0)
        yield Column(heading or column_letters(at), min(max(len(heading) + 5, longest + 3), 40), "text")


def _rows(claims: Claims) -> Iterator[list[Any]]:
    for row, verdict, amount, cells in claims.marked_rows():
        yield [row, *verdict, amount, *map(_as_stored, cells)]


def _as_stored(cell: Cell) -> str | float | None:
    if isinstance(cell, CellError):
        return cell.code
    if isinstance(cell, datetime.date):
        return cell.isoformat().removesuffix("T00:00:00")
    if isinstance(cell, float | int) and not isinstance(cell, bool) and math.isfinite(cell):
        return cell
    return None if cell is None else str(cell)

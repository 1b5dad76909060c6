"""What each part of the renewal template gives: a sentence, figures and tables."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from xlins.workbook.files.book import Value
from xlins.workbook.reports.results import Number, Table
from xlins.workbook.reports.style.number_formats import column_format


@dataclass
class Answer:
    sentence: str
    notes: Sequence[str] = ()
    values: dict[str, Value | Number] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    asked: bool = True

    @property
    def fills_a_sheet(self) -> bool:
        rows = (row for table in self.tables.values() for row in table.rows)
        return self.asked and any(cell is not None for row in rows for cell in row)


def money_table(
    rows: Iterable[Sequence[Value]], money: Iterable[int], width: int, decimals: int, height: int = 0
) -> Table:
    """The `money` columns share one format. NaN is left blank, and infinity put in words.

    Blank rows bring it up to `height`, where each is a series of a chart or something stands below.
    """
    body = [[_shown(value) for value in row] for row in rows]
    body += [[None] * width for _ in range(height - len(body))]
    columns = set(money)
    amounts = [row[at] for row in body for at in columns]
    code = column_format([value for value in amounts if isinstance(value, float)], decimals)
    labels = (0,) if body and isinstance(body[0][0], str) else ()
    names = [(down, at) for down, row in enumerate(body) for at, cell in enumerate(row[:2]) if _is_long(cell)]
    return Table(
        body, [code if at in columns else None for at in range(width)], labels=labels, long_texts=names
    )


def _is_long(value: Value) -> bool:
    return isinstance(value, str) and len(value) > 16


def _shown(value: Value) -> Value:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "infinite"
    return value


def limit_shown(limit: float) -> Value:
    return "unlimited" if limit == math.inf else limit

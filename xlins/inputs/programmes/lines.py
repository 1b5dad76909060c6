"""A table of lines: a model in each row, or simulated years or events with a column for each line."""

import os
from typing import Any

import numpy as np

from xlins.analysis.modelled.events import Events
from xlins.analysis.programmes.book import Book, EventTable, Independent, YearTable, as_book
from xlins.errors import XlinsError
from xlins.inputs.cells.arguments import read_loss
from xlins.inputs.tables.body import Body
from xlins.inputs.tables.headings import name_key
from xlins.inputs.tables.numbers import Floats
from xlins.inputs.tables.table import grid_table, read_table
from xlins.inputs.typed_numbers import is_number
from xlins.inputs.values import Value, as_block, is_blank, quote, tidy

_ROLES = {
    "line": ("line", "lineofbusiness", "lob", "class"),
    "loss": ("loss", "model", "lossmodel"),
    "year": ("year", "yearid", "period", "periodid", "simulation", "sim", "trial", "iteration"),
    "event": ("event", "eventid"),
    "rate": ("rate", "annualrate", "eventrate", "frequency"),
    "weight": ("weight", "periodweight", "probability"),
    "total": ("total", "totalloss", "sum", "all"),
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names}
_LAYOUT = "Head the columns line and loss; or give a column for each line, beside year or, for events, rate."


def holds_lines(value: Value) -> bool:
    """Whether a range is a table of lines, which its first heading shows, and not one loss."""
    rows = as_block(value).rows
    headings = [name_key(cell) for cell in (rows[0] if len(rows) > 1 else ()) if isinstance(cell, str)]
    return len(headings) > 1 and _ROLE_OF.get(headings[0]) in ("line", "year", "event")


def read_book(value: Value, where: str) -> Book:
    """A table of lines, or one loss in any of its forms."""
    if not holds_lines(value):
        return as_book(read_loss(value, where))
    return _book(Body(grid_table(as_block(value), where, _ROLE_OF)), None)


def read_lines_file(path: str | os.PathLike[str], years: int | None = None, **options: Any) -> Book:
    """`years` counts the years of a table that lists only some. `options` are those of `read_table`."""
    body = Body(read_table(path, expected=_ROLE_OF, **options))
    book = _book(body, years)
    way_out = f"To leave rows out, delete them from {body.table.name}."
    book.warnings += tuple(body.set_aside(~body.empty(0), way_out))
    return book


def book_of_events(events: Events, basis: str) -> Book:
    """From a catastrophe model's table, as the claims reader gives it."""
    lines = dict(zip(events.columns, events.losses.T, strict=True))
    if events.rates is not None:
        return EventTable(lines, events.rates, basis=basis)
    weights = None if events.years else events.chances
    return YearTable(lines, year=events.periods, years=events.years, weights=weights, basis=basis)


def _book(body: Body, years: int | None) -> Book:
    table = body.table
    found = [(_ROLE_OF.get(name_key(heading)), at) for at, heading in enumerate(table.headings)]
    roles = {role: at for role, at in found if role}
    if (
        not table.has_header
        or not body.filled_rows().size
        or len(roles) < sum(bool(role) for role, _ in found)
    ):
        raise XlinsError(f"{table.name} is not a table of lines. {_LAYOUT}")
    if "line" in roles:
        if roles.keys() != {"line", "loss"} or sum(map(bool, table.headings)) > 2 or years:
            raise XlinsError(f"{table.name} has a column of lines, so it takes only their losses. {_LAYOUT}")
        return _models(body, roles["line"], roles["loss"])
    body.refuse_overlong()
    if "total" in roles:
        raise XlinsError(
            f"{table.name} has a column {table.label(roles['total'])}. Remove it: lines are added up."
        )
    if not all(table.headings):
        raise XlinsError(f"{table.name} has a column with no heading. {_LAYOUT}")
    lines = {table.headings[at]: _numbers(body, at) for role, at in found if role in (None, "loss")}
    if "rate" not in roles:
        return _years(body, lines, roles, years)
    if roles.keys() & {"year", "weight"} or years:
        raise XlinsError(f"{table.name} has rates, so it lists events and has no years. {_LAYOUT}")
    return EventTable(lines, _numbers(body, roles["rate"]))


def _numbers(body: Body, column: int) -> Floats:
    rows = body.filled_rows()
    numbers = body.numbers(column)[rows]
    for row in rows[np.isnan(numbers)]:
        raise XlinsError(f"{body.place(row, column)} is blank. Give a number, or 0 for no loss.")
    return numbers


def _models(body: Body, line: int, loss: int) -> Book:
    models = {}
    for index in body.filled_rows():
        row = body.row(index)
        name = (
            tidy(str(row[line]))
            if isinstance(row[line], str)
            else f"{row[line]:.15g}"
            if is_number(row[line])
            else ""
        )
        if is_blank(name) or name in models:
            state = f"repeats {quote(name)}" if name else "is blank"
            raise XlinsError(f"{body.place(index, line)} {state}. Give each line a name of its own.")
        notation = row[loss]
        if more := [
            str(cell) for at, cell in enumerate(row) if at not in (line, loss) and not is_blank(cell)
        ]:
            # Notation that a file left unquoted was cut at its commas.
            if not (body.table.separator == "," and loss == 1):
                raise XlinsError(f"{body.place(index, loss)} has more beside it. {_LAYOUT}")
            notation = ",".join([str(notation), *more])
        models[name] = read_loss(notation, body.place(index, loss).rstrip(","))
    return Independent(models)


def _years(body: Body, lines: dict[str, Floats], roles: dict[str, int], years: int | None) -> Book:
    name, size = body.table.name, body.filled_rows().size
    if "event" in roles and "year" not in roles:
        raise XlinsError(f"{name} lists events, but not when or how often they come. {_LAYOUT}")
    year = _numbers(body, roles["year"]) if "year" in roles else np.arange(size) + 1.0
    listed, first, index = np.unique(year, return_index=True, return_inverse=True)
    by_event = "event" in roles or listed.size < size
    if "weight" in roles:
        weights = _numbers(body, roles["weight"])
        if not np.array_equal(weights[first][index], weights):
            raise XlinsError(f"{name} gives one year two weights. Repeat the year's own on each of its rows.")
        return YearTable(
            lines,
            year=year if by_event else None,
            years=years,
            weights=weights[first] if by_event else weights,
        )
    if years is None and listed[-1] - listed[0] + 1 != listed.size:
        raise XlinsError(
            f"{name} has rows for only {listed.size:,} of the years from {listed[0]:.15g} to "
            f"{listed[-1]:.15g}. Give --years, the number simulated; or a column of weights; or a row of "
            "zeros for each of the rest."
        )
    return YearTable(lines, year=year if by_event else None, years=years or listed.size)

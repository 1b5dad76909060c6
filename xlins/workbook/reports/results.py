"""Results, and how they go into the cells of a workbook without harming anything else in it."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from xlins.errors import XlinsError
from xlins.money import money
from xlins.workbook.files.area import LAST_COLUMN, LAST_ROW, Area
from xlins.workbook.files.book import Book, Value
from xlins.workbook.reports.input_cells import InputCells
from xlins.workbook.reports.names import Names

# The closing `_)` marks a format as ours to adapt to the size of the amounts. Any other is the user's.
ADAPTIVE_FORMAT = "#,##0.00_)"
_ADAPTIVE = re.compile(r"(#,##0(\.0+)?|0\.0+E\+00)_\\?\)")
# Names that start so cover rows to be hidden while they are empty.
OPTIONAL_ROWS = "xlins_optional"
UNITS = "result_units"  # and these, the cells that say the unit of money
_ROOM_FOR_WARNINGS, _LINE = 7, 120  # lines on page 1, and characters in one
# An input as a message names it. Flags that pick from a file are left: they are no use on pasted claims.
_INPUT = re.compile(
    r"\binput_(\w+)(?: \([^()]*![^()]*\))?|(?<![\w-])--(?!column|where|skip|decimal|date)([a-z][a-z-]*)"
)


@dataclass(frozen=True)
class Table:
    """The body of a table. `formats` has, for each column, the number format that suits its values."""

    rows: Sequence[Sequence[Value]]
    formats: Sequence[str | None]
    long_texts: Sequence[tuple[int, int]] = ()  # the row and column of each cell that may need a taller row
    # Columns of words that name the rows. Having no numbers, they are no reason to hide a chart.
    labels: Sequence[int] = ()

    @property
    def width(self) -> int:
        return len(self.formats)


@dataclass(frozen=True)
class Number:
    value: float
    format: str


@dataclass(frozen=True)
class Results:
    """What a template kind works out. A key `premium` goes to the name `result_premium`, where defined."""

    summary: str
    values: Mapping[str, Value | Number] = field(default_factory=dict)
    tables: Mapping[str, Table] = field(default_factory=dict)
    notes: Sequence[str] = ()
    sheets: Mapping[str, bool] = field(default_factory=dict)  # by name, whether each has something to say


def bullets(sentences: Iterable[str]) -> str | None:
    return "\n".join(f"• {each}" for each in sentences if each) or None


def tile(key: str, label: str, figure: float, note: str | None) -> dict[str, Value | Number]:
    """One of page 1's three headline amounts."""
    shown = money(figure) if 0 <= figure < math.inf else "–"
    return {f"advice_{key}_label": label.upper(), f"advice_{key}": shown, f"advice_{key}_note": note}


def write_results(book: Book, results: Results) -> list[str]:
    """Write every result that the workbook has a name for. Returns what the user should know about it."""
    names = Names(book)
    values = {
        f"result_{key}": _with_labels(book, names, value)
        if isinstance(value, str) and key != "title"
        else value
        for key, value in results.values.items()
    }
    values |= dict.fromkeys(names.starting(UNITS), InputCells(book).with_units("") or None)
    notes = list(dict.fromkeys(_with_labels(book, names, note) for note in results.notes))
    values["result_notes"], values["result_notes_in_brief"] = "\n".join(notes) or None, _in_brief(notes)
    tables = {f"result_{key}": table for key, table in results.tables.items()}
    _check_places(book, names, values, tables)
    known = {name.casefold() for name in (*values, *tables)}
    notices = [
        f"{name} is not a result of this template, so its cells were left as they were."
        for name in names.starting("result_")
        if name.casefold() not in known
    ]
    # First, since Excel gives a hidden row no height to compare with.
    for row in _optional_rows(book, names):
        book.show_row(row, True)
    notices += _write_values(book, names, values)
    if insertions := _write_tables(book, names, tables):
        # Rows inserted for one table may have cut through another beside it.
        _write_tables(book, names, tables)
    for row in _optional_rows(book, names):
        # As far as the sheet's edge, so that nothing of the user's is hidden with it.
        rest = book.read(replace(row, width=LAST_COLUMN - row.left + 1))
        if all(cell is None for cells in rest for cell in cells):
            book.show_row(row, False)
    # A workbook of format 1 keeps every sheet in view.
    for sheet, visible in results.sheets.items() if names.format() > 1 else ():
        book.show_sheet(sheet, visible)
    return notices + insertions


def _with_labels(book: Book, names: Names, text: str) -> str:
    """For a reader of the sheets, who sees an input's label and not its name."""

    def labelled(found: re.Match[str]) -> str:
        area = names.area_if_any(f"input_{(found[1] or found[2]).replace('-', '_')}")
        if area is None:
            return found[0]
        beside = book.read(area.cell(0, -1)) if area.left > 1 and area.height == 1 else []
        label = next((cell for row in beside for cell in row if isinstance(cell, str)), None)
        return f'"{label.strip()}" ({area.cell()})' if label else str(area)

    return _INPUT.sub(labelled, text)


def _in_brief(notes: Sequence[str]) -> str | None:
    """For page 1: the warnings whole if they fit, or else how each begins."""

    def fit(texts: Sequence[str]) -> bool:
        return sum(len(text) // _LINE + 1 for text in texts) <= _ROOM_FOR_WARNINGS

    if fit(notes):
        return "\n".join(f"Warning: {note}" for note in notes) or None
    which = f"all {len(notes)} warnings" if notes[1:] else "the warning"
    lines = [f"Read {which} in full at the top of the sheet Details."]
    for note in notes:
        if fit([*lines, opening := re.split(r"(?<=\.) (?=[A-Z])", note)[0]]):
            lines.insert(-1, f"Warning: {opening}")
    return "\n".join(lines)


def _optional_rows(book: Book, names: Names) -> Iterator[Area]:
    for name in names.starting(OPTIONAL_ROWS):
        if area := names.area_if_any(name):
            yield from (area.rows(down, 1) for down in range(area.height))


def _write_tables(book: Book, names: Names, tables: Mapping[str, Table]) -> list[str]:
    insertions = []
    for name, table in tables.items():
        # Found afresh, since rows inserted for one table move the others.
        if area := names.find(name):
            insertions += _write_table(book, names, name, area, table)
    return insertions


def _check_places(
    book: Book, names: Names, values: Mapping[str, object], tables: Mapping[str, Table]
) -> None:
    """Refuse before the first write, since a workbook that is open in Excel cannot be rolled back."""
    places = {name: area.cell() for name in values if (area := names.find(name))}
    for name, table in tables.items():
        if area := names.find(name):
            places[name] = _check_table(book, name, area, table)
    if not places:
        raise XlinsError(
            "The workbook has no place for results. Name a cell result_deductible or result_premium, "
            "or start from `xlins new report`."
        )
    taken = {name: area for name in names.starting("input_") if (area := names.area_if_any(name))}
    for name, area in places.items():
        for other, other_area in taken.items():
            if area.overlaps(other_area):
                raise XlinsError(f"{name} and {other} share cells at {area}. Move one of the two names.")
        taken[name] = area


def _check_table(book: Book, name: str, area: Area, table: Table) -> Area:
    whole = replace(area, width=table.width)
    if area.is_cell and table.width > 1:
        # One cell marks where a new table is to start.
        beside = replace(whole, left=area.left + 1, width=table.width - 1)
        if used := next(_used_cells(book, beside), None):
            raise XlinsError(f"{name} needs {table.width} columns, but {used} is in use. Move one of them.")
    elif area.width != table.width or area.bottom == LAST_ROW:
        raise XlinsError(
            f"{name} is {area}, but it must be some rows of {table.width} columns, or one cell to start "
            "from. Keep columns of your own beside the table, not inside it."
        )
    if held := [*book.formulas(whole), *book.merged(whole)]:
        raise XlinsError(
            f"{held[0]} is merged or holds a formula, but lies in {name}, which each run rewrites. "
            "Move it out of the table."
        )
    return whole


def _used_cells(book: Book, area: Area) -> Iterator[Area]:
    yield from book.formulas(area)
    yield from book.merged(area)
    for down, row in enumerate(book.read(area)):
        yield from (area.cell(down, across) for across, value in enumerate(row) if value not in (None, ""))


def _write_values(book: Book, names: Names, values: Mapping[str, Value | Number]) -> list[str]:
    notices, texts = [], {}
    for name, value in values.items():
        if (area := names.find(name)) is None:
            continue
        if book.formulas(cell := area.cell()):
            notices.append(
                f"{cell} ({name}) holds a formula, which was kept: it does not show this run's result."
            )
            continue
        if isinstance(value, Number):
            _adapt_format(book, cell, value.format)
            value = value.value
        for was in (each for row in book.read(cell) for each in row):
            if isinstance(was, str) and was != value:
                book.fit_text(cell, "", was)
        book.write(cell, [[value]])
        if isinstance(value, str):
            texts[cell] = value
    # Only now, as one row may hold several.
    for cell, text in texts.items():
        book.fit_text(cell, text)
    return notices


def _adapt_format(book: Book, area: Area, code: str | None) -> None:
    current = book.number_format(area.cell())
    if code and code != current and _ADAPTIVE.fullmatch(current):
        book.set_number_format(area, code)


def _write_table(book: Book, names: Names, name: str, named: Area, table: Table) -> list[str]:
    old = replace(named, width=table.width)
    new = replace(old, height=max(1, len(table.rows)))
    had_numbers = _columns_with_numbers(book.read(old))
    notices = []
    if new.height > old.height:
        added = old.rows(old.height, new.height - old.height)
        notices = _make_room(book, names, name, added)
        book.copy_format(old.rows(old.height - 1, 1), added)
    both = replace(old, height=max(old.height, new.height))
    book.write(both, [*table.rows, *[[None] * table.width] * (both.height - len(table.rows))])
    for across, code in enumerate(table.formats):
        _adapt_format(book, both.column(across), code)
    for down, across in table.long_texts:
        book.fit_text(new.cell(down, across), str(table.rows[down][across]))
    if new != named:
        book.redefine(names.spelling(name), new)
        book.move_charts(old, new)
    # A chart with nothing to plot is hidden, until its column has numbers again.
    has_numbers = _columns_with_numbers(table.rows)
    empty = set(range(table.width)) - has_numbers - set(table.labels)
    for visible, columns in ((True, has_numbers - had_numbers), (False, empty)):
        if columns:
            book.show_charts([new.column(across) for across in columns], visible)
    return notices


def _columns_with_numbers(rows: Sequence[Sequence[object]]) -> set[int]:
    return {across for row in rows for across, value in enumerate(row) if isinstance(value, int | float)}


def _make_room(book: Book, names: Names, name: str, wanted: Area) -> list[str]:
    """Push down whatever lies where a table is about to grow. Another name's blank cells count as used."""
    others = (names.area_if_any(other) for other in (*names.starting("input_"), *names.starting("result_")))
    obstacles = [*_used_cells(book, wanted), *(area for area in others if area and area.overlaps(wanted))]
    if not obstacles:
        return []
    # Inserting at the table's foot keeps any gap and heading above what moves.
    clear_rows = max(0, min(area.top for area in obstacles) - wanted.top)
    inserted = wanted.rows(0, wanted.height if clear_rows < 3 else wanted.height - clear_rows + 2)
    book.insert_rows(inserted)
    return [
        f"{name} grew, so {inserted.height} rows were inserted at row {inserted.top} of {inserted.sheet}. "
        "The cells below moved down, and formulas follow them."
    ]

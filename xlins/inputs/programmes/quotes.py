"""A table of quotes, with a row for each layer."""

import math
import os
import re
from typing import Any, NamedTuple
from unicodedata import normalize

from xlins.analysis.programmes.terms import (
    FIELDS,
    MAX_QUOTES,
    TEXT_FIELDS,
    UNLIMITED_FIELDS,
    Quote,
    QuotedLayer,
    checked_layer,
    checked_term,
)
from xlins.errors import XlinsError
from xlins.inputs.tables.body import Body
from xlins.inputs.tables.headings import words
from xlins.inputs.tables.numbers import require_numbers
from xlins.inputs.tables.table import read_table
from xlins.inputs.typed_numbers import cell_number, is_number
from xlins.inputs.values import Block, Cell, Grid, Value, as_block, describe, is_blank, quote, tidy

_TERMS = ("deductible", "limit", "share", "premium")
_AMOUNTS = ("deductible", "limit", "premium", "aggregate_deductible", "aggregate_limit")
_HEADINGS = {
    "deductible": {"deductible", "attachment", "retention", "excess", "priority", "xs"},
    "limit": {"limit"},
    "share": {"share", "participation"},
    "premium": {"premium", "price"},
    "name": {"name", "insurer", "reinsurer", "carrier", "market", "quote", "offer", "option"},
}
# With one of these, a heading means something else: an aggregate limit, a premium rate, the buyer's share.
_OTHER_MEANING = {"aggregate", "annual", "reinstatement", "rate", "retained", "per", "gross", "net", "max"}
_YEARLY = "(annual aggregate|aggregate|annual|agg)"
# Whole headings, as words with one space between them and no unit.
_PROGRAMME_HEADINGS = {
    "programme": "(programme|program|structure)( name)?",
    "line": "(line|class)( of business| name)?|lob",
    "basis": "basis",
    "order": "(inuring )?order|inuring( priority)?",
    "aggregate_deductible": f"{_YEARLY} (deductible|retention|attachment)|aad",
    "aggregate_limit": f"{_YEARLY} limit|aal",
    "reinstatement_rate": "reinstatements? (premium )?(rate|percent|percentage|pct)",
    "reinstatements": "((number|no) of )?reinstatements",
    "name": "layer|treaty",
}
_TOTAL = re.compile(r"(grand |sub-?)?totals?:?|sum", re.IGNORECASE)
_REMARKS = re.compile(r"\s*(remark|note|comment)s?\s*", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]([^%]*?)[)\]]")
_UNLIMITED = {"unlimited", "unltd", "none", "nolimit"}
_AS_AN_AMOUNT = "Give an amount. A premium is the rate on line times the limit times the share."
_IN_FULL = "Write each amount in full, in its own column: 5m xs 2m is limit 5000000, deductible 2000000."
_AS_ON_A_SLIP = dict.fromkeys(("deductible", "limit"), _IN_FULL) | dict.fromkeys(
    ("reinstatements", "reinstatement_rate"), "1@100% is reinstatements 1, and reinstatement_rate 100%."
)
_LAYOUT = (
    "Give a row for each quote, with columns deductible, limit, share and premium, after a name if wanted."
)


class Quotes(NamedTuple):
    layers: list[QuotedLayer]
    plain: bool  # no column speaks of programmes, so each row is one layer on the loss's own basis
    warnings: tuple[str, ...] = ()


def read_quotes(value: Value, where: str, *, plain_first: bool = False) -> Quotes:
    """Without headings the columns are [name,] deductible, limit, share, premium.

    Blank columns keep their place, since a blank means something: no limit, all of it, price it. With
    `plain_first`, headings that can all be read as those five are, as "Programme name" can.
    """
    block = as_block(value)
    rows = [(down, row) for down, row in enumerate(block.rows) if not all(map(is_blank, row))]
    if len(rows) > MAX_QUOTES + 1:
        raise XlinsError(f"{where} has {len(rows):,} rows. Compare at most {MAX_QUOTES:,} quotes at a time.")
    if not rows:
        return Quotes([], True)
    fields = _headings(block, rows[0][0], where, plain_first)
    if fields:
        del rows[0]
    else:
        named = _starts_with_names([row for _, row in rows])
        fields = dict(enumerate(("name", *_TERMS) if named else _TERMS))
    layers = [_layer(block, down, fields, where, number) for number, (down, _) in enumerate(rows, 1)]
    plain = set(fields.values()) <= set(Quote._fields)
    for layer, (down, _) in zip(layers, rows, strict=True):
        named_total = any(_TOTAL.fullmatch(text) for text in (layer.programme, layer.name, layer.line))
        if named_total and not (plain and plain_first):
            raise XlinsError(
                f"{where}: {block.position(down, 0)} begins a total, which is not a layer. Remove that row."
            )
    return Quotes(layers, plain)


def read_quotes_file(path: str | os.PathLike[str], **options: Any) -> Quotes:
    """The same from a file. `options` are those of `read_table`."""
    expected = [*FIELDS, *_HEADINGS["deductible"]]
    body = Body(read_table(path, expected=expected, sheet_option="--quotes-sheet", **options))
    body.refuse_overlong()
    block = _FileBlock(body)
    quotes = read_quotes(block, body.table.name)
    if not quotes.layers:
        raise XlinsError(f"{body.table.name} has no quotes below its headings. {_LAYOUT}")
    way_out = f"If a quote is withdrawn, delete it from {body.table.name}."
    return quotes._replace(warnings=(*body.set_aside(~body.empty(0), way_out), *block.unread))


class _FileBlock(Block):
    """A file's rows under its headings, with each column's numbers read by the file's decimal mark."""

    def __init__(self, body: Body) -> None:
        self._body, table = body, body.table
        self.unread: list[str] = []
        columns, currencies = list[list[Cell]](), set[str]()
        for at, heading in enumerate(table.headings):
            field = _programme_field(heading) or _plain_field(heading)
            cells = body.labels(at)
            if _REMARKS.fullmatch(heading):
                # A remark may hold a term, such as a swing rate, that changes what the quote is worth.
                self.unread += [
                    f"The remarks in column {table.label(at)} of {table.name} were not read. If one states "
                    "a term of the cover, put that term in its own column."
                ] * (not all(map(is_blank, cells)))
                columns.append([None] * (1 + len(cells)))
                continue
            if field not in TEXT_FIELDS:
                numbers = body.read(at, percent=field not in _AMOUNTS)
                numbers.faults = {
                    row: fault
                    for row, fault in numbers.faults.items()
                    if is_number(cells[row]) and not (field in _AMOUNTS and "%" in str(cells[row]))
                }
                values = require_numbers(numbers, lambda row, at=at: body.place(row, at), table.style)  # type: ignore[misc]
                cells = [
                    cell if math.isnan(read) else read
                    for cell, read in zip(body.cells(at), values.tolist(), strict=True)
                ]
                currencies |= numbers.currencies.keys()
            columns.append([heading, *cells])
        if len(currencies) > 1:
            raise XlinsError(f"{table.name} mixes {' and '.join(sorted(currencies))}. Use one currency.")
        super().__init__(list(zip(*columns, strict=True)))

    def position(self, row: int, column: int) -> str:
        label = self._body.table.label(column)
        return f"row {self._body.row_numbers[row - 1]}, column {label}" if row else "a column"


def _is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and not is_blank(cell) and not is_number(cell)


def _starts_with_names(rows: Grid) -> bool:
    firsts = [row[0] for row in rows]
    width = max(map(len, rows))
    # Among numbers, a word is a mistyped deductible, and must not shift every column along.
    return not any(map(is_number, firsts)) and (width > len(_TERMS) or any(map(_is_word, firsts)))


def _plain_field(heading: str) -> str | None:
    said = set(words(heading))
    found = [term for term in _TERMS if said & _HEADINGS[term]] or ["name"] * bool(said & _HEADINGS["name"])
    other = said & (_OTHER_MEANING - {"annual", "gross"} if found == ["premium"] else _OTHER_MEANING)
    return found[0] if len(found) == 1 and not other else None


def _programme_field(heading: str) -> str | None:
    said = " ".join(words(_UNIT.sub("", heading).replace("%", " percent"))).replace("rate percent", "rate")
    return next((field for field, form in _PROGRAMME_HEADINGS.items() if re.fullmatch(form, said)), None)


def _headings(block: Block, down: int, where: str, plain_first: bool) -> dict[int, str]:
    """The field in each column, if this row is a header."""
    cells = {across: cell for across, cell in enumerate(block.rows[down]) if not is_blank(cell)}
    filled = {across: str(cell) for across, cell in cells.items()}
    if not all(map(_is_word, cells.values())) or not any(
        _HEADINGS[term].intersection(words(heading)) for heading in filled.values() for term in _TERMS
    ):
        return {}
    plain = list(map(_plain_field, filled.values()))
    plain_first &= None not in plain and len(set(plain)) == len(plain)
    fields: dict[int, str] = {}
    for across, heading in filled.items():
        field = (not plain_first and _programme_field(heading)) or _plain_field(heading)
        if field is None or field in fields.values():
            raise XlinsError(
                f"{where}: {block.position(down, across)} is headed {quote(heading)}. Head the columns "
                "name, deductible, limit, share and premium, each at most once, and leave others out. A "
                f"programme can also have {', '.join(FIELDS[len(Quote._fields) :])}."
            )
        fields[across] = field
    units = {unit.casefold() for at in fields if fields[at] in _AMOUNTS for unit in _UNIT.findall(filled[at])}
    if len(units) > 1 and not plain_first:
        raise XlinsError(
            f"{where} has amounts in ({') and ('.join(sorted(units))}). Use one unit, the loss's."
        )
    if 0 not in filled and "name" not in fields.values():
        below = [row[0] for row in block.rows[down + 1 :] if row and not is_blank(row[0])]
        fields |= {0: "name"} if all(map(_is_word, below)) else {}
    return fields


def _layer(block: Block, down: int, fields: dict[int, str], where: str, number: int) -> QuotedLayer:
    terms = {}
    for across, cell in enumerate(block.rows[down]):
        if is_blank(cell):
            continue
        field, place = fields.get(across), f"{where}: {block.position(down, across)}"
        if field is None:
            raise XlinsError(f"{place} holds {describe(cell)}, outside the quote's columns. {_LAYOUT}")
        terms[field] = _term(field, cell, place if field == "name" else f"{place} ({field})")
    name = terms.get("programme") or terms.get("name") or f"Quote {number}"
    if terms.keys() <= set(TEXT_FIELDS):
        raise XlinsError(f"{where}: the quote {quote(name)} has a name and no terms. {_LAYOUT}")
    return checked_layer(QuotedLayer(**terms), f"{where}: the quote {quote(name)}")


def _term(field: str, cell: Cell, place: str) -> Any:
    if field in TEXT_FIELDS:
        text = tidy(cell) if isinstance(cell, str) else f"{cell_number(cell, place):.15g}"
        # Two spellings of one programme's name would split it into rivals.
        return checked_term(
            field, normalize("NFKC", text).rstrip(".") if field == "programme" else text, place
        )
    word = "".join(words(str(cell))) if _is_word(cell) and not re.search(r"\d", str(cell)) else ""
    if (field, word) in (
        ("reinstatements", "none"),
        ("aggregate_deductible", "none"),
        ("reinstatement_rate", "free"),
    ):
        return 0.0
    if field in UNLIMITED_FIELDS and word in _UNLIMITED:
        return math.inf
    if field in _AMOUNTS and isinstance(cell, str) and "%" in cell:
        raise XlinsError(f"{place} holds {describe(cell)}, a percentage. {_AS_AN_AMOUNT}")
    if isinstance(cell, str) and not is_number(cell) and field in _AS_ON_A_SLIP and re.search(r"\d", cell):
        raise XlinsError(f"{place} holds {describe(cell)}, where a number is needed. {_AS_ON_A_SLIP[field]}")
    return checked_term(field, cell_number(cell, place), place)

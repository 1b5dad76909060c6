"""What a reader of the file would notice and say, though the rows can be read."""

import re
from collections.abc import Collection

import numpy as np

from xlins.inputs.claims.options import Options
from xlins.inputs.claims.rows.keys import Keys, holds_references, is_year_column
from xlins.inputs.claims.rows.selection import values_in
from xlins.inputs.claims.rows.verdicts import NOTE, TOTAL, Rows
from xlins.inputs.tables.body import counted
from xlins.inputs.tables.header_row import heading_text
from xlins.inputs.tables.headings import meaning, words
from xlins.inputs.tables.numbers import firsts
from xlins.inputs.tables.table import Table
from xlins.inputs.typed_numbers import CURRENCY_CODES, currency_of

_MONEY = rf"(?:[A-Z]{{0,2}}[$£€¥]|(?i:{'|'.join(sorted(code for code in CURRENCY_CODES if len(code) == 3))}))"
_SCALE = r"(?:['’]?000(?:['’]?s)?|(?i:thousands?|millions?|billions?|tsd|mio|mn|mm|bn|[km]))"
_UNIT = re.compile(
    rf"(?<![^\W_]){_MONEY}[ _]?{_SCALE}(?![^\W_])|(?<![^\W_]|[.,])(?:{_SCALE}\.? ?|T){_MONEY}(?![^\W_])"
    r"|(?i:\b(?:thousands|millions|billions|milliers|tausend|miles de)\b)(?: (?:of )?" + _MONEY + r")?"
    r"|(?<![\d.,])(?:['’]000s?|000['’]?s|(?<=\()000(?=\)))(?![\w.,])"
)
_WEIGHS = re.compile(
    r"\b(?:rates?|freq\w*|prob\w*|likelihood|chance|counts?|weights?|return period|lambda)\b"
)
_GRADES_CHANCE = re.compile(r"\b(?:probability|likelihood|chance)\b")
_PERCENTILE = re.compile(r"\b(?:percentile|quantile|confidence level|cdf)\b")
_RECOVERY = re.compile(r"\b(?:recover|salvage|subro|regress|recours|recobro)")
_VALUATION = re.compile(
    r"\b(?:e?valuation|eval|valued|as (?:of|at)|stichtag|dev(?:elopment)? (?:year|lag))\b"
)
_FEWEST_PARTS = 3  # rows with no id, if they are also a quarter of all
# Another column of numbers within this factor of the amounts could be money too.
_SAME_SIZE = 10


def stated_unit(rows: Rows, column: int) -> str | None:
    """A scale such as $000, from the column's heading, or a title or note."""
    scale = next((found[0] for text in _captions(rows, column) if (found := _UNIT.search(text))), None)
    # Such a format shows 1,250,000 as 1,250, and the heading speaks of what is shown.
    return None if scale and rows.body.is_shown_scaled(column) else scale


def stated_currency(rows: Rows, column: int) -> str | None:
    """From the column's heading, its cells or the titles. Titles that name several bring a warning."""
    heading, *titles = _captions(rows, column)
    if own := _currencies(re.sub(r"(?<=_)[a-z]{3}$", lambda code: code[0].upper(), heading)):
        return next(iter(own.values()))
    if shown := firsts(rows.read(column).currencies, rows.used):
        return shown[0][1]
    named = _currencies(" ".join(titles))
    if len(named) > 1:
        rows.warnings.append(
            f"The titles or notes name several currencies ({', '.join(named.values())}). The amounts were "
            "taken to be in one: convert any that are not."
        )
    return next(iter(named.values())) if len(named) == 1 else None


def _currencies(text: str) -> dict[str, str]:
    """Each as it is spelt, by its name. A code counts only in capitals, since some are also words."""
    spelt = re.findall(r"[A-Z]{0,2}[$£€¥]|(?<![^\W_])[A-Z]{3}(?![^\W_])", text)
    return {name: each for each in spelt if (name := currency_of(each))}


def _captions(rows: Rows, column: int) -> list[str]:
    """The column's heading, then the titles, section headings and notes."""
    table = rows.body.table
    texts = [table.headings[column]]
    for number, row in reversed(table.top.items()):
        is_title = not table.header_rows or number < table.header_rows[0]
        texts += map(heading_text, row if is_title else row[column : column + 1])
    for row in np.flatnonzero(~rows.used)[-20:].tolist():
        if rows.reason(row) == NOTE or sum(map(bool, map(heading_text, rows.body.row(row)))) == 1:
            texts += (cell for cell in rows.body.row(row) if isinstance(cell, str))
    return texts


def check_hidden(rows: Rows) -> None:
    rows.warnings += rows.body.set_aside(rows.used, "To leave rows out, use --where.")


def check_valuations(rows: Rows) -> None:
    """Of rows that were added up, as a claim's payments may be and its valuations may not."""
    table = rows.body.table
    for at, heading in enumerate(table.headings):
        if _VALUATION.search(" ".join(words(heading))) and len(values_in(rows, at)) > 1:
            rows.warnings.append(
                f"Rows with different {table.label(at)} were added up. If each is a claim's whole amount at "
                "that time, this counts it several times: choose one with --where."
            )


def check_repeats(rows: Rows, keys: Keys) -> None:
    """Of a list of claims that was not grouped."""
    table, column = rows.body.table, keys.id
    bare = np.flatnonzero(keys.lacks_all & rows.used)
    if keys.identify and bare.size >= max(_FEWEST_PARTS, rows.used.sum() / 4):
        rows.warnings.append(
            f"Many rows have no {table.label(keys.columns[0])} ({rows.named(bare)}), and each was read as a "
            "claim of its own. If they are parts of the claim above, fill it in and give --group-by."
        )
    if column is not None and (repeats := rows.repeated(column)).size:
        rows.warnings.append(
            f"Column {table.label(column)} repeats an earlier value in {counted(repeats.size, '{}')} "
            f"({rows.named(repeats)}), and each was read as a claim of its own. To add up the rows of each "
            f"claim, give --group-by {table.label(column)}."
        )


def check_unread(
    rows: Rows, loss: int, known: Collection[int], options: Options, *, is_history: bool
) -> None:
    """Name every column of numbers that played no part, and warn of those that may have been meant to."""
    table, is_unweighted = rows.body.table, options.weights is not None
    unread = [at for at in range(table.width) if at not in known and table.is_numeric(at)]
    if unread:
        rows.notes.append(f"Columns of numbers not read: {table.listed(unread)}.")
    said = {at: " ".join(words(table.headings[at])) for at in range(table.width) if at != loss}
    weighing = [
        at
        for at in said
        if (at in unread and (_WEIGHS.search(said[at]) or (is_history and _holds_shares(table, at))))
        or (is_history and _GRADES_CHANCE.search(said[at]))
    ]
    levels = [at for at in said if is_history and _PERCENTILE.search(said[at])]
    if levels and not is_unweighted:
        rows.warnings.append(
            f"{table.listed(levels)} was not read, so each row is one equally likely loss. For points of a "
            'curve, give a column headed "exceedance probability"; to end this warning, give --weights none.'
        )
    elif weighing and not is_unweighted:
        rows.warnings.append(
            f"{table.listed(weighing)} was not read, so each row counts once. To weight the rows give "
            '--weights; for events\' rates a year, head the column "rate"; to end this warning, give '
            "--weights none."
        )
    if options.column is not None or not is_history:
        return
    if "net" not in words(table.headings[loss]) and (
        recoveries := [at for at in unread if _RECOVERY.search(said[at]) and table.rough_numbers(at).any()]
    ):
        rows.warnings.append(
            f"{table.listed(recoveries)} was not taken off {table.label(loss)}. For net claims, add a column "
            "of them; either way, confirm the choice with --column."
        )
    figures = [at for at in range(table.width) if at != loss and table.is_numeric(at)]
    # Money has cents or a sign, or is added up, and claim numbers are not.
    is_money = (table.rough_numbers(loss) % 1).any() or rows.read(loss).currencies or rows.has(TOTAL)
    if (
        meaning(table.headings[loss]) != "amount"
        and not is_money
        and (codes := [at for at in figures if _may_be_codes(table, at)])
    ):
        rows.warnings.append(
            f"{table.label(loss)} was taken for the loss, as {table.listed(codes)} looks like claim numbers. "
            "Confirm the choice with --column."
        )
    size = _typical(table.rough_numbers(loss))
    rivals = [
        at
        for at in unread
        if meaning(table.headings[at]) == "unknown"
        and not (holds_references(table, at) or is_year_column(table, at))
        and size / _SAME_SIZE < _typical(table.rough_numbers(at)) < size * _SAME_SIZE
    ]
    if rivals:
        rows.warnings.append(
            f"{table.listed(rivals)} could be the loss too. {table.label(loss)} was taken for its heading; "
            "confirm the choice with --column."
        )


def _holds_shares(table: Table, column: int) -> bool:
    """Fractions under a heading that says nothing known, as probabilities in another language are."""
    numbers = table.rough_numbers(column)
    is_unknown = meaning(table.headings[column]) == "unknown"
    return is_unknown and bool(((numbers >= 0) & (numbers <= 1)).all() and (numbers % 1).any())


def _may_be_codes(table: Table, column: int) -> bool:
    """Whether a column was passed over only for its spread. Long codes of one length leave no doubt."""
    numbers = table.rough_numbers(column)
    is_sure = np.ptp(np.percentile(numbers, [40, 100])) < 0.05 * numbers.max() if numbers.size else True
    is_counter = bool((np.diff(numbers) == 1).all())
    return (
        meaning(table.headings[column]) != "other"
        and not is_year_column(table, column)
        and holds_references(table, column)
        and not (is_sure or is_counter)
    )


def _typical(numbers: np.ndarray) -> float:
    return float(np.median(numbers[numbers > 0])) if (numbers > 0).any() else 0.0

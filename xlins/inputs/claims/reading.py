"""Claims or model output from a file or from cells, with an account of what was used and what was not."""

import datetime
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from xlins.analysis.basis import MODELS
from xlins.errors import XlinsError
from xlins.inputs.claims.columns import Layout, choose_columns
from xlins.inputs.claims.losses import model_output
from xlins.inputs.claims.losses.bands import read_bands
from xlins.inputs.claims.losses.history import read_history
from xlins.inputs.claims.losses.result import Claims, Reading
from xlins.inputs.claims.losses.weighted import read_weighted
from xlins.inputs.claims.model_columns import selectors
from xlins.inputs.claims.options import NAMES, OBSERVED, Options
from xlins.inputs.claims.rows.checks import check_hidden, check_unread, stated_currency, stated_unit
from xlins.inputs.claims.rows.keys import Keys
from xlins.inputs.claims.rows.selection import keep_where, refuse_mixed_currencies, refuse_several
from xlins.inputs.claims.rows.structure import find_structure
from xlins.inputs.claims.rows.verdicts import Rows
from xlins.inputs.claims.sheets import choose_sheets
from xlins.inputs.tables.body import Body, counted
from xlins.inputs.tables.chunks import Progress
from xlins.inputs.tables.table import Table, grid_table, read_tables, sheet_list
from xlins.inputs.values import Block, Grid, as_block
from xlins.model.catalogue import as_count
from xlins.model.losses.loss import NO_FREQUENCY

Date = str | int | datetime.date
# What the claims are for. A fit alone needs no number of claims.
Purpose = Literal["solve", "fit", "fit and solve"]

_OF_A_YEAR = ("events", "periods", "curve", "register")
_KIND_NAMES = {
    "weighted": "weighted amounts",
    "bands": "bands",
    "events": "an event table",
    "periods": "a period table",
    "curve": "a return-period curve",
    "register": "a risk register",
}


def read_claims(
    path: str | os.PathLike[str],
    *,
    column: str | None = None,
    sheet: str | None = None,
    weights: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    progress: Progress | None = None,
    all_sheets: bool = False,
    where: str | Sequence[str] | Mapping[str, Any] | None = None,
    skip: str | Sequence[str] | None = None,
    group_by: str | None = None,
    date: str | None = None,
    date_order: str | None = None,
    from_: Date | None = None,
    to: Date | None = None,
    trend: float | str | None = None,
    trend_to: Date | None = None,
    adjust: str | os.PathLike[str] | Mapping[str, Sequence[float | None]] | None = None,
    threshold: float | None = None,
    tail_above: float | None = None,
    years: int | None = None,
    frequency: float | str | None = None,
    basis: str | None = None,
) -> Claims:
    """Read a loss run, or a catastrophe model's output, as a loss.

    Most files need no option, and a refusal names the one that it needs.

    Parameters
    ----------
    path : str or path
        A CSV, TSV, .xlsx, .xlsm, .xls, .xlsb or .ods file.
    column, weights : str, optional
        The columns of amounts and of weights: a heading, a letter, or a number from 1.
        ``weights="none"`` counts each row once.
    sheet : str, optional
        The sheet of a workbook.
    decimal : {"point", "comma"}, optional
        The decimal mark in a value such as 1,234.
    encoding : str, optional
        The code page of a text file that is not Unicode.
    progress : callable, optional
        Called with the share that has been read.
    all_sheets : bool
        Read every sheet that has the claims' headings.
    where : str, list of str or dict, optional
        Keep only these rows: ``"line=GL"`` or ``{"line": ["GL", "Auto"]}``.
    skip : str or list of str, optional
        "text", "negative" or both: leave out the rows with such an amount, and list them.
    group_by : str, optional
        A column whose rows are added up: a claim number, an event, or "year".
    date : str, optional
        The column with the date or year of loss.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read 01/02/03, where the column does not show it.
    from_, to : str, int or datetime.date, optional
        The first and last day, or year, of the experience period.
    trend : float, optional
        Each amount is multiplied by 1 + `trend` for every year from its date to `trend_to`.
    trend_to : str, int or datetime.date, optional
    adjust : str, path or dict, optional
        A table of year and any of index, development, count_development and exposure. Its last year is
        the one to insure.
    threshold : float, optional
        Smaller claims were not recorded. It is trended and adjusted as the claims are.
    tail_above : float, optional
        Replace the claims above this, at next year's level, by a fitted generalised Pareto tail.
    years : int, optional
        The number of years in a period table, where no weight gives it.
    frequency : float or str, optional
        Claims a year: "observed", a Poisson mean, or notation.
    basis : {"aggregate", "per_claim"}, optional
        Whether the year's total is insured, or each claim or event.

    Returns
    -------
    Claims
        To pass to `xlins.solve`, whose answer repeats its `warnings`. Show its `summary` too.

    Raises
    ------
    XlinsError
        If a value cannot be read, or the file has several readings. The message names the row or option.

    Examples
    --------
    >>> import pathlib, xlins
    >>> run = ["claim,date,paid", "A1,2023-03-01,100", "A2,2024-02-01,200", "A3,2024-09-01,600", ",,900"]
    >>> _ = pathlib.Path("run.csv").write_text("\\n".join(run))
    >>> claims = xlins.read_claims("run.csv", frequency="observed")
    >>> claims.used, claims.count.mean, claims.loss.mean
    (3, 1.5, 450.0)
    """
    given = dict(locals())
    return claims_from_file(given.pop("path"), given | {"from": from_})


def claims_from_file(
    path: str | os.PathLike[str],
    given: Mapping[str, Any],
    purpose: Purpose = "solve",
    lines: Sequence[str] = (),
) -> Claims:
    """As `read_claims`, with its options by name. `lines` are several loss columns of a model's output."""
    options = Options.of({name: given.get(name) for name in NAMES})
    if given.get("all_sheets") and given.get("sheet") is not None:
        raise XlinsError("--sheet reads one sheet, and --all-sheets every one. Give only one of the two.")
    reading: dict[str, Any] = {name: given.get(name) for name in ("sheet", "decimal", "encoding", "progress")}
    tables = read_tables(path, expected=[*options.headings, *lines], **reading)
    column = next(iter(lines), options.column)
    tables, warning = choose_sheets(tables, path, column, all_sheets=bool(given.get("all_sheets")))
    return _claims(tables, options, purpose, lines, [warning] * bool(warning))


def claims_from_grid(
    grid: Grid | Block,
    where: str,
    given: Mapping[str, Any] | None = None,
    purpose: Purpose = "solve",
    prefix: str = "",
) -> Claims:
    """The claims in cells, read as a file is. Messages name the options as `prefix` and their names."""

    def respelt(message: str) -> str:
        return re.sub(r"(?<![\w-])--([a-z][a-z-]*)", lambda flag: prefix + flag[1].replace("-", "_"), message)

    try:
        options = Options.of(given or {})
        table = grid_table(as_block(grid), where, options.headings, (given or {}).get("decimal"))
        return _claims([table], options, purpose, (), [], respelt)
    except XlinsError as refusal:
        raise type(refusal)(respelt(str(refusal))) from None


def _claims(
    tables: list[Table],
    options: Options,
    purpose: Purpose,
    lines: Sequence[str],
    warnings: list[str],
    respelt: Callable[[str], str] = str,
) -> Claims:
    table = max(tables, key=lambda each: bool(each.sample))
    if not table.sample:
        raise XlinsError(f"{table.name} holds no amounts.")
    layout = choose_columns(table, options, lines)
    rows = Rows(Body(table, *(each for each in tables if each is not table)))
    rows.warnings += warnings
    keys = find_structure(rows, layout.chosen, is_history=layout.kind == "claims")
    filtered = keep_where(rows, options.where)
    refuse_several(rows, selectors(table, is_model_output=layout.is_model_output))
    refuse_mixed_currencies(rows, layout.money)
    rows.skip(options.skip, layout.money, signed=options.group_by is not None)
    if not rows.used.any():
        raise XlinsError(f"{table.name} holds no amounts. {rows.skipped()}".strip())
    _refuse_unfit_options(table, layout, options)
    reading = _read(rows, layout, keys, options, purpose)
    if not reading.amounts.size:
        reading.amounts = rows.read(layout.money).values
    check_hidden(rows)
    named = (table.find(name) for name in (options.group_by, options.date) if name)
    known = {*layout.known, *filtered, *keys.dates, *(at for at in (keys.id, *named) if at is not None)}
    check_unread(rows, layout.money, known, options, is_history=layout.kind == "claims")
    if options.tail_above is not None and purpose == "solve":
        _fit_tail(rows, reading, options.tail_above)
    _count_claims(rows, reading, options, purpose)
    scale, currency = stated_unit(rows, layout.money), stated_currency(rows, layout.money)
    used = int(rows.used.sum())
    sheets = f", on sheet{'s' * (len(tables) > 1)} {sheet_list(tables)}" * (table.sheet is not None)
    sentences = [
        f"Used {counted(used, '{}')} of {layout.in_words(table)}{sheets}.",
        rows.skipped(),
        scale and f"The amounts are in {scale}, and so are the results: give all other amounts in that unit.",
        *rows.notes,
        *table.notes,
    ]
    warned = tuple(map(respelt, rows.warnings))
    if purpose == "solve":  # a fit shows them beside its own
        reading.severity.warnings = warned
        if layout.kind == "claims":
            reading.severity.threshold = reading.threshold or 0.0
    return Claims(
        MODELS[options.basis or "aggregate"](reading.count, reading.severity)
        if reading.count
        else reading.severity,
        used,
        respelt(" ".join(filter(None, sentences))),
        warned,
        reading.kind,
        reading.severity,
        reading.count,
        reading.threshold,
        scale or currency,
        reading.years,
        reading,
        rows,
    )


def _refuse_unfit_options(table: Table, layout: Layout, options: Options) -> None:
    unfit = [*options.needing_dates] if layout.kind != "claims" else []
    unfit += ["--threshold"] * (options.threshold is not None and layout.is_model_output)
    unfit += ["--group-by"] * (options.group_by is not None and layout.kind in ("weighted", "bands", "curve"))
    if unfit:
        raise XlinsError(
            f"{unfit[0]} is for a list of past claims, but {table.name} holds {_KIND_NAMES[layout.kind]}. "
            "Leave it out, or give --weights none to read each row as a claim."
        )


def _read(rows: Rows, layout: Layout, keys: Keys, options: Options, purpose: Purpose) -> Reading:
    if layout.kind == "claims" and purpose != "solve" and not options.needing_dates:
        # A claim below the threshold contradicts it, and the fit says so.
        reading = read_history(rows, layout.money, keys, replace(options, threshold=None))
        return replace(reading, threshold=options.threshold)
    if layout.kind == "claims":
        return read_history(rows, layout.money, keys, options)
    if layout.kind == "events":
        return model_output.read_events(rows, layout.roles, layout.losses, options)
    if layout.kind == "periods":
        return model_output.read_periods(rows, layout.roles, layout.losses, options)
    if layout.kind == "curve":
        return model_output.read_curve(rows, layout.roles, layout.money)
    roles = layout.roles | dict(zip(["loss"], layout.losses, strict=False))
    is_bands = layout.kind == "bands"
    reading = read_bands(rows, roles, for_fit=purpose != "solve") if is_bands else read_weighted(rows, roles)
    reading.threshold = options.threshold
    if options.threshold is not None and purpose == "solve":
        rows.warnings.append(
            f"The threshold played no part: for {_KIND_NAMES[layout.kind]}, it applies only to a fit."
        )
    return reading


def _fit_tail(rows: Rows, reading: Reading, above: float) -> None:
    from xlins.analysis.fitting.pareto_tail import fit_tail
    from xlins.analysis.fitting.records import as_claims

    if reading.kind in _OF_A_YEAR:
        raise XlinsError(f"--tail-above is for past claims, not {_KIND_NAMES[reading.kind]}. Leave it out.")
    reading.severity = fitted = fit_tail(as_claims(reading.severity), above)
    rows.note_step(fitted.summary)
    rows.warnings += fitted.warnings


def _count_claims(rows: Rows, reading: Reading, options: Options, purpose: Purpose) -> None:
    name, is_year = rows.body.table.name, reading.kind in _OF_A_YEAR
    if is_year and purpose != "solve":
        raise XlinsError(
            f"{name} holds {_KIND_NAMES[reading.kind]}, which is a model already, not claims to fit. Solve "
            "with it as it is, or give --weights none to fit its rows as claims."
        )
    if is_year and options.frequency is not None:
        raise XlinsError(
            f"{name} holds {_KIND_NAMES[reading.kind]}, which gives a year's loss. Leave out --frequency."
        )
    if options.frequency is not None and not options.is_observed:
        reading.count = as_count(options.frequency)
    if reading.count is None and options.basis and not (is_year and options.basis == "aggregate"):
        raise XlinsError(
            f"{name} holds {_KIND_NAMES[reading.kind]}, which gives only the year's loss. Leave out --basis."
            if is_year
            else "--basis needs --frequency, the number of claims a period. Give both, or neither."
        )
    if reading.count is None and reading.claims_a_year and purpose != "fit":
        rows.warnings.append(
            f"Some years have several claims ({reading.claims_a_year:,.1f} a year on average), but "
            f"{NO_FREQUENCY}, so the loss is one claim and not a year's. Give --frequency {OBSERVED}, "
            "or the number of claims a year."
        )

"""Run a template: read its inputs, work out its results, and write them back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module

from xlins.errors import XlinsError
from xlins.money import amounts_in
from xlins.workbook.files.book import Book, Value
from xlins.workbook.files.saving import StrPath, check_target, lock_file
from xlins.workbook.recalc.file_book import FileBook
from xlins.workbook.reports.input_cells import InputCells, set_inputs
from xlins.workbook.reports.names import Names
from xlins.workbook.reports.results import Results, write_results

# Each is a module in `kinds`, with results(inputs: InputCells) -> Results.
KINDS = ("report", "renewal", "portfolio")


@dataclass(frozen=True)
class Outcome:
    """The answer in words, and everything that the user should be told about the run."""

    summary: str
    notes: tuple[str, ...]


def run_book(
    book: Book,
    overrides: Mapping[str, Value] | None = None,
    results_of: Callable[[InputCells], Results] | None = None,
) -> Outcome:
    """Run any `Book`. `overrides` are written first; no result is written unless all can be worked out."""
    kind = Names(book).kind()
    if kind == "calculator":
        raise XlinsError("This workbook is a calculator, made of live formulas. Use `xlins recalc` on it.")
    if kind not in KINDS:
        raise XlinsError(
            f"This workbook is a '{kind}' template (see its name xlins_template), which this xlins does "
            "not have. Upgrade xlins to run it."
        )
    set_inputs(book, overrides or {})
    book.calculate()
    inputs = InputCells(book)
    results_of = results_of or import_module(f"xlins.workbook.reports.kinds.{kind}").results
    with amounts_in(inputs.text("units")):
        results = results_of(inputs)
    results = replace(results, notes=tuple(dict.fromkeys((*inputs.notes, *results.notes))))
    notices = write_results(book, results)
    book.calculate()
    if unsettled := inputs.unsettled():
        results = replace(results, notes=(*unsettled, *results.notes))
        write_results(book, results)
    return Outcome(results.summary, (*results.notes, *notices))


def run(
    path: StrPath,
    out: StrPath | None = None,
    overrides: Mapping[str, Value] | None = None,
    *,
    progress: Callable[[float], None] | None = None,
) -> Outcome:
    """Read a template's inputs and write its results.

    Of the user's own formulas, it calculates the inputs' precedents and the results' dependants.

    Parameters
    ----------
    path : str or path
        An .xlsx or .xlsm workbook with a template's names.
    out : str or path, optional
        Where to write. By default, back to `path`. A workbook there that has been edited is kept as a copy.
    overrides : mapping of str to float, str or None, optional
        Maps an input such as "gamma" to what to write first in its cell, `input_gamma`.
    progress : callable, optional
        In a long calculation of the workbook's formulas, called with the share that is done, from 0 to 1.

    Returns
    -------
    Outcome
        The answer in words, as `summary`, and what else the user should know, as `notes`.

    Raises
    ------
    XlinsError
        If an input is refused, or the file cannot be read or written. No file is changed.

    Examples
    --------
    >>> import xlins
    >>> from xlins.workbook.templates import template_path
    >>> outcome = xlins.run(template_path("report"), "cautious.xlsx", {"gamma": 4e-6})
    >>> "Deductible" in outcome.summary
    True
    """
    book = FileBook(path, progress)
    check_target(out or path, path)
    outcome = run_book(book, overrides)
    copies = book.save(out or path)
    notes = [*outcome.notes, *book.formula_problems(), *copies]
    if lock_file(path):
        notes.append(f"'{path}' is open in a spreadsheet program. Changes not yet saved there were not read.")
    return replace(outcome, notes=tuple(notes))

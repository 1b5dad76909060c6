"""`xlins.portfolio`, which keeps its answers in memory, and `solve_file`, which writes them as they come."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from typing import Any, NamedTuple

import numpy as np

from xlins.errors import XlinsError
from xlins.inputs.tables.chunks import Progress
from xlins.portfolios.objects import policies_in_memory
from xlins.portfolios.results import Portfolio, result_columns
from xlins.portfolios.solving import FIGURES, Policies, Solved, solve_policies
from xlins.portfolios.table import PolicyTable, policies_in_file
from xlins.portfolios.tally import Tally

StrPath = str | os.PathLike[str]


def portfolio(
    policies: StrPath | Iterable[Any] | Mapping[str, Any],
    *,
    out: StrPath | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    cores: int | None = None,
    progress: Progress | None = None,
    exact_ids: bool = False,
) -> Portfolio:
    """The optimal contract for each row of a table with columns id, loss, principle and gamma.

    The figures are those of `solve`, to its accuracy. A bad row is refused in its own row.

    Parameters
    ----------
    policies : path, list of dicts, dict of columns or DataFrame
        A loss or principle is whatever `solve` takes, or a family's name with its parameters in columns.
    out : path, optional
        An .xlsx or .csv file to write as well.
    sheet, decimal, encoding : str, optional
        As for `read_claims`.
    cores : int, optional
        The most processes to use.
    progress : callable, optional
        Called with the share that is solved.
    exact_ids : bool
        In a CSV, write an id such as =1+1 as it is, though a spreadsheet program would calculate it.

    Returns
    -------
    Portfolio

    Raises
    ------
    XlinsError
        Only when the table as a whole cannot be read.

    Examples
    --------
    >>> import xlins
    >>> table = {"loss": "exponential", "mean": [1, 2], "principle": "expected_value(theta=0.2)", "gamma": 2}
    >>> xlins.portfolio(table).status
    ['ok', 'ok']
    """
    _check_cores(cores)
    table: PolicyTable
    if isinstance(policies, str | os.PathLike):
        _check_paths(policies, out)
        table = policies_in_file(policies, sheet=sheet, decimal=decimal, encoding=encoding)
    elif sheet is not None or encoding is not None:
        raise XlinsError("sheet and encoding describe a file. Leave them out for a table in memory.")
    else:
        table = policies_in_memory(policies, decimal)
    ids: list[Any] = []
    answers: list[Solved] = []
    refusals: dict[int, XlinsError] = {}

    def keep(some: Policies, solved: Solved) -> None:
        refusals.update({len(ids) + row: refusal for row, refusal in solved.refusals.items()})
        ids.extend(some.ids)
        answers.append(solved)

    outcome = _solve_table(table, out, None, cores, progress, exact_ids, keep)
    verdicts = [solved.verdicts() for solved in answers]
    status, reason = ([text for verdict in verdicts for text in verdict[side]] for side in (0, 1))
    figures = {key: np.concatenate([solved.figures[key] for solved in answers]) for key in FIGURES}
    return Portfolio(
        ids, status, **figures, reason=reason, refusals=refusals, summary="\n".join(outcome.lines)
    )


class Outcome(NamedTuple):
    lines: list[str]  # the summary
    complete: bool  # whether every policy has its answer, and its report if asked for


def solve_file(
    source: StrPath,
    out: StrPath,
    *,
    reports: StrPath | None = None,
    template: StrPath | None = None,
    cores: int | None = None,
    progress: Progress | None = None,
    exact_ids: bool = False,
    **reading: str | None,
) -> Outcome:
    """From file to file, holding only some thousands of policies at a time."""
    _check_cores(cores)
    _check_paths(source, out)
    if template is not None:
        _check_paths(template, out)
    table = policies_in_file(source, **reading)
    if reports is None:
        return _solve_table(table, out, None, cores, progress, exact_ids)
    from xlins.workbook.portfolio_reports import policy_reports

    with policy_reports(reports, template, keep=(source, out), cores=cores) as writer:
        return _solve_table(table, out, writer, cores, progress, exact_ids)


def _check_cores(cores: object) -> None:
    if cores is not None and not (isinstance(cores, int) and cores >= 1):
        raise XlinsError(f"cores is {cores!r:.30}. Give a whole number from 1, or leave it out to use all.")


def _check_paths(source: StrPath, out: StrPath | None) -> None:
    if out is not None:
        from xlins.workbook.files.saving import same_file
        from xlins.workbook.portfolio_files import check_output

        if same_file(out, source):
            raise XlinsError(f"The results would replace '{source}'. Give the output another name.")
        check_output(out)


def _solve_table(
    table: PolicyTable,
    out: StrPath | None,
    reports: Any,
    cores: int | None,
    progress: Progress | None,
    exact_ids: bool,
    keep: Callable[[Policies, Solved], None] | None = None,
) -> Outcome:
    tally, show = Tally(), progress or (lambda share: None)
    copies: list[str] = []
    with ExitStack() as stack:
        if out is not None:
            from xlins.workbook.portfolio_files import results_file

            file = stack.enter_context(
                results_file(out, copies, with_reports=reports is not None, exact_ids=exact_ids)
            )
        # A report takes thousands of times longer than its solution, so the cores go to the reports.
        answers = stack.enter_context(closing(solve_policies(table, 1 if reports else cores)))
        for policies, solved in answers:
            before, after = policies.share
            names = [""] * len(policies)
            rows: Iterable[int] = ()
            with ExitStack() as writing:
                if reports:
                    rows = writing.enter_context(closing(reports.write(policies, solved, names)))
                for row in rows:
                    show(before + (after - before) * row / len(policies))
            tally.add(policies, solved)
            if out is not None:
                file.add([*result_columns(policies, solved), *([names] if reports else [])])
            if keep:
                keep(policies, solved)
            show(after)
        lines = [*tally.lines(), *(reports.lines() if reports else ()), *table.notes()]
        if out is not None:
            lines += file.finish(lines)
    return Outcome(lines + copies, not tally.refused and not (reports and reports.failed))

"""A portfolio's results as CSV or .xlsx, written as they come and put in place only when whole."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, Protocol

from xlins.atomic import atomic_path
from xlins.errors import XlinsError
from xlins.portfolios.results import CsvResults
from xlins.portfolios.solving import FIGURES
from xlins.workbook.files.replacing import check_replaceable, replacing
from xlins.workbook.files.saving import StrPath, check_target
from xlins.workbook.streamed import Column, StreamedWorkbook

_COLUMNS = (
    Column("id", 20, "label"),
    Column("status", 10, "text"),
    *(Column(key, 23, "amount") for key in FIGURES[:5]),
    Column("M", 16, "general"),
    Column("log_M", 13, "amount"),
    Column("error_estimate", 17, "error"),
    Column("loss", 60, "text"),
    Column("principle", 50, "text"),
    Column("gamma", 14, "general"),
    Column("reason", 100, "text"),
)
_SHEETS = r"(Portfolio( \d+)?/)+Summary"
_REPORT = Column("report", 24, "text")


class ResultsFile(Protocol):
    def add(self, columns: Sequence[Sequence[Any]]) -> None: ...

    def finish(self, summary: Sequence[str]) -> list[str]:
        """Complete the file. Returns what the user should know about it."""


class _WorkbookResults:
    def __init__(self, workbook: StreamedWorkbook, columns: Sequence[Column]) -> None:
        self._workbook = workbook
        workbook.begin("Portfolio", columns)

    def add(self, columns: Sequence[Sequence[Any]]) -> None:
        self._workbook.add(columns)

    def finish(self, summary: Sequence[str]) -> list[str]:
        count = len(self._workbook.sheets)
        notes = [f"The results fill {count} sheets."] * (count > 1)
        self._workbook.add_text("Summary", [*summary, *notes])
        self._workbook.finish()
        return notes


def check_output(path: StrPath) -> None:
    if Path(path).suffix.lower() not in (".csv", ".xlsx"):
        raise XlinsError(f"Cannot write '{path}': its name must end in .xlsx or .csv.")
    check_target(path, path)
    check_replaceable(path, _SHEETS)


@contextmanager
def results_file(
    path: StrPath, copies: list[str], *, with_reports: bool = False, exact_ids: bool = False
) -> Iterator[ResultsFile]:
    """Call `finish` before leaving. On any failure, a file that was at `path` stays as it was.

    If that is a workbook which has been edited, `copies` gains a note of where it was kept.
    """
    check_output(path)
    columns = (*_COLUMNS, _REPORT) if with_reports else _COLUMNS
    if Path(path).suffix.lower() == ".csv":
        with atomic_path(path) as scratch, TemporaryFile(dir=scratch.parent) as body:
            yield CsvResults(scratch, body, [column.heading for column in columns], exact=exact_ids)
            check_output(path)  # it may have been opened meanwhile
    else:
        with replacing(path, _SHEETS, copies) as scratch, StreamedWorkbook(scratch) as workbook:
            yield _WorkbookResults(workbook, columns)

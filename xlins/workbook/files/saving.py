"""Open a workbook file and save it again, changing nothing but what was edited."""

import os
from pathlib import Path

from xlins.atomic import atomic_path
from xlins.errors import XlinsError
from xlins.inputs.tables.file_kind import as_path, check_workbook
from xlins.workbook.adapter.documents import Workbook, open_bytes

StrPath = str | os.PathLike[str]

SUFFIXES = (".xlsx", ".xlsm")
_SAVE_AS = "Open it in your spreadsheet program and save it as an Excel Workbook (.xlsx)."


def open_workbook(path: StrPath) -> Workbook:
    """The workbook, with no sheet parsed yet. A damaged part is refused when it is first read."""
    check_workbook(path, editable=True)
    if Path(path).suffix.lower() not in SUFFIXES:
        raise XlinsError(f"'{path}' is not named as an .xlsx or .xlsm workbook. {_SAVE_AS}")
    package = open_bytes(Path(path).read_bytes(), f"'{path}'")
    if b"purl.oclc.org/ooxml" in package.read("_rels/.rels"):
        raise XlinsError(f"'{path}' is in the Strict Open XML format. {_SAVE_AS}")
    with package.reading():
        return Workbook(package)


def lock_file(path: StrPath) -> Path | None:
    """The file that Excel or LibreOffice keeps beside a workbook while it is open, if there is one."""
    for book in (Path(path), Path(path).resolve()):
        for name in (f"~${book.name}", f".~lock.{book.name}#"):
            if os.path.lexists(book.parent / name):
                return book.parent / name
    return None


def check_target(target: StrPath, source: StrPath | None = None) -> None:
    """Refuse a path that cannot safely be written, or whose ending would misname a copy of `source`."""
    suffix = Path(source).suffix.lower() if source else ".xlsx"
    if suffix in SUFFIXES and Path(target).suffix.lower() != suffix:
        raise XlinsError(f"Cannot write '{target}': this workbook's name must end in {suffix}.")
    try:
        lock, exists = lock_file(target), Path(target).is_file()
    except OSError as error:
        raise XlinsError(f"Cannot write '{target}': {error.strerror}. Write to another path.") from error
    if lock:
        program = "Excel" if lock.name.startswith("~$") else "LibreOffice"
        raise XlinsError(
            f"'{target}' is open in {program}, so nothing was changed. Close it, or write to another path. "
            f"If it is not open anywhere, delete the leftover file '{lock}'."
        )
    # Replacing a file needs no permission on the file itself, so ask.
    if exists and not os.access(target, os.W_OK):
        raise XlinsError(f"'{target}' is read-only, so nothing was changed. Write to another path.")


def same_file(one: StrPath, other: StrPath) -> bool:
    """Whether both exist and are one file, however they are spelt."""
    try:
        return Path(one).samefile(other)
    except OSError:
        return False


class Watched:
    """A file as it is now, so that what someone else saves in it meanwhile is not overwritten."""

    def __init__(self, path: StrPath) -> None:
        self._path = as_path(path)
        self._stamp = self._stamp_now()

    def _stamp_now(self) -> tuple[int, int] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size

    def check_before_writing(self, target: StrPath) -> None:
        if Path(target).resolve() == self._path.resolve() and self._stamp != self._stamp_now():
            raise XlinsError(f"'{target}' was changed during the run, and was left as it is. Run again.")


def save_bytes(data: bytes, target: StrPath) -> None:
    check_target(target)
    with atomic_path(target) as scratch:
        scratch.write_bytes(data)

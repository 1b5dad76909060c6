"""A workbook that is written over another keeps a copy of it, unless nobody has touched that one."""

import hashlib
import re
import shutil
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from xlins.atomic import atomic_path
from xlins.errors import XlinsError
from xlins.workbook.files.saving import StrPath, check_target, same_file

_WORKBOOK_STARTS = (b"PK", b"\xd0\xcf")  # an archive, or the container of an encrypted workbook


def _book_part(path: StrPath) -> str:
    """The part that lists the sheets and names; nothing if it cannot be read."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as part:
            return part.read(2**22).decode("utf-8", "replace")
    except Exception:  # zipfile and its decompressors raise many kinds
        return ""


def template_kind(path: StrPath) -> str | None:
    """The kind of template, if the file is one that states a loss."""
    names = _book_part(path).lower()
    if 'name="input_loss"' not in names:
        return None
    stated = re.search(r'name="xlins_template"[^>]*>(?:"|&quot;)(\w+)', names)
    return stated[1] if stated else "report"


def _is_workbook(path: StrPath) -> bool:
    try:
        with Path(path).open("rb") as file:
            return file.read(2).startswith(_WORKBOOK_STARTS)
    except OSError:
        return Path(path).is_file()


def check_replaceable(target: StrPath, own_sheets: str) -> None:
    """Refuse a workbook unless the names of its sheets, joined by "/", match the pattern `own_sheets`."""
    if not _is_workbook(target):
        return
    sheets = re.findall(r'<(?:\w+:)?sheet\s[^>]*?\bname="([^"]*)"', _book_part(target))
    if not re.fullmatch(own_sheets, "/".join(sheets)):
        raise XlinsError(
            f"'{target}' is a workbook with sheets that this command does not write, so it was left as it "
            "is. Choose another name, or delete it first."
        )


def _seal(archive: zipfile.ZipFile) -> bytes:
    """For the archive's comment. Whatever saves the workbook drops that, or changes the parts under it."""
    parts = [(part.filename, part.CRC, part.file_size) for part in archive.infolist()]
    return b"xlins " + hashlib.sha256(repr(parts).encode()).hexdigest()[:32].encode()


def _is_as_written(path: StrPath) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment == _seal(archive)
    except (OSError, zipfile.BadZipFile):
        return False


def keep_copy(path: Path, labels: Iterable[str]) -> Path:
    """Beside it, with the first of the `labels` that is free."""
    names = (path.with_stem(f"{path.stem} ({label})") for label in labels)
    copy = next(name for name in names if not name.exists())
    with atomic_path(copy) as scratch:
        shutil.copy2(path, scratch)
    return copy


@contextmanager
def replacing(
    target: StrPath, own_sheets: str | None, notes: list[str], source: StrPath | None = None
) -> Iterator[Path]:
    """Yield a scratch path for the new workbook. If the old one is copied, say where in `notes`.

    With `own_sheets`, only a workbook of that kind is replaced. The new one may be a version of `source`.
    """
    check_target(target, source)
    if own_sheets is not None:
        check_replaceable(target, own_sheets)
    with atomic_path(target) as scratch:
        yield scratch
        with zipfile.ZipFile(scratch, "a") as archive:
            archive.comment = _seal(archive)
        check_target(target, source)  # it may have been opened meanwhile
        if _is_workbook(target) and not _is_as_written(target):
            copy = keep_copy(Path(target), (f"copy {number}" for number in count(1)))
            notes.append(f"'{target}' may hold changes of yours, so it was kept as '{copy}'.")


def save_version(data: bytes, target: StrPath, source: StrPath) -> list[str]:
    """Save a workbook that was read from `source`, there or elsewhere. Returns a note of any copy kept."""
    notes: list[str] = []
    check_target(target, source)
    with (
        atomic_path(target)
        if same_file(target, source)
        else replacing(target, None, notes, source) as scratch
    ):
        scratch.write_bytes(data)
    return notes

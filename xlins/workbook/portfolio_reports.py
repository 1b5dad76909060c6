"""A report workbook for each policy, under a file name that every system accepts."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from xlins.errors import XlinsError
from xlins.portfolios.solving import Policies, Solved
from xlins.portfolios.workers import in_order
from xlins.workbook.files.book import Value
from xlins.workbook.files.replacing import save_version, template_kind
from xlins.workbook.files.saving import StrPath, check_target
from xlins.workbook.recalc.file_book import FileBook
from xlins.workbook.reports.input_cells import InputCells
from xlins.workbook.reports.names import Names
from xlins.workbook.run import run
from xlins.workbook.templates import template_path

_LONGEST = 60  # characters: at four bytes each, a name still fits in 255
_FORBIDDEN = frozenset('<>:"/\\|?*')
_DEVICE = re.compile(r"(?:con|prn|aux|nul|conin\$|conout\$|com[0-9¹²³]|lpt[0-9¹²³]) *(?:\.|$)", re.IGNORECASE)
# A policy's notation is its whole problem, so a template's own terms must not be added to it.
_EMPTIED = (
    "cap",
    "prob",
    "limit",
    "budget",
    "frequency",
    "basis",
    "fit",
    "threshold",
    "policy_limit",
    "tail_above",
)


class FileNames:
    """Names that differ even where case and accents' encodings do not count, as on Windows and macOS."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._uses = dict.fromkeys(map(self._key, taken), 1)

    @staticmethod
    def _key(name: str) -> str:
        return unicodedata.normalize("NFKD", name.upper().casefold())

    def name(self, label: str, suffix: str) -> str:
        signs = unicodedata.normalize("NFC", label)[:_LONGEST]
        stem = "".join(sign if sign.isprintable() and sign not in _FORBIDDEN else "_" for sign in signs)
        stem = stem.strip().rstrip(". ")
        # Hidden files, Excel's lock files, and what a shell takes for an option or a sheet for a formula.
        if not stem or stem[0] in ".~-=+@" or _DEVICE.match(stem):
            stem = f"_{stem}"
        name = first = stem + suffix
        while self._key(name) in self._uses:
            self._uses[self._key(first)] += 1
            name = f"{stem} ({self._uses[self._key(first)]}){suffix}"
        self._uses[self._key(name)] = 1
        return name


class _Order(NamedTuple):
    row: int
    template: Path
    inputs: dict[str, Value]
    draft: Path


class Reports:
    """Workers write drafts elsewhere; only this process writes in the folder, a whole file at a time."""

    def __init__(
        self, folder: Path, template: Path, drafts: Path, keep: Iterable[StrPath], cores: int | None
    ) -> None:
        self._cores = cores
        self.written = self.failed = 0
        self._copies: list[str] = []
        self._folder, self._template, self._drafts = folder, template, drafts
        self._optional = _optional_inputs(template)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise XlinsError(
                f"Cannot make the folder '{folder}': {error.strerror or error}. Give --reports another path."
            ) from error
        kept = (Path(path).resolve() for path in (*keep, template))
        self._names = FileNames(path.name for path in kept if path.parent == folder.resolve())

    def write(self, policies: Policies, solved: Solved, files: list[str]) -> Iterator[int]:
        """Yields each row when done, and puts its file's name in `files`. A failure is a row's warning."""
        # A refused policy takes its name too, so that mending it renames no other's report.
        names = [
            self._names.name(f"row {row}" if label == "" else str(label), self._template.suffix)
            for row, label in zip(policies.rows, policies.ids, strict=True)
        ]
        problems = zip(policies.losses.whole(), policies.principles.whole(), policies.gammas, strict=True)
        orders = (
            _Order(row, self._template, self._inputs(policies.ids[row], *problem), self._draft(row))
            for row, problem in enumerate(problems)
            if row not in solved.refusals
        )
        with closing(in_order(_write_draft, orders, self._cores)) as drafts:
            for order, failure in drafts:
                if failure := failure or _place(order.draft, self._folder / names[order.row], self._copies):
                    solved.warn(order.row, f"No report was written: {failure}")
                    self.failed += 1
                else:
                    files[order.row] = names[order.row]
                    self.written += 1
                yield order.row

    def lines(self) -> list[str]:
        failed = f" {self.failed:,} could not be written: see the reason in their rows." * bool(self.failed)
        wrote = f"Wrote {self.written:,} report{'s' * (self.written != 1)} in {self._folder}.{failed}"
        return [wrote, *self._copies]

    def _draft(self, row: int) -> Path:
        return self._drafts / f"{row}{self._template.suffix}"

    def _inputs(self, label: object, loss: object, principle: object, gamma: Any) -> dict[str, Value]:
        optional: dict[str, Value] = {key: None for key in self._optional if key != "title"}
        if "title" in self._optional:
            optional["title"] = f"Policy {label}".strip()
        return {**optional, "loss": str(loss), "principle": str(principle), "gamma": gamma}


@contextmanager
def policy_reports(
    folder: StrPath, template: StrPath | None, keep: Iterable[StrPath], cores: int | None
) -> Iterator[Reports]:
    """`keep` are files that no report may replace."""
    with TemporaryDirectory(prefix="xlins-") as drafts:
        yield Reports(Path(folder), Path(template or template_path("report")), Path(drafts), keep, cores)


def _optional_inputs(template: Path) -> list[str]:
    inputs = InputCells(book := FileBook(template))
    Names(book).kind()
    inputs.require("loss", "principle", "gamma")
    return [key for key in ("title", *_EMPTIED) if inputs.area(key)]


def _write_draft(order: _Order) -> str:
    """Nothing, or why it failed."""
    try:
        run(order.template, order.draft, order.inputs)
    except XlinsError as refusal:
        return str(refusal)
    return ""


def _place(draft: Path, target: Path, copies: list[str]) -> str:
    try:
        check_target(target, draft)
        if target.exists() and template_kind(target) != template_kind(draft):
            return (
                f"'{target}' is not an xlins report of this kind, so it was kept. "
                "Move it, or use another folder."
            )
        copies += save_version(draft.read_bytes(), target, draft)
    except XlinsError as refusal:
        return str(refusal)
    finally:
        draft.unlink()
    return ""

"""What running a template needs from a workbook, whether it is a file or open in Excel."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Protocol

from xlins.inputs.values import Grid
from xlins.workbook.files.area import Area

Value = float | str | None

# Column widths count digits of an 11-point font. Prose is about 15% narrower; half of that is kept in hand.
_PROSE_PER_DIGIT = 1.07
_PADDING = 5  # points


class Book(Protocol):
    """Plain operations on cells. Every decision about them is made by the caller, for all hosts alike."""

    def names(self) -> Mapping[str, str]:
        """Each defined name, with its formula. A name that belongs to one sheet is `Sheet!name`."""

    def area(self, name: str) -> Area | None:
        """The cells of a key of `names()`, or None unless they are one rectangle of this workbook."""

    def redefine(self, name: str, area: Area) -> None:
        """Point a key of `names()` at other cells."""

    def read(self, area: Area) -> Grid:
        """Current values, in rows of equal length. Empty rows and columns at the end may be left off."""

    def formulas(self, area: Area) -> Sequence[Area]:
        """The cells of `area` that hold a formula, or part of one's result."""

    def merged(self, area: Area) -> Sequence[Area]:
        """The merged ranges that overlap `area`."""

    def write(self, area: Area, rows: Sequence[Sequence[Value]]) -> None:
        """Set every cell, keeping its format. None empties a cell, and text never becomes a formula."""

    def insert_rows(self, area: Area) -> None:
        """Insert whole rows where `area` is. What was there moves down, and references follow it."""

    def copy_format(self, row: Area, target: Area) -> None:
        """Give each row of `target` the format of `row`, which has the same columns."""

    def number_format(self, cell: Area) -> str:
        """The format code, as English Excel spells it."""

    def set_number_format(self, area: Area, code: str) -> None: ...

    def fit_text(self, cell: Area, text: str, was: str = "") -> None:
        """If the cell wraps, give its row the `fitted_height` for `text`, which takes the place of `was`."""

    def show_row(self, cell: Area, visible: bool) -> None:
        """Show or hide the whole row."""

    def move_charts(self, old: Area, new: Area) -> None:
        """Replace each range that a chart plots by `range.following(old, new)`."""

    def show_charts(self, areas: Sequence[Area], visible: bool) -> None:
        """Show or hide the charts that plot any cell of `areas`."""

    def show_sheet(self, name: str, visible: bool) -> None:
        """Show or hide the sheet of that name, if there is one and the host allows it."""

    def calculate(self) -> None:
        """Bring formulas up to date."""

    def doubt(self, cell: Area) -> str | None:
        """Why `calculate` left this formula's value as it was. None if it is up to date."""


def text_height(text: str, width: float, font_size: float) -> float:
    """Points that wrapped text needs in columns `width` characters wide: no host autofits merged cells."""
    per_line = max(1, int(width * _PROSE_PER_DIGIT * 11 / font_size))
    lines = sum(max(1, len(textwrap.wrap(line, per_line))) for line in text.split("\n"))
    return min(409.0, round(lines * font_size * 1.3 + _PADDING, 1))


def fitted_height(now: float, text: str, was: str, width: float, font_size: float) -> float:
    """A row shrinks only from the very height that `was` needed: any other height is somebody's choice."""
    needed = text_height(text, width, font_size)
    # A host that saves the workbook rounds heights to its pixels.
    is_ours = was and abs(now - text_height(was, width, font_size)) < 1
    return needed if is_ours or needed - _PADDING > now else now

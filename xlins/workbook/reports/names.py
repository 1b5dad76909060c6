"""A template's defined names: where its cells are, and which kind and format it is."""

from xlins.errors import XlinsError
from xlins.workbook.files.area import Area
from xlins.workbook.files.book import Book

FORMAT_VERSION = 3


class Names:
    """Finds names as a spreadsheet does, whatever their letter case."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._formulas = book.names()
        self._spellings: dict[str, list[str]] = {}
        for spelling in self._formulas:
            self._spellings.setdefault(spelling.rpartition("!")[2].casefold(), []).append(spelling)

    def __contains__(self, name: str) -> bool:
        return name.casefold() in self._spellings

    def starting(self, prefix: str) -> list[str]:
        return [
            found[0].rpartition("!")[2] for key, found in self._spellings.items() if key.startswith(prefix)
        ]

    def spelling(self, name: str) -> str:
        """The workbook's own name if there is one: copying a sheet gives the copy private duplicates."""
        found = self._spellings[name.casefold()]
        found = [spelling for spelling in found if "!" not in spelling] or found
        if len(found) > 1:
            raise XlinsError(
                f"{name} is defined more than once ({', '.join(found)}). Delete all but one in Name Manager."
            )
        return found[0]

    def area_if_any(self, name: str) -> Area | None:
        return self._book.area(self.spelling(name)) if name in self else None

    def find(self, name: str) -> Area | None:
        """The name's cells, or None if it is not defined or is a result whose cells were deleted."""
        area = self.area_if_any(name)
        if area is None and name in self:
            formula = self._formulas[self.spelling(name)].lstrip("=")
            if not ("#REF!" in formula and name.startswith("result_")):
                raise XlinsError(
                    f"{name} refers to {formula}, which is not one block of cells in this workbook. "
                    "Point it at its cells, or delete it, in Name Manager."
                )
        return area

    def constant(self, name: str) -> str | None:
        return self._formulas[self.spelling(name)].lstrip("=").strip('"') if name in self else None

    def format(self) -> int:
        """The template format. A workbook that does not say is of format 1."""
        version = self.constant("xlins_format") or "1"
        if not version.isdecimal() or not 1 <= int(version) <= FORMAT_VERSION:
            raise XlinsError(
                f"This workbook is in template format {version} (see its name xlins_format), and this xlins "
                f"reads formats up to {FORMAT_VERSION}. Upgrade xlins to run it."
            )
        return int(version)

    def kind(self) -> str:
        """The kind of template, once its format is known to be readable. By default, a report."""
        self.format()
        return self.constant("xlins_template") or "report"

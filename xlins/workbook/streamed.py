"""Writes long tables as a new .xlsx, straight into the archive.

The workbook libraries spend some microseconds on each cell, which is longer than solving takes.
"""

import re
import textwrap
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from itertools import repeat
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple, Self

import numpy as np

from xlins.portfolios.results import number_texts
from xlins.workbook.files.area import LAST_ROW, LONGEST_TEXT, column_letters

_MOST_SHEET_BYTES = 1_800_000_000  # past 2 GB an archive needs an extension that not every reader has
_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
# Characters that XML cannot hold, and text that would be taken for the code of one.
_NEEDS_CODE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")

_STYLE_NUMBERS = {"general": 0, "text": 1, "label": 2, "amount": 3, "error": 4, "heading": 5, "factor": 6}
_STYLES = (
    f'<styleSheet xmlns="{_MAIN}"><numFmts count="3">'
    '<numFmt numFmtId="164" formatCode="[&gt;=10]#,##0.00;[&gt;=0.001]0.000000;General"/>'
    '<numFmt numFmtId="165" formatCode="0E+00"/><numFmt numFmtId="166" formatCode="0.0000"/></numFmts>'
    '<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><color rgb="FFFFFFFF"/><name val="Calibri"/></font></fonts>'
    '<fills count="3"><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill>'
    '<fill><patternFill patternType="solid"><fgColor rgb="FF17324D"/></patternFill></fill></fills>'
    '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
    '<cellXfs count="7"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>'
    '<xf numFmtId="0" xfId="0" applyAlignment="1"><alignment horizontal="left" indent="1"/></xf>'
    # With this prefix, an id stays text even after someone edits its cell.
    '<xf numFmtId="0" xfId="0" quotePrefix="1" applyAlignment="1"><alignment horizontal="left"/></xf>'
    '<xf numFmtId="164" xfId="0" applyNumberFormat="1"/><xf numFmtId="165" xfId="0" applyNumberFormat="1"/>'
    '<xf numFmtId="0" fontId="1" fillId="2" xfId="0" applyFont="1" applyFill="1" applyAlignment="1">'
    '<alignment horizontal="center"/></xf><xf numFmtId="166" xfId="0" applyNumberFormat="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)


class Column(NamedTuple):
    heading: str
    width: int
    style: Literal["general", "text", "label", "amount", "error", "factor"]


class StreamedWorkbook:
    """Rows that one sheet cannot hold go on in the next. Text is never a formula."""

    def __init__(self, path: Path) -> None:
        self._archive = zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        self.sheets: list[str] = []
        self._stream: IO[bytes] | None = None
        self._rows = self._bytes = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        """After `finish` nothing is left to do. Before it, the file is of no use, and need only be let go."""
        with suppress(OSError, ValueError):
            if self._stream:
                self._stream.close()
        with suppress(OSError, ValueError):
            self._archive.close()

    def begin(self, title: str, columns: Sequence[Column]) -> None:
        """Start a table, to which rows are then added."""
        self._title, self._columns, self._part = title, columns, 1
        self._begin_sheet(title, columns)

    def add(self, columns: Sequence[Sequence[Any]]) -> None:
        while len(columns[0]):
            if self._rows == LAST_ROW or self._bytes > _MOST_SHEET_BYTES:
                self._part += 1
                self._begin_sheet(f"{self._title} {self._part}", self._columns)
            room = LAST_ROW - self._rows
            self._write_rows([cells[:room] for cells in columns], [each.style for each in self._columns])
            columns = [cells[room:] for cells in columns]

    def add_text(self, title: str, paragraphs: Sequence[str]) -> None:
        self.begin(title, [Column(title, 120, "text")])
        self.add([[line for text in paragraphs for line in textwrap.wrap(text, 120) or [""]]])

    def finish(self) -> None:
        self._end_sheet()
        for name, xml in _other_parts(self.sheets).items():
            self._archive.writestr(name, _DECLARATION + xml)
        self._archive.close()

    def _write(self, xml: str) -> None:
        assert self._stream
        self._bytes += self._stream.write(xml.encode())

    def _begin_sheet(self, name: str, columns: Sequence[Column]) -> None:
        self._end_sheet()
        self.sheets.append(name)
        self._stream = self._archive.open(f"xl/worksheets/sheet{len(self.sheets)}.xml", "w")
        self._rows, self._bytes, self._width = 0, 0, len(columns)
        widths = "".join(
            f'<col min="{at}" max="{at}" width="{column.width}" customWidth="1"/>'
            for at, column in enumerate(columns, 1)
        )
        frozen = '<pane xSplit="1" ySplit="1" topLeftCell="B2" activePane="bottomRight" state="frozen"/>'
        self._write(
            f'{_DECLARATION}<worksheet xmlns="{_MAIN}"><sheetPr><pageSetUpPr fitToPage="1"/></sheetPr>'
            f'<sheetViews><sheetView workbookViewId="0">{frozen * (len(columns) > 1)}</sheetView>'
            f"</sheetViews><cols>{widths}</cols><sheetData>"
        )
        self._write_rows([[column.heading] for column in columns], ["heading"] * len(columns))

    def _end_sheet(self) -> None:
        if self._stream:
            table = f'<autoFilter ref="A1:{column_letters(self._width)}{self._rows}"/>' * (self._width > 1)
            self._write(
                f'</sheetData>{table}<pageSetup paperSize="9" orientation="landscape" fitToHeight="0"/>'
                "</worksheet>"
            )
            self._stream.close()
            self._stream = None

    def _write_rows(self, columns: Sequence[Any], styles: Sequence[str]) -> None:
        rows = list(map(str, range(self._rows + 1, self._rows + len(columns[0]) + 1)))
        cells = [
            _cells(values, rows, f'<c r="{column_letters(at)}', f'" s="{_STYLE_NUMBERS[style]}"')
            for at, (values, style) in enumerate(zip(columns, styles, strict=True), 1)
        ]
        starts = [f'<row r="{row}">' for row in rows]
        self._write("".join(map("".join, zip(starts, *cells, repeat("</row>"), strict=False))))
        self._rows += len(rows)


def _cells(values: Any, rows: list[str], start: str, style: str) -> list[str]:
    """A column's cells; `start` and `style` stand either side of the row's number."""
    if isinstance(values, np.ndarray):
        texts = number_texts(values)
        return [
            text and f"{start}{row}{style}><v>{text}</v></c>" for row, text in zip(rows, texts, strict=True)
        ]
    texts = _escaped(["" if value is None or type(value) in (float, int) else str(value) for value in values])
    return [
        f'{start}{row}{style} t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
        if text
        else ""
        if value is None or value == ""
        else f"{start}{row}{style}><v>{value!r}</v></c>"
        if abs(value) < 1e15 or (type(value) is float and abs(value) < 1e308)
        else f'{start}{row}{style} t="inlineStr"><is><t>{value}</t></is></c>'  # a cell keeps only 15 digits
        for row, text, value in zip(rows, texts, values, strict=True)
    ]


def _escaped(texts: list[str]) -> list[str]:
    joined = "".join(texts)
    plain = joined.isprintable() and not any(sign in joined for sign in ("&", "<", ">", "_x"))
    if plain and max(map(len, texts)) <= LONGEST_TEXT:
        return texts
    coded = (_NEEDS_CODE.sub(lambda sign: f"_x{ord(sign[0]):04X}_", text[:LONGEST_TEXT]) for text in texts)
    return [text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;") for text in coded]


def _other_parts(sheets: list[str]) -> dict[str, str]:
    numbers = range(1, len(sheets) + 1)
    parts = [
        *(("worksheet", f"worksheets/sheet{number}.xml") for number in numbers),
        ("styles", "styles.xml"),
    ]
    types = "".join(
        f'<Override PartName="/xl/{part}" ContentType="{_TYPE}.{kind}+xml"/>'
        for kind, part in [*parts, ("sheet.main", "workbook.xml")]
    )
    listed = "".join(
        f'<sheet name="{name}" sheetId="{number}" r:id="rId{number}"/>'
        for number, name in enumerate(sheets, 1)
    )
    # The headings are printed on every page.
    titles = "".join(
        f"""<definedName name="_xlnm.Print_Titles" localSheetId="{at}">'{name}'!$1:$1</definedName>"""
        for at, name in enumerate(sheets)
    )
    return {
        "[Content_Types].xml": f'<Types xmlns="{_PACKAGE}/content-types">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
        "_rels/.rels": _links([("officeDocument", "xl/workbook.xml")]),
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}">'
        f"<bookViews><workbookView/></bookViews><sheets>{listed}</sheets>"
        f"<definedNames>{titles}</definedNames></workbook>",
        "xl/_rels/workbook.xml.rels": _links(parts),
        "xl/styles.xml": _STYLES,
    }


def _links(parts: list[tuple[str, str]]) -> str:
    links = "".join(
        f'<Relationship Id="rId{number}" Type="{_LINKS}/{kind}" Target="{part}"/>'
        for number, (kind, part) in enumerate(parts, 1)
    )
    return f'<Relationships xmlns="{_PACKAGE}/relationships">{links}</Relationships>'

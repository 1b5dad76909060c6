"""The hidden and struck-out rows, merged cells, summing formulas and number formats of an .xlsx sheet."""

import re
import zipfile
from pathlib import Path
from xml.etree import ElementTree

from xlins.inputs.tables.chunks import Marks
from xlins.inputs.tables.workbooks.notation import format_currency, sums_own_column
from xlins.inputs.tables.workbooks.survey import find_part, main_part, pieces, related_parts
from xlins.inputs.tables.workbooks.survey_xml import sheet_part
from xlins.inputs.values import column_index

_PREFIX = re.compile(rb"(?<=<)(/?)\w+:")
_HIDDEN = re.compile(rb'<row (?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
_MERGED = re.compile(rb'<mergeCell ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"')
_FORMULA = re.compile(rb'<c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>\s*<f\b([^>]*)>([^<]*)')
_SCALED = re.compile(r"[0#],+(?![0#?,])")  # each comma after the digits divides by 1,000
_SHARED = re.compile(rb'\bsi="(\d+)"')


def marks_xlsx(path: Path, sheet: str) -> Marks:
    marks = Marks()
    shared_sums: set[bytes] = set()
    with zipfile.ZipFile(path) as archive:
        stylesheet = _stylesheet(archive)
        formats, struck = _number_formats(stylesheet), _struck_styles(stylesheet)
        currencies = {style: name for style, code in formats.items() if (name := format_currency(code))}
        scaled = {style for style, code in formats.items() if _SCALED.search(code)}
        styles = "|".join({*currencies, *scaled, *struck}).encode()
        styled = re.compile(rb'<c (?=[^>]*\bs="(%s)")[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>' % styles)
        prefixed = None
        for piece in pieces(archive, sheet_part(archive, sheet), b"row>"):
            prefixed = b"<worksheet" not in piece[:1000] if prefixed is None else prefixed
            xml = (_PREFIX.sub(rb"\1", piece) if prefixed else piece).replace(b"'", b'"')
            if b'hidden="1' in xml or b'hidden="t' in xml:
                marks.hidden += map(int, _HIDDEN.findall(xml))
            for left, top, right, bottom in _MERGED.findall(xml):
                marks.merged.append((int(top), _index(left), int(bottom), _index(right)))
            for letters, row, attributes, formula in _FORMULA.findall(xml) if b"<f" in xml else ():
                group = _SHARED.findall(attributes)
                if sums_own_column(formula.decode(), letters.decode(), int(row)):
                    shared_sums.update(group)
                elif shared_sums.isdisjoint(group):
                    continue
                marks.sums.setdefault(_index(letters), []).append(int(row))
            for style, letters, row in styled.findall(xml) if styles else ():
                if currency := currencies.get(style.decode()):
                    marks.add_currency(currency, int(row), _index(letters))
                if style.decode() in scaled:
                    marks.scaled.add(_index(letters))
                if style.decode() in struck:
                    marks.struck.append(int(row))
    return marks


def _index(letters: bytes) -> int:
    return column_index(letters.decode())


def _stylesheet(archive: zipfile.ZipFile) -> ElementTree.Element:
    parts = [name for name in related_parts(archive, main_part(archive)).values() if "styles" in name.lower()]
    try:
        return ElementTree.fromstring(archive.read(find_part(archive, parts[0])))
    except (IndexError, KeyError):  # a workbook need not have styles
        return ElementTree.Element("styleSheet")


def _struck_styles(styles: ElementTree.Element) -> set[str]:
    fonts = {
        str(number)
        for number, font in enumerate(styles.iterfind("{*}fonts/{*}font"))
        if any(strike.get("val") not in ("0", "false") for strike in font.iterfind("{*}strike"))
    }
    cells = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(number) for number, style in cells if style.get("fontId") in fonts}


def _number_formats(styles: ElementTree.Element) -> dict[str, str]:
    """The format of each cell style that has one of its own, by the style's number."""
    # The built-in formats show the currency of whichever computer opens the file, so they name none.
    formats = {
        entry.get("numFmtId"): entry.get("formatCode", "")
        for entry in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    return {
        str(number): code
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if (code := formats.get(style.get("numFmtId")))
    }

"""A template run in place through xlwings, beside the same template run as a file."""

import datetime
import shutil
from types import SimpleNamespace

import openpyxl
import pytest
import xlwings
from pyopenvba.interpreter import _values as vba

from tests.addin.fake_com import ComError, Dispatch
from tests.addin.simulated_excel import SimulatedExcel
from xlins.addin import live, live_book
from xlins.addin.excel import automation
from xlins.addin.live_book import LiveBook
from xlins.cli.main import main
from xlins.errors import XlinsError
from xlins.inputs.values import CellError
from xlins.workbook.files.area import Area
from xlins.workbook.recalc.file_book import FileBook
from xlins.workbook.run import run
from xlins.workbook.templates import template_path


class Listed(list):
    """A COM collection."""

    Count = property(len)


def series_formulas(sheet):
    """For each chart of an openpyxl sheet, its series as Excel would spell them."""
    return [
        [f'=SERIES("a, b!A1",{one.xVal.numRef.f},{one.yVal.numRef.f},1)' for one in chart.series]
        for chart in sheet._charts
    ]


def plotted(formulas):
    return [[Area.parse(part) for part in formula.split(",")[2:4]] for formula in formulas]


@pytest.fixture
def opened(server, monkeypatch):
    """Open a file in the model of Excel, which has no charts: those are plain objects here."""

    def open_book(path):
        excel = SimulatedExcel(server, path)
        excel.charts = {sheet.title: Listed() for sheet in openpyxl.load_workbook(path)}
        for sheet in openpyxl.load_workbook(path):
            for formulas in series_formulas(sheet):
                series = Listed(SimpleNamespace(Formula=formula) for formula in formulas)
                chart = SimpleNamespace(SeriesCollection=lambda series=series: series)
                excel.charts[sheet.title].append(SimpleNamespace(Chart=chart, Visible=True))
        monkeypatch.setattr(Dispatch, "ChartObjects", lambda sheet: excel.charts[sheet.Name], raising=False)
        excel.xlwings = xlwings.Book(impl=xlwings._xlwindows.Book(Dispatch(excel.book)))
        return excel

    return open_book


@pytest.fixture
def template(tmp_path):
    return shutil.copy(template_path("example1"), tmp_path / "Zoë's pricing.xlsx")


def result(book, name):
    return book.read(book.area(name))[0][0]


def filled(rows):
    return {
        (r, c): cell for r, row in enumerate(rows) for c, cell in enumerate(row) if cell not in (None, "")
    }


def test_a_live_run_gives_what_a_file_run_gives(opened, template):
    excel = opened(template)
    # The table of steps grows, and then shrinks.
    for overrides in (
        {"principle": "expected_value(theta=0.05)", "gamma": "0.5"},
        {"principle": "quadratic(alpha=2)"},
    ):
        steps = LiveBook(excel.xlwings).area("result_convergence")
        assert live.run_open_book(excel.xlwings, overrides) == run(template, None, overrides)
        book = LiveBook(excel.xlwings)
        assert book.area("result_convergence") != steps
        file = FileBook(template)
        for name in (name for name in file.names() if name.startswith(("result_", "input_"))):
            area = file.area(name)
            assert book.area(name) == area
            assert filled(book.read(area)) == filled(file.read(area)), name
            foot = area.cell(0 if name.startswith("input_") else area.height - 1, area.width - 1)
            assert book.number_format(foot) == file.number_format(foot), name
        for sheet in openpyxl.load_workbook(template):
            charts = [
                [one.Formula for one in frame.Chart.SeriesCollection()] for frame in excel.charts[sheet.title]
            ]
            assert list(map(plotted, charts)) == list(map(plotted, series_formulas(sheet)))


def test_the_ribbons_run_button(opened, template, xlam):
    excel = opened(template).with_add_in(xlam)
    book = LiveBook(excel.xlwings)
    book.write(book.area("result_M"), [[None]])
    excel.run("XlinsRun", vba.NOTHING)
    assert result(book, "result_M") == pytest.approx(3, rel=1e-9)
    assert "0.6931" in excel.app.dialogs[-1][1]


def test_run_live_leaves_the_file_unsaved_and_excels_settings_as_they_were(
    opened, template, monkeypatch, capsys
):
    excel, before = opened(template), template.read_bytes()
    monkeypatch.setattr(live, "_open", lambda _: excel.xlwings)
    assert main(["run", str(template), "--live", "--set", "principle=expected_value(theta=0)"]) == 0
    assert result(LiveBook(excel.xlwings), "result_premium") == pytest.approx(1, rel=1e-9)
    assert "not saved" in capsys.readouterr().err
    assert template.read_bytes() == before
    assert main(["run", str(template), "--live", "--set", "gamma=-1"]) == 2
    assert (excel.xlwings.app.calculation, excel.xlwings.app.screen_updating) == ("automatic", True)


def test_run_live_loads_the_add_in_once_in_an_excel_that_skipped_it(server, xlam, template, monkeypatch):
    excel = SimulatedExcel(server)
    app = SimpleNamespace(api=Dispatch(excel.app.application))
    driver = SimpleNamespace(apps=SimpleNamespace(active=app), Book=lambda _: excel.has_functions)
    for name, value in {
        "xlwings": driver,
        "on_windows": lambda: True,
        "installed_path": lambda _: xlam,
    }.items():
        monkeypatch.setattr(live, name, value)
    assert live._open(str(template))
    monkeypatch.delattr(SimulatedExcel, "with_add_in")
    assert live._open(str(template))


def test_a_busy_excel_is_not_retried_for_ever(opened, template, monkeypatch):
    excel = opened(template)

    def rejected(_):
        error = ComError("Call was rejected by callee.")
        error.hresult = -2147418111
        raise error

    monkeypatch.setattr(automation, "_ATTEMPTS", 100)
    monkeypatch.setattr(Dispatch, "Worksheets", property(rejected), raising=False)
    windows = xlwings._xlwindows
    book = xlwings.Book(impl=windows.Book(windows.COMRetryObjectWrapper(Dispatch(excel.book))))
    with pytest.raises(XlinsError, match="rejected.*It is unchanged. Leave any cell"):
        live.run_open_book(book)


def test_the_run_button_never_asks_where_the_workbook_is(opened, template, xlam, monkeypatch):
    """On OneDrive, Excel would answer with a URL."""
    excel = opened(template).with_add_in(xlam)
    for name in ("FullName", "Path"):
        monkeypatch.setattr(Dispatch, name, property(lambda _: pytest.fail("asked")), raising=False)
    excel.run("XlinsRun", vba.NOTHING)
    assert "0.6931" in excel.app.dialogs[-1][1]


def test_run_live_without_excel_says_what_to_do(template, monkeypatch):
    monkeypatch.setattr(xlwings, "engines", [])
    with pytest.raises(XlinsError, match="Leave it out"):
        live.run_live(template)


def test_a_protected_sheet_stops_the_run_with_a_warning(opened, template):
    excel = opened(template)
    excel.xlwings.sheets["Convergence"].api.Protect()
    with pytest.raises(XlinsError, match="partly written.*unprotect"):
        live.run_open_book(excel.xlwings)


@pytest.fixture
def blank(server):
    excel = SimulatedExcel(server)
    return excel.sheet, LiveBook(xlwings.Book(impl=xlwings._xlwindows.Book(Dispatch(excel.book))))


def cells(address):
    return Area.parse(f"Sheet1!{address}")


def test_text_stays_text(blank):
    _, book = blank
    texts = ["=1+1", "007", "1/2", "TRUE", "#N/A", "'quoted", "-a"]
    book.write(cells("A1:G1"), [texts])
    assert book.read(cells("A:Z")) == [texts]
    assert book.formulas(cells("A:Z")) == []


def test_errors_dates_currency_formulas_and_merges_are_seen(blank):
    sheet, book = blank
    sheet.Range("A1:A4").Formula = [["=NA()"], [45352.0], [1.23456789], [None]]
    sheet.Range("A2").NumberFormat, sheet.Range("A3").NumberFormat = "yyyy-mm-dd", "$0,00"
    sheet.Range("B1").Formula2 = "=SEQUENCE(2)"
    sheet.Range("C3:D4").Merge()
    assert book.read(cells("A1:A3")) == [[CellError("#N/A")], [datetime.datetime(2024, 3, 1)], [1.23456789]]
    assert book.formulas(cells("A:D")) == [cells("A1"), cells("B1"), cells("B2")]
    assert book.merged(cells("A1:C9")) == [cells("C3:D4")]
    assert book.read(cells("F9:G20")) == []


def test_rows_that_a_filter_hides_are_written_too(blank):
    sheet, book = blank
    sheet.Range("A1:A4").Value2 = [["step"], [1.0], [2.0], [3.0]]
    sheet.Range("A1:A4").AutoFilter(1, "<>2")
    book.write(cells("A2:A4"), [[7.0], [8.0], [9.0]])
    assert book.read(cells("A2:A4")) == [[7], [8], [9]]


def test_inserted_rows_move_cells_names_and_formulas(blank):
    sheet, _ = blank
    sheet.Name = "Zoë's sheet"
    sheet.Range("A1:A3").Formula = [["=A3"], [None], [5.0]]
    sheet.Names.Add("kept", "='Zoë''s sheet'!$A$3")
    book = LiveBook(xlwings.Book(impl=xlwings._xlwindows.Book(sheet.Parent)))
    assert book.area("Zoë's sheet!kept") == Area("Zoë's sheet", 3, 1)
    book.insert_rows(Area("Zoë's sheet", 2, 2, 3, 2))
    assert book.area("Zoë's sheet!kept") == Area("Zoë's sheet", 6, 1)
    assert sheet.Range("A1").Formula == "=A6"


def test_a_chart_is_hidden_only_by_the_cells_that_it_plots(opened, template):
    excel = opened(template)
    book = LiveBook(excel.xlwings)
    book.show_charts([book.area("result_convergence")], False)
    hidden = {name for name, frames in excel.charts.items() for frame in frames if not frame.Visible}
    assert hidden == {"Convergence"}


def test_a_row_is_hidden_and_shown_again(blank):
    sheet, _ = blank
    book = LiveBook(xlwings.Book(impl=xlwings._xlwindows.Book(sheet.Parent)))
    for visible in (False, True):
        book.show_row(Area(sheet.Name, 3, 2), visible)
        assert [bool(sheet.Range(f"{row}:{row}").Hidden) for row in (2, 3)] == [False, not visible]


def test_on_a_mac_an_error_is_told_from_a_blank_by_its_text():
    def gives(*row):
        return SimpleNamespace(get=lambda: list(row))

    no_value, date = object(), datetime.datetime(2024, 3, 1)
    native = SimpleNamespace(
        value2=gives(no_value, "", "", 45352.0, 1.23456789, "#1", 0.0),
        value=gives(no_value, "", "", date, 1.2346, "#1", 0.0),
        string_value=gives("#N/A", "#DIV/0!", "", "1 Mar", "####", "#1", "0"),
    )
    assert live_book._mac_cells(native, cells("A1:G1")) == [
        [CellError("#N/A"), CellError("#DIV/0!"), None, date, 1.23456789, "#1", 0]
    ]


def test_a_sheet_is_hidden_while_it_has_nothing_to_say(opened, template):
    excel = opened(template)
    for frequency, basis, visible in (("3", "per claim", False), ("", "", True)):
        live.run_open_book(excel.xlwings, {"frequency": frequency, "basis": basis})
        assert bool(excel.xlwings.sheets["Convergence"].visible) is visible

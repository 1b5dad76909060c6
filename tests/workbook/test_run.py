"""Running someone's own workbook: what survives, how tables grow, and what is refused."""

import errno
import io
import math
import os
import re
import zipfile
from importlib.util import find_spec
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
from PIL import Image

from tests.processes import run_python
from tests.workbook.books import (
    Saved,
    assert_charts_match_cells,
    cells,
    filled,
    hidden_charts,
    parts,
    plotted,
)
from xlins.errors import XlinsError
from xlins.workbook import run as run_module
from xlins.workbook.run import run

NAMES = {
    "input_loss": "='My deal'!$B$1",
    "INPUT_PRINCIPLE": "='My deal'!$B$2",
    "'My deal'!input_gamma": "='My deal'!$B$3",
    "result_premium": "='My deal'!$E$1",
    "result_deductible": "='My deal'!$E$2",
}


def own_workbook(path, names=None, more=None):
    """The paper's Example 1 in a layout of the user's own."""
    workbook = xlsxwriter.Workbook(path)
    deal = workbook.add_worksheet("My deal")
    deal.write_column("B1", ["exponential(mean=1)", f"expected_value(theta={1 / 3})", 2])
    for name, formula in (NAMES | (names or {})).items():
        if formula:
            workbook.define_name(name, formula)
    if more:
        more(workbook, deal)
    workbook.close()
    return path


def rich_content(workbook, deal):
    deal.write("E1", 0, workbook.add_format({"num_format": "€0.0", "bold": True, "bg_color": "#FFCC00"}))
    deal.write_formula("G1", "=result_premium*3", None, 99)
    logo = io.BytesIO()
    Image.new("RGB", (8, 8), "red").save(logo, "PNG")
    deal.insert_image("J1", "logo.png", {"image_data": logo})
    deal.write_comment("A1", "Ask the broker")
    own = workbook.add_worksheet("Board")
    own.add_table("A1:B4", {"data": [[1, 5], [2, 7], [3, 4]]})
    own.write_formula("D1", "=SUM(B2:B4)", None, 16)
    own.add_sparkline("D2", {"range": "B2:B4"})
    own.conditional_format("B2:B4", {"type": "data_bar", "data_bar_2010": True})
    own.data_validation("D4", {"validate": "list", "source": ["a", "b"]})
    own.insert_textbox("F2", "Strictly private")
    own.insert_button("F9", {"macro": "main"})
    own.write_url("D6", "internal:'My deal'!A1")
    for cell, values in (("J2", "=Board!$B$2:$B$4"), ("J20", "='My deal'!$E$1:$E$2")):
        chart = workbook.add_chart({"type": "column"})
        chart.add_series({"values": values})
        own.insert_chart(cell, chart)
    donor = next(Path(find_spec("xlwings").origin).parent.glob("quickstart*.xlsm"))
    workbook.add_vba_project(io.BytesIO(parts(donor)["xl/vbaProject.bin"]), is_stream=True)


@pytest.mark.filterwarnings("ignore:.*extension is not supported")
def test_a_rich_workbook_survives_part_by_part(tmp_path):
    path = own_workbook(tmp_path / "Prämie 2025.xlsm", more=rich_content)
    before = parts(path)
    assert run(path).notes == ()
    after = parts(path)
    assert (
        after.keys() == before.keys() >= {"xl/vbaProject.bin", "xl/media/image1.png", "xl/tables/table1.xml"}
    )
    changed = {name for name in before if after[name] != before[name]}
    assert changed == {"xl/worksheets/sheet1.xml", "xl/charts/chart2.xml"}
    sheet = "xl/worksheets/sheet1.xml"
    assert after[sheet].partition(b"</sheetData>")[2] == before[sheet].partition(b"</sheetData>")[2]
    values, formulas = Saved(path).workbook["My deal"], openpyxl.load_workbook(path)["My deal"]
    assert (values["E1"].value, values["G1"].value) == pytest.approx((2 / 3, 2))
    assert (formulas["G1"].value, values["E1"].number_format, values["E1"].font.b) == (
        "=result_premium*3",
        "€0.0",
        True,
    )
    assert_charts_match_cells(path)


def test_a_stale_input_formula_is_calculated_afresh(tmp_path):
    path = own_workbook(tmp_path / "a.xlsx", more=lambda _, deal: deal.write_formula("B3", "=1+1", None, 50))
    run(path)
    assert Saved(path)["result_deductible"] == pytest.approx(math.log(2))


def test_a_stored_value_that_cannot_be_checked_is_used_with_a_warning(tmp_path):
    def other_addin(_, deal):
        deal.write_formula("B3", "=OTHER_ADDIN(1)", None, 2)

    path = own_workbook(tmp_path / "a.xlsx", {"result_notes": "='My deal'!$E$5"}, other_addin)
    assert "may be out of date" in run(path).notes[0]
    assert "My deal!B3" in Saved(path)["result_notes"]
    assert Saved(path)["result_deductible"] == pytest.approx(math.log(2))


def test_a_formula_in_a_result_cell_is_kept_and_reported(tmp_path):
    path = own_workbook(tmp_path / "a.xlsx", more=lambda _, deal: deal.write_formula("E1", "=5", None, 5))
    assert "holds a formula" in run(path).notes[0]
    assert openpyxl.load_workbook(path)["My deal"]["E1"].value == "=5"


@pytest.mark.parametrize("formula", ["=Data!$A:$A", "=Losses[paid]"])
def test_the_loss_may_be_a_range_or_a_tables_column(formula, tmp_path):
    def data(workbook, _):
        options = {"name": "Losses", "columns": [{"header": "paid"}], "data": [[0], [10]]}
        workbook.add_worksheet("Data").add_table("A1:A3", options)

    path = own_workbook(tmp_path / "a.xlsx", {"input_loss": formula}, data)
    run(path)
    assert Saved(path)["result_deductible"] == pytest.approx(math.log(2) / 2)


def test_a_second_run_replaces_the_first_ones_rows(tmp_path):
    path = filled(tmp_path)
    for tolerance in ("1e-9", "0.01"):
        run(path, overrides={"tol": tolerance})
        saved = Saved(path)
        steps = [row[1] for row in saved.rows("result_convergence")]
        assert abs(steps[-1] - steps[-2]) <= float(tolerance) < abs(steps[-2] - steps[-3])
        last = cells(saved.workbook, "result_convergence")[-1][0].row
        assert not any(
            cell.value for row in saved.workbook["Convergence"].iter_rows(last + 1) for cell in row
        )
        assert steps in [numbers for _, numbers in plotted(path)]
        assert_charts_match_cells(path)


@pytest.mark.parametrize("gap", [1, 6])
def test_a_growing_table_pushes_the_users_cells_down(gap, tmp_path):
    def write_below(workbook):
        row = cells(workbook, "result_convergence")[-1][0].row + gap
        workbook["Convergence"].cell(row, 3, 1234)
        workbook["Convergence"].cell(8, 10, "beside")
        workbook.create_sheet("Mine")["A1"] = f"=Convergence!C{row}*2"

    path = filled(tmp_path, tol=1e-12, edit=write_below)
    assert "rows were inserted" in run(path).notes[0]
    saved = Saved(path)
    (moved,) = (cell for cell in saved.workbook["Convergence"]["C"] if cell.value == 1234)
    assert moved.row > cells(saved.workbook, "result_convergence")[-1][0].row > 60
    assert (saved.workbook["Mine"]["A1"].value, saved.workbook["Convergence"]["J8"].value) == (2468, "beside")
    assert run(path).notes == ()
    assert_charts_match_cells(path)


def test_tables_start_from_one_cell_and_make_room_for_each_other(tmp_path):
    anchors = {"result_indemnity": "='My deal'!$A$6", "result_convergence": "='My deal'!$A$8"}
    path = own_workbook(tmp_path / "a.xlsx", anchors)
    run(path)
    saved = Saved(path)
    assert [row[0] for row in saved.rows("result_convergence")] == list(range(38))
    assert all(row[1] + row[2] == pytest.approx(row[0]) for row in saved.rows("result_indemnity"))


def test_rows_inserted_for_one_table_leave_no_gap_in_the_one_beside_it(tmp_path):
    anchors = {"result_indemnity": "='My deal'!$A$6", "result_convergence": "='My deal'!$H$6"}
    path = own_workbook(tmp_path / "a.xlsx", anchors, lambda _, deal: deal.write("H9", "mine"))
    run(path)
    losses = [row[0] for row in Saved(path).rows("result_indemnity")]
    assert None not in losses
    assert losses == sorted(set(losses))


def test_charts_with_nothing_to_plot_hide_and_come_back(tmp_path):
    path = filled(tmp_path)
    unused = hidden_charts(path)  # those for a fitted tail
    run(path, overrides={"budget": "0.5"})
    assert "does not apply" in Saved(path)["result_convergence_note"]
    assert (Saved(path).rows("result_convergence"), hidden_charts(path)) == ([[None] * 6], unused + 2)
    run(path, overrides={"budget": "", "loss": "uniform(min=1000, max=1001)"})
    assert (Saved(path)["result_M"], hidden_charts(path)) == ("too large", unused + 1)
    run(path, overrides={"loss": "exponential(mean=1)"})
    assert hidden_charts(path) == unused
    assert min(len(numbers) for cells, numbers in plotted(path) if "Convergence" in cells) > 10
    assert_charts_match_cells(path)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({"xlins_format": "=99"}, "template format 99.*Upgrade"),
        ({"xlins_template": '="treaty"'}, "'treaty' template"),
        ({"xlins_template": '="calculator"'}, "xlins recalc"),
        ({"input_loss": None}, "does not define input_loss"),
        ({"input_loss": "=#REF!"}, "input_loss refers to #REF!"),
        ({"result_premium": None, "result_deductible": None}, "no place for results"),
        ({"result_premium": "='My deal'!$B$3"}, "share cells"),
        ({"result_indemnity": "='My deal'!$A$9:$B$12"}, "6 columns"),
        ({"result_indemnity": "='My deal'!$A$2"}, "My deal!B2 is in use"),
    ],
)
def test_unusable_names_are_refused(names, message, tmp_path):
    with pytest.raises(XlinsError, match=message):
        run(own_workbook(tmp_path / "a.xlsx", names))


def test_a_formula_inside_a_table_is_never_overwritten(tmp_path):
    def edit(workbook):
        cells(workbook, "result_indemnity")[2][5].value = "=1+1"

    with pytest.raises(XlinsError, match="lies in result_indemnity"):
        run(filled(tmp_path, edit=edit))


@pytest.mark.parametrize(
    ("lock", "program"), [("~$book.xlsx", "Excel"), (".~lock.book.xlsx#", "LibreOffice")]
)
def test_an_open_workbook_is_left_alone_but_can_be_copied(lock, program, tmp_path):
    path = filled(tmp_path)
    before = path.read_bytes()
    (tmp_path / lock).touch()
    with pytest.raises(XlinsError, match=f"open in {program}"):
        run(path, overrides={"gamma": "1"})
    assert "not yet saved" in run(path, tmp_path / "copy.xlsx", {"gamma": "1"}).notes[0]
    assert path.read_bytes() == before


def test_a_macro_workbook_cannot_be_saved_under_a_name_that_excel_would_reject(tmp_path):
    with pytest.raises(XlinsError, match=r"must end in \.xlsm"):
        run(own_workbook(tmp_path / "a.xlsm"), tmp_path / "b.xlsx")


def test_a_save_by_someone_else_during_the_run_is_not_lost(tmp_path, monkeypatch):
    path, real = filled(tmp_path), run_module.run_book
    monkeypatch.setattr(run_module, "run_book", lambda *given: (path.write_bytes(b"newer"), real(*given))[1])
    with pytest.raises(XlinsError, match="changed during the run"):
        run(path)
    assert path.read_bytes() == b"newer"


def test_a_full_disk_leaves_the_old_workbook_whole(tmp_path, monkeypatch):
    path, real = filled(tmp_path), Path.write_bytes
    before = path.read_bytes()

    def run_out_of_space(target, data):
        real(target, data[:1000])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", run_out_of_space)
    with pytest.raises(XlinsError, match="Nothing was changed"):
        run(path, overrides={"gamma": "1"})
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


def test_a_kill_during_the_write_leaves_the_old_workbook_whole(tmp_path):
    path = filled(tmp_path)
    before = path.read_bytes()
    script = (
        "import os, pathlib, sys; from xlins.workbook.run import run; real = pathlib.Path.write_bytes; "
        "pathlib.Path.write_bytes = lambda target, data: (real(target, data[:1000]), os._exit(9)); "
        "run(sys.argv[1], overrides={'gamma': '1'})"
    )
    assert run_python("-c", script, path, check=False).returncode == 9
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("part", "content", "message"),
    [
        ("xl/worksheets/sheet1.xml", b"<worksheet><sheetData>", "damaged"),
        ("xl/worksheets/sheet1.xml", None, "damaged"),
        ("xl/styles.xml", b"<styleSheet", "damaged"),
        ("xl/charts/chart1.xml", b"<chartSpace", "damaged"),
    ],
)
def test_a_broken_part_is_refused_in_words(part, content, message, tmp_path):
    path = filled(tmp_path)
    repack(path, parts(path) | {part: content})
    with pytest.raises(XlinsError, match=message):
        run(path)


def repack(path, contents):
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in contents.items():
            if data:
                archive.writestr(name, data)


def test_strict_open_xml_is_refused_by_name(tmp_path):
    path = filled(tmp_path)
    usual, strict = b"schemas.openxmlformats.org/officeDocument/2006", b"purl.oclc.org/ooxml/officeDocument"
    repack(path, {name: data.replace(usual, strict) for name, data in parts(path).items()})
    with pytest.raises(XlinsError, match="Strict"):
        run(path)


def test_cells_saved_without_addresses_are_found(tmp_path):
    path = own_workbook(tmp_path / "a.xlsx", more=lambda _, deal: deal.write_column("A1", ["a", "b", "c"]))
    repack(path, {name: re.sub(rb' r="[A-Z]*\d+"', b"", data) for name, data in parts(path).items()})
    run(path)
    assert Saved(path)["result_deductible"] == pytest.approx(math.log(2))


def test_a_damaged_cell_address_is_refused(tmp_path):
    path = filled(tmp_path)
    content = parts(path)
    content["xl/worksheets/sheet2.xml"] = content["xl/worksheets/sheet2.xml"].replace(
        b'<c r="C5"', b'<c r="5C"'
    )
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in content.items():
            archive.writestr(name, data)
    with pytest.raises(XlinsError, match="damaged"):
        run(path)

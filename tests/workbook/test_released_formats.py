"""Workbooks saved with a release keep every sheet and input. Never rebuild those files."""

import shutil
from pathlib import Path

import pytest

from tests.workbook.books import Saved
from xlins.workbook.recalc.recalculate import recalc
from xlins.workbook.run import run

HERE = Path(__file__).parent
RELEASED = sorted(HERE.glob("format[0-9]/*.xlsx"))


def kept(saved):
    workbook = saved.workbook
    sheets = [(sheet.title, sheet.sheet_state, len(sheet._charts)) for sheet in workbook]
    inputs = {name: each.attr_text for name, each in workbook.defined_names.items() if "result_" not in name}
    typed = {
        (sheet.title, cell.coordinate): cell.value
        for sheet in workbook
        if sheet.title in ("Inputs", "Questions", "Claims")
        for row in sheet
        for cell in row
        if cell.value is not None
    }
    return sheets, inputs, typed


def answered(saved):
    names = (name for name in saved.workbook.defined_names if name.startswith("result_"))
    return {name for name in names if saved[name] is not None}


@pytest.mark.parametrize("old", RELEASED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_run_keeps_every_sheet_and_input_and_fills_every_result(old, tmp_path):
    path = shutil.copy(old, tmp_path)
    (recalc if old.stem == "calculator" else run)(path)
    before, after = Saved(old), Saved(path)
    assert after.workbook.defined_names["xlins_format"].attr_text == old.parent.name.removeprefix("format")
    assert kept(after) == kept(before)
    assert answered(after) >= answered(before) != set()


def test_a_sheet_with_nothing_to_say_stays_in_view(tmp_path):
    run(HERE / "format1/report.xlsx", tmp_path / "a.xlsx", {"frequency": 3, "basis": "per claim"})
    assert Saved(tmp_path / "a.xlsx").workbook["Convergence"].sheet_state == "visible"

"""The templates as they ship: what they hold, and that the build script makes them."""

import math
import re
import shutil
from pathlib import Path
from xml.etree.ElementTree import canonicalize

import openpyxl
import pytest

from tests.workbook.books import Saved, assert_charts_match_cells, cells, parts, plotted
from workbook_templates.build import BUILDERS, build
from xlins.model.catalogue import LOSS_FAMILIES
from xlins.workbook.run import run
from xlins.workbook.templates import TEMPLATES, template_path

REPORTS = ["report", "example1", "example2", "example3"]
NUMBER = re.compile(r"(?<=v>)(-?[\d.]+(?:e[-+]?\d+)?)(?=</)")


def test_every_template_has_a_builder():
    assert set(TEMPLATES) == set(BUILDERS)


@pytest.mark.parametrize("name", BUILDERS)
def test_the_committed_file_is_what_the_script_builds(name, tmp_path):
    built, shipped = parts(build(name, tmp_path)), parts(template_path(name))
    assert built.keys() == shipped.keys()
    # The renewal template holds the best layers and loading, which lie on a flat top.
    tolerance = 1e-4 if name == "renewal" else 1e-9
    for part in built.keys() - {"docProps/core.xml"}:
        # openpyxl spaces and escapes its XML differently when lxml is installed.
        ours, theirs = (NUMBER.split(canonical(files[part])) for files in (built, shipped))
        assert ours[::2] == theirs[::2], f"{part} differs: run  python -m workbook_templates.build {name}"
        # Last digits differ between processors.
        assert list(map(float, ours[1::2])) == pytest.approx(
            list(map(float, theirs[1::2])), rel=tolerance, abs=1e-10
        )


def canonical(xml):
    return canonicalize(xml.decode("utf-8"), rewrite_prefixes=True)


@pytest.mark.parametrize("name", TEMPLATES)
def test_each_states_its_format(name):
    assert openpyxl.load_workbook(template_path(name)).defined_names["xlins_format"].attr_text == "3"


@pytest.mark.parametrize(
    ("name", "M", "steps"),
    [("example1", 3, 37), ("example2", 5.4214047926596, 31), ("example3", 1.2288484153376, 27)],
)
def test_the_examples_hold_the_papers_results(name, M, steps):
    saved = Saved(template_path(name))
    assert saved["result_M"] == pytest.approx(M, rel=1e-9)
    table = saved.rows("result_convergence")
    assert [row[0] for row in table] == list(range(steps + 1))
    assert [row[3] for row in table] == pytest.approx([abs(row[1] - M) for row in table], abs=1e-9)
    assert (saved["result_loss_mean"], saved["result_loss_sd"]) == pytest.approx((1, 1))


def test_example1_tabulates_a_deductible_of_ln_2():
    rows = Saved(template_path("example1")).rows("result_indemnity")
    assert len(rows) > 10
    for loss, paid, kept, _, chance, _ in rows:
        expected = max(loss - math.log(2), 0), min(loss, math.log(2)), math.exp(-loss)
        assert (paid, kept, chance) == pytest.approx(expected, abs=1e-9)
    assert [row[0] for row in rows if row[5] == "Deductible"] == pytest.approx([math.log(2)])


@pytest.mark.parametrize("name", REPORTS)
def test_results_are_values_with_native_charts(name):
    path = template_path(name)
    workbook = openpyxl.load_workbook(path)
    assert {"Inputs", "Results", "Convergence"} <= set(workbook.sheetnames)
    assert not [cell for sheet in workbook for row in sheet for cell in row if cell.data_type == "f"]
    for sheet in ("Results", "Convergence"):
        assert workbook[sheet].sheet_properties.pageSetUpPr.fitToPage
        assert workbook[sheet]._charts
        assert all(chart.x_axis.title and chart.y_axis.title for chart in workbook[sheet]._charts)
    hidden = {sheet.title for sheet in workbook if sheet.sheet_state == "hidden"}
    assert hidden == {"Experience", "Threshold", "Lists"}
    assert all(len(numbers) > 10 for cells, numbers in plotted(path) if "Threshold" not in cells)
    assert_charts_match_cells(path)


def test_the_drop_down_offers_every_family_and_claims():
    workbook = openpyxl.load_workbook(template_path("report"))
    cell = cells(workbook, "input_loss")[0][0]
    (rule,) = (rule for rule in workbook["Inputs"].data_validations.dataValidation if cell.coordinate in rule)
    assert {row[0].value for row in cells(workbook, rule.formula1)} == {*LOSS_FAMILIES, "claims"}


@pytest.mark.parametrize("name", REPORTS)
def test_a_workbook_of_format_1_still_runs(name, tmp_path):
    """These files stand for users' workbooks: never rebuild them."""
    path = Path(shutil.copy(Path(__file__).with_name("format1") / f"{name}.xlsx", tmp_path))
    before = Saved(path)
    run(path, overrides={"loss": "exponential(mean=7)"}, out=tmp_path / "other.xlsx")
    assert Saved(tmp_path / "other.xlsx")["result_premium"] != before["result_premium"]
    assert run(path).notes == ()
    for result in ("result_deductible", "result_premium", "result_certainty_equivalent"):
        assert Saved(path)[result] == pytest.approx(before[result], rel=1e-9)

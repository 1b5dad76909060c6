"""No command's -o loses what was typed in an earlier workbook."""

import shutil
from pathlib import Path

import openpyxl
import pytest

from xlins.cli.main import main
from xlins.workbook.templates import template_path

LOSS = ["--loss", "uniform(min=0, max=100)"]
PRICING = ["--principle", "expected_value(theta=0.2)", "--tolerance", "50"]
COMMANDS = {
    "solve": [*LOSS, *PRICING],
    "compare": ["quotes.csv", *LOSS, "--tolerance", "50"],
    "design": [*LOSS, *PRICING, "--step", "20"],
    "calibrate": ["quotes.csv", *LOSS],
    "fit": ["claims.csv", "--family", "exponential"],
    "claims": ["claims.csv"],
    "portfolio": ["policies.csv"],
    "run": [str(template_path("example1"))],
    "recalc": [str(template_path("example1"))],
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("quotes.csv").write_text("name,deductible,limit,premium\nA,50,50,15\n")
    Path("policies.csv").write_text("id,loss,principle,gamma\nA,exponential(mean=1),quadratic(alpha=1),0.5\n")
    Path("claims.csv").write_text("loss\n" + "\n".join(f"{1.37**n:.2f}" for n in range(30)))


def write(command):
    return main([command, *COMMANDS[command], "-o", "book.xlsx"])


def type_in(text):
    workbook = openpyxl.load_workbook("book.xlsx")
    workbook.worksheets[0]["Z99"] = text
    workbook.save("book.xlsx")
    return Path("book.xlsx").read_bytes()


def workbooks():
    return sorted(path.name for path in Path().glob("*.xlsx"))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_copy_is_kept_only_of_a_workbook_that_was_edited(command, capsys):
    assert (write(command), write(command), workbooks()) == (0, 0, ["book.xlsx"])
    edited = type_in("mine")
    assert write(command) == 0
    assert Path("book (copy 1).xlsx").read_bytes() == edited
    assert "kept as 'book (copy 1).xlsx'" in "".join(capsys.readouterr())
    assert openpyxl.load_workbook("book.xlsx").worksheets[0]["Z99"].value is None


def test_an_earlier_copy_is_never_replaced():
    write("solve")
    saved = [(type_in(text), write("solve"))[0] for text in ("first", "second")]
    assert [Path(f"book (copy {number}).xlsx").read_bytes() for number in (1, 2)] == saved


def test_an_input_set_by_a_run_counts_as_typed():
    write("solve")
    assert (main(["run", "book.xlsx", "--set", "title=Mine"]), write("solve")) == (0, 0)
    assert workbooks() == ["book (copy 1).xlsx", "book.xlsx"]


@pytest.mark.parametrize(("command", "template"), [("solve", "report"), ("compare", "renewal")])
def test_a_workbook_of_format_1_is_kept(command, template):
    old = Path(__file__).with_name("format1") / f"{template}.xlsx"
    shutil.copy(old, "book.xlsx")
    assert write(command) == 0
    assert Path("book (copy 1).xlsx").read_bytes() == old.read_bytes()


def test_a_refusal_leaves_the_workbook_and_makes_no_copy():
    write("solve")
    edited = type_in("mine")
    assert write("calibrate") == 2
    assert (Path("book.xlsx").read_bytes(), workbooks()) == (edited, ["book.xlsx"])

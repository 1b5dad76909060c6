import json

import openpyxl
import pytest

from xlins.cli.main import main

RUN = "Loss run\nid,date,note,paid\nA1,2022-03-01,=1+1,100\nA2,2022-09-01,,200\nA3,2023-02-01,,400\n"
RUN += "Total,,,900\n"
PRICING = ["--principle", "expected_value(theta=0.2)", "--gamma", "0.01"]
STEPS = ["--trend", "10%", "--trend-to", "2024-07-01", "--frequency", "observed"]
FAULT = "The total in row 6 is 900, but the rows read add up to 700."


@pytest.fixture(autouse=True)
def run_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run.csv").write_text(RUN, "utf-8")


def test_the_file_is_written_back_with_a_verdict_on_every_row(capsys):
    assert main(["claims", "run.csv", "--from", "2022-06-01", "-o", "checked.xlsx"]) == 0
    assert capsys.readouterr().out.startswith(f"Warning: {FAULT}")
    book = openpyxl.load_workbook("checked.xlsx")
    assert book.sheetnames == ["Reading", "By year", "Rows"]
    assert book["Rows"].print_title_rows == "$1:$1"
    assert ("Mean  300, with a standard deviation of 100",) in book["Reading"].values
    assert [row[:4] for row in book["Rows"].values][1:] == [
        (1, "left out", "Title or unit.", None),
        (2, "left out", "Header.", None),
        (3, "left out", "Row outside the experience period.", None),
        (4, "used", None, 200),
        (5, "used", None, 400),
        (6, "left out", "Total row. It does not add up.", None),
    ]
    assert (book["Rows"]["G4"].value, book["Rows"]["G4"].data_type) == ("=1+1", "s")
    assert [row[:4] for row in book["By year"].values][1] == ("2022-06-01", 1, 2, 600)


def test_only_its_own_workbook_is_replaced(tmp_path):
    openpyxl.Workbook().save("mine.xlsx")
    before = (tmp_path / "mine.xlsx").read_bytes()
    statuses = [
        main(["claims", "run.csv", "-o", name]) for name in ("mine.xlsx", "run.csv", "a.xlsx", "a.xlsx")
    ]
    assert (statuses, (tmp_path / "mine.xlsx").read_bytes()) == ([2, 2, 0, 0], before)


@pytest.mark.parametrize(
    "words", [["solve", "--claims", "run.csv", *PRICING], ["fit", "run.csv"], ["claims", "run.csv"]]
)
def test_the_readings_warnings_come_first(words, capsys):
    assert main([*words, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["warnings"][0].startswith(FAULT)
    main(words)
    assert capsys.readouterr().out.startswith(f"Warning: {FAULT}")


def test_an_option_for_claims_is_refused_without_them(capsys):
    assert main(["solve", "--loss", "exponential(mean=1)", "--trend", "0.1", *PRICING]) == 2
    assert "--trend describes a claims file" in capsys.readouterr().err


def value(book, name):
    ((sheet, cell),) = book.defined_names[name].destinations
    return book[sheet][cell].value


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (RUN, [*STEPS, "--adjust", "adjust.csv", "--basis", "per_claim"]),
        ("Period,EventId,Loss\n2,1,100\n2,2,300\n7,1,50\n", ["--years", "10"]),
        ("Return period,Loss\n10,100\n100,900\n", []),
    ],
    ids=["experience", "periods", "curve"],
)
def test_a_report_holds_the_steps_and_gives_the_same_answer_again(text, options, tmp_path):
    (tmp_path / "run.csv").write_text(text, "utf-8")
    (tmp_path / "adjust.csv").write_text(
        "year,development,exposure\n2022,1,5\n2023,1.5,5\n2024,,10\n", "utf-8"
    )
    assert main(["solve", "--claims", "run.csv", *options, *PRICING, "-o", "report.xlsx"]) == 0
    assert main(["run", "report.xlsx", "-o", "again.xlsx"]) == 0
    first, again = (openpyxl.load_workbook(name) for name in ("report.xlsx", "again.xlsx"))
    assert value(again, "result_premium") == pytest.approx(value(first, "result_premium"), rel=1e-9)
    if text == RUN:
        assert value(first, "result_notes").startswith(FAULT)
        assert FAULT in value(again, "result_notes")
        last_year = [row[1:] for row in again["Experience"].values if row[1] == "2023-01-01"]
        trend = 1.1 ** (516 / 365.25)
        assert last_year == [pytest.approx(("2023-01-01", 1, 1, 400, trend, 1, 1.5, 1, 600 * trend, 1, 5, 2))]

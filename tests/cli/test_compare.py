"""`xlins compare`, from files to figures and to a workbook."""

import json
import math

import openpyxl
import pytest

from tests.analysis.programmes.test_figures import REFERENCE
from tests.workbook.books import Saved, assert_charts_match_cells
from xlins.cli.main import main
from xlins.workbook.run import run

THREE_LINES = REFERENCE[-1]
QUOTES = """Programme,Line,Basis,Attachment,Limit,Share,Premium,Reinstatements,Reinstatement rate
Treaties,casualty,occurrence,1,4,,4.41,,
Treaties,Property,per occurrence,3,17,,2.36,,
Treaties,cat,occurrence,1,24,95%,1.53,1,100%
Stop loss,,annual,30,20,,1.98,,
"""
ONE_LOSS = ("--loss", "exponential(mean=1000)", "--gamma", "1e-4")


@pytest.fixture
def compare(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def called(quotes, *options, refused=False, **files):
        for name, text in (files | {"quotes": quotes}).items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        assert main(["compare", "quotes.csv", "--json", *options]) == 2 * refused
        out, err = capsys.readouterr()
        if refused:
            return err
        record = json.loads(out)
        return record | {choice["name"]: choice for choice in record["choices"]}

    return called


def test_three_lines_from_two_files_to_a_workbook(compare):
    lines = "line,loss\n" + "".join(f"{name},{loss}\n" for name, loss in THREE_LINES["lines"].items())
    found = compare(QUOTES, "--lines", "lines.csv", "--gamma", "0.02", "-o", "out.xlsx", lines=lines)
    saved = Saved("out.xlsx")
    rows = {row[1]: row for row in saved.rows("result_programmes")}
    for name, expected in THREE_LINES["expect"].items():
        right = [expected[key] for key in ("cost_mean", "cost_sd", "cost_var", "cost_tvar")]
        assert rows[name][5:9] == pytest.approx(right, rel=5e-3)
        assert {key: found[name][key] for key in expected} == pytest.approx(expected, rel=5e-3)
    assert saved["result_programmes_answer"] == found["verdict"]
    assert saved["result_verdict"].startswith("Take Stop loss.")
    assert found["verdict"].startswith("Take Stop loss.")
    assert "disagree" in saved["result_notes"]
    assert [[size for size in row[1:] if size] for row in saved.rows("result_towers_chart")] == [
        [30, 20],
        [1, 4],
        [3, 17],
        [1, 24],
    ]
    assert len(openpyxl.load_workbook("out.xlsx")["Summary"]._charts) == 1
    assert_charts_match_cells("out.xlsx")


def test_a_continental_file_is_read_by_its_own_decimal_mark(compare):
    found = compare(
        "Offers for 2027\n\nInsurer;Retention;Limit;Share;Premium\nA;1.000;unlimited;0,5;200,5\n",
        *ONE_LOSS,
        "--decimal",
        "comma",
    )
    assert (found["A"]["premium"], found["A"]["expected_recovery"]) == pytest.approx((200.5, 500 / math.e))
    assert found["A"]["layers"][0]["limit"] is None


@pytest.mark.parametrize(
    ("quotes", "message"),
    [
        ("deductible,limit,premium\n1,2,5%\n", 'row 2, column "premium"'),
        ("deductible,limit,premium\n1,2m,5\n", 'row 2, column "limit"'),
        ("deductible,limit,premium\n1,000,2,5\n", "more fields"),
        ("deductible,limit,premium,Franchise\n1,2,5,1\n", 'headed "Franchise"'),
        ("deductible (m),limit (m),premium (k)\n1,2,5\n", "Use one unit"),
        ("deductible,limit,premium\n$1,$2,€5\n", "one currency"),
        ("programme,deductible,premium\nA,1,2\nA,9,1\nTotal,10,3\n", "begins a total"),
        ("deductible,limit,premium\n", "no quotes"),
        ("deductible,limit\n1,2\n", "has no premium"),
        ("line,deductible,premium\nmotor,1,2\n", "not a line"),
    ],
)
def test_a_bad_table_of_quotes_is_refused(compare, quotes, message):
    assert message in compare(quotes, *ONE_LOSS, refused=True)


def test_claims_take_their_frequency_once(compare):
    options = "--claims", "claims.csv", "--frequency", "3", "--basis", "per_claim", "--tolerance", "50"
    found = compare("deductible,premium\n15,9\n", *options, claims="amount\n10\n20\n30\n")
    assert (found["No cover"]["cost_mean"], found["Quote 1"]["expected_recovery"]) == pytest.approx((60, 20))


LAYER = "programme,line,basis,deductible,limit,premium,reinstatements\nA,home,occurrence,5,10,1,0\n"


def test_a_table_of_years_reaches_the_workbook_with_its_quiet_years(compare):
    table = "year,home,motor\n1,12,1\n1,30,0\n7,8,2\n"
    options = "--lines", "years.csv", "--gamma", "0.01"
    assert "--years" in compare(LAYER, *options, years=table, refused=True)
    found = compare(LAYER, *options, "--years", "10", "-o", "out.xlsx", "--level", "0.9", years=table)
    assert (found["A"]["expected_recovery"], found["No cover"]["cost_mean"]) == pytest.approx((1.3, 5.3))
    run("out.xlsx")
    assert Saved("out.xlsx")["result_programmes_answer"] == found["verdict"]


def test_columns_of_a_models_output_are_lines(compare):
    table = "EventID,Rate,home,motor\n1,0.1,12,1\n2,0.05,30,4\n"
    found = compare(
        LAYER.replace(",0\n", ",\n"),
        "--claims",
        "elt.csv",
        "--line-columns",
        "home,motor",
        "--gamma",
        "0.01",
        elt=table,
    )
    assert (found["A"]["expected_recovery"], found["No cover"]["cost_mean"]) == pytest.approx((1.2, 3))


def test_the_text_leads_with_the_verdict(compare, capsys):
    compare("name,deductible,limit\nA,1000,2000\n", *ONE_LOSS, "--principle", "expected_value(theta=0)")
    assert main(["compare", "quotes.csv", *ONE_LOSS, "--principle", "expected_value(theta=0)"]) == 0
    text = capsys.readouterr().out
    assert text.startswith("Take A.")
    assert f"{1000 * (math.exp(-1) - math.exp(-3)):.4f}" in text


def test_the_tables_keep_every_digit_of_a_quote(compare, capsys):
    loss = "--loss", "exponential(mean=1e6)", "--gamma", "1e-7"
    compare("name,deductible,premium\nA,100000,1208712\n", *loss)
    assert main(["compare", "quotes.csv", *loss]) == 0
    assert capsys.readouterr().out.count("1,208,712") == 2  # of the choice, and of its layer


def test_a_column_of_remarks_is_passed_over_with_a_warning(compare):
    found = compare("name,Remarks,deductible,premium\nA,Swing rated 50%,1000,500\nB,,2000,200\n", *ONE_LOSS)
    assert found["A"]["expected_recovery"] == pytest.approx(1000 / math.e)
    assert sum("Remarks" in each and "not read" in each for each in found["warnings"]) == 1
    found = compare("name,deductible,premium,Notes\nA,1000,500,\n", *ONE_LOSS)
    assert not any("not read" in each for each in found["warnings"])


def test_the_option_that_a_refusal_names_chooses_the_sheet_of_quotes(tmp_path, capsys):
    book, path = openpyxl.Workbook(), str(tmp_path / "quotes.xlsx")
    for sheet in (book.active, book.create_sheet("Final")):
        sheet.append(["name", "deductible", "premium"])
        sheet.append([f"On {sheet.title}", 1000, 400])
    book.save(path)
    assert main(["compare", path, *ONE_LOSS]) == 2
    option = capsys.readouterr().err.split()[-1].rstrip(".")
    assert main(["compare", path, *ONE_LOSS, option, "Final"]) == 0
    assert "On Final" in capsys.readouterr().out


def test_a_table_of_lines_need_not_start_in_the_first_column(compare):
    lines = ",,\n,line,loss\n,fire,exponential(mean=1000)\n"
    found = compare(
        "name,deductible,premium\nA,1000,500\n", "--lines", "lines.csv", "--gamma", "1e-4", lines=lines
    )
    assert found["A"]["expected_recovery"] == pytest.approx(1000 / math.e)

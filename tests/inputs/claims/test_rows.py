import datetime

import pytest
import xlsxwriter

import xlins
from tests.libreoffice import convert
from tests.loss_runs.judge import SILENTLY_WRONG, judge
from xlins import XlinsError


def doubts(claims):
    return " ".join(warning for warning in claims.warnings if "no frequency" not in warning)


@pytest.mark.parametrize("seed", [800477, 901061, 60338, 700393, 700602, 700701, 701029, 701531, 701699])
def test_a_run_that_adds_up_by_chance_is_right_or_warned_of(seed, tmp_path):
    assert judge(seed, tmp_path)[0] not in (SILENTLY_WRONG, "a faulty total passed")


def test_a_slice_of_the_simulated_loss_runs(tmp_path):
    outcomes = {seed: judge(seed, tmp_path)[0] for seed in range(100)}
    assert {seed: outcome for seed, outcome in outcomes.items() if not outcome.startswith("right")} == {}


@pytest.mark.parametrize(
    "text",
    [
        "id,paid|A1,110|A2,220|,330|A3,470|,470|,800",
        "Hasar No,Tutar|A1,110|A2,220|Ara Toplam,330|A3,470|Genel Toplam,800|Prim,9000",
        "id,paid|Fleet,330|A1,110|A2,220|Parks,470|A3,470",
        "id,paid|A1,110|A2,220|Carried forward,330|,Page 1|id,paid|Brought forward,330|A3,470|Total,800",
        "id,date,paid|A1,2021-01-01,110|,,220|A3,2021-01-09,470|Total,,800",
        "id,what,paid|A1,Fire,110|A2,Total loss,220|A3,Total theft,470",
        "Claim,Date,Total|No,of loss,Incurred|A1,2021-01-01,110|A2,2021-01-01,220|A3,2021-01-01,470",
    ],
)
def test_totals_are_known_without_their_words(read, text):
    claims = read(text)
    assert (claims.loss.amounts.tolist(), doubts(claims)) == ([110, 220, 470], "")


def test_ids_that_grow_longer_mark_no_totals(read):
    rows = (f"{number},{number * 7.13:.2f}" for number in range(1, 1200) for _ in range(2))
    assert read("|".join(["claim no,paid", *rows])).used == 2398


def test_a_claim_that_happens_to_be_a_sum_is_kept(read):
    claims = read("id,what,paid|A1,Fire,1000|A2,Hail,2000|A3,Total loss,3000|A4,Hail,700")
    assert (claims.used, doubts(claims)) == (4, "")


@pytest.mark.parametrize(
    ("text", "used", "words"),
    [
        (
            "year,loss|2020,1|2020,2|Subtotal,9|2021,4",
            3,
            "The total in row 4 is 9, but the rows read add up to",
        ),
        ("id,paid|A1,110|A2,220|,,|Small claims,9000", 2, "set apart from the claims (row 5)"),
        ("id,paid|A1,110|,9000|A2,220", 3, 'no usual "id" (row 3)'),
        ("id,paid|A1,110|A2,220|Total,330|A3,5", 3, "totals leave out 1 row"),
        ("paid|1101|2203|3304|17|523|540", 4, "Only their arithmetic"),
        ("paid|1101|2203|3304|17|523|9|8|7|6", 9, "sum of those beside it (row 4)"),
        ("claim no,paid|A1,5|A2,6|A1,7", 3, '--group-by "claim no"'),
        ("id,loss,Dommages|A1,510,620|A2,6000,9000", 2, '"Dommages" could be the loss too'),
        ("claim no,loss,FX rate|A1,510,1.1|A2,6000,1.2", 2, '"FX rate" was not read'),
        ("Period,Loss|2,100|2,300|7,50", 3, "how many there are with --years"),
        ("cause,paid|Hail,510|Fire,60|Theft,7||Premium,9000", 4, "stand apart from the others (row 6)"),
        ("EventId,Loss|7,510|9,6000", 2, "no rates, periods or dates"),
        ("id,currency,paid EUR|A1,USD,5|A2,GBP,6", 2, "converted already"),
    ],
)
def test_a_doubt_is_the_first_warning(read, text, used, words):
    claims = read(text)
    assert claims.used == used
    assert words in claims.warnings[0]


def test_filtering_comes_after_the_totals_are_checked(read):
    text = "id,line,ccy,paid|A1,GL,USD,$100|A2,Auto,EUR,€200|A3,gl,USD,N/A|A4,WC,USD,$-5|A5,WC,USD,$40"
    with pytest.raises(XlinsError, match="several currencies: EUR, USD"):
        read(text)
    claims = read(text, where=["line=GL", "line=WC"], skip="text,negative")
    assert claims.loss.amounts.tolist() == [40, 100]
    assert "text for an amount (row 4), 1 row with a negative amount (row 5)" in claims.summary
    with pytest.raises(XlinsError, match='"Marine" .* one of gl, Auto, WC'):
        read(text, where={"line": "Marine"})
    assert doubts(read("id,line,paid|A1,GL,100|A2,Auto,200|Total,,300", where="line=GL")) == ""


@pytest.mark.parametrize(
    ("top", "unit"),
    [
        ("id,Paid (EUR m)", "EUR m"),
        ("Amounts in thousands|id,paid", "thousands"),
        ("id,Schaden TEUR", "TEUR"),
        ("Claims over $25,000|id,paid", "$"),
    ],
)
def test_a_unit_is_repeated(read, top, unit):
    assert read(f"{top}|A1,5|A2,7").unit == unit


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    path = tmp_path_factory.mktemp("marked") / "run.xlsx"
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
        hidden, mixed = book.add_worksheet("Hidden"), book.add_worksheet("Mixed")
        for row, cells in enumerate(
            [["id", "line", "paid"], ["A1", "GL", 10], ["A2", None, 20], ["A3", "WC", 45]]
        ):
            hidden.write_row(row, 0, cells)
            mixed.write_row(row, 0, cells)
        hidden.merge_range("B2:B3", "GL")
        hidden.set_row(2, options={"hidden": True})
        mixed.write("C2", 10, book.add_format({"num_format": "[$$-409]#,##0"}))
        mixed.write("C4", 45, book.add_format({"num_format": "#,##0 [$€-407]"}))
    return path


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_hidden_rows_merged_cells_and_currency_formats(marked, kind):
    path = (
        marked
        if kind == "xlsx"
        else convert(marked, kind, marked.parent / kind, profile=marked.parent / "profile")
    )
    claims = xlins.read_claims(path, sheet="Hidden", where="line=GL")
    assert claims.loss.amounts.tolist() == [10, 20]
    assert "1 hidden or filtered row (row 3)" in claims.warnings[0]
    with pytest.raises(XlinsError, match="row 4, .* is in EUR, but an earlier amount is in USD"):
        xlins.read_claims(path, sheet="Mixed")


def test_a_struck_out_claim_is_read_with_a_warning(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet, struck = book.add_worksheet(), book.add_format({"font_strikeout": True})
        sheet.write_column("A1", ["paid", 10, 20, 45])
        sheet.write("A3", 20, struck)
        sheet.write_blank("B4", None, struck)
    claims = xlins.read_claims(tmp_path / "a.xlsx")
    assert claims.loss.amounts.tolist() == [10, 20, 45]
    assert [warning.partition(" was")[0] for warning in claims.warnings] == ["1 struck-out row (row 3)"]


def test_a_formula_across_its_row_is_a_claim_and_one_down_its_column_is_not(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "run.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["paid", 1, 2])
        sheet.write_formula("A4", "=SUM(B4:C4)", None, 8)
        sheet.write_formula("A5", "=SUM(A2:A4)", None, 11)
    assert xlins.read_claims(tmp_path / "run.xlsx").loss.amounts.tolist() == [1, 2, 8]


def test_a_sheet_for_each_year_may_order_its_columns_its_own_way(tmp_path):
    sheets = {
        "2022": [["id", "paid"], ["A1", 10], ["A2", 20], ["Total", 30]],
        "2023": [["Paid", "ID"], [40, "A3"], [40, "Total"]],
        "Notes": [["Printed", datetime.date(2024, 1, 1)]],
    }
    with xlsxwriter.Workbook(tmp_path / "run.xlsx", {"default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(rows):
                sheet.write_row(row, 0, cells)
    with pytest.raises(XlinsError, match="--all-sheets"):
        xlins.read_claims(tmp_path / "run.xlsx")
    claims = xlins.read_claims(tmp_path / "run.xlsx", all_sheets=True, frequency="observed")
    assert (claims.severity.amounts.tolist(), claims.count.mean, claims.warnings) == ([10, 20, 40], 1.5, ())
    assert "2 total rows (rows 2022!4, 2023!3)" in claims.summary

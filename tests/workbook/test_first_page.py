"""What page 1 says, against closed forms."""

import math
from pathlib import Path

import openpyxl
import pytest

import xlins
from tests.processes import run_python
from tests.workbook.books import Saved
from xlins.analysis.programmes.book import as_book
from xlins.analysis.programmes.ranking import Settings
from xlins.analysis.programmes.stress import overtaken
from xlins.cli.main import main
from xlins.model.catalogue import as_utility
from xlins.workbook.run import run

DEMO = Path(__file__).parents[2] / "examples" / "renewal"
UNIFORM = ["--loss", "uniform(min=0, max=100)", "--tolerance", "50", "--units", "EUR k"]


def kept_below(deductible, top):
    """The certainty equivalent of min(X, deductible), for X uniform up to `top` and a tolerance of 50."""
    rise = math.exp(deductible / 50)
    return 50 * math.log((50 * (rise - 1) + (top - deductible) * rise) / top)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_renewal_works_out_what_would_change_its_advice():
    Path("q.csv").write_text("name,deductible,premium\nLow,20,38\nHigh,60,11\n")
    assert main(["compare", "q.csv", *UNIFORM, "-o", "a.xlsx"]) == 0
    run("a.xlsx", overrides={"max_tvar": 1})  # no design keeps that, so the quotes stand alone
    saved = Saved("a.xlsx")
    lead = (11 + kept_below(60, 100)) - (38 + kept_below(20, 100))
    assert lead == pytest.approx(0.366, abs=5e-4)
    assert saved["result_recommendation"] == (
        "Take Low, at a premium of €38,000. Allowing for risk, that saves €366 a year against High."
    )
    assert (saved["result_advice_saving"], saved["result_advice_bad_year"]) == ("€366", "€58,000")
    assert "You keep the first €20,000" in saved["result_advice_sharing"]
    price, losses, tolerance = saved["result_assumptions"].split("\n")
    # At a tolerance of 100, no cover costs 100 ln(e - 1), and Low 38 + 100 ln(1.8 e^0.2 - 1).
    assert 38 + 100 * math.log((1.8 * math.exp(0.2) - 1) / (math.e - 1)) == pytest.approx(2, abs=0.05)
    assert "At half of it, the advice stands. At twice it, no cover is better by €2,000" in tolerance
    assert "Above a premium of about €38,400, take High" in price
    assert "larger than modelled, the advice stands" in losses
    smaller = 38 + kept_below(20, 80) - kept_below(80, 80)
    assert f"smaller, no cover is better by €{float(f'{1000 * smaller:.2g}'):,.0f}" in losses


def test_a_saving_is_against_no_cover_if_that_beats_every_quote():
    dear = [xlins.Quote(20, premium=60, name="Dear")]
    found = xlins.design("uniform(min=0, max=100)", "expected_value(theta=0.2)", 0.02, quotes=dear, step=10)
    saving = kept_below(100, 100) - min(
        0.006 * (100 - d) ** 2 + kept_below(d, 100) for d in range(0, 100, 10)
    )
    assert f"saves {saving:.3g} a year against no cover" in found.verdict


@pytest.mark.parametrize("utility", ["cara(tolerance=50)", "crra(eta=2, wealth=200)"])
def test_shrinking_the_terms_is_the_same_as_enlarging_the_losses(utility):
    quotes = [
        xlins.QuotedLayer(60, 30, premium=9, programme="A"),
        xlins.QuotedLayer(30, premium=36, programme="B"),
    ]
    today, larger = (xlins.compare(quotes, f"uniform(min=0, max={top})", None, utility) for top in (100, 130))
    offers = [today.named("A"), today.named("B")]
    name, lead = overtaken(offers, as_book("uniform(min=0, max=100)"), as_utility(utility), Settings(), 1.3)
    expected = larger.named("A").certainty_equivalent - larger.named("B").certainty_equivalent
    assert (name, lead) == ("B", pytest.approx(expected, rel=1e-5))


def test_the_report_gives_the_saving_the_bad_year_and_other_tolerances():
    """The paper's Example 1, in millions: the deductible is ln 2, and the premium 2/3."""
    problem = [
        "--loss",
        "exponential(mean=1)",
        "--principle",
        f"expected_value(theta={1 / 3})",
        "--gamma",
        "2",
    ]
    assert main(["solve", *problem, "--units", "$m", "-o", "a.xlsx"]) == 0
    saved = Saved("a.xlsx")
    assert saved["result_contract"] == (
        "Keep the first $693,000 of the loss. The insurer pays the rest, for a premium of $667,000."
    )
    assert saved["result_deductible"] == pytest.approx(math.log(2), rel=1e-9)
    assert "costs you $1.36m with the premium, and $4.61m with no cover" in saved["result_case"]
    # At gamma = 1 the deductible d has exp(d) = (4/3)(1 + d).
    assert math.exp(0.9613) == pytest.approx(4 / 3 * 1.9613, rel=1e-4)
    assert "At twice it, you would keep the first $961,000" in saved["result_assumptions"]


def test_the_files_unit_its_warnings_and_its_largest_claim_reach_every_run():
    rows = "".join(f"Firm {number},{number}\n" for number in range(1, 400))
    Path("c.csv").write_text(f"Insured,Loss (GBP)\n{rows}Firm X,9000\nTotal,5\n")
    pricing = ["--principle", "expected_value(theta=0.2)", "--tolerance", "5000"]
    assert main(["solve", "--claims", "c.csv", *pricing, "-o", "a.xlsx"]) == 0
    run("a.xlsx", "b.xlsx")
    for saved in map(Saved, ("a.xlsx", "b.xlsx")):
        assert saved["result_contract"].startswith("Keep the first £")
        assert saved["result_notes"].count("add up to 88,800") == 1
        assert saved.rows("result_indemnity")[-1][0] == 9000


def test_a_cap_holds_each_claim(capsys):
    Path("c.csv").write_text("loss\n10\n20\n90\n")
    pricing = ["--principle", "expected_value(theta=0)", "--gamma", "0.1", "--frequency", "2"]
    assert main(["solve", "--claims", "c.csv", "--cap", "30", "--basis", "per_claim", *pricing]) == 0
    assert "for a premium of 40." in capsys.readouterr().out


def test_the_demos_files_are_what_its_script_makes(tmp_path):
    run_python(DEMO / "simulate.py", tmp_path)
    for name in ("loss_run.csv", "quotes.csv"):
        assert Path(name).read_text(encoding="utf-8") == (DEMO / name).read_text(encoding="utf-8")


def test_dates_are_pasted_as_dates_are_written_and_their_warning_is_given_once():
    days = ["2020-01-20"] * 12 + [f"{year}-{month:02}-15" for year in (2020, 2021) for month in range(1, 13)]
    rows = [f"{day},{100 + 7 * at}" for at, day in enumerate(days)]
    Path("c.csv").write_text("\n".join(["date,amount", *rows]))
    options = ["--frequency", "observed", "--basis", "per_claim", "--tolerance", "5000", "-o", "a.xlsx"]
    assert main(["solve", "--claims", "c.csv", "--principle", "expected_value(theta=0.02)", *options]) == 0
    run("a.xlsx")
    book = openpyxl.load_workbook("a.xlsx")
    assert [cell for row in book["Claims"].values for cell in row if cell in days] == days
    shown = " ".join(str(cell) for row in book.worksheets[0].values for cell in row)
    assert shown.count("12 claims are dated 2020-01-20") == 1


@pytest.mark.parametrize("command", ["compare", "design"])
def test_rows_set_aside_in_the_files_are_warned_of_and_remembered(command, capsys):
    for name, rows in {
        "q": [["name", "deductible", "premium"], ["Low", 20, 38], ["Old", 40, 9], ["High", 60, 11]],
        "lines": [["line", "loss"], ["Fire", "uniform(min=0, max=100)"]],
    }.items():
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.active.row_dimensions[2].hidden = name == "lines"
        for cell in book.active[3] if name == "q" else ():
            cell.font = openpyxl.styles.Font(strike=True)
        book.save(f"{name}.xlsx")
    assert main([command, "q.xlsx", "--lines", "lines.xlsx", "--tolerance", "50", "-o", "a.xlsx"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    run("a.xlsx")
    for said in (printed, Saved("a.xlsx")["result_notes"]):
        assert said.count("1 struck-out row (row 3) was read like any other. If a quote is withdrawn") == 1
        assert said.count("1 hidden or filtered row (row 2) was read") == 1


def test_larger_losses_that_make_every_offer_unbearable_are_not_passed_over():
    # With this count, E[exp(gamma * kept)] must stay below 2. It is 1.8 as given, and 2.2 at 20% more.
    Path("q.csv").write_text("name,deductible,premium\nHigh,20,0.001\n")
    loss = "per_claim(negbin(mean=3, variance=6), exponential(mean=1))"
    assert main(["compare", "q.csv", "--loss", loss, "--gamma", "0.45", "-o", "a.xlsx"]) == 0
    run("a.xlsx", overrides={"max_tvar": 1})
    assert "larger than modelled, the offers can no longer be ranked" in Saved("a.xlsx")["result_assumptions"]


def test_layers_on_each_event_of_a_period_table_are_not_said_to_cover_one_loss():
    rows = "".join(f"{year},{event},{10 * event + year}\n" for year in range(1, 41) for event in (1, 2))
    Path("c.csv").write_text(f"Period,EventId,Loss\n{rows}")
    Path("q.csv").write_text("name,deductible,limit,premium\nA,30,20,19\n")
    problem = ["--claims", "c.csv", "--years", "40", "--basis", "per_claim", "--tolerance", "50"]
    assert (
        main(["compare", "q.csv", *problem, "--principle", "expected_value(theta=0.2)", "-o", "a.xlsx"]) == 0
    )
    saved = Saved("a.xlsx")
    assert "one loss" not in saved["result_subtitle"]
    assert "of the year's losses" in saved["result_contract"]


def assumptions(loss, principle, gamma):
    assert main(["solve", "--loss", loss, "--principle", principle, "--gamma", gamma, "-o", "a.xlsx"]) == 0
    return Saved("a.xlsx")["result_assumptions"]


def test_more_claims_raise_every_years_rate_so_a_negative_binomial_keeps_its_contagion():
    # 12 claims of 1,000 with a variance of 12 + 0.1 * 144. So z = exp(d / 1000) has z / 1.5 = 2.2 - 1.2 z.
    said = assumptions(
        "per_claim(negbin(mean=10, variance=20), uniform(min=1000, max=1001))",
        "expected_value(theta=0.5)",
        "1e-3",
    )
    deductible = 1000 * math.log(2.2 / (1 / 1.5 + 1.2))
    premium = 1.5 * 12 * (1000.5 - deductible)
    assert (
        f"more claims, you would keep the first {deductible:.0f} and pay {round(premium, -2):,.0f}." in said
    )


def test_a_change_to_one_line_is_not_passed_off_as_a_change_to_all():
    line = "compound(poisson(mean=2), exponential(mean=1, cap=9))"
    said = assumptions(f"total({line}, {line})", "expected_value(theta=0.3)", "0.2")
    assert "more claims" not in said
    assert "cap of" not in said


@pytest.mark.parametrize(
    ("principle", "name"),
    [
        ("expected_value(theta=0.3)", "loading"),
        ("stop_loss(delta=1, theta=0.3)", "theta"),
        ("power(k=2, alpha=0.1)", "alpha"),
    ],
)
def test_the_price_that_is_doubled_is_a_loading_and_is_named_if_it_is_not_the_only_term(principle, name):
    assert f"If the insurer's {name} doubled" in assumptions("exponential(mean=1)", principle, "2")

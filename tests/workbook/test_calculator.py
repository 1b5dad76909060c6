"""The calculator template gives the right numbers under `xlins recalc`, and the same ones in Calc."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq

from tests.libreoffice import convert, recalculate_on_load, run_soffice
from tests.workbook.recalc.books import CLAIMS, DEDUCTIBLE, PREMIUM, PROBLEM, parts, sample_deductible, write
from xlins.cli.main import main
from xlins.solver.solve import solve
from xlins.workbook.files.area import Area
from xlins.workbook.recalc.recalculate import recalc
from xlins.workbook.templates import template_path

# Filled in with "claims per claim" and calculated by the first release. Never build it again.
FORMAT_1 = Path(__file__).with_name("format1") / "calculator.xlsx"

BASE = {
    "loss": "exponential",
    "loss_parameters": [("mean", 1)],
    "principle": "expected_value",
    "principle_parameters": [("theta", 1 / 3)],
    "gamma": 2,
}
SAMPLE = {"loss": "claims", "claims": [("amount",), *((claim,) for claim in CLAIMS)]}
PER_CLAIM = {"frequency": 5, "basis": "per claim"}
# With Poisson claims insured one by one, e^(gamma d) = 1 + theta.
EACH = math.log(4 / 3) / 2
OF_SAMPLE = sample_deductible(CLAIMS)


def sample_premium(deductible, claims=CLAIMS):
    return 4 / 3 * np.maximum(np.array(claims) - deductible, 0).mean()


# Changes to BASE, and the deductible and premium that they give.
CASES = {
    "family": ({}, DEDUCTIBLE, PREMIUM),
    "notation": (
        {"loss": "exponential(rate=0.5)", "principle": "expected_value(theta=0)", "gamma": "cara(gamma=1)"},
        0,
        2,
    ),
    "billions": ({"loss_parameters": [("mean", 5e9)], "gamma": 4e-10}, 5e9 * DEDUCTIBLE, 5e9 * PREMIUM),
    "per claim": (PER_CLAIM, EACH, 5 * 4 / 3 * math.exp(-EACH)),
    "claims": (SAMPLE, OF_SAMPLE, sample_premium(OF_SAMPLE)),
    "claims with gaps": (
        SAMPLE | {"claims": [("amount",), *(row for claim in CLAIMS for row in ((None,), (claim,)))]},
        OF_SAMPLE,
        sample_premium(OF_SAMPLE),
    ),
    "weights per claim": (
        SAMPLE | PER_CLAIM | {"claims": [("amount", "weight"), (1, 3), (4, 1)]},
        EACH,
        5 * sample_premium(EACH, [1, 1, 1, 4]),
    ),
    "claims per claim": (SAMPLE | PER_CLAIM, EACH, 5 * sample_premium(EACH)),
}
MISTAKES = {
    "parameter": ({"loss_parameters": [("mean", -1)]}, "mean"),
    "parameter of a claim": (PER_CLAIM | {"loss_parameters": [("maen", 1)]}, "maen"),
    "no gamma": ({"gamma": None}, "gamma"),
    "no claims": ({"loss": "claims"}, "loss"),
    "basis": ({"frequency": 5, "basis": "weekly"}, "With that, insure"),
    "stray cell": (SAMPLE | {"claims": [*SAMPLE["claims"], (None,), (None,), ("#N/A",)]}, "Claims sheet"),
}


def filled(folder, name, changes):
    book = openpyxl.load_workbook(template_path("calculator"))
    for key, value in (BASE | changes).items():
        area = Area.parse(book.defined_names[f"input_{key}"].attr_text)
        rows = value if isinstance(value, list) else [(value,)]
        if key.endswith("parameters"):
            rows = rows + [(None, None)] * (area.height - len(rows))
        for down, row in enumerate(rows):
            for across, cell in enumerate(row):
                book[area.sheet].cell(area.top + down, area.left + across).value = cell
    book.save(folder / f"{name}.xlsx")
    return folder / f"{name}.xlsx"


def results(path):
    book = openpyxl.load_workbook(path, data_only=True)
    areas = {name: Area.parse(entry.attr_text) for name, entry in book.defined_names.items()}
    return {
        name.removeprefix("result_"): book[area.sheet][area.address].value
        for name, area in areas.items()
        if name.startswith("result_")
    }


def shown(path):
    book = openpyxl.load_workbook(path, data_only=True)
    cells = (cell for sheet in book for row in sheet.iter_rows() for cell in row)
    return {f"{c.parent.title}!{c.coordinate}": c.value for c in cells if c.value not in (None, "")}


def nearly(cells):
    return {
        at: value if isinstance(value, str | bool) else pytest.approx(value, rel=1e-9, abs=1e-12)
        for at, value in cells.items()
    }


def test_the_stored_answer_meets_the_optimality_condition():
    """Over the payment y, the loss is x(y) = y + ln(M g'(y)) / gamma, so no inner solve is needed."""
    gamma, cap, sigma = 2e-6, 5e6, math.sqrt(math.log(5))
    sf = stats.lognorm(sigma, scale=250_000 * math.exp(-(sigma**2) / 2)).sf
    stored = results(template_path("calculator"))
    m = math.exp(stored["log_M"])

    def slope(y):
        return 1.2 + 2e-7 * y

    def loss_at(y):
        return y + math.log(m * slope(y)) / gamma

    def integral(function, end):
        return quad(function, 0, end, epsabs=0, epsrel=1e-11, limit=200)[0]

    top = brentq(lambda y: loss_at(y) - cap, 0, cap)
    below = integral(lambda x: gamma * math.exp(gamma * x) * sf(x), loss_at(0))
    assert 1 + below + integral(lambda y: m * 2e-7 * sf(loss_at(y)), top) == pytest.approx(m, rel=1e-9)
    assert stored["deductible"] == pytest.approx(loss_at(0), rel=1e-9)
    assert stored["premium"] == pytest.approx(integral(lambda y: slope(y) * sf(loss_at(y)), top), rel=1e-9)
    assert stored["check"] == "OK"


def test_it_is_stored_with_current_values_and_native_charts(tmp_path):
    path = template_path("calculator")
    assert recalc(path, tmp_path / "again.xlsx").complete
    assert shown(tmp_path / "again.xlsx") == nearly(shown(path))
    charts = [data for name, data in parts(path).items() if name.startswith("xl/charts/chart")]
    assert [chart.count(b"<pt ") > 30 for chart in charts] == [True, True]


@pytest.mark.parametrize("name", CASES)
def test_each_way_of_stating_a_problem_gives_its_answer(tmp_path, name):
    changes, deductible, premium = CASES[name]
    path = filled(tmp_path, name, changes)
    assert recalc(path).problems() == []
    answer = results(path)
    assert (answer["deductible"], answer["premium"]) == pytest.approx((deductible, premium), rel=1e-9)
    assert not [value for value in answer.values() if str(value).startswith("#")]


def test_claims_a_year_make_an_annual_total_unless_told_otherwise(tmp_path):
    path = filled(tmp_path, "annual", {"frequency": 3, "gamma": 0.2})
    recalc(path)
    annual = solve("compound(poisson(mean=3), exponential(mean=1))", f"expected_value(theta={1 / 3})", 0.2)
    assert results(path)["deductible"] == pytest.approx(annual.deductible, rel=1e-9)
    assert results(path)["loss_mean"] == pytest.approx(3)


def test_the_figures_and_the_chart_follow_the_inputs(tmp_path):
    path = filled(tmp_path, "figures", {})
    recalc(path)
    answer = results(path)
    expected = {
        "expected_indemnity": 1 / 2,
        "expected_profit": 1 / 6,
        "payment_probability": 1 / 2,
        "certainty_equivalent": PREMIUM + math.log(3) / 2,
        "uninsured_cost": "infinite",
        "var_before": math.log(100),
        "var_after": DEDUCTIBLE,
        "tvar_before": 1 + math.log(100),
        "loss_sd": 1,
    }
    assert {key: answer[key] for key in expected} == nearly(expected)
    rows = openpyxl.load_workbook(path, data_only=True)["Workings"].iter_rows(min_col=2, values_only=True)
    x, paid, kept = np.array([row for row in rows if isinstance(row[0], float | int)]).T
    assert np.all(np.diff(x) > 0)
    assert x[0] == 0 < math.log(100) < x[-1]
    assert np.isclose(x, DEDUCTIBLE).any()
    assert kept == pytest.approx(np.minimum(x, DEDUCTIBLE))
    assert paid + kept == pytest.approx(x)


@pytest.mark.filterwarnings("error:Unable to read chart")
@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_gives_errors_and_a_reason(tmp_path, name):
    changes, words = MISTAKES[name]
    path = filled(tmp_path, name, changes)
    assert not recalc(path).complete
    answer = results(path)
    assert words in answer["check"]
    assert answer["premium"] == "#VALUE!"
    assert answer["sentence"].startswith("There is no answer")


def test_as_values_it_needs_no_xlins(tmp_path):
    out = tmp_path / "values.xlsx"
    recalc(template_path("calculator"), out, values=True)
    book = openpyxl.load_workbook(out)
    cells = (cell for sheet in book for row in sheet.iter_rows() for cell in row)
    assert not [cell for cell in cells if cell.data_type == "f" and "OPTINS_" in cell.value]
    assert not [name for name in book.defined_names.values() if "OPTINS_" in name.attr_text]
    fixed, live = shown(out), shown(template_path("calculator"))
    assert "fixed values" in fixed.pop("Calculator!B2")
    assert "all else follows" in live.pop("Calculator!B2")
    assert fixed == nearly(live)


def test_a_filled_copy_of_format_1_still_calculates(tmp_path):
    out = tmp_path / "again.xlsx"
    assert recalc(FORMAT_1, out).problems() == []
    answer, first = results(out), results(FORMAT_1)
    assert (answer["deductible"], answer["premium"]) == pytest.approx(CASES["claims per claim"][1:], rel=1e-9)
    numbers = {key: value for key, value in first.items() if not isinstance(value, str)}
    assert {key: answer[key] for key in numbers} == nearly(numbers)


@pytest.fixture
def profile(started, tmp_path):
    return shutil.copytree(started, tmp_path / "profile")


@pytest.fixture
def with_add_in(profile):
    assert main(["addin", "install", "--host", "libreoffice", "--profile", str(profile)]) == 0
    return profile


def test_calc_without_the_add_in_shows_the_stored_values(profile, tmp_path):
    path = template_path("calculator")
    assert shown(convert(path, "xlsx", tmp_path, profile=profile)) == nearly(shown(path))


def test_calc_calculates_the_same_in_every_cell(with_add_in, tmp_path):
    recalculate_on_load(with_add_in)
    # Saved by openpyxl, these hold no values: Calc must calculate every one.
    books = [filled(tmp_path, name, CASES[name][0]) for name in ("notation", "per claim", "claims with gaps")]
    # And one that only xlins recalc has sized: Calc must take its spill for an array formula.
    books.append(write(tmp_path, {"A1": f"=OPTINS_INDEMNITY({{1;2;3}},{PROBLEM})", "B1": "=SUM(A:A)"}))
    recalc(books[-1])
    mistake = filled(tmp_path, "mistake", MISTAKES["parameter of a claim"][0])
    run_soffice(with_add_in, "--convert-to", "xlsx", "--outdir", tmp_path / "calc", *books, mistake)
    for path in books:
        recalc(path)
        assert shown(tmp_path / "calc" / path.name) == nearly(shown(path)), path.name
    answer = results(tmp_path / "calc" / mistake.name)
    assert "maen" in answer["check"]
    assert answer["premium"] == "#VALUE!"


def test_in_calc_it_follows_what_is_typed(with_add_in, tmp_path, monkeypatch):
    source = filled(tmp_path, "source", SAMPLE | PER_CLAIM)
    recalc(source)
    more = [*SAMPLE["claims"], (9,)]
    steps = {
        "one more claim": ({"input_claims": more}, SAMPLE | PER_CLAIM | {"claims": more}),
        "another gamma": ({"input_gamma": [[3]]}, SAMPLE | PER_CLAIM | {"claims": more, "gamma": 3}),
    }
    edits = [((tmp_path / f"calc {name}.xlsx").as_uri(), typed) for name, (typed, _) in steps.items()]
    monkeypatch.setenv("XLINS_TEST_EDITS", json.dumps([source.as_uri(), edits]))
    (with_add_in / "user/Scripts/python").mkdir(parents=True, exist_ok=True)
    shutil.copy(Path(__file__).with_name("calc_edit.py"), with_add_in / "user/Scripts/python")
    run_soffice(with_add_in, "vnd.sun.star.script:calc_edit.py$main?language=Python&location=user")
    for name, (_, changes) in steps.items():
        path = filled(tmp_path, name, changes)
        recalc(path)
        assert shown(tmp_path / f"calc {name}.xlsx") == nearly(shown(path)), name

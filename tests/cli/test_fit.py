"""`xlins fit`, and the workbook that it writes. The generated claims are simulated."""

import json
import math

import numpy as np
import openpyxl
import pytest
from scipy import stats

from tests.libreoffice import convert
from tests.workbook.books import assert_charts_match_cells, plotted
from xlins.cli.main import main

CLAIMS = np.minimum(1000 + stats.expon(scale=400).ppf((np.arange(200) + 0.5) / 200), 2200)
MEAN = (CLAIMS - 1000).sum() / (CLAIMS < 2200).sum()
DEDUCTIBLE = math.log(1.3) / 2e-4
WHOLE_PREMIUM = 1.3 * 12 * MEAN * math.exp((1000 - DEDUCTIBLE) / MEAN)
TERMS = ["--threshold", "1e3", "--policy-limit", "2200"]
PRICING = [
    "--principle",
    "expected_value(theta=0.3)",
    "--gamma",
    "2e-4",
    "--frequency",
    "12",
    "--basis",
    "per-claim",
]


@pytest.fixture
def claims(tmp_path):
    path = tmp_path / "=1+1 skadesår.csv"
    path.write_text("\n".join(["amount", *map(repr, CLAIMS.tolist())]), encoding="utf-8")
    return str(path)


def test_json_holds_the_ranking_and_the_contracts(claims, capsys):
    assert main(["fit", claims, *TERMS, *PRICING, "--family", "pareto1,exponential", "--json"]) == 0
    record = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert [each["family"] for each in record["ranking"]] == ["exponential", "pareto1"]
    assert record["loss"] == f"exponential(mean={MEAN:.10g}, above=1000)"
    sample, _, _, whole, _ = record["comparison"]["contracts"]
    assert sample["premium"] == pytest.approx(1.3 * 12 * np.maximum(CLAIMS - DEDUCTIBLE, 0).mean())
    assert sample["intervals"]["premium"][0] < sample["premium"] < sample["intervals"]["premium"][1]
    assert (whole["at_policy_limit"], whole["premium"]) == (False, pytest.approx(WHOLE_PREMIUM))


def test_the_text_names_boundaries_and_warnings(claims, capsys):
    assert main(["fit", claims, "--threshold", "1000", *PRICING]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    for text in ("Used 200 rows", "lomax boundary Its shape runs", "exactly 2,200", "rough interval"):
        assert text in printed


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--gamma", "2"], "--gamma is for the contracts"),
        (["--frequency", "2"], "--frequency is for the contracts"),
        (["--principle", "expected_value(theta=0.3)"], "gamma is missing"),
        (["--threshold", "lots"], "--threshold"),
        (["--threshold", "1500"], "lie below it"),
        (["-o", "fit.csv"], "must end in .xlsx"),
    ],
)
def test_a_refusal_is_one_message(claims, capsys, words, message):
    assert main(["fit", claims, *words]) == 2
    printed = capsys.readouterr()
    assert (printed.out, message in printed.err) == ("", True)


def test_the_workbook_never_replaces_the_claims(tmp_path, capsys):
    path, workbook = tmp_path / "claims.xlsx", openpyxl.Workbook()
    for value in ("amount", 1, 2, 5):
        workbook.active.append([value])
    workbook.save(path)
    before = path.read_bytes()
    assert main(["fit", str(path), "-o", str(path)]) == 2
    assert "would replace the claims" in capsys.readouterr().err
    assert path.read_bytes() == before


def test_the_workbook_has_the_ranking_the_contracts_and_a_log_log_plot(claims, tmp_path):
    path = tmp_path / "fit.xlsx"
    assert main(["fit", claims, *TERMS, *PRICING, "-o", str(path)]) == 0
    workbook = openpyxl.load_workbook(path)
    assert workbook.sheetnames == ["Fit", "Contracts", "Tail"]
    source = workbook["Fit"]["B2"]
    assert (source.data_type, source.value[:4]) == ("s", "=1+1")
    ranking = {row[1]: row[2:] for row in workbook["Fit"].values}
    assert ranking["exponential"][:2] == (
        "best",
        pytest.approx(2 + 2 * (CLAIMS < 2200).sum() * math.log(math.e * MEAN)),
    )
    whole = [row for row in workbook["Contracts"].values if row[1:3] == ("exponential", "best")][-1]
    assert whole[3:5] == pytest.approx((DEDUCTIBLE, WHOLE_PREMIUM))
    (chart,) = workbook["Fit"]._charts
    assert (chart.x_axis.scaling.logBase, chart.y_axis.scaling.logBase) == (10, 10)
    assert_charts_match_cells(path)
    amounts, fitted = (values for _, values in plotted(path)[2:4])
    assert fitted == pytest.approx(np.exp((1000 - np.array(amounts[: len(fitted)])) / MEAN))


def test_calc_opens_the_workbook_and_keeps_its_plot(claims, tmp_path):
    path = tmp_path / "fit.xlsx"
    assert main(["fit", claims, *TERMS, "-o", str(path)]) == 0
    saved = openpyxl.load_workbook(convert(path, "xlsx", tmp_path / "calc"))
    assert saved.sheetnames == ["Fit", "Tail"]
    assert saved["Fit"]._charts[0].y_axis.scaling.logBase == 10


def test_a_tail_is_fitted_compared_and_plotted(tmp_path, capsys):
    amounts = stats.genpareto(0.3, 1000, 400).ppf((np.arange(200) + 0.5) / 200)
    path, book = tmp_path / "claims.csv", tmp_path / "fit.xlsx"
    path.write_text("\n".join(["amount", *map(repr, amounts.tolist())]))
    for _ in range(2):  # it may replace its own workbook
        options = ["--family", "lomax,pareto1", "--tail-above", "1200", "--json", "-o", str(book)]
        assert main(["fit", str(path), *PRICING, *options]) == 0
        record = json.loads(capsys.readouterr().out)
    shape, _, scale = stats.genpareto.fit(amounts[amounts > 1200], 0.3, floc=1200, scale=400)
    assert (record["tail"]["shape"], record["tail"]["scale"]) == pytest.approx((shape, scale), rel=1e-3)
    row = record["comparison"]["contracts"][1]
    paid = stats.genpareto(shape, 1200, scale).expect(lambda x: x - DEDUCTIBLE, lb=DEDUCTIBLE)
    assert row["model"] == "gpd tail"
    assert row["premium"] == pytest.approx(1.3 * 12 * (amounts > 1200).mean() * paid, rel=1e-3)
    assert len(openpyxl.load_workbook(book)["Threshold"]._charts) == 2
    assert_charts_match_cells(book)


def test_a_misfit_that_ranks_first_is_not_called_the_best_fit(tmp_path, capsys):
    # Two clusters, which no family describes.
    amounts = [*range(100, 200), *range(10_000, 10_100)]
    (tmp_path / "a.csv").write_text("\n".join(["amount", *map(str, amounts)]), encoding="utf-8")
    assert main(["fit", str(tmp_path / "a.csv")]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "ranks first, but read the warning" in printed
    assert "fits best" not in printed

import json
import math
import os

import openpyxl
import pytest

from tests.processes import run_python
from tests.shared_data import shared_file
from xlins.cli.main import COMMANDS, main

EXAMPLE_1 = ["--loss", "exponential(mean=1)", "--principle", "expected_value(theta=0.3333333333333333)"]


def test_the_danish_claims_give_the_known_contract_and_a_report(tmp_path, capsys):
    report = tmp_path / "danish.xlsx"
    claims = ["--claims", str(shared_file("data/danish_fire.csv")), "--column", "loss_mdkk"]
    pricing = ["--principle", "quadratic(alpha=0.005, theta=0.1)", "--gamma", "0.05"]
    assert main(["solve", *claims, *pricing, "-o", str(report)]) == 0
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("4.380496", "1.356918", "2,167", "90% interval"))
    book = openpyxl.load_workbook(report, data_only=True)
    ((sheet, cell),) = book.defined_names["result_deductible"].destinations
    assert book[sheet][cell].value == pytest.approx(4.3804959942206, rel=1e-9)


def test_json_is_strict_and_uses_the_attribute_names(capsys):
    assert main(["solve", *EXAMPLE_1, "--gamma", "2", "--json"]) == 0
    record = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert (record["M"], record["deductible"], record["premium"]) == pytest.approx((3, math.log(2), 2 / 3))
    assert record["uninsured_cost"] is None


def test_a_frequency_makes_the_loss_one_claim_of_many(capsys):
    assert (
        main(["solve", *EXAMPLE_1, "--gamma", "2", "--frequency", "5", "--basis", "per-claim", "--json"]) == 0
    )
    record = json.loads(capsys.readouterr().out)
    assert (record["basis"], record["deductible"]) == ("per_claim", pytest.approx(math.log(4 / 3) / 2))


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (["--gamma", "0"], "gamma is 0"),
        (["--gamma", "2", "--basis", "per_claim"], "--frequency"),
        (["--gamma", "2", "--column", "x"], "--claims"),
        (["--gamma", "2", "-o", "no such folder/report.xlsx"], "folder"),
    ],
)
def test_a_refusal_is_one_line_and_exit_2(extra, message, capsys):
    assert main(["solve", *EXAMPLE_1, *extra]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert message in printed.err


def test_a_report_never_replaces_its_claims_file(tmp_path, capsys):
    path, book = tmp_path / "claims.xlsx", openpyxl.Workbook()
    book.active.append([5])
    book.save(path)
    before = path.read_bytes()
    assert main(["solve", "--claims", str(path), *EXAMPLE_1[2:], "--gamma", "1", "-o", str(path)]) == 2
    assert path.read_bytes() == before
    assert "would replace" in capsys.readouterr().err


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_examples(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"xlins {command} " in capsys.readouterr().out.split("examples:")[1]


def test_a_cp1252_console_survives_any_file_name(tmp_path):
    claims = tmp_path / "sinistres année 損害.csv"
    claims.write_text("amount\n1\n5\n20\n", encoding="utf-8")
    command = ["-m", "xlins", "solve", "--claims", claims, *EXAMPLE_1[2:], "--gamma", "1"]
    done = run_python(*command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, encoding="cp1252")
    assert "sinistres année" in done.stdout


def test_solving_notation_loads_no_heavy_library():
    words = ["solve", *EXAMPLE_1, "--gamma", "2"]
    script = f"import sys, xlins.cli.main as m; m.main({words}); print(*sys.modules)"
    loaded = run_python("-c", script).stdout.split()
    assert not {"scipy.stats", "scipy.optimize", "openpyxl", "xlwings", "pyofficeeditor"}.intersection(loaded)


def test_a_renewal_from_a_claims_file_holds_that_problem_and_none_of_the_example(tmp_path):
    claims, path = tmp_path / "claims.csv", tmp_path / "renewal.xlsx"
    claims.write_text("amount\n0\n9000000\n", encoding="utf-8")
    pricing = ["--principle", "expected_value(theta=0.25)", "--gamma", "1e-6"]
    assert main(["solve", "--claims", str(claims), *pricing, "--template", "renewal", "-o", str(path)]) == 0
    book = openpyxl.load_workbook(path, data_only=True)

    def cells(name):
        ((sheet, address),) = book.defined_names[name].destinations
        return book[sheet][address]

    # Half the time there is no loss, so (1 + exp(-gamma d)) / 2 = 1 / 1.25.
    assert cells("result_deductible").value == pytest.approx(-1e6 * math.log(0.6), rel=1e-9)
    assert cells("input_cap").value is None
    headings, *quotes = ([cell.value for cell in row] for row in cells("input_quotes"))
    assert all(headings)
    assert not any(map(any, quotes))


def test_a_narrow_interval_is_shown_with_the_digits_that_put_its_estimate_inside(tmp_path, capsys):
    claims = tmp_path / "claims.csv"
    claims.write_text(
        "amount\n" + "\n".join(str(187_040 + step % 23) for step in range(200)), encoding="utf-8"
    )
    main(["solve", "--claims", str(claims), "--principle", "expected_value(theta=0)", "--gamma", "2e-6"])
    line = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("Premium"))
    low, high = (float(end.replace(",", "")) for end in line.rpartition(": ")[2].split(" to "))
    # With no loading the premium is the mean claim.
    assert low < 187_040 + sum(step % 23 for step in range(200)) / 200 < high


@pytest.mark.parametrize("command", ["solve", "renewal", "fit", "portfolio"])
def test_output_does_not_replace_a_workbook_of_the_users_own(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "claims.csv").write_text("amount\n1\n2\n4\n9\n", encoding="utf-8")
    loss, principle = "exponential(mean=1)", "expected_value(theta=0.5)"
    (tmp_path / "p.csv").write_text(f"id,loss,principle,gamma\nA,{loss},{principle},0.5\n", encoding="utf-8")
    solve = ["solve", "--loss", loss, "--principle", principle, "--gamma", "0.5"]
    words = {
        "solve": solve,
        "renewal": [*solve, "--template", "renewal"],
        "fit": ["fit", "claims.csv", "--family", "exponential"],
        "portfolio": ["portfolio", "p.csv"],
    }[command] + ["-o", "out.xlsx"]
    assert main(words) == 0
    assert main(words) == 0
    workbook = openpyxl.load_workbook("out.xlsx")
    workbook.create_sheet("Pricing")
    workbook.save("out.xlsx")
    before = (tmp_path / "out.xlsx").read_bytes()
    assert main(words) == 2
    assert "left as it is" in capsys.readouterr().err
    assert (tmp_path / "out.xlsx").read_bytes() == before

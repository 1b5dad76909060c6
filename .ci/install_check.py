"""Installs xlins as users would, away from the checkout, and tries every command, template and function.

One install is by pip from a built wheel, and one by uv from a git URL, which holds only
what is committed. Both go in a folder with spaces and accents in its name, with a cp1252 console.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import venv
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROGRAMS = "Scripts" if os.name == "nt" else "bin"
PRICING = ("--principle", "quadratic(alpha=1e-7, theta=0.2)", "--gamma", "2e-6")

# Runs in the new environment.
FUNCTIONS_AND_NAMES = """
import math, sys, openpyxl, xlins, xlins.udfs
from xlins.functions.registry import FUNCTIONS

assert xlins.__file__.startswith(sys.prefix), xlins.__file__
assert all(getattr(xlins, name) for name in xlins.__all__)
book = openpyxl.Workbook()
for name, function in FUNCTIONS.items():
    assert callable(getattr(xlins.udfs, name))
    book.create_sheet(name)["A1"] = function.example.formula
book.save("functions.xlsx")
assert xlins.recalc("functions.xlsx").complete
book = openpyxl.load_workbook("functions.xlsx", data_only=True)
for name, function in FUNCTIONS.items():
    (row, column), right = function.example.at, function.example.shows
    shown = book[name].cell(row + 1, column + 1).value
    assert shown == right or math.isclose(shown, right, rel_tol=1e-6), (name, shown)
means = [1 + row / 20_000 for row in range(20_000)]
policies = {"loss": "exponential", "mean": means, "principle": "quadratic(alpha=0.5)", "gamma": 2}
assert math.isclose(xlins.portfolio(policies, cores=2).M[0], 5.4214047926596)
"""


def run(*words, folder):
    variables = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    variables |= {"PYTHONIOENCODING": "cp1252", "PIP_DISABLE_PIP_VERSION_CHECK": "1"}
    done = subprocess.run(
        words, cwd=folder, env=variables, capture_output=True, encoding="cp1252", errors="replace"
    )
    if done.returncode:
        sys.exit(
            f"{' '.join(map(str, words))[:300]} exited with {done.returncode}\n{done.stdout}{done.stderr}"
        )
    return done.stdout


def with_pip(source, folder):
    """Install in a virtual environment, and return the folder of its programs."""
    venv.create(folder / "env")
    programs = folder / "env" / PROGRAMS
    python = shutil.which("python", path=programs)
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "-q",
        "--no-compile",
        source,
        folder=folder,
    )
    return programs


def with_uv(source, folder, *options):
    """The same for the tool install that docs/excel.md gives, but with this Python."""
    os.environ.update(UV_TOOL_DIR=str(folder / "tools"), UV_TOOL_BIN_DIR=str(folder / "bin"))
    uv = (sys.executable, "-m", "uv")
    run(*uv, "tool", "install", "--python", sys.executable, *options, source, folder=folder)
    return folder / "tools" / "xlins" / PROGRAMS


def check_dlls(source, folder):
    """With Windows' wheels, a tool install must leave xlwings' DLLs where the add-in's VBA looks."""
    from xlins.addin.excel.setup import find_dlls
    from xlins.addin.excel.xlam import vba_modules

    folder.mkdir()
    programs = with_uv(source, folder, "--python-platform", "x86_64-pc-windows-msvc")
    # The VBA names them by the version of xlwings, which may be newer there than here.
    (installed,) = programs.parent.rglob("xlwings-*.dist-info")
    vba = vba_modules()["xlwings"].replace(version("xlwings"), installed.stem.removeprefix("xlwings-"))
    finding = find_dlls(str(programs / "pythonw.exe"), vba)
    if not finding.passed:
        sys.exit(finding.text)
    print(finding.text, flush=True)


def check(install, source, folder):
    folder.mkdir()
    programs = install(source, folder)
    python = shutil.which("python", path=programs)

    def xlins(*words):
        return run(shutil.which("xlins", path=programs), *words, folder=folder)

    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    xlins("new", "examples")
    claims = shutil.copy(folder / "examples" / "claims.csv", folder / "sinistres à régler.csv")
    assert "Deductible" in xlins("solve", "--claims", claims, *PRICING, "-o", "résumé 1.xlsx")
    xlins("run", "résumé 1.xlsx", "--set", "gamma=3e-6")
    assert "lognormal" in xlins("fit", claims, *PRICING, "-o", "fit.xlsx")
    listing = "from xlins.workbook.templates import TEMPLATES; print(*TEMPLATES)"
    for template in run(python, "-c", listing, folder=folder).split():
        xlins("new", template)
        xlins("recalc" if template == "calculator" else "run", f"{template}.xlsx")
    xlins("portfolio", "portfolio.xlsx", "-o", "policies.csv", "--reports", "each policy")
    xlins("addin", "build", "-o", "xlins.xlam")
    for action in ("install", "check", "remove"):
        xlins("addin", action, "--host", "libreoffice", "--profile", str(folder / "profil Calc"))
    run(python, "-c", FUNCTIONS_AND_NAMES, folder=folder)
    print(f"Installed and used from {folder.name}", flush=True)


def main():
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        run(sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", ROOT, folder=scratch)
        wheel = next(scratch.glob("*.whl"))
        check_dlls(wheel, scratch / "for Windows")
        check(with_pip, wheel, scratch / "a wheel, à la carte")
        check(with_uv, f"git+{ROOT.as_uri()}", scratch / "a git URL, déjà vu")


if __name__ == "__main__":
    main()

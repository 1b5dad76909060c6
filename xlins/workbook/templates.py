"""The template workbooks and example files that ship with xlins."""

from pathlib import Path

from xlins.errors import XlinsError

TEMPLATES = {
    "report": "the optimal contract for a loss distribution or your own claims",
    "example1": "the paper's Example 1: expected-value premium",
    "example2": "the paper's Example 2: quadratic premium",
    "example3": "the paper's Example 3: stop-loss premium in layers",
    "renewal": "quotes ranked, layers to place, your gamma, sensitivity and the insurer's best price",
    "calculator": "a pricing sheet of live formulas, for Excel, Calc or `xlins recalc`",
    "portfolio": "the optimal contract for each row of a table of policies",
}

EXAMPLE_FILES = ("examples/claims.csv", "examples/renewal/loss_run.csv", "examples/renewal/quotes.csv")

_IN_WHEEL = Path(__file__).with_name("shipped")
_ROOT = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2]


def shipped(name: str) -> Path:
    """A file by its path in a checkout, which a wheel keeps."""
    return _ROOT / name


def template_path(name: str) -> Path:
    if name not in TEMPLATES:
        raise XlinsError(f"There is no template '{name}'. Choose from: {', '.join(TEMPLATES)}.")
    return shipped(f"workbook_templates/{name}.xlsx")

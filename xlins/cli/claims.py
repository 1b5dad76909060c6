"""`xlins claims`: how a file is read, row by row and year by year."""

import argparse
import json
import math
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

from xlins.cli.claims_options import add_claims_options, load_claims
from xlins.cli.problem_options import add_frequency_options, report
from xlins.errors import XlinsError
from xlins.money import format_amount

if TYPE_CHECKING:
    from xlins.inputs.claims.losses.result import Claims

EXAMPLES = """\
  xlins claims loss_run.xlsx -o checked.xlsx
  xlins claims loss_run.csv --column Incurred --where Line=Auto --group-by "Claim No" --json
  xlins claims loss_run.csv --from 2016 --to 2025 --trend 4% --trend-to 2027-07-01 --frequency observed"""

_WIDTH = 100
# For each of the table's headings: its JSON key, its short heading, and its format.
_YEAR_COLUMNS = (
    *(("from", "From", ""), ("share", "Part", ".2f"), ("claims", "Claims", ",.0f")),
    *(("recorded", "Recorded", "money"), ("trend", "Trend", ".4f"), ("index", "Index", ".4f")),
    *(("development", "Developed", ".4f"), ("kept", "Kept", ",.0f"), ("adjusted", "Adjusted", "money")),
    *(
        ("count_development", "Count dev.", ".4f"),
        ("exposure", "Exposure", ",.10g"),
        ("frequency", "A year", ",.2f"),
    ),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a CSV, TSV, xlsx, xlsm, xls, xlsb or ods file")
    add_claims_options(parser)
    add_frequency_options(parser)
    parser.add_argument("--json", action="store_true", help="print the reading as JSON")
    parser.add_argument(
        "-o", "--output", metavar="BOOK", help="also write every row, marked used or left out (.xlsx)"
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.output:
        from xlins.workbook.files.saving import check_target, same_file

        check_target(arguments.output)
        if same_file(arguments.output, arguments.file):
            raise XlinsError(
                f"The workbook would replace the claims file '{arguments.output}'. Give -o another name."
            )
    claims = load_claims(arguments.file, arguments)
    shown = _as_json(claims) if arguments.json else "\n".join(_lines(claims))
    notes: list[str] = []
    if arguments.output:
        from xlins.workbook.reports.claims_book import write_claims

        notes = write_claims(claims, arguments.output, arguments.file, _loss_lines(claims))
    report(shown, arguments, notes)


def _figures(claims: "Claims") -> dict[str, float]:
    """Of what a contract would apply to, as in `xlins solve`."""
    loss = claims.loss.insured[0]
    return {"loss_mean": loss.mean, "loss_sd": loss.sd}


def _as_json(claims: "Claims") -> str:
    record: dict[str, object] = {key: getattr(claims, key) for key in ("warnings", "summary", "kind", "used")}
    record |= {"loss": str(claims.loss), "frequency": claims.count and str(claims.count)}
    record |= {key: value if math.isfinite(value) else None for key, value in _figures(claims).items()}
    record |= {"threshold": claims.threshold, "unit": claims.unit}
    record["years"] = [
        dict(zip((key for key, _, _ in _YEAR_COLUMNS), row, strict=True)) for row in claims.years[:-1]
    ]
    record["left_out"] = [{"row": row, "why": why} for row, (_, why) in claims.verdicts(used=False)]
    return json.dumps(record, indent=2, allow_nan=False)


def _lines(claims: "Claims") -> Iterator[str]:
    for text in (*(f"Warning: {warning}" for warning in claims.warnings), claims.summary):
        yield from (textwrap.fill(text, _WIDTH), "")
    if claims.years:
        yield from (*_year_lines(claims), "")
    yield from _loss_lines(claims)


def _loss_lines(claims: "Claims") -> Iterator[str]:
    each = " of one claim or event" * (claims.loss.basis == "per_claim")
    mean, sd = map(format_amount, _figures(claims).values())
    yield f"Loss  {claims.loss}"
    yield f"Mean  {mean}{each}, with a standard deviation of {sd}"


def _year_lines(claims: "Claims") -> Iterator[str]:
    """Without the steps that change nothing."""
    columns: list[list[str]] = []
    seen = []
    largest = max(abs(float(row[3] or 0)) for row in claims.years)
    for (key, heading, form), values in zip(_YEAR_COLUMNS, zip(*claims.years, strict=True), strict=True):
        form = (",.0f" if largest >= 1e4 else ",.2f") if form == "money" else form
        is_idle = key != "claims" and (set(values[:-1]) <= {1.0, None} or values[:-1] in seen)
        if not is_idle or key == "from":
            seen.append(values[:-1])
            texts = [heading, *("" if value is None else format(value, form) for value in values)]
            columns.append([text.rjust(max(map(len, texts))) for text in texts])
    return ("  ".join(row).rstrip() for row in zip(*columns, strict=True))

"""`xlins calibrate`: the premium principle that a table of quotes reveals."""

import argparse
import json
import textwrap
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from xlins.cli import compare
from xlins.cli.problem_options import report, units_of
from xlins.money import amounts_in

if TYPE_CHECKING:
    from xlins.analysis.market.calibration import Calibration

EXAMPLES = """\
  xlins calibrate quotes.csv --loss "per_claim(poisson(mean=12), lognormal(mean=1e5, cv=3))"
  xlins calibrate quotes.xlsx --claims claims.csv --frequency 12 --basis per_claim -o market.xlsx"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    compare.add_quotes_options(parser)
    parser.add_argument("--json", action="store_true", help="print the figures as JSON; infinity is null")
    parser.add_argument("-o", "--output", metavar="WORKBOOK", help="also write them, with a chart (.xlsx)")


def run(arguments: argparse.Namespace) -> None:
    from dataclasses import replace

    from xlins.analysis.market.calibration import calibration_of

    layers, book, source, claims, _ = given = compare.load_renewal(arguments)
    notes = []
    with amounts_in(units_of(arguments, claims)):
        found = calibration_of(layers, book)
        found = replace(found, warnings=given.warnings(found.warnings))
        if arguments.output:
            from xlins.workbook.reports.kinds.renewal_market import write_calibration

            notes = write_calibration(found, f"The loss is {book}. {source}", arguments.output)
        if arguments.json:
            record = calibration_record(found) | {"loss": str(book), "source": source or None}
            report(json.dumps(record, indent=2, allow_nan=False), arguments, notes)
        else:
            report(_as_text(found, source or str(book)), arguments, notes)


def calibration_record(found: "Calibration") -> dict[str, Any]:
    quotes = [asdict(each.terms) | each._asdict() for each in found.quotes]
    record = {
        "principle": found.principle,
        "verdict": found.verdict,
        "quotes": [{key: cell for key, cell in each.items() if key != "terms"} for each in quotes],
        "fits": [each._asdict() for each in found.fits],
        "warnings": found.warnings,
    }
    return dict(compare.finite(record))


def _percent(error: float, sign: str = "") -> str:
    return f"{error:{sign}.1%}" if error < 10 else "over 1000%" if error >= 10 else ""


def _as_text(found: "Calibration", loss: str) -> str:
    from xlins.analysis.programmes.wording import layer_in_words

    quotes = [["Quote", "Layer", "Premium", "Fitted", "Error", "Recovery", "ROL", "LOL", ""]]
    for each in found.quotes:
        quotes.append(
            [
                *(each.name, layer_in_words(each.terms), compare.shown(each.premium)),
                *(compare.shown(each.fitted_premium), _percent(each.error, "+")),
                *(compare.shown(each.expected_recovery), compare.percent(each.rate_on_line)),
                *(compare.percent(each.loss_on_line), "left out" * bool(each.left_out)),
            ]
        )
    fits = [["Form", "Parameters", "Usual error", "Worst error", ""]]
    for fit in found.fits:
        errors = map(_percent, (fit.rms_error, fit.max_error))
        note = "chosen" if fit is found.fits[0] else "too few quotes" * (not fit.enough_quotes)
        name = fit.principle if len(fit.principle) < 60 else fit.form
        fits.append([name, str(fit.parameters), *errors, note])
    return "\n".join(
        [
            textwrap.fill(found.verdict, compare.WIDTH),
            *compare.aligned_columns(quotes, 2),
            *compare.aligned_columns(fits, 1),
            f"\nPrinciple  {found.principle}\nLoss       {loss}",
            *compare.warning_lines(found.warnings),
        ]
    )

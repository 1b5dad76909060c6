"""`xlins design`: the best programme that a broker can place, set against any quotes."""

import argparse
import csv
import json
import textwrap
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from xlins.cli import compare
from xlins.cli.calibrate import calibration_record
from xlins.cli.problem_options import add_pricing_options, report, units_of
from xlins.errors import XlinsError
from xlins.money import amounts_in, rough

if TYPE_CHECKING:
    from xlins.analysis.design.brief import Brief
    from xlins.analysis.design.results import Design

EXAMPLES = """\
  xlins design quotes.csv --claims claims.csv --frequency 12 --basis per_claim --tolerance 5e5 -o renewal.xlsx
  xlins design --loss "lognormal(mean=250000, cv=2, cap=5e6)" --principle "wang(shift=0.3)" --gamma 1e-6 \\
      --layers 2 --step 50000 --max-tvar 900000 -o design.csv"""

# The brief's options: the flag, and what it takes and means.
_OPTIONS = {
    "layers": ("--layers", "N", "the most layers (default: as few as lose under 0.1%%)"),
    "step": ("--step", "AMOUNT", "attachments and limits are multiples of it (default: round amounts)"),
    "top": (
        "--top",
        "AMOUNT",
        "no layer ends above it; or unlimited (default: the largest possible loss, or else the higher of "
        "the top of the quotes and the 1-in-200 loss)",
    ),
    "max_var": ("--max-var", "V", "a ceiling on the VaR of the year's cost, premium included"),
    "max_tvar": ("--max-tvar", "V", "the same for its TVaR"),
    "basis": ("--layer-basis", "BASIS", "occurrence or annual (default: as most quotes, or else the loss)"),
    "aggregate_deductible": ("--aggregate-deductible", "AMOUNT", "of each layer"),
    "aggregate_limit": ("--aggregate-limit", "AMOUNT", "of each layer"),
    "reinstatements": ("--reinstatements", "N", "of each layer, or unlimited (default: as most quotes)"),
    "reinstatement_rate": (
        "--reinstatement-rate",
        "RATE",
        "such as 100%% (default: as most quotes, or free)",
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    compare.add_quotes_options(parser, required=False)
    parser.add_argument("--quotes", dest="named_quotes", metavar="FILE", help="the same as QUOTES")
    add_pricing_options(parser, required=False)
    parser.add_argument("--budget", metavar="AMOUNT", help="the most premium, before reinstatements")
    for key, (flag, takes, meaning) in _OPTIONS.items():
        parser.add_argument(flag, dest=f"design_{key}", metavar=takes, help=meaning)
    compare.add_ranking_options(parser)
    parser.add_argument("--json", action="store_true", help="print the figures as JSON; infinity is null")
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="also write a renewal workbook (.xlsx), or the quotes table (.csv)",
    )


def _brief(arguments: argparse.Namespace) -> "Brief":
    from xlins.analysis.design.brief import Brief
    from xlins.functions.market import read_option

    typed = {key: (getattr(arguments, f"design_{key}"), flag) for key, (flag, _, _) in _OPTIONS.items()}
    return Brief.checked(**{key: read_option(key, text, flag) for key, (text, flag) in typed.items()})


def run(arguments: argparse.Namespace) -> None:
    from xlins.analysis.design.design import design_programme
    from xlins.analysis.market.calibration import FROM_THE_QUOTES, principle_for
    from xlins.inputs.typed_numbers import cell_number
    from xlins.model.catalogue import with_terms

    if arguments.quotes and arguments.named_quotes:
        raise XlinsError("The quotes are given twice. Keep QUOTES or --quotes.")
    arguments.quotes = arguments.quotes or arguments.named_quotes
    utility, settings, brief = (
        compare.load_utility(arguments),
        compare.load_settings(arguments),
        _brief(arguments),
    )
    as_table = arguments.output and Path(arguments.output).suffix.lower() == ".csv"
    if as_table and Path(arguments.output).exists():
        raise XlinsError(
            f"'{arguments.output}' already exists and may hold your quotes. Choose another name."
        )
    if arguments.output and not as_table:
        from xlins.workbook.renewal_book import check_renewal, write_comparison

        check_renewal(arguments.output)
    layers, book, source, claims, doubts = given = compare.load_renewal(arguments)
    with amounts_in(units_of(arguments, claims)):
        principle, fit = principle_for(arguments.principle or FROM_THE_QUOTES, layers, book)
        budget = arguments.budget and cell_number(arguments.budget, "--budget")
        principle = with_terms(principle, budget=budget)
        found = design_programme(layers, book, principle, utility, settings, brief, fit)
        found = replace(found, warnings=given.warnings(found.warnings))
        models = {"loss": str(book), "principle": str(principle), "utility": str(utility)}
        inputs = {"source": source or None, **models}
        shown = _as_json(found, inputs) if arguments.json else _as_text(found, inputs)
    notes = []
    if as_table:
        _write_table(found, arguments.output)
    elif arguments.output:
        problem = layers, book, principle, utility, settings
        notes = write_comparison(
            *problem,
            arguments.output,
            source,
            claims,
            doubts,
            brief=brief,
            design=found,
            fitted=bool(fit),
            units=arguments.units,
        )
    report(shown, arguments, notes)


def _write_table(found: "Design", path: str) -> None:
    from xlins.atomic import atomic_path

    def written(cell: str | float | None) -> str | None:
        # Three decimals could be read back as a thousands separator.
        text = f"{cell:.12g}" if isinstance(cell, float) else cell
        return f"{text}0" if text and len(text.partition(".")[2]) == 3 and "e" not in text else text

    with atomic_path(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(map(written, row) for row in found.table)


def _as_json(found: "Design", inputs: dict[str, str | None]) -> str:
    headings, *rows = found.table
    ranges = {key: getattr(found, key) for key in ("stays_best", "needs_no_redesign")}
    record: dict[str, Any] = {
        "verdict": found.verdict,
        "quotes": [dict(zip(headings, row, strict=True)) for row in rows],
        **compare.choice_record(found.outcome),
        **{key: getattr(found, key) for key in ("top", "above_top", "about_top", "extra_cost")},
        "recommended": found.recommended.name,
        "best_quote": found.best_quote and found.best_quote.name,
        "saving": found.saving,
        "ranked_by": found.comparison.ranked_by,
        **{key: span and span._asdict() for key, span in ranges.items()},
        **inputs,
        "level": found.comparison.level,
        "frontier_of": found.frontier_of,
        "frontier": [each._asdict() | {"layers": list(map(asdict, each.layers))} for each in found.frontier],
        "choices": list(map(compare.choice_record, found.comparison)),
        "calibration": found.calibration and calibration_record(found.calibration),
        "warnings": found.warnings,
    }
    return json.dumps(compare.finite(record), indent=2, allow_nan=False)


def _as_text(found: "Design", inputs: dict[str, str | None]) -> str:
    frontier = [["The frontier", "Premium", "Mean cost", "VaR", "TVaR"]]
    frontier += [[each.name, *(rough(estimate, 4) for estimate in each[1:5])] for each in found.frontier]
    said = [*found.remarks, *([found.calibration.verdict] if found.calibration else [])]
    return "\n".join(
        [
            textwrap.fill(found.verdict, compare.WIDTH),
            "",
            *(textwrap.fill(each, compare.WIDTH) for each in said),
            *compare.comparison_lines(found.comparison, inputs),
            *compare.aligned_columns(frontier, 1),
            *compare.warning_lines(found.warnings),
        ]
    )

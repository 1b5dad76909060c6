"""`xlins fit`: the families fitted to a claims file, and the contract under each."""

import argparse
import json
import textwrap
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from xlins.cli.claims_options import add_claims_options, load_claims
from xlins.cli.problem_options import (
    add_frequency_options,
    add_pricing_options,
    add_units_option,
    report,
    units_of,
)
from xlins.errors import XlinsError
from xlins.money import amounts_in, format_amount

if TYPE_CHECKING:
    from xlins.analysis.fitting.contracts import Comparison
    from xlins.analysis.fitting.fits import Fits
    from xlins.analysis.fitting.wording import Study
    from xlins.inputs.claims.losses.result import Claims

EXAMPLES = """\
  xlins fit claims.csv
  xlins fit claims.csv --tail-thresholds -o fit.xlsx
  xlins fit claims.csv --tail-above 500000 -o fit.xlsx
  xlins fit claims.csv --threshold 25000 --policy-limit 2e6 --family lognormal,burr --json
  xlins fit claims.csv --frequency 12 --basis per_claim --principle "expected_value(theta=0.3)" \\
      --gamma 2e-6 -o fit.xlsx"""

_FOR_CONTRACTS = ("gamma", "utility", "frequency", "basis", "cap")
_TAIL_FIGURES = ("at", "weight", "exceedances", "shape", "shape_error", "scale", "warnings")
_WIDTH = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="claims, in a CSV, TSV, xlsx, xlsm, xls, xlsb or ods file"
    )
    parser.add_argument(
        "--family", metavar="NAMES", action="append", help="fit only these, such as lognormal,burr"
    )
    parser.add_argument("--policy-limit", metavar="AMOUNT", help="larger claims were recorded as this amount")
    parser.add_argument(
        "--tail-thresholds", action="store_true", help="show the figures by which to choose --tail-above"
    )
    add_claims_options(parser)
    add_pricing_options(parser, required=False)
    add_frequency_options(parser)
    add_units_option(parser)
    parser.add_argument("--cap", metavar="AMOUNT", help="for the contracts: the largest possible claim")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument(
        "-o", "--output", metavar="BOOK", help="also write a workbook with a tail plot (.xlsx)"
    )


def run(arguments: argparse.Namespace) -> None:
    _check(arguments)
    claims = load_claims(arguments.file, arguments, for_fit=True)
    notes: list[str] = []
    with amounts_in(unit := units_of(arguments, claims)):
        study = _study(claims, arguments)
        if arguments.output:
            from xlins.workbook.reports.fit_book import write_fit

            notes = write_fit(study, arguments.output, unit)
        report((_as_json if arguments.json else _as_text)(study), arguments, notes)


def _study(claims: "Claims", arguments: argparse.Namespace) -> "Study":
    from xlins.analysis.fitting.fits import fit
    from xlins.analysis.fitting.pareto_tail import fit_tail, tail_thresholds
    from xlins.analysis.fitting.records import as_claims
    from xlins.analysis.fitting.wording import Study

    policy_limit, cap, above = (_amount(arguments, key) for key in ("policy_limit", "cap", "tail_above"))
    families = " ".join(arguments.family or ()).replace(",", " ").split()
    fits = fit(as_claims(claims.severity), families, threshold=claims.threshold, policy_limit=policy_limit)
    tail = None if above is None else fit_tail(fits.claims, above, policy_limit=policy_limit)
    wanted = arguments.tail_thresholds or (tail and arguments.output)
    thresholds = tail_thresholds(fits.claims, policy_limit=policy_limit) if wanted else ()
    comparison = None
    if arguments.principle is not None:
        terms = {"utility": arguments.utility, "frequency": claims.count, "basis": arguments.basis}
        comparison = fits.contracts(arguments.principle, arguments.gamma, cap=cap, tail_above=above, **terms)
    source = f"{Path(arguments.file).name}: {claims.summary}"
    return Study(source, claims.warnings, fits, tail, thresholds, comparison)


def _check(arguments: argparse.Namespace) -> None:
    given = [key for key in _FOR_CONTRACTS if getattr(arguments, key) is not None]
    if arguments.principle is None and given:
        raise XlinsError(
            f"--{given[0]} is for the contracts, which need --principle, and --gamma, --tolerance or "
            "--utility. Give those, or leave it out."
        )
    if arguments.output:
        from xlins.workbook.files.saving import check_target, same_file

        check_target(arguments.output)
        if same_file(arguments.output, arguments.file):
            raise XlinsError(
                f"The workbook would replace the claims file '{arguments.output}'. Give -o another name."
            )


def _amount(arguments: argparse.Namespace, key: str) -> float | None:
    from xlins.inputs.cells.arguments import read_number

    text = getattr(arguments, key)
    return None if text is None else read_number(text, f"--{key.replace('_', '-')}")


def _as_json(study: "Study") -> str:
    source, doubts, fits, tail, thresholds, comparison = study
    record: dict[str, object] = {"source": source, "loss": fits.loss}
    record |= {key: getattr(fits, key) for key in ("threshold", "policy_limit", "notes")}
    record["warnings"] = [*doubts, *fits.warnings]
    record |= {"ranking": [asdict(each) for each in fits], "comparison": None}
    record |= {"tail": None, "tail_thresholds": [row._asdict() for row in thresholds]}
    if tail:
        record["tail"] = {"tail": str(tail.tail)} | {key: getattr(tail, key) for key in _TAIL_FIGURES}
    if comparison:
        rows = [
            asdict(row) | {"intervals": row.intervals and row.intervals._record()}
            for row in comparison.contracts
        ]
        record["comparison"] = asdict(comparison) | {"contracts": rows}
    return json.dumps(record, indent=2, allow_nan=False)


def _wrapped(text: str, indent: int = 0) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=" " * indent, subsequent_indent=" " * indent)


def _figure(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _as_text(study: "Study") -> str:
    from xlins.analysis.fitting import wording

    source, doubts, fits, tail, thresholds, comparison = study
    lines = [f"{_wrapped(f'Warning: {doubt}')}\n" for doubt in doubts]
    lines += [_wrapped(source), "", _wrapped(wording.headline(fits)), ""]
    lines.append(f"{'Family':<12} {'Verdict':<8} {'AIC':>12} {'Behind':>10}  Loss")
    for each in fits:
        start = f"{each.family:<12} {each.verdict:<8} "
        if each.loss is None:
            lines.append(start + _wrapped(each.note, len(start)).lstrip())
            continue
        lines.append(f"{start}{each.aic:>12,.1f} {each.delta_aic:>10,.1f}  {each.loss}")
        lines += [_wrapped(each.note, len(start))] if each.note else []
    lines += ["", *map(_wrapped, (wording.VERDICTS, *fits.notes))]
    warnings = fits.warnings
    if thresholds:
        lines += ["", "".join(f"{heading:>14}" for heading in wording.THRESHOLD_COLUMNS)]
        lines += ["".join(f"{_figure(value):>14}" for value in row[:-1]) for row in thresholds]
        lines += ["", _wrapped(wording.CHOOSING_A_THRESHOLD)]
    if tail:
        lines += ["", _wrapped(tail.summary), f"{'Tail':<10} {tail.tail}"]
        warnings += tail.warnings
    if comparison:
        lines += _contract_lines(fits, comparison)
        warnings += comparison.warnings
    return "\n".join([*lines, *(f"\n{_wrapped(f'Warning: {warning}')}" for warning in warnings)])


def _contract_lines(fits: "Fits", comparison: "Comparison") -> Iterator[str]:
    from xlins.analysis.fitting import wording

    yield from ("", _wrapped(wording.spread(comparison)))
    for heading, rows in wording.blocks(comparison).items():
        yield from ("", heading, f"{'Model':<12} {'Verdict':<8} {'Deductible':>16} {'Premium':>16}")
        for row in rows:
            start = f"{row.model:<12} {wording.verdict(fits, row):<8} "
            figures = (
                "none" if value is None else format_amount(value) for value in (row.deductible, row.premium)
            )
            yield start + " ".join(f"{figure:>16}" for figure in figures)
            if remark := wording.remark(row):
                yield _wrapped(remark, len(start))
    yield ""
    yield from (f"{label:<10} {text}" for label, text in wording.footing(comparison).items())

"""`xlins solve`: one problem, printed or written as a report."""

import argparse
import json
import math
import textwrap
from typing import TYPE_CHECKING

from xlins.cli.claims_options import add_claims_options
from xlins.cli.problem_options import (
    GivenLoss,
    add_cap_option,
    add_frequency_options,
    add_pricing_options,
    add_units_option,
    given_loss,
    report,
    units_of,
)
from xlins.errors import NoAnswerError, XlinsError
from xlins.money import amounts_in, format_amount, span

if TYPE_CHECKING:
    from xlins.analysis.fitting.bootstrap import Intervals
    from xlins.solver.solution import Solution

EXAMPLES = """\
  xlins solve --loss "lognormal(mean=250000, cv=2)" --principle "expected_value(theta=0.3)" --gamma 2e-6
  xlins solve --claims claims.csv --principle "quadratic(alpha=1e-7, theta=0.1)" --gamma 2e-6 -o report.xlsx
  xlins solve --claims claims.csv --frequency 12 --basis per_claim --principle "expected_value(theta=0.3)" \\
      --gamma 2e-6
  xlins solve --loss "exponential(mean=1)" --principle "expected_value(theta=0.25)" \\
      --utility "crra(eta=1, wealth=10)" --json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--loss", metavar="TEXT", help='a loss in notation, such as "gamma(mean=5000, cv=2)"')
    source.add_argument("--claims", metavar="FILE", help="a CSV, TSV, xlsx, xlsm, xls, xlsb or ods file")
    add_claims_options(parser)
    add_frequency_options(parser)
    add_cap_option(parser)
    add_units_option(parser)
    add_pricing_options(parser, required=True)
    parser.add_argument("--json", action="store_true", help="print the figures as JSON; infinity is null")
    parser.add_argument("-o", "--output", metavar="REPORT", help="also write a report workbook (.xlsx)")
    parser.add_argument(
        "--template",
        choices=("report", "renewal"),
        help="with -o: the workbook to write; renewal goes on to compare quotes (default: report)",
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.output:
        from xlins.workbook.files.saving import check_target, same_file

        check_target(arguments.output)
        if arguments.claims is not None and same_file(arguments.output, arguments.claims):
            raise XlinsError(
                f"The report would replace the claims file '{arguments.output}'. Give -o another name."
            )
    elif arguments.template:
        raise XlinsError("--template needs -o, the workbook to write. Give both, or neither.")
    given = given_loss(arguments)
    with amounts_in(units_of(arguments, given.claims)):
        _answer(given, arguments)


def _answer(given: GivenLoss, arguments: argparse.Namespace) -> None:
    from xlins.solver.solve import solve

    solution = solve(given.loss, arguments.principle, arguments.gamma, utility=arguments.utility)
    intervals, warnings = None, [each for each in solution.warnings if each not in given.warnings]
    if arguments.claims is not None:
        from xlins.analysis.fitting.bootstrap import rests_on_sample, usual_intervals

        try:
            if rests_on_sample(solution.loss):
                intervals = usual_intervals(solution)
        except NoAnswerError as refusal:
            warnings.append(str(refusal))
    show = _as_json if arguments.json else _as_text
    shown = show(solution, given, intervals, warnings)
    notes: tuple[str, ...] = ()
    if arguments.output:
        from xlins.workbook.renewal_book import write_renewal
        from xlins.workbook.report import write_report

        write = write_renewal if arguments.template == "renewal" else write_report
        notes = write(solution, arguments.output, given.source, given.claims, arguments.units)
    report(shown, arguments, notes)


def _as_json(
    solution: "Solution", given: GivenLoss, intervals: "Intervals | None", warnings: list[str]
) -> str:
    from xlins.analysis.summary import figures, period_figures, sentence

    record: dict[str, object] = {
        "loss": str(solution.loss),
        "principle": str(solution.principle),
        "utility": str(solution.utility),
        "basis": solution.basis,
        "source": given.source or None,
        "contract": sentence(solution),
    }
    record |= {
        each.key: each.value if math.isfinite(each.value) else None
        for each in (*figures(solution), *period_figures(solution))
    }
    record["excess_cost_bound"] = solution.excess_cost_bound
    record |= {"intervals": intervals and intervals._record(), "warnings": [*given.warnings, *warnings]}
    return json.dumps(record, indent=2, allow_nan=False)


def _as_text(
    solution: "Solution", given: GivenLoss, intervals: "Intervals | None", warnings: list[str]
) -> str:
    from xlins.analysis.summary import basis_in_words, figures, period_figures, sentence

    lines = [f"{textwrap.fill(f'Warning: {warning}', 100)}\n" for warning in given.warnings]
    lines += [textwrap.fill(sentence(solution), 100), ""]
    is_per_claim = solution.basis == "per_claim"
    # On any other basis, the year's risk figures repeat the contract's.
    year = (row for row in period_figures(solution) if is_per_claim or not row.key.startswith("period_"))
    rows = [*figures(solution), *(row for row in year if not math.isnan(row.value))]
    width = max(len(row.label) for row in rows)
    for row in rows:
        value, note = format_amount(row.value), ""
        if row.value == math.inf:
            value, note = "too large" if row.key == "M" else value, row.note
        elif is_per_claim and row.key.startswith(("var_", "tvar_")):
            note = "Of one claim."
        elif row.key == "error_estimate":
            value = f"{row.value:.0e}"
        elif intervals and row.key in ("deductible", "premium"):
            note = f"{intervals.label}: {span(*getattr(intervals, row.key))}"
        lines.append(f"{row.label:<{width}}  {value:>16}  {note}".rstrip())
    lines.append("")
    inputs = {
        "Claims": given.source,
        "Loss": solution.loss,
        "Principle": solution.principle,
        "Utility": solution.utility,
    }
    lines += [f"{name:<10} {value}" for name, value in inputs.items() if value]
    lines.append(f"{'Basis':<10} {basis_in_words(solution)}")
    lines += [f"\n{textwrap.fill(f'Warning: {warning}', 100)}" for warning in warnings]
    return "\n".join(lines)

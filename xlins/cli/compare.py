"""`xlins compare`: a table of quotes, ranked, and printed or written as a workbook."""

import argparse
import json
import math
import textwrap
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from xlins.cli.claims_options import add_claims_options, load_claims, refuse_claims_options
from xlins.cli.problem_options import (
    add_cap_option,
    add_frequency_options,
    add_pricing_options,
    add_units_option,
    capped,
    given_loss,
    report,
    units_of,
)
from xlins.errors import XlinsError
from xlins.money import amounts_in, format_amount, rough

if TYPE_CHECKING:
    from xlins.analysis.programmes.book import Book
    from xlins.analysis.programmes.ranking import Settings
    from xlins.analysis.programmes.results import Comparison, Outcome
    from xlins.analysis.programmes.terms import QuotedLayer
    from xlins.inputs.claims.losses.result import Claims
    from xlins.model.utilities.utility import Utility

EXAMPLES = """\
  xlins compare quotes.csv --lines lines.csv --gamma 0.02 -o renewal.xlsx
  xlins compare quotes.csv --loss "compound(poisson(mean=3), lognormal(mean=1e6, cv=2))" --gamma 2e-7 \\
      --principle "expected_value(theta=0.3)" --rank-by cost_of_risk --json
  xlins compare quotes.xlsx --claims claims.csv --frequency 12 --basis per_claim --gamma 2e-6"""

WIDTH = 110
_PERIODS_SHOWN = (10, 50, 100, 250, 1000)


class Renewal(NamedTuple):
    """What the files and options hold."""

    layers: list["QuotedLayer"]
    book: "Book"
    source: str
    claims: "Claims | None"
    table_warnings: tuple[str, ...]  # of the files of quotes and lines

    def warnings(self, later: Iterable[str]) -> tuple[str, ...]:
        of_claims = self.claims.warnings if self.claims else ()
        return tuple(dict.fromkeys([*of_claims, *self.table_warnings, *later]))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_quotes_options(parser)
    add_pricing_options(parser, required=False)
    add_ranking_options(parser)
    parser.add_argument("--json", action="store_true", help="print the figures as JSON; infinity is null")
    parser.add_argument("-o", "--output", metavar="WORKBOOK", help="also write a renewal workbook (.xlsx)")


def add_ranking_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--level", metavar="P", help="of the VaR and the TVaR (default: 0.99)")
    parser.add_argument("--cost-of-capital", metavar="RATE", help="on the TVaR above the mean (default: 0.1)")
    parser.add_argument(
        "--rank-by",
        metavar="FIGURE",
        help="certainty_equivalent (the default), cost_of_risk, cost_mean, cost_sd, cost_var or cost_tvar",
    )
    parser.add_argument("--simulate", metavar="YEARS", help="at least so many years, where any are needed")
    parser.add_argument("--seed", metavar="N", help="of those years (default: 0)")


def add_quotes_options(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """The quotes, and the book that they cover."""
    parser.add_argument(
        "quotes", nargs=None if required else "?", metavar="QUOTES", help="a file with a row for each layer"
    )
    parser.add_argument("--quotes-sheet", metavar="NAME", help="its sheet, in a workbook with several")
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--loss", metavar="TEXT", help='a loss in notation, such as "gamma(mean=5000, cv=2)"')
    source.add_argument("--claims", metavar="FILE", help="claims, or a table of events or of simulated years")
    source.add_argument(
        "--lines", metavar="FILE", help="a table of line and loss, or with a column for each line"
    )
    parser.add_argument("--line-columns", metavar="A,B", help="with --claims: the columns that are lines")
    add_claims_options(parser)
    add_frequency_options(parser)
    add_cap_option(parser)
    add_units_option(parser)


def load_renewal(arguments: argparse.Namespace) -> Renewal:
    from xlins.inputs.programmes.quotes import Quotes, read_quotes_file

    reading = {"sheet": arguments.quotes_sheet, "decimal": arguments.decimal, "encoding": arguments.encoding}
    quotes = read_quotes_file(arguments.quotes, **reading) if arguments.quotes else Quotes([], True)
    book, source, claims = _load_book(arguments)
    of_tables = (*quotes.warnings, *(book.warnings if arguments.lines else ()))
    return Renewal(quotes.layers, book, source, claims, of_tables)


def _load_book(arguments: argparse.Namespace) -> tuple["Book", str, "Claims | None"]:
    """The book, where it came from, and any claims that were read for it."""
    from xlins.analysis.programmes.book import as_book
    from xlins.inputs.programmes.lines import book_of_events, read_lines_file
    from xlins.inputs.typed_numbers import cell_number

    if arguments.line_columns and arguments.claims is None:
        raise XlinsError("--line-columns names columns of a --claims file. Leave it out, or use --claims.")
    if arguments.lines is not None:
        if arguments.frequency or arguments.basis or arguments.cap:
            raise XlinsError("--frequency, --basis and --cap do not go with --lines. Put them in the tables.")
        options = {key: getattr(arguments, key) for key in ("sheet", "decimal", "encoding", "years")}
        refuse_claims_options(argparse.Namespace(**vars(arguments) | dict.fromkeys(options)))
        options["years"] = arguments.years and cell_number(arguments.years, "--years")
        book = read_lines_file(arguments.lines, **options)
        return book, f"{Path(arguments.lines).name}, with the lines {', '.join(book.lines)}.", None
    if arguments.claims is None:
        # The quotes' file takes --decimal and --encoding too.
        alone = argparse.Namespace(**vars(arguments) | {"decimal": None, "encoding": None})
        return as_book(given_loss(alone).loss), "", None
    columns = [name.strip() for name in (arguments.line_columns or "").split(",") if name.strip()]
    claims = capped(load_claims(arguments.claims, arguments, columns=columns), arguments)
    book = as_book(claims.loss)
    # A table of periods says which events share a year, and one of several lines how they move together.
    if claims.events and (columns or (claims.events.periods is not None and not arguments.frequency)):
        book = book_of_events(claims.events, "occurrence" if arguments.basis == "per_claim" else "annual")
    elif columns:
        raise XlinsError("--line-columns needs a table of events with rates, or of simulated periods.")
    return book, f"{Path(arguments.claims).name}: {claims.summary}", claims


def load_utility(arguments: argparse.Namespace) -> "Utility":
    from xlins.solver.problem import choose_utility

    if arguments.gamma is None and arguments.utility is None:
        raise XlinsError("Give the buyer's attitude to risk: --gamma, --tolerance or --utility.")
    return choose_utility(arguments.gamma, arguments.utility)


def load_settings(arguments: argparse.Namespace) -> "Settings":
    from xlins.analysis.programmes.ranking import Settings
    from xlins.inputs.typed_numbers import cell_number

    numbers = {"level": "level", "cost_of_capital": "cost-of-capital", "years": "simulate", "seed": "seed"}
    typed = {key: (getattr(arguments, flag.replace("-", "_")), f"--{flag}") for key, flag in numbers.items()}
    given = {key: cell_number(text, flag) for key, (text, flag) in typed.items() if text is not None}
    return Settings.checked(**given, rank_by=arguments.rank_by)


def run(arguments: argparse.Namespace) -> None:
    from xlins.analysis.market.calibration import asks_for_quotes
    from xlins.analysis.programmes.quotes import compare_at

    utility, settings = load_utility(arguments), load_settings(arguments)
    if arguments.output:
        from xlins.workbook.renewal_book import check_renewal, write_comparison

        check_renewal(arguments.output)
    layers, book, source, claims, doubts = given = load_renewal(arguments)
    with amounts_in(units_of(arguments, claims)):
        found, principle = compare_at(arguments.principle, layers, book, utility, settings)
        found.warnings = given.warnings(found.warnings)
        inputs = {"source": source, "loss": book, "principle": principle, "utility": utility}
        said = {key: str(each) if each else None for key, each in inputs.items()}
        shown = _as_json(found, said) if arguments.json else _as_text(found, said)
    notes = []
    if arguments.output:
        problem, fitted = (layers, book, principle, utility, settings), asks_for_quotes(arguments.principle)
        notes = write_comparison(
            *problem, arguments.output, source, claims, doubts, fitted=fitted, units=arguments.units
        )
    report(shown, arguments, notes)


def finite(item: Any) -> Any:
    if isinstance(item, dict):
        return {key: finite(each) for key, each in item.items()}
    if isinstance(item, list | tuple):
        return list(map(finite, item))
    return None if isinstance(item, float) and not math.isfinite(item) else item


def choice_record(outcome: "Outcome") -> dict[str, Any]:
    record = asdict(outcome)
    record["layers"] = [layer.pop("terms") | layer for layer in record["layers"]]
    return dict(finite(record))


def _as_json(found: "Comparison", inputs: dict[str, str | None]) -> str:
    record: dict[str, Any] = {"verdict": found.verdict, "best": found.best.name, "ranked_by": found.ranked_by}
    record |= inputs | {"level": found.level, "cost_of_capital": found.cost_of_capital}
    record |= {"simulated_years": found.years, "choices": list(map(choice_record, found))}
    return json.dumps(record | {"warnings": found.warnings}, indent=2, allow_nan=False)


def aligned_columns(rows: list[list[str]], left: int) -> list[str]:
    """The first `left` columns are text, and the rest numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    aligned = (
        [
            cell.ljust(width) if at < left else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        for row in rows
    )
    return ["", *("  ".join(row).rstrip() for row in aligned)]


def shown(amount: float, error: float = 0.0) -> str:
    """In full or, if it is simulated, down to the digit of its error."""
    if not error > 0:
        return "" if math.isnan(amount) else format_amount(amount)
    return f"{format_amount(round(amount, -math.floor(math.log10(error))))} ±{rough(error, 1)}"


def percent(share: float) -> str:
    return "" if math.isnan(share) else f"{share * 100:.3g}%"


def warning_lines(warnings: Iterable[str]) -> list[str]:
    return [f"\n{textwrap.fill(f'Warning: {warning}', WIDTH)}" for warning in warnings]


def _as_text(found: "Comparison", inputs: dict[str, str | None]) -> str:
    lines = [textwrap.fill(found.verdict, WIDTH), *comparison_lines(found, inputs)]
    return "\n".join(lines + warning_lines(found.warnings))


def comparison_lines(found: "Comparison", inputs: dict[str, str | None]) -> list[str]:
    from xlins.analysis.programmes.ranking import PRICED
    from xlins.analysis.programmes.wording import how_calculated, layer_in_words

    level = f"{found.level * 100:g}%"
    figures = {"premium": "Premium", "cost_mean": "Mean cost", "cost_sd": "SD", "cost_var": f"VaR {level}"}
    figures |= {
        "cost_tvar": f"TVaR {level}",
        "cost_of_risk": "Cost of risk",
        "certainty_equivalent": "Certainty equiv.",
    }
    ranking = [["Rank", "Choice", *figures.values()]]
    layers = [
        ["Programme", "Layer", "Premium", "Recovery", "Reinstating", "ROL", "LOL", "Attaches", "Exhausts"]
    ]
    periods = [["Cost once in", *(f"{period:,} years" for period in _PERIODS_SHOWN)]]
    for each in found:
        amounts = [shown(getattr(each, key), getattr(each, f"{key}_error")) for key in figures]
        ranking.append([str(each.rank or ""), each.name, *amounts])
        if each.return_periods:
            costs = (shown(each.return_periods[at], each.return_period_errors[at]) for at in _PERIODS_SHOWN)
            periods.append([each.name, *costs])
        for layer in each.layers if each.on_offer else ():
            terms, (premium, recovery, reinstating, *ratios) = layer.terms, layer.figures
            amounts = [shown(premium), shown(recovery, layer.expected_recovery_error), shown(reinstating)]
            said = f"{terms.line} {terms.basis}: {layer_in_words(terms)}".strip()
            layers.append([each.name, said, *amounts, *map(percent, ratios)])
    lines = [
        *aligned_columns(ranking, 2),
        *aligned_columns(layers, 2),
        *aligned_columns(periods, 1),
        "",
    ]
    lines += [f"{name.title():<10} {each}" for name, each in inputs.items() if each]
    lines += ["", textwrap.fill(how_calculated(found), WIDTH)]
    priced = [each.name for each in found if PRICED in each.note]
    notes = [f"Priced by the principle, not quoted: {', '.join(priced)}."] * bool(priced)
    notes += [
        f"{each.name}: {note}"
        for each in found
        if (note := each.note.replace(PRICED, "").strip()) and not each.without_rare_years and each.rank
    ]
    lines += [f"\n{textwrap.fill(note, WIDTH)}" for note in notes]
    return lines

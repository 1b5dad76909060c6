"""The functions that compare quotes: single layers, and whole programmes."""

import math
from collections.abc import Callable

from xlins.analysis.market.calibration import FROM_THE_QUOTES, asks_for_quotes
from xlins.analysis.programmes.quotes import compare_at, rank_quotes
from xlins.analysis.programmes.ranking import Settings
from xlins.analysis.programmes.results import FIGURES, LAYER_FIGURES, Comparison
from xlins.analysis.programmes.wording import layer_in_words
from xlins.analysis.programmes.year_cost import RETURN_PERIODS
from xlins.functions.declaration import Argument, Example, WorksheetFunction
from xlins.functions.problems import GAMMA, PROBLEM, cached, solution_of
from xlins.inputs.cells.arguments import read_cell, read_optional_number, read_principle, read_utility
from xlins.inputs.programmes.lines import holds_lines, read_book
from xlins.inputs.programmes.quotes import read_quotes
from xlins.inputs.values import Value, as_block, is_blank
from xlins.model.premiums.principle import Principle
from xlins.solver.period import RISK_LEVEL

Rows = list[list[float | str | None]]

COMPARE_HEADINGS = (
    "Rank",
    "Name",
    "Deductible",
    "Limit",
    "Share",
    "Premium",
    "Expected indemnity",
    "Certainty equivalent",
    "Left on the table",
    "Break-even premium",
    "Walk-away premium",
    "Note",
)
_WITH_ERRORS = list(FIGURES)[3:]


def in_cell(figure: float | None, endless: str = "Infinite") -> float | str | None:
    return None if figure is None or math.isnan(figure) else endless if figure == math.inf else figure


def _is_empty(value: Value) -> bool:
    return all(is_blank(cell) for row in as_block(value).rows for cell in row)


def _from_quotes(principle: Value) -> bool:
    cells = [cell for row in as_block(principle).rows for cell in row if not is_blank(cell)]
    return not cells or (len(cells) == 1 and asks_for_quotes(cells[0]))


def read_price(principle: Value) -> Principle | str:
    return FROM_THE_QUOTES if _from_quotes(principle) else read_principle(principle, "principle")


def read_settings(level: Value, cost_of_capital: Value, rank_by: Value) -> Settings:
    return Settings.checked(
        level=read_optional_number(level, "level"),
        cost_of_capital=read_optional_number(cost_of_capital, "cost_of_capital"),
        rank_by=read_cell(rank_by, "rank_by"),
    )


def _compare(quotes: Value, loss: Value, principle: Value, gamma: Value) -> Rows:
    layers, plain, _ = read_quotes(quotes, "quotes", plain_first=True)
    if not plain or holds_lines(loss) or _from_quotes(principle):
        return ranking_rows(cached(_comparison, quotes, loss, principle, gamma, None, None, None))
    rows: Rows = [list(COMPARE_HEADINGS)]
    for choice in rank_quotes(layers, solution_of(loss, principle, gamma)):
        terms = in_cell(choice.deductible), in_cell(choice.limit, "Unlimited")
        rows.append([choice.rank, choice.name, *terms, *map(in_cell, choice[4:11]), choice.note])
    return rows


def _comparison(*arguments: Value) -> Comparison:
    quotes, loss, principle, gamma, level, cost_of_capital, rank_by = arguments
    settings = read_settings(level, cost_of_capital, rank_by)
    layers, book = read_quotes(quotes, "quotes").layers, read_book(loss, "loss")
    pricing = None if _is_empty(principle) else read_price(principle)
    return compare_at(pricing, layers, book, read_utility(gamma, "gamma"), settings)[0]


def _remarks(found: Comparison) -> Rows:
    return [["Result", found.verdict], ["Warnings", " ".join(found.warnings) or "None"]]


def ranking_rows(found: Comparison) -> Rows:
    keys = [*FIGURES, *(f"{key}_error" for key in _WITH_ERRORS)]
    return [
        ["Rank", "Name", *FIGURES.values(), *(f"{FIGURES[key]}: error" for key in _WITH_ERRORS), "Note"],
        *(
            [each.rank, each.name, *(in_cell(getattr(each, key)) for key in keys), each.note]
            for each in found
        ),
        *_remarks(found),
    ]


def _layers(found: Comparison) -> Rows:
    rows: Rows = [["Programme", "Line", "Basis", "Layer", *LAYER_FIGURES.values(), "Recovery: error"]]
    for choice in found:
        for layer in choice.layers if choice.on_offer else ():
            terms = layer.terms
            figures = map(in_cell, [*layer.figures, layer.expected_recovery_error])
            rows.append([choice.name, terms.line, terms.basis, layer_in_words(terms), *figures])
    return [*rows, *_remarks(found)]


def _return_periods(found: Comparison) -> Rows:
    known = [each for each in found if each.return_periods]
    rows: Rows = [
        ["Return period", *(each.name for each in known), *(f"{each.name}: error" for each in known)]
    ]
    for period in RETURN_PERIODS:
        costs = [each.return_periods[period] for each in known]
        rows.append([period, *costs, *(each.return_period_errors[period] for each in known)])
    return [*rows, *_remarks(found)]


def _period_risk(loss: Value, principle: Value, gamma: Value, level: Value) -> Rows:
    chosen = read_optional_number(level, "level")
    risk = solution_of(loss, principle, gamma).period_risk(RISK_LEVEL if chosen is None else chosen)
    return [
        ["The year's", "Before cover", "After cover"],
        ["VaR", risk.var_before, risk.var_after],
        ["TVaR", risk.tvar_before, risk.tvar_after],
    ]


_LEVEL = Argument("level", "Of the VaR and the TVaR. 0.99 if omitted.", optional=True)
ARGUMENTS = (
    Argument(
        "quotes",
        "A row for each layer, under headings: programme, line, basis, deductible, limit, share, premium, "
        "aggregate_deductible, aggregate_limit, reinstatements, reinstatement_rate, order.",
    ),
    Argument(
        "loss",
        "One loss, in any form; or a table headed line and loss; or simulated years or events, headed "
        "year, or event and rate, with a column for each line.",
    ),
    Argument(
        "principle",
        'It prices blank premiums and the optimum. It may be "from the quotes", or blank or "" for none.',
    ),
    GAMMA,
    _LEVEL,
    Argument("cost_of_capital", "On the TVaR above the mean. 10% if omitted.", optional=True),
    Argument(
        "rank_by",
        "certainty_equivalent (if omitted), cost_of_risk, cost_mean, cost_sd, cost_var or cost_tvar.",
        optional=True,
    ),
)
_EXAMPLE = '{2,1,1,0.1}, "exponential(mean=1)", "", 0.5'
_RECOVERY = math.exp(-2) - math.exp(-3)
_REMARKS = (
    "The last two rows are Result and Warnings. An error is a standard error, and 0 if nothing was simulated."
)


def _on_programmes(
    name: str, help: str, table: Callable[[Comparison], Rows], shows: float, at: tuple[int, int], details: str
) -> WorksheetFunction:
    return WorksheetFunction(
        name,
        help,
        ARGUMENTS,
        "table",
        lambda *arguments: table(cached(_comparison, *arguments)),
        Example(f"={name}({_EXAMPLE})", shows, at=at),
        f"{details} {_REMARKS}",
    )


FUNCTIONS = (
    WorksheetFunction(
        "OPTINS_COMPARE",
        "Ranks quotes beside no cover, full cover and the optimum, with what each leaves on the table and "
        "the premium at which it would break even.",
        (
            Argument(
                "quotes",
                "A row for each quote: deductible, limit (blank: unlimited), share (blank: 100%) and premium "
                "(blank: priced by the principle). Names may come first, and headings on top.",
            ),
            *PROBLEM,
        ),
        "table",
        lambda *arguments: cached(_compare, *arguments),
        Example(
            '=OPTINS_COMPARE({2,1,1}, "exponential(mean=1)", "expected_value(theta=0.5)", 0.5)',
            1.5 * _RECOVERY,
            at=(2, 5),
        ),
        "On a loss x a quote pays share × min(max(x − deductible, 0), limit): the limit is the layer's width "
        "before the share. Its premium is for that share and the whole period. At the break-even premium it "
        "is as good as the optimum; at the walk-away premium, as good as no cover. A quote that is "
        "infinitely bad, or outside the principle's terms, has no rank, and its note says why. "
        "OPTINS_PROGRAMMES takes the same arguments, and sets the cost of risk beside each. Given the "
        "columns of a programme, several lines or no principle, this returns that table too.",
    ),
    _on_programmes(
        "OPTINS_PROGRAMMES",
        "Ranks programmes as they are written, with the mean, spread and bad year of each one's cost, its "
        "cost of risk and its certainty equivalent.",
        ranking_rows,
        1.1 - _RECOVERY,
        (1, 5),
        "Rows with one programme are bought together. A year's cost is the loss, less recoveries, plus "
        "premiums and reinstatement premiums.",
    ),
    _on_programmes(
        "OPTINS_PROGRAMME_LAYERS",
        "Each quoted layer's premium, expected recovery, rate on line, loss on line, and chances of "
        "attaching and exhausting.",
        _layers,
        _RECOVERY,
        (1, 5),
        "The programmes are in the order of their ranks.",
    ),
    _on_programmes(
        "OPTINS_RETURN_PERIODS",
        "The year's cost under each programme, at return periods from 2 to 1,000 years.",
        _return_periods,
        math.log(2) + 0.1,
        (1, 1),
        "There is a column for each choice, in the order of their ranks, and then one for each error.",
    ),
    WorksheetFunction(
        "OPTINS_PERIOD_RISK",
        "The VaR and TVaR of the whole year's loss, before and after the optimal contract, on every basis.",
        (*PROBLEM, _LEVEL),
        "table",
        lambda *arguments: cached(_period_risk, *arguments),
        Example(
            '=OPTINS_PERIOD_RISK("exponential(mean=1)", "expected_value(theta=0.5)", 0.5)',
            math.log(100),
            at=(1, 1),
        ),
        "The premium is not included. On a per-claim basis, those in OPTINS_SUMMARY are of one claim.",
    ),
)

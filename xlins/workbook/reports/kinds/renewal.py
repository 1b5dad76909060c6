"""The renewal: from the optimum to a decision between quotes, layers, terms and prices."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from xlins.analysis.design.design import design_programme
from xlins.analysis.design.results import Design
from xlins.analysis.market.calibration import FROM_THE_QUOTES, Calibration, asks_for_quotes, calibration_of
from xlins.analysis.programmes.book import Book, as_book
from xlins.analysis.programmes.quotes import rank_quotes
from xlins.analysis.programmes.ranking import Settings, compare_programmes
from xlins.analysis.programmes.terms import QuotedLayer
from xlins.analysis.summary import basis_in_words, sentence
from xlins.errors import NoAnswerError, XlinsError
from xlins.inputs.cells.arguments import read_utility
from xlins.inputs.claims.losses.result import Claims
from xlins.inputs.programmes.lines import book_of_events, holds_lines, read_book
from xlins.inputs.programmes.quotes import read_quotes
from xlins.model.catalogue import as_principle, with_terms
from xlins.model.premiums.principle import Principle
from xlins.model.utilities.utility import Utility
from xlins.solver.solution import Solution
from xlins.solver.solve import solve
from xlins.workbook.files.book import Value
from xlins.workbook.reports.claims_input import experience_results, recall_warnings, stated_source
from xlins.workbook.reports.contract_tables import NO_STEPS, money_decimals
from xlins.workbook.reports.fitted_claims import threshold_results
from xlins.workbook.reports.input_cells import InputCells
from xlins.workbook.reports.kinds import renewal_parts as parts
from xlins.workbook.reports.kinds.renewal_advice import Decision, first_page_warnings, page_one
from xlins.workbook.reports.kinds.renewal_design import design_answers, stated_brief
from xlins.workbook.reports.kinds.renewal_market import market_answer
from xlins.workbook.reports.kinds.renewal_programmes import against_optimum, programme_answers
from xlins.workbook.reports.kinds.renewal_tables import Answer
from xlins.workbook.reports.kinds.report import convergence
from xlins.workbook.reports.kinds.report_advice import utility_in_words
from xlins.workbook.reports.problem import stated_loss, stated_principle
from xlins.workbook.reports.results import Number, Results, Table
from xlins.workbook.reports.style.number_formats import amount


class _Part(NamedTuple):
    """With all that it may fill, so that what an answer leaves out is cleared of the last run's."""

    answer: Callable[[InputCells, Solution], Answer]
    table_widths: dict[str, int]
    values: tuple[str, ...] = ()


LINES = "lines"
_NEEDS_A_PRINCIPLE = (
    f'This needs a price for any contract. On the sheet Inputs, pick a principle, or "{FROM_THE_QUOTES}".'
)
_RESHAPING = ("cap", "prob", "frequency", "fit", "tail_above")  # inputs that change a loss once it is read
_CLUES = ("current_deductible", "full_cover_premium")
_SENSITIVITY_WIDTH = parts.SENSITIVITY_COLUMNS + 1
PARTS = {
    "layers": _Part(
        parts.layers,
        {"layers": 5, "layers_chart": 3},
        ("layers_premium", "layers_certainty_equivalent", "layers_extra_cost"),
    ),
    "terms": _Part(parts.terms, {"terms": 6}),
    "gamma": _Part(
        parts.gamma,
        {"gamma": 4},
        tuple(f"{clue}_{figure}" for clue in _CLUES for figure in ("given", "gamma", "tolerance")),
    ),
    "sensitivity": _Part(
        parts.sensitivity,
        {"sensitivity": _SENSITIVITY_WIDTH, "sensitivity_chart1": 2, "sensitivity_chart2": 2},
        (
            *(f"sensitivity_heading{at}" for at in range(_SENSITIVITY_WIDTH)),
            *(f"sensitivity_{key}{number}" for key in ("line", "x", "y") for number in (1, 2)),
        ),
    ),
    "loading": _Part(
        parts.loading,
        {"loading": 3},
        tuple(
            f"loading_{key}" for key in ("parameter", "profit_now", "best", "profit", "deductible", "premium")
        ),
    ),
}

# The sheet that shows each answer, and is hidden while it has nothing to say.
_SHEETS = {
    key: key.replace("_", " ").capitalize()
    for key in ("programmes", "towers", "bad_years", "comparison", "market", "frontier", *PARTS)
} | {"loading": "Price"}


class _Stated(NamedTuple):
    book: Book
    origin: str
    principle: Principle | None
    utility: Utility
    claims: Claims | None
    market: Calibration | str  # or why the quotes give no price
    fitted: bool  # whether the principle is theirs


def results(inputs: InputCells, designed: Design | None = None) -> Results:
    """`designed` spares the search, where the caller has just made the design for these very inputs."""
    inputs.require("loss", "principle", "gamma")
    quotes = read_quotes(
        inputs.block("quotes"), "input_quotes", plain_first=not inputs.has_result("programmes")
    )
    inputs.note_strays("quotes")
    stated = _read(inputs, quotes.layers, designed.calibration if designed else None)
    optimum, lacking = None, _NEEDS_A_PRINCIPLE
    if stated.principle:
        try:
            optimum = solve(stated.book.insured, stated.principle, stated.utility)
        except NoAnswerError as refusal:
            if not quotes.layers or not inputs.has_result("programmes"):
                raise
            lacking = f"There is no optimum. {refusal}"
    if optimum and quotes.plain and not inputs.has_result("programmes"):
        # A workbook with no place for the year's figures keeps the table that it has always had.
        answers = {
            "comparison": against_optimum(rank_quotes(quotes.layers, optimum), money_decimals(optimum))
        }
        page = Answer("", optimum.warnings)
    else:
        page, answers = _decide(inputs, quotes.layers, stated, optimum, designed)
    # A design has answered the question of layers. A workbook with no place for one keeps its unrounded ones.
    further = {
        key: _answer(part, inputs, optimum, lacking) for key, part in PARTS.items() if key not in answers
    }
    lines = [
        page.sentence,
        _contract(optimum, stated.book) if optimum else "",
        f"  The loss is {stated.book}. {stated.origin}",
    ]
    for answer in (answers["comparison"], *further.values()) if optimum else ():
        lines += [f"  {line}" for line in (answer.sentence, *answer.notes)]
    workings = _workings(inputs, stated, optimum, lacking)
    values = _overview(inputs, quotes.layers, stated, optimum, lacking) | page.values | workings.values
    tables = page.tables | workings.tables
    sheets = {key.capitalize().removesuffix("s"): bool(table.rows) for key, table in workings.tables.items()}
    for key, answer in (answers | further).items():
        sheets[_SHEETS[key]] = answer.fills_a_sheet
        summary = answer.sentence if answer.asked or not inputs.has_details else None
        values |= answer.values | {f"{key}_answer": answer.sentence, f"{key}_summary": summary}
        values[f"{key}_notes"] = "\n".join(answer.notes) or None
        tables |= answer.tables
    return Results("\n".join(filter(None, lines)), values, tables, page.notes, sheets)


def _decide(
    inputs: InputCells,
    quotes: Sequence[QuotedLayer],
    stated: _Stated,
    optimum: Solution | None,
    designed: Design | None,
) -> tuple[Answer, dict[str, Answer]]:
    """Page 1, whose sentence is for the terminal; and the sheets on the quotes and the design."""
    settings, advice = _settings(inputs), None
    if inputs.has_result("frontier"):
        advice = designed or _design(inputs, quotes, stated, optimum)
    design = advice if isinstance(advice, Design) else None
    if design and inputs.has_details:
        found = design.comparison
        answers = programme_answers(found, stated.book, optimum, design.outcome if design.quotes else None)
    else:
        found = compare_programmes(quotes, stated.book, stated.principle, stated.utility, settings, optimum)
        answers = programme_answers(found, stated.book, optimum)
    if inputs.has_result("market"):
        answers["market"] = replace(market_answer(stated.market), asked=bool(quotes))
    fit_warnings = stated.market.warnings if stated.fitted and isinstance(stated.market, Calibration) else ()
    lines, notes = [answers["programmes"].sentence] * bool(quotes), [*fit_warnings, *found.warnings]
    if advice is None:
        return Answer("".join(lines), notes), answers
    answers |= design_answers(advice, optimum)
    answers["frontier"].asked = design is not None  # the answer on layers says why there is none
    models = stated.book, stated.utility, settings, stated_brief(inputs)
    decision = Decision(design.comparison if design else found, design, *models)
    page = page_one(decision)
    if not decision.brief.allows(decision.choice):
        notes.insert(0, f"The advice breaks your ceiling on the year's cost. {advice}")
    remarks = " ".join(design.remarks) if design else f"No programme was designed. {advice}"
    page.values["recommendation"] = page.sentence or answers["programmes"].sentence
    page.values["recommendation_remarks"] = remarks if design or not inputs.has_details else None
    if design:
        lines, notes = [design.verdict, f"  {remarks}", *lines], first_page_warnings(design)
    return replace(page, sentence="\n".join(lines), notes=notes), answers


def _answer(part: _Part, inputs: InputCells, optimum: Solution | None, lacking: str) -> Answer:
    try:
        answer = part.answer(inputs, optimum) if optimum else Answer(lacking, asked=False)
    except NoAnswerError as refusal:  # one question without an answer does not stop the others
        answer = Answer(str(refusal))
    answer.values = dict.fromkeys(part.values) | answer.values
    answer.tables = {name: Table([], [None] * n) for name, n in part.table_widths.items()} | answer.tables
    return answer


def _workings(inputs: InputCells, stated: _Stated, optimum: Solution | None, lacking: str) -> Answer:
    """The sheets that a report has too: the experience, the tail and the paper's iteration."""
    found = Answer("")
    found.values["experience_note"], found.tables["experience"] = experience_results(stated.claims)
    if inputs.has_result("thresholds"):
        found.values["tail"], found.tables["thresholds"] = threshold_results(
            stated.book.insured.severity_model
        )
    if inputs.has_result("convergence"):
        steps, ending = convergence(optimum, inputs) if optimum else (NO_STEPS, lacking)
        found.values["convergence_note"], found.tables["convergence"] = ending, steps
    return found


def _design(
    inputs: InputCells, quotes: Sequence[QuotedLayer], stated: _Stated, optimum: Solution | None
) -> Design | str:
    """The design, or why there is none. With no principle typed, the quotes' price serves for it alone."""
    brief, principle, market = stated_brief(inputs), stated.principle, stated.market
    if principle is None:
        if isinstance(market, str):
            return market
        if len(stated.book.lines) > 1:
            return f'To design one cover for all the lines, set the principle to "{FROM_THE_QUOTES}".'
        principle = as_principle(market.principle)
    fit = market if isinstance(market, Calibration) and (stated.fitted or not stated.principle) else None
    try:
        return design_programme(
            quotes, stated.book, principle, stated.utility, _settings(inputs), brief, fit, optimum
        )
    except NoAnswerError as refusal:
        return str(refusal)


def _read(inputs: InputCells, quotes: Sequence[QuotedLayer], known: Calibration | None) -> _Stated:
    # For annual terms, a pasted table of periods keeps each event in its own year.
    by_year = bool(quotes) and inputs.has_result("programmes")
    area, claims = inputs.area("loss"), None
    if area and area.is_cell and inputs.text("loss").casefold() == LINES:
        book, origin = _read_lines(inputs), f"The table on sheet Lines. {stated_source(inputs)}".strip()
        recall_warnings(inputs)
    else:
        if inputs.starts_filled(LINES, skip_rows=1):
            inputs.notes.append(f"The sheet Lines was not used. To use it, set the loss to: {LINES}")
        loss, origin, claims = stated_loss(inputs)
        book = as_book(loss)
        as_pasted = all(inputs.cell(key) is None for key in _RESHAPING)
        if by_year and as_pasted and claims and claims.events and claims.events.periods is not None:
            book = book_of_events(claims.events, book.basis(0))
    priced = inputs.starts_filled("principle") or not inputs.has_result("programmes")
    for key in () if priced else ("limit", "budget"):
        if inputs.cell(key) is not None:
            raise XlinsError(f"{inputs.where(key)} is a term of the principle. Give one, or clear the cell.")
    utility = read_utility(inputs.block("gamma"), inputs.where("gamma"))
    fitted = asks_for_quotes(inputs.peek("principle")[0][0]) if inputs.starts_filled("principle") else False
    principle = stated_principle(inputs)[0] if priced and not fitted else None
    market: Calibration | str = ""
    if fitted:
        with inputs.blaming("principle"):
            market = known or calibration_of(quotes, book)
        principle = as_principle(market.principle)
        for key in ("limit", "budget"):
            term = inputs.number(key)
            with inputs.blaming(key):
                principle = with_terms(principle, **{key: term})
    elif inputs.has_result("market"):
        try:
            market = calibration_of(quotes, book)
        except XlinsError as refusal:
            market = str(refusal)
    return _Stated(book, origin, principle, utility, claims, market, fitted)


def _read_lines(inputs: InputCells) -> Book:
    for key in (*_RESHAPING, "basis"):
        if inputs.cell(key) is not None:
            raise XlinsError(
                f"{inputs.where(key)} does not go with {LINES}. Clear it, and put it in each line's loss."
            )
    if not holds_lines(block := inputs.block(LINES)):
        raise XlinsError(
            f"{inputs.where('loss')} says {LINES}, but {inputs.where(LINES)} holds none. Give rows under the "
            "headings line and loss, or a table whose first heading is year or event."
        )
    return read_book(block, "sheet Lines")


def _settings(inputs: InputCells) -> Settings:
    given: dict[str, object] = {}
    for key in ("level", "cost_of_capital", "simulated_years", "seed", "rank_by"):
        setting = {
            key.removeprefix("simulated_"): inputs.cell(key) if key == "rank_by" else inputs.number(key)
        }
        with inputs.blaming(key):
            Settings.checked(**setting)
        given |= setting
    return Settings.checked(**given)


def _adds_up_events(optimum: Solution, book: Book) -> bool:
    return optimum.basis == "single" and book.occurrences(0) == "known"


def _contract(optimum: Solution, book: Book) -> str:
    return sentence(optimum, _adds_up_events(optimum, book))


def _subtitle(quotes: Sequence[QuotedLayer], book: Book, optimum: Solution | None) -> str:
    """The optimum's basis, if the offers share it."""
    if optimum and len(book.lines) == 1:
        bases = {book.basis(0), *(each.basis for each in quotes if each.basis)}
        if bases == {"occurrence" if optimum.basis == "per_claim" else "annual"}:
            return basis_in_words(optimum, _adds_up_events(optimum, book))
    return "A year's cost is the loss, less recoveries, plus premiums."


def _overview(
    inputs: InputCells, quotes: Sequence[QuotedLayer], stated: _Stated, optimum: Solution | None, lacking: str
) -> dict[str, Value | Number]:
    values: dict[str, Value | Number] = {
        "title": inputs.text("title") or "Renewal",
        "subtitle": inputs.with_units(_subtitle(quotes, stated.book, optimum)),
        "contract": _contract(optimum, stated.book) if optimum else lacking,
        "loss": str(stated.book).replace("; ", "\n"),
        "loss_origin": stated.origin,
        "principle": str(stated.principle or "None: every premium is quoted.")
        + f", {FROM_THE_QUOTES}" * stated.fitted,
        "utility": utility_in_words(stated.utility),
    }
    notes = {
        "deductible": "No loss exceeds it."
        if optimum and optimum.deductible >= optimum.claim.upper
        else "What you keep first.",
        "premium": "For the year.",
        "certainty_equivalent": "Premium plus risk kept, as a sure cost.",
    }
    for key, note in notes.items():
        values[key] = amount(getattr(optimum, key), money_decimals(optimum), 4) if optimum else None
        values[f"{key}_note"] = note if optimum else None
    return values

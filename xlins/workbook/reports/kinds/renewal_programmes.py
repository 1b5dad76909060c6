"""A comparison of programmes as the renewal template shows it."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace

from xlins.analysis.programmes.book import Book
from xlins.analysis.programmes.quotes import Choice
from xlins.analysis.programmes.ranking import PRICED
from xlins.analysis.programmes.results import FIGURES, RANKINGS, Comparison, Outcome
from xlins.analysis.programmes.terms import FULL_COVER, NO_COVER, OPTIMUM
from xlins.analysis.programmes.wording import (
    how_calculated,
    layer_in_words,
    listed,
    trade_offs,
    verdict,
)
from xlins.analysis.programmes.year_cost import RETURN_PERIODS
from xlins.analysis.summary import sentence
from xlins.model.contracts.tower import Layer, Tower
from xlins.money import money
from xlins.solver.solution import Solution
from xlins.workbook.files.book import Value
from xlins.workbook.reports.kinds.renewal_tables import Answer, limit_shown, money_table
from xlins.workbook.reports.results import Number
from xlins.workbook.reports.style.number_formats import decimals_for

# A chart has a fixed number of series, so it shows only so many of the best choices.
CHOICES_SHOWN = 6
TOWERS_SHOWN, BLOCKS_IN_A_TOWER = 12, 8
BLOCK_KINDS = ("Kept", "Placed in full", "Placed in part")
_NO_QUOTES = "No quotes are listed."


def programme_answers(
    found: Comparison, book: Book, optimum: Solution | None, design: Outcome | None = None
) -> dict[str, Answer]:
    """`design` is one of the choices in `found` that nobody has quoted."""
    decimals = decimals_for(book.total().mean)
    quotes = copy(found)
    quotes[:] = [each for each in found if each is not design]
    quoted = any(each.on_offer and each.name != NO_COVER for each in quotes)
    comparison = against_optimum(
        [_as_choice(each, optimum) for each in found], decimals, design.name if design else None
    )
    if quoted and not (optimum and found.ranked_by == "certainty_equivalent"):
        comparison.sentence = f"The ranks are by {RANKINGS[found.ranked_by]}, as on the sheet Programmes."
        comparison.asked = False
    short = _short_list(found, with_optimum=design is None)
    ranking = _ranking(found, short, decimals)
    best, trades = verdict(quotes), trade_offs(quotes)
    if not quoted:
        best, ranking.sentence = _NO_QUOTES, f"{_NO_QUOTES} {sentence(optimum) if optimum else ''}".strip()
    elif design:
        standing = (
            "ranks ahead of every quote" if design is found.best else "is no better than the best quote"
        )
        ranking.sentence = f"{design.name}, which nobody has quoted yet, {standing}. Of the quotes: {best}"
    ranking.values |= {"verdict": best, "trade_offs": "\n".join(trades) or None}
    answers = {
        "programmes": ranking,
        "towers": _towers(found, book, decimals),
        "bad_years": _bad_years(short, decimals),
        "comparison": comparison,
    }
    return {key: replace(answer, asked=answer.asked and quoted) for key, answer in answers.items()}


def _short_list(found: Comparison, with_optimum: bool) -> list[Outcome]:
    """The best offers, no cover and the optimum, with the offer to take first."""
    yardsticks = [
        each for each in found if each.name in (NO_COVER, OPTIMUM)[: 1 + with_optimum] and each.rank
    ]
    others = [each for each in found.offers if each.name != NO_COVER][: CHOICES_SHOWN - len(yardsticks)]
    return sorted([*others, *yardsticks], key=lambda each: (not each.on_offer, each.rank))


def _ranking(found: Comparison, short: Sequence[Outcome], decimals: int) -> Answer:
    rows = []
    for each in found:
        shares = [getattr(each, f"{key}_error") / (getattr(each, key) or 1) for key in list(FIGURES)[3:]]
        error = max((share for share in shares if share > 0), default=None)
        rows.append([each.rank, each.name, *(getattr(each, key) for key in FIGURES), error])
    uninsured = found.named(NO_COVER).cost_mean
    points: list[list[Value]] = [[each.name, each.cost_var, each.cost_mean - uninsured] for each in short]
    level, figure = f"{found.level * 100:g}%", RANKINGS[found.ranked_by]
    if yardsticks := [each.name for each in found if not each.on_offer]:
        figure += f", lowest first, with {listed(yardsticks)} for comparison only"
    values: dict[str, Value | Number] = {
        "programmes_method": f"Ranked by {figure}. {how_calculated(found).replace(' (±)', '')}",
        "programmes_var_heading": f"VaR {level}",
        "programmes_tvar_heading": f"TVaR {level}",
    }
    tables = {
        "programmes": money_table(rows, range(2, 11), 12, decimals),
        "programmes_chart": money_table(points, (1, 2), 3, decimals, CHOICES_SHOWN),
    }
    return Answer(found.verdict, found.warnings, values, tables)


def _bad_years(short: Sequence[Outcome], decimals: int) -> Answer:
    spare = [None] * (CHOICES_SHOWN - len(short))
    rows = [[period, *(each.return_periods[period] for each in short), *spare] for period in RETURN_PERIODS]
    table = money_table(rows, range(1, CHOICES_SHOWN + 1), CHOICES_SHOWN + 1, decimals)
    names = [*(each.name for each in short), *spare]
    offers = [each for each in short if each.on_offer]
    said = []
    for period, year in ((2, "a usual"), (100, "a 1-in-100"), (1000, "a 1-in-1,000")):
        cheapest = min(offers, key=lambda each: each.return_periods[period])
        said.append(f"in {year} year, {cheapest.name} ({money(cheapest.return_periods[period])})")
    errors = [
        each.return_period_errors[n] / (each.return_periods[n] or 1) for each in short for n in RETURN_PERIODS
    ]
    return Answer(
        f"What costs you least: {'; '.join(said)}.",
        [f"Simulated costs have a standard error of at most {max(errors):.2%}."] * bool(max(errors)),
        {f"bad_years_heading{at}": name for at, name in enumerate(names, 1)},
        {"bad_years": replace(table, labels=range(table.width))},
    )


def _towers(found: Comparison, book: Book, decimals: int) -> Answer:
    rows: list[list[Value]] = []
    towers: dict[tuple[object, ...], list[Layer]] = {}
    for number, choice in enumerate(each for each in found if each.on_offer):
        for layer in choice.layers:
            terms = layer.terms
            line = terms.line or "all lines" * (len(book.lines) > 1)
            subject = ", ".join(
                filter(None, [line, "each loss" if terms.basis == "occurrence" else "year's total"])
            )
            rows.append([choice.name, f"{subject}: {layer_in_words(terms)}", terms.order, *layer.figures])
            towers.setdefault((number, terms.order, f"{choice.name}: {subject}"), []).append(
                Layer(terms.deductible, terms.limit, terms.share)
            )
    stacks = [(str(key[-1]), Tower.of(layers)) for key, layers in towers.items()]
    drawn = [stack for stack in stacks if stack[1].knots.size <= BLOCKS_IN_A_TOWER][:TOWERS_SHOWN]
    top = 1.2 * max((float(tower.knots[-1]) for _, tower in drawn), default=0.0) or book.total().typical
    blocks = money_table(
        [[name, *_blocks(tower, top)] for name, tower in drawn],
        (),
        2 + len(BLOCK_KINDS) * BLOCKS_IN_A_TOWER,
        decimals,
    )
    left_out = [stack[0] for stack in stacks if stack not in drawn]
    priced = [
        (layer.expected_recovery / paid, choice.name, layer)
        for choice in found
        if choice.on_offer
        for layer in choice.layers
        if 0 < (paid := layer.premium + layer.expected_reinstatement_premium) < math.inf
    ]
    text = _NO_QUOTES
    if priced:
        ratio, name, layer = min(priced, key=lambda each: each[0])
        text = (
            f"The dearest layer for what it gives is {layer_in_words(layer.terms)} in {name}: on average it "
            f"pays back {ratio:.0%} of what it costs."
        )
    return Answer(
        text if priced or not rows else "No layer has a premium.",
        [f"Not drawn: {listed(left_out)}."] if left_out else [],
        tables={
            "towers": money_table(rows, (3, 4, 5), 10, decimals),
            "towers_chart": replace(blocks, labels=range(blocks.width) if drawn else ()),
        },
    )


def _blocks(tower: Tower, top: float) -> list[Value]:
    """The height of each block from the ground up, in the column of its kind; then an unlimited one's."""
    knots, shares = [0.0, *tower.knots.tolist()], [0.0, *tower.shares.tolist()]
    heights: list[Value] = [None] * (len(BLOCK_KINDS) * BLOCKS_IN_A_TOWER)
    for at, (start, end, share) in enumerate(zip(knots, knots[1:], shares, strict=False)):
        kind = 0 if not share else 1 if math.isclose(share, 1) else 2
        heights[len(BLOCK_KINDS) * at + kind] = float(f"{end - start:.12g}") or None
    return [*heights, top - knots[-1] if shares[-1] else None]


def _as_choice(outcome: Outcome, optimum: Solution | None) -> Choice:
    terms = (math.nan, math.nan, 0.0 if outcome.name == NO_COVER else math.nan)
    break_even, walk_away = outcome.break_even_premium, outcome.walk_away_premium
    if len(outcome.layers) == 1:
        only = outcome.layers[0].terms
        terms = (only.deductible, only.limit, only.share)
    elif optimum and outcome.name == OPTIMUM:
        terms = (optimum.deductible, math.nan, math.nan)
    costs = outcome.certainty_equivalent, outcome.left_on_table, break_even, walk_away
    return Choice(
        outcome.rank, outcome.name, *terms, outcome.premium, outcome.expected_recovery, *costs, outcome.note
    )


def against_optimum(choices: Sequence[Choice], decimals: int, unquoted: str | None = None) -> Answer:
    rows = [
        [
            c.rank,
            c.name,
            c.deductible,
            limit_shown(c.limit),
            *c[4:11],
            "principle" if PRICED in c.note or c.name == unquoted else None,
        ]
        for c in choices
    ]
    bars: list[list[Value]] = [
        [c.name, c.left_on_table]
        for c in choices
        # Full cover is so far behind that it would squash the others.
        if c.rank and math.isfinite(c.left_on_table) and c.name != FULL_COVER
    ]
    notes = [
        f"{c.name}: {note}"
        for c in choices
        if c.name != OPTIMUM and (note := c.note.replace(PRICED, "").strip())
    ]
    tables = {
        "comparison": money_table(rows, (2, 3, *range(5, 11)), 12, decimals),
        "comparison_chart": money_table(bars, (1,), 2, decimals),
    }
    return Answer(_recommendation([c for c in choices if c.name != unquoted]), notes, tables=tables)


def _recommendation(choices: Sequence[Choice]) -> str:
    quotes = [c for c in choices if c.name not in (OPTIMUM, NO_COVER, FULL_COVER)]
    best = next((c for c in quotes if c.rank and math.isfinite(c.left_on_table)), None)
    if best is None:
        return "No quote could be ranked: the notes say why." if quotes else _NO_QUOTES
    if best.left_on_table < 0:
        standing = f"beats the optimum by {money(-best.left_on_table)}, at its quoted price"
    elif best.left_on_table == 0:
        standing = "is as good as the optimum"
    else:
        standing = f"is {money(best.left_on_table)} a year worse than the optimum"
        if best.break_even_premium < 0:
            standing += ", and would not match it even if it were free"
        elif math.isfinite(best.break_even_premium):
            standing += f", and would break even at a premium of {money(best.break_even_premium)}"
    nothing = any(c.name == NO_COVER and c.left_on_table < best.left_on_table for c in choices)
    return f"The best quote is {best.name}. It {standing}.{' Buying nothing is better.' * nothing}"

"""The placeable programme and its frontier, as the renewal template shows them."""

import math
from dataclasses import replace

import numpy as np

from xlins.analysis.design.brief import OPTIONS, Brief
from xlins.analysis.design.results import Design
from xlins.analysis.programmes.results import RANKINGS
from xlins.analysis.programmes.terms import NO_COVER
from xlins.analysis.programmes.wording import bad_year
from xlins.functions.market import read_option
from xlins.model.contracts.tower import Layer, Tower
from xlins.money import money, rough
from xlins.solver.solution import Solution
from xlins.workbook.files.book import Value
from xlins.workbook.reports.contract_tables import losses_to_show
from xlins.workbook.reports.input_cells import InputCells
from xlins.workbook.reports.kinds.renewal_tables import Answer, limit_shown, money_table
from xlins.workbook.reports.results import Number, Table
from xlins.workbook.reports.style.number_formats import amount, decimals_for

MARKED = 9  # points beside the frontier: the design and the best quotes
# Each option's input. The loss has a basis of its own.
BRIEF_INPUTS = {key: "layer_basis" if key == "basis" else key for key in OPTIONS}
_FIGURES = ("premium", "certainty_equivalent", "extra_cost", "saving", "tolerance_low", "tolerance_high")


def stated_brief(inputs: InputCells) -> Brief:
    given = {}
    for key, name in BRIEF_INPUTS.items():
        given[key] = read_option(key, inputs.cell(name), inputs.where(name))
        with inputs.blaming(name):
            Brief.checked(**{key: given[key]})
    return Brief.checked(**given)


def design_answers(found: Design | str, optimum: Solution | None) -> dict[str, Answer]:
    """From a design, or the reason that there is none."""
    if isinstance(found, Design):
        decimals = decimals_for(found.comparison.named(NO_COVER).cost_mean)
        return {"layers": _layers(found, optimum, decimals), "frontier": _frontier(found, decimals)}
    values: dict[str, Value | Number] = dict.fromkeys(f"layers_{key}" for key in (*_FIGURES, "remarks"))
    layers = {"layers": Table([], [None] * 5), "layers_chart": Table([], [None] * 3)}
    frontier = {"frontier": Table([], [None] * 4), "frontier_marks": Table([[None] * 4] * MARKED, [None] * 4)}
    headings: dict[str, Value | Number] = dict.fromkeys(
        ("frontier_heading", "frontier_marks_heading"), "Bad year"
    )
    return {"layers": Answer(found, (), values, layers), "frontier": Answer(found, (), headings, frontier)}


def _layers(found: Design, optimum: Solution | None, decimals: int) -> Answer:
    rows = [
        [number, layer.share, limit_shown(layer.limit), layer.deductible, layer.premium]
        for number, layer in enumerate(found.quotes, 1)
    ]
    span = found.stays_best[:2] if found.stays_best else (math.nan, math.nan)
    figures = found.outcome.premium, found.outcome.certainty_equivalent, found.extra_cost, found.saving, *span
    values: dict[str, Value | Number] = {
        f"layers_{key}": None if math.isnan(figure) else amount(figure, decimals, 2)
        for key, figure in zip(_FIGURES, figures, strict=True)
    }
    values["layers_remarks"] = " ".join(found.remarks)
    tables = {
        "layers": money_table(rows, (2, 3, 4), 5, decimals),
        "layers_chart": money_table(_kept(found, optimum), range(3), 3, decimals),
    }
    return Answer(found.verdict, found.warnings, values, tables)


def _kept(found: Design, optimum: Solution | None) -> list[list[Value]]:
    """What is kept of each loss. The optimum is left out where it applies to another amount."""
    tower = Tower.of(Layer(each.deductible, each.limit, each.share) for each in found.quotes)
    top = 1.25 * float(tower.knots[-1])
    if optimum and any(
        (each.basis == "occurrence") != (optimum.loss.basis == "per_claim") for each in found.quotes
    ):
        optimum = None
    if optimum:
        top = min(max(losses_to_show(optimum)[-1], top), optimum.claim.upper or 1.0)
    x = np.union1d(np.linspace(0, top or 1.0, 41), tower.knots[tower.knots < top])
    best = optimum.retention(x) if optimum else tower.retention(x) * math.nan
    return np.column_stack([x, best, tower.retention(x)]).tolist()


def _frontier(found: Design, decimals: int) -> Answer:
    key, comparison = found.frontier_of, found.comparison
    uninsured = comparison.named(NO_COVER).cost_mean
    rows = [
        [each.name, getattr(each, key), each.cost_mean - uninsured, each.premium] for each in found.frontier
    ]
    quotes = [each for each in comparison if each.on_offer and each.layers and each is not found.outcome]
    marked = [each for each in (found.outcome, *quotes) if math.isfinite(getattr(each, key))]
    marks = [
        [each.name, getattr(each, key), each.cost_mean - uninsured, each.premium] for each in marked[:MARKED]
    ]
    table = money_table(marks, (1, 2, 3), 4, decimals)
    tables = {
        "frontier": money_table(rows, (1, 2, 3), 4, decimals),
        "frontier_marks": replace(table, rows=[*table.rows, *[[None] * 4] * (MARKED - len(marks))]),
    }
    figure, (first, last) = RANKINGS[key], (found.frontier[0], found.frontier[-1])
    measure = f"the cost of the {bad_year(comparison.level)}"
    if key == "cost_tvar":
        measure = f"the average cost of the worst {rough(100 * (1 - comparison.level))}% of years"
    sentence = (
        f"Cover can bring {measure} from {money(getattr(first, key))} down to {money(getattr(last, key))}, "
        f"for {money(last.cost_mean - first.cost_mean)} a year more on average."
    )
    if first is last:
        sentence = f"At this price, no programme was found that lowers {measure}."
    heading = f"{figure} {comparison.level * 100:g}%"
    notes = [f"Only the best {MARKED - 1} quotes are marked."] * (len(marked) > MARKED)
    return Answer(
        sentence, notes, dict.fromkeys(("frontier_heading", "frontier_marks_heading"), heading), tables
    )

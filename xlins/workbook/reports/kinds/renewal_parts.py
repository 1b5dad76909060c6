"""Each question of the renewal template, answered as a sentence, figures and tables."""

import math
import re
from collections.abc import Iterable
from contextlib import nullcontext
from copy import copy

import numpy as np

from xlins.analysis.decisions.best_loading import best_loading
from xlins.analysis.decisions.implied_gamma import reveal
from xlins.analysis.decisions.layers import in_words, place, tower_warnings, verdict
from xlins.analysis.decisions.sensitivity import Sensitivity, result_key, tabulate
from xlins.analysis.decisions.variation import Models, Parameter, find_parameter, parameters, short_name
from xlins.errors import NoAnswerError, XlinsError
from xlins.inputs.cells.arguments import read_utility
from xlins.inputs.cells.quotes import read_values
from xlins.inputs.values import is_blank
from xlins.model.catalogue import PRINCIPLES, with_terms
from xlins.money import EXACT, format_amount, money, rounded
from xlins.numerics.arrays import Array
from xlins.solver.period import RareYears, policy_warnings, resting_on_rare_years
from xlins.solver.solution import Solution
from xlins.solver.solve import solve
from xlins.workbook.files.book import Value
from xlins.workbook.reports.contract_tables import losses_to_show, money_decimals
from xlins.workbook.reports.input_cells import InputCells
from xlins.workbook.reports.kinds.renewal_tables import Answer, limit_shown, money_table
from xlins.workbook.reports.results import Number
from xlins.workbook.reports.style.number_formats import amount, decimals_for

SENSITIVITY_COLUMNS = 5
_NO_CLUE = "Give today's deductible, or the most you would pay for full cover, on the sheet Questions."
_CALLED = {"tolerance": "your risk tolerance", "gamma": "your risk aversion", "eta": "your risk aversion"} | {
    name: f"the insurer's {name}" for name in ("theta", "alpha", "beta", "shift", "r")
}
_TINY = 1e-4  # a parameter below this is easier to read as a multiple
_MODEL_NAMED = re.compile(r"^In \w+\(.*?\): ")
_MULTIPLES = ((0.25, 0.5, 0.75, 1, 1.5, 2, 4), (0.5, 0.75, 1, 1.5, 2))


def _further_warnings(case: str, warnings: Iterable[str], optimum: Solution) -> list[str]:
    """Those that the summary does not give already."""
    further = [warning for warning in dict.fromkeys(warnings) if warning not in optimum.warnings]
    return [f"{case}: {' '.join(further)}"] if further else []


def _models(solution: Solution) -> Models:
    return Models(solution.loss, solution.principle, solution.utility)


def layers(inputs: InputCells, optimum: Solution) -> Answer:
    count = inputs.number("layers")
    with nullcontext() if count is None else inputs.blaming("layers"):
        placement = place(optimum, count)
    rows = [
        [number, layer.share, limit_shown(layer.limit), layer.attachment, premium]
        for number, (layer, premium) in enumerate(
            zip(placement.layers, placement.layer_premiums, strict=True), 1
        )
    ]
    shown = losses_to_show(optimum)
    knots = np.array(
        [[layer.attachment, layer.attachment + layer.limit] for layer in placement.layers]
    ).ravel()
    top = min(max(shown[-1], 1.25 * knots[knots < math.inf].max(initial=0.0)), optimum.claim.upper or 1.0)
    x = np.union1d(np.linspace(0, top, 21), np.append(knots[knots < top], optimum.bends[optimum.bends < top]))
    kept = np.column_stack([x, optimum.retention(x), x - placement.indemnity(x)]).tolist()
    decimals = money_decimals(optimum)
    words = "; ".join(in_words(layer) for layer in placement.layers[:4])
    words += "; and more" * (len(rows) > 4)
    return Answer(
        f"Place {words}. {verdict(placement)}" if words else verdict(placement),
        tower_warnings(optimum, placement),
        values={
            "layers_premium": amount(placement.premium, decimals),
            "layers_certainty_equivalent": amount(placement.certainty_equivalent, decimals),
            "layers_extra_cost": amount(placement.extra_cost, decimals, 2),
        },
        tables={
            "layers": money_table(rows, (2, 3, 4), 5, decimals),
            "layers_chart": money_table(kept, range(3), 3, decimals),
        },
    )


def terms(inputs: InputCells, optimum: Solution) -> Answer:
    loss, principle, utility = stated = _models(optimum)
    cases = {}
    if min(principle.limit, principle.budget) < math.inf:
        free = copy(principle)
        free.limit = free.budget = math.inf
        cases["Having no limit or budget"] = stated._replace(principle=free)
    for term in ("limit", "budget"):
        if (value := inputs.number(f"other_{term}")) is not None:
            with inputs.blaming(f"other_{term}"):
                changed = with_terms(principle, **{term: value})
            cases[f"A {term} of {money(value, EXACT)}"] = stated._replace(principle=changed)
    if inputs.cell("other_utility") is not None:
        other = read_utility(inputs.block("other_utility"), inputs.where("other_utility"))
        cases[f"A risk tolerance of {money(1 / other.gamma)}" if other.gamma else str(other)] = Models(
            loss, principle, other
        )
    solved, notes, findings = {"Your inputs": optimum}, [], []
    for name, models in cases.items():
        called = name if models.utility.gamma or models.utility is utility else "The other utility"
        try:
            solution = solved[name] = solve(*models)
        except NoAnswerError as refusal:
            notes.append(f"{called}: {refusal}")
            findings.append(f"{called} has no answer.")
            continue
        notes += _further_warnings(called, policy_warnings(solution), optimum)
        change = solution.certainty_equivalent - optimum.certainty_equivalent
        if models.utility is not utility:
            findings.append(
                f"With {called[0].lower()}{called[1:]} you keep the first {money(solution.deductible)}."
            )
        elif abs(change) <= 1e-6 * optimum.certainty_equivalent:
            findings.append(f"{name} changes next to nothing.")
        else:
            findings.append(
                f"{name} leaves you {money(abs(change))} {'worse' if change > 0 else 'better'} off."
            )
    rows: list[list[Value]] = [
        [name, s.deductible, s.premium, s.expected_indemnity, s.certainty_equivalent, _change(s, optimum)]
        for name, s in solved.items()
    ]
    sentence = " ".join(findings) or "No other limit, budget or utility is given to try."
    return Answer(
        sentence,
        notes,
        tables={"terms": money_table(rows, range(1, 6), 6, money_decimals(optimum))},
        asked=bool(cases),
    )


def _change(solution: Solution, optimum: Solution) -> float | None:
    """Costs under two utilities are two different people's, so their difference means nothing."""
    same_buyer = solution.utility is optimum.utility and solution is not optimum
    return solution.certainty_equivalent - optimum.certainty_equivalent if same_buyer else None


def gamma(inputs: InputCells, optimum: Solution) -> Answer:
    loss, principle, _ = _models(optimum)
    values: dict[str, Value | Number] = {}
    findings, gammas = [], [optimum.gamma] if optimum.gamma else []
    notes: list[str] = []
    for key, clue, words in (
        ("current_deductible", "deductible", "A deductible of {}"),
        ("full_cover_premium", "full_cover_premium", "Paying up to {} for full cover"),
    ):
        if (given := inputs.number(key)) is None:
            continue
        values[f"{key}_given"] = amount(given, money_decimals(optimum))
        try:
            found, cautions = reveal(loss, principle, **{clue: given})
        except NoAnswerError as refusal:
            findings.append(str(refusal))
            continue
        except XlinsError as refusal:
            raise XlinsError(f"{inputs.where(key)}: {refusal}") from None
        gammas.append(found)
        notes += cautions
        values |= {f"{key}_gamma": found, f"{key}_tolerance": amount(1 / found, money_decimals(optimum))}
        findings.append(
            f"{words.format(money(given, EXACT))} implies a risk tolerance of {money(1 / found)}."
        )
    if optimum.gamma:
        findings.append(f"The other sheets use {money(1 / optimum.gamma)}.")
    if not values and inputs.has_result("assumptions"):  # such a workbook hides the sheet
        return Answer(_NO_CLUE, asked=False)
    gammas = gammas or [1 / optimum.claim.typical]
    rows: list[list[Value]] = []
    warnings: list[str] = []
    remote: list[str] = []
    for value in (float(f"{each:.2g}") for each in np.geomspace(min(gammas) / 8, max(gammas) * 8, 13)):
        try:
            solution = solve(loss, principle, value)
        except NoAnswerError:
            continue
        rows.append([value, 1 / value, solution.deductible, solution.premium])
        warnings += solution.contract_warnings
        changes = RareYears(solution.problem).of_indemnity(solution.contract, solution.expected_indemnity)
        remote += [f"at a risk tolerance of {money(1 / value)} {change}" for change in changes]
    notes += _further_warnings("At some risk tolerances", warnings, optimum)
    notes += [resting_on_rare_years(remote)] if remote else []
    sentence = " ".join(findings) if values else _NO_CLUE
    return Answer(
        sentence,
        notes,
        values,
        {"gamma": money_table(rows, (1, 2, 3), 4, money_decimals(optimum))},
    )


def sensitivity(inputs: InputCells, optimum: Solution) -> Answer:
    models = _models(optimum)
    with inputs.blaming("sensitivity_result"):
        # Under Poisson counts the deductible follows only the loading on the first unit of cover.
        stuck = not optimum.problem.count.underdispersion and optimum.principle.loading is None
        usual = "premium" if inputs.has_details and (stuck or not optimum.deductible) else "deductible"
        result = result_key(inputs.text("sensitivity_result") or usual)
    axes = _axes(inputs, models)
    found = tabulate(models, result, axes)
    body = found.table.reshape(len(found.table), -1)
    finite = body[np.isfinite(body)]
    decimals = decimals_for(float(np.median(np.abs(finite))) if finite.size else 1.0)
    rows: list[list[Value]] = [
        [
            value,
            *("no answer" if math.isnan(cell) else cell for cell in row),
            *[None] * (SENSITIVITY_COLUMNS - len(row)),
        ]
        for value, row in zip(found.values[0].tolist(), body.tolist(), strict=True)
    ]
    label = result.replace("_", " ")
    called = [_CALLED.get(name, f"the {name.replace('.', ' ').replace('_', ' ')}") for name in found.names]
    headings = [label]
    if len(axes) == 2:
        name, today = found.names[1], find_parameter(found.names[1], parameters(models)).value
        headings = [
            f"{value / today:.3g} × today's {name}"
            if today and 0 < value < _TINY
            else f"{name} = {format_amount(value)}"
            for value in found.values[1].tolist()
        ]
    values: dict[str, Value | Number] = {
        f"sensitivity_heading{at}": heading for at, heading in enumerate([found.names[0], *headings])
    }
    tables = {
        "sensitivity": money_table(rows, range(1, SENSITIVITY_COLUMNS + 1), SENSITIVITY_COLUMNS + 1, decimals)
    }
    for number, axis in enumerate(axes, 1):
        points = zip(axis[1], _one_way(models, found, number - 1).tolist(), strict=True)
        tables[f"sensitivity_chart{number}"] = money_table(
            sorted(p for p in points if math.isfinite(p[1])), (1,), 2, decimals
        )
        values[f"sensitivity_line{number}"] = f"The {label} against {called[number - 1]}"
        values |= {
            f"sensitivity_x{number}": called[number - 1].capitalize(),
            f"sensitivity_y{number}": label.capitalize(),
        }
    span = "is infinite"
    if finite.size:
        low, high = money(finite.min()), money(finite.max())
        span = f"stays at {low}" if low == high else f"runs from {low} to {high}"
    notes = [
        f"Where there is no answer: {_MODEL_NAMED.sub('', str(refusal))}"
        for refusal in list(found.refusals.values())[:1]
    ]
    notes += _further_warnings("At some values", found.warnings, optimum)
    return Answer(
        f"Over these values of {' and '.join(called)}, the optimum's {label} {span}.", notes, values, tables
    )


def _one_way(models: Models, found: Sensitivity, axis: int) -> Array:
    """Along one axis, with the other parameter as it is today. The table usually has that line."""
    if found.table.ndim == 1:
        return found.table
    today = find_parameter(found.names[1 - axis], parameters(models)).value or math.nan
    if (places := np.flatnonzero(np.isclose(found.values[1 - axis], today, rtol=1e-14, atol=0))).size:
        return found.table.take(places[0], axis=1 - axis)
    try:
        return tabulate(models, found.result, [(found.names[axis], found.values[axis])]).table
    except XlinsError:
        return np.full(found.values[axis].size, math.nan)


def _axes(inputs: InputCells, models: Models) -> list[tuple[str, list[float]]]:
    """With both names blank: the risk aversion, and the principle's first parameter."""
    known = parameters(models)
    names = [inputs.text(f"sensitivity_parameter{number}") for number in (1, 2)]
    principle = models.principle
    if not any(names) and principle.term:
        first = PRINCIPLES[principle.term.name].forms[0][0]
        names[1] = next(
            (p.name for p in known if p.path[0] == "principle" and p.path[-1].startswith(first) and p.value),
            "",
        )
    usual = "tolerance" if inputs.has_details else "gamma"
    names[0] = names[0] or (usual if models.utility.gamma else "eta")
    axes = []
    for number, name in enumerate(names, 1):
        key = f"sensitivity_values{number}"
        filled = any(not is_blank(cell) for row in inputs.grid(key) for cell in row)
        if not name and not filled:
            continue
        with inputs.blaming(f"sensitivity_parameter{number}"):
            parameter = find_parameter(name, known)
        values = (
            read_values(inputs.block(key), f"input_{key}") if filled else _around(inputs, parameter, number)
        )
        if number == 2 and len(values) > SENSITIVITY_COLUMNS:
            raise XlinsError(
                f"{inputs.where(key)} has {len(values)} values. Give at most {SENSITIVITY_COLUMNS}."
            )
        axes.append((short_name(parameter, known), values))
    return axes


def _around(inputs: InputCells, parameter: Parameter, number: int) -> list[float]:
    if not parameter.value:
        where = inputs.where(f"sensitivity_values{number}")
        raise XlinsError(
            f"{where} is blank, and {parameter.name} has no size to vary around. Give its values."
        )
    value, multiples = parameter.value, _MULTIPLES[number - 1]
    if parameter.path[0] == "principle" and parameter.path[-1] in ("r", "k") and value != 1:
        # A power loads by its distance from 1, which it must not cross.
        return sorted({value if multiple == 1 else rounded(value**multiple, 4) for multiple in multiples})
    return [rounded(value * multiple, 15) for multiple in multiples]


def loading(inputs: InputCells, optimum: Solution) -> Answer:
    models, name = _models(optimum), inputs.text("loading") or None
    if name:
        with inputs.blaming("loading"):
            find_parameter(name, [each for each in parameters(models) if each.path[0] == "principle"])
    best = best_loading(*models, name)
    decimals = money_decimals(optimum)
    values: dict[str, Value | Number] = {
        "loading_parameter": best.parameter,
        "loading_profit_now": amount(optimum.expected_profit, decimals),
    }
    if best.solution:
        values |= {
            "loading_best": best.value,
            "loading_profit": amount(best.expected_profit, decimals),
            "loading_deductible": amount(best.solution.deductible, decimals),
            "loading_premium": amount(best.solution.premium, decimals),
        }
    # The chart's axis is logarithmic, so it has no place for a loading of zero.
    rows: list[list[Value]] = [
        [value, profit, "Best" if value == best.value else None]
        for value, profit in zip(best.loadings.tolist(), best.profits.tolist(), strict=True)
        if value
    ]
    curve = money_table(rows, (1,), 3, max(decimals, decimals_for(best.profits.max(initial=0.0))))
    return Answer(best.note, (), values, {"loading": curve})

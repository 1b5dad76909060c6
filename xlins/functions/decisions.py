"""The functions that turn an optimum into a decision: layers, gamma, sensitivity and price."""

import math

from xlins.analysis.decisions.best_loading import best_loading
from xlins.analysis.decisions.implied_gamma import Revealed, reveal
from xlins.analysis.decisions.layers import in_words, place, verdict
from xlins.analysis.decisions.sensitivity import RESULTS, tabulate
from xlins.errors import XlinsError
from xlins.functions.declaration import Argument, Example, WorksheetFunction
from xlins.functions.problems import LOSS, PRINCIPLE, PROBLEM, cached, models_of, solution_of
from xlins.functions.programmes import Rows, in_cell
from xlins.inputs.cells.arguments import (
    read_cell,
    read_loss,
    read_optional_number,
    read_principle,
)
from xlins.inputs.cells.quotes import read_values
from xlins.inputs.values import Value, describe

_EXAMPLE = '"exponential(mean=1)", "expected_value(theta=0.5)"'
# At gamma = 0.5 the optimal deductible d has (1 + theta) (2 u - u^2) = 1, where u = exp(-d / 2).
_U = 1 - math.sqrt(1 / 3)
_DEDUCTIBLE = -2 * math.log(_U)
_CHOICE = (
    LOSS,
    Argument("principle", f"{PRINCIPLE.help} Not needed with full_cover_premium.", optional=True),
    Argument("deductible", "The deductible that the buyer has chosen.", optional=True),
    Argument(
        "full_cover_premium",
        "Instead of a deductible: the most that the buyer would pay for full cover.",
        optional=True,
    ),
)


def _word(value: Value, name: str, example: str) -> str:
    cell = read_cell(value, name)
    if not isinstance(cell, str):
        raise XlinsError(f'{name} holds {describe(cell)}. Give a name as text, such as "{example}".')
    return cell


def _layers(loss: Value, principle: Value, gamma: Value, n: Value) -> Rows:
    placement = place(solution_of(loss, principle, gamma), read_optional_number(n, "n"))
    # The figures come first, so that they keep their cells whatever the number of layers.
    return [
        ["Result", " ".join([verdict(placement), *placement.warnings])],
        ["Premium", placement.premium],
        ["Certainty equivalent", placement.certainty_equivalent],
        ["Cost of simplifying", placement.extra_cost],
        ["Layer", "Share", "Limit", "Attachment", "Premium"],
        *(
            [in_words(layer), layer.share, in_cell(layer.limit, "Unlimited"), layer.attachment, premium]
            for layer, premium in zip(placement.layers, placement.layer_premiums, strict=True)
        ),
    ]


def _revealed(loss: Value, principle: Value, deductible: Value, full_cover_premium: Value) -> Revealed:
    held = read_optional_number(deductible, "deductible")
    return reveal(
        read_loss(loss, "loss"),
        None if held is None else read_principle(principle, "principle"),
        deductible=held,
        full_cover_premium=read_optional_number(full_cover_premium, "full_cover_premium"),
    )


def _gamma_check(*arguments: Value) -> str:
    try:
        return " ".join(f"Warning: {warning}" for warning in cached(_revealed, *arguments).warnings) or "OK"
    except XlinsError as refusal:
        return str(refusal)


def _sensitivity(*arguments: Value) -> Rows:
    loss, principle, gamma, result, parameter1, values1, parameter2, values2 = arguments
    axes = [(_word(parameter1, "parameter1", "gamma"), read_values(values1, "values1"))]
    if read_cell(parameter2, "parameter2") is not None or _has_values(values2):
        axes.append((_word(parameter2, "parameter2", "theta"), read_values(values2, "values2")))
    found = tabulate(models_of(loss, principle, gamma), _word(result, "result", "deductible"), axes)
    heading: list[float | str | None] = [found.names[0], found.result]
    if len(axes) == 2:
        heading = [" \\ ".join(found.names), *found.values[1].tolist()]
    body = found.table.reshape(len(found.table), -1).tolist()
    rows = [heading, *([value, *row] for value, row in zip(found.values[0].tolist(), body, strict=True))]
    return [*rows, ["Warnings", " ".join(found.warnings)]] if found.warnings else rows


def _has_values(value: Value) -> bool:
    try:
        return read_cell(value, "values2") is not None
    except XlinsError:  # more than one
        return True


def _best_loading(loss: Value, principle: Value, gamma: Value, parameter: Value) -> Rows:
    name = None if read_cell(parameter, "parameter") is None else _word(parameter, "parameter", "theta")
    best = best_loading(*models_of(loss, principle, gamma), name)
    figures: list[float] = [math.nan] * 4
    if best.value is not None and best.solution:
        figures = [best.value, best.expected_profit, best.solution.deductible, best.solution.premium]
    labels = (f"Best {best.parameter}", "Expected profit", "Deductible", "Premium")
    named: Rows = [[label, figure] for label, figure in zip(labels, figures, strict=True)]
    return [
        ["Result", best.note],
        *named,
        [best.parameter, "Expected profit"],
        *(
            [value, profit]
            for value, profit in zip(best.loadings.tolist(), best.profits.tolist(), strict=True)
        ),
    ]


FUNCTIONS = (
    WorksheetFunction(
        "OPTINS_LAYERS",
        'The optimum as layers of the form "s% of L in excess of A": exact if it is piecewise linear, and '
        "otherwise the best n layers, with what simplifying costs.",
        (
            *PROBLEM,
            Argument(
                "n",
                "The most layers to use, up to 10. If omitted: as many as are exact, or else 3.",
                optional=True,
            ),
        ),
        "table",
        lambda *arguments: cached(_layers, *arguments),
        Example(f"=OPTINS_LAYERS({_EXAMPLE}, 0.5)", _DEDUCTIBLE, at=(5, 3)),
        "Four rows of labels and values, then a header and a row for each layer. A layer's premium "
        "is what it adds to the premium of those below it.",
    ),
    WorksheetFunction(
        "OPTINS_IMPLIED_GAMMA",
        "The risk aversion at which today's deductible is optimal, or at which a premium is the most worth "
        "paying for full cover. Put OPTINS_IMPLIED_GAMMA_CHECK beside it, for its warnings.",
        _CHOICE,
        "number",
        lambda *arguments: cached(_revealed, *arguments).gamma,
        Example(f"=OPTINS_IMPLIED_GAMMA({_EXAMPLE}, {_DEDUCTIBLE:.9f})", 0.5),
        "Shows #NUM! when no gamma fits, or when more than one does, as can happen under a limit, a "
        "budget or a g that curves.",
    ),
    WorksheetFunction(
        "OPTINS_IMPLIED_GAMMA_CHECK",
        "OK, or in words why OPTINS_IMPLIED_GAMMA shows an error for these arguments, or that its gamma "
        "rests on rare years.",
        _CHOICE,
        "text",
        _gamma_check,
        Example(f"=OPTINS_IMPLIED_GAMMA_CHECK({_EXAMPLE}, 1)", "OK"),
        'Gives exactly "OK" only when there is neither an error nor a warning.',
    ),
    WorksheetFunction(
        "OPTINS_SENSITIVITY",
        "A table of one result over the values of one or two parameters of the loss, principle or utility.",
        (
            *PROBLEM,
            Argument(
                "result", 'The figure to show, such as "deductible", "premium" or "certainty_equivalent".'
            ),
            Argument(
                "parameter1",
                'What changes down the rows: "gamma", or a parameter such as "theta", "mean", "cap" or '
                '"count.mean".',
            ),
            Argument("values1", "Its values, in a row or column."),
            Argument("parameter2", "What changes across the columns.", optional=True),
            Argument("values2", "Its values, in a row or column.", optional=True),
        ),
        "table",
        lambda *arguments: cached(_sensitivity, *arguments),
        Example(f'=OPTINS_SENSITIVITY({_EXAMPLE}, 2, "premium", "gamma", {{0.5,1}})', 1.5 * _U**2, at=(1, 1)),
        f"The first row and column hold the parameters' values. The results are {', '.join(RESULTS)}. A cell "
        "with no finite answer shows #NUM!; OPTINS_CHECK on its values says why. If any cell has a "
        "warning, one more row, headed Warnings, gives them.",
    ),
    WorksheetFunction(
        "OPTINS_BEST_LOADING",
        "The loading that earns the insurer most when the buyer answers with their optimal contract, and the "
        "profit curve.",
        (
            *PROBLEM,
            Argument(
                "parameter",
                'The loading to choose: "theta", "alpha", "beta", "base", or "theta2" for a second layer. '
                "The principle's first if omitted.",
                optional=True,
            ),
        ),
        "table",
        lambda *arguments: cached(_best_loading, *arguments),
        Example(f"=OPTINS_BEST_LOADING({_EXAMPLE}, 0.5)", (math.sqrt(5) - 1) / 2, at=(1, 1)),
        "Five rows of labels and values, then a header and the curve. When there is no finite best, "
        "the first row says so and the next four show #NUM!.",
    ),
)

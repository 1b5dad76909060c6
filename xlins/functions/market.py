"""The functions that take a price from quotes, and design a programme at it."""

from xlins.analysis.design.brief import Brief
from xlins.analysis.design.design import design_programme
from xlins.analysis.design.results import Design
from xlins.analysis.market.calibration import Calibration, calibration_of, principle_for
from xlins.analysis.programmes.wording import layer_in_words
from xlins.errors import XlinsError
from xlins.functions.declaration import Argument, Example, WorksheetFunction
from xlins.functions.problems import cached
from xlins.functions.programmes import ARGUMENTS, Rows, in_cell, ranking_rows, read_price, read_settings
from xlins.inputs.cells.arguments import read_cell, read_optional_number, read_utility
from xlins.inputs.programmes.lines import read_book
from xlins.inputs.programmes.quotes import read_quotes
from xlins.inputs.typed_numbers import cell_number
from xlins.inputs.values import Cell, Value
from xlins.model.catalogue import with_terms

_QUOTES, _LOSS, _, _GAMMA, *_RANKING = ARGUMENTS
# Each option of the brief, by its name in a formula: Basic keeps the word step for itself.
_OPTIONS = {
    "layers": ("layers", "The most layers. If omitted, as few as lose under 0.1%."),
    "round_to": ("step", "Attachments and limits are multiples of it. Round amounts if omitted."),
    "max_var": ("max_var", "A ceiling on the VaR of the year's cost, premium included."),
    "max_tvar": ("max_tvar", "A ceiling on its TVaR."),
    "basis": ("basis", "occurrence or annual. If omitted, as most quotes, or else the loss."),
    "reinstatements": ("reinstatements", "Of each layer, or unlimited. If omitted, as most quotes."),
    "reinstatement_rate": ("reinstatement_rate", "Such as 100%. If omitted, as most quotes, or else free."),
    "aggregate_deductible": ("aggregate_deductible", "Of each layer."),
    "aggregate_limit": ("aggregate_limit", "Of each layer."),
}


def read_option(key: str, cell: Cell, where: str) -> Cell:
    """One of a brief's options, as it was typed."""
    is_word = key == "basis" or str(cell).strip().casefold() == "unlimited"
    return cell if cell is None or is_word else cell_number(cell, where)


def _calibration(quotes: Value, loss: Value) -> Calibration:
    return calibration_of(read_quotes(quotes, "quotes").layers, read_book(loss, "loss"))


def _calibrate(quotes: Value, loss: Value) -> Rows:
    found = cached(_calibration, quotes, loss)
    rows: Rows = [["Principle", found.principle], ["Warnings", " ".join(found.warnings) or "None"], []]
    rows.append(
        ["Quote", "Layer", "Premium", "Fitted premium", "Error", "Rate on line", "Loss on line", "Note"]
    )
    for each in found.quotes:
        figures = each.premium, each.fitted_premium, each.error, each.rate_on_line, each.loss_on_line
        rows.append([each.name, layer_in_words(each.terms), *map(in_cell, figures), each.left_out])
    rows += [[], ["Form", "Principle", "Parameters", "Usual error", "Worst error", "Note"]]
    for fit in found.fits:
        rows.append([*fit[:3], fit.rms_error, fit.max_error, "Too few quotes" * (not fit.enough_quotes)])
    return rows


def _designed(loss: Value, principle: Value, gamma: Value, quotes: Value, *options: Value) -> Design:
    *given, budget, level, cost_of_capital, rank_by, top = options
    named = zip([*_OPTIONS.items(), ("top", ("top", ""))], [*given, top], strict=True)
    brief = Brief.checked(
        **{key: read_option(key, read_cell(each, name), name) for (name, (key, _)), each in named}
    )
    settings, utility = read_settings(level, cost_of_capital, rank_by), read_utility(gamma, "gamma")
    layers, book = read_quotes(quotes, "quotes").layers, read_book(loss, "loss")
    pricing, fit = principle_for(read_price(principle), layers, book)
    pricing = with_terms(pricing, budget=read_optional_number(budget, "budget"))
    return design_programme(layers, book, pricing, utility, settings, brief, fit)


def _layers(found: Design) -> Rows:
    """A warning stands where a layer's name would, so that the table is still one of quotes."""
    headings, *rows = found.table
    notes = [" ".join(found.warnings) or None, *[None] * len(rows)]
    return [[*headings, "name or warning"], *([*row, note] for row, note in zip(rows, notes, strict=False))]


def _summary(found: Design) -> Rows:
    spans = {"Stays the best offer": found.stays_best, "Needs no redesign": found.needs_no_redesign}
    return [
        ["Result", found.verdict],
        ["Remarks", " ".join(found.remarks)],
        ["Warnings", " ".join(found.warnings) or "None"],
        ["Principle", found.principle],
        ["Premium", found.outcome.premium],
        ["Cost over the optimum", in_cell(found.extra_cost)],
        ["Best quote", found.best_quote.name if found.best_quote else None],
        ["Saving", in_cell(found.saving)],
        *([label, *(span[:2] if span else ())] for label, span in spans.items()),
    ]


def _frontier(found: Design) -> Rows:
    rows: Rows = [[each.name, *each[1:5]] for each in found.frontier]
    return [["Programme", "Premium", "Mean cost", "VaR", "TVaR"], *rows]


_PARTS = {
    "layers": _layers,
    "summary": _summary,
    "ranking": lambda found: [*ranking_rows(found.comparison)[:-2], *_summary(found)[:3]],
    "frontier": _frontier,
}


def _design(loss: Value, principle: Value, gamma: Value, quotes: Value, part: Value, *options: Value) -> Rows:
    wanted = str(read_cell(part, "part") or "layers").strip().casefold()
    if wanted not in _PARTS:
        raise XlinsError(f"part is {wanted!r:.60}. Choose {', '.join(_PARTS)}.")
    return _PARTS[wanted](cached(_designed, loss, principle, gamma, quotes, *options))


FUNCTIONS = (
    WorksheetFunction(
        "OPTINS_CALIBRATE",
        "Fits each form of premium principle to quotes, and chooses the simplest that reprices them.",
        (_QUOTES, _LOSS),
        "table",
        _calibrate,
        Example(
            '=OPTINS_CALIBRATE({50,50,1,15}, "uniform(min=0, max=100)")',
            "expected_value(theta=0.2)",
            at=(0, 1),
        ),
        "The first row has the principle's notation, for other formulas to use, and the second any warnings. "
        "Then come each quote's fitted premium and error, and every form at its best.",
    ),
    WorksheetFunction(
        "OPTINS_DESIGN",
        "The best programme with round attachments and limits, whole-percent shares and few layers, as a "
        "table of quotes.",
        (
            _LOSS,
            Argument(
                "principle", 'What prices the layers. Give a blank cell or "" to take it from the quotes.'
            ),
            _GAMMA,
            Argument("quotes", f"Offers to beat. {_QUOTES.help}", optional=True),
            Argument(
                "part", "What to show: layers (if omitted), summary, ranking or frontier.", optional=True
            ),
            *(Argument(name, meaning, optional=True) for name, (_, meaning) in _OPTIONS.items()),
            Argument("budget", "The most premium, before reinstatement premiums.", optional=True),
            *_RANKING,
            Argument("top", "No layer ends above it; or unlimited. If omitted, by rule.", optional=True),
        ),
        "table",
        _design,
        Example(
            '=OPTINS_DESIGN("uniform(min=0, max=100)", "expected_value(theta=0.2)", 0.04)', 40.0, at=(1, 1)
        ),
        "The table of layers can be the quotes of OPTINS_PROGRAMMES. Its last column holds any warnings; "
        "with headings alone, no cover is best. The summary has the saving against the best quote, and the "
        "ranges of risk tolerance over which the advice holds.",
    ),
)

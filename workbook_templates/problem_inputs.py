"""The cells in which a user states a problem: loss, claims, premium principle and risk aversion."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from openpyxl import Workbook
from openpyxl.formatting.rule import FormulaRule
from openpyxl.styles import Font

from xlins.model.catalogue import LOSS_FAMILIES, PRINCIPLES
from xlins.model.parameters import Notated
from xlins.workbook.files.area import LAST_ROW, Area
from xlins.workbook.reports.problem import BASES, CLAIMS
from xlins.workbook.reports.style.design import (
    AMBER,
    COLUMN,
    INPUT,
    LABEL,
    MIST,
    NOTE,
    SUBTITLE,
    TITLE,
    Item,
    Page,
    define,
    fill,
)

POSITIVE = ("AND(ISNUMBER({0}),{0}>0)", "Type a number above zero, or leave the cell empty.")
POSITIVE_OR_NOTATION = ("OR(ISTEXT({0}),{0}>0)", "Type a number above zero, or notation.")
_PROBABILITY = ("AND(ISNUMBER({0}),{0}>0,{0}<=1)", "Type a probability above 0 and at most 1, such as 0.05.")
_NUMBER = ("ISNUMBER({0})", "Type a number.")
_NUMBER_INPUT = replace(INPUT, number_format="[>=1000]#,##0.00;General")
GAMMA_INPUT = replace(INPUT, number_format="[>=0.0001]General;[>0]0.0####E+00;General")
_CLAIM_COLUMNS = 26


@dataclass(frozen=True)
class Example:
    """What a template's inputs hold when it is new."""

    title: str
    units: str | None
    loss: str
    loss_parameters: Sequence[tuple[str, float]]
    principle: str
    principle_parameters: Sequence[tuple[str, float]]
    gamma: float


def inputs_page(workbook: Workbook) -> Page:
    page = Page(workbook, "Inputs", (24, 34, 58), AMBER)
    page.line("Inputs", TITLE)
    page.line(
        "Fill in the yellow cells, save and close the workbook, then use  xlins run  on it, or Run "
        "on the xlins ribbon tab. The results do not change until you do.",
        SUBTITLE,
    )
    return page


def add_input(
    page: Page, label: str, key: str, value: object, help_text: str, rule: tuple[str, str] | None = None
) -> Area:
    style = _NUMBER_INPUT if rule else INPUT
    cell = page.row(Item(label, LABEL), Item(value, style, name=f"input_{key}"), Item(help_text, NOTE))[1]
    if rule:
        page.require(cell, *rule)
    return cell


def add_problem(page: Page, example: Example) -> None:
    """The sections that `read_problem` reads. They need `add_claims` and `add_lists`."""
    page.heading("Report")
    add_input(page, "Title", "title", example.title, "Heads the results.")
    add_input(
        page,
        "Units of money",
        "units",
        example.units,
        "Such as EUR or DKK million, for the sentences. Every amount must be in it.",
    )

    page.heading("Loss")
    how = f"A family, with its parameters below; or {CLAIMS}, for the Claims sheet; or notation."
    page.drop_down(add_input(page, "Loss", "loss", example.loss, how), "xlins_loss_choices")
    _add_parameters(page, "loss", example.loss_parameters, 3)
    add_input(page, "Cap", "cap", None, "Optional. The largest possible loss or claim.", POSITIVE)
    add_input(
        page,
        "Chance of a loss",
        "prob",
        None,
        "Optional. The chance that there is a loss at all.",
        _PROBABILITY,
    )
    page.row(Item("Source of the claims (optional)", LABEL), Item(None, INPUT, 2, "input_source"))
    how = "Optional. Use a fitted family in place of the pasted claims: best (lowest AIC), or one family."
    fit = add_input(page, "Fit the claims", "fit", None, how)
    page.drop_down(fit, f'"best,{",".join(LOSS_FAMILIES)}"', strict=True)
    how = (
        "Optional, in place of a fit. Claims above this amount give way to a fitted generalised Pareto "
        "tail. The sheet Threshold then appears, to help choose it."
    )
    add_input(page, "Fit a tail above", "tail_above", None, how, POSITIVE)
    how = "Optional. Smaller claims were not recorded. It is trended and adjusted as the claims are."
    add_input(page, "Reporting threshold", "threshold", None, how, POSITIVE)
    how = "With a fit or a tail: larger claims were recorded as this amount."
    add_input(page, "Old policy limit", "policy_limit", None, how, POSITIVE)
    count = "Optional: a Poisson mean, negbin(mean=3, variance=7.5), or observed. The loss is then one claim."
    add_input(page, "Claims a year", "frequency", None, count, POSITIVE_OR_NOTATION)
    basis = add_input(
        page,
        "Basis",
        "basis",
        None,
        "With claims a year, or a table of events: cover the year's total, or each.",
    )
    page.drop_down(basis, f'"{",".join(BASES.values())}"', strict=True)

    page.heading("Premium")
    how = "How the insurer prices. Pick a principle and give its parameters below, or type notation."
    page.drop_down(
        add_input(page, "Principle", "principle", example.principle, how), "xlins_principle_families"
    )
    _add_parameters(page, "principle", example.principle_parameters, 5)
    add_input(page, "Limit", "limit", None, "Optional. The most that the contract pays.", POSITIVE)
    add_input(page, "Budget", "budget", None, "Optional. The most that you will spend on premium.", POSITIVE)

    page.heading("Buyer")
    how = "1 divided by your risk tolerance in money. Or type tolerance=500000, or crra(eta=3, wealth=5e7)."
    gamma = add_input(page, "Risk aversion (gamma)", "gamma", example.gamma, how, POSITIVE_OR_NOTATION)
    GAMMA_INPUT.apply(page.sheet[gamma.address])


def _add_parameters(page: Page, key: str, pairs: Sequence[tuple[str, float]], rows: int) -> None:
    block = Area(page.sheet.title, page.next_row, 2, rows, 2)
    hints = ["A parameter's name and its value, a row each: see the guide below."]
    hints += ["For several stop_loss layers, repeat theta and delta."] if key == "principle" else []
    for row in range(rows):
        name, value = pairs[row] if row < len(pairs) else (None, None)
        hint = hints[row] if row < len(hints) else None
        cells = page.row(Item(name, replace(INPUT, indent=2)), Item(value, _NUMBER_INPUT), Item(hint, NOTE))
        page.require(cells[1], *_NUMBER)
    offer_parameters(page, key, block)


def offer_parameters(page: Page, key: str, block: Area) -> None:
    """Make `block` the name and value cells of the family chosen in `input_<key>`."""
    page.define(f"input_{key}_parameters", block)
    family = f"MATCH(input_{key},xlins_{key}_families,0)"
    page.drop_down(block.column(0), f"INDEX(xlins_{key}_parameters,{family},0)")
    # Struck out whenever the cell above is not a family, as they are then not read.
    unused = FormulaRule([f"ISERROR({family})"], font=Font(color="9AA5AF", strike=True), fill=fill(MIST))
    page.sheet.conditional_formatting.add(block.address, unused)


def _parameter_names(model: type[Notated]) -> list[str]:
    names = [name for form in model.forms for name in form] + list(model.optional)
    return [name for name in dict.fromkeys(names) if name not in ("cap", "prob", "limit", "budget")]


def parameters_in_words(model: type[Notated]) -> str:
    forms = ";  or  ".join(", ".join(form) for form in model.forms)
    optional = [name for name in _parameter_names(model) if name in model.optional]
    return f"{forms};  optionally {', '.join(optional)}" if optional else forms


def add_guide(page: Page) -> None:
    page.heading("Guide to the parameters", new_page=True)
    for family, model in (*LOSS_FAMILIES.items(), *PRINCIPLES.items()):
        page.row(
            Item(family, LABEL),
            Item(parameters_in_words(model), NOTE),
            Item(model.meaning, NOTE),
        )


def add_claims(workbook: Workbook) -> None:
    """The sheet to paste claims in."""
    page = Page(workbook, "Claims", (22, 22, 22, 22), AMBER, gutter=False)
    page.line("Claims", TITLE)
    page.line(
        f"Read only when Loss on the Inputs sheet is  {CLAIMS}.  Paste amounts under the heading. "
        "For weights, add a column headed weight. For bands, use three, headed lower, upper and count. "
        "Or paste a whole loss run or catastrophe model's table, with its headings. "
        "Only the first page prints.",
        SUBTITLE,
    )
    page.gap()
    heading = replace(INPUT, bold=True, align="right")
    start = page.row(Item("amount", heading), Item(None, heading), Item(None, heading))[0]
    # Wide, so that no pasted column is overlooked.
    page.define("input_claims", replace(start, height=LAST_ROW - start.top + 1, width=_CLAIM_COLUMNS))
    for letter in "ABCD":
        replace(COLUMN, number_format="General").apply(page.sheet.column_dimensions[letter])
    page.sheet.freeze_panes = f"A{start.top + 1}"
    page.sheet.print_area = "A1:D46"


def add_lists(workbook: Workbook) -> None:
    """A hidden sheet that feeds the drop-downs. Add it last."""
    lists = workbook.create_sheet("Lists")
    lists.sheet_state = "hidden"
    lists.append([CLAIMS])
    define(workbook, "xlins_loss_choices", Area("Lists", 1, 1, len(LOSS_FAMILIES) + 1))
    catalogues: Mapping[str, Mapping[str, type[Notated]]] = {"loss": LOSS_FAMILIES, "principle": PRINCIPLES}
    for key, models in catalogues.items():
        families = Area("Lists", lists.max_row + 1, 1, len(models))
        rows = [[family, *_parameter_names(model)] for family, model in models.items()]
        for row in rows:
            lists.append(row)
        define(workbook, f"xlins_{key}_families", families)
        define(workbook, f"xlins_{key}_parameters", replace(families, left=2, width=max(map(len, rows)) - 1))

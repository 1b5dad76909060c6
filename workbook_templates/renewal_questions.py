"""The sheet on which a user lists the quotes and asks the renewal template's other questions."""

from dataclasses import replace

from openpyxl import Workbook

from workbook_templates.problem_inputs import POSITIVE, POSITIVE_OR_NOTATION
from xlins.analysis.decisions.sensitivity import RESULTS
from xlins.analysis.programmes.book import MAX_LINES
from xlins.analysis.programmes.results import RANKINGS
from xlins.workbook.files.area import LAST_ROW, Area
from xlins.workbook.reports.kinds.renewal import LINES
from xlins.workbook.reports.kinds.renewal_parts import SENSITIVITY_COLUMNS
from xlins.workbook.reports.style import design
from xlins.workbook.reports.style.design import INPUT, LABEL, NOTE, SUBTITLE, Item, Page

QUOTE_ROWS = 20
QUOTES = (
    ("Example A", 250_000, 4_750_000, 1, 175_000),
    ("Example B", 500_000, 2_500_000, 1, 95_000),
    ("Example C", 300_000, None, 0.8, None),
    ("Example D", 400_000, 600_000, 0.9, 50_000),
    ("Example D", 1_000_000, 4_000_000, 1, 62_000),
)

_NUMBER = replace(INPUT, align="right", wrap=False, number_format="[>=1000]#,##0;General")
_SHARE = ("AND(ISNUMBER({0}),{0}>0,{0}<=1)", "Type a share above 0% and up to 100%.")
_AMOUNT = ("AND(ISNUMBER({0}),{0}>=0)", "Type an amount, zero or more.")
_COUNT = ("AND(ISNUMBER({0}),{0}>=1,{0}=INT({0}))", "Type a whole number, 1 or more.")
_WORD = replace(INPUT, indent=1)
_PERCENT = replace(_NUMBER, number_format="0.0%")
_COLUMNS = (
    ("Programme", INPUT, None),
    ("Deductible", _NUMBER, _AMOUNT),
    ("Limit", _NUMBER, POSITIVE),
    ("Share", _PERCENT, _SHARE),
    ("Premium", _NUMBER, _AMOUNT),
    ("Line", _WORD, None),
    ("Basis", _WORD, None),
    ("Aggregate deductible", _NUMBER, _AMOUNT),
    ("Aggregate limit", _NUMBER, POSITIVE),
    ("Reinstatements", _NUMBER, _AMOUNT),
    ("Reinstatement rate", _PERCENT, _AMOUNT),
    ("Order", _NUMBER, _COUNT),
    ("Layer", _WORD, None),
)


def add_questions(workbook: Workbook) -> None:
    page = Page(workbook, "Questions", (24, *(14,) * 6, 12, 12, 15, 14, 7, 14), design.AMBER)
    page.sheet.page_setup.orientation = "landscape"
    page.line("Questions", design.TITLE)
    page.line(
        "Every cell here is optional. In a new template the figures are made up: replace them.",
        SUBTITLE,
    )
    _add_quotes(page)
    _add_ranking(page)
    _add_design(page)
    page.heading("Other terms and utilities to try")
    _ask(page, "A limit", "other_limit", 2_000_000, "The most that the contract would pay.", POSITIVE)
    _ask(page, "A budget", "other_budget", 50_000, "The most that you would spend on premium.", POSITIVE)
    utility = "crra(eta=3, wealth=6e6)"
    _ask(
        page,
        "A utility",
        "other_utility",
        utility,
        "Another gamma, or crra; eta=1 is log utility.",
        POSITIVE_OR_NOTATION,
    )
    page.heading("What your choices say about gamma", new_page=True)
    _ask(
        page,
        "Today's deductible",
        "current_deductible",
        500_000,
        "Taken as optimal at the principle's price.",
        POSITIVE,
    )
    _ask(
        page,
        "Most for full cover",
        "full_cover_premium",
        450_000,
        "The most you would pay to keep no risk.",
        POSITIVE,
    )
    _add_sensitivity(page)
    page.heading("The insurer's best price")
    _ask(
        page, "Loading", "loading", None, "theta, alpha, beta, base or theta2. Blank: the principle's first."
    )


def _ask(
    page: Page, label: str, key: str, value: object, note: str, rule: tuple[str, str] | None = None
) -> Area:
    style = replace(_NUMBER, align="left")
    cell = page.row(Item(label, LABEL), Item(value, style, 2, f"input_{key}"), Item(note, NOTE, 5))[1]
    if rule:
        page.require(cell, *rule)
    return cell


def _add_quotes(page: Page) -> None:
    page.heading("Quotes")
    page.line(
        "A row for each layer; rows with one programme are bought together. A layer pays its share of the "
        "loss above the deductible, up to the limit: 80% of 1,000 in excess of 250 pays at most 800. The "
        "premium is for that share and the year. Blanks mean: no limit, 100%, priced by the principle, all "
        "lines, the loss's own basis, no annual terms, free reinstatements without end, and occurrence "
        "layers before annual ones. For more rows, insert them inside the table.",
        SUBTITLE,
    )
    heading = design.COLUMN_HEADING
    headings = [
        Item(text, replace(heading, align=like.align, indent=like.indent)) for text, like, _ in _COLUMNS
    ]
    corner = page.row(*headings, height=30)[0]
    for row in range(QUOTE_ROWS):
        values = [*(QUOTES[row] if row < len(QUOTES) else ()), *[None] * len(_COLUMNS)]
        page.row(
            *(Item(value, column[1]) for value, column in zip(values, _COLUMNS, strict=False)), height=16
        )
    table = replace(corner, height=QUOTE_ROWS + 1, width=len(_COLUMNS))
    page.define("input_quotes", table)
    for across, (text, _, rule) in enumerate(_COLUMNS):
        cells = table.column(across).rows(1, QUOTE_ROWS)
        if rule:
            page.require(cells, rule[0].replace("{0}", cells.cell().address), rule[1])
        elif text == "Basis":
            page.drop_down(cells, '"occurrence,annual"', strict=True)
    page.gap()


def _add_ranking(page: Page) -> None:
    page.heading("Ranking", new_page=True)
    rank_by = _ask(page, "Rank by", "rank_by", None, "Blank: certainty_equivalent.")
    page.drop_down(rank_by, f'"{",".join(RANKINGS)}"', strict=True)
    _ask(page, "Level", "level", None, "Of the VaR and TVaR. Blank: 0.99, the 1-in-100 year.", _SHARE)
    _ask(page, "Cost of capital", "cost_of_capital", None, "On the TVaR above the mean. Blank: 10%.", _AMOUNT)
    _ask(page, "Years to simulate", "simulated_years", None, "Blank: as many as 0.5% accuracy needs.", _COUNT)
    _ask(page, "Seed", "seed", None, "Of those years. Blank: 0.", _AMOUNT)


def _add_design(page: Page) -> None:
    page.heading("The programme to design")
    _ask(page, "Most layers", "layers", None, "Up to 10. Blank: as few as lose under 0.1%.", _COUNT)
    _ask(
        page,
        "Round to",
        "step",
        None,
        "Attachments and limits are multiples. Blank: round amounts.",
        POSITIVE,
    )
    top = "An amount, or unlimited. Blank: the sheet Layers says what was taken, and why."
    _ask(page, "Top of the programme", "top", None, top)
    _ask(page, "Ceiling on the VaR", "max_var", None, "Of the year's cost, premium included.", POSITIVE)
    _ask(page, "Ceiling on the TVaR", "max_tvar", None, "The budget is on the sheet Inputs.", POSITIVE)
    basis = _ask(page, "Basis", "layer_basis", None, "Blank: as most quotes, or else the loss's own.")
    page.drop_down(basis, '"occurrence,annual"', strict=True)
    _ask(
        page, "Reinstatements", "reinstatements", None, "Of each layer, or unlimited. Blank: as most quotes."
    )
    rate = _ask(
        page, "Reinstatement rate", "reinstatement_rate", None, "Blank: as most quotes, or free.", _AMOUNT
    )
    page.sheet[rate.address].number_format = _PERCENT.number_format
    _ask(page, "Aggregate deductible", "aggregate_deductible", None, "Of each layer.", _AMOUNT)
    _ask(page, "Aggregate limit", "aggregate_limit", None, "Of each layer.", POSITIVE)


def add_lines(workbook: Workbook) -> None:
    page = Page(workbook, "Lines", (20, 110), design.AMBER, gutter=False)
    page.sheet.page_setup.orientation = "landscape"
    page.line("Lines", design.TITLE)
    page.line(
        f"Read only when Loss on the Inputs sheet is  {LINES}.  Give each independent line a name and a loss "
        "in notation, such as compound(poisson(mean=3), lognormal(mean=1e6, cv=2)). Or paste simulated years "
        "or events over the headings: a column for each line, after year, or after event and rate.",
        SUBTITLE,
    )
    start = page.row(*(Item(text, replace(INPUT, bold=True)) for text in ("line", "loss")))[0]
    page.define("input_lines", replace(start, height=LAST_ROW - start.top + 1, width=MAX_LINES + 3))
    page.sheet.print_area = "A1:B30"


def _add_sensitivity(page: Page) -> None:
    page.heading("Sensitivity")
    result = _ask(page, "Result", "sensitivity_result", "deductible", "The figure to tabulate.")
    page.drop_down(result, f'"{",".join(RESULTS)}"', strict=True)
    for number, which, note in (
        (1, "First", "Such as tolerance, mean or cap. Blank: the risk tolerance."),
        (2, "Second", "If both are blank: the principle's first parameter."),
    ):
        _ask(page, f"{which} parameter", f"sensitivity_parameter{number}", None, note)
        label = Item("   its values (blank: around today's)", replace(LABEL, size=9, colour=design.GREY))
        first = page.row(label, *[Item(None, _NUMBER)] * SENSITIVITY_COLUMNS)[1]
        page.define(f"input_sensitivity_values{number}", replace(first, width=SENSITIVITY_COLUMNS))

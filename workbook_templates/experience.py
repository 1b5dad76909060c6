"""The cells that bring pasted claims to next year, and the sheet that shows each step."""

from dataclasses import replace

from openpyxl import Workbook

from workbook_templates.problem_inputs import POSITIVE, add_input
from xlins.analysis.experience.steps import HEADINGS
from xlins.inputs.claims.losses.adjustments import HEADINGS as ADJUSTMENT_HEADINGS
from xlins.workbook.reports.claims_input import NO_YEARS
from xlins.workbook.reports.style import design
from xlins.workbook.reports.style.design import AMBER, COLUMN, INPUT, SUBTITLE, TITLE, Item, Page

_RATE = ("AND(ISNUMBER({0}),ABS({0})<1)", "Type a rate a year, such as 5%.")
_ADJUSTMENT_ROWS = 40
_METHOD = (
    "Adjusted amount = recorded amount × trend × index × development, for the claims kept. Trend is the "
    "year's average of (1 + rate)^(days to the trend date / 365.25), by amount. Claims a year = claims kept "
    "× count development × next year's exposure / (exposure × part of year); for all years, each side is "
    "summed first."
)


def add_reading_inputs(page: Page) -> None:
    page.heading("Reading the pasted claims (all optional)", new_page=True)
    add_input(
        page, "Column of amounts", "column", None, "A heading or a letter, if several could be the loss."
    )
    add_input(
        page, "Column of weights", "weights", None, "A heading or a letter, or none to count each row once."
    )
    add_input(page, "Column of dates", "date", None, "The date or year of loss, if several could be.")
    for label, key, how, choices in (
        ("Order of dates", "date_order", "For dates stored as text, such as 01/02/03.", "dmy,mdy,ymd"),
        ("Decimal mark", "decimal", "For numbers stored as text, such as 1,234.", "point,comma"),
        ("Skip", "skip", "Leave out, and list, rows with such an amount.", "text,negative,text negative"),
    ):
        page.drop_down(add_input(page, label, key, None, how), f'"{choices}"', strict=True)
    add_input(page, "Keep rows where", "where", None, "Such as Line=Auto; Status=Closed")
    add_input(page, "Add up rows by", "group_by", None, "The heading of the claim or event number, or year.")
    add_input(page, "Years simulated", "years", None, "For a period table that has no weights.", POSITIVE)

    page.heading("From the claims to next year (all optional)")
    add_input(
        page,
        "Experience from",
        "from",
        None,
        "A date or a year. For the frequency, set Claims a year to observed.",
    )
    add_input(page, "Experience to", "to", None, "Its last day or year.")
    trend = add_input(
        page, "Trend a year", "trend", None, "Claims inflation. See also the Adjustments sheet.", _RATE
    )
    page.sheet[trend.address].number_format = "0.0#%"
    add_input(page, "Trend to", "trend_to", None, "A date, such as the middle of the year to be insured.")


def add_experience(workbook: Workbook) -> None:
    """The sheets Adjustments and Experience."""
    page = Page(workbook, "Adjustments", (19,) * len(ADJUSTMENT_HEADINGS), AMBER, gutter=False)
    page.line("Adjustments by year", TITLE)
    page.line(
        "Optional, for dated claims. Give a row for each year of the experience, and a last row for the "
        "year to be insured, with its index and exposure. Development and count development are factors to "
        "ultimate. Leave a column empty to skip it.",
        SUBTITLE,
    )
    cell = replace(INPUT, align="right")
    start = page.row(*(Item(text, replace(cell, bold=True)) for text in ADJUSTMENT_HEADINGS))[0]
    for _ in range(_ADJUSTMENT_ROWS):
        page.row(*[Item(None, cell)] * len(ADJUSTMENT_HEADINGS), height=15)
    page.define("input_adjust", replace(start, height=5 * _ADJUSTMENT_ROWS, width=len(ADJUSTMENT_HEADINGS)))

    page = Page(workbook, "Experience", (12, 8, 9, 16, 9, 9, 13, 9, 16, 13, 13, 14), design.TEAL)
    page.sheet.page_setup.orientation = "landscape"
    page.title("From the claims to next year's loss")
    page.line(NO_YEARS, replace(design.LABEL, border=SUBTITLE.border), "result_experience_note")
    page.line(_METHOD, SUBTITLE)
    factor, count = replace(COLUMN, number_format="0.0000_)"), replace(COLUMN, number_format="#,##0 ")
    two_places = replace(COLUMN, number_format="#,##0.00 ")
    styles = (
        *(replace(COLUMN, number_format="General"), two_places, count, COLUMN, factor, factor, factor, count),
        *(COLUMN, factor, replace(COLUMN, number_format="General"), two_places),
    )
    table = page.table("result_experience", list(zip(HEADINGS, styles, strict=True)))
    page.sheet.row_dimensions[table.top - 1].height = 32

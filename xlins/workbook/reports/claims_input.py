"""A template's pasted claims, read with the options in its input cells, and shown year by year."""

from typing import Any

from xlins.analysis.experience.steps import HEADINGS
from xlins.analysis.fitting.pareto_tail import TailFit
from xlins.errors import XlinsError
from xlins.inputs.cells.arguments import read_count
from xlins.inputs.claims.losses.result import Claims
from xlins.inputs.claims.options import NAMES, OBSERVED
from xlins.inputs.claims.reading import claims_from_grid
from xlins.inputs.values import is_blank
from xlins.workbook.reports.input_cells import InputCells
from xlins.workbook.reports.results import Table
from xlins.workbook.reports.style.number_formats import column_format, decimals_for

CLAIMS = "claims"
_WARNING = "Warning: "
NO_YEARS = "The loss does not come from dated claims, so there is nothing to show by year."
# The one-cell inputs that serve only for reading claims. Each is optional.
READING_INPUTS = tuple(
    name for name in NAMES if name not in ("adjust", "threshold", "tail_above", "frequency", "basis")
)


def source_with_warnings(source: str, claims: Claims | None, *more: str) -> str:
    """For input_source. The pasted claims are tidy, so a run could not find the file's faults again.

    The steps are left out: they would be wrong as soon as an input changed.
    """
    for step in claims.steps if claims else ():
        source = source.replace(f" {step}", "")
    model = claims and claims.severity.severity_model
    refitted = set(model.warnings) - set(model.body.warnings) if isinstance(model, TailFit) else ()
    warnings = [each for each in claims.warnings if each not in refitted] if claims else []
    return f" {_WARNING}".join([source, *warnings, *more]).strip()


def stated_source(inputs: InputCells) -> str:
    return inputs.text("source").partition(_WARNING)[0].strip()


def recall_warnings(inputs: InputCells) -> None:
    """Put first in `inputs.notes` those that came with the source, until the user deletes them there."""
    recalled = (each.strip() for each in inputs.text("source").split(_WARNING)[1:])
    # One that the run found again names an input cell where the file's named a flag.
    found = {each.replace("input_", "--").replace("_", "-") for each in inputs.notes}
    inputs.notes[:0] = [
        f"When the file was read: {each}" for each in recalled if each.replace("_", "-") not in found
    ]


def note_unused(inputs: InputCells) -> None:
    """For a template whose loss is not the pasted claims."""
    if inputs.starts_filled("claims", skip_rows=1):
        inputs.notes.append(f"The pasted claims were not used. To use them, set the loss to: {CLAIMS}")
    unused = [name for name in READING_INPUTS if inputs.cell(name) is not None]
    if unused := unused + ["adjust"] * inputs.starts_filled("adjust", skip_rows=1):
        inputs.notes.append(
            f"{', '.join(map(inputs.where, unused))} applies only to pasted claims, and was not used."
        )


def pasted_claims(inputs: InputCells, basis: str | None) -> Claims:
    """Its warnings go first in `inputs.notes`."""
    area = inputs.area("claims")
    if area is None:
        raise XlinsError(
            f"{inputs.where('loss')} says {CLAIMS}, but no range is named input_claims. Name one."
        )
    block = inputs.block("claims")
    if all(
        is_blank(cell) or (row == 0 and isinstance(cell, str))
        for row, cells in enumerate(block.rows)
        for cell in cells
    ):
        raise XlinsError(
            f"{inputs.where('loss')} says {CLAIMS}, but there are none. Paste them from {area.cell(1)} down, "
            "or choose another loss."
        )
    options: dict[str, Any] = {name: inputs.cell(name) for name in READING_INPUTS}
    if inputs.starts_filled("adjust", skip_rows=1):
        options["adjust"] = inputs.block("adjust")
    frequency, is_observed = inputs.cell("frequency"), inputs.text("frequency").lower() == OBSERVED
    if frequency is not None:
        options["frequency"] = OBSERVED if is_observed else read_count(frequency, inputs.where("frequency"))
    # Otherwise the threshold is for a fit alone, which reads it for itself.
    if is_observed or any(options.get(name) is not None for name in ("trend", "adjust", "from", "to")):
        options["threshold"] = inputs.number("threshold")
    if inputs.cell("policy_limit") and (options["trend"] is not None or "adjust" in options):
        raise XlinsError(
            f"Trend and adjustments move {inputs.where('policy_limit')} to another level in each year, "
            "which a fit cannot allow for. Clear it, or them."
        )
    purpose: Any = "fit and solve" if inputs.text("fit") else "solve"
    claims = claims_from_grid(block, f"sheet {area.sheet}", options | {"basis": basis}, purpose, "input_")
    inputs.notes[:0] = claims.warnings
    return claims


def experience_results(claims: Claims | None) -> tuple[str, Table]:
    """What goes in result_experience_note and result_experience."""
    years = claims.years if claims else []
    formats: list[str | None] = [None] * len(HEADINGS)
    for across, heading in enumerate(HEADINGS):
        if heading.endswith("amount") and (
            amounts := [float(value) for row in years if (value := row[across])]
        ):
            formats[across] = column_format(amounts, decimals_for(abs(amounts[-1]) / len(years)))
    return claims.summary if claims and years else NO_YEARS, Table(years, formats, labels=[0])

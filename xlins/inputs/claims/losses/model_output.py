"""Event tables, period tables and return-period curves, each as a year's loss."""

import re
from collections.abc import Sequence

import numpy as np

from xlins.analysis.modelled.curves import ReturnPeriodCurve
from xlins.analysis.modelled.events import Events
from xlins.analysis.modelled.secondary import SD_TOLERANCE, with_secondary_uncertainty
from xlins.errors import XlinsError
from xlins.inputs.claims.losses.result import Reading, Restated
from xlins.inputs.claims.model_columns import curve_type
from xlins.inputs.claims.options import Options
from xlins.inputs.claims.rows.selection import named_column
from xlins.inputs.claims.rows.verdicts import NOTE, Rows
from xlins.inputs.tables.body import counted
from xlins.inputs.tables.header_row import heading_text
from xlins.inputs.tables.numbers import Floats, Indices, read_column
from xlins.model.catalogue import as_count, write_notation
from xlins.model.losses.sample import Sample
from xlins.money import rough

_ONE_IN = re.compile(r"(?i)^\s*1\s*(?:in|:|/|-in-)\s*|[\s-]*(?:years?|yrs?|y)\s*$")
_STATISTIC = re.compile(r"(?i)\s*(?:aal|average|mean|pure premium|sd|std|standard dev|cv|cov)")
_WEIGHT_ROUNDING = 5e-7  # Oasis writes six decimals


def _losses(rows: Rows, columns: Sequence[int]) -> tuple[Floats, tuple[str, ...]]:
    names = tuple(rows.body.table.headings[at] for at in columns)
    return np.column_stack([rows.numbers(at) for at in columns]), names


def events_from(rows: Rows, losses: Floats, rates: Floats, names: tuple[str, ...]) -> Reading:
    if not rates.any():
        raise XlinsError(f"{rows.body.table.name} has no event with a rate above zero.")
    events = Events(losses, names, rates)
    count = as_count(write_notation("poisson", [("mean", float(rates.sum()))]))
    rows.notes.append(f"It is an event table: events come independently, {rough(rates.sum())} a year in all.")
    restated = Restated({"loss": events.amounts, "rate": rates})
    return Reading("events", Sample(events.amounts, rates), count, events=events, restated=restated)


def read_events(rows: Rows, roles: dict[str, int], loss_columns: Sequence[int], options: Options) -> Reading:
    table = rows.body.table
    (losses, names), rates = _losses(rows, loss_columns), rows.chances(roles["rate"])
    if options.group_by is not None:
        group = rows.groups(named_column(table, options.group_by, "--group-by"))
        losses = np.column_stack([np.bincount(group, column) for column in losses.T])
        rates = _shared(rows, roles["rate"], group, rates)
        rows.notes.append(f"The rows were added up into {counted(rates.size, '{}', 'event')}.")
    elif "event" in roles and (repeats := rows.repeated(roles["event"])).size:
        rows.warnings.append(
            f"An event is repeated ({rows.named(repeats)}), and each row was read as an event of its own. If "
            f"they are parts of one loss, give --group-by {table.label(roles['event'])}."
        )
    reading = events_from(rows, losses, rates, names)
    if "sd" in roles and "exposure" in roles and options.group_by is None and len(loss_columns) == 1:
        _add_uncertainty(rows, roles, reading, rates, losses[:, 0])
    elif "sd" in roles:
        why = "there is no exposed value" if "exposure" not in roles else "the losses were added up"
        rows.warnings.append(
            f"Column {table.label(roles['sd'])} was not used, as {why}. Each event has its mean loss, which "
            "understates the tail."
        )
    return reading


def _add_uncertainty(
    rows: Rows, roles: dict[str, int], reading: Reading, rates: Floats, means: Floats
) -> None:
    # Vendors split the standard deviation in two parts, which add.
    parts = [roles[role] for role in ("sd", "correlated_sd") if role in roles]
    sds, exposures = np.sum([rows.numbers(at) for at in parts], axis=0), rows.numbers(roles["exposure"])
    for row in np.flatnonzero(rows.used)[means > exposures * (1 + 1e-6)][:1].tolist():
        raise XlinsError(
            f"{rows.body.place(row, roles['exposure'])} is below the event's mean loss. Correct it, or "
            "delete the column to use the mean losses alone."
        )
    spread = with_secondary_uncertainty(rates, means, sds, np.maximum(exposures, means))
    reading.severity = spread.loss
    reading.restated = Restated({"loss": means, "rate": rates, "sd": sds, "exposure": exposures})
    label = rows.body.table.label
    rows.notes.append(
        f"Each event's loss is a beta distribution up to {label(roles['exposure'])}, with the standard "
        f"deviation {' + '.join(map(label, parts))}."
    )
    if spread.too_wide:
        rows.warnings.append(
            f"For {counted(spread.too_wide, '{}', 'event')}, the standard deviation is more than the mean "
            "and the exposed value allow. It was lowered to just under that limit."
        )
    if spread.sd_error > SD_TOLERANCE:
        rows.warnings.append(
            f"The events' distributions lie on a grid, which moves the year's standard deviation by "
            f"{spread.sd_error:.1%}."
        )


def _shared(rows: Rows, column: int, group: Indices, values: Floats) -> Floats:
    """The one value that the rows of each group have."""
    shared = np.empty(group.max() + 1)
    shared[group[::-1]] = values[::-1]
    for row in np.flatnonzero(rows.used)[shared[group] != values][:1].tolist():
        raise XlinsError(
            f"{rows.body.place(row, column)} differs from an earlier row of the same event or period. "
            "Make them agree, or choose rows with --where."
        )
    return shared


def read_periods(rows: Rows, roles: dict[str, int], loss_columns: Sequence[int], options: Options) -> Reading:
    table = rows.body.table
    if "period" not in roles:
        raise XlinsError(f'{table.name} has weights for periods, but no periods. Head their column "period".')
    (losses, names), numbers = _losses(rows, loss_columns), rows.numbers(roles["period"])
    found, periods = np.unique(numbers, return_inverse=True)
    if options.group_by is not None:
        key = rows.groups(named_column(table, options.group_by, "--group-by"))
        _, first, group = np.unique(periods * (key.max() + 1) + key, return_index=True, return_inverse=True)
        losses = np.column_stack([np.bincount(group, column) for column in losses.T])
    elif "event" in roles:
        _check_pairs(rows, periods, rows.groups(roles["event"]))
    weights = None
    if "period_weight" in roles:
        weights = _shared(rows, roles["period_weight"], periods, rows.chances(roles["period_weight"]))
    periods = periods if options.group_by is None else periods[first]
    years = _number_of_years(rows, found, weights, options.years)
    chances = np.full(found.size, 1 / years) if years else weights
    assert chances is not None
    events = Events(losses, names, None, periods, chances, years)
    rows.notes.append(
        f"It is a period table of {years:,} years, {years - found.size:,} of which have no row and no loss."
        if years
        else f"It is a period table, whose years with no row have a chance of {rough(1 - chances.sum())}."
    )
    if "sd" in roles:
        rows.warnings.append(
            f"Column {table.label(roles['sd'])} was not used. Each event has its mean loss, which "
            "understates the tail; a table of sampled losses does not."
        )
    plain = {"loss": events.amounts, "period": found[periods]}
    restated = (
        Restated(plain, {"years": years}) if years else Restated(plain | {"period weight": chances[periods]})
    )
    if options.basis != "per_claim":
        return Reading("periods", events.year_total(), events=events, restated=restated)
    frequency, severity = events.each_event()
    rows.notes.append(f"Each row is one event. {frequency.reason}")
    return Reading("periods", severity, frequency.model, events=events, restated=restated)


def _check_pairs(rows: Rows, periods: Indices, events: Indices) -> None:
    """An event may come twice in a simulated year, but not as a rule."""
    pairs = np.unique(periods * (events.max() + 1) + events).size
    if pairs < 0.9 * periods.size:
        rows.warnings.append(
            f"{periods.size - pairs:,} rows repeat an event within its period, and were added to the year's "
            "loss. If they are other samples or views of it, choose one with --where; if they are its "
            "parts, give --group-by the event."
        )


def _number_of_years(rows: Rows, found: Floats, weights: Floats | None, stated: int | None) -> int | None:
    """None if the periods differ in weight."""
    name = rows.body.table.name
    if weights is not None and not (
        weights.min() > 0 and weights.sum() <= 1 + _WEIGHT_ROUNDING * weights.size
    ):
        raise XlinsError(
            f"{name} has period weights from {weights.min():g} that sum to {weights.sum():.9g}. Give each "
            "period's probability, or delete the column and give --years."
        )
    if weights is not None and np.ptp(weights) > 0:
        if stated:
            raise XlinsError(f"{name} gives each period a weight of its own. Leave --years out.")
        return None
    if weights is None and not stated:
        raise XlinsError(
            f"{name} is a period table with losses in {found.size:,} years, the last numbered "
            f"{found[-1]:.0f}. Years with no loss have no row, so give their full number with --years. To "
            "read each row as a claim, give --weights none."
        )
    years = stated or round(1 / float(weights[0]))  # type: ignore[index]
    if weights is not None and abs(weights[0] - 1 / years) > _WEIGHT_ROUNDING:
        if not stated:
            return None
        raise XlinsError(
            f"--years is {years:,}, but {name} gives each a weight of {weights[0]:g}. Leave it out."
        )
    if weights is not None and not stated and abs(weights[0] * years - 1) > 1e-9:
        rows.warnings.append(
            f"The weight {weights[0]:g} may be rounded. If there are not {years:,} years, give --years."
        )
    span = found[-1] - found[0] + 1
    if span > years:
        raise XlinsError(
            f"{name} has periods from {found[0]:.0f} to {found[-1]:.0f}, more than {years:,}. Correct "
            "--years."
        )
    return years


def read_curve(rows: Rows, roles: dict[str, int], loss_column: int) -> Reading:
    body = rows.body
    points = body.cells(roles.get("return_period", roles.get("exceedance", 0)))
    rows.leave_out([row for row, cell in enumerate(points) if _STATISTIC.match(str(cell))], NOTE)
    used = np.flatnonzero(rows.used)
    losses = rows.numbers(loss_column)
    if "return_period" in roles:
        at = roles["return_period"]
        cells = [_ONE_IN.sub("", cell) if isinstance(cell, str) else cell for cell in body.cells(at)]
        periods = read_column(
            [cells[row] for row in used], lambda index: body.place(used[index], at), body.table.style
        )
        chances = np.divide(1.0, periods, out=np.full(periods.size, np.inf), where=periods > 0)
    else:
        at = roles["exceedance"]
        chances = rows.chances(at)
    for row in used[~((chances > 0) & (chances <= 1))][:1].tolist():
        raise XlinsError(
            f"{body.place(row, at)} gives no chance a year above 0 and up to 1. Give a return period of a "
            "year or more, or a probability."
        )
    order = np.argsort(-chances, kind="stable")
    chances, losses = chances[order], losses[order]
    for row in used[order][1:][(np.diff(chances) == 0) | (np.diff(losses) < 0)][:1].tolist():
        raise XlinsError(
            f"{body.place(row, at)} repeats a point, or has a smaller loss than a commoner one, so the rows "
            'are not one curve. Choose one with --where; for separate events, give a column headed "rate".'
        )
    _check_curve_type(rows, [at, loss_column])
    rows.notes.append(
        "It is a return-period curve. Between its points the loss is linear in the logarithm of the return "
        "period, starting from no loss at one year."
    )
    if chances[0] < 0.5 and losses[0] > 0:
        rows.warnings.append(
            f"The curve starts at {1 / chances[0]:,.6g} years, so the losses of commoner years are assumed. "
            "Add points for them, if the deductible may be that low."
        )
    rows.warnings.append(
        f"The curve ends at {1 / chances[-1]:,.6g} years. No loss is assumed to exceed its last point, "
        f"{losses[-1]:,.10g}."
    )
    restated = Restated({"loss": losses, "exceedance probability": chances})
    return Reading("curve", ReturnPeriodCurve(chances, losses), restated=restated)


def _check_curve_type(rows: Rows, columns: list[int]) -> None:
    table, at = rows.body.table, curve_type(rows.body.table)
    said = " ".join(table.headings[column] for column in columns).lower()
    code = "" if at is None else heading_text(rows.body.row(int(rows.used.argmax()))[at]).lower()
    if code in ("2", "4") or re.search("tvar|tce", f"{said} {code}"):
        raise XlinsError(
            f"{table.name}: this curve gives the average loss beyond each return period (TVaR), not the "
            "loss at it. Choose the year's total (AEP, which Oasis numbers EPType=3)."
        )
    if code == "1" or re.search("oep|occurrence", f"{said} {code}"):
        rows.warnings.append(
            "This curve is of the year's largest event (OEP), so it leaves out the year's other events. "
            "The year's total is the AEP curve, which Oasis numbers EPType=3."
        )

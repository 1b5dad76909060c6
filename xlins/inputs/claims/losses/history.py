"""A list of past claims: grouped, dated and brought to next year's level, as the options ask."""

from dataclasses import replace
from typing import Any

import numpy as np

from xlins.analysis.experience.steps import Adjustments, Experience, Steps
from xlins.analysis.experience.years import Days, Period, calendar_years
from xlins.errors import XlinsError
from xlins.inputs.claims.losses.adjustments import read_adjustments
from xlins.inputs.claims.losses.dating import Dating, date_claims
from xlins.inputs.claims.losses.result import Reading, Restated
from xlins.inputs.claims.model_columns import role_column
from xlins.inputs.claims.options import OBSERVED, Options
from xlins.inputs.claims.rows.checks import check_repeats, check_valuations
from xlins.inputs.claims.rows.keys import Keys, is_year_column
from xlins.inputs.claims.rows.selection import named_column
from xlins.inputs.claims.rows.verdicts import NEGATIVE, Rows
from xlins.inputs.tables.body import counted
from xlins.inputs.tables.numbers import Floats, Mask
from xlins.model.losses.sample import Sample
from xlins.money import rough

_YEAR = "year"
_CANCELS = 1e-9  # of the payments: what is left when recoveries take them all back
# A stretch in which this many claims were due, and none came, is probably not part of the experience.
_DUE_IN_A_GAP = 7
_SHORTEST_GAP = 45  # days: holidays make shorter ones
_AN_EVENT = 10  # claims on one day, if they are also a tenth of all


def read_history(rows: Rows, column: int, keys: Keys, options: Options) -> Reading:
    table = rows.body.table
    group_at = None
    if options.group_by is not None and (options.group_by.lower() != _YEAR or table.find(_YEAR) is not None):
        group_at = named_column(table, options.group_by, "--group-by")
    by_year = options.group_by is not None and (group_at is None or is_year_column(table, group_at))
    if by_year and group_at is not None and options.date is None:
        options = replace(options, date=options.group_by)
    needing = options.needing_dates + ["--group-by year"] * by_year
    claims = _Claims(rows, rows.numbers(column, signed=options.group_by is not None))
    dating = date_claims(rows, keys, options, needing)
    claims.days = dating.days if dating else None
    if group_at is not None and not by_year:
        claims.add_up(group_at, "negative" in options.skip)
    elif not by_year:
        check_repeats(rows, keys)
    if by_year or claims.amounts.size < rows.used.sum():
        check_valuations(rows)
    if dating is None:
        if options.group_by is None and options.frequency is None and not options.is_unweighted:
            _check_events(rows)
        if options.threshold:
            claims.drop_unreported(options.threshold)
        return claims.as_recorded(options)
    return _experience(claims, dating, options, needing, by_year)


def _check_events(rows: Rows) -> None:
    """Undated rows may be a model's, without what would make a year of them."""
    table, at = rows.body.table, role_column(rows.body.table, "period")
    if at is not None and (periods := table.rough_numbers(at)).size and (np.diff(periods) != 1).any():
        rows.warnings.append(
            f"Column {table.label(at)} was not read, so each row is one equally likely loss. If it numbers "
            "simulated years, give how many there are with --years."
        )
    elif (at := role_column(table, "event")) is not None:
        rows.warnings.append(
            f"The table has {table.label(at)} but no rates, periods or dates, so each row was read as one "
            'equally likely loss. For a year\'s loss, add a column headed "rate" or "period".'
        )


class _Claims:
    """The claims that are left, each of one or more rows."""

    def __init__(self, rows: Rows, amounts: Floats) -> None:
        self.rows, self.amounts = rows, amounts
        self.days: Days | None = None
        self._rows = np.flatnonzero(rows.used)
        self._claim_of = np.arange(amounts.size)  # of each of those rows

    def add_up(self, column: int, skip_negative: bool) -> None:
        rows = self.rows
        group = self._claim_of = rows.groups(column)
        sums, sizes = np.bincount(group, self.amounts), np.bincount(group, np.abs(self.amounts))
        self.amounts = np.where(np.abs(sums) <= _CANCELS * sizes, 0.0, sums)
        if self.days is not None:
            earliest = np.full(sums.size, np.datetime64("NaT"), "datetime64[D]")
            np.fmin.at(earliest, group, self.days)
            self.days = earliest
        rows.notes.append(
            f"The rows were added up by {rows.body.table.label(column)} into "
            f"{counted(sums.size, '{}', 'claim')}."
        )
        if (negative := self.amounts < 0).any() and not skip_negative:
            raise XlinsError(
                f"{rows.body.table.name}: a claim adds up to {self.amounts[negative][0]:,.15g} "
                f"({rows.named(self._rows[group == negative.argmax()])}), which is negative. Correct it, or "
                "give --skip negative to leave such claims out."
            )
        self.drop(negative, NEGATIVE)

    def drop(self, claims: Mask, reason: str) -> None:
        if not claims.any():
            return
        gone = claims[self._claim_of]
        self.rows.leave_out(self._rows[gone], reason)
        self._rows, self._claim_of = self._rows[~gone], (np.cumsum(~claims) - 1)[self._claim_of[~gone]]
        self.amounts = self.amounts[~claims]
        self.days = None if self.days is None else self.days[~claims]
        if not self.amounts.size:
            raise XlinsError(f"{self.rows.body.table.name} has no claims left. {self.rows.skipped()}")

    def drop_unreported(self, threshold: float) -> None:
        if (below := self.amounts < threshold).any():
            self.rows.warnings.append(
                f"The threshold says that claims below {threshold:,.15g} were not recorded, but "
                f"{counted(int(below.sum()), '{}', 'claim')} below it "
                f"{'was' if below.sum() == 1 else 'were'}. They were left out."
            )
        self.drop(below, "{} below the threshold")

    def by_row(self, amounts: Floats) -> Floats:
        """Each claim's amount, in its first row."""
        spread = np.full(len(self.rows.body), np.nan)
        is_grouped = self._rows.size > amounts.size
        spread[self._rows[np.unique(self._claim_of, return_index=True)[1]] if is_grouped else self._rows] = (
            amounts
        )
        return spread

    def undated_row(self) -> int | None:
        assert self.days is not None
        return next(iter(self._rows[np.isnat(self.days)[self._claim_of]].tolist()), None)

    def as_recorded(self, options: Options) -> Reading:
        sample = _sample(self.amounts, self.rows)
        return Reading("claims", sample, threshold=options.threshold, amounts=self.by_row(self.amounts))


def _sample(amounts: Floats, rows: Rows) -> Sample:
    try:
        return Sample(amounts)
    except XlinsError as refusal:
        raise type(refusal)(f"{rows.body.table.name}: {refusal}") from None


def _experience(
    claims: _Claims, dating: Dating, options: Options, needing: list[str], by_year: bool
) -> Reading:
    rows = claims.rows
    if options.threshold:
        claims.drop_unreported(options.threshold)
    assert claims.days is not None
    if not needing:
        return _as_recorded(claims, claims.days, options)
    if (row := claims.undated_row()) is not None:
        raise dating.missing(row, needing[0])
    period = Period.around(claims.days, options.start, options.end)
    claims.drop((claims.days < period.start) | (claims.days > period.end), "{} outside the experience period")
    adjustments = Adjustments() if options.adjust is None else read_adjustments(options.adjust)
    steps = Steps(options.trend or 0.0, options.trend_to, adjustments, options.threshold)
    experience = Experience(claims.amounts, claims.days, period, steps, yearly=dating.yearly)
    reading = Reading("claims", Sample([0.0]), None, experience.threshold, experience.table())
    reading.restated = _restated(claims, dating, period, steps, options, by_year)
    reading.amounts = claims.by_row(experience.amounts)
    _describe(rows, dating, period, steps, experience)
    if options.is_observed or by_year:
        _check_period(rows, period, claims.days, dating.yearly)
    elif unused := sorted(adjustments.factors.keys() & {"exposure", "count_development"}):
        rows.warnings.append(
            f"The adjustments' {' and '.join(unused)} played no part: give --frequency {OBSERVED}."
        )
    claims.drop(~experience.kept, "{} below the adjusted threshold")
    reading.severity = (
        _year_totals(rows, experience, options)
        if by_year
        else _sample(experience.amounts[experience.kept], rows)
    )
    if options.is_observed:
        reading.count, reason = experience.frequency()
        rows.note_step(f"There are {rough(reading.count.mean)} claims a year on average. {reason}")
    elif not by_year:
        reading.claims_a_year = _several_a_year(claims.days)
    return reading


def _as_recorded(claims: _Claims, days: Days, options: Options) -> Reading:
    """No option rests on the dates, so they serve only for the table by year."""
    reading = claims.as_recorded(options)
    if (dated := ~np.isnat(days)).any():
        period = Period.around(days[dated], None, None)
        reading.years = Experience(claims.amounts[dated], days[dated], period, Steps()).table()
        reading.claims_a_year = _several_a_year(days[dated])
        if not dated.all():
            claims.rows.notes.append(
                f"The table by year lacks {counted(int((~dated).sum()), '{} with no date', 'claim')}."
            )
    return reading


def _several_a_year(days: Days) -> float | None:
    years = calendar_years(days)
    counts = np.bincount(years - years.min())
    return float(counts.mean()) if counts.max() > 1 else None


def _year_totals(rows: Rows, experience: Experience, options: Options) -> Sample:
    name, period, totals = rows.body.table.name, experience.period, experience.totals
    if options.frequency is not None:
        raise XlinsError(
            "Grouping by year gives a year's loss already. Leave out --frequency, or --group-by."
        )
    if period.shares[-1] < 1:
        raise XlinsError(
            f"The period {period} ends in a part of a year. To group by year, give --to a year's end."
        )
    if (totals < 0).any():
        raise XlinsError(
            f"{name}: {period.years[int(totals.argmin())]} adds up to less than zero. Correct it."
        )
    rows.notes.append(
        f"The rows were added up into {counted(totals.size, '{}', 'year')}; one with no row is zero."
    )
    return _sample(totals, rows)


def _describe(rows: Rows, dating: Dating, period: Period, steps: Steps, experience: Experience) -> None:
    rows.note_step(f"The experience period is {period}, by {dating.source}.")
    if steps.trend_to is not None:
        start = "the middle of each claim's year" if dating.yearly else "each claim's date"
        rows.note_step(
            f"Amounts are trended at {100 * steps.trend:.6g}% a year, from {start} to {steps.trend_to}."
        )
    if factors := steps.adjustments.factors:
        given = steps.adjustments
        levels = [
            f", whose {name} is {given.next_year(name):,.10g}"
            for name in ("index", "exposure")
            if max(given.years) in factors.get(name, ())
        ]
        rows.note_step(
            f"Adjusted for {', '.join(factors).replace('_', ' ')}, to {max(given.years)}{''.join(levels)}."
        )
    if steps.trend and "index" in factors:
        rows.warnings.append(
            "Both a trend and an index were applied. Check that they do not count the same inflation twice."
        )
    if experience.threshold and experience.threshold != steps.threshold:
        rows.note_step(
            f"That moves the threshold of {steps.threshold:,.15g} to {rough(experience.threshold)} at the "
            "most, and only claims that reach this are kept."
        )


def _check_period(rows: Rows, period: Period, days: Days, yearly: bool) -> None:
    """A stretch with no claims, where many were due, lowers the frequency and is probably not experience."""
    distinct, counts = np.unique(days, return_counts=True)
    if not yearly and distinct.size > _AN_EVENT and counts.max() >= max(_AN_EVENT, days.size / 10):
        rows.warnings.append(
            f"{counts.max():,} claims are dated {distinct[counts.argmax()]}, and were counted as "
            "independent. If they are one event, give --group-by the date or the event."
        )
    marks = np.concatenate([[period.start], distinct, [period.end]])
    gaps = np.diff(marks).astype(float)
    if yearly:
        gaps -= np.concatenate([[183], np.full(gaps.size - 2, 366), [184]])
    # Of many gaps within the period, the longest is long by chance alone.
    due = gaps * days.size / float((period.end - period.start).astype(int) + 1)
    due[1:-1] -= np.log(days.size)
    if stretches := [
        f"{marks[at]} to {marks[at + 1]}"
        for at in np.flatnonzero((due > _DUE_IN_A_GAP) & (gaps > _SHORTEST_GAP))
    ]:
        rows.warnings.append(
            f"There are no claims from {', or from '.join(stretches[:3])}, though many were due. If the "
            "records do not cover that time, the year's loss is too low: set the period with --from and "
            "--to."
        )


def _restated(
    claims: _Claims, dating: Dating, period: Period, steps: Steps, options: Options, by_year: bool
) -> Restated:
    assert claims.days is not None
    columns: dict[str, Any] = (
        {"amount": claims.amounts, "year": claims.days.astype("datetime64[Y]").astype(str).astype(float)}
        if dating.yearly
        else {"date": claims.days, "amount": claims.amounts}
    )
    settings: dict[str, float | str | None] = {
        "from": str(period.start),
        "to": str(period.end),
        "trend": options.trend,
        "trend_to": None if steps.trend_to is None else str(steps.trend_to),
        "threshold": steps.threshold,
        "group_by": _YEAR if by_year else None,
        "frequency": OBSERVED if options.is_observed else None,
    }
    years = sorted(steps.adjustments.years)
    factors = {name: [*map(given.get, years)] for name, given in steps.adjustments.factors.items()}
    return Restated(
        columns,
        {name: value for name, value in settings.items() if value is not None},
        {"year": [*map(float, years)], **factors} if factors else {},
    )

"""What reading claims gives: a loss, and an account of how it came about."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from xlins.analysis.experience.steps import YearRow
from xlins.analysis.modelled.events import Events
from xlins.inputs.claims.rows.verdicts import EMPTY, Rows
from xlins.inputs.tables.table import Table
from xlins.inputs.values import Cell
from xlins.model.losses.loss import Loss
from xlins.model.losses.totals.counts import Count
from xlins.model.losses.totals.per_claim import PerClaim
from xlins.numerics.arrays import Array

Kind = Literal["claims", "weighted", "bands", "events", "periods", "curve", "register"]


@dataclass(frozen=True)
class Restated:
    """Plain columns, and options by name, that give the same loss when they are read again."""

    columns: Mapping[str, Array]
    options: Mapping[str, float | str] = field(default_factory=dict)
    adjustments: Mapping[str, list[float | None]] = field(default_factory=dict)


@dataclass
class Reading:
    """What one kind of table gives, before any stated frequency."""

    kind: Kind
    severity: Loss
    count: Count | None = None
    threshold: float | None = None
    years: list[YearRow] = field(default_factory=list)
    events: Events | None = None
    restated: Restated | None = None
    amounts: Array = field(default_factory=lambda: np.empty(0))  # by row, as used; a group's is in its first
    claims_a_year: float | None = None  # of dated claims, if there are several


@dataclass(frozen=True, eq=False)
class Claims:
    """What `xlins.read_claims` returns.

    Attributes
    ----------
    loss : loss
        `severity`, or with a `count`, a year of them. It carries the `warnings` into every answer.
    used : int
        How many rows were used.
    summary : str
        The rows and columns used, what was skipped, and each step taken. Always show it.
    warnings : tuple of str
        What may make the reading wrong. Show them first.
    kind : str
        "claims", "weighted", "bands", "events", "periods", "curve" or "register".
    severity : loss
        One claim or event; or a year's loss, where the table gives that directly.
    count : count or None
        The number of claims or events a year.
    threshold : float or None
        The reporting threshold at next year's level.
    unit : str or None
        The unit or currency that the file states, such as "$000" or "EUR". It is not applied.
    years : list of list
        For dated claims, a row for each year and one for all, under the headings that `xlins claims` shows.

    Examples
    --------
    >>> import pathlib, xlins
    >>> _ = pathlib.Path("events.csv").write_text("EventId,Rate,Loss\\n1,0.5,100\\n2,0.25,400")
    >>> claims = xlins.read_claims("events.csv")
    >>> claims.kind, claims.count.mean, round(claims.loss.mean, 6)
    ('events', 0.75, 150.0)
    """

    loss: Loss | PerClaim
    used: int
    summary: str
    warnings: tuple[str, ...]
    kind: Kind
    severity: Loss
    count: Count | None
    threshold: float | None
    unit: str | None
    years: list[YearRow] = field(repr=False)
    # For the commands and the report.
    _reading: Reading = field(repr=False)
    _rows: Rows = field(repr=False)

    @property
    def events(self) -> Events | None:
        """The rows of an event table or a period table."""
        return self._reading.events

    @property
    def restated(self) -> Restated | None:
        """The data and options for a workbook to hold, where `severity` alone would hide the steps."""
        return self._reading.restated

    @property
    def steps(self) -> list[str]:
        """The sentences of `summary` that a workbook says anew at each run, from its own inputs."""
        return self._rows.steps

    @property
    def table(self) -> Table:
        return self._rows.body.table

    def verdicts(self, *, used: bool = True) -> Iterator[tuple[int | str, tuple[str, str]]]:
        """Each row by its number, with "used" or "left out", and why. Without `used`, only the latter."""
        rows = self._rows
        for index in np.flatnonzero(~rows.used | used).tolist():
            if rows.reason(index) != EMPTY:
                yield rows.body.row_name(index), rows.verdict(index)

    def marked_rows(self) -> Iterator[tuple[int | str, tuple[str, str], float | None, list[Cell]]]:
        """As `verdicts`, with titles and headers too, and with each row's amount as used and its cells."""
        rows, body = self._rows, self._rows.body
        amounts = np.where(rows.used & (self.kind != "bands"), self._reading.amounts, np.nan).tolist()
        for table, start, end in zip(body.tables, body.sheet_starts, body.sheet_starts[1:], strict=False):
            for number, cells in table.top.items():
                why = "Header." if number in table.header_rows else "Title or unit."
                yield body.numbered(table, number), ("left out", why), None, cells
            for index in range(start, end):
                if rows.reason(index) != EMPTY:
                    amount = None if math.isnan(amounts[index]) else amounts[index]
                    yield body.row_name(index), rows.verdict(index), amount, body.row(index)

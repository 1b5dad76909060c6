"""What a programme protects: lines that are independent models, or the columns of one table."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xlins.analysis.programmes.methods.events import Events, Source, Years, sum_of
from xlins.errors import XlinsError
from xlins.model.catalogue import as_count, as_loss
from xlins.model.losses.discrete import Tops, discretise
from xlins.model.losses.loss import ONE_CLAIM, Loss
from xlins.model.losses.totals.counts import Count
from xlins.model.losses.totals.per_claim import PerClaim
from xlins.numerics.arrays import Array, as_amounts, as_number
from xlins.solver.period import year_of

MAX_LINES = 40  # every event has an amount for every line
Basis = Literal["occurrence", "annual"]
Lines = tuple[int, ...]


class Stream(NamedTuple):
    """Independent claims to one line."""

    line: int
    count: Count  # type: ignore[assignment]
    claim: Loss


class Book(ABC):
    """Named lines, and how their losses come."""

    streams: Sequence[Stream] = ()  # none when the lines are columns of a table
    one_loss = False  # whether a year has a single amount, so that every layer is in effect annual
    warnings: tuple[str, ...] = ()  # from reading or fitting its losses

    def __init__(self, names: Iterable[object]) -> None:
        self.lines = tuple(str(name).strip() for name in names)
        if not 0 < len(self.lines) <= MAX_LINES:
            raise XlinsError(f"There are {len(self.lines)} lines. Give from 1 to {MAX_LINES}.")
        if len({name.casefold() for name in self.lines}) < len(self.lines):
            raise XlinsError(f"Two of the lines {', '.join(self.lines)} have one name. Rename one.")
        self.every_line = tuple(range(len(self.lines)))
        self._totals: dict[Lines, Loss] = {}

    def total(self, lines: Lines | None = None) -> Loss:
        """The year's loss to these lines, or to all."""
        lines = lines or self.every_line
        if lines not in self._totals:
            self._totals[lines] = self._total(lines)
        return self._totals[lines]

    @property
    def insured(self) -> Loss | PerClaim:
        """What the optimum and full cover apply to."""
        return self.total()

    @property
    def thresholds(self) -> dict[int, float]:
        """For each line that has one, the amount below which its claims were not recorded."""
        ordered = sorted((claim.severity_model.threshold, line) for line, _, claim in self.streams)
        return {line: threshold for threshold, line in ordered if threshold}

    def basis(self, line: int) -> Basis:
        """That of a layer that names none."""
        return "annual"

    @abstractmethod
    def columns(self) -> Mapping[str, Sequence[object] | Array]:
        """The table that states it, by heading."""

    @abstractmethod
    def occurrences(self, line: int) -> Literal["known", "one a year", "hidden"]:
        """How much the line says of its separate losses."""

    @abstractmethod
    def events(self, marks: Sequence[float], tops: Tops = ()) -> Events:
        """The possible events, with care where layers start and end: see `discretise`."""

    @abstractmethod
    def _total(self, lines: Lines) -> Loss: ...


class Independent(Book):
    """Lines that each have a model of their own."""

    def __init__(self, losses: Mapping[str, object]) -> None:
        super().__init__(losses)
        self.models = [
            _line_model(name, loss) for name, loss in zip(self.lines, losses.values(), strict=True)
        ]
        self.warnings = tuple(dict.fromkeys(each for model in self.models for each in model.warnings))
        self.streams = [
            Stream(line, *occurrence)
            for line, model in enumerate(self.models)
            for occurrence in getattr(model, "occurrences", None) or [(ONE_CLAIM, model)]
        ]
        self.one_loss = len(self.streams) == 1 and self.streams[0].count is ONE_CLAIM

    @property
    def insured(self) -> Loss | PerClaim:
        return self.models[0] if len(self.models) == 1 else self.total()

    def basis(self, line: int) -> Basis:
        return "occurrence" if self.models[line].basis == "per_claim" else "annual"

    def occurrences(self, line: int) -> Literal["known", "one a year", "hidden"]:
        streams = [stream for stream in self.streams if stream.line == line]
        if any(each.count is ONE_CLAIM and each.claim.upper and not each.claim.exact for each in streams):
            return "hidden"
        return "one a year" if any(stream.count is ONE_CLAIM for stream in streams) else "known"

    def columns(self) -> dict[str, Sequence[object]]:
        return {"line": self.lines, "loss": list(map(str, self.models))}

    def _total(self, lines: Lines) -> Loss:
        insured = [self.models[line].insured for line in lines]
        return sum_of([year_of(count, claim) for claim, count in insured])

    def events(self, marks: Sequence[float], tops: Tops = ()) -> Events:
        claims = [discretise(stream.claim, marks, tops=tops) for stream in self.streams]
        amounts = np.zeros((sum(claim.size for claim in claims), len(self.lines)), order="F")
        sources, start = [], 0
        for stream, claim in zip(self.streams, claims, strict=True):
            rows = slice(start, start := start + claim.size)
            amounts[rows, stream.line] = claim.amounts
            sources.append(Source(stream.count, rows))
        chances = np.concatenate([claim.atoms.chances for claim in claims])
        each = np.arange(start)
        years = Years(each, each, np.ones(start), chances) if self.one_loss else None
        return Events(amounts, chances, sources, years)

    def __str__(self) -> str:
        named = zip(self.lines, self.models, strict=True)
        return "; ".join(f"{name}: {model}" if name else str(model) for name, model in named)


def _line_model(name: str, loss: object) -> Loss | PerClaim:
    try:
        return as_loss(loss)
    except XlinsError as refusal:
        raise type(refusal)(f"The line {name}: {refusal}" if name else str(refusal)) from None


class _Table(Book):
    _events: Events

    def __init__(self, lines: Mapping[str, ArrayLike], basis: str) -> None:
        if not hasattr(lines, "keys"):
            raise XlinsError('Give the lines by name, as in {"property": [...], "marine": [...]}.')
        names = list(lines.keys())
        super().__init__(names)
        columns = [as_amounts(lines[name], f"The loss to {name}") for name in names]
        if len({column.size for column in columns}) > 1:
            raise XlinsError("The lines have different lengths. Give each an amount in every row, or 0.")
        if basis not in ("annual", "occurrence"):
            raise XlinsError(f'The basis is {basis!r:.60}. Give "annual" or "occurrence".')
        self.amounts = np.array(columns).T
        self._basis: Basis = "annual" if basis == "annual" else "occurrence"

    def basis(self, line: int) -> Basis:
        return self._basis

    def _for_each(self, values: ArrayLike, name: str, size: int, each: str) -> Array:
        column = as_amounts(values, f"The {name}")
        if column.size != size or not column.any():
            raise XlinsError(f"Give one {name} for each of the {size:,} {each}, not all zero.")
        return column

    def _total(self, lines: Lines) -> Loss:
        return self._events.total(self.amounts[:, lines].sum(axis=1))

    def events(self, marks: Sequence[float], tops: Tops = ()) -> Events:
        return self._events


class EventTable(_Table):
    """Events that come at Poisson rates, each with a loss to every line.

    Parameters
    ----------
    lines : mapping of str to array_like
        Each line's loss in each event. A pandas DataFrame will do.
    rates : array_like
        The mean number of times that each event comes in a year.
    basis : {"annual", "occurrence"}
        The basis of a layer that names none.

    Raises
    ------
    XlinsError
        If the columns differ in length, or hold anything but amounts.

    Examples
    --------
    >>> import xlins
    >>> storms = xlins.EventTable({"home": [10, 40], "motor": [2, 0]}, rates=[0.1, 0.02])
    >>> round(storms.total().mean, 6)
    2.0
    """

    def __init__(self, lines: Mapping[str, ArrayLike], rates: ArrayLike, *, basis: str = "annual") -> None:
        super().__init__(lines, basis)
        rate = self._for_each(rates, "rate", len(self.amounts), "events")
        self.amounts, rate = self.amounts[rate > 0], rate[rate > 0]
        source = Source(as_count(float(rate.sum())), slice(0, rate.size))
        self._events = Events(self.amounts, rate / rate.sum(), [source])

    def columns(self) -> dict[str, Array]:
        first = {"event": np.arange(len(self.amounts)) + 1.0, "rate": self._events.rates}
        return first | dict(zip(self.lines, self.amounts.T, strict=True))

    def occurrences(self, line: int) -> Literal["known"]:
        return "known"

    def __str__(self) -> str:
        return f"a table of {len(self.amounts):,} events"


class YearTable(_Table):
    """Simulated years, with a loss to every line. Figures on it are sums over its years, with no error.

    Parameters
    ----------
    lines : mapping of str to array_like
        Each line's loss in each row. A pandas DataFrame will do.
    year : array_like, optional
        The year of each row, when rows are events; those of one year stand in the order they came.
        Without it, each row is a year.
    years : int, optional
        The number of years, counting those with no row. It is needed with `year`, unless there
        are `weights`.
    weights : array_like, optional
        The probability of each year that has a row, in ascending order of `year`. What they leave of 1
        is a year with no loss.
    basis : {"annual", "occurrence"}
        The basis of a layer that names none.

    Raises
    ------
    XlinsError
        If the columns differ in length, or the number of years is missing or too small.

    Examples
    --------
    >>> import xlins
    >>> table = xlins.YearTable({"home": [10, 40, 5], "motor": [2, 0, 3]}, year=[1, 1, 7], years=10)
    >>> round(table.total().mean, 6)
    6.0
    """

    def __init__(
        self,
        lines: Mapping[str, ArrayLike],
        *,
        year: ArrayLike | None = None,
        years: int | None = None,
        weights: ArrayLike | None = None,
        basis: str = "annual",
    ) -> None:
        super().__init__(lines, basis)
        rows, self._by_event = np.arange(len(self.amounts)), year is not None
        if np.shape(rows if year is None else year) != rows.shape:
            raise XlinsError(f"Give one year for each of the {rows.size:,} rows.")
        index = rows if year is None else np.unique(year, return_inverse=True)[1]
        listed = int(index.max()) + 1
        if weights is not None:
            chances = self._for_each(weights, "weight", listed, "years that have a row")
            if chances.sum() > 1 + 1e-6 or years is not None:
                raise XlinsError("Give weights that are probabilities, with a sum of at most 1, or years.")
        else:
            number = listed if years is None and year is None else as_number(years, "years")
            if not listed <= number < math.inf:
                raise XlinsError(f"years is {number:g}, but {listed:,} years have a row. Count them all.")
            chances = np.full(listed, 1 / number)
        quiet = 1 - math.fsum(chances)
        chances = np.append(chances, quiet if quiet > 1e-12 else 0.0)
        self._events = Events(self.amounts, np.empty(0), (), Years(index, rows, np.ones(rows.size), chances))

    def columns(self) -> dict[str, Array]:
        years = self._events.years
        assert years
        first = {"year": years.year + 1.0, "event": years.event + 1.0, "weight": years.weights[years.year]}
        first = {key: column for key, column in first.items() if key != "event" or self._by_event}
        return first | dict(zip(self.lines, self.amounts.T, strict=True))

    def occurrences(self, line: int) -> Literal["known", "hidden"]:
        return "known" if self._by_event else "hidden"

    def __str__(self) -> str:
        return f"a table of years with {len(self.amounts):,} rows"


def as_book(loss: object) -> Book:
    """From a table, a mapping of names to independent losses, or one loss."""
    if isinstance(loss, Book):
        return loss
    return Independent(loss if isinstance(loss, Mapping) else {"": loss})

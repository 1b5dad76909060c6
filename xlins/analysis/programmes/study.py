"""What the programmes of one comparison share: the book, its events, and the years made of them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from xlins.analysis.programmes.book import Book
from xlins.analysis.programmes.methods.events import Events, Years
from xlins.analysis.programmes.simulation import CommonYears, tallied
from xlins.analysis.programmes.terms import Programme
from xlins.model.catalogue import as_principle
from xlins.model.contracts.tower import Layer
from xlins.model.losses.loss import Loss
from xlins.model.losses.totals.counts import Count
from xlins.model.premiums.principle import Principle
from xlins.model.utilities.utility import Cara, Utility
from xlins.numerics.arrays import Array
from xlins.solver.period import RISK_LEVEL
from xlins.solver.problem import Problem

_CELLS_IN_A_LAYER = 32  # however thin it is, so that its total is not lumpy
_AT_COST = as_principle("expected_value(theta=0)")


class Study:
    """A book, an insurer and a buyer, ready to value programmes on the same events and the same years.

    Any programme can be valued, but means are at their most accurate for layers with the edges of
    `programmes`. Prices and means need no `utility`; quoted premiums need no `principle`.
    """

    def __init__(
        self,
        book: Book,
        programmes: Iterable[Programme],
        principle: Principle | None = None,
        utility: Utility | None = None,
        *,
        level: float = RISK_LEVEL,
        seed: int = 0,
    ) -> None:
        self.book, self.principle, self.utility = book, principle, utility or Cara(1.0)
        self.programmes, self.level, self.seed = list(programmes), level, seed

    def problem(self, claim: Loss, count: Count, principle: Principle | None = None) -> Problem:
        return Problem(claim, count, principle or _AT_COST, self.utility)

    @cached_property
    def accuracy(self) -> float:
        """That of a certainty equivalent that is not simulated."""
        return self.problem(*self.book.insured.insured).accuracy

    @property
    def why_unbearable(self) -> str:
        return self.utility.why_unbearable(*self.book.insured.insured)

    @cached_property
    def _bands(self) -> set[Layer]:
        treaties = [treaty for programme in self.programmes for treaty in programme.treaties]
        return {treaty.year if self.book.one_loss else treaty.each for treaty in treaties}

    @cached_property
    def _edges(self) -> list[float]:
        return sorted(
            {edge for start, width, _ in self._bands for edge in (start, start + width)} - {math.inf}
        )

    @cached_property
    def events(self) -> Events:
        inside = np.arange(1, _CELLS_IN_A_LAYER) / _CELLS_IN_A_LAYER
        thin = [start + width * inside for start, width, _ in self._bands if width < start / 4]
        return self.book.events(np.concatenate([self._edges, *thin]).tolist(), self._tops)

    @property
    def _tops(self) -> set[tuple[float, float]]:
        """The end of each line's limited layers, on each basis, with the least that is kept below it."""
        towers: dict[object, list[float]] = defaultdict(list)
        for number, programme in enumerate(self.programmes):
            for treaty in programme.treaties:
                start, width, _ = treaty.year if treaty.annual else treaty.each
                towers[number, treaty.lines, treaty.annual] += [start, start + width] * (width < math.inf)
        return {(max(ends), min(ends)) for ends in towers.values() if any(ends)}

    @cached_property
    def common_years(self) -> CommonYears:
        in_sequence = any(programme.in_sequence for programme in self.programmes)
        events = self.events if in_sequence else tallied(self.events, self._edges)
        return CommonYears(events, self.level, self.seed, shuffled=in_sequence)

    def over_years(self, measure: Callable[[Years], Array]) -> Array:
        """What `measure` gives on the book's own years, or estimates of it from the common ones."""
        if self.events.years is not None:
            return measure(self.events.years)
        return self.common_years.estimate(measure, lambda estimates, years: True)[0]

"""Quick figures for any tower on the round amounts, to steer the search. `compare` gives the final ones."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from xlins.analysis.design.brief import Brief
from xlins.analysis.design.round_amounts import ladder, multiples
from xlins.analysis.design.search import WHOLE, Plan, layers_of
from xlins.analysis.market.observations import gathered
from xlins.analysis.programmes.book import Book
from xlins.analysis.programmes.methods.events import Events, Years
from xlins.analysis.programmes.ranking import Settings
from xlins.analysis.programmes.simulation import CommonYears, tallied
from xlins.analysis.programmes.terms import QuotedLayer
from xlins.errors import NoAnswerError
from xlins.model.contracts.tower import NO_COVER, Layer, Tower
from xlins.model.losses.discrete import discretise
from xlins.model.losses.loss import ONE_CLAIM, Loss
from xlins.model.losses.sample import Sample
from xlins.model.losses.totals.counts import Count
from xlins.model.premiums.principle import Principle
from xlins.model.utilities.utility import Utility
from xlins.money import rounded
from xlins.numerics.arrays import Array, Numbers

_CELLS = 600
_CELLS_IN_A_STEP = 8
_MOST_POINTS = 1000  # more are gathered into cells
_SEARCH_YEARS = 4096
_FARTHEST = 1e30  # times the last round amount: no loss beyond it can change the order of two towers


class Ground:
    """What the layers apply to: the amount of a claim or of a year, and the round amounts along it.

    `terms` is any one of the layers, with its basis and its annual terms. None starts below `lowest`. One
    may end at the brief's top or, on a loss with no largest amount, at the `quoted_top`, round or not.
    """

    def __init__(
        self,
        book: Book,
        terms: QuotedLayer,
        principle: Principle,
        brief: Brief,
        settings: Settings,
        lowest: float,
        quoted_top: float,
    ) -> None:
        self.book, self.terms, self.principle = book, terms, principle
        self.level, self.seed = settings.level, settings.seed
        self.annual = terms.basis == "annual" or book.one_loss
        self.reinstates = terms.reinstatements < math.inf or bool(terms.reinstatement_rate)
        self.plain = not (self.reinstates or terms.aggregate_deductible or terms.aggregate_limit < math.inf)
        self.by_claim = (
            not self.annual and self.plain and {*map(book.basis, book.every_line)} == {"occurrence"}
        )
        self.tails = [book.total()] if self.annual else [claim for _, _, claim in book.streams]
        self.subject, self.times = self._amount()
        self.natural = natural = ladder(self.subject, self.times)
        self.upper = max((tail.upper for tail in self.tails), default=self.subject.upper)
        self.edges = self._edges(brief.step, lowest, brief.top or (self.upper == math.inf and quoted_top))
        inside = np.interp(np.arange(0, natural.size, 1 / _CELLS_IN_A_STEP), range(natural.size), natural)
        far = natural[-1] * np.geomspace(1, _FARTHEST, _CELLS // 3)
        self._marks = np.unique(np.concatenate([inside, far, self.edges[:: 1 + self.edges.size // _CELLS]]))
        if self.upper == math.inf and not self.reinstates and all(map(self._can_price_all_of, self.tails)):
            self.edges = np.append(self.edges, math.inf)

    def _amount(self) -> tuple[Loss, float]:
        if self.annual:
            return self.book.total(), 1.0
        if len(self.book.streams) == 1:
            return self.book.streams[0].claim, self.book.streams[0].count.mean
        events = self.book.events([])
        return Sample(events.amounts.sum(axis=1), events.rates), float(events.rates.sum())

    def _edges(self, step: float | None, lowest: float, top: float) -> Array:
        edges = self.natural if step is None else multiples(step, self.natural, self.upper)
        if 0 < top < (edges[-1] if self.upper < math.inf else math.inf):
            edges = np.union1d(edges, rounded(math.floor(top / step + 1e-9) * step, 12) if step else top)
        room = np.count_nonzero(edges <= (top or math.inf)) - 2  # for one layer, at least
        return edges[max(min(np.count_nonzero(edges < lowest), room), 0) :]

    def _can_price_all_of(self, loss: Loss) -> bool:
        if self.terms.aggregate_limit < math.inf or loss.upper < math.inf:
            return True
        try:
            top = Tower.of([Layer(float(self.natural[-1]))])
            return loss.tail_index > self.principle.degree and self.principle.price(top, loss) < math.inf
        except NoAnswerError:
            return False

    @cached_property
    def events(self) -> Events:
        return self.book.events(self.natural.tolist())

    @cached_property
    def points(self) -> Sample:
        """The amount on a few hundred points."""
        if self.annual:
            at_risk = self.subject.quantile(self.level)
            marks = [*self.edges[:: 1 + self.edges.size // 200], at_risk]
            amounts = discretise(self.subject, marks, _CELLS)
            x, rates, cells = amounts.amounts, amounts.atoms.chances, np.union1d(self._marks, at_risk)
        else:
            x, rates, cells = self.events.amounts.sum(axis=1), self.events.rates, self._marks
        return Sample(x, rates) if x.size <= _MOST_POINTS else gathered(x, rates, cells)

    def years(self, batches: int) -> tuple[Array, list[Years]]:
        """The amounts of events, and years of them: all there are, or so many batches (0 for a short one)."""
        if self.events.years is not None:
            return self.events.amounts.sum(axis=1), [self.events.years]
        events = tallied(self.events, self.natural[::4].tolist())
        common = CommonYears(events, self.level, self.seed, shuffled=False)
        common.batch_years = common.batch_years if batches else min(common.batch_years, _SEARCH_YEARS)
        return events.amounts.sum(axis=1), list(map(common.batch, range(batches or 1)))

    def layers(self, plan: Plan) -> list[QuotedLayer]:
        rows = []
        for start, end, share in layers_of(plan):
            low, high = float(self.edges[start]), float(self.edges[end])
            rows.append(
                replace(self.terms, deductible=low, limit=rounded(high - low, 12), share=share / WHOLE)
            )
        return rows


class _Cases:
    """Weighted claims or years, and how much of each lies below any edge."""

    def __init__(self, edges: Array, amounts: Array, chances: Array, years: Sequence[Years] = ()) -> None:
        self.chances = chances / chances.sum()
        with np.errstate(divide="ignore"):
            self.log_chances = np.log(self.chances)

        @cache
        def below(edge: int | None) -> Array:
            capped = amounts if edge is None else np.minimum(amounts, edges[edge])
            return np.concatenate([each.total(capped) for each in years]) if years else capped

        self.below = below


class Estimator:
    """Figures on the amount's own points wherever they can be, and otherwise on one set of years."""

    def __init__(self, ground: Ground, batches: int = 0) -> None:
        self.ground, self._batches = ground, batches
        self.points = _Cases(ground.edges, ground.points.amounts, ground.points.atoms.chances)
        self.priced_on_points = ground.annual or ground.by_claim
        self.count = ONE_CLAIM
        if not ground.annual and len(ground.events.sources) == 1 and ground.events.years is None:
            self.count = ground.events.sources[0].count

    @cached_property
    def years(self) -> _Cases:
        if self.ground.annual:
            return self.points
        amounts, years = self.ground.years(self._batches)
        return _Cases(self.ground.edges, amounts, np.concatenate([each.weights for each in years]), years)

    def kept_on_points(self, utility: Utility) -> bool:
        """Whether the certainty equivalent needs no years."""
        ground = self.ground
        return ground.annual or bool(ground.plain and utility.gamma and self.count is not ONE_CLAIM)


class Estimate:
    """One tower's figures, each worked out when it is first asked for."""

    def __init__(self, estimator: Estimator, plan: Plan) -> None:
        self.estimator, self.ground, self.layers = estimator, estimator.ground, layers_of(plan)

    def _width(self, start: int, end: int) -> float:
        return float(self.ground.edges[end] - self.ground.edges[start])

    def _year_limit(self, start: int, end: int) -> float:
        terms = self.ground.terms
        return min(terms.aggregate_limit, (1 + terms.reinstatements) * self._width(start, end))

    def _split(self, cases: _Cases, annual_terms: bool) -> tuple[list[Array], Numbers, Array]:
        """Each layer's use, what they pay together, and what is kept, with nothing left to cancellation."""
        paid: Numbers = 0.0
        top = self.layers[0][0] if self.layers else 0
        uses, kept = [], cases.below(top)
        for start, end, share in self.layers:
            used = into = cases.below(end) - cases.below(start)
            if annual_terms:
                used = np.clip(into - self.ground.terms.aggregate_deductible, 0, self._year_limit(start, end))
            recovered = share / WHOLE * used
            paid, kept = paid + recovered, kept + (into - recovered)
            if start > top:
                kept = kept + (cases.below(start) - cases.below(top))
            uses.append(used)
            top = end
        return uses, paid, kept + (cases.below(None) - cases.below(top))

    @cached_property
    def _on_points(self) -> tuple[list[Array], Numbers, Array]:
        return self._split(self.estimator.points, False)

    @cached_property
    def _on_years(self) -> tuple[list[Array], Numbers, Array]:
        return (
            self._on_points
            if self.ground.annual
            else self._split(self.estimator.years, not self.ground.plain)
        )

    @cached_property
    def _recoveries(self) -> list[float]:
        """Each layer's mean recovery. Only what annual terms take off it is left to the years."""
        points, times = self.estimator.points, self.ground.times
        means = [times * float(points.chances @ into) for into in self._on_points[0]]
        if not self.ground.plain:
            years = self.estimator.years
            for at, (start, end, _) in enumerate(self.layers):
                into = float(years.chances @ (years.below(end) - years.below(start)))
                means[at] *= float(years.chances @ self._on_years[0][at]) / into if into else 0.0
        return [share / WHOLE * mean for (*_, share), mean in zip(self.layers, means, strict=True)]

    @cached_property
    @np.errstate(all="ignore")
    def price(self) -> float:
        """The premium and the mean reinstatement premium."""
        estimator, principle = self.estimator, self.ground.principle
        if not self.layers or principle.loading is not None:
            return (1 + (principle.loading or 0.0)) * sum(self._recoveries)
        if estimator.priced_on_points:
            paid = self._on_points[1]
            return self.ground.times * principle.on_points(paid, paid, estimator.points.log_chances).premium
        years, paid = estimator.years, self._on_years[1]
        paying = paid > 0
        price = principle.on_points(paid[paying], paid[paying], years.log_chances[paying]).premium
        return price - float(years.chances @ paid) + sum(self._recoveries)

    @cached_property
    def _charges(self) -> tuple[float, Numbers]:
        """The premium, and each year's reinstatement premium. Layers share the price as they do the loss."""
        terms, recovery = self.ground.terms, sum(self._recoveries) if self.ground.reinstates else 0.0
        if not (terms.reinstatement_rate and recovery):
            return self.price, 0.0
        again: Numbers = 0.0
        premium = 0.0
        for (start, end, _), used, mean in zip(self.layers, self._on_years[0], self._recoveries, strict=True):
            share = terms.reinstatement_rate * np.minimum(
                used / self._width(start, end), terms.reinstatements
            )
            part = self.price * mean / recovery / (1 + float(self.estimator.years.chances @ share))
            premium, again = premium + part, again + part * share
        return premium, again

    @property
    def premium(self) -> float:
        return self._charges[0]

    @property
    def most_paid(self) -> float:
        """On the amount to which a principle's limit applies."""
        upper, edges = self.ground.upper, self.ground.edges
        if self.estimator.priced_on_points:
            widths = [max(min(edges[end], upper) - edges[start], 0.0) for start, end, _ in self.layers]
        else:
            widths = [self._year_limit(start, end) for start, end, _ in self.layers]
        return float(
            sum(share / WHOLE * width for (*_, share), width in zip(self.layers, widths, strict=True))
        )

    @cached_property
    def cost_mean(self) -> float:
        return self.ground.book.total().mean - sum(self._recoveries) + self.price

    @cached_property
    def _year(self) -> Array:
        """What each costs, apart from the premium."""
        return np.maximum(self._on_years[2] + self._charges[1], 0.0)

    @cached_property
    def _bad_year(self) -> tuple[float, float]:
        """The VaR and TVaR. A search spends most of its time here, and five times as much with a Sample."""
        chances, beyond = self.estimator.years.chances, 1 - self.ground.level
        order = np.argsort(-self._year)
        at_risk = float(
            self._year[order[chances[order].cumsum().searchsorted(beyond * (1 + 1e-12), "right")]]
        )
        return at_risk, at_risk + float(chances @ np.maximum(self._year - at_risk, 0.0)) / beyond

    @property
    def cost_sd(self) -> float:
        return Sample(self._year, self.estimator.years.chances).sd

    @property
    def cost_var(self) -> float:
        return self.premium + self._bad_year[0]

    @property
    def cost_tvar(self) -> float:
        return self.premium + self._bad_year[1]

    def certainty_equivalent(self, utility: Utility) -> float:
        estimator, gamma = self.estimator, utility.gamma
        if not self._bears_the_tail(gamma) or not self.price < math.inf:
            return math.inf
        if not gamma:
            return utility.cost(
                NO_COVER, Sample(self._year, estimator.years.chances), ONE_CLAIM, self.premium
            )
        if estimator.kept_on_points(utility):
            return self.premium + _sure_cost(self._on_points[2], estimator.points, gamma, estimator.count)
        sure = _sure_cost(self._year, estimator.years, gamma, ONE_CLAIM)
        return self.cost_mean + sure - float(estimator.years.chances @ self._year)

    def _bears_the_tail(self, gamma: float | None) -> bool:
        """No points or years can tell whether what is kept of an unbounded loss is infinitely bad."""
        slope = 1.0
        if (
            self.layers
            and self._year_limit(*self.layers[-1][:2]) == self._width(*self.layers[-1][:2]) == math.inf
        ):
            slope -= self.layers[-1][2] / WHOLE
        unbounded = [tail for tail in self.ground.tails if tail.upper == math.inf and slope]
        return all(gamma and tail.has_mgf(gamma * slope) for tail in unbounded)


def _sure_cost(kept: Array, cases: _Cases, gamma: float, count: Count) -> float:
    tilted = cases.log_chances + gamma * kept
    top = float(tilted.max())
    excess = float(np.exp(tilted - top) @ -np.expm1(-gamma * kept))
    return count.log_mgf_of_total(top + math.log(excess)) / gamma if excess > 0 else 0.0

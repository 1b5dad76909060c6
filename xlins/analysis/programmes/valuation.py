"""What a programme recovers, what it is charged and what it is worth: exactly, or else by simulation."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from xlins.analysis.programmes.methods.certainty import far_slopes, tilted_cost, unbearable
from xlins.analysis.programmes.methods.events import Years
from xlins.analysis.programmes.methods.reduction import Reduction, Subject
from xlins.analysis.programmes.methods.settlement import Settlement
from xlins.analysis.programmes.simulation import value
from xlins.analysis.programmes.study import Study
from xlins.analysis.programmes.terms import ROUNDING, Programme, Treaty
from xlins.errors import NoAnswerError, XlinsError
from xlins.model.contracts.tower import FULL_COVER, NO_COVER, Layer, Tower
from xlins.model.losses.loss import ONE_CLAIM, Loss
from xlins.model.losses.sample import Sample
from xlins.model.losses.totals.counts import Count
from xlins.model.premiums.principle import Principle
from xlins.numerics.arrays import Array, Numbers
from xlins.solver.period import outliers, retained_year
from xlins.solver.problem import Problem

_MEAN_ACCURACY = 1e-5  # as stated: half for the grid of a total, and half for the cells of its claims


class Valuation:
    """One programme's figures, each worked out when it is first asked for.

    A figure is a float where it is exact, and an array of estimates where it is simulated: see `value`
    and `error` in `simulation`. Amounts of a treaty's use are before its share.
    """

    def __init__(self, study: Study, programme: Programme) -> None:
        self.study, self.programme, self.name = study, programme, programme.name
        self.reduction = Reduction(programme, study.book, lambda: study.events)
        self.blank = sorted(
            (treaty for treaty in programme.treaties if treaty.terms.premium is None),
            key=lambda treaty: (treaty.order, treaty.each.attachment, treaty.year.attachment),
        )

    @cached_property
    def settlement(self) -> Settlement:
        """On the events that years are made of."""
        if self.study.events.years is not None:
            return self.reduction.settlement
        return Settlement(self.programme, self.study.common_years.events.amounts)

    @cached_property
    def means(self) -> dict[Treaty, Sequence[Numbers]]:
        """Each treaty's mean use, and the mean of the use that is paid for again."""
        return {treaty: self._means(treaty) for treaty in self.programme.treaties}

    def _means(self, treaty: Treaty) -> Sequence[Numbers]:
        reduction = self.reduction
        if treaty in self.programme.per_event and not reduction.on_the_models:
            mean = float(self.study.events.rates @ reduction.settlement.into[treaty])
            return mean, mean * bool(treaty.reinstated)
        if subject := reduction.subject(treaty):
            used = subject.used[treaty]
            towers = [used, used.stopped(treaty.reinstated) if treaty.reinstated else NO_COVER]
            problem = self.study.problem(subject.claim, subject.count)
            accuracy = None if subject is reduction.on_the_models else _MEAN_ACCURACY / 2
            try:
                return problem.verified(lambda on: list(map(on.expected_indemnity, towers)), None, accuracy)
            except NoAnswerError:
                if self.study.book.one_loss:
                    raise
        return self._use_over_years[treaty][:2]

    @cached_property
    def _use_over_years(self) -> dict[Treaty, list[Numbers]]:
        treaties = self.programme.treaties

        def measure(years: Years) -> Array:
            used = self.settlement.used(years)[0]
            return np.array([list(map(years.mean, _use_figures(t, used[t]))) for t in treaties])

        return dict(zip(treaties, map(list, self.study.over_years(measure)), strict=True))

    def chances(self, treaty: Treaty) -> tuple[float, float]:
        """That it pays in a year; and that its year's limit is spent or, if it has none, a loss fills it."""
        events, into = self.study.events, self.reduction.settlement.into[treaty]
        alone = not self.programme.open_before(treaty)
        attach, exhaust = math.nan, math.nan
        if alone and not treaty.year.attachment:
            attach = events.chance_of_any(into > 0)
        if treaty.year.limit == math.inf and (alone or treaty.annual):
            filled = into >= treaty.each.limit * (1 - ROUNDING)
            exhaust = 0.0 if treaty.year.attachment else events.chance_of_any(filled)
        if not math.isnan(attach + exhaust):
            return attach, exhaust
        if subject := self.reduction.subject(treaty):
            used = subject.used[treaty]
            start = next((layer.attachment for layer in used.layers()), math.inf)
            end = float(used.reaching(np.array([treaty.year.limit * (1 - ROUNDING)]))[0])
            total = subject.claim.unblurred
            rest = [total.sf(x) if x < math.inf else 0.0 for x in (start * (1 + ROUNDING), end)]
        else:
            rest = [value(each) for each in self._use_over_years[treaty][2:]]
            rest[1] = rest[1] if treaty.year.limit < math.inf else math.nan
        return rest[0] if math.isnan(attach) else attach, rest[1] if math.isnan(exhaust) else exhaust

    @property
    def recovery(self) -> Numbers:
        return sum((treaty.share * used for treaty, (used, _) in self.means.items()), 0.0)

    def price(self, principle: Principle, treaties: Sequence[Treaty] | None = None) -> Numbers:
        """What `principle` charges for these treaties together, or for all, reinstatement premiums included.

        It is the price of the year's recovery; but on a per-claim loss, layers with no annual terms are
        priced claim by claim, as the optimum is. It may be infinite.
        """
        treaties = self.programme.treaties if treaties is None else treaties
        return self._prices(principle, [treaties], self.by_claim(treaties))[0]

    def by_claim(self, treaties: Sequence[Treaty]) -> bool:
        bases: set[str | None] = {self.study.book.basis(line) for treaty in treaties for line in treaty.lines}
        bases |= {treaty.terms.basis if treaty in self.programme.per_event else None for treaty in treaties}
        return bases == {"occurrence"}

    def _prices(
        self, principle: Principle, groups: Sequence[Sequence[Treaty]], by_claim: bool
    ) -> list[Numbers]:
        means = [sum(treaty.share * self.means[treaty][0] for treaty in group) for group in groups]
        if principle.loading is not None:
            return [(1 + principle.loading) * mean for mean in means]
        prices: list[Numbers] = [self._exact_price(principle, group, by_claim) for group in groups]
        simulated = [number for number, price in enumerate(prices) if price is None]
        fitted = principle.refined(2, self.study.book.total().typical) if simulated else principle

        def loadings(years: Years) -> Array:
            used = self.settlement.used(years)[0]
            paid = (Sample(sum(t.share * used[t] for t in groups[n]), years.weights) for n in simulated)
            return np.array([fitted.price(FULL_COVER, each) - each.mean for each in paid])

        for number, loading in zip(
            simulated, self.study.over_years(loadings) if simulated else (), strict=True
        ):
            prices[number] = means[number] + loading
        return prices

    def _exact_price(self, principle: Principle, treaties: Sequence[Treaty], by_claim: bool) -> float | None:
        endless = [stream for stream in self.study.book.streams if stream[2].upper == math.inf]
        used = far_slopes(self.programme, self.study.book)[0] if endless else {}
        for line, _, claim in endless:
            slope = sum(treaty.share * used[treaty][line] for treaty in treaties)
            if slope and principle.price(Tower.of([Layer(0.0, math.inf, slope)]), claim) == math.inf:
                return math.inf
        if not (together := self.together(treaties, by_claim)):
            return None
        claim, count, paid = together
        return self.study.problem(claim, count, principle).verified(lambda each: [each.premium(paid)])[0]

    def together(self, treaties: Sequence[Treaty], by_claim: bool) -> tuple[Loss, Count, Tower] | None:
        """Their joint recovery as one contract."""
        reduction = self.reduction
        if (given := reduction.on_the_models) and (by_claim or given.count is ONE_CLAIM):
            return given.claim, given.count, given.paid(treaties)
        if all(treaty in self.programme.per_event for treaty in treaties):
            events = self.study.events
            paid = np.sum([treaty.share * reduction.settlement.into[treaty] for treaty in treaties], axis=0)
            if not by_claim:
                return events.total(paid), ONE_CLAIM, FULL_COVER
            covered = events.amounts[:, sorted({line for t in treaties for line in t.lines})].any(axis=1)
            rates = events.rates * (covered if len(self.study.book.lines) > 1 and covered.any() else 1)
            return Sample(paid, rates), Count(float(rates.sum())), FULL_COVER
        if not reduction.whole and any(
            self.programme.open_before(t) and t.year.limit == math.inf for t in treaties
        ):
            return None  # the far tail of its total is not known
        subjects = [subject for treaty in treaties if (subject := reduction.subject(treaty))]
        if len(subjects) < len(treaties) or any(each.claim is not subjects[0].claim for each in subjects):
            return None
        used = {treaty: subject.used[treaty] for treaty, subject in zip(treaties, subjects, strict=True)}
        return subjects[0].claim, ONE_CLAIM, subjects[0]._replace(used=used).paid(treaties)

    @cached_property
    def offered(self) -> bool:
        """Whether the layers with no premium stay within the principle's limit."""
        principle = self.study.principle
        if not self.blank or principle is None or principle.limit == math.inf:
            return True
        most = sum(treaty.share * treaty.year.limit for treaty in self.blank)
        if together := self.together(self.blank, self.by_claim(self.blank)):
            most = together[2].most(together[0].upper)
        return bool(most <= principle.limit * (1 + 1e-12))

    @cached_property
    def premiums(self) -> dict[Treaty, Numbers]:
        """Blank ones are priced together, each at what it adds to those below: splitting saves nothing."""
        premiums: dict[Treaty, Numbers] = {t: t.terms.premium for t in self.programme.treaties}
        if not self.blank:
            return premiums
        if self.study.principle is None:
            raise XlinsError(f"{self.blank[0].label} has no premium. Give one, or a principle to price it.")
        if not self.offered:
            return premiums | dict.fromkeys(self.blank, math.nan)
        groups = [self.blank[: number + 1] for number in range(len(self.blank))]
        prices = self._prices(self.study.principle, groups, self.by_claim(self.blank))
        for treaty, price, below in zip(self.blank, prices, [0.0, *prices], strict=False):
            added = math.inf if value(price) == math.inf else price - below
            premiums[treaty] = added / (1 + treaty.reinstatement_price * self.means[treaty][1])
        return premiums

    @cached_property
    def _charged(self) -> dict[Treaty, float]:
        return {treaty: value(premium) for treaty, premium in self.premiums.items()}

    @property
    def premium(self) -> Numbers:
        return sum(self.premiums.values(), 0.0)

    def reinstatement_premium_of(self, treaty: Treaty) -> Numbers:
        reinstated = self.means[treaty][1]
        return self.premiums[treaty] * treaty.reinstatement_price * reinstated if treaty.reinstated else 0.0

    @property
    def reinstatement_premium(self) -> Numbers:
        return sum(map(self.reinstatement_premium_of, self.programme.treaties), 0.0)

    @property
    def mean_kept(self) -> Numbers:
        """The mean cost apart from the premium."""
        return self.study.book.total().mean - self.recovery + self.reinstatement_premium

    @cached_property
    def contract(self) -> tuple[Problem, Tower] | None:
        """The programme as one contract, if the year's cost is just the premium and what that leaves."""
        subject: Subject | None = self.reduction.whole
        if not subject or any(treaty.reinstated for treaty in self.programme.treaties):
            return None
        claim, count, paid = subject.claim, subject.count, subject.paid(subject.used)
        if count is not ONE_CLAIM and not self.study.utility.gamma:  # claims interact through wealth
            claim, count, paid = self.study.events.total(self.reduction.settlement.kept), ONE_CLAIM, NO_COVER
            if self.unbearable:
                return None
        return self.study.problem(claim, count), paid

    @cached_property
    def unbearable(self) -> bool:
        study = self.study
        return unbearable(self.programme, self._charged, study.book, study.events, study.utility)

    @property
    def _tilts_to_outliers(self) -> bool:
        """Whether runs of claims that a total takes to come singly may carry the certainty equivalent."""
        if self.reduction.on_the_models or self.study.events.years is not None:
            return False
        return bool(outliers(self.reduction.settlement.kept, self.study.events.rates).any())

    @cached_property
    def _kept(self) -> Numbers:
        """Under exponential utility, the certainty equivalent apart from the premium."""
        study, premium = self.study, value(self.premium)
        if not (self.contract and self.reduction.on_the_models):
            if not math.isfinite(premium):
                return math.nan
            if self.unbearable:
                return math.inf
        if self.contract and not self._tilts_to_outliers:
            problem, paid = self.contract
            floor = problem.count.mean * problem.negligible + (premium if premium < math.inf else 0.0)
            try:
                return problem.verified(lambda problem: [problem.cost(paid)], [floor])[0]
            except NoAnswerError:
                if study.events.years is not None or not math.isfinite(premium):
                    raise
        if study.events.years is not None:
            return study.utility.cost(NO_COVER, self.year(study.events.years), ONE_CLAIM, 0.0)
        events = study.common_years.events
        return tilted_cost(
            self.settlement, self._charged, events, study.utility.gamma, self.mean_kept, study.seed
        )

    @cached_property
    def certainty_equivalent(self) -> Numbers:
        premium, utility = value(self.premium), self.study.utility
        if not math.isfinite(premium):
            return premium
        if utility.gamma:
            return self.premium + self._kept
        if not (self.contract and self.reduction.on_the_models) and self.unbearable:
            return math.inf
        if self.contract:
            problem, paid = self.contract
            return problem.verified(lambda problem: [problem.cost(paid, premium)])[0]
        # The cost is bounded, and stays short of the buyer's wealth, so ordinary years will do.
        return self.study.over_years(
            lambda years: np.array([utility.cost(NO_COVER, self.year(years), ONE_CLAIM, premium)])
        )[0]

    def indifference_premium(self, cost: float) -> float:
        """The premium that would make its certainty equivalent `cost`, with reinstatements as they are."""
        if self.study.utility.gamma:
            return cost - value(self._kept) if value(self._kept) < math.inf else math.nan
        if not self.contract or not self.reduction.on_the_models:
            return math.nan
        problem, paid = self.contract
        floor = abs(cost) if 0 < abs(cost) < math.inf else problem.negligible
        return problem.verified(lambda problem: [problem.indifference_premium(paid, cost)], [floor])[0]

    @property
    def tail_index(self) -> float:
        """Of the year's cost."""
        kept = far_slopes(self.programme, self.study.book)[1]
        return min(
            (claim.tail_index for line, _, claim in self.study.book.streams if kept[line]), default=math.inf
        )

    def year(self, years: Years) -> Sample:
        """What these years cost, apart from the premium."""
        return Sample(self.settlement.costs(years, self._charged), years.weights)

    def exact_year(self, levels: Sequence[float]) -> Sample | None:
        """The same for all years, with its quantiles at `levels`, if that needs no simulation."""
        if self.contract and (self.study.book.one_loss or self.study.events.years is None):
            problem, paid = self.contract
            try:
                return retained_year(paid, problem.claim, problem.count, levels)
            except NoAnswerError:  # too many claims for a grid
                return None
        return None if self.study.events.years is None else self.year(self.study.events.years)


def _use_figures(treaty: Treaty, used: Array) -> list[Numbers]:
    return [used, np.minimum(used, treaty.reinstated), used > 0, used >= treaty.year.limit * (1 - ROUNDING)]

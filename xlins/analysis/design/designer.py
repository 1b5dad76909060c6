"""From a brief to a programme: search on estimates, then check its terms on the comparison's own figures."""

import math
from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_DOWN, Context
from functools import lru_cache, partial

from xlins.analysis.design.brief import Brief
from xlins.analysis.design.estimates import Estimate, Estimator, Ground
from xlins.analysis.design.search import WHOLE, Plan, Score, Search, layers_of, spread
from xlins.analysis.programmes.ranking import Settings
from xlins.analysis.programmes.simulation import error, value
from xlins.analysis.programmes.study import Study
from xlins.analysis.programmes.terms import QuotedLayer, programme_of
from xlins.analysis.programmes.valuation import Valuation
from xlins.analysis.programmes.year_cost import year_costs
from xlins.errors import NoAnswerError
from xlins.model.utilities.utility import Utility
from xlins.money import money, rounded

NEXT_TO_NOTHING = 1e-3  # of the cost: a layer that saves less is not worth placing
_USUAL_MOST_LAYERS = 5
_IDLE_COVER = 1e-6  # of the cost: the top of a tower comes down for as long as it loses no more
_THINNEST = 0.25  # of its attachment: a layer that can pay less is a sliver
PREMIUM_DIGITS = 7
_MET = 1e-9  # relative: a term that is missed by less is met
_SAFE_ERRORS = 4.0  # standard errors by which a simulated figure must clear its ceiling, on any years
_CORRECTIONS = 7
_BOUND_NAMES = {"premium": "budget", "most_paid": "limit", "cost_var": "VaR ceiling"}
_BOUND_NAMES |= {"cost_tvar": "TVaR ceiling"}


class Designer:
    """One problem's round amounts and estimates, shared by every search that is made on it."""

    def __init__(self, ground: Ground, utility: Utility, settings: Settings, brief: Brief) -> None:
        self.ground, self.utility, self.settings, self.brief = ground, utility, settings, brief
        self.estimator = Estimator(ground)
        self.estimate = lru_cache(maxsize=64)(partial(Estimate, self.estimator))
        self.edges = ground.edges.size  # how many of the round amounts lie under the top
        principle = ground.principle
        bounds = {"premium": principle.budget, "most_paid": principle.limit}
        bounds |= {"cost_var": brief.max_var, "cost_tvar": brief.max_tvar}
        self.bounds = {key: bound for key, bound in bounds.items() if (bound or math.inf) < math.inf}
        self._bias = dict.fromkeys(self.bounds, 0.0)  # what each true figure adds to its estimate

    @property
    def coarse(self) -> list[int]:
        """A few edges, spread over the loss under the top."""
        places = self.ground.edges.searchsorted(self.ground.natural[:-1])
        return spread(places.clip(0, self.edges - 1).tolist(), self.edges)

    def figure(self, key: str, utility: Utility | None = None) -> Callable[[Estimate], float]:
        """One of those that a comparison ranks by."""
        if key == "certainty_equivalent":
            return lambda each: each.certainty_equivalent(utility or self.utility)
        if key == "cost_of_risk":
            rate = self.settings.cost_of_capital
            return lambda each: each.cost_mean + rate * (each.cost_tvar - each.cost_mean)
        return lambda each: getattr(each, key)

    def search(
        self,
        cost: Callable[[Estimate], float],
        *,
        ceilings: bool = True,
        thorough: bool = False,
        edges: int = 0,
    ) -> Search:
        keys = [key for key in self.bounds if ceilings or not key.startswith("cost")]

        # A VaR hangs on a single year, so a search would add slivers to trim that one.
        on_var = "cost_var" in keys or self.settings.rank_by == "cost_var"

        def score(plan: Plan) -> Score:
            if on_var and len(plan) > 3 and any(map(self._is_sliver, layers_of(plan))):
                return Score(math.inf, math.inf)
            found = self.estimate(plan)
            shares = ((getattr(found, key) + self._bias[key] * bool(plan)) / self.bounds[key] for key in keys)
            excess = sum(min(share, 1e9) - 1 for share in shares if share > 1 + _MET)
            return Score(excess, figure if (figure := cost(found)) < math.inf else math.inf)

        return Search(edges or self.edges, score, thorough=thorough, bounded=bool(keys))

    def _is_sliver(self, layer: tuple[int, int, int]) -> bool:
        low, high = self.ground.edges[[*layer[:2]]]
        return bool(layer[2] / WHOLE * (high - low) < _THINNEST * low * (1 - _MET))

    def simulates(self, key: str) -> bool:
        """Whether the search by that figure rests on simulated years."""
        if self.ground.annual:
            return False
        by_years = key != "certainty_equivalent" or not self.estimator.kept_on_points(self.utility)
        priced = self.estimator.priced_on_points or self.ground.principle.loading is not None
        return by_years or not priced or any(bound.startswith("cost") for bound in self.bounds)

    def best(self, key: str) -> Plan | None:
        """By the estimates of that figure. None if it is infinite for every tower."""
        search = self.search(self.figure(key), thorough=not self.simulates(key))
        plan = search.first_layer(self.coarse)
        if search.score(plan).cost == math.inf and search.score(()).cost == math.inf:
            return None
        margin = _IDLE_COVER if self.brief.layers else NEXT_TO_NOTHING
        for _ in range((self.brief.layers or _USUAL_MOST_LAYERS) - 1):
            more = search.one_more(plan, self.coarse)
            if not search.score(more).beats(search.score(plan), margin):
                break
            plan = more
        return search.best_of([(), search.tidied(plan, _IDLE_COVER)])

    def placed(self, plan: Plan, key: str, name: str) -> tuple[Plan, list[QuotedLayer]]:
        """The plan or a neighbour that truly keeps the terms, with its rows and their premiums."""
        kept = None
        for attempt in range(_CORRECTIONS):
            rows, figures = self._valued(plan, name)
            broken = [bound for bound, figure in figures.items() if figure > self.bounds[bound] * (1 + _MET)]
            if not broken:
                kept = plan, rows
            if kept and (attempt or not figures):
                break
            for bound, figure in figures.items():
                bias = figure - getattr(self.estimate(plan), bound)
                # After a second miss the estimate's error is not steady, so leave more room each time.
                room = (figure - self.bounds[bound]) * (attempt > 1 and bound in broken)
                self._bias[bound] = rounded((max(bias, self._bias[bound]) if attempt else bias) + room, 4)
            search = self.search(self.figure(key), thorough=not self.simulates(key))
            start = plan or search.first_layer(self.coarse)
            moved = search.best_of(
                [plan, search.tidied(search.polished(search.descended(start)), _IDLE_COVER)]
            )
            if moved == plan:
                break
            plan = moved
        if kept:
            return kept
        missed = " and ".join(
            f"{money(figures[bound], 4)} against the {_BOUND_NAMES[bound]} of {money(self.bounds[bound], 7)}"
            for bound in broken
        )
        terms = ", ".join(_BOUND_NAMES[bound] for bound in self.bounds)
        raise NoAnswerError(
            f"No programme was found within the {terms}. The nearest has {missed}. A ceiling is on the "
            "year's whole cost, premium included. Raise it, or loosen another term."
        )

    def _valued(self, plan: Plan, name: str) -> tuple[list[QuotedLayer], dict[str, float]]:
        ground, settings = self.ground, self.settings
        rows = [replace(row, programme=name) for row in ground.layers(plan)]
        programme = programme_of(name, rows, ground.book)
        study = Study(
            ground.book, [programme], ground.principle, self.utility, level=settings.level, seed=settings.seed
        )
        valuation = Valuation(study, programme)
        premiums = [_down(value(valuation.premiums[treaty])) for treaty in programme.treaties]
        figures = {"premium": sum(premiums), "most_paid": self.estimate(plan).most_paid}
        if math.isnan(figures["premium"]):  # over the limit, so the principle gives no price
            figures["premium"] = self.estimate(plan).premium
        elif any(bound.startswith("cost") for bound in self.bounds):
            (year,), _ = year_costs([valuation], study, settings.years)
            for bound, figure in (("cost_var", year.var), ("cost_tvar", year.tvar)):
                figures[bound] = value(figure) + _SAFE_ERRORS * error(figure)
        priced = [replace(row, premium=premium) for row, premium in zip(rows, premiums, strict=True)]
        return priced, {bound: figures[bound] for bound in self.bounds if bound in figures}


def _down(premium: float) -> float:
    """To digits on which platforms agree, and never over a budget that it met."""
    if not math.isfinite(premium):
        return premium
    return float(Context(PREMIUM_DIGITS, ROUND_DOWN).create_decimal(f"{max(premium, 0.0):.10g}"))

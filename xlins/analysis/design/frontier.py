"""The least mean cost for each cost of the bad year."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

from xlins.analysis.design.designer import Designer
from xlins.analysis.design.estimates import Estimate, Estimator
from xlins.analysis.design.search import WHOLE, Plan
from xlins.analysis.programmes.terms import NO_COVER, QuotedLayer
from xlins.analysis.programmes.wording import layer_in_words
from xlins.money import rounded

# What a unit off the bad year is worth in mean cost: each gives one point.
_RATES = (0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0)
_FEW_POINTS = 8
_BATCHES = 4  # of years, for the figures that are shown
_LEAST_STEP = 0.002  # of the bad year with no cover


class FrontierPoint(NamedTuple):
    """A programme that no other found beats on both the mean cost and the bad year."""

    name: str  # its layers in words
    premium: float
    cost_mean: float
    cost_var: float
    cost_tvar: float
    layers: tuple[QuotedLayer, ...]


def frontier(designer: Designer, plan: Plan, bad_year: str) -> list[FrontierPoint]:
    """From no cover to the mildest bad year, within the budget and limit but whatever the ceilings."""
    plans: list[Plan] = [(), plan] if plan else [()]
    singles = [(*span, WHOLE) for span in combinations(designer.coarse, 2)]
    known: dict[object, tuple[float, float]] = {}

    def cost(found: Estimate, rate: float) -> float:
        if (key := tuple(found.layers)) not in known:
            known[key] = found.cost_mean, getattr(found, bad_year)
        mean, bad = known[key]
        return mean + rate * (bad - mean)

    for rate in _RATES:
        search = designer.search(partial(cost, rate=rate), ceilings=False)
        # No cover has no neighbours, so each search starts from the best cover that is known.
        start = search.best_of([*plans[1:], *singles])
        found = search.descended(start)
        found = search.tidied(search.polished(found) if designer.ground.annual else found, 0.0)
        plans += [found] * (not search.score(found).excess)
    # On a nearly straight frontier every rate leads to one of its ends. Parts of the design fill it in.
    if len(set(plans)) < _FEW_POINTS:
        for quarters in (1, 2, 3):
            plans.append(
                tuple(-(-each * quarters // 4) if at % 3 == 2 else each for at, each in enumerate(plan))
            )
    estimator = Estimator(designer.ground, _BATCHES)
    points = [
        _point(Estimate(estimator, each), designer.ground.layers(each)) for each in dict.fromkeys(plans)
    ]
    # A point must take a visible step from the last, which also settles ties alike on any platform.
    step = _LEAST_STEP * getattr(points[0], bad_year)
    efficient = points[:1]
    for point in sorted(points[1:], key=lambda each: rounded(each.cost_mean, 9)):
        if getattr(point, bad_year) < getattr(efficient[-1], bad_year) - step:
            efficient.append(point)
    return efficient


def in_words(layers: Sequence[QuotedLayer]) -> str:
    """Without the annual terms, which a design's layers share."""
    plain = (QuotedLayer(each.deductible, each.limit, each.share) for each in layers)
    return "; ".join(map(layer_in_words, plain)) or NO_COVER


def _point(found: Estimate, layers: Sequence[QuotedLayer]) -> FrontierPoint:
    figures = found.premium, found.cost_mean, found.cost_var, found.cost_tvar
    return FrontierPoint(in_words(layers), *figures, tuple(layers))

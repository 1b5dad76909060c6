"""The spread and the bad years of each programme's cost."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xlins.analysis.programmes.methods.events import Years
from xlins.analysis.programmes.simulation import error, value
from xlins.analysis.programmes.study import Study
from xlins.analysis.programmes.valuation import Valuation
from xlins.model.contracts.tower import NO_COVER
from xlins.model.losses.loss import ONE_CLAIM
from xlins.model.losses.sample import Sample
from xlins.numerics.arrays import Array, Numbers
from xlins.solver.period import RARE_LEVEL, tail_values, without_rare_years

RETURN_PERIODS = (2, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1000)
ACCURACY = 5e-3  # of a simulated sd, VaR or TVaR: over three standard errors
TARGET_ERROR = 1.5e-3
MOST_YEARS = 1_000_000  # unless the user asks for more
_LOPSIDED = 2.3  # standard errors between a mean and a median, which chance gives once in a hundred times


class YearCost(NamedTuple):
    """Of the year's cost, premium included. `usual_` figures leave out the rare years."""

    sd: Numbers
    var: Numbers
    tvar: Numbers
    usual_mean: Numbers
    usual_sd: Numbers
    usual_tvar: Numbers
    usual_certainty_equivalent: Numbers
    by_return_period: Sequence[Numbers]


def levels_of(study: Study) -> list[float]:
    return sorted({study.level, RARE_LEVEL, *(1 - 1 / period for period in RETURN_PERIODS)})


def _measured(kept: Sample, premium: float, study: Study) -> Array:
    usual = without_rare_years(kept)
    return np.array(
        [
            kept.sd,
            *np.add(premium, tail_values(kept, study.level)),
            premium + usual.mean,
            usual.sd,
            premium + tail_values(usual, study.level)[1],
            study.utility.refined(2).cost(NO_COVER, usual, ONE_CLAIM, premium),
            *(premium + kept.quantile(1 - 1 / np.array(RETURN_PERIODS))),
        ]
    )


def _year_cost(figures: Array, tail_index: float) -> YearCost:
    found = YearCost(*figures[:7], list(figures[7:]))  # type: ignore[call-arg]
    return found._replace(sd=math.inf) if tail_index <= 2 else found


def exact_year_cost(kept: Sample, premium: float, tail_index: float, study: Study) -> YearCost:
    return _year_cost(_measured(kept, premium, study), tail_index)


def year_costs(
    valuations: Sequence[Valuation], study: Study, years: int | None = None
) -> tuple[list[YearCost], int]:
    """Each one's figures, and the number of years simulated for those that needed it.

    That is at least `years`, or else as many as bring every error down to its target.
    """
    found: dict[Valuation, YearCost] = {}
    for each in valuations:
        if (kept := each.exact_year(levels_of(study))) is not None:
            found[each] = exact_year_cost(kept, value(each.premium), each.tail_index, study)
    simulated = [each for each in valuations if each not in found]
    if not simulated:
        return list(found.values()), 0
    tails = [each.tail_index for each in simulated]

    batches: list[Array] = []

    def measure(batch: Years) -> Array:
        batches.append(np.array([_measured(v.year(batch), value(v.premium), study) for v in simulated]))
        return batches[-1]

    def enough(estimates: Array, done: int) -> bool:
        if years:
            return done >= years
        worst = max(relative_error(_year_cost(*each)) for each in zip(estimates, tails, strict=True))
        return worst <= TARGET_ERROR or done >= MOST_YEARS

    estimates, done = study.common_years.estimate(measure, enough)
    for number, each in enumerate(simulated):
        figures = estimates[number]
        for row in (1, *range(7, len(figures))):  # the quantiles
            figures[row] = _median_if_uneven(
                figures[row], np.array([batch[number, row] for batch in batches])
            )
        found[each] = _year_cost(figures, tails[number])
    return [found[each] for each in valuations], done


def relative_error(cost: YearCost) -> float:
    """The worst of those of the sd, VaR and TVaR. One that is tiny is judged against the TVaR."""
    least = value(cost.tvar) / 100 or 1.0
    return max(error(figure) / max(value(figure), least) for figure in cost[:3])


def _median_if_uneven(estimates: Array, batches: Array) -> Array:
    """Where batches repeat a quantile the cost is lumpy, and their mean may be a cost that never comes.

    Where they are lopsided, as just above the top of a tower, their mean is biased. In both cases the
    quantile is their median. If they cannot tell it from a neighbour, its error spans the gap.
    """
    ordered, half, doubt = np.sort(batches), (batches.size - 1) // 2, int(1.5 * math.sqrt(batches.size))
    middle, spread = ordered[half], error(estimates)
    lumpy = np.unique(np.round(ordered / (ordered[-1] or 1.0), 12)).size <= batches.size / 2
    if not (lumpy or abs(estimates.mean() - np.median(ordered)) > _LOPSIDED * spread):
        return estimates
    gap = max(middle - ordered[half - doubt], ordered[half + doubt + 1] - middle)
    return middle + (estimates - estimates.mean()) * (gap / 2 / spread if spread else 0.0)

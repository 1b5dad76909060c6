"""A comparison in words."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise

from xlins.analysis.programmes.results import RANKINGS, Comparison, Outcome
from xlins.analysis.programmes.terms import NO_COVER, QuotedLayer
from xlins.money import EXACT, money
from xlins.solver.period import RARE_YEARS, resting_on_rare_years
from xlins.solver.problem import GRID_ACCURACY

_MOST_NAMED = 5
RISK_ADJUSTED = ("certainty_equivalent", "cost_of_risk")  # a saving in these is not one of cash
BELOW_FIRST_PLACE = "The two measures disagree below first place"
STRESS = 0.2  # by how much the losses are moved, to see whether the advice stands
CERTAINTY_EQUIVALENT = (
    "The certainty equivalent is the fixed yearly cost that you would find as bad as the premium and the "
    "uncertain losses that you keep."
)


def listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def bad_year(level: float) -> str:
    return f"1-in-{1 / (1 - level):,.6g} year"


def layer_in_words(layer: QuotedLayer) -> str:
    """As a slip has it: 95% of 24 xs 1, 1 reinstatement at 100%."""
    limit = "unlimited" if layer.limit == math.inf else money(layer.limit, EXACT)
    share = f"{layer.share * 100:.6g}% of " * (layer.share < 1)
    words = [f"{share}{limit} xs {money(layer.deductible, EXACT)}"]
    if layer.aggregate_deductible:
        words.append(f"aggregate deductible {money(layer.aggregate_deductible, EXACT)}")
    if layer.aggregate_limit < math.inf:
        words.append(f"aggregate limit {money(layer.aggregate_limit, EXACT)}")
    if layer.reinstatements < math.inf or layer.reinstatement_rate:
        number = "unlimited" if layer.reinstatements == math.inf else f"{layer.reinstatements:g}"
        price = f" at {layer.reinstatement_rate * 100:.6g}%" if layer.reinstatement_rate else ", free"
        words.append(f"{number} reinstatement{'s' * (number != '1')}{price * (number != '0')}")
    return ", ".join(words)


def verdict(found: Comparison) -> str:
    """Which offer to take, and by how much it leads."""
    best, *others = found.offers
    if not others:
        return "No offer is ranked, so there is nothing to set against buying no cover."
    figure, lowest = RANKINGS[found.ranked_by], getattr(best, found.ranked_by)
    if tied := [each.name for each in others if each.rank == best.rank]:
        text = f"{listed([best.name, *tied])} are tied for the lowest {figure}, {money(lowest)}: "
        text += "they differ by less than the error of the calculation."
    else:
        lead = getattr(others[0], found.ranked_by) - lowest
        text = "Buy no cover." if best.name == NO_COVER else f"Take {best.name}."
        text += f" Its {figure} is the lowest, {money(lowest)}"
        text += (
            f", ahead of {others[0].name} by {money(lead)}." if lead < math.inf else ", and alone is finite."
        )
        if found.ranked_by == "certainty_equivalent":
            cheaper = min(found.offers, key=lambda each: each.rank_by_cost_of_risk or math.inf)
            agree = cheaper.rank_by_cost_of_risk == best.rank_by_cost_of_risk
            text += " The cost of risk agrees." if agree else f" The cost of risk prefers {cheaper.name}."
    return text


def trade_offs(found: Comparison) -> list[str]:
    """What the best cover gives for what, and what its nearest rival would change."""
    covers = [each for each in found.offers if each.name != NO_COVER]
    return [_trade(offer, other, found) for other, offer in pairwise([found.named(NO_COVER), *covers[:2]])]


def _trade(offer: Outcome, other: Outcome, found: Comparison) -> str:
    extra = offer.cost_mean - other.cost_mean
    mean = f"{money(abs(extra))} a year {'more' if extra > 0 else 'less'}"
    mean = mean if abs(extra) > 2 * GRID_ACCURACY * other.cost_mean else "the same"
    mine, theirs = money(offer.cost_var), money(other.cost_var)
    bad = f"about the same, {mine}" if mine == theirs else f"{mine} instead of {theirs}"
    year = bad_year(found.level)
    return f"Against {other.name}, {offer.name} costs {mean} on average, and its {year} is {bad}."


def disagreement(offers: Sequence[Outcome]) -> Iterator[str]:
    """Where the certainty equivalent and the cost of risk put two offers in opposite orders."""
    pairs = [
        (each.rank_by_certainty_equivalent, each.rank_by_cost_of_risk, each.name)
        for each in offers
        if each.rank_by_certainty_equivalent and each.rank_by_cost_of_risk
    ]
    for (utility, risk, name), (other_utility, other_risk, other) in combinations(sorted(pairs), 2):
        if utility < other_utility and risk > other_risk:
            first = min(pairs)
            if first[1] > (cheapest := min(pairs, key=lambda pair: pair[1]))[1] and first[0] < cheapest[0]:
                yield (
                    f"The two measures disagree: the certainty equivalent prefers {first[2]}, and the cost "
                    f"of risk prefers {cheapest[2]}. The choice turns on the weight given to the worst years."
                )
            else:
                yield (
                    f"{BELOW_FIRST_PLACE}: the certainty equivalent puts {name} "
                    f"ahead of {other}, and the cost of risk puts it behind."
                )
            return


def rare_years(outcome: Outcome) -> str:
    if not outcome.without_rare_years:
        return ""
    changes = [
        f"the {RANKINGS[key]} is {money(without)}, not {money(getattr(outcome, key))}"
        for key, without in outcome.without_rare_years.items()
    ]
    return resting_on_rare_years(changes)


def rare_year_warnings(outcomes: Sequence[Outcome]) -> Iterator[str]:
    resting = [each for each in outcomes if each.without_rare_years]
    yield from (f"{each.name}: {rare_years(each)}" for each in resting[:_MOST_NAMED])
    if rest := [each.name for each in resting[_MOST_NAMED:]]:
        yield f"Figures for {listed(rest)} also rest mainly on {RARE_YEARS}: see the notes."


def how_calculated(found: Comparison) -> str:
    text = (
        "A year's cost is the loss, less recoveries, plus premiums and reinstatement premiums. The cost of "
        f"risk is its mean plus {found.cost_of_capital * 100:g}% of the TVaR above that. The certainty "
        "equivalent is the sure cost that the buyer finds as bad."
    )
    if not found.years:
        return text
    return f"{text} Figures with a standard error (±) are simulated, on the same {found.years:,} years."

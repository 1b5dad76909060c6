"""Where a design may end, and what is given up above that."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xlins.analysis.design.designer import NEXT_TO_NOTHING, Designer
from xlins.analysis.design.estimates import Ground
from xlins.analysis.design.round_amounts import REMOTEST, loss_once_in
from xlins.analysis.design.search import CLEARLY, WHOLE, Plan, Score
from xlins.analysis.programmes.results import RANKINGS
from xlins.money import EXACT, money, rough
from xlins.solver.period import MATERIAL

RETURN_PERIOD = 200  # the one to which solvency capital is held
_FURTHER = (1e3, 1e4, 1e5)  # return periods to which a top that will not do is raised


class Top(NamedTuple):
    edges: int  # how many of the round amounts may be used
    reason: str


def tops(ground: Ground, asked: float | None, quoted: float) -> list[Top]:
    """The one that was asked for or that the rule gives, and then any to which it may be raised."""
    edges, highest = ground.edges, Top(ground.edges.size, "")
    if asked:
        return [Top(int(np.count_nonzero(edges <= asked)), "as you asked")]
    if ground.upper < math.inf:
        return [highest]
    # The bad year that is measured must lie well inside the cover.
    first = max(RETURN_PERIOD, round(2 / (1 - ground.level)))
    found = [Top(int(np.count_nonzero(edges <= quoted)), "the top of the quotes")]
    for period in (first, *(each for each in _FURTHER if each > first)):
        below = int(np.count_nonzero(edges < loss_once_in(period, ground.subject, ground.times)))
        if below >= found[-1].edges:
            found.append(Top(min(max(below + 1, 2), edges.size), f"set by the 1-in-{period:,.0f} loss"))
        elif period == first:
            found.append(found[0])
    return [*found[1:], highest]


def best_under_a_top(
    designer: Designer, key: str, choices: Sequence[Top], *, extrapolated: bool
) -> Plan | None:
    """Under the first that lets the ceilings be kept, and that the buyer does not mind.

    A price that is `extrapolated` from limited quotes is followed upwards only where the years above the top
    would otherwise decide the whole design.
    """
    # The other figures always gain from more cover of a heavy tail, and are finite without it.
    minds = key in ("certainty_equivalent", "cost_sd")
    margin = (MATERIAL if extrapolated else NEXT_TO_NOTHING) if minds else 1.0
    for top in choices:
        designer.edges = top.edges
        plan = designer.best(key)
        if top is choices[-1]:
            break
        stopped, higher = _with_and_without_a_top(designer, key, plan or ())
        if plan is not None and not higher.beats(stopped, margin):
            break
    return plan


def _with_and_without_a_top(designer: Designer, key: str, plan: Plan) -> tuple[Score, Score]:
    last = designer.ground.edges.size - 1
    search = designer.search(designer.figure(key), edges=last + 1)
    starts: list[Plan] = [(min(designer.edges, last) - 1, last, WHOLE)]
    starts += [(*plan[:-2], last, share) for share in (*plan[-1:], WHOLE) if plan]
    return search.score(plan), search.score(search.descended(search.best_of(starts)))


def above_the_top(designer: Designer, key: str, plan: Plan, choices: Sequence[Top]) -> tuple[float, str]:
    """The loss a year above the plan's top, and the same in words, with what more cover would save."""
    ground, said = designer.ground, []
    top = float(ground.edges[plan[-2]]) if plan else 0.0
    rate = ground.times * ground.subject.sf(top) if top < ground.upper else 0.0
    mean = ground.times * ground.subject.layer_mean(top, math.inf) if rate else 0.0
    if plan and rate:
        reason = next(
            (f", {each.reason}" for each in choices if each.edges == plan[-2] + 1 and each.reason), ""
        )
        passes = "The year's losses pass" if ground.annual else "A loss passes"
        often = f"once in {rough(1 / rate, 2)} years" if rate < 0.5 else f"{rough(rate, 2)} times a year"
        kept = f"about {often}, by {money(mean / rate, 2)} on average, which you keep"
        kept = f"{kept} ({money(mean, 2)} a year)" if rate * REMOTEST > 1 else "next to never"
        said.append(f"The cover ends at {money(top, EXACT)}{reason}. {passes} that {kept}.")
    if designer.edges < ground.edges.size:
        stopped, higher = _with_and_without_a_top(designer, key, plan)
        if higher.excess < CLEARLY and higher.cost < stopped.cost * (1 - NEXT_TO_NOTHING):
            said.append(
                f"Cover above {money(ground.edges[designer.edges - 1], EXACT)}, if priced in the same "
                f"way, would lower the {RANKINGS[key]} by about {money(stopped.cost - higher.cost, 2)}."
            )
    return mean, " ".join(said)

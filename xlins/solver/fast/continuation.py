"""Where to start a search, from the optima at other values of one parameter."""

import math
from collections.abc import Mapping

from xlins.solver.figures import Optimum

_TRUSTED = 0.3  # the most, relative, by which a parabola may move the nearest optimum's figure


def start_at(value: float, solved: Mapping[float, Optimum]) -> Optimum | None:
    """The nearest optimum, moved along a parabola through it and the next two, against ln(value)."""
    places = {math.log(each / value): found for each, found in solved.items() if each * value > 0}
    if not (nearest := sorted(places, key=abs)[:3]):
        return None
    weights = [math.prod(other / (other - own) for other in nearest if other != own) for own in nearest]
    start = places[nearest[0]]

    def moved(name: str) -> float:
        known: list[float] = [getattr(places[each].figures, name) for each in nearest]
        guess = sum(weight * figure for weight, figure in zip(weights, known, strict=True))
        return guess if abs(guess - known[0]) < _TRUSTED * abs(known[0]) else known[0]

    figures = start.figures._replace(deductible=moved("deductible"), premium=moved("premium"))
    return start._replace(figures=figures)

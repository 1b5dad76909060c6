"""Each form of principle, fitted to quoted prices."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xlins.analysis.market.observations import Observation, Payments, fitted_prices
from xlins.model.catalogue import as_principle, write_notation
from xlins.money import rough, rounded
from xlins.numerics.arrays import Array

DIGITS = 4  # of a fitted parameter: more than quotes can tell, and few enough to be alike on any platform
TABLE = "table of g"
_NO_LOADING = 5e-5  # a parameter, in its own scale, that is taken to be zero
_NO_WORSE = 5e-5  # a digit that improves the usual error by less is left off
_HOPELESS = 50.0  # the log error of a price that overflows
_LEAST_K = 1.06  # of a power: still above 1 when it is written to two digits
_KINKS = 24
_VAST_LOADING = 10.0
_TIE_BREAK = 0.01  # the weight of the mean error beside the worst, so that one table is the best

Parameters = Mapping[str, float | Sequence[float]]


class Candidate(NamedTuple):
    form: str
    principle: str
    parameters: int


class _Form(NamedTuple):
    """`named` takes the usual size of a payment, and numbers that are 0 for no loading and at most `most`."""

    family: str
    most: tuple[float, ...]
    named: Callable[..., dict[str, float]]


def _with_and_without_theta(family: str, most: float, named: Callable[..., dict[str, float]]) -> list[_Form]:
    return [
        _Form(family, (most,), named),
        _Form(family, (most, 1e3), lambda size, u, theta: named(size, u) | {"theta": theta}),
    ]


# Of forms that fit equally well, the earlier is taken.
_FORMS = [
    _Form("expected_value", (1e6,), lambda size, u: {"theta": u}),
    *_with_and_without_theta("wang", 5.0, lambda size, u: {"shift": u}),
    *_with_and_without_theta("proportional_hazard", 0.95, lambda size, u: {"r": 1 - u}),
    *_with_and_without_theta("standard_deviation", 1e3, lambda size, u: {"beta": u}),
    _Form("rate_on_line", (9.9, 1e3), lambda size, u, theta: {"minimum": u / 10, "multiple": 1 + theta}),
    *_with_and_without_theta("variance", 1e6, lambda size, u: {"alpha": u / size}),
    *_with_and_without_theta("quadratic", 1e6, lambda size, u: {"alpha": u / size}),
    _Form("exponential_loading", (100.0,), lambda size, u: {"beta": u / size}),
    _Form(
        "power", (1e6, 5.0), lambda size, u, v: {"alpha": u / size ** (_LEAST_K - 1 + v), "k": _LEAST_K + v}
    ),
]


def rule_in_words(form: str, loading: float | None) -> str:
    """To begin a sentence. A form that has come out flat, at that `loading`, is called so."""
    if loading is not None:
        size = f"{rough(100 * loading)}%" if loading < _VAST_LOADING else f"over {_VAST_LOADING:.0%}"
        return f"A flat loading of {size} on the expected recovery"
    return {
        "wang": "A loading that is higher for remote layers (the Wang transform)",
        "proportional_hazard": "A loading that is higher for remote layers (proportional hazard)",
        "rate_on_line": "A minimum rate on line plus a multiple of the loss on line",
        "standard_deviation": "A loading on the standard deviation of the recovery",
        "variance": "A loading on the variance of the recovery",
    }.get(form.split()[0], "A loading that grows with the size of the recovery")


def candidates(observations: Sequence[Observation]) -> Iterator[Candidate]:
    """Every form at its best, by least squares on the logarithms of the prices; and then the table."""
    sizes = [each.payments.paid for each in observations]
    size = math.exp(np.mean([math.log(paid.mean + paid.variance / paid.mean) for paid in sizes]))
    for form in _FORMS:
        yield _least_squares(form, observations, size)
    yield from _with_kinks(observations)


def _notation(family: str, named: Parameters, digits: int = DIGITS) -> str:
    pairs = [(key, [rounded(each, digits) for each in np.ravel(given)]) for key, given in named.items()]
    return write_notation(family, pairs)


def _least_squares(form: _Form, observations: Sequence[Observation], size: float) -> Candidate:
    from scipy.optimize import least_squares

    quoted = np.array([each.price for each in observations])

    def written(numbers: Array, digits: int) -> str:
        return _notation(form.family, form.named(size, *numbers.tolist()), digits)

    def errors(notation: str) -> Array:
        prices = fitted_prices(observations, as_principle(notation))
        with np.errstate(all="ignore"):
            return np.clip(np.nan_to_num(np.log(prices / quoted), nan=_HOPELESS), -_HOPELESS, _HOPELESS)

    start = np.full(len(form.most), 0.2)
    options = {"bounds": (0, form.most), "method": "dogbox", "ftol": 1e-12, "max_nfev": 60}
    found = least_squares(lambda numbers: errors(written(np.maximum(numbers, 1e-12), 17)), start, **options).x
    found[found < _NO_LOADING] = 0.0
    if form.family == "power":  # alpha must suit k as it is written
        found[1] = rounded(_LEAST_K + found[1], DIGITS) - _LEAST_K
    notations = [written(found, digits) for digits in range(2, DIGITS + 1)]
    misses = [math.sqrt(np.mean(errors(notation) ** 2)) for notation in notations]
    shortest = next(
        each for each, miss in zip(notations, misses, strict=True) if miss <= misses[-1] + _NO_WORSE
    )
    name = form.family + " with theta" * (", theta=" in shortest)
    return Candidate(name, shortest, len(form.most))


def _with_kinks(observations: Sequence[Observation]) -> Iterator[Candidate]:
    """A g of straight pieces is linear in the loadings at its kinks, one column of prices for each."""
    tops = [each.payments.paid.quantile(1 - 1e-9) or each.payments.paid.upper for each in observations]
    between = np.geomspace(min(tops) / 4, max(tops), _KINKS)
    kinks = np.unique([0.0, *(rounded(top, DIGITS) for top in tops), *(rounded(y, 2) for y in between)])

    def above_kinks(part: Payments) -> Array:
        return part.times * np.maximum(part.paid.amounts - kinks[:, None], 0.0) @ part.paid.atoms.chances

    # Rounded, so that every platform hands the same numbers to the linear programme.
    columns = np.round([each.priced(above_kinks) / each.price for each in observations], 8)
    wanted = np.round([1 - each.expected_recovery / each.price for each in observations], 8)

    thetas = np.maximum(wanted @ columns / np.maximum((columns**2).sum(axis=0), 1e-300), 0.0)
    best = int(np.argmin(np.round(((columns * thetas - wanted[:, None]) ** 2).sum(axis=0), 10)))
    yield Candidate("stop_loss", _notation("stop_loss", {"theta": thetas[best], "delta": kinks[best]}), 2)

    loadings = _least_worst(columns, wanted)
    used = loadings * columns.max(axis=0) > _NO_LOADING
    base, steps, at = loadings[0] * used[0], loadings[1:][used[1:]], kinks[1:][used[1:]]
    table = _notation("stop_loss", {"theta": steps.tolist(), "delta": at.tolist(), "base": base})
    flat = _notation("expected_value", {"theta": base})
    yield Candidate(TABLE, table if steps.size else flat, 1 + 2 * steps.size)


def _least_worst(columns: Array, wanted: Array) -> Array:
    """The weights, none below 0, that make the worst error least."""
    from scipy.optimize import linprog

    rows, kinks = columns.shape
    # The unknowns are the weights, each row's error, and the worst of those.
    each, zeros = np.eye(rows), np.zeros((rows, 1))
    bounds = [[columns, -each, zeros], [-columns, -each, zeros], [0 * columns, each, zeros - 1]]
    costs = np.concatenate([np.zeros(kinks), np.full(rows, _TIE_BREAK / rows), [1.0]])
    found = linprog(costs, np.block(bounds), np.concatenate([wanted, -wanted, np.zeros(rows)]))
    return np.asarray(found.x[:kinks]) if found.success else np.zeros(kinks)

"""One result of the optimal contract, over the values of one or two parameters."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xlins.analysis.decisions.variation import Models, Parameter, find_parameter, parameters, short_name
from xlins.analysis.summary import RISK_LEVEL
from xlins.errors import XlinsError
from xlins.model.catalogue import GammaLike, LossLike, PrincipleLike
from xlins.model.parameters import suggestion
from xlins.numerics.arrays import Array, as_array, as_column
from xlins.solver.fast.continuation import start_at
from xlins.solver.figures import Optimum
from xlins.solver.optimum import verified_optimum
from xlins.solver.period import RareYears
from xlins.solver.problem import Problem, split_loss
from xlins.solver.solution import RiskMeasures, Solution

MAX_CELLS = 2_500
RESULTS = (
    "deductible",
    "premium",
    "expected_indemnity",
    "expected_profit",
    "payment_probability",
    "certainty_equivalent",
    "uninsured_cost",
    "gain",
    *RiskMeasures._fields,
    "loss_mean",
    "loss_sd",
    "M",
    "log_M",
)
# Results that rare years carry through other figures.
_CARRIED = {
    **dict.fromkeys(("M", "log_M"), ("certainty_equivalent",)),
    "expected_profit": ("expected_profit", "expected_indemnity"),
    "gain": ("uninsured_cost", "certainty_equivalent"),
}


class Sensitivity(NamedTuple):
    """A table of one result, as `sensitivity` returns it.

    Attributes
    ----------
    result : str
        The figure in the table.
    names : tuple of str
        The parameters that vary.
    values : tuple of numpy.ndarray
        The values of each.
    table : numpy.ndarray
        With an axis for each parameter; NaN where there is no answer.
    refusals : dict
        Why not, by position in the table.
    warnings : tuple of str
        Those of all the solutions.
    """

    result: str
    names: tuple[str, ...]
    values: tuple[Array, ...]
    table: Array
    refusals: dict[tuple[int, ...], XlinsError]
    warnings: tuple[str, ...]


def sensitivity(
    loss: LossLike,
    principle: PrincipleLike,
    gamma: GammaLike | None = None,
    *,
    utility: GammaLike | None = None,
    tolerance: float | None = None,
    result: str = "deductible",
    vary: Mapping[str, ArrayLike],
) -> Sensitivity:
    """Tabulate one figure of the optimum over the values of one or two parameters.

    Parameters
    ----------
    loss, principle, gamma, utility, tolerance
        The problem, as for `solve`.
    result : str, default "deductible"
        The figure: an attribute of `Solution` or of its `risk()`, "loss_mean" or "loss_sd".
    vary : mapping of str to sequence of float
        The values of each parameter, by its name in the notation.

    Returns
    -------
    Sensitivity
        Each cell is as accurate as `solve`.

    Raises
    ------
    XlinsError
        If a name is not a parameter here, or no cell has an answer.

    Examples
    --------
    >>> import xlins
    >>> problem = "per_claim(poisson(mean=3), exponential(mean=5000))", "expected_value(theta=0.3)", 1e-4
    >>> xlins.sensitivity(*problem, vary={"theta": [0.1, 0.3]}).table.round().tolist()
    [953.0, 2624.0]
    """
    if not isinstance(vary, Mapping):
        raise XlinsError('Give vary as names with their values, such as {"gamma": [0.5, 1, 2]}.')
    return tabulate(Models.read(loss, principle, gamma, utility, tolerance), result, list(vary.items()))


def tabulate(models: Models, result: object, axes: Sequence[tuple[object, object]]) -> Sensitivity:
    key, known = result_key(result), parameters(models)
    if len(axes) not in (1, 2):
        raise XlinsError(f"{len(axes)} parameters are to vary. Give one or two.")
    varied = [find_parameter(name, known) for name, _ in axes]
    names = tuple(short_name(parameter, known) for parameter in varied)
    if len({name.replace("tolerance", "gamma") for name in names}) < len(names):
        raise XlinsError(f"{' and '.join(names)} are the same parameter. Vary two different ones.")
    values = tuple(
        as_column(np.atleast_1d(as_array(given, f"The values of {name}")), f"The values of {name}")
        for name, (_, given) in zip(names, axes, strict=True)
    )
    if not all(np.isfinite(each).all() for each in values):
        raise XlinsError(f"The values of {' and '.join(names)} must all be finite numbers.")
    shape = tuple(map(len, values))
    if math.prod(shape) > MAX_CELLS:
        raise XlinsError(f"The table would have {math.prod(shape):,} cells. Give at most {MAX_CELLS:,}.")
    table = np.full(shape, math.nan)
    refusals: dict[tuple[int, ...], XlinsError] = {}
    warnings: dict[str, str] = {}  # one example of each wording, whatever its figures
    rare: list[str] = []
    # The loss changes in the outer loop, so that a total's grid serves a whole line of the table.
    order = sorted(range(len(shape)), key=lambda axis: varied[axis].path[0] != "loss")
    changer = _Changer([varied[axis] for axis in order])
    rows: dict[float, dict[float, Optimum]] = defaultdict(dict)
    columns: dict[float, dict[float, Optimum]] = defaultdict(dict)
    for position in sorted(np.ndindex(shape), key=lambda position: position[order[0]]):
        try:
            outer, inner = (float(values[axis][position[axis]]) for axis in (order[0], order[-1]))
            loss, principle, utility = changer([outer, inner][: len(order)])
            # A row's first cells start from those above them.
            row, column = rows[outer if order[1:] else 0.0], columns[inner]
            near = start_at(inner, row) if len(row) >= min(len(column), 3) else start_at(outer, column)
            problem = Problem(*split_loss(loss, utility), principle, utility)
            solution = Solution(loss, *verified_optimum(problem, near))
            row[inner] = column[outer] = solution.optimum
            table[position] = _figure(solution, key)
            for warning in solution.contract_warnings:
                warnings.setdefault(re.sub(r"\d[\d,.]*|\b(is|are)\b", "", warning), warning)
            # One example is warning enough, and the extremes are at the corners.
            cell = [each[at] for each, at in zip(values, position, strict=True)]
            corner = all(x in (each.min(), each.max()) for x, each in zip(cell, values, strict=True))
            if corner and not rare:
                where = " and ".join(f"{name} = {x:g}" for name, x in zip(names, cell, strict=True))
                found = RareYears(solution.problem).warnings(solution, _CARRIED.get(key, [key]))
                rare = [f"{each} That is at {where}; other cells may be alike." for each in found]
        except XlinsError as refusal:
            refusals[position] = refusal.with_traceback(None)
    if len(refusals) == table.size:
        raise next(iter(refusals.values()))
    return Sensitivity(key, names, values, table, refusals, (*warnings.values(), *rare))


def result_key(result: object) -> str:
    keys = {key.lower().replace("_", ""): key for key in RESULTS}
    spelt = re.sub(r"[\s_]", "", result[:100].lower()) if isinstance(result, str) else ""
    if spelt not in keys:
        hint = suggestion(str(result), RESULTS)
        raise XlinsError(f"{result!r:.60} is not a result.{hint} Choose from {', '.join(RESULTS)}.")
    return keys[spelt]


def _figure(solution: Solution, key: str) -> float:
    if key in RiskMeasures._fields:
        return getattr(solution.risk(RISK_LEVEL), key)
    return getattr(solution.claim, key[5:]) if key.startswith("loss_") else getattr(solution, key)


class _Changer:
    def __init__(self, varied: list[Parameter]) -> None:
        self.varied = varied
        self.last: tuple[float, Parameter] | None = None

    def __call__(self, values: list[float]) -> Models:
        if len(values) == 1:
            return self.varied[0].changed(values[0])
        first, second = self.varied
        if self.last is None or self.last[0] != values[0]:
            try:
                self.last = values[0], _again(second, first.changed(values[0]))
            except XlinsError:
                # The pair may be sound where half of it is not: a uniform's min above its old max.
                return _again(first, second.changed(values[1])).changed(values[0])
        return self.last[1].changed(values[1])


def _again(parameter: Parameter, models: Models) -> Parameter:
    return next(each for each in parameters(models) if each.path == parameter.path)

"""A problem as a user would hand it to xlins: notation where there is one, and objects otherwise."""

import math

import xlins
from xlins.solver.fast.batch import solve_many

NO_NOTATION = {"sample", "bands", "frozen"}


def frozen(term):
    from scipy import stats

    p = dict(term.values)
    if "rate" in p:
        p["scale"] = 1 / p["rate"]
    if "sd" in p:
        p["cv"] = p["sd"] / p["mean"]
    match term.name:
        case "exponential":
            return stats.expon(scale=p.get("mean") or p["scale"])
        case "gamma" if "cv" in p:
            return stats.gamma(p["cv"] ** -2, scale=p["mean"] * p["cv"] ** 2)
        case "lognormal" if "cv" in p:
            return stats.lognorm(math.log1p(p["cv"] ** 2) ** 0.5, scale=p["mean"] / math.hypot(1, p["cv"]))
        case "lognormal":
            return stats.lognorm(p["sigma"], scale=math.exp(p["mu"]))
        case "pareto1":
            return stats.pareto(p["shape"], scale=p["min"])
        case "burr":
            return stats.burr12(p["shape2"], p["shape1"], scale=p["scale"])
        case "uniform":
            return stats.uniform(p["min"], p["max"] - p["min"])
    return {"gamma": stats.gamma, "weibull": stats.weibull_min, "lomax": stats.lomax}[term.name](
        p["shape"], scale=p["scale"]
    )


def loss_for_xlins(term):
    modifiers = {key: term.values[key] for key in ("cap", "prob") if key in term.values}
    if not (
        term.names() & NO_NOTATION or (modifiers and term.name in ("mixture", "compound", "total", "splice"))
    ):
        return repr(term)
    match term.name:
        case "sample":
            loss = xlins.Sample(*term.parts)
        case "bands":
            loss = xlins.Bands(*term.parts)
        case "frozen":
            loss = frozen(term.parts[0])
        case "mixture":
            loss = xlins.mixture(*(x if isinstance(x, float) else loss_for_xlins(x) for x in term.parts))
        case "splice":
            terms = {key: term.values[key] for key in ("at", "weight")}
            loss = xlins.splice(*map(loss_for_xlins, term.parts), **terms)
        case "total":
            loss = xlins.total(*map(loss_for_xlins, term.parts))
        case name:
            loss = getattr(xlins, name)(repr(term.parts[0]), loss_for_xlins(term.parts[1]))
    return xlins.loss(loss, **modifiers)


def solve_as_array(problem):
    """The figures by the route that portfolios take, which has rules of its own."""
    batch = solve_many(*([repr(term)] * 8 for term in problem[:3]))  # enough rows to be read as columns
    return {name: float(column[0]) for name, column in batch.figures.items()}


def solve(problem):
    return xlins.solve(loss_for_xlins(problem.loss), repr(problem.principle), utility=repr(problem.utility))

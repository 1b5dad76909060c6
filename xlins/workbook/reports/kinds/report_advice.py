"""Page 1 of a report: what the contract is worth, and what would change it."""

import math
from collections.abc import Iterator
from itertools import product

from xlins.analysis.decisions.best_loading import LOADINGS
from xlins.analysis.decisions.variation import Models, parameters
from xlins.analysis.fitting.bootstrap import Intervals
from xlins.analysis.programmes.wording import CERTAINTY_EQUIVALENT, STRESS, bad_year
from xlins.errors import XlinsError
from xlins.model.contracts.tower import NO_COVER
from xlins.model.utilities.utility import Utility
from xlins.model.variation import Parameter
from xlins.money import EXACT, digits_to_tell_apart, money, span
from xlins.solver.period import RARE_YEARS, RISK_LEVEL, cost_without_rare_years, rests_on_rare_years
from xlins.solver.solution import Solution
from xlins.solver.solve import solve
from xlins.workbook.files.book import Value
from xlins.workbook.reports.results import Number, bullets, tile


def utility_in_words(utility: Utility) -> str:
    return f"A risk tolerance of {money(1 / utility.gamma)}." if utility.gamma else str(utility)


def _buys(solution: Solution) -> bool:
    return solution.deductible < solution.claim.upper


def _saving_is_remote(solution: Solution) -> bool:
    """Whether going uninsured is bad mainly for its rarest years, which no model knows well."""
    usual, (claim, count) = cost_without_rare_years(solution.problem, NO_COVER), solution.loss.insured
    return rests_on_rare_years(solution.uninsured_cost, usual, count.mean * claim.mean)


def first_page(solution: Solution, intervals: Intervals | None) -> dict[str, Value | Number]:
    year, buys = bad_year(RISK_LEVEL), _buys(solution)
    before, after = solution.period_var_before, solution.period_var_after + solution.premium
    is_remote = buys and solution.gain < math.inf and _saving_is_remote(solution)
    saving = "Saving, allowing for risk", solution.gain, "A year, against no cover"
    if not buys:
        saving = "Saving", math.nan, "No cover is worth its price"
    elif (is_remote or solution.gain == math.inf) and after < before:
        # A board should not be sold cover on years that no model knows.
        saving = f"Saving in a {year}", before - after, "Against no cover, after the premium"
    return {
        **tile("premium", "Premium", solution.premium, "For the year; not yet quoted" if buys else None),
        **tile("saving", *saving),
        **tile("bad_year", f"A {year} costs", after, f"{money(before)} with no cover" if buys else None),
        "case": _the_case(solution, is_remote),
        "assumptions": bullets(_assumptions(solution, intervals, is_remote)),
    }


def _the_case(solution: Solution, is_remote: bool) -> str:
    """The average year, the bad year and the saving."""
    year, before = bad_year(RISK_LEVEL), solution.period_var_before
    if not _buys(solution):
        claim, count = solution.loss.insured
        usual = f"With no cover, an average year costs you {money(count.mean * claim.mean)}"
        return f"{usual}, and a {year} {money(before)}." if math.isfinite(before) else f"{usual}."
    premium, insured, uninsured = solution.premium, solution.certainty_equivalent, solution.uninsured_cost
    said = [
        f"On average the insurer pays {money(solution.expected_indemnity)} a year, for your {money(premium)}."
    ]
    if math.isfinite(after := solution.period_var_after + premium):
        said.append(f"A {year} costs you {money(after)} with the premium, and {money(before)} with no cover.")
    if uninsured < math.inf:
        digits = digits_to_tell_apart(insured, uninsured)
        said.append(
            f"Allowing for risk, the cover saves {money(solution.gain)} a year: a certainty equivalent of "
            f"{money(insured, digits)}, not {money(uninsured, digits)}."
        )
        said += [f"Much of that saving comes from {RARE_YEARS}."] * is_remote
    else:
        said.append(
            f"Its certainty equivalent is {money(insured)}. With no cover that has no limit, since the very "
            "worst years would be more than you can bear."
        )
    return f"{' '.join(said)} {CERTAINTY_EQUIVALENT}"


def _assumptions(solution: Solution, intervals: Intervals | None, is_remote: bool) -> Iterator[str]:
    """The problem solved again with each of them changed."""
    found = parameters(Models(solution.loss, solution.principle, solution.utility))
    # A longer path belongs to one line or part, and so does not change the whole loss.
    known = {each.path[-2:]: each for each in found if each.value and len(each.path) <= 3}
    if aversion := known.get(("utility", "gamma")) or known.get(("utility", "eta")):
        gamma = solution.gamma
        taken = f"Your risk tolerance is taken as {money(1 / gamma)}." if gamma else "Your risk tolerance."
        trials = _trial("At half of it", aversion, 2), _trial("At twice it", aversion, 0.5)
        yield " ".join([taken, *trials])
    if losses := _losses(solution, known, intervals):
        yield f"The losses. {losses}"
    terms = {key: each for (part, key), each in known.items() if part == "principle"}
    loadings = [key for key in terms if key.rstrip("0123456789") in (*LOADINGS, "shift")]
    prices = ["The price. It is a model's, not a quote."]
    if _buys(solution) and solution.gamma and solution.gain < math.inf and not is_remote:
        prices.append(
            f"This cover is worth buying at any premium up to {money(solution.premium + solution.gain)}."
        )
    elif loadings:
        factor, how = (2, "doubled") if _buys(solution) else (0.5, "halved")
        name = "loading" if terms.keys() - {"limit", "budget"} == {loadings[0]} else loadings[0]
        prices.append(_trial(f"If the insurer's {name} {how}", terms[loadings[0]], factor))
    yield " ".join(prices)


def _losses(solution: Solution, known: dict[tuple[str, ...], Parameter], intervals: Intervals | None) -> str:
    said = []
    if intervals and _buys(solution) and intervals.premium[0] < intervals.premium[1]:
        said.append(
            f"Another set of claims from the same source could put the premium at {span(*intervals.premium)} "
            f"({intervals.label.replace(' (', ', ').removesuffix(')')})."
        )
    elif claims := known.get(("count", "mean")):
        rate = _claim_rate(claims, known.get(("count", "variance")))
        said.append(_trial(f"With {STRESS:.0%} more claims", rate, 1 + STRESS))
    elif sizes := [key for key in product(("severity", "loss"), ("mean", "scale")) if key in known]:
        said.append(_trial(f"With the loss's {sizes[0][1]} {STRESS:.0%} higher", known[sizes[0]], 1 + STRESS))
    if cap := known.get(("severity", "cap")) or known.get(("loss", "cap")):
        said.append(_trial(f"With the cap of {money(cap.value or 0, EXACT)} doubled", cap, 2))
    return " ".join(said)


def _claim_rate(mean: Parameter, variance: Parameter | None) -> Parameter:
    """The mean count, with every year's rate changed alike. A fixed variance would make the years calmer."""
    if not variance:
        return mean
    contagion = ((variance.value or 0) - (mean.value or 0)) / (mean.value or 1) ** 2

    def changed(new: float) -> Models:
        wider = parameters(variance.changed(new + contagion * new**2))
        return Models(*next(each for each in wider if each.path == mean.path).changed(new))

    return mean._replace(changed=changed)


def _trial(case: str, parameter: Parameter, factor: float) -> str:
    try:
        other = solve(*parameter.changed((parameter.value or 0) * factor))
    except XlinsError:
        return f"{case}, no best contract can be found."
    if not _buys(other):
        return f"{case}, you would buy no cover."
    if not other.deductible:
        recovery = money(other.expected_indemnity)
        return f"{case}, you would pay {money(other.premium)} for cover that pays {recovery} on average."
    return f"{case}, you would keep the first {money(other.deductible)} and pay {money(other.premium)}."

"""Fits and their contracts in words, the same wherever they are shown."""

from typing import NamedTuple

from xlins.analysis.fitting.contracts import SAMPLE, TAIL, Comparison, Contract
from xlins.analysis.fitting.fits import CLOSE_AIC, Fits
from xlins.analysis.fitting.pareto_tail import TailFit, Threshold
from xlins.money import EXACT, money, span

VERDICTS = (
    f"A fit is close within {CLOSE_AIC:g} of the lowest AIC, and poor beyond that. A family that ran to a "
    "boundary, or failed, has no fit."
)
THRESHOLD_COLUMNS = ("Threshold", "Claims above", "Mean excess", "Shape", "95% from", "95% to", "Scale")
CHOOSING_A_THRESHOLD = (
    "Choose the lowest threshold above which the mean excess runs about straight and the shape stays level, "
    "within its interval. A higher one rests on fewer claims."
)
_BASES = {
    "single": "One loss, taken as the whole period's.",
    "aggregate": "Aggregate: the contract applies to the total of the period's claims.",
    "per_claim": "Per claim: the contract applies to each claim; the premium is for the period.",
}


class Study(NamedTuple):
    """All that is shown of one set of claims."""

    source: str  # where the claims came from
    doubts: tuple[str, ...]  # about their reading, to show before all else
    fits: Fits
    tail: TailFit | None
    thresholds: tuple[Threshold, ...]
    comparison: Comparison | None


def headline(fits: Fits) -> str:
    family = fits.best.family
    close = [each.family for each in fits if each.verdict == "close"]
    if len(fits.ranking) == 1:
        return f"The {family} fit is shown alone, with no other family to judge it by."
    if fits.best.note:
        return f"Of the {len(fits.ranking)} families tried, {family} ranks first, but read the warning on it."
    rest = f"Close behind: {', '.join(close)}." if close else "No other is close."
    return f"Of the {len(fits.ranking)} families tried, {family} fits best. {rest}"


def spread(comparison: Comparison) -> str:
    """How much the choice of model matters, among the contracts on the sample's footing."""
    first = comparison.contracts[0]
    rows = [row for row in comparison.contracts if row.at_policy_limit == first.at_policy_limit]
    solved = [row for row in rows if row.premium is not None]
    if len(solved) < 2:
        return "Too few of the models have a contract to compare them: see the notes."

    def runs(key: str) -> str:
        low, high = (money(end(getattr(row, key) for row in solved)) for end in (min, max))
        return f"the {key} is about {low}" if low == high else f"the {key} runs from {low} to {high}"

    unsolved = [row.model for row in rows if row.premium is None]
    missing = f" There is no contract under {' or '.join(unsolved)}: see why below." if unsolved else ""
    footing = "With claims cut off at the policy limit" if first.at_policy_limit else "Across the models"
    return f"{footing}, {runs('deductible')} and {runs('premium')}.{missing}"


def footing(comparison: Comparison) -> dict[str, str]:
    """What every contract shares, by label."""
    cap = {} if comparison.cap is None else {"Cap": f"No claim exceeds {money(comparison.cap, EXACT)}."}
    count = {"Frequency": comparison.frequency} if comparison.frequency else {}
    shared = {"Principle": comparison.principle, "Utility": comparison.utility}
    return shared | {"Basis": _BASES[comparison.basis]} | count | cap


def blocks(comparison: Comparison) -> dict[str, list[Contract]]:
    """The contracts under headings, which keep apart those that are not on one footing."""
    rows = list(comparison.contracts)
    if not rows[0].at_policy_limit:
        return {"The optimal contract under each model": rows}
    return {
        "With claims cut off at the policy limit, as in the sample": [r for r in rows if r.at_policy_limit],
        "With whole losses, which only a fit can give": [r for r in rows if not r.at_policy_limit],
    }


def verdict(fits: Fits, row: Contract) -> str:
    return "" if row.model in (SAMPLE, TAIL) else fits[row.model].verdict


def remark(row: Contract) -> str:
    if row.intervals is None:
        return row.note
    ends = (span(*pair) for pair in (row.intervals.deductible, row.intervals.premium))
    return "Its {}: deductible {}, premium {}.".format(row.intervals.label, *ends)

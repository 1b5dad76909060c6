"""A solution in words and labelled figures, the same wherever it is shown."""

import math
from typing import Literal, NamedTuple

from xlins.model.contracts.tower import NO_COVER
from xlins.money import money, rough
from xlins.numerics.arrays import LARGEST_AMOUNT
from xlins.solver.period import RARE_YEARS, RISK_LEVEL, cost_without_rare_years
from xlins.solver.solution import Solution

_FEW_LAYERS = 5  # more are described as a share
_NEAR_TOP = 0.999  # cover that pays no more on the largest loss than on this share of it has stopped
_LARGE = 0.999  # the level of the loss that serves as an example
_NOTHING_KEPT = 1e-9  # of a loss: so small a retention is rounding
_LEAST_SHOWN = 1e-8  # of a cost: a closer bound is shown as this one
_SUBJECTS = {"single": "the loss", "aggregate": "the year's losses", "per_claim": "each claim"}

_Kind = Literal["money", "probability", "number"]


class Figure(NamedTuple):
    key: str
    label: str
    value: float
    kind: _Kind
    note: str = ""


def basis_in_words(solution: Solution, of_total: bool = False) -> str:
    return {
        "single": "Single loss: the contract applies to one loss, taken as the whole year's.",
        "aggregate": "Aggregate: the contract applies to the total of the year's claims.",
        "per_claim": "Per claim: the contract applies to each claim; the premium is for the whole year.",
    }["aggregate" if of_total else solution.basis]


def sentence(solution: Solution, of_total: bool = False) -> str:
    """The contract, as a broker would say it. `of_total` says that its one loss adds up several."""
    claim, deductible, principle = solution.claim, solution.deductible, solution.principle
    subject = _SUBJECTS["aggregate" if of_total else solution.basis]
    if deductible >= claim.upper:
        return "Buy no cover: at this price, keeping the whole loss is best."
    price, largest = f"for a premium of {money(solution.premium)}", min(claim.upper, LARGEST_AMOUNT)
    if solution.retention(largest) == 0:
        return f"Buy full cover of {subject}, {price}."
    opening, rest = f"Keep the first {money(deductible)} of {subject}. The insurer pays", "the rest"
    if not deductible:
        opening, rest = "With no deductible, the insurer pays", subject
    top, tower = solution.indemnity(largest), solution.contract.as_tower()
    layers = tower.layers(claim.upper) if tower else []
    # Under a distortion, cover can stop without any limit.
    stops = principle.method == "distortion" and top == solution.indemnity(largest * _NEAR_TOP)
    limited = f", up to {money(top)}" if top >= principle.limit or stops else ""
    if principle.linear or (0 < len(layers) <= _FEW_LAYERS and all(layer.share == 1 for layer in layers)):
        count = 1 + int((principle.kinks < top).sum()) if principle.linear else len(layers)
        how = rest if count == 1 else f"{rest} in {count} layers with gaps between them"
        return f"{opening} {how}{limited}, {price}."
    large = min(max(claim.quantile(_LARGE), 2 * deductible), claim.upper)
    paid, kept = money(solution.indemnity(large)), money(solution.retention(large))
    example = f"Of a loss of {money(large)} it pays {paid}, and you keep {kept}."
    how = _first_in_full(solution, subject) or f"part of {rest}"
    return f"{opening} {how}{limited}, {price}. {example}"


def _first_in_full(solution: Solution, subject: str) -> str | None:
    """For a contract that pays small losses in full, and may then leave a gap."""
    bends = solution.contract.bends
    whole = bends[solution.retention(bends) <= _NOTHING_KEPT * bends].max(initial=0.0)
    if not whole:
        return None
    resumes = bends[solution.indemnity(bends) <= solution.indemnity(whole)].max()
    beyond = "the rest" if money(resumes) == money(whole) else f"what lies above {money(resumes)}"
    return f"the first {money(whole)} of {subject} and part of {beyond}"


def _why_unbearable(solution: Solution) -> str:
    if why := solution.utility.blame_counts(*solution.loss.insured):
        return why
    if not solution.gamma:
        return "the worst loss leaves no wealth"
    if solution.claim.upper < math.inf:
        return "a run of large claims is too costly at this risk aversion"
    return "the tail is too heavy for this risk aversion"


def figures(solution: Solution) -> list[Figure]:
    """The answer first. Where a value is infinite, its note says why."""
    claim, risk, per_claim = solution.claim, solution.risk(RISK_LEVEL), solution.basis == "per_claim"
    subject, level = "one claim" if per_claim else "the loss", f"{RISK_LEVEL:.0%}"
    kept = f"Of what you keep of {subject}, before the premium."
    uninsured, gain = "The sure cost that is as bad as buying nothing.", "What the contract is worth."
    if solution.uninsured_cost == math.inf:
        uninsured = f"Infinite: {_why_unbearable(solution)}."
        gain = "Infinite, because the cost of going uninsured is."
    constant, accuracy = "The paper's constant.", "Relative, for the contract and its cost."
    if (bound := solution.excess_cost_bound) is not None:
        share = max(bound / (solution.certainty_equivalent or 1.0), _LEAST_SHOWN)
        constant = "The paper's constant, though its iteration does not apply."
        accuracy = f"Relative. The contract is proved best to within {rough(100 * share, 2)}% of its cost."
    if math.inf == solution.M:
        constant = "Too large for a number; use ln M."
    spread = "Infinite: the tail is too heavy." if claim.sd == math.inf else ""

    def own(key: str, label: str, note: str, kind: _Kind = "money") -> Figure:
        return Figure(key, label, float(getattr(solution, key)), kind, note)

    return [
        own("deductible", "Deductible", "On each claim." if per_claim else "What you keep first."),
        own("premium", "Premium", "For the year."),
        own("expected_indemnity", "Expected indemnity", "What the insurer pays, on average."),
        own("expected_profit", "Insurer's expected profit", "The premium less that average."),
        own("payment_probability", "Chance of a payment", "In the year.", "probability"),
        own(
            "certainty_equivalent",
            "Certainty equivalent",
            "The sure cost that is as bad as the premium plus what you keep.",
        ),
        own("uninsured_cost", "Cost of going uninsured", uninsured),
        own("gain", "Gain from insuring", gain),
        Figure("var_before", f"VaR {level} before", float(risk.var_before), "money", f"Of {subject}."),
        Figure("var_after", f"VaR {level} after", float(risk.var_after), "money", kept),
        Figure("tvar_before", f"TVaR {level} before", float(risk.tvar_before), "money", f"Of {subject}."),
        Figure("tvar_after", f"TVaR {level} after", float(risk.tvar_after), "money", kept),
        Figure("loss_mean", f"Mean of {subject}", float(claim.mean), "money"),
        Figure("loss_sd", f"Standard deviation of {subject}", float(claim.sd), "money", spread),
        own("M", "M", constant, "number"),
        own("log_M", "ln M", "", "number"),
        own("error_estimate", "Error estimate", accuracy, "number"),
    ]


def period_figures(solution: Solution) -> list[Figure]:
    """The whole year's bad outcomes, which on a per-claim basis are not those of `figures`."""
    rows = [
        Figure(
            f"period_{key}_{side}",
            f"The year's {name} {RISK_LEVEL:.0%} {side}",
            getattr(solution, f"period_{key}_{side}"),
            "money",
            "Of the year's total loss." if side == "before" else "Of what you keep, before the premium.",
        )
        for key, name in (("var", "VaR"), ("tvar", "TVaR"))
        for side in ("before", "after")
    ]
    usual = cost_without_rare_years(solution.problem, NO_COVER)
    label, note = "Going uninsured, without rare years", f"Its cost over all but the {RARE_YEARS}."
    return [*rows, Figure("uninsured_cost_without_rare_years", label, usual, "money", note)]

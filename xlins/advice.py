"""What the solver has to say in words: reasons to doubt an accurate answer, and how an iteration went."""

import math
from collections.abc import Iterator

import numpy as np

from xlins.model.contracts.contract import Contract
from xlins.model.losses.loss import Loss
from xlins.model.losses.sample import Sample
from xlins.model.losses.totals.compound import Compound
from xlins.model.losses.totals.per_claim import PerClaim
from xlins.model.premiums.principle import ALL_BUT_CERTAIN, Principle
from xlins.money import EXACT, money, rough, span

HANDFUL = 10  # claims
EXTREME_AVERSION = 1e4  # gamma times the deductible
_READABLE = 1e13  # beyond this many digits, either side of the point, a figure says nothing


def advice(
    loss: Loss | PerClaim,
    claim: Loss,
    principle: Principle,
    gamma: float | None,
    contract: Contract,
    deductible: float,
) -> Iterator[str]:
    base = claim.unmodified[0]
    if isinstance(base, Compound):
        yield from _few_in_total(base.severity)
    elif isinstance(base, Sample):
        yield from _few_above(base, claim, deductible)
    if threshold := claim.severity_model.threshold:
        yield from small_claims_left_out(threshold, deductible, totalled=not claim.exact)
    yield from principle.advice(contract, claim)
    always = loss.basis != "per_claim" and (claim.lower > 0 or not claim.exact)
    if principle.sure_at_cost and always and claim.sf(0.0) > 1 - ALL_BUT_CERTAIN:
        yield (
            "With no loading a sure payment is sold at cost, and this loss all but always comes. Contracts "
            "that differ by such a payment are almost equally good, though their premiums differ. Give a "
            "small loading, theta, to settle the choice."
        )
    # Any huge gamma gives much the same, plausible, contract, so a slip would not show in the figures.
    size = claim.mean if loss.basis == "per_claim" or deductible == math.inf else deductible
    if gamma and gamma * size > EXTREME_AVERSION:
        yield (
            f"This gamma means a risk tolerance of {money(1 / gamma)}, which is tiny beside these amounts. "
            "Check that gamma is 1 / risk tolerance, in the same currency unit as the loss."
        )


def rough_deductible(low: float, high: float) -> str:
    return (
        "The deductible is not known to the stated accuracy, as it turns on single amounts among thousands. "
        f"The calculations gave {span(low, high)}. The premium and the cost are accurate."
    )


def not_iterated(where: str) -> str:
    return f"The paper's iteration does not apply {where}. The contract is found without it."


def iteration_note(steps: int, converged: bool, at_limit: bool, error: float, log_error: float) -> str:
    """Why the paper's iteration stopped, and how far its last M, or else ln M, is from the true one."""
    if converged:
        ending = f"Stopped at step {steps}, where it had settled."
    elif at_limit:
        ending = f"Not converged: the limit of {steps:,} steps ended it."
    else:
        ending = f"Stopped at step {steps}: the next M is too large to calculate. Start from a larger m0."
    if not error < _READABLE:
        return f"{ending} The logarithm of M is still {rough(log_error, 2)} from the true value."
    if (places := math.floor(-math.log10(2 * max(error, 1 / _READABLE)))) < 2:
        return f"{ending} M is still {rough(error, 2)} from the true value."
    return f"{ending} M agrees with the true value to {places} decimal places."


def small_claims_left_out(threshold: float, deductible: float, *, totalled: bool) -> Iterator[str]:
    if totalled:
        yield (
            f"The total is of claims of {money(threshold, EXACT)} or more, and the frequency must count only "
            "those. These figures do not hold for a cover that counts smaller claims too."
        )
    elif deductible < threshold:
        yield (
            f"The optimum's deductible is below the threshold of {money(threshold, EXACT)}. It would also "
            "pay on smaller claims, which the loss and its premium leave out."
        )


def _few_in_total(severity: Loss) -> Iterator[str]:
    sample = severity.unmodified[0]
    if sample.equally_likely and sample.upper > 0:
        squares = np.minimum(sample.atom_parts[0][1].amounts, severity.upper) ** 2
        if (share := squares[-3:].sum() / squares.sum()) > 0.5:
            yield (
                f"The largest {min(3, squares.size)} of the sample's {squares.size:,} claims cause "
                f"{share:.0%} of the spread in the total, so the cover rests on a handful of claims. "
                "Compare with a fitted tail."
            )


def _few_above(sample: Sample, claim: Loss, deductible: float) -> Iterator[str]:
    above, counts = sample.amounts > deductible, sample.weights
    if deductible >= claim.upper:
        if sample is claim and claim.upper > 0:
            yield (
                "No amount in the sample is above the deductible, but a larger loss than any seen so far "
                "may come. Compare with a fitted tail before buying nothing."
            )
    # Weights that are not counts are a stated distribution, not evidence.
    elif counts is None or np.array_equal(counts, np.rint(counts)):
        number = int(above.sum() if counts is None else counts[above].sum())
        if number < HANDFUL:
            yield (
                f"Only {number} of the sample's amounts {'is' if number == 1 else 'are'} above the "
                "deductible, so the cover rests on a handful of claims. Compare with a fitted tail."
            )

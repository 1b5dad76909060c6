"""What AIC cannot say: whether a fit describes the claims at all, and whether they are what they seem."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from xlins.advice import HANDFUL
from xlins.model.losses.families.family import Family, Records
from xlins.money import EXACT, money, rough
from xlins.numerics.arrays import Array

FEW_CLAIMS = 30
_RARE = 0.005
_KOLMOGOROV_1_PERCENT = 1.63
_HARMLESS_DISTANCE = 0.05  # among enough claims, any distance is significant


def chance_above(law: Family, records: Records, amounts: Array) -> Array:
    """The fitted chance that a recorded claim above zero reaches each amount."""
    with np.errstate(all="ignore"):
        start = law.log_survival(np.float64(records.threshold))
        return np.exp(np.minimum(law.log_reaching(amounts) - start, 0.0))


def distance(law: Family, records: Records) -> float:
    """Kolmogorov and Smirnov's: the widest gap between the fitted and the observed distribution."""
    tops = np.append(records.amounts, records.ends)
    known = tops < math.inf
    observed = np.append(records.at_or_above, (records.at_or_above - records.counts)[known]) / records.size
    return float(np.abs(chance_above(law, records, np.append(records.floors, tops[known])) - observed).max())


def misfits(law: Family, records: Records, gap: float) -> Iterator[str]:
    if gap > max(_HARMLESS_DISTANCE, _KOLMOGOROV_1_PERCENT / math.sqrt(records.size)):
        yield f"It misses the share of claims below some amount by {100 * gap:.0f} percentage points."
    for rank in (HANDFUL, 1):
        place = int((records.at_or_above >= rank).sum()) - 1
        if place < 1:
            continue
        amount, seen = records.floors[place], records.at_or_above[place]
        chance = float(chance_above(law, records, amount))
        # Binomial chances of so many claims or more, and of so few or fewer.
        light = special.betainc(seen, records.size - seen + 1, chance) < _RARE
        if light or special.betainc(records.size - seen, seen + 1, 1 - chance) < _RARE:
            expected = records.size * chance
            shown = rough(expected, 3 if expected >= 100 else 2) if expected >= 0.01 else "no"
            yield (
                f"Its tail is too {'light' if light else 'heavy'}: it expects {shown} claims of "
                f"{money(amount)} or more, against {seen:,.0f} seen."
            )
            return


def doubts(records: Records, policy_limit: float, starts_abruptly: bool) -> Iterator[str]:
    if records.size < FEW_CLAIMS:
        yield (
            f"The fit rests on {records.size:.3g} claims, too few to tell the families apart or to trust a "
            "tail. Compare the contracts under several."
        )
    if not records.threshold and records.floors[0] > 0 and (starts_abruptly or records.banded):
        yield (
            f"The claims start abruptly at {money(records.floors[0], EXACT)}. If smaller ones were not "
            "recorded, give the reporting threshold, or these fits will be wrong."
        )
    yield from limit_doubts(records, policy_limit)


def limit_doubts(records: Records, policy_limit: float) -> Iterator[str]:
    if policy_limit < math.inf and not records.capped:
        yield (
            f"No claim reaches the policy limit of {money(policy_limit, EXACT)}, so it plays no part in the "
            "fit."
        )
    counts = records.amount_counts
    # More than at any of the next largest amounts, so that rounded amounts do not pass for a limit.
    if not records.starts.size and counts.size > 5 and counts[-1] >= max(3, 2 * counts[-6:-1].max()):
        yield (
            f"{counts[-1]:,.0f} claims are exactly {money(records.amounts[-1], EXACT)}, the largest amount. "
            "If they were cut off there, give that policy limit, or the fitted tail will be too light."
        )

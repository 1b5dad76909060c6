"""Next year's number of claims, from the numbers in past years."""

from typing import NamedTuple

import numpy as np
from scipy import special

from xlins.errors import XlinsError
from xlins.model.catalogue import as_count, write_notation
from xlins.model.losses.totals.counts import Count
from xlins.money import rough, rounded
from xlins.numerics.arrays import Array

# The years "clearly vary more" if a Poisson count would vary so much in under this share of samples.
SIGNIFICANCE = 0.05


class Frequency(NamedTuple):
    model: Count
    reason: str


def observed_frequency(counts: Array, sizes: Array, development: Array | float = 1.0) -> Frequency:
    """Poisson, or negative binomial when Pearson's dispersion test rejects that.

    `sizes` are the years' exposures as multiples of next year's. `development` takes each year's count to
    its ultimate number.
    """
    if not counts.any():
        raise XlinsError("There are no claims in the experience period, so it gives no frequency. Widen it.")
    mean = float((counts * development).sum() / sizes.sum())
    # The test is on the claims that were seen: developed counts would vary more by construction.
    seen = sizes / development
    expected = seen * counts.sum() / seen.sum()
    statistic, freedom = float(((counts - expected) ** 2 / expected).sum()), counts.size - 1
    poisson = as_count(write_notation("poisson", [("mean", mean)]))
    if not freedom:
        return Frequency(poisson, "One year cannot show whether years vary more than a Poisson count.")
    chance = float(special.chdtrc(freedom, statistic))
    p_value = f"p = {chance:.2g}" if chance >= 0.001 else "p below 0.001"
    test = f"(chi-square {rough(statistic)} on {freedom:,} degrees of freedom, {p_value})"
    if chance >= SIGNIFICANCE:
        return Frequency(poisson, f"The years do not clearly vary more than a Poisson count {test}.")
    # By moments. With equal years, the variance is then their sample variance.
    contagion = (statistic - freedom) / float(expected.sum() - np.square(expected).sum() / expected.sum())
    variance = rounded(mean + contagion * mean**2, 14)  # 111.5, not 111.49999999999999
    negbin = write_notation("negbin", [("mean", mean), ("variance", variance)])
    reason = f"The years clearly vary more than a Poisson count {test}, so a negative binomial is used."
    return Frequency(as_count(negbin), reason)

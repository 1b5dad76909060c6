"""The number of claims in a period."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from xlins.model.parameters import Notated, Parameters
from xlins.numerics.arrays import Numbers


@dataclass(eq=False, repr=False)
class Count(Notated):
    """A count with generating function P(1 + u) = (1 + k u) ** (mean / k), where k is its underdispersion.

    That is 1 less the dispersion index, variance / mean: p for a binomial, 0 for a Poisson, and negative
    for a negative binomial. Unlike the index, it keeps the digits of a small p.
    """

    mean: float
    underdispersion: float = 0.0

    @property
    def variance(self) -> float:
        return self.mean * (1 - self.underdispersion)

    @property
    def upper(self) -> float:
        return round(self.mean / self.underdispersion) if self.underdispersion > 0 else math.inf

    def log_pgf(self, excess: Numbers) -> Numbers:
        """ln P(1 + excess), for real or complex `excess`."""
        if self.underdispersion == 0:
            return self.mean * excess
        return self.mean / self.underdispersion * special.log1p(self.underdispersion * excess)

    def chances(self, most: int) -> Numbers:
        """Of no claim, of one, and so on up to `most`."""
        k, numbers = self.underdispersion, np.arange(min(most, self.upper) + 1)
        steps = np.log((self.mean - k * numbers[:-1]) / numbers[1:])
        rest = special.xlog1py((self.upper if k > 0 else self.mean / k) - numbers, -k) if k else -self.mean
        return np.exp(np.append(0.0, np.cumsum(steps)) + rest)

    def log_mgf_of_total(self, log_excess: float) -> float:
        """ln E[exp(t * total)], given ln(E[exp(t * claim)] - 1). It is inf where that is so, or overflows."""
        if self.underdispersion > 0:
            return (
                self.mean
                / self.underdispersion
                * float(np.logaddexp(0.0, math.log(self.underdispersion) + log_excess))
            )
        if log_excess > 700 or self.underdispersion * math.exp(log_excess) <= -1:
            return math.inf
        return float(self.log_pgf(math.exp(log_excess)))

    def why_infinite(self, log_excess: float) -> str | None:
        """In words, when it is this count that makes E[exp(t * total)] infinite, and not the claims' tail."""
        if self.underdispersion < 0 and log_excess < math.inf == self.log_mgf_of_total(log_excess):
            return (
                "negative binomial counts allow long runs of claims, which at this risk aversion cost more "
                "than their rarity makes up for"
            )
        return None

    @property
    def log_chance_alone(self) -> float:
        """ln P(there is no other claim), seen from a claim."""
        return 0.0 if self.upper == 1 else float(self.log_pgf(-1.0)) * (1 - self.underdispersion / self.mean)


class Poisson(Count):
    name = "poisson"
    forms = (("mean",),)

    @classmethod
    def build(cls, given: Parameters) -> Self:
        return cls(given.positive("mean"))


class NegativeBinomial(Count):
    name = "negbin"
    forms = (("mean", "variance"),)

    @classmethod
    def build(cls, given: Parameters) -> Self:
        mean, variance = given.positive("mean"), given.positive("variance")
        if variance < mean:
            given.refuse("the variance is below the mean. Raise it, or use binomial(n=..., p=...).")
        return cls(mean, (mean - variance) / mean)


class Binomial(Count):
    name = "binomial"
    forms = (("n", "p"),)

    @classmethod
    def build(cls, given: Parameters) -> Self:
        trials, chance = given.positive("n"), given.probability("p")
        if trials != round(trials):
            given.refuse(f"n is {trials:g}. Give a whole number.")
        return cls(trials * chance, chance)


COUNTS: dict[str, type[Count]] = {count.name: count for count in (Poisson, NegativeBinomial, Binomial)}

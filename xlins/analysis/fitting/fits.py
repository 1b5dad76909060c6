"""`fit`: the families fitted to claims by maximum likelihood, and ranked by AIC."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

from numpy.typing import ArrayLike

from xlins.analysis.fitting import evidence
from xlins.analysis.fitting.contracts import TAIL, Comparison, Footing, compare
from xlins.analysis.fitting.estimators import estimate, rounded
from xlins.analysis.fitting.pareto_tail import fit_tail
from xlins.analysis.fitting.records import Claims, are_counts, as_claims, given_amount, record
from xlins.errors import NoAnswerError, XlinsError
from xlins.model.catalogue import (
    LOSS_FAMILIES,
    CountLike,
    GammaLike,
    LossLike,
    PrincipleLike,
    as_loss,
    as_principle,
    as_severity,
    write_notation,
)
from xlins.model.losses.families.classic import Lognormal, Pareto1
from xlins.model.losses.families.family import Records
from xlins.model.parameters import suggestion
from xlins.money import EXACT, money
from xlins.solver.problem import choose_utility

CLOSE_AIC = 10.0
_ALWAYS_COMPARED = 3


@dataclass(frozen=True)
class Fit:
    """One family's fit. With the verdict "boundary" or "failed" it has a note, but no loss or figures.

    Attributes
    ----------
    family, verdict, note : str
    loss : str or None
        Notation, for one recorded claim.
    parameters : dict of str to float
        Of the family, from the ground up.
    log_likelihood, aic, delta_aic : float or None
        The last is how far the AIC lies above the best fit's.
    distance : float or None
        Kolmogorov and Smirnov's, between the fit and the claims.
    recorded_share : float or None
        Of the family's claims, the share that passes the threshold.
    """

    family: str
    verdict: Literal["best", "close", "poor", "boundary", "failed"]
    note: str = ""
    loss: str | None = None
    parameters: dict[str, float] = field(default_factory=dict)
    log_likelihood: float | None = None
    aic: float | None = None
    delta_aic: float | None = None
    distance: float | None = None
    recorded_share: float | None = None


@dataclass(frozen=True)
class Fits:
    """What `xlins.fit` returns. Iterating gives each Fit in rank, and `fits["lognormal"]` is one family's.

    Attributes
    ----------
    ranking : tuple of Fit
        By AIC; those with no fit come last. `best` is the first, and `loss` its notation.
    notes : tuple of str
        What the fitted losses stand for.
    warnings : tuple of str
        Reasons to doubt the claims or the best fit.
    claims : Sample or Bands
    threshold, policy_limit : float or None
        As given, but the policy limit is None unless it cut off some claim.

    Examples
    --------
    >>> import xlins
    >>> fits = xlins.fit([1, 2, 4, 9], ["exponential", "lognormal"])
    >>> fits["exponential"].parameters
    {'mean': 4.0}
    """

    ranking: tuple[Fit, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    claims: Claims
    threshold: float | None
    policy_limit: float | None
    _records: Records = field(repr=False)

    @property
    def best(self) -> Fit:
        return self.ranking[0]

    @property
    def loss(self) -> str:
        """The best fit's notation, which can stand wherever the claims could."""
        assert self.best.loss
        return self.best.loss

    def __getitem__(self, family: str) -> Fit:
        for each in self.ranking:
            if each.family == family:
                return each
        raise XlinsError(
            f"{family!r} was not fitted. Choose from {', '.join(f.family for f in self.ranking)}."
        )

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.ranking)

    def contracts(
        self,
        principle: PrincipleLike,
        gamma: GammaLike | None = None,
        *,
        utility: GammaLike | None = None,
        tolerance: float | None = None,
        frequency: CountLike | None = None,
        basis: str | None = None,
        cap: float | None = None,
        tail_above: float | None = None,
    ) -> Comparison:
        """The optimal contract under the claims themselves, each close fit, and at least the best three.

        Parameters
        ----------
        principle : str, principle object or callable
            As for `solve`.
        gamma : float or str, optional
            The buyer's risk aversion.
        utility : str or utility object, optional
            In place of `gamma`.
        tolerance : float, optional
            The buyer's risk tolerance in money, in place of `gamma`, which is 1 / this.
        frequency : float or str, optional
            The number of claims in a period, counted as they were recorded.
        basis : {"aggregate", "per_claim"}, optional
            With a frequency; "aggregate" by default.
        cap : float, optional
            The largest possible claim.
        tail_above : float, optional
            Adds the model "gpd tail": the claims with a tail fitted above this amount.

        Returns
        -------
        Comparison
            Its `contracts` each have a `model`, `deductible`, `premium` and `note`. Where a model has no
            answer the figures are None.

        Raises
        ------
        XlinsError
            If an argument cannot be read, or a basis comes without a frequency.

        Examples
        --------
        >>> import xlins
        >>> fits = xlins.fit([1, 2, 4, 9], "exponential")
        >>> [row.model for row in fits.contracts("expected_value(theta=0.3)", 0.5).contracts]
        ['sample', 'exponential']
        """
        footing = Footing(
            as_principle(principle), choose_utility(gamma, utility, tolerance), frequency, basis, cap
        )
        fitted: dict[str, LossLike] = {each.family: str(each.loss) for each in leading(self)}
        if tail_above is not None:
            fitted = {TAIL: fit_tail(self.claims, tail_above, policy_limit=self.policy_limit), **fitted}
        return compare(self.claims, fitted, self.threshold, self.policy_limit, footing)


def leading(fits: Fits) -> list[Fit]:
    """The fits worth comparing. Among many claims, a single one is often close to the best."""
    usable = [each for each in fits if each.loss]
    return [each for rank, each in enumerate(usable) if rank < _ALWAYS_COMPARED or each.verdict == "close"]


def fit(
    claims: ArrayLike | Claims,
    family: str | Iterable[str] | None = None,
    *,
    threshold: float | None = None,
    policy_limit: float | None = None,
) -> Fits:
    """Fit loss families to claims by maximum likelihood, and rank them by AIC.

    A fitted loss is that of a recorded claim, so it goes with the frequency of recorded claims. It is not cut
    off at the policy limit.

    Parameters
    ----------
    claims : array_like, Sample or Bands
        Amounts from the ground up. Zeros become `prob`.
    family : str or iterable of str, optional
        By default, the eight classic families. gpd, beta and mbbefd are fitted only when named.
    threshold : float, optional
        Smaller claims were not recorded.
    policy_limit : float, optional
        Larger claims were recorded as this amount. For beta and mbbefd it is the exposed value.

    Returns
    -------
    Fits

    Raises
    ------
    XlinsError
        If a claim lies below the threshold or above the policy limit, or a family is unknown.
    NoAnswerError
        If no family has a fit.

    Examples
    --------
    >>> import xlins
    >>> xlins.fit([1, 2, 4, 9], "exponential").loss
    'exponential(mean=4)'
    """
    sample = as_claims(claims)
    start, limit = (
        given_amount(threshold, "threshold", 0.0),
        given_amount(policy_limit, "policy limit", math.inf),
    )
    records = record(sample, start, limit)
    ranking = _ranked([_fit_one(name, records) for name in _family_names(family)])
    if not ranking[0].loss:
        reasons = " ".join(f"There is no {each.family} fit. {each.note}" for each in ranking)
        raise NoAnswerError(f"{reasons} Try another family.")
    # With no threshold, a pareto1 gains on a lognormal by its sharp start alone.
    sharp, smooth = (estimate(model, records).log_likelihood for model in (Pareto1, Lognormal))
    # A fit that ends at the policy limit takes it as the exposed value, not as a cut in the records.
    if as_severity(ranking[0].loss).upper == limit and not LOSS_FAMILIES[ranking[0].family].ranked:
        limit = math.inf
    warnings = list(evidence.doubts(records, limit, not start and sharp > smooth + 5))
    if ranking[0].note:
        warnings.append(f"Take care with the {ranking[0].family} fit. {ranking[0].note}")
    notes = tuple(_notes(sample, records, limit))
    cut_off = limit if records.capped and limit < math.inf else None
    return Fits(ranking, notes, tuple(warnings), sample, start or None, cut_off, records)


def _family_names(family: object) -> list[str]:
    several = isinstance(family, Iterable) and not isinstance(family, str)
    names = [str(name).strip().lower() for name in (family if several else [family]) if name is not None]  # type: ignore[attr-defined]
    if names in ([], ["best"]):
        return [name for name, model in LOSS_FAMILIES.items() if model.ranked]
    for name in names:
        if name not in LOSS_FAMILIES:
            hint = " Tools disagree on it: say lomax or pareto1." if name == "pareto" else ""
            raise XlinsError(
                f"'{name:.60}' is not a family to fit.{hint or suggestion(name, LOSS_FAMILIES)} "
                f"Choose best, or from {', '.join(LOSS_FAMILIES)}."
            )
    return list(dict.fromkeys(names))


def _fit_one(family: str, records: Records) -> Fit:
    model = LOSS_FAMILIES[family]
    free = model.free_parameters(records)
    if records.counts.size <= free:
        kind = "bands" if records.banded else "different amounts"
        return Fit(family, "failed", f"Its {free} parameters need at least {free + 1} {kind}.")
    try:
        law, log_likelihood, failure, reason = estimate(model, records)
    except XlinsError as refusal:
        return Fit(family, "failed", str(refusal))
    if failure:
        return Fit(family, failure, reason)
    # A min or max may be a claim itself, which rounding would leave outside the range.
    parameters = {
        name: float(value) if name in ("min", "max", "sum_insured") else rounded(value)
        for name, value in law.estimates.items()
    }
    pairs = list(parameters.items())
    if records.threshold:
        pairs.append(("above", records.threshold))
    if records.zeros:
        prob = records.size / (records.size + records.zeros)
        log_likelihood += records.size * math.log(prob)
        log_likelihood += records.zeros * math.log(records.zeros / (records.size + records.zeros))
        pairs.append(("prob", rounded(prob)))
    notation = write_notation(family, pairs)
    try:
        as_loss(notation)
    except XlinsError as refusal:
        return Fit(family, "failed", str(refusal))
    gap = evidence.distance(law, records)
    remarks = list(evidence.misfits(law, records, gap))
    if law.tail_index <= 1:
        remarks.append("Its mean is infinite, so it needs a cap.")
    aic = 2 * (free + bool(records.zeros) - log_likelihood)
    share = float(law.sf(records.threshold))
    return Fit(family, "poor", " ".join(remarks), notation, parameters, log_likelihood, aic, None, gap, share)


def _ranked(fits: list[Fit]) -> tuple[Fit, ...]:
    ranking = sorted(fits, key=lambda each: math.inf if each.aic is None else each.aic)
    least = ranking[0].aic or 0.0
    for rank, each in enumerate(ranking):
        if each.aic is not None:
            behind = each.aic - least
            ranking[rank] = replace(
                each, delta_aic=behind, verdict="poor" if behind > CLOSE_AIC else "close" if rank else "best"
            )
    return tuple(ranking)


def _notes(claims: Claims, records: Records, policy_limit: float) -> Iterator[str]:
    if records.threshold:
        yield (
            f"A fitted loss is a claim of {money(records.threshold, EXACT)} or more, like those recorded. "
            "Use it with the number of such claims; smaller ones are left out of every contract."
        )
    if records.capped and policy_limit < math.inf:
        how = "are in the band of" if records.banded else "were cut off at"
        yield (
            f"{records.capped / records.size:.1%} of the claims {how} the policy limit of "
            f"{money(policy_limit, EXACT)}. A fitted loss runs on past it, where there are no claims to "
            "check it."
        )
    if records.zeros:
        yield (
            f"{records.zeros / (records.size + records.zeros):.1%} of the amounts are zero, which prob "
            "stands for. A claim frequency must count the zeros too."
        )
    if not (records.banded or are_counts(claims)):
        yield (
            f"The weights are not counts, so the ranking takes them as {records.size + records.zeros:,.1f} "
            "claims, their effective number."
        )

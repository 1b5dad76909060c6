"""Peaks over a threshold: a generalised Pareto tail on the claims, and the figures to choose its start by."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from xlins.analysis.fitting import evidence
from xlins.analysis.fitting.estimators import estimate, rounded
from xlins.analysis.fitting.maximise import curvature
from xlins.analysis.fitting.records import Claims, as_claims, given_amount, record
from xlins.errors import NoAnswerError, XlinsError
from xlins.model.catalogue import write_notation
from xlins.model.losses.families import Gpd
from xlins.model.losses.families.family import Records
from xlins.model.losses.splice import Splice
from xlins.model.notation import parse
from xlins.money import EXACT, money
from xlins.numerics.arrays import Array

LEAST_CLAIMS = 10  # among fewer, the shape's standard error is as large as the range of usual shapes
_THRESHOLDS = 24
_NORMAL_95 = 1.959964
_LEAST_REGULAR_SHAPE = -0.5  # at or below it the estimate is not asymptotically normal (Smith, 1985)


class TailFit(Splice):
    """The claims as they are up to a threshold, and a fitted generalised Pareto tail above it.

    `xlins.fit_tail` returns one. It is a loss, and stands wherever the claims could.

    Attributes
    ----------
    at : float
        The threshold.
    weight : float
        The share of the claims above it, and so the chance of the tail.
    exceedances : float
        Their number.
    shape, scale : float
        The tail's parameters. `str(fit.tail)` is its notation.
    shape_error : float or None
        The shape's standard error, from the observed information. None at a shape of -0.5 or less.
    policy_limit : float or None
        The amount at which the claims were cut off, as given.
    warnings : tuple of str
        Reasons to doubt the claims or the fit.

    Examples
    --------
    >>> import xlins
    >>> fitted = xlins.fit_tail([1, 2, 11, 11, 12, 12, 13, 14, 16, 19, 24, 58], above=10)
    >>> fitted.exceedances, fitted.warnings[0][:27]
    (10.0, 'The tail rests on 10 claims')
    """

    def __init__(self, claims: Claims, records: Records, at: float) -> None:
        tail = _above(records, at)
        law = _fitted(tail)
        self.shape, self.scale = rounded(law.shape), rounded(law.scale)
        self.exceedances, self.shape_error = tail.size, _shape_error(law, tail)
        self.policy_limit = records.limit if records.limit < math.inf else None
        notation = write_notation("gpd", [("shape", self.shape), ("scale", self.scale), ("min", at)])
        super().__init__(claims, Gpd.from_term(parse(notation)), at, float(claims.sf(at)))
        self.warnings = (*claims.warnings, *_doubts(law, tail))

    @property
    def loss(self) -> Self:
        """Itself, as other results have their loss under this name."""
        return self

    @property
    def summary(self) -> str:
        """The fit in a sentence."""
        error = "" if self.shape_error is None else f" (standard error {self.shape_error:.2g})"
        return (
            f"The {self.exceedances:,.0f} claims above {money(self.at, EXACT)}, or {100 * self.weight:.3g}% "
            f"of all, are replaced by a generalised Pareto tail with shape {self.shape:.3f}{error} and scale "
            f"{money(self.scale)}."
        )


class Threshold(NamedTuple):
    """The claims above one threshold. Where they have no fit, its figures are None and `note` says why."""

    threshold: float
    exceedances: float
    mean_excess: float | None = None
    shape: float | None = None
    shape_low: float | None = None  # the ends of an approximate 95% interval
    shape_high: float | None = None
    scale: float | None = None
    note: str = ""


def fit_tail(claims: ArrayLike | Claims, above: float, *, policy_limit: float | None = None) -> TailFit:
    """Fit a generalised Pareto tail to the claims above a threshold, and splice it onto the rest.

    Parameters
    ----------
    claims : array_like, Sample or Bands
        All the claims, small ones and zeros included.
    above : float
        The threshold. `tail_thresholds` helps to choose it. Among bands it must be an end of one.
    policy_limit : float, optional
        Larger claims were recorded as this amount. The fitted tail runs on past it.

    Returns
    -------
    TailFit
        A loss that goes with the frequency of all the claims. Read its `warnings`.

    Raises
    ------
    XlinsError
        If an argument is not what it should be.
    NoAnswerError
        If fewer than 10 claims are above the threshold, or their likelihood has no peak.

    Examples
    --------
    >>> import xlins
    >>> claims = [1000 * (400 / (rank - 0.5)) ** 0.4 for rank in range(1, 401)]  # a Pareto's quantiles
    >>> fitted = xlins.fit_tail(claims, above=2000)
    >>> fitted.exceedances, round(fitted.shape, 1)
    (71.0, 0.4)
    >>> xlins.solve(fitted, "expected_value(theta=0.3)", gamma=1e-3).premium > 0
    True
    """
    sample, records = _read(claims, policy_limit)
    return TailFit(sample, records, _threshold(above))


def tail_thresholds(
    claims: ArrayLike | Claims, above: Iterable[float] | None = None, *, policy_limit: float | None = None
) -> tuple[Threshold, ...]:
    """The mean excess and the fitted shape over a range of thresholds, to choose one by.

    Above a good threshold the mean excess runs straight, and the shape stays level within its interval.

    Parameters
    ----------
    claims : array_like, Sample or Bands
        All the claims.
    above : iterable of float, optional
        The thresholds. By default, up to 24 that leave from nine tenths of the claims down to 10.
    policy_limit : float, optional
        Larger claims were recorded as this amount. The mean excess counts them so, and is too low.

    Returns
    -------
    tuple of Threshold
        Rows of `threshold`, `exceedances`, `mean_excess`, `shape`, `shape_low` and `shape_high` (an
        approximate 95% interval), `scale`, and a `note` with that fit's warnings.

    Raises
    ------
    XlinsError
        If an argument is not what it should be.
    NoAnswerError
        If there are too few claims for any threshold.

    Examples
    --------
    >>> import xlins
    >>> claims = [1000 * (400 / (rank - 0.5)) ** 0.4 for rank in range(1, 401)]  # a Pareto's quantiles
    >>> [(row.exceedances, round(row.shape, 1)) for row in xlins.tail_thresholds(claims, [1500, 2000])]
    [(145.0, 0.4), (71.0, 0.4)]
    """
    records = _read(claims, policy_limit)[1]
    if above is None:
        return tuple(_row(records, at) for at in _usual_thresholds(records))
    given = above if isinstance(above, Iterable) and not isinstance(above, str) else [above]
    return tuple(_row(records, _threshold(at)) for at in given)


def _read(claims: ArrayLike | Claims, policy_limit: float | None) -> tuple[Claims, Records]:
    sample = as_claims(claims)
    return sample, record(sample, 0.0, given_amount(policy_limit, "policy limit", math.inf))


def _threshold(above: object) -> float:
    if above is None:
        raise XlinsError("The tail's threshold is missing. Give the amount above which to fit it.")
    return given_amount(above, "tail's threshold", 0.0)


def _usual_thresholds(records: Records) -> list[float]:
    if records.size * 0.9 <= LEAST_CLAIMS:
        raise NoAnswerError(f"{records.size:.3g} claims are too few to choose a tail by. Fit a family.")
    counts = np.geomspace(0.9 * records.size, LEAST_CLAIMS, _THRESHOLDS)
    last_reaching = np.searchsorted(-records.at_or_above, -counts, side="right") - 1
    if records.banded:
        return np.unique(records.starts[last_reaching]).tolist()
    # Round amounts a little below a claim, with digits enough to tell narrowly spread claims apart.
    amounts = records.floors[last_reaching]
    units = 10.0 ** np.floor(np.log10(amounts * min(records.spread, 1.0)) - 1.5)
    return sorted({rounded(amount) for amount in (np.ceil(amounts / units) - 1) * units})


def _above(records: Records, at: float) -> Records:
    if at >= records.limit:
        raise XlinsError(f"The tail's threshold, {at:,.10g}, is not below the policy limit. Lower it.")
    exact, ranges = records.amounts > at, records.starts >= at
    if (inside := ~ranges & (records.ends > at)).any():
        raise XlinsError(
            f"The tail's threshold, {at:,.10g}, lies inside the band from {records.starts[inside][0]:,.10g}. "
            "Give an end of a band."
        )
    return replace(
        records,
        threshold=at,
        zeros=0.0,
        amounts=records.amounts[exact],
        amount_counts=records.amount_counts[exact],
        starts=records.starts[ranges],
        ends=records.ends[ranges],
        range_counts=records.range_counts[ranges],
    )


def _fitted(tail: Records) -> Gpd:
    refusal = f"There is no tail fit above {tail.threshold:,.10g}."
    if tail.size < LEAST_CLAIMS or tail.counts.size < 3:
        raise NoAnswerError(
            f"{refusal} It needs {LEAST_CLAIMS} claims there, in 3 different amounts or bands, but has "
            f"{tail.size:,.4g} in {tail.counts.size}. Lower the threshold, or check its unit."
        )
    law, _, failure, reason = estimate(Gpd, tail)
    if failure:
        raise NoAnswerError(f"{refusal} {reason} Lower the threshold, or give any policy limit.")
    return Gpd(float(law.estimates["shape"]), float(law.estimates["scale"]), tail.threshold)


def _shape_error(law: Gpd, tail: Records) -> float | None:
    def height(step: Array) -> float:
        return tail.log_likelihood(Gpd(law.shape + step[0], law.scale * math.exp(step[1]), law.lower))

    with np.errstate(all="ignore"):
        (shape, both), (_, scale) = -curvature(height, np.zeros(2))
        information = shape - both**2 / scale
    return (
        float(information**-0.5) if law.shape > _LEAST_REGULAR_SHAPE and 0 < information < math.inf else None
    )


def _doubts(law: Gpd, tail: Records) -> Iterator[str]:
    if tail.size < evidence.FEW_CLAIMS:
        yield f"The tail rests on {tail.size:.3g} claims, too few to trust it. Compare a lower threshold."
    if law.shape >= 0.5:
        moment = "mean" if law.shape >= 1 else "variance"
        yield f"The tail's shape is {law.shape:.3g}, so its {moment} is infinite. Consider a cap."
    elif law.shape < 0 and law.upper < 2 * tail.floors[-1]:
        yield f"The tail's shape is below 0, so it allows no claim above {money(law.upper)}. Check that."
    for misfit in evidence.misfits(law, tail, evidence.distance(law, tail)):
        yield f"Take care with the fitted tail. {misfit}"
    yield from evidence.limit_doubts(tail, tail.limit)


def _row(records: Records, at: float) -> Threshold:
    tail = _above(records, at)
    row = Threshold(at, tail.size, tail.excess if tail.size else None)
    try:
        law = _fitted(tail)
    except NoAnswerError as refusal:
        return row._replace(note=str(refusal))
    if error := _shape_error(law, tail):
        row = row._replace(
            shape_low=law.shape - _NORMAL_95 * error, shape_high=law.shape + _NORMAL_95 * error
        )
    return row._replace(shape=law.shape, scale=law.scale, note=" ".join(_doubts(law, tail)))

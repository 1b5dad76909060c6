"""Other claims that the same source could have given.

Drawing the claims again with replacement never gives one larger than those seen, so for a heavy tail its
intervals are far too narrow at the top. Here the largest claims give way to a generalised Pareto tail, whose
parameters are drawn from their posterior each time.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from xlins.analysis.fitting.records import Claims, are_counts, as_claims
from xlins.model.losses.bands import Bands
from xlins.model.losses.loss import Loss
from xlins.model.losses.sample import Sample
from xlins.numerics.arrays import LARGEST_AMOUNT, Array
from xlins.solver.fast.condensed import SKETCH_FROM, sketch

# The prior is flat on these shapes, from a short tail to one with no mean, and on the log of the median.
_SHAPES = np.linspace(-0.5, 1.0, 61)[:, None]
_MEDIAN_STEPS = np.linspace(-7.5, 7.5, 31)  # over the root of the number of claims: some 4 standard errors
_LEAST_TAIL, _MOST_TAIL = 5, 1000
_CUT_OFF = 3  # so many claims at the largest amount show a policy limit, beyond which nothing is drawn

Resampler = Callable[[np.random.Generator], Loss]


def can_resample(model: Loss) -> bool:
    """Whether it is counted observations. Other weights state a distribution."""
    return model.observed and are_counts(claims := as_claims(model)) and 1 < claims.counts.sum() < 1e15


def shows_its_tail(claims: Claims) -> bool:
    """Whether a resample can hold a larger claim than those seen."""
    return not isinstance(claims, Bands) and _tail_start(claims.amounts, claims.counts) < claims.amounts.size


def resampler(claims: Claims) -> Resampler:
    counts = claims.counts
    size = int(counts.sum())
    if isinstance(claims, Bands):
        return lambda generator: Bands(claims.starts, claims.ends, generator.multinomial(size, counts / size))
    first = _tail_start(claims.amounts, counts)
    amounts, body = claims.amounts[:first], counts[:first]
    threshold, tail = amounts[-1], counts[first:].astype(int)
    draw_tail = _tail_drawer(np.repeat(claims.amounts[first:] - threshold, tail)) if tail.size else None
    if amounts.size >= SKETCH_FROM:
        # Neighbouring claims are drawn as a group.
        groups = sketch(Sample(amounts, body).atoms)
        assert groups.weights is not None
        amounts, body = groups.amounts, groups.weights * body.sum()
    shares = np.append(tail.sum(), body) / (tail.sum() + body.sum())

    def resample(generator: np.random.Generator) -> Sample:
        drawn = generator.multinomial(size, shares)
        large = threshold + draw_tail(generator, drawn[0]) if draw_tail else np.empty(0)
        return Sample(np.append(amounts, large), np.append(drawn[1:], np.ones(large.size)))

    return resample


def _tail_start(amounts: Array, counts: Array) -> int:
    """The position of the tail's first amount; past the last if the claims have no tail to fit."""
    positive = counts[amounts > 0].sum()
    wanted = min(2 * math.sqrt(positive), positive / 4, _MOST_TAIL)
    threshold = amounts[::-1][np.searchsorted(np.cumsum(counts[::-1]), wanted, side="right")]
    first = int(np.searchsorted(amounts, threshold, side="right"))
    if np.unique(amounts[first:]).size < _LEAST_TAIL or counts[amounts == amounts[-1]].sum() >= _CUT_OFF:
        return amounts.size
    return first


def _tail_drawer(excess: Array) -> Callable[[np.random.Generator, int], Array]:
    medians = np.median(excess) * np.exp(_MEDIAN_STEPS / math.sqrt(excess.size))
    shapes, scales = np.broadcast_arrays(_SHAPES, medians / special.boxcox(2.0, _SHAPES))
    shapes, scales = shapes.ravel(), scales.ravel()
    with np.errstate(all="ignore"):
        hazards = np.log(special.inv_boxcox(excess / scales[:, None], shapes[:, None])).sum(axis=1)
    # Where a claim lies beyond a short tail's end, its hazard is not a number.
    log_likelihood = -excess.size * np.log(scales) - (1 + shapes) * hazards
    posterior = special.softmax(np.where(np.isfinite(log_likelihood), log_likelihood, -np.inf))

    def draw(generator: np.random.Generator, count: int) -> Array:
        at = generator.choice(posterior.size, p=posterior)
        # One from each equally likely stretch: the posterior already holds the luck of a sample this size.
        chances = (np.arange(1, count + 1) - generator.random(count)) / max(count, 1)
        return np.minimum(scales[at] * special.boxcox(1 / chances, shapes[at]), LARGEST_AMOUNT / 2)

    return draw

"""The certainty equivalent of a programme whose cost depends on several totals at once.

Under exponential utility a few bad years carry it. While no annual term starts or stops biting, the cost
is a sum over events, and the years that matter are exactly those of an exponential tilt. So years are
drawn from the tilt of each such regime, which finds the bad ones however rare they are.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from xlins.analysis.programmes.book import Book
from xlins.analysis.programmes.methods.events import Events, Years
from xlins.analysis.programmes.methods.settlement import Settlement
from xlins.analysis.programmes.simulation import GROUPS, Draw, Sampler, Tilt, error, value
from xlins.analysis.programmes.terms import WHOLE, Programme, Treaty
from xlins.model.utilities.utility import Utility
from xlins.numerics.arrays import Array, Numbers

TARGET_ERROR = 2.5e-4  # relative: a quarter of the stated accuracy
MAX_ROUNDS = 12
_MOST_REGIMES = 32
_PILOT_YEARS = 200  # from each tilt, to find those that matter
_STEPS_OUT = (1.0, 4.0, 9.0, 16.0, 25.0)  # divergences on the way to a regime, where a deductible may stop it
_ASTRONOMICAL = 1e9  # ln E[exp(gamma * cost)] beside which every annual term is lost in rounding
_VAST = 1e150  # a loss beside which every term is nothing
_RUN = 1e6  # claims in the worst year, where there is no most


def far_slopes(programme: Programme, book: Book) -> tuple[Mapping[Treaty, Array], Array]:
    """For each line, the share of a vast loss that each treaty uses, and the share that is kept."""
    each, ones = np.arange(len(book.lines)), np.ones(len(book.lines))
    used, kept = Settlement(programme, np.diag(_VAST * ones)).used(Years(each, each, ones, ones))
    return {treaty: np.round(used[treaty] / _VAST, 12) for treaty in used}, np.round(kept / _VAST, 12)


def unbearable(
    programme: Programme, premiums: Mapping[Treaty, float], book: Book, events: Events, utility: Utility
) -> bool:
    """Whether the tails make the certainty equivalent infinite. No sample of years could tell."""
    slopes = far_slopes(programme, book)[1]
    for line, _, claim in book.streams:
        endless = slopes[line] and claim.upper == math.inf
        if endless and not (utility.gamma and claim.has_mgf(utility.gamma * slopes[line])):
            return True
    if not events.sources:
        return False
    if utility.gamma:
        limited = [treaty for treaty in programme.treaties if treaty.year.limit < math.inf]
        kept = _linear_cost(programme, premiums, events, limited)
        return Tilt(events, utility.gamma * kept).log_mgf == math.inf
    worst = [
        (rows.start + row, min(count.upper, _RUN))
        for count, rows, _ in events.sources
        for row in {*events.amounts[rows].argmax(axis=0)[events.amounts[rows].any(axis=0)]}
    ]
    event, times = np.array(worst).reshape(-1, 2).T
    amounts = np.minimum(events.amounts[event.astype(int)], 1e3 * utility.wealth)
    year = Years(np.zeros(times.size, int), np.arange(times.size), times, np.ones(1))
    return (
        not sum(premiums.values()) + Settlement(programme, amounts).costs(year, premiums)[0] < utility.wealth
    )


def _linear_cost(
    programme: Programme, premiums: Mapping[Treaty, float], events: Events, idle: Collection[Treaty]
) -> Array:
    """What each event costs while the `idle` treaties pay nothing, and the rest pay without annual terms."""
    paying = {replace(treaty, year=WHOLE): treaty for treaty in programme.treaties if treaty not in idle}
    settlement = Settlement(Programme(programme.name, tuple(paying)), events.amounts)
    # An event can be charged for reinstating no more than the treaty's own limit.
    return settlement.kept + sum(
        premiums[treaty] * treaty.reinstatement_price * np.minimum(settlement.into[plain], treaty.terms.limit)
        for plain, treaty in paying.items()
    )


def _tilts(
    programme: Programme, premiums: Mapping[Treaty, float], events: Events, gamma: float
) -> list[Tilt]:
    """The first is that of the very worst years, when every annual limit is spent."""
    termed = sorted((t for t in programme.treaties if t.year != WHOLE), key=lambda t: t.each.attachment)
    spent = tuple(t for t in termed if t.year.limit < math.inf)
    waiting = tuple(t for t in termed if t.year.attachment)
    regimes = (
        [idle for size in range(len(termed) + 1) for idle in combinations(termed, size)]
        if 2 ** len(termed) <= _MOST_REGIMES
        else [
            tuple(idle)
            for n in range(len(termed) + 1)
            for idle in (termed[:n], termed[n:], termed[n : n + 1])
        ]
    )
    last = _linear_cost(programme, premiums, events, spent)
    # No event costs more than in those years, apart from deductibles and reinstatements.
    most = last + sum(t.year.attachment + premiums[t] * t.terms.reinstatement_rate for t in termed)
    boosts = {
        idle: gamma * np.minimum(_linear_cost(programme, premiums, events, idle), most)
        for idle in (spent, (), waiting, *regimes)
    }
    tilts = [Tilt(events, boost) for boost in boosts.values()]
    reach = dict(zip(boosts, (tilt.divergence for tilt in tilts), strict=True))
    for idle in dict.fromkeys((spent, (), waiting)):
        tilts += [Tilt.towards(events, boosts[idle], step) for step in _STEPS_OUT if step < reach[idle]]
    usable = [tilt for tilt in tilts[1:] if tilt.log_mgf < _ASTRONOMICAL]
    return [tilts[0], *usable, Tilt(events, 0 * last)]


def tilted_cost(
    settlement: Settlement,
    premiums: Mapping[Treaty, float],
    events: Events,
    gamma: float,
    mean: Numbers,
    seed: int,
) -> Numbers:
    """Estimates of the certainty equivalent of what is kept, reinstatement premiums included.

    `mean` is the mean of that cost. Where it is exact, it takes most of the error away at a small gamma.
    """
    programme = settlement.programme
    tilts = _tilts(programme, premiums, events, gamma)
    if tilts[0].log_mgf >= _ASTRONOMICAL:
        return tilts[0].log_mgf / gamma
    sampler = Sampler(events, tilts)

    def drawn(shares: Array, size: int, number: int) -> tuple[Draw, Array, Array]:
        random = np.random.default_rng([seed, number, 1])
        draw = sampler.draw(shares, size, random, shuffled=programme.in_sequence)
        costs = settlement.costs(draw.years, premiums)
        return draw, costs, gamma * costs + draw.log_weights

    even = np.full(len(tilts) + 1, 1 / (len(tilts) + 1))
    pilot, _, logs = drawn(even, _PILOT_YEARS * even.size, 0)
    carried = pilot.origins @ np.exp(logs - logs.max())
    shares = 0.75 * carried / carried.sum() + 0.25 * even
    size = sampler.batch_size(shares)
    # The scale of the mean's own error. On any smaller one, that error would pass for a control.
    gross = float(events.rates @ events.amounts.sum(axis=1)) or 1.0
    rounds: list[Array] = []
    for number in range(1, MAX_ROUNDS + 1):
        draw, costs, logs = drawn(shares, size, number)
        controls = list(draw.origins[1:] - 1)
        if not np.ndim(mean):
            controls.append(np.exp(draw.log_weights) * (costs - mean) / gross)
        rounds.append(logs.max() + _log_means(np.exp(logs - logs.max()), np.array(controls).T))
        centres = np.array([value(each) for each in rounds])
        parts = np.exp(centres - centres.max())
        found = centres.max() + math.log(parts.mean()) + parts @ (rounds - centres[:, None]) / parts.sum()
        if error(found) <= TARGET_ERROR * (value(found) + gamma * sum(premiums.values())):
            break
    return found / gamma


def _log_means(terms: Array, controls: Array) -> Array:
    """GROUPS estimates of ln E[terms], less what `controls`, whose means are 0, explain (Owen and Zhou)."""
    centred = controls - controls.mean(axis=0)
    slopes = np.linalg.lstsq(centred.T @ centred, centred.T @ terms, rcond=1e-12)[0]
    adjusted = terms - controls @ slopes
    if not adjusted.mean() > terms.mean() / 2:
        adjusted = terms
    means = np.array([adjusted[group::GROUPS].mean() for group in range(GROUPS)])
    return math.log(adjusted.mean()) + (means - means.mean()) / adjusted.mean()

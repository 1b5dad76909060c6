"""Programmes side by side, with the optimum as their yardstick."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from xlins.analysis.programmes import wording
from xlins.analysis.programmes.book import Book
from xlins.analysis.programmes.doubts import (
    doubtful_premiums,
    doubtful_terms,
    unlike_prices,
    unrecorded_claims,
)
from xlins.analysis.programmes.results import FIGURES, RANKINGS, Comparison, LayerFigures, Outcome
from xlins.analysis.programmes.simulation import error, value
from xlins.analysis.programmes.study import Study
from xlins.analysis.programmes.terms import (
    FULL_COVER,
    NO_COVER,
    OPTIMUM,
    Programme,
    QuotedLayer,
    Treaty,
    programme_of,
    programmes_of,
)
from xlins.analysis.programmes.valuation import Valuation
from xlins.analysis.programmes.year_cost import (
    ACCURACY,
    RETURN_PERIODS,
    YearCost,
    exact_year_cost,
    levels_of,
    relative_error,
    year_costs,
)
from xlins.errors import NoAnswerError, XlinsError
from xlins.model.premiums.principle import Principle
from xlins.model.utilities.utility import Utility
from xlins.money import EXACT, money
from xlins.numerics.arrays import LARGEST_AMOUNT, Numbers, as_number
from xlins.solver.period import RARE_LEVEL, RISK_LEVEL, rests_on_rare_years, retained_year
from xlins.solver.problem import ADD_A_CAP, GRID_ACCURACY
from xlins.solver.solution import Solution
from xlins.solver.solve import solve

DEFAULT_COST_OF_CAPITAL = 0.1
PRICED = "Priced by the principle."
BEATS_OPTIMUM = "It beats the optimum, as it is sold on better terms than the principle's."
BEATS_PER_CLAIM = "It beats the optimum, which is best only among covers that are priced claim by claim."
TIE_ERRORS = 3.0  # standard errors of a difference, within which two choices are tied
_TIE_ON_A_GRID = 2e-5  # relative, for the figures of the year's distribution
_MOST_LEVEL = 0.99999  # remoter years are not drawn often enough


@dataclass(frozen=True)
class Settings:
    """How programmes are measured and ranked. `years` is the least number to simulate, if any must be."""

    level: float = RISK_LEVEL
    cost_of_capital: float = DEFAULT_COST_OF_CAPITAL
    rank_by: str = "certainty_equivalent"
    years: int | None = None
    seed: int = 0

    @classmethod
    def checked(cls, **given: Any) -> "Settings":
        """From what a user gave, where None stands for the default."""
        given = {key: each for key, each in given.items() if each is not None}
        limits = {
            "level": (0.5, _MOST_LEVEL, "a probability such as 0.99"),
            "cost_of_capital": (0, 1, "a rate such as 0.1 or 10%"),
            "years": (1, 10**9, "a whole number"),
            "seed": (0, 2**32, "a whole number"),
        }
        for key in given.keys() & limits.keys():
            (least, most, kind), number = limits[key], as_number(given[key], key)
            whole = key in ("years", "seed")
            if not least <= number <= most or (whole and not number.is_integer()):
                raise XlinsError(f"{key} is {number:g}. Give {kind}, from {least:,} to {most:,}.")
            given[key] = int(number) if whole else number
        if "rank_by" in given:
            word = "_".join(str(given["rank_by"]).casefold().replace("-", " ").split())
            names = {name.casefold().replace(" ", "_"): key for key, name in RANKINGS.items()}
            found = [key for key in (word, f"cost_{word}", names.get(word)) if key in RANKINGS]
            if not found:
                raise XlinsError(f"Cannot rank by {given['rank_by']!r:.60}. Choose {', '.join(RANKINGS)}.")
            given["rank_by"] = found[0]
        return cls(**given)


@dataclass(eq=False)
class Entry:
    """A choice on its way to being an Outcome. Simulated figures are still arrays of estimates."""

    name: str
    valuation: Valuation | None = None  # None for the optimum
    figures: dict[str, Numbers] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    eligible: bool = False

    @property
    def on_offer(self) -> bool:
        return self.name not in (OPTIMUM, FULL_COVER)

    def __getitem__(self, key: str) -> Numbers:
        return self.figures.get(key, math.nan)

    def add_year(self, mean: Numbers, cost: YearCost, settings: Settings) -> None:
        noise = self["premium"] - value(self["premium"])
        tvar, rate = cost.tvar + noise, settings.cost_of_capital
        self.figures |= {"cost_mean": mean, "cost_sd": cost.sd, "cost_var": cost.var + noise}
        self.figures |= {"cost_tvar": tvar, "cost_of_risk": mean + rate * (tvar - mean)}
        usual = {"certainty_equivalent": cost.usual_certainty_equivalent, "cost_mean": cost.usual_mean}
        if settings.level < RARE_LEVEL:
            usual["cost_of_risk"] = cost.usual_mean + rate * (cost.usual_tvar - cost.usual_mean)
            usual["cost_tvar"] = cost.usual_tvar
        usual["cost_sd"] = cost.usual_sd
        without = {}
        for key, figure in usual.items():
            base = value(mean) if key == "certainty_equivalent" else 0.0
            whole = value(self[key])
            slight = key == "cost_sd" and whole < value(mean) / 100
            if not slight and value(figure) < math.inf and rests_on_rare_years(whole, value(figure), base):
                without[key] = value(figure)
        self.details |= {
            "without_rare_years": without,
            "return_periods": dict(zip(RETURN_PERIODS, map(value, cost.by_return_period), strict=True)),
            "return_period_errors": dict(zip(RETURN_PERIODS, map(error, cost.by_return_period), strict=True)),
        }

    @cached_property
    def outcome(self) -> Outcome:
        figures: dict[str, Any] = {key: value(figure) for key, figure in self.figures.items()}
        figures |= {f"{key}_error": error(figure) for key, figure in self.figures.items()}
        found = Outcome(self.name, on_offer=self.on_offer, **figures, **self.details)
        return replace(found, note=" ".join(filter(None, [*self.notes, wording.rare_years(found)])))


def _why_ineligible(premium: float, study: Study) -> str:
    if study.principle is None:
        return ""
    if math.isnan(premium):
        limit = f"the principle's limit of {money(study.principle.limit, EXACT)}"
        return f"Not ranked: it can pay more than {limit}, so it needs a quoted premium."
    if premium == math.inf:
        return "The premium is infinite, as the price grows too fast for this tail. Give the loss a cap."
    over = premium > study.principle.budget * (1 + study.accuracy)
    return f"Not ranked: it is over the budget of {money(study.principle.budget, EXACT)}." * over


def _valued(valuation: Valuation) -> Entry:
    entry = Entry(valuation.name, valuation)
    try:
        exchanged = valuation.premium, valuation.recovery, valuation.reinstatement_premium
    except NoAnswerError as refusal:
        entry.notes = [f"Not ranked. {refusal}"]
        return entry
    reason = _why_ineligible(value(valuation.premium), valuation.study)
    entry.figures, entry.eligible = dict(zip(FIGURES, exchanged, strict=False)), not reason
    entry.notes = [PRICED] * bool(valuation.blank and valuation.offered) + [reason] * bool(reason)
    try:
        entry.figures["certainty_equivalent"] = valuation.certainty_equivalent
        if value(valuation.certainty_equivalent) == math.inf > value(valuation.premium):
            entry.notes.append(valuation.study.why_unbearable)
    except NoAnswerError as refusal:
        entry.notes.append(f"It has no certainty equivalent. {refusal}")
    return entry


def _layer(valuation: Valuation, treaty: Treaty) -> LayerFigures:
    terms, premium = treaty.terms, value(valuation.premiums[treaty])
    recovery = treaty.share * valuation.means[treaty][0]
    limit = terms.limit if terms.limit < math.inf else terms.aggregate_limit
    line = treaty.share * limit if limit < math.inf else math.nan
    reinstating = value(valuation.reinstatement_premium_of(treaty))
    figures = premium, value(recovery), error(recovery), reinstating, premium / line, value(recovery) / line
    return LayerFigures(terms, *figures, *valuation.chances(treaty))


def _optimal(solution: Solution) -> Entry:
    exchanged = solution.premium, solution.expected_indemnity, 0.0
    figures: dict[str, Numbers] = dict(zip(FIGURES, exchanged, strict=False))
    figures["certainty_equivalent"] = solution.certainty_equivalent
    note = PRICED if solution.deductible < solution.claim.upper else "The optimum is to buy nothing."
    return Entry(OPTIMUM, None, figures, notes=[note], eligible=True)


def _optimal_year(solution: Solution, study: Study) -> tuple[float, YearCost]:
    claim, count = solution.loss.insured
    kept = retained_year(solution.contract, claim, count, levels_of(study))
    keeps_tail = solution.retention(LARGEST_AMOUNT) > math.sqrt(LARGEST_AMOUNT)
    cost = exact_year_cost(kept, solution.premium, claim.tail_index if keeps_tail else math.inf, study)
    return count.mean * claim.mean + solution.expected_profit, cost


def _tied(first: Numbers, second: Numbers, key: str) -> bool:
    if math.inf in (value(first), value(second)):
        return value(first) == value(second)
    fine = key in ("certainty_equivalent", "cost_mean") or (np.ndim(first) and np.ndim(second))
    grid = 2 * GRID_ACCURACY if fine else _TIE_ON_A_GRID
    return abs(value(first - second)) <= TIE_ERRORS * error(first - second) + grid * abs(value(first))


def _ranks(entries: Sequence[Entry], key: str) -> dict[Entry, int]:
    """Best first. Those within the error of the first of their group share its rank."""
    known = [each for each in entries if each.eligible and not math.isnan(value(each[key]))]
    ranks: dict[Entry, int] = {}
    leader = None
    for place, entry in enumerate(sorted(known, key=lambda each: value(each[key])), 1):
        if leader is None or not _tied(leader[key], entry[key], key):
            leader = entry
        ranks[entry] = ranks.get(leader, place)
    return ranks


class Contest:
    """The offers, no cover and, given a principle, full cover and the optimum, which may be known already.

    `entries` have their prices, means and certainty equivalents. `comparison` adds all that needs the
    distribution of the year's cost, which takes far longer, and so is worked out when first asked for.
    """

    def __init__(
        self,
        layers: Sequence[QuotedLayer],
        book: Book,
        principle: Principle | None,
        utility: Utility,
        settings: Settings,
        optimum: Solution | None = None,
    ) -> None:
        if optimum is None and book.total().mean == math.inf:
            raise NoAnswerError(
                f"{book} has an infinite mean, so no year has a finite cost. To get one, {ADD_A_CAP}"
            )
        self.offers, self.settings, self.optimum = programmes_of(layers, book), settings, optimum
        programmes = [*self.offers, Programme(NO_COVER, ())]
        if principle is not None:
            basis = "occurrence" if book.insured.basis == "per_claim" else "annual"
            programmes.append(programme_of(FULL_COVER, [QuotedLayer(basis=basis)], book))
        self.study = Study(book, programmes, principle, utility, level=settings.level, seed=settings.seed)
        self.entries = [_valued(Valuation(self.study, programme)) for programme in programmes]
        self.uninsured = value(self.entries[len(self.offers)]["certainty_equivalent"])
        self._doubts: list[str] = []
        if principle is not None:
            try:
                self.optimum = optimum or solve(book.insured, principle, utility=utility)
                self.entries.insert(0, _optimal(self.optimum))
            except NoAnswerError as refusal:
                self._doubts.append(f"There is no optimum to compare with. {refusal}")
        for entry in self.entries:
            self._set_against_yardsticks(entry)

    def _set_against_yardsticks(self, entry: Entry) -> None:
        valuation, cost, best = entry.valuation, entry["certainty_equivalent"], math.nan
        if self.optimum:
            best, given = self.optimum.certainty_equivalent, valuation and valuation.reduction.on_the_models
            accuracy = self.optimum.problem.accuracy if given else GRID_ACCURACY
            tied = abs(value(cost) - best) <= TIE_ERRORS * error(cost) + 2 * accuracy * best
            entry.details["left_on_table"] = left = 0.0 if tied else value(cost) - best
            if left < 0 and entry.eligible and valuation:
                alike = self.optimum.basis != "per_claim" or valuation.by_claim(valuation.programme.treaties)
                entry.notes.append(BEATS_OPTIMUM if alike else BEATS_PER_CLAIM)
        if valuation and valuation.programme.treaties and "certainty_equivalent" in entry.figures:
            with suppress(NoAnswerError):
                entry.details["break_even_premium"] = valuation.indifference_premium(best)
                entry.details["walk_away_premium"] = valuation.indifference_premium(self.uninsured)

    def ranks(self) -> dict[Entry, int]:
        """Best first by the figure asked for, or none if it cannot rank. A certainty equivalent is quick."""
        wanted = self.settings.rank_by
        quick = wanted == "certainty_equivalent"
        key = _ranking_figure(self.entries, wanted)[0] if quick else self.comparison.ranked_by
        return _ranks(self.entries, key) if key == wanted else {}

    @cached_property
    def comparison(self) -> Comparison:
        entries, study, settings, optimum = self.entries, self.study, self.settings, self.optimum
        valued = {each.valuation: each for each in entries if each.valuation and each.figures}
        for valuation, entry in valued.items():
            entry.details["layers"] = tuple(_layer(valuation, each) for each in valuation.programme.treaties)
        priced = [each for each in valued if math.isfinite(value(each.premium))]
        costs, years = year_costs(priced, study, settings.years)
        for valuation, cost in zip(priced, costs, strict=True):
            valued[valuation].add_year(valuation.premium + valuation.mean_kept, cost, settings)
        if optimum:
            self._doubts += [*optimum.loss.warnings, *optimum.contract_warnings]
            with suppress(NoAnswerError):  # too many claims for a grid
                entries[0].add_year(*_optimal_year(optimum, study), settings)
        key, fallback = _ranking_figure(entries, settings.rank_by)
        for name, figure in {"rank": key, **{f"rank_by_{k}": k for k in wording.RISK_ADJUSTED}}.items():
            for entry, rank in _ranks(entries, figure).items():
                entry.details[name] = rank
        found = Comparison(entry.outcome for entry in dict.fromkeys([*_ranks(entries, key), *entries]))
        found.ranked_by, found.years = key, years
        found.level, found.cost_of_capital = settings.level, settings.cost_of_capital
        found.verdict = " ".join([wording.verdict(found), *wording.trade_offs(found)])
        warnings = (
            *study.book.warnings,
            *fallback,
            *_blame_on_counts(found, study),
            *wording.disagreement(found.offers),
            *doubtful_terms(self.offers, study.book),
            *unrecorded_claims(self.offers, study.book),
            *self._doubts,
            *doubtful_premiums(found),
            *unlike_prices(priced),
            *(f"{each.name}: {each.note}" for each in found if each.on_offer and not each.rank),
            *wording.rare_year_warnings(found),
            *_inaccuracy(dict(zip(priced, costs, strict=True)), found),
        )
        found.warnings = tuple(dict.fromkeys(warnings))
        return found


def compare_programmes(*problem: Any, **more: Any) -> Comparison:
    """The whole comparison, from the arguments of a `Contest`."""
    return Contest(*problem, **more).comparison


def _ranking_figure(entries: Sequence[Entry], wanted: str) -> tuple[str, list[str]]:
    """The cost of risk stands in for a figure that is infinite or unknown for an offer of cover."""
    offers = [each for each in entries if each.eligible and each.on_offer]
    failing = {each.name: figure for each in offers if not math.isfinite(figure := value(each[wanted]))}
    if not failing or (failing == {NO_COVER: math.inf} and len(offers) > 1):
        return wanted, []
    state = "infinite" if set(failing.values()) == {math.inf} else "infinite or unknown"
    return "cost_of_risk", [
        f"Ranked by cost of risk, because the {RANKINGS[wanted]} cannot rank them: it is {state} for "
        f"{wording.listed([*failing])}."
    ]


def _blame_on_counts(found: Comparison, study: Study) -> Iterator[str]:
    infinite = [each.name for each in found.offers if each.certainty_equivalent == math.inf]
    if infinite and (why := study.utility.blame_counts(*study.book.insured.insured)):
        yield f"The certainty equivalent of {wording.listed(infinite)} is infinite, as {why}."


def _inaccuracy(costs: Mapping[Valuation, YearCost], found: Comparison) -> Iterator[str]:
    rough = [each.name for each, cost in costs.items() if 2 * relative_error(cost) > ACCURACY]
    if rough:
        yield (
            f"After {found.years:,} simulated years, the sd, VaR or TVaR of {wording.listed(rough)} may be "
            f"more than {ACCURACY:.1%} out. See their errors, or simulate more years."
        )
    if rough := [
        each.name for each in found if each.certainty_equivalent_error > 5e-4 * each.certainty_equivalent
    ]:
        yield f"The certainty equivalent of {wording.listed(rough)} may be more than 0.1% out. See its error."

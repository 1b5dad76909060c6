"""Programmes side by side, with the optimum as their yardstick."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from xlins.analysis.programmes import wording
from xlins.analysis.programmes.book import Book
from xlins.analysis.programmes.doubts import doubtful_premiums, doubtful_terms, unlike_prices
from xlins.analysis.programmes.results import RANKINGS, Comparison, LayerFigures, Outcome
from xlins.analysis.programmes.simulation import error, value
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
from xlins.analysis.programmes.valuation import Study, Valuation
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
class _Entry:
    """A choice on its way to being an Outcome. Simulated figures are still arrays of estimates."""

    name: str
    on_offer: bool
    figures: dict[str, Numbers] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    eligible: bool = False

    def add_year(self, mean: Numbers, cost: YearCost, settings: Settings) -> None:
        noise = self.figures["premium"] - value(self.figures["premium"])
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
            whole = value(self.figures.get(key, math.nan))
            slight = key == "cost_sd" and whole < value(mean) / 100
            if not slight and value(figure) < math.inf and rests_on_rare_years(whole, value(figure), base):
                without[key] = value(figure)
        self.details |= {
            "without_rare_years": without,
            "return_periods": dict(zip(RETURN_PERIODS, map(value, cost.by_return_period), strict=True)),
            "return_period_errors": dict(zip(RETURN_PERIODS, map(error, cost.by_return_period), strict=True)),
        }

    def outcome(self) -> Outcome:
        figures: dict[str, Any] = {key: value(figure) for key, figure in self.figures.items()}
        figures |= {f"{key}_error": error(figure) for key, figure in self.figures.items()}
        found = Outcome(self.name, on_offer=self.on_offer, **figures, **self.details)
        return replace(found, note=" ".join(filter(None, [*self.notes, wording.rare_years(found)])))


def terms_note(valuation: Valuation) -> tuple[list[str], bool]:
    """What to say of its premium, and whether that lets it be ranked."""
    principle, premium = valuation.study.principle, value(valuation.premium)
    notes = [PRICED] * bool(valuation.blank and valuation.offered)
    if principle is None:
        return notes, True
    if math.isnan(premium):
        limit = money(principle.limit, EXACT)
        reason = f"Not ranked: it can pay more than the principle's limit of {limit}, "
        reason += "so it needs a quoted premium."
    elif premium == math.inf:
        reason = "The premium is infinite, as g grows too fast for this tail. Give the loss a cap."
    elif premium > principle.budget * (1 + valuation.study.accuracy):
        reason = f"Not ranked: it is over the budget of {money(principle.budget, EXACT)}."
    else:
        return notes, True
    return [*notes, reason], False


def _valued(valuation: Valuation) -> _Entry:
    entry = _Entry(valuation.name, valuation.name != FULL_COVER)
    try:
        entry.figures["premium"] = valuation.premium
        entry.figures["expected_recovery"] = valuation.recovery
        entry.figures["expected_reinstatement_premium"] = valuation.reinstatement_premium
        entry.details["layers"] = tuple(_layer(valuation, each) for each in valuation.programme.treaties)
        entry.notes, entry.eligible = terms_note(valuation)
    except NoAnswerError as refusal:
        entry.figures, entry.notes = {}, [f"Not ranked. {refusal}"]
        return entry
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


def _optimum(solution: Solution, study: Study, settings: Settings) -> _Entry:
    premium, (claim, count) = solution.premium, solution.loss.insured
    entry = _Entry(OPTIMUM, False, eligible=True)
    entry.notes = [PRICED if solution.deductible < claim.upper else "The optimum is to buy nothing."]
    entry.figures = {
        "premium": premium,
        "expected_recovery": solution.expected_indemnity,
        "expected_reinstatement_premium": 0.0,
        "certainty_equivalent": solution.certainty_equivalent,
    }
    kept = retained_year(solution.contract, claim, count, levels_of(study))
    keeps_tail = solution.retention(LARGEST_AMOUNT) > math.sqrt(LARGEST_AMOUNT)
    cost = exact_year_cost(kept, premium, claim.tail_index if keeps_tail else math.inf, study)
    entry.add_year(count.mean * claim.mean + solution.expected_profit, cost, settings)
    return entry


def _tied(first: Numbers, second: Numbers, key: str) -> bool:
    if math.inf in (value(first), value(second)):
        return value(first) == value(second)
    fine = key in ("certainty_equivalent", "cost_mean") or (np.ndim(first) and np.ndim(second))
    grid = 2 * GRID_ACCURACY if fine else _TIE_ON_A_GRID
    return abs(value(first - second)) <= TIE_ERRORS * error(first - second) + grid * abs(value(first))


def _ranks(entries: Sequence[_Entry], key: str) -> dict[_Entry, int]:
    """Best first. Those within the error of the first of their group share its rank."""
    known = [
        each for each in entries if each.eligible and not math.isnan(value(each.figures.get(key, math.nan)))
    ]
    ranks: dict[_Entry, int] = {}
    leader = None
    for place, entry in enumerate(sorted(known, key=lambda each: value(each.figures[key])), 1):
        if leader is None or not _tied(leader.figures[key], entry.figures[key], key):
            leader = entry
        ranks[entry] = ranks.get(leader, place)
    return ranks


def compare_programmes(
    layers: Sequence[QuotedLayer],
    book: Book,
    principle: Principle | None,
    utility: Utility,
    settings: Settings,
    optimum: Solution | None = None,
) -> Comparison:
    """The offers, no cover and, given a principle, full cover and the optimum, which may be known already."""
    if book.total().mean == math.inf:
        raise NoAnswerError(
            f"{book} has an infinite mean, so no year has a finite cost. To get one, {ADD_A_CAP}"
        )
    offers = programmes_of(layers, book)
    warnings = list(doubtful_terms(offers, book))
    programmes = [*offers, Programme(NO_COVER, ())]
    if principle is not None:
        basis = "occurrence" if book.insured.basis == "per_claim" else "annual"
        programmes.append(programme_of(FULL_COVER, [QuotedLayer(basis=basis)], book))
    study = Study(book, programmes, principle, utility, level=settings.level, seed=settings.seed)
    entries = {(each := Valuation(study, programme)): _valued(each) for programme in programmes}
    priced = [
        each
        for each, entry in entries.items()
        if math.isfinite(value(entry.figures.get("premium", math.nan)))
    ]
    costs, years = year_costs(priced, study, settings.years)
    for valuation, cost in zip(priced, costs, strict=True):
        entries[valuation].add_year(valuation.premium + valuation.mean_kept, cost, settings)
    choices = list(entries.values())
    if principle is not None:
        try:
            optimum = optimum or solve(book.insured, principle, utility=utility)
            choices.insert(0, _optimum(optimum, study, settings))
            doubts = (*optimum.loss.warnings, *optimum.contract_warnings)
            warnings += [each for each in doubts if each not in book.warnings]
        except NoAnswerError as refusal:
            warnings.append(f"There is no optimum to compare with. {refusal}")
    _set_against_yardsticks(entries, choices)

    key, fallback = _ranking_figure(choices, settings.rank_by)
    ranks = _ranks(choices, key)
    for entry, rank in ranks.items():
        entry.details["rank"] = rank
    for figure in ("cost_of_risk", "certainty_equivalent"):
        for entry, rank in _ranks(choices, figure).items():
            entry.details[f"rank_by_{figure}"] = rank
    ordered = [*ranks, *(entry for entry in choices if entry not in ranks)]
    found = Comparison(map(_Entry.outcome, ordered))
    found.ranked_by, found.years = key, years
    found.level, found.cost_of_capital = settings.level, settings.cost_of_capital
    found.verdict = " ".join([wording.verdict(found), *wording.trade_offs(found)])
    found.warnings = (
        *book.warnings,
        *fallback,
        *wording.disagreement(found.offers),
        *warnings,
        *doubtful_premiums(found),
        *unlike_prices(priced),
        *(f"{each.name}: {each.note}" for each in found if each.on_offer and not each.rank),
        *wording.rare_year_warnings(found),
        *_inaccuracy(dict(zip(priced, costs, strict=True)), found),
    )
    return found


def _set_against_yardsticks(entries: Mapping[Valuation, _Entry], choices: Sequence[_Entry]) -> None:
    costs = {each.name: each.figures.get("certainty_equivalent", math.nan) for each in choices}
    best, nothing = costs.get(OPTIMUM, math.nan), value(costs[NO_COVER])
    for entry in choices:
        cost = entry.figures.get("certainty_equivalent", math.nan)
        left = 0.0 if _tied(cost, best, "certainty_equivalent") else value(cost) - best
        entry.details["left_on_table"] = left
        entry.notes += [BEATS_OPTIMUM] * (left < 0 and entry.eligible)
    for valuation, entry in entries.items():
        if valuation.programme.treaties and "certainty_equivalent" in entry.figures:
            try:
                entry.details["break_even_premium"] = valuation.indifference_premium(best)
                entry.details["walk_away_premium"] = valuation.indifference_premium(nothing)
            except NoAnswerError:
                continue


def _ranking_figure(choices: Sequence[_Entry], wanted: str) -> tuple[str, list[str]]:
    """The cost of risk stands in for a figure that is infinite or unknown for an offer of cover."""
    figures = {
        each.name: value(each.figures.get(wanted, math.nan))
        for each in choices
        if each.eligible and each.on_offer
    }
    failing = [name for name, figure in figures.items() if not np.isfinite(figure)]
    if not failing or (failing == [NO_COVER] and len(figures) > 1 and figures[NO_COVER] == math.inf):
        return wanted, []
    state = "infinite" if all(figures[name] == math.inf for name in failing) else "infinite or unknown"
    return "cost_of_risk", [
        f"Ranked by cost of risk, because the {RANKINGS[wanted]} cannot rank them: it is {state} for "
        f"{wording.listed(failing)}."
    ]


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

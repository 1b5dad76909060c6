"""`compare`: offers of cover, ranked beside no cover, full cover and the optimum."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

from xlins.analysis.market.calibration import asks_for_quotes, principle_for
from xlins.analysis.programmes.book import Book, as_book
from xlins.analysis.programmes.ranking import Contest, Entry, Settings
from xlins.analysis.programmes.results import Comparison, Outcome
from xlins.analysis.programmes.simulation import value
from xlins.analysis.programmes.terms import NO_COVER, QuotedLayer, QuotesLike, as_layers, is_plain_quote
from xlins.errors import NoAnswerError
from xlins.model.catalogue import GammaLike, LossLike, PrincipleLike
from xlins.model.premiums.principle import Principle
from xlins.model.utilities.utility import Utility
from xlins.money import money
from xlins.solver.period import RareYears, resting_on_rare_years
from xlins.solver.problem import choose_utility
from xlins.solver.solution import Solution
from xlins.solver.solve import solve

_SHOWN = ("premium", "expected_recovery", "certainty_equivalent")
_AGAINST = ("left_on_table", "break_even_premium", "walk_away_premium")


class _Row(NamedTuple):
    rank: int | None
    name: str
    deductible: float
    limit: float
    share: float
    premium: float
    expected_indemnity: float
    certainty_equivalent: float
    left_on_table: float
    break_even_premium: float
    walk_away_premium: float
    note: str


class Choice(_Row):
    """One row of a comparison of single layers. A figure that has no meaning is NaN, and `note` says why.

    It is a named tuple of the attributes from `rank` to `note`. It also has every figure of an `Outcome`;
    those are worked out when one is first asked for.

    Attributes
    ----------
    rank : int or None
        By certainty equivalent. None if that is not finite, or the quote is outside the principle's terms.
    name : str
    deductible, limit, share, premium, expected_indemnity, certainty_equivalent : float
    left_on_table : float
        The certainty equivalent less the optimum's.
    break_even_premium, walk_away_premium : float
        At which it is as good as the optimum, and as no cover.
    note : str
    cost_mean, cost_sd, cost_var, cost_tvar, cost_of_risk : float
    rank_by_cost_of_risk : int or None
    """

    _origin: "tuple[Choices, Entry] | None" = None

    def __getattr__(self, name: str) -> Any:
        if self._origin is None or name not in Outcome.__annotations__:
            raise AttributeError(f"A Choice has no {name}.")
        return getattr(self._origin[0].outcome_of(self._origin[1]), name)

    @cached_property
    def note(self) -> str:
        later = self._origin[0].remarks_on(self._origin[1]) if self._origin else []
        return " ".join(filter(None, [super().note, *later]))

    # However the tuple is read, it shows the whole note.

    def __iter__(self) -> Iterator[Any]:
        return (getattr(self, name) for name in self._fields)

    def __getitem__(self, index: Any) -> Any:
        names = self._fields[index]
        return getattr(self, names) if isinstance(names, str) else tuple(getattr(self, n) for n in names)

    def __repr__(self) -> str:
        return repr(_Row(*self)).replace("_Row", "Choice", 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return Choice, tuple(self)


class Choices(list[Choice]):
    """Single layers on one loss, from the lowest certainty equivalent up.

    Attributes
    ----------
    comparison : Comparison
        The same choices with the cost of risk beside the certainty equivalent, and ranked by it where
        utility cannot rank them. It is worked out when first asked for.
    verdict : str
    warnings : tuple of str
        Those of `comparison`, which say when the two measures disagree.
    """

    def __init__(self, quotes: Sequence[QuotedLayer], optimum: Solution) -> None:
        book = as_book(optimum.loss)
        self._contest = Contest(quotes, book, optimum.principle, optimum.utility, Settings(), optimum)
        self._optimum, self._rare = optimum, RareYears(optimum.problem)
        # By what is left on the table, so that a tie within the accuracy keeps the optimum on top.
        entries = sorted(self._contest.entries, key=lambda each: (_left(each), each.name == NO_COVER))
        amounts = list(map(_left, entries))
        for entry, left in zip(entries, amounts, strict=True):
            self.append(self._choice(entry, amounts.index(left) + 1 if left < math.inf else None))
            self[-1]._origin = self, entry

    @property
    def comparison(self) -> Comparison:
        return self._contest.comparison

    def __getattr__(self, name: str) -> Any:
        if name not in ("verdict", "warnings"):
            raise AttributeError(f"A list of Choice has no {name}. See its comparison.")
        return getattr(self.comparison, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self[:],)

    def outcome_of(self, entry: Entry) -> Outcome:
        return next(each for each in self.comparison if each is entry.outcome)

    def _choice(self, entry: Entry, rank: int | None) -> Choice:
        premium, paid, cost = (value(entry[key]) for key in _SHOWN)
        left, break_even, walk_away = (entry.details.get(key, math.nan) for key in _AGAINST)
        terms, notes = (math.nan, math.nan, 0.0), entry.notes
        if not entry.valuation:
            optimum, terms = self._optimum, (self._optimum.deductible, math.nan, math.nan)
            break_even, walk_away = premium, self._contest.uninsured - cost + premium
            # With finite wealth, the premium and the retained loss do not simply add.
            if optimum.deductible >= optimum.claim.upper or (not optimum.gamma and walk_away < math.inf):
                walk_away = math.nan
            notes = [*notes, *optimum.loss.warnings, *optimum.contract_warnings]
        elif entry.name != NO_COVER:
            quote = entry.valuation.programme.treaties[0].terms
            terms = quote.deductible, quote.limit, quote.share
            premium = premium if quote.premium is None else quote.premium
            notes = notes + ["Even free, it would be worse than the optimum."] * (-math.inf < break_even < 0)
        left = left if entry.eligible or left == math.inf else math.nan
        against = left, break_even if break_even > -math.inf else math.nan, walk_away
        return Choice(rank, entry.name, *terms, premium, paid, cost, *against, " ".join(notes))

    def remarks_on(self, entry: Entry) -> list[str]:
        """The end of its note: what rests on rare years, or the cost of risk where utility cannot rank it."""
        valuation, cost = entry.valuation, value(entry["certainty_equivalent"])
        if not valuation:
            return self._rare.warnings(self._optimum)
        if valuation.contract and cost < math.inf:
            paid, premium = valuation.contract[1], value(valuation.premium)
            mean = premium + value(valuation.mean_kept)
            change = self._rare.of_cost("the certainty equivalent", paid, premium, cost, mean)
            return [resting_on_rare_years(change)] if change else []
        if entry.eligible and entry.on_offer and valuation.programme.treaties:
            with suppress(NoAnswerError):
                own = self.outcome_of(entry)
                return [f"By cost of risk, {money(own.cost_of_risk)}, it ranks {own.rank_by_cost_of_risk}."]
        return []


def _left(entry: Entry) -> float:
    left: float = entry.details["left_on_table"]
    return left if entry.eligible and not math.isnan(left) else math.inf


def compare(
    quotes: QuotesLike,
    loss: LossLike | Mapping[str, LossLike] | Book,
    principle: PrincipleLike | None,
    gamma: GammaLike | None = None,
    *,
    utility: GammaLike | None = None,
    tolerance: float | None = None,
    level: float | None = None,
    cost_of_capital: float | None = None,
    rank_by: str | None = None,
    years: int | None = None,
    seed: int | None = None,
) -> Choices | Comparison:
    """Ranks offers of cover beside no cover, full cover and the optimum.

    Parameters
    ----------
    quotes : iterable of QuotedLayer, Quote, dict or tuple
        One for each layer. Those with one `programme` are bought together; the rest are rivals.
    loss : loss, dict of str to loss, YearTable or EventTable
        One loss as for `solve`, independent lines by name, or a table with a column for each line.
    principle : str, principle or None
        It prices blank premiums, full cover and the optimum. With None there are none of those. With
        "from the quotes" it is the one that `calibrate` finds.
    gamma, utility, tolerance : float, str or utility
        The buyer, as for `solve`. Give one.
    level : float, default 0.99
        Of the VaR and the TVaR.
    cost_of_capital : float, default 0.1
        The charge on the TVaR above the mean, in the cost of risk.
    rank_by : str, default "certainty_equivalent"
        Or "cost_of_risk", "cost_mean", "cost_sd", "cost_var" or "cost_tvar".
    years : int, optional
        The least number of years to simulate, where any must be. By default, as many as the accuracy needs.
    seed : int, default 0

    Returns
    -------
    Comparison or list of Choice
        Best first. Plain single layers on one loss, with a principle and none of the last five options,
        give a list of `Choice`, in order of certainty equivalent. Each has its `cost_of_risk` too, and
        the list has the `verdict`, the `warnings` and the whole `comparison`.

    Raises
    ------
    XlinsError
        For terms that cannot be read, an unknown line, or shares that overlap above 100%.
    NoAnswerError
        If the loss has an infinite mean; for a list of `Choice`, whenever `solve` does.

    Examples
    --------
    >>> import xlins
    >>> tower = [
    ...     {"programme": "Tower", "deductible": 1, "limit": 1, "premium": 0.8},
    ...     {"programme": "Tower", "deductible": 2, "limit": 8, "reinstatements": 1, "premium": 0.5},
    ... ]
    >>> found = xlins.compare(tower, "per_claim(poisson(mean=3), exponential(mean=1))", None, 0.3)
    >>> found.best.name, round(found.best.expected_recovery, 3)
    ('Tower', 1.104)
    """
    given = list(quotes) if isinstance(quotes, Iterator) else quotes
    layers = as_layers(given)
    options = {
        "level": level,
        "cost_of_capital": cost_of_capital,
        "rank_by": rank_by,
        "years": years,
        "seed": seed,
    }
    plain = all(map(is_plain_quote, given)) and all(option is None for option in options.values())
    if (
        plain
        and principle is not None
        and not asks_for_quotes(principle)
        and not isinstance(loss, Mapping | Book)
    ):
        return Choices(layers, solve(loss, principle, gamma, utility=utility, tolerance=tolerance))
    buyer, settings = choose_utility(gamma, utility, tolerance), Settings.checked(**options)
    return compare_at(principle, layers, as_book(loss), buyer, settings)[0]


def compare_at(
    principle: PrincipleLike | None,
    layers: Sequence[QuotedLayer],
    book: Book,
    utility: Utility,
    settings: Settings,
) -> tuple[Comparison, Principle | None]:
    """At a principle as a user gave it, which may be "from the quotes"; and that principle."""
    pricing, fit = (None, None) if principle is None else principle_for(principle, layers, book)
    found = Contest(layers, book, pricing, utility, settings).comparison
    found.warnings = tuple(dict.fromkeys([*book.warnings, *(fit.cautions if fit else ()), *found.warnings]))
    return found, pricing


rank_quotes = Choices

"""What a comparison of programmes returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from xlins.analysis.programmes.terms import QuotedLayer

# The figures that can rank, with their names in a sentence.
RANKINGS = {
    "certainty_equivalent": "certainty equivalent",
    "cost_of_risk": "cost of risk",
    "cost_mean": "mean cost",
    "cost_sd": "standard deviation",
    "cost_var": "VaR",
    "cost_tvar": "TVaR",
}
_EXCHANGED = {
    "premium": "Premium",
    "expected_recovery": "Expected recovery",
    "expected_reinstatement_premium": "Expected reinstatement premium",
}
# The columns of a table of choices, and of one of layers, with their headings.
FIGURES = _EXCHANGED | {
    "cost_mean": "Mean cost",
    "cost_sd": "SD",
    "cost_var": "VaR",
    "cost_tvar": "TVaR",
    "cost_of_risk": "Cost of risk",
    "certainty_equivalent": "Certainty equivalent",
}
LAYER_FIGURES = _EXCHANGED | {
    "rate_on_line": "Rate on line",
    "loss_on_line": "Loss on line",
    "attach_probability": "Chance of attaching",
    "exhaust_probability": "Chance of exhausting",
}


@dataclass(frozen=True)
class LayerFigures:
    """One layer of a programme, over a year.

    Attributes
    ----------
    terms : QuotedLayer
        As quoted, with its basis and order filled in.
    premium, expected_recovery, expected_reinstatement_premium : float
        For the share placed.
    expected_recovery_error : float
        Its standard error, which is 0 unless it had to be simulated.
    rate_on_line, loss_on_line : float
        The premium and the expected recovery, over share * limit. NaN for an unlimited layer.
    attach_probability : float
        The chance that it pays in a year.
    exhaust_probability : float
        The chance that its year's limit is spent; or, with no annual terms, that some loss fills it.
    """

    terms: QuotedLayer
    premium: float
    expected_recovery: float
    expected_recovery_error: float
    expected_reinstatement_premium: float
    rate_on_line: float
    loss_on_line: float
    attach_probability: float
    exhaust_probability: float

    @property
    def figures(self) -> list[float]:
        """A row under LAYER_FIGURES: three amounts, and then four ratios."""
        return [getattr(self, key) for key in LAYER_FIGURES]


@dataclass(frozen=True)
class Outcome:
    """One choice in a comparison of programmes. A figure that has no meaning for it is NaN.

    A year's cost is the loss, less recoveries, plus premiums and reinstatement premiums. Each figure
    from `premium` to `certainty_equivalent` has a standard error, such as `cost_var_error`, which is 0
    where nothing was simulated.

    Attributes
    ----------
    name : str
    rank : int or None
        Choices within the error of each other share one. None if `note` says why it is not ranked.
    on_offer : bool
        False for the two yardsticks, the optimum and full cover.
    premium, expected_recovery, expected_reinstatement_premium : float
    cost_mean, cost_sd, cost_var, cost_tvar : float
    cost_of_risk : float
        cost_mean + cost of capital * (cost_tvar - cost_mean).
    certainty_equivalent : float
        The sure cost that the buyer finds as bad. It may be infinite.
    rank_by_cost_of_risk, rank_by_certainty_equivalent : int or None
    left_on_table : float
        The certainty equivalent less the optimum's.
    break_even_premium, walk_away_premium : float
        At which its certainty equivalent is the optimum's, and that of no cover.
    return_periods, return_period_errors : dict of int to float
        The cost that is passed once in so many years.
    without_rare_years : dict of str to float
        For each figure that rests mainly on years rarer than 1 in 1,000, what it is without them.
    layers : tuple of LayerFigures
    note : str
    """

    name: str
    rank: int | None = None
    on_offer: bool = True
    premium: float = math.nan
    expected_recovery: float = math.nan
    expected_reinstatement_premium: float = math.nan
    cost_mean: float = math.nan
    cost_sd: float = math.nan
    cost_var: float = math.nan
    cost_tvar: float = math.nan
    cost_of_risk: float = math.nan
    certainty_equivalent: float = math.nan
    premium_error: float = 0.0
    expected_recovery_error: float = 0.0
    expected_reinstatement_premium_error: float = 0.0
    cost_mean_error: float = 0.0
    cost_sd_error: float = 0.0
    cost_var_error: float = 0.0
    cost_tvar_error: float = 0.0
    cost_of_risk_error: float = 0.0
    certainty_equivalent_error: float = 0.0
    rank_by_cost_of_risk: int | None = None
    rank_by_certainty_equivalent: int | None = None
    left_on_table: float = math.nan
    break_even_premium: float = math.nan
    walk_away_premium: float = math.nan
    return_periods: Mapping[int, float] = field(default_factory=dict, repr=False)
    return_period_errors: Mapping[int, float] = field(default_factory=dict, repr=False)
    without_rare_years: Mapping[str, float] = field(default_factory=dict)
    layers: tuple[LayerFigures, ...] = field(default=(), repr=False)
    note: str = ""


class Comparison(list[Outcome]):
    """A list of `Outcome`, best first, as `xlins.compare` returns it for programmes.

    Attributes
    ----------
    best : Outcome
        The first of those on offer, "No cover" included.
    verdict : str
        Which offer to take, and why.
    ranked_by : str
        The figure that gave the ranks: the one asked for, unless a warning says otherwise.
    warnings : tuple of str
    level, cost_of_capital : float
    years : int
        How many years were simulated; 0 if none had to be.

    Examples
    --------
    >>> import xlins
    >>> offer = {"programme": "A", "basis": "occurrence", "deductible": 2, "premium": 0.45}
    >>> found = xlins.compare([offer], "compound(poisson(mean=3), exponential(mean=1))", None, 0.3)
    >>> found.best.name, round(found.named("No cover").cost_mean, 6)
    ('A', 3.0)
    """

    ranked_by = "certainty_equivalent"
    level = cost_of_capital = math.nan
    years = 0
    verdict = ""
    warnings: tuple[str, ...] = ()

    @property
    def offers(self) -> list[Outcome]:
        """Those that can be taken and have a rank."""
        return [each for each in self if each.on_offer and each.rank]

    @property
    def best(self) -> Outcome:
        return self.offers[0]

    def named(self, name: str) -> Outcome:
        """The choice of that name, or KeyError."""
        return {each.name: each for each in reversed(self)}[name]

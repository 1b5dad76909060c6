"""Page 1 of a renewal: what to buy, what it costs and saves, and what could change that."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from xlins.analysis.design.brief import Brief
from xlins.analysis.design.results import Design, beyond_in_words, tolerances_in_words
from xlins.analysis.programmes.book import Book
from xlins.analysis.programmes.ranking import PRICED, Settings
from xlins.analysis.programmes.results import RANKINGS, Comparison, Outcome
from xlins.analysis.programmes.stress import overtaken
from xlins.analysis.programmes.terms import NO_COVER
from xlins.analysis.programmes.wording import (
    BELOW_FIRST_PLACE,
    CERTAINTY_EQUIVALENT,
    RISK_ADJUSTED,
    STRESS,
    bad_year,
    layer_in_words,
)
from xlins.errors import XlinsError
from xlins.model.contracts.tower import Layer, Tower
from xlins.model.utilities.utility import Cara, Utility
from xlins.money import EXACT, money, rough
from xlins.solver.period import RARE_YEARS
from xlins.workbook.files.book import Value
from xlins.workbook.reports.kinds.renewal_programmes import CHOICES_SHOWN
from xlins.workbook.reports.kinds.renewal_tables import Answer, money_table
from xlins.workbook.reports.results import bullets, tile
from xlins.workbook.reports.style.number_formats import decimals_for

_BAD_YEARS = (100, 250, 1000, 50, 10)  # return periods, in the order that they are tried
_MOST_LAYERS = 3  # for a sentence
_STANDS = "the advice stands"


@dataclass(frozen=True)
class Decision:
    """`found` ranks the quotes, with the `design` if there is one."""

    found: Comparison
    design: Design | None
    book: Book
    utility: Utility
    settings: Settings
    brief: Brief

    @property
    def choice(self) -> Outcome:
        return self.design.recommended if self.design else self.found.best

    @property
    def rivals(self) -> list[Outcome]:
        """The other offers, best first, without those that break a ceiling."""
        others = [each for each in self.found.offers if each is not self.choice]
        return [each for each in others if not self.design or self.brief.allows(each)]

    @property
    def is_unquoted(self) -> bool:
        return bool(self.design and self.design.quotes and self.choice is self.design.outcome)

    @property
    def is_estimated(self) -> bool:
        """Whether any of the choice's premium comes from the principle."""
        return self.is_unquoted or PRICED in self.choice.note

    def lead_over(self, rival: Outcome) -> float:
        key = self.found.ranked_by
        return 0.0 if rival.rank == self.choice.rank else getattr(rival, key) - getattr(self.choice, key)


def first_page_warnings(design: Design) -> list[str]:
    """Without those that concern only the choices behind the best two. The sheet Layers has them all."""
    behind = [each for each in design.comparison if each not in design.comparison.offers[:2]]
    starts = tuple(f"{each.name}: " for each in behind if each is not design.recommended)
    warnings = [each for each in design.warnings if not each.startswith(BELOW_FIRST_PLACE)]
    kept = [each for each in warnings if not (each.startswith(starts) and RARE_YEARS in each)]
    more = f"Some figures of the other choices rest mainly on {RARE_YEARS}: see the sheet Layers."
    return kept + [more] * (kept != warnings)


def page_one(decision: Decision) -> Answer:
    """Its sentence is the recommendation."""
    found, choice = decision.found, decision.choice
    nothing, year = found.named(NO_COVER), bad_year(found.level)
    # A design that only loses to a quote is no alternative to it.
    unquoted = decision.design.outcome if decision.design and decision.design.quotes else None
    rivals = [each for each in decision.rivals if each is not unquoted]
    rival = next(iter(rivals), None)
    lead = decision.lead_over(rival) if rival else math.nan
    # The reader will also want to know what is wrong with the other quote.
    others = rivals[: 2 if rival is nothing else 1]
    other_key = "certainty_equivalent" if found.ranked_by == "cost_of_risk" else "cost_of_risk"
    shown = _short_list(decision)
    saving = "Saving, allowing for risk" if found.ranked_by in RISK_ADJUSTED else "Saving"
    quoted = "Estimated: not yet quoted" if decision.is_estimated else "For the year"
    uninsured = f"{money(nothing.cost_var)} with no cover" if choice.layers else None
    values = {
        **tile("premium", "Premium", choice.premium, quoted),
        **tile("saving", saving, lead, f"A year, against {_called(rival)}" if rival else "No other choice"),
        **tile("bad_year", f"A {year} costs", choice.cost_var, uninsured),
        "advice_sharing": "\n".join(
            filter(None, [_sharing(decision), " ".join(_trade_off(choice, each) for each in others)])
        ),
        "assumptions": bullets(_assumptions(decision, rival)) or "There is no offer to test.",
        "short_list_var_heading": year,
        "short_list_figure_heading": _capital(RANKINGS[found.ranked_by]),
        "short_list_other_heading": _capital(RANKINGS[other_key]),
        "short_list_covers": " ".join(_cover(each, decision.book) for each in shown if each.layers) or None,
        "short_list_method": _method(found, len(found.offers) - len(shown)),
    }
    places, keys = [each.rank for each in found.offers], ("premium", "cost_mean", "cost_var", found.ranked_by)
    rows: list[list[Value]] = [
        [places.index(each.rank) + 1 if each.rank else None, each.name, *(getattr(each, key) for key in keys)]
        for each in shown
    ]
    decimals = decimals_for(nothing.cost_mean)
    tables = {
        "short_list": replace(money_table(rows, range(2, 6), 6, decimals, CHOICES_SHOWN), labels=(1,)),
        "short_list_other": money_table([[getattr(each, other_key)] for each in shown], [0], 1, decimals),
    }
    return Answer(_recommendation(decision, rival, lead), values=values, tables=tables)


def _recommendation(decision: Decision, rival: Outcome | None, lead: float) -> str:
    """Nothing where no choice leads the others."""
    choice, key = decision.choice, decision.found.ranked_by
    if decision.design and choice is decision.design.outcome:
        return decision.design.verdict
    if rival is None or not (lead or decision.design):
        return ""
    advice = (
        f"Take {choice.name}, at a premium of {money(choice.premium)}." if choice.layers else "Buy no cover."
    )
    if not 0 < lead < math.inf:
        return advice if lead else f"{advice} {_capital(_called(rival))} is as good."
    if key in RISK_ADJUSTED:
        return f"{advice} Allowing for risk, that saves {money(lead)} a year against {_called(rival)}."
    return f"{advice} Its {RANKINGS[key]} is {money(lead)} below that of {_called(rival)}."


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _called(outcome: Outcome) -> str:
    return "no cover" if outcome.name == NO_COVER else outcome.name


def _method(found: Comparison, left_out: int) -> str:
    more = f" The sheet Programmes has {left_out} more." * (left_out > 0)
    return (
        "A year's cost is the losses that you keep, plus the premiums. The ranks and the saving are by the "
        f"{RANKINGS[found.ranked_by]}.{more} {CERTAINTY_EQUIVALENT} The cost of risk is the average year "
        f"plus {found.cost_of_capital * 100:g}% of what the worst years cost above that (their TVaR)."
    )


def _short_list(decision: Decision) -> list[Outcome]:
    """The choice, its nearest rivals, and no cover."""
    choice, nothing = decision.choice, decision.found.named(NO_COVER)
    shown = [choice, *(each for each in decision.rivals if each is not nothing)]
    shown = shown[: CHOICES_SHOWN - (choice is not nothing)] + [nothing] * (choice is not nothing)
    return sorted(shown, key=lambda each: (each is not choice, each.rank or math.inf))


def _cover(choice: Outcome, book: Book) -> str:
    """Enough to know it by. The sheet Towers has every term."""
    terms = [layer.terms for layer in choice.layers]
    if len(terms) > _MOST_LAYERS:
        return f"{choice.name} is {len(terms)} layers."
    layers = (
        f"{each.line * (len(book.lines) > 1)} {layer_in_words(each).partition(', ')[0]}".strip()
        for each in terms
    )
    return f"{choice.name} is {' + '.join(layers)}."


def _sharing(decision: Decision) -> str:
    choice, book = decision.choice, decision.book
    if not choice.layers:
        return f"You keep every loss, which comes to {money(choice.cost_mean)} in an average year."
    terms = [layer.terms for layer in choice.layers]
    average = f"On average the insurer pays {money(choice.expected_recovery)} a year."
    if reinstating := choice.expected_reinstatement_premium:
        average += f" Reinstating the cover costs you {money(reinstating)} a year more."
    if len({(each.line, each.basis, each.order) for each in terms}) == 1:
        tower = Tower.of(Layer(each.deductible, each.limit, each.share) for each in terms)
        limited = any(
            each.aggregate_deductible or min(each.aggregate_limit, each.reinstatements) < math.inf
            for each in terms
        )
        if tower.knots.size <= _MOST_LAYERS + 2:
            subject = "each loss" if terms[0].basis == "occurrence" else "the year's losses"
            subject += f" in {terms[0].line}" * (bool(terms[0].line) and len(book.lines) > 1)
            return f"{_tower_in_words(tower, subject)}{' Annual terms apply too.' * limited} {average}"
    if len(terms) > _MOST_LAYERS:
        return f"Its {len(terms)} layers are on the sheet Towers. {average}"
    layers = "; ".join(f"{each.line} {each.basis}, {layer_in_words(each)}".strip() for each in terms)
    return f"Its layers: {layers}. {average}"


def _trade_off(choice: Outcome, rival: Outcome) -> str:
    """Where the saving comes from: the average year, or a bad one."""
    extra, mine, theirs = choice.cost_mean - rival.cost_mean, choice.return_periods, rival.return_periods
    # Cover that costs more on average must show the year in which it pays for that.
    periods = [period for period in _BAD_YEARS if extra <= 0 or mine[period] < theirs[period]]
    text = f"Against {_called(rival)}, an average year costs you {money(abs(extra))} "
    text += "more" if extra > 0 else "less"
    if not periods:
        return f"{text}. The gain lies in other years: see the sheet Bad years."
    at = periods[0]
    though = "and" if extra <= 0 and mine[at] <= theirs[at] else "but"
    return f"{text}, {though} a 1-in-{at:,} year costs {money(mine[at])} instead of {money(theirs[at])}."


def _tower_in_words(tower: Tower, subject: str) -> str:
    knots, shares = tower.knots.tolist(), tower.shares.tolist()
    paid = []
    for start, end, share in zip(knots, [*knots[1:], math.inf], shares, strict=True):
        part = f"{share * 100:.4g}%"
        reach = f"from {money(start, EXACT)} to {money(end, EXACT)}"
        paid += [f"{part} {reach if end < math.inf else f'of anything above {money(start, EXACT)}'}"] * (
            share > 0
        )
    kept = (
        f"You keep the first {money(knots[0], EXACT)} of {subject}. The" if knots[0] else f"Of {subject}, the"
    )
    rest = (
        [] if all(math.isclose(share, 1) for share in shares[: None if shares[-1] else -1]) else ["the rest"]
    )
    rest += [] if shares[-1] else [f"anything above {money(knots[-1], EXACT)}"]
    return f"{kept} insurer pays {', then '.join(paid)}{', and you keep ' * bool(rest)}{' and '.join(rest)}."


def _assumptions(decision: Decision, rival: Outcome | None) -> Iterator[str]:
    if not (decision.choice.layers or rival):
        return
    yield _price(decision, rival)
    cases: dict[str, tuple[Utility, float]] = {
        f"At these premiums, if each is {STRESS:.0%} larger than modelled": (decision.utility, 1 + STRESS),
        f"If each is {STRESS:.0%} smaller": (decision.utility, 1 - STRESS),
    }
    either = f"At these premiums, the advice stands if each is {STRESS:.0%} larger or smaller than modelled."
    yield f"The losses. {_tried(decision, cases) or either}"
    if decision.found.ranked_by == "cost_of_risk":
        yield _cost_of_capital(decision)
    elif decision.design and (span := decision.design.stays_best):
        yield (
            f"Your risk tolerance is taken as {money(1 / decision.utility.gamma)}. The advice stands for "
            f"tolerances {tolerances_in_words(span)}.{beyond_in_words(span)}"
        )
    elif decision.found.ranked_by == "certainty_equivalent" and (gamma := decision.utility.gamma):
        cases = {"At half of it": (Cara(2 * gamma), 1.0), "At twice it": (Cara(gamma / 2), 1.0)}
        said = _tried(decision, cases) or "The advice stands at half of it, and at twice it."
        yield f"Your risk tolerance is taken as {money(1 / gamma)}. {said}"


def _price(decision: Decision, rival: Outcome | None) -> str:
    choice, said = decision.choice, ["The price."]
    if decision.is_unquoted and decision.design:
        fit = decision.design.calibration
        said.append(
            f"It is estimated from the quotes, by a rule that misses them by up to "
            f"{rough(100 * fit.fits[0].max_error, 2)}%."
            if fit
            else "It comes from your premium principle, not from a quote."
        )
    if rival and decision.found.ranked_by != "cost_sd" and 0 < (lead := decision.lead_over(rival)) < math.inf:
        cover = choice if choice.layers else rival
        # Reinstatement premiums move with the premium.
        room = lead / (1 + cover.expected_reinstatement_premium / (cover.premium or 1))
        if cover is choice:
            instead = "buy no cover" if rival.name == NO_COVER else f"take {rival.name}"
            said.append(f"Above a premium of about {money(choice.premium + room)}, {instead} instead.")
        elif room < rival.premium:
            said.append(
                f"{rival.name} is worth buying below a premium of about {money(rival.premium - room)}."
            )
    return " ".join(said) if said[1:] else ""


def _tried(decision: Decision, cases: Mapping[str, tuple[Utility, float]]) -> str:
    """The best offers ranked again in each case: by a utility, and with every loss multiplied by a factor.

    It is empty if the advice stands in all.
    """
    offers = [decision.choice, *decision.rivals[: CHOICES_SHOWN - 1]]
    settings = replace(decision.settings, rank_by=decision.found.ranked_by)
    said = []
    for case, (utility, factor) in cases.items():
        try:
            beaten = overtaken(offers, decision.book, utility, settings, factor)
        except XlinsError:
            said.append(f"{case}, the offers can no longer be ranked in this way.")
            continue
        outcome = _STANDS
        if beaten:
            lead = f" by {money(beaten[1], 2)}" * math.isfinite(beaten[1])
            outcome = f"{'no cover' if beaten[0] == NO_COVER else beaten[0]} is better{lead}"
        said.append(f"{case}, {outcome}.")
    return "" if all(each.endswith(f"{_STANDS}.") for each in said) else " ".join(said)


def _cost_of_capital(decision: Decision) -> str:
    """Each cost of risk is a straight line in the rate, so a rival takes over where two cross."""
    choice, rate = decision.choice, decision.found.cost_of_capital
    crossings = [
        ((each.cost_mean - choice.cost_mean) / slope, each)
        for each in decision.rivals
        if (slope := choice.cost_tvar - choice.cost_mean - each.cost_tvar + each.cost_mean)
    ]
    said = [f"Your cost of capital is taken as {rate * 100:g}%."]
    sides: Sequence[tuple[str, float, float]] = ("Below", 0, rate), ("Above", rate, 1)
    for side, low, high in sides:
        if near := [pair for pair in crossings if low < pair[0] < high]:
            at, rival = min(near, key=lambda pair: abs(pair[0] - rate))
            said.append(f"{side} {at:.1%}, {_called(rival)} is better.")
    return " ".join(said if said[1:] else [*said, "The advice stands at any rate up to 100%."])

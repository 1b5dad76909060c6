"""Totals whose far tail decides the answer: seeded problems for `solve` and the decision functions."""

import math
from functools import partial

import numpy as np

import xlins
from tests.sweep import models
from tests.sweep.numerics import OracleError
from tests.sweep.panjer import Market, endless_listings, extrapolated, listings
from tests.sweep.problems import Draw, short
from tests.sweep.terms import Problem, Term
from xlins.analysis.decisions.implied_gamma import reveal

ACCURACY = 1e-6
GAMMA_ACCURACY = 1e-4
NEGLIGIBLE = 1e-3  # of the total's mean
FIGURES = ("deductible", "premium", "expected_indemnity", "certainty_equivalent")
POINTS = 2048  # at the coarsest step, up to a total's cap
LESS_SURE = "solved, with a figure that the oracle knows less well"


def _count(draw, most):
    mean = draw.size(0.05, most)
    match draw.randrange(5):
        case 0:
            return Term("negbin", mean=mean, variance=short(mean * (1 + draw.size(0.03, 3))))
        case 1:
            return Term("binomial", n=draw.randint(2, 6), p=draw.choice([1.0, draw.size(0.1, 0.9)]))
    return Term("poisson", mean=mean)


def _claim(draw, mean, step):
    """Its corners lie on the oracle's points."""
    match draw.randrange(8):
        case 0:
            shape = draw.size(1.2, 5)
            return Term("lomax", shape=shape, scale=short(mean * (shape - 1)))
        case 1:
            return Term("pareto1", shape=draw.size(1.5, 4), min=step * math.ceil(mean / 2 / step))
        case 2:
            shape = float(draw.randint(1, 5))
            return Term("gamma", shape=shape, scale=short(mean / shape))
    return Term("lognormal", mean=short(mean), cv=draw.size(0.5, 2.5))


def _expected(count):
    return count.values.get("mean") or count.values["n"] * count.values["p"]


def _loss(draw, size):
    """A total of claims of about `size`, its rough mean or that of one claim, and the oracle's step."""
    kind = draw.choices(["curve", "sample", "few", "total"], [5, 2, 1, 2])[0]
    count = Term("poisson", mean=draw.size(0.3, 30)) if kind == "few" else _count(draw, 30)
    scale = size * max(_expected(count), 1)
    reach = (scale + 4 * size) * draw.size(1.5, 10)
    step = 2.0 ** round(math.log2(size / 300 if kind == "sample" else reach / POINTS))
    cap = step * round(reach / step)
    claim_cap = step * round(min(size * draw.size(3, 40), reach) / step)
    if kind == "total":
        lines = [
            Term("compound", count, _claim(draw, size, step)),
            _claim(draw, size * draw.size(0.3, 3), step),
        ]
        if draw.chance(0.5):
            inner = {"cap": claim_cap} if draw.chance(0.3) else {}
            lines[1] = Term("compound", _count(draw, 3), lines[1], **inner)
        return Term("total", *lines, cap=cap), scale + size, step
    if kind == "curve":
        claim = _claim(draw, size, step)
        if draw.chance(0.3):
            return Term("compound", count, claim, cap=cap), scale, step
        claim = claim.plus(cap=claim_cap)
    elif kind == "few":
        amounts = [float(f"{size * draw.size(0.05, 10):.7g}") for _ in range(draw.randint(2, 3))]
        claim, step = Term("sample", amounts, [short(size / amount) for amount in amounts]), 0.0
    else:
        draws = [size * draw.lognormvariate(-0.5, 1) for _ in range(draw.choice([5, 30, 300]))]
        claim = Term("sample", [step * round(min(x, claim_cap) / step) for x in draws], [1] * len(draws))
    loss = Term("compound", count, claim)
    # Under negative binomial counts an uncapped total would mostly test the refusal.
    return loss.plus(cap=cap) if count.name == "negbin" or draw.chance(0.7) else loss, scale, step


def _endless_problem(draw, size):
    """Lognormal claims with no cap at all. The oracle's points reach well past the deductible."""
    count, claim = _count(draw, 30), Term("lognormal", mean=size, cv=draw.size(0.7, 4))
    scale = size * max(_expected(count), 1)
    principle = Term("expected_value", theta=draw.size(0.03, 0.5))
    utility = Term("cara", gamma=short(draw.size(0.5, 30) / scale))
    return Problem(Term("compound", count, claim), principle, utility, scale, step=4 * scale / POINTS)


def tail_problem(number, seed=0):
    draw = Draw(f"tails {seed}/{number}")
    size = draw.size(1e-1, 1e7)
    if number % 10 == 9:
        return _endless_problem(draw, size)
    loss, scale, step = _loss(draw, size)
    cap, spread = loss.values.get("cap"), math.sqrt(scale * size)
    gamma = short(draw.size(0.03, 4) / spread if cap else draw.size(0.01, 0.15) / size)
    theta = draw.size(0.03, 1)
    principle = draw.choice(
        [Term("expected_value", theta=theta)] * 2
        + [Term("quadratic", theta=theta, alpha=short(draw.size(0.01, 1) / spread))]
        + [Term("exponential_loading", beta=short(gamma * draw.size(0.1, 1.5)))]
    )
    if draw.chance(0.6):
        principle = principle.plus(limit=short((cap or 10 * spread) * draw.uniform(0.1, 0.9)))
    if draw.chance(0.25):
        principle = principle.plus(budget=short(spread * draw.size(1e-3, 0.3)))
    utility = Term("cara", gamma=gamma)
    if cap and principle.name == "expected_value" and draw.chance(0.2):
        utility = Term(
            "crra", eta=draw.size(1.5, 30), wealth=short((cap + 3 * scale) * (1 + draw.size(0.5, 3)))
        )
    return Problem(loss, principle, utility, scale, step=step)


def _uninsured(market):
    return market.of_layers([])[1:]


class _Trial:
    """One problem, before xlins and the oracle."""

    def __init__(self, problem, verdict):
        self.problem, self.verdict = problem, verdict
        self.gamma = problem.utility.values.get("gamma")
        rate = max(self.gamma or 0, problem.principle.values.get("beta", 0))
        self.endless = not {"cap", "sample"} & problem.loss.names()
        with np.errstate(all="ignore"):
            if self.endless:
                count, claim = problem.loss.parts
                mean = _expected(count) * claim.values["mean"]
                self.totals = endless_listings(problem.loss, problem.step, POINTS, mean)
            else:
                self.totals = listings(problem.loss, problem.step, 1.01 * rate)
        self.mean = float(np.exp(self.totals[-1].logs) @ self.totals[-1].amounts)
        self.loss, self.principle = models.loss_for_xlins(problem.loss), repr(problem.principle)
        self.buyer = {"utility": repr(problem.utility)}
        self.best = self.right(Market.optimum)

    def right(self, figures, principle=None, utility=None):
        terms = principle or self.problem.principle, utility or self.problem.utility
        with np.errstate(all="ignore"):
            return extrapolated([figures(Market(total, *terms)) for total in self.totals])

    def check(self, names, got, right, accuracy=ACCURACY, floor=None):
        for name, found, value, doubt in zip(names, got, *right, strict=True):
            size = max(abs(value), NEGLIGIBLE * self.mean if floor is None else floor)
            if not doubt <= accuracy * size:
                self.verdict.outcome = LESS_SURE
            error = max(abs(found - value) - doubt, 0.0) / size if math.isfinite(found) else math.inf
            self.verdict.errors[name] = max(error, self.verdict.errors.get(name, 0.0))
            if error > accuracy:
                self.verdict.faults.append((name, f"{found!r}, not {value!r} (off by {error:.1e})"))

    def solve(self):
        solution = xlins.solve(self.loss, self.principle, **self.buyer)
        self.check(FIGURES, [getattr(solution, name) for name in FIGURES], self.best)
        if not self.endless:
            self.check(["uninsured_cost"], [solution.uninsured_cost], self.right(_uninsured))

    def quotes(self):
        draw = Draw(repr(self.problem))
        offers = {"full": [(0.0, math.inf, 1.0)], "No cover": []}
        for name in "AB":
            start, width = (short(self.problem.scale * draw.size(0.3, 6)) for _ in range(2))
            offers[name] = [(start, width, draw.choice([1.0, 0.6]))]
        values = {
            key: value
            for key, value in self.problem.principle.values.items()
            if key not in ("limit", "budget")
        }
        quotes = [
            xlins.Quote(deductible=start, limit=width, share=share, name=name)
            for name, layers in offers.items()
            for start, width, share in layers
        ]
        for choice in xlins.compare(
            quotes, self.loss, repr(Term(self.problem.principle.name, **values)), **self.buyer
        ):
            if choice.name in offers:
                right = self.right(partial(Market.of_layers, layers=offers[choice.name]))
                self.check(
                    ["quote premium", "quote cost"], [choice.premium, choice.certainty_equivalent], right
                )

    def layers(self):
        tower = xlins.layers(self.loss, self.principle, n=2, **self.buyer)
        layers = [(layer.attachment, layer.limit, layer.share) for layer in tower.layers]
        right = self.right(partial(Market.of_layers, layers=layers))
        self.check(["tower premium", "tower cost"], [tower.premium, tower.certainty_equivalent], right)

    def implied_gamma(self):
        """A gamma is right if the oracle's figure passes the given one within the stated accuracy of it."""
        if not self.gamma:
            return
        (premium,), _ = self.right(_uninsured)
        found = reveal(self.loss, full_cover_premium=float(premium)).gamma
        self._check_gamma("gamma from a premium", found, premium, _uninsured)
        (deductible, spent, *_), _ = self.best
        # Under a curved g the contract's shape depends on gamma, so even a budget's deductible reveals it.
        budget = self.problem.principle.values.get("budget", math.inf)
        set_by_budget = self.problem.principle.name == "expected_value" and spent > budget * (1 - ACCURACY)
        if deductible >= self.totals[0].amounts.max():
            return
        try:
            found = reveal(self.loss, self.principle, deductible=float(deductible)).gamma
        except xlins.NoAnswerError as refusal:
            if set_by_budget or "More than one gamma" in str(refusal):
                return
            raise
        if set_by_budget:
            self.verdict.faults.append(("gamma from a deductible", f"{found!r}, though the budget sets it"))
        else:
            self._check_gamma(
                "gamma from a deductible", found, deductible, lambda market: market.optimum()[:1]
            )

    def _check_gamma(self, name, found, given, figure):
        sides = [Term("cara", gamma=found * (1 + side * GAMMA_ACCURACY)) for side in (-1, 1)]
        (low,), (high,) = sorted(self.right(figure, utility=side)[0].tolist() for side in sides)
        (_,), (doubt,) = self.right(figure)
        self.check([name], [min(max(given, low), high)], ([given], [doubt]))

    def best_loading(self):
        principle = self.problem.principle
        if principle.name != "expected_value":
            return
        best = xlins.best_loading(self.loss, self.principle, **self.buyer)
        if best.value is None:
            self.verdict.faults.append(("best loading", best.note))
            return

        def profit(theta):
            # The best loading is often just where the budget binds, and no extrapolation crosses that kink.
            free = principle.plus(theta=theta, budget=math.inf)
            premium, doubt = self.right(lambda market: market.optimum()[1:2], free)
            share = theta / (1 + theta)
            return share * np.minimum(premium, principle.values.get("budget", math.inf)), share * doubt

        self.check(["best profit"], [best.expected_profit], profit(best.value))
        if self.gamma:
            rival = max(profit(best.value * factor)[0][0] for factor in (0.2, 0.7, 1.4, 5))
            if rival > best.expected_profit * (1 + 1e-4) + ACCURACY * NEGLIGIBLE * self.mean:
                self.verdict.faults.append(
                    ("best loading", f"earns {best.expected_profit!r}, and another {rival!r}")
                )


def judge_tails(problem, _memory, verdict):
    trial = _Trial(problem, verdict)
    decisions = () if trial.endless else (trial.quotes, trial.layers, trial.implied_gamma, trial.best_loading)
    for question in (trial.solve, *decisions):
        try:
            question()
        except xlins.XlinsError as refusal:
            verdict.outcome = "wrongly refused"
            verdict.faults.append((f"refusal of {question.__name__}", str(refusal)))
        except OracleError:
            verdict.outcome = LESS_SURE

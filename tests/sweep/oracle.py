"""The right answer to a problem, by a method that shares nothing with the solver.

The solver integrates the survival function over payments, in doubles. This integrates the density over
losses, in 128 bits, and solves the optimality condition for the payment at every node.
"""

import sys

from flint import arb

from tests.sweep.contract import Contract, Exponential, Power, Price
from tests.sweep.losses import NO_LOSS, Between, Capped, Mixture, Points, Uniform, family
from tests.sweep.numerics import FINE, INF, ONE, ROUGH, ZERO, Trial, find_root
from tests.sweep.totals import Count, Total

STATED = ("deductible", "premium", "expected_indemnity", "certainty_equivalent", "log_M")
LEAST_ROOM = 1e-14  # as a share of wealth: with less than this left, the buyer counts as ruined


def build_loss(term, tilt=ZERO):
    values = dict(term.values)
    cap, prob = values.pop("cap", None), arb(values.pop("prob", 1))
    above = values.pop("above", None)
    match term.name:
        case "frozen":
            loss = build_loss(term.parts[0])
        case "sample":
            loss = Points.of_sample(*term.parts)
        case "bands":
            lower, upper, counts = ([arb(x) for x in column] for column in term.parts)
            loss = Mixture(counts, [Uniform(*ends) for ends in zip(lower, upper, strict=True)])
        case "mixture":
            loss = Mixture([arb(w) for w in term.parts[::2]], [build_loss(part) for part in term.parts[1::2]])
        case "splice":
            (body, tail), at, weight = map(build_loss, term.parts), arb(values["at"]), arb(values["weight"])
            loss = Mixture([1 - weight, weight], [Between(body, -ONE, at), Between(tail, at, INF)])
        case "compound":
            count, claim = term.parts
            loss = Total(Count(count), build_loss(claim), tilt, claim.values.get("unit"))
        case name:
            loss = family(name, values)
    if above is not None:
        loss = Between(loss, arb(above), INF)
    if cap is not None:
        loss = Capped(loss, arb(cap))
    return loss if prob == 1 else Mixture([1 - prob, prob], [NO_LOSS, loss])


class Oracle:
    def __init__(self, problem, floor, careful=False):
        """Amounts below `floor` are wanted only to the accuracy of `floor`. `careful` takes no short cuts."""
        self.floor, self.level, self.price = arb(floor), arb(repr(problem.level)), Price(problem.principle)
        self.scale, self.chord = problem.scale, not careful
        self.tolerance = (ROUGH if problem.loss.name == "compound" else FINE) * (1e-4 if careful else 1)
        utility = {key: arb(value) for key, value in problem.utility.values.items()}
        self.gamma = 1 / utility["tolerance"] if "tolerance" in utility else utility.get("gamma")
        self.eta, self.wealth = utility.get("eta"), utility.get("wealth")
        per_claim = problem.loss.name == "per_claim"
        self.count = Count(problem.loss.parts[0] if per_claim else None)
        self.claim = build_loss(problem.loss.parts[1] if per_claim else problem.loss, self._tail_weight())

    def _tail_weight(self):
        """The s for which the best contract's cost grows like exp(s x)."""
        if self.price.limit < INF:
            return self.gamma or ZERO
        if self.price.name != "exponential_loading":
            return ZERO
        return 1 / (1 / self.price.beta + 1 / self.gamma) if self.gamma else self.price.beta

    def infinite_tail(self):
        """Whether the tail alone makes every contract's cost infinite."""
        if self.price.limit < INF and not self.gamma:
            return self.claim.upper == INF
        if self._tail_weight() > 0:
            return not self.claim.has_mgf(self._tail_weight())
        return not self.price.growth < self.claim.moments_below

    def _try(self, buyer, start):
        """The contract from `start`. Its residual is positive when the right start is higher."""
        price, count, eta = self.price, self.count, self.eta
        contract = Contract(price, buyer, start)
        if eta and price.limit < INF and not self.claim.upper - price.limit - start < buyer.room:
            return Trial(start, arb(1e6), ZERO, {}, {})
        at_start = buyer.rise(start) if self.gamma else eta * (start / buyer.room).log1p()

        def values(x):
            payment, retention, rise = contract.split(x)
            # Marginal utility over its value with no loss, and over the multiplier, each less one.
            from_nothing = self.gamma * retention if self.gamma else at_start + rise
            row = [payment, price.loading(payment) if payment > 0 else ZERO, from_nothing.expm1()]
            row.append((rise + price.log_first_slope).expm1())
            if eta:
                row.append(
                    from_nothing if eta == 1 else (from_nothing * (1 - 1 / eta)).expm1() / (1 - 1 / eta)
                )
            return row

        small = self.floor / count.mean
        strain = small / buyer.tolerance(ZERO)
        least = [small, small, strain, arb(1e-300)] + [strain] * bool(eta)
        sums, errors = self.claim.expect(values, contract.bends(), least, self.tolerance)
        # Balls carry the quadrature's errors through to the figures.
        paid, loading, marginal, balance, *burden = (arb(s, e) for s, e in zip(sums, errors, strict=True))
        premium = count.mean * (paid + loading)
        figures = {"start": start, "deductible": max(start, ZERO), "premium": premium}
        figures |= {"expected_indemnity": count.mean * paid, "expected_profit": count.mean * loading}
        figures["log_M"] = count.log_pgf(marginal)
        if self.gamma:
            kept = figures["log_M"] / self.gamma if figures["log_M"] < INF else INF
        else:
            log_sure = burden[0] if eta == 1 else (burden[0] * (1 - 1 / eta)).log1p() / (1 - 1 / eta)
            kept = -(start + buyer.room) * (-log_sure / eta).expm1()
            figures["room"] = buyer.room
        figures["certainty_equivalent"] = premium + kept

        # The multiplier is E[N] P(m) / P'(m) = 1 - kappa + kappa m, and for a single loss, m itself.
        residual = count.kappa * balance + (1 - count.kappa) * (price.log_first_slope - at_start).expm1()
        residual = residual.log1p() if residual > 0 else residual
        if price.budget < INF:
            residual = max(residual, (premium - price.budget) / (premium + price.budget), key=arb.mid)
        errors = {name: value.rad() for name, value in figures.items()}
        return Trial(start, residual.mid(), residual.rad(), {k: v.mid() for k, v in figures.items()}, errors)

    def _best_start(self, buyer, seed, tolerance=1e-21):
        lowest = -INF if self.count.kappa < 0 else ZERO
        return find_root(
            lambda start: self._try(buyer, start), seed, self.floor, lowest, tolerance, chord=self.chord
        )

    def _try_room(self, room, seed, tolerance=1e-21):
        """Under power utility the deductible, the premium and the room must add up to the wealth."""
        best = self._best_start(Power(self.eta, room), seed, tolerance)
        spare = self.wealth - room - best.at - best.figures["premium"]
        return Trial(
            room, spare.mid(), best.errors["start"] + best.errors["premium"], best.figures, best.errors
        )

    def why_no_answer(self):
        """The true reason to refuse the problem, or None."""
        if self.infinite_tail():
            return "infinite tail"
        if self.eta:
            return None if self._try_room(LEAST_ROOM * self.wealth, self.scale, 1e-8).residual > 0 else "ruin"
        price, count = self.price, self.count
        if count.kappa < 0 and price.limit < INF:
            # Even the most cover there is may leave the count's generating function infinite.
            def uncovered(x):
                return [(self.gamma * max(x - price.limit, ZERO)).expm1()]

            if count.log_pgf(self.claim.expect(uncovered, [price.limit], [ONE])[0][0]) == INF:
                return "infinite count"
        figures = self.solve().figures
        if figures["log_M"] == INF:
            return "infinite count"
        return "past a double's range" if any(figures[name] > sys.float_info.max for name in STATED) else None

    def is_tied(self):
        """Whether a first layer with no loading makes deductibles 1% apart cost the same, to 1e-12."""
        if not (self.price.layers and self.price.theta == 0):
            return False
        buyer = Exponential(self.gamma) if self.gamma else Power(self.eta, self.wealth)
        best = self._best_start(buyer, self.scale, 1e-3)
        moved = [self._try(buyer, best.at + side * self.scale / 100) for side in (-1, 1)]
        cost = best.figures["certainty_equivalent"]
        return any(
            abs(other.figures["certainty_equivalent"] / cost - 1) < 1e-12 for other in moved if other.at > 0
        )

    def solve(self, deductible=None, premium=0.0):
        """The trial at the optimum. A `deductible` and `premium` near the right ones save time."""
        seed = self.scale if deductible is None else deductible
        if self.gamma:
            if seed == 0 and self.count.kappa < 0:
                seed = -1e-3 / self.gamma
            return self._best_start(Exponential(self.gamma), seed)
        least = (LEAST_ROOM * self.wealth).mid()
        latest = [seed]

        def attempt(room):
            trial = self._try_room(room, latest[-1])
            latest.append(trial.figures["start"])
            return trial

        return find_root(
            attempt, (self.wealth - seed - premium).mid(), least, least, first_step=1e-12, chord=self.chord
        )

    def contract(self, best):
        buyer = Exponential(self.gamma) if self.gamma else Power(self.eta, best.figures["room"])
        return Contract(self.price, buyer, best.figures["start"])

    def payment_probability(self, deductible):
        log_none = self.count.log_pgf(-self.claim.sf(deductible))
        return ONE if log_none == -INF else -log_none.expm1()

    def uninsured_cost(self):
        if self.gamma:
            if not self.claim.has_mgf(self.gamma):
                return INF
            if isinstance(self.claim, Total):
                log_M = self.claim.log_mgf(self.gamma)
            else:
                log_M = self.count.log_pgf(self.claim.mgf_less_one(self.gamma))
            return log_M / self.gamma if log_M < INF else INF
        if not self.claim.upper < self.wealth:
            return INF
        power = 1 - self.eta

        def utility(x):
            log_share = (-x / self.wealth).log1p()
            return [log_share if power == 0 else (power * log_share).exp()]

        (mean,), _ = self.claim.expect(utility, [], [arb(1e-300)])
        return -self.wealth * (mean if power == 0 else mean.log() / power).expm1()

    def quantile(self, seed):
        def attempt(x):
            chance = self.claim.sf(x).mid()
            excess = (chance / (1 - self.level) - 1).mid()
            # A level such as 0.99 is met exactly by 99 amounts in 100, whichever way it was rounded.
            met = abs(excess) < 1e-15 and self.claim.sf(x * (1 - 1e-13)).mid() == chance
            return Trial(x, -ONE if met else excess, ZERO, {"x": x}, {"x": ZERO})

        if attempt(ZERO).residual <= 0:
            return ZERO
        return find_root(attempt, seed, self.floor, ZERO, 1e-14).at

    def loss_figures(self, contract, quantile_seed):
        """Mean, sd, VaR and TVaR of one claim, and of what the buyer keeps of it."""
        claim, var = self.claim, self.quantile(quantile_seed)
        kept = contract.split(var)[1]
        has_sd = claim.moments_below > 2
        tiny = arb(1e-300)

        def values(x):
            beyond = [x - var, contract.split(x)[1] - kept] if x > var else [ZERO, ZERO]
            return [x, (x - quantile_seed) * (x - quantile_seed) if has_sd else ZERO, *beyond]

        small = self.floor * (1 - self.level)
        (mean, square, before, after), _ = claim.expect(
            values, [var, *contract.bends()], [tiny, tiny, small, small]
        )
        return {
            "mean": mean,
            "sd": max((square - (mean - quantile_seed) * (mean - quantile_seed)).mid(), ZERO).sqrt()
            if has_sd
            else INF,
            "var_before": var,
            "tvar_before": var + before / (1 - self.level),
            "var_after": kept,
            "tvar_after": kept + after / (1 - self.level),
        }

"""Seeded random problems: about half ordinary, and the rest awkward in at least one way."""

import math
import random

from tests.sweep.oracle import build_loss
from tests.sweep.terms import Problem, Term

FAMILIES = ("exponential", "gamma", "lognormal", "weibull", "lomax", "pareto1", "burr", "uniform")
FITTED = ("gpd", "beta", "mbbefd", "above", "splice")
PRINCIPLES = ("expected_value", "quadratic", "stop_loss", "power", "exponential_loading")
KINDS = {"single": 46, "mixture": 9, "sample": 12, "bands": 2, "frozen": 4, "per_claim": 18, "compound": 9}


def short(x):
    """Four digits, so that a problem can be typed again."""
    return float(f"{x:.4g}")


class Draw(random.Random):
    awkwardness = 0.3

    def chance(self, p):
        return self.random() < p

    def size(self, low, high):
        """Uniform in the logarithm."""
        return short(math.exp(self.uniform(math.log(low), math.log(high))))

    def mostly(self, usual, *awkward):
        return self.size(*(self.choice(awkward) if self.chance(self.awkwardness) else usual))

    def tail_index(self, needed):
        """Around the moment that the principle needs: well above, barely above, or not above."""
        kind = self.random()
        if kind < 0.05:
            return self.choice([needed, short(needed * self.uniform(0.4, 1))])
        if kind < 0.3:
            return round(self.choice([needed, needed, max(needed, 2)]) + self.size(1e-3, 0.2), 9)
        return short(needed + self.mostly((0.3, 5), (5, 300)))

    def family(self, scale, needed, names=FAMILIES):
        name = self.choice(names)
        scale = short(scale)
        match name:
            case "exponential":
                return Term(name, **self.choice([{"mean": scale}, {"rate": short(1 / scale)}]))
            case "gamma":
                shape = self.mostly((0.5, 20), (0.005, 0.5), (20, 1e8))
                forms = [
                    {"shape": shape, "scale": short(scale / shape)},
                    {"shape": shape, "rate": short(shape / scale)},
                ]
                return Term(name, **self.choice([*forms, self.moments(scale, shape**-0.5)]))
            case "lognormal":
                sigma = self.mostly((0.2, 2), (1e-5, 0.2), (2, 4))
                usual = {"mu": round(math.log(scale) - sigma**2 / 2, 3), "sigma": sigma}
                return Term(name, **self.choice([usual, self.moments(scale, math.expm1(sigma**2) ** 0.5)]))
            case "weibull":
                shape = 1.0 if self.chance(0.04) else self.mostly((0.5, 4), (0.12, 0.5), (4, 1e4))
                return Term(name, shape=shape, scale=short(scale / math.gamma(1 + 1 / shape)))
            case "lomax":
                shape = self.tail_index(needed)
                return Term(name, shape=shape, scale=short(scale * max(shape - 1, 0.2)))
            case "pareto1":
                return Term(name, shape=self.tail_index(needed), min=short(scale / 2))
            case "burr":
                inner = (
                    self.choice([0.5, 2.0, 4.0])
                    if self.chance(0.3)
                    else self.mostly((0.7, 5), (0.3, 0.7), (5, 300))
                )
                outer = self.tail_index(needed) / inner
                # Whether a rounded product is above or below the boundary is not a fair question.
                outer = outer if math.log2(inner).is_integer() else float(f"{outer * 1.00001:.7g}")
                return Term(
                    name, shape1=outer, shape2=inner, scale=short(scale * max(outer, 1) ** (1 / inner))
                )
        spread = 1.0 if self.chance(0.4) else self.mostly((0.1, 1), (1e-6, 0.1))
        return Term(
            name, min=float(f"{scale * (1 - spread):.11g}"), max=float(f"{scale * (1 + spread):.11g}")
        )

    def moments(self, mean, cv):
        return {"mean": mean} | self.choice([{"cv": short(cv)}, {"sd": short(cv * mean)}])

    def modified(self, loss, scale, cap_chance):
        if self.chance(cap_chance):
            loss = loss.plus(cap=short(scale * self.mostly((1.5, 100), (0.05, 1.5), (100, 1e6))))
        if self.chance(0.2):
            loss = loss.plus(prob=self.mostly((0.01, 0.99), (1e-7, 0.01)))
        return loss

    def observed(self, scale):
        sigma, zeros = self.mostly((0.3, 2), (1e-4, 0.3), (2, 3.5)), self.choice([0, 0, 0.3, 0.95])
        count = self.choice([1, 2, 3, 10, 30, 100, 100, 200, 1000])
        amounts = [float(f"{scale * self.lognormvariate(-(sigma**2) / 2, sigma):.7g}") for _ in range(count)]
        amounts[1:] = [0.0 if self.chance(zeros) else x for x in amounts[1:]]
        if count == 1000 and self.chance(0.5):
            return Term("sample", self.choices(amounts, k=self.choice([20_000, 100_000])))
        if self.chance(0.4):
            least = self.choice([0.1, 1e-9])
            return Term("sample", amounts, [self.size(least, 50) for _ in amounts])
        return Term("sample", amounts)

    def bands(self, scale):
        edges = sorted({short(scale * self.size(0.05, 20)) for _ in range(self.randint(2, 5))} | {0.0})
        return Term("bands", edges[:-1], edges[1:], [self.randint(1, 200) for _ in edges[1:]])

    def mixture(self, scale, needed, cap_chance):
        rare = [self.mostly((0.02, 0.45), (1e-6, 0.02)) for _ in range(self.choice([1, 1, 2]))]
        parts = []
        for weight in [round(1 - sum(rare), 12), *rare]:
            size = scale * (self.size(0.01, 1000) if parts else 1)
            parts += [weight, self.modified(self.family(size, needed), size, cap_chance)]
        return Term("mixture", *parts)

    def count(self, most):
        mean = self.mostly((0.3, 50), (0.01, 0.3), (min(50, most), most))
        match self.randrange(3):
            case 0:
                return Term("poisson", mean=mean)
            case 1:
                return Term(
                    "negbin", mean=mean, variance=short(mean * (1 + self.mostly((0.1, 5), (0.002, 30))))
                )
        p = self.mostly((0.05, 0.95), (1e-4, 0.05))
        return Term("binomial", n=max(round(mean / p), 1), p=p)

    def compound(self, scale):
        """A total whose mean is near `scale`, or for rare claims, whose claims are."""
        gamma_claims = self.chance(0.6)
        count = self.count(10_000 if gamma_claims else 200)
        size = scale / max(count.values.get("mean") or count.values["n"] * count.values["p"], 1)
        if gamma_claims:
            shape = self.mostly((0.5, 10), (0.1, 0.5), (10, 100))
            return Term("compound", count, Term("gamma", shape=shape, scale=short(size / shape)))
        sizes = sorted(self.sample(range(self.choice([3, 6, 12])), self.randint(2, 3)))
        if self.chance(0.2):
            sizes.append(self.randint(30, 100))
        unit = self.choice([short(size / sizes[1]), 2.0 ** round(math.log2(size / sizes[1]))])
        weights = [self.size(0.2, 1) / (1 + j) ** 1.5 for j in sizes]
        return Term("compound", count, Term("sample", [unit * j for j in sizes], weights, unit=unit))

    def heavy_compound(self, scale, needed):
        count = Term("poisson", mean=self.size(0.05, 6))
        if self.chance(0.3):
            count = Term("binomial", n=self.randint(2, 8), p=self.size(0.05, 0.9))
        shape = short(min(needed, 3) + self.size(0.3, 2)) + 1e-4  # never a whole number
        return Term("compound", count, Term("lomax", shape=round(shape, 4), scale=short(scale * (shape - 1))))

    def loading(self):
        return 0.0 if self.chance(0.08) else self.mostly((0.02, 1), (1e-12, 1e-4), (1e-4, 0.02), (1, 50))

    def principle(self, scale):
        name, bend = self.choice(PRINCIPLES), self.mostly((0.01, 2), (1e-10, 0.01), (2, 100))
        match name:
            case "expected_value":
                return Term(name, theta=self.loading())
            case "quadratic":
                return Term(name, alpha=short(bend / scale), **self.choice([{}, {"theta": self.loading()}]))
            case "stop_loss":
                delta = sorted(
                    {short(scale * self.mostly((0.1, 10), (1e-4, 1e3))) for _ in range(self.randint(1, 4))}
                )
                base = self.choice([{}, {"base": self.loading()}])
                return Term(name, theta=[self.loading() or 0.1 for _ in delta], delta=delta, **base)
            case "power":
                k = round(1 + self.mostly((0.1, 2), (1e-4, 0.1), (1e-4, 0.1), (2, 5)), 7)
                return Term(name, alpha=short(bend / scale ** (k - 1)), k=k)
        return Term(name, beta=short(bend / scale))


class FittedDraw(Draw):
    """The losses that a fitted tail, a threshold or an exposure rating gives."""

    def family(self, scale, needed):
        scale = short(scale)
        match self.choice(FITTED):
            case "gpd":
                return self.gpd(scale, needed, self.choice([0, short(scale * self.size(0.01, 30))]))
            case "beta":
                # The oracle cannot integrate a density that climbs much more steeply to the maximum.
                a, b = (
                    self.mostly((0.2, 5), (0.01, 0.2), (5, 300)),
                    self.mostly((1, 30), (0.85, 1), (30, 1e4)),
                )
                sd = scale * (b / a / (a + b + 1)) ** 0.5
                return Term(
                    "beta", mean=scale, sd=float(f"{sd:.7g}"), max=float(f"{scale * (a + b) / a:.7g}")
                )
            case "mbbefd":
                c = self.mostly((1, 5), (0.01, 1), (5, 10))
                return Term("mbbefd", c=c, sum_insured=short(scale * self.size(1, 100)))
            case "above":
                loss = super().family(scale, needed, ("exponential", "lomax", "pareto1"))
                return loss.plus(above=short(scale * self.mostly((0.1, 3), (1e-4, 0.1), (3, 20))))
        at = short(scale * self.size(0.5, 10))
        body = Term("lognormal", mean=scale, cv=self.size(0.5, 4))
        if self.chance(0.5):
            body = Term("sample", [short(at * self.size(0.01, 2)) for _ in range(30)] + [at / 2])
        tail = self.gpd(at / 2, needed, self.choice([at, at, short(0.9 * at)]))
        return Term("splice", body, tail, at=at, weight=self.mostly((0.01, 0.3), (1e-6, 0.01), (0.3, 0.99)))

    def gpd(self, scale, needed, least):
        # Whether a rounded reciprocal is above or below the boundary is not a fair question.
        heavy = float(f"{1 / self.tail_index(needed) / 1.00001:.7g}")
        shape = self.choice([heavy, heavy, heavy, 0, -self.mostly((0.05, 0.9), (1e-4, 0.05))])
        return Term("gpd", shape=shape, scale=short(scale), min=least)


def plain_problem(number, seed=0):
    """One family, gamma and no terms, as the solver's fixed rules take; more often awkward than not."""
    draw = Draw(f"plain {seed}/{number}")
    draw.awkwardness = 0.6
    scale = draw.size(1e-3, 1e12)
    principle = draw.principle(scale)
    loss = draw.family(scale, _moment_needed(principle))
    loss = draw.modified(loss, scale, 0.7 if principle.name == "exponential_loading" else 0.35)
    return Problem(loss, principle, Term("cara", gamma=short(draw.size(1e-4, 1e4) / scale)), scale)


def _moment_needed(principle):
    return principle.values.get("k", 2 if principle.name == "quadratic" else 1)


def problem(number, seed=0):
    draw = Draw(f"{seed}/{number}")
    scale = draw.size(1e-3, 1e12)
    kind = draw.choices(list(KINDS), list(KINDS.values()))[0]
    return _problem(draw, scale, "heavy_compound" if number % 80 == 79 else kind)


def fitted_problem(number, seed=0):
    draw = FittedDraw(f"fitted {seed}/{number}")
    return _problem(
        draw, draw.size(1e-3, 1e12), draw.choices(["single", "mixture", "per_claim"], [7, 1, 2])[0]
    )


def _problem(draw, scale, kind):
    principle = draw.principle(scale)
    if draw.chance(0.18):
        principle = principle.plus(limit=short(scale * draw.mostly((0.3, 30), (1e-3, 0.3), (30, 1e4))))
    crra = kind != "per_claim" and draw.chance(0.14)
    needed = _moment_needed(principle)
    # Left to chance, most problems that need a light tail would only test the refusal.
    cap_chance = 0.75 if "limit" in principle.values or principle.name == "exponential_loading" else 0.2

    def severity(kind):
        match kind:
            case "mixture":
                loss = draw.mixture(scale, needed, cap_chance)
                return draw.modified(loss, scale, cap_chance / 2) if draw.chance(0.4) else loss
            case "sample" | "bands":
                loss = draw.observed(scale) if kind == "sample" else draw.bands(scale)
                return draw.modified(loss, scale, 0.5) if draw.chance(0.3) else loss
            case "frozen":
                return draw.modified(Term("frozen", draw.family(scale, needed)), scale, cap_chance)
            case "heavy_compound":
                loss = draw.heavy_compound(scale, needed)
                return loss.plus(cap=short(scale * draw.size(5, 300))) if draw.chance(cap_chance) else loss
            case "compound":
                loss = draw.compound(scale)
                return loss.plus(cap=short(scale * draw.size(0.8, 5))) if draw.chance(0.12) else loss
        return draw.modified(draw.family(scale, needed), scale, cap_chance)

    claims = 1.0
    if kind == "per_claim":
        count = draw.count(10_000)
        claims = count.values.get("mean") or count.values["n"] * count.values["p"]
        loss = Term(kind, count, severity(draw.choices(["single", "mixture", "sample"], [7, 1, 2])[0]))
    else:
        loss = severity(kind)
    if draw.chance(0.15):
        chance = loss.values.get("prob", 1)
        budget = short(claims * chance * scale * draw.mostly((0.05, 1.5), (1e-6, 0.05)))
        # On a barely finite premium, a budget moves the deductible to 1e100, out of the oracle's reach.
        claim = loss.parts[1] if loss.name in ("per_claim", "compound") else loss
        if not 0 < build_loss(claim).moments_below - needed < (2 if claim.name == "mixture" else 0.3):
            principle = principle.plus(budget=budget)
    if crra:
        eta = 1.0 if draw.chance(0.2) else draw.mostly((0.5, 8), (0.1, 0.5), (8, 50))
        utility = Term("crra", eta=eta, wealth=short(scale * draw.mostly((5, 500), (1, 5), (500, 1e5))))
    else:
        aversion = draw.size(0.03, 10) if draw.chance(0.4) else draw.size(1e-4, 1e4)
        forms = [{"gamma": short(aversion / scale)}, {"tolerance": short(scale / aversion)}]
        utility = Term("cara", **draw.choices(forms, [9, 1])[0])
    return Problem(loss, principle, utility, scale, draw.choice([0.99, 0.99, 0.5, 0.9, 0.995, 0.9999]))

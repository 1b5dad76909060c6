"""The oracle's losses: point masses, and densities in t = ln x."""

from bisect import bisect_right
from collections import Counter
from itertools import accumulate

from flint import arb

from tests.sweep.numerics import INF, ONE, ROUGH, ZERO, integrate, weighted_sums


def _decay(exponent):
    return ZERO if exponent < -1e40 else exponent.exp()


class Density:
    """A continuous loss. `centre` and `width` say where in t its mass lies."""

    lower, upper = ZERO, INF
    moments_below = INF  # E[X^k] is finite for k below this
    rate = INF  # E[exp(sX)] is finite for s below this

    def has_mgf(self, s):
        return s < self.rate

    def mgf_less_one(self, s):
        # A steep tilt puts all the weight just below a bound.
        near_top = [self.upper - step / s for step in (4, 40)] if self.upper < INF else []
        return self.expect(lambda x: [(s * x).expm1()], near_top, [arb(1e-300)])[0][0]

    def expect(self, values, bends, least, tolerance=ROUGH, cap=INF):
        top = min(self.upper, cap)
        if top <= self.lower:
            return values(cap), [ZERO] * len(least)
        inside = [x for x in bends if self.lower < x < top]
        cuts = [x.log().mid() for x in (self.lower, top, *inside) if 0 < x < INF]
        first, last = min([self.centre, *cuts]), max([self.centre, *cuts])
        guides = [self.centre + side * self.width * 8**j for side in (-1, 1) for j in range(1, 12)]
        guides = [t for t in guides if first < t < last] + [self.centre, *self.peaks()]
        bottom = self.lower.log().mid() if self.lower > 0 else -INF
        cuts += [t.mid() for t in guides if t > bottom and (top == INF or t < top.log())]
        open_ends = (self.lower == 0, top == INF)
        sums, errors = integrate(
            self.density, values, sorted(set(cuts)), open_ends, 8 * self.width, least, tolerance
        )
        if cap < self.upper:
            sums = [total + self.sf(cap) * value for total, value in zip(sums, values(cap), strict=True)]
        return sums, errors

    def peaks(self):
        return []


class Gamma(Density):
    def __init__(self, shape, scale):
        self.shape, self.scale, self.rate = shape, scale, 1 / scale
        self.centre, self.width = (max(shape, ONE) * scale).log(), 1 / max(shape, ONE).sqrt()
        self.constant = shape.lgamma() + shape * scale.log()

    def density(self, t, x):
        return _decay(self.shape * t - x * self.rate - self.constant)

    def sf(self, x):
        if self.shape > 50:  # the library's series lose their digits here
            return self.expect(lambda v: [arb(v > x)], [x], [arb(1e-300)])[0][0]
        return (x * self.rate).mid().gamma_upper(self.shape.mid(), regularized=1)

    def mgf_less_one(self, s):
        return (-self.shape * (-s * self.scale).log1p()).expm1()


class Lognormal(Density):
    rate = ZERO

    def __init__(self, mu, sigma):
        self.centre, self.width = mu, sigma
        self.constant = 1 / (sigma * (2 * arb.pi()).sqrt())

    def density(self, t, x):
        z = (t - self.centre) / self.width
        return self.constant * (-z * z / 2).exp()

    def sf(self, x):
        return ((x.log() - self.centre) / self.width / arb(2).sqrt()).erfc() / 2 if x > 0 else ONE


class Weibull(Density):
    def __init__(self, shape, scale):
        self.shape, self.scale, self.centre, self.width = shape, scale, scale.log(), 1 / shape
        self.rate = INF if shape > 1 else 1 / scale if shape == 1 else ZERO

    def density(self, t, x):
        z = self.shape * (t - self.centre)
        return self.shape * _decay(z - z.exp()) if z < 100 else ZERO

    def sf(self, x):
        return _decay(-((x / self.scale) ** self.shape)) if x > 0 else ONE

    def mgf_less_one(self, s):
        if self.shape > 1:
            peak = (s * self.scale / self.shape) ** (self.shape / (self.shape - 1)) * (self.shape - 1)
            if peak > 1e16:  # Laplace's method: what it leaves out of the logarithm is about ln(peak)
                return arb((1, int((min(peak, arb(2) ** 1100) / arb(2).log()).mid().floor().mid().fmpq())))
        return super().mgf_less_one(s)


class Burr(Density):
    rate = ZERO

    def __init__(self, outer, inner, scale):
        self.outer, self.inner, self.log_scale = outer, inner, scale.log()
        self.centre, self.width = scale.log() - max(outer, ONE).log() / inner, 1 / inner
        self.moments_below = outer * inner

    def density(self, t, x):
        z = self.inner * (t - self.log_scale)
        return self.moments_below * (z - (self.outer + 1) * z.exp().log1p()).exp()

    def sf(self, x):
        return (1 + (self.inner * (x.log() - self.log_scale)).exp()) ** -self.outer if x > 0 else ONE


class Pareto(Density):
    rate = ZERO

    def __init__(self, shape, least):
        self.moments_below, self.lower, self.centre, self.width = shape, least, least.log().mid(), 1 / shape

    def density(self, t, x):
        return self.moments_below * (self.moments_below * (self.centre - t)).exp()

    def sf(self, x):
        return (self.lower / x) ** self.moments_below if x > self.lower else ONE


class Uniform(Density):
    def __init__(self, lower, upper):
        self.lower, self.upper, self.centre, self.width = lower, upper, upper.log().mid(), ONE

    def density(self, t, x):
        return x / (self.upper - self.lower)

    def sf(self, x):
        return min(max((self.upper - x) / (self.upper - self.lower), ZERO), ONE)


class GeneralisedPareto(Density):
    def __init__(self, shape, scale, least):
        self.shape, self.scale, self.lower = shape, scale, least
        self.centre, self.width = (least + scale / 2).log().mid(), scale / (least + scale)
        if shape < 0:
            self.upper = least - scale / shape
        else:
            self.rate, self.moments_below = (ZERO, 1 / shape) if shape > 0 else (1 / scale, INF)

    def density(self, t, x):
        inside = self.lower < x < self.upper
        return x * self.sf(x) / (self.scale + self.shape * (x - self.lower)) if inside else ZERO

    def sf(self, x):
        z = max(x - self.lower, ZERO) / self.scale
        if not x < self.upper:
            return ZERO
        return _decay(-z if self.shape == 0 else -(self.shape * z).log1p() / self.shape)


class Beta(Density):
    def __init__(self, mean, sd, upper):
        size = mean * (upper - mean) / sd**2 - 1
        self.a, self.b, self.upper = size * mean / upper, size * (1 - mean / upper), upper
        self.centre, self.width = mean.log().mid(), min(sd / mean, ONE)
        self.constant = self.a.lgamma() + self.b.lgamma() - size.lgamma()

    def density(self, t, x):
        if not x < self.upper:
            return ZERO
        return _decay(
            self.a * (t - self.upper.log()) + (self.b - 1) * (-x / self.upper).log1p() - self.constant
        )

    def sf(self, x):
        return self.expect(lambda v: [arb(v > x)], [x], [arb(1e-300)])[0][0]


class ExposureCurve(Density):
    """Bernegger's (1997) losses short of a total one. Capped at the sum insured, it is the whole law."""

    def __init__(self, c, sum_insured):
        self.b, self.g = (
            (arb("3.1") - arb("0.15") * c * (1 + c)).exp(),
            ((arb("0.78") + arb("0.12") * c) * c).exp(),
        )
        self.size, self.centre, self.width = sum_insured, (sum_insured / self.g).log().mid(), ONE

    def _odds(self, x):
        return (self.g - 1) * self.b ** (1 - x / self.size)

    def density(self, t, x):
        return x / self.size * self.sf(x) ** 2 * self._odds(x) * self.b.log() / (self.b - 1)

    def sf(self, x):
        return (1 - self.b) / (self._odds(x) + 1 - self.g * self.b)


class Points:
    moments_below = INF

    def __init__(self, amounts, chances):
        self.amounts, self.chances, self.upper = amounts, chances, amounts[-1]
        self.beyond = [*accumulate(reversed(chances), initial=ZERO)][::-1]

    @classmethod
    def of_sample(cls, amounts, weights=None):
        mass = Counter()
        for amount, weight in zip(amounts, weights or [1] * len(amounts), strict=True):
            mass[amount] += arb(weight)
        total = sum(mass.values())
        held = sorted(amount for amount in mass if mass[amount] > 0)
        return cls([arb(amount) for amount in held], [mass[amount] / total for amount in held])

    def has_mgf(self, s):
        return True

    def mgf_less_one(self, s):
        return self.expect(lambda x: [(s * x).expm1()], [], [ONE])[0][0]

    def sf(self, x):
        return self.beyond[bisect_right(self.amounts, x)]

    def expect(self, values, bends, least, tolerance=ROUGH, cap=INF):
        return weighted_sums(self.chances, [values(min(x, cap)) for x in self.amounts]), [ZERO] * len(least)


class Capped:
    moments_below = INF
    has_mgf, mgf_less_one = Points.has_mgf, Density.mgf_less_one

    def __init__(self, base, cap):
        self.base, self.upper = base, min(base.upper, cap)

    def sf(self, x):
        return self.base.sf(x) if x < self.upper else ZERO

    def expect(self, values, bends, least, tolerance=ROUGH, cap=INF):
        return self.base.expect(values, bends, least, tolerance, min(cap, self.upper))


class Between:
    """A loss, given that it is above `low` and at most `high`."""

    mgf_less_one = Density.mgf_less_one

    def __init__(self, base, low, high):
        self.base, self.low, self.upper = base, low, min(base.upper, high)
        self.beyond = base.sf(high) if high < INF else ZERO
        self.chance = (base.sf(low) if low > 0 else ONE) - self.beyond
        self.moments_below = INF if high < INF else base.moments_below

    def has_mgf(self, s):
        return self.upper < INF or self.base.has_mgf(s)

    def sf(self, x):
        if not x < self.upper:
            return ZERO
        return (self.base.sf(x) - self.beyond) / self.chance if x > self.low else ONE

    def expect(self, values, bends, least, tolerance=ROUGH, cap=INF):
        top, nothing = min(self.upper, cap), [ZERO] * len(least)
        sums, errors = self.base.expect(
            lambda x: values(x) if x > self.low and not x > top else nothing,
            [*bends, self.low, top],
            [each * self.chance for each in least],
            tolerance,
        )
        at_cap = values(cap) if cap < self.upper else nothing
        sums = weighted_sums([1 / self.chance, self.sf(cap)], [sums, at_cap])
        return sums, [each / self.chance for each in errors]


class Mixture:
    def __init__(self, weights, losses):
        self.parts = [(w / sum(weights), loss) for w, loss in zip(weights, losses, strict=True) if w > 0]
        self.upper = max(loss.upper for _, loss in self.parts)
        self.moments_below = min(loss.moments_below for _, loss in self.parts)

    def has_mgf(self, s):
        return all(loss.has_mgf(s) for _, loss in self.parts)

    def mgf_less_one(self, s):
        return sum(weight * loss.mgf_less_one(s) for weight, loss in self.parts)

    def sf(self, x):
        return sum(weight * loss.sf(x) for weight, loss in self.parts)

    def expect(self, values, bends, least, tolerance=ROUGH, cap=INF):
        sums, errors = zip(
            *(loss.expect(values, bends, least, tolerance, cap) for _, loss in self.parts), strict=True
        )
        weights = [weight for weight, _ in self.parts]
        return weighted_sums(weights, sums), weighted_sums(weights, errors)


NO_LOSS = Points([ZERO], [ONE])


def family(name, given):
    """The density that a family's parameters, in any of their forms, stand for."""
    p = {key: arb(value) for key, value in given.items()}
    if "rate" in p:
        p["scale"] = 1 / p["rate"]
    if "sd" in p:
        p["cv"] = p["sd"] / p["mean"]
    match name:
        case "exponential":
            return Gamma(ONE, p["mean"] if "mean" in p else p["scale"])
        case "gamma" if "cv" in p:
            return Gamma(p["cv"] ** -2, p["mean"] * p["cv"] ** 2)
        case "gamma":
            return Gamma(p["shape"], p["scale"])
        case "lognormal" if "cv" in p:
            variance = (p["cv"] ** 2).log1p()
            return Lognormal(p["mean"].log() - variance / 2, variance.sqrt())
        case "lognormal":
            return Lognormal(p["mu"], p["sigma"])
        case "weibull":
            return Weibull(p["shape"], p["scale"])
        case "lomax":
            return Burr(p["shape"], ONE, p["scale"])
        case "burr":
            return Burr(p["shape1"], p["shape2"], p["scale"])
        case "pareto1":
            return Pareto(p["shape"], p["min"])
        case "uniform":
            return Uniform(p["min"], p["max"])
        case "gpd":
            return GeneralisedPareto(p["shape"], p["scale"], p.get("min", ZERO))
        case "beta":
            return Beta(p["mean"], p["sd"], p["max"])
        case "mbbefd":
            return Capped(ExposureCurve(p["c"], p["sum_insured"]), p["sum_insured"])
    raise ValueError(name)

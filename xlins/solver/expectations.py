"""The theorem's `Totals` over any loss, each with its error: summed over atoms, integrated over curves."""

import math

import numpy as np

from xlins.model.losses.atoms import Atoms
from xlins.model.losses.continuous import FAR, Curve
from xlins.model.losses.loss import Loss
from xlins.numerics.arrays import EPSILON, Array
from xlins.numerics.quadrature import TOLERANCE, around_peak, integrate, panels
from xlins.solver.theorem import OptimalContract, Totals, excess_at

_LOG_RATIO_BREAKS = np.array([1.0, 4, 12, 24, 42, 90, 250, 700])  # panel edges that resolve exp(ln Z)
_NO_PAYMENT = 1e-20  # of the loss's size
_POINT_WEIGHT = 1e14  # gamma times an amount, from which exp(gamma x) changes manyfold in one rounding
_NO_OVERFLOW = 50.0  # the most that a grid's negative amount may add to an exponent
_SHORT, _OVER, _BELOW, _DISUTILITY, _PAID, _SURCHARGE = range(6)


class Expectations:
    """Totals over one loss, for any number of trial contracts. Integrals aim for `tolerance`."""

    def __init__(self, loss: Loss, tolerance: float = TOLERANCE) -> None:
        self.loss, self.tolerance = loss, tolerance
        self.curve_parts, self.atom_parts = loss.curve_parts, loss.atom_parts

    def __call__(self, contract: OptimalContract) -> tuple[Totals, Totals]:
        # Under cara the loss itself knows its tail beyond a limit; for a compound, better than its grid.
        gamma, limit, top = contract.shape.marginal.gamma, contract.shape.principle.limit, math.inf
        if gamma and limit < math.inf:
            top = max(contract.deductible + contract.shape.bends[-2], limit)
        sums = np.zeros((2, 6))
        for weight, curve in self.curve_parts:
            sums += weight * _CurveTotals(curve.capped(top), contract, self.tolerance).sums
        if self.atom_parts:
            parts = [(weight, *self.atoms_for(atoms, contract)) for weight, atoms in self.atom_parts]
            amounts = np.minimum(np.concatenate([atoms.amounts for _, atoms, _ in parts]), top)
            chances = np.concatenate([weight * atoms.chances for weight, atoms, _ in parts])
            values = _atom_totals(amounts, chances, contract)
            sums += values, max(accuracy for *_, accuracy in parts) * np.abs(values)
        if top < self.loss.upper:
            log_tail = self.loss.log_tilted(top, math.inf, gamma)
            tail = np.exp(gamma * (top - limit - contract.deductible) + log_tail)
            sums[:, _OVER] += tail, tail * TOLERANCE * (10 + abs(log_tail)) if tail else 0.0
        return Totals(*sums[0].tolist()), Totals(*sums[1].tolist())

    def atoms_for(self, atoms: Atoms, contract: OptimalContract) -> tuple[Atoms, float]:
        """The atoms to sum over under this contract, and the sums' relative error."""
        bends = np.append(0.0, contract.shape.bends) + contract.deductible
        return atoms.resolved(bends, contract.shape.marginal.tolerance(0.0)), 16 * EPSILON


def _atom_totals(amounts: Array, chances: Array, contract: OptimalContract) -> Array:
    shape, marginal, deductible = contract.shape, contract.shape.marginal, contract.deductible
    # A grid's amounts may be slightly negative.
    covered = amounts >= (deductible if deductible > 0 else -math.inf)
    small, if_small, if_large = amounts[~covered], chances[~covered], chances[covered]
    eased, unharmed = marginal.log_ratio(small - deductible), marginal.log_ratio(-deductible)
    payment, kept, log_ratio = contract.above(np.maximum(amounts[covered], 0.0))

    values = np.zeros(6)
    values[_SHORT] = -(if_small * np.expm1(eased)).sum()
    from_zero = np.exp(eased) * np.expm1(np.minimum(-marginal.log_ratio_of_last(small, eased), _NO_OVERFLOW))
    values[_BELOW] = -(if_small * from_zero).sum()
    if deductible > 0:
        values[_BELOW] -= math.expm1(unharmed) * if_large.sum()
        values[_OVER] = (if_large * np.expm1(log_ratio)).sum()
    else:
        values[_OVER] = np.exp(unharmed) * (if_large * np.expm1(log_ratio - unharmed)).sum()
    if not marginal.gamma:
        values[_DISUTILITY] = (if_small * marginal.disutility_of_last(small, eased)).sum()
        values[_DISUTILITY] += (if_large * marginal.disutility_of_last(deductible + kept, log_ratio)).sum()
    values[_PAID] = (if_large * payment).sum()
    if shape.principle.loading is None:
        values[_SURCHARGE] = (if_large * shape.principle.surcharge(payment)).sum()
    return values


class _CurveTotals:
    """By parts: over the loss below the deductible, ln Z on flats, and the payment elsewhere."""

    def __init__(self, curve: Curve, contract: OptimalContract, tolerance: float) -> None:
        self.loss, self.upper, self.tolerance = curve.loss, curve.upper, tolerance
        self.contract, self.shape, self.deductible = contract, contract.shape, contract.deductible
        self.principle, self.marginal = self.shape.principle, self.shape.marginal
        self.sums = np.zeros((2, 6))
        if self.deductible > 0:
            self._add_retained()
        if self.deductible < self.upper:
            self._add_covered()

    def _add(self, which: list[int], result: tuple[Array, Array]) -> None:
        self.sums[:, which] += result

    def _add_retained(self) -> None:
        def integrands(left: Array, offset: Array) -> list[Array]:
            x, log_ratio = left + offset, self.marginal.log_ratio((left - self.deductible) + offset)
            z = np.exp(log_ratio)
            slope, survival = z / self.marginal.tolerance(log_ratio), self.loss.survival(x)
            return [slope * self.loss.cdf(x), slope * survival, z * survival]

        end = min(self.deductible, self.upper)
        last_log_ratio = self.marginal.log_ratio(end - self.deductible)
        if self.marginal.gamma and self.marginal.gamma * end > _POINT_WEIGHT:
            # The weight lies within a few roundings of the end, where no panel can resolve it.
            edge = np.nextafter(end, 0)
            values = np.exp(last_log_ratio) * np.array([self.loss.cdf(edge), self.loss.survival(edge)])
            self._add([_SHORT, _BELOW], (values, TOLERANCE * values))
        else:
            fading = self.deductible + self.marginal.excess_retention(last_log_ratio - _LOG_RATIO_BREAKS)
            edges = panels(0, end, self.loss.breakpoints, fading)
            self._add([_SHORT, _BELOW, _DISUTILITY], integrate(integrands, *edges, self.tolerance))
        self.sums[:, _SHORT] -= math.expm1(last_log_ratio) * np.array([1.0, 4 * EPSILON])

    def _add_covered(self) -> None:
        start = max(self.deductible, 0.0)
        end = min(self.upper, FAR)
        breakpoints = self.loss.breakpoints
        breakpoints = np.append(breakpoints[(breakpoints > start) & (breakpoints < end)], end)
        payments, _, log_ratios = self.contract.above(breakpoints)
        self.unharmed = float(self.marginal.log_ratio(start - self.deductible))
        # When g' is steep at zero, Z rises over payments too small to matter: call that a flat.
        least = 0.0
        if not self.principle.linear:
            size = min(breakpoints[min(1, breakpoints.size - 1)] - start, self.loss.typical)
            smooth = self.principle.exact and not self.principle.steep_at_zero
            bending = size * self.principle.relative_curvature(0.0) if smooth else 0.0
            if bending > 1 or not smooth:
                least = min(_NO_PAYMENT * size / (1 + bending), float(payments[-1]))
        if log_ratios[-1] == math.inf:
            self.sums[0, _OVER] = math.inf
            return
        head = 0.0 if payments[-1] else log_ratios[-1]
        if least:
            head = float(self.principle.log_slope_ratio(least))
        if (head or self.shape.bends.size) and log_ratios[-1] > self.unharmed:
            self._add_flats(head, log_ratios)
        if payments[-1] > least:
            self._add_rising(least, payments)

    def _add_flats(self, head: float, log_ratios: Array) -> None:
        payments = np.append(0.0, self.shape.flat_payment)
        starts, ends = np.append(0.0, self.shape.flat_from), np.append(head, self.shape.flat_to)
        left, right = panels(self.unharmed, log_ratios[-1], log_ratios, starts, ends, _LOG_RATIO_BREAKS)
        on_flat = (left < ends[np.searchsorted(starts, left, side="right") - 1]) & (right > left)

        def integrands(left: Array, offset: Array) -> list[Array]:
            log_ratio, payment = left + offset, payments[np.searchsorted(starts, left, side="right") - 1]
            x = self.deductible + payment + self.marginal.excess_retention(log_ratio)
            z = np.exp(log_ratio + self.loss.log_survival(x))
            return [z, z * self.marginal.tolerance(log_ratio)]

        if on_flat.any():
            self._add(
                [_OVER, _DISUTILITY], integrate(integrands, left[on_flat], right[on_flat], self.tolerance)
            )

    def _log_survival(self, payment: Array) -> tuple[Array, Array]:
        """ln P(I > payment), and ln Z there."""
        excess, log_ratio = excess_at(self.principle, self.marginal, payment)
        return self.loss.log_survival(np.maximum(self.deductible + excess, payment)), log_ratio

    def _rising_integrands(self, left: Array, offset: Array) -> list[Array]:
        payment = left + offset
        log_survival, log_ratio = self._log_survival(payment)
        z = np.exp(log_ratio + log_survival)
        over = z * self.principle.relative_curvature(payment)
        if self.unharmed:
            over = np.where(log_ratio > self.unharmed, over, 0.0)
        surcharge = z * np.expm1(-log_ratio) * -(1 + self.principle.base)
        return [over, over * self.marginal.tolerance(log_ratio), np.exp(log_survival), surcharge]

    def _add_rising(self, least: float, payments: Array) -> None:
        which = [_OVER, _DISUTILITY, _PAID, _SURCHARGE]
        end = float(payments[-1])
        breakpoints = [payments, self.principle.kinks, self.principle.corners]
        if least:
            breakpoints.append(least * np.array([1e6, 1e11, 1e15, 1e18]))
        if self.unharmed:
            breakpoints.append(np.array([self.contract.paid_in_full]))
        if self.principle.growth_rate:
            # An exponential weight can put a narrow hump far out in the tail.
            grid = np.unique(np.append(payments[payments > least], least))
            breakpoints.append(around_peak(lambda payment: np.add(*self._log_survival(payment)), grid)[1])
            breakpoints.append(end - _LOG_RATIO_BREAKS / self.principle.growth_rate)
        self._add(
            which, integrate(self._rising_integrands, *panels(least, end, *breakpoints), self.tolerance)
        )
        self.sums[:, _PAID] += least * self.loss.survival(max(self.deductible, 0.0)) * np.array([0.5, 0.5])
        if self.upper == math.inf:
            self._add(which, self._beyond(end))

    def _beyond(self, end: float) -> tuple[Array, Array]:
        """The rising integrals past `end`, where each integrand is a power of the payment, or nothing."""
        back = math.exp(-20)
        heights = np.array(self._rising_integrands(np.array([end * back, end]), np.zeros(2)))
        before, last = (heights * [end * back, end]).T
        measured = np.log(before / last) / 20
        index, degree = self.loss.tail_index, self.principle.degree
        decay = np.array([index - degree + 1, 1.0, index - 1, index - degree])
        decay[1] = measured[1]
        if index == math.inf:
            return np.zeros(4), np.where(last > 0, last / np.maximum(measured, 0.0), 0.0)
        rest = np.where(last > 0, last / decay, 0.0)
        return rest, np.where(last > 0, np.abs(rest - last / measured), 0.0)

"""Shrinks a large sample to the few thousand amounts that one contract can tell apart."""

import numpy as np
from numpy.typing import NDArray

from xlins.model.losses.atoms import Atoms
from xlins.model.losses.loss import Loss
from xlins.numerics.arrays import Array
from xlins.numerics.quadrature import TOLERANCE
from xlins.solver.expectations import Expectations
from xlins.solver.theorem import OptimalContract, Shape

SKETCH_FROM = 2_000
LEAST_SIZE = 30_000
# A block's two Gauss points err by at most (width / scale)^4 / 1536, where the contract bends on `scale`.
NARROW = 2e-3
CONDENSING_ERROR = 2e-13
_CANCELLED = 1e-12  # of a block's mean square: a smaller variance is rounding
_CHUNK = 2**15  # amounts whose powers fit in the processor's cache


class CondensedExpectations(Expectations):
    def __init__(self, loss: Loss, tolerance: float = TOLERANCE) -> None:
        super().__init__(loss, tolerance)
        self._blocks: dict[Atoms, Blocks] = {}

    def atoms_for(self, atoms: Atoms, contract: OptimalContract) -> tuple[Atoms, float]:
        # Only where the contract is known to be smooth on the scale of the risk tolerance.
        principle, gamma = contract.shape.principle, contract.shape.marginal.gamma
        smooth = gamma and (principle.linear or (principle.columnar and not principle.steep_at_zero))
        large = not atoms.stands_for_density and atoms.amounts.size >= LEAST_SIZE
        if not (smooth and large and (atoms.weights is None or atoms.weights.min() > 0)):
            return super().atoms_for(atoms, contract)
        if atoms not in self._blocks:
            self._blocks[atoms] = Blocks(atoms)
        return self._blocks[atoms].for_contract(contract.shape, contract.deductible), CONDENSING_ERROR


class Blocks:
    """Runs of consecutive amounts, each with two points that share its first three moments."""

    def __init__(self, atoms: Atoms) -> None:
        self.atoms = atoms
        self.size = 2 ** round(np.log2(atoms.amounts.size) / 2 - 1.5)
        whole = atoms.amounts.size // self.size * self.size
        rows = atoms.amounts[:whole].reshape(-1, self.size)
        self.first, self.last = rows[:, 0].copy(), rows[:, -1].copy()
        weights = None if atoms.weights is None else atoms.weights[:whole].reshape(rows.shape)
        mass = np.full(len(rows), self.size / atoms.amounts.size) if weights is None else weights.sum(axis=1)
        shift, square, cube = _moments(rows, None if weights is None else weights / mass[:, None])

        variance = np.maximum(square - shift**2, 0.0)
        lean = (cube - shift * (3 * variance + shift**2)) / (2 * variance)
        reach = np.sqrt(lean**2 + variance)
        spread = (variance > _CANCELLED * square) & (reach > 0)
        offsets = np.where(spread, [lean - reach, lean + reach], 0.0)
        upper_share = np.where(spread, (reach - lean) / (2 * reach), 0.5)
        self.points = np.clip(self.first + (shift + offsets), self.first, self.last).T
        self.weights = (mass * np.array([1 - upper_share, upper_share])).T
        self._last: tuple[NDArray[np.bool_], Atoms] | None = None

    def for_contract(self, shape: Shape, deductible: float) -> Atoms:
        """The sample with every block that is smooth under this contract replaced by its two points."""
        bends = np.append(deductible, deductible + shape.bends)
        piece = np.searchsorted(bends, self.first, side="right")
        scale = shape.marginal.tolerance(0.0)
        if shape.principle.linear:
            scale = np.where(piece % 2 == 1, np.inf, scale)
        elif not shape.principle.constant_curvature and not shape.bends.size:
            # The retention grows like a logarithm, so far out it bends ever more gently.
            scale = np.maximum(scale, shape.split(np.maximum(self.first - deductible, 0.0)).payment / 2)
        rough = (self.last - self.first > NARROW * scale) | (
            piece != np.searchsorted(bends, self.last, "right")
        )
        if deductible < 0:
            rough[:] = True
        if self._last is None or not np.array_equal(rough, self._last[0]):
            self._last = rough, self._assemble(rough)
        return self._last[1]

    def _assemble(self, rough: NDArray[np.bool_]) -> Atoms:
        amounts, weights = self.atoms.amounts, self.atoms.weights
        kept = (np.flatnonzero(rough)[:, None] * self.size + np.arange(self.size)).ravel()
        kept = np.append(kept, np.arange(rough.size * self.size, amounts.size))
        kept_weights = np.full(kept.size, 1 / amounts.size) if weights is None else weights[kept]
        points = np.concatenate([self.points[~rough].ravel(), amounts[kept]])
        order = np.argsort(points, kind="stable")
        return Atoms(points[order], np.concatenate([self.weights[~rough].ravel(), kept_weights])[order])


def _moments(rows: Array, shares: Array | None) -> Array:
    """The first three moments of each row about its first amount."""
    moments = np.empty((3, len(rows)))
    step = max(1, _CHUNK // rows.shape[1])
    for start in range(0, len(rows), step):
        chunk = slice(start, start + step)
        offsets = rows[chunk] - rows[chunk, :1]
        weighted = offsets if shares is None else offsets * shares[chunk]
        moments[0, chunk] = weighted.sum(axis=1)
        moments[1, chunk] = np.vecdot(weighted, offsets)
        moments[2, chunk] = np.vecdot(weighted * offsets, offsets)
    return moments / rows.shape[1] if shares is None else moments


def sketch(atoms: Atoms) -> Atoms:
    """A few hundred amounts with nearly the same optimum, for when a few digits will do."""
    size = atoms.amounts.size
    # Groups shrink towards the top, where single claims matter.
    from_top = np.unique(np.rint(np.linspace(0, 1, 400)[1:] ** 3 * size).astype(np.intp))
    starts = (size - from_top[from_top > 0])[::-1]
    if atoms.weights is None:
        counts = np.diff(np.append(starts, size))
        return Atoms(np.add.reduceat(atoms.amounts, starts) / counts, counts / size)
    mass = np.add.reduceat(atoms.weights, starts)
    return Atoms(np.add.reduceat(atoms.amounts * atoms.weights, starts) / mass, mass)

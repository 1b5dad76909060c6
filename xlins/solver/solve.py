"""`solve`: from what a user passes to the optimal contract."""

from xlins.model.catalogue import GammaLike, LossLike, PrincipleLike
from xlins.solver.optimum import optimum, verified_optimum
from xlins.solver.problem import read_problem
from xlins.solver.solution import Solution

__all__ = ["optimum", "solve"]


def solve(
    loss: LossLike,
    principle: PrincipleLike,
    gamma: GammaLike | None = None,
    *,
    utility: GammaLike | None = None,
    tolerance: float | None = None,
) -> Solution:
    """Find the contract that maximises the buyer's expected utility.

    Parameters
    ----------
    loss : str, loss object, sequence of float or frozen scipy.stats distribution
        The loss, such as ``"lognormal(mean=250000, cv=2)"``. A sequence is a sample of amounts.
    principle : str, principle object or callable
        How the insurer prices a contract, such as ``"expected_value(theta=0.2)"``. A function is the
        convex g of the premium E[g(I)]; `Distortion` wraps a concave h.
    gamma : float or str, optional
        The buyer's risk aversion, in 1 / currency, or utility notation.
    utility : str or ConcaveUtility, optional
        The buyer's utility, such as ``"crra(eta=3, wealth=5e6)"``, in place of `gamma`.
    tolerance : float, optional
        The buyer's risk tolerance, an amount, in place of `gamma`, which is 1 / tolerance.

    Returns
    -------
    Solution
        The contract and its figures. They are good to 1e-9, relative; to 1e-8 for other utilities and
        1e-6 for a compound total or a premium other than E[g(I)].

    Raises
    ------
    NoAnswerError
        If no contract has a finite cost, or the figures would miss their accuracy.
    XlinsError
        If an input cannot be read.

    Examples
    --------
    The paper's Example 1, whose deductible is ln 2:

    >>> import xlins
    >>> best = xlins.solve("exponential(mean=1)", f"expected_value(theta={1 / 3})", 2)
    >>> round(best.deductible, 6), round(best.M, 6)
    (0.693147, 3.0)
    """
    model, problem = read_problem(loss, principle, gamma, utility, tolerance)
    return Solution(model, *verified_optimum(problem))

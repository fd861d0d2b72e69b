"""ADMM: hierNet's splitting in paper mode, and a splitting of the loss from the rows in tuned mode."""

import numpy as np

from hierpd.problem.jit import inner, kernel
from hierpd.solvers import first_order
from hierpd.solvers.cholesky import back_substitute, forward_substitute
from hierpd.solvers.driver import Budget
from hierpd.solvers.first_order import consensus, prox_by_rows
from hierpd.solvers.subproblem import Subproblem

_RELAXATION = 1.6
_RHO_RANGE = (1e-9, 1e3)


class Tuned(first_order.FirstOrder):
    """Each row copies its variables, so one step is a cached Cholesky solve and the other an exact prox.

    ρ multiplies a diagonal metric, and follows the ratio of the distances that duals and variables travel.
    """

    def __init__(self) -> None:
        self._rho = 0.1

    def begin(
        self, model: Subproblem, metric: np.ndarray, duals: np.ndarray, budget: Budget
    ) -> first_order.Iterate:
        copies, values = np.column_stack([model.centre, model.centre]), model.centre.copy()
        factor, factored_rho = model.gram, 0.0

        def iterate(count: int) -> np.ndarray:
            nonlocal factor, factored_rho
            if not factored_rho / 3 < self._rho < factored_rho * 3:
                factored_rho = self._rho
                shifted = model.hessian() + np.diag(factored_rho * metric + 1e-12 * model.scale)
                factor = np.ascontiguousarray(np.linalg.cholesky(shifted).T)
            old_values, old_duals = values.copy(), duals.copy()
            _iterate(model, factor, factored_rho * metric, copies, duals, count)
            consensus(copies, values)
            if ratio := first_order.travel_ratio(metric, values - old_values, duals - old_duals):
                change = np.clip(np.sqrt(0.3 * ratio / self._rho), 0.2, 5)  # The 0.3 measured best.
                self._rho = float(np.clip(change * self._rho, *_RHO_RANGE))
            return values

        return iterate


@kernel
def _iterate(
    model: Subproblem,
    factor: np.ndarray,
    metric: np.ndarray,
    copies: np.ndarray,
    duals: np.ndarray,
    count: int,
) -> None:
    size, n_copies = len(metric), model.layout.copies
    smooth = np.empty(size)
    for _ in range(count):
        for e in range(size):
            mean = (copies[e, 0] + copies[e, 1]) / 2
            smooth[e] = model.slope[e] + metric[e] * (mean - model.centre[e]) - duals[e, 0] - duals[e, 1]
        forward_substitute(factor, size, smooth)
        back_substitute(factor, size, smooth, smooth)
        for e in range(size):
            smooth[e] += model.centre[e]
        _ascend(duals, metric, n_copies, smooth, copies, _RELAXATION - 1)
        prox_by_rows(model, metric, smooth, duals, copies)
        _ascend(duals, metric, n_copies, smooth, copies, 1.0)


@inner
def _ascend(
    duals: np.ndarray,
    metric: np.ndarray,
    n_copies: np.ndarray,
    smooth: np.ndarray,
    copies: np.ndarray,
    share: float,
) -> None:
    """A dual step on the disagreement. A partial one before the prox is over-relaxation."""
    for e in range(len(smooth)):
        for side in range(int(n_copies[e])):
            duals[e, side] += share * metric[e] / n_copies[e] * (smooth[e] - copies[e, side])

"""ADMM: hierNet's splitting in paper mode, and a splitting of the loss from the rows in tuned mode."""

from collections.abc import Iterator

import numpy as np

from hierpd.problem.jit import inner, kernel
from hierpd.solvers import first_order
from hierpd.solvers.cholesky import back_substitute, forward_substitute
from hierpd.solvers.driver import Budget
from hierpd.solvers.first_order import consensus, prox_by_rows
from hierpd.solvers.options import Options
from hierpd.solvers.paper import FullProblem, Iterate, symmetric_part
from hierpd.solvers.quadratic import Model

_MAX_INNER = 100
_INNER_TOLERANCE = 0.05
"""Inner iterations end once a step is this small a share of the first one."""
_RELAXATION = 1.6
_RHO_RANGE = (1e-9, 1e3)


def as_printed(full: FullProblem, options: Options) -> Iterator[Iterate]:
    """Θ is split from a copy that is symmetric under strong hierarchy, and free under weak.

    Each outer step solves a weak problem plus ρ/2·‖Θ − copy + dual‖², by proximal gradient steps.
    """
    step = 1 / (full.beta + options.rho)
    w, offsets, _ = full.zero()
    copy, dual = np.zeros((2, *w[..., 1:].shape))
    while True:
        travels: list[float] = []
        while len(travels) < _MAX_INNER and (not travels or travels[-1] > _INNER_TOLERANCE * travels[0]):
            descent, offset_descent = full.descent(w, offsets)
            descent[..., 1:] -= options.rho * (w[..., 1:] - copy + dual)
            new = full.prox(w + step * descent, step)
            travels.append(float(np.linalg.norm(new - w) + step * np.linalg.norm(offset_descent)))
            w, offsets = new, offsets + step * offset_descent
        shifted = w[..., 1:] + dual
        copy = symmetric_part(shifted) if full.penalty.strong else shifted
        dual = shifted - copy
        yield Iterate(w, offsets, len(travels))


class Tuned(first_order.FirstOrder):
    """Each row copies its variables, so one step is a cached Cholesky solve and the other an exact prox.

    ρ multiplies a diagonal metric, and follows the ratio of the distances that duals and variables travel.
    """

    def __init__(self) -> None:
        self._rho = 0.1

    def begin(
        self, model: Model, metric: np.ndarray, duals: np.ndarray, budget: Budget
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
    model: Model, factor: np.ndarray, metric: np.ndarray, copies: np.ndarray, duals: np.ndarray, count: int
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

"""The row term ‖(vᵢ, Θᵢ·)‖₂: q = 2, which is Jenatton's penalty when weak and GRESH when strong."""

import numpy as np

from hierpd.problem.penalties.norms.euclidean_dual import strong_dual_norms, weak_dual_norms
from hierpd.problem.penalties.rows.row_norm import MAX_SWEEPS, DualQuestion, RowNorm
from hierpd.problem.penalties.rows.support import Layout, Rows, Support
from hierpd.runtime.jit import kernel, unsigned

_FLOOR, _LEAST_FLOOR = 0.01, 1e-13
"""A row counts as zero under the first share of the prox's allowed error, or the second of λ₁'s shrinkage."""
_FASTEST_FALL = 0.25
"""Of a row's norm in one turn. Newton's method overshoots from above, and the way back up is slow."""


class Euclidean(RowNorm):
    rows_enter_whole = True

    def values(self, rows: Rows, slots: np.ndarray) -> np.ndarray:
        return np.sqrt(np.add.reduceat(slots * slots, rows.starts[:-1]))

    def prox(self, rows: Rows, slots: np.ndarray, metric: np.ndarray, prices: np.ndarray) -> None:
        _prox(rows.starts, slots, metric, prices)

    def symmetric_prox(
        self,
        support: Support,
        prices: np.ndarray,
        point: np.ndarray,
        metric: np.ndarray,
        duals: np.ndarray,
        error: float,
    ) -> int:
        return _agree_on_norms(support.layout, prices, point, metric, duals, error)

    def dual_norms(self, question: DualQuestion) -> tuple[np.ndarray, np.ndarray | None]:
        support = question.support
        if not support.strong:
            return weak_dual_norms(question.gradient, question.prices, question.lam2), None
        return strong_dual_norms(question, self.values(support.rows, question.values[support.layout.members]))


@kernel
def _prox(starts: np.ndarray, slots: np.ndarray, metric: np.ndarray, prices: np.ndarray) -> None:
    """Scales entry j by t/(t + λ/metricⱼ). Newton's method finds t, the new norm."""
    for i in range(len(prices)):
        row, lam = range(unsigned(starts[i]), unsigned(starts[i + 1])), prices[i]
        if lam == 0:
            continue
        softest, squares = np.inf, 0.0
        for j in row:
            softest, squares = min(softest, metric[j]), squares + slots[j] ** 2
        norm = max(np.sqrt(squares) - lam / softest, 0.0)  # No more than t, so that the steps rise to it.
        for _ in range(100):
            squares, rate = 0.0, 0.0
            for j in row:
                inverse = metric[j] / (norm * metric[j] + lam)
                squares += (slots[j] * inverse) ** 2
                rate += (slots[j] * inverse) ** 2 * inverse
            if squares > 1:
                norm += (np.sqrt(squares) - 1) * squares / rate
            if not squares > 1 + 1e-8:  # The step just taken squares what is left.
                break
        for j in row:
            slots[j] *= norm * metric[j] / (norm * metric[j] + lam)


@kernel
def _agree_on_norms(
    layout: Layout, prices: np.ndarray, point: np.ndarray, metric: np.ndarray, duals: np.ndarray, error: float
) -> int:
    """The rows take turns. A row's dual is its stiffness λ₁/norm, by which it scales its entries down.

    A row's turn is one Newton step on the norm that its entries then have, as in `_prox`. A row at
    zero keeps a tiny norm, since its ratio to its partners' decides which of them bears their pair.
    """
    n_rows, n_slots = len(layout.mains), len(layout.members)
    members, partners, starts = layout.members, layout.partners, layout.starts
    forces, weights = np.empty(n_slots), np.empty(n_slots)
    for slot in range(n_slots):
        e = unsigned(members[slot])
        forces[slot], weights[slot] = point[e] * metric[e], metric[e]
    norms, floors, stiffness = np.empty(n_rows), np.empty(n_rows), np.zeros(n_rows + 1)
    for row in range(n_rows):
        main, lam = layout.mains[row], prices[row]
        floors[row] = (
            _FLOOR * error / np.sqrt(metric[main] * n_rows) + _LEAST_FLOOR * (lam or 1.0) / metric[main]
        )
        norm = lam / (duals[main, 0] or metric[main])
        norms[row] = max(norm, floors[row])
        stiffness[row] = lam / norms[row]

    sweeps, moved = 0, np.inf
    while sweeps < MAX_SWEEPS and moved > error**2:
        sweeps, moved = sweeps + 1, 0.0
        for row in range(n_rows):
            lam, norm, squares, rate = prices[row], norms[row], 0.0, 0.0
            for slot in range(unsigned(starts[row]), unsigned(starts[row + 1])):
                weight = weights[slot] + stiffness[unsigned(partners[slot])]
                inverse = 1 / (norm * weight + lam)
                square = (forces[slot] * inverse) ** 2
                squares += square
                rate += square * weight * inverse
            step = (np.sqrt(squares) - 1) * squares / rate if rate > 0 else -norm
            norms[row] = max(norm + step, _FASTEST_FALL * norm, floors[row])
            stiffness[row] = lam / norms[row]
            moved += weights[starts[row]] * (norms[row] - norm) ** 2

    for row in range(n_rows):
        duals[layout.mains[row], 0] = stiffness[row]
        if norms[row] == floors[row] and stiffness[row] > 0:
            stiffness[row] = np.inf
    for e in range(len(point)):
        point[e] *= metric[e] / (metric[e] + stiffness[layout.ends[e, 0]] + stiffness[layout.ends[e, 1]])
    return sweeps

"""The row term |vᵢ|: no hierarchy. It gives the lasso on all interactions, and on main effects alone."""

import numpy as np

from hierpd.problem.penalties.rows.gradient import Gradient
from hierpd.problem.penalties.rows.row_norm import DualQuestion, RowNorm
from hierpd.problem.penalties.rows.support import Rows, Support
from hierpd.problem.penalties.thresholds import soft
from hierpd.runtime.jit import kernel


class Lasso(RowNorm):
    has_epigraph, bounds_pairs = True, False

    def values(self, rows: Rows, slots: np.ndarray) -> np.ndarray:
        return np.abs(slots[rows.starts[:-1]])

    def prox(self, rows: Rows, slots: np.ndarray, metric: np.ndarray, prices: np.ndarray) -> None:
        _shrink(rows.starts, slots, metric, prices)

    def symmetric_prox(
        self,
        support: Support,
        prices: np.ndarray,
        point: np.ndarray,
        metric: np.ndarray,
        duals: np.ndarray,
        error: float,
    ) -> int:
        _shrink(support.layout.mains, point, metric, prices)
        return 0

    def project(self, rows: Rows, slots: np.ndarray, metric: np.ndarray, prices: np.ndarray) -> None:
        """v⁺ + v⁻ need not bound anything."""

    def dual_norms(self, question: DualQuestion) -> tuple[np.ndarray, None]:
        return _dual_norms(question.gradient, question.prices, question.lam2), None


@kernel
def _shrink(mains: np.ndarray, point: np.ndarray, metric: np.ndarray, prices: np.ndarray) -> None:
    for i in range(len(prices)):
        point[mains[i]] = soft(point[mains[i]], prices[i] / metric[mains[i]])


@kernel
def _dual_norms(gradient: Gradient, prices: np.ndarray, lam2: float) -> np.ndarray:
    """The larger of |gᵢ|/λ₁ and maxⱼ |Gᵢⱼ|/λ₂."""
    ratio = np.empty(len(gradient.main))
    for i in range(len(ratio)):
        ratio[i] = gradient.main[i] / prices[i] if prices[i] > 0 else 0.0
    for t in range(len(gradient.pair)):
        for row in (gradient.first[t], gradient.second[t]):
            ratio[row] = max(ratio[row], gradient.pair[t] / lam2)
    return ratio

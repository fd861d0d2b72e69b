"""Weak-PD and Strong-PD: the Condat–Vũ iteration with epigraphical projections."""

import numpy as np

from hierpd.problem.jit import kernel
from hierpd.problem.penalties import EUCLIDEAN, conjugate_prox, row_values, split_price
from hierpd.problem.penalties.thresholds import soft
from hierpd.solvers import first_order
from hierpd.solvers.driver import Budget
from hierpd.solvers.subproblem import Subproblem, descent_at

_SHARE_RANGE = (1e-3, 1e3)


class Tuned(first_order.FirstOrder):
    """The same iteration on a working set, with the true β and a step for each variable.

    Θᵢⱼ and Θⱼᵢ are one variable, so symmetry needs no projection and ℓ1 moves into the primal step.
    """

    def __init__(self) -> None:
        self._share = 0.15  # σ as a share of β

    def begin(
        self, model: Subproblem, metric: np.ndarray, duals: np.ndarray, budget: Budget
    ) -> first_order.Iterate:
        layout, values = model.layout, model.centre.copy()
        # Splitting v doubles its curvature, so its two parts get twice the metric.
        metric = first_order.lipschitz_constant(model, metric) * metric * (1 + layout.is_main)
        totals = row_values(model.penalty.kind, layout, values)
        if model.penalty.kind == EUCLIDEAN:
            totals = np.abs(values[layout.mains])
        negative = np.zeros(len(values))
        negative[layout.mains] = (totals - values[layout.mains]) / 2

        def iterate(count: int) -> np.ndarray:
            tau, sigma = 1 / ((1 / 1.9 + self._share) * metric), self._share * metric / layout.copies
            old_values, old_duals = values.copy(), duals.copy()
            _iterate(model, tau, sigma, values, negative, duals, count)
            self._rebalance(first_order.travel_ratio(metric, values - old_values, duals - old_duals))
            return values

        return iterate

    def _rebalance(self, ratio: float) -> None:
        """Moves halfway, on a log scale, to the share at which σ/τ is 3·ratio². The 3 measured best."""
        if ratio > 0:
            balanced = np.sqrt(3.8**-2 + 3 * ratio**2) - 1 / 3.8  # σ/τ is share·(share + 1/1.9)
            self._share = float(np.clip(np.sqrt(self._share * balanced), *_SHARE_RANGE))


@kernel
def _iterate(
    model: Subproblem,
    tau: np.ndarray,
    sigma: np.ndarray,
    values: np.ndarray,
    negative: np.ndarray,
    duals: np.ndarray,
    count: int,
) -> None:
    """`negative` holds v⁻. The two duals of a main effect are those of v⁺ and v⁻; a pair's are its rows'."""
    layout, penalty, price = model.layout, model.penalty, split_price(model.penalty)
    descent, longest = np.empty(len(values)), len(layout.members) + 1
    row, row_sigma, scratch = np.empty(longest), np.empty(longest), np.empty(longest)
    for _ in range(count):
        descent_at(model, values, descent)
        for e in range(len(values)):
            if layout.is_main[e]:
                plus, minus = values[e] + negative[e], negative[e]
                new_plus = max(plus + tau[e] * (descent[e] - price - duals[e, 0]), 0.0)
                new_minus = max(minus - tau[e] * (descent[e] + price + duals[e, 1]), 0.0)
                duals[e, 0] += sigma[e] * (2 * new_plus - plus)
                duals[e, 1] += sigma[e] * (2 * new_minus - minus)
                values[e], negative[e] = new_plus - new_minus, new_minus
            else:
                moved = values[e] + tau[e] * (descent[e] - duals[e, 0] - duals[e, 1])
                new = soft(moved, tau[e] * layout.copies[e] * penalty.lam2)
                for side in range(int(layout.copies[e])):
                    duals[e, side] += sigma[e] * (2 * new - values[e])
                values[e] = new

        for i in range(len(layout.mains)):
            main, start, length = (
                layout.mains[i],
                layout.starts[i],
                layout.starts[i + 1] - layout.starts[i] + 1,
            )
            for j in range(length):
                e, side = (main, j) if j < 2 else (layout.members[start + j - 1], layout.sides[start + j - 1])
                row[j], row_sigma[j] = duals[e, side], sigma[e]
            conjugate_prox(penalty, row[:length], row_sigma[:length], scratch)
            for j in range(length):
                e, side = (main, j) if j < 2 else (layout.members[start + j - 1], layout.sides[start + j - 1])
                duals[e, side] = row[j]

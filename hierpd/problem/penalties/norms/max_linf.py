"""The row term max(|vᵢ|, ‖Θᵢ·‖∞): q = ∞, r = ∞."""

import numpy as np

from hierpd.problem.penalties.norms.closure import best_subgraph
from hierpd.problem.penalties.rows.gradient import Gradient
from hierpd.problem.penalties.rows.row_norm import MAX_SWEEPS, DualQuestion, RowNorm
from hierpd.problem.penalties.rows.support import Layout, Rows, Support
from hierpd.problem.penalties.thresholds import clip_level
from hierpd.runtime.jit import inner, kernel, unsigned


class MaxLinf(RowNorm):
    has_epigraph = True

    def values(self, rows: Rows, slots: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(np.abs(slots), rows.starts[:-1])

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
        return _take_turns(support.layout, prices, point, metric, duals, error)

    def project(self, rows: Rows, slots: np.ndarray, metric: np.ndarray, prices: np.ndarray) -> None:
        _project(rows.starts, slots, metric, prices)

    def dual_norms(self, question: DualQuestion) -> tuple[np.ndarray, None]:
        return _dual_norms(question.gradient, question.prices, question.lam2, question.support.strong), None


@inner
def _clip(slots: np.ndarray, metric: np.ndarray, low: int, high: int, constant: float, slope: float) -> float:
    level = clip_level(slots, metric, low, high, constant, slope)
    for slot in range(low, high):
        slots[slot] = min(max(slots[slot], -level), level)
    return level


@kernel
def _prox(starts: np.ndarray, slots: np.ndarray, metric: np.ndarray, prices: np.ndarray) -> None:
    """Clips each row at the level that cuts off a total of λ."""
    for i in range(len(prices)):
        if prices[i] > 0:
            _clip(slots, metric, unsigned(starts[i]), unsigned(starts[i + 1]), prices[i], 0.0)


@kernel
def _project(starts: np.ndarray, slots: np.ndarray, metric: np.ndarray, prices: np.ndarray) -> None:
    """Onto E∞ = {(ω⁺, ω⁻, u) : ‖u‖∞ ≤ ω⁺ + ω⁻}: η± = ω± + (t − s)/2 and p = clip(u, −t, t), s = ω⁺ + ω⁻."""
    for i in range(len(prices)):
        plus, minus, pairs, end = starts[i], starts[i] + 1, unsigned(starts[i] + 2), unsigned(starts[i + 1])
        if prices[i] > 0:
            total = slots[plus] + slots[minus]
            level = _clip(slots, metric, pairs, end, -total * metric[plus] / 2, metric[plus] / 2)
            slots[plus] += (level - total) / 2
            slots[minus] += (level - total) / 2


@kernel
def _take_turns(
    layout: Layout, prices: np.ndarray, point: np.ndarray, metric: np.ndarray, duals: np.ndarray, error: float
) -> int:
    """Dykstra's method: each row in turn takes its own prox."""
    members, sides, n_slots = layout.members, layout.sides, len(layout.members)
    # `shrinkage` is what each row's last turn took off its entries: its dual, in the units of the point.
    slots, weights, shrinkage = np.empty(n_slots), np.empty(n_slots), np.empty(n_slots)
    for slot in range(n_slots):
        weights[slot] = metric[members[slot]]
        shrinkage[slot] = duals[members[slot], sides[slot]] / weights[slot]
        point[members[slot]] -= shrinkage[slot]
    sweeps, moved = 0, np.inf
    while sweeps < MAX_SWEEPS and moved > error**2:
        sweeps, moved = sweeps + 1, 0.0
        for row in range(len(layout.mains)):
            low, high = unsigned(layout.starts[row]), unsigned(layout.starts[row + 1])
            for slot in range(low, high):
                slots[slot] = point[unsigned(members[slot])] + shrinkage[slot]
            if prices[row] > 0:
                _clip(slots, weights, low, high, prices[row], 0.0)
            for slot in range(low, high):
                e = unsigned(members[slot])
                change, point[e] = slots[slot] - point[e], slots[slot]
                shrinkage[slot] -= change
                moved += weights[slot] * change**2
    for slot in range(n_slots):
        duals[members[slot], sides[slot]] = weights[slot] * shrinkage[slot]
        if slots[slot] == 0:  # The other row would only tend to zero.
            point[members[slot]] = 0.0
    return sweeps


@kernel
def _dual_norms(gradient: Gradient, prices: np.ndarray, lam2: float, strong: bool) -> np.ndarray:
    """Dinkelbach steps, from 1 upwards, on (Σ_S |gᵢ| + Σ_E |Gᵢⱼ|)/(λ₁|S| + λ₂|E|).

    The entries E lie in the rows S, and under strong hierarchy in the columns S too. Each row gets the
    ratio of the last best set that held it, and 0 if none did.
    """
    main, first, second, pair = gradient.main, gradient.first, gradient.second, gradient.pair
    ratio, excess = np.zeros(len(main)), np.empty(len(main))
    ends, weight = np.empty((len(pair), 2), np.int64), np.empty(len(pair))
    chosen, level = np.ones(len(main), np.bool_), 1.0
    while True:
        for i in range(len(main)):
            excess[i] = main[i] - level * prices[i]
        n_edges = 0
        for t in range(len(pair)):
            i, j, gain = first[t], second[t], pair[t] - level * lam2
            if gain > 0 and (i == j or not strong):
                excess[i] += gain
                excess[j] += gain if i != j else 0.0
            elif gain > 0 and chosen[i] and chosen[j]:  # The best sets shrink as the level rises.
                ends[n_edges, 0], ends[n_edges, 1], weight[n_edges] = i, j, 2 * gain
                n_edges += 1
        chosen = best_subgraph(excess, ends[:n_edges], weight[:n_edges])

        total, cost = 0.0, 0.0
        for i in range(len(main)):
            total += chosen[i] * main[i]
            cost += chosen[i] * prices[i]
        for t in range(len(pair)):
            i, j = first[t], second[t]
            if pair[t] > level * lam2:
                count = int(chosen[i]) + int(chosen[j] and i != j)  # Θᵢⱼ and Θⱼᵢ, where their rows are chosen
                if strong and chosen[i] != chosen[j]:
                    count = 0
                total += count * pair[t]
                cost += count * lam2
        if cost == 0 or not total > cost * level:
            return ratio
        level = max(total / cost, level * (1 + 4e-16))
        for i in range(len(main)):
            if chosen[i]:
                ratio[i] = level

"""The row term max(|vᵢ|, ‖Θᵢ·‖∞): q = ∞, r = ∞."""

import numpy as np

from hierpd.problem.closure import best_subgraph
from hierpd.problem.gradient import Gradient
from hierpd.problem.penalties.thresholds import clip_level
from hierpd.runtime.jit import inner, kernel


@inner
def value(row: np.ndarray) -> float:
    largest = 0.0
    for j in range(len(row)):
        largest = max(largest, abs(row[j]))
    return largest


@inner
def prox(row: np.ndarray, metric: np.ndarray, lam: float) -> None:
    """Clips the row at the level that cuts off a total of λ."""
    level = clip_level(row, metric, lam, 0.0)
    for j in range(len(row)):
        row[j] = min(max(row[j], -level), level)


@inner
def project(point: np.ndarray, metric: np.ndarray) -> None:
    """Onto E∞ = {(ω⁺, ω⁻, u) : ‖u‖∞ ≤ ω⁺ + ω⁻}: η± = ω± + (t − s)/2 and p = clip(u, −t, t), s = ω⁺ + ω⁻."""
    total = point[0] + point[1]
    level = clip_level(point[2:], metric[2:], -total * metric[0] / 2, metric[0] / 2)
    point[0] += (level - total) / 2
    point[1] += (level - total) / 2
    for j in range(2, len(point)):
        point[j] = min(max(point[j], -level), level)


@kernel
def tension(gradient: Gradient, lam1: np.ndarray, lam2: float, strong: bool) -> np.ndarray:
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
            excess[i] = main[i] - level * lam1[i]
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
            cost += chosen[i] * lam1[i]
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

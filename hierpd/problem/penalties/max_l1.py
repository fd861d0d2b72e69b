"""The row term max(|vᵢ|, ‖Θᵢ·‖₁): q = ∞, r = 1, as in hierNet."""

import numpy as np

from hierpd.problem.gradient import Gradient
from hierpd.problem.penalties.thresholds import shrink_level, soft
from hierpd.runtime.jit import inner, kernel


@inner
def value(row: np.ndarray) -> float:
    total = 0.0
    for j in range(1, len(row)):
        total += abs(row[j])
    return max(abs(row[0]), total)


@inner
def prox(row: np.ndarray, metric: np.ndarray, lam: float) -> None:
    """λ is shared out: α shrinks Θᵢ· and λ − α shrinks vᵢ, with α chosen to make the two sides equal."""
    alpha = min(shrink_level(row[1:], metric[1:], abs(row[0]) - lam / metric[0], 1 / metric[0]), lam)
    for j in range(1, len(row)):
        row[j] = soft(row[j], alpha / metric[j])
    row[0] = soft(row[0], (lam - alpha) / metric[0])


@inner
def project(point: np.ndarray, metric: np.ndarray) -> None:
    """Onto E₁ = {(ω⁺, ω⁻, u) : ‖u‖₁ ≤ ω⁺ + ω⁻}: η± = ω± + α and p = soft(u, α), in the unit metric."""
    alpha = shrink_level(point[2:], metric[2:], point[0] + point[1], 2 / metric[0])
    point[0] += alpha / metric[0]
    point[1] += alpha / metric[0]
    for j in range(2, len(point)):
        point[j] = soft(point[j], alpha / metric[j])


@kernel
def tension(gradient: Gradient, lam1: np.ndarray, lam2: float, strong: bool) -> np.ndarray:
    """The larger of |gᵢ|/λ₁ and maxⱼ (|Gᵢⱼ| + mᵢⱼ)/(λ₁ + λ₂).

    mᵢⱼ is |gᵢ| under weak hierarchy, and (|gᵢ| + |gⱼ|)/2 under strong. Each row has its own λ₁, and
    they are averaged in the same way.
    """
    main = gradient.main
    ratio = np.empty(len(main))
    for i in range(len(main)):
        ratio[i] = main[i] / lam1[i] if lam1[i] > 0 else 0.0
    for t in range(len(gradient.pair)):
        i, j = gradient.first[t], gradient.second[t]
        for row in (i, j):
            bonus = (main[i] + main[j]) / 2 if strong else main[row]
            price = (lam1[i] + lam1[j]) / 2 if strong else lam1[row]
            ratio[row] = max(ratio[row], (gradient.pair[t] + bonus) / (price + lam2))
    return ratio

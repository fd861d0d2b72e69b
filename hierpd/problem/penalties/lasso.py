"""The row term |vᵢ|: no hierarchy. It gives the lasso on all interactions, and on main effects alone."""

import numpy as np

from hierpd.problem.gradient import Gradient
from hierpd.problem.penalties.thresholds import soft
from hierpd.runtime.jit import inner, kernel


@inner
def value(row: np.ndarray) -> float:
    return abs(row[0])


@inner
def prox(row: np.ndarray, metric: np.ndarray, lam: float) -> None:
    row[0] = soft(row[0], lam / metric[0])


@kernel
def tension(gradient: Gradient, lam1: np.ndarray, lam2: float, strong: bool) -> np.ndarray:
    """The larger of |gᵢ|/λ₁ and maxⱼ |Gᵢⱼ|/λ₂."""
    ratio = np.empty(len(gradient.main))
    for i in range(len(ratio)):
        ratio[i] = gradient.main[i] / lam1[i] if lam1[i] > 0 else 0.0
    for t in range(len(gradient.pair)):
        for row in (gradient.first[t], gradient.second[t]):
            ratio[row] = max(ratio[row], gradient.pair[t] / lam2)
    return ratio

"""Scalar pieces that the row operators share."""

import numpy as np

from hierpd.runtime.jit import inner, kernel


@inner
def soft(x: float, threshold: float) -> float:
    return max(x - threshold, 0.0) + min(x + threshold, 0.0)


@kernel
def soft_threshold(point: np.ndarray, thresholds: np.ndarray, metric: np.ndarray) -> None:
    """Overwrites `point` with the prox of Σ thresholds·|x|."""
    for e in range(len(point)):
        point[e] = soft(point[e], thresholds[e] / metric[e])


@inner
def shrink_level(
    u: np.ndarray, metric: np.ndarray, low: int, high: int, constant: float, slope: float
) -> float:
    """The α ≥ 0 with Σ (|uⱼ| − α/metricⱼ)₊ = constant + slope·α, or 0 where the left side starts lower.

    j runs over low:high. The left side is convex and piecewise linear, so Newton's method from 0 ends
    exactly, without a sort.
    """
    level = 0.0
    while True:
        total, rate = -constant, slope
        for j in range(low, high):
            if abs(u[j]) * metric[j] > level:
                total += abs(u[j])
                rate += 1 / metric[j]
        if not total / rate > level:
            return level
        level = total / rate


@inner
def clip_level(
    u: np.ndarray, metric: np.ndarray, low: int, high: int, constant: float, slope: float
) -> float:
    """The t ≥ 0 with Σ metricⱼ·(|uⱼ| − t)₊ = constant + slope·t, found in the same way."""
    level = 0.0
    while True:
        total, rate = -constant, slope
        for j in range(low, high):
            if abs(u[j]) > level:
                total += abs(u[j]) * metric[j]
                rate += metric[j]
        if not total / rate > level:
            return level
        level = total / rate

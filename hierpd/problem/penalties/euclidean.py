"""The row term ‖(vᵢ, Θᵢ·)‖₂: q = 2, which is Jenatton's penalty when weak and GRESH when strong."""

import numpy as np

from hierpd.problem.gradient import Gradient
from hierpd.problem.jit import inner, kernel

_MAX_BALANCING_STEPS = 2000


@inner
def value(row: np.ndarray) -> float:
    total = 0.0
    for j in range(len(row)):
        total += row[j] * row[j]
    return np.sqrt(total)


@inner
def prox(row: np.ndarray, metric: np.ndarray, lam: float) -> None:
    """Scales entry j by t/(t + λ/metricⱼ). Newton's method finds t, the new norm."""
    norm = 0.0
    for _ in range(100):
        squares, rate = 0.0, 0.0
        for j in range(len(row)):
            inverse = 1 / (norm + lam / metric[j])
            squares += (row[j] * inverse) ** 2
            rate += (row[j] * inverse) ** 2 * inverse
        if squares <= 1 + 1e-14:
            break
        norm += (np.sqrt(squares) - 1) * squares / rate
    for j in range(len(row)):
        row[j] *= norm / (norm + lam / metric[j])


@kernel
def tension(gradient: Gradient, lam1: np.ndarray, lam2: float, strong: bool, sizes: np.ndarray) -> np.ndarray:
    """For each row, the smallest t with ‖(gᵢ, soft(Gᵢ·, tλ₂))‖₂ ≤ tλ₁, where that is 1 or more.

    Under strong hierarchy rows i and j may share out 2·soft(Gᵢⱼ) as they like, and any sharing bounds the
    dual norm from above. At an optimum the shares are in inverse proportion to the rows' `sizes`. Starting
    there, each step shifts load away from the rows that carry most.
    """
    shares = np.ones((len(gradient.pair), 2))
    if not strong:
        return _row_ratios(gradient, shares, lam1, lam2)

    logs, smallest = np.empty(len(sizes)), np.inf
    for i in range(len(sizes)):
        smallest = min(smallest, sizes[i]) if sizes[i] > 0 else smallest
    for i in range(len(sizes)):
        logs[i] = (
            np.log(sizes[i] / max(lam1[i] / lam2, 1e-100))
            if sizes[i] > 0
            else np.log(min(smallest, 1.0)) - 40
        )
    best, upper, earlier = logs, np.inf, np.inf
    for step in range(_MAX_BALANCING_STEPS):
        for t in range(len(shares)):
            i, j = gradient.first[t], gradient.second[t]
            difference = min(logs[i] - logs[j], 700.0)
            shares[t, 0] = 2 / (1 + np.exp(difference))
            if lam1[i] == 0 or lam1[j] == 0:  # A row with no penalty can carry no load.
                shares[t, 0] = 2.0 if lam1[i] > 0 else 0.0 if lam1[j] > 0 else 1.0
            shares[t, 1] = 2 - shares[t, 0]
        ratio = _row_ratios(gradient, shares, lam1, lam2)
        if ratio.max() < upper:
            best, upper = ratio, ratio.max()
        top, weighted, total = logs.max(), 0.0, 0.0
        for i in range(len(logs)):
            weighted += np.exp(logs[i] - top) * ratio[i]
            total += np.exp(logs[i] - top)
            logs[i] += np.log(max(ratio[i], 1e-3))
        # The weighted mean tends to the dual norm from below; stop once the bound is as good as it need be.
        if upper - 1 <= 1e-13 or upper - weighted / total <= 0.2 * (upper - 1):
            break
        if step % 10 == 0:
            if earlier - upper < 0.02 * (upper - 1):
                break
            earlier = upper
    return best


@inner
def _row_ratios(gradient: Gradient, shares: np.ndarray, lam1: np.ndarray, lam2: float) -> np.ndarray:
    """Newton's method on each row's convex equation, from t = 1. A row with room gets ‖·‖₂/λ₁ at t = 1."""
    n_rows = len(gradient.main)
    level, ratio = np.ones(n_rows), np.empty(n_rows)
    squares, rate = np.empty(n_rows), np.empty(n_rows)
    for _ in range(100):
        for i in range(n_rows):
            squares[i], rate[i] = gradient.main[i] ** 2, 0.0
        for t in range(len(shares)):
            i, j = gradient.first[t], gradient.second[t]
            for side in range(1 if i == j else 2):
                row = j if side else i
                if lam1[row] == 0 and shares[t, side] > 0:
                    level[row] = max(level[row], gradient.pair[t] / lam2)
                load = shares[t, side] * max(gradient.pair[t] - level[row] * lam2, 0.0)
                squares[row] += load * load
                rate[row] += load * shares[t, side] * lam2
        settled = True
        for i in range(n_rows):
            norm = np.sqrt(squares[i])
            ratio[i] = norm / lam1[i] if lam1[i] > 0 else 0.0
            if ratio[i] > level[i] * (1 + 1e-14):
                level[i] += (norm - level[i] * lam1[i]) / (lam1[i] + rate[i] / norm)
                settled = False
            elif level[i] > 1:
                ratio[i] = level[i]
        if settled:
            break
    return ratio

"""The dual norm of q = 2."""

import math

import numpy as np

from hierpd.problem.penalties.rows.gradient import Gradient
from hierpd.problem.penalties.rows.row_norm import DualQuestion
from hierpd.runtime.jit import inner, kernel, unsigned

_MAX_BALANCING_STEPS, _STEPS_PER_BOUND = 3000, 10
_DAMPING, _LONGEST_STEP, _MOMENTUM = 0.3, 0.5, 0.7
"""Of the steps in a weight's logarithm. They are damped because a row's partners move too."""
_LEAST_RELIEF = 1e-3
_TIGHT_ENOUGH = 0.3
"""Balancing ends once the bound's uncertainty is this share of its excess over 1."""
_FAR = 1.01
"""A point whose dual norm is known to top this is far from optimal, and a tighter bound would not help."""
_LEAST_PROGRESS, _PATIENCE = 0.02, 3
"""It also ends once so many bounds in a row have cut that excess by less than this share."""
_LOWEST_LOG = -600.0
_LIGHTEST_HINT = 1e-4
"""A row that had room may be loaded now, and should not have far to come back."""
_TINY_ROW = 1e-4
"""As a share of the largest. It may be on its way to zero, and then its size means nothing."""
_LIGHTNESS = 1e-3
"""A row at zero starts with a weight that shifts no more than this share of `accuracy` to its partners."""


def strong_dual_norms(question: DualQuestion, row_norms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest bounds that are found from the sizes of the point's rows, and the weights that give them."""
    factors, sizes = question.problem.row_factors, np.zeros(len(question.prices))
    sizes[question.support.row_numbers] = row_norms
    sizes /= np.where(factors > 0, factors, 1)
    is_tiny = (sizes > 0) & (sizes < _TINY_ROW * sizes.max())
    answers = []
    for start in [sizes, np.where(is_tiny, 0.0, sizes)] if is_tiny.any() else [sizes]:
        weights = _with_light_zeros(start, question)
        bounds = _balanced(question.gradient, question.prices, question.lam2, weights, question.accuracy)
        if bounds.max() <= 1 + question.accuracy:
            return bounds, weights
        answers.append((bounds, weights))
    return min(answers, key=lambda answer: np.nan_to_num(answer[0].max(), nan=math.inf))


def _with_light_zeros(sizes: np.ndarray, question: DualQuestion) -> np.ndarray:
    earlier = np.ones(len(sizes)) if question.hint is None else question.hint
    sizes, is_zero = sizes / (sizes.max() or 1.0), sizes == 0
    ratios = np.maximum(earlier / earlier[is_zero].max(initial=1e-280), _LIGHTEST_HINT)
    heaviest = _LIGHTNESS * min(question.accuracy, 1.0) * sizes[~is_zero].min(initial=1.0)
    return np.where(is_zero, heaviest * ratios, sizes).clip(1e-260)


@kernel
def weak_dual_norms(gradient: Gradient, prices: np.ndarray, lam2: float) -> np.ndarray:
    """For each row, the smallest t with ‖(gᵢ, soft(Gᵢ·, tλ₂))‖₂ ≤ tλ₁, where that is 1 or more."""
    gradient, unit = _beyond(gradient, lam2)
    return _row_ratios(gradient, prices / unit, lam2 / unit, False, np.ones(len(prices)))


@kernel
def _balanced(
    gradient: Gradient, prices: np.ndarray, lam2: float, weights: np.ndarray, accuracy: float
) -> np.ndarray:
    """Under strong hierarchy rows i and j may share out 2·soft(Gᵢⱼ) as they like, and any sharing bounds the
    dual norm from above. They share in inverse proportion to their `weights`, which at an optimum are their
    sizes over their λ₁. The rows that carry most are made heavier, in place, until the bound is tight or
    exceeds 1 by no more than `accuracy`.
    """
    gradient, unit = _beyond(gradient, lam2)
    prices, lam2 = prices / unit, lam2 / unit
    ratio = _row_ratios(gradient, prices, lam2, True, weights)
    trial, velocity, latest, setbacks = weights.copy(), np.zeros(len(weights)), ratio, 0
    for _ in range(_MAX_BALANCING_STEPS // _STEPS_PER_BOUND):
        # The weighted mean tends to the dual norm from below.
        upper, weighted, total = ratio.max(), 0.0, 0.0
        for i in range(len(trial)):
            weighted += trial[i] * prices[i] ** 2 * latest[i]
            total += trial[i] * prices[i] ** 2
        mean = weighted / total if total > 0 else upper
        is_tight = upper - 1 <= accuracy or abs(upper - mean) <= _TIGHT_ENOUGH * (upper - 1)
        if is_tight or mean > _FAR or setbacks >= _PATIENCE:
            break
        _balance(gradient, prices, lam2, max(mean, 1.0), trial, velocity)
        latest = _row_ratios(gradient, prices, lam2, True, trial)
        setbacks = setbacks + 1 if upper - latest.max() < _LEAST_PROGRESS * (upper - 1) else 0
        if latest.max() < upper:
            ratio = latest
            for i in range(len(trial)):
                weights[i] = trial[i]
    return ratio


@inner
def _beyond(gradient: Gradient, threshold: float) -> tuple[Gradient, float]:
    """Only the pairs that top the threshold, and in a unit whose squares neither vanish nor overflow."""
    first, second, pair, count = gradient.first.copy(), gradient.second.copy(), gradient.pair.copy(), 0
    unit = gradient.main.max()
    for t in range(len(pair)):
        first[count], second[count], pair[count], unit = first[t], second[t], pair[t], max(unit, pair[t])
        count += pair[t] > threshold
    unit = unit if unit > 0 else 1.0
    return Gradient(gradient.main / unit, first[:count], second[:count], pair[:count] / unit, 0.0), unit


@inner
def _share(prices: np.ndarray, weights: np.ndarray, row: int, other: int) -> float:
    """The row's multiple of a shared soft(G). A row with no penalty can carry nothing."""
    if prices[row] == 0 or prices[other] == 0:
        return 2.0 if prices[row] > 0 else 0.0 if prices[other] > 0 else 1.0
    return 2 * weights[other] / (weights[row] + weights[other])


@inner
def _balance(
    gradient: Gradient,
    prices: np.ndarray,
    lam2: float,
    level: float,
    weights: np.ndarray,
    velocity: np.ndarray,
) -> None:
    """A few Newton steps, with momentum, towards the weight at which each row is just full at t = `level`.

    A row that is far lighter than its partners sheds nothing at first, so a step in proportion to its
    overload would take it nowhere. `relief` is the rate at which it does shed load.
    """
    squares, relief, logs = np.empty(len(weights)), np.empty(len(weights)), np.log(weights)
    for _ in range(_STEPS_PER_BOUND):
        for i in range(len(weights)):
            squares[i], relief[i] = gradient.main[i] ** 2, 0.0
        for t in range(len(gradient.pair)):
            i, j = unsigned(gradient.first[t]), unsigned(gradient.second[t])
            share, excess = _share(prices, weights, i, j), max(gradient.pair[t] - level * lam2, 0.0)
            squares[i] += (share * excess) ** 2
            if i != j:
                squares[j] += ((2 - share) * excess) ** 2
                relief[i] += (share * excess) ** 2 * (1 - share / 2)
                relief[j] += ((2 - share) * excess) ** 2 * share / 2
        for i in range(len(weights)):
            push = -_LONGEST_STEP
            if prices[i] > 0 and squares[i] > 0:
                overload = np.log(np.sqrt(squares[i]) / (level * prices[i]))
                push = max(push, _DAMPING * overload / max(relief[i] / squares[i], _LEAST_RELIEF))
            push = min(push, _LONGEST_STEP)
            velocity[i] = push + (_MOMENTUM * velocity[i] if push * velocity[i] > 0 else 0.0)
            logs[i] += velocity[i]
        top = logs.max()
        for i in range(len(weights)):
            logs[i] = max(logs[i] - top, _LOWEST_LOG)
            weights[i] = np.exp(logs[i])


@inner
def _row_ratios(
    gradient: Gradient, prices: np.ndarray, lam2: float, strong: bool, weights: np.ndarray
) -> np.ndarray:
    """Newton's method on each row's convex equation, from t = 1. A row with room gets ‖·‖₂/λ₁ at t = 1."""
    n_rows = len(gradient.main)
    level, ratio = np.ones(n_rows), np.empty(n_rows)
    squares, rate, shares = np.empty(n_rows), np.empty(n_rows), np.empty((len(gradient.pair), 2))
    for t in range(len(gradient.pair)):
        i, j = unsigned(gradient.first[t]), unsigned(gradient.second[t])
        share = _share(prices, weights, i, j) if strong else 1.0
        shares[t, 0], shares[t, 1] = share, 0.0 if i == j else 2 - share
        for row, side in ((i, 0), (j, 1)):
            if prices[row] == 0 and shares[t, side] > 0:
                level[row] = max(level[row], gradient.pair[t] / lam2)
    for _ in range(100):
        for i in range(n_rows):
            squares[i], rate[i] = gradient.main[i] ** 2, 0.0
        for t in range(len(gradient.pair)):
            i, j = unsigned(gradient.first[t]), unsigned(gradient.second[t])
            for row, share in ((i, shares[t, 0]), (j, shares[t, 1])):
                load = share * max(gradient.pair[t] - level[row] * lam2, 0.0)
                squares[row] += load * load
                rate[row] += load * share * lam2
        settled = True
        for i in range(n_rows):
            norm = np.sqrt(squares[i])
            ratio[i] = norm / prices[i] if prices[i] > 0 else 0.0
            if ratio[i] > level[i] * (1 + 1e-14):
                level[i] += (norm - level[i] * prices[i]) / (prices[i] + rate[i] / norm)
                settled = False
            elif level[i] > 1:
                ratio[i] = level[i]
        if settled:
            break
    return ratio

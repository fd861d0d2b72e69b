"""The paper's general row term ‖(vᵢ, ‖Θᵢ·‖ᵣ)‖_q, for any q and r from 1 to ∞.

Its prox shrinks Θᵢ· by the prox of β‖·‖ᵣ, for some β. Given the size s = ‖Θᵢ·‖ᵣ that is left, vᵢ has a best
value, and the row term a slope in s there. The prox is where β equals λ times that slope: one equation.
"""

import math

import numpy as np

from hierpd.problem.penalties.rows.general_norm import GeneralNorm
from hierpd.problem.penalties.rows.support import Rows
from hierpd.runtime.jit import inner, kernel

_MAX_STEPS = 200
_PRECISION = 4e-16
_LAST_NEWTON_STEP = 1e-8
"""The error after a step is about its square."""
_NEGLIGIBLE = 1e-100
"""As a share of a row's largest entry. A smaller one counts as zero, or ratios to it would overflow."""


class Mixed(GeneralNorm):
    def __init__(self, q: float, r: float) -> None:
        self._orders = float(q), float(r)
        self._dual_orders = _conjugate(q), _conjugate(r)

    def values(self, rows: Rows, slots: np.ndarray) -> np.ndarray:
        return _values(rows.starts, slots, *self._orders)

    def duals(self, rows: Rows, slots: np.ndarray) -> np.ndarray:
        return _values(rows.starts, slots, *self._dual_orders)

    def prox(self, rows: Rows, slots: np.ndarray, metric: np.ndarray, prices: np.ndarray) -> None:
        dual_norms = self.duals(rows, slots * metric)
        _prox(rows.starts, slots, metric, prices, dual_norms, *self._orders, self._dual_orders[1])


def _conjugate(order: float) -> float:
    return math.inf if order == 1 else 1.0 if order == math.inf else order / (order - 1)


@inner
def _norm(entries: np.ndarray, order: float) -> float:
    largest, total = 0.0, 0.0
    for entry in entries:
        largest, total = max(largest, abs(entry)), total + abs(entry)
    if order == 1 or not total > 0:
        return total
    if order == np.inf:
        return largest
    total = 0.0
    for entry in entries:
        share = abs(entry) / largest  # Its power cannot overflow.
        total += share * share if order == 2 or share == 0 else share**order
    return largest * total ** (1 / order)


@kernel
def _values(starts: np.ndarray, slots: np.ndarray, q: float, r: float) -> np.ndarray:
    norms, parts = np.empty(len(starts) - 1), np.empty(2)
    for i in range(len(norms)):
        parts[0], parts[1] = slots[starts[i]], _norm(slots[starts[i] + 1 : starts[i + 1]], r)
        norms[i] = _norm(parts, q)
    return norms


@kernel
def _prox(
    starts: np.ndarray,
    slots: np.ndarray,
    metric: np.ndarray,
    prices: np.ndarray,
    dual_norms: np.ndarray,
    q: float,
    r: float,
    dual_r: float,
) -> None:
    """Each row is solved for its magnitudes, in units in which its largest entry and λ are 1."""
    sizes, weights, shrunk = np.empty(len(slots)), np.empty(len(slots)), np.zeros(len(slots))
    for i in range(len(prices)):
        low, high = starts[i], starts[i + 1]
        if prices[i] == 0 or not dual_norms[i] < np.inf:
            continue
        unit = _norm(slots[low:high], np.inf)
        if dual_norms[i] > prices[i]:
            for slot in range(low, high):
                sizes[slot] = abs(slots[slot]) / unit if abs(slots[slot]) > _NEGLIGIBLE * unit else 0.0
                weights[slot] = metric[slot] * unit / prices[i]
            _prox_of_row(sizes[low:high], weights[low:high], shrunk[low:high], q, r, dual_r)
        for slot in range(low, high):
            slots[slot] = np.copysign(unit * shrunk[slot], slots[slot])


@inner
def _prox_of_row(
    sizes: np.ndarray, weights: np.ndarray, out: np.ndarray, q: float, r: float, dual_r: float
) -> None:
    """Finds the amount of shrinking at which β meets the slope, by the Illinois method. `out` starts as 0."""
    forces = np.empty(len(sizes) - 1)
    for j in range(len(forces)):
        forces[j] = sizes[j + 1] * weights[j + 1]
    most_beta = _norm(forces, dual_r)
    out[0], slope = _best_main(sizes[0], weights[0], 0.0, q)
    if most_beta <= slope:
        return
    # The amount is any real number, so a bracket is sought first, in longer and longer strides.
    low, high, at_low, at_high = -np.inf, np.inf, 0.0, 0.0
    amount, stride, last_side = 0.0, 1.0, 0
    for _ in range(_MAX_STEPS):
        _shrink(sizes[1:], weights[1:], out[1:], forces, amount, most_beta, r)
        out[0], slope = _best_main(sizes[0], weights[0], _norm(out[1:], r), q)
        beta = _norm(forces, dual_r)
        miss = beta - slope
        if abs(miss) <= 8 * _PRECISION * max(min(most_beta, 1.0), slope):
            return
        if miss < 0:
            low, at_low, at_high = amount, miss, at_high / 2 if last_side < 0 else at_high
        else:
            high, at_high, at_low = amount, miss, at_low / 2 if last_side > 0 else at_low
        last_side, stride = -1 if miss < 0 else 1, 2 * stride
        if high - low <= _PRECISION * (1 + abs(amount)):
            return
        if high - low < np.inf:
            amount = low + (high - low) * at_low / (at_low - at_high)
        else:
            amount -= last_side * stride


@inner
def _shrink(
    sizes: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
    forces: np.ndarray,
    amount: float,
    most_beta: float,
    r: float,
) -> None:
    """The prox of β‖·‖ᵣ for a β that rises with `amount`, and its `forces`, weights·(sizes − out)."""
    largest = _norm(sizes, np.inf)
    for j in range(len(sizes)):
        if r == 1:
            forces[j] = min(most_beta / (1 + np.exp(-amount)), weights[j] * sizes[j])
            out[j] = (
                0.0 if forces[j] == weights[j] * sizes[j] else max(sizes[j] - forces[j] / weights[j], 0.0)
            )
        elif r == np.inf:
            out[j] = min(sizes[j], largest / (1 + np.exp(amount)))
            forces[j] = weights[j] * max(sizes[j] - largest + largest / (1 + np.exp(-amount)), 0.0)
        elif sizes[j] > 0:
            # The force is a common factor times (out/largest)^(r − 1).
            log_factor = max(r - 1, 1.0) * amount + (r - 1) * np.log(sizes[j] / largest)
            kept, lost = _split(log_factor + np.log(most_beta / (weights[j] * sizes[j])), r - 1)
            out[j], forces[j] = kept * sizes[j], lost * weights[j] * sizes[j]


@inner
def _split(log_factor: float, power: float) -> tuple[float, float]:
    """The two parts of x + factor·x^power = 1. It is convex in log x, where Newton's method runs."""
    log_x = min(-log_factor / power, 0.0)
    for _ in range(_MAX_STEPS):
        kept, lost = np.exp(log_x), np.exp(log_factor + power * log_x)
        step = np.log(kept + lost) * (kept + lost) / (kept + power * lost)
        log_x -= step
        if not step * max(power, 1.0) > _LAST_NEWTON_STEP:
            break
    return kept * (1 - step), lost * (1 - power * step)


@inner
def _best_main(target: float, weight: float, size: float, q: float) -> tuple[float, float]:
    """The v ≥ 0 that minimises ½·weight·(v − target)² + ‖(v, size)‖_q, and the norm's slope in `size`."""
    least = max(target - 1 / weight, 0.0)
    if q == 1:
        return least, 1.0
    if q == np.inf:
        main = min(max(size, least), target)
        return main, max(1 - weight * (target - main), 0.0)
    if size == 0 or target == 0:
        return least, max(1 - (weight * target) ** (q / (q - 1)), 0.0) ** (1 - 1 / q)
    # Newton's method in log(v/size), kept within a bracket.
    log_size = np.log(size)  # It may be too small to divide by.
    high = np.log(target) - log_size
    low = min(high - np.log(2.0), np.log(weight * target / 2) / (q - 1))
    ratio = high
    for _ in range(_MAX_STEPS):
        main, log_norm = np.exp(log_size + ratio), _log_norm(ratio, q)
        slope = np.exp((q - 1) * (ratio - log_norm))
        miss = slope - weight * (target - main)
        low, high = (ratio, high) if miss < 0 else (low, ratio)
        step = miss / (weight * main + (q - 1) * slope * np.exp(-q * log_norm))
        is_inside = low <= ratio - step <= high
        ratio = ratio - step if is_inside else (low + high) / 2
        if (is_inside and abs(step) * q <= _LAST_NEWTON_STEP) or not high - low > _PRECISION:
            break
    return np.exp(log_size + ratio), np.exp((1 - q) * _log_norm(ratio, q))


@inner
def _log_norm(log_ratio: float, q: float) -> float:
    """log ‖(ratio, 1)‖_q."""
    return max(log_ratio, 0.0) + np.log1p(np.exp(-q * abs(log_ratio))) / q

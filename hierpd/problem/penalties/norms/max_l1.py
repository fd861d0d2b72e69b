"""The row term max(|vᵢ|, ‖Θᵢ·‖₁): q = ∞, r = 1, as in hierNet."""

import numpy as np

from hierpd.problem.penalties.rows.gradient import Gradient
from hierpd.problem.penalties.rows.row_norm import MAX_SWEEPS, DualQuestion, RowNorm
from hierpd.problem.penalties.rows.support import Layout, Rows, Support
from hierpd.problem.penalties.thresholds import shrink_level, soft
from hierpd.runtime.jit import kernel, unsigned


class MaxL1(RowNorm):
    has_epigraph = mains_pay_for_pairs = True

    def values(self, rows: Rows, slots: np.ndarray) -> np.ndarray:
        return _values(rows.starts, slots)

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
        return _share_lambda(support.layout, prices, point, metric, duals, error)

    def project(self, rows: Rows, slots: np.ndarray, metric: np.ndarray, prices: np.ndarray) -> None:
        _project(rows.starts, slots, metric, prices)

    def dual_norms(self, question: DualQuestion) -> tuple[np.ndarray, None]:
        return _dual_norms(question.gradient, question.prices, question.lam2, question.support.strong), None


@kernel
def _values(starts: np.ndarray, slots: np.ndarray) -> np.ndarray:
    norms = np.empty(len(starts) - 1)
    for i in range(len(norms)):
        total = 0.0
        for slot in range(starts[i] + 1, starts[i + 1]):
            total += abs(slots[slot])
        norms[i] = max(abs(slots[starts[i]]), total)
    return norms


@kernel
def _prox(starts: np.ndarray, slots: np.ndarray, metric: np.ndarray, prices: np.ndarray) -> None:
    """λ is shared out: α shrinks Θᵢ· and λ − α shrinks vᵢ, with α chosen to make the two sides equal."""
    for i in range(len(prices)):
        main, end, lam = unsigned(starts[i]), unsigned(starts[i + 1]), prices[i]
        pairs = main + unsigned(1)
        constant = abs(slots[main]) - lam / metric[main]
        alpha = min(shrink_level(slots, metric, pairs, end, constant, 1 / metric[main]), lam)
        for slot in range(pairs, end):
            slots[slot] = soft(slots[slot], alpha / metric[slot])
        slots[main] = soft(slots[main], (lam - alpha) / metric[main])


@kernel
def _project(starts: np.ndarray, slots: np.ndarray, metric: np.ndarray, prices: np.ndarray) -> None:
    """Onto E₁ = {(ω⁺, ω⁻, u) : ‖u‖₁ ≤ ω⁺ + ω⁻}: η± = ω± + α and p = soft(u, α), in the unit metric."""
    for i in range(len(prices)):
        plus, minus, pairs, end = starts[i], starts[i] + 1, unsigned(starts[i] + 2), unsigned(starts[i + 1])
        if prices[i] > 0:
            alpha = shrink_level(slots, metric, pairs, end, slots[plus] + slots[minus], 2 / metric[plus])
            slots[plus] += alpha / metric[plus]
            slots[minus] += alpha / metric[plus]
            for slot in range(pairs, end):
                slots[slot] = soft(slots[slot], alpha / metric[slot])


@kernel
def _share_lambda(
    layout: Layout, prices: np.ndarray, point: np.ndarray, metric: np.ndarray, duals: np.ndarray, error: float
) -> int:
    """The rows take turns. A row's dual is the share α of λ₁ that shrinks its pairs, and not vᵢ.

    A row's turn is one Newton step on the α that makes its pairs weigh as much as its main effect.
    """
    n_rows, n_slots = len(layout.mains), len(layout.members)
    shares = np.zeros(n_rows + 1)  # The spare last place serves the variables with one end.
    forces, softness = np.empty(n_slots), np.empty(n_slots)
    for slot in range(n_slots):
        e = unsigned(layout.members[slot])
        forces[slot], softness[slot] = abs(point[e]) * metric[e], 1 / metric[e]
    for row in range(n_rows):
        shares[row] = duals[layout.mains[row], 0]

    sweeps, moved = 0, np.inf
    while sweeps < MAX_SWEEPS and moved > error**2:
        sweeps, moved = sweeps + 1, 0.0
        for row in range(n_rows):
            first, lam, share = layout.starts[row], prices[row], shares[row]
            surplus, rate = (lam - share - forces[first]) * softness[first], softness[first]
            for slot in range(unsigned(first + 1), unsigned(layout.starts[row + 1])):
                excess = forces[slot] - share - shares[unsigned(layout.partners[slot])]
                weight = softness[slot] * (0.5 + np.copysign(0.5, excess))  # A branch would be mispredicted.
                surplus += excess * weight
                rate += weight
            shares[row] = min(max(share + surplus / rate, 0.0), lam)
            moved += rate * (shares[row] - share) ** 2

    for e in range(len(point)):
        if not layout.is_main[e]:
            point[e] = soft(point[e], (shares[layout.ends[e, 0]] + shares[layout.ends[e, 1]]) / metric[e])
    for row in range(n_rows):
        main, lam = layout.mains[row], prices[row]
        point[main] = soft(point[main], (lam - shares[row]) / metric[main])
        duals[main, 0] = shares[row]
    return sweeps


@kernel
def _dual_norms(gradient: Gradient, prices: np.ndarray, lam2: float, strong: bool) -> np.ndarray:
    """The larger of |gᵢ|/λ₁ and maxⱼ (|Gᵢⱼ| + mᵢⱼ)/(λ₁ + λ₂).

    mᵢⱼ is |gᵢ| under weak hierarchy, and (|gᵢ| + |gⱼ|)/2 under strong. Each row has its own λ₁, and
    they are averaged in the same way.
    """
    main = gradient.main
    ratio = np.empty(len(main))
    for i in range(len(main)):
        ratio[i] = main[i] / prices[i] if prices[i] > 0 else 0.0
    for t in range(len(gradient.pair)):
        i, j = gradient.first[t], gradient.second[t]
        for row in (i, j):
            bonus = (main[i] + main[j]) / 2 if strong else main[row]
            price = (prices[i] + prices[j]) / 2 if strong else prices[row]
            ratio[row] = max(ratio[row], (gradient.pair[t] + bonus) / (price + lam2))
    return ratio

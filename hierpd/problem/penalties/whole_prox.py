"""The prox of the whole penalty on a working set, in a diagonal metric.

Under strong hierarchy a pair lies in two rows, so the rows take turns until they agree. That is block
coordinate ascent on the dual, whose `duals` carry over from call to call. With r = ∞ a row's turn is its own
prox, as in Dykstra's method. With r = 1 or q = 2 a row's dual comes down to one number, which is far quicker.
"""

import numpy as np

from hierpd.problem.penalties import EUCLIDEAN, MAX_L1, Penalty, of_row, row_term_prox
from hierpd.problem.penalties.thresholds import soft
from hierpd.problem.support import Layout
from hierpd.runtime.jit import inner, unsigned

_MAX_SWEEPS = 20
_FLOOR, _LEAST_FLOOR = 0.01, 1e-13
"""A row counts as zero under the first share of the prox's allowed error, or the second of λ₁'s own pull."""
_FASTEST_FALL = 0.25
"""Of a row's norm in one turn. Newton's method overshoots from above, and the way back up is slow."""


@inner
def whole_prox(
    penalty: Penalty, layout: Layout, metric: np.ndarray, point: np.ndarray, duals: np.ndarray, error: float
) -> int:
    """Overwrites `point`. Returns the number of sweeps, which end once one moves it by under `error`."""
    for e in range(len(point)):
        threshold = 0.0 if layout.is_main[e] else layout.copies[e] * penalty.lam2
        point[e] = soft(point[e], threshold / metric[e])
    if penalty.kind == MAX_L1:
        return _share_lambda(penalty, layout, metric, point, duals, error)
    if penalty.kind == EUCLIDEAN and penalty.strong:
        return _agree_on_norms(penalty, layout, metric, point, duals, error)
    return _take_turns(penalty, layout, metric, point, duals, error)


@inner
def _take_turns(
    penalty: Penalty, layout: Layout, metric: np.ndarray, point: np.ndarray, duals: np.ndarray, error: float
) -> int:
    members, sides, n_slots = layout.members, layout.sides, len(layout.members)
    # `shrinkage` is what each row's last turn took off its entries: its dual, in the units of the point.
    slots, weights, shrinkage = np.empty(n_slots), np.empty(n_slots), np.empty(n_slots)
    for slot in range(n_slots):
        weights[slot] = metric[members[slot]]
        shrinkage[slot] = duals[members[slot], sides[slot]] / weights[slot]
        point[members[slot]] -= shrinkage[slot]
    sweeps, moved = 0, np.inf
    while sweeps < (_MAX_SWEEPS if penalty.strong else 1) and moved > error**2:
        sweeps, moved = sweeps + 1, 0.0
        for row in range(len(layout.mains)):
            low, high = unsigned(layout.starts[row]), unsigned(layout.starts[row + 1])
            for slot in range(low, high):
                slots[slot] = point[unsigned(members[slot])] + shrinkage[slot]
            row_term_prox(of_row(penalty, layout.factors[row]), slots[low:high], weights[low:high])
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


@inner
def _share_lambda(
    penalty: Penalty, layout: Layout, metric: np.ndarray, point: np.ndarray, duals: np.ndarray, error: float
) -> int:
    """With r = 1 a row's dual is the share α of λ₁ that shrinks its pairs, and not vᵢ.

    A row's turn is one Newton step on the α that makes its pairs weigh as much as its main effect.
    """
    n_rows, n_slots = len(layout.mains), len(layout.members)
    shares = np.zeros(n_rows + 1)  # The spare last place serves the variables with one end.
    pulls, softness = np.empty(n_slots), np.empty(n_slots)
    for slot in range(n_slots):
        e = unsigned(layout.members[slot])
        pulls[slot], softness[slot] = abs(point[e]) * metric[e], 1 / metric[e]
    for row in range(n_rows):
        shares[row] = duals[layout.mains[row], 0]

    sweeps, moved = 0, np.inf
    while sweeps < _MAX_SWEEPS and moved > error**2:
        sweeps, moved = sweeps + 1, 0.0
        for row in range(n_rows):
            first, lam, share = layout.starts[row], penalty.lam1 * layout.factors[row], shares[row]
            surplus, rate = (lam - share - pulls[first]) * softness[first], softness[first]
            for slot in range(unsigned(first + 1), unsigned(layout.starts[row + 1])):
                excess = pulls[slot] - share - shares[unsigned(layout.partners[slot])]
                weight = softness[slot] * (0.5 + np.copysign(0.5, excess))  # A branch would be mispredicted.
                surplus += excess * weight
                rate += weight
            shares[row] = min(max(share + surplus / rate, 0.0), lam)
            moved += rate * (shares[row] - share) ** 2

    for e in range(len(point)):
        if not layout.is_main[e]:
            point[e] = soft(point[e], (shares[layout.ends[e, 0]] + shares[layout.ends[e, 1]]) / metric[e])
    for row in range(n_rows):
        main, lam = layout.mains[row], penalty.lam1 * layout.factors[row]
        point[main] = soft(point[main], (lam - shares[row]) / metric[main])
        duals[main, 0] = shares[row]
    return sweeps


@inner
def _agree_on_norms(
    penalty: Penalty, layout: Layout, metric: np.ndarray, point: np.ndarray, duals: np.ndarray, error: float
) -> int:
    """With q = 2 a row's dual is its stiffness λ₁/norm, by which it scales its entries down.

    A row's turn is one Newton step on the norm that its entries then have, as in `euclidean.prox`. A row at
    zero keeps a tiny norm, since its ratio to its partners' decides which of them bears their pair.
    """
    n_rows, n_slots = len(layout.mains), len(layout.members)
    members, partners, starts = layout.members, layout.partners, layout.starts
    pulls, weights = np.empty(n_slots), np.empty(n_slots)
    for slot in range(n_slots):
        e = unsigned(members[slot])
        pulls[slot], weights[slot] = point[e] * metric[e], metric[e]
    norms, floors, stiffness = np.empty(n_rows), np.empty(n_rows), np.zeros(n_rows + 1)
    for row in range(n_rows):
        main, lam = layout.mains[row], penalty.lam1 * layout.factors[row]
        floors[row] = (
            _FLOOR * error / np.sqrt(metric[main] * n_rows) + _LEAST_FLOOR * penalty.lam1 / metric[main]
        )
        norm = lam / (duals[main, 0] or metric[main])
        norms[row] = max(norm, floors[row])
        stiffness[row] = lam / norms[row]

    sweeps, moved = 0, np.inf
    while sweeps < _MAX_SWEEPS and moved > error**2:
        sweeps, moved = sweeps + 1, 0.0
        for row in range(n_rows):
            lam, norm, squares, rate = penalty.lam1 * layout.factors[row], norms[row], 0.0, 0.0
            for slot in range(unsigned(starts[row]), unsigned(starts[row + 1])):
                weight = weights[slot] + stiffness[unsigned(partners[slot])]
                inverse = 1 / (norm * weight + lam)
                square = (pulls[slot] * inverse) ** 2
                squares += square
                rate += square * weight * inverse
            step = (np.sqrt(squares) - 1) * squares / rate if rate > 0 else -norm
            norms[row] = max(norm + step, _FASTEST_FALL * norm, floors[row])
            stiffness[row] = lam / norms[row]
            moved += weights[starts[row]] * (norms[row] - norm) ** 2

    for row in range(n_rows):
        duals[layout.mains[row], 0] = stiffness[row]
        if norms[row] == floors[row] and stiffness[row] > 0:
            stiffness[row] = np.inf
    for e in range(len(point)):
        point[e] *= metric[e] / (metric[e] + stiffness[layout.ends[e, 0]] + stiffness[layout.ends[e, 1]])
    return sweeps

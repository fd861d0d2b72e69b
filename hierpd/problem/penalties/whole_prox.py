"""The prox of the whole penalty on a working set, in a diagonal metric.

Under strong hierarchy a pair lies in two rows, so the rows take turns at their prox until they agree. That is
Dykstra's method: block coordinate ascent on the dual. Its `duals` carry over from call to call.
"""

import numpy as np

from hierpd.problem.jit import inner, unsigned
from hierpd.problem.penalties import MAX_L1, Penalty, of_row, row_term_prox
from hierpd.problem.penalties.thresholds import soft
from hierpd.problem.support import Layout

_MAX_SWEEPS = 20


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
    """With r = 1 a row's dual is one number: the share α of λ₁ that shrinks its pairs, and not vᵢ.

    A row's turn is one Newton step on the α that makes its pairs weigh as much as its main effect.
    """
    n_rows, n_slots = len(layout.mains), len(layout.members)
    shares = np.zeros(n_rows + 1)  # NO_ROW, which is -1, finds the spare last place.
    pulls, softness, others = np.empty(n_slots), np.empty(n_slots), np.empty(n_slots, np.int64)
    for slot in range(n_slots):
        e = layout.members[slot]
        pulls[slot], softness[slot] = abs(point[e]) * metric[e], 1 / metric[e]
        others[slot] = layout.ends[e, 1 - layout.sides[slot]]
    for row in range(n_rows):
        shares[row] = duals[layout.mains[row], 0]

    sweeps, moved = 0, np.inf
    while sweeps < _MAX_SWEEPS and moved > error**2:
        sweeps, moved = sweeps + 1, 0.0
        for row in range(n_rows):
            first, lam, share = layout.starts[row], penalty.lam1 * layout.factors[row], shares[row]
            surplus, rate = (lam - share - pulls[first]) * softness[first], softness[first]
            for slot in range(first + 1, layout.starts[row + 1]):
                excess = pulls[slot] - share - shares[others[slot]]
                surplus += max(excess, 0.0) * softness[slot]
                rate += (excess > 0) * softness[slot]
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

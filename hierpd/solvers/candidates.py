"""Chooses the next working set from a certified point."""

from typing import NamedTuple

import numpy as np

from hierpd.problem.certificate import Certificate
from hierpd.problem.gradient import Gradient
from hierpd.problem.penalties import Penalty
from hierpd.problem.problem import Point, Problem
from hierpd.problem.support import key_of
from hierpd.problem.terms import MAIN
from hierpd.runtime.jit import inner, kernel

_LEAST_MARGIN, _MAX_MARGIN, _MARGIN_FOR_ROWS = 0.02, 0.15, 0.03
"""Terms within a margin of entering are taken along, as they often enter once the others have moved. It
follows the distance from the optimum between the first two bounds. Whole rows have too many such pairs."""
_SPARE_TERMS, _PER_VIOLATOR, _PER_VIOLATOR_WITH_FRESH_HESSIAN = 10, 2.0, 0.75
"""New terms stay in proportion to those that want to enter. Where each round builds its Hessian anew, a term
too many costs more."""
_SETTLED = 0.1
"""With a dual norm this near 1, the next subproblem is likely to hold every term of the optimum."""
_FIRST_IN_LINE = 1e100
"""The pull of a row that is in already, where the others wait their turn as wholes."""


class Selection(NamedTuple):
    keys: np.ndarray
    is_settled: bool
    """So few others want to enter that these are likely to hold every term of the optimum."""
    is_cut: bool
    """Some candidates found no room."""


def next_keys(
    problem: Problem, point: Point, certificate: Certificate, penalty: Penalty, room: int, inflation: float
) -> Selection:
    """The non-zero terms, up to `room` of the most promising others, and the main effects of their rows.

    The round aims at `inflation` times λ.
    """
    n_features, kept = problem.design.n_features, point.support.keys[point.values != 0]
    prices, tension = penalty.lam1 * problem.row_factors, certificate.tension
    widest = _MARGIN_FOR_ROWS if penalty.rows_enter_whole else _MAX_MARGIN
    nearly = 1 - min(widest, _LEAST_MARGIN + certificate.dual_norm - 1)
    if penalty.rows_enter_whole:  # No count of terms holds these back, so the λ in hand must.
        prices, tension, penalty = inflation * prices, tension / inflation, penalty.scaled(inflation)
    keys, merit = _candidates(
        certificate.gradient,
        tension.copy(),
        kept,
        prices,
        penalty,
        penalty.mains_pay_for_pairs,
        penalty.rows_enter_whole,
        nearly,
        n_features,
    )
    if not penalty.rows_enter_whole:
        per_violator = _PER_VIOLATOR if problem.loss.is_quadratic else _PER_VIOLATOR_WITH_FRESH_HESSIAN
        room = min(room, _SPARE_TERMS + int(per_violator * np.count_nonzero(merit > 1)))
    if is_cut := len(keys) > room:
        order = np.argpartition(-merit, room)
        keys = keys[merit >= merit[order[room]]] if penalty.rows_enter_whole else keys[order[:room]]
    keys = _with_mains(np.concatenate([kept, keys]), len(tension), n_features, penalty.strong)
    keys.sort()
    return Selection(keys, certificate.dual_norm < 1 + _SETTLED, is_cut)


@kernel
def _candidates(
    gradient: Gradient,
    pull: np.ndarray,
    kept: np.ndarray,
    prices: np.ndarray,
    penalty: Penalty,
    mains_pay: bool,
    by_rows: bool,
    nearly: float,
    n_features: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Keys that are not in `kept`, each with the product of its own pull and that of its rows.

    `pull` starts as the rows' tension, and is overwritten.
    """
    main, starts = gradient.main, np.zeros(len(gradient.main) + 1, np.int64)
    for key in kept:
        row = key // (n_features + 1)
        starts[row + 1] += 1
        pull[row] = _FIRST_IN_LINE if by_rows else max(pull[row], 1.0)
    for row in range(len(main)):
        starts[row + 1] += starts[row]
        pull[row] = pull[row] if prices[row] > 0 else max(pull[row], 1.0)

    keys = np.empty(len(main) + 2 * len(gradient.pair), np.int64)
    merit, count = np.empty(len(keys)), 0
    for row in range(len(main)):
        key = key_of(row, MAIN, n_features)
        if main[row] > nearly * prices[row] and not _holds(kept, starts[row], starts[row + 1], key):
            keys[count], merit[count] = key, pull[row] * (1.0 if by_rows else main[row] / prices[row])
            count += 1
    for t in range(len(gradient.pair)):
        i, j = gradient.first[t], gradient.second[t]
        for side in range(1 if penalty.strong or i == j else 2):
            row, other = (j, i) if side else (i, j)
            partner = other if penalty.strong else row
            bonus, price = (main[row] + main[partner]) / 2, (prices[row] + prices[partner]) / 2
            strength = (gradient.pair[t] + mains_pay * bonus) / (penalty.lam2 + mains_pay * price)
            row_pull = min(pull[i], pull[j]) if penalty.strong else pull[row]
            if strength > nearly and row_pull > 1 - _MAX_MARGIN:
                key = key_of(row, other % n_features, n_features)
                if not _holds(kept, starts[row], starts[row + 1], key):
                    waits_for_row = by_rows and row_pull < _FIRST_IN_LINE
                    keys[count], merit[count] = key, row_pull * (1.0 if waits_for_row else strength)
                    count += 1
    return keys[:count], merit[:count]


@inner
def _holds(keys: np.ndarray, low: int, high: int, key: int) -> bool:
    while low < high:
        middle = (low + high) // 2
        if keys[middle] == key:
            return True
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return False


@kernel
def _with_mains(keys: np.ndarray, n_rows: int, n_features: int, strong: bool) -> np.ndarray:
    used, result, count = np.zeros(n_rows, np.bool_), np.empty(3 * len(keys), np.int64), 0
    for key in keys:
        row, feature = key // (n_features + 1), key % (n_features + 1) - 1
        used[row] = True
        if feature != MAIN:
            used[row - row % n_features + feature] |= strong
            result[count] = key
            count += 1
    for row in range(n_rows):
        if used[row]:
            result[count] = key_of(row, MAIN, n_features)
            count += 1
    return result[:count]

"""Chooses the next working set from a certified point."""

import numpy as np

from hierpd.problem.penalties.penalty import Lambdas
from hierpd.problem.penalties.rows.gradient import Gradient
from hierpd.problem.penalties.rows.row_norm import RowNorm
from hierpd.problem.penalties.rows.support import key_of, with_mains
from hierpd.problem.problem import Problem
from hierpd.problem.terms import MAIN
from hierpd.runtime.jit import inner, kernel

_MIN_ROOM = 64
"""New terms that a round may always take in. Beyond that the working set at most doubles."""
_LEAST_MARGIN, _MAX_MARGIN, _MARGIN_FOR_ROWS = 0.02, 0.15, 0.03
"""Terms within a margin of entering are taken along, as they often enter once the others have moved. It
follows the distance from the optimum between the first two bounds. Whole rows have too many such pairs."""
_SPARE_TERMS, _PER_VIOLATOR, _PER_VIOLATOR_WITH_FRESH_HESSIAN = 10, 2.0, 0.75
"""New terms stay in proportion to those that want to enter. Where each round builds its Hessian anew, a term
too many costs more."""
_ROOM_FOR_ROWS = 3
"""The room is so many times larger where rows enter whole, each with hundreds of pairs."""
_PAIRS_PER_PLACE, _MOST_PLACES = 1000, 2000
"""There it also has a place for every so many pairs, as a round then costs less than a full gradient."""
_ACTIVE = 1e100
"""Stands for the dual norm of a row that is in already, where the others wait their turn as wholes."""


def next_keys(
    problem: Problem,
    norm: RowNorm,
    strong: bool,
    kept: np.ndarray,
    gradient: Gradient,
    dual_norms: np.ndarray,
    lams: Lambdas,
    effort: int,
) -> np.ndarray:
    """The `kept` terms, the most promising others, and the main effects of their rows."""
    n_features, whole = problem.design.n_features, norm.rows_enter_whole
    margin = min(_MARGIN_FOR_ROWS if whole else _MAX_MARGIN, _LEAST_MARGIN + dual_norms.max(initial=1.0) - 1)
    prices = lams.lam1 / norm.main_dual * problem.row_factors
    keys, merit = _candidates(
        gradient,
        dual_norms.copy(),
        kept,
        prices,
        lams.lam2,
        strong,
        norm.mains_pay_for_pairs,
        whole,
        1 - margin,
        n_features,
    )
    room = max(_MIN_ROOM, len(kept))
    if whole:
        room = _ROOM_FOR_ROWS * max(room, min(problem.n_possible_terms // _PAIRS_PER_PLACE, _MOST_PLACES))
        # Each kind has the room to itself, or pairs that never enter could keep a row waiting for ever.
        is_active = merit > _ACTIVE / 2
        chosen = [_best(keys[kind], merit[kind], effort * room) for kind in (is_active, ~is_active)]
    else:
        per_violator = _PER_VIOLATOR if problem.loss.is_quadratic else _PER_VIOLATOR_WITH_FRESH_HESSIAN
        room = min(effort * room, _SPARE_TERMS + int(per_violator * np.count_nonzero(merit > 1)))
        chosen = [keys if len(keys) <= room else keys[np.argpartition(-merit, room)[:room]]]
    keys = with_mains(np.concatenate([kept, *chosen]), len(prices), n_features, strong)
    keys.sort()
    return keys


def _best(keys: np.ndarray, merit: np.ndarray, room: int) -> np.ndarray:
    """The pairs of a waiting row have the same merit, and are never parted."""
    return keys if len(keys) <= room else keys[merit >= np.partition(merit, -room)[-room]]


@kernel
def _candidates(
    gradient: Gradient,
    dual_norms: np.ndarray,
    kept: np.ndarray,
    prices: np.ndarray,
    lam2: float,
    strong: bool,
    mains_pay: bool,
    by_rows: bool,
    nearly: float,
    n_features: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Keys that are not in `kept`, each with its own strength times the dual norm of its rows.

    `dual_norms` is overwritten.
    """
    main, starts = gradient.main, np.zeros(len(gradient.main) + 1, np.int64)
    for key in kept:
        row = key // (n_features + 1)
        starts[row + 1] += 1
        dual_norms[row] = _ACTIVE if by_rows else max(dual_norms[row], 1.0)
    for row in range(len(main)):
        starts[row + 1] += starts[row]
        dual_norms[row] = dual_norms[row] if prices[row] > 0 else max(dual_norms[row], 1.0)

    keys = np.empty(len(main) + 2 * len(gradient.pair), np.int64)
    merit, count = np.empty(len(keys)), 0
    for row in range(len(main)):
        key = key_of(row, MAIN, n_features)
        if main[row] > nearly * prices[row] and not _holds(kept, starts[row], starts[row + 1], key):
            keys[count], merit[count] = key, dual_norms[row] * (1.0 if by_rows else main[row] / prices[row])
            count += 1
    for t in range(len(gradient.pair)):
        i, j = gradient.first[t], gradient.second[t]
        for side in range(1 if strong or i == j else 2):
            row, other = (j, i) if side else (i, j)
            partner = other if strong else row
            bonus, price = (main[row] + main[partner]) / 2, (prices[row] + prices[partner]) / 2
            strength = (gradient.pair[t] + mains_pay * bonus) / (lam2 + mains_pay * price)
            of_rows = min(dual_norms[i], dual_norms[j]) if strong else dual_norms[row]
            if strength > nearly and of_rows > 1 - _MAX_MARGIN:
                key = key_of(row, other % n_features, n_features)
                if not _holds(kept, starts[row], starts[row + 1], key):
                    waits_for_row = by_rows and of_rows < _ACTIVE
                    keys[count], merit[count] = key, of_rows * (1.0 if waits_for_row else strength)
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

"""Chooses the next working set from a certified point."""

import numpy as np

from hierpd.problem.certificate import Certificate
from hierpd.problem.gradient import Gradient
from hierpd.problem.jit import inner, kernel
from hierpd.problem.penalties import Penalty
from hierpd.problem.problem import Point
from hierpd.problem.support import key_of
from hierpd.problem.terms import MAIN

_NEARLY = 0.85
"""Terms this close to entering are taken along, as they often enter once the others have moved."""


def next_keys(
    point: Point, certificate: Certificate, penalty: Penalty, n_features: int, room: int
) -> np.ndarray:
    """The non-zero terms, up to `room` of the most promising others, and the main effects of their rows."""
    (own, larger), unit = penalty.screening_rule()
    kept = point.support.keys[point.values != 0]
    keys, merit = _candidates(
        certificate.gradient, certificate.tension, kept, penalty, own, larger, unit, n_features
    )
    if len(keys) > room:
        keys = keys[np.argpartition(-merit, room)[:room]]
    keys = _with_mains(np.concatenate([kept, keys]), len(certificate.tension), n_features, penalty.strong)
    keys.sort()
    return keys


@kernel
def _candidates(
    gradient: Gradient,
    tension: np.ndarray,
    kept: np.ndarray,
    penalty: Penalty,
    own: float,
    larger: float,
    unit: float,
    n_features: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Keys that are not in `kept`, each with the product of its own pull and the tension of its rows."""
    main, pull = gradient.main, tension.copy()
    starts = np.zeros(len(main) + 1, np.int64)
    for key in kept:
        row = key // (n_features + 1)
        starts[row + 1] += 1
        pull[row] = max(pull[row], 1.0)
    for row in range(len(main)):
        starts[row + 1] += starts[row]

    keys = np.empty(len(main) + 2 * len(gradient.pair), np.int64)
    merit, count = np.empty(len(keys)), 0
    for row in range(len(main)):
        key = key_of(row, MAIN, n_features)
        if main[row] > _NEARLY * penalty.lam1 and not _holds(kept, starts[row], starts[row + 1], key):
            keys[count], merit[count] = key, main[row] / penalty.lam1 * pull[row]
            count += 1
    for t in range(len(gradient.pair)):
        i, j = gradient.first[t], gradient.second[t]
        for side in range(1 if penalty.strong or i == j else 2):
            row, other = (j, i) if side else (i, j)
            strength = (gradient.pair[t] + own * (main[i] + main[j]) + larger * main[row]) / unit
            row_pull = min(pull[i], pull[j]) if penalty.strong else pull[row]
            if strength > _NEARLY and row_pull > _NEARLY:
                key = key_of(row, other % n_features, n_features)
                if not _holds(kept, starts[row], starts[row + 1], key):
                    keys[count], merit[count] = key, strength * row_pull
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

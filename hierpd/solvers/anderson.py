"""Safeguarded Anderson acceleration of a fixed-point iteration.

The next state is the combination of the latest images whose residuals combine to the least norm. It costs no
gradient. Where it makes the residual grow, the plain iterate is taken instead and the memory is cleared.
"""

from typing import NamedTuple

import numpy as np

from hierpd.runtime.jit import inner
from hierpd.solvers.cholesky import back_substitute, forward_substitute

_MEMORY = 16
_TOLERATED_GROWTH = 1.5
"""Of the squared residual. Extrapolation often raises it a little on the way to a large fall."""
_RIDGE = 1e-9
"""Relative. It bounds the weights where the remembered differences are nearly dependent."""
_SEEN, _SQUARED_RESIDUAL = range(2)


class Anderson(NamedTuple):
    unit: np.ndarray
    """Residuals are multiplied by this, which gives the norm in which the iteration contracts."""
    last_image: np.ndarray
    last_residual: np.ndarray
    image_changes: np.ndarray
    residual_changes: np.ndarray
    products: np.ndarray
    """Of the residual changes with each other, and in the last row with the latest residual."""
    status: np.ndarray

    @classmethod
    def fresh(cls, unit: np.ndarray) -> "Anderson":
        size = len(unit)
        changes = np.empty((_MEMORY, size)), np.empty((_MEMORY, size))
        return cls(
            unit, np.zeros(size), np.zeros(size), *changes, np.zeros((_MEMORY + 1, _MEMORY)), np.zeros(2)
        )


@inner
def accelerate(memory: Anderson, state: np.ndarray, image: np.ndarray) -> float:
    """Replaces `state`, which the iteration maps to `image`, by the next one. Returns its residual's norm."""
    seen, squared = int(memory.status[_SEEN]), 0.0
    for e in range(len(state)):
        squared += ((image[e] - state[e]) * memory.unit[e]) ** 2
    if seen > 1 and not squared <= _TOLERATED_GROWTH * memory.status[_SQUARED_RESIDUAL]:
        for e in range(len(state)):
            state[e] = memory.last_image[e]
        memory.status[_SEEN] = 0
        return np.inf
    memory.status[_SEEN], memory.status[_SQUARED_RESIDUAL] = seen + 1, squared

    newest, count = (seen - 1) % _MEMORY, min(seen, _MEMORY)
    for e in range(len(state)):
        residual = (image[e] - state[e]) * memory.unit[e]
        memory.residual_changes[newest, e] = residual - memory.last_residual[e]
        memory.image_changes[newest, e] = image[e] - memory.last_image[e]
        memory.last_residual[e], memory.last_image[e], state[e] = residual, image[e], image[e]
    changes, products = memory.residual_changes, memory.products
    for k in range(count):
        with_newest, with_residual = 0.0, 0.0
        for e in range(len(state)):
            with_newest += changes[k, e] * changes[newest, e]
            with_residual += changes[k, e] * memory.last_residual[e]
        products[k, newest], products[newest, k], products[_MEMORY, k] = (
            with_newest,
            with_newest,
            with_residual,
        )
    weights = _least_squares(products, count, squared)
    for k in range(count):
        weight = weights[k]
        for e in range(len(state)):
            state[e] -= weight * memory.image_changes[k, e]
    return np.sqrt(squared)


@inner
def _least_squares(products: np.ndarray, count: int, squared_residual: float) -> np.ndarray:
    factor, weights = np.empty((_MEMORY, _MEMORY)), products[_MEMORY].copy()
    for i in range(count):
        for j in range(i, count):
            total = products[i, j]
            for k in range(i):
                total -= factor[k, i] * factor[k, j]
            if j == i:
                factor[i, i] = np.sqrt(
                    max(total, 0.0) + _RIDGE * (products[i, i] + squared_residual) + 1e-300
                )
            else:
                factor[i, j] = total / factor[i, i]
    forward_substitute(factor, count, weights)
    back_substitute(factor, count, weights, weights)
    return weights

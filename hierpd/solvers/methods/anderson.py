"""Safeguarded Anderson acceleration of a fixed-point iteration.

The next state is the combination of the latest images whose residuals combine to the least norm. It costs no
gradient. Where it makes the residual grow, the plain iterate is taken instead and the memory is cleared.
"""

import math

import numpy as np

from hierpd.runtime.jit import inner, kernel
from hierpd.solvers.methods.cholesky import back_substitute, forward_substitute

_MEMORY = 16
_TOLERATED_GROWTH = 1.5
"""Of the squared residual. Extrapolation often raises it a little on the way to a large fall."""
_RIDGE = 1e-9
"""Relative. It bounds the weights where the remembered differences are nearly dependent."""


class Anderson:
    def __init__(self, unit: np.ndarray) -> None:
        """Residuals are multiplied by `unit`, which gives the norm in which the iteration contracts."""
        self._unit, self._n_seen, self._squared_residual = unit, 0, 0.0
        self._last_image, self._last_residual = np.zeros((2, len(unit)))
        self._image_changes, self._residual_changes = np.empty((2, _MEMORY, len(unit)))
        self._products = np.zeros((_MEMORY + 1, _MEMORY))
        """Of the residual changes with each other, and in the last row with the latest residual."""

    def next_state(self, state: np.ndarray, image: np.ndarray) -> tuple[np.ndarray, float]:
        """After `state`, which the iteration maps to `image`. Also the norm of that state's residual."""
        residual = (image - state) * self._unit
        squared = float(residual.dot(residual))
        if self._n_seen > 1 and not squared <= _TOLERATED_GROWTH * self._squared_residual:
            self._n_seen = 0
            return self._last_image, math.inf
        newest = (self._n_seen - 1) % _MEMORY
        np.subtract(image, self._last_image, self._image_changes[newest])
        np.subtract(residual, self._last_residual, self._residual_changes[newest])
        count = min(self._n_seen, _MEMORY)
        weights = _weights(self._residual_changes, residual, self._products, newest, count, squared)
        self._last_image, self._last_residual = image, residual
        self._n_seen, self._squared_residual = self._n_seen + 1, squared
        return image - weights[:count].dot(self._image_changes[:count]), math.sqrt(squared)


@kernel
def _weights(
    changes: np.ndarray, residual: np.ndarray, products: np.ndarray, newest: int, count: int, squared: float
) -> np.ndarray:
    """Of the first `count` changes, whose combination is then nearest to the residual."""
    for k in range(count):
        with_newest, with_residual = 0.0, 0.0
        for e in range(len(residual)):
            with_newest += changes[k, e] * changes[newest, e]
            with_residual += changes[k, e] * residual[e]
        products[k, newest] = products[newest, k] = with_newest
        products[_MEMORY, k] = with_residual
    return _least_squares(products, count, squared)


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

"""Rough χ² values for all products at once, without forming any. They only decide what is looked at."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hierpd.inference.regression import Regression

_CHUNK_CELLS = 2**17
_LEAST_CHUNK_ROWS = 512
_TINY = np.finfo(float).tiny


class Screened(NamedTuple):
    """Both are (variables, variables)."""

    strength: np.ndarray
    """The sum of the products' squared z-values. It is too small where the fit explains much of them."""
    size: np.ndarray


def screen_products(
    fit: Regression, residual: np.ndarray, reach: Sequence[int], orders: Sequence[int]
) -> list[Screened]:
    """For each of `orders`, from each variable's functions up to its `reach`."""
    variables = fit.sample.variables
    sizes = [variable.size(order) for variable, order in zip(variables, reach, strict=True)]
    functions = [variable.functions[:size] for variable, size in zip(variables, sizes, strict=True)]
    step = max(_CHUNK_CELLS // sum(sizes), _LEAST_CHUNK_ROWS)
    squared_z = np.zeros((sum(sizes), sum(sizes)))
    for slopes, variances in zip(residual[fit.free_outputs], fit.variances[fit.free_outputs], strict=True):
        scores, information = np.zeros((2, *squared_z.shape))
        for start in range(0, len(slopes), step):
            rows = slice(start, start + step)
            chunk = np.concatenate([own[:, rows] for own in functions])
            scores += (chunk * slopes[rows]) @ chunk.T
            chunk *= chunk * np.sqrt(variances[rows])
            information += chunk @ chunk.T
        squared_z += np.square(scores) / (information + _TINY)

    own_orders = np.concatenate([v.orders[:size] for v, size in zip(variables, sizes, strict=True)])
    starts = np.cumsum(sizes) - sizes

    def by_pair(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.add.reduceat(values, starts, axis=0, dtype=float), starts, axis=1)

    within = [np.outer(own_orders, own_orders) <= order for order in orders]
    return [Screened(by_pair(squared_z * mask), by_pair(mask)) for mask in within]


def screen_lines(fit: Regression, residual: np.ndarray) -> Screened:
    """Of the plain products alone."""
    return screen_products(fit, residual, [1] * len(fit.sample.variables), [1])[0]

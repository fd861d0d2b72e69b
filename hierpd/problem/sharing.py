"""The search for the weights by which the rows of strong q = 2 share out the load of their pairs."""

import math
from typing import NamedTuple

import numpy as np

from hierpd.problem.gradient import Gradient
from hierpd.problem.penalties import Penalty, row_values
from hierpd.problem.penalties.euclidean import balanced_tension
from hierpd.problem.problem import Point, Problem

_LIGHTEST_HINT = 1e-4
"""A row that had room may be loaded now, and should not have far to come back."""
_TINY_ROW = 1e-4
"""As a share of the largest."""
_LIGHTNESS = 1e-3
"""A row at zero starts with a weight that shifts no more than this share of `enough` to its partners."""
_EXACT = 1e-13


class Sharing(NamedTuple):
    """What is known of the weights beforehand, and how good they have to be."""

    earlier: np.ndarray | None = None
    """The weights of an earlier certificate."""
    proposed: np.ndarray | None = None
    """The solver's weights for the rows of the point."""
    enough: float = 0.0
    """A bound on the dual norm that exceeds 1 by no more than this need not be improved."""


class Balancer:
    """Bounds the dual norm at one point. A second gradient there goes on from the weights of the first."""

    def __init__(self, problem: Problem, penalty: Penalty, point: Point, sharing: Sharing) -> None:
        self._prices, self._lam2 = penalty.lam1 * problem.row_factors, penalty.lam2
        # Zero counts as the solution only if nothing at all pulls on it, whatever the tolerance.
        self._enough = max(sharing.enough, _EXACT) if point.values.any() else _EXACT
        self._earlier = np.ones(len(self._prices)) if sharing.earlier is None else sharing.earlier
        factors, rows = problem.row_factors, point.support.rows
        sizes, proposed = np.zeros((2, len(factors)))
        sizes[rows] = row_values(penalty.kind, point.support.layout, point.values)
        sizes /= np.where(factors > 0, factors, 1)
        self._starts = [self._with_light_zeros(sizes)]
        if sharing.proposed is not None:
            proposed[rows] = sharing.proposed
            self._starts.insert(0, self._with_light_zeros(proposed))
        # A tiny row may be on its way to zero, and then its size means nothing.
        if (is_tiny := (sizes > 0) & (sizes < _TINY_ROW * sizes.max())).any():
            self._starts.append(self._with_light_zeros(np.where(is_tiny, 0.0, sizes)))

    def tension(self, gradient: Gradient) -> tuple[np.ndarray, np.ndarray]:
        """The lowest that any start leads to, with its weights."""
        results = []
        for weights in self._starts:
            tension = balanced_tension(gradient, self._prices, self._lam2, weights, self._enough)
            results.append((tension, weights))
            if tension.max() <= 1 + self._enough:
                break
        return min(results, key=lambda result: np.nan_to_num(result[0].max(), nan=math.inf))

    def _with_light_zeros(self, sizes: np.ndarray) -> np.ndarray:
        sizes, is_zero = sizes / (sizes.max() or 1.0), sizes == 0
        ratios = np.maximum(self._earlier / self._earlier[is_zero].max(initial=1e-280), _LIGHTEST_HINT)
        heaviest = _LIGHTNESS * min(self._enough, 1.0) * sizes[~is_zero].min(initial=1.0)
        return np.where(is_zero, heaviest * ratios, sizes).clip(1e-260)

"""A full gradient, of which only the strongest groups are kept.

A group's strength is the norm of its columns' products with the residual, divided by its weight. A group at
zero belongs there as long as its strength is at most λ.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hierpd.problem.designs.design import Pairs
from hierpd.runtime.deadline import check_deadline
from hierpd.solvers.latent.groups import Groups, group_keys
from hierpd.solvers.latent.level_scan import LevelScan
from hierpd.solvers.latent.product_scan import ProductScan
from hierpd.solvers.latent.variables import Variables

_LOOKAHEAD = 0.7
"""A scan keeps groups down to this share of λ, to serve the next λ of a path as well."""
_MIN_CAPACITY, _CAPACITY_PER_MEMBER = 500, 3


class Scan(NamedTuple):
    residual: np.ndarray
    keys: np.ndarray
    bounds: np.ndarray
    """Upper bounds on those groups' strengths, exact but for the errors of single precision."""
    floor: float
    """No group that was left out is stronger than this."""

    def strongest_outside(self, groups: Groups) -> float:
        return float(self.bounds[~groups.has(self.keys)].max(initial=self.floor))


class Scanner:
    def __init__(self, variables: Variables, n_outputs: int) -> None:
        self._variables, self._n_outputs = variables, n_outputs
        self._products, self._levels = ProductScan(variables), LevelScan(variables)
        self._inverse_shares = 1 / variables.shares
        self._penalised = np.flatnonzero(variables.costs)
        self._least_cost = float(variables.costs[self._penalised].min(initial=1.0))
        first, second = variables.listed_pairs
        order = np.lexsort((first, second))
        self._listed_pairs = first[order], second[order]
        self._listed = Groups(variables, 1, group_keys(variables, 1, 0, *self._listed_pairs))

    def scan(self, residual: np.ndarray, lam: float, n_members: int) -> Scan:
        """Keep the groups that matter at λ, but no more than a few times a working set of this size."""
        capacity = _MIN_CAPACITY + _CAPACITY_PER_MEMBER * n_members
        floor, keys, bounds, count = np.array([_LOOKAHEAD * lam]), [], [], 0
        for output, own_residual in enumerate(residual):
            for first, second, strengths in self._blocks(own_residual, floor):
                check_deadline()
                strong = strengths > floor[0]
                keys.append(
                    group_keys(self._variables, self._n_outputs, output, first[strong], second[strong])
                )
                bounds.append(strengths[strong])
                count += len(keys[-1])
                if count > 2 * capacity:
                    all_keys, all_bounds = np.concatenate(keys), np.concatenate(bounds)
                    kept = np.argpartition(-all_bounds, capacity - 1)[:capacity]
                    keys, bounds, count = [all_keys[kept]], [all_bounds[kept]], capacity
                    floor[0] = bounds[0].min()
        return Scan(residual, np.concatenate(keys), np.concatenate(bounds), float(floor[0]))

    def strongest_main(self, residual: np.ndarray) -> float:
        return max(float(next(self._blocks(own, np.zeros(1)))[2].max(initial=0.0)) for own in residual)

    def drift(self, scan: Scan, residual: np.ndarray) -> float:
        """The most by which any group's strength can have grown since the scan.

        In the rows' weights, every group's columns have a Frobenius norm of at most √(total weight).
        """
        distance = np.sqrt((np.square(residual - scan.residual) @ self._inverse_shares).max())
        return float(distance) / self._least_cost

    def _blocks(self, residual: np.ndarray, floor: np.ndarray) -> Iterator[Pairs]:
        variables = self._variables
        of_numbers, of_factors = (variables.numbers @ residual) ** 2, self._levels.mains(residual)
        penalised = self._penalised
        yield (
            penalised,
            penalised,
            np.sqrt(np.append(of_numbers, of_factors)[penalised]) / variables.costs[penalised],
        )
        yield from self._products.strong_pairs(residual, of_numbers, floor)
        yield from self._levels.pairs(residual, of_factors)
        if len(self._listed):
            yield *self._listed_pairs, self._listed.strengths(self._listed.correlate(residual[None]))

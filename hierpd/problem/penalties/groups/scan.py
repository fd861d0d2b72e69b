"""A full gradient, of which only the strongest groups are kept.

A group's strength is the norm of its columns' products with the residual, divided by its weight. A group at
zero belongs there as long as its strength is at most λ.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hierpd.problem.penalties.groups.group_set import GroupSet
from hierpd.problem.penalties.groups.kinds import Catalogue, Groups, Norms
from hierpd.problem.penalties.groups.level_scan import LevelScan
from hierpd.problem.penalties.groups.number_scan import NumberScan
from hierpd.runtime.deadline import check_deadline

_VARIABLES_TO_LIST, _ENTRIES_TO_LIST = 32, 2**26
"""With fewer of both, one pass over a list of all columns is quicker than the tiles."""


class Scan(NamedTuple):
    keys: np.ndarray
    bounds: np.ndarray
    """Upper bounds on those groups' strengths, exact but for the errors of single precision."""
    floor: float
    """No group that was left out is stronger than this."""


class Scanner:
    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue, variables = catalogue, catalogue.variables
        self._lists_all = (
            len(variables) <= _VARIABLES_TO_LIST
            and catalogue.most_columns() * variables.n_rows <= _ENTRIES_TO_LIST
        )
        first, second = variables.listed_pairs
        if self._lists_all:
            one, other = np.triu_indices(len(variables))
            exists = (one == other) | variables.is_hub[one] | variables.is_hub[other]
            first, second = np.append(first, one[exists]), np.append(second, other[exists])
        else:
            self._numbers = NumberScan(variables)
            self._levels = LevelScan(variables) if variables.factors else None
        self._listed = None
        if len(first):
            may_bend = variables.n_waves[first] + variables.n_waves[second] > 0
            outputs = np.arange(catalogue.n_outputs)[:, None]
            keys = [catalogue.keys(outputs, first, second, is_curved) for is_curved in (False, may_bend)]
            self._listed = GroupSet(catalogue, np.ravel(keys))
            self._listed.columns = self._listed.columns.for_many_products(single=False)

    def scan(self, residual: np.ndarray, least: float, capacity: int) -> Scan:
        """Keeps the groups that are stronger than `least`, or if there are too many, the strongest."""
        floor, keys, bounds = np.array([least]), [np.zeros(0, np.int64)], [np.zeros(0)]
        count = 0
        for some_keys, strengths in self._strengths(residual, floor):
            check_deadline()
            is_strong = strengths > floor[0]
            keys.append(some_keys[is_strong])
            bounds.append(strengths[is_strong])
            count += len(keys[-1])
            if count > 2 * capacity:
                all_keys, all_bounds = np.concatenate(keys), np.concatenate(bounds)
                kept = np.argpartition(-all_bounds, capacity - 1)[:capacity]
                keys, bounds, count = [all_keys[kept]], [all_bounds[kept]], capacity
                floor[0] = bounds[0].min()
        all_keys = np.concatenate(keys)
        order = all_keys.argsort()  # Sorted keys are looked up several times as fast.
        return Scan(all_keys[order], np.concatenate(bounds)[order], float(floor[0]))

    def strongest_number(self, residual: np.ndarray) -> float:
        """The largest strength of a number's line: a quick lower bound on that of all groups."""
        variables = self._catalogue.variables
        numbers = np.arange(variables.n_numbers)
        products = (residual @ variables.design.matrix)[:, variables.lines]
        weights = self._catalogue.weights(Groups(0, numbers, numbers, False))
        return float((np.abs(products) / weights).max(initial=0.0))

    def _strengths(self, residual: np.ndarray, floor: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The keys and strengths of at least the groups that top `floor[0]`, some at a time."""
        if self._lists_all:
            if self._listed:
                yield self._listed.group_keys, self._listed.strengths(residual)
            return
        for output, own_residual in enumerate(residual):
            for first, second, is_curved, norms in self._norms(own_residual, floor):
                if len(norms):
                    groups = Groups(output, first, second, is_curved)
                    yield self._catalogue.keys(*groups), norms / self._catalogue.weights(groups)
        if self._listed:
            is_pair = np.not_equal(*self._catalogue.groups(self._listed.group_keys)[1:3])
            yield self._listed.group_keys[is_pair], self._listed.strengths(residual)[is_pair]

    def _norms(self, residual: np.ndarray, floor: np.ndarray) -> Iterator[Norms]:
        variables = self._catalogue.variables
        squares = np.square(variables.design.features @ residual)
        of_lines, of_waves = squares[variables.lines], variables.sum_over_waves(squares)
        numbers, curves = np.arange(variables.n_numbers), np.flatnonzero(variables.n_waves)
        yield Norms(numbers, numbers, False, np.sqrt(of_lines))
        yield Norms(curves, curves, True, np.sqrt(of_waves[curves]))
        yield from self._numbers.strong_pairs(residual, of_lines, of_waves, floor)
        if self._levels:
            yield from self._levels.groups(residual, of_waves)

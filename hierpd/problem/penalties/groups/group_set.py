"""A working set of groups. Its variables are the total coefficients of their distinct columns."""

from functools import cached_property

import numpy as np

from hierpd.problem.penalties.groups.columns import GroupColumns
from hierpd.problem.penalties.groups.kinds import Catalogue
from hierpd.problem.penalties.groups.variables import ranges
from hierpd.problem.terms import Terms
from hierpd.runtime.jit import kernel, unsigned


class GroupSet:
    """Group g holds the columns members[starts[g]:starts[g + 1]]."""

    def __init__(self, catalogue: Catalogue, wanted: np.ndarray) -> None:
        """It has the `wanted` groups, and those whose columns they hold."""
        self._expansion = catalogue.expansion
        held, is_held = catalogue.held(catalogue.groups(wanted))
        keys = np.sort(held[is_held])
        self.group_keys = keys[keys != np.append(-1, keys[:-1])]  # np.unique takes several times as long.
        groups = catalogue.groups(self.group_keys)
        self.weights = catalogue.weights(groups)
        self.columns = GroupColumns(catalogue.variables, catalogue.n_outputs, groups, self.group_keys)
        self.keys, self.column_of = self.columns.keys, np.arange(len(self.columns))

        held, is_held = catalogue.held(groups)
        owners, own_sizes = self.group_keys.searchsorted(held[is_held]), self.columns.sizes
        self.members = ranges((own_sizes.cumsum() - own_sizes)[owners], own_sizes[owners])
        self.sizes = np.bincount(is_held.nonzero()[0], own_sizes[owners], len(self)).astype(np.int64)
        self.starts = np.append(0, self.sizes.cumsum())
        self.variances = np.zeros(len(self))
        """Of the last point that a method reached: see prox.py."""

    def __len__(self) -> int:
        return len(self.group_keys)

    def has(self, keys: np.ndarray) -> np.ndarray:
        """Whether each of these groups is in the set."""
        return self._keys_and_end[self.group_keys.searchsorted(keys)] == keys

    @cached_property
    def _keys_and_end(self) -> np.ndarray:
        return np.append(self.group_keys, -1)

    def are_used(self, values: np.ndarray) -> np.ndarray:
        """Whether each group has a share of the values, or owns a column whose value is not zero."""
        is_used = self.variances > 0
        is_used[np.arange(len(self)).repeat(self.columns.sizes)[values != 0]] = True
        return is_used

    def norms(self, by_column: np.ndarray) -> np.ndarray:
        """For each group, the norm of these numbers in its columns."""
        return _norms(self.starts, self.members, by_column)

    def column_sums(self, by_group: np.ndarray) -> np.ndarray:
        """For each column, the sum of these numbers over the groups that hold it."""
        return np.bincount(self.members, by_group.repeat(self.sizes), len(self.keys))

    def strengths(self, residual: np.ndarray) -> np.ndarray:
        """The λ under which each group would leave zero."""
        return self.norms(self.columns.correlate(residual)) / self.weights

    def terms(self, values: np.ndarray) -> Terms:
        return self._expansion.terms(self.columns.table, values)

    def constants(self, values: np.ndarray) -> np.ndarray:
        """What each output's scores have beside their `terms`."""
        return self._expansion.constants(self.columns.table, values, self.columns.n_outputs)


@kernel
def _norms(starts: np.ndarray, members: np.ndarray, by_column: np.ndarray) -> np.ndarray:
    norms = np.empty(len(starts) - 1)
    for g in range(len(norms)):
        square = 0.0
        for e in range(unsigned(starts[g]), unsigned(starts[g + 1])):
            square += by_column[unsigned(members[e])] ** 2
        norms[g] = np.sqrt(square)
    return norms

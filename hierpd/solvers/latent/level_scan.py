"""The strength of every pair that holds a factor, one factor at a time, from the level codes."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from hierpd.problem.designs.design import Pairs
from hierpd.runtime.jit import kernel, unsigned
from hierpd.solvers.latent.variables import Variables


class LevelScan:
    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self._rows_by_level = [np.argsort(factor.codes, kind="stable") for factor in variables.factors]
        self._level_ends = [np.cumsum(np.bincount(factor.codes + 1)) for factor in variables.factors]

    @cached_property
    def _numbers_by_row(self) -> np.ndarray:
        return np.ascontiguousarray(self._variables.numbers.T)

    @cached_property
    def _hub_numbers_by_row(self) -> np.ndarray:
        return np.ascontiguousarray(self._variables.numbers[: self._variables.n_hub_numbers].T)

    @cached_property
    def _levels_by_row(self) -> np.ndarray:
        codes = np.column_stack([factor.codes for factor in self._variables.factors])
        return (codes + self._variables.level_starts[:-1]).astype(np.uint32)

    def mains(self, residual: np.ndarray) -> np.ndarray:
        """‖Dᵀρ‖² for each factor."""
        return np.array([np.sum(np.bincount(f.codes, residual) ** 2) for f in self._variables.factors])

    def pairs(self, residual: np.ndarray, mains: np.ndarray) -> Iterator[Pairs]:
        """Blocks of pairs with their strengths. `mains` are those of `mains`."""
        variables = self._variables
        for place, (rows, ends) in enumerate(zip(self._rows_by_level, self._level_ends, strict=True)):
            variable, is_hub = variables.n_numbers + place, place < variables.n_hub_factors
            numbers = self._numbers_by_row if is_hub else self._hub_numbers_by_row
            if numbers.size:
                by_level = sparse.csr_array((residual[rows], rows, ends), shape=(len(ends) - 1, len(rows)))
                slopes = by_level @ numbers
                norms = np.sqrt((mains[place] + np.einsum("lj,lj->j", slopes, slopes)) / 2)
                yield self._weighed(np.arange(len(norms)), np.full(len(norms), variable), norms)
            if is_hub and variable + 1 < len(variables):
                norms = _cell_norms(
                    self._levels_by_row, variables.level_starts, place + 1, rows, ends, residual
                )
                yield self._weighed(
                    np.full(len(norms), variable), np.arange(variable + 1, len(variables)), norms
                )

    def _weighed(self, first: np.ndarray, second: np.ndarray, norms: np.ndarray) -> Pairs:
        return first, second, norms / self._variables.pair_costs(first, second)


@kernel
def _cell_norms(
    levels: np.ndarray,
    level_starts: np.ndarray,
    begin: int,
    rows: np.ndarray,
    ends: np.ndarray,
    residual: np.ndarray,
) -> np.ndarray:
    """The norm of the residual's sums over the cells of one factor with each factor from `begin` on.

    The factor's level a has the rows rows[ends[a]:ends[a + 1]]. Only one level's cells exist at a time.
    """
    low, high = unsigned(begin), unsigned(levels.shape[1])
    sums, squares = np.zeros(level_starts[-1]), np.zeros(levels.shape[1])
    for level in range(len(ends) - 1):
        own_rows = rows[ends[level] : ends[level + 1]]
        for row in own_rows:
            value = residual[row]
            for other in range(low, high):
                sums[levels[row, other]] += value
        # Collect and clear the sums by whichever is shorter: all cells, or the cells of each row.
        if len(sums) - level_starts[begin] < len(own_rows) * (levels.shape[1] - begin):
            for other in range(begin, levels.shape[1]):
                for cell in range(level_starts[other], level_starts[other + 1]):
                    squares[other] += sums[cell] ** 2
                    sums[cell] = 0.0
        else:
            for row in own_rows:
                for other in range(low, high):
                    squares[other] += sums[levels[row, other]] ** 2
                    sums[levels[row, other]] = 0.0
    return np.sqrt(squares[begin:])

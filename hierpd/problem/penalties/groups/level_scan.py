"""The gradient's norm in every group with a factor, from the level codes."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from hierpd.problem.penalties.groups.kinds import Norms
from hierpd.problem.penalties.groups.variables import Variables, ranges
from hierpd.runtime.jit import kernel, unsigned

_CHUNK_ENTRIES = 2**21


class LevelScan:
    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self._rows_by_level = np.array(
            [np.argsort(factor.codes, kind="stable") for factor in variables.factors]
        )
        self._ends = np.append(0, np.bincount(variables.all_levels.ravel()).cumsum())
        """Level a has the rows at ends[a]:ends[a + 1] of the flattened `_rows_by_level`."""

    def groups(self, residual: np.ndarray, of_waves: np.ndarray) -> Iterator[Norms]:
        """`of_waves` are the gradient's squared norms in each number's waves."""
        variables, rows = self._variables, self._rows_by_level.ravel()
        n_numbers, starts = variables.n_numbers, variables.level_starts
        by_level = sparse.csr_array((residual[rows], rows, self._ends), (starts[-1], len(residual)))
        of_factors = np.add.reduceat(np.add.reduceat(by_level.data, self._ends[:-1]) ** 2, starts[:-1])
        factors = np.arange(n_numbers, len(variables))
        yield Norms(factors, factors, False, np.sqrt(of_factors))

        n_hubs = int(variables.is_hub[n_numbers:].sum())
        width = max(_CHUNK_ENTRIES // (max(by_level.shape) * (1 + variables.n_waves.max())), 1)
        for left in range(0, n_numbers, width):
            numbers = np.arange(left, min(left + width, n_numbers))
            n_partners = len(factors) if variables.is_hub[left] else n_hubs
            partners = by_level if n_partners == len(factors) else by_level[: starts[n_partners]]
            if n_partners:
                yield from self._with_numbers(partners, numbers, of_factors[:n_partners], of_waves)

        for hub in range(min(n_hubs, len(factors) - 1)):
            ends = self._ends[starts[hub] : starts[hub + 1] + 1]
            norms = _cell_norms(variables.all_levels, starts, hub + 1, rows, ends, residual)
            yield Norms(np.full(len(norms), factors[hub]), factors[hub + 1 :], False, norms)

    def _with_numbers(
        self, by_level: sparse.csr_array, numbers: np.ndarray, of_factors: np.ndarray, of_waves: np.ndarray
    ) -> Iterator[Norms]:
        """The pairs and surfaces of these numbers with the first factors, whose levels are in `by_level`."""
        variables = self._variables
        sizes = 1 + variables.n_waves[numbers]
        functions, lines = (
            variables.design.features[ranges(variables.lines[numbers], sizes)],
            sizes.cumsum() - sizes,
        )
        squares = np.add.reduceat(
            np.square(by_level @ functions.T), variables.level_starts[: len(of_factors)]
        )
        first, second = np.meshgrid(numbers, variables.n_numbers + np.arange(len(of_factors)))
        may_pair = variables.is_hub[first] | variables.is_hub[second]
        plain = of_factors[:, None] + squares[:, lines]
        yield Norms(first[may_pair], second[may_pair], False, np.sqrt(plain[may_pair]))
        if (may_bend := may_pair & (sizes > 1)).any():
            curved = of_factors[:, None] + np.add.reduceat(squares, lines, axis=1) + of_waves[numbers]
            yield Norms(first[may_bend], second[may_bend], True, np.sqrt(curved[may_bend]))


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
                sums[unsigned(levels[row, other])] += value
        # Collect and clear the sums by whichever is shorter: all cells, or the cells of each row.
        if len(sums) - level_starts[begin] < len(own_rows) * (levels.shape[1] - begin):
            for other in range(begin, levels.shape[1]):
                for cell in range(level_starts[other], level_starts[other + 1]):
                    squares[other] += sums[cell] ** 2
                    sums[cell] = 0.0
        else:
            for row in own_rows:
                for other in range(low, high):
                    squares[other] += sums[unsigned(levels[row, other])] ** 2
                    sums[unsigned(levels[row, other])] = 0.0
    return np.sqrt(squares[begin:])

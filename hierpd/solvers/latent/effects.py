"""The distinct columns that a set of groups is made of. An effect is the total coefficient of one of them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hierpd.problem.designs.design import Products
from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.jit import kernel
from hierpd.runtime.memory import require_memory
from hierpd.solvers.latent.variables import Variables

CONSTANT_PRODUCT = 1e-11
"""A product of standardised numbers with less variance is constant but for rounding, and its column is 0."""
_BYTES_PER_ENTRY = 40


class NumberColumns:
    """Standardised numbers, and standardised products of two."""

    def __init__(
        self, variables: Variables, n_outputs: int, output: np.ndarray, first: np.ndarray, second: np.ndarray
    ) -> None:
        """`second` is MAIN for a number alone."""
        self._design, self._n_outputs = variables.design, n_outputs
        # Products that share their first number are computed together, so that is the commoner of the two.
        counts = np.bincount(np.concatenate([first, second]) - MAIN)
        is_swapped = (second != MAIN) & (counts[second - MAIN] > counts[first - MAIN])
        first, second = np.where(is_swapped, second, first), np.where(is_swapped, first, second)
        scales, self.shifts = _product_scales(variables.numbers, variables.shares, first, second)
        self.terms = Terms(output, first, second, scales)
        """A column is its term less its shift."""

    def __len__(self) -> int:
        return len(self.terms)

    @cached_property
    def exact(self) -> Products:
        return self._design.term_columns(self.terms, self._n_outputs)

    @cached_property
    def quick(self) -> Products:
        return self._design.quick_columns(self.exact)

    def scores(self, effects: np.ndarray, single: bool) -> np.ndarray:
        shift = np.bincount(self.terms.output, self.shifts * effects, self._n_outputs)
        return (self.quick if single else self.exact).combine(effects) - shift[:, None]

    def correlate(self, residual: np.ndarray, single: bool) -> np.ndarray:
        products = (self.quick if single else self.exact).correlate(residual)
        return products - self.shifts * residual.sum(axis=1)[self.terms.output]

    def dense(self, part: slice) -> np.ndarray:
        """These columns as changes of the scores: (columns, K, L)."""
        terms = self.terms.select(part)
        columns = self._design.explicit(terms)
        columns -= self.shifts[part, None]
        if self._n_outputs == 1:
            return columns[:, None]
        return columns[:, None] * (terms.output[:, None] == np.arange(self._n_outputs))[:, :, None]

    def rough_squares(self, row_weights: np.ndarray) -> np.ndarray:
        """Each column's weighted sum of squares: exact if `row_weights` are a multiple of the rows' own."""
        return row_weights.sum(axis=1)[self.terms.output]


class Block(NamedTuple):
    """The levels of a factor (`first` = `second`), a number's slope in each level, or two factors' cells."""

    output: int
    first: int
    second: int


class LevelColumns:
    """The columns of some blocks. Each block has one entry in each row, however many columns it has."""

    def __init__(self, variables: Variables, n_outputs: int, blocks: list[Block]) -> None:
        n_rows, self._n_outputs = variables.n_rows, n_outputs
        require_memory(
            _BYTES_PER_ENTRY * len(blocks) * n_rows,
            f"A fit with {len(blocks):,} groups of levels",
            "Raise lambda, or choose the pairs with interact_with.",
        )
        self.places: dict[Block, range] = {}
        self._size = 0
        entries: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in range(n_outputs)]
        for block in blocks:
            codes, values = _entries(variables, block)
            entries[block.output].append((codes + self._size, values))
            self.places[block] = range(self._size, self._size + int(codes.max()) + 1)
            self._size = self.places[block].stop
        if blocks:
            self._matrix = sparse.vstack([self._rows(own, n_rows) for own in entries], format="csr")
            self._transposed = self._matrix.T

    def _rows(self, entries: list[tuple[np.ndarray, np.ndarray]], n_rows: int) -> sparse.csr_array:
        if not entries:
            return sparse.csr_array((n_rows, self._size))
        columns, values = (np.stack(parts, axis=1).ravel() for parts in zip(*entries, strict=True))
        starts = np.arange(0, len(columns) + 1, len(entries), dtype=np.min_scalar_type(-len(columns) - 1))
        return sparse.csr_array((values, columns, starts), shape=(n_rows, self._size))

    def __len__(self) -> int:
        return self._size

    def scores(self, effects: np.ndarray, single: bool) -> np.ndarray:
        return (self._matrix @ effects).reshape(self._n_outputs, -1)

    def correlate(self, residual: np.ndarray, single: bool) -> np.ndarray:
        return self._transposed @ residual.ravel()

    def dense(self, part: slice) -> np.ndarray:
        columns = self._transposed[part].toarray(order="C")
        return columns.reshape(len(columns), self._n_outputs, -1)

    def rough_squares(self, row_weights: np.ndarray) -> np.ndarray:
        return self._transposed.power(2) @ row_weights.ravel()


def _entries(variables: Variables, block: Block) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the column of the block in which it has its entry, and the entry."""
    if block.first < variables.n_numbers:
        return variables.factor(block.second).codes, variables.numbers[block.first]
    if block.first == block.second:
        return variables.factor(block.first).codes, np.ones(variables.n_rows)
    return variables.cells(block.first, block.second).codes, np.ones(variables.n_rows)


@kernel
def _product_scales(
    numbers: np.ndarray, shares: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """1/deviation and mean/deviation of each product."""
    scales, shifts = np.ones(len(first)), np.zeros(len(first))
    for t in range(len(first)):
        if second[t] == MAIN:
            continue
        left, right, mean, square = numbers[first[t]], numbers[second[t]], 0.0, 0.0
        for row in range(len(shares)):
            product = left[row] * right[row]
            mean += shares[row] * product
            square += shares[row] * product * product
        variance = square - mean * mean
        scales[t] = variance**-0.5 if variance > CONSTANT_PRODUCT else 0.0
        shifts[t] = mean * scales[t]
    return scales, shifts

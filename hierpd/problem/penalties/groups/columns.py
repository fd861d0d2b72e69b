"""The columns of some groups: first the dense ones, then those that go by level codes."""

from collections.abc import Callable
from copy import copy
from typing import Self

import numpy as np

from hierpd.problem.columns import Columns, Selection
from hierpd.problem.designs.dense import DenseDesign
from hierpd.problem.designs.row_sums import sum_of_parts
from hierpd.problem.designs.term_columns import TermColumns
from hierpd.problem.penalties.groups.kinds import MAX_ORDER_PRODUCT, Groups
from hierpd.problem.penalties.groups.level_columns import LevelColumns
from hierpd.problem.penalties.groups.polynomial import ColumnTable
from hierpd.problem.penalties.groups.variables import Variables, ranges
from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.jit import kernel

CONSTANT_PRODUCT = 1e-11
"""A product of standardised numbers with less variance is constant but for rounding, and its column is 0."""
_KEYS_PER_GROUP = 64
"""Times the rows: more than any group has columns."""
_LEVEL_COST = 30
"""The work of an entry that goes by a level code, beside that of a dense one."""
_CHUNK_ENTRIES, _FEWEST_ROWS = 2**20, 256


class GroupColumns(Columns):
    def __init__(self, variables: Variables, n_outputs: int, groups: Groups, group_keys: np.ndarray) -> None:
        self._variables, self.n_outputs = variables, n_outputs
        n_dense = len(group_keys) - np.count_nonzero(variables.go_by_codes(groups.first, groups.second))
        self.table, self.sizes = _dense_columns(variables, Groups(*(part[:n_dense] for part in groups)))
        terms, self._shifts = self.table
        self._dense: Columns = TermColumns(variables.design, terms, np.arange(len(terms)), n_outputs)
        self._levels, entries = None, len(terms)
        if n_dense < len(group_keys):
            levels = LevelColumns(variables, n_outputs, Groups(*(part[n_dense:] for part in groups)))
            shifts = np.append(self._shifts, np.zeros(len(levels.terms)))
            self.table = ColumnTable(Terms.concatenate([terms, levels.terms]), shifts)
            self._levels, self.sizes = levels, np.append(self.sizes, levels.sizes)
            entries += _LEVEL_COST * levels.entries_per_row
        self.keys = ranges(group_keys * _KEYS_PER_GROUP * variables.n_rows, self.sizes)
        self.outputs = self.table.terms.output
        self.entries_per_column = variables.n_rows * entries / max(len(self.keys), 1)
        self._shifts_by_output = self._shifts * (terms.output == np.arange(n_outputs)[:, None])

    def for_many_products(self, single: bool) -> Self:
        twin = copy(self)
        if len(self._dense):
            twin._dense = self._dense.for_many_products(single)
        return twin

    def combine(self, weights: np.ndarray) -> np.ndarray:
        of_dense = weights[: len(self._shifts)]
        scores = self._dense.combine(of_dense)
        scores -= (self._shifts_by_output @ of_dense)[:, None]
        if self._levels:
            self._levels.add_scores(weights[len(self._shifts) :], scores)
        return scores

    def correlate(self, vectors: np.ndarray) -> np.ndarray:
        products = self._dense.correlate(vectors) if len(self._shifts) else np.zeros(0)
        products -= vectors.sum(axis=1) @ self._shifts_by_output
        return np.concatenate([products, self._levels.correlate(vectors)]) if self._levels else products

    def squared_norms(self, weights: np.ndarray) -> np.ndarray:
        squares = np.zeros(0)
        if len(self._shifts):
            totals = weights.sum(axis=1) @ self._shifts_by_output
            squares = self._dense.squared_norms(weights)
            squares += self._shifts * (totals - 2 * self._dense.correlate(weights))
        return (
            np.concatenate([squares, self._levels.correlate(weights, power=2)]) if self._levels else squares
        )

    def explicit(self, some: Selection, rows: slice = slice(None)) -> np.ndarray:
        terms = self.table.terms.select(some)
        design, n_rows = self._variables.design, self._variables.n_rows
        if self._levels or len(range(n_rows)[rows]) < n_rows:
            used, places = np.unique(np.concatenate([[MAIN], terms.first, terms.second]), return_inverse=True)
            first, second = (places[1:] - 1).reshape(2, -1)
            design = DenseDesign(self._variables.parts(used[1:], rows).T)
            terms = Terms(terms.output, first, second, terms.value)
        columns = design.explicit(terms)
        columns -= self.table.shifts[some, None]
        return columns

    def products(self, some: Selection, vectors: np.ndarray) -> np.ndarray:
        return np.column_stack([self.correlate(np.tile(own, (self.n_outputs, 1)))[some] for own in vectors])

    def gram(self, left: Selection, right: Selection, weights: np.ndarray) -> np.ndarray:
        def of_rows(rows: slice) -> np.ndarray:
            roots = np.sqrt(np.abs(weights[rows]))
            half = self.explicit(left, rows) * roots
            if right is left and weights.min() >= 0:
                return half @ half.T
            return half @ (self.explicit(right, rows) * np.copysign(roots, weights[rows])).T

        return self._summed(of_rows, len(self.keys[left]) * len(self.keys[right]))

    def scaled_gram(self, scales: np.ndarray) -> np.ndarray:
        def of_rows(rows: slice) -> np.ndarray:
            half = self.explicit(slice(None), rows) * scales[:, rows][self.outputs]
            return half @ half.T

        return self._summed(of_rows, len(self) ** 2)

    def _summed(self, of_rows: Callable[[slice], np.ndarray], result_size: int) -> np.ndarray:
        most_rows = max(_CHUNK_ENTRIES // len(self), _FEWEST_ROWS)
        return sum_of_parts(of_rows, self._variables.n_rows, most_rows, result_size)


def _dense_columns(variables: Variables, groups: Groups) -> tuple[ColumnTable, np.ndarray]:
    """The own columns of groups whose parts are all rows of the design, and how many each has."""
    output, first, second, is_curved = groups
    rows, sizes = _rows_of_columns(
        first, second, is_curved, variables.heads, variables.widths, variables.n_waves, variables.n_numbers
    )
    is_standardised = ((first != second) & (second < variables.n_numbers) & ~is_curved).repeat(sizes)
    scales, shifts = _standardising(variables.design.features, variables.shares, *rows, is_standardised)
    return ColumnTable(Terms(output.repeat(sizes), *rows, scales), shifts), sizes


@kernel
def _rows_of_columns(
    first: np.ndarray,
    second: np.ndarray,
    is_curved: np.ndarray,
    heads: np.ndarray,
    widths: np.ndarray,
    n_waves: np.ndarray,
    n_numbers: int,
) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
    """The two rows of the design whose product is each column, and the number of columns of each group."""
    room = 0
    for g in range(len(first)):
        room += (widths[first[g]] + n_waves[first[g]]) * (widths[second[g]] + n_waves[second[g]])
    left, right = np.empty(room, np.int64), np.empty(room, np.int64)
    sizes, count = np.empty(len(first), np.int64), 0
    for g in range(len(first)):
        one, other, start = first[g], second[g], count
        is_surface_of_dense = is_curved[g] and one != other and other < n_numbers
        low, high, n_partners = 0, widths[one], 1 if one == other else widths[other]
        if is_surface_of_dense:
            high, n_partners = 1 + n_waves[one], 1 + n_waves[other]
        elif is_curved[g]:
            low, high = 1, 1 + n_waves[one]
        for j in range(low, high):
            for k in range(n_partners):
                if is_surface_of_dense and not 1 < (j + 1) * (k + 1) <= MAX_ORDER_PRODUCT:
                    continue
                left[count], right[count] = heads[one] + j, MAIN if one == other else heads[other] + k
                if one != other and (k < j or other >= n_numbers):  # Tiles are fuller with the busier first.
                    left[count], right[count] = right[count], left[count]
                count += 1
        sizes[g] = count - start
    return (left[:count], right[:count]), sizes


@kernel
def _standardising(
    rows: np.ndarray, shares: np.ndarray, first: np.ndarray, second: np.ndarray, is_wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """1/deviation and mean/deviation of the wanted products, and 1 and 0 for the rest."""
    scales, shifts = np.empty(len(first)), np.empty(len(first))
    for t in range(len(first)):
        scales[t], shifts[t] = 1.0, 0.0
        if is_wanted[t]:
            left, right, mean, square = rows[first[t]], rows[second[t]], 0.0, 0.0
            for row in range(len(shares)):
                product = left[row] * right[row]
                mean += shares[row] * product
                square += shares[row] * product * product
            variance = square - mean * mean
            scales[t] = 1 / np.sqrt(variance) if variance > CONSTANT_PRODUCT else 0.0
            shifts[t] = mean * scales[t]
    return scales, shifts

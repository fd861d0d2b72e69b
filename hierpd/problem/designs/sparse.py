"""The interaction operator for a SciPy sparse X, which is never made dense."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from hierpd.problem.designs.design import Design, Pairs, Products, Ranking, pair_strength
from hierpd.problem.structure import may_interact
from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.jit import kernel

_COST_OF_A_NON_ZERO = 30
"""In entries of a dense column."""


class SparseDesign(Design):
    def __init__(self, X: Any) -> None:
        self.matrix = sparse.csc_array(X, dtype=float, copy=True)
        self.matrix.sum_duplicates()
        self._by_row = self.matrix.tocsr()
        self._starts = self.matrix.indptr.astype(np.int64)
        self._rows = self.matrix.indices.astype(np.int64)

    @property
    def entries_per_product(self) -> float:
        density = self.matrix.nnz / (self.n_rows * self.n_features)
        return _COST_OF_A_NON_ZERO * self.n_rows * density**2

    def _columns(self, terms: Terms) -> Any:
        """One sparse row for each term."""
        parts = _products(self._starts, self._rows, self.matrix.data, terms.first, terms.second, terms.value)
        return sparse.csr_array(parts, shape=(len(terms), self.n_rows))

    def scores(self, terms: Terms, n_outputs: int) -> np.ndarray:
        membership = (terms.output[:, None] == np.arange(n_outputs)).astype(float)
        return np.ascontiguousarray((self._columns(terms).T @ membership).T)

    def correlate(self, terms: Terms, vectors: np.ndarray) -> np.ndarray:
        return self._columns(terms) @ vectors.T

    def gram(self, left: Terms, right: Terms, weights: np.ndarray) -> np.ndarray:
        weighted = self._columns(left) @ sparse.diags_array(weights)
        return (weighted @ self._columns(right).T).toarray(order="C")

    def scaled_gram(self, terms: Terms, scales: np.ndarray) -> np.ndarray:
        columns = self._columns(terms)
        columns.data *= scales[np.repeat(terms.output, np.diff(columns.indptr)), columns.indices]
        return (columns @ columns.T).toarray(order="C")

    def explicit(self, terms: Terms) -> np.ndarray:
        return self._columns(terms).toarray()

    def term_columns(self, terms: Terms, n_outputs: int) -> Products:
        return _SparseColumns(self._columns(terms), terms, n_outputs)

    def is_constant(self) -> bool:
        return not (self.matrix.max(axis=0) - self.matrix.min(axis=0)).count_nonzero()

    def strong_pairs(
        self, rho: np.ndarray, ranking: Ranking, cut: np.ndarray, roughly: bool
    ) -> Iterator[Pairs]:
        weighted = (self.matrix.T @ sparse.diags_array(rho)).tocsr()
        for top in range(0, self.n_features, self.strip):
            strip = (weighted[top : top + self.strip] @ self._by_row).tocoo()
            first, second = strip.row.astype(np.int64) + top, strip.col.astype(np.int64)
            magnitude = np.abs(strip.data)
            keep = _passes(first, second, magnitude, ranking, cut[0])
            yield first[keep], second[keep], magnitude[keep]

    def all_scores(self, v: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return self._by_row @ v + self._by_row.multiply(self._by_row @ theta).sum(axis=1)

    def all_correlations(self, rho: np.ndarray) -> np.ndarray:
        return (self.matrix.T @ sparse.diags_array(rho) @ self.matrix).toarray(order="C")

    def squared_row_norms(self) -> np.ndarray:
        return self._by_row.multiply(self._by_row).sum(axis=1)


class _SparseColumns(Products):
    """The columns are formed, since a product of two indicators has few non-zeros."""

    def __init__(self, columns: Any, terms: Terms, n_outputs: int) -> None:
        n_rows = columns.shape[1]
        super().__init__(terms, n_outputs, n_rows)
        places = columns.indices + np.repeat(terms.output * n_rows, np.diff(columns.indptr))
        self._by_term = sparse.csr_array(
            (columns.data, places, columns.indptr), (len(terms), n_outputs * n_rows)
        )
        self._transposed = self._by_term.T

    def combine(self, values: np.ndarray) -> np.ndarray:
        return (self._transposed @ values).reshape(self.shape)

    def correlate(self, vectors: np.ndarray) -> np.ndarray:
        return self._by_term @ vectors.ravel()

    def squared_norms(self, weights: np.ndarray) -> np.ndarray:
        return self._by_term.power(2) @ weights.ravel()


@kernel
def _passes(
    first: np.ndarray, second: np.ndarray, magnitude: np.ndarray, ranking: Ranking, cut: float
) -> np.ndarray:
    keep = np.empty(len(first), np.bool_)
    for t in range(len(first)):
        i, j = first[t], second[t]
        keep[t] = (
            i <= j
            and may_interact(ranking.exclusive, i, j)
            and pair_strength(ranking, i, j, magnitude[t]) > cut
        )
    return keep


@kernel
def _products(
    starts: np.ndarray,
    rows: np.ndarray,
    data: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    value: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each term's column in compressed form, by merging the sorted rows of its two features."""
    capacity = 0
    for t in range(len(value)):
        i, j = first[t], first[t] if second[t] == MAIN else second[t]
        capacity += min(starts[i + 1] - starts[i], starts[j + 1] - starts[j])
    out_data, out_rows = np.empty(capacity), np.empty(capacity, np.int64)
    out_starts = np.zeros(len(value) + 1, np.int64)
    count = 0
    for t in range(len(value)):
        i, j = first[t], first[t] if second[t] == MAIN else second[t]
        a, b = starts[i], starts[j]
        while a < starts[i + 1] and b < starts[j + 1]:
            row_a, row_b = rows[a], rows[b]
            if row_a == row_b:
                out_rows[count] = row_a
                out_data[count] = value[t] * data[a] * (1.0 if second[t] == MAIN else data[b])
                count += 1
            a += row_a <= row_b
            b += row_b <= row_a
        out_starts[t + 1] = count
    return out_data[:count], out_rows[:count], out_starts

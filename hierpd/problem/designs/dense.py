"""The interaction operator for an array."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from hierpd.problem.designs.design import Design, Pairs, Products, Ranking, pair_strength
from hierpd.problem.designs.row_sums import sum_of_parts, weighted_product, weighted_square
from hierpd.problem.designs.tiles import TiledColumns, in_single_precision
from hierpd.problem.structure import may_interact
from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.deadline import check_deadline
from hierpd.runtime.jit import kernel, unsigned
from hierpd.runtime.threads import in_parallel, threads_taken

_SINGLE_PRECISION_FROM = 256
"""Features from which G is screened in single precision. With fewer, the second look costs what it saves."""
_PAIRS_PER_TERM = 200
"""The same for the size of G beside the number of terms, since every term gets a second look."""
_SINGLE_PRECISION_UP_TO = 20_000
"""Rows up to which single precision's error bound, which grows with them, still screens well."""
_TILE = 2048
"""Columns of G that exist at one time."""
_FEATURES_FOR_ONE_SQUARE, _ROWS_FOR_ONE_SQUARE = range(48, 400), 500
"""There a symmetric product, with half the work, makes up for sorting the rows by their sign."""
_CHUNK_ENTRIES = 2**19
"""Entries of explicit columns that exist at one time: they should stay in the cache."""
_ROW_BLOCK = 1024
_VECTORS_FOR_BLAS = 5
"""With so many vectors, forming the columns for one matrix product is quicker than a loop for each."""
_ENTRIES_PER_CALL, _PRODUCTS_PER_CALL = 500_000_000, 8_000_000_000
"""A fraction of a second, since compiled code cannot be interrupted."""


class DenseDesign(Design):
    def __init__(self, X: np.ndarray) -> None:
        self.features = _transposed(X)
        self.matrix = self.features.T
        self._unweighted = np.ones((1, self.n_rows))
        self._exactly = self.features, np.ones(self.n_features), np.zeros(self.n_features)
        """For a pass over G in double precision: the features, their scales and their errors."""

    def screens_roughly(self, n_terms: int) -> bool:
        is_wide = self.n_features >= _SINGLE_PRECISION_FROM and self.n_features**2 > _PAIRS_PER_TERM * n_terms
        return is_wide and self.n_rows <= _SINGLE_PRECISION_UP_TO

    def scores(self, terms: Terms, n_outputs: int) -> np.ndarray:
        scores = np.zeros((n_outputs, self.n_rows))
        threads, n_rows = threads_taken(), self.n_rows
        for part in _in_short_calls(terms, n_rows):
            fixed = self.features, part.output, part.first, part.second, part.value, scores
            if threads == 1:
                _add_scores(*fixed, 0, n_rows)
            else:
                spans = pairwise(n_rows * share // threads for share in range(threads + 1))
                in_parallel(_add_scores, [(*fixed, *span) for span in spans], threads)
        return scores

    def correlate(self, terms: Terms, vectors: np.ndarray) -> np.ndarray:
        if len(vectors) >= _VECTORS_FOR_BLAS:
            parts = _in_short_calls(terms, self.n_rows, _CHUNK_ENTRIES)
            return np.concatenate([self.explicit(part) @ vectors.T for part in parts])
        parts = _in_short_calls(terms, vectors.size)
        products = [_correlate(self.features, p.first, p.second, p.value, vectors) for p in parts]
        return products[0] if len(products) == 1 else np.concatenate(products)

    def main_correlations(self, rho: np.ndarray) -> np.ndarray:
        def of_rows(part: slice) -> np.ndarray:
            return rho[:, part] @ self.matrix[part]

        rows = max(_CHUNK_ENTRIES // self.n_features, 2 * _ROW_BLOCK)
        return sum_of_parts(of_rows, self.n_rows, rows, len(rho) * self.n_features)

    def explicit(self, terms: Terms) -> np.ndarray:
        return _chunk(self.features, terms, 0, self._unweighted)

    def term_columns(self, terms: Terms, n_outputs: int) -> Products:
        return TiledColumns(self.features, terms, n_outputs)

    def quick_columns(self, exact: Products) -> Products:
        assert isinstance(exact, TiledColumns)
        is_used = np.zeros(self.n_features + 1, bool)  # MAIN, which is -1, finds the spare last place.
        is_used[exact.terms.first] = is_used[exact.terms.second] = True
        used = np.flatnonzero(is_used[:-1])
        if 2 * len(used) > self.n_features:
            return exact.with_features(*self._single_precision, np.arange(self.n_features))
        return exact.with_features(*in_single_precision(self.features[used]), np.cumsum(is_used[:-1]) - 1)

    def is_constant(self) -> bool:
        return all(feature.min() == feature.max() for feature in self.features)

    def gram(self, left: Terms, right: Terms, weights: np.ndarray) -> np.ndarray:
        features, weights = self._weighty_rows(weights, len(left) + len(right))
        if left is right:
            return _scaled_gram(features, left, np.sqrt(weights)[None])

        def of_rows(part: slice) -> np.ndarray:
            weighted = _chunk(features, left, part.start, weights[None, part])
            return weighted @ _chunk(features, right, part.start, self._unweighted[:, : weighted.shape[1]]).T

        return _summed_over_rows(of_rows, len(weights), len(left), len(right))

    def _weighty_rows(self, weights: np.ndarray, n_columns: int) -> tuple[np.ndarray, np.ndarray]:
        """The features and the weights, without the rows of weight zero if that pays for the copy."""
        if self.n_features > 2 * n_columns or 2 * np.count_nonzero(weights) >= self.n_rows:
            return self.features, weights
        weighty = np.flatnonzero(weights)
        return _in_rows(self.features, weighty), weights[weighty]

    def scaled_gram(self, terms: Terms, scales: np.ndarray) -> np.ndarray:
        return _scaled_gram(self.features, terms, scales)

    @cached_property
    def _single_precision(self) -> tuple[np.ndarray, np.ndarray]:
        return in_single_precision(self.features)

    def strong_pairs(
        self, rho: np.ndarray, ranking: Ranking, cut: np.ndarray, roughly: bool
    ) -> Iterator[Pairs]:
        if not roughly:
            features, scale, error = self._exactly
        else:
            features, scale = self._single_precision
            size = np.abs(rho).max() or 1.0
            rho, scale = (rho / size).astype(np.float32), scale * np.sqrt(size)
            # A float32 inner product errs by under (L + 4)·2⁻²⁴·Σ|ρxᵢxⱼ|, and Cauchy–Schwarz splits that sum.
            error = np.sqrt((self.n_rows + 8) * 2.0**-23 * (_weighted_squares(features, rho) + 1e-25))
        for tile, top, left in self._tiles_of_pairs(features, rho):
            first, second, magnitudes = _strong_entries(tile, top, left, scale, error, ranking, cut[0])
            yield first.copy(), second.copy(), magnitudes.copy()  # The views hold on to a tile's room.

    def _tiles_of_pairs(self, features: np.ndarray, rho: np.ndarray) -> Iterator[tuple[np.ndarray, int, int]]:
        """Parts of G that cover its upper triangle, each with its first row and column."""
        if self.n_features in _FEATURES_FOR_ONE_SQUARE and self.n_rows >= _ROWS_FOR_ONE_SQUARE:
            yield weighted_square(features, rho), 0, 0
            return
        features = features[:, : self.n_rows]  # Single precision has them padded.
        for top in range(0, self.n_features, self.strip):
            for left in range(top, self.n_features, _TILE):
                strip, others = features[top : top + self.strip], features[left : left + _TILE]
                yield weighted_product(strip, rho, others), top, left

    def all_scores(self, v: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return v @ self.features + np.einsum("il,il->l", theta @ self.features, self.features)

    def all_correlations(self, rho: np.ndarray) -> np.ndarray:
        return weighted_product(self.features, rho, self.features)

    def squared_row_norms(self) -> np.ndarray:
        return np.einsum("il,il->l", self.features, self.features)


def _chunk(features: np.ndarray, terms: Terms, start: int, scales: np.ndarray) -> np.ndarray:
    """The terms' columns from row `start` on, times `scales`: one row for all, or one for each output."""
    scales = np.ascontiguousarray(scales)
    columns = np.empty((len(terms), scales.shape[1]))
    _fill_columns(features, terms.output, terms.first, terms.second, terms.value, start, scales, columns)
    return columns


def _scaled_gram(features: np.ndarray, terms: Terms, scales: np.ndarray) -> np.ndarray:
    def of_rows(part: slice) -> np.ndarray:
        half = _chunk(features, terms, part.start, scales[:, part])
        return half @ half.T

    return _summed_over_rows(of_rows, scales.shape[1], len(terms), len(terms))


def _summed_over_rows(
    of_rows: Callable[[slice], np.ndarray], n_rows: int, n_left: int, n_right: int
) -> np.ndarray:
    """A product of two sets of columns, by chunks of rows that fit the cache and are soon done."""
    rows = max(_ROW_BLOCK, _CHUNK_ENTRIES // max(n_left + n_right, 1))
    rows = min(rows, _PRODUCTS_PER_CALL // max(n_left * n_right, 1) + 1)
    return sum_of_parts(of_rows, n_rows, rows, n_left * n_right)


def _transposed(X: np.ndarray) -> np.ndarray:
    """Xᵀ with contiguous rows. Copied in blocks, which is quicker and can be interrupted."""
    if X.T.flags.c_contiguous or X.size <= _CHUNK_ENTRIES:
        return np.require(X.T, float, ["C", "W"])
    features = np.empty(X.T.shape)
    for top, left in product(range(0, X.shape[0], _ROW_BLOCK), range(0, X.shape[1], 256)):
        rows, columns = slice(top, top + _ROW_BLOCK), slice(left, left + 256)
        features[columns, rows] = X[rows, columns].T
    return features


def _in_short_calls(terms: Terms, entries_per_term: int, entries: int = _ENTRIES_PER_CALL) -> Iterator[Terms]:
    size = entries // max(entries_per_term, 1) + 1
    yield terms if len(terms) <= size else terms.select(slice(size))
    for start in range(size, len(terms), size):
        check_deadline()
        yield terms.select(slice(start, start + size))


@kernel
def _add_scores(
    features: np.ndarray,
    output: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    value: np.ndarray,
    scores: np.ndarray,
    first_row: int,
    end_row: int,
) -> None:
    for start in range(first_row, end_row, _ROW_BLOCK):
        low, high = unsigned(start), unsigned(min(start + _ROW_BLOCK, end_row))
        for t in range(len(value)):
            k, i, j, weight = output[t], first[t], second[t], value[t]
            if weight != 0 and j == MAIN:
                for row in range(low, high):
                    scores[k, row] += weight * features[i, row]
            elif weight != 0:
                for row in range(low, high):
                    scores[k, row] += weight * features[i, row] * features[j, row]


@kernel
def _correlate(
    features: np.ndarray, first: np.ndarray, second: np.ndarray, value: np.ndarray, vectors: np.ndarray
) -> np.ndarray:
    n_rows = features.shape[1]
    products = np.zeros((len(value), len(vectors)))
    for start in range(0, n_rows, _ROW_BLOCK):
        low, high = unsigned(start), unsigned(min(start + _ROW_BLOCK, n_rows))
        for t in range(len(value)):
            i, j = first[t], second[t]
            for c in range(len(vectors)):
                total = 0.0
                if j == MAIN:
                    for row in range(low, high):
                        total += features[i, row] * vectors[c, row]
                else:
                    for row in range(low, high):
                        total += features[i, row] * features[j, row] * vectors[c, row]
                products[t, c] += value[t] * total
    return products


@kernel
def _fill_columns(
    features: np.ndarray,
    output: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    value: np.ndarray,
    start: int,
    scales: np.ndarray,
    columns: np.ndarray,
) -> None:
    for t in range(len(value)):
        weight, left, right = value[t], features[first[t], start:], features[second[t], start:]
        scale = scales[output[t] if len(scales) > 1 else 0]
        if second[t] == MAIN:
            for row in range(len(scale)):
                columns[t, row] = weight * scale[row] * left[row]
        else:
            for row in range(len(scale)):
                columns[t, row] = weight * scale[row] * left[row] * right[row]


@kernel
def _in_rows(features: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`features[:, rows]`, which takes NumPy many times as long."""
    some = np.empty((len(features), len(rows)))
    for i in range(len(features)):
        for place in range(len(rows)):
            some[i, place] = features[i, unsigned(rows[place])]
    return some


@kernel
def _weighted_squares(features: np.ndarray, rho: np.ndarray) -> np.ndarray:
    sums = np.empty(len(features))
    for i in range(len(features)):
        total = 0.0
        for row in range(len(rho)):
            total += abs(rho[row]) * features[i, row] * features[i, row]
        sums[i] = total
    return sums


@kernel
def _strong_entries(
    tile: np.ndarray, top: int, left: int, scale: np.ndarray, error: np.ndarray, ranking: Ranking, cut: float
) -> Pairs:
    first, second = np.empty(tile.size, np.int64), np.empty(tile.size, np.int64)
    magnitudes, bounds = np.empty(tile.size), np.empty(tile.shape[1])
    scales, errors, bonuses = scale[left:], error[left:], ranking.bonus[left:]
    count = 0
    for a in range(tile.shape[0]):
        i = top + a
        # A vectorised first pass, with a bonus no smaller than the true one, clears most rows at once.
        margin, share, hits = (
            cut - (ranking.own + ranking.larger) * ranking.bonus[i],
            ranking.own + ranking.larger,
            0,
        )
        own_scale, own_error = scale[i], error[i]
        for b in range(len(bounds)):
            bounds[b] = (abs(tile[a, b]) + own_error * errors[b]) * own_scale * scales[b]
            hits += bounds[b] + share * bonuses[b] > margin
        if hits == 0:
            continue
        for b in range(max(i - left, 0), len(bounds)):
            j = left + b
            passes = bounds[b] > 0 and bounds[b] + share * bonuses[b] > margin
            if (
                passes
                and pair_strength(ranking, i, j, bounds[b]) > cut
                and may_interact(ranking.exclusive, i, j)
            ):
                first[count], second[count], magnitudes[count] = i, j, bounds[b]
                count += 1
    return first[:count], second[:count], magnitudes[:count]

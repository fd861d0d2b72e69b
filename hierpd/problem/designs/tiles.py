"""Products with many terms of a dense X.

Terms with the same first feature go in tiles of eight, so that one pass over a block of rows serves eight
terms: xᵢ · Σ θⱼxⱼ. Tiles with nearby second features follow each other, which keeps those in the cache.
"""

import math
from copy import copy
from itertools import pairwise
from typing import Self

import numpy as np

from hierpd.problem.designs.design import Products
from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.jit import inner, kernel, unsigned
from hierpd.runtime.threads import in_parallel, n_threads

_WIDTH = 8
"""Terms in a tile: their sums all fit in the processor's registers."""
_BUSIER = 1.5
"""A pair goes in a tile of its second feature if that has so many times the terms of the first."""
BLOCK = 256
"""Rows at a time. With these, a few hundred features stay in the second-level cache."""
_LINE = 16
"""Single-precision numbers in a cache line. Loads that straddle two lines cost a fifth of the speed."""
_WORTH_A_THREAD = 1_500_000
"""Entries that take longer to multiply than a thread takes to wake."""
MOST_SHARES = 8
"""Threads that a sum over rows is made to keep busy."""
ENTRIES_PER_CALL = 1_000_000_000
"""A fraction of a second, since compiled code cannot be interrupted."""


class TiledColumns(Products):
    """`features` is Xᵀ. A term's column is its unit times the product of its rows of `features`."""

    def __init__(self, features: np.ndarray, terms: Terms, n_outputs: int) -> None:
        super().__init__(terms, n_outputs, features.shape[1])
        self.features, self.units, n_rows = features, terms.value, features.shape[1]
        self.tiles, self.lanes = _tiled(terms)
        self.shape_of_lanes = len(self.tiles), _WIDTH
        self._score_places = np.arange(n_outputs * n_rows)
        self.n_entries = len(self.tiles) * _WIDTH * n_rows
        most_threads = max(self.n_entries // _WORTH_A_THREAD, 1)
        self.threads = min(n_threads(), most_threads) if most_threads > 1 else 1
        # Sums over rows are split by the problem's size alone, so that any number of threads round alike.
        n_row_parts = max(min(most_threads, MOST_SHARES, n_rows // (2 * BLOCK)), 1)
        n_parts = max(self.threads, self.n_entries // ENTRIES_PER_CALL + 1)
        self._row_parts = _parts(n_rows, n_row_parts, BLOCK)
        self._tile_parts = _parts(len(self.tiles), math.ceil(n_parts / n_row_parts), 1)
        self._score_parts = self._row_parts if n_parts <= n_row_parts else _parts(n_rows, n_parts, _LINE)

    def with_features(self, features: np.ndarray, scale: np.ndarray, place: np.ndarray) -> Self:
        """The same columns, where feature i of X is `scale[place[i]]` times the row `place[i]` of these."""
        twin, first, second = copy(self), self.terms.first, self.terms.second
        twin.features = features
        twin.units = self.units * scale[place[first]] * np.where(second == MAIN, 1, scale[place[second]])
        named = self.tiles[:, 1:]
        twin.tiles = np.column_stack([self.tiles[:, 0], np.where(named == MAIN, MAIN, place[named])])
        return twin

    def combine(self, values: np.ndarray) -> np.ndarray:
        weights = np.zeros(self.shape_of_lanes, self.features.dtype)
        scores = np.zeros(self.shape, self.features.dtype)
        size = normalise(values * self.units, self.lanes, weights)
        calls = [(self.features, self.tiles, weights, scores, *part) for part in self._score_parts]
        in_parallel(add_scores, calls, self.threads)
        return np.multiply(scores, size, dtype=float)

    def correlate(self, vectors: np.ndarray) -> np.ndarray:
        return self.units * self._products(self.features, vectors)

    def squared_norms(self, weights: np.ndarray) -> np.ndarray:
        squares = np.empty_like(self.features)
        parts = _parts(len(squares), self.threads, 1)
        in_parallel(np.square, [(self.features[a:b], squares[a:b]) for a, b in parts], self.threads)
        return self.units**2 * self._products(squares, weights)

    def _products(self, features: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        scaled = np.empty(self.shape, features.dtype)
        size = normalise(vectors.ravel(), self._score_places, scaled)
        products = np.zeros((len(self._row_parts), *self.shape_of_lanes))
        calls = [
            (features, self.tiles[first:end], scaled, own[first:end], *rows)
            for own, rows in zip(products, self._row_parts, strict=True)
            for first, end in self._tile_parts
        ]
        in_parallel(add_correlations, calls, self.threads)
        return size * products.sum(axis=0).take(self.lanes)


def _parts(length: int, n_parts: int, step: int) -> list[tuple[int, int]]:
    """Spans of about equal length that start at multiples of `step`."""
    starts = [part * length // (n_parts * step) * step for part in range(n_parts)]
    return list(pairwise([*starts, length]))


def in_single_precision(features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The features scaled into [-1, 1], where they cannot overflow, and their scales.

    Rows are padded with zeros to an odd number of whole cache lines, so that they do not evict each other.
    """
    scale = np.maximum(features.max(axis=1), -features.min(axis=1))
    scale[scale == 0] = 1.0
    n_features, n_rows = features.shape
    width = (math.ceil(n_rows / _LINE) | 1) * _LINE
    room = np.zeros(n_features * width + _LINE, np.float32)
    start = -(room.ctypes.data // room.itemsize) % _LINE
    scaled = room[start : start + n_features * width].reshape(n_features, width)
    np.divide(features, scale[:, None], out=scaled[:, :n_rows], casting="same_kind")
    return scaled, scale


@kernel
def normalise(values: np.ndarray, places: np.ndarray, out: np.ndarray) -> float:
    """Writes the values into [-1, 1], where single precision is safe, and returns the factor taken out."""
    size, flat = 1e-300, out.reshape(-1)
    for value in values:
        size = max(size, abs(value))
    for t in range(len(values)):
        flat[unsigned(places[t])] = values[t] * (1 / size)
    return size


def _tiled(terms: Terms) -> tuple[np.ndarray, np.ndarray]:
    """A row (output, common feature or MAIN, eight more features) for each tile, and each term's place."""
    is_main = terms.second == MAIN
    # The feature with more terms is the common one, which leaves fewer lanes empty.
    degree = np.bincount(np.append(terms.first, terms.second.clip(0)))
    swap = is_main | (degree[terms.second] > _BUSIER * degree[terms.first])
    common, other = np.where(swap, terms.second, terms.first), np.where(swap, terms.first, terms.second)
    run = terms.output * (common.max(initial=0) + 2) + common
    order = np.argsort(run * (other.max(initial=0) + 1) + other)
    rank = np.arange(len(order)) - np.searchsorted(run[order], run[order])
    lane = rank % _WIDTH
    tile, opener = np.cumsum(lane == 0) - 1, order[lane == 0]
    # A lane that stays empty repeats the tile's first feature, with a weight of zero.
    tiles = np.column_stack([terms.output[opener], common[opener], *[other[opener]] * _WIDTH])
    tiles[tile, 2 + lane] = other[order]
    by_locality = np.argsort(tiles[:, 2:].sum(axis=1), kind="stable")
    lanes = np.empty(len(order), np.int64)
    lanes[order] = np.argsort(by_locality)[tile] * _WIDTH + lane
    return np.ascontiguousarray(tiles[by_locality]), lanes


@inner
def _ones(x: np.ndarray, first_row: int, end_row: int) -> np.ndarray:
    """The common feature of main effects, in these rows."""
    ones = np.empty((1, x.shape[1]), x.dtype)
    for row in range(first_row, end_row):
        ones[0, row] = 1
    return ones


@kernel
def add_scores(
    x: np.ndarray, tiles: np.ndarray, weights: np.ndarray, scores: np.ndarray, first_row: int, end_row: int
) -> None:
    ones = _ones(x, first_row, end_row)
    for start in range(first_row, end_row, BLOCK):
        low, high = unsigned(start), unsigned(min(start + BLOCK, end_row))
        for t in range(len(tiles)):
            output, i, a, b, c, d, e, f, g, h = tiles[t]
            wa, wb, wc, wd, we, wf, wg, wh = weights[t]
            common = ones[0] if i == MAIN else x[i]
            for row in range(low, high):
                left = wa * x[a, row] + wb * x[b, row] + wc * x[c, row] + wd * x[d, row]
                right = we * x[e, row] + wf * x[f, row] + wg * x[g, row] + wh * x[h, row]
                scores[output, row] += common[row] * (left + right)


@kernel
def add_correlations(
    x: np.ndarray, tiles: np.ndarray, vectors: np.ndarray, products: np.ndarray, first_row: int, end_row: int
) -> None:
    ones, zero = _ones(x, first_row, end_row), x.dtype.type(0)
    for start in range(first_row, end_row, BLOCK):
        low, high = unsigned(start), unsigned(min(start + BLOCK, end_row))
        for t in range(len(tiles)):
            output, i, a, b, c, d, e, f, g, h = tiles[t]
            common = ones[0] if i == MAIN else x[i]
            sa = sb = sc = sd = se = sf = sg = sh = zero
            for row in range(low, high):
                weight = common[row] * vectors[output, row]
                sa, sb = sa + weight * x[a, row], sb + weight * x[b, row]
                sc, sd = sc + weight * x[c, row], sd + weight * x[d, row]
                se, sf = se + weight * x[e, row], sf + weight * x[f, row]
                sg, sh = sg + weight * x[g, row], sh + weight * x[h, row]
            for lane, total in enumerate((sa, sb, sc, sd, se, sf, sg, sh)):
                products[t, lane] += total

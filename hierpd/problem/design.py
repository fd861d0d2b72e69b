"""The interaction operator: products with the columns xᵢ and xᵢxⱼ, without the L × N² matrix."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hierpd.problem.jit import inner, kernel, unsigned
from hierpd.problem.structure import may_interact
from hierpd.problem.terms import MAIN, Terms

Pairs = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Features i, features j, and a number for each pair."""

_SINGLE_PRECISION_FROM = 256
_TILE = 2048
_CHUNK_ENTRIES = 2**19
_ROW_BLOCK = 1024


class Sieve(NamedTuple):
    """A pair's strength is |Gᵢⱼ| + own·(bonusᵢ + bonusⱼ) + larger·max(bonusᵢ, bonusⱼ)."""

    bonus: np.ndarray
    own: float
    larger: float
    exclusive: np.ndarray


@inner
def pair_strength(sieve: Sieve, i: int, j: int, magnitude: float) -> float:
    a, b = sieve.bonus[i], sieve.bonus[j]
    return magnitude + sieve.own * (a + b) + sieve.larger * max(a, b)


class Design(ABC):
    """A matrix X with L rows and N features. A term's column is its value times xᵢ or xᵢxⱼ."""

    matrix: Any
    is_exact: bool = True
    """Whether `strong_pairs` gives G itself, and not an upper bound on |G|."""

    @property
    def n_rows(self) -> int:
        return self.matrix.shape[0]

    @property
    def n_features(self) -> int:
        return self.matrix.shape[1]

    @property
    def strip(self) -> int:
        """Rows of G that exist at one time. Thin strips keep to the triangle; thick ones multiply faster."""
        return min(max(self.n_features // 8, 128), 512)

    @abstractmethod
    def scores(self, terms: Terms, n_outputs: int) -> np.ndarray:
        """The sum of the terms' columns for each output: (K, L)."""

    @abstractmethod
    def correlate(self, terms: Terms, vectors: np.ndarray) -> np.ndarray:
        """Inner products of the terms' columns with the rows of `vectors`: (terms, vectors)."""

    @abstractmethod
    def gram(self, left: Terms, right: Terms, weights: np.ndarray) -> np.ndarray:
        """Weighted inner products between two sets of columns."""

    @abstractmethod
    def strong_pairs(self, rho: np.ndarray, sieve: Sieve, cut: np.ndarray) -> Iterator[Pairs]:
        """Blocks of pairs i ≤ j with |Gᵢⱼ|, wherever the strength tops `cut[0]`, which may rise meanwhile."""

    @abstractmethod
    def all_scores(self, v: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Xv + rowsum((XΘ) ∘ X) for a dense Θ."""

    @abstractmethod
    def all_correlations(self, rho: np.ndarray) -> np.ndarray:
        """G = Xᵀ diag(ρ) X as a dense array."""

    @abstractmethod
    def squared_row_norms(self) -> np.ndarray: ...


class DenseDesign(Design):
    def __init__(self, X: np.ndarray) -> None:
        self.features = np.require(X.T, float, ["C", "W"])
        self.matrix = self.features.T
        # Single precision halves the cost of G, but its error bound grows with L.
        self.is_exact = self.n_features < _SINGLE_PRECISION_FROM or self.n_rows > 20_000

    def scores(self, terms: Terms, n_outputs: int) -> np.ndarray:
        return _scores(self.features, terms.output, terms.first, terms.second, terms.value, n_outputs)

    def correlate(self, terms: Terms, vectors: np.ndarray) -> np.ndarray:
        return _correlate(self.features, terms.first, terms.second, terms.value, vectors)

    def gram(self, left: Terms, right: Terms, weights: np.ndarray) -> np.ndarray:
        rows = max(_ROW_BLOCK, _CHUNK_ENTRIES // max(len(left) + len(right), 1))
        total = self._chunk_gram(left, right, 0, weights[:rows])
        for start in range(rows, self.n_rows, rows):
            total += self._chunk_gram(left, right, start, weights[start : start + rows])
        return total

    def _chunk_gram(self, left: Terms, right: Terms, start: int, weights: np.ndarray) -> np.ndarray:
        def columns(terms: Terms, row_scale: np.ndarray) -> np.ndarray:
            return _columns(self.features, terms.first, terms.second, terms.value, start, row_scale)

        if left is right:
            half = columns(left, np.sqrt(weights))
            return half @ half.T
        return columns(left, weights) @ columns(right, np.ones(len(weights))).T

    @cached_property
    def _single_precision(self) -> tuple[np.ndarray, np.ndarray]:
        """The features scaled into [-1, 1], where single precision cannot overflow, and their scales."""
        scale = np.maximum(self.features.max(axis=1), -self.features.min(axis=1))
        scale[scale == 0] = 1.0
        scaled = np.empty(self.features.shape, np.float32)
        return np.divide(self.features, scale[:, None], out=scaled, casting="same_kind"), scale

    def strong_pairs(self, rho: np.ndarray, sieve: Sieve, cut: np.ndarray) -> Iterator[Pairs]:
        if self.is_exact:
            features, scale, error = self.features, np.ones(self.n_features), np.zeros(self.n_features)
        else:
            features, scale = self._single_precision
            size = np.abs(rho).max() or 1.0
            rho, scale = (rho / size).astype(np.float32), scale * np.sqrt(size)
            # A float32 inner product errs by under (L + 4)·2⁻²⁴·Σ|ρxᵢxⱼ|, and Cauchy–Schwarz splits that sum.
            error = np.sqrt((self.n_rows + 8) * 2.0**-23 * (_weighted_squares(features, rho) + 1e-25))
        for top in range(0, self.n_features, self.strip):
            for left in range(top, self.n_features, _TILE):
                tile = _weighted_product(features[top : top + self.strip], rho, features[left : left + _TILE])
                yield _sift(tile, top, left, scale, error, sieve, cut[0])

    def all_scores(self, v: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return v @ self.features + np.einsum("il,il->l", theta @ self.features, self.features)

    def all_correlations(self, rho: np.ndarray) -> np.ndarray:
        return _weighted_product(self.features, rho, self.features)

    def squared_row_norms(self) -> np.ndarray:
        return np.einsum("il,il->l", self.features, self.features)


def _weighted_product(left: np.ndarray, rho: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left · diag(ρ) · rightᵀ, a few thousand rows at a time so that tall data stays in cache."""
    rows = 2 * _ROW_BLOCK
    total = (left[:, :rows] * rho[:rows]) @ right[:, :rows].T
    for start in range(rows, len(rho), rows):
        part = slice(start, start + rows)
        total += (left[:, part] * rho[part]) @ right[:, part].T
    return total


@kernel
def _scores(
    features: np.ndarray,
    output: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    value: np.ndarray,
    n_outputs: int,
) -> np.ndarray:
    n_rows = features.shape[1]
    scores = np.zeros((n_outputs, n_rows))
    for start in range(0, n_rows, _ROW_BLOCK):
        low, high = unsigned(start), unsigned(min(start + _ROW_BLOCK, n_rows))
        for t in range(len(value)):
            k, i, j, weight = output[t], first[t], second[t], value[t]
            if weight != 0 and j == MAIN:
                for row in range(low, high):
                    scores[k, row] += weight * features[i, row]
            elif weight != 0:
                for row in range(low, high):
                    scores[k, row] += weight * features[i, row] * features[j, row]
    return scores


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
def _columns(
    features: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    value: np.ndarray,
    start: int,
    row_scale: np.ndarray,
) -> np.ndarray:
    columns = np.empty((len(value), len(row_scale)))
    for t in range(len(value)):
        weight, left, right = value[t], features[first[t], start:], features[second[t], start:]
        if second[t] == MAIN:
            for row in range(len(row_scale)):
                columns[t, row] = weight * row_scale[row] * left[row]
        else:
            for row in range(len(row_scale)):
                columns[t, row] = weight * row_scale[row] * left[row] * right[row]
    return columns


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
def _sift(
    tile: np.ndarray, top: int, left: int, scale: np.ndarray, error: np.ndarray, sieve: Sieve, cut: float
) -> Pairs:
    first, second = np.empty(tile.size, np.int64), np.empty(tile.size, np.int64)
    magnitudes, bounds = np.empty(tile.size), np.empty(tile.shape[1])
    scales, errors, bonuses = scale[left:], error[left:], sieve.bonus[left:]
    count = 0
    for a in range(tile.shape[0]):
        i = top + a
        # A vectorised first pass, with a bonus no smaller than the true one, clears most rows at once.
        margin, share, hits = cut - (sieve.own + sieve.larger) * sieve.bonus[i], sieve.own + sieve.larger, 0
        own_scale, own_error = scale[i], error[i]
        for b in range(len(bounds)):
            bounds[b] = (abs(tile[a, b]) + own_error * errors[b]) * own_scale * scales[b]
            hits += bounds[b] + share * bonuses[b] > margin
        if hits == 0:
            continue
        for b in range(max(i - left, 0), len(bounds)):
            j = left + b
            passes = bounds[b] > 0 and bounds[b] + share * bonuses[b] > margin
            if passes and pair_strength(sieve, i, j, bounds[b]) > cut and may_interact(sieve.exclusive, i, j):
                first[count], second[count], magnitudes[count] = i, j, bounds[b]
                count += 1
    return first[:count].copy(), second[:count].copy(), magnitudes[:count].copy()

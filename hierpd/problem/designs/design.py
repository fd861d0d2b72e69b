"""The interaction operator: products with the columns xᵢ and xᵢxⱼ, without the L × N² matrix."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.jit import inner

Pairs = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Features i, features j, and a number for each pair."""


class Ranking(NamedTuple):
    """A pair's strength is |Gᵢⱼ| + own·(bonusᵢ + bonusⱼ) + larger·max(bonusᵢ, bonusⱼ)."""

    bonus: np.ndarray
    own: float
    larger: float
    exclusive: np.ndarray


@inner
def pair_strength(ranking: Ranking, i: int, j: int, magnitude: float) -> float:
    a, b = ranking.bonus[i], ranking.bonus[j]
    return magnitude + ranking.own * (a + b) + ranking.larger * max(a, b)


class Products(ABC):
    """Some terms, laid out for many products with their columns. The methods are those of `Columns`."""

    def __init__(self, terms: Terms, n_outputs: int, n_rows: int) -> None:
        self.terms, self.shape = terms, (n_outputs, n_rows)

    @abstractmethod
    def combine(self, values: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def correlate(self, vectors: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def squared_norms(self, weights: np.ndarray) -> np.ndarray: ...


class Design(ABC):
    """A matrix X with L rows and N features. A term's column is its value times xᵢ or xᵢxⱼ."""

    matrix: Any

    @cached_property
    def n_rows(self) -> int:
        return self.matrix.shape[0]

    @cached_property
    def n_features(self) -> int:
        return self.matrix.shape[1]

    @property
    def strip(self) -> int:
        """Rows of G that exist at one time. Thin strips keep to the triangle; thick ones multiply faster."""
        return min(max(self.n_features // 8, 128), 512)

    @property
    def entries_per_product(self) -> float:
        """The work of one pass over a pair's column, in dense entries."""
        return self.n_rows

    def screens_roughly(self, n_terms: int) -> bool:
        """Whether `strong_pairs` had better give an upper bound on |G|, beside a model of so many terms."""
        return False

    @abstractmethod
    def scores(self, terms: Terms, n_outputs: int) -> np.ndarray:
        """The sum of the terms' columns for each output: (K, L)."""

    @abstractmethod
    def correlate(self, terms: Terms, vectors: np.ndarray) -> np.ndarray:
        """Inner products of the terms' columns with the rows of `vectors`: (terms, vectors)."""

    def main_correlations(self, rho: np.ndarray) -> np.ndarray:
        """g = Xᵀρ for each output: (K, N)."""
        return rho @ self.matrix

    @abstractmethod
    def gram(self, left: Terms, right: Terms, weights: np.ndarray) -> np.ndarray:
        """Weighted inner products between two sets of columns."""

    @abstractmethod
    def scaled_gram(self, terms: Terms, scales: np.ndarray) -> np.ndarray:
        """Inner products of the terms' columns, each times its output's row of `scales`, (K, L)."""

    @abstractmethod
    def explicit(self, terms: Terms) -> np.ndarray:
        """The terms' columns as rows of a dense array: (terms, L)."""

    def feature_rows(self, features: np.ndarray) -> np.ndarray:
        return self.explicit(Terms(features, features, np.full(len(features), MAIN), np.ones(len(features))))

    @abstractmethod
    def term_columns(self, terms: Terms, n_outputs: int) -> Products: ...

    def quick_columns(self, exact: Products) -> Products:
        """The same columns, whose products may be made in single precision."""
        return exact

    @abstractmethod
    def is_constant(self) -> bool:
        """Whether all rows are the same."""

    @abstractmethod
    def strong_pairs(
        self, rho: np.ndarray, ranking: Ranking, cut: np.ndarray, roughly: bool
    ) -> Iterator[Pairs]:
        """Blocks of pairs i ≤ j with |Gᵢⱼ|, wherever the strength tops `cut[0]`, which may rise meanwhile."""

    @abstractmethod
    def all_scores(self, v: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Xv + rowsum((XΘ) ∘ X) for a dense Θ."""

    @abstractmethod
    def all_correlations(self, rho: np.ndarray) -> np.ndarray:
        """G = Xᵀ diag(ρ) X as a dense array."""

    @abstractmethod
    def squared_row_norms(self) -> np.ndarray: ...

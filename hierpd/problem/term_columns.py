"""The columns of a fixed set of terms, for many products with them, in memory that follows their number."""

from abc import ABC, abstractmethod

import numpy as np

from hierpd.problem.terms import Terms


class TermColumns(ABC):
    """Column t is the term's value times xᵢ or xᵢxⱼ, in the scores of the term's output."""

    def __init__(self, terms: Terms, n_outputs: int, n_rows: int) -> None:
        self.terms, self.shape = terms, (n_outputs, n_rows)

    @abstractmethod
    def combine(self, values: np.ndarray) -> np.ndarray:
        """The sum of the columns with these weights: (K, L)."""

    @abstractmethod
    def correlate(self, vectors: np.ndarray) -> np.ndarray:
        """Each column's inner product with its output's row of `vectors`, (K, L)."""

    @abstractmethod
    def squared_norms(self, weights: np.ndarray) -> np.ndarray:
        """Each column's sum of squares, weighted by its output's row of `weights`, (K, L)."""

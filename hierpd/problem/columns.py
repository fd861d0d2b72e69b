"""A working set as the solvers see it: variables, and the columns by which they move the scores."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from hierpd.problem.terms import Terms

Selection = np.ndarray | slice
"""Some of the columns."""


class Columns(ABC):
    """A matrix Z whose every column has L entries, and adds to the scores of one of the K outputs.

    The methods with a body form the columns. A subclass that has a quicker way overrides them.
    """

    keys: np.ndarray
    """A distinct integer for each column, the same in every working set of a path."""
    outputs: np.ndarray
    """The output of each column."""
    entries_per_column: float
    """The work of one pass over a typical column, in entries of a dense one."""

    def __len__(self) -> int:
        return len(self.keys)

    @abstractmethod
    def combine(self, weights: np.ndarray) -> np.ndarray:
        """Z·weights: (K, L)."""

    @abstractmethod
    def correlate(self, vectors: np.ndarray) -> np.ndarray:
        """Each column's inner product with its output's row of `vectors`, (K, L)."""

    @abstractmethod
    def squared_norms(self, weights: np.ndarray) -> np.ndarray:
        """Each column's sum of squares, weighted by its output's row of `weights`. An estimate will do."""

    @abstractmethod
    def explicit(self, some: Selection) -> np.ndarray:
        """These columns as the rows of an array: (columns, L)."""

    def for_many_products(self, single: bool) -> "Columns":
        """The same columns, laid out for iterating. With `single`, products may be in single precision."""
        return self

    def products(self, some: Selection, vectors: np.ndarray) -> np.ndarray:
        """The inner products of these columns with each row of `vectors`: (columns, vectors)."""
        return self.explicit(some) @ vectors.T

    def gram(self, left: Selection, right: Selection, weights: np.ndarray) -> np.ndarray:
        """Inner products between two selections, weighted by the L `weights`, whatever their outputs."""
        return (self.explicit(left) * weights) @ self.explicit(right).T

    def scaled_gram(self, scales: np.ndarray) -> np.ndarray:
        """Inner products of all the columns, each first multiplied by its output's row of `scales`."""
        scaled = self.explicit(slice(None)) * scales[self.outputs]
        return scaled @ scaled.T


class WorkingSet(Protocol):
    """The variables that may be non-zero. Several of them may share a column."""

    @property
    def keys(self) -> np.ndarray:
        """A distinct integer for each variable, the same in every working set of a path."""

    @property
    def columns(self) -> Columns: ...

    @property
    def column_of(self) -> np.ndarray:
        """The column of each variable."""

    def terms(self, values: np.ndarray) -> Terms:
        """The model with these values, as main effects and products."""


def column_weights(working_set: WorkingSet, values: np.ndarray) -> np.ndarray:
    """For each column, the sum of its variables."""
    return np.bincount(working_set.column_of, values, len(working_set.columns)).astype(float, copy=False)


def positions(keys: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Where each key stands in `among`, or -1."""
    if not len(among):
        return np.full(len(keys), -1)
    order = among.argsort(kind="stable")
    found = order.take(among.searchsorted(keys, sorter=order), mode="clip")
    found[among[found] != keys] = -1
    return found


def carried(rows: np.ndarray, old_keys: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """The rows of the variables `old_keys`, for `keys`. A new key gets zeros."""
    padded = np.zeros((len(rows) + 1, *rows.shape[1:]))
    padded[:-1] = rows
    return padded[positions(keys, old_keys)]

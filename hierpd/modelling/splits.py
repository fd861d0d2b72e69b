"""Splits rows at random. scikit-learn's splitters would cost `hierpd fit` a third of its time in imports.

Clusters stay whole, and the rows of each kind, such as a class, are spread evenly.
"""

from collections.abc import Sequence

import numpy as np

from hierpd.errors import InputError

Folds = Sequence[tuple[np.ndarray, np.ndarray]]
"""The training rows and the held-out rows of each."""

_ROUNDING = 1e-9  # A third of 300 must be 100, and not 99.999….


def make_folds(
    n_rows: int,
    n_folds: int,
    rng: np.random.RandomState,
    clusters: np.ndarray | None = None,
    kinds: np.ndarray | None = None,
) -> Folds:
    """Deals shuffled rows, or whole clusters, to the folds in turn. One kind after another, however rare."""
    first_row, unit = _units(n_rows, clusters)
    if not 2 <= n_folds <= len(first_row):
        noun, name = ("row", "n_samples") if clusters is None else ("group", "groups")
        raise InputError(
            f"Cannot make {n_folds} folds from {name}={len(first_row)}. Cross-validation needs at least "
            f"2 folds, and at most one for each {noun}."
        )
    order = rng.permutation(len(first_row))
    if kinds is not None:
        order = order[np.argsort(kinds[first_row[order]], kind="stable")]
    fold = (np.argsort(order) % n_folds)[unit]
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(n_folds)]


def split_rows(
    n_rows: int,
    shares: Sequence[float],
    rng: np.random.Generator,
    clusters: np.ndarray | None = None,
    kinds: np.ndarray | None = None,
) -> list[np.ndarray]:
    """The row numbers of parts with the given shares. The first part is the first to get each kind."""
    first_row, unit = _units(n_rows, clusters)
    order = rng.permutation(len(first_row))
    if kinds is not None:
        labels, position = kinds[first_row[order]], np.empty(len(order))
        for label in np.unique(labels):
            members = labels == label
            position[members] = np.linspace(0, 1, members.sum(), endpoint=False)
        order = order[np.argsort(position, kind="stable")]
    cuts = (np.cumsum(shares)[:-1] * len(order) / sum(shares) + _ROUNDING).astype(int)
    return [np.flatnonzero(np.isin(unit, part)) for part in np.split(order, cuts)]


def _units(n_rows: int, clusters: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """A unit is a cluster, or else a row. Gives the first row of each unit, and the unit of each row."""
    labels = np.arange(n_rows) if clusters is None else clusters
    return np.unique(labels, return_index=True, return_inverse=True)[1:]

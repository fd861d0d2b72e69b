"""Splits rows into folds. scikit-learn's splitters would cost `hierpd fit` a third of its time in imports."""

import numpy as np

from hierpd.errors import InputError

Folds = list[tuple[np.ndarray, np.ndarray]]


def make_folds(
    y: np.ndarray, n_folds: int, classifying: bool, groups: np.ndarray | None, rng: np.random.RandomState
) -> Folds:
    """Deals shuffled rows, or whole groups, to the folds in turn. One class after another, however rare."""
    rows = np.arange(len(y))
    _, first_row, unit = np.unique(rows if groups is None else groups, return_index=True, return_inverse=True)
    if not 2 <= n_folds <= len(first_row):
        noun, name = ("row", "n_samples") if groups is None else ("group", "groups")
        raise InputError(
            f"Cannot make {n_folds} folds from {name}={len(first_row)}. Cross-validation needs at least "
            f"2 folds, and at most one for each {noun}."
        )
    order = rng.permutation(len(first_row))
    if classifying:
        order = order[np.argsort(y[first_row[order]], kind="stable")]
    fold = (np.argsort(order) % n_folds)[unit]
    return [(rows[fold != k], rows[fold == k]) for k in range(n_folds)]

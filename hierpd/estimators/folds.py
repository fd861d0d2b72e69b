"""Splits rows into folds: whole groups, and classes spread evenly however rare."""

import warnings
from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, KFold, StratifiedGroupKFold, StratifiedKFold

from hierpd.errors import InputError

Folds = list[tuple[np.ndarray, np.ndarray]]


def make_folds(y: np.ndarray, n_folds: int, classifying: bool, groups: np.ndarray | None, seed: Any) -> Folds:
    units, noun = (len(y), "n_samples") if groups is None else (len(np.unique(groups)), "groups")
    if not 2 <= n_folds <= units:
        raise InputError(
            f"Cannot make {n_folds} folds from {noun}={units}. Cross-validation needs at least 2 folds, and "
            f"at most one for each {'row' if groups is None else 'group'}."
        )
    stratified = classifying and np.bincount(y).max() >= n_folds
    if groups is None:
        splitter = StratifiedKFold if stratified else KFold
    else:
        splitter = StratifiedGroupKFold if stratified else GroupKFold
    with warnings.catch_warnings():
        # A class with fewer rows than folds is simply absent from some of the held-out parts.
        warnings.filterwarnings("ignore", "The least populated class")
        return list(splitter(n_folds, shuffle=True, random_state=seed).split(y, y, groups))

"""The features of X read as variables: standardised numbers, and factors as level codes."""

from collections import defaultdict
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hierpd.errors import InputError
from hierpd.problem.designs.dense import DenseDesign
from hierpd.problem.structure import Structure
from hierpd.runtime.memory import require_memory

BASELINE = -1
"""Stands for the feature of the level that has none: that of the rows where no indicator is on."""
_CONSTANT_WITHIN_ULPS = 4
_CACHED_CELL_CODES = 2**24


class Factor(NamedTuple):
    features: np.ndarray
    """Its indicators, those of absent levels too."""
    off: np.ndarray
    on: np.ndarray
    """With `off`, the two values that each indicator takes."""
    levels: np.ndarray
    """For each level that occurs, its place in `features`, or BASELINE."""
    codes: np.ndarray
    """Each row's place in `levels`."""


class Cells(NamedTuple):
    """The combinations of two factors' levels that occur."""

    codes: np.ndarray
    first_level: np.ndarray
    second_level: np.ndarray


class Variables:
    """The numbers come first, then the factors; within each kind, the hubs, which may pair with any other.

    A constant column is no variable.
    """

    def __init__(self, X: Any, weights: np.ndarray, structure: Structure) -> None:
        self.n_rows, self.n_features = X.shape
        self.shares, self.total_weight = weights / weights.sum(), float(weights.sum())
        X = sparse.csc_array(X) if sparse.issparse(X) else X
        is_hub = structure.is_hub if structure.has_chosen_pairs else np.ones(self.n_features, bool)

        numbers, factors = _numbers_and_factors(X, structure.feature_groups)
        self.number_features = numbers[np.argsort(~is_hub[numbers], kind="stable")]
        self.factors = sorted(factors, key=lambda factor: not is_hub[factor.features].any())
        self.numbers, self.means, self.deviations = _standardised(X, self.number_features, self.shares)
        self.n_numbers, self.design = len(numbers), DenseDesign(self.numbers.T)
        self.n_hub_numbers = int(is_hub[numbers].sum())
        self.n_hub_factors = sum(bool(is_hub[factor.features].any()) for factor in factors)

        costs = structure.row_factors
        self.costs = np.append(costs[self.number_features], [costs[f.features].max() for f in self.factors])
        """Each variable's penalty factor."""
        self.listed_pairs = self._listed_pairs(structure)
        self.cells = lru_cache(_CACHED_CELL_CODES // self.n_rows)(self._cells)

    def __len__(self) -> int:
        return self.n_numbers + len(self.factors)

    def factor(self, variable: int) -> Factor:
        return self.factors[variable - self.n_numbers]

    @cached_property
    def level_starts(self) -> np.ndarray:
        """Where each factor's levels begin, when all levels are numbered in one run, and their count."""
        return np.cumsum([0] + [len(factor.levels) for factor in self.factors])

    def pair_costs(self, first: Any, second: Any) -> np.ndarray:
        """The larger of the two penalty factors, or else a pair would be a cheap way to a dear main effect.

        Two variables without a penalty still pay for their pair.
        """
        larger = np.maximum(self.costs[first], self.costs[second])
        return np.where(larger > 0, larger, 1.0)

    def _cells(self, first: int, second: int) -> Cells:
        width = len(self.factor(second).levels)
        combined = self.factor(first).codes.astype(np.int64) * width + self.factor(second).codes
        occupied, codes = np.unique(combined, return_inverse=True)
        return Cells(codes.astype(np.int32), *np.divmod(occupied, width))

    def _listed_pairs(self, structure: Structure) -> np.ndarray:
        """(2, P): the chosen pairs of variables of which neither is a hub. A level stands for its factor."""
        variable_of = np.full(self.n_features, -1)
        variable_of[self.number_features] = np.arange(self.n_numbers)
        for variable, factor in enumerate(self.factors, self.n_numbers):
            variable_of[factor.features] = variable
        pairs = np.sort(variable_of[np.array(structure.listed_pairs)], axis=0)
        is_number = pairs < self.n_numbers
        is_hub = pairs < np.where(is_number, self.n_hub_numbers, self.n_numbers + self.n_hub_factors)
        return np.unique(pairs[:, ~is_hub.any(axis=0) & (pairs[0] != pairs[1])], axis=1)


def _numbers_and_factors(X: Any, feature_groups: np.ndarray) -> tuple[np.ndarray, list[Factor]]:
    low, high = X.min(axis=0), X.max(axis=0)
    if sparse.issparse(X):
        low, high = low.toarray().ravel(), high.toarray().ravel()
    varies = high - low > _CONSTANT_WITHIN_ULPS * np.spacing(np.maximum(np.abs(low), np.abs(high)))
    members = defaultdict(list)
    for feature in np.flatnonzero(feature_groups >= 0):
        members[feature_groups[feature]].append(feature)

    is_number, factors = varies.copy(), []
    for features in map(np.array, members.values()):
        is_alone = len(features) == 1
        if not varies[features].any() or (is_alone and len(np.unique(_column(X, features[0]))) > 2):
            continue
        is_number[features] = False
        off, on = low[features], np.where(varies[features], high[features], low[features] + 1)
        levels, codes = np.unique(_level_of_rows(X, features, off, on, varies), return_inverse=True)
        factors.append(Factor(features, off, on, levels, codes.astype(np.int32)))
    return np.flatnonzero(is_number), factors


def _level_of_rows(
    X: Any, features: np.ndarray, off: np.ndarray, on: np.ndarray, varies: np.ndarray
) -> np.ndarray:
    levels = np.full(X.shape[0], BASELINE)
    for place in np.flatnonzero(varies[features]):
        column = _column(X, features[place])
        rows = np.flatnonzero(column != off[place])
        if (column[rows] != on[place]).any():
            raise InputError(
                f"Feature {features[place]} shares its number in feature_groups, so it is a level of a "
                "factor, but it takes more than two values. Make it a 0/1 indicator, with 0 where the "
                "level is unknown, or give it the group -1."
            )
        if len(taken := rows[levels[rows] != BASELINE]):
            raise InputError(
                f"Features {features[levels[taken[0]]]} and {features[place]} share a number in "
                f"feature_groups, so they are levels of one factor, but both are on in row {taken[0]}. "
                "Code each row with one level, or give them different groups."
            )
        levels[rows] = place
    return levels


def _column(X: Any, feature: int) -> np.ndarray:
    if not sparse.issparse(X):
        return X[:, feature]
    stored = slice(X.indptr[feature], X.indptr[feature + 1])
    return np.bincount(X.indices[stored], X.data[stored], X.shape[0])


def _standardised(X: Any, features: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, ...]:
    """One row for each of these features, with mean 0 and deviation 1; then the means and deviations."""
    require_memory(
        12 * len(features) * len(shares),
        f"glinternet's model centres every number, and a dense copy of {len(features):,} of them",
        "Mark indicators as factors with feature_groups, or use the model 'hierarchical'.",
    )
    rows = X.T[features].toarray(order="C") if sparse.issparse(X) else np.ascontiguousarray(X.T[features])
    # Moving into [0, 1] first keeps the digits of values far from zero, and squares cannot underflow.
    low, spread = rows.min(axis=1), np.ptp(rows, axis=1)
    rows -= low[:, None]
    rows /= spread[:, None]
    means = rows @ shares
    rows -= means[:, None]
    deviations = np.sqrt(np.einsum("il,il,l->i", rows, rows, shares))
    rows /= deviations[:, None]
    return rows, low + spread * means, spread * deviations

"""The features of X read as variables: numbers with their waves, and factors as level codes."""

from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hierpd.errors import InputError
from hierpd.problem.designs.dense import DenseDesign
from hierpd.problem.designs.design import Design
from hierpd.problem.structure import Structure
from hierpd.runtime.memory import require_memory

BASELINE = -1
"""Stands for the feature of the level that has none: that of the rows where no indicator is on."""
_CONSTANT_WITHIN_ULPS = 4
_MOST_DENSE_COLUMNS = 32
"""So many dense columns are multiplied in the time that one column of level codes takes."""
_MOST_INDICATOR_ENTRIES = 2**25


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

    A number is its line, which is the row `lines[number]` of `design.features`, and in a model of curves the
    waves in the rows after it. Row r is (x − means[r])/deviations[r], for the feature `sources[r]` of X.
    The last rows are the indicators of the factors that have few levels. A constant column is no variable.
    """

    def __init__(self, design: Design, weights: np.ndarray, structure: Structure) -> None:
        self.n_rows, self.n_features, self.shares = design.n_rows, design.n_features, weights / weights.sum()
        is_hub = structure.is_hub if structure.has_chosen_pairs else np.ones(self.n_features, bool)
        numbers, factors = _numbers_and_factors(design.matrix, structure)
        numbers.sort(key=lambda features: not is_hub[features].any())
        factors.sort(key=lambda factor: not is_hub[factor.features].any())
        self.n_numbers, self.factors = len(numbers), factors

        features = [*numbers, *(factor.features for factor in factors)]
        sizes = np.array([len(own) for own in features], np.int64)
        listed, starts = np.concatenate([sizes[:0], *features]), np.cumsum(sizes) - sizes
        self.variable_of = np.full(self.n_features, -1)
        self.variable_of[listed] = np.repeat(np.arange(len(sizes)), sizes)
        self.costs = np.maximum.reduceat(structure.row_factors[listed], starts)
        """Each variable's penalty factor."""
        self.is_hub = np.logical_or.reduceat(is_hub[listed], starts)
        self.n_waves = (sizes - 1) * (np.arange(len(sizes)) < self.n_numbers)
        self.listed_pairs = self._listed_pairs(structure)

        self.sources, self.lines = listed[: sizes[: self.n_numbers].sum()], starts[: self.n_numbers]
        self._lay_out(design, are_standardised=structure.orders is not None)

    def _lay_out(self, design: Design, are_standardised: bool) -> None:
        n_levels = np.diff(self.level_starts)
        has_rows = n_levels <= _MOST_DENSE_COLUMNS
        has_rows &= (n_levels * has_rows).cumsum() * self.n_rows <= _MOST_INDICATOR_ENTRIES
        self.dense_factors = [factor for factor, has in zip(self.factors, has_rows, strict=True) if has]
        if are_standardised and isinstance(design, DenseDesign) and not self.dense_factors:
            # Bases are large, so X serves as it is.
            self.lines, self.sources = self.sources[self.lines], np.arange(self.n_features)
            self.design = design
        else:
            self.design = DenseDesign(_rows(design, self.sources, self.dense_factors).T)
        n_sources = len(self.sources)
        self.means, self.deviations = np.zeros(n_sources), np.ones(n_sources)
        if not are_standardised:
            self.means, self.deviations = _standardise(self.design.features[:n_sources], self.shares)

        self.heads = np.append(self.lines, n_sources + (n_levels * has_rows).cumsum() - n_levels)
        """The row of each variable's line or first indicator, if it has one."""
        self.widths = np.append(
            np.ones_like(self.lines), np.where(has_rows, n_levels, _MOST_DENSE_COLUMNS + 1)
        )
        """How many such rows it has, or else too many for any dense group."""

    def go_by_codes(self, first: Any, second: Any) -> Any:
        """Whether the groups of these variables are quicker with level codes than with dense columns."""
        if not self.factors:
            return False
        return np.where(first == second, 1, self.widths[first]) * self.widths[second] > _MOST_DENSE_COLUMNS

    def __len__(self) -> int:
        return len(self.costs)

    def factor(self, variable: int) -> Factor:
        return self.factors[variable - self.n_numbers]

    @cached_property
    def level_starts(self) -> np.ndarray:
        """Where each factor's levels begin, when all levels are numbered in one run, and their count."""
        return np.cumsum([0] + [len(factor.levels) for factor in self.factors])

    def first_level_part(self, factor: int) -> int:
        """Columns are products of parts: the rows of the design, and then the indicators of all levels."""
        return self.design.n_features + int(self.level_starts[factor - self.n_numbers])

    def parts(self, parts: np.ndarray, rows: slice) -> np.ndarray:
        """These parts, which are sorted, in these rows of X."""
        n_of_numbers = parts.searchsorted(self.design.n_features)
        numbers, levels = self.design.features[parts[:n_of_numbers], rows], parts[n_of_numbers:]
        if not len(levels):
            return numbers
        levels = levels - self.design.n_features
        factors = self.level_starts.searchsorted(levels, side="right") - 1
        return np.concatenate([numbers, self.all_levels[rows].T[factors] == levels[:, None]])

    @cached_property
    def all_levels(self) -> np.ndarray:
        """(L, factors): each row's levels, numbered in one run."""
        return (np.column_stack([factor.codes for factor in self.factors]) + self.level_starts[:-1]).astype(
            np.int32
        )

    def cells(self, first: int, second: int) -> Cells:
        width = len(self.factor(second).levels)
        combined = self.factor(first).codes.astype(np.int64) * width + self.factor(second).codes
        n_possible = len(self.factor(first).levels) * width
        if n_possible <= self.n_rows:  # Counting is then quicker than sorting.
            is_occupied = np.bincount(combined, minlength=n_possible) > 0
            occupied, codes = np.flatnonzero(is_occupied), (is_occupied.cumsum() - 1)[combined]
        else:
            occupied, codes = np.unique(combined, return_inverse=True)
        return Cells(codes.astype(np.int32), *np.divmod(occupied, width))

    @cached_property
    def wave_squares(self) -> np.ndarray:
        """For each variable, the sum of its waves' mean squares."""
        if not self.n_waves.any():
            return np.zeros(len(self))
        rows = self.design.features
        return self.sum_over_waves(np.einsum("il,il,l->i", rows, rows, self.shares))

    def sum_over_waves(self, by_row: np.ndarray) -> np.ndarray:
        """For each variable, the sum of these numbers, one for each row of the design, over its waves."""
        waves = ranges(self.lines + 1, self.n_waves[: self.n_numbers])
        return np.bincount(np.repeat(np.arange(len(self)), self.n_waves), by_row[waves], len(self))

    def _listed_pairs(self, structure: Structure) -> np.ndarray:
        """(2, P): the chosen pairs of variables that have no hub. A feature stands for its column."""
        pairs = np.sort(self.variable_of[np.array(structure.listed_pairs)], axis=0)
        pairs = pairs[:, (pairs[0] >= 0) & (pairs[0] != pairs[1])]
        return np.unique(pairs[:, ~self.is_hub[pairs].any(axis=0)], axis=1)


def ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The integers start, start + 1, … of each run, one run after another."""
    ends = sizes.cumsum()
    return np.arange(ends[-1] if len(ends) else 0) + (starts - ends + sizes).repeat(sizes)


def _numbers_and_factors(X: Any, structure: Structure) -> tuple[list[np.ndarray], list[Factor]]:
    """Each number's features, with its line first, and the factors."""
    X = sparse.csc_array(X) if sparse.issparse(X) else X
    low, high = X.min(axis=0), X.max(axis=0)
    if sparse.issparse(X):
        low, high = low.toarray().ravel(), high.toarray().ravel()
    varies = high - low > _CONSTANT_WITHIN_ULPS * np.spacing(np.maximum(np.abs(low), np.abs(high)))
    members = defaultdict(list)
    for feature in np.flatnonzero(structure.feature_groups >= 0):
        members[structure.feature_groups[feature]].append(feature)

    numbers, factors = list(np.flatnonzero(varies & (structure.feature_groups < 0))[:, None]), []
    for features in map(np.array, members.values()):
        if not varies[features].any():
            continue
        if structure.orders is None:
            is_number = len(features) == 1 and len(np.unique(_column(X, features[0]))) > 2
        else:
            is_number = structure.orders[features[0]] > 0
        if is_number:
            numbers.append(features)
            continue
        off, on = low[features], np.where(varies[features], high[features], low[features] + 1)
        levels, codes = np.unique(_level_of_rows(X, features, off, on, varies), return_inverse=True)
        factors.append(Factor(features, off, on, levels, codes.astype(np.int32)))
    return numbers, factors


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


def _rows(design: Design, features: np.ndarray, factors: list[Factor]) -> np.ndarray:
    """These features of X, and then the indicators of these factors."""
    indicators = [factor.codes == level for factor in factors for level in range(len(factor.levels))]
    n_rows = len(features) + len(indicators)
    require_memory(
        12 * n_rows * design.n_rows,
        f"This model centres every number, and a dense copy of {len(features):,} of them",
        "Mark indicators as factors with feature_groups, or use the model 'hierarchical'.",
    )
    rows = np.empty((n_rows, design.n_rows))
    if isinstance(design, DenseDesign):
        design.features.take(features, axis=0, out=rows[: len(features)], mode="clip")  # Makes no copy.
    else:
        design.matrix.T[features].toarray(out=rows[: len(features)])
    for row, indicator in enumerate(indicators, len(features)):
        rows[row] = indicator
    return rows


def _standardise(rows: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Changes the rows to mean 0 and deviation 1, and returns the means and deviations that they had."""
    # Moving into [0, 1] first keeps the digits of values far from zero, and squares cannot underflow.
    low, spread = rows.min(axis=1), np.ptp(rows, axis=1)
    rows -= low[:, None]
    rows /= spread[:, None]
    means = rows @ shares
    rows -= means[:, None]
    deviations = np.sqrt(np.einsum("il,il,l->i", rows, rows, shares))
    rows /= deviations[:, None]
    return low + spread * means, spread * deviations

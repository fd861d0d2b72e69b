"""Columns of numbers and categories as numeric features, with NaN where a value is unknown."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from hierpd.errors import InputError
from hierpd.messages.notes import Notes, count, quoted
from hierpd.runtime.memory import require_memory

MAX_LEVELS = 50
_RARE_ROWS, _RARE_SHARE = 10, 0.002
_GAP_LEVEL = "(missing)"
# A matrix is built sparse only if it is large, and most of its features are the levels of a few columns.
_SPARSE_FROM_CELLS, _SPARSE_FROM_FEATURES_PER_COLUMN = 2**22, 10


@dataclass(frozen=True)
class Column:
    name: str
    covariate: bool = False
    levels: list[str] | None = None
    """Every level seen in training; None for a column of numbers."""
    indicated: list[str] | None = None
    """The levels that have a 0/1 feature. The others share the baseline."""
    gap_level: str | None = None
    """The level that stands for a missing value, where that is not filled with the levels' shares."""

    @property
    def feature_names(self) -> list[str]:
        return [self.name] if self.indicated is None else [f"{self.name}={level}" for level in self.indicated]

    @property
    def pooled(self) -> list[str]:
        """The levels that a model cannot tell apart. One level alone is an ordinary baseline."""
        indicated = set(self.indicated or ())
        others = [level for level in self.levels or () if level not in indicated]
        return others if len(others) > 1 else []

    def with_gap_level(self) -> Self:
        """Its feature comes last."""
        levels, indicated, name = self.levels or [], self.indicated or [], _GAP_LEVEL
        while name in levels:
            name = f"({name})"
        return replace(self, levels=[*levels, name], indicated=[*indicated, name], gap_level=name)


@dataclass(frozen=True)
class Features:
    columns: list[Column]

    @classmethod
    def of_numbers(cls, names: Iterable[str], covariates: Collection[str] = ()) -> Self:
        return cls([Column(name, name in covariates) for name in names])

    @classmethod
    def learn(
        cls,
        frame: pd.DataFrame,
        covariates: Collection[str] = (),
        max_levels: int | None = None,
        whole_factors: bool = False,
    ) -> Self:
        """Levels seen once, or beyond the `max_levels` commonest, are pooled, but never a covariate's.

        Without `max_levels`, those beyond the `MAX_LEVELS` commonest are pooled only if they are rare.

        With `whole_factors`, levels seen once are kept, there is no cap unless one is given, and a gap is
        a level.
        """
        cap = max_levels or (len(frame) if whole_factors else None)
        return cls(
            [
                _learn_column(str(name), values, name in covariates, cap, whole_factors)
                for name, values in frame.items()
            ]
        )

    @cached_property
    def names(self) -> list[str]:
        return [name for column in self.columns for name in column.feature_names]

    @cached_property
    def source(self) -> np.ndarray:
        """For each feature, the index of its column."""
        return np.repeat(np.arange(len(self.columns)), [len(c.feature_names) for c in self.columns])

    @cached_property
    def is_level(self) -> np.ndarray:
        return np.array([column.levels is not None for column in self.columns])[self.source]

    @cached_property
    def is_covariate(self) -> np.ndarray:
        return np.array([column.covariate for column in self.columns])[self.source]

    def recognised(self, frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
        """`frame` with the training levels as its categories, so that `matrix` has nothing left to report."""
        columns = {
            column.name: values if column.levels is None else _as_levels(column, values, notes)
            for column, (_, values) in zip(self.columns, frame.items(), strict=True)
        }
        return pd.DataFrame(columns, index=frame.index, copy=False)

    def matrix(self, frame: pd.DataFrame, notes: Notes, may_be_sparse: bool = False) -> Any:
        """`frame` holds the columns in order. A level that training did not see counts as missing."""
        columns = [
            _numbers(column, values) if column.levels is None else _positions(column, values, notes)
            for column, (_, values) in zip(self.columns, frame.items(), strict=True)
        ]
        shape = len(frame), len(self.names)
        starts = np.searchsorted(self.source, np.arange(len(self.columns) + 1))
        is_large = shape[0] * shape[1] > _SPARSE_FROM_CELLS
        has_many_levels = shape[1] > _SPARSE_FROM_FEATURES_PER_COLUMN * len(columns)
        if may_be_sparse and is_large and has_many_levels and not any(np.isnan(c).any() for c in columns):
            return self._sparse_matrix(columns, starts, shape)
        require_memory(
            8 * shape[0] * shape[1],
            f"A table of {count(shape[0], 'row')} and {count(shape[1], 'feature')}",
            "Use fewer rows, or leave out text columns with many levels.",
        )
        X = np.zeros(shape, order="F")
        for column, values, start, end in zip(self.columns, columns, starts, starts[1:], strict=False):
            if column.levels is None:
                X[:, start] = values
                continue
            rows = np.flatnonzero(values >= 0)
            X[rows, start + values[rows].astype(int)] = 1
            X[np.isnan(values), start:end] = np.nan
        return X

    def _sparse_matrix(self, columns: list[np.ndarray], starts: np.ndarray, shape: tuple[int, int]) -> Any:
        from scipy import sparse  # Only such tables pay for SciPy's import.

        entries = []
        for column, values, start in zip(self.columns, columns, starts, strict=False):
            if column.levels is None:
                rows = np.flatnonzero(values)
                entries.append((values[rows], rows, np.full(len(rows), start)))
            else:
                rows = np.flatnonzero(values >= 0)
                entries.append((np.ones(len(rows)), rows, start + values[rows].astype(int)))
        values, rows, features = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, (rows, features)), shape)


def is_text(values: pd.Series) -> bool:
    numeric = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "complex", "empty")
    return pd.api.types.infer_dtype(values) not in numeric


def _learn_column(
    name: str, values: pd.Series, covariate: bool, max_levels: int | None, whole: bool
) -> Column:
    if not is_text(values):
        return Column(name, covariate)
    if pd.api.types.infer_dtype(values) not in ("string", "categorical"):
        raise InputError(
            f"Column {name!r} holds dates, or mixes text with other values. "
            "Convert it to numbers, or to the dtype 'category'."
        )
    sizes = values.astype("category").value_counts(sort=False)
    sizes = sizes[sizes > 0]
    sizes.index = pd.Index(map(str, sizes.index), dtype=object)
    gap_level = None
    if whole and not covariate and values.isna().any():
        gap_level = _GAP_LEVEL
        sizes[gap_level] = sizes.get(gap_level, 0) + values.isna().sum()
    levels = list(sizes.index)
    if covariate or len(levels) <= 2:  # The intercept stands for the first level.
        return Column(name, covariate, levels, levels[1:], gap_level)
    if max_levels is None:
        max_levels = max(MAX_LEVELS, int((sizes >= max(_RARE_ROWS, _RARE_SHARE * len(values))).sum()))
    # Among levels of one size the earliest rows decide, since the levels' names must not.
    in_row_order = [*map(str, values.dropna().unique()), *filter(None, [gap_level])]
    sizes = sizes[list(dict.fromkeys(in_row_order))]
    common = (sizes if whole else sizes[sizes > 1]).nlargest(max_levels)
    return Column(name, covariate, levels, [level for level in levels if level in common.index], gap_level)


def _numbers(column: Column, values: pd.Series) -> np.ndarray:
    try:
        return values.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"Column {column.name!r} held numbers in training, but now: {error}.") from error


def _as_levels(column: Column, values: pd.Series, notes: Notes) -> pd.Categorical:
    codes, found = pd.factorize(values)
    known = {level: code for code, level in enumerate(column.levels or ())}
    level_codes = [next((known[text] for text in _spellings(value) if text in known), -1) for value in found]
    if unseen := [value for value, code in zip(found, level_codes, strict=True) if code < 0]:
        notes.warn(
            f"Column '{column.name}' has {count(len(unseen), 'unseen level')}: {quoted(unseen, 5)}. "
            + (
                "Those rows count as missing."
                if column.gap_level
                else "Those rows get the average over the training levels."
            )
        )
    codes = np.array([*level_codes, -1])[codes]  # The last entry is for the code -1, a missing value.
    if column.gap_level:
        codes[codes < 0] = known[column.gap_level]
    return pd.Categorical.from_codes(codes, list(known))


def _spellings(value: object) -> list[str]:
    """1 and 1.0 are one level, since a single NaN makes pandas turn a column's whole numbers into floats."""
    if isinstance(value, int | float | np.integer | np.floating) and float(value).is_integer():
        return [str(value), str(int(value)), str(float(value))]
    return [str(value)]


def _positions(column: Column, values: pd.Series, notes: Notes) -> np.ndarray:
    """Each row's place among the column's features: -1 for the baseline, and NaN if it is missing."""
    levels = _as_levels(column, values, notes)
    return np.append(pd.Index(column.indicated).get_indexer(levels.categories), np.nan)[levels.codes]

"""Columns of numbers and categories as numeric features, with NaN where a value is unknown."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from hierpd.errors import InputError
from hierpd.memory import require_memory
from hierpd.notes import Notes, count, quoted

MAX_LEVELS = 50


@dataclass(frozen=True)
class Column:
    name: str
    covariate: bool = False
    levels: list[str] | None = None
    """Every level seen in training; None for a column of numbers."""
    indicated: list[str] | None = None
    """The levels that have a 0/1 feature. The others share the baseline."""

    @property
    def feature_names(self) -> list[str]:
        return [self.name] if self.indicated is None else [f"{self.name}={level}" for level in self.indicated]


@dataclass(frozen=True)
class Features:
    columns: list[Column]

    @classmethod
    def of_numbers(cls, names: Iterable[str], covariates: Collection[str] = ()) -> Self:
        return cls([Column(name, name in covariates) for name in names])

    @classmethod
    def learn(cls, frame: pd.DataFrame, covariates: Collection[str] = ()) -> Self:
        return cls([_learn_column(str(name), values, name in covariates) for name, values in frame.items()])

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

    def matrix(self, frame: pd.DataFrame, notes: Notes) -> np.ndarray:
        """`frame` holds the columns in order. A level that training did not see counts as missing."""
        require_memory(
            8 * len(frame) * len(self.names),
            f"A table of {count(len(frame), 'row')} and {count(len(self.names), 'feature')}",
            "Use fewer rows, or leave out text columns with many levels.",
        )
        X = np.empty((len(frame), len(self.names)), order="F")
        start = 0
        for column, (_, values) in zip(self.columns, frame.items(), strict=True):
            block = _numbers(column, values) if column.levels is None else _indicators(column, values, notes)
            X[:, start : start + block.shape[1]] = block
            start += block.shape[1]
        return X


def is_text(values: pd.Series) -> bool:
    numeric = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "complex", "empty")
    return pd.api.types.infer_dtype(values) not in numeric


def _learn_column(name: str, values: pd.Series, covariate: bool) -> Column:
    if not is_text(values):
        return Column(name, covariate)
    if pd.api.types.infer_dtype(values) not in ("string", "categorical"):
        raise InputError(
            f"Column {name!r} holds dates, or mixes text with other values. "
            "Convert it to numbers, or to the dtype 'category'."
        )
    sizes = values.astype("category").value_counts(sort=False)
    sizes = sizes[sizes > 0].rename(str)
    levels = list(sizes.index)
    if covariate or len(levels) <= 2:  # The intercept stands for the first level.
        return Column(name, covariate, levels, levels[1:])
    common = sizes[sizes > 1].nlargest(MAX_LEVELS)
    return Column(name, covariate, levels, [level for level in levels if level in common.index])


def _numbers(column: Column, values: pd.Series) -> np.ndarray:
    try:
        return values.to_numpy(dtype=float, na_value=np.nan)[:, None]
    except (TypeError, ValueError) as error:
        raise InputError(f"Column {column.name!r} held numbers in training, but now: {error}.") from error


def _indicators(column: Column, values: pd.Series, notes: Notes) -> np.ndarray:
    codes, found = pd.factorize(values)
    labels, known = [str(label) for label in found], set(column.levels or ())
    indicated = np.array(column.indicated, dtype=object)
    # One row per label, and a last one for the code -1, which is a missing value.
    table = np.full((len(labels) + 1, len(indicated)), np.nan)
    for code, label in enumerate(labels):
        if label in known:
            table[code] = indicated == label
    if unseen := [label for label in labels if label not in known]:
        notes.warn(
            f"Column '{column.name}' has {count(len(unseen), 'unseen level')}: {quoted(unseen, 5)}. "
            "Those rows get the average over the training levels."
        )
    return table[codes]

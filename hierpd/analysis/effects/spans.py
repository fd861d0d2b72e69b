"""Where a column's training rows lie, so that what a model shows of itself stays among the data."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from hierpd.modelling.data import Data
from hierpd.modelling.features import Column, Features

USUAL_RANGE = (0.01, 0.99)
_MOST_POINTS = 80
_FEW_VALUES = 30
_REPEATED_SHARE = 0.9
"""A column with few values is drawn at those alone, if this share of its rows has a repeated one."""


@dataclass(frozen=True)
class Span:
    """Of a column of numbers."""

    low: float
    high: float
    """Round numbers. All but the outermost rows lie between them."""
    step: float
    """The change in the column for which its effects are given."""
    is_two_valued: bool
    n_values: int
    n_points: int
    values: list[float] = field(default_factory=list)
    """Those that it takes, if they are few."""

    @classmethod
    def of(cls, x: np.ndarray) -> Self:
        distinct, sizes = np.unique(x if len(x) else [0.0], return_counts=True)
        n_values, is_whole = len(distinct), not (distinct % 1).any()
        if n_values <= 2:
            low, high = distinct[[0, -1]].tolist()
            return cls(low, high, high - low, True, n_values, n_values, distinct.tolist())
        step = max(_round_step(float(x.std())), float(is_whole))
        repeated = distinct[sizes > 1].tolist()
        if 2 < len(repeated) <= _FEW_VALUES and sizes[sizes > 1].sum() >= _REPEATED_SHARE * len(x):
            return cls(repeated[0], repeated[-1], step, False, n_values, len(repeated), repeated)
        low, high = np.quantile(x, USUAL_RANGE)
        if low == high:  # nearly all rows share one value
            low, high = np.quantile(distinct, USUAL_RANGE)
        spacing = max(_round_above((high - low) / _MOST_POINTS), float(is_whole))
        first = round(low / spacing)
        last = max(round(high / spacing), first + 1)
        return cls(first * spacing, last * spacing, step, False, n_values, last - first + 1)

    @property
    def points(self) -> list[float]:
        """Where its effect is drawn."""
        return self.values or np.linspace(self.low, self.high, self.n_points).tolist()


def column_spans(data: Data) -> dict[str, Span]:
    assert data.features
    spans = {}
    for column in data.features.columns:
        if column.levels is None:
            x = column_values(data, column)
            spans[column.name] = Span.of(x[~np.isnan(x)])
    return spans


def distinct_levels(column: Column) -> list[str]:
    """Those that a model can tell apart."""
    pooled = set(column.pooled)
    return [level for level in column.levels or () if level not in pooled]


def column_values(data: Data, column: Column) -> np.ndarray:
    """Read back from its features: numbers, or positions in `distinct_levels`. NaN for any other row."""
    assert data.features
    block = data.X[:, features_of(data.features, column.name)]
    if column.levels is None:
        return (block if isinstance(block, np.ndarray) else block.toarray())[:, 0]
    position = {level: at for at, level in enumerate(distinct_levels(column))}
    own = [position.pop(level) for level in column.indicated or ()]
    baseline = next(iter(position.values()), np.nan)
    feature = block @ np.arange(1.0, len(own) + 1)
    return np.where(np.isnan(feature), np.nan, np.array([baseline, *own])[np.nan_to_num(feature).astype(int)])


def features_of(features: Features, name: str) -> np.ndarray:
    """The positions of a column's features."""
    return np.flatnonzero(features.source == [column.name for column in features.columns].index(name))


def _round_step(deviation: float) -> float:
    """The largest power of ten within two standard deviations: 10 years of age, but 0.001 of a density."""
    return 10.0 ** math.floor(math.log10(2 * deviation)) if 0 < deviation < math.inf else 1.0


def _round_above(amount: float) -> float:
    """The next of 1, 2, 5, 10, 20 and so on."""
    power = 10.0 ** math.floor(math.log10(amount))
    return next(digit * power for digit in (1, 2, 5, 10) if digit * power >= amount)

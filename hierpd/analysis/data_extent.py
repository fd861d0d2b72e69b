"""Where the training rows lie. A model keeps this, so that what it shows of itself stays among the data."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from hierpd.messages.notes import Notes
from hierpd.modelling.data import Data
from hierpd.modelling.features import Features
from hierpd.modelling.fitted_model import FittedModel

_USUAL_RANGE = (0.025, 0.975)
_LINE_QUANTILES = (0.1, 0.5, 0.9)
_FEW_VALUES = 5  # a column of numbers with no more gets a line for each
_MOST_LINES, _MOST_LEVELS_ALONG = 200, 30  # the commonest are drawn
_POINTS_PER_LINE = 25


@dataclass(frozen=True)
class Span:
    """Of a column of numbers."""

    low: float
    high: float
    """All but the outermost rows lie between these."""
    step: float
    """The change in the column for which its effects are given."""
    is_two_valued: bool = False

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        distinct = np.unique(values)
        if len(distinct) <= 2:
            return cls(float(distinct[0]), float(distinct[-1]), float(np.ptp(distinct)), is_two_valued=True)
        step = round_step(values.std())
        return cls(*_usual_range(values), max(step, 1.0) if (distinct % 1 == 0).all() else step)


def round_step(deviation: float) -> float:
    """The largest power of ten within two standard deviations: 10 years of age, but 0.001 of a density."""
    return 10.0 ** math.floor(math.log10(2 * deviation)) if 0 < deviation < math.inf else 1.0


def column_spans(data: Data) -> dict[str, Span]:
    assert data.features
    numbers = [column.name for column in data.features.columns if column.levels is None]
    return {name: Span.of(_values(data, name).dropna().to_numpy()) for name in numbers}


@dataclass(frozen=True)
class PlotLayout:
    """An interaction plot: the column `along` is on the x axis, and each line holds `across` at one value."""

    first: str
    second: str
    along: str
    across: str
    lines: list[tuple[Any, list[Any]]]
    """A value or level of `across`, and where its rows lie in `along`: a lowest and highest, or levels."""
    lines_left_out: int = 0
    levels_left_out: int = 0

    @classmethod
    def of(cls, data: Data, first: str, second: str) -> Self:
        rows = pd.DataFrame({name: _values(data, name) for name in (first, second)}).dropna()
        along, across = sorted(
            (first, second), key=lambda name: (rows[name].dtype != float, -_variety(rows[name]))
        )
        levels_left_out = 0
        if rows[along].dtype != float:
            sizes = rows[along].value_counts()
            levels_left_out = max(len(sizes) - _MOST_LEVELS_ALONG, 0)
            rows = rows[rows[along].isin(sizes.index[:_MOST_LEVELS_ALONG])]
        line_of_row = _nearest_lines(rows[across]) if rows[across].dtype == float else rows[across]
        commonest = line_of_row.value_counts().index[:_MOST_LINES]
        lines = [
            (value, _extent(values))
            for value, values in rows[along].groupby(line_of_row, observed=True)
            if value in commonest
        ]
        return cls(first, second, along, across, lines, line_of_row.nunique() - len(lines), levels_left_out)

    def scores(self, model: FittedModel) -> list[tuple[Any, np.ndarray, np.ndarray]]:
        """For each line its value, its points, and their (K, points) scores.

        All other columns are missing, so the model takes them at their averages.
        """
        features, drawn = model.features, []
        pair = Features([column for column in features.columns if column.name in (self.along, self.across)])
        positions = np.concatenate([features_of(features, column.name) for column in pair.columns])
        is_level = features.is_level[features_of(features, self.along)[0]]
        for value, extent in self.lines:
            points = (
                np.array(extent, object) if is_level else np.linspace(extent[0], extent[1], _POINTS_PER_LINE)
            )
            frame = pd.DataFrame({self.along: points, self.across: value})
            X = np.full((len(points), len(features.names)), np.nan)
            X[:, positions] = _dense(pair.matrix(frame[[column.name for column in pair.columns]], Notes()))
            drawn.append((value, points, model.scores(X).T))
        return drawn


def features_of(features: Features, name: str) -> np.ndarray:
    """The positions of a column's features."""
    return np.flatnonzero(features.source == [column.name for column in features.columns].index(name))


def _values(data: Data, name: str) -> pd.Series:
    """A column read back from its features. Pooled levels cannot be told apart, and count as missing."""
    assert data.features
    positions = features_of(data.features, name)
    column, block = data.features.columns[data.features.source[positions[0]]], data.X[:, positions]
    if column.levels is None:
        return pd.Series(_dense(block)[:, 0], dtype=float)
    indicated = column.indicated or []
    others = [level for level in column.levels if level not in indicated]
    labels = np.array([others[0] if len(others) == 1 else None, *indicated], object)
    codes = block @ np.arange(1.0, len(labels))
    return pd.Series(pd.Categorical(labels[np.nan_to_num(codes).astype(int)], column.levels)).mask(
        np.isnan(codes)
    )


def _dense(X: Any) -> np.ndarray:
    return X if isinstance(X, np.ndarray) else X.toarray()


def _variety(values: pd.Series) -> float:
    """Columns of many numbers tie, so that they keep the file's order."""
    return min(values.nunique(), _POINTS_PER_LINE) if values.dtype == float else values.nunique()


def _nearest_lines(values: pd.Series) -> pd.Series:
    """For each row, the nearest of a few low, middle and high values."""
    distinct = np.unique(values)
    if len(distinct) <= _FEW_VALUES:
        return values
    lines = np.unique(np.quantile(values, _LINE_QUANTILES, method="nearest"))
    if len(lines) == 1:  # most rows share one value
        lines = np.union1d(lines, np.quantile(distinct, _LINE_QUANTILES[1:], method="nearest"))
    return pd.Series(lines[np.searchsorted((lines[1:] + lines[:-1]) / 2, values)], values.index)


def _extent(values: pd.Series) -> list[Any]:
    if values.dtype == float:
        return list(_usual_range(values.to_numpy()))
    return values.drop_duplicates().sort_values().tolist()


def _usual_range(values: np.ndarray) -> tuple[float, float]:
    low, high = np.quantile(values, _USUAL_RANGE, method="nearest")
    return (float(low), float(high)) if low < high else (float(values.min()), float(values.max()))

"""The values at which `effect` shows a number, unless the caller names others."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hierpd.modelling.bases import dense
from hierpd.modelling.data import Data
from hierpd.modelling.fitted_model import FittedModel

_SAMPLE_ROWS, _MOST_FEATURES = 2000, 1000
_POINTS, _FEW_POINTS = 50, 5
_SHARES = np.linspace(0.01, 0.99, 99)
_LOW_MIDDLE_HIGH = [9, 49, 89]


@dataclass(frozen=True)
class EffectGrid:
    """Its methods give None for a text column, which has its levels."""

    percentiles: dict[str, np.ndarray]
    with_gaps: frozenset[str]

    @classmethod
    def learn(cls, data: Data, model: FittedModel) -> Self:
        """In a very wide table, a number that has no term is known by its mean alone."""
        names, numbers = model.features.names, np.flatnonzero(~model.features.is_level)
        percentiles = {names[i]: model.scaling.fill[i : i + 1] for i in numbers}
        if len(numbers) > _MOST_FEATURES:
            numbers = np.intersect1d(numbers, np.append(model.terms.first, model.terms.second) % len(names))
        rows = data.counted(np.arange(len(data)))
        if len(rows) > _SAMPLE_ROWS:
            rows = np.random.default_rng(0).choice(rows, _SAMPLE_ROWS, replace=False)
        sample = np.sort(dense(data.X[rows][:, numbers]), axis=0)  # Gaps come last.
        n_known = np.count_nonzero(~np.isnan(sample), axis=0)
        picked = np.take_along_axis(sample, np.outer(_SHARES, n_known).astype(int), axis=0)
        percentiles |= {names[i]: own for i, own, n in zip(numbers, picked.T, n_known, strict=True) if n}
        with_gaps = np.flatnonzero(model.bases.gap_shares) if model.bases else ()
        return cls(percentiles, frozenset(names[i] for i in with_gaps))

    def along(self, column: str) -> list[float] | None:
        if column not in self.percentiles:
            return None
        values = np.unique(self.percentiles[column])
        if len(values) > _POINTS:
            values = np.linspace(values[0], values[-1], _POINTS)
        return self._with_gap(column, values)

    def few(self, column: str) -> list[float] | None:
        if column not in self.percentiles:
            return None
        values = np.unique(self.percentiles[column])
        if len(values) > _FEW_POINTS:
            values = np.unique(self.percentiles[column][_LOW_MIDDLE_HIGH])
        return self._with_gap(column, values)

    def _with_gap(self, column: str, values: np.ndarray) -> list[float]:
        return values.tolist() + [np.nan] * (column in self.with_gaps)

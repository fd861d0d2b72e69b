"""Means and spreads over repeats, and the λ that validation picks for each method."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hierpd.experiments.results.records import WEIGHT_KEYS, Cell, Record, validation_error

_TELLING = ("data", "model", "constraint", "r", "q", "solver", "mode")
"""The keys that label a method whenever they vary. Others do only if they tell more methods apart."""


@dataclass(frozen=True)
class GridPoint:
    """The repeats of one method at one (λ, λ₂)."""

    lam: float
    lam2: float | None
    records: list[Record]

    @cached_property
    def _mean_and_std(self) -> tuple[dict[str, float], dict[str, float]]:
        return mean_and_std(self.records)

    @property
    def mean(self) -> dict[str, float]:
        return self._mean_and_std[0]

    @property
    def std(self) -> dict[str, float]:
        return self._mean_and_std[1]

    @property
    def gamma(self) -> float:
        return float(np.mean([record.gamma_used for record in self.records]))

    def mean_count(self, name: str) -> float:
        """Of a measure of work, such as `iterations`."""
        return float(np.mean([getattr(record, name) for record in self.records]))


@dataclass(frozen=True)
class MethodGrid:
    """The cells that differ only in λ, λ₂ and repeat. `label` has the keys that set it apart."""

    label: dict[str, Any]
    points: list[GridPoint]  # largest λ first

    @cached_property
    def best(self) -> GridPoint | None:
        """The best on validation data of the points with most repeats. A tie goes to the larger λ."""
        most = max(len(point.records) for point in self.points)
        whole = [point for point in self.points if len(point.records) == most]
        best = min(whole, key=lambda point: validation_error(point.mean))
        return None if math.isnan(validation_error(best.mean)) else best


def summarise(records: Sequence[Record]) -> list[MethodGrid]:
    """Failed cells are left out. Unconverged ones count, as they have errors."""
    solved = [record for record in records if record.status != "failed"]
    by_label = defaultdict(list)
    for record, label in zip(solved, labels(solved), strict=True):
        by_label[json.dumps(label)].append(record)
    return [MethodGrid(json.loads(label), _grid_points(own)) for label, own in by_label.items()]


def _grid_points(records: Sequence[Record]) -> list[GridPoint]:
    by_weights = defaultdict(list)
    for record in records:
        by_weights[record.lam, record.lam2].append(record)
    points = [GridPoint(lam, lam2, repeats) for (lam, lam2), repeats in by_weights.items()]
    return sorted(points, key=lambda point: (point.lam, point.lam2 or 0.0), reverse=True)


def labels(cells: Sequence[Cell]) -> list[dict[str, Any]]:
    """For each cell, enough of its config to tell its method from the others'."""
    configs = [cell.flat_config() for cell in cells]
    methods = ({key: value for key, value in config.items() if key not in WEIGHT_KEYS} for config in configs)
    distinct = list({json.dumps(method): method for method in methods}.values())

    def variety(keys: Iterable[str]) -> int:
        return len({json.dumps([config.get(key) for key in keys]) for config in distinct})

    shown = [key for key in _TELLING if len({config[key] for config in distinct} - {None}) > 1]
    for key in dict.fromkeys(key for config in distinct for key in config):
        if variety([*shown, key]) > variety(shown):
            shown.append(key)
    return [{key: config.get(key) for key in shown} for config in configs]


def mean_and_std(records: Sequence[Record]) -> tuple[dict[str, float], dict[str, float]]:
    """Of the metrics and the sparsity. The deviation divides by n − 1, and is NaN for one repeat."""
    rows = [record.metrics | record.sparsity for record in records]
    columns = {key: [row.get(key, math.nan) for row in rows] for key in rows[0]}
    return (
        {key: float(np.mean(values)) for key, values in columns.items()},
        {
            key: float(np.std(values, ddof=1)) if len(rows) > 1 else math.nan
            for key, values in columns.items()
        },
    )

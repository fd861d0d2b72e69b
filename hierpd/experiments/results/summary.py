"""Means and spreads over repeats, and the λ that validation picks for each method."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hierpd.experiments.results import scoring
from hierpd.experiments.results.records import WEIGHT_KEYS, Cell, Record, validation_error

_TELLING = ("data", "model", "constraint", "r", "q", "penalty", "solver", "mode")
"""The keys that label a method whenever they vary. Others do only if they tell more methods apart."""


@dataclass(frozen=True)
class GridPoint:
    """The repeats of one method at one (λ, λ₂)."""

    lam: float
    lam2: float | None
    records: list[Record]

    @cached_property
    def scored(self) -> list[Record]:
        return list(filter(scoring.is_scored, self.records))

    @property
    def solved(self) -> int:
        return sum(map(scoring.is_solved, self.records))

    @property
    def worst_gap(self) -> float:
        return max((record.gap for record in self.records if not math.isnan(record.gap)), default=math.nan)

    @cached_property
    def _mean_and_std(self) -> tuple[dict[str, float], dict[str, float]]:
        names = dict.fromkeys(name for record in self.records for name in record.metrics | record.sparsity)
        return _column_statistics(list(map(scoring.scores, self.records)), names)

    @property
    def mean(self) -> dict[str, float]:
        return self._mean_and_std[0]

    @property
    def std(self) -> dict[str, float]:
        return self._mean_and_std[1]

    @property
    def gamma(self) -> float:
        return float(np.mean([record.gamma_used for record in self.records]))

    def mean_cost(self, measure: str) -> float:
        """Of the solved fits, in a measure of work such as `gradients`."""
        return mean_and_deviation([scoring.cost(record, measure) for record in self.records])[0]


@dataclass(frozen=True)
class MethodGrid:
    """The cells that differ only in λ, λ₂ and repeat. `label` has the keys that set it apart."""

    label: dict[str, Any]
    points: list[GridPoint]  # largest λ first

    @cached_property
    def candidates(self) -> list[GridPoint]:
        """The points with the most fits that count. None if it solved only what zero solves."""
        fits = [record for point in self.points for record in point.records]
        needing_work = [record for record in fits if not scoring.is_solved_by_zero(record)]
        if not any(map(scoring.is_scored, needing_work or fits)):
            return []
        most = max(len(point.scored) for point in self.points)
        return [point for point in self.points if len(point.scored) == most]

    @cached_property
    def best(self) -> GridPoint | None:
        """The best of the candidates on validation data. A tie goes to the larger λ."""
        judged = [point for point in self.candidates if not math.isnan(validation_error(point.mean))]
        return min(judged, key=lambda point: validation_error(point.mean), default=None)


def summarise(records: Sequence[Record]) -> list[MethodGrid]:
    """Cells whose data could not be had are left out."""
    fitted = [record for record in records if record.data_hash]
    by_label = defaultdict(list)
    for record, label in zip(fitted, labels(fitted), strict=True):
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
    """Of the metrics and the sparsity, whether or not the fits are solved."""
    rows = [record.metrics | record.sparsity for record in records]
    return _column_statistics(rows, rows[0])


def mean_and_deviation(values: Sequence[float]) -> tuple[float, float]:
    """Of those that are not NaN. The deviation divides by n − 1, and is NaN for one value."""
    known = [value for value in values if not math.isnan(value)]
    return (
        float(np.mean(known)) if known else math.nan,
        float(np.std(known, ddof=1)) if len(known) > 1 else math.nan,
    )


def _column_statistics(
    rows: Sequence[dict[str, float]], names: Iterable[str]
) -> tuple[dict[str, float], dict[str, float]]:
    both = {name: mean_and_deviation([row.get(name, math.nan) for row in rows]) for name in names}
    return {name: both[name][0] for name in both}, {name: both[name][1] for name in both}

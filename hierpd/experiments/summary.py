"""Means and spreads over repeats, and the λ that validation picks for each method."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hierpd.experiments.records import Cell, Record, validation_error

_TELLING = ("data", "model", "constraint", "r", "q", "solver", "mode")


@dataclass(frozen=True)
class Point:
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


@dataclass(frozen=True)
class Method:
    """The cells that differ only in λ, λ₂ and repeat. `label` has the keys that set it apart."""

    label: dict[str, Any]
    points: list[Point]  # largest λ first

    @cached_property
    def best(self) -> Point | None:
        """The best on validation data of the points with most repeats. A tie goes to the larger λ."""
        most = max(len(point.records) for point in self.points)
        whole = [point for point in self.points if len(point.records) == most]
        best = min(whole, key=lambda point: validation_error(point.mean))
        return None if math.isnan(validation_error(best.mean)) else best


def summarise(records: Sequence[Record]) -> list[Method]:
    """Failed cells are left out. Unconverged ones count, as they have errors."""
    solved = [record for record in records if record.status != "failed"]
    methods: dict[str, dict[tuple[float, float], list[Record]]] = defaultdict(lambda: defaultdict(list))
    for record, label in zip(solved, labels(solved), strict=True):
        methods[json.dumps(label)][record.lam, record.lam2 or 0.0].append(record)
    return [
        Method(json.loads(label), [Point(k[0], k[1] or None, grid[k]) for k in sorted(grid, reverse=True)])
        for label, grid in methods.items()
    ]


def labels(cells: Sequence[Cell]) -> list[dict[str, Any]]:
    """For each cell, enough of its config to tell its method from the others'."""
    configs = [cell.flat_config() for cell in cells]
    distinct = list({json.dumps(c | {"lambda": 0, "lambda2": 0}): c for c in configs}.values())

    def variety(keys: Iterable[str]) -> int:
        return len({json.dumps([config.get(key) for key in keys]) for config in distinct})

    shown = [key for key in _TELLING if len({config[key] for config in distinct} - {None}) > 1]
    for key in dict.fromkeys(key for config in distinct for key in config):
        if key not in ("lambda", "lambda2") and variety([*shown, key]) > variety(shown):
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

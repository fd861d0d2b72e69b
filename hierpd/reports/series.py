"""Stored fits sorted into what a reader compares: one series per data set and method."""

import json
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from hierpd.experiments.config.keys import PROBLEM_KEYS
from hierpd.experiments.results.records import Record
from hierpd.experiments.results.scoring import SPLIT_PREFIXES
from hierpd.experiments.results.summary import GridPoint, MethodGrid, summarise
from hierpd.messages.display import in_order
from hierpd.options.fit_options import PENALTY_DIGEST
from hierpd.options.traits import MODELS, ModelTraits
from hierpd.reports.document import Spread
from hierpd.reports.looks import Look, distinct_looks, look, solver_look
from hierpd.reports.names import credited_name, solver_key, told_apart

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)

_SHARES = ("accuracy", "precision", "recall", "f1", "exact_support")
_NO_SETTINGS = ("data", "lambda", "lambda2", "plugin", "dataset.plugin", PENALTY_DIGEST)


@dataclass(frozen=True)
class Series:
    data: str
    name: str
    method: MethodGrid
    look: Look = field(default_factory=dict)

    @property
    def points(self) -> list[GridPoint]:
        return self.method.points

    @property
    def config(self) -> dict[str, Any]:
        return self.points[0].records[0].config

    @property
    def model(self) -> ModelTraits:
        return MODELS[self.config["model"]]

    @property
    def is_as_printed(self) -> bool:
        return self.config["mode"] == "paper"

    @property
    def records(self) -> list[Record]:
        return [record for point in self.points for record in point.records]

    @property
    def metrics(self) -> list[str]:
        """Its error, or its score, on each split: training first, and test last."""
        return in_order(name for name in self._all_metrics if name.startswith(SPLIT_PREFIXES))

    @property
    def recovery_metrics(self) -> list[str]:
        """How near it comes to the true terms, where those are known."""
        return [name for name in self._all_metrics if not name.startswith(SPLIT_PREFIXES)]

    @cached_property
    def _all_metrics(self) -> list[str]:
        return list(dict.fromkeys(name for record in self.records for name in record.metrics))

    @property
    def has_scores(self) -> bool:
        return bool(self.method.candidates)

    @property
    def label(self) -> str:
        """Its name in a legend."""
        return self.name if self.has_scores else f"{self.name}: not solved"

    @property
    def problem(self) -> tuple[str, str]:
        """Equal for series that differ only in how they are solved."""
        return self.data, problem_of(self.config)

    @property
    def featured(self) -> GridPoint:
        """The point that validation picks. Without validation data, the middle of the grid."""
        points = self.method.candidates or self.points
        return self.method.best or points[len(points) // 2]

    @cached_property
    def second_weight(self) -> tuple[str, Callable[[GridPoint], float]]:
        """What is held fixed along a path of λ: λ₂ itself, or its ratio to λ."""
        ways: dict[str, Callable[[GridPoint], float]] = {
            "λ₂": lambda point: point.lam2 or 0.0,
            "λ₂ / λ₁": lambda point: float(f"{(point.lam2 or 0.0) / point.lam:.9g}"),
        }
        return min(ways.items(), key=lambda way: len(set(map(way[1], self.points))))

    @property
    def has_two_weights(self) -> bool:
        return len(set(map(self.second_weight[1], self.points))) > 1

    @property
    def line(self) -> list[GridPoint]:
        """The path of λ through the featured point."""
        weight = self.second_weight[1]
        return [point for point in self.points if weight(point) == weight(self.featured)]

    def at(self, lam: float, lam2: float | None = None) -> GridPoint | None:
        matches = (p for p in self.points if np.isclose(p.lam, lam, atol=0) and lam2 in (None, p.lam2))
        return next(matches, None)

    def edges_at(self, point: GridPoint) -> str:
        """The ends of the grid that `point` lies on, such as "largest λ". A better value may lie beyond."""
        name, second = self.second_weight
        weights: dict[str, Callable[[GridPoint], float]] = {"λ": attrgetter("lam")}
        if self.has_two_weights:
            weights = {"λ₁": attrgetter("lam"), name: second}
        edges = []
        for name, weight in weights.items():
            values = sorted(set(map(weight, self.points)))
            ends = {values[0]: "smallest", values[-1]: "largest"} if len(values) > 1 else {}
            if weight(point) in ends:
                edges.append(f"{ends[weight(point)]} {name}")
        return " and ".join(edges)


def series_of(records: Sequence[Record], colour_by_solver: bool = False) -> list[Series]:
    """Those with no score come last. Looks are settled here, once, so that all figures agree on them."""
    fitted = [record for record in records if record.data_hash]  # The others had no data.
    groups = list(group_by(fitted, lambda record: json.dumps(_data_settings(record))).values())
    titles = told_apart([group[0].data_name for group in groups], [_data_settings(g[0]) for g in groups])
    series = []
    for title, group in zip(titles, groups, strict=True):
        methods = list(map(_pooled, summarise(group)))
        fits = [[record for point in method.points for record in point.records] for method in methods]
        names = told_apart(list(map(credited_name, fits)), [method_settings(own[0]) for own in fits])
        series += [Series(title, name, method) for name, method in zip(names, methods, strict=True)]
    return sorted(_with_looks(series, colour_by_solver), key=lambda one: not one.has_scores)


def problem_of(config: dict[str, Any]) -> str:
    return json.dumps([config.get(key) for key in PROBLEM_KEYS], sort_keys=True)


def method_settings(record: Record) -> dict[str, Any]:
    """What may tell two methods apart in a legend."""
    return {key: value for key, value in record.flat_config().items() if key not in _NO_SETTINGS}


def higher_is_better(metric: str) -> bool:
    return metric.endswith((*_SHARES, "r2", "d2", "auc", "concordance"))


def is_percentage(metric: str) -> bool:
    return metric.endswith((*_SHARES, "share"))


def spread(point: GridPoint | None, metric: str) -> Spread | None:
    return Spread(metric, point.mean[metric], point.std[metric]) if point and metric in point.mean else None


def group_by(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _data_settings(record: Record) -> dict[str, Any]:
    return record.config["dataset"] | {"seed": record.config["seed"]}


def _pooled(method: MethodGrid) -> MethodGrid:
    """In a sweep each repeat has every λ. Those of a run have each chosen their own, and are one point."""
    fits = sorted((fit for point in method.points for fit in point.records), key=attrgetter("repeat"))
    if len({fit.repeat for fit in fits}) < len(fits):
        return method
    return replace(method, points=[GridPoint(fits[0].lam, fits[0].lam2, fits)])


def _with_looks(series: Sequence[Series], colour_by_solver: bool) -> list[Series]:
    """In a race a solver has one colour under every penalty, and only the marker tells the penalty."""
    keys = [solver_key(one.config) if colour_by_solver else one.name for one in series]
    usual = solver_look if colour_by_solver else look
    looks = distinct_looks({key: usual(one.config) for key, one in zip(keys, series, strict=True)})
    return [
        replace(one, look=looks[key] | {"marker": look(one.config)["marker"]})
        for key, one in zip(keys, series, strict=True)
    ]

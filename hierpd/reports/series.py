"""Stored fits sorted into what a reader compares: one series per data set and method."""

import json
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from hierpd.display import in_order
from hierpd.experiments.records import Record
from hierpd.experiments.summary import GridPoint, MethodGrid, summarise
from hierpd.options import LAMBDA2_RATIO, PROBLEM_KEYS
from hierpd.reports.document import Spread
from hierpd.traits import MODELS, ModelTraits, traits_of_solver

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Series:
    data: str
    name: str
    method: MethodGrid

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
    def metrics(self) -> list[str]:
        return in_order(self.points[0].records[0].metrics)

    @property
    def problem(self) -> tuple[object, ...]:
        """Equal for series that differ only in how they are solved."""
        return (self.data, *(self.config.get(key) for key in PROBLEM_KEYS))

    @property
    def featured(self) -> GridPoint:
        """The point that validation picks. Without validation data, the middle of the grid."""
        return self.method.best or self.points[len(self.points) // 2]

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


def series_of(records: Sequence[Record]) -> list[Series]:
    """Failed cells are left out."""
    solved = [record for record in records if record.status != "failed"]
    groups = list(group_by(solved, lambda record: json.dumps(_data_settings(record))).values())
    titles = _told_apart([group[0].data_name for group in groups], [_data_settings(g[0]) for g in groups])
    series = []
    for title, group in zip(titles, groups, strict=True):
        methods = summarise(group)
        configs = [method.points[0].records[0].config | {"lambda": 0, "lambda2": 0} for method in methods]
        names = _told_apart([method_name(config) for config in configs], configs)
        series += [Series(title, name, method) for name, method in zip(names, methods, strict=True)]
    return series


def method_name(config: dict[str, Any]) -> str:
    """In the paper's manner, such as Strong-PD-ℓ1. The automatic solver goes unnamed."""
    model, solver = MODELS[config["model"]], traits_of_solver(config["solver"]).title
    parts = [model.title, solver]
    if model.has_hierarchy:
        parts = [config["constraint"].capitalize(), solver, f"ℓ{config['r']}".replace("inf", "∞")]
    return "-".join(filter(None, parts)) + (", as printed" if config["mode"] == "paper" else "")


def weights_text(point: GridPoint | Record) -> str:
    if point.lam2 in (None, point.lam * LAMBDA2_RATIO):
        return f"λ = {point.lam:g}"
    return f"λ₁ = {point.lam:g}, λ₂ = {point.lam2:g}"


def higher_is_better(metric: str) -> bool:
    return metric.endswith(("accuracy", "r2"))


def is_percentage(metric: str) -> bool:
    return metric.endswith(("accuracy", "share"))


def spread(point: GridPoint | None, metric: str) -> Spread | None:
    return Spread(metric, point.mean[metric], point.std[metric]) if point and metric in point.mean else None


def group_by(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _data_settings(record: Record) -> dict[str, Any]:
    return record.config["dataset"] | {"seed": record.config["seed"]}


def _told_apart(names: list[str], settings: list[dict[str, Any]]) -> list[str]:
    """Each name, followed by the settings in which it differs from its namesakes."""
    namesakes = group_by(zip(names, settings, strict=True), lambda pair: pair[0])
    labels = []
    for name, own in zip(names, settings, strict=True):
        differing = [key for key in own if any(other.get(key) != own[key] for _, other in namesakes[name])]
        told = ", ".join(f"{key}: {own[key]}" for key in differing if own[key] is not None)
        labels.append(f"{name} ({told})" if told else name)
    return labels

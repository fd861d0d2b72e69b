"""Stored fits sorted into what a reader compares: one series per data set and method."""

import json
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from hierpd.experiments.config.keys import PROBLEM_KEYS
from hierpd.experiments.results.records import Record
from hierpd.experiments.results.summary import GridPoint, MethodGrid, summarise
from hierpd.messages.display import in_order
from hierpd.options.fit_options import LAMBDA2_RATIO
from hierpd.options.traits import MODELS, ModelTraits, traits_of_solver
from hierpd.reports.document import Spread

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)

_SPLITS = ("train_", "validation_", "test_")
_NO_SETTINGS = ("data", "lambda", "lambda2", "plugin", "dataset.plugin")
FINISHED = "with finishing step"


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
    def records(self) -> list[Record]:
        return [record for point in self.points for record in point.records]

    @property
    def metrics(self) -> list[str]:
        """Its error, or its score, on each split: training first, and test last."""
        return in_order(name for name in self.records[0].metrics if name.startswith(_SPLITS))

    @property
    def recovery_metrics(self) -> list[str]:
        """How near it comes to the true terms, where those are known."""
        return [name for name in self.records[0].metrics if not name.startswith(_SPLITS)]

    @property
    def problem(self) -> tuple[str, str]:
        """Equal for series that differ only in how they are solved."""
        return self.data, problem_of(self.config)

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


def series_of(records: Sequence[Record]) -> list[Series]:
    """Failed cells are left out."""
    solved = [record for record in records if record.status != "failed"]
    groups = list(group_by(solved, lambda record: json.dumps(_data_settings(record))).values())
    titles = told_apart([group[0].data_name for group in groups], [_data_settings(g[0]) for g in groups])
    series = []
    for title, group in zip(titles, groups, strict=True):
        methods = summarise(group)
        fits = [[record for point in method.points for record in point.records] for method in methods]
        names = told_apart(list(map(credited_name, fits)), [method_settings(own[0]) for own in fits])
        series += [Series(title, name, method) for name, method in zip(names, methods, strict=True)]
    return series


def problem_of(config: dict[str, Any]) -> str:
    return json.dumps([config.get(key) for key in PROBLEM_KEYS], sort_keys=True)


def method_settings(record: Record) -> dict[str, Any]:
    """What may tell two methods apart in a legend."""
    return {key: value for key, value in record.flat_config().items() if key not in _NO_SETTINGS}


def credited_name(records: Sequence[Record], varied: str = "") -> str:
    """The name of the method behind these fits. If that names a solver, it also says who helped.

    The key `varied` is not the same in all of them, so it is no part of the name.
    """
    config: dict[str, Any] = records[0].config | {varied: None}
    is_named = traits_of_solver(config["solver"]).is_first_order
    return method_name(config) + (f", {FINISHED}" if is_named and any(map(was_helped, records)) else "")


def was_helped(record: Record) -> bool:
    """By the finishing step, or by handing over to another solver."""
    return record.was_finished or "+" in record.solver_used


def solved_by(records: Sequence[Record]) -> str:
    """Whose work these fits are, such as "PD alone"."""
    credits = []
    for record in records:
        first, *successors = map(traits_of_solver, record.solver_used.split("+"))
        credit = ", then ".join(solver.title for solver in (first, *successors))
        if not MODELS[record.config["model"]].is_iterative:
            credit = "a direct solve"
        elif record.was_finished:
            credit += f" {FINISHED}"
        elif first.is_first_order and not successors:
            credit += " alone"
        credits.append(credit)
    return "; ".join(dict.fromkeys(credits))


def method_name(config: dict[str, Any]) -> str:
    """In the paper's manner, such as Strong-PD-ℓ1. The automatic solver goes unnamed."""
    model, solver = MODELS[config["model"]], traits_of_solver(config["solver"]).title
    parts = [model.title, solver]
    if model.has_hierarchy:
        parts = [config["constraint"].capitalize(), solver, f"ℓ{config['r']}".replace("inf", "∞")]
    is_relaxed = config.get("relax") or config.get("gamma") not in (None, 1)
    manners = ["relaxed" if is_relaxed else "", "as printed" if config["mode"] == "paper" else ""]
    return ", ".join(filter(None, ["-".join(filter(None, parts)), *manners]))


def weights_text(point: GridPoint | Record) -> str:
    if point.lam2 in (None, point.lam * LAMBDA2_RATIO):
        return f"λ = {point.lam:g}"
    return f"λ₁ = {point.lam:g}, λ₂ = {point.lam2:g}"


def higher_is_better(metric: str) -> bool:
    return metric.endswith(
        ("accuracy", "r2", "d2", "auc", "concordance", "precision", "recall", "f1", "support")
    )


def is_percentage(metric: str) -> bool:
    return metric.endswith(("accuracy", "share", "precision", "recall", "f1", "support"))


def spread(point: GridPoint | None, metric: str) -> Spread | None:
    return Spread(metric, point.mean[metric], point.std[metric]) if point and metric in point.mean else None


def group_by(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _data_settings(record: Record) -> dict[str, Any]:
    return record.config["dataset"] | {"seed": record.config["seed"]}


def told_apart(names: list[str], settings: list[dict[str, Any]]) -> list[str]:
    """Each name, followed by the settings in which it differs from its namesakes."""
    namesakes = group_by(zip(names, settings, strict=True), lambda pair: pair[0])
    labels = []
    for name, own in zip(names, settings, strict=True):
        differing = [key for key in own if any(other.get(key) != own[key] for _, other in namesakes[name])]
        told = ", ".join(f"{key}: {own[key]}" for key in differing if own[key] is not None)
        labels.append(f"{name} ({told})" if told else name)
    return labels

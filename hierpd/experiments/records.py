"""One fit as it is stored and reported."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hierpd.experiments.later_keys import without_later_defaults
from hierpd.family_table import FAMILIES
from hierpd.problem.families import family_of
from hierpd.problem.terms import MAIN, Terms

WEIGHT_KEYS = ("lambda", "lambda2")
"""The keys that change along a path."""


@dataclass(frozen=True)
class Cell:
    """What a fit is of: its resolved config, with `lambda` and `lambda2`, and its data."""

    config: dict[str, Any]
    repeat: int
    data_name: str
    data_hash: str

    @property
    def lam(self) -> float:
        return self.config["lambda"]

    @property
    def lam2(self) -> float | None:
        return self.config["lambda2"]

    def key(self, *ignored: str) -> str:
        """Equal for cells that mean the same. A table is known by its content, wherever it lies."""
        asked = without_later_defaults(self.config)
        config = {key: value for key, value in asked.items() if key not in ignored}
        config["dataset"] = config["dataset"] | {"path": None}
        return digest([config, self.repeat, self.data_hash])

    def flat_config(self) -> dict[str, Any]:
        """`data` (the data set's title) and the config under dotted keys, in which `dataset` is a name."""
        dataset = self.config["dataset"]
        options = {f"dataset.{key}": value for key, value in dataset.items() if key != "name"}
        return {"data": self.data_name} | self.config | {"dataset": dataset["name"]} | options


@dataclass(frozen=True)
class Record(Cell):
    """A cell with its outcome. `status` is a solver's, or "failed" with the reason in `message`."""

    status: str = "failed"
    message: str = ""
    solver_used: str = ""
    objective: float = math.nan
    gap: float = math.nan
    iterations: int = 0
    inner_iterations: int = 0
    seconds: float = math.nan
    metrics: dict[str, float] = field(default_factory=dict)
    sparsity: dict[str, float] = field(default_factory=dict)
    feature_names: Sequence[str] = ()
    classes: Sequence[str] = ()
    terms: Terms = field(default_factory=Terms.empty)
    intercepts: np.ndarray = field(default_factory=lambda: np.zeros(0))
    covariate_names: Sequence[str] = ()
    covariate_coef: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    trace: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def done(self) -> bool:
        """Converged, or capped on purpose with `tol: 0`."""
        return self.converged or (self.config["tol"] == 0 and self.status != "failed")

    @property
    def problem(self) -> str:
        """Why it is not done."""
        if self.message:
            return self.message
        return f"stopped ({self.status}) with a gap of {self.gap:.2g}, above tol = {self.config['tol']:g}"

    def named_terms(self) -> list[dict[str, Any]]:
        """Strongest first, each pair once as `a:b` with its whole coefficient, and its class if any."""
        terms = self.terms.folded()
        terms = terms.select(np.argsort(-np.abs(terms.value), kind="stable"))
        classes = self.classes[-len(self.intercepts) :]  # a single set scores the second of two classes
        return [
            {"name": name, "coefficient": float(value)} | ({"class": classes[k]} if classes else {})
            for name, value, k in zip(
                term_names(terms, self.feature_names), terms.value, terms.output, strict=True
            )
        ]


def term_names(terms: Terms, features: Sequence[str]) -> list[str]:
    pairs = zip(terms.first, terms.second, strict=True)
    return [features[i] if j == MAIN else f"{features[i]}:{features[j]}" for i, j in pairs]


def validation_error(metrics: dict[str, float]) -> float:
    """What the choice of λ minimises. NaN without validation data."""
    for family in map(family_of, FAMILIES):
        if (value := metrics.get(f"validation_{family.metric_names[family.reports_score]}")) is not None:
            return 1 - value if family.reports_score else value
    return math.nan


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]

"""One fit as it is stored and reported."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hierpd.experiments.config.stored import meaning
from hierpd.options.family_table import FAMILIES
from hierpd.problem.families import family_of
from hierpd.problem.terms import MAIN, Terms

_WITHOUT_RESULT = ("failed", "diverged")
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
        """Equal for cells that mean the same."""
        config = {key: value for key, value in meaning(self.config).items() if key not in ignored}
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
    advice: str = ""
    warnings: Sequence[str] = ()
    solver_used: str = ""
    objective: float = math.nan
    gap: float = math.nan
    iterations: int = 0
    inner_iterations: int = 0
    gradients: float = 0
    finishing_steps: float = 0
    """Both are NaN where they were not counted."""
    was_finished: bool = False
    """Whether the finishing step helped."""
    warm_started: bool = False
    """Whether it began at the solution for the λ before."""
    gamma_used: float = 1.0
    seconds: float = math.nan
    cpu: str = ""
    threads: int = 0
    """Both are of the process that solved it, which may be a worker."""
    metrics: dict[str, float] = field(default_factory=dict)
    sparsity: dict[str, float] = field(default_factory=dict)
    feature_names: Sequence[str] = ()
    feature_columns: Sequence[str] = ()
    binary_features: Sequence[str] = ()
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
        return self.converged or (self.config["tol"] == 0 and self.status not in _WITHOUT_RESULT)

    @property
    def problem(self) -> str:
        """Why it is not done."""
        if self.message:
            return self.message
        above = f", above tol = {self.config['tol']:g}" if self.config["tol"] else ""
        return f"stopped ({self.status}) with a gap of {self.gap:.2g}{above}"

    @property
    def has_levels(self) -> bool:
        """Whether some column of the data has several features."""
        return len(set(self.feature_columns)) < len(self.feature_columns)

    def named_terms(self) -> list[dict[str, Any]]:
        """Strongest first, each pair once as `a:b` with its whole coefficient, and its class if any."""
        terms = self._by_strength()
        return [
            {"name": name, "coefficient": float(value)} | self._class_of(output)
            for name, value, output in zip(
                term_names(terms, self.feature_names), terms.value, terms.output, strict=True
            )
        ]

    def column_terms(self) -> list[dict[str, Any]]:
        """Each column or pair of columns once, with its number of `terms` and their largest coefficient."""
        sizes, terms = Counter(self.feature_columns), self._by_strength()
        pairs = zip(self.feature_columns or self.feature_names, self.feature_names, strict=True)
        names = [column if sizes[column] > 1 else feature for column, feature in pairs]
        rows: dict[tuple[str, int], dict[str, Any]] = {}
        for name, value, output, second in zip(
            term_names(terms, names, " × "), terms.value, terms.output, terms.second, strict=True
        ):
            row = {"name": name, "is_pair": bool(second != MAIN), "terms": 0, "coefficient": float(value)}
            rows.setdefault((name, output), row | self._class_of(output))["terms"] += 1
        return list(rows.values())

    def _by_strength(self) -> Terms:
        terms = self.terms.folded()
        return terms.select(np.argsort(-np.abs(terms.value), kind="stable"))

    def _class_of(self, output: int) -> dict[str, str]:
        classes = self.classes[-len(self.intercepts) :]  # a single set scores the second of two classes
        return {"class": classes[output]} if classes else {}


def term_names(terms: Terms, features: Sequence[str], times: str = ":") -> list[str]:
    pairs = zip(terms.first, terms.second, strict=True)
    return [features[i] if j == MAIN else f"{features[i]}{times}{features[j]}" for i, j in pairs]


def validation_error(metrics: dict[str, float]) -> float:
    """What the choice of λ minimises. NaN without validation data."""
    for family in map(family_of, FAMILIES):
        if (value := metrics.get(f"validation_{family.metric_names[family.reports_score]}")) is not None:
            return 1 - value if family.reports_score else value
    return math.nan


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]

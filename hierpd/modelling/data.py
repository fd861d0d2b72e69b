"""Rows of data: what files, data sets and callers' arrays all become."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hierpd.problem.families import family_of
from hierpd.problem.families.family import Family, Target

if TYPE_CHECKING:
    from hierpd.modelling.features import Features

_PER_ROW = ("X", "y", "weights", "offset", "covariates", "clusters", "strata", "row_numbers")


@dataclass(frozen=True)
class Data:
    X: Any
    """An array or a sparse matrix. Before it is scaled it may have NaN for a missing value."""
    y: np.ndarray
    weights: np.ndarray | None = None
    offset: np.ndarray | None = None
    covariates: np.ndarray | None = None
    """Unpenalised columns. Where there are `features`, they are among X's columns instead."""
    clusters: np.ndarray | None = None
    """Rows that share a value are never split apart."""
    strata: np.ndarray | None = None
    row_numbers: np.ndarray | None = None
    """What the user calls each row."""
    features: "Features | None" = None
    task: str | None = None
    classes: list[str] | None = None
    """Their order, where a file gives them one."""

    def __len__(self) -> int:
        return len(self.y)

    @property
    def target(self) -> Target:
        weights = np.ones(len(self)) if self.weights is None else self.weights
        return Target(self.y, weights, self.offset, self.strata)

    def family(self, loss: str) -> Family:
        classes = None if self.classes is None else np.array(self.classes, dtype=object)
        return replace(family_of(loss), classes=classes).learn(self.target)

    def take(self, rows: np.ndarray) -> Self:
        present = [name for name in _PER_ROW if getattr(self, name) is not None]
        return replace(self, **{name: getattr(self, name)[rows] for name in present})

    def counted(self, rows: np.ndarray) -> np.ndarray:
        """Those of `rows` whose weight is not 0. The others have no say, not even in the scaling."""
        return rows if self.weights is None else rows[self.weights[rows] > 0]

    def without_weightless(self) -> Self:
        rows = self.counted(np.arange(len(self)))
        return self if len(rows) == len(self) else self.take(rows)

"""How the features make up the user's columns, for tests that treat a column as a whole."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hierpd.modelling.features import Features
from hierpd.modelling.scaling import Scaling
from hierpd.problem.structure import NO_GROUP

Pair = tuple[int, int]
"""Two columns, the earlier one first."""


@dataclass(frozen=True)
class Coding:
    source: np.ndarray
    """For each feature, its column."""
    references: dict[int, int]
    """For a factor, the feature of the level that the others are compared with, if that level has one."""
    can_curve: np.ndarray
    """For each column, whether it is a number with more than two values."""

    @classmethod
    def of(cls, features: Features, scaling: Scaling) -> Self:
        """The reference is the first of two levels, or else the most common. Pooled levels count as one."""
        source, references = features.source, {}
        for index, column in enumerate(features.columns):
            if not column.levels or not column.indicated:
                continue
            own = np.flatnonzero(source == index)
            shares = scaling.fill[own]
            if column.indicated == column.levels and len(own) <= 2:
                references[index] = int(own[0])
            elif len(column.levels) > 2 and shares.max() > 1 - shares.sum():
                references[index] = int(own[shares.argmax()])
        can_curve = np.zeros(len(features.columns), bool)
        can_curve[source] = (scaling.groups == NO_GROUP) & ~features.is_level
        return cls(source, references, can_curve)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.source, minlength=len(self.can_curve))

    @cached_property
    def _ends(self) -> np.ndarray:
        return np.cumsum(self.sizes)

    def features_of(self, column: int) -> np.ndarray:
        return np.arange(self._ends[column] - self.sizes[column], self._ends[column])

    def compared(self, column: int) -> np.ndarray:
        """The column's features without its reference, which the intercept stands for."""
        own = self.features_of(column)
        return own[own != self.references.get(column, -1)]

    def products(self, pair: Pair) -> tuple[np.ndarray, np.ndarray]:
        """The first and the second feature of each of the pair's independent products."""
        left, right = map(self.compared, pair)
        return np.repeat(left, len(right)), np.tile(right, len(left))

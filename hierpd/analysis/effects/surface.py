"""The score over the points of one column or two, with every other column's effect at its average."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np


class Estimates(NamedTuple):
    """NaN where the rows do not determine a value, and for the margin of a surface that has no band."""

    value: np.ndarray
    margin: np.ndarray
    """Half the width of the 95% interval."""

    @property
    def low(self) -> np.ndarray:
        return self.value - self.margin

    @property
    def high(self) -> np.ndarray:
        return self.value + self.margin


class Mean(NamedTuple):
    """Some rows of one line of a figure: what they show, once the other columns are allowed for."""

    along: str
    line: Any
    """The other column's value or level. None for a single column."""
    place: float
    """Their mean number, or their level's position among the surface's points."""
    rows: int
    score: float


@dataclass(frozen=True)
class Surface:
    """A single column has a second one of a single point, None, so that all surfaces have two."""

    columns: list[str | None]
    outcome: int
    """Which of the family's `expected_names` it is for. Of many classes, each stands against the rest."""
    points: list[list[Any]]
    first_functions: np.ndarray
    second_functions: np.ndarray
    """(points, coefficients): the two functions whose product each coefficient multiplies."""
    coef: np.ndarray
    spreads: np.ndarray | None = None
    """The classical and the sandwich covariance of `coef`, times t² for 95%."""
    unseen: np.ndarray | None = None
    """A quadratic form that is positive for those blends of `coef` that the rows leave open."""
    covered: np.ndarray | None = None
    """For two numbers: at which of their points there are rows."""
    means: list[Mean] = field(default_factory=list)

    @classmethod
    def of_scores(
        cls, columns: list[str | None], outcome: int, points: list[list[Any]], scores: np.ndarray
    ) -> Self:
        """Without a band."""
        return cls(columns, outcome, points, np.eye(len(scores)), scores.T, np.ones(len(scores)))

    @property
    def has_band(self) -> bool:
        return self.spreads is not None

    @property
    def scores(self) -> np.ndarray:
        return (self.first_functions * self.coef) @ self.second_functions.T

    @property
    def is_determined(self) -> bool:
        """Whether the rows tell this effect from the others. They cannot for a column that others imply."""
        lines = (self.line(weights).value for weights in np.eye(len(self.points[1])))
        return any(np.isfinite(line).sum() > 1 for line in lines)

    def along(self, name: str) -> Self:
        """With this column first."""
        if name == self.columns[0]:
            return self
        return replace(
            self,
            columns=self.columns[::-1],
            points=self.points[::-1],
            first_functions=self.second_functions,
            second_functions=self.first_functions,
            covered=None if self.covered is None else self.covered.T,
        )

    def at(self, side: int, point: Any) -> np.ndarray:
        """The weights that pick one point of the first column, which is side 0, or of the second."""
        return np.eye(len(self.points[side]))[self.points[side].index(point)]

    def line(self, second: np.ndarray) -> Estimates:
        """At each point of the first column, for these weights on the second's points."""
        return self.estimates(np.eye(len(self.points[0])), second)

    def estimates(self, first: np.ndarray, second: np.ndarray) -> Estimates:
        """One for each row of `first`, which weighs the first column's points as `second` does its own."""
        blends = (np.atleast_2d(first) @ self.first_functions) * (second @ self.second_functions)
        value = blends @ self.coef
        if self.spreads is None or self.unseen is None:
            return Estimates(value, np.full(len(value), np.nan))
        is_open = ((blends @ self.unseen) * blends).sum(axis=-1) > 0
        squares = ((blends @ self.spreads) * blends).sum(axis=-1)
        return Estimates(np.where(is_open, np.nan, value), np.sqrt(squares.max(axis=0).clip(min=0)))

"""A column of the unshrunk fit: the points at which it is drawn, and where its rows lie among them."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hierpd.analysis.effects.spans import Span, column_values, distinct_levels
from hierpd.modelling.data import Data

if TYPE_CHECKING:
    from hierpd.inference.variables import Variable


@dataclass(frozen=True)
class DrawnColumn:
    name: str
    points: list[Any]
    """Numbers or levels."""
    functions: np.ndarray
    """(points, functions): the constant, and then those of the column's variable."""
    values: np.ndarray
    """Each row's number, or its level's position among the `points`. NaN for a gap or a pooled level."""
    span: Span | None
    """None for levels."""

    @classmethod
    def of(cls, data: Data, variable: "Variable", span: Span | None) -> Self:
        assert data.features
        assert variable.column is not None
        column = data.features.columns[variable.column]
        values = column_values(data, column)
        if span and variable.basis:
            points, functions = span.points, variable.basis.values(np.array(span.points))
        else:
            is_known = ~np.isnan(values)
            present, first_rows, position = np.unique(values[is_known], True, True)
            points = np.array(distinct_levels(column))[present.astype(int)].tolist()
            functions = variable.functions[:, np.flatnonzero(is_known)[first_rows]]
            values[is_known] = position
        return cls(column.name, points, np.vstack([np.ones(len(points)), functions]).T, values, span)

    @cached_property
    def places(self) -> np.ndarray:
        """The `points`, in the form of the `values`."""
        return np.array(self.points) if self.span else np.arange(len(self.points), dtype=float)

    @cached_property
    def nearest(self) -> np.ndarray:
        """For each row, the position of the nearest point."""
        return nearest_place(self.places, self.values)

    @cached_property
    def is_known(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @cached_property
    def is_in_span(self) -> np.ndarray:
        return (self.values >= self.places[0]) & (self.values <= self.places[-1])

    @cached_property
    def shares(self) -> np.ndarray:
        """Of the rows that are nearest to each point."""
        return np.bincount(self.nearest[self.is_known], minlength=len(self.points)) / self.is_known.sum()


def nearest_place(places: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.searchsorted((places[1:] + places[:-1]) / 2, values)

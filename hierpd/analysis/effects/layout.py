"""Where the lines of a figure run."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hierpd.analysis.effects.drawn_column import DrawnColumn, nearest_place
from hierpd.analysis.effects.spans import USUAL_RANGE

_LINE_QUANTILES = (0.1, 0.5, 0.9)
_FEW_LINES = 5  # a column of numbers with no more values gets a line for each


@dataclass(frozen=True)
class Layout:
    """The column `along` is on the x axis, and each line holds `across` at one value."""

    along: str
    across: str
    lines: list[tuple[Any, list[Any]]]
    """A value or level of `across`, and where its rows lie in `along`: a lowest and highest, or levels."""

    @classmethod
    def of(cls, along: DrawnColumn, across: DrawnColumn) -> Self:
        line_of_row, lines = nearest_lines(across), []
        for line in np.unique(line_of_row[across.is_known]):
            places = along.nearest[(line_of_row == line) & along.is_known]
            if along.span is None:
                extent = np.flatnonzero(np.bincount(places) > 1).tolist()
            else:
                extent = (
                    np.quantile(places, USUAL_RANGE, method="nearest").tolist() if len(places) > 1 else []
                )
            if extent:
                lines.append((across.points[line], [along.points[at] for at in extent]))
        return cls(along.name, across.name, lines)


def line_positions(shares: np.ndarray) -> np.ndarray:
    """Of the points of a number that get a line: a low, a middle and a high one, or all of a few."""
    if len(shares) <= _FEW_LINES:
        return np.arange(len(shares))
    lines = np.unique(np.searchsorted(shares.cumsum(), _LINE_QUANTILES))
    return lines if len(lines) > 1 else np.union1d(lines, [0, len(shares) - 1])


def nearest_lines(across: DrawnColumn) -> np.ndarray:
    """The position among the points of each row's nearest line, and −1 for a gap."""
    nearest = across.nearest
    if across.span:
        lines = line_positions(across.shares)
        nearest = lines[nearest_place(across.places[lines], across.values)]
    return np.where(across.is_known, nearest, -1)

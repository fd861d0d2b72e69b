"""The data behind a figure, as means of several rows and as the region where the rows lie."""

import numpy as np

from hierpd.analysis.effects.drawn_column import DrawnColumn
from hierpd.analysis.effects.layout import nearest_lines
from hierpd.analysis.effects.surface import Mean, Surface
from hierpd.analysis.privacy import LEAST_ROWS
from hierpd.inference.regression import ModelFit

_MOST_MEANS_PER_LINE = 12
_ROWS_PER_MEAN_OF_EVENTS = 25
_NEWTON_STEPS = 3
_COVERED_SHARE = 0.98


def means_along(
    fit: ModelFit, unit: float, surface: Surface, along: DrawnColumn, across: DrawnColumn | None
) -> list[Mean]:
    """Each is the line at its rows, plus the shift that would fit them best: a mean partial residual."""
    values, scores = along.values, surface.scores
    line = np.zeros(len(values), int) if across is None else nearest_lines(across)
    is_drawn = (line >= 0) & along.is_in_span
    cell, on_line = np.full(len(values), -1), np.zeros(len(values))
    rows_per_mean = LEAST_ROWS if fit.sample.loss.is_quadratic else _ROWS_PER_MEAN_OF_EVENTS
    for position in np.unique(line[is_drawn]):
        own = np.flatnonzero(is_drawn & (line == position))
        cell[own] = position * len(along.points) + _bins(along, own, rows_per_mean)
        on_line[own] = np.interp(values[own], along.places, scores[:, position])
    _, first, cell, sizes = np.unique(cell, return_index=True, return_inverse=True, return_counts=True)
    weights = fit.variances[-1]
    places = np.bincount(cell, np.nan_to_num(values)) / sizes
    heights = np.bincount(cell, weights * on_line) / np.bincount(cell, weights) + unit * _shifts(fit, cell)
    return [
        Mean(along.name, surface.points[1][line[first[at]]], places[at], int(sizes[at]), heights[at])
        for at in np.flatnonzero((sizes >= LEAST_ROWS) & is_drawn[first])
    ]


def covered_points(first: DrawnColumn, second: DrawnColumn) -> np.ndarray:
    """The densest region that holds nearly all rows. It is smooth, and no lone row makes an island in it."""
    is_known = first.is_in_span & second.is_in_span
    counts = np.zeros((len(first.points), len(second.points)))
    np.add.at(counts, (first.nearest[is_known], second.nearest[is_known]), 1)
    density = _smoother(first) @ counts @ _smoother(second)
    order = np.argsort(density, axis=None)
    lowest = density.flat[
        order[np.searchsorted(counts.flat[order].cumsum(), (1 - _COVERED_SHARE) * counts.sum())]
    ]
    return density >= max(lowest, LEAST_ROWS / 2)  # Each row adds 1 at most.


def _smoother(column: DrawnColumn) -> np.ndarray:
    """A Gaussian kernel between the points, with Scott's bandwidth."""
    places = column.places
    deviation = np.sqrt(column.shares @ (places - column.shares @ places) ** 2) or 1.0
    bandwidth = deviation * column.is_known.sum() ** (-1 / 6)
    return np.exp(-0.5 * ((places[:, None] - places) / bandwidth) ** 2)


def _bins(along: DrawnColumn, rows: np.ndarray, rows_per_mean: int) -> np.ndarray:
    """One for each level or each of a few values, and otherwise bins of equal size."""
    if along.span is None or (along.span.values and len(rows) >= LEAST_ROWS * len(along.points)):
        return along.nearest[rows]
    n_bins = np.clip(len(rows) // rows_per_mean, 1, min(_MOST_MEANS_PER_LINE, len(along.points)))
    values = along.values[rows]
    return np.searchsorted(np.sort(values), values) * n_bins // len(rows)


def _shifts(fit: ModelFit, cell: np.ndarray) -> np.ndarray:
    """What each cell's scores lack. The steps are bounded, since a cell without events has no best shift."""
    loss, shifts = fit.sample.loss, np.zeros(cell.max() + 1)
    for _ in range(1 if loss.is_quadratic else _NEWTON_STEPS):
        scores = fit.fit.scores + shifts[cell]
        curvatures = np.bincount(cell, loss.curvature(scores).blocks[0, 0]) + np.finfo(float).tiny
        step = np.bincount(cell, loss.residual(scores)[0]) / curvatures
        shifts += step if loss.is_quadratic else step.clip(-1, 1)
    return shifts

"""Errors and accuracies over (λ₁, λ₂)."""

from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from hierpd.experiments.results.summary import GridPoint
from hierpd.reports.figures import canvas
from hierpd.reports.figures.curves import metric_axis, suits_log_scale
from hierpd.reports.series import Series, higher_is_better, is_percentage

_WRITTEN_CELLS = 7  # a grid with more a side has no room for its numbers
_BOXES: dict[str, dict[str, Any]] = {
    "best on validation data": {"edgecolor": "#D55E00", "linewidth": 1.8},
    "published best": {"edgecolor": "black", "linewidth": 1.2, "linestyle": (0, (2, 1))},
}


def weight_grids(
    title: str, series: Sequence[Series], published: Mapping[str, GridPoint | None] | None = None
) -> Figure:
    """A row per series and a column per split, which shares its colours. `published` goes by series' name."""
    metrics = series[0].metrics
    size = (canvas.WIDTH * (len(metrics) + 0.3) / 3.3, 2.4 * len(series) + 1.1)
    figure, axes = canvas.panels(len(series), len(metrics), size, title, sharey="row")
    keys: dict[str, Rectangle] = {}
    for column, metric in zip(axes.T, metrics, strict=True):
        means = [point.mean[metric] for one in series for point in one.points if point.scored]
        norm = (LogNorm if suits_log_scale(metric, means) else Normalize)(min(means), max(means))
        for ax, one in zip(column, series, strict=True):
            mesh = _cells(ax, one, metric, norm)
            boxed = zip(_BOXES, (one.method.best, (published or {}).get(one.name)), strict=True)
            keys |= {meaning: _box(ax, one, point, _BOXES[meaning]) for meaning, point in boxed if point}
        bar = figure.colorbar(mesh, ax=list(column), location="bottom", aspect=25, pad=0.01)
        metric_axis(bar.ax.xaxis, metric, means)
    for ax, one in zip(axes[:, 0], series, strict=True):
        ax.set_ylabel(one.second_weight[0])
    canvas.legend_below(figure, [], keys)
    if note := edge_note(series):
        canvas.footnote(figure, note)
    return figure


def edge_note(series: Sequence[Series]) -> str:
    edges = {one.name: one.edges_at(one.method.best) for one in series if one.method.best}
    listed = "; ".join(f"{name}, at the {edge}" for name, edge in edges.items() if edge)
    return f"Best on the grid's edge, so a better value may lie beyond it: {listed}." if listed else ""


def _ticks(series: Series) -> tuple[list[float], list[float]]:
    second = series.second_weight[1]
    return sorted({point.lam for point in series.points}), sorted(set(map(second, series.points)))


def _place(series: Series, point: GridPoint) -> tuple[int, int]:
    xs, ys = _ticks(series)
    return xs.index(point.lam), ys.index(series.second_weight[1](point))


def _cells(ax: Axes, series: Series, metric: str, norm: Normalize) -> QuadMesh:
    """Lighter is better."""
    xs, ys = _ticks(series)
    means = np.full((len(ys), len(xs)), np.nan)
    for point in filter(attrgetter("scored"), series.points):
        x, y = _place(series, point)
        means[y, x] = point.mean[metric]
        if max(len(xs), len(ys)) <= _WRITTEN_CELLS:
            is_light = (norm(means[y, x]) > 0.5) == higher_is_better(metric)
            colour = "black" if is_light else "white"
            ax.text(x, y, _cell_text(point, metric), ha="center", va="center", size=6, color=colour)
    for axis, values in ((ax.xaxis, xs), (ax.yaxis, ys)):
        step = (len(values) - 1) // _WRITTEN_CELLS + 1
        labels = [canvas.number_text(value, canvas.is_wide(values, 1e4)) for value in values[::step]]
        axis.set_ticks(range(0, len(values), step), labels, size=7)
    ax.set(title=f"{canvas.label(series.name, 28)}: {metric.partition('_')[0]}", xlabel="λ₁")
    ax.grid(False)
    edges = (np.arange(len(values) + 1) - 0.5 for values in (xs, ys))
    return ax.pcolormesh(
        *edges, means, norm=norm, cmap="viridis" if higher_is_better(metric) else "viridis_r"
    )


def _box(ax: Axes, series: Series, point: GridPoint, outline: dict[str, Any]) -> Rectangle:
    x, y = _place(series, point)
    box = Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, clip_on=False, zorder=4, **outline)
    ax.add_artist(box)
    return box


def _cell_text(point: GridPoint, metric: str) -> str:
    mean, std = point.mean[metric], point.std[metric]
    if is_percentage(metric):
        return f"{100 * mean:.1f}" + ("" if np.isnan(std) else f"\n±{100 * std:.1f}")
    return f"{mean:.3g}" + ("" if np.isnan(std) else f"\n±{float(f'{std:.2g}'):g}")

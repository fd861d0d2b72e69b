"""Errors and accuracies against λ, over (λ₁, λ₂), and from method to method."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from hierpd.analysis.model_file import SavedModel
from hierpd.display import metric_name
from hierpd.experiments.summary import GridPoint
from hierpd.reports.figures import canvas
from hierpd.reports.figures.looks import look, looks
from hierpd.reports.series import Series, higher_is_better, is_percentage

Panel = tuple[str, Sequence[Series], str]
"""A title, the series, and the metric to draw."""

_WRITTEN_CELLS = 7  # a grid with more a side has no room for its numbers


def error_curves(title: str, content: Sequence[Panel]) -> Figure:
    styles = looks([one for _, series, _ in content for one in series])
    width = canvas.WIDTH if len(content) > 1 else 4.6
    figure, axes = canvas.panels(1, len(content), (width, 3.2 + 0.06 * len(styles)), title)
    for ax, (heading, series, metric) in zip(axes[0], content, strict=True):
        means = []
        for one in series:
            mean, std = _mean_and_std(one.line, metric)
            _band(ax, [point.lam for point in one.line], mean, std, styles[one.name] | {"label": one.name})
            means += list(mean)
        ax.set(title=heading, xlabel="λ₁" if any(one.has_two_weights for one in series) else "λ")
        canvas.log_scale(ax.xaxis)
        _metric_axis(ax.yaxis, metric, means)
    canvas.legend_below(figure, axes.flat)
    return figure


def cross_validation(title: str, saved: SavedModel) -> Figure:
    figure, axes = canvas.panels(1, 2, (canvas.WIDTH, 3.2), title)
    unnamed = saved.config | {"solver": "auto", "mode": "tuned"}
    curves = {
        f"{saved.config['model']} model": (saved.curve, look(unnamed)),
        "main effects alone": (saved.main_effects_curve, look(unnamed | {"model": "main-effects"})),
    }
    for ax, column, metric in zip(axes[0], ("loss", "score"), saved.metric_names, strict=True):
        for name, (curve, line) in curves.items():
            table, chosen = curve.table(), curve.select(saved.config["selection"])
            _band(ax, table["lambda"], table[column], table[f"{column}_se"], line | {"label": name})
            ring = {"marker": "o", "markersize": 9, "fillstyle": "none", "color": "black", "linestyle": ""}
            ax.plot(curve.lams[chosen], table[column][chosen], label="chosen λ", zorder=4, **ring)
        ax.set(xlabel="λ")
        canvas.log_scale(ax.xaxis)
        _metric_axis(ax.yaxis, metric, getattr(saved.curve, column))
        ax.set(ylabel=f"cross-validated {metric_name(metric)}")
    canvas.legend_below(figure, axes.flat)
    return figure


def comparison(series: Sequence[Series], metric: str) -> Figure:
    """Each series at its featured point: every repeat, and their mean and deviation."""
    several = len({one.data for one in series}) > 1
    figure, axes = canvas.panels(
        1, 1, (canvas.WIDTH, 1 + 0.24 * len(series)), "" if several else series[0].data
    )
    ax, styles = axes[0, 0], looks(series)
    for row, one in enumerate(series):
        point, line = one.featured, styles[one.name] | {"linestyle": "", "markersize": 6}
        repeats = [record.metrics[metric] for record in point.records]
        ax.plot(repeats, [row] * len(repeats), "|", color=line["color"], alpha=0.5)
        ax.errorbar(point.mean[metric], row, xerr=np.nan_to_num(point.std[metric]), **line)
    names = [f"{one.data}: {one.name}" if several else one.name for one in series]
    ax.set_yticks(range(len(series)), [canvas.label(name, 64) for name in names])
    ax.set_ylim(len(series) - 0.5, -0.5)
    _metric_axis(ax.xaxis, metric, [one.featured.mean[metric] for one in series])
    return figure


def weight_grids(title: str, series: Sequence[Series]) -> Figure:
    """A row per series and a column per split. A column shares its colours."""
    metrics = series[0].metrics
    size = (2.6 * len(metrics) + 0.4, 2.4 * len(series) + 0.8)
    figure, axes = canvas.panels(len(series), len(metrics), size, title)
    for column, metric in zip(axes.T, metrics, strict=True):
        means = [point.mean[metric] for one in series for point in one.points]
        norm = (LogNorm if _is_logarithmic(metric, means) else Normalize)(min(means), max(means))
        for ax, one in zip(column, series, strict=True):
            mesh = _grid(ax, one, metric, norm)
        bar = figure.colorbar(mesh, ax=list(column), location="bottom", aspect=25, pad=0.02)
        _metric_axis(bar.ax.xaxis, metric, means)
    return figure


def _grid(ax: Axes, series: Series, metric: str, norm: Normalize) -> Any:
    name, weight = series.second_weight
    xs, ys = sorted({p.lam for p in series.points}), sorted(set(map(weight, series.points)))
    means, is_gain = np.full((len(ys), len(xs)), np.nan), higher_is_better(metric)
    for point in series.points:
        x, y = xs.index(point.lam), ys.index(weight(point))
        means[y, x] = mean = point.mean[metric]
        if max(len(xs), len(ys)) <= _WRITTEN_CELLS:
            colour = "black" if (norm(mean) > 0.5) == is_gain else "white"
            ax.text(x, y, _cell_text(point, metric), ha="center", va="center", size=5.5, color=colour)
        if point is series.method.best:
            corners = np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]]) / 2
            ax.plot(x + corners[0], y + corners[1], color="#D55E00", linewidth=1.6, clip_on=False, zorder=4)
    for axis, values in ((ax.xaxis, xs), (ax.yaxis, ys)):
        step = (len(values) - 1) // _WRITTEN_CELLS + 1
        axis.set_ticks(range(0, len(values), step), map(canvas.number_text, values[::step]), size=7)
    ax.set(title=f"{canvas.label(series.name, 28)}: {metric.partition('_')[0]}", xlabel="λ₁", ylabel=name)
    ax.grid(False)
    edges = (np.arange(len(values) + 1) - 0.5 for values in (xs, ys))
    return ax.pcolormesh(*edges, means, norm=norm, cmap="viridis" if is_gain else "viridis_r")


def _cell_text(point: GridPoint, metric: str) -> str:
    mean, std = point.mean[metric], point.std[metric]
    if is_percentage(metric):
        return f"{100 * mean:.1f}" + ("" if np.isnan(std) else f"\n±{100 * std:.1f}")
    return f"{mean:.3g}" + ("" if np.isnan(std) else f"\n±{float(f'{std:.2g}'):g}")


def _mean_and_std(points: Sequence[GridPoint], metric: str) -> tuple[np.ndarray, np.ndarray]:
    return np.array([p.mean[metric] for p in points]), np.array([p.std[metric] for p in points])


def _band(ax: Axes, lams: Any, mean: Any, spread: Any, line: dict[str, Any]) -> None:
    ax.plot(lams, mean, **line)
    if len(lams) == 1:
        ax.vlines(lams, mean - spread, mean + spread, color=line["color"])
    ax.fill_between(lams, mean - spread, mean + spread, color=line["color"], alpha=0.12, linewidth=0)


def _metric_axis(axis: Axis, metric: str, means: Any) -> None:
    axis.set_label_text(metric_name(metric))
    if is_percentage(metric):
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(lambda value, _: f"{100 * value:.4g}%")
    elif _is_logarithmic(metric, means):
        canvas.log_scale(axis)


def _is_logarithmic(metric: str, means: Any) -> bool:
    return not higher_is_better(metric) and canvas.is_wide(means, 2.5)

"""Metrics against λ or another key, and from method to method."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from hierpd.experiments.results.scoring import scores
from hierpd.messages.display import metric_name
from hierpd.reports.figures import canvas
from hierpd.reports.series import Series, higher_is_better, is_percentage

_MOST_BANDS = 2  # more would hide each other
_PANELS_ACROSS = 3
_LOG_SCALE_RATIO = 2.5  # an error that varies by more than this factor gets a log scale


class MetricLine(NamedTuple):
    label: str
    look: dict[str, Any]
    x: np.ndarray
    mean: np.ndarray
    std: np.ndarray


class MetricPanel(NamedTuple):
    heading: str
    metric: str
    lines: list[MetricLine]


def error_curves(title: str, content: Sequence[tuple[str, Sequence[Series], str]]) -> Figure:
    """Against λ. Each item of `content` is a panel's heading, its series and its metric."""
    everyone = [one for _, series, _ in content for one in series]
    panels = [
        MetricPanel(heading, metric, [_along_lambda(one, metric) for one in series])
        for heading, series, metric in content
    ]
    x_name = "λ₁" if any(one.has_two_weights for one in everyone) else "λ"
    return metric_panels(title, panels, x_name, is_logarithmic=True)


def metric_panels(title: str, panels: Sequence[MetricPanel], x_name: str, is_logarithmic: bool) -> Figure:
    rows = math.ceil(len(panels) / _PANELS_ACROSS)
    columns = math.ceil(len(panels) / rows)
    labels = {line.label for panel in panels for line in panel.lines}
    size = (canvas.WIDTH if columns > 1 else 4.6, 1.2 + 2 * rows + 0.06 * len(labels))
    figure, axes = canvas.panels(rows, columns, size, title)
    for ax, panel in zip(axes.flat, panels, strict=False):
        _lines_with_spread(ax, panel.lines)
        ax.set(title=panel.heading, xlabel=x_name)
        if is_logarithmic:
            canvas.log_scale(ax.xaxis)
        metric_axis(ax.yaxis, panel.metric, np.concatenate([line.mean for line in panel.lines]))
    for ax in axes.flat[len(panels) :]:
        ax.remove()
    canvas.legend_below(figure, figure.axes)
    return figure


def spread_caption(n_lines: int) -> str:
    marks = "bands" if n_lines <= _MOST_BANDS else "bars, which the methods take turns to show,"
    return f"Lines are means over repeats, and {marks} are ± one standard deviation."


def comparison(series: Sequence[Series], metric: str) -> Figure:
    """Each series at its featured point: every repeat, and their mean and deviation."""
    several = len({one.data for one in series}) > 1
    size = (canvas.WIDTH, 1 + 0.24 * len(series))
    figure, axes = canvas.panels(1, 1, size, "" if several else series[0].data)
    ax, means = axes[0, 0], [one.featured.mean.get(metric, math.nan) for one in series]
    for row, (one, mean) in enumerate(zip(series, means, strict=True)):
        point, line = one.featured, one.look | {"linestyle": "", "markersize": 6}
        repeats = [scores(record).get(metric, math.nan) for record in point.records]
        ax.plot(repeats, [row] * len(repeats), "|", color=line["color"], alpha=0.5)
        ax.errorbar(mean, row, xerr=np.nan_to_num(point.std.get(metric, 0)), **line)
    names = [f"{one.data}: {one.label}" if several else one.label for one in series]
    ax.set_yticks(range(len(series)), [canvas.label(name, 64) for name in names])
    ax.set_ylim(len(series) - 0.5, -0.5)
    metric_axis(ax.xaxis, metric, means)
    return figure


def band(ax: Axes, x: Any, mean: Any, spread: Any, line: dict[str, Any]) -> None:
    ax.plot(x, mean, **line)
    if len(x) == 1:
        ax.vlines(x, mean - spread, mean + spread, color=line["color"])
    ax.fill_between(x, mean - spread, mean + spread, color=line["color"], alpha=0.12, linewidth=0)


def metric_axis(axis: Axis, metric: str, means: Any) -> None:
    axis.set_label_text(metric_name(metric))
    if is_percentage(metric):
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(lambda value, _: f"{100 * value:.4g}%" if -0.001 < value < 1.001 else "")
    elif suits_log_scale(metric, means):
        canvas.log_scale(axis)


def suits_log_scale(metric: str, means: Any) -> bool:
    return not higher_is_better(metric) and canvas.is_wide(means, _LOG_SCALE_RATIO)


def _along_lambda(series: Series, metric: str) -> MetricLine:
    rows = [(p.lam, p.mean.get(metric, math.nan), p.std.get(metric, math.nan)) for p in series.line]
    return MetricLine(series.label, series.look, *np.transpose(rows))


def _lines_with_spread(ax: Axes, lines: Sequence[MetricLine]) -> None:
    for turn, line in enumerate(lines):
        style: dict[str, Any] = line.look | {"label": line.label}
        if len(lines) <= _MOST_BANDS:
            band(ax, line.x, line.mean, line.std, style)
            continue
        ax.plot(line.x, line.mean, **style)
        stride = min(len(lines), len(line.x))
        own = slice(turn % stride, None, stride)
        bars: dict[str, Any] = {"color": style["color"], "elinewidth": 0.8, "capsize": 2, "capthick": 0.8}
        ax.errorbar(line.x[own], line.mean[own], line.std[own], fmt="none", **bars)

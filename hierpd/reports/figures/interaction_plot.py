"""What a model predicts along one column, at several values or levels of another."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hierpd.analysis.data_extent import PlotLayout
from hierpd.analysis.findings import pair_name
from hierpd.analysis.saved_model import SavedModel
from hierpd.reports.figures import canvas
from hierpd.reports.figures.looks import PALETTE
from hierpd.tables.recipe import Recipe

_NAMED_LINES = 8  # of more, only the most and the least steep get a colour
_NAMED_AT_EACH_END = 2
_PANELS_ACROSS = 3
_UPRIGHT_LETTERS = 40  # more than this in all the levels' names, and they are turned
_OTHER_LINES: dict[str, Any] = {"color": "#999999", "linewidth": 0.6, "alpha": 0.6, "zorder": 2}
_DASHES = ("-", "--", "-.", ":")


def interaction_plot(saved: SavedModel, layout: PlotLayout) -> Figure:
    """A panel for each thing that the model predicts, such as each class's probability."""
    family, recipe = saved.model.family, saved.reading
    outcomes, lines = family.expected_names(recipe.target), layout.scores(saved.model)
    across = min(len(outcomes), _PANELS_ACROSS)
    down = math.ceil(len(outcomes) / across)
    size = (canvas.WIDTH if across > 1 else 5.2, 0.9 + 2.7 * down)
    figure, axes = canvas.panels(down, across, size, pair_name(layout.first, layout.second))
    levels = _levels_along(saved, layout)
    styles = _styles([_steepness(points, scores) for _, points, scores in lines])
    for output, (ax, outcome) in enumerate(zip(axes.flat, outcomes, strict=False)):
        for (_, points, scores), style in zip(lines, styles, strict=True):
            x = [levels.index(point) for point in points] if levels else points
            marker = "o" if levels or points[0] == points[-1] else ""  # or a line of one point would not show
            ax.plot(x, family.expected(scores)[output], marker=marker, markersize=4, **style)
        per = f" per unit of {recipe.exposure}" if recipe.exposure else ""
        ax.set(xlabel=_with_unit(layout.along, recipe), ylabel=canvas.label(outcome + per, 56))
        _x_ticks(ax, saved, layout, levels)
        if _is_multiplicative(saved):
            canvas.log_scale(ax.yaxis)
    for ax in axes.flat[len(outcomes) :]:
        ax.set_axis_off()
    _legend(figure, _with_unit(layout.across, recipe), [value for value, _, _ in lines], styles)
    canvas.footnote(figure, _explanation(saved, layout))
    return figure


def _explanation(saved: SavedModel, layout: PlotLayout) -> str:
    parts = ["The saved model's predictions, with the other columns at their averages."]
    parts.append("Each line covers the rows at or near its value.")
    if not saved.has_pair(layout.first, layout.second):
        parts.append("The model's λ leaves this pair out, so the lines do not show the interaction.")
    elif saved.model.gamma == 1:
        parts.append("The penalty shrinks the difference between the lines.")
    for left_out, name in ((layout.lines_left_out, layout.across), (layout.levels_left_out, layout.along)):
        if left_out:
            parts.append(f"The {left_out} rarest levels of {name} are not drawn.")
    return " ".join(parts)


def _is_multiplicative(saved: SavedModel) -> bool:
    """For rates and hazards, lines are parallel without an interaction only on a log scale."""
    return bool(saved.model.family.effect_name) and not saved.model.family.has_probabilities


def _levels_along(saved: SavedModel, layout: PlotLayout) -> list[str]:
    column = next(column for column in saved.model.features.columns if column.name == layout.along)
    drawn = {level for _, extent in layout.lines for level in extent}
    return [level for level in column.levels or () if level in drawn]


def _x_ticks(ax: Axes, saved: SavedModel, layout: PlotLayout, levels: list[str]) -> None:
    if levels:
        names = [canvas.label(level, 20) for level in levels]
        ax.set_xticks(range(len(names)), names, rotation=90 if len("".join(names)) > _UPRIGHT_LETTERS else 0)
        ax.set_xlim(-0.4, len(names) - 0.6)
    elif (span := saved.spans[layout.along]).is_two_valued:
        ax.set_xticks([span.low, span.high])
    else:
        ax.locator_params(axis="x", nbins=5)


def _steepness(points: np.ndarray, scores: np.ndarray) -> float:
    """From a line's first point to its last, in the last coefficient set."""
    run = 1.0 if points.dtype == object else points[-1] - points[0]
    return float((scores[-1, -1] - scores[-1, 0]) / (run or math.inf))


def _styles(steepness: Sequence[float]) -> list[dict[str, Any]]:
    named = list(range(len(steepness)))
    if len(steepness) > _NAMED_LINES:
        by_rise = np.argsort(steepness).tolist()
        named = sorted(by_rise[:_NAMED_AT_EACH_END] + by_rise[-_NAMED_AT_EACH_END:])
    own = {
        line: {
            "color": PALETTE[rank],
            "linestyle": _DASHES[rank % len(_DASHES)],
            "linewidth": 1.6,
            "zorder": 3,
        }
        for rank, line in enumerate(named)
    }
    return [own.get(line, _OTHER_LINES) for line in range(len(steepness))]


def _legend(figure: Figure, title: str, values: list[Any], styles: list[dict[str, Any]]) -> None:
    keys = [
        (Line2D([], [], **style), canvas.label(value) if isinstance(value, str) else f"{value:.5g}")
        for value, style in zip(values, styles, strict=True)
        if style is not _OTHER_LINES
    ]
    if others := len(values) - len(keys):
        keys.append((Line2D([], [], **_OTHER_LINES), f"{others} others"))
    legend = figure.legend(
        [line for line, _ in keys], ["-"] * len(keys), loc="outside right center", title=title
    )
    for text, (_, name) in zip(legend.get_texts(), keys, strict=True):
        text.set_text(name)  # afterwards, or a name that starts with _ would be dropped


def _with_unit(name: str, recipe: Recipe) -> str:
    unit = recipe.unit_of(name)
    return canvas.label(f"{name} ({unit})" if unit else name, 40)

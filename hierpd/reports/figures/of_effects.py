"""The figure of a column's effect, and of a pair's: lines with their bands, and the data behind them."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hierpd.analysis.answer import p_phrase
from hierpd.analysis.effect_lookup import Effects
from hierpd.analysis.effects.surface import Surface
from hierpd.analysis.pair_results import pair_name
from hierpd.analysis.saved_model import SavedModel
from hierpd.reports.figures import canvas
from hierpd.reports.figures.effect_panel import EffectPanel
from hierpd.reports.looks import PALETTE

_NAMED_LINES = 8  # of more, only the most and the least steep get a colour and a band
_NAMED_AT_EACH_END = 2
_PANELS_ACROSS = 3
_OTHER_LINES: dict[str, Any] = {"color": "#999999", "linewidth": 0.6, "alpha": 0.6, "zorder": 1}
_DASHES = ("-", "--", "-.", ":")
_ALONE = np.ones(1)


def effect_figure(saved: SavedModel, name: str) -> Figure:
    """A panel for each thing that the model predicts, such as each class's probability."""
    effects = Effects(saved)
    surfaces = effects.surfaces(name)
    figure, axes = _grid(len(surfaces), _PANELS_ACROSS, f"Effect of {name}")
    for ax, surface in zip(axes, surfaces, strict=True):
        panel, style = EffectPanel(ax, effects, surface), {"color": PALETTE[0], "linewidth": 1.6}
        panel.prediction(surface.line(_ALONE), np.ones(len(surface.points[0]), bool), style)
        panel.means(None, PALETTE[0])
        panel.finish_predictions()
    canvas.footnote(figure, _method(saved, surfaces[0]))
    return figure


def pair_figure(saved: SavedModel, along: str, across: str) -> Figure:
    """Beside the lines stands a contour map for two numbers, and otherwise how the lines differ."""
    effects = Effects(saved)
    surfaces, lines = effects.surfaces(along, across), effects.layout(along, across).lines
    drawn = {value: effects.is_drawn(surfaces[0], extent) for value, extent in lines}
    drawn = {value: points for value, points in drawn.items() if points.any()}
    styles = _styles(surfaces[-1], drawn)
    are_numbers = all(name in saved.spans and effects.n_values(name) > 2 for name in (along, across))
    per_outcome = 2 if are_numbers or (len(surfaces) == 1 and 1 < len(drawn) <= _NAMED_LINES) else 1
    figure, axes = _grid(
        per_outcome * len(surfaces), 2 if per_outcome == 2 else _PANELS_ACROSS, pair_name(along, across)
    )
    for ax, surface in zip(axes[::per_outcome], surfaces, strict=True):
        panel = EffectPanel(ax, effects, surface)
        for value, style in styles.items():
            is_named = style is not _OTHER_LINES
            panel.prediction(surface.line(surface.at(1, value)), drawn[value], style, has_band=is_named)
            if is_named:
                panel.means(value, style["color"])
        panel.finish_predictions()
    for ax, surface in zip(axes[1::2], surfaces, strict=True) if per_outcome == 2 else ():
        panel = EffectPanel(ax, effects, surface)
        if are_numbers:
            _contours(figure, panel)
        else:
            _differences(panel, drawn, styles)
    _legend(figure, panel, styles)
    canvas.footnote(figure, " ".join([_finding(saved, along, across), _method(saved, surfaces[0])]).strip())
    return figure


def _grid(n_panels: int, most_across: int, title: str) -> tuple[Figure, list[Axes]]:
    across = min(n_panels, most_across)
    down = math.ceil(n_panels / across)
    figure, axes = canvas.panels(down, across, (canvas.WIDTH if across > 1 else 4.6, 0.7 + 2.7 * down), title)
    for ax in axes.flat[n_panels:]:
        ax.set_axis_off()
    return figure, list(axes.flat[:n_panels])


def _differences(panel: EffectPanel, drawn: dict[Any, np.ndarray], styles: dict[Any, dict[str, Any]]) -> None:
    """Each line against the reference. Without an interaction these are flat."""
    surface, across = panel.surface, str(panel.surface.columns[1])
    reference = panel.effects.saved.reference_among(across, list(drawn))
    for value in (value for value in drawn if value != reference):
        change = surface.line(surface.at(1, value) - surface.at(1, reference))
        panel.change(change, drawn[value] & drawn[reference], styles[value])
    panel.finish_changes(f"against {across}={panel.wording.value(reference, across)}")


def _contours(figure: Figure, panel: EffectPanel) -> None:
    surface, ax = panel.surface, panel.ax
    is_blank = False if surface.covered is None or not surface.covered.any() else ~surface.covered
    heights = np.ma.masked_where(
        is_blank, panel.effects.expected(surface.scores.ravel()).reshape(-1, len(surface.points[1]))
    )
    filled = ax.contourf(
        *surface.points,
        heights.T,
        ticker.MaxNLocator(10).tick_values(heights.min(), heights.max()),
        cmap=colormaps["viridis"],
    )
    ax.contour(filled, colors="white", linewidths=0.4)
    figure.colorbar(filled, ax=ax, label=panel.outcome_name)
    ax.grid(False)
    panel.label_axis(ax.xaxis, 0)
    panel.label_axis(ax.yaxis, 1)


def _styles(surface: Surface, drawn: dict[Any, np.ndarray]) -> dict[Any, dict[str, Any]]:
    def rise(value: Any) -> float:
        points = np.flatnonzero(drawn[value])
        scores = (surface.scores @ surface.at(1, value))[points]
        return (scores[-1] - scores[0]) / (np.ptp(points) or math.inf)

    named = list(drawn)
    if len(named) > _NAMED_LINES:
        by_rise = sorted(named, key=rise)
        named = by_rise[:_NAMED_AT_EACH_END] + by_rise[-_NAMED_AT_EACH_END:]
    own = {
        value: {"color": PALETTE[rank], "linestyle": _DASHES[rank % len(_DASHES)], "linewidth": 1.6}
        for rank, value in enumerate(named)
    }
    return {value: own.get(value, _OTHER_LINES) for value in drawn}


def _legend(figure: Figure, panel: EffectPanel, styles: dict[Any, dict[str, Any]]) -> None:
    across = str(panel.surface.columns[1])
    keys = {
        f"{canvas.label(across, 24)} = {canvas.label(panel.wording.value(value, across), 24)}": Line2D(
            [], [], **style
        )
        for value, style in styles.items()
        if style is not _OTHER_LINES
    }
    if others := len(styles) - len(keys):
        keys[f"{others} others"] = Line2D([], [], **_OTHER_LINES)
    # Matplotlib would drop a name that starts with _, so a space goes first.
    canvas.legend_below(figure, [], {f" {name}": line for name, line in keys.items()})


def _finding(saved: SavedModel, along: str, across: str) -> str:
    if row := saved.tests.row_of(along, across):
        return f"Test: {saved.tests.status(row)} ({p_phrase(row['p_value'])})."
    return "This pair was not tested."


def _method(saved: SavedModel, surface: Surface) -> str:
    along, across = surface.columns
    if surface.has_band:
        text = "An unshrunk fit with pointwise 95% intervals, other columns at their averages."
        if len(saved.model.intercepts) > 2:
            text += " Each class is fitted against the rest."
        if surface.means:
            text += " Dots are means of rows, adjusted for those columns, and larger for more rows."
        if surface.covered is not None and not surface.covered.all():
            text += " The map is blank where there are hardly any rows."
        return text
    text = "The saved model's predictions, other columns at their averages. The file has no band for them."
    if across and not saved.has_pair(str(along), across):
        text += " The model's λ leaves this pair out, so the lines do not show an interaction."
    elif saved.model.gamma == 1:
        text += " The penalty shrinks the effects."
    return text

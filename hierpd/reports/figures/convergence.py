"""Solvers of one problem, against iterations and against time."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hierpd.experiments.records import Record
from hierpd.experiments.summary import GridPoint
from hierpd.reports.document import Picture
from hierpd.reports.figures import canvas
from hierpd.reports.figures.looks import looks
from hierpd.reports.series import Series, weights_text

FLOOR = 1e-12
"""The accuracy of the limit. Anything smaller is rounding."""

_AT_OPTIMUM, _AWAY = 1e-9, 1e-3  # shares of the optimum, and of the largest distance
_MARKED_RECORDS = 18  # more markers would hide the line
_MEASURES = {
    "excess": "objective / optimum − 1",
    "objective": "objective",
    "distance": "distance to the limit",
    "score_distance": "distance in fitted values",
    "gap": "relative duality gap",
    "asymmetry": "distance to symmetry",
}
_CLOCKS = {"iteration": "iteration", "seconds": "solver time (s)"}


def convergence_picture(name: str, rivals: Sequence[Series], point: GridPoint) -> Picture:
    """The first repeat of each of `rivals` at the weights of `point`."""
    runs = [(one, own.records[0]) for one in rivals if (own := one.at(point.lam, point.lam2))]
    title = f"{rivals[0].data}, {weights_text(point)}"
    caption = f"Convergence on {title}. Values under {canvas.number_text(FLOOR)} are drawn at that level."
    if any(one.is_as_printed for one, _ in runs):
        caption += " Dashed lines are the iterations as printed, and set the vertical range."
    if len({one.config["solver"] for one, _ in runs if not one.is_as_printed}) > 1:
        caption += (
            " Tuned solvers share a working set and an exact finishing step, so their lines may coincide."
        )
    if len(rivals[0].points) > 1:
        caption += " Along a path, a tuned fit with a tolerance starts from the fit before it."
    return Picture(name, caption, partial(_draw, title, runs))


def relative_trace(record: Record) -> dict[str, np.ndarray]:
    """The trace, with `excess` as a share of the optimum."""
    trace = record.trace
    if "excess" not in trace:
        return trace
    return trace | {"excess": trace["excess"] / (abs(trace["objective"][-1] - trace["excess"][-1]) or 1.0)}


def _draw(title: str, runs: list[tuple[Series, Record]]) -> Figure:
    traces = [relative_trace(record) for _, record in runs]
    measures = _measures(traces)
    figure, axes = canvas.panels(2, len(measures), (canvas.WIDTH, 5.0), title, sharey="col")
    lines = _lines(runs)
    for row, clock in zip(axes, _CLOCKS, strict=True):
        for ax, measure in zip(row, measures, strict=True):
            _panel(ax, traces, lines, clock, measure)
    printed = [trace for trace, (one, _) in zip(traces, runs, strict=True) if one.is_as_printed]
    for ax, measure in zip(axes[0], measures, strict=True):
        _scale(ax, measure, np.concatenate([trace[measure] for trace in printed or traces]), bool(printed))
    canvas.legend_below(figure, axes.flat)
    return figure


def _measures(traces: list[dict[str, np.ndarray]]) -> list[str]:
    symmetry = ["asymmetry"] if all("asymmetry" in trace for trace in traces) else []
    if all("excess" in trace for trace in traces):
        distance = "score_distance" if any(map(_ends_at_another_minimiser, traces)) else "distance"
        return ["excess", distance, *(symmetry or ["gap"])]
    return ["objective", "gap", *(name for name in symmetry if any(t[name].any() for t in traces))]


def _ends_at_another_minimiser(trace: dict[str, np.ndarray]) -> bool:
    """At the optimum, and yet away from the limit. All minimisers have the same fitted values."""
    return trace["excess"][-1] < _AT_OPTIMUM and trace["distance"][-1] > _AWAY * trace["distance"].max()


def _lines(runs: list[tuple[Series, Record]]) -> list[dict[str, Any]]:
    styles = looks([one for one, _ in runs])
    mixed = len({one.is_as_printed for one, _ in runs}) > 1
    return [
        styles[one.name]
        | {"label": one.name + (", tuned" if mixed and not one.is_as_printed else "")}
        | ({"marker": ""} if len(record.trace["iteration"]) > _MARKED_RECORDS else {})
        for one, record in runs
    ]


def _panel(
    ax: Axes, traces: list[dict[str, np.ndarray]], lines: list[dict[str, Any]], clock: str, measure: str
) -> None:
    later = np.concatenate([trace[clock][1:] for trace in traces])
    logarithmic = len(later) > 0 and canvas.is_wide(later, 100)
    for trace, line in zip(traces, lines, strict=True):
        shown = slice(1 if logarithmic and len(trace[clock]) > 1 else 0, None)  # the start is at zero
        values = trace[measure] if measure in ("objective", "asymmetry") else trace[measure].clip(FLOOR)
        ax.plot(trace[clock][shown], values[shown], **line)
    ax.set(xlabel=_CLOCKS[clock], ylabel=_MEASURES[measure])
    if logarithmic:
        canvas.log_scale(ax.xaxis)
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(3, integer=clock == "iteration", min_n_ticks=1))


def _scale(ax: Axes, measure: str, values: np.ndarray, is_cropped: bool) -> None:
    """Cropped to the runs as printed, which the plunge of a tuned one would flatten."""
    if measure == "asymmetry":
        _scale_with_zero(ax, values)
    elif measure != "objective" or canvas.is_wide(values):
        if is_cropped and measure != "objective":
            ax.set_ylim(max(values.min() / 30, FLOOR / 2), 3 * max(values.max(), FLOOR))
        canvas.log_scale(ax.yaxis)


def _scale_with_zero(ax: Axes, values: np.ndarray) -> None:
    """Logarithmic, with a place for exactly 0, where a solver that projects stays."""
    if values.max() < FLOOR:
        ax.set(yticks=[0], ylim=(-0.05, 1))
        canvas.say(ax, "0 throughout,\nup to rounding")
        return
    exponents = np.log10(values[values >= FLOOR])
    low, high = int(np.floor(exponents.min())), int(np.ceil(exponents.max()))
    step = (high - low) // 6 + 1
    ax.set_yscale("symlog", linthresh=10.0**low, linscale=step)
    ax.set(yticks=[0, *10.0 ** np.arange(low, high + 1, step)], ylim=(-0.3 * 10.0**low, 2 * 10.0**high))
    canvas.plain_ticks(ax.yaxis, as_powers=True)

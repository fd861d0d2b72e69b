"""Solvers of one problem, against gradients, iterations and time."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hierpd.experiments.results.records import Record
from hierpd.experiments.results.summary import GridPoint
from hierpd.reports.document import Picture
from hierpd.reports.figures import canvas
from hierpd.reports.looks import Look
from hierpd.reports.names import penalty_name, solver_names, weights_text
from hierpd.reports.race import gradients_note, help_given
from hierpd.reports.series import Series

Trace = dict[str, np.ndarray]

FLOOR = 1e-12
"""The accuracy of the limit. Anything smaller is rounding."""
FLOOR_CAPTION = f"Values under {canvas.number_text(FLOOR)} are drawn at that level."

_AT_OPTIMUM, _AWAY = 1e-6, 1e-3  # shares of the optimum, and of the largest distance
_MARKED_RECORDS = 18  # more markers would hide the line
_LOG_CLOCK_RATIO = 100
_MEASURES = {
    "excess": "objective / optimum − 1",
    "objective": "objective",
    "distance": "distance to the limit",
    "score_distance": "distance in fitted values",
    "gap": "relative duality gap",
    "asymmetry": "distance to symmetry",
}
_CLOCKS = {"iteration": "iteration", "gradients": "gradients", "seconds": "solver time (s)"}
_ENDINGS = {
    "max_iter": ("x", "stopped at its cap"),
    "max_time": ("x", "stopped at its cap"),
    "stalled": ("+", "stalled"),
    "diverged": ("*", "diverged: last finite point"),
    "failed": ("X", "crashed"),
}


class Runner(NamedTuple):
    """One run, as a figure names and draws it."""

    label: str
    look: Look
    record: Record

    @property
    def trace(self) -> Trace:
        return relative_trace(self.record)


def convergence_picture(name: str, rivals: Sequence[Series], point: GridPoint) -> Picture | None:
    """The first repeat of each of `rivals` at the weights of `point`. None if none of them left a trace."""
    points = [(one, own) for one in rivals if (own := one.at(point.lam, point.lam2))]
    runs = [(one, own.records[0]) for one, own in points if own.records[0].trace]
    if not runs:
        return None
    configs = [one.config for one, _ in runs]
    runners = [
        Runner(f"{solver}: {help_given([record])}", one.look, record)
        for solver, (one, record) in zip(solver_names(configs), runs, strict=True)
    ]
    title, note = (
        f"{rivals[0].data}: {penalty_name(configs[0])}, {weights_text(point)}",
        gradients_note(configs),
    )
    if any(record.warm_started for _, record in runs):
        note += " A warm start is the solution for the λ before, so that run is no race from zero."
    caption = f"Convergence on {title}. {FLOOR_CAPTION} {note}".strip()
    traces = [runner.trace for runner in runners]
    draw = partial(race_figure, title, runners, _clocks(traces), _measures(traces), note.strip())
    return Picture(name, caption, draw)


def relative_trace(record: Record) -> Trace:
    """The trace, with `excess` as a share of the optimum."""
    trace = record.trace
    if "excess" not in trace:
        return trace
    return trace | {"excess": trace["excess"] / (abs(trace["objective"][0] - trace["excess"][0]) or 1.0)}


def race_figure(
    title: str, runners: Sequence[Runner], clocks: Sequence[str], measures: Sequence[str], note: str
) -> Figure:
    """A row for each clock, and a column for each measure."""
    size = (canvas.WIDTH, 0.5 + 2.1 * len(clocks) + 0.1 * len(runners))
    figure, axes = canvas.panels(len(clocks), len(measures), size, title, sharey="col")
    for row, clock in zip(axes, clocks, strict=True):
        for ax, measure in zip(row, measures, strict=True):
            _draw_runners(ax, runners, clock, measure)
    for ax, measure in zip(axes[0], measures, strict=True):
        _scale_measure(ax, runners, measure)
    canvas.legend_below(figure, axes.flat, _ending_keys(runners))
    canvas.footnote(figure, note)
    return figure


def _draw_runners(ax: Axes, runners: Sequence[Runner], clock: str, measure: str) -> None:
    later = np.concatenate([runner.trace[clock][1:] for runner in runners])
    is_logarithmic = later.any() and canvas.is_wide(later[later > 0], _LOG_CLOCK_RATIO)
    for runner in runners:
        x, y = runner.trace[clock], runner.trace[measure]
        y = y if measure in ("objective", "asymmetry") else y.clip(FLOOR)
        if is_logarithmic and len(x) > 1:  # the start is at zero
            x, y = x[1:], y[1:]
        unmarked: Look = {"marker": ""} if len(x) > _MARKED_RECORDS else {}
        ax.plot(x, y, label=runner.label, **runner.look | unmarked)
        if ending := _ENDINGS.get(runner.record.status):
            ax.scatter(
                x[-1], y[-1], 25, color=runner.look["color"], marker=ending[0], linewidths=1.2, zorder=4
            )
    ax.set(xlabel=_CLOCKS[clock], ylabel=_MEASURES[measure])
    if is_logarithmic:
        canvas.log_scale(ax.xaxis)
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(3, integer=clock != "seconds", min_n_ticks=1))


def _scale_measure(ax: Axes, runners: Sequence[Runner], measure: str) -> None:
    values = np.concatenate([runner.trace[measure] for runner in runners])
    if measure == "asymmetry":
        _scale_with_zero(ax, values)
    elif measure != "objective" or canvas.is_wide(values):
        canvas.log_scale(ax.yaxis)


def _ending_keys(runners: Sequence[Runner]) -> dict[str, Line2D]:
    """For the legend: the marks at the ends of runs that did not converge."""
    endings = [_ENDINGS[runner.record.status] for runner in runners if runner.record.status in _ENDINGS]
    return {text: Line2D([], [], marker=marker, color="#444444", linestyle="") for marker, text in endings}


def _clocks(traces: list[Trace]) -> list[str]:
    """Iterations get a row of their own only where they hide an inner loop."""
    if not all("gradients" in trace for trace in traces):
        return ["iteration", "seconds"]
    has_inner_loop = any(trace["gradients"][-1] > 2 * trace["iteration"][-1] for trace in traces)
    return ["iteration", "gradients", "seconds"] if has_inner_loop else ["gradients", "seconds"]


def _measures(traces: list[Trace]) -> list[str]:
    symmetry = ["asymmetry"] if all("asymmetry" in trace for trace in traces) else []
    if all("excess" in trace for trace in traces):
        distance = "score_distance" if any(map(_ends_at_another_minimiser, traces)) else "distance"
        return ["excess", distance, *(symmetry or ["gap"])]
    return ["objective", "gap", *(name for name in symmetry if any(t[name].any() for t in traces))]


def _ends_at_another_minimiser(trace: Trace) -> bool:
    """At the optimum, and yet away from the limit. All minimisers have the same fitted values."""
    return trace["excess"][-1] < _AT_OPTIMUM and trace["distance"][-1] > _AWAY * trace["distance"].max()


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

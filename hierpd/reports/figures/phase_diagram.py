"""Heat maps of recovery over two keys, with a panel for each method."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from hierpd.reports.document import Picture
from hierpd.reports.figures import canvas
from hierpd.reports.phases import CHOICES, METRICS, RULE, Phases
from hierpd.reports.swept_keys import Study, is_number

_MOST_METHODS = 4
_WRITTEN_CELLS = 8  # a grid with more a side has no room for its numbers


def phase_pictures(phases: Phases) -> Iterator[Picture]:
    for metric, meaning in METRICS.items():
        title = f"The {meaning}, in %"
        for start in range(0, len(phases.studies), _MOST_METHODS):
            draw = partial(_draw, title, phases, phases.studies[start : start + _MOST_METHODS], metric)
            name = "phase-" + metric.removeprefix("pair_").replace("_", "-")
            yield Picture(name, f"{title}, over {' and '.join(phases.keys)}. {RULE}", draw)


def _draw(title: str, phases: Phases, shown: Sequence[Study], metric: str) -> Figure:
    """A column for each method, and a row for each choice of λ that the results allow."""
    grids = {choice: [_grid(phases, study, metric, choice) for study in shown] for choice in CHOICES}
    grids = {choice: row for choice, row in grids.items() if np.isfinite(row).any()} or grids
    size = (min(canvas.WIDTH, 1.4 + 2.4 * len(shown)), 0.9 + 2.1 * len(grids))
    figure, axes = canvas.panels(len(grids), len(shown), size, title, sharex=True, sharey=True)
    for panels, (choice, row) in zip(axes, grids.items(), strict=True):
        for ax, study, grid in zip(panels, shown, row, strict=True):
            mesh = _cells(ax, phases, grid)
            ax.set_title(f"{canvas.wrapped(study.label, 26)}\n{choice}")
            ax.label_outer()
    figure.colorbar(mesh, ax=axes, aspect=35, pad=0.02, format=ticker.PercentFormatter(1))
    canvas.footnote(figure, RULE)
    return figure


def _grid(phases: Phases, study: Study, metric: str, choice: str) -> np.ndarray:
    xs, ys = phases.values(0), phases.values(1)
    grid = np.full((len(ys), len(xs)), np.nan)
    for (x, y), series in study.series.items():
        grid[ys.index(y), xs.index(x)] = CHOICES[choice](series, metric)
    return grid


def _cells(ax: Axes, phases: Phases, grid: np.ndarray) -> QuadMesh:
    """A cell with no solved fit stays blank."""
    for place, axis in enumerate((ax.xaxis, ax.yaxis)):
        values = phases.values(place)
        step = (len(values) - 1) // _WRITTEN_CELLS + 1
        labels = [canvas.number_text(one) if is_number(one) else canvas.label(one, 12) for one in values]
        axis.set_ticks(range(0, len(values), step), labels[::step], size=7)
        axis.set_label_text(canvas.label(phases.keys[place].removeprefix("dataset.")))
    if max(grid.shape) <= _WRITTEN_CELLS:
        for y, x in np.argwhere(np.isfinite(grid)):
            colour = "black" if grid[y, x] > 0.5 else "white"
            ax.text(x, y, f"{100 * grid[y, x]:.0f}", ha="center", va="center", size=6.5, color=colour)
    ax.grid(False)
    edges = (np.arange(length + 1) - 0.5 for length in grid.shape[::-1])
    return ax.pcolormesh(*edges, grid, vmin=0, vmax=1, cmap="viridis")

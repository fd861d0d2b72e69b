"""Θ as a heat map, beside the norms of its rows."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import FuncNorm
from matplotlib.figure import Figure

from hierpd.reports.figures import canvas
from hierpd.reports.figures.coefficients import Coefficients

_MOST_FEATURES = 36  # so that every name can be read in print
_CELL_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2


def heat_maps(models: Sequence[Coefficients], title: str = "") -> Figure:
    """A row per model. The norms are those of whole rows, also where some columns are not shown."""
    size = (canvas.WIDTH, 4.3 * len(models))
    figure, axes = canvas.panels(len(models), 3, size, title, sharey="row", width_ratios=(4.2, 1, 1))
    for (ax, *sides), model in zip(axes, models, strict=True):
        shown = _shown_features(model)
        figure.colorbar(_heat_map(ax, model, shown), ax=ax, label="Θᵢⱼ", shrink=0.8, aspect=30, pad=0.02)
        for side, (name, norms) in zip(sides, model.row_norms().items(), strict=True):
            _row_bars(side, norms[shown], [model.features[feature] for feature in shown])
            side.set_xlabel(f"row's {name} norm")
    if any(model.has_binary_squares for model in models):
        canvas.footnote(
            figure, "A 0/1 feature equals its square, so its diagonal entry adds to its main effect."
        )
    return figure


def _shown_features(model: Coefficients) -> np.ndarray:
    """All if they fit, else those with the most weight in their row and column of Θ. In their own order."""
    n, pairs = len(model.features), model.theta
    if n <= _MOST_FEATURES:
        return np.arange(n)
    weights = sum(np.bincount(side, np.abs(pairs.value), n) for side in (pairs.first, pairs.second))
    heaviest = np.argsort(-np.asarray(weights), kind="stable")
    return np.sort(heaviest[: min(np.count_nonzero(weights), _MOST_FEATURES) or _MOST_FEATURES])


def _heat_map(ax: Axes, model: Coefficients, shown: np.ndarray) -> PolyCollection:
    """Only non-zero entries are drawn."""
    theta, n = model.theta, len(shown)
    cells = theta.select(np.isin(theta.first, shown) & np.isin(theta.second, shown))
    centres = np.column_stack([np.searchsorted(shown, cells.second), np.searchsorted(shown, cells.first)])
    largest = np.abs(cells.value).max(initial=0) or 1
    # On a square-root scale, or one strong entry would bleach the rest.
    norm = FuncNorm((lambda x: np.sign(x) * np.sqrt(abs(x)), lambda x: x * abs(x)), -largest, largest)
    corners = list(centres[:, None] + _CELL_CORNERS)
    squares = PolyCollection(corners, cmap="RdBu_r", norm=norm, edgecolor="#999999", linewidth=0.25)
    squares.set_array(cells.value)
    ax.add_collection(squares)
    names = [canvas.label(model.features[feature], 20) for feature in shown]
    ax.set_xticks(range(n), names, rotation=90, size=6.5)
    ax.set_yticks(range(n), names, size=6.5)
    ax.set(xlim=(-0.5, n - 0.5), ylim=(n - 0.5, -0.5))
    ax.set_title(canvas.wrapped(model.title, 62))
    if n < len(model.features) and len(theta):
        share = np.abs(cells.value).sum() / np.abs(theta.value).sum()
        ax.set_xlabel(f"the {n} strongest of {len(model.features):,} features, with {share:.0%} of ‖Θ‖₁")
    ax.spines[:].set_visible(True)
    ax.grid(False)
    if not len(theta):
        canvas.say(ax, "no interactions")
    return squares


def _row_bars(ax: Axes, norms: np.ndarray, names: Sequence[str]) -> None:
    rows = np.flatnonzero(norms)
    ax.hlines(rows, 0, norms[rows], color="#555555", linewidth=min(150 / len(norms), 8))
    ax.set_xlim(0, 1.05 * (norms.max() or 1))
    ax.grid(False, axis="y")
    ax.tick_params(axis="y", length=0)
    if len(rows):
        ax.set_title(f"top: {canvas.label(names[int(norms.argmax())], 14)}", size=7)

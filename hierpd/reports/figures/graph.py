"""The graph of a model's interactions, between the columns that a user knows."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from hierpd.messages.notes import count
from hierpd.problem.terms import MAIN, Terms
from hierpd.reports.figures import canvas
from hierpd.reports.figures.coefficients import Coefficients
from hierpd.reports.looks import NEGATIVE, POSITIVE, sign_colour

_MOST_PRODUCTS, _MOST_MAINS = 30, 20
_NEGLIGIBLE = 0.01  # as a share of the strongest term of its kind
_BY_LEVEL = "#777777"
_KEYS = {POSITIVE: "positive", NEGATIVE: "negative", _BY_LEVEL: "differs by level (the largest is drawn)"}


class _ColumnTerms(NamedTuple):
    """Terms between columns. Of the terms of a column's levels, the largest stands for all."""

    terms: Terms
    names: list[str]
    has_levels: np.ndarray

    def colour(self, value: float, *columns: int) -> str:
        return _BY_LEVEL if self.has_levels[list(columns)].any() else sign_colour(value)


def interaction_graph(model: Coefficients) -> Figure:
    """The strongest terms. Columns lie on a circle, in their own order."""
    columns = _by_column(model)
    is_main = columns.terms.second == MAIN
    all_mains, all_products = columns.terms.select(is_main), columns.terms.select(~is_main)
    mains, products = _strongest(all_mains, _MOST_MAINS), _strongest(all_products, _MOST_PRODUCTS)
    shown = np.unique(np.concatenate([mains.first, products.first, products.second]))
    figure, axes = canvas.panels(1, 1, (5.6, 5.9), model.title)
    ax = axes[0, 0]
    angles = np.pi / 2 - 2 * np.pi * (np.arange(len(shown)) + 0.5) / max(len(shown), 1)
    place = dict(zip(shown, np.column_stack([np.cos(angles), np.sin(angles)]), strict=True))
    _edges(ax, columns, products, place)
    v = np.bincount(all_mains.first, all_mains.value, len(columns.names))
    for column, angle in zip(shown, angles, strict=True):
        size = 4 + 10 * np.sqrt(abs(v[column]) / (np.abs(v).max() or 1))
        face, rim = (columns.colour(v[column], column), "white") if v[column] else ("white", "#555555")
        ax.plot(*place[column], "o", ms=size, mfc=face, mec=rim, zorder=3)
        _name_outside(ax, canvas.label(columns.names[column], 26), angle)
    ax.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.15), aspect="equal")
    ax.set_axis_off()
    if not len(shown):
        canvas.say(ax, "every coefficient is zero")
    colours = [colour for colour in _KEYS if colour != _BY_LEVEL or columns.has_levels[shown].any()]
    keys = [Line2D([], [], color=colour, marker="o", label=_KEYS[colour]) for colour in colours]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    canvas.footnote(figure, _explanation(model, products, all_products))
    return figure


def _by_column(model: Coefficients) -> _ColumnTerms:
    """A column with one feature keeps that feature's name, which says what its sign refers to."""
    terms = model.effects
    column_of = pd.factorize(pd.Series(model.columns or model.features))[0]
    _, first_feature, n_features = np.unique(column_of, return_index=True, return_counts=True)
    has_levels = n_features > 1
    names = [
        (model.columns if many else model.features)[i]
        for i, many in zip(first_feature, has_levels, strict=True)
    ]
    first, second = column_of[terms.first], np.where(terms.second == MAIN, MAIN, column_of[terms.second])
    strongest_first = np.argsort(-np.abs(terms.value), kind="stable")
    pairs = np.sort(np.column_stack([first, second]))[strongest_first]
    kept = strongest_first[np.unique(pairs, axis=0, return_index=True)[1]]
    return _ColumnTerms(Terms(terms.output, first, second, terms.value).select(kept), names, has_levels)


def _strongest(terms: Terms, most: int) -> Terms:
    sizes = np.abs(terms.value)
    order = np.argsort(-sizes, kind="stable")[:most]
    return terms.select(order[sizes[order] >= _NEGLIGIBLE * sizes.max(initial=0)])


def _edges(ax: Axes, columns: _ColumnTerms, products: Terms, place: dict[int, np.ndarray]) -> None:
    widths = 0.5 + 4 * np.abs(products.value) / (np.abs(products.value).max(initial=0) or 1)
    for i, j, value, width in zip(products.first, products.second, products.value, widths, strict=True):
        start, end = place[i], place[j]
        if i == j:  # a square is a loop
            across = 0.18 * np.array([-start[1], start[0]])
            points = [start, 0.72 * start + across, 0.72 * start - across, end]
        else:
            inward = 0.85 - 0.3 * np.linalg.norm(end - start)  # a longer line bends nearer the centre
            points = [start, inward * start, inward * end, end]
        curve = Path(points, [Path.MOVETO, *[Path.CURVE4] * 3])
        ax.add_patch(
            PathPatch(curve, fill=False, color=columns.colour(value, i, j), linewidth=width, alpha=0.7)
        )


def _name_outside(ax: Axes, name: str, angle: float) -> None:
    right = np.cos(angle) >= 0
    turn = np.degrees(angle) + (0 if right else 180)
    place = 1.09 * np.cos(angle), 1.09 * np.sin(angle)
    ax.text(*place, name, rotation=turn, rotation_mode="anchor", ha="left" if right else "right", va="center")


def _explanation(model: Coefficients, drawn: Terms, products: Terms) -> str:
    n_drawn, n_all = (np.count_nonzero(terms.first != terms.second) for terms in (drawn, products))
    lines = ("" if n_drawn == n_all else f"the {n_drawn} strongest of ") + count(int(n_all), "interaction")
    parts = ["Dots: main effects.", f"Lines: {lines}."]
    if n_drawn < len(drawn):
        parts.append("Loops: squares.")
    if len(drawn):
        parts.append(f"The widest has a size of {np.abs(drawn.value).max():.3g}.")
    if model.has_binary_squares:
        parts.append("A 0/1 feature equals its square, which counts as part of its main effect.")
    return " ".join(parts)

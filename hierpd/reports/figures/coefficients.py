"""A model's terms: Θ as a heat map, the graph of its interactions, and their paths along λ."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import FuncNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from hierpd.display import plain
from hierpd.experiments.records import term_names
from hierpd.problem.terms import MAIN, Terms
from hierpd.reports.figures import canvas
from hierpd.reports.figures.looks import NEGATIVE, PALETTE, POSITIVE

_GRAPH_PAIRS, _GRAPH_MAINS = 30, 20
_NEGLIGIBLE = 0.01  # in a graph, as a share of the strongest term of its kind
_HEAT_CELLS = 2000
_NAMED_TICKS = 32
_PATH_LINES = 150
_FREQUENT_TERMS = 30


@dataclass(frozen=True)
class Coefficients:
    """One coefficient set."""

    title: str
    terms: Terms
    features: Sequence[str]

    def row_norms(self) -> dict[str, np.ndarray]:
        pairs, largest = self.terms.select(self.terms.second != MAIN), np.zeros(len(self.features))
        np.maximum.at(largest, pairs.first, np.abs(pairs.value))
        return {"ℓ∞": largest, "ℓ1": np.bincount(pairs.first, np.abs(pairs.value), len(self.features))}


def heat_maps(models: Sequence[Coefficients]) -> Figure:
    """A row per model: Θ, and beside each of its rows that row's two norms."""
    size = (canvas.WIDTH, 3.9 * len(models))
    figure, axes = canvas.panels(len(models), 3, size, "", sharey="row", width_ratios=(3.1, 1, 1))
    for (ax, *sides), model in zip(axes, models, strict=True):
        figure.colorbar(_heat_map(ax, model), ax=ax, label="Θᵢⱼ", shrink=0.8, aspect=30, pad=0.02)
        for side, (name, norms) in zip(sides, model.row_norms().items(), strict=True):
            _row_bars(side, norms, model.features)
            side.set_xlabel(f"{name} norm of the row")
    return figure


def interaction_graph(model: Coefficients) -> Figure:
    """The strongest terms. Features lie on a circle, in their own order."""
    terms = model.terms.folded()
    is_main = terms.second == MAIN
    all_mains, pairs = terms.select(is_main), _strongest(terms.select(~is_main), _GRAPH_PAIRS, _NEGLIGIBLE)
    mains = _strongest(all_mains, _GRAPH_MAINS, _NEGLIGIBLE)
    shown = np.unique(np.concatenate([mains.first, pairs.first, pairs.second]))
    figure, axes = canvas.panels(1, 1, (5.6, 5.9), model.title)
    ax = axes[0, 0]
    angles = np.pi / 2 - 2 * np.pi * (np.arange(len(shown)) + 0.5) / max(len(shown), 1)
    place = dict(zip(shown, np.column_stack([np.cos(angles), np.sin(angles)]), strict=True))
    _edges(ax, pairs, place)
    v = np.bincount(all_mains.first, all_mains.value, len(model.features))
    for feature, angle in zip(shown, angles, strict=True):
        size = 4 + 10 * np.sqrt(abs(v[feature]) / (np.abs(v).max() or 1))
        face = _sign_colour(v[feature]) if v[feature] else "white"
        ax.plot(*place[feature], "o", ms=size, mfc=face, mec="white" if v[feature] else "#555555", zorder=3)
        _name_outside(ax, canvas.label(model.features[feature], 26), angle)
    ax.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.15), aspect="equal")
    ax.set_axis_off()
    if not len(shown):
        canvas.say(ax, "every coefficient is zero")
    _graph_legend(figure, pairs, len(terms) - len(all_mains))
    return figure


def coefficient_paths(
    title: str, lams: Sequence[float], path: Sequence[Terms], features: Sequence[str], chosen: float | None
) -> Figure:
    """Main effects and pairs side by side. The strongest at the chosen λ are named."""
    steps = [terms.folded() for terms in path]
    table = pd.concat([pd.Series(t.value, [t.first, t.second]) for t in steps], axis=1).fillna(0)
    at_best = table.abs().max(axis=1)
    at_chosen = table[list(lams).index(chosen)].abs() if chosen and chosen in lams else at_best
    table = table.iloc[np.lexsort([-at_best, -at_chosen])]
    figure, axes = canvas.panels(1, 2, (canvas.WIDTH, 4.6), title)
    is_main = table.index.get_level_values(1) == MAIN
    for ax, kind, part in zip(axes[0], ("main effects", "interactions"), (is_main, ~is_main), strict=True):
        _paths(ax, lams, table[part].head(_PATH_LINES), features)
        if chosen:
            ax.axvline(chosen, color="black", linestyle=":", linewidth=1)
        ax.set(title=kind, xlabel="λ (dotted: chosen)" if chosen else "λ", ylabel="coefficient")
        canvas.log_scale(ax.xaxis)
    return figure


def fold_frequencies(title: str, terms: pd.DataFrame, n_folds: int) -> Figure:
    """The strongest terms' sizes, and how many folds chose each."""
    shown = terms[terms["standardized"] != 0].head(_FREQUENT_TERMS)
    figure, axes = canvas.panels(1, 2, (canvas.WIDTH, 1.4 + 0.17 * len(shown)), title, sharey=True)
    (sizes, counts), rows = axes[0], np.arange(len(shown))
    names = shown["name"] + (" (" + shown["class"].astype(str) + ")" if "class" in shown else "")
    sizes.barh(rows, shown["standardized"], color=[_sign_colour(value) for value in shown["standardized"]])
    sizes.set_yticks(rows, [canvas.label(name, 48) for name in names])
    sizes.set(xlabel="standardized coefficient", ylim=(max(len(shown), 1) - 0.4, -0.6))
    counts.barh(rows, shown["frequency"] * n_folds, color="#888888")
    counts.set(xlabel=f"folds that chose the term, of {n_folds}", xlim=(0, n_folds))
    counts.locator_params(axis="x", integer=True)
    if shown.empty:
        canvas.say(sizes, "every coefficient is zero")
    return figure


def _heat_map(ax: Axes, model: Coefficients) -> PolyCollection:
    """Only non-zero entries are drawn, enlarged where they would be too small to see."""
    n = len(model.features)
    cells = _strongest(model.terms.select(model.terms.second != MAIN), _HEAT_CELLS).select(np.s_[::-1])
    side = max(1, n / 70)
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * side / 2
    corners = np.column_stack([cells.second, cells.first])[:, None] + square
    largest = np.abs(cells.value).max(initial=0) or 1
    # On a square-root scale, or one strong entry would bleach the rest.
    norm = FuncNorm((lambda x: np.sign(x) * np.sqrt(abs(x)), lambda x: x * abs(x)), -largest, largest)
    squares = PolyCollection(list(corners), cmap="RdBu_r", norm=norm, edgecolor="#999999", linewidth=0.25)
    squares.set_array(cells.value)
    ax.add_collection(squares)
    ticks = range(0, n, 1 if n <= _NAMED_TICKS else -(-n // 16))
    names = [canvas.label(model.features[tick], 20) for tick in ticks]
    ax.set_xticks(ticks, names, rotation=90, size=6.5)
    ax.set_yticks(ticks, names, size=6.5)
    ax.set(xlim=(-side / 2, n - 1 + side / 2), ylim=(n - 1 + side / 2, -side / 2))
    ax.set_title(textwrap.fill(plain(model.title), 58))
    ax.spines[:].set_visible(True)
    ax.grid(False)
    if not len(cells):
        canvas.say(ax, "no interactions")
    return squares


def _row_bars(ax: Axes, norms: np.ndarray, features: Sequence[str]) -> None:
    rows, n = np.flatnonzero(norms), len(norms)
    ax.hlines(rows, 0, norms[rows], color="#555555", linewidth=np.clip(150 / n, 1.2, 8))
    ax.set_xlim(0, 1.05 * (norms.max() or 1))
    ax.grid(False, axis="y")
    ax.tick_params(axis="y", length=0)
    if len(rows):
        ax.set_title(f"top: {canvas.label(features[int(norms.argmax())], 14)}", size=7)


def _edges(ax: Axes, pairs: Terms, place: dict[int, np.ndarray]) -> None:
    widths = 0.5 + 4 * np.abs(pairs.value) / np.abs(pairs.value).max(initial=1e-300)
    for i, j, value, width in zip(pairs.first, pairs.second, pairs.value, widths, strict=True):
        start, end = place[i], place[j]
        if i == j:  # a square is a loop
            across = 0.18 * np.array([-start[1], start[0]])
            points = [start, 0.72 * start + across, 0.72 * start - across, end]
        else:
            inward = 0.85 - 0.3 * np.linalg.norm(end - start)  # a longer line bends nearer the centre
            points = [start, inward * start, inward * end, end]
        curve = Path(points, [Path.MOVETO, *[Path.CURVE4] * 3])
        ax.add_patch(PathPatch(curve, fill=False, color=_sign_colour(value), linewidth=width, alpha=0.7))


def _name_outside(ax: Axes, name: str, angle: float) -> None:
    right = np.cos(angle) >= 0
    turn = np.degrees(angle) + (0 if right else 180)
    place = 1.09 * np.cos(angle), 1.09 * np.sin(angle)
    ax.text(*place, name, rotation=turn, rotation_mode="anchor", ha="left" if right else "right", va="center")


def _graph_legend(figure: Figure, pairs: Terms, n_pairs: int) -> None:
    widest = f" (widest: {np.abs(pairs.value).max():.3g})" if len(pairs) else ""
    which = (
        f"the {len(pairs)} strongest of {n_pairs:,} interactions" if len(pairs) < n_pairs else "interactions"
    )
    keys = {
        "positive": Line2D([], [], color=POSITIVE, marker="o"),
        "negative": Line2D([], [], color=NEGATIVE, marker="o"),
    }
    title = f"Dots: main effects. Lines: {which}{widest}."
    figure.legend(keys.values(), keys.keys(), loc="outside lower center", ncols=2, title=title)


def _paths(ax: Axes, lams: Sequence[float], table: pd.DataFrame, features: Sequence[str]) -> None:
    named, others = table.head(len(PALETTE)), table.iloc[len(PALETTE) :]
    if table.empty:
        ax.plot(lams, np.zeros(len(lams)), color="#cccccc")
        return
    ax.plot(lams, others.to_numpy().T, color="#cccccc", linewidth=0.6)
    first, second = (named.index.get_level_values(level).to_numpy() for level in (0, 1))
    names = term_names(Terms(first, first, second, first), features)
    lines = [
        ax.plot(lams, row, color=colour)[0] for row, colour in zip(named.to_numpy(), PALETTE, strict=False)
    ]
    columns = 2 if max(map(len, names)) < 24 else 1
    legend = ax.legend(
        lines, ["-"] * len(lines), loc="upper center", ncols=columns, handlelength=1.2, fontsize=7
    )
    legend.set_bbox_to_anchor((0.5, -0.17))
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(canvas.label(name, 52))  # afterwards, or a name that starts with _ would be dropped


def _strongest(terms: Terms, count: int, least_share: float = 0) -> Terms:
    sizes = np.abs(terms.value)
    order = np.argsort(-sizes, kind="stable")[:count]
    return terms.select(order[sizes[order] >= least_share * sizes.max(initial=0)])


def _sign_colour(value: float) -> str:
    return POSITIVE if value > 0 else NEGATIVE

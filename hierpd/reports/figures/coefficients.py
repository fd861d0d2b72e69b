"""One set of a model's coefficients, and their paths along λ."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hierpd.experiments.results.records import term_names
from hierpd.problem.terms import MAIN, Terms
from hierpd.reports.figures import canvas
from hierpd.reports.looks import PALETTE

_PATH_LINES = 150


@dataclass(frozen=True)
class Coefficients:
    title: str
    terms: Terms
    features: Sequence[str]
    columns: Sequence[str] = ()
    """For each feature, the table's column that it came from. Empty if each is its own."""
    binary: Collection[str] = ()
    """The features that are 0 or 1 as the terms see them."""

    @property
    def theta(self) -> Terms:
        return self.terms.select(self.terms.second != MAIN)

    @property
    def effects(self) -> Terms:
        """Each pair once. The square of a 0/1 feature is that feature, so it joins its main effect."""
        return replace(self.terms, second=np.where(self._is_binary_square, MAIN, self.terms.second)).folded()

    @property
    def has_binary_squares(self) -> bool:
        return bool(self._is_binary_square.any())

    @property
    def _is_binary_square(self) -> np.ndarray:
        is_binary = pd.Index(self.features).isin(self.binary)
        return (self.terms.first == self.terms.second) & is_binary[self.terms.first]

    def row_norms(self) -> dict[str, np.ndarray]:
        pairs, largest = self.theta, np.zeros(len(self.features))
        np.maximum.at(largest, pairs.first, np.abs(pairs.value))
        return {"ℓ∞": largest, "ℓ1": np.bincount(pairs.first, np.abs(pairs.value), len(self.features))}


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

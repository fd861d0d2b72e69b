"""What the folds of a saved model show: its held-out curves, and how often each term was chosen."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hierpd.analysis.model_file import SavedModel
from hierpd.display import metric_name
from hierpd.reports.figures import canvas
from hierpd.reports.figures.curves import band, metric_axis
from hierpd.reports.figures.looks import look, sign_colour

_FREQUENT_TERMS = 30


def cross_validation(title: str, saved: SavedModel) -> Figure:
    figure, axes = canvas.panels(1, 2, (canvas.WIDTH, 3.2), title)
    unnamed = saved.config | {"solver": "auto", "mode": "tuned"}
    curves = {
        f"{saved.config['model']} model": (saved.curve, look(unnamed)),
        "main effects alone": (saved.main_effects_curve, look(unnamed | {"model": "main-effects"})),
    }
    for ax, column, metric in zip(axes[0], ("loss", "score"), saved.metric_names, strict=True):
        for name, (curve, line) in curves.items():
            table, chosen = curve.table(), curve.select(saved.config["selection"])
            band(ax, table["lambda"], table[column], table[f"{column}_se"], line | {"label": name})
            ring = {"marker": "o", "markersize": 9, "fillstyle": "none", "color": "black", "linestyle": ""}
            ax.plot(curve.lams[chosen], table[column][chosen], label="chosen λ", zorder=4, **ring)
        ax.set(xlabel="λ")
        canvas.log_scale(ax.xaxis)
        metric_axis(ax.yaxis, metric, getattr(saved.curve, column))
        ax.set(ylabel=f"cross-validated {metric_name(metric)}")
    canvas.legend_below(figure, axes.flat)
    return figure


def fold_frequencies(title: str, terms: pd.DataFrame, n_folds: int) -> Figure:
    """The strongest terms' sizes, and how many folds chose each."""
    shown = terms[terms["standardized"] != 0].head(_FREQUENT_TERMS)
    figure, axes = canvas.panels(1, 2, (canvas.WIDTH, 1.4 + 0.17 * len(shown)), title, sharey=True)
    (sizes, counts), rows = axes[0], np.arange(len(shown))
    names = shown["name"] + (" (" + shown["class"].astype(str) + ")" if "class" in shown else "")
    sizes.barh(rows, shown["standardized"], color=[sign_colour(value) for value in shown["standardized"]])
    sizes.set_yticks(rows, [canvas.label(name, 48) for name in names])
    sizes.set(xlabel="standardized coefficient", ylim=(max(len(shown), 1) - 0.4, -0.6))
    counts.barh(rows, shown["frequency"] * n_folds, color="#888888")
    counts.set(xlabel=f"folds that chose the term, of {n_folds}", xlim=(0, n_folds))
    counts.locator_params(axis="x", integer=True)
    if shown.empty:
        canvas.say(sizes, "every coefficient is zero")
    return figure

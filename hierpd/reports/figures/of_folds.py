"""What the folds of a saved model show: its held-out curves, and how often each term was chosen."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hierpd.analysis.saved_model import SavedModel
from hierpd.messages.display import metric_name
from hierpd.reports.figures import canvas
from hierpd.reports.figures.curves import band, metric_axis
from hierpd.reports.looks import look

_FREQUENT_TERMS = 30
_ADDITIVE_LOOK = {"color": "#777777", "marker": "s", "markersize": 3.2, "linestyle": "--"}
_RING = {"marker": "o", "markersize": 9, "fillstyle": "none", "color": "black", "linestyle": "", "zorder": 4}
_COLOURS = {
    "confirmed interaction": "#D55E00",
    "unconfirmed interaction": "#F3C9A8",
    "main effect": "#0072B2",
    "square": "#56B4E9",
    "curve": "#56B4E9",
    "covariate": "#888888",
}


def cross_validation(title: str, saved: SavedModel) -> Figure:
    figure, axes = canvas.panels(1, 2, (canvas.WIDTH, 3.2), title)
    unnamed, titles = saved.config | {"solver": "auto", "mode": "tuned"}, saved.curve_titles
    looks = {
        "model": look(unnamed),
        "main effects": look(unnamed | {"model": "main-effects"}),
        "additive": _ADDITIVE_LOOK,
    }
    for ax, column, metric in zip(axes[0], ("loss", "score"), saved.metric_names, strict=True):
        for which, curve in saved.curves.items():
            table, chosen = curve.table(), curve.select(saved.config["selection"])
            line = looks[which] | {"label": titles[which]}
            band(ax, table["lambda"], table[column], table[f"{column}_se"], line)
            ax.plot(curve.lams[chosen], table[column][chosen], label="chosen λ", **_RING)
        if (trivial := saved.further_metrics.get(f"majority_{metric}")) is not None:
            ax.axhline(trivial, color="black", linestyle=":", linewidth=1, label="the commonest class")
        ax.set(xlabel="λ" if saved.curve.gammas is None else "λ, each with its best γ")
        canvas.log_scale(ax.xaxis)
        metric_axis(ax.yaxis, metric, getattr(saved.curve, column))
        ax.set(ylabel=f"cross-validated {metric_name(metric)}")
    canvas.legend_below(figure, axes.flat)
    return figure


def fold_frequencies(title: str, saved: SavedModel) -> Figure:
    """The strongest columns and pairs, and how many folds chose each."""
    shown, n_folds = saved.columns.head(_FREQUENT_TERMS), len(saved.fold_terms)
    confirmed = {(row["first"], row["second"]) for row in saved.tests.confirmed}
    kinds = [
        f"{'confirmed' if (first, second) in confirmed else 'unconfirmed'} interaction"
        if kind in ("interaction", "surface")
        else kind
        for first, second, kind in shown[["first", "second", "kind"]].to_numpy()
    ]
    colours = [_COLOURS[kind] for kind in kinds]
    figure, axes = canvas.panels(1, 2, (canvas.WIDTH, 1.7 + 0.17 * len(shown)), title, sharey=True)
    (sizes, counts), rows = axes[0], np.arange(len(shown))
    sizes.barh(rows, shown["strength"], color=colours)
    sizes.set_yticks(rows, [canvas.label(name, 48) for name in shown["name"]])
    sizes.set(xlabel="size of the standardized coefficients", ylim=(max(len(shown), 1) - 0.4, -0.6))
    counts.barh(rows, shown["frequency"] * n_folds, color=colours)
    counts.set(xlabel=f"folds that chose the term, of {n_folds}", xlim=(0, n_folds))
    counts.locator_params(axis="x", integer=True)
    if shown.empty:
        canvas.say(sizes, "every coefficient is zero")
    else:
        canvas.legend_below(
            figure, [], {kind: Patch(color=_COLOURS[kind]) for kind in _COLOURS if kind in kinds}
        )
    return figure

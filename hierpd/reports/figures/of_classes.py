"""How well held-out scores tell classes apart, and whether their probabilities can be believed."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hierpd.analysis.class_curves import ClassCurves
from hierpd.analysis.saved_model import SavedModel
from hierpd.reports.figures import canvas
from hierpd.reports.looks import PALETTE

_SIZE = (4.6, 4.8)


def roc(title: str, saved: SavedModel) -> Figure:
    figure, ax = _unit_square(title, "chance")
    for curves, name, colour in _classes(saved):
        ax.plot(curves.false_rates, curves.true_rates, label=f"{name}, AUC {curves.auc:.3f}", color=colour)
    ax.set(xlabel="false positive rate (1 − specificity)", ylabel="true positive rate (sensitivity)")
    canvas.legend_below(figure, [ax])
    return figure


def calibration(title: str, saved: SavedModel) -> Figure:
    figure, ax = _unit_square(title, "perfectly calibrated")
    largest = 0.0
    for curves, name, colour in _classes(saved):
        means, shares, errors = np.transpose(curves.calibration)
        ax.errorbar(means, shares, errors, marker="o", markersize=3, elinewidth=0.6, label=name, color=colour)
        largest = max(largest, means.max(), (shares + errors).max())
    # A rare class would leave most of the square empty.
    limits = np.array([-0.02, 1.02]) * min(1.0, 1.1 * largest or 1.0)
    ax.set(xlabel="predicted probability", ylabel="observed share", xlim=limits, ylim=limits)
    canvas.legend_below(figure, [ax])
    return figure


def _unit_square(title: str, diagonal: str) -> tuple[Figure, Axes]:
    figure, axes = canvas.panels(1, 1, _SIZE, title)
    ax = axes[0, 0]
    ax.plot([0, 1], [0, 1], color="#888888", linestyle=":", linewidth=1, label=diagonal)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect="equal")
    return figure, ax


def _classes(saved: SavedModel) -> Iterator[tuple[ClassCurves, str, str]]:
    """Each with its name and colour."""
    for curves, colour in zip(saved.class_curves, PALETTE, strict=False):
        yield curves, f"class {canvas.label(np.asarray(saved.model.classes)[curves.position], 24)}", colour

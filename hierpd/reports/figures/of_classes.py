"""How well held-out scores tell classes apart, and whether their probabilities can be believed."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hierpd.analysis.saved_model import SavedModel
from hierpd.problem.families.classes import Classes
from hierpd.reports.figures import canvas
from hierpd.reports.figures.looks import PALETTE

_SIZE = (4.6, 4.8)
_MOST_BINS, _ROWS_PER_BIN = 10, 20


class _OneClass(NamedTuple):
    position: int
    name: str
    is_member: np.ndarray
    line: dict[str, Any]


def roc(title: str, saved: SavedModel) -> Figure:
    from sklearn.metrics import auc, roc_curve  # Slow to import, and no other figure needs it.

    family, held_out = saved.model.family, saved.class_scores
    assert isinstance(family, Classes)
    assert held_out
    figure, ax = _unit_square(title, "chance")
    evidence = family.class_evidence(held_out.scores.T)
    for one in _classes(saved):
        # Only the order counts, and a class that a fold lacked has a score of −∞.
        ranks = np.unique(evidence[one.position], return_inverse=True)[1]
        false, true, _ = roc_curve(one.is_member, ranks, sample_weight=held_out.weights)
        ax.plot(false, true, label=f"{one.name}, AUC {auc(false, true):.3f}", **one.line)
    ax.set(xlabel="false positive rate (1 − specificity)", ylabel="true positive rate (sensitivity)")
    canvas.legend_below(figure, [ax])
    return figure


def calibration(title: str, saved: SavedModel) -> Figure:
    """scikit-learn's `calibration_curve` takes no weights, and gives no errors."""
    held_out = saved.class_scores
    assert held_out
    figure, ax = _unit_square(title, "perfectly calibrated")
    probabilities = saved.model.family.probabilities(held_out.scores.T)
    n_bins = int(np.clip(len(probabilities) // _ROWS_PER_BIN, 2, _MOST_BINS))
    largest = 0.0
    for one in _classes(saved):
        predicted = probabilities[:, one.position]
        bins = np.array_split(np.argsort(predicted, kind="stable"), n_bins)
        means, shares, errors = np.transpose(
            [_bin(predicted[rows], one.is_member[rows], held_out.weights[rows]) for rows in bins]
        )
        ax.errorbar(
            means, shares, errors, marker="o", markersize=3, elinewidth=0.6, label=one.name, **one.line
        )
        largest = max(largest, means.max(), (shares + errors).max())
    # A rare class would leave most of the square empty.
    limits = np.array([-0.02, 1.02]) * min(1.0, 1.1 * largest or 1.0)
    ax.set(xlabel="predicted probability", ylabel="observed share", xlim=limits, ylim=limits)
    canvas.legend_below(figure, [ax])
    return figure


def _bin(predicted: np.ndarray, is_member: np.ndarray, weights: np.ndarray) -> tuple[float, float, float]:
    """The mean prediction, the share of members, and that share's standard error."""
    weights = weights / weights.sum()
    share = min(weights @ is_member, 1.0)
    return weights @ predicted, share, np.sqrt(share * (1 - share) * (weights @ weights))


def _unit_square(title: str, diagonal: str) -> tuple[Figure, Axes]:
    figure, axes = canvas.panels(1, 1, _SIZE, title)
    ax = axes[0, 0]
    ax.plot([0, 1], [0, 1], color="#888888", linestyle=":", linewidth=1, label=diagonal)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect="equal")
    return figure, ax


def _classes(saved: SavedModel) -> Iterator[_OneClass]:
    """Of two classes the second, since the first mirrors it. Of very many, the commonest."""
    classes, held_out = saved.model.classes, saved.class_scores
    assert classes is not None
    assert held_out
    commonest = np.argsort(-np.bincount(held_out.codes, minlength=len(classes)), kind="stable")
    drawn = [1] if len(classes) == 2 else sorted(commonest[: len(PALETTE)])
    for position, colour in zip(drawn, PALETTE, strict=False):
        name = f"class {canvas.label(classes[position], 24)}"
        yield _OneClass(position, name, held_out.codes == position, {"color": colour})

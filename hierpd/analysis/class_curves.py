"""ROC and calibration curves of the held-out rows, coarse enough that no single row shows in them."""

from dataclasses import dataclass

import numpy as np

from hierpd.analysis.privacy import LEAST_ROWS
from hierpd.modelling.held_out import HeldOut
from hierpd.problem.families.classes import Classes, area_under_roc

_MOST_CLASSES = 10  # the commonest
_MOST_THRESHOLDS = 100
_MOST_BINS, _ROWS_PER_BIN = 10, 20


@dataclass(frozen=True)
class ClassCurves:
    """Of one class against the rest."""

    position: int
    """Among the classes."""
    auc: float
    false_rates: list[float]
    true_rates: list[float]
    calibration: list[tuple[float, float, float]]
    """For each bin: the mean probability, the observed share and its standard error."""


def class_curves(held_out: HeldOut) -> list[ClassCurves]:
    """Of two classes the second, since the first mirrors it."""
    family, weights = held_out.family, held_out.target.weights
    if not isinstance(family, Classes):
        return []
    codes, evidence = family.kinds(held_out.target.y), family.class_evidence(held_out.scores.T)
    commonest = np.argsort(-np.bincount(codes, minlength=len(evidence)), kind="stable")
    curves = []
    for position in [1] if len(evidence) == 2 else sorted(commonest[:_MOST_CLASSES].tolist()):
        is_member, bins = codes == position, []
        if is_member.all() or not is_member.any():
            continue
        if family.has_probabilities:
            bins = _calibration(held_out.probabilities[:, position], is_member, weights)
        auc = area_under_roc(is_member, evidence[position], weights)
        curves.append(ClassCurves(position, auc, *_roc(evidence[position], is_member, weights), bins))
    return curves


def _roc(evidence: np.ndarray, is_member: np.ndarray, weights: np.ndarray) -> tuple[list[float], list[float]]:
    """False and true positive rates, at thresholds with several rows between them."""
    n_steps = np.clip(len(evidence) // LEAST_ROWS, 1, _MOST_THRESHOLDS)
    step = np.searchsorted(np.sort(-evidence), -evidence) * n_steps // len(evidence)  # ties stay together
    false, true = (np.bincount(step, weights * side).cumsum() for side in (~is_member, is_member))
    return [0.0, *false / false[-1]], [0.0, *true / true[-1]]


def _calibration(
    predicted: np.ndarray, is_member: np.ndarray, weights: np.ndarray
) -> list[tuple[float, float, float]]:
    n_bins, bins = np.clip(len(predicted) // _ROWS_PER_BIN, 1, _MOST_BINS), []
    for rows in np.array_split(np.argsort(predicted, kind="stable"), n_bins):
        shares = weights[rows] / weights[rows].sum()
        observed = min(shares @ is_member[rows], 1.0)
        error = np.sqrt(observed * (1 - observed) * (shares @ shares))
        bins.append((shares @ predicted[rows], observed, error))
    return bins

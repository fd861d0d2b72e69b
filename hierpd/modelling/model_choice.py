"""Chooses between the paper's model and curves, on the same folds."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hierpd.modelling.cross_validation import SearchSpec, Validated, cross_validate
from hierpd.modelling.data import Data
from hierpd.modelling.features import Features
from hierpd.modelling.model_spec import ModelSpec
from hierpd.modelling.splits import Folds

_LEAST_SAVING, _STANDARD_ERRORS = 0.01, 1.0
"""Curves must save this share of the held-out loss, and so many standard errors of that saving."""


@dataclass(frozen=True)
class ModelChoice:
    data: Data
    """As the chosen model takes it."""
    spec: ModelSpec
    validated: Validated
    reason: str
    """A sentence for the user."""


def choose_model(
    data: Data,
    folds: Folds,
    spec: ModelSpec,
    plan: SearchSpec,
    progress: Callable[[float], None] = lambda lam: None,
) -> ModelChoice:
    """The model of `spec`, which is easier to read, unless curves predict clearly better."""
    plain = cross_validate(data, folds, spec, plan, progress)
    curved_spec = replace(spec, options=replace(spec.options, model="curves"))
    curved_data = _with_gap_levels(data)
    curved = cross_validate(curved_data, folds, curved_spec, plan, progress)
    own, other = (each.curve.fold_losses[each.curve.select("best")] for each in (curved, plain))
    saving, error = np.divide(plain.curve.mean_and_error(other - own), plain.curve.loss.min() or 1.0)
    if saving > max(_LEAST_SAVING, _STANDARD_ERRORS * error):
        reason = (
            f"The model has curves: their held-out loss is {saving:.0%} lower than with straight effects."
        )
        return ModelChoice(curved_data, curved_spec, curved, reason)
    return ModelChoice(data, spec, plain, "The model is hierarchical: curves do not predict clearly better.")


def _with_gap_levels(data: Data) -> Data:
    """Where the paper's model fills the gaps of a text column, curves take them as one more level."""
    assert data.features
    if not isinstance(data.X, np.ndarray) or not np.isnan(data.X[:, data.features.is_level]).any():
        return data
    columns, blocks = [], []
    for position, column in enumerate(data.features.columns):
        block = data.X[:, data.features.source == position]
        is_gap = np.isnan(block).any(axis=1)
        if column.levels is not None and not column.covariate and is_gap.any():
            column, block = column.with_gap_level(), np.column_stack([np.nan_to_num(block), is_gap])
        columns.append(column)
        blocks.append(block)
    return replace(data, X=np.hstack(blocks), features=Features(columns))

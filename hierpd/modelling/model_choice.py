"""Chooses between the paper's model and curves, on the same folds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hierpd.errors import InputError
from hierpd.modelling.bases import dense
from hierpd.modelling.cross_validation import SearchSpec, Validated, cross_validate
from hierpd.modelling.curve import Curve
from hierpd.modelling.data import Data
from hierpd.modelling.expansion import bytes_of_curves
from hierpd.modelling.features import Features
from hierpd.modelling.model_spec import ModelSpec
from hierpd.modelling.splits import Folds
from hierpd.runtime.memory import available_memory


class _Margin(NamedTuple):
    share_of_loss: float
    standard_errors: float


_CLEARLY, _BY_FAR = _Margin(0.01, 1.0), _Margin(0.12, 2.0)
_TOL_OF_LINES = 1e-3
_TRIAL_ROWS = 10_000
_MOST_WORK = 1e9
"""Rows × columns², to which the search for surfaces is proportional. This much takes a minute or two."""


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

    def kept(why: str) -> ModelChoice:
        return ModelChoice(data, spec, plain, f"The model is hierarchical: {why}.")

    if not _can_bend(data):
        return kept("no column of numbers can have a curve")
    n_rows = min(len(data), _TRIAL_ROWS)
    assert data.features
    if n_rows * len(data.features.columns) ** 2 > _MOST_WORK or bytes_of_curves(data) > available_memory():
        return kept("curves were not tried on so large a table. --model curves fits them")
    curved_spec = replace(spec, options=replace(spec.options, model="curves"))
    if len(data) > 2 * n_rows and not _shows_promise(data, folds, spec, curved_spec, plan, progress):
        return kept(f"on {n_rows:,} of the rows, curves predict no better")
    curved_data = _with_gap_levels(data)
    curved = cross_validate(curved_data, folds, curved_spec, plan, progress)
    if not _is_better(curved.curve, plain.curve, _CLEARLY):
        return kept("curves do not predict clearly better")
    if not _is_better(curved.curve, plain.curve, _BY_FAR):
        # The two penalties also shrink lines differently, which is no reason for curves.
        options = replace(spec.options, model="glinternet", tol=max(spec.options.tol, _TOL_OF_LINES))
        lines = cross_validate(
            curved_data, folds, replace(spec, options=options), replace(plan, keeps_path=False), progress
        )
        if not _is_better(curved.curve, lines.curve, _CLEARLY):
            return kept("curves do not predict clearly better than straight effects")
    saving = 1 - curved.curve.loss.min() / plain.curve.loss.min()
    reason = f"The model has curves: their held-out loss is {saving:.0%} below the hierarchical model's."
    return ModelChoice(curved_data, curved_spec, curved, reason)


def _is_better(curve: Curve, rival: Curve, margin: _Margin) -> bool:
    """Each at its best λ, fold by fold."""
    own, other = (each.fold_losses[each.select("best")] for each in (curve, rival))
    saving, error = rival.mean_and_error(other - own)
    return saving > max(margin.share_of_loss * rival.loss.min(), margin.standard_errors * error)


def _can_bend(data: Data) -> bool:
    """Whether a penalised number has three values or more, of which a gap may be one."""
    assert data.features
    numbers = np.flatnonzero(~data.features.is_level & ~data.features.is_covariate)
    X = data.X if isinstance(data.X, np.ndarray) else data.X.tocsc()
    return any(len(np.unique(dense(X[:, [number]]))) > 2 for number in numbers)


def _shows_promise(
    data: Data,
    folds: Folds,
    spec: ModelSpec,
    curved_spec: ModelSpec,
    plan: SearchSpec,
    progress: Callable[[float], None],
) -> bool:
    """Whether curves gain anything on a sample of the rows, which spares a straight table the wait."""
    rows = np.sort(np.random.default_rng(0).choice(len(data), _TRIAL_ROWS, replace=False))
    folds = [
        (np.flatnonzero(np.isin(rows, train)), np.flatnonzero(np.isin(rows, test))) for train, test in folds
    ]
    sample, plan = data.take(rows), replace(plan, keeps_path=False)
    try:
        plain = cross_validate(sample, folds, spec, plan, progress)
        curved = cross_validate(_with_gap_levels(sample), folds, curved_spec, plan, progress)
    except InputError:  # The sample may lack a rare outcome.
        return True
    return curved.curve.loss.min() < plain.curve.loss.min()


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

"""Checks the arrays that users pass, and builds the problem from them."""

from typing import Any

import numpy as np

from hierpd.errors import InputError
from hierpd.memory import require_memory
from hierpd.options import Options
from hierpd.problem.checks import as_numbers, as_vector
from hierpd.problem.families import family_of
from hierpd.problem.families.family import Target
from hierpd.problem.problem import Problem, design_of
from hierpd.problem.structure import NO_GROUP, Structure
from hierpd.problem.unpenalised import Unpenalised


def build_problem(
    X: Any, y: Any, options: Options, sample_weight: Any, covariates: Any, feature_groups: Any
) -> tuple[Problem, np.ndarray | None]:
    """The problem, and the sorted classes if it has any."""
    X = as_matrix("X", X)
    n_rows, n_features = X.shape
    if n_rows == 0 or n_features == 0:
        raise InputError(f"X has shape {X.shape}. It needs at least one row and one feature.")
    family = family_of(options.loss)
    y = family.check(y, n_rows)
    covariates = as_covariates(covariates, n_rows)
    weights = _weights(sample_weight, n_rows)
    if not weights.all():
        used = weights > 0
        X, y, weights, covariates = X[used], y[used], weights[used], covariates[used]
    if options.reduction == "mean":
        weights = weights / weights.sum()

    target = Target(y, weights)
    family = family.learn(target)
    family.require_fittable(target)
    classes, loss = family.classes, family.loss(target)
    unpenalised = Unpenalised(len(y), options.fit_intercept, covariates)
    return Problem(design_of(X), loss, unpenalised, _structure(feature_groups, n_features, options)), classes


def as_matrix(name: str, X: Any) -> Any:
    """A finite float64 array, or a CSR matrix if X is sparse."""
    if hasattr(X, "tocsr"):
        X = X.tocsr()
        as_numbers(name, X.data, locate=False)
    else:
        size = getattr(X, "size", 0)
        require_memory(
            16 * size, f"A working copy of {name}", "Use fewer rows or features, or a sparse matrix."
        )
        X = as_numbers(name, X)
    if X.ndim != 2:
        raise InputError(
            f"{name} must have rows and features, and its shape is {X.shape}. "
            "Use reshape(-1, 1) for one feature, or reshape(1, -1) for one row."
        )
    return X


def as_covariates(covariates: Any, n_rows: int) -> np.ndarray:
    if covariates is None:
        return np.zeros((n_rows, 0))
    columns = as_numbers("covariates", covariates)
    if columns.ndim not in (1, 2) or len(columns) != n_rows:
        raise InputError(
            f"X has {n_rows} rows, and covariates has shape {columns.shape}. Give one row for each."
        )
    return columns if columns.ndim == 2 else columns[:, None]


def _weights(sample_weight: Any, n_rows: int) -> np.ndarray:
    if sample_weight is None:
        return np.ones(n_rows)
    weights = as_numbers("sample_weight", as_vector("sample_weight", sample_weight, n_rows))
    if weights.min() < 0 or weights.max() == 0:
        raise InputError("sample_weight must not be negative, and must not be all zero.")
    return weights


def _structure(feature_groups: Any, n_features: int, options: Options) -> Structure:
    groups = np.full(n_features, NO_GROUP) if feature_groups is None else np.asarray(feature_groups)
    if groups.shape != (n_features,) or groups.dtype.kind not in "iu":
        raise InputError(
            f"feature_groups must hold {n_features} integers, one for each feature, with -1 for none."
        )
    return Structure(groups.astype(np.int64), options.squares, has_pairs=options.model != "main-effects")

"""Checks the arrays that users pass, and builds the problem from them."""

from dataclasses import replace
from typing import Any

import numpy as np

from hierpd.errors import InputError
from hierpd.memory import require_memory
from hierpd.modelling.data import Data
from hierpd.options import Options
from hierpd.problem.array_checks import as_numbers, as_vector
from hierpd.problem.families import family_of
from hierpd.problem.families.family import Family
from hierpd.problem.problem import Problem, design_of
from hierpd.problem.structure import NO_GROUP, Structure
from hierpd.problem.unpenalised import Unpenalised


def checked(data: Data, loss: str) -> Data:
    """`data`, whose fields may be anything that a caller gave, as valid arrays."""
    X = as_matrix("X", data.X)
    n_rows, n_features = X.shape
    if n_rows == 0 or n_features == 0:
        raise InputError(f"X has shape {X.shape}. It needs at least one row and one feature.")
    y = family_of(loss).check(data.y, n_rows)
    covariates, weights = as_covariates(data.covariates, n_rows), as_weights(data.weights, n_rows)
    return replace(data, X=X, y=y, covariates=covariates, weights=weights).without_weightless()


def build_problem(data: Data, family: Family, options: Options, feature_groups: Any = None) -> Problem:
    target = data.target
    family.require_fittable(target)
    if options.reduction == "mean":
        target = target._replace(weights=target.weights / target.weights.sum())
    unpenalised = Unpenalised(len(data), options.fit_intercept and family.has_intercept, data.covariates)
    structure = _structure(feature_groups, data.X.shape[1], options)
    return Problem(design_of(data.X), family.loss(target), unpenalised, structure)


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


def as_weights(sample_weight: Any, n_rows: int) -> np.ndarray | None:
    if sample_weight is None:
        return None
    given = np.full(n_rows, sample_weight) if np.isscalar(sample_weight) else sample_weight
    weights = as_numbers("sample_weight", as_vector("sample_weight", given, n_rows))
    if weights.min() < 0 or weights.max() == 0:
        raise InputError("sample_weight must not be negative, and the weights must not all be zero.")
    return weights


def _structure(feature_groups: Any, n_features: int, options: Options) -> Structure:
    groups = np.full(n_features, NO_GROUP) if feature_groups is None else np.asarray(feature_groups)
    if groups.shape != (n_features,) or groups.dtype.kind not in "iu":
        raise InputError(
            f"feature_groups must hold {n_features} integers, one for each feature, with -1 for none."
        )
    return Structure(groups.astype(np.int64), options.squares, has_pairs=options.model_traits.has_pairs)

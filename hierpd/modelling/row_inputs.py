"""Checks of what callers give for each row beside X and y."""

from typing import Any

import numpy as np

from hierpd.errors import InputError
from hierpd.options.family_table import FAMILIES
from hierpd.problem.array_checks import as_numbers, as_vector
from hierpd.problem.families import family_of
from hierpd.problem.families.family import Family


def require_same_order(X: Any, **per_row: Any) -> None:
    """Rows are paired by position. Only the caller knows whether an index in another order says otherwise."""
    index: Any = getattr(X, "index", None)
    for name, values in per_row.items():
        other: Any = getattr(values, "index", None)
        if not (hasattr(index, "equals") and hasattr(other, "equals")):
            continue
        if len(index) == len(other) and not index.equals(other) and other.isin(index).all():
            raise InputError(
                f"{name} has the index of X in another order. Pass {name}.loc[X.index] to pair the rows by "
                f"their index, or {name}.to_numpy() to pair them as they stand."
            )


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


def as_offset(offset: Any, n_rows: int, family: Family) -> np.ndarray | None:
    if offset is None:
        return None
    _require_taken("offset", "offset or exposure", family)
    return as_numbers("offset", as_vector("offset", offset, n_rows))


def as_strata(strata: Any, n_rows: int, family: Family) -> np.ndarray | None:
    if strata is None:
        return None
    _require_taken("strata", "strata", family)
    labels = as_vector("strata", strata, n_rows)
    try:
        if all(label is not None and label == label for label in np.unique(labels)):
            return labels
    except TypeError:
        pass
    raise InputError("strata holds missing labels, or labels of mixed types. Give every row one of one type.")


def _require_taken(row_input: str, wording: str, family: Family) -> None:
    if row_input not in family.row_inputs:
        takers = " or ".join(repr(loss) for loss in FAMILIES if row_input in family_of(loss).row_inputs)
        raise InputError(f"The loss {family.name!r} takes no {wording}. Leave it out, or use {takers}.")

"""Checks the arrays that users pass, and builds the problem from them."""

from dataclasses import replace
from typing import Any

import numpy as np

from hierpd.errors import InputError
from hierpd.modelling.chosen_pairs import checked_structure
from hierpd.modelling.data import Data
from hierpd.modelling.row_inputs import as_covariates, as_offset, as_strata, as_weights, require_same_order
from hierpd.options.family_table import FAMILIES
from hierpd.options.fit_options import Options
from hierpd.problem.array_checks import as_numbers
from hierpd.problem.families import family_of
from hierpd.problem.families.family import Family
from hierpd.problem.problem import Problem, design_of
from hierpd.problem.unpenalised import Unpenalised
from hierpd.runtime.memory import require_memory


def checked(data: Data, loss: str, may_have_gaps: bool = False) -> Data:
    """`data`, whose fields may be anything that a caller gave, as valid arrays."""
    per_row = {name: getattr(data, name) for name in ("y", "offset", "covariates", "strata")}
    require_same_order(data.X, sample_weight=data.weights, **per_row)
    X = as_matrix("X", data.X, may_have_gaps)
    n_rows, n_features = X.shape
    if n_rows == 0 or n_features == 0:
        raise InputError(f"X has shape {X.shape}. It needs at least one row and one feature.")
    family = family_of(loss)
    return replace(
        data,
        X=X,
        y=family.check(data.y, n_rows),
        weights=as_weights(data.weights, n_rows),
        offset=as_offset(data.offset, n_rows, family),
        covariates=as_covariates(data.covariates, n_rows),
        strata=as_strata(data.strata, n_rows, family),
    ).without_weightless()


def build_problem(data: Data, family: Family, options: Options, **structure: Any) -> Problem:
    target = data.target
    family.require_fittable(target)
    if options.reduction == "mean":
        target = target._replace(weights=target.weights / target.weights.sum())
    has_intercept = options.fit_intercept and FAMILIES[options.loss].has_intercept
    return Problem(
        structure=checked_structure(data.X.shape[1], options, **structure),
        design=design_of(data.X),
        loss=family.loss(target),
        unpenalised=Unpenalised(len(data), has_intercept, data.covariates),
    )


def as_matrix(name: str, X: Any, may_have_gaps: bool = False) -> Any:
    """A float64 array, or a CSR matrix if X is sparse. It is finite, apart from an array's gaps."""
    if hasattr(X, "tocsr"):
        X = X.tocsr()
        as_numbers(name, X.data, locate=False)
    else:
        copies = 1 if getattr(X, "dtype", None) == np.float64 else 2
        advice = "Use fewer rows or features, or a sparse matrix."
        require_memory(8 * copies * getattr(X, "size", 0), f"A working copy of {name}", advice)
        X = as_numbers(name, X, may_have_gaps=may_have_gaps)
    if X.ndim != 2:
        raise InputError(
            f"{name} must have rows and features, and its shape is {X.shape}. "
            "Use reshape(-1, 1) for one feature, or reshape(1, -1) for one row."
        )
    return X

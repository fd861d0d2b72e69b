"""Checks the arrays that users pass, and builds the problem from them."""

from typing import Any

import numpy as np

from hierpd.errors import InputError
from hierpd.memory import require_memory
from hierpd.options import Options
from hierpd.problem.families.losses import LOSSES
from hierpd.problem.problem import Problem, design_of
from hierpd.problem.structure import NO_GROUP, Structure
from hierpd.problem.unpenalised import Unpenalised

# The Hessian holds fourth powers of the features, and their squares must not overflow.
_LARGEST_VALUE = 1e30


def build_problem(
    X: Any, y: Any, options: Options, sample_weight: Any, covariates: Any, feature_groups: Any
) -> tuple[Problem, np.ndarray | None]:
    """The problem, and the sorted classes if it has any."""
    X = as_matrix("X", X)
    n_rows, n_features = X.shape
    if n_rows == 0 or n_features == 0:
        raise InputError(f"X has shape {X.shape}. It needs at least one row and one feature.")
    y = _as_vector("y", y, n_rows)
    covariates = as_covariates(covariates, n_rows)
    weights = _weights(sample_weight, n_rows)
    if not weights.all():
        used = weights > 0
        X, y, weights, covariates = X[used], y[used], weights[used], covariates[used]
    if options.reduction == "mean":
        weights = weights / weights.sum()

    classes, target = (
        (None, _regression_target(y)) if options.loss == "squared" else _classes(y, options.loss)
    )
    loss = LOSSES[options.loss][classes is not None and len(classes) > 2](target, weights)
    require_memory(
        32 * loss.n_outputs**2 * len(y), f"A loss with {loss.n_outputs} classes", "Merge the rare classes."
    )
    unpenalised = Unpenalised(len(y), options.fit_intercept, covariates)
    return Problem(design_of(X), loss, unpenalised, _structure(feature_groups, n_features, options)), classes


def as_matrix(name: str, X: Any) -> Any:
    """A finite float64 array, or a CSR matrix if X is sparse."""
    if hasattr(X, "tocsr"):
        X = X.tocsr()
        _as_numbers(name, X.data, locate=False)
    else:
        size = getattr(X, "size", 0)
        require_memory(
            16 * size, f"A working copy of {name}", "Use fewer rows or features, or a sparse matrix."
        )
        X = _as_numbers(name, X)
    if X.ndim != 2:
        raise InputError(
            f"{name} must have rows and features, and its shape is {X.shape}. "
            "Use reshape(-1, 1) for one feature, or reshape(1, -1) for one row."
        )
    return X


def as_covariates(covariates: Any, n_rows: int) -> np.ndarray:
    if covariates is None:
        return np.zeros((n_rows, 0))
    columns = _as_numbers("covariates", covariates)
    if columns.ndim not in (1, 2) or len(columns) != n_rows:
        raise InputError(
            f"X has {n_rows} rows, and covariates has shape {columns.shape}. Give one row for each."
        )
    return columns if columns.ndim == 2 else columns[:, None]


def _as_numbers(name: str, values: Any, locate: bool = True) -> np.ndarray:
    try:
        if np.iscomplexobj(values):
            raise TypeError("it holds complex numbers")
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}.") from None
    if array.size and not -_LARGEST_VALUE < array.min() <= array.max() < _LARGEST_VALUE:
        where = tuple(np.argwhere(~(np.abs(array) < _LARGEST_VALUE))[0].tolist())
        place = f" at index {list(where)}" if locate else ""
        if np.isfinite(array[where]):
            raise InputError(
                f"{name} holds {array[where]:g}{place}, too large to multiply safely. Rescale it."
            )
        what = "NaN" if np.isnan(array[where]) else "an infinite value"
        raise InputError(
            f"{name} holds {what}{place}. Every value must be finite: fill it in or drop the row."
        )
    return array


def _as_vector(name: str, values: Any, n_rows: int) -> np.ndarray:
    vector = np.asarray(values)
    if vector.shape not in ((n_rows,), (n_rows, 1)):
        raise InputError(
            f"X has {n_rows} rows, and {name} has shape {vector.shape}. Give one value for each row."
        )
    return vector.ravel()


def _weights(sample_weight: Any, n_rows: int) -> np.ndarray:
    if sample_weight is None:
        return np.ones(n_rows)
    weights = _as_numbers("sample_weight", _as_vector("sample_weight", sample_weight, n_rows))
    if weights.min() < 0 or weights.max() == 0:
        raise InputError("sample_weight must not be negative, and must not be all zero.")
    return weights


def _regression_target(y: np.ndarray) -> np.ndarray:
    if y.dtype.kind in "US" or isinstance(y[0], str):
        raise InputError(
            f"The loss 'squared' needs numbers, and the target holds text such as {str(y[0])!r}. "
            "For classes, use the loss 'squared_hinge' or 'logistic'."
        )
    return _as_numbers("y", y)


def _classes(y: np.ndarray, loss: str) -> tuple[np.ndarray, np.ndarray]:
    if y.dtype.kind == "f":
        _as_numbers("y", y)
    try:
        classes, codes = np.unique(y, return_inverse=True)
        if any(label is None or label != label for label in classes):
            raise TypeError
    except TypeError:
        raise InputError(
            "y holds missing labels, or labels of mixed types. Give every row a label of one type."
        ) from None
    if len(classes) < 2:
        raise InputError(f"The target has only one class, {classes.tolist()[0]!r}. It needs at least two.")
    fractional = y.dtype.kind == "f" and (classes != np.round(classes)).any()
    if len(classes) > max(20, len(y) / 4) or (fractional and len(classes) > min(10, max(2, len(y) / 2))):
        raise InputError(
            f"The loss {loss!r} is for classes, and the target has {len(classes)} distinct values in "
            f"{len(y)} rows. For a quantity, use the loss 'squared'."
        )
    return classes, codes


def _structure(feature_groups: Any, n_features: int, options: Options) -> Structure:
    groups = np.full(n_features, NO_GROUP) if feature_groups is None else np.asarray(feature_groups)
    if groups.shape != (n_features,) or groups.dtype.kind not in "iu":
        raise InputError(
            f"feature_groups must hold {n_features} integers, one for each feature, with -1 for none."
        )
    return Structure(groups.astype(np.int64), options.squares, has_pairs=options.model != "main-effects")

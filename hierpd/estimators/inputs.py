"""Checks what callers hand to an estimator, and turns it into a matrix of features."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.utils import check_array, check_consistent_length, column_or_1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from hierpd.errors import InputError, did_you_mean
from hierpd.modelling.arrays import as_weights
from hierpd.modelling.data import Data
from hierpd.modelling.features import Features, is_text
from hierpd.modelling.scaled_problem import ModelSpec
from hierpd.notes import Notes, quoted
from hierpd.problem.families import family_of


def training_data(
    estimator: Any, X: Any, y: Any, spec: ModelSpec, sample_weight: Any = None, groups: Any = None
) -> Data:
    """Also sets the estimator's `n_features_in_` and `feature_names_in_`."""
    validate_data(estimator, X, y, skip_check_array=True)
    has_text = isinstance(X, pd.DataFrame) and any(is_text(values) for _, values in X.items())
    if not has_text:
        X = _numbers(estimator, X)
    names = list(getattr(estimator, "feature_names_in_", [f"x{j}" for j in range(X.shape[1])]))
    covariates = _covariate_names(estimator.covariates, names)
    if has_text:
        features = Features.learn(X.set_axis(names, axis=1), covariates)
        _warn_of_doubtful_text(X, features)
        X = _encoded(estimator, X, features)
    else:
        features = Features.of_numbers(names, covariates)
    if features.is_covariate.all():
        raise InputError("Every feature is a covariate or a constant, so there is nothing to select.")
    y = column_or_1d(y, warn=True)
    y = check_array(y, ensure_2d=False, dtype=None if is_classifier(estimator) else float, input_name="y")
    if is_classifier(estimator):
        check_classification_targets(y)
    check_consistent_length(X, y, groups)
    clusters = None if groups is None else pd.factorize(np.asarray(groups), use_na_sentinel=False)[0]
    y, weights = family_of(spec.options.loss).check(y, len(y)), as_weights(sample_weight, len(y))
    data = Data(X, y, weights, clusters=clusters, features=features)
    counted = data.without_weightless()
    counted.family(spec.options.loss).require_fittable(counted.target)
    return data


def new_rows(estimator: Any, X: Any, features: Features) -> Any:
    if all(column.levels is None for column in features.columns):
        return validate_data(estimator, X, reset=False, **_array_rules(estimator))
    validate_data(estimator, X, reset=False, skip_check_array=True)
    return _encoded(estimator, pd.DataFrame(X), features)


def _array_rules(estimator: Any) -> dict[str, Any]:
    finite = "allow-nan" if estimator.fill_missing else True
    return {"accept_sparse": "csr", "dtype": np.float64, "ensure_all_finite": finite}


def _numbers(estimator: Any, X: Any) -> Any:
    X = check_array(X, input_name="X", estimator=estimator, **_array_rules(estimator))
    estimator.n_features_in_ = X.shape[1]
    if sparse.issparse(X) and not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    return X


def _encoded(estimator: Any, frame: pd.DataFrame, features: Features) -> np.ndarray:
    if not estimator.fill_missing and (gaps := frame.isna().any()).any():
        raise InputError(f"X has NaN in {quoted(frame.columns[gaps])}. Fill them, or set fill_missing=True.")
    return check_array(features.matrix(frame, Notes()), ensure_all_finite="allow-nan", input_name="X")


def _warn_of_doubtful_text(frame: pd.DataFrame, features: Features) -> None:
    for column, (_, values) in zip(features.columns, frame.items(), strict=True):
        if column.levels is None:
            continue
        known = values.dropna()
        words = known[pd.to_numeric(known.astype(object), errors="coerce").isna()]
        if len(words) < len(known) / 2 and not isinstance(values.dtype, pd.CategoricalDtype):
            example = f", and {words.iloc[0]!r} in row {words.index[0]}" if len(words) else ""
            Notes().warn(
                f"Column '{column.name}' holds numbers as text{example}, and is read as categories. "
                "Convert it to numbers, or to the dtype 'category'."
            )
        elif not column.indicated:
            Notes().warn(f"Column '{column.name}' is constant or identifier-like, and is left out.")


def _covariate_names(covariates: Any, names: list[str]) -> set[str]:
    found = set()
    for wanted in [] if covariates is None else covariates if np.ndim(covariates) else [covariates]:
        if isinstance(wanted, str):
            if wanted not in names:
                raise InputError(f"covariates: X has no column {wanted!r}. {did_you_mean(wanted, names)}")
            found.add(wanted)
        elif np.issubdtype(type(wanted), np.integer) and -len(names) <= wanted < len(names):
            found.add(names[wanted])
        else:
            raise InputError(f"covariates takes names of X's columns, or indices below {len(names)}.")
    return found

"""Checks what callers hand to an estimator, and turns it into a matrix of features."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array, check_consistent_length
from sklearn.utils.validation import validate_data

from hierpd.errors import InputError, did_you_mean
from hierpd.messages.notes import Notes, quoted
from hierpd.modelling.data import Data
from hierpd.modelling.features import Features, is_text
from hierpd.modelling.row_inputs import as_offset, as_strata, as_weights
from hierpd.options.checks import positive_integer
from hierpd.options.fit_options import Options
from hierpd.problem.families import family_of
from hierpd.problem.families.poisson import log_exposure
from hierpd.tables.frames import as_plain_frame


def training_features(estimator: Any, X: Any, options: Options) -> tuple[Any, Features]:
    """Also sets the estimator's `n_features_in_` and `feature_names_in_`."""
    X = as_plain_frame(X)
    validate_data(estimator, X, skip_check_array=True)
    has_text = isinstance(X, pd.DataFrame) and any(is_text(values) for _, values in X.items())
    if not has_text:
        X = _numbers(estimator, X)
    names = list(getattr(estimator, "feature_names_in_", [f"x{j}" for j in range(X.shape[1])]))
    covariates = set(_column_names("covariates", estimator.covariates, names))
    max_levels = (
        None if estimator.max_levels is None else positive_integer("max_levels", estimator.max_levels)
    )
    if has_text:
        whole_factors = options.model_traits.keeps_factors_whole
        features = Features.learn(X.set_axis(names, axis=1), covariates, max_levels, whole_factors)
        _warn_of_doubtful_text(X, features)
        X = _encoded(estimator, X, features)
    else:
        features = Features.of_numbers(names, covariates)
    if features.is_covariate.all():
        raise InputError("Every feature is a covariate or a constant, so there is nothing to select.")
    return X, features


def rows_of(
    X: Any,
    y: Any,
    loss: str,
    sample_weight: Any = None,
    groups: Any = None,
    exposure: Any = None,
    strata: Any = None,
) -> Data:
    check_consistent_length(X, y, groups)
    family, n_rows = family_of(loss), X.shape[0]
    return Data(
        X,
        family.check(y, n_rows),
        weights=as_weights(sample_weight, n_rows),
        offset=as_offset(offset_of(exposure, n_rows), n_rows, family),
        clusters=None if groups is None else pd.factorize(np.asarray(groups), use_na_sentinel=False)[0],
        strata=as_strata(strata, n_rows, family),
    )


def offset_of(exposure: Any, n_rows: int) -> np.ndarray | None:
    return None if exposure is None else log_exposure(exposure, n_rows)


def chosen_columns(estimator: Any, features: Features) -> dict[str, Any]:
    """The estimator's `interact_with`, `pairs` and `penalty_factor`, with every column by its name."""
    names, chosen = [column.name for column in features.columns], dict[str, Any]()
    if estimator.interact_with is not None:
        chosen["interact_with"] = _column_names("interact_with", estimator.interact_with, names)
    if (pairs := estimator.pairs) is not None:
        if np.isscalar(pairs) or not all(np.shape(pair) == (2,) for pair in pairs):
            raise InputError(
                f"pairs takes a list of pairs of columns, such as [('a', 'b')], not {pairs!r:.80}."
            )
        chosen["pairs"] = [tuple(_column_names("pairs", pair, names)) for pair in pairs]
    if (factors := estimator.penalty_factor) is not None:
        if not hasattr(factors, "items"):
            if np.shape(factors) != (len(names),):
                raise InputError(
                    f"penalty_factor takes a dict such as {{'dose': 0}}, or a number for each of X's "
                    f"{len(names)} columns."
                )
            factors = dict(enumerate(factors))
        columns = _column_names("penalty_factor", list(factors.keys()), names)
        chosen["penalty_factor"] = dict(zip(columns, dict(factors).values(), strict=True))
    return chosen


def new_rows(estimator: Any, X: Any, features: Features) -> Any:
    X = as_plain_frame(X)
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


def _encoded(estimator: Any, frame: pd.DataFrame, features: Features) -> Any:
    if not estimator.fill_missing and (gaps := frame.isna().any()).any():
        raise InputError(f"X has NaN in {quoted(frame.columns[gaps])}. Fill them, or set fill_missing=True.")
    X = features.matrix(frame, Notes(), may_be_sparse=True)
    return check_array(X, accept_sparse="csr", ensure_all_finite="allow-nan", input_name="X")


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


def _column_names(parameter: str, given: Any, names: list[str]) -> list[str]:
    """`given` is None, or one or several of X's columns, each by name or by index."""
    found, known = [], set(names)
    listed: Any = [given] if np.isscalar(given) else given
    for wanted in [] if given is None else listed:
        if isinstance(wanted, str):
            if wanted not in known:
                raise InputError(f"{parameter}: X has no column {wanted!r}. {did_you_mean(wanted, names)}")
            found.append(wanted)
        elif np.issubdtype(type(wanted), np.integer) and -len(names) <= wanted < len(names):
            found.append(names[wanted])
        else:
            raise InputError(f"{parameter} takes names of X's columns, or indices below {len(names)}.")
    return found

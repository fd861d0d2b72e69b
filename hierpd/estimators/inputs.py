"""Checks what callers hand to an estimator, and turns it into a matrix of features."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array, check_consistent_length
from sklearn.utils.validation import validate_data

from hierpd.errors import InputError, did_you_mean
from hierpd.messages.notes import Notes, listing, quoted
from hierpd.modelling.bases import dense
from hierpd.modelling.data import Data
from hierpd.modelling.far_out import far_out_rows
from hierpd.modelling.features import Features, is_text
from hierpd.modelling.row_inputs import as_offset, as_strata, as_weights
from hierpd.options.checks import positive_integer
from hierpd.options.fit_options import Options
from hierpd.problem.families import family_of
from hierpd.problem.families.poisson import log_exposure
from hierpd.tables.frames import as_plain_frame

_MANY_NUMBERS = 10  # More different ones than codes such as 1, 2 and 3 usually have.


def takes_gaps(estimator: Any) -> bool:
    return estimator.fill_missing or estimator.model == "curves"


def training_features(estimator: Any, X: Any, options: Options) -> tuple[Any, Features]:
    """Also sets the estimator's `n_features_in_` and `feature_names_in_`."""
    X = as_plain_frame(X)
    validate_data(estimator, X, skip_check_array=True)
    labels = list(X.columns) if isinstance(X, pd.DataFrame) else None
    # scikit-learn records only names that are text.
    estimator._column_labels = None if hasattr(estimator, "feature_names_in_") else labels
    has_text = isinstance(X, pd.DataFrame) and any(is_text(values) for _, values in X.items())
    if not has_text:
        X = _numbers(estimator, X)
    names = list(getattr(estimator, "feature_names_in_", [f"x{j}" for j in range(X.shape[1])]))
    if labels is not None and labels != list(range(len(labels))):
        names = [str(label) for label in labels]
    covariates = set(_column_names(estimator, "covariates", estimator.covariates, names))
    max_levels = (
        None if estimator.max_levels is None else positive_integer("max_levels", estimator.max_levels)
    )
    if has_text:
        whole_factors = options.model_traits.keeps_factors_whole
        features = Features.learn(X.set_axis(names, axis=1), covariates, max_levels, whole_factors)
        _check_text(X, features)
        X = _encoded(estimator, X, features)
    else:
        features = Features.of_numbers(names, covariates)
    if features.is_covariate.all():
        raise InputError("Every feature is a covariate or a constant, so there is nothing to select.")
    _require_known_covariates(estimator, X, features)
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


def without_slips(data: Data, are_classes: bool) -> Data:
    """A row with a value far beyond its column's tail gets the weight 0."""
    rows = far_out_rows(data, are_classes, beyond_tail=True)
    if not len(rows):
        return data
    Notes().warn(
        f"Left out row {listing(rows)}, in which a value lies far beyond all others in its column. "
        "Correct it, or set keep_far_out=True."
    )
    return replace(data, weights=np.where(np.isin(np.arange(len(data)), rows), 0.0, data.target.weights))


def offset_of(exposure: Any, n_rows: int) -> np.ndarray | None:
    return None if exposure is None else log_exposure(exposure, n_rows)


def chosen_columns(estimator: Any, features: Features) -> dict[str, Any]:
    """The estimator's `interact_with`, `pairs` and `penalty_factor`, with every column by its name."""
    names, chosen = [column.name for column in features.columns], dict[str, Any]()
    if estimator.interact_with is not None:
        chosen["interact_with"] = _column_names(estimator, "interact_with", estimator.interact_with, names)
    if (pairs := estimator.pairs) is not None:
        if np.isscalar(pairs) or not all(np.shape(pair) == (2,) for pair in pairs):
            raise InputError(
                f"pairs takes a list of pairs of columns, such as [('a', 'b')], not {pairs!r:.80}."
            )
        chosen["pairs"] = [tuple(_column_names(estimator, "pairs", pair, names)) for pair in pairs]
    if (factors := estimator.penalty_factor) is not None:
        if not hasattr(factors, "items"):
            if np.shape(factors) != (len(names),):
                raise InputError(
                    f"penalty_factor takes a dict such as {{'dose': 0}}, or a number for each of X's "
                    f"{len(names)} columns."
                )
            factors = dict(zip(names, factors, strict=True))
        columns = _column_names(estimator, "penalty_factor", list(factors.keys()), names)
        chosen["penalty_factor"] = dict(zip(columns, dict(factors).values(), strict=True))
    return chosen


def new_rows(estimator: Any, X: Any, features: Features) -> Any:
    X, labels = as_plain_frame(X), estimator._column_labels
    if labels is not None and isinstance(X, pd.DataFrame) and list(X.columns) != labels:
        if X.columns.is_unique and set(X.columns) == set(labels):
            X = X[labels]
        elif labels != list(range(len(labels))):
            raise InputError(f"X has the columns {quoted(X.columns)}, and in training {quoted(labels)}.")
    if all(column.levels is None for column in features.columns):
        return validate_data(estimator, X, reset=False, **_array_rules(estimator))
    validate_data(estimator, X, reset=False, skip_check_array=True)
    return _encoded(estimator, pd.DataFrame(X), features)


def column_name(estimator: Any, parameter: str, given: Any, features: Features) -> str:
    if not np.isscalar(given):
        raise InputError(f"{parameter} takes one column of X, not {given!r:.80}.")
    return _column_names(estimator, parameter, given, [column.name for column in features.columns])[0]


def _require_known_covariates(estimator: Any, X: Any, features: Features) -> None:
    """Only a penalised column's gaps can be a value of their own."""
    covariates = np.flatnonzero(features.is_covariate)
    has_gaps = np.isnan(dense(X[:, covariates])).any(axis=0)
    if has_gaps.any() and not estimator.fill_missing:
        name = features.columns[features.source[covariates[has_gaps][0]]].name
        raise InputError(f"The covariate {name!r} has NaN. Fill them, or set fill_missing=True.")


def _array_rules(estimator: Any) -> dict[str, Any]:
    finite = "allow-nan" if takes_gaps(estimator) else True
    return {"accept_sparse": "csr", "dtype": np.float64, "ensure_all_finite": finite}


def _numbers(estimator: Any, X: Any) -> Any:
    X = check_array(X, input_name="X", estimator=estimator, **_array_rules(estimator))
    estimator.n_features_in_ = X.shape[1]
    if sparse.issparse(X) and not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    return X


def _encoded(estimator: Any, frame: pd.DataFrame, features: Features) -> Any:
    if not takes_gaps(estimator) and (gaps := frame.isna().any()).any():
        raise InputError(f"X has NaN in {quoted(frame.columns[gaps])}. Fill them, or set fill_missing=True.")
    X = features.matrix(frame, Notes(), may_be_sparse=True)
    return check_array(X, accept_sparse="csr", ensure_all_finite="allow-nan", input_name="X")


def _check_text(frame: pd.DataFrame, features: Features) -> None:
    for column, (_, values) in zip(features.columns, frame.items(), strict=True):
        if column.levels is None:
            continue
        known = values.dropna()
        is_word = pd.to_numeric(known.astype(object), errors="coerce").isna()
        words, numbers = known[is_word], known[~is_word]
        is_measured = len(words) < len(numbers) and numbers.nunique() > _MANY_NUMBERS
        if is_measured and values.dtype != "category" and not numbers.str.fullmatch(r"0\d+").any():
            example = f", and {words.iloc[0]!r} in row {words.index[0]}" if len(words) else ""
            raise InputError(
                f"Column '{column.name}' holds numbers as text{example}. Convert it with pd.to_numeric, or "
                "to the dtype 'category' if they are codes."
            )
        if not column.indicated:
            Notes().warn(f"Column '{column.name}' is constant or identifier-like, and is left out.")


def _column_names(estimator: Any, parameter: str, given: Any, names: list[str]) -> list[str]:
    """`given` is None, or one or several of X's columns. A number is an index, unless numbers name them."""
    found, known = [], set(names)
    by_label = dict(zip(estimator._column_labels or (), names, strict=False))
    are_numbered = list(by_label) == list(range(len(by_label)))
    listed: Any = [given] if np.isscalar(given) else given
    for wanted in [] if given is None else listed:
        if isinstance(wanted, str) or not are_numbered:
            if (name := by_label.get(wanted, wanted)) not in known:
                hint = did_you_mean(str(wanted), names)
                raise InputError(f"{parameter}: X has no column {wanted!r}. {hint}")
            found.append(name)
        elif np.issubdtype(type(wanted), np.integer) and -len(names) <= wanted < len(names):
            found.append(names[wanted])
        else:
            raise InputError(f"{parameter} takes names of X's columns, or indices below {len(names)}.")
    return found

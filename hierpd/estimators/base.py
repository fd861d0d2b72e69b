"""What the four scikit-learn estimators share: fitting at one λ or by cross-validation, and the results."""

import warnings
from dataclasses import replace
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import Tags, check_consistent_length, check_random_state
from sklearn.utils.validation import check_is_fitted

from hierpd.errors import InputError, did_you_mean
from hierpd.estimators.cross_validation import Search, cross_validate, outlier_warning
from hierpd.estimators.curve import SELECTIONS
from hierpd.estimators.fitting import Sample, ScaledProblem, Settings, with_labels
from hierpd.estimators.folds import Folds, make_folds
from hierpd.estimators.inputs import new_rows, training_sample
from hierpd.estimators.model import Model
from hierpd.options import Options, positive_integer, positive_number, proper_fraction
from hierpd.problem.terms import Terms

_OPTIONS = ("model", "constraint", "r", "q", "loss", "squares", "fit_intercept", "solver", "tol", "max_iter")
_DEFAULT_LAM_RATIO = 0.01


class Hierarchical(BaseEstimator):
    fill_missing: bool

    def _keep(self, parameters: dict[str, Any]) -> None:
        """scikit-learn wants each parameter spelt out in a signature, and stored untouched."""
        for name in parameters.keys() - {"self"}:
            setattr(self, name, parameters[name])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.fill_missing
        return tags

    def _settings(self) -> Settings:
        given = self.get_params()
        if given["lam2"] is not None:
            positive_number("lam2", given["lam2"])
        options = Options(**{name: given[name] for name in _OPTIONS if name in given})
        settings = Settings(options, given["standardize"], given["lam2"])
        settings.check(is_classifier(self))
        return settings

    def _adopt(self, model: Model, fold_terms: list[Terms] | None = None) -> None:
        self.model_ = model
        self.lam_, self.gap_, self.converged_ = model.lam, model.gap, model.converged
        self.n_iter_ = max(model.iterations, 1)
        self.coef_names_ = np.array(model.features.names, dtype=object)
        self.terms_: pd.DataFrame = model.term_table(fold_terms)
        intercepts, terms = model.in_user_units
        self.intercept_ = self._shaped(intercepts)
        self.coef_ = self._shaped(terms.dense_v(len(intercepts), len(self.coef_names_)))
        if model.classes is not None:
            self.classes_ = model.classes

    @property
    def interaction_coef_(self) -> np.ndarray:
        """Symmetric, with half of a pair's coefficient on each side. Built when asked, as it is dense."""
        check_is_fitted(self)
        intercepts, terms = self.model_.in_user_units
        theta = terms.dense_theta(len(intercepts), len(self.coef_names_))
        theta += theta.transpose(0, 2, 1)
        theta /= 2
        return self._shaped(theta)

    def _shaped(self, per_output: np.ndarray) -> Any:
        """As in scikit-learn's linear models, only classifiers have a leading axis."""
        return per_output if is_classifier(self) else per_output[0]

    def _rows(self, X: Any) -> Any:
        check_is_fitted(self)
        return new_rows(self, X, self.model_.features)

    def predict(self, X: Any) -> np.ndarray:
        rows = self._rows(X)
        return self.model_.predict(rows)


class AtOneLambda(Hierarchical):
    lam: float | None

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        settings = self._settings()
        if self.lam is not None:
            positive_number("lam", self.lam)
        sample = training_sample(self, X, y, sample_weight, is_classifier(self))
        problem = ScaledProblem(sample.take(np.arange(len(sample.y))), settings)
        lam = self.lam or _DEFAULT_LAM_RATIO * problem.lambda_max()
        self._adopt(with_labels(next(problem.models([lam])), sample))
        return self


class CrossValidated(Hierarchical):
    cv: Any
    random_state: Any

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Rows that share a value in `groups` are held out together."""
        settings, search = self._settings(), self._search()
        sample = training_sample(self, X, y, sample_weight, is_classifier(self))
        result = cross_validate(sample, self._folds(sample, groups), settings, search)
        if result.decisive_rows:
            warnings.warn(outlier_warning(result.decisive_rows), stacklevel=2)
        self._adopt(result.model, result.fold_terms)
        self.lams_, self.cv_results_ = result.curve.lams, result.curve.table()
        return self

    def _search(self) -> Search:
        given = self.get_params()
        search = Search(**{name: given[name] for name in Search.__dataclass_fields__})
        if search.selection not in SELECTIONS:
            raise InputError(f"selection: {search.selection!r} is not valid. {did_you_mean('', SELECTIONS)}")
        proper_fraction("lam_min_ratio", search.lam_min_ratio)
        if search.lams is not None:
            if np.ndim(search.lams) != 1 or not len(search.lams):
                raise InputError("lams must be a list of positive numbers. For a count of them, use n_lams.")
            for lam in search.lams:
                positive_number("Each of lams", lam)
        return replace(search, n_lams=positive_integer("n_lams", search.n_lams))

    def _folds(self, sample: Sample, groups: Any) -> Folds:
        check_consistent_length(sample.y, groups)
        if self.cv is not None and not isinstance(self.cv, Integral):
            rows, splits = np.arange(len(sample.y)), check_cv(self.cv).split(sample.X, sample.y, groups)
            return [(rows[train], rows[test]) for train, test in splits]
        codes = None if groups is None else pd.factorize(np.asarray(groups), use_na_sentinel=False)[0]
        n_folds = 5 if self.cv is None else int(self.cv)
        return make_folds(
            sample.y, n_folds, is_classifier(self), codes, check_random_state(self.random_state)
        )

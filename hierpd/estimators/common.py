"""What the four scikit-learn estimators share: fitting at one λ or by cross-validation, and the results."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted

from hierpd.checks import positive_integer, positive_number, proper_fraction
from hierpd.errors import InputError
from hierpd.estimators.inputs import new_rows, training_data
from hierpd.family_table import require_suitable
from hierpd.modelling.cross_validation import SearchSpec, cross_validate
from hierpd.modelling.curve import SELECTIONS
from hierpd.modelling.data import Data
from hierpd.modelling.fitted_model import FittedModel
from hierpd.modelling.scaled_problem import ModelSpec, ScaledProblem
from hierpd.modelling.splits import Folds, make_folds
from hierpd.options import Options, options_among
from hierpd.problem.families.family import Family
from hierpd.problem.terms import Terms

_DEFAULT_LAM_RATIO = 0.01


@dataclass(eq=False, repr=False, kw_only=True)
class Hierarchical(BaseEstimator):
    """The fields are scikit-learn's parameters: `dataclass` spells them out in each class's signature."""

    lam2: float | None = None
    constraint: str = "strong"
    r: float | str | None = None
    q: float | str = math.inf
    model: str = "hierarchical"
    squares: bool = True
    covariates: Sequence[str | int] | None = None
    standardize: bool = True
    fit_intercept: bool = True
    fill_missing: bool = False
    solver: str = "auto"
    tol: float = 1e-6
    max_iter: int | None = None

    _tasks: ClassVar[tuple[str, ...]]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.fill_missing
        return tags

    def _spec(self) -> ModelSpec:
        options = Options(**options_among(self.get_params()))
        require_suitable(options.loss, *self._tasks)
        lam2 = None if self.lam2 is None else positive_number("lam2", self.lam2)
        return ModelSpec(options, self.standardize, lam2)

    def _adopt(self, model: FittedModel, fold_terms: list[Terms] | None = None) -> None:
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


@dataclass(eq=False, repr=False)
class AtOneLambda(Hierarchical):
    lam: float | None = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        spec = self._spec()
        if self.lam is not None:
            positive_number("lam", self.lam)
        problem = ScaledProblem(training_data(self, X, y, spec, sample_weight), spec)
        self._adopt(problem.model(self.lam or _DEFAULT_LAM_RATIO * problem.lambda_max()))
        return self


@dataclass(eq=False, repr=False, kw_only=True)
class CrossValidated(Hierarchical):
    lams: Sequence[float] | None = None
    n_lams: int = SearchSpec.n_lams
    lam_min_ratio: float = SearchSpec.lam_min_ratio
    cv: Any = 5
    selection: str = "best"
    n_jobs: int | None = None
    random_state: Any = 0

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Rows that share a value in `groups` are held out together."""
        spec, plan = self._spec(), self._plan()
        data = training_data(self, X, y, spec, sample_weight, groups)
        result = cross_validate(data, self._folds(data, data.family(spec.options.loss), groups), spec, plan)
        for doubt in result.doubts:
            warnings.warn(doubt, stacklevel=2)
        self._adopt(result.model, result.fold_terms)
        self.lams_, self.cv_results_ = result.curve.lams, result.curve.table()
        return self

    def _plan(self) -> SearchSpec:
        if self.lams is not None:
            if np.ndim(self.lams) != 1 or not len(self.lams):
                raise InputError("lams must be a list of positive numbers. For a count of them, use n_lams.")
            for lam in self.lams:
                positive_number("Each of lams", lam)
        if self.selection not in SELECTIONS:
            raise InputError(f"selection must be 'best' or '1se', not {self.selection!r}.")
        n_lams, ratio = (
            positive_integer("n_lams", self.n_lams),
            proper_fraction("lam_min_ratio", self.lam_min_ratio),
        )
        return SearchSpec(self.lams, n_lams, ratio, self.selection, self.n_jobs)

    def _folds(self, data: Data, family: Family, groups: Any) -> Folds:
        if self.cv is not None and not isinstance(self.cv, Integral):
            rows, splits = np.arange(len(data)), check_cv(self.cv).split(data.X, data.y, groups)
            return [(rows[train], rows[test]) for train, test in splits]
        n_folds, rng = 5 if self.cv is None else int(self.cv), check_random_state(self.random_state)
        return make_folds(len(data), n_folds, rng, data.clusters, family.kinds(data.y))

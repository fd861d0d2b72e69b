"""What the scikit-learn estimators share: fitting at one λ or by cross-validation, and the results."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted

from hierpd.errors import InputError, did_you_mean
from hierpd.estimators.effect_grid import EffectGrid
from hierpd.estimators.inputs import (
    chosen_columns,
    column_name,
    new_rows,
    rows_of,
    takes_gaps,
    training_features,
    without_slips,
)
from hierpd.estimators.row_counts import repeated_rows, taken
from hierpd.modelling.cross_validation import SearchSpec, cross_validate, warn_if_unconverged
from hierpd.modelling.curve import SELECTIONS
from hierpd.modelling.data import Data
from hierpd.modelling.doubts import separating_covariates
from hierpd.modelling.effect_curves import effect_along
from hierpd.modelling.fitted_model import FittedModel
from hierpd.modelling.model_spec import ModelSpec
from hierpd.modelling.prediction_intervals import Spread
from hierpd.modelling.row_inputs import require_same_order
from hierpd.modelling.scaled_problem import ScaledProblem
from hierpd.modelling.splits import Folds, make_folds
from hierpd.options.checks import flag, positive_integer, positive_number, proper_fraction
from hierpd.options.family_table import losses_for, require_suitable
from hierpd.options.fit_options import Options, options_among, warn_of_no_effect
from hierpd.problem.families.family import Family
from hierpd.problem.terms import Terms
from hierpd.tables.frames import as_plain_frame

_DEFAULT_LAM_RATIO = 0.01
_PER_ROW_KEYWORDS = ("sample_weight", "groups", "exposure", "strata", "row_count")


@dataclass(eq=False, repr=False, kw_only=True)
class Hierarchical(BaseEstimator):
    """The fields are scikit-learn's parameters: `dataclass` spells them out in each class's signature."""

    lam2: float | None = None
    constraint: str = "strong"
    r: float | str | None = None
    q: float | str = math.inf
    penalty: str | None = None
    model: str = "hierarchical"
    squares: bool = True
    covariates: Sequence[str | int] | None = None
    standardize: bool = True
    fit_intercept: bool = True
    fill_missing: bool = False
    solver: str = "auto"
    tol: float = 1e-6
    max_iter: int | None = None
    max_time: float | None = None
    gamma: float = 1.0
    interact_with: Sequence[str | int] | None = None
    pairs: Sequence[tuple[str | int, str | int]] | None = None
    penalty_factor: Mapping[str | int, float] | Sequence[float] | None = None
    max_levels: int | None = None

    _tasks: ClassVar[tuple[str, ...]]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = takes_gaps(self)
        return tags

    @property
    def _loss(self) -> str:
        """The parameter `loss`, or else the only one for this kind of outcome."""
        return getattr(self, "loss", losses_for(*self._tasks)[0])

    def prepare(self, X: Any, y: Any, **per_row: Any) -> tuple[Data, ModelSpec]:
        """Checks the parameters and the arguments of `fit`, and records X's columns. Fits nothing."""
        for name in per_row.keys() - _PER_ROW_KEYWORDS:
            raise InputError(f"fit takes no {name!r}. {did_you_mean(name, _PER_ROW_KEYWORDS)}")
        given = self.get_params()
        beside = {
            name: given.get(name) for name in ("lam2", "interact_with", "pairs", "penalty_factor", "relax")
        }
        keywords = options_among(given) | {"loss": self._loss}
        del keywords["fit_intercept"]  # Here it is on by default, so it must not pass for a request.
        options = replace(Options.from_keywords(keywords, **beside), fit_intercept=self.fit_intercept)
        require_suitable(options.loss, *self._tasks)
        lam2 = None if self.lam2 is None else positive_number("lam2", self.lam2)
        if y is None:
            raise InputError(f"{type(self).__name__} requires y to be passed, but the target y is None.")
        self._given_to_fit = {name for name, values in per_row.items() if values is not None}
        rows = None
        if (row_count := per_row.pop("row_count", None)) is not None:
            rows = repeated_rows(X, row_count)
            X, y = taken(as_plain_frame(X), rows, row_count), taken(y, rows, row_count)
            per_row = {name: taken(values, rows, row_count) for name, values in per_row.items()}
        require_same_order(X, y=y, **per_row)
        X, features = training_features(self, X, options)
        spec = ModelSpec(options, self.standardize, lam2, **chosen_columns(self, features))
        data = rows_of(X, self._checked_target(y), options.loss, **per_row)
        data = replace(data, features=features, row_numbers=rows)
        if not given.get("keep_far_out", True):
            data = without_slips(data, are_classes=is_classifier(self))
        counted = data.without_weightless()
        counted.family(options.loss).require_fittable(counted.target)
        return data, spec

    def _checked_target(self, y: Any) -> Any:
        """By scikit-learn's rules and in its words. The family has the last say."""
        return y

    def _adopt(self, model: FittedModel, data: Data, fold_terms: list[Terms] | None = None) -> None:
        self.model_, self._grid = model, EffectGrid.learn(data, model)
        self.lam_, self.gamma_ = model.lam, model.gamma
        self.gap_, self.converged_ = model.gap, model.converged
        self.n_iter_ = max(model.iterations, 1)
        self.coef_names_ = np.array(model.features.names, dtype=object)
        self.terms_: pd.DataFrame = model.term_table(fold_terms)
        self.column_terms_: pd.DataFrame = model.column_table(fold_terms)
        if model.bases:
            for name in ("intercept_", "coef_"):  # An earlier fit may have been of another model.
                if hasattr(self, name):
                    delattr(self, name)
        else:
            intercepts, terms = model.in_user_units
            self.intercept_ = self._shaped(intercepts)
            self.coef_ = self._shaped(terms.dense_v(len(intercepts), len(self.coef_names_)))
        if model.classes is not None:
            self.classes_ = model.classes

    def effect(self, column: Any, by: Any = None, values: Any = None, by_values: Any = None) -> pd.DataFrame:
        """The fitted score along `column`, at a few levels or values of `by`, less that of an average row.

        All other columns are at their averages. Without `values`, a number runs over its usual range. The
        result has a column for each of the two, `class` if there are several scores, and `effect`.
        """
        check_is_fitted(self)
        model = self.model_
        name = column_name(self, "column", column, model.features)
        values = self._grid.along(name) if values is None else np.atleast_1d(values).tolist()
        if by is None:
            if by_values is not None:
                warn_of_no_effect("by_values", "by is not given")
            return effect_along(model, name, values=values)
        by = column_name(self, "by", by, model.features)
        by_values = self._grid.few(by) if by_values is None else np.atleast_1d(by_values).tolist()
        return effect_along(model, name, by, values, by_values)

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

    def _score(self, X: Any, y: Any, **per_row: Any) -> float:
        """The family's score, against the baseline of these same rows."""
        rows, family = self._rows(X), self.model_.family
        require_same_order(X, y=y, **per_row)
        for name in self._given_to_fit & {"exposure", "strata"}:
            if per_row[name] is None:
                raise InputError(
                    f"This model was fitted with {name}, so score needs {name} too. In a scikit-learn "
                    f"search, enable metadata routing, and call set_fit_request({name}=True) and "
                    f"set_score_request({name}=True)."
                )
        data = rows_of(rows, self._checked_target(y), family.name, **per_row).without_weightless()
        return family.score(self.model_.scores(data.X).T, data.target, data.target)

    def predict(self, X: Any) -> np.ndarray:
        rows = self._rows(X)
        return self.model_.predict(rows)


@dataclass(eq=False, repr=False)
class AtOneLambda(Hierarchical):
    lam: float | None = None

    def _fit(self, X: Any, y: Any, **per_row: Any) -> Self:
        lam = None if self.lam is None else positive_number("lam", self.lam)
        data, spec = self.prepare(X, y, **per_row)
        problem = ScaledProblem(data, spec)
        for doubt in separating_covariates(data, problem.family, problem.scaling):
            warnings.warn(doubt, stacklevel=3)
        (model,) = problem.models([lam or _DEFAULT_LAM_RATIO * problem.lambda_max()])
        if not spec.options.is_capped_on_purpose:
            warn_if_unconverged([model], spec.options.tol)
        self._adopt(model, data)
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
    relax: bool = False
    keep_far_out: bool = False

    def _fit(self, X: Any, y: Any, groups: Any, **per_row: Any) -> Self:
        plan = self._plan()
        data, spec = self.prepare(X, y, groups=groups, **per_row)
        if plan.relax and spec.options.gamma != 1:
            warn_of_no_effect("gamma", "relax=True chooses it")
        if data.row_numbers is None or self.cv is None or isinstance(self.cv, Integral):
            folds = self._folds(data, data.family(spec.options.loss), groups)
        else:  # The user's own folds are of the rows as they were given, before they were repeated.
            given, _ = self.prepare(X, y, groups=groups, **per_row | {"row_count": None})
            folds = [
                (
                    np.flatnonzero(np.isin(data.row_numbers, train)),
                    np.flatnonzero(np.isin(data.row_numbers, test)),
                )
                for train, test in self._folds(given, given.family(spec.options.loss), groups)
            ]
        result = cross_validate(data, folds, spec, plan)
        for doubt in result.doubts:
            warnings.warn(doubt, stacklevel=3)
        self._adopt(result.model, data, result.fold_terms)
        self._spread = Spread.learn(result.held_out)
        self.lams_, self.cv_results_ = result.curve.lams, result.curve.table()
        self.held_out_: pd.DataFrame = result.held_out.table()
        return self

    def get_metadata_routing(self) -> Any:
        """Unless told otherwise, `fit` asks for `groups` where its splitter does."""
        request = super().get_metadata_routing()
        if hasattr(self.cv, "get_metadata_routing") and request.fit.requests.get("groups") is None:
            wanted = self.cv.get_metadata_routing().split.requests.get("groups")
            request.fit.add_request(param="groups", alias=wanted)
        return request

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
        relax = flag("relax", self.relax)
        return SearchSpec(self.lams, n_lams, ratio, self.selection, self.n_jobs, relax, keeps_path=False)

    def _folds(self, data: Data, family: Family, groups: Any) -> Folds:
        if self.cv is not None and not isinstance(self.cv, Integral):
            labels = data.y if data.y.ndim == 1 else family.kinds(data.y)  # Splitters take one value a row.
            rows, splits = np.arange(len(data)), check_cv(self.cv).split(data.X, labels, groups)
            return [(rows[train], rows[test]) for train, test in splits]
        n_folds, rng = 5 if self.cv is None else int(self.cv), check_random_state(self.random_state)
        return make_folds(len(data), n_folds, rng, data.clusters, family.kinds(data.y))

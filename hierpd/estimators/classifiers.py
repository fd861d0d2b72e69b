"""The scikit-learn classifiers."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.metaestimators import available_if

from hierpd.estimators.common import AtOneLambda, CrossValidated, Hierarchical
from hierpd.modelling.cross_validation import SearchSpec
from hierpd.options import Options
from hierpd.problem.families import family_of


class _Classifier(ClassifierMixin, Hierarchical):
    loss: str
    _tasks = ("classification",)

    def decision_function(self, X: Any) -> np.ndarray:
        """One score per class; for two classes, how far the second leads."""
        rows = self._rows(X)
        scores = self.model_.scores(rows)
        if scores.shape[1] > 2:
            return scores
        return scores[:, 0] if scores.shape[1] == 1 else scores[:, 1] - scores[:, 0]

    @available_if(lambda self: family_of(Options(loss=self.loss).loss).has_probabilities)
    def predict_proba(self, X: Any) -> np.ndarray:
        rows = self._rows(X)
        return self.model_.probabilities(rows)


class HierarchicalClassifier(_Classifier, AtOneLambda):
    """Sparse classification with pairwise interactions that obey a hierarchy, at one λ.

    `loss` is "logistic", which gives `predict_proba`, or "squared_hinge", and is a mean over rows.
    The rest is as in `HierarchicalRegressor`, but coefficients have a leading axis: one set per class,
    or for two-class logistic a single set, the log-odds of `classes_[1]`.
    """

    def __init__(
        self,
        lam: float | None = None,
        *,
        loss: str = "logistic",
        lam2: float | None = None,
        constraint: str = "strong",
        r: float | str | None = None,
        q: float | str = math.inf,
        model: str = "hierarchical",
        squares: bool = True,
        covariates: Sequence[str | int] | None = None,
        standardize: bool = True,
        fit_intercept: bool = True,
        fill_missing: bool = False,
        solver: str = "auto",
        tol: float = 1e-6,
        max_iter: int | None = None,
    ) -> None:
        self._keep(locals())


class HierarchicalClassifierCV(_Classifier, CrossValidated):
    """`HierarchicalClassifier` with λ chosen by its cross-validated loss, in stratified folds.

    See `HierarchicalRegressorCV` for the search.
    """

    def __init__(
        self,
        *,
        lams: Sequence[float] | None = None,
        n_lams: int = SearchSpec.n_lams,
        lam_min_ratio: float = SearchSpec.lam_min_ratio,
        cv: Any = 5,
        selection: str = "best",
        n_jobs: int | None = None,
        random_state: Any = 0,
        loss: str = "logistic",
        lam2: float | None = None,
        constraint: str = "strong",
        r: float | str | None = None,
        q: float | str = math.inf,
        model: str = "hierarchical",
        squares: bool = True,
        covariates: Sequence[str | int] | None = None,
        standardize: bool = True,
        fit_intercept: bool = True,
        fill_missing: bool = False,
        solver: str = "auto",
        tol: float = 1e-6,
        max_iter: int | None = None,
    ) -> None:
        self._keep(locals())

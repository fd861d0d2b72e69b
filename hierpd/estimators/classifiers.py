"""The scikit-learn classifiers."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.metaestimators import available_if

from hierpd.estimators.base import AtOneLambda, CrossValidated, Hierarchical
from hierpd.estimators.cross_validation import Search


class _Classifier(ClassifierMixin, Hierarchical):
    loss: str

    def decision_function(self, X: Any) -> np.ndarray:
        """One score per class; for two classes, how far the second leads."""
        rows = self._rows(X)
        scores = self.model_.per_class(self.model_.scores(rows))
        return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores

    @available_if(lambda self: str(self.loss).lower() == "logistic")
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
        n_lams: int = Search.n_lams,
        lam_min_ratio: float = Search.lam_min_ratio,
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

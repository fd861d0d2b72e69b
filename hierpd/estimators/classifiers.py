"""The scikit-learn classifiers."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils import check_array, column_or_1d
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets

from hierpd.estimators.common import AtOneLambda, CrossValidated, Hierarchical
from hierpd.modelling.row_inputs import require_same_order
from hierpd.options.fit_options import Options
from hierpd.problem.families import family_of


@dataclass(eq=False, repr=False, kw_only=True)
class _Classifier(ClassifierMixin, Hierarchical):
    loss: str = "logistic"
    _tasks = ("classification",)

    def _checked_target(self, y: Any) -> np.ndarray:
        y = check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=None, input_name="y")
        check_classification_targets(y)
        return y

    def decision_function(self, X: Any) -> np.ndarray:
        """One score per class; for two classes, how far the second leads."""
        rows = self._rows(X)
        scores = self.model_.scores(rows)
        if scores.shape[1] > 2:
            return scores
        return scores[:, 0] if scores.shape[1] == 1 else scores[:, 1] - scores[:, 0]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The accuracy."""
        require_same_order(X, y=y, sample_weight=sample_weight)
        return super().score(X, y, sample_weight)

    @available_if(lambda self: family_of(Options(loss=self.loss).loss).has_probabilities)
    def predict_proba(self, X: Any) -> np.ndarray:
        rows = self._rows(X)
        return self.model_.probabilities(rows)


@dataclass(eq=False, repr=False)
class HierarchicalClassifier(_Classifier, AtOneLambda):
    """Sparse classification with pairwise interactions that obey a hierarchy, at one λ.

    `loss` is "logistic", which gives `predict_proba`, or "squared_hinge", and is a mean over rows.
    The rest is as in `HierarchicalRegressor`, but coefficients have a leading axis: one set per class,
    or for two-class logistic a single set, the log-odds of `classes_[1]`.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, row_count: Any = None) -> Self:
        return self._fit(X, y, sample_weight=sample_weight, row_count=row_count)


@dataclass(eq=False, repr=False)
class HierarchicalClassifierCV(_Classifier, CrossValidated):
    """`HierarchicalClassifier` with λ chosen by its cross-validated loss, in stratified folds.

    See `HierarchicalRegressorCV` for the search.
    """

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, row_count: Any = None
    ) -> Self:
        """Rows that share a value in `groups` are held out together."""
        return self._fit(X, y, groups, sample_weight=sample_weight, row_count=row_count)

"""The scikit-learn estimators of Cox's model."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.utils import Tags

from hierpd.estimators.common import AtOneLambda, CrossValidated, Hierarchical
from hierpd.modelling.row_inputs import require_same_order


class _Cox(Hierarchical):
    _tasks = ("survival",)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def decision_function(self, X: Any) -> np.ndarray:
        """The log of the relative hazard that `predict` gives."""
        rows = self._rows(X)
        return self.model_.scores(rows)[:, 0]

    def predict_survival(self, X: Any, times: Any, strata: Any = None) -> np.ndarray:
        """Each row's chance of no event up to each of `times`: (rows, times)."""
        rows = self._rows(X)
        require_same_order(X, strata=strata)
        return self.model_.survival(rows, times, strata=strata)

    def score(self, X: Any, y: Any, sample_weight: Any = None, strata: Any = None) -> float:
        """Harrell's concordance, within strata."""
        return self._score(X, y, sample_weight=sample_weight, strata=strata)


@dataclass(eq=False, repr=False)
class HierarchicalCox(_Cox, AtOneLambda):
    """Sparse proportional hazards with pairwise interactions that obey a hierarchy, at one λ.

    y has two columns, the time and whether it ended in the event, or is scikit-survival's structured array.
    `predict` gives the relative hazard, and the exponential of a coefficient is a hazard ratio. The model has
    no intercept: `intercept_` only undoes the centring of the features. The rest is as in
    `HierarchicalRegressor`.
    """

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, strata: Any = None, row_count: Any = None
    ) -> Self:
        """Each value of `strata` has a baseline hazard of its own."""
        return self._fit(X, y, sample_weight=sample_weight, strata=strata, row_count=row_count)


@dataclass(eq=False, repr=False)
class HierarchicalCoxCV(_Cox, CrossValidated):
    """`HierarchicalCox` with λ chosen by cross-validated partial likelihood, in folds that share the events.

    See `HierarchicalRegressorCV` for the search.
    """

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        groups: Any = None,
        strata: Any = None,
        row_count: Any = None,
    ) -> Self:
        """Rows that share a value in `groups` are held out together."""
        return self._fit(X, y, groups, sample_weight=sample_weight, strata=strata, row_count=row_count)

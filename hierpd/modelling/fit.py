"""What a solver returns: a sparse model, its certificate and its trace."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hierpd.errors import InputError
from hierpd.modelling.arrays import as_covariates, as_matrix
from hierpd.problem.families.logistic import _softmax as softmax
from hierpd.problem.problem import design_of
from hierpd.solvers.solution import Solution


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(Solution):
    """The score is intercept + xᵀv + xᵀΘx, plus the covariates' part.

    Regression and two-class logistic fits have one coefficient set. Otherwise there is one for each class,
    and `v`, `theta` and `intercept` have a leading axis of K.
    """

    n_features: int
    classes: np.ndarray | None
    loss: str
    lam: float
    lam2: float
    converged: bool
    mode: str

    @property
    def v(self) -> np.ndarray:
        return self._per_class(self.terms.dense_v(len(self.intercepts), self.n_features))

    @property
    def theta(self) -> np.ndarray:
        """Θ as a dense array, built on request."""
        return self._per_class(self.terms.dense_theta(len(self.intercepts), self.n_features))

    @property
    def intercept(self) -> Any:
        return float(self.intercepts[0]) if len(self.intercepts) == 1 else self.intercepts

    def decision_function(self, X: Any, covariates: Any = None) -> np.ndarray:
        """The scores: (rows,) with one coefficient set, else (rows, K)."""
        return self._per_class(self._scores(X, covariates)).T

    def predict(self, X: Any, covariates: Any = None) -> np.ndarray:
        scores = self._scores(X, covariates)
        if self.classes is None:
            return scores[0]
        return self.classes[self._class_scores(scores).argmax(axis=0)]

    def predict_proba(self, X: Any, covariates: Any = None) -> np.ndarray:
        """Class probabilities, (rows, K), in the order of `classes`."""
        if self.loss != "logistic":
            raise InputError(f"The loss {self.loss!r} gives no probabilities. Fit with the loss 'logistic'.")
        return softmax(self._class_scores(self._scores(X, covariates))).T

    def _scores(self, X: Any, covariates: Any) -> np.ndarray:
        X = as_matrix("X", X)
        if X.shape[1] != self.n_features:
            raise InputError(f"X has {X.shape[1]} features, and the model was fitted on {self.n_features}.")
        columns, expected = as_covariates(covariates, X.shape[0]), self.covariate_coef.shape[1]
        if columns.shape[1] != expected:
            raise InputError(f"The model was fitted with {expected} covariates, and got {columns.shape[1]}.")
        scores = design_of(X).scores(self.terms, len(self.intercepts))
        return scores + self.intercepts[:, None] + self.covariate_coef @ columns.T

    @staticmethod
    def _class_scores(scores: np.ndarray) -> np.ndarray:
        return np.vstack([np.zeros_like(scores), scores]) if len(scores) == 1 else scores

    @staticmethod
    def _per_class(array: np.ndarray) -> np.ndarray:
        return array[0] if len(array) == 1 else array

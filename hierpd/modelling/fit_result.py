"""What the functions return: a sparse model, its certificate and its trace."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from hierpd.errors import ConvergenceWarning, InputError
from hierpd.modelling.arrays import as_matrix
from hierpd.modelling.predictor import Predictor
from hierpd.modelling.row_inputs import as_covariates
from hierpd.options.fit_options import Options
from hierpd.problem.terms import Terms
from hierpd.solvers.solution import Solution


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(Solution, Predictor):
    """The score is intercept + xᵀv + xᵀΘx, plus the covariates' part.

    Most fits have one coefficient set. A hinge fit, or a logistic one of three classes or more, has one for
    each class, and then `v`, `theta` and `intercept` have a leading axis of K. Curves have no `v` or `theta`.
    """

    n_features: int
    lam: float
    lam2: float
    converged: bool
    mode: str
    gamma: float = 1.0
    """Under 1 the coefficients are a blend with an unpenalised refit. The gap is the penalised fit's."""

    @property
    def feature_terms(self) -> Terms:
        """`terms`, where a whole curve or surface is one term of its features."""
        return self.terms if self.bases is None else self.bases.by_feature(self.terms)

    @property
    def _polynomial_terms(self) -> Terms:
        if self.bases is not None:
            raise AttributeError("Curves have no v or theta. Use predict, or read terms, which are in bases.")
        return self.terms

    @property
    def v(self) -> np.ndarray:
        return _squeezed(self._polynomial_terms.dense_v(len(self.intercepts), self.n_features))

    @property
    def theta(self) -> np.ndarray:
        """Θ as a dense array, built on request."""
        return _squeezed(self._polynomial_terms.dense_theta(len(self.intercepts), self.n_features))

    @property
    def intercept(self) -> Any:
        return float(self.intercepts[0]) if len(self.intercepts) == 1 else self.intercepts

    def decision_function(self, X: Any, covariates: Any = None) -> np.ndarray:
        """The scores: (rows,) with one coefficient set, else (rows, K)."""
        return _squeezed(self.scores(X, covariates).T).T

    def scores(self, X: Any, covariates: Any = None) -> np.ndarray:
        X = as_matrix("X", X, may_have_gaps=self.bases is not None)
        if X.shape[1] != self.n_features:
            raise InputError(f"X has {X.shape[1]} features, and the model was fitted on {self.n_features}.")
        columns, expected = as_covariates(covariates, X.shape[0]), self.covariate_coef.shape[1]
        if columns.shape[1] != expected:
            raise InputError(f"The model was fitted with {expected} covariates, and got {columns.shape[1]}.")
        return super().scores(X, columns)

    def warn_if_short(self, options: Options) -> None:
        if not self.converged and not options.is_capped_on_purpose:
            message = (
                f"The solver {self.solver!r} stopped at lambda = {self.lam:.6g} after {self.iterations:,} "
                f"iterations, with a duality gap of {self.gap:.2g}, above tol = {options.tol:g}. "
                f"{self.advice}"
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=3)


def _squeezed(per_set: np.ndarray) -> np.ndarray:
    return per_set[0] if len(per_set) == 1 else per_set

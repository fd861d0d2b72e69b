"""The scikit-learn regressors."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils import check_array, column_or_1d
from sklearn.utils.validation import check_is_fitted

from hierpd.estimators.common import AtOneLambda, CrossValidated, Hierarchical
from hierpd.estimators.inputs import offset_of
from hierpd.modelling.row_inputs import require_same_order
from hierpd.options.checks import proper_fraction


@dataclass(eq=False, repr=False, kw_only=True)
class _Regressor(RegressorMixin, Hierarchical):
    loss: str = "squared"
    _tasks = ("regression", "counts")

    def _checked_target(self, y: Any) -> np.ndarray:
        return check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=float, input_name="y")

    def predict(self, X: Any, exposure: Any = None) -> np.ndarray:
        """With the Poisson loss: the expected count at `exposure`, or without one the rate."""
        rows = self._rows(X)
        require_same_order(X, exposure=exposure)
        return self.model_.predict(rows, offset=offset_of(exposure, rows.shape[0]))

    def score(self, X: Any, y: Any, sample_weight: Any = None, exposure: Any = None) -> float:
        """R², or with the Poisson loss D², the share of the deviance that is explained."""
        check_is_fitted(self)
        if exposure is None and not self.model_.family.row_inputs:
            require_same_order(X, y=y, sample_weight=sample_weight)
            return super().score(X, y, sample_weight)
        return self._score(X, y, sample_weight=sample_weight, exposure=exposure)


@dataclass(eq=False, repr=False)
class HierarchicalRegressor(_Regressor, AtOneLambda):
    """Sparse regression with pairwise interactions that obey a hierarchy, at one λ.

    Minimises ½ Σ (y − f(z))² + lam Σᵢ max(|vᵢ|, ‖Θᵢ·‖ᵣ) + lam2 ‖Θ‖₁ on the standardised features z.

    Parameters
    ----------
    lam : None is a hundredth of the smallest λ that selects nothing.
    lam2 : None is half of `lam`.
    loss : "squared", or "poisson" for counts, whose `fit` and `predict` take an `exposure`.
    gamma : the share of the penalised fit in its blend with an unpenalised refit on its terms.
    interact_with, pairs : only pairs with these columns, or only these pairs, by name or index.
    penalty_factor : a dict from a column to its multiple of `lam`. With 0 it is always in the model.
    max_levels : how many levels of a text column get a feature of their own.
    constraint : "strong" (a pair needs both main effects) or "weak" (it needs one).
    model : "hierarchical", "curves" for smooth effects, "glinternet", "lasso" or "main-effects".
    r, q, penalty, squares, solver, tol, max_iter, max_time : as in `hierpd.solve`.
    covariates : names or indices of columns of X that are never penalised and form no products.
    standardize : scale the features, and centre those that are not mostly zero.
    fill_missing : replace NaN by the training mean, instead of refusing it. Curves give it an effect.

    Attributes
    ----------
    intercept_, coef_, interaction_coef_ : in the units of X and y. A prediction is
        ``intercept_ + x @ coef_ + x @ interaction_coef_ @ x``. Curves have none: see `effect`.
    coef_names_ : the features that those refer to. A text column gives one per level.
    terms_ : a DataFrame of the non-zero terms, strongest first.
    column_terms_ : the same with each column or pair of columns once, whatever its levels.
    lam_, gamma_, gap_, converged_ : the λ and γ used, and the certificate of the penalised fit.
    """

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, exposure: Any = None, row_count: Any = None
    ) -> Self:
        return self._fit(X, y, sample_weight=sample_weight, exposure=exposure, row_count=row_count)


@dataclass(eq=False, repr=False)
class HierarchicalRegressorCV(_Regressor, CrossValidated):
    """`HierarchicalRegressor` with λ chosen by its cross-validated loss.

    Parameters
    ----------
    lams : the values to try. None is `n_lams` values from λ_max down to `lam_min_ratio` times it,
        left as soon as the held-out error has clearly risen or stopped falling.
    cv : a number of shuffled folds, a scikit-learn splitter, or pairs of row indices.
    selection : "best", or "1se" for the largest λ within one standard error of the best.
    relax : choose `gamma` too, which leaves fewer false terms.
    keep_far_out : fit also a row whose value lies far beyond its column's tail, as a typing error does.
    n_jobs : threads, each of which solves a fold at a time.

    Attributes
    ----------
    lam_, lams_ : the chosen λ, and those tried.
    cv_results_ : a DataFrame of the held-out loss and score at each of `lams_`.
    held_out_ : a DataFrame of each row's prediction by the fold that held it out.
    terms_ : also has `frequency`, the share of folds that chose the term.
    """

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        groups: Any = None,
        exposure: Any = None,
        row_count: Any = None,
    ) -> Self:
        """Rows that share a value in `groups` are held out together."""
        return self._fit(X, y, groups, sample_weight=sample_weight, exposure=exposure, row_count=row_count)

    def predict_interval(self, X: Any, level: float = 0.9, exposure: Any = None) -> np.ndarray:
        """(rows, 2): the ends between which that share of new outcomes lies, by the held-out errors."""
        predictions = self.predict(X, exposure)
        assert self._spread
        return np.column_stack(self._spread.interval(predictions, proper_fraction("level", level)))

"""The scikit-learn regressors."""

from dataclasses import dataclass

from sklearn.base import RegressorMixin

from hierpd.estimators.common import AtOneLambda, CrossValidated, Hierarchical


class _Regressor(RegressorMixin, Hierarchical):
    _tasks = ("regression",)


@dataclass(eq=False, repr=False)
class HierarchicalRegressor(_Regressor, AtOneLambda):
    """Sparse regression with pairwise interactions that obey a hierarchy, at one λ.

    Minimises ½ Σ (y − f(z))² + lam Σᵢ max(|vᵢ|, ‖Θᵢ·‖ᵣ) + lam2 ‖Θ‖₁ on the standardised features z.

    Parameters
    ----------
    lam : None is a hundredth of the smallest λ that selects nothing.
    lam2 : None is half of `lam`.
    constraint : "strong" (a pair needs both main effects) or "weak" (it needs one).
    r, q, model, squares, solver, tol, max_iter : as in `hierpd.solve`.
    covariates : names or indices of columns of X that are never penalised and form no products.
    standardize : scale the features, and centre those that are not mostly zero.
    fill_missing : replace NaN by the training mean, instead of refusing it.

    Attributes
    ----------
    intercept_, coef_, interaction_coef_ : in the units of X and y. A prediction is
        ``intercept_ + x @ coef_ + x @ interaction_coef_ @ x``.
    coef_names_ : the features that those refer to. A text column gives one per level.
    terms_ : a DataFrame of the non-zero terms, strongest first.
    lam_, gap_, converged_ : the λ used, and the certificate.
    """


@dataclass(eq=False, repr=False)
class HierarchicalRegressorCV(_Regressor, CrossValidated):
    """`HierarchicalRegressor` with λ chosen by cross-validated squared error.

    Parameters
    ----------
    lams : the values to try. None is `n_lams` values from λ_max down to `lam_min_ratio` times it,
        left as soon as the held-out error has clearly risen or stopped falling.
    cv : a number of shuffled folds, a scikit-learn splitter, or pairs of row indices.
    selection : "best", or "1se" for the largest λ within one standard error of the best.
    n_jobs : threads, each of which solves a fold at a time.

    Attributes
    ----------
    lam_, lams_ : the chosen λ, and those tried.
    cv_results_ : a DataFrame of the held-out loss and score at each of `lams_`.
    terms_ : also has `frequency`, the share of folds that chose the term.
    """

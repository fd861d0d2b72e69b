import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import hierpd

RNG = np.random.default_rng(0)
X = RNG.normal(size=(200, 5))
Z = RNG.normal(size=200)
SCORE = 0.6 * (X[:, 0] - X[:, 1] + X[:, 0] * X[:, 1] + Z)
TARGETS = {
    "squared": (SCORE + RNG.normal(size=200), sm.families.Gaussian()),
    "logistic": (SCORE + RNG.logistic(size=200) > 0, sm.families.Binomial()),
    "poisson": (RNG.poisson(np.exp(SCORE / 2)), sm.families.Poisson()),
}


@pytest.mark.parametrize("loss", TARGETS)
def test_the_blend_lies_between_the_fit_and_statsmodels_refit(loss):
    (y, family), options = TARGETS[loss], {"loss": loss, "covariates": Z, "fit_intercept": True}
    lam = hierpd.lambda_max(X, y, **options) / 4
    penalised, blend = (hierpd.solve(X, y, lam, gamma=gamma, **options) for gamma in (1, 0.25))
    pairs = np.argwhere(np.triu(penalised.theta))
    mains = np.union1d(np.flatnonzero(penalised.v), pairs)
    columns = np.column_stack([np.ones(200), Z, X[:, mains], X[:, pairs[:, 0]] * X[:, pairs[:, 1]]])
    refitted = columns @ sm.GLM(y.astype(float), columns, family).fit().params
    assert len(pairs)
    assert_allclose(
        blend.decision_function(X, Z), 0.25 * penalised.decision_function(X, Z) + 0.75 * refitted, atol=1e-6
    )
    assert_allclose(blend.theta, blend.theta.T)
    assert (blend.gamma, blend.objective) == (0.25, penalised.objective)


@pytest.mark.parametrize("loss", ["logistic", "squared_hinge"])
def test_separable_classes_and_repeated_features_stay_finite(loss):
    repeated, y = X[:40, [0, 0, 1]], X[:40, 0] > 0
    fit = hierpd.solve(repeated, y, 0.01, loss=loss, gamma=0)
    assert np.abs(fit.v).max() < 1e3
    assert (fit.predict(repeated) == y).all()


def test_cross_validating_gamma_leaves_fewer_false_pairs():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(300, 15))
    y = X[:, :4].sum(axis=1) + X[:, 0] * X[:, 1] + rng.normal(size=300)
    plain, relaxed = (hierpd.HierarchicalRegressorCV(relax=relax).fit(X, y) for relax in (False, True))
    assert (plain.gamma_, "gamma" in plain.cv_results_) == (1, False)
    assert relaxed.gamma_ == relaxed.cv_results_.gamma[relaxed.cv_results_.loss.idxmin()] < 1
    assert "x0:x1" in set(relaxed.terms_.name)
    assert len(relaxed.terms_) < len(plain.terms_) / 2
    assert relaxed.cv_results_.loss.min() < plain.cv_results_.loss.min()
    alone = hierpd.HierarchicalRegressor(relaxed.lam_, gamma=relaxed.gamma_).fit(X, y)
    assert_allclose(alone.predict(X), relaxed.predict(X), atol=1e-3)


def test_ridge_is_not_relaxed():
    with pytest.warns(UserWarning, match="gamma has no effect"):
        fit = hierpd.solve(X, SCORE, 0.01, model="ridge", gamma=0)
    assert_allclose(fit.v, hierpd.solve(X, SCORE, 0.01, model="ridge").v)

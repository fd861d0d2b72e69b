"""The baselines against scikit-learn, on explicit columns."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import Lasso, Ridge

import hierpd
from tests.solvers.tasks import make_task


def explicit(task):
    return np.hstack(
        [task.X, (task.X[:, :, None] * task.X[:, None, :] * task.allowed).reshape(len(task.X), -1)]
    )


@pytest.mark.parametrize("n_rows", [8, 60], ids=["kernel form", "tall"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    "settings",
    [{}, {"fit_intercept": True, "squares": False}, {"feature_groups": np.array([1, 1, -1, -1, 0])}],
    ids=str,
)
def test_ridge(n_rows, form, settings):
    task = make_task(shape=(n_rows, 5), sample_weight=1.0 + np.arange(n_rows) % 3, **settings)
    fit = hierpd.solve(**replace(task, model="ridge", lam=7).arguments | {"X": form(task.X)})
    peer = Ridge(alpha=1 / 14, fit_intercept=task.fit_intercept).fit(
        explicit(task), task.y, task.sample_weight
    )
    np.testing.assert_allclose(np.r_[fit.v, fit.theta.ravel()], peer.coef_, atol=1e-9)
    assert fit.intercept == pytest.approx(peer.intercept_)
    errors = task.sample_weight @ (task.y - peer.predict(explicit(task))) ** 2
    assert fit.objective == pytest.approx(7 * errors + peer.coef_ @ peer.coef_ / 2)
    assert fit.converged


@pytest.mark.parametrize("model", ["lasso", "main-effects"])
@pytest.mark.parametrize("solver", ["auto", "pd", "fista", "admm"])
def test_lasso(model, solver):
    task = make_task(model=model, fit_intercept=True)
    fit = hierpd.solve(**replace(task, lam=0.1, lam2=0.1, reduction="mean").arguments, solver=solver)
    peer = Lasso(alpha=0.1, tol=1e-12, max_iter=100_000).fit(explicit(task), task.y)
    np.testing.assert_allclose(fit.predict(task.X), peer.predict(explicit(task)), atol=1e-6)

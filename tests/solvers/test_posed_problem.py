"""A certificate is for the problem that was posed, or else it is withheld with the reason."""

import numpy as np
import pytest

import hierpd
from tests.solvers.tasks import PENALTIES, make_task, tuned_solvers

pytestmark = pytest.mark.filterwarnings("error::hierpd.ConvergenceWarning")


def with_powers(degree):
    rng = np.random.default_rng(0)
    X, years = rng.normal(size=(120, 4)), rng.uniform(2000, 2020, 120)
    y = X[:, 0] * X[:, 1] + np.polynomial.Chebyshev.basis(degree)((years - 2010) / 10)
    powers = np.arange(1, degree + 1)
    return X, y + 0.1 * rng.normal(size=120), years[:, None] ** powers, (years[:, None] - 2010) ** powers


@pytest.mark.parametrize("degree", range(2, 8))
def test_powers_of_a_year_fit_as_their_centred_twins_or_get_no_certificate(recwarn, degree):
    X, y, raw, centred = with_powers(degree)
    right = hierpd.solve(X, y, 1.0, fit_intercept=True, covariates=centred)
    fit = hierpd.solve(X, y, 1.0, fit_intercept=True, covariates=raw)
    if fit.converged:
        # The powers themselves are rounded, so the two problems differ a little.
        assert fit.objective == pytest.approx(right.objective, rel=1e-4)
        np.testing.assert_allclose(fit.predict(X, raw), right.predict(X, centred), atol=1e-3)
    else:
        assert degree > 3
        assert (fit.status, fit.gap) == ("uncertified", 1)
        assert "nearly dependent" in str(recwarn.pop(hierpd.ConvergenceWarning).message)


def test_covariates_that_repeat_each_other_exactly_are_no_obstacle():
    task, rng = make_task(fit_intercept=True), np.random.default_rng(1)
    a, b = rng.normal(size=(2, 40))
    levels = np.eye(3)[np.arange(40) % 3]
    needed = np.column_stack([a, b, levels[:, 1:]])
    repeated = np.column_stack([a, b, a + b, 3 * a, levels, np.full(40, 0.1), np.zeros(40)])
    fits = [hierpd.solve(**task.arguments | {"covariates": columns}) for columns in (needed, repeated)]
    assert fits[1].objective == pytest.approx(fits[0].objective, rel=1e-6)


@pytest.mark.parametrize("level", [1e6, 1e11, 1e13, 1e15])
def test_a_target_far_from_zero(recwarn, level):
    task = make_task(fit_intercept=True)
    y = task.y + level
    near = hierpd.solve(**task.arguments | {"y": y - level})
    far = hierpd.solve(**task.arguments | {"y": y})
    np.testing.assert_allclose(far.theta, near.theta, atol=1e-6)
    errors = (y - level) - (far.intercept - level) - (near.predict(task.X) - near.intercept)
    excess = (errors @ errors - ((y - level - near.predict(task.X)) ** 2).sum()) / 2
    assert excess <= (far.gap + 1e-12) * (near.objective + excess) * 1.01
    assert far.converged or (level > 1e12 and "far from zero" in str(recwarn.pop().message))


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_constant_features_leave_nothing_to_select(loss):
    X, y = np.tile([0.1, 7.0, -3.3], (30, 1)), np.arange(30.0) % 3 > 0
    assert hierpd.lambda_max(X, y, fit_intercept=True, loss=loss) == 0
    for fit in hierpd.path(X, y, fit_intercept=True, loss=loss, n_lams=3):
        assert (fit.converged, len(fit.terms)) == (True, 0)


@pytest.mark.parametrize(("constraint", "r"), PENALTIES)
@pytest.mark.parametrize("scale", [1e-30, 1e-80, 1e-170])
def test_tiny_features_end_with_a_true_gap(recwarn, constraint, r, scale):
    """Products vanish beside the features, which leaves the lasso on main effects."""
    task = make_task(constraint=constraint, r=r)
    least = hierpd.solve(task.X, task.y, 10.0, model="main-effects").objective
    for solver in tuned_solvers(task):
        fit = hierpd.solve(**task.arguments | {"X": task.X * scale, "lam": 10.0 * scale}, solver=solver)
        assert fit.iterations < 600_000
        assert fit.objective * (1 - fit.gap) <= least * (1 + 1e-9)
        assert fit.converged or scale < 1e-100

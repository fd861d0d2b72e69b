"""`solve`, `path` and the fit as users meet them."""

import numpy as np
import pytest
from scipy import sparse

import hierpd
from tests.solvers.tasks import make_task

X = np.random.default_rng(0).normal(size=(30, 4))
Y = X[:, 0] + X[:, 0] * X[:, 1]


def spoiled(array, value):
    array = array.astype(type(value))
    array.flat[6] = value
    return array


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X": spoiled(X, np.nan)}, r"X holds NaN at index \[1, 2\]"),
        ({"X": sparse.csr_array(spoiled(X, np.inf))}, "X holds an infinite value"),
        ({"X": spoiled(X, 1e200)}, "Rescale"),
        ({"X": spoiled(X, 1j)}, "real numbers"),
        ({"X": [["a"]] * 30}, "real numbers"),
        ({"X": [[1, 2], [3]]}, "rectangular"),
        ({"X": X[:, 0]}, "reshape"),
        ({"X": X[:0], "y": Y[:0]}, "at least one row"),
        ({"y": spoiled(Y, -np.inf)}, "y holds an infinite value"),
        ({"y": Y[1:]}, r"30 rows, and y has shape \(29,\)"),
        ({"y": ["a", "b"] * 15}, "For classes, use the loss"),
        ({"loss": "logistic"}, "For a quantity, use the loss 'squared'"),
        ({"loss": "squared_hinge", "y": ["a"] * 30}, "only one class, 'a'"),
        ({"loss": "logistic", "y": ["a", None] * 15}, "missing labels"),
        ({"loss": "logistic", "y": Y > 0, "model": "ridge"}, "is for regression"),
        ({"lam": 0}, "lam must be a positive"),
        ({"lam": np.nan}, "lam must be a positive"),
        ({"lam2": -1}, "lam2 must be a positive"),
        ({"sample_weight": -np.ones(30)}, "must not be negative"),
        ({"covariates": np.ones(3)}, "covariates has shape"),
        ({"feature_groups": [0]}, "4 integers"),
        ({"constraint": "strnog"}, "Did you mean 'strong'"),
        ({"solvr": "pd"}, "Did you mean 'solver'"),
        ({"r": 0.5}, "r must be a number from 1 to inf"),
        ({"q": float("nan")}, "q must be a number from 1 to inf"),
        ({"q": 2, "solver": "active-set"}, "needs q = inf"),
        ({"mode": "paper", "solver": "active-set"}, "paper has no active-set"),
        ({"tol": 0}, "never stop"),
        ({"max_iter": 2.5}, "whole number"),
    ],
)
def test_bad_input_gets_one_clear_message(change, message):
    with pytest.raises(ValueError, match=message):
        hierpd.solve(**{"X": X, "y": Y, "lam": 1} | change)


def test_a_problem_too_large_for_memory_is_refused_before_allocating():
    wide = sparse.random_array((5, 400_000), density=1e-4, random_state=0)
    for options in ({"mode": "paper"}, {"model": "ridge"}):
        with pytest.raises(ValueError, match="GB of memory"):
            hierpd.solve(wide, np.arange(5), 1, **options)


@pytest.mark.parametrize("r", ["inf", "linf", "∞", ".inf", "LINF", np.inf])
def test_spellings_of_r(r):
    assert (
        hierpd.solve(X, Y, 1, r=r, constraint="Weak").objective
        == hierpd.solve(X, Y, 1, r=np.inf, constraint="weak").objective
    )


@pytest.mark.parametrize(("cap", "status"), [({"max_iter": 2}, "max_iter"), ({"max_time": 1e-9}, "max_time")])
@pytest.mark.parametrize("solver", ["auto", "pd"])
def test_a_solver_that_stops_short_says_so(cap, status, solver):
    with pytest.warns(hierpd.ConvergenceWarning, match=f"Raise {status}"):
        fit = hierpd.solve(**make_task(shape=(30, 9), share=1e-3).arguments, solver=solver, **cap)
    assert (fit.converged, fit.status) == (False, status)
    assert fit.iterations <= 2
    assert fit.gap > 1e-6


def test_the_automatic_path():
    fits = hierpd.path(X, Y, n_lams=5, lam_min_ratio=0.01)
    np.testing.assert_allclose([fit.lam for fit in fits], hierpd.lambda_max(X, Y) * np.logspace(0, -2, 5))
    assert len(fits[0].terms) == 0
    for fit in fits:
        assert fit.objective == pytest.approx(hierpd.solve(X, Y, fit.lam).objective, rel=2e-6)


@pytest.mark.parametrize("r", [1, "inf"])
def test_a_path_keeps_the_order_of_its_lams(r):
    fits = hierpd.path(X, Y, lams=[1, 5, 1, 2], lam2=[0.01, 1, 3, None], r=r)
    assert [(fit.lam, fit.lam2) for fit in fits] == [(1, 0.01), (5, 1), (1, 3), (2, 1)]
    for fit in fits:
        assert fit.objective == pytest.approx(
            hierpd.solve(X, Y, fit.lam, lam2=fit.lam2, r=r).objective, rel=2e-6
        )


@pytest.mark.parametrize(
    ("loss", "n_classes", "leading"),
    [("squared_hinge", 2, (2,)), ("squared_hinge", 3, (3,)), ("logistic", 2, ()), ("logistic", 3, (3,))],
)
def test_classes_of_any_type(loss, n_classes, leading):
    task = make_task(loss=loss, n_classes=n_classes, share=0.001)
    labels = np.array(["pear", "apple", "fig"])[task.y]
    fit = hierpd.solve(**task.arguments | {"y": list(labels)})
    assert fit.classes.tolist() == sorted(set(labels))
    assert (fit.v.shape, fit.theta.shape, np.shape(fit.intercept)) == (
        (*leading, 5),
        (*leading, 5, 5),
        leading,
    )
    assert np.mean(fit.predict(task.X) == labels) > 0.9


@pytest.mark.parametrize("n_classes", [2, 3])
def test_probabilities_give_back_the_logistic_loss(n_classes):
    task = make_task(loss="logistic", n_classes=n_classes, model="main-effects", fit_intercept=True)
    fit = hierpd.solve(**task.arguments)
    loss = -np.log(fit.predict_proba(task.X)[np.arange(40), task.y]).mean()
    assert loss + task.lam * np.abs(fit.v).sum() == pytest.approx(fit.objective)


def test_small_integers_do_not_overflow():
    counts = (30 * X).astype(np.int8)
    assert hierpd.solve(counts, Y, 50).objective == hierpd.solve(counts.astype(float), Y, 50).objective


@pytest.mark.parametrize("scale", [1e-8, 1e8])
@pytest.mark.parametrize("solver", ["auto", "pd", "fista", "admm"])
def test_scaling_the_target_and_lambda_scales_the_model(scale, solver):
    plain, scaled = (hierpd.solve(X, Y * s, 0.5 * s, solver=solver, fit_intercept=True) for s in (1, scale))
    np.testing.assert_allclose(scaled.theta / scale, plain.theta, atol=1e-8)


def test_repeated_and_constant_covariates_are_harmless():
    z = np.random.default_rng(1).normal(size=30) + 1000
    covariates = np.column_stack([z, z, np.full(30, 0.1)])
    plain = hierpd.solve(X, Y + 3 * z, 1, covariates=z, fit_intercept=True)
    repeated = hierpd.solve(X, Y + 3 * z, 1, covariates=covariates, fit_intercept=True)
    assert plain.covariate_coef[0, 0] == pytest.approx(3, abs=0.05)
    np.testing.assert_allclose(repeated.predict(X, covariates), plain.predict(X, z))


def test_predict_names_a_wrong_width():
    with pytest.raises(ValueError, match="3 features, and the model was fitted on 4"):
        hierpd.solve(X, Y, 1).predict(X[:, :3])

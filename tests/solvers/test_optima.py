"""Every tuned solver against independent answers."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import hierpd
from scripts.benchmark import cases
from scripts.benchmark.oracle import Task, objective_of_fit, optimum
from tests.solvers.tasks import COLUMNS, PENALTIES, make_task, random_task, tuned_solvers

pytestmark = pytest.mark.filterwarnings("error::hierpd.ConvergenceWarning")


def check_all_solvers(task, **overrides):
    attained = optimum(task)
    for solver in tuned_solvers(task):
        fit = hierpd.solve(**task.arguments | overrides, solver=solver)
        assert fit.gap <= 1e-6
        assert fit.objective == pytest.approx(objective_of_fit(task, fit), rel=1e-8)
        assert fit.objective * (1 - fit.gap) <= attained * (1 + 1e-9)
        if task.constraint == "strong":
            assert np.array_equal(fit.theta, np.swapaxes(fit.theta, -1, -2))
        assert not (fit.theta * ~task.allowed).any()
    return fit.objective, attained


@pytest.mark.parametrize("columns", COLUMNS)
@pytest.mark.parametrize("seed", range(12))
def test_degenerate_problems(columns, seed):
    check_all_solvers(random_task(12 * list(COLUMNS).index(columns) + seed, columns))


@pytest.mark.parametrize(("constraint", "r"), PENALTIES)
@pytest.mark.parametrize(
    ("loss", "n_classes"),
    [("squared", 0), ("squared_hinge", 2), ("squared_hinge", 4), ("logistic", 2), ("logistic", 3)],
)
def test_every_loss_with_every_penalty(constraint, r, loss, n_classes):
    task = make_task(constraint=constraint, r=r, loss=loss, n_classes=n_classes, fit_intercept=True)
    ours, theirs = check_all_solvers(task)
    assert ours == pytest.approx(theirs, rel=2e-6)


@pytest.mark.parametrize(("constraint", "r"), PENALTIES)
def test_one_feature(constraint, r):
    check_all_solvers(make_task(shape=(10, 1), constraint=constraint, r=r))


@pytest.mark.parametrize(("constraint", "r"), PENALTIES)
def test_sparse_input_with_feature_groups_and_zero_weights(constraint, r):
    settings = {"feature_groups": np.array([0, 0, -1, 7, 7]), "sample_weight": np.arange(40.0) % 3}
    task = make_task(columns="ties", constraint=constraint, r=r, fit_intercept=True, **settings)
    check_all_solvers(task, X=sparse.coo_matrix(task.X.astype(np.int8)))


@pytest.mark.parametrize("loss", ["squared_hinge", "logistic"])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_separable_classes_at_a_tiny_lambda(loss, n_classes):
    task = make_task(shape=(24, 7), loss=loss, n_classes=n_classes, share=1e-7, fit_intercept=True)
    check_all_solvers(task)
    assert np.array_equal(hierpd.solve(**task.arguments).predict(task.X), task.y)


@pytest.mark.parametrize(("constraint", "r"), PENALTIES)
def test_wide_data_is_screened_without_loss(constraint, r):
    """300 features are screened in single precision. Those that the fit uses, alone, are not."""
    task = make_task(shape=(200, 300), constraint=constraint, r=r, share=0.35)
    wide = hierpd.solve(**task.arguments, tol=1e-9)
    exact = hierpd.solve(**task.arguments | {"X": sparse.csr_array(task.X)}, tol=1e-9)
    used = np.unique(np.r_[wide.terms.first, wide.terms.second.clip(0)])
    assert wide.objective == pytest.approx(exact.objective, rel=1e-8)
    assert wide.objective == pytest.approx(optimum(replace(task, X=task.X[:, used])), rel=1e-7)


@pytest.mark.parametrize(("constraint", "r"), PENALTIES)
def test_zeros_are_exact(constraint, r):
    task = make_task(shape=(80, 10), constraint=constraint, r=r, share=0.15)
    for solver in tuned_solvers(task):
        fit = hierpd.solve(**task.arguments, solver=solver)
        assert 0 < len(fit.terms) < 40
        assert np.abs(fit.terms.value).min() > 1e-6


@pytest.mark.parametrize("solver", ["pd", "fista", "admm", "auto"])
@pytest.mark.parametrize("table", ["optima.csv", "norms.csv"])
def test_reference_optima(real_data, solver, table):
    if "HIERPD_OPTIMA" not in os.environ:
        pytest.skip("needs a table of optimal objectives: set HIERPD_OPTIMA to its path")
    rows = list(cases.reference_rows(Path(os.environ["HIERPD_OPTIMA"]).with_name(table)))
    assert rows
    for name, task, expected in rows:
        fit = hierpd.solve(**task.arguments, solver=solver)
        assert solver in ("auto", fit.solver)
        assert objective_of_fit(task, fit) == pytest.approx(expected, rel=2e-6), (name, cases.describe(task))
        assert fit.objective * (1 - fit.gap) <= expected * (1 + 1e-7)


@pytest.mark.parametrize(("constraint", "r"), PENALTIES)
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_unscaled_correlated_measurements(constraint, r, fit_intercept):
    from sklearn.datasets import load_diabetes

    X, y = load_diabetes(return_X_y=True, scaled=False)
    check_all_solvers(Task(X[:150], y[:150], 300.0, constraint=constraint, r=r, fit_intercept=fit_intercept))


@pytest.mark.parametrize(("r", "names"), [(1, "pd+active-set"), (2, "pd+admm")])
def test_a_method_that_gets_nowhere_hands_over_and_says_so(monkeypatch, r, names):
    monkeypatch.setattr(
        "hierpd.solvers.methods.pd.PrimalDual.minimise", lambda self, task, budget: task.centre
    )
    task = make_task(r=r)
    fit = hierpd.solve(**task.arguments, solver="pd")
    assert (fit.solver, fit.converged) == (names, True)
    assert fit.objective == pytest.approx(optimum(task), rel=2e-6)

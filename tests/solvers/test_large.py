"""Large and wide problems, and small ones sent down the routes that those take."""

import _thread
import threading
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

import hierpd
from hierpd.problem.designs import dense, tiles
from hierpd.problem.problem import design_of
from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.deadline import OutOfTime, deadline, interruptibly
from hierpd.solvers import strategy
from hierpd.solvers.methods import active_set
from hierpd.solvers.methods.cholesky import upper_factor
from scripts.benchmark.oracle import Task, objective_of_fit, optimum
from tests.solvers.tasks import PENALTIES, make_task

pytestmark = pytest.mark.filterwarnings("error::hierpd.ConvergenceWarning")


def crowded_task(n_rows, n_features, share, **settings):
    """Every pair matters a little, so the fit has about as many terms as rows."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, n_features))
    y = X.sum(axis=1) + ((X @ rng.normal(size=(n_features,) * 2)) * X).sum(axis=1) + rng.normal(size=n_rows)
    task = Task(X, y, 1.0, **settings)
    arguments = {name: value for name, value in task.arguments.items() if name != "lam"}
    return replace(task, lam=share * hierpd.lambda_max(**arguments))


def assert_certified(task, fit):
    assert fit.gap <= 1e-6
    assert fit.objective == pytest.approx(objective_of_fit(task, fit), rel=1e-9)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("single", "threads"), [(False, 1), (True, 1), (True, 3)])
@pytest.mark.parametrize(("n_rows", "n_features"), [(700, 90), (1700, 40)])
def test_products_with_terms_against_their_columns(monkeypatch, form, single, threads, n_rows, n_features):
    monkeypatch.setattr(tiles, "n_threads", lambda: threads)
    monkeypatch.setattr(tiles, "_WORTH_A_THREAD", 1)
    rng = np.random.default_rng(1)
    X = rng.normal(size=(n_rows, n_features)) * 10.0 ** rng.integers(-20, 20, n_features)
    output, first, second = rng.integers(3, size=300), rng.integers(9, size=300), rng.integers(-1, 40, 300)
    columns = X.T[first] * np.where(second[:, None] == MAIN, 1, X.T[second])
    norms = np.linalg.norm(columns, axis=1)
    columns, values, vectors = columns / norms[:, None], rng.normal(size=300), rng.uniform(size=(3, n_rows))
    design = design_of(form(X))
    products = design.term_columns(Terms(output, first, second, 1 / norms), 3)
    products = design.quick_columns(products) if single else products
    for found, expected in [
        (products.combine(values), ((output == np.arange(3)[:, None]) * values) @ columns),
        (products.correlate(vectors), (columns * vectors[output]).sum(axis=1)),
        (products.squared_norms(vectors), (columns**2 * vectors[output]).sum(axis=1)),
    ]:
        np.testing.assert_allclose(found, expected, atol=1e-5 if single else 1e-12)


@pytest.mark.parametrize("constraint", ["weak", "strong"])
def test_fista_takes_the_same_steps_on_any_number_of_threads(monkeypatch, constraint):
    task, fits = crowded_task(2100, 12, 0.01, constraint=constraint, fit_intercept=True), []
    least = hierpd.solve(**task.arguments, solver="active-set").objective
    monkeypatch.setattr(strategy, "_GRAM_FOR_NAMED", 0)
    monkeypatch.setattr(tiles, "_WORTH_A_THREAD", 1)
    for threads in (1, 3):
        monkeypatch.setattr(tiles, "n_threads", partial(int, threads))
        fits.append(hierpd.solve(**task.arguments, solver="fista", finish=False))
    assert_certified(task, fits[1])
    assert fits[1].objective == pytest.approx(least, rel=1e-6)
    assert fits[0].iterations == fits[1].iterations
    np.testing.assert_array_equal(fits[0].terms.value, fits[1].terms.value)


@pytest.mark.parametrize(("constraint", "r"), PENALTIES)
@pytest.mark.parametrize(("loss", "n_classes"), [("squared", 0), ("squared_hinge", 2), ("logistic", 3)])
def test_every_method_without_a_gram_matrix(monkeypatch, constraint, r, loss, n_classes):
    covariates = np.random.default_rng(5).normal(size=(40, 2))
    settings = {"loss": loss, "n_classes": n_classes, "fit_intercept": True, "covariates": covariates}
    task = make_task(constraint=constraint, r=r, share=0.2, **settings)
    least = optimum(task)
    monkeypatch.setattr(strategy, "_GRAM_FOR_NAMED", 0)
    monkeypatch.setattr("hierpd.solvers.gram.GramBuilder.build", None)
    for solver in ("pd", "fista", "admm"):
        fit = hierpd.solve(**task.arguments, solver=solver, finish=False)
        assert_certified(task, fit)
        assert fit.objective == pytest.approx(least, rel=2e-6)


@pytest.mark.parametrize("r", [1, np.inf])
def test_pivoting_in_the_shortest_calls_does_not_stall(monkeypatch, r):
    """Hundreds of terms, so LAPACK makes the factor."""
    task = crowded_task(350, 30, 0.02, r=r)
    whole = hierpd.solve(**task.arguments, solver="active-set")
    monkeypatch.setattr(active_set, "_ENTRIES_PER_CALL", 0)
    monkeypatch.setattr(dense, "_PRODUCTS_PER_CALL", 10**7)
    in_pieces = hierpd.solve(**task.arguments, solver="active-set")
    assert len(whole.terms.folded()) > 250
    assert_certified(task, in_pieces)
    assert in_pieces.objective == pytest.approx(whole.objective, rel=1e-6)


@pytest.mark.parametrize("r", [1, np.inf])
def test_auto_leaves_the_gram_matrix_for_thousands_of_terms_on_any_number_of_threads(r):
    task, objectives = crowded_task(4000, 85, 0.004, r=r, fit_intercept=True), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            fit = hierpd.solve(**task.arguments)
        assert fit.solver == "active-set+fista"
        assert len(fit.terms.folded()) > 3200
        assert_certified(task, fit)
        objectives.append(fit.objective)
    assert objectives[0] == pytest.approx(objectives[1], rel=1e-6)


def test_a_large_array_of_indicators_is_solved_as_a_sparse_one():
    rng = np.random.default_rng(2)
    codes = rng.integers(40, size=(4500, 3))
    X, y = np.eye(40)[codes].reshape(4500, -1), codes[:, 0] * codes[:, 1] / 400 + rng.normal(size=4500)
    assert sparse.issparse(design_of(X).matrix)
    task = Task(X, y, 3.0, fit_intercept=True, feature_groups=np.arange(120) // 40)
    fit = hierpd.solve(**task.arguments)
    assert len(fit.terms.folded()) > 300
    assert_certified(task, fit)


@pytest.mark.parametrize("seed", range(12))
def test_fista_alone_settles_the_rows_that_enter_together(monkeypatch, seed):
    """Just under λ_max, strong q = 2 has tiny rows, of which none would leave zero alone."""
    monkeypatch.setattr(strategy, "_GRAM_FOR_NAMED", 0)
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(30, 40))
    y = 3 * X[:, 1] * X[:, 2] + rng.normal(size=30)
    settings = {"q": 2, "penalty_factor": rng.choice([0.5, 1, 3], 40)}
    lam = rng.choice([0.999, 0.9, 0.3]) * hierpd.lambda_max(X, y, **settings)
    alone = hierpd.solve(X, y, lam, solver="fista", finish=False, tol=1e-10, **settings)
    monkeypatch.undo()
    by_admm = hierpd.solve(X, y, lam, solver="admm", tol=1e-10, **settings)
    assert alone.objective == pytest.approx(by_admm.objective, rel=2e-10)


def test_a_path_that_extrapolates_gives_the_cold_fits():
    task = make_task(shape=(300, 14), loss="logistic", n_classes=4, share=0.01, fit_intercept=True)
    arguments = {name: value for name, value in task.arguments.items() if name != "lam"}
    last = hierpd.path(**arguments, lams=task.lam * 1.3 ** np.arange(5))[0]
    assert len(last.terms.folded()) > 100
    assert_certified(task, last)
    assert last.objective == pytest.approx(hierpd.solve(**task.arguments).objective, rel=1e-6)


@pytest.mark.parametrize("checks", [0, 8])
def test_work_that_outlasts_max_time_is_given_up_and_the_gap_stays_true(monkeypatch, checks):
    task = make_task(shape=(60, 300), share=0.1)
    least, readings = hierpd.solve(**task.arguments).objective, iter([-np.inf] * checks)
    monkeypatch.setattr("hierpd.runtime.deadline.clock", lambda: next(readings, np.inf))
    with pytest.warns(hierpd.ConvergenceWarning):
        fit = hierpd.solve(**task.arguments, max_time=0.3)
    assert fit.status == "max_time"
    assert fit.objective == pytest.approx(objective_of_fit(task, fit))
    assert fit.objective * (1 - fit.gap) <= least


def test_a_call_that_cannot_be_stopped_is_left_behind():
    release = threading.Event()
    with pytest.raises(OutOfTime), deadline(-np.inf):
        interruptibly(release.wait)
    if threading.current_thread() is threading.main_thread():
        with pytest.raises(KeyboardInterrupt):
            interruptibly(lambda: (_thread.interrupt_main(), release.wait()))
    release.set()


@pytest.mark.parametrize("shape", [(600, 60), (600, 300)])
def test_lambda_max_where_all_pairs_come_from_one_symmetric_product(shape):
    """The second is screened in single precision."""
    rng = np.random.default_rng(3)
    X = rng.normal(size=shape)
    y = X[:, 7] * X[:, -2] + rng.normal(size=len(X))
    mains, pairs = np.abs(y @ X), np.abs(X.T @ (y[:, None] * X))
    by_pairs = (pairs + (mains + mains[:, None]) / 2).max() / 1.5
    assert by_pairs > mains.max()
    assert hierpd.lambda_max(X, y, constraint="strong") == pytest.approx(by_pairs, rel=1e-12)


@pytest.mark.parametrize("defect", [0.0, 1e-9])
def test_a_factorisation_that_fails_starts_again_from_the_whole_matrix(defect):
    half = np.random.default_rng(4).normal(size=(60, 20))
    matrix = half @ half.T - defect * np.eye(60)
    factor = np.triu(upper_factor(matrix.copy(), np.zeros(60)))
    np.testing.assert_allclose(factor.T @ factor, matrix, atol=1e-7)

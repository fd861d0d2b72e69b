"""Strong q = 2 with many more terms than samples."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import hierpd
from hierpd.solvers import interior_point, strategy
from hierpd.solvers.schedule import Schedule
from scripts.benchmark.oracle import objective_of_fit, optimum
from tests.solvers.tasks import make_task, random_outcome_task

pytestmark = pytest.mark.filterwarnings("error::hierpd.ConvergenceWarning")


@pytest.fixture
def at_any_size(monkeypatch):
    for name in ("_ALWAYS_GRAM", "_GRAM_FOR_NAMED", "_GRAM_FOR_AUTO", "_TERMS_PER_SAMPLE"):
        monkeypatch.setattr(strategy, name, 0)
    monkeypatch.setattr(strategy, "_ENTRIES_PER_TERM", np.inf)


@pytest.mark.usefixtures("at_any_size")
@pytest.mark.parametrize("loss", ["squared", "logistic", "poisson", "cox"])
@pytest.mark.parametrize("seed", [0, 1])
def test_against_cvxpy(loss, seed):
    task = random_outcome_task(6 * seed + 5, loss)
    task = replace(task, model="hierarchical", penalty_factor=np.array([0.5, 1, 1, 2, 1]))
    fit = hierpd.solve(**task.arguments)
    assert (task.constraint, task.r) == ("strong", 2)
    assert "interior-point" in fit.solver
    assert fit.objective == pytest.approx(objective_of_fit(task, fit), rel=1e-9)
    assert fit.objective == pytest.approx(optimum(task), rel=2e-6)


@pytest.mark.parametrize("columns", ["normal", "correlated"])
def test_wide_data_takes_few_iterations(columns):
    task = make_task(shape=(40, 150), columns=columns, r=2, share=0.2)
    fit = hierpd.solve(**task.arguments)
    assert "interior-point" in fit.solver
    assert len(fit.terms) > 1000
    assert fit.iterations < 400
    assert fit.objective == pytest.approx(objective_of_fit(task, fit), rel=1e-9)


@pytest.mark.usefixtures("at_any_size")
def test_the_barrier_leaves_no_row_that_the_optimum_lacks(monkeypatch):
    arguments = make_task(shape=(40, 150), r=2, share=0.3).arguments
    exact = hierpd.solve(**arguments, solver="fista", tol=1e-11)
    monkeypatch.setattr(Schedule, "wants_a_full_solve", lambda *_: True)
    fit = hierpd.solve(**arguments)
    assert fit.solver == "interior-point"
    assert 20 < len(set(exact.terms.first)) < 140
    clear_rows = exact.terms.first[np.abs(exact.terms.value) > 1e-5]
    assert set(clear_rows) <= set(fit.terms.first) <= set(exact.terms.first)


@pytest.mark.parametrize(("form", "unit"), [(np.asarray, 1e-50), (np.asarray, 1e25), (sparse.csr_array, 1)])
def test_neither_the_targets_unit_nor_sparse_storage_matters(form, unit):
    task = make_task(shape=(40, 150), r=2, share=0.2)
    fit = hierpd.solve(form(task.X), unit * task.y, unit * task.lam, q=2)
    assert "interior-point" in fit.solver
    assert fit.objective / unit**2 == pytest.approx(hierpd.solve(**task.arguments).objective, rel=1e-6)


def test_fista_takes_over_where_it_fails(monkeypatch):
    task = make_task(shape=(40, 150), r=2, share=0.2)
    least = hierpd.solve(**task.arguments).objective
    monkeypatch.setattr(interior_point, "_MAX_STEPS", 1)
    fit = hierpd.solve(**task.arguments)
    assert {"fista", "interior-point"} <= set(fit.solver.split("+"))
    assert fit.objective == pytest.approx(least, rel=1e-6)

"""With `finish=False` a first-order method gets no help, so whatever it reaches is its own work."""

import os
from pathlib import Path

import numpy as np
import pytest

import hierpd
from scripts.benchmark import cases
from scripts.benchmark.oracle import objective_of_fit, optimum
from tests.solvers.tasks import PENALTIES, make_task

FIRST_ORDER = ["pd", "fista", "admm"]


@pytest.mark.parametrize("solver", FIRST_ORDER)
@pytest.mark.parametrize(("constraint", "r"), PENALTIES)
def test_a_method_alone_finds_the_optimum_and_its_zeros(solver, constraint, r):
    task = make_task(shape=(80, 10), constraint=constraint, r=r, share=0.15)
    fit = hierpd.solve(**task.arguments, solver=solver, finish=False)
    exact = hierpd.solve(**task.arguments, tol=1e-10)
    assert (fit.solver, fit.status, fit.finishing_steps) == (solver, "converged", 0)
    assert fit.objective == pytest.approx(optimum(task), rel=2e-6)
    assert np.array_equal(fit.v != 0, exact.v != 0)
    assert np.array_equal(fit.theta + fit.theta.T != 0, exact.theta + exact.theta.T != 0)
    assert fit.iterations < fit.gradients == fit.trace["gradients"][-1]


@pytest.mark.parametrize("solver", FIRST_ORDER)
def test_a_tiny_term_that_the_optimum_has_is_kept(solver):
    X = np.linalg.qr(np.random.default_rng(0).normal(size=(30, 3)))[0]
    v = np.array([1, 3e-9, 0])
    fit = hierpd.solve(X, X @ (v + 1e-4 * np.sign(v)), 1e-4, lam2=1.0, solver=solver, finish=False)
    assert fit.converged
    assert np.array_equal(np.sign(fit.v.ravel()), np.sign(v))


@pytest.mark.parametrize("solver", FIRST_ORDER)
def test_reference_optima_alone(real_data, solver):
    if "HIERPD_OPTIMA" not in os.environ:
        pytest.skip("needs a table of optimal objectives: set HIERPD_OPTIMA to its path")
    rows = [row for row in cases.reference_rows(Path(os.environ["HIERPD_OPTIMA"])) if row[1].r != 2]
    assert rows
    for name, task, expected in rows:
        fit, row = hierpd.solve(**task.arguments, solver=solver, finish=False), (name, cases.describe(task))
        assert (fit.solver, fit.converged, fit.finishing_steps) == (solver, True, 0), row
        assert objective_of_fit(task, fit) == pytest.approx(expected, rel=2e-6), row
        sizes = np.abs(fit.terms.value)
        assert sizes.min() > 1e-9 * sizes.max(), row


def nudge(self, task, budget):
    """Does nothing but mark every term as selected."""
    budget.iterations += 1
    return np.where(task.centre == 0, np.copysign(1e-9, task.slope), task.centre)


def test_a_method_that_does_nothing_converges_only_with_help_and_says_so(monkeypatch):
    monkeypatch.setattr("hierpd.solvers.methods.pd.PrimalDual.minimise", nudge)
    arguments = make_task().arguments | {"solver": "pd", "max_iter": 50_000}
    helped = hierpd.solve(**arguments)
    assert helped.converged
    assert helped.finishing_steps > 0
    with pytest.warns(hierpd.ConvergenceWarning):
        alone = hierpd.solve(**arguments, finish=False)
    assert (alone.solver, alone.converged, alone.finishing_steps) == ("pd", False, 0)
    assert alone.gap > 0.5


def test_a_stall_is_not_put_down_to_rounding_unless_that_is_the_cause(monkeypatch):
    monkeypatch.setattr(
        "hierpd.solvers.methods.pd.PrimalDual.minimise", lambda self, task, budget: task.centre
    )
    with pytest.warns(hierpd.ConvergenceWarning, match="not because of rounding"):
        assert hierpd.solve(**make_task().arguments, solver="pd", finish=False).status == "stalled"


def test_newtons_finish_takes_a_dying_row_out_whole():
    """The row's entries reach zero just before it does. Dropped one by one, they left an overflow."""
    from hierpd.problem.penalties.rows.support import _lay_out
    from hierpd.solvers.methods.euclidean_newton import _trial_points

    layout = _lay_out(np.arange(4), np.ones(3), False)[-1]
    values = np.ones(4)
    trials = _trial_points(layout, values, -3 * values * [1, 1 + 1e-9, 1, 1 - 1e-9])
    for trial in trials:
        assert not trial.any() or np.linalg.norm(trial) > 0.01

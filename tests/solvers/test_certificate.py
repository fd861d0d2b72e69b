"""The gap is true wherever a solver stops, and λ_max is exact."""

from dataclasses import replace

import numpy as np
import pytest

import hierpd
from hierpd.problem.penalties.norms.max_l1 import MaxL1
from scripts.benchmark.oracle import objective_of_fit, optimum
from tests.solvers.tasks import PENALTIES, lambda_max, make_task, random_task


@pytest.mark.parametrize("seed", range(24))
def test_the_gap_bounds_the_distance_from_the_optimum(seed):
    task = random_task(seed, "normal")
    least, informative = optimum(task), 0
    for solver, mode, max_iter in [
        ("pd", "paper", 300),
        ("fista", "paper", 100),
        ("admm", "paper", 5),
        ("pd", "tuned", 3),
        ("auto", "tuned", 500),
    ]:
        fit = hierpd.solve(**task.arguments, solver=solver, mode=mode, tol=0, max_iter=max_iter)
        assert fit.objective == pytest.approx(objective_of_fit(task, fit), rel=1e-9)
        assert (fit.trace["objective"] * (1 - fit.trace["gap"]) <= least * (1 + 1e-9)).all()
        informative += (fit.trace["gap"] < 0.9).sum()
    assert informative


def test_a_gradient_that_is_not_a_number_certifies_nothing(monkeypatch):
    monkeypatch.setattr(MaxL1, "dual_norms", lambda _, question: (np.nan * question.prices, None))
    with pytest.warns(hierpd.ConvergenceWarning):
        assert hierpd.solve(np.eye(3), np.arange(3.0), 0.1, max_iter=5).gap == 1


@pytest.mark.parametrize(("constraint", "r"), PENALTIES)
@pytest.mark.parametrize(("loss", "n_classes"), [("squared", 0), ("squared_hinge", 2), ("logistic", 3)])
@pytest.mark.parametrize("lam2", [None, 0.05])
def test_the_solution_is_zero_at_lambda_max_and_not_just_under_it(constraint, r, loss, n_classes, lam2):
    task = make_task(
        3, share=1, constraint=constraint, r=r, loss=loss, n_classes=n_classes, lam2=lam2, fit_intercept=True
    )
    for solver in ("auto", "pd"):
        at_max = hierpd.solve(**task.arguments, solver=solver)
        assert len(at_max.terms) == 0
        assert len(hierpd.solve(**replace(task, lam=0.9999 * task.lam).arguments, solver=solver).terms) > 0
    assert optimum(task) == pytest.approx(at_max.objective, rel=1e-8)
    assert optimum(replace(task, lam=0.98 * task.lam)) < at_max.objective * (1 - 1e-7)


def test_lambda_max_where_no_main_effect_correlates():
    X = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    # |G₁₂| = 4 must be within λ₁ + λ₂ = 1.5λ.
    assert hierpd.lambda_max(X, X[:, 0] * X[:, 1]) == pytest.approx(4 / 1.5)


@pytest.mark.parametrize("value", [0.0, 0.1, 1e9])
def test_a_constant_target_needs_only_the_intercept(value):
    task = replace(make_task(fit_intercept=True), y=np.full(40, value))
    assert lambda_max(task) == 0
    for fit in hierpd.path(task.X, task.y, n_lams=3, fit_intercept=True):
        assert (fit.converged, len(fit.terms)) == (True, 0)
        assert fit.intercept == pytest.approx(value)


def test_rounding_is_reported_and_the_gap_stays_true():
    task = make_task(columns="far from zero", share=1e-6)
    with pytest.warns(hierpd.ConvergenceWarning, match="Rounding"):
        fit = hierpd.solve(**task.arguments, tol=1e-30)
    assert (fit.status, fit.converged) == ("stalled", False)
    assert 0 < fit.gap < 1e-6

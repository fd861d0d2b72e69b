"""What a plug-in solver is given, against CVXPY and against the built-in solvers."""

import cvxpy as cp
import numpy as np
import pytest

import hierpd
from hierpd.options.plugins import register

RNG = np.random.default_rng(0)
X = RNG.normal(size=(60, 4))
Y = X[:, 0] + 2 * X[:, 0] * X[:, 1] + RNG.normal(size=60)
V, V_MINUS, THETA = 3 * RNG.normal(size=4), RNG.normal(size=4), 3 * RNG.normal(size=(4, 4))


@pytest.fixture(autouse=True)
def _own_plugins(monkeypatch):
    monkeypatch.setattr(register, "_of_process", {})


def problem_for(**options):
    seen = []
    hierpd.register_solver("spy")(lambda problem: seen.append(problem) or iter(()))
    hierpd.solve(X, Y, 2, lam2=0.5, solver="spy", tol=0, max_iter=1, **options)
    return seen[0]


@pytest.mark.parametrize("constraint", ["weak", "strong"])
@pytest.mark.parametrize("norm", [{"r": 1}, {"r": np.inf}, {"q": 2}])
def test_the_prox_is_that_of_the_whole_penalty(constraint, norm):
    problem, step = problem_for(constraint=constraint, squares=False, **norm), 0.7
    v, theta = cp.Variable(4), cp.Variable((4, 4), symmetric=constraint == "strong")
    if "q" in norm:
        rows = cp.norm(cp.hstack([v[:, None], theta]), 2, axis=1)
    else:
        rows = cp.maximum(cp.abs(v), cp.norm(theta, norm["r"], axis=1))
    penalty = 2 * cp.sum(rows) + 0.5 * cp.sum(cp.abs(theta))
    distance = cp.sum_squares(v - V) + cp.sum_squares(theta - THETA)
    cp.Problem(cp.Minimize(distance / 2 + step * penalty), [cp.diag(theta) == 0]).solve(cp.CLARABEL)
    ours = problem.prox(V, THETA, step)
    assert np.column_stack(ours) == pytest.approx(np.column_stack([v.value, theta.value]), abs=2e-4)
    assert problem.penalty(*ours) == pytest.approx(penalty.value, rel=1e-4)


@pytest.mark.parametrize("r", [1, np.inf])
def test_the_epigraphical_projection(r):
    plus, minus, theta = cp.Variable(4), cp.Variable(4), cp.Variable((4, 4))
    distance = cp.sum_squares(plus - V) + cp.sum_squares(minus - V_MINUS) + cp.sum_squares(theta - THETA)
    cp.Problem(cp.Minimize(distance), [cp.norm(theta, r, axis=1) <= plus + minus]).solve(cp.CLARABEL)
    ours = np.column_stack(problem_for(r=r).project_epigraph(V, V_MINUS, THETA))
    assert ours == pytest.approx(np.column_stack([plus.value, minus.value, theta.value]), abs=2e-4)


def backtracking(problem):
    point, step = problem.zero(), 1.0
    while True:
        gradient, loss = problem.gradient(*point), problem.loss(*point)
        while True:
            new = problem.prox(*(x - step * g for x, g in zip(point, gradient, strict=True)), step)
            moves = [after - before for after, before in zip(new, point, strict=True)]
            bound = sum(np.vdot(g + move / (2 * step), move) for g, move in zip(gradient, moves, strict=True))
            if problem.loss(*new) <= (loss + bound) * (1 + 1e-14):
                break
            step /= 2
        point = new
        yield point


@pytest.mark.parametrize(
    ("y", "options"),
    [
        (Y + 50, {"fit_intercept": True, "covariates": X[:, 3] ** 3, "sample_weight": 1 + np.arange(60) % 3}),
        (Y, {"penalty_factor": [0, 1, 2, 1], "interact_with": [0], "r": np.inf}),
        (Y, {"model": "lasso"}),
        (Y > 0, {"loss": "squared_hinge", "fit_intercept": True}),
        (np.digitize(Y, [-1, 1]), {"loss": "logistic", "fit_intercept": True, "constraint": "weak"}),
        (np.abs(Y).round(), {"loss": "poisson", "fit_intercept": True}),
        (np.c_[np.exp(Y), np.arange(60) % 4 > 0], {"loss": "cox"}),
    ],
)
def test_one_plugin_solves_every_kind_of_problem(y, options):
    hierpd.register_solver("backtracking")(backtracking)
    lam = hierpd.lambda_max(X, y, **options) / 4
    ours, theirs = (hierpd.solve(X, y, lam, solver=name, **options) for name in ("auto", "backtracking"))
    assert (theirs.converged, theirs.solver, theirs.finishing_steps) == (True, "backtracking", 0)
    assert theirs.objective == pytest.approx(ours.objective, rel=2e-6)
    assert theirs.gradients == theirs.iterations > 1

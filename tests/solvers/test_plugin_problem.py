"""What a plug-in solver is given, against CVXPY and against the built-in solvers."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import hierpd
from hierpd.options.plugins import register

RNG = np.random.default_rng(0)
X = RNG.normal(size=(60, 4))
Y = X[:, 0] + 2 * X[:, 0] * X[:, 1] + RNG.normal(size=60)
V, V_MINUS, THETA = 3 * RNG.normal(size=4), RNG.normal(size=4), 3 * RNG.normal(size=(4, 4))


@pytest.fixture(autouse=True)
def _own_plugins(monkeypatch):
    monkeypatch.setattr(register, "_of_process", {})


def problem_for(y=Y, x=X, lam=2, **options):
    seen = []
    hierpd.register_solver("spy")(lambda problem: seen.append(problem) or iter(()))
    hierpd.solve(x, y, lam, lam2=0.5, solver="spy", tol=0, max_iter=1, **options)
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


every_kind_of_problem = pytest.mark.parametrize(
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


@every_kind_of_problem
def test_one_plugin_solves_every_kind_of_problem(y, options):
    hierpd.register_solver("backtracking")(backtracking)
    lam = hierpd.lambda_max(X, y, **options) / 4
    ours, theirs = (hierpd.solve(X, y, lam, solver=name, **options) for name in ("auto", "backtracking"))
    assert (theirs.converged, theirs.solver, theirs.finishing_steps) == (True, "backtracking", 0)
    assert theirs.objective == pytest.approx(ours.objective, rel=2e-6)
    assert theirs.gradients == theirs.iterations > 1


@every_kind_of_problem
def test_products_columns_and_batches_agree_with_the_gradient(y, options):
    problem, rng = problem_for(y, lam=0.1, **options), np.random.default_rng(1)
    point, change = ([0.1 * rng.normal(size=part.shape) for part in problem.zero()] for _ in range(2))

    def flat(pair):
        return np.concatenate([part.ravel() for part in pair])

    def moved(step):
        return [x + step * dx for x, dx in zip(point, change, strict=True)]

    slope = (problem.loss(*moved(1e-5)) - problem.loss(*moved(-1e-5))) / 2e-5
    bend = (flat(problem.gradient(*moved(1e-5))) - flat(problem.gradient(*moved(-1e-5)))) / 2e-5
    gradient, scores = flat(problem.gradient(*point)), problem.scores(*point)
    assert gradient @ flat(change) == pytest.approx(slope, rel=1e-5)
    assert flat(problem.hessian(*point)(*change)) == pytest.approx(bend, rel=1e-4, abs=1e-4)
    assert flat(problem.adjoint(problem.derivative(scores))) == pytest.approx(gradient)
    mains = np.array([problem.column(i) for i in range(4)])
    pairs = np.array([[problem.column(i, j) for j in range(4)] for i in range(4)])
    assert point[0] @ mains + np.tensordot(point[1], pairs) == pytest.approx(scores)
    if options.get("loss") == "cox":
        with pytest.raises(hierpd.InputError, match="no sum over rows"):
            problem.gradient(*point, rows=[0])
    else:
        batches = [flat(problem.gradient(*point, rows=rows)) for rows in np.split(rng.permutation(60), 3)]
        assert sum(batches) == pytest.approx(gradient)


@pytest.mark.parametrize("x", [X, sparse.csc_array(X)])
def test_the_data_are_those_of_the_products(x):
    problem = problem_for(Y + 1e9, x, fit_intercept=True)
    data = problem.data()
    assert sparse.csr_array(data.X).toarray() == pytest.approx(X)
    assert data.y - 1e9 == pytest.approx(Y, abs=1e-6)
    assert problem.scores(V, THETA) == pytest.approx(X @ V + (X @ THETA * X).sum(axis=1))
    whole = problem.gradient(V, THETA)[1]
    assert problem.gradient(V, THETA, rows=np.arange(60))[1] == pytest.approx(whole)
    for request in (lambda: problem.column(4), lambda: problem.gradient(V, THETA, [60])):
        with pytest.raises(hierpd.InputError, match="whole numbers from 0"):
            request()


def test_each_request_is_counted_at_its_price():
    @hierpd.register_solver("spender")
    def spender(problem):
        zero = problem.zero()
        while True:
            problem.adjoint(problem.scores(*zero))
            problem.hessian(*zero)(*zero)
            problem.gradient(*zero, rows=np.arange(15))
            [problem.column(0, 1) for _ in range(5)]
            problem.data()
            yield zero

    fit = hierpd.solve(X, Y, 2, solver="spender", tol=0, max_iter=10)
    assert fit.gradients == 10 * (0.5 + 0.5 + 1.5 + 15 / 60 + 5 / 20)
    each = {"design_products": 2, "adjoint_products": 1, "hessian_products": 1, "batch_gradients": 1}
    for kind, count in (each | {"column_reads": 5, "data_reads": 1}).items():
        assert list(fit.trace[kind]) == list(count * fit.trace["iteration"])


def coordinate_descent(problem):
    v, theta = problem.zero()
    scores = problem.scores(v, theta)
    while True:
        for i in range(len(v)):
            column = problem.column(i)
            size = column @ column
            free = v[i] - column @ problem.derivative(scores) / size
            new = np.sign(free) * max(abs(free) - problem.lam / size, 0)
            scores += (new - v[i]) * column
            v[i] = new
        yield v, theta


def svrg(problem):
    point, step, rng = problem.zero(), 0.3 / problem.beta, np.random.default_rng(0)
    while True:
        anchor, whole = point, problem.gradient(*point)
        for rows in np.split(rng.permutation(problem.n_rows), 4):
            now, then = problem.gradient(*point, rows), problem.gradient(*anchor, rows)
            parts = zip(point, whole, now, then, strict=True)
            point = problem.prox(*(x - step * (g + 4 * (a - b)) for x, g, a, b in parts), step)
        yield point


@pytest.mark.parametrize("solver", [coordinate_descent, svrg])
def test_coordinate_and_stochastic_methods_reach_the_optimum(solver):
    hierpd.register_solver("mine")(solver)
    options = {"model": "main-effects", "fit_intercept": True}
    ours, theirs = (hierpd.solve(X, Y + 5, 2, solver=name, **options) for name in ("auto", "mine"))
    assert theirs.converged
    assert theirs.objective == pytest.approx(ours.objective, rel=2e-6)
    assert theirs.gradients > 0

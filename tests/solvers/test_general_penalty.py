"""Any q and r, and a row norm of the user's own, against a conic solver."""

import re
from dataclasses import replace

import numpy as np
import pytest

import hierpd
from hierpd.options.fit_options import NoEffectWarning
from hierpd.options.plugins import register
from scripts.benchmark import cases
from scripts.benchmark.oracle import objective_of_fit, optimum
from tests.solvers.tasks import lambda_max, make_task, random_outcome_task

pytestmark = pytest.mark.filterwarnings("error::hierpd.ConvergenceWarning")

ORDERS = [(1, 2), (1.5, 1.5), (2, 1), (2, np.inf), (4, 1.25), (np.inf, 3)]
SOLVERS = ("auto", "pd", "fista", "admm")


class Euclidean:
    def value(self, v, row):
        return np.sqrt(v * v + row @ row)

    dual = value

    def prox(self, v, row, step):
        share = max(1 - step / self.value(v, row), 0)
        return share * v, share * row


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setattr(register, "_of_process", {})
    return lambda norm: hierpd.register_penalty("mine")(norm) and "mine"


def assert_optimal(task, fit, attained):
    assert fit.gap <= 1e-6
    assert fit.objective == pytest.approx(objective_of_fit(task, fit), rel=1e-8)
    assert fit.objective * (1 - fit.gap) <= attained * (1 + 1e-9)


@pytest.mark.parametrize(("seed", "orders"), list(enumerate(ORDERS)))
@pytest.mark.parametrize("loss", ["squared", "logistic", "poisson", "cox", "squared_hinge"])
def test_every_loss_with_general_norms(seed, orders, loss):
    settings = {"q": orders[0], "r": orders[1], "constraint": ("weak", "strong")[(seed + len(loss)) % 2]}
    if loss == "squared_hinge":
        task = make_task(seed, loss=loss, n_classes=3, **settings)
    else:
        task = replace(random_outcome_task(seed, loss), model="hierarchical", **settings)
    attained = optimum(task)
    for solver in ("auto", SOLVERS[1 + seed % 3]):
        assert_optimal(task, hierpd.solve(**task.arguments, solver=solver), attained)


@pytest.mark.parametrize(("q", "r"), ORDERS)
@pytest.mark.parametrize("constraint", ["weak", "strong"])
def test_lambda_max_is_where_the_first_term_enters(q, r, constraint):
    task = make_task(3, q=q, r=r, constraint=constraint, share=1.0)
    assert not len(hierpd.solve(**task.arguments).terms)
    assert len(hierpd.solve(**task.arguments | {"lam": 0.999 * task.lam}).terms)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("constraint", ["weak", "strong"])
def test_a_plug_in_that_restates_q_2_has_its_optimum(registered, constraint, solver):
    task = make_task(r=2, constraint=constraint, fit_intercept=True)
    arguments = task.arguments | {"r": None, "q": np.inf, "penalty": registered(Euclidean)}
    assert_optimal(task, hierpd.solve(**arguments, solver=solver), optimum(task))
    del arguments["lam"]
    assert 1 - 1e-9 <= hierpd.lambda_max(**arguments) / lambda_max(task) < 1.001  # if strong, an upper bound


@pytest.mark.parametrize("constraint", ["weak", "strong"])
def test_a_plug_in_sees_each_entry_in_its_place(registered, constraint):
    import cvxpy as cp

    weights = np.array([2.0, 0.1, 3, 1, 0.5, 0.02])

    class Weighted:
        def value(self, v, row):
            return weights @ np.abs([v, *row])

        def dual(self, v, row):
            return max(np.abs([v, *row]) / weights)

        def prox(self, v, row, step):
            whole = np.array([v, *row])
            whole -= whole.clip(-step * weights, step * weights)
            return whole[0], whole[1:]

    task = make_task(share=0.02)
    X, y, lam = task.X, task.y, task.lam
    v, theta = cp.Variable(5), cp.Variable((5, 5), symmetric=constraint == "strong")
    loss = cp.sum_squares(y - X @ v - cp.sum(cp.multiply(X @ theta, X), axis=1)) / 2
    penalty = weights[0] * cp.norm1(v) + cp.sum(cp.abs(theta) @ (weights[1:] + 0.5))
    least = cp.Problem(cp.Minimize(loss + lam * penalty)).solve(cp.CLARABEL)
    fit = hierpd.solve(X, y, lam, constraint=constraint, penalty=registered(Weighted))
    assert fit.objective == pytest.approx(least, rel=2e-6)


@pytest.mark.parametrize(
    ("methods", "said"),
    [
        ({"dual": lambda self, v, row: np.abs([v, *row]).max()}, "dual and prox are not of one norm"),
        ({"value": lambda self, v, row: v * v + row @ row}, "must be norms"),
        ({"prox": lambda self, v, row, step: row}, "must return the pair"),
        ({"prox": lambda self, v, row, step: 1 / 0}, "ZeroDivisionError"),
    ],
)
def test_a_plug_in_that_would_give_a_false_certificate_is_refused(registered, methods, said):
    task, name = make_task(), registered(type("Faulty", (Euclidean,), methods))
    with pytest.raises(hierpd.InputError, match=rf"{re.escape(__file__)}.*{said}"):
        hierpd.solve(task.X, task.y, task.lam, penalty=name)


def test_what_does_not_go_with_a_plug_in_says_so(registered):
    task = make_task()
    with pytest.raises(hierpd.InputError, match="no penalty is registered"):
        hierpd.solve(task.X, task.y, task.lam, penalty="mine")
    with pytest.raises(hierpd.InputError, match="must be a class"):
        registered(Euclidean.value)
    name = registered(Euclidean)
    with pytest.warns(NoEffectWarning, match="q has no effect"):
        hierpd.solve(task.X, task.y, task.lam, penalty=name, q=3)
    with pytest.raises(hierpd.InputError, match="use auto"):
        hierpd.solve(task.X, task.y, task.lam, penalty=name, solver="active-set")


def test_the_certificate_keeps_up_where_rows_differ_widely_in_size():
    """With q under 2 many rows are tiny. A slow bound kept ADMM going for thousands of iterations."""
    X, y = cases.synthetic(100)
    fits = hierpd.path(X, y, [1895, 1487, 1167], q=1.5, max_iter=1000)
    assert all(fit.converged for fit in fits)

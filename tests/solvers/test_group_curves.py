"""Curves and surfaces as groups, against CVXPY and against every group written out."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from hierpd.modelling.arrays import build_problem, checked
from hierpd.modelling.data import Data
from hierpd.options.fit_options import Options
from hierpd.problem.penalties.groups.group_set import GroupSet
from hierpd.problem.penalties.groups.kinds import Catalogue
from hierpd.problem.penalties.groups.scan import Scanner
from hierpd.problem.penalties.groups.variables import Variables
from hierpd.solvers.group_path import GroupPath
from scripts.benchmark.latent_oracle import CurvesTask, group_matrices, latent_optimum
from scripts.benchmark.oracle import loss_value
from tests.solvers.factor_tasks import target_for

_STRUCTURE = ("feature_groups", "interact_with", "pairs", "penalty_factor")


def basis(x, size, shares):
    functions = np.column_stack([x, np.cos(np.outer(x, np.arange(1, size)))])
    functions -= shares @ functions
    return functions / np.sqrt(shares @ functions**2) / np.arange(1, size + 1)


def curves_task(sizes=(5, 1, 4), levels=(3,), loss="squared", n_classes=2, n_rows=50, **settings):
    """With the default sizes, the features are a curve 0-4, a line 5, a curve 6-9 and a factor 10-12."""
    rng = np.random.default_rng(0)
    x, codes = rng.standard_t(4, size=(len(sizes), n_rows)), [rng.integers(0, n, n_rows) for n in levels]
    weights = settings.get("sample_weight", np.ones(n_rows))
    blocks = [basis(column, size, weights / weights.sum()) for column, size in zip(x, sizes, strict=True)]
    blocks += [np.eye(n)[own] for n, own in zip(levels, codes, strict=True)]
    signal = 2 * np.cos(2 * x[0]) * (np.cos(x[2]) + codes[0] - 1) + np.tanh(x[1])
    return CurvesTask(
        np.hstack(blocks),
        target_for(loss, signal, n_classes, rng),
        1.0,
        loss=loss,
        feature_groups=np.repeat(np.arange(len(blocks)), [*sizes, *levels]),
        orders=np.concatenate([*(1 + np.arange(size) for size in sizes), np.zeros(sum(levels), int)]),
        **{"fit_intercept": loss != "cox"} | settings,
    )


def open_path(task, X=None, **options):
    options = Options(model="curves", loss=task.loss, fit_intercept=task.fit_intercept, **options)
    data = Data(task.X if X is None else X, task.y, weights=task.sample_weight, covariates=task.covariates)
    data = checked(data, task.loss)
    structure = {name: getattr(task, name) for name in _STRUCTURE}
    problem = build_problem(data, data.family(task.loss), options, **structure)
    return GroupPath(replace(problem, structure=replace(problem.structure, orders=task.orders)), options)


def assert_solves(task, solvers=("auto",), X=None, share=0.1):
    task = replace(task, lam=share * open_path(task).lambda_max(None))
    best, loss = latent_optimum(task)
    for solver in solvers:
        path = open_path(task, X, solver=solver)
        fit = path.solve(task.lam, 0.0, None)
        assert fit.status == "converged"
        assert fit.objective == pytest.approx(best, rel=2e-6)
        assert (fit.trace["objective"] * (1 - fit.trace["gap"]) <= best * (1 + 1e-8)).all()
        scores = path.problem.design.scores(fit.terms, len(fit.intercepts)) + fit.intercepts[:, None]
        scores += fit.covariate_coef @ task.fixed_columns[:, 1:].T
        assert loss_value(task, scores) == pytest.approx(loss, abs=2e-4 * best)
    return fit


@pytest.mark.parametrize(
    ("loss", "n_classes"),
    [("logistic", 2), ("logistic", 3), ("squared_hinge", 2), ("poisson", 0), ("cox", 0)],
)
def test_every_loss(loss, n_classes):
    assert_solves(curves_task(loss=loss, n_classes=n_classes, n_rows=40), share=0.2)


def test_every_method_finds_the_surfaces():
    task = curves_task()
    terms = assert_solves(task, ["auto", "pd", "fista", "admm", "active-set"]).terms
    orders = {
        (task.orders[i], task.orders[j]) for i, j in zip(terms.first, terms.second, strict=True) if j >= 0
    }
    assert {(3, 0), (5, 4)} <= orders


@pytest.mark.parametrize(
    "settings",
    [
        {"sample_weight": np.linspace(0.1, 3, 50), "covariates": np.cos(np.arange(50.0) ** 2)[:, None]},
        {"interact_with": [2]},
        {"interact_with": [5], "pairs": [(1, 7), (0, 11)]},
        {"penalty_factor": np.repeat([0, 2, 0.5, 0], [5, 1, 4, 3]), "fit_intercept": False},
    ],
    ids="+".join,
)
def test_options(settings):
    assert_solves(curves_task(**settings))


@pytest.mark.parametrize(("loss", "n_classes"), [("squared", 0), ("logistic", 3)])
def test_level_codes_beside_dense_indicators_and_a_scan_by_tiles(loss, n_classes, monkeypatch):
    monkeypatch.setattr("hierpd.problem.penalties.groups.variables._MOST_DENSE_COLUMNS", 2)
    monkeypatch.setattr("hierpd.problem.penalties.groups.scan._VARIABLES_TO_LIST", 0)
    assert_solves(curves_task((3, 1, 2), (3, 2, 2), loss, n_classes, n_rows=40), ["fista", "active-set"])


def test_sparse_input_and_a_small_lambda():
    task = curves_task()
    assert_solves(task, X=sparse.csr_array(task.X), share=1e-3)


@pytest.mark.parametrize(
    ("sizes", "chosen"),
    [
        ((22, 1, 3, 13), {}),
        ((2,) + (1,) * 12, {"interact_with": [0, 13, 15], "pairs": [(7, 9), (8, 18)]}),
    ],
    ids=["long bases", "chosen pairs"],
)
@pytest.mark.parametrize("most_listed", [0, 200], ids=["tiles", "list"])
def test_a_scan_bounds_the_strength_of_every_group_and_of_no_other(sizes, chosen, most_listed, monkeypatch):
    monkeypatch.setattr("hierpd.problem.penalties.groups.scan._VARIABLES_TO_LIST", most_listed)
    monkeypatch.setattr("hierpd.problem.penalties.groups.number_scan._TILE_HEIGHT", 3)
    rng = np.random.default_rng(1)
    task = curves_task(sizes, (2, 3, 40), sample_weight=rng.uniform(0.1, 2, 50), **chosen)
    problem, residual = open_path(task).problem, 1 + rng.normal(size=(1, 50))
    catalogue = Catalogue(Variables(problem.design, problem.loss.weights, problem.structure), 1)
    scan = Scanner(catalogue).scan(residual, 0.0, 10_000)
    groups = GroupSet(catalogue, scan.keys)
    exact = groups.strengths(residual)[groups.group_keys.searchsorted(scan.keys)]
    written_out = [np.linalg.norm(residual @ Z) for Z, _ in group_matrices(task)]
    np.testing.assert_allclose(np.sort(exact), np.sort(written_out), rtol=1e-10)
    assert (exact <= scan.bounds * (1 + 1e-12)).all()
    np.testing.assert_allclose(scan.bounds, exact, rtol=1e-3)

    for few in (
        Scanner(catalogue).scan(residual, 0.0, 5),
        Scanner(catalogue).scan(residual, exact.mean(), 10_000),
    ):
        assert exact[~np.isin(scan.keys, few.keys)].max() <= few.floor * (1 + 1e-12)


def test_newton_takes_over_a_large_set_where_nearly_repeated_curves_stall_fista(monkeypatch):
    for limit in ("_ALWAYS_GRAM", "_GRAM_FOR_AUTO"):
        monkeypatch.setattr(f"hierpd.solvers.strategy.{limit}", 0)
    task = curves_task((5, 5, 4))
    task.X[:, 5:10] = task.X[:, :5] + 1e-4 * task.X[:, 5:10]
    path = open_path(task, tol=1e-9)
    fit = path.solve(0.01 * path.lambda_max(None), 0.0, None)
    assert (fit.status, fit.solver) == ("converged", "fista+active-set")
    assert fit.iterations < 2000

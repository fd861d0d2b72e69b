"""glinternet's model against R's optima and against CVXPY on its definition."""

import csv
import os
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import hierpd
from hierpd.problem.terms import MAIN
from scripts.benchmark import cases
from scripts.benchmark.latent_oracle import group_matrices, latent_optimum
from scripts.benchmark.oracle import Task, loss_value
from tests.solvers.factor_tasks import arguments, awkward_table, awkward_task, lambda_max, table

SOLVERS = ["auto", "pd", "fista", "admm", "active-set"]
MODEL = {"model": "glinternet", "fit_intercept": True}


def loss_of_fit(task, fit):
    """From the returned polynomial in the features as given."""
    return loss_value(task, np.atleast_2d(fit.decision_function(task.X, task.covariates).T))


def column_pairs(fit, groups):
    column = np.where(groups < 0, -1 - np.arange(len(groups)), groups)
    pairs = fit.terms.select(fit.terms.second != MAIN)
    return {frozenset(pair) for pair in zip(column[pairs.first], column[pairs.second], strict=True)}


def assert_solves(task, solvers=("auto",), **options):
    best, loss = latent_optimum(task)
    for solver in solvers:
        fit = hierpd.solve(**arguments(task), solver=solver, **options)
        assert fit.converged
        assert fit.objective == pytest.approx(best, rel=2e-6)
        assert (fit.trace["objective"] * (1 - fit.trace["gap"]) <= best * (1 + 1e-8)).all()
        assert loss_of_fit(task, fit) == pytest.approx(loss, abs=2e-4 * best)
    if fit.v.ndim == 1:
        by_formula = fit.intercept + task.X @ fit.v + ((task.X @ fit.theta) * task.X).sum(axis=1)
        by_formula += task.fixed_columns[:, 1:] @ fit.covariate_coef[0]
        np.testing.assert_allclose(fit.decision_function(task.X, task.covariates), by_formula, atol=1e-7)
    return fit


def reference_problem(name):
    if name == "diabetes":
        frame, factors = cases.public_table("diabetes.data", sep="\t"), ["SEX"]
        frame, y = frame.iloc[:, :10], frame["Y"]
    elif name == "insurance":
        frame, factors = cases.public_table("insurance.csv"), ["District", "Group", "Age"]
        frame, y = frame[factors], frame["Claims"] / frame["Holders"]
    else:
        frame, factors = cases.public_table("gbsg.csv"), ["meno", "grade", "hormon"]
        frame, y = frame.loc[:, "age":"hormon"], frame["status"]
    indicators = [pd.get_dummies(frame[factor]).to_numpy(float) for factor in factors]
    return *table(frame.drop(columns=factors).to_numpy(float), *indicators), y.to_numpy()


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_reference_optima(real_data, solver):
    file = Path(os.environ.get("HIERPD_OPTIMA", "none")).with_name("glinternet.csv")
    if not file.is_file():
        pytest.skip("needs glinternet.csv, beside the table that HIERPD_OPTIMA names")
    rows = list(csv.DictReader(file.read_text().splitlines()))
    assert rows
    for row in rows:
        X, groups, y = reference_problem(row["data"])
        task = Task(X, y, float(row["lambda"]), loss=row["loss"], feature_groups=groups, **MODEL)
        fit = hierpd.solve(**arguments(task), solver=solver)
        assert fit.objective == pytest.approx(float(row["objective"]), rel=2e-6)
        assert loss_of_fit(task, fit) == pytest.approx(float(row["loss_value"]), rel=2e-5)
        assert len(column_pairs(fit, groups)) == int(row["pairs"])


@pytest.mark.parametrize(
    ("loss", "n_classes"),
    [
        ("squared", 0),
        ("logistic", 2),
        ("logistic", 3),
        ("squared_hinge", 2),
        ("squared_hinge", 3),
        ("poisson", 0),
        ("cox", 0),
    ],
)
def test_every_loss_with_empty_cells_constant_products_and_absent_levels(loss, n_classes):
    assert_solves(awkward_task(0, loss, n_classes, share=0.15, n_rows=40), SOLVERS)


@pytest.mark.parametrize("solver", ["pd", "fista", "admm"])
def test_each_first_order_method_gets_there_alone(solver):
    assert assert_solves(awkward_task(1), [solver], finish=False).solver == solver


@pytest.mark.parametrize(
    "settings",
    [
        {"share": 1e-4},
        {"share": 1e-3, "n_rows": 12},
        {"fit_intercept": False},
        {
            "sample_weight": np.linspace(0.1, 3, 60),
            "covariates": np.cos(np.arange(120.0) ** 2).reshape(60, 2),
        },
        {"interact_with": [1]},
        {"interact_with": [6]},
        {"pairs": [(1, 0), (1, 6), (5, 10)]},
        {"interact_with": [12], "pairs": [(0, 1), (0, 12)]},
        {"penalty_factor": np.repeat([0, 0, 3, 0.5, 1, 0, 2, 1], [1, 1, 1, 1, 1, 5, 2, 1])},
    ],
    ids="+".join,
)
def test_options(settings):
    assert_solves(awkward_task(2, **settings))


@pytest.mark.parametrize(
    "free",
    [[0], [4], [5, 6, 7, 8, 9], [5], [12]],
    ids=["number", "constant", "factor", "level", "two levels"],
)
def test_a_penalty_factor_of_zero_is_the_limit_of_small_ones_without_an_intercept(free):
    is_free = np.isin(np.arange(13), free)
    task = awkward_task(2, fit_intercept=False, penalty_factor=1.0 - is_free)
    task = replace(task, y=task.y + 5)
    fit = assert_solves(task)
    nearly = hierpd.solve(**arguments(replace(task, penalty_factor=np.where(is_free, 1e-5, 1))))
    assert fit.objective == pytest.approx(nearly.objective, rel=1e-4)


def test_survival_times_that_the_features_order_exactly():
    """The Cox loss's share of the gap is then far above that of a squared loss."""
    codes = np.minimum(np.random.default_rng(0).geometric(0.4, (3, 200)) - 1, 4)
    X, groups = table(np.zeros((200, 0)), *np.eye(5)[codes])
    y = np.column_stack([(codes[0] == 0).argsort().argsort() + 1, np.ones(200)])
    fits = hierpd.path(
        X, y, n_lams=4, lam_min_ratio=1e-5, model="glinternet", loss="cox", feature_groups=groups
    )
    assert all(fit.converged for fit in fits)


def test_a_larger_fit_meets_its_dual():
    rng = np.random.default_rng(0)
    x, site = rng.normal(size=(1500, 8)), rng.integers(0, 12, 1500)
    X, groups = table(x, np.eye(12)[site])
    y = x[:, 0] * (x[:, 1] + site / 4) + rng.normal(size=1500)
    fit = hierpd.solve(X, y, 20, feature_groups=groups, **MODEL)
    task = Task(X, y, 20, feature_groups=groups, **MODEL)
    residual = y - fit.predict(X)
    # The residual is dual feasible, and its dual objective meets the fit's.
    assert max(np.linalg.norm(residual @ Z) for Z, _ in group_matrices(task)) <= 20 * (1 + 1e-4)
    assert residual @ (y - residual / 2) == pytest.approx(fit.objective, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_lambda_max_is_where_the_first_group_enters(seed):
    task = awkward_task(seed, share=1)
    residual = task.y - task.y.mean()
    assert task.lam == pytest.approx(max(np.linalg.norm(residual @ Z) for Z, _ in group_matrices(task)))
    assert not len(hierpd.solve(**arguments(task)).terms)
    assert len(hierpd.solve(**arguments(replace(task, lam=0.999 * task.lam))).terms)


def test_a_path_agrees_with_single_fits_and_sparse_input_with_dense():
    task = awkward_task(3)
    options = MODEL | {"feature_groups": task.feature_groups}
    for fit in hierpd.path(sparse.csr_array(task.X), task.y, n_lams=5, **options):
        assert hierpd.solve(task.X, task.y, fit.lam, **options).objective == pytest.approx(
            fit.objective, 2e-6
        )


def test_weights_count_as_repeated_rows():
    task, repeats = awkward_task(4), np.arange(60) % 3
    weighted = hierpd.solve(**arguments(task), sample_weight=repeats)
    repeated = replace(task, X=task.X.repeat(repeats, axis=0), y=task.y.repeat(repeats))
    assert weighted.objective == pytest.approx(hierpd.solve(**arguments(repeated)).objective, rel=2e-6)


def test_the_coding_of_a_factor_does_not_matter_and_an_absent_level_has_no_effect():
    rng = np.random.default_rng(0)
    x, site = rng.normal(size=(80, 1)), rng.integers(0, 3, 80)
    y, new_x = site + site * x[:, 0] + rng.normal(size=80), np.full((4, 1), 2.0)
    predictions = []
    for coding in (np.eye(4), np.eye(4)[:, 1:], 2 * np.eye(4) - 1):
        X, groups = table(x, coding[site])
        fit = hierpd.solve(X, y, 5, feature_groups=groups, tol=1e-12, **MODEL)
        predictions.append(fit.predict(table(new_x, coding)[0]))
    np.testing.assert_allclose(predictions[1:], [predictions[0]] * 2, atol=1e-6)
    assert predictions[0][0] < predictions[0][3] < predictions[0][2]


def test_two_factors_of_a_thousand_levels_cost_only_their_occupied_cells():
    rng = np.random.default_rng(0)
    cells = rng.integers(0, 1000, (2, 3000)).repeat(2, axis=1)
    X = sparse.hstack([sparse.eye_array(1000, format="csr")[levels] for levels in cells])
    y, groups = rng.normal(size=3000).repeat(2), np.repeat([0, 1], 1000)
    hierpd.solve(X, y, 5, feature_groups=groups, **MODEL)  # Compiling takes memory too.
    tracemalloc.start()
    fit = hierpd.solve(X, y, 5, feature_groups=groups, **MODEL)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.converged
    assert np.count_nonzero(fit.terms.folded().second != MAIN) == len(np.unique(cells, axis=1).T)
    assert peak < 4e6  # One number for each of the million cells would take 8 MB.


@pytest.mark.parametrize(
    ("second_level", "message"),
    [([0, 1, 0.5, 0], "more than two values"), ([1, 1, 0, 0], "both are on in row 0")],
)
def test_features_that_are_not_levels_are_refused(second_level, message):
    X = np.column_stack([[1, 0, 0, 0], second_level])
    with pytest.raises(ValueError, match=message):
        hierpd.solve(X, np.arange(4.0), 1, feature_groups=[0, 0], **MODEL)


def test_constant_data_give_an_empty_model():
    X, groups, y = awkward_table(np.random.default_rng(0), 20)
    for task in (Task(0 * X + 1, y, 1.0, **MODEL), Task(X, 0 * y + 3, 1.0, feature_groups=groups, **MODEL)):
        fit = hierpd.solve(**arguments(task))
        assert (lambda_max(task), len(fit.terms), fit.converged) == (0, 0, True)


def test_the_units_of_a_number_do_not_matter_until_its_digits_are_lost():
    x = np.random.default_rng(0).integers(-9, 9, (50, 2)).astype(float)
    y = x[:, 0] * x[:, 1] + np.cos(np.arange(50))
    plain = hierpd.solve(x, y, 1, **MODEL)
    for moved in (1e-80 * x, 1e20 * x, x + 1e5):
        np.testing.assert_allclose(
            hierpd.solve(moved, y, 1, **MODEL).predict(moved), plain.predict(x), atol=1e-3
        )
    with pytest.warns(hierpd.ConvergenceWarning, match="far from zero"):
        assert hierpd.solve(x + 1e10, y, 1, **MODEL).status == "uncertified"


def test_a_fit_that_stops_short_says_so_and_its_gap_is_true():
    task = awkward_task(5, share=0.01)
    with pytest.warns(hierpd.ConvergenceWarning, match="max_iter"):
        fit = hierpd.solve(**arguments(task), max_iter=7, track_limit=True)
    assert fit.iterations == 7
    assert 0 < fit.trace["excess"][-1] <= fit.gap * fit.objective

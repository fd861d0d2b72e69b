"""Counts, survival times, chosen pairs and penalty factors, against independent answers."""

import os
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import sparse

import hierpd
from scripts.benchmark import cases
from scripts.benchmark.oracle import Task, objective_of_fit, optimum
from tests.solvers.tasks import COLUMNS, PENALTIES, lambda_max, random_outcome_task, tuned_solvers
from tests.solvers.test_optima import check_all_solvers

pytestmark = pytest.mark.filterwarnings("error::hierpd.ConvergenceWarning", "error::RuntimeWarning")

UNPENALISED = {"model": "main-effects", "lam": 1e-9, "tol": 1e-10}


@pytest.mark.parametrize("loss", ["poisson", "cox", "squared", "logistic"])
@pytest.mark.parametrize("seed", range(len(COLUMNS)))
def test_random_problems(loss, seed):
    check_all_solvers(random_outcome_task(seed, loss, list(COLUMNS)[seed]))


@pytest.mark.parametrize("loss", ["poisson", "cox"])
@pytest.mark.parametrize("seed", range(10, 10 + len(PENALTIES)))
def test_the_gap_is_true_wherever_a_solver_stops(loss, seed):
    task = random_outcome_task(seed, loss)
    least = optimum(task)
    for solver in tuned_solvers(task):
        fit = hierpd.solve(**task.arguments | {"X": sparse.csr_array(task.X)}, solver=solver)
        assert fit.objective == pytest.approx(least, rel=2e-6)
        assert (fit.trace["objective"] * (1 - fit.trace["gap"]) <= least * (1 + 1e-9)).all()


@pytest.mark.parametrize("solver", ["pd", "fista", "admm", "auto"])
def test_reference_optima(real_data, solver):
    table = Path(os.environ.get("HIERPD_OPTIMA", "")).parent / "outcomes.csv"
    if not table.is_file():
        pytest.skip("needs outcomes.csv beside the table of optimal objectives that HIERPD_OPTIMA names")
    rows = list(cases.reference_rows(table))
    assert rows
    for name, task, expected in rows:
        fit = hierpd.solve(**task.arguments, solver=solver)
        assert "+" not in fit.solver
        assert fit.objective == pytest.approx(expected, rel=2e-6), (name, cases.describe(task))
        assert fit.objective * (1 - fit.gap) <= expected * (1 + 1e-7)
        if solver == "auto":
            assert objective_of_fit(task, fit) == pytest.approx(fit.objective, rel=1e-9)


def test_unpenalised_counts_against_statsmodels():
    rng = np.random.default_rng(0)
    X, offset, weights = rng.normal(size=(200, 3)), rng.normal(size=200), rng.integers(1, 4, 200)
    y = rng.poisson(np.exp(X @ [0.5, 0, -0.3] + offset))
    theirs = sm.GLM(y, sm.add_constant(X), sm.families.Poisson(), offset=offset, freq_weights=weights).fit()
    ours = hierpd.solve(
        X, y, loss="poisson", offset=offset, sample_weight=weights, fit_intercept=True, **UNPENALISED
    )
    np.testing.assert_allclose(np.r_[ours.intercept, ours.v], theirs.params, atol=1e-6)
    assert 2 * weights.sum() * ours.objective == pytest.approx(theirs.deviance)


def test_unpenalised_survival_against_statsmodels():
    rng = np.random.default_rng(0)
    X, strata, events = rng.normal(size=(200, 3)), rng.choice(["a", "b"], 200), rng.random(200) < 0.7
    times = np.ceil(5 * rng.exponential(np.exp(X @ [0.5, 0, -0.3])))
    theirs = sm.PHReg(times, X, events, strata=strata, ties="efron").fit()
    ours = hierpd.solve(X, np.column_stack([times, events]), loss="cox", strata=strata, **UNPENALISED)
    np.testing.assert_allclose(ours.v, theirs.params, atol=1e-6)
    assert -200 * ours.objective == pytest.approx(theirs.llf)


@pytest.mark.parametrize(
    "settings", [UNPENALISED, {"model": "main-effects", "lam": 1, "penalty_factor": [0] * 3}]
)
def test_unpenalised_survival_against_coxph(real_data, settings):
    table = cases.public_table("gbsg.csv")
    fit = hierpd.solve(
        table[["age", "nodes", "hormon"]], table[["rfstime", "status"]], loss="cox", **settings
    )
    np.testing.assert_allclose(fit.v, [-0.0008626367, 0.05770915, -0.3529801], atol=1e-6)
    assert fit.objective == pytest.approx(2.563921291, abs=2e-9)


def hard_tasks():
    rng = np.random.default_rng(0)
    X, rows = rng.normal(size=(30, 4)), np.arange(30)
    signal, times = X[:, 0] + X[:, 0] * X[:, 1] / 2, rng.exponential(size=30)

    def counts(y, **settings):
        return Task(X, y, 1.0, loss="poisson", **{"fit_intercept": True} | settings)

    def survival(times, events, **settings):
        return Task(X, np.column_stack([times, events]), 1.0, loss="cox", **settings)

    return {
        "one count": counts(1.0 * (rows == 3)),
        "no counts on one side": counts(3.0 * (X[:, 0] > 1)),
        "counts without an intercept": counts(rng.poisson(200 * np.exp(signal)), fit_intercept=False),
        "all times tied": survival(np.ones(30), signal > 0),
        "one event": survival(times, rows == times.argmin()),
        "strata with no events": survival(times, rows < 12, strata=rows // 6),
        "matched pairs": survival(np.ones(30), rows % 2, strata=rows // 2),
        "monotone likelihood": survival(np.exp(-X[:, 0]), np.ones(30)),
        "a covariate that the strata absorb": survival(
            times, rows % 3 > 0, strata=rows // 10, covariates=rows // 10
        ),
    }


@pytest.mark.parametrize("name", hard_tasks())
def test_hard_targets(name):
    task = hard_tasks()[name]
    check_all_solvers(replace(task, lam=1e-3 * lambda_max(task)))


@pytest.mark.parametrize(("scale", "shift"), [(1e12, 0), (1, 200), (1, -200)])
def test_huge_counts_and_offsets_move_only_the_intercept(scale, shift):
    task = replace(random_outcome_task(1, "poisson"), fit_intercept=True)
    plain = hierpd.solve(**task.arguments, tol=1e-9)
    moved = replace(task, y=scale * task.y, lam=scale * task.lam, offset=task.offsets + shift)
    fit = hierpd.solve(**moved.arguments, tol=1e-9)
    assert fit.objective == pytest.approx(scale * plain.objective, rel=1e-8)
    assert fit.intercept == pytest.approx(plain.intercept + np.log(scale) - shift, abs=1e-3)


def test_a_constant_rate_needs_only_the_intercept():
    X, exposure = np.random.default_rng(0).normal(size=(20, 3)), np.arange(1.0, 21)
    for fit in hierpd.path(
        X, 7 * exposure, loss="poisson", offset=np.log(exposure), fit_intercept=True, n_lams=3
    ):
        assert (fit.converged, len(fit.terms)) == (True, 0)
        assert fit.intercept == pytest.approx(np.log(7))


def test_survival_takes_memory_in_proportion_to_the_rows():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20_000, 4))
    y = np.column_stack([rng.exponential(np.exp(X[:, 0] * X[:, 1])).round(2), rng.random(len(X)) < 0.7])
    hierpd.solve(X[:50], y[:50], 0.01, loss="cox")  # Loading the kernels takes memory too.
    tracemalloc.start()
    hierpd.solve(X, y, 0.01, loss="cox")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * len(X)

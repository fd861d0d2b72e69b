"""The tutorial's commands and the docs' examples run as printed."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Lasso

import hierpd

DOCS = Path(__file__).parents[1] / "docs"


def blocks(page, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL))


def test_the_tutorial(cli, real_data):
    shutil.copy(real_data / "textbook" / "bikeshare.csv", "bikes.csv")  # in place of its download
    for line in blocks("tutorial.md", "sh").splitlines():
        program, arguments = line.split(" ", 1)
        if program == "hierpd":
            outcome = cli(*shlex.split(arguments))
            assert outcome.status == 0, outcome.err
        else:
            subprocess.run(f"{shlex.quote(sys.executable)} {arguments}", shell=True, check=True)
    assert pd.read_csv("predictions.csv").prediction.tolist() == pytest.approx([440, 120], rel=0.1)
    shapes = pd.read_csv("bikes/curves.csv").set_index("within")["shape"]
    assert re.findall(r"peak near (\d+)", shapes["workingday=1"]) == ["8", "17"]
    assert shapes["workingday=0"].count("peak") == 1


def test_the_python_examples():
    names = {}
    exec(blocks("python.md", "python"), names)
    assert 2 * names["fit"].theta[0, 1] == pytest.approx(2, abs=0.6)
    assert {"age", "bmi", "s5"} <= set(names["model"].terms_.name)


def test_the_example_of_curves():
    names = {}
    exec(blocks("curves.md", "python"), names)
    swings = names["shape"].groupby("day").effect.agg(np.ptp)
    assert swings.to_dict() == pytest.approx({"work": 2, "rest": 0}, abs=0.3)


def test_the_example_of_the_method():
    X = np.random.default_rng(0).normal(size=(50, 4))
    names = {"hierpd": hierpd, "X": X, "y": 3 * X[:, 0] * X[:, 1]}
    exec(blocks("method.md", "python"), names)
    assert names["fit"].converged
    assert names["fit"].theta[0, 1] > 0


@pytest.fixture(scope="module")
def from_r():
    names = {}
    exec(blocks("from-r.md", "python"), names)
    return names


def test_rs_folds_are_the_ones_held_out(from_r):
    np.testing.assert_array_equal(
        pd.factorize(from_r["validated"].held_out_.sort_index().fold)[0], np.arange(442) % 5
    )


def test_the_mapping_gives_glmnets_problem(from_r):
    """scikit-learn's lasso has glmnet's objective."""
    x, y, w = from_r["x"], from_r["y"], from_r["w"]
    sd = np.repeat(x, w.astype(int), axis=0).std(axis=0)
    expected = Lasso(2, tol=1e-10).fit(x / sd, y, sample_weight=w).coef_ / sd
    assert x[:, -1].mean() < 0.1 < expected[-1]
    np.testing.assert_allclose(from_r["slopes"], expected, rtol=1e-4, atol=1e-4)


def test_the_mapping_gives_hiernets_problem(from_r):
    Z, y, lam = from_r["Z"], from_r["y"], from_r["lam"]
    plus, minus, th = cp.Variable(10, nonneg=True), cp.Variable(10, nonneg=True), cp.Variable((10, 10))
    products = np.einsum("li,lj->lij", Z, Z).reshape(len(y), -1)
    scores = Z @ (plus - minus) + (products - products.mean(axis=0)) @ cp.vec(th, "C") / 2
    objective = cp.sum_squares(y - y.mean() - scores) / 2 + lam * (
        cp.sum(plus + minus) + cp.sum(cp.abs(th)) / 2
    )
    hierarchy = [cp.sum(cp.abs(th), axis=1) <= plus + minus, cp.diag(th) == 0]
    best = cp.Problem(cp.Minimize(objective), hierarchy).solve(cp.CLARABEL)
    assert np.abs(th.value).max() > 1
    assert from_r["fit"].objective == pytest.approx(best, rel=2e-6)
    np.testing.assert_allclose(from_r["beta"], plus.value - minus.value, atol=0.05)
    np.testing.assert_allclose(from_r["th"] + from_r["th"].T, th.value + th.value.T, atol=0.05)


def test_a_balanced_design_gives_a_pair_with_zero_main_effects():
    X = np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1]])
    fit = hierpd.solve(X, X[:, 0] * X[:, 1], 0.1, squares=False)
    assert fit.theta[0, 1] > 0.4
    np.testing.assert_allclose(fit.v, 0, atol=1e-6)

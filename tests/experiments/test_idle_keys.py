"""Keys that have no effect."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import hierpd
from hierpd.experiments.config import builtin, experiment
from hierpd.options.fit_options import NoEffectWarning
from tests.experiments.sweeps import SMALL, sweep

PAPER = {"mode": "paper", "tol": 0, "max_iter": 5}


@pytest.mark.parametrize(
    ("others", "key", "value", "has_effect"),
    [
        ({"solver": "admm"}, "rho", 50, False),
        ({"solver": "active-set"}, "finish", False, False),
        ({"solver": "pd"}, "beta", "exact", False),
        ({"model": "lasso"}, "r", np.inf, False),
        ({"model": "main-effects"}, "squares", False, False),
        ({"model": "ridge"}, "solver", "pd", False),
        (PAPER | {"solver": "pd"}, "finish", False, False),
        (PAPER | {"solver": "pd"}, "rho", 50, False),
        (PAPER | {"solver": "pd"}, "inner_iter", 1, False),
        (PAPER | {"solver": "fista"}, "tau", 1e-5, False),
        (PAPER | {"solver": "fista", "constraint": "weak"}, "inner_iter", 1, False),
        (PAPER | {"tau": 1e-5, "sigma": 1}, "beta", "exact", False),
        (PAPER, "beta", "exact", True),
        (PAPER, "tau", 1e-5, True),
        (PAPER, "sigma", 1, True),
        (PAPER | {"solver": "admm"}, "rho", 50, True),
        (PAPER | {"solver": "admm"}, "inner_iter", 1, True),
        (PAPER | {"solver": "fista"}, "inner_iter", 1, True),
    ],
)
def test_an_option_warns_exactly_when_it_changes_nothing(others, key, value, has_effect):
    X = np.random.default_rng(0).normal(size=(30, 4))
    y = 2 * X[:, 0] + X[:, 0] * X[:, 1]
    plain = hierpd.solve(X, y, 3, **others)
    with warnings.catch_warnings(record=True, action="always") as caught:
        changed = hierpd.solve(X, y, 3, **others, **{key: value})
    said = [str(warning.message) for warning in caught if warning.category is NoEffectWarning]
    assert [text.split()[0] for text in said] == ([] if has_effect else [key])
    assert (changed.objective != plain.objective) == has_effect


@pytest.mark.parametrize(
    ("keys", "idle"),
    [
        ("solver: admm, rho: 9", "rho"),
        ("model: glinternet, r: 1", "r"),
        ("model: main-effects, lambda2_ratio: 1", "lambda2_ratio"),
        ("model: ridge, relax: true", "relax"),
        ("n_lambdas: 3", "n_lambdas"),
        ("holdout: 0.5", "holdout"),
    ],
)
def test_a_run_names_its_idle_key_once(cli, keys, idle):
    Path("mine.yaml").write_text(f"{{dataset: {{features: 5, samples: 40}}, lambda: 5, repeats: 2, {keys}}}")
    outcome = cli("run", "mine.yaml")
    assert (outcome.status, outcome.err.count("has no effect")) == (0, 1)
    assert f"Warning: {idle} has no effect" in outcome.err


def test_a_sweep_solves_once_what_differs_only_in_an_idle_key(cli):
    grid = SMALL + "lambda: 5\nmode: paper\ntol: 0\nmax_iter: 3\nsweep: {inner_iter: [1, 2], solver: %s}"
    outcome = sweep(cli, grid % "[pd, admm]")
    assert outcome.json["cells"] == 3
    assert outcome.err == "inner_iter has no effect on some cells: the solver 'pd' does not read it.\n"
    assert "Warning: inner_iter has no effect" in sweep(cli, grid % "pd").err


@pytest.mark.filterwarnings("ignore:.*has no sweep")
@pytest.mark.parametrize("name", builtin.configs())
def test_no_built_in_config_sets_a_key_in_vain(name):
    configs = experiment.read_experiment(name).grid()
    for key in {key for one in configs for key in one.given_keys()}:
        assert not all(one.options().why_idle(key) for one in configs), key

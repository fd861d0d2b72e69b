"""The last release is held: its numbers, its keys and its documented imports. `cells/` is of format 1."""

import json
import shutil
from importlib import import_module
from pathlib import Path

import pytest

from tests.release.observations import OBSERVATIONS, SWEEP, observe

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "released.json").read_text())


def assert_holds(now, released, place):
    """Keys may be added. A released None stands for any value."""
    if isinstance(released, dict):
        assert released.keys() <= now.keys(), place
        for key, value in released.items():
            assert_holds(now[key], value, f"{place}/{key}")
    elif isinstance(released, list):
        assert len(now) == len(released), place
        for index, value in enumerate(released):
            assert_holds(now[index], value, f"{place}/{index}")
    elif isinstance(released, float):
        # An objective is certified to 1e-6, which leaves about 1e-3 in what follows from coefficients.
        precision = 1e-3 if "metrics" in place or "losses" in place else 2e-6
        assert now == pytest.approx(released, rel=precision, abs=1e-12), place
    elif released is not None:
        assert now == released, place


@pytest.mark.parametrize("name", OBSERVATIONS)
def test_the_released_results(name):
    assert_holds(observe(name), RELEASED[name], name)


def test_cells_of_format_1_are_reused(cli):
    shutil.copytree(HERE / "cells", "results/cells")
    Path("grid.yaml").write_text(SWEEP)
    result = cli("sweep", "grid.yaml", "--json").json
    assert (result["solved"], result["reused"]) == (0, 13)


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("hierpd", "ConvergenceWarning InputError Fit lambda_max load_sweep path solve"),
        ("hierpd", "HierarchicalClassifier HierarchicalClassifierCV"),
        ("hierpd", "HierarchicalRegressor HierarchicalRegressorCV"),
        ("hierpd", "HierarchicalCox HierarchicalCoxCV confirm register_dataset register_solver"),
        ("hierpd.estimators.saved", "load_model"),
        ("hierpd.experiments.results", "load_results"),
    ],
)
def test_documented_imports(module, names):
    assert all(callable(getattr(import_module(module), name)) for name in names.split())

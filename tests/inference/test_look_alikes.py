"""What could pass for a pair is not confirmed, and what the rows do show is said."""

import numpy as np
import pandas as pd
import pytest

import hierpd
from hierpd import HierarchicalRegressor
from hierpd.inference.confirmation import confirm_pairs
from hierpd.inference.outcome import Outcome
from hierpd.inference.pair_tests import pair_tests
from hierpd.inference.regression import ModelFit
from hierpd.inference.variables import Coding
from hierpd.options.testing import PairTesting
from scripts.benchmark import error_control, simulations


@pytest.mark.parametrize(
    "name",
    [
        "curved-pair",
        "daily-pattern",
        "site-slopes",
        "strata-slopes",
        "series0.9",
        "shuffled-series",
        "factors",
    ],
)
def test_a_few_runs_of_a_simulation(name):
    """Each of these gives a false pair in most runs of a plain regression. Chance may give one."""
    runs = pd.DataFrame([error_control.one_run(name, seed) for seed in range(4)])
    assert runs.false_finding.sum() <= 1
    assert not (runs.power < 1).any()


def test_the_papers_data_set_keeps_its_pairs():
    assert error_control.one_run("Dataset30", 0).power == 1


def test_pairs_that_the_rows_cannot_tell_apart_are_one_finding():
    rng = np.random.default_rng(0)
    X = simulations.features(rng, 400, count=4)
    X["x3"] = X.x2 + 0.02 * X.x3
    table = hierpd.confirm(HierarchicalRegressor(), X, X.x1 * (1 + X.x2) + rng.normal(size=400))
    assert not table.confirmed.any()
    joint = table[table.p_joint < 1e-6].set_index("name")
    assert joint.rivals.to_dict() == {"x1:x2": "x1:x3", "x1:x3": "x1:x2"}


@pytest.mark.parametrize(
    ("outcome", "cause"),
    [
        (lambda X, rng: np.maximum(0, X.x1 + X.x2 + rng.normal(size=800) / 2), "a floor"),
        (lambda X, rng: np.minimum(5, (4.5 + X.x1 + X.x2 + rng.normal(size=800) / 2).round()), "a ceiling"),
        (lambda X, rng: rng.poisson(np.exp(1 + (X.x1 + X.x2) / 2)), "a log scale"),
        (lambda X, rng: X.x1 + X.x2 + X.x1 * X.x2 + rng.normal(size=800), ""),
    ],
)
def test_a_pair_that_the_scale_explains_is_set_apart(outcome, cause):
    rng = np.random.default_rng(0)
    X = simulations.features(rng, 800, count=3)
    first = hierpd.confirm(HierarchicalRegressor(), X, outcome(X, rng)).iloc[0]
    assert (first["name"], first.confirmed, first.explained_by) == ("x1:x2", True, cause)
    assert (first.p_rescaled > 0.05) == bool(cause)


def notes(X, y):
    return confirm_pairs(*HierarchicalRegressor().prepare(X, y), PairTesting()).notes


def test_a_file_sorted_by_its_outcome_is_no_series_in_time():
    rng = np.random.default_rng(0)
    table = simulations.features(rng, 300, count=2).assign(arm=rng.choice(list("abc"), 300))
    table["y"] = table.x1 + rng.normal(size=300)
    for keys in (["y"], ["arm", "y"]):
        rows = table.sort_values(keys)
        assert notes(rows.drop(columns="y"), rows.y) == []


def test_an_outcome_that_only_grows_is_still_a_series_in_time():
    rng = np.random.default_rng(0)
    X = simulations.features(rng, 300, count=3).cumsum()
    assert "in the order of the file" in notes(X, rng.exponential(size=300).cumsum())[0]


def test_a_pair_that_leaves_no_row_to_show_the_noise_is_not_tested():
    """As can happen on the testing half of a split."""
    rng = np.random.default_rng(0)
    data, _ = HierarchicalRegressor().prepare(rng.normal(size=(20, 2)), rng.normal(size=20))
    outcome = Outcome.of(data, "squared", None)
    sample = outcome.sample(Coding(outcome.data, {}).variables([0, 1]))
    for rows, tested in ((4, []), (20, [(0, 1)])):
        fit = ModelFit(sample.take(np.arange(rows)), sample.main_effects().with_terms([(0, 1)]))
        assert list(pair_tests(fit, {(0, 1): 1.0}, 0.05)) == tested


def test_a_huge_effect_in_a_few_rows_is_found():
    draw = simulations.rare_level(np.random.default_rng(0), size=100.0)
    table = hierpd.confirm(draw.estimator, draw.X, draw.y)
    assert list(table.name[table.confirmed]) == ["x1:arm"]

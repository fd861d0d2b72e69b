"""A model file holds nothing of single rows."""

import io
import json
import re

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hierpd import HierarchicalCox
from hierpd.analysis.baseline_hazard import at_round_times
from hierpd.problem.families import family_of
from hierpd.problem.families.family import Target


def stored_numbers(path):
    """Every number in a file, also in its JSON and its texts."""
    numbers = []

    def collect(_, item):
        if isinstance(item, h5py.Dataset) and item.dtype.kind == "O":
            numbers.extend(map(float, re.findall(r"\d+\.\d+", str(np.array(item[()]).tolist()))))
        elif isinstance(item, h5py.Dataset):
            numbers.extend(np.abs(item[()].astype(float)).ravel())

    with h5py.File(path) as file:
        file.visititems(collect)
    return np.array(numbers)


def is_stored(values, numbers):
    return np.isclose(np.abs(values).reshape(-1, 1), numbers, rtol=1e-10, atol=0).any()


@pytest.mark.parametrize("model", ["hierarchical", "curves"])
@pytest.mark.parametrize("task", ["regression", "classification", "survival"])
def test_no_cell_of_the_table_is_stored(fit, rng, task, model):
    table = pd.DataFrame(rng.normal(size=(111, 2)), columns=["a", "b"])
    score = table.a * table.b + np.sin(2 * table.a) + rng.normal(size=111)
    outcomes = {"regression": {"y": score}, "classification": {"y": score > 0}}
    table = table.assign(**outcomes.get(task, {"y": np.exp(score), "died": rng.random(111) < 0.9}))
    flags = ["--event", "died"] * (task == "survival")
    assert fit(table, *flags, "--lambda", 0.01, "--folds", 2, model=model).status == 0
    assert not is_stored(table.select_dtypes(float).to_numpy(), stored_numbers("model.h5"))
    with h5py.File("model.h5") as file:
        shapes = []
        file.visititems(lambda _, item: shapes.extend(getattr(item, "shape", ())))
        assert 111 not in shapes
        assert all(len(curves["true_rates"]) < 111 / 4 for curves in json.loads(file["class_curves"][()]))


def test_notes_on_single_rows_are_shown_but_not_stored(fit, rng):
    cells = [*rng.normal(size=99).astype(str), "Smith"]
    outcome = fit({"a": cells, "y": rng.normal(size=100)}, "--numeric", "a", "--lambda", 1, "--json")
    assert "Smith" in outcome.err
    assert "Smith" in " ".join(outcome.json["notes"])
    with open("model.h5", "rb") as file:  # noqa: PTH123
        assert b"Smith" not in file.read()


def test_survival_from_a_file_is_the_estimators(cli, fit, rng):
    table = pd.DataFrame({"a": rng.normal(size=300), "died": rng.random(300) < 0.8})
    table["y"] = np.ceil(rng.exponential(300 * np.exp(-table.a)))
    fit(table, "--event", "died", "--lambda", 0.01, tested=False)
    times = [100, 365, 0, 17, 222.5]
    outcome = cli("predict", "model.h5", "data.csv", "--times", ",".join(map(str, times)))
    stored = pd.read_csv(io.StringIO(outcome.out)).to_numpy()[:, 1:]
    estimator = HierarchicalCox(0.01).fit(table[["a"]], table[["y", "died"]].to_numpy(float))
    exact = estimator.predict_survival(table[["a"]], times)
    assert_allclose(stored[:, :3], exact[:, :3], atol=1e-4)
    assert_allclose(stored.mean(axis=0), exact.mean(axis=0), atol=5 / 300)  # five events


@pytest.mark.parametrize("seed", range(12))
def test_each_stretch_of_the_baseline_has_several_events_and_ends_exactly(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 400)
    times = rng.exponential(size=n).round(seed % 4) * 10.0 ** rng.integers(-3, 6)
    is_event, strata = np.r_[True, rng.random(n - 1) < 0.7], rng.integers(0, 2, n)
    target = Target(np.column_stack([times, is_event]), np.ones(n), None, strata)
    exact = family_of("cox").after_fit(lambda: (np.zeros((1, n)), target))
    rounded = at_round_times(exact, target)
    for code in np.unique(rounded.step_strata):
        stratum, ends = exact.strata[[code]], rounded.step_times[rounded.step_strata == code]
        events = np.sort(times[is_event & (strata == stratum)])
        assert np.diff(np.searchsorted(events, ends * (1 + 1e-9)), prepend=0).min() >= min(5, len(events))
        ends = ends.clip(max=times.max())[: -1 if ends[-1] > times.max() else None]
        chances = (family.survival(np.zeros((1, 1)), ends, stratum) for family in (rounded, exact))
        assert_allclose(*chances, atol=1e-6)

"""`fit` with curves, its choice between models, and `predict --interval`."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hierpd import HierarchicalRegressor


def waves(rng, n):
    table = pd.DataFrame({"a": rng.uniform(-3, 3, n), "b": rng.normal(size=n)})
    return table.assign(y=2 * np.sin(2 * table.a) + table.b + rng.normal(0, 0.3, n))


def predicted(cli, rows, *flags):
    rows.to_csv("new.csv", index=False)
    return pd.read_csv(io.StringIO(cli("predict", "model.h5", "new.csv", *flags).out))


def test_fit_takes_curves_where_they_predict_better_and_says_so(cli, fit, found, rng):
    outcome = fit(waves(rng, 400), model="auto")
    assert "The model has curves" in outcome.out
    assert "No interaction is confirmed." in outcome.out
    assert list(found("curves")) == ["a"]
    assert found("curves")["a"]["shape"].count("peak") == 2

    new = waves(rng, 3000)
    rows = predicted(cli, new, "--interval", 0.9)
    assert list(rows) == ["prediction", "low", "high"]
    assert np.mean((rows.prediction - new.y) ** 2) < 0.12
    assert 0.87 < new.y.between(rows.low, rows.high).mean() < 0.93
    assert cli("report", "model.h5", "--out", "out").status == 0
    page = Path("out/report.html").read_text("utf-8")
    assert page.index("No interaction is confirmed") < page.index("<figure>") < page.index("<table>")


def test_a_straight_truth_keeps_the_hierarchical_model(fit, rng):
    a, b = rng.normal(size=(2, 200))
    result = fit({"a": a, "b": b, "y": a + a * b + rng.normal(size=200)}, "--json", model="auto").json
    assert result["model"] == "hierarchical"


@pytest.mark.parametrize(
    "flags", [("--r", 1), ("--constraint", "strong"), ("--no-squares",), ("--lambda", 1)]
)
def test_an_option_of_one_model_chooses_it(fit, rng, flags):
    outcome = fit(waves(rng, 100), *flags, "--folds", 2, "--json", tested=False, model="auto")
    assert (outcome.json["model"], outcome.err.count("no effect")) == ("hierarchical", 0)


def test_saved_curves_predict_as_the_estimator_does_also_at_gaps(cli, fit, rng):
    table = waves(rng, 150).assign(site=rng.choice(["north", "south"], 150))
    table.loc[:29, ["a", "y"]] = np.column_stack([np.full(30, np.nan), table.y[:30] + 5])
    fit(table, "--lambda", 3, "--folds", 2, tested=False, model="curves")
    X = table.drop(columns="y")
    estimator = HierarchicalRegressor(3, model="curves").fit(X, table.y)
    assert_allclose(predicted(cli, X).prediction, estimator.predict(X), atol=0.01)
    assert predicted(cli, X).prediction[:30].mean() > 4


def test_an_interval_that_cannot_be_given_is_refused(cli, fit, rng):
    table = waves(rng, 60)
    fit(table, "--lambda", 1, tested=False)
    assert "such as 0.9" in cli("predict", "model.h5", "data.csv", "--interval", 90).err
    old = Path(__file__).parents[1] / "files" / "model-v1.h5"
    assert "Run `hierpd fit` again" in cli("predict", old, "data.csv", "--interval", 0.9).err
    fit(table.assign(y=table.y > 0), "--lambda", 0.01, tested=False)
    assert "--probabilities" in cli("predict", "model.h5", "data.csv", "--interval", 0.9).err

"""The report and the figures of a saved model, and models of each format."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from hierpd.estimators.saved import load_model
from hierpd.reports.of_model import model_document

FILES = Path(__file__).parents[1] / "files"


def test_a_pair_that_is_confirmed_but_not_in_the_model_is_said_to_be(fit, figures, rng):
    a, b = rng.normal(size=(2, 200))
    outcome = fit({"a": a, "b": b, "y": a * b + rng.normal(0, 0.3, 200)}, "--lambda", 1e6)
    assert "leaves out a × b" in outcome.out
    low, _, high = figures()["interaction-a-b"]().axes[0].lines
    assert np.diff(low.get_ydata()).max() < 0 < np.diff(high.get_ydata()).min()


def test_roc_and_calibration_are_of_the_held_out_rows(fit, figures, rng):
    a, b = rng.normal(size=(2, 1000))
    y = np.where(rng.random(1000) < expit(2 * a - 1), "yes", "no")
    result = fit({"a": a, "b": b, "y": y}, "--json", tested=False).json
    drawn = figures()
    false, true = drawn["roc"]().axes[0].lines[-1].get_data()
    assert np.trapezoid(true, false) == pytest.approx(result["metrics"]["cv_auc"], abs=1e-3)
    predicted, observed = drawn["calibration"]().axes[0].containers[0].lines[0].get_data()
    assert np.mean(observed) == pytest.approx(np.mean(y == "yes"))
    assert_allclose(np.array(predicted, float), np.array(observed, float), atol=0.12)
    summary = next(table for table in model_document(Path("model.h5")).tables if table.name == "summary")
    assert {"AUC", "Brier score", "balanced accuracy"} <= set(summary.columns)
    assert summary.rows[-1]["accuracy"].mean == pytest.approx(np.mean(y == "no"))


def test_a_model_of_format_1_still_reports(cli):
    assert cli("report", FILES / "model-v1.h5", "--out", "out").status == 0
    assert "Interactions were not tested" in Path("out/report.html").read_text("utf-8")
    pairs = pd.read_csv("out/unconfirmed.csv").set_index("interaction")
    assert pairs.loc["dose × age", "for"] == "1 more; 10 more"
    assert pairs.loc["dose × age", "change in effect"] == pytest.approx(1, rel=0.05)


def test_a_model_of_format_2_keeps_all_that_was_found(cli, figures):
    """Its hazards were exp(drug · (age − 50)/10), tripled in the south. Never write it again."""
    file = FILES / "model-v2.h5"
    saved = load_model(file)
    assert saved.header.format_version == 2
    assert saved.model.gamma < 1
    (pair,) = saved.tests.confirmed
    assert pair["name"] == "age:arm"
    assert pair["low"] < 0.1 < pair["high"]
    assert saved.metrics()["cv_deviance"] < saved.metrics()["additive_cv_deviance"]

    Path("new.csv").write_text("age,arm,site\n50,control,north\n60,drug,north\n50,drug,south\n")
    predicted = pd.read_csv(io.StringIO(cli("predict", file, "new.csv", "--times", 0.3).out))
    assert_allclose(predicted["survival_0.3"], np.exp(-0.3 * np.array([1, np.e, 3])), atol=0.08)
    assert cli("report", file, "--out", "out").status == 0
    assert "ratio of hazard ratios" in pd.read_csv("out/confirmed.csv")
    assert figures(file)["interaction-age-arm"]().axes[0].get_yscale() == "log"


def test_a_classifier_of_format_2_has_the_curves_that_its_release_drew(cli, figures):
    """The expected numbers are those that 0.1.0 showed. Never write the file again."""
    file = FILES / "model-v2-classes.h5"
    curves = load_model(file).class_curves
    assert [each.auc for each in curves] == pytest.approx([0.947, 0.932, 0.786], abs=5e-4)
    assert [len(each.calibration) for each in curves] == [10] * 3
    assert len(figures(file)["interaction-dose-site"]().axes) == 3
    Path("new.csv").write_text("dose,site,age\n2.55,south,42\n")
    predicted = pd.read_csv(io.StringIO(cli("predict", file, "new.csv", "--probabilities").out))
    assert predicted.iloc[0, 1:].tolist() == pytest.approx([0.29709638, 0.17590089, 0.52700273])

"""A stored model predicts what it did when it was written. Never write these files again."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hierpd.estimators.saved import load_model

FILES = Path(__file__).parents[1] / "files"


def predict(cli, model, *options):
    Path("new.csv").write_text("dose,arm\n0.8,drug\n-0.8,drug\n2,control\n")
    return pd.read_csv(io.StringIO(cli("predict", model, "new.csv", *options).out))


def test_classes_of_format_2(cli):
    """The log-odds of a cure were 2 × dose under the drug, and else 0."""
    file = FILES / "model-v2-cures.h5"
    predicted = predict(cli, file, "--probabilities")
    assert_allclose(predicted.probability_yes, [0.8652421985, 0.1898821368, 0.4503238745], rtol=1e-9)
    saved = load_model(file)
    (curves,) = saved.class_curves
    assert curves.auc == pytest.approx(saved.metrics()["cv_auc"])
    assert np.mean([share for _, share, _ in curves.calibration]) == pytest.approx(0.5)  # 150 of 300
    assert [pair["name"] for pair in saved.tests.confirmed] == ["dose:arm"]


def test_curves_of_format_3(cli):
    """y was sin(2 × dose) under the drug, and else 0, with noise of 0.1."""
    file = FILES / "model-v3.h5"
    predicted = predict(cli, file, "--interval", 0.9)
    assert_allclose(predicted.prediction, [0.9942693460, -0.9974195675, 0.0521422380], rtol=1e-8)
    assert_allclose(predicted.loc[0, ["low", "high"]], [0.7732846952, 1.2092703618], rtol=1e-8)
    saved = load_model(file)
    assert [(pair["name"], pair["curved"]) for pair in saved.tests.confirmed] == [("dose:arm", True)]
    assert any(surface.has_band for surface in saved.surfaces)

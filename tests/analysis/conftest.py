from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def fit(cli):
    """`hierpd fit` on these columns, with the target y, into model.h5. By default it spares the curves."""

    def fit(columns, *flags, tested=True, model="hierarchical"):
        pd.DataFrame(columns).to_csv("data.csv", index=False)
        defaults = ["--model", model, *([] if tested else ["--splits", 0])]
        return cli("fit", "data.csv", "--target", "y", "--out", "model.h5", *defaults, *flags)

    return fit


@pytest.fixture
def listed():
    """The rows of one table of findings in model.h5."""
    from hierpd.analysis.findings import findings
    from hierpd.estimators.saved import load_model

    def listed(name):
        return {finding.name: finding.rows for finding in findings(load_model("model.h5"))}.get(name, [])

    return listed


@pytest.fixture
def found(listed):
    """The same by their first cell."""
    return lambda name: {next(iter(row.values())): row for row in listed(name)}


@pytest.fixture
def figures():
    """For each figure of a model, the function that draws it."""
    from hierpd.reports.of_model import model_document

    def figures(file="model.h5", **asked):
        return {picture.name: picture.draw for picture in model_document(Path(file), **asked).pictures}

    return figures

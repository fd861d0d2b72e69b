import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def fit(cli):
    """`hierpd fit` on these columns, with the target y, into model.h5."""

    def fit(columns, *flags, splits=10):
        pd.DataFrame(columns).to_csv("data.csv", index=False)
        return cli("fit", "data.csv", "--target", "y", "--out", "model.h5", "--splits", splits, *flags)

    return fit


@pytest.fixture
def found():
    """The rows of one table of findings in model.h5, by their first cell."""
    from hierpd.analysis.findings import findings
    from hierpd.estimators.saved import load_model

    def found(name):
        tables = {finding.name: finding.rows for finding in findings(load_model("model.h5"))}
        return {next(iter(row.values())): row for row in tables.get(name, [])}

    return found

"""A table of frequencies gives what its cases would give one by one."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold

from hierpd import HierarchicalClassifierCV


@pytest.fixture
def cells(rng):
    table = pd.DataFrame(itertools.product(["no", "yes"], "fm", "ABC"), columns=["y", "sex", "school"])
    return table.assign(n=np.r_[0, rng.integers(5, 40, 11)])


def cases_of(cells):
    return cells.loc[cells.index.repeat(cells.n)].drop(columns="n")


def test_the_command_counts_each_row_that_often(fit, cells):
    counted = fit(cells, "--row-count", "n", "--json", "--lambda", 0.01).json
    listed = fit(cases_of(cells), "--json", "--lambda", 0.01).json
    assert counted["rows"] == cells.n.sum()
    assert all(counted[key] == listed[key] for key in ("tests", "terms", "metrics"))


def test_frequencies_are_not_taken_as_weights(fit, cells):
    outcome = fit(cells, "--weights", "n")
    assert outcome.status == 2
    assert "Use --row-count n instead" in outcome.err
    assert "whole number" in fit(cells.assign(n=cells.n / 7), "--row-count", "n").err


def test_the_estimators_count_each_row_that_often(cells):
    X, cases = cells[["sex", "school"]], cases_of(cells)
    counted = HierarchicalClassifierCV(lams=[0.01]).fit(X, cells.y, row_count=cells.n)
    listed = HierarchicalClassifierCV(lams=[0.01]).fit(cases[X.columns], cases.y)
    assert_allclose(counted.cv_results_.loss, listed.cv_results_.loss)

    splitter = KFold(3, shuffle=True, random_state=0)
    own = HierarchicalClassifierCV(lams=[0.01], cv=splitter).fit(X, cells.y, row_count=cells.n)
    for fold, (_, rows) in enumerate(splitter.split(X)):
        assert set(own.held_out_.index[own.held_out_.fold == fold]) == set(rows) - {0}
    with pytest.raises(ValueError, match="whole numbers"):
        own.fit(X, cells.y, row_count=cells.n / 7)

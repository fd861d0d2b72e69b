"""The clinical trial of docs/outcomes.md runs as printed, and finds what was put into it."""

import shlex

import numpy as np
import pandas as pd
import pytest

from tests.test_docs import blocks


def test_the_clinical_trial(cli):
    names = {}
    exec(blocks("outcomes.md", "python"), names)
    (confirmed,) = names["tested"].query("confirmed").itertuples()
    assert {confirmed.first, confirmed.second} == {"arm", "marker"}
    assert confirmed.low < -0.5 < confirmed.high
    true_score = 0.03 * (names["trial"].age[0] - 60) + 0.4 + 0.3 * names["trial"].lab1[0] - np.array([0, 1])
    assert names["outlook"].ravel() == pytest.approx(np.exp(-730 / 600 * np.exp(true_score)), abs=0.08)

    relapse, predict, infections = (
        cli(*shlex.split(line)[1:]) for line in blocks("outcomes.md", "sh").splitlines()
    )
    assert (relapse.status, predict.status, infections.status) == (0, 0, 0)
    assert "1 interaction is confirmed" in relapse.out
    assert "No interaction is confirmed" in infections.out
    true_chances = np.exp(-730 * names["baseline"] * np.exp(names["score"]))
    assert (pd.read_csv("outlook.csv").survival_730 - true_chances).abs().mean() < 0.05

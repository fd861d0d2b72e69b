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
    true_chances = np.exp(-730 * names["baseline"] * np.exp(names["score"]))
    assert names["outlook"].ravel() == pytest.approx(true_chances[:2].to_numpy(), abs=0.08)

    relapse, predict, infections = (
        cli(*shlex.split(line)[1:]) for line in blocks("outcomes.md", "sh").splitlines()
    )
    assert (relapse.status, predict.status, infections.status) == (0, 0, 0)
    assert "1 interaction is confirmed" in relapse.out
    assert "No interaction is confirmed" in infections.out
    assert (pd.read_csv("outlook.csv").survival_730 - true_chances).abs().mean() < 0.05

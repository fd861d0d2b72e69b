import numpy as np
import pandas as pd

from hierpd import HierarchicalRegressor
from hierpd.messages.notes import Notes
from hierpd.modelling.cross_validation import SearchSpec
from hierpd.modelling.model_choice import choose_model
from hierpd.modelling.splits import make_folds


def choice_for(bend, n_rows=200):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n_rows, 3)), columns=list("abc"))
    X["kind"] = rng.choice(np.array(["p", "q", None]), n_rows)
    y = X.a + X.a * X.b + bend * (np.sin(3 * X.c) + X.kind.isna()) + 0.5 * rng.normal(size=n_rows)
    data, spec = HierarchicalRegressor(fill_missing=True).prepare(X, y)
    folds = make_folds(n_rows, 3, np.random.RandomState(0))
    return X, choose_model(data, folds, spec, SearchSpec(n_lams=10, lam_min_ratio=0.01))


def test_a_straight_truth_keeps_the_papers_model():
    assert choice_for(0)[1].spec.options.model == "hierarchical"


def test_a_bent_truth_takes_curves_and_gives_gaps_a_level():
    X, choice = choice_for(1)
    model = choice.validated.model
    assert choice.spec.has_curves
    assert "kind=(missing)" in set(model.term_table().name)
    np.testing.assert_array_equal(model.features.matrix(X, Notes()), choice.data.X)


def test_a_tall_table_tries_curves_on_a_sample_first(monkeypatch):
    monkeypatch.setattr("hierpd.modelling.model_choice._TRIAL_ROWS", 150)
    assert "on 150 of the rows" in choice_for(0, n_rows=400)[1].reason
    assert choice_for(1, n_rows=400)[1].spec.has_curves


def test_says_when_a_table_is_too_large_for_curves(monkeypatch):
    monkeypatch.setattr("hierpd.modelling.model_choice._MOST_WORK", 1000)
    assert "--model curves" in choice_for(1)[1].reason

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from hierpd.messages.notes import Notes
from hierpd.modelling.features import MAX_LEVELS, Features
from hierpd.modelling.scaling import Scaling


def scaling(X, weights=None, features=None):
    features = features or Features.of_numbers(map(str, range(X.shape[1])))
    return Scaling.learn(X, weights, features, standardize=True, intercept=True)


def test_missing_values_take_the_weighted_training_mean():
    learnt = scaling(np.array([[1.0], [np.nan], [4.0]]), np.array([2.0, 5.0, 1.0]))
    assert learnt.fill == pytest.approx([2])
    np.testing.assert_allclose(learnt.apply(np.array([[np.nan], [4.0]])), [[0], [np.sqrt(2)]], atol=1e-15)


def test_constant_and_empty_features_are_silenced():
    X = np.array([[0.1, np.nan], [0.1, np.nan], [0.1, np.nan]])
    assert not scaling(X).apply(np.array([[5.0, 5.0]])).any()


def test_features_far_from_zero_keep_their_digits():
    x = np.array([[-1.0], [0.0], [1.0]])
    np.testing.assert_allclose(scaling(x + 1e15).apply(x + 1e15), x / x.std(), rtol=1e-12)


def test_sparse_and_dense_agree_and_zeros_stay():
    rng = np.random.default_rng(0)
    X = rng.normal(3, 1, (60, 3)) * (rng.random((60, 3)) < [0.1, 0.1, 0.9])
    weights = rng.random(60)
    Z = scaling(sparse.csr_array(X), weights).apply(sparse.csr_array(X))
    np.testing.assert_allclose(Z.toarray(), scaling(X, weights).apply(X), atol=1e-12)
    assert Z.nnz == np.count_nonzero(X[:, :2]) + 60


def test_levels_of_one_column_form_one_group():
    frame = pd.DataFrame({"x": [1.0, 2, 3, 4, 5, 6], "c": list("abcabc"), "flag": [0, 1] * 3})
    features = Features.learn(frame)
    assert scaling(features.matrix(frame, Notes()), features=features).groups.tolist() == [-1, 1, 1, 1, 2]


def test_rare_levels_are_pooled_and_unseen_ones_are_missing():
    common = [f"level {i}" for i in range(MAX_LEVELS)]
    features = Features.learn(pd.DataFrame({"c": [*common * 3, "rare", "rare", "once"]}))
    assert sorted(features.columns[0].indicated) == sorted(common)
    with pytest.warns(UserWarning, match="1 unseen level: 'new'"):
        X = features.matrix(pd.DataFrame({"c": ["level 7", "rare", "new"]}), Notes())
    np.testing.assert_array_equal(X.sum(axis=1), [1, 0, np.nan])

import numpy as np

from hierpd.estimators.folds import make_folds


def test_each_row_is_held_out_once_and_classes_are_spread_evenly():
    y = np.repeat([0, 1, 2], [30, 10, 2])
    folds = make_folds(y, 5, True, None, np.random.RandomState(0))
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(42))
    for train, test in folds:
        assert sorted([*train, *test]) == list(range(42))
        assert np.bincount(y[test])[:2].tolist() == [6, 2]
        assert 2 in y[train]


def test_groups_stay_whole():
    groups = np.random.default_rng(0).integers(0, 9, 60)
    for train, test in make_folds(groups % 2, 3, True, groups, np.random.RandomState(0)):
        assert len(set(groups[test])) == 3
        assert not set(groups[train]) & set(groups[test])

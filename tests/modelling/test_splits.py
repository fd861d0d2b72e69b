import numpy as np

from hierpd.modelling.splits import make_folds, split_rows


def test_each_row_is_held_out_once_and_classes_are_spread_evenly():
    y = np.repeat([0, 1, 2], [30, 10, 2])
    folds = make_folds(42, 5, np.random.RandomState(0), kinds=y)
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(42))
    for train, test in folds:
        assert sorted([*train, *test]) == list(range(42))
        assert np.bincount(y[test])[:2].tolist() == [6, 2]
        assert 2 in y[train]


def test_folds_keep_groups_whole():
    groups = np.random.default_rng(0).integers(0, 9, 60)
    for train, test in make_folds(60, 3, np.random.RandomState(0), groups, groups % 2):
        assert len(set(groups[test])) == 3
        assert not set(groups[train]) & set(groups[test])


def test_parts_cover_every_row_once_in_the_shares_asked():
    parts = split_rows(1040, (1, 1, 1), np.random.default_rng(0))
    assert [len(part) for part in parts] == [346, 347, 347]
    assert sorted(np.concatenate(parts)) == list(range(1040))


def test_groups_stay_whole():
    groups = np.repeat(list("abcdefgh"), 3)
    kept, held = split_rows(24, (3, 1), np.random.default_rng(0), groups)
    assert (len(kept), len(held)) == (18, 6)
    assert not set(groups[kept]) & set(groups[held])


def test_even_a_class_of_one_row_is_trained_on():
    classes = np.array([0] * 20 + [1] * 8 + [2])
    for seed in range(10):
        kept, held = split_rows(29, (3, 1), np.random.default_rng(seed), kinds=classes)
        assert set(classes[kept]) == {0, 1, 2}
        assert set(classes[held]) == {0, 1}

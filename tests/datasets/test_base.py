import numpy as np

from hierpd.datasets.base import Dataset, Rows, split_rows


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
        kept, held = split_rows(29, (3, 1), np.random.default_rng(seed), classes=classes)
        assert set(classes[kept]) == {0, 1, 2}
        assert set(classes[held]) == {0, 1}


def test_the_hash_covers_names_weights_and_splits():
    X, y = np.eye(2), np.ones(2)
    variants = [
        (["a", "b"], {"train": Rows(X, y)}),
        (["a", "c"], {"train": Rows(X, y)}),
        (["a", "b"], {"train": Rows(X, y, sample_weight=y)}),
        (["a", "b"], {"train": Rows(X, y, groups=y)}),
        (["a", "b"], {"train": Rows(X, y), "test": Rows(X, y)}),
    ]
    assert len({Dataset("", "regression", *variant).hash for variant in variants}) == len(variants)

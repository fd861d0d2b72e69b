import numpy as np

from hierpd.datasets.base import Dataset
from hierpd.modelling.data import Data


def test_the_hash_covers_names_weights_and_splits():
    X, y = np.eye(2), np.ones(2)
    variants = [
        (["a", "b"], {"train": Data(X, y)}),
        (["a", "c"], {"train": Data(X, y)}),
        (["a", "b"], {"train": Data(X, y, weights=y)}),
        (["a", "b"], {"train": Data(X, y, clusters=y)}),
        (["a", "b"], {"train": Data(X, y), "test": Data(X, y)}),
    ]
    assert len({Dataset("", "regression", *variant).hash for variant in variants}) == len(variants)

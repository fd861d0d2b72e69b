"""What every data set hands to an experiment."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from hierpd.errors import InputError
from hierpd.modelling.data import Data
from hierpd.modelling.splits import split_rows
from hierpd.options.family_table import losses_for
from hierpd.problem.terms import Terms
from hierpd.storage import hash_arrays

SPLITS = ("train", "validation", "test")
_SHARES = (3, 1, 1)
"""Of the splits, for data that comes without any."""
STORED_AS = {
    "X": "X",
    "y": "y",
    "weights": "sample_weight",
    "covariates": "covariates",
    "clusters": "groups",
    "offset": "offset",
    "strata": "strata",
}
"""The name that files and hashes give to each field of Data."""


def stored_arrays(rows: Data) -> dict[str, np.ndarray]:
    """The arrays that are present."""
    arrays = {stored: getattr(rows, name) for name, stored in STORED_AS.items()}
    return {name: array for name, array in arrays.items() if array is not None}


def split_in_three(rows: Data, task: str, rng: np.random.Generator, origin: str) -> dict[str, np.ndarray]:
    """The row numbers of each split. `origin` is what a message calls the data."""
    kinds = rows.family(losses_for(task)[0]).kinds(rows.y)
    parts = split_rows(len(rows), _SHARES, rng, rows.clusters, kinds)
    if not all(map(len, parts)):
        raise InputError(f"{origin} has too few rows or groups to split in three. It needs at least 5.")
    return dict(zip(SPLITS, parts, strict=True))


@dataclass(frozen=True)
class Dataset:
    """One draw of a data set. `splits` has "train", and may have "validation" and "test"."""

    title: str
    task: str
    feature_names: Sequence[str]
    splits: dict[str, Data]
    intercept: bool = False  # what a config that does not say gets
    feature_groups: np.ndarray | None = None
    covariate_names: Sequence[str] = ()
    truth: Terms | None = None
    feature_columns: Sequence[str] = ()
    """For each feature, the table's column that it comes from. Empty if each is a column of its own."""

    @cached_property
    def binary_features(self) -> list[str]:
        """Those that are 0 or 1 on all training rows, and so equal their squares."""
        X = self.splits["train"].X
        n_other = np.asarray((X != 0).sum(axis=0) - (X == 1).sum(axis=0)).ravel()  # X may be sparse
        return list(compress(self.feature_names, n_other == 0))

    @cached_property
    def hash(self) -> str:
        arrays = {
            f"{split}/{name}": array
            for split, rows in self.splits.items()
            for name, array in stored_arrays(rows).items()
        }
        names = [*arrays, *self.feature_names, *self.covariate_names]
        return hash_arrays(names, self.feature_groups, *arrays.values())

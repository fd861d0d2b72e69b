"""What every data set hands to an experiment."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hierpd.modelling.data import Data
from hierpd.problem.terms import Terms
from hierpd.storage import hash_arrays

_STORED_AS = {"weights": "sample_weight", "clusters": "groups"}


def stored_arrays(rows: Data) -> dict[str, np.ndarray]:
    """The arrays that are present, under the names that files and hashes give them."""
    names = ("X", "y", "weights", "covariates", "clusters", "offset", "strata")
    arrays = {_STORED_AS.get(name, name): getattr(rows, name) for name in names}
    return {name: array for name, array in arrays.items() if array is not None}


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

    @cached_property
    def hash(self) -> str:
        arrays = {
            f"{split}/{name}": array
            for split, rows in self.splits.items()
            for name, array in stored_arrays(rows).items()
        }
        names = [*arrays, *self.feature_names, *self.covariate_names]
        return hash_arrays(names, self.feature_groups, *arrays.values())

"""What every data set hands to an experiment."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Literal, Self

import numpy as np

from hierpd.problem.terms import Terms
from hierpd.storage import hash_arrays


@dataclass(frozen=True)
class Rows:
    """Some rows, ready to fit. Rows that share a value in `groups` are never split apart."""

    X: np.ndarray
    y: np.ndarray
    sample_weight: np.ndarray | None = None
    covariates: np.ndarray | None = None
    groups: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.y)

    def arrays(self) -> dict[str, np.ndarray]:
        """The fields that are present, by name."""
        present = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: array for name, array in present.items() if array is not None}

    def take(self, index: np.ndarray) -> Self:
        return type(self)(**{name: array[index] for name, array in self.arrays().items()})


@dataclass(frozen=True)
class Dataset:
    """One draw of a data set. `splits` has "train", and may have "validation" and "test"."""

    title: str
    task: Literal["regression", "classification"]
    feature_names: Sequence[str]
    splits: dict[str, Rows]
    intercept: bool = False  # what a config that does not say gets
    feature_groups: np.ndarray | None = None
    covariate_names: Sequence[str] = ()
    truth: Terms | None = None

    @cached_property
    def hash(self) -> str:
        arrays = {
            f"{split}/{name}": array
            for split, rows in self.splits.items()
            for name, array in rows.arrays().items()
        }
        names = [*arrays, *self.feature_names, *self.covariate_names]
        return hash_arrays(names, self.feature_groups, *arrays.values())


def split_rows(
    n_rows: int,
    shares: Sequence[float],
    rng: np.random.Generator,
    groups: np.ndarray | None = None,
    classes: np.ndarray | None = None,
) -> list[np.ndarray]:
    """The row numbers of random parts with the given shares.

    Groups stay whole. Classes are spread evenly, and the first part is the first to get each.
    """
    _, first_row, unit = np.unique(
        np.arange(n_rows) if groups is None else groups, return_index=True, return_inverse=True
    )
    order = rng.permutation(len(first_row))
    if classes is not None:
        labels, position = classes[first_row[order]], np.empty(len(order))
        for label in np.unique(labels):
            members = labels == label
            position[members] = np.linspace(0, 1, members.sum(), endpoint=False)
        order = order[np.argsort(position, kind="stable")]
    cuts = (np.cumsum(shares)[:-1] * len(order) / sum(shares) + 1e-9).astype(int)
    return [np.flatnonzero(np.isin(unit, part)) for part in np.split(order, cuts)]

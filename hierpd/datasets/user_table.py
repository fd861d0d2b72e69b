"""`dataset: table`: a user's file for `run` and `sweep`."""

from pathlib import Path

import numpy as np

from hierpd.datasets.base import Dataset, Rows, split_rows
from hierpd.datasets.source import DatasetOptions
from hierpd.errors import InputError
from hierpd.notes import Notes
from hierpd.tables.reading_options import TableOptions

_SHARES = {"train": 3, "validation": 1, "test": 1}


class UserTable(DatasetOptions, TableOptions):
    name: str = "table"
    path: Path

    def load(self, rng: np.random.Generator) -> Dataset:
        # Imported here so that the other data sets do not wait for pandas.
        from hierpd.modelling.scaling import Scaling
        from hierpd.tables.training import read_training_table

        table = read_training_table(self.path, self, Notes())
        classes = None if table.classes is None else table.y
        parts = split_rows(len(table.y), list(_SHARES.values()), rng, table.groups, classes)
        if not all(map(len, parts)):
            raise InputError(
                f"{self.path} has too few rows or groups to split in three. It needs at least 5."
            )
        weights = None if table.weights is None else table.weights[parts[0]]
        scaling = Scaling.learn(table.X[parts[0]], weights, table.features, standardize=True, intercept=True)
        Z, names, covariate = (
            scaling.apply(table.X),
            np.array(table.features.names),
            table.features.is_covariate,
        )
        rows = Rows(
            X=Z[:, ~covariate],
            y=table.y if table.classes is None else np.array(table.classes)[table.y],
            sample_weight=table.weights,
            covariates=Z[:, covariate] if covariate.any() else None,
            groups=table.groups,
        )
        return Dataset(
            title=f"{self.path.name}, {table.task} of {table.recipe.target} on standardised features",
            task=table.task,
            feature_names=names[~covariate].tolist(),
            splits={split: rows.take(part) for split, part in zip(_SHARES, parts, strict=True)},
            intercept=True,
            feature_groups=scaling.groups[~covariate],
            covariate_names=names[covariate].tolist(),
        )

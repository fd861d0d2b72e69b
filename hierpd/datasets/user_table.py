"""`dataset: table`: a user's file for `run` and `sweep`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hierpd.datasets.base import Dataset
from hierpd.datasets.source import DatasetOptions
from hierpd.errors import InputError
from hierpd.family_table import losses_for
from hierpd.modelling.scaling import Scaling
from hierpd.modelling.splits import split_rows
from hierpd.notes import Notes
from hierpd.tables.reading_options import TableOptions

_SHARES = {"train": 3, "validation": 1, "test": 1}


class UserTable(DatasetOptions, TableOptions):
    name: str = "table"
    path: Path

    def load(self, rng: np.random.Generator) -> Dataset:
        # Imported here so that the other data sets do not wait for pandas.
        from hierpd.tables.training import read_training_table

        table, recipe = read_training_table(self.path, self, Notes())
        assert table.task
        assert table.features
        kinds = table.family(losses_for(table.task)[0]).kinds(table.y)
        parts = split_rows(len(table), list(_SHARES.values()), rng, table.clusters, kinds)
        if not all(map(len, parts)):
            raise InputError(
                f"{self.path} has too few rows or groups to split in three. It needs at least 5."
            )
        train, names, covariate = (
            table.take(parts[0]),
            np.array(table.features.names),
            table.features.is_covariate,
        )
        scaling = Scaling.learn(train.X, train.weights, table.features, standardize=True, intercept=True)
        rows = scaling.applied_to(table, np.flatnonzero(~covariate), np.flatnonzero(covariate))
        rows = replace(rows, classes=None)  # experiments sort them
        return Dataset(
            title=f"{self.path.name}, {table.task} of {recipe.target} on standardised features",
            task=table.task,
            feature_names=names[~covariate].tolist(),
            splits={split: rows.take(part) for split, part in zip(_SHARES, parts, strict=True)},
            intercept=True,
            feature_groups=scaling.groups[~covariate],
            covariate_names=names[covariate].tolist(),
        )

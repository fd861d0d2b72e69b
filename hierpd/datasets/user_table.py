"""`dataset: table`: a user's file for `run` and `sweep`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hierpd.datasets.base import Dataset, split_in_three
from hierpd.datasets.source import DatasetOptions
from hierpd.modelling.scaling import Scaling
from hierpd.notes import Notes
from hierpd.tables.reading_options import TableOptions


class UserTable(DatasetOptions, TableOptions):
    name: str = "table"
    path: Path

    def load(self, rng: np.random.Generator) -> Dataset:
        return self._load(rng, whole_factors=False)

    def load_whole_factors(self, rng: np.random.Generator) -> Dataset:
        return self._load(rng, whole_factors=True)

    def _load(self, rng: np.random.Generator, whole_factors: bool) -> Dataset:
        # Imported here so that the other data sets do not wait for pandas.
        from hierpd.tables.training import read_training_table

        table, recipe = read_training_table(self.path, self, Notes(), whole_factors)
        assert table.task
        assert table.features
        parts = split_in_three(table, table.task, rng, str(self.path))
        train, features = table.take(parts["train"]), table.features
        names, covariate = np.array(features.names), features.is_covariate
        columns = np.array([column.name for column in features.columns])[features.source]
        scaling = Scaling.learn(train.X, train.weights, table.features, standardize=True, intercept=True)
        if whole_factors:
            scaling = scaling.with_plain_levels(features)
        rows = scaling.applied_to(table, np.flatnonzero(~covariate), np.flatnonzero(covariate))
        rows = replace(rows, classes=None)  # experiments sort them
        return Dataset(
            title=f"{self.path.name}, {table.task} of {recipe.target} on standardised features",
            task=table.task,
            feature_names=names[~covariate].tolist(),
            splits={split: rows.take(part) for split, part in parts.items()},
            intercept=True,
            feature_groups=scaling.groups[~covariate],
            covariate_names=names[covariate].tolist(),
            feature_columns=columns[~covariate].tolist(),
        )

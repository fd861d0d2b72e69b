"""`dataset: table`: a user's file for `run` and `sweep`."""

from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from hierpd.datasets.base import Dataset, split_in_three
from hierpd.datasets.source import DatasetOptions
from hierpd.messages.notes import Notes
from hierpd.modelling.scaling import Scaling
from hierpd.options.traits import ModelTraits
from hierpd.tables.reading_options import TableOptions

_TOLD_FROM_THE_TARGET = ("regression", "classification")
"""The reader takes a table for no other task unless a key, such as the loss, says so."""


class UserTable(DatasetOptions, TableOptions):
    name: str = "table"
    path: Path
    whole_factors: ClassVar[bool] = False
    keeps_gaps: ClassVar[bool] = False

    def suited_to(self, task: str | None, model: ModelTraits) -> DatasetOptions:
        is_implied = self.task is None and task not in _TOLD_FROM_THE_TARGET
        keys: dict[str, Any] = dict(self) | ({"task": task} if is_implied else {})
        if model.has_curves:
            return TableWithGaps.model_construct(**keys)
        return (TableOfWholeFactors if model.keeps_factors_whole else UserTable).model_construct(**keys)

    def load(self, rng: np.random.Generator) -> Dataset:
        # Imported here so that the other data sets do not wait for pandas.
        from hierpd.tables.training import read_training_table

        table, recipe = read_training_table(self.path, self, Notes(), self.whole_factors)
        assert table.task
        assert table.features
        parts = split_in_three(table, table.task, rng, str(self.path))
        train, features = table.take(parts["train"]), table.features
        names, covariate = np.array(features.names), features.is_covariate
        columns = np.array([column.name for column in features.columns])[features.source]
        scaling = Scaling.learn(train.X, train.weights, table.features, standardize=True, intercept=True)
        if self.whole_factors:
            scaling = scaling.with_plain_levels(features)
        if self.keeps_gaps:
            scaling = scaling.with_gaps(features)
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


class TableOfWholeFactors(UserTable):
    """Every level of a text column is kept, as 0 or 1."""

    whole_factors: ClassVar[bool] = True


class TableWithGaps(TableOfWholeFactors):
    """A missing number stays NaN."""

    keeps_gaps: ClassVar[bool] = True

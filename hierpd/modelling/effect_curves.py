"""A fitted model's score along one column or two, with all others at their averages."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from hierpd.errors import InputError, did_you_mean
from hierpd.messages.notes import Notes
from hierpd.modelling.features import Column, Features
from hierpd.modelling.fitted_model import FittedModel
from hierpd.problem.terms import MAIN, Terms


def effect_along(
    model: FittedModel,
    column: str,
    by: str | None = None,
    values: Any = None,
    by_values: Any = None,
    centred: bool = True,
) -> pd.DataFrame:
    """A row for each of the column's `values`, at each of `by_values`. A number needs them; text has levels.

    `effect` is the score less that of an average row, or without `centred` the score itself.
    """
    if by == column:
        raise InputError(f"by must be another column than {column!r}.")
    asked = {column: values} if by is None else {by: by_values, column: values}
    features = Features([find_column(model, name) for name in asked])
    axes = [
        list(own.levels or () if given is None else given)
        for own, given in zip(features.columns, asked.values(), strict=True)
    ]
    grid = pd.DataFrame(product(*axes), columns=list(asked))
    places = [model.features.columns.index(own) for own in features.columns]
    kept = np.concatenate([np.flatnonzero(model.features.source == place) for place in places])
    X = np.zeros((len(grid), len(model.features.names)))
    X[:, kept] = features.matrix(grid, Notes())
    scores = _averaged_but_for(model, kept).scores(X)
    if centred:
        scores -= _averaged_but_for(model, kept[:0]).intercepts
    table = grid[list(asked)[::-1]]
    if model.classes is not None and scores.shape[1] > 1:
        table = pd.concat([table] * scores.shape[1], ignore_index=True)
        table.insert(len(asked), "class", np.repeat(model.classes, len(grid)), allow_duplicates=True)
    table.insert(table.shape[1], "effect", scores.T.ravel(), allow_duplicates=True)
    return table


def find_column(model: FittedModel, name: str) -> Column:
    columns = {column.name: column for column in model.features.columns}
    if name not in columns:
        raise InputError(f"The model has no column {name!r}. {did_you_mean(str(name), columns)}")
    return columns[name]


def _averaged_but_for(model: FittedModel, kept: np.ndarray) -> FittedModel:
    """The model of the features `kept`, in which every function of another feature is its mean."""
    terms, ends = model.terms, np.array([model.terms.first, model.terms.second])
    stays = (ends != MAIN) & np.isin(ends % len(model.features.names), kept)
    values = terms.value * np.where(stays, 1.0, model.function_means[ends]).prod(axis=0)
    first, second = np.where(stays[0], *ends), np.where(stays.all(axis=0), ends[1], MAIN)
    varies = stays.any(axis=0)
    return replace(
        model,
        terms=Terms(terms.output, first, second, values).select(varies).folded(),
        intercepts=model.intercepts + np.bincount(terms.output, values * ~varies, len(model.intercepts)),
    )

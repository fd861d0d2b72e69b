"""A plug-in's data set: its options as config keys, and what its function returns as a Dataset."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field, create_model

from hierpd.datasets.base import SPLITS, Dataset, split_in_three
from hierpd.datasets.source import DatasetOptions
from hierpd.errors import InputError, did_you_mean
from hierpd.modelling.arrays import checked
from hierpd.modelling.data import Data
from hierpd.options.checks import flag, match_choice
from hierpd.options.family_table import TASKS, losses_for
from hierpd.options.plugins.plugin import Plugin
from hierpd.problem.terms import MAIN, Terms

_ROW_KEYS = ("X", "y", "weights", "offset", "clusters", "strata")
_KEYS = (*_ROW_KEYS, *SPLITS, "feature_names", "task", "intercept", "truth", "title")


class PluginDataset(DatasetOptions):
    """A subclass is made for each plug-in, with a field for each of its options."""

    registered: ClassVar[Plugin]

    def plugin(self) -> Plugin:
        return self.registered

    def why_changed(self, title: str) -> str:
        return str(
            self.registered.fault(f"{title} gave other data for the same seed. Draw from `rng` alone.")
        )

    def load(self, rng: np.random.Generator) -> Dataset:
        plugin, (own_rng, split_rng) = self.registered, rng.spawn(2)
        options = {key: getattr(self, _field_name(key)) for key in plugin.defaults}
        with plugin.blamed():
            returned = plugin.call(own_rng, options)
        try:
            return _as_dataset(returned, self.name, split_rng)
        except (ValueError, TypeError) as error:
            raise plugin.fault(f"What the data set {plugin.name!r} returned is of no use. {error}") from error


@cache
def options_of(plugin: Plugin) -> type[DatasetOptions]:
    fields: dict[str, Any] = {}
    for key, default in plugin.defaults.items():
        read = BeforeValidator(partial(_read_option, plugin, key))
        fields[_field_name(key)] = Annotated[Any, read], Field(default, alias=key)
    options = create_model(PluginDataset.__name__, __base__=PluginDataset, **fields)
    options.registered = plugin
    return options


def _read_option(plugin: Plugin, key: str, value: Any) -> Any:
    return plugin.read_option(key, value, f"dataset.{key}")


def _field_name(key: str) -> str:
    """An option may be called like one of the class's own attributes, such as `load` or `copy`."""
    return f"option_{key}"


def _as_dataset(returned: Any, name: str, rng: np.random.Generator) -> Dataset:
    parts = _as_mapping(returned, _KEYS)
    given = {split: _as_mapping(parts[split], _ROW_KEYS) for split in SPLITS if split in parts}
    if given and ("train" not in given or parts.keys() & _ROW_KEYS):
        raise InputError("Give either X and y, or train with any of validation and test.")
    first = given.get("train", parts)
    task = match_choice(parts["task"], TASKS, "task") if "task" in parts else _likely_task(first.get("y"))
    if given:
        splits = {split: _as_rows(rows, task) for split, rows in given.items()}
    else:
        whole = _as_rows(parts, task)
        splits = {split: whole.take(rows) for split, rows in split_in_three(whole, task, rng, "It").items()}
    n_features = splits["train"].X.shape[1]
    numbered = [f"x{number}" for number in range(1, n_features + 1)]
    names = [str(name) for name in parts.get("feature_names", getattr(first["X"], "columns", numbered))]
    if len(set(names)) != n_features or any(rows.X.shape[1] != len(names) for rows in splits.values()):
        raise InputError(f"Every split must have {n_features} features, each with a name of its own.")
    return Dataset(
        title=str(parts.get("title", name)),
        task=task,
        feature_names=names,
        splits=splits,
        intercept=flag("intercept", parts.get("intercept", True)),
        truth=_as_truth(parts["truth"], n_features) if "truth" in parts else None,
    )


def _as_mapping(value: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    if isinstance(value, tuple | list) and len(value) == 2:
        return dict(zip(("X", "y"), value, strict=True))
    if not isinstance(value, Mapping):
        raise InputError(f"Expected the pair `X, y` or a dict, and got {type(value).__name__}.")
    for key in value.keys() - keys:
        raise InputError(f"There is no key {key!r}. {did_you_mean(key, keys)}")
    return {key: item for key, item in value.items() if item is not None}


def _likely_task(y: Any) -> str:
    values = np.asarray(y)
    is_numeric = values.dtype.kind in "iuf" and len(np.unique(values)) != 2
    return "regression" if is_numeric else "classification"


def _as_rows(parts: dict[str, Any], task: str) -> Data:
    if not parts.keys() >= {"X", "y"}:
        raise InputError("X and y are both needed.")
    X = parts["X"].toarray() if hasattr(parts["X"], "toarray") else parts["X"]
    arrays: dict[str, Any] = {key: np.asarray(parts[key]) for key in _ROW_KEYS[1:] if key in parts}
    rows = checked(Data(X, **arrays), losses_for(task)[0])
    if rows.clusters is not None and rows.clusters.shape != (len(rows),):
        raise InputError(f"clusters must have one value for each of the {len(rows)} rows.")
    return replace(rows, covariates=None)


def _as_truth(truth: Any, n_features: int) -> Terms:
    arrays = [np.asarray(part, float) for part in truth]
    if [array.shape for array in arrays] != [(n_features,), (n_features, n_features)]:
        raise InputError(f"truth must be the pair `v, theta`, for {n_features} features.")
    w = np.column_stack(arrays)
    first, place = np.nonzero(w)
    return Terms(np.zeros_like(first), first, place + MAIN, w[first, place])

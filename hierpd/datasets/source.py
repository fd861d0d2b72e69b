"""The config keys of a data set, and how they load it."""

from abc import abstractmethod
from pathlib import Path
from typing import ClassVar

import numpy as np

from hierpd.datasets.base import Dataset
from hierpd.options.plugins.plugin import Plugin
from hierpd.options.schema import Section
from hierpd.options.traits import ModelTraits


class DatasetOptions(Section):
    """The keys of one data set. A key named `path` arrives already joined to the config file's folder."""

    name: str
    is_random: ClassVar[bool] = True
    """Whether its rows or its splits depend on the seed."""

    @abstractmethod
    def load(self, rng: np.random.Generator) -> Dataset:
        """The data and its splits. All chance comes from `rng`."""

    def suited_to(self, task: str | None, model: ModelTraits) -> "DatasetOptions":
        """As it is to be loaded for a loss of this task, and for this model."""
        return self

    def plugin(self) -> Plugin | None:
        """The code behind it, unless that is hierpd's own."""
        return None

    def idle_keys(self) -> dict[str, str]:
        """The keys that are set and have no effect, each with the reason."""
        return {}

    def why_changed(self, title: str) -> str:
        """For the cells of a sweep that loads it again and gets other data."""
        return f"{title} changed during the sweep. Run the sweep again."

    def files(self) -> dict[str, Path]:
        """The user's files that this data set reads, by key."""
        return {key: value for key, value in self if isinstance(value, Path)}

"""The config keys of a data set, and how they load it."""

from abc import abstractmethod
from pathlib import Path

import numpy as np

from hierpd.datasets.base import Dataset
from hierpd.schema import Section


class DatasetOptions(Section):
    """The keys of one data set. A key named `path` arrives already joined to the config file's folder."""

    name: str

    @abstractmethod
    def load(self, rng: np.random.Generator) -> Dataset:
        """The data and its splits. All chance comes from `rng`."""

    def files(self) -> dict[str, Path]:
        """The user's files that this data set reads, by key."""
        return {key: value for key, value in self if isinstance(value, Path)}

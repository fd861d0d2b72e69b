"""Stored configs. A key that one lacks has its default, so a new key orphans no stored cell."""

from functools import cache
from typing import Any

from hierpd.datasets.catalog import DATASETS
from hierpd.experiments.config.keys import PATH_KEYS, Config, Settings
from hierpd.options.schema import Section


def completed(config: Settings) -> Settings:
    """One fit's config, with every key that such a config has today."""
    defaults = {key: default for key, default in _defaults(Config).items() if key not in PATH_KEYS}
    dataset = _completed(config["dataset"], _dataset_defaults(config))
    return _completed(config, defaults) | {"dataset": dataset}


def meaning(config: Settings) -> Settings:
    """What it asks beyond the defaults. Data is known by its hash, so the place it came from is left out."""
    dataset = _changes(config["dataset"] | {"path": None, "source": None}, _dataset_defaults(config))
    return _changes(config, _defaults(Config)) | {"dataset": dataset | {"name": config["dataset"]["name"]}}


def _completed(values: Settings, defaults: Settings) -> Settings:
    return values | {key: default for key, default in defaults.items() if key not in values}


def _changes(values: Settings, defaults: Settings) -> Settings:
    """None marks a key without effect, which asks for nothing either."""
    return {
        key: _one_spelling(value) for key, value in values.items() if value not in (None, defaults.get(key))
    }


def _one_spelling(value: Any) -> Any:
    """JSON tells 2.0 from 2."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _dataset_defaults(config: Settings) -> Settings:
    """A plug-in has none here: it may not be loaded, and all its options are stored."""
    options = DATASETS.get(config["dataset"]["name"])
    return _defaults(options) if options else {}


@cache
def _defaults(section: type[Section]) -> Settings:
    return section.model_construct().as_dict()

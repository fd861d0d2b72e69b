"""Configs with and without the keys that were added after the release."""

from collections.abc import Collection
from functools import cache

from hierpd.datasets.catalog import DATASETS
from hierpd.experiments.config import released
from hierpd.experiments.config.keys import Config, Settings
from hierpd.options.schema import Section


def without_later_defaults(config: Settings) -> Settings:
    """The config as the release would have written it, plus whatever it asks beyond the release."""
    dataset = _without(config["dataset"], _dataset_defaults(config["dataset"]["name"]))
    return _without(config, _config_defaults()) | {"dataset": dataset}


def with_later_defaults(config: Settings) -> Settings:
    dataset = _with(config["dataset"], _dataset_defaults(config["dataset"]["name"]))
    return _with(config, _config_defaults()) | {"dataset": dataset}


def is_as_released(config: Settings) -> bool:
    """Whether the release knows all that this config asks for."""
    asked = without_later_defaults(config)
    return (
        asked.keys() <= released.CONFIG_KEYS
        and asked["dataset"].keys() <= released.DATASET_KEYS.get(asked["dataset"]["name"], set())
        and all(asked[key] in (None, *names) for key, names in released.NAMES.items())
    )


def _without(values: Settings, defaults: Settings) -> Settings:
    """None marks a key without effect, which asks for nothing either."""
    at_default = {key for key, default in defaults.items() if values.get(key) in (default, None)}
    return {key: value for key, value in values.items() if key not in at_default}


def _with(values: Settings, defaults: Settings) -> Settings:
    return values | {key: default for key, default in defaults.items() if key not in values}


@cache
def _config_defaults() -> Settings:
    return _later_defaults(Config, released.CONFIG_KEYS)


@cache
def _dataset_defaults(name: str) -> Settings:
    if name not in released.DATASET_KEYS:
        return {}
    return _later_defaults(DATASETS[name], released.DATASET_KEYS[name])


def _later_defaults(section: type[Section], released_keys: Collection[str]) -> Settings:
    defaults = section.model_construct().as_dict()
    return {key: default for key, default in defaults.items() if key not in released_keys}

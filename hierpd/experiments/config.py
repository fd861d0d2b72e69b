"""The keys of one experiment, and what they resolve to once its data is known."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny, create_model, model_validator

from hierpd.checks import flag, match_choice
from hierpd.datasets.base import Dataset
from hierpd.datasets.catalog import DATASETS
from hierpd.datasets.source import DatasetOptions
from hierpd.errors import InputError, did_you_mean
from hierpd.experiments import released
from hierpd.family_table import losses_for, require_suitable
from hierpd.options import OPTIONS, Options, config_key, config_value, lambda2_for, options_among
from hierpd.schema import Count, NonNegative, Positive, Section, Whole, number_or_text
from hierpd.traits import MODELS

Settings = dict[str, Any]
"""A resolved config, as plain values. A key that does not apply to the model is None."""

PATH_KEYS = ("lambda2_ratio", "n_lambdas", "lambda_min_ratio", "repeats")
"""Keys that say which fits to make, and are no part of any one fit."""

_DECIDED_LATER = ("loss", "fit_intercept", "track_limit")
"""In a config, their defaults depend on the data set or the mode."""


def _config_field(name: str) -> tuple[Any, Any]:
    """The type and default under which a config takes an entry of the table of options."""
    option = OPTIONS[name]
    read = BeforeValidator(lambda text: config_value(option.check(name, number_or_text(text))))
    default = None if name in _DECIDED_LATER else config_value(option.default)
    return (bool | None if option.check is flag else Annotated[Any, read]), default


_FIELDS: dict[str, Any] = {config_key(name): _config_field(name) for name in OPTIONS}
_OptionKeys: Any = create_model("_OptionKeys", __base__=Section, **_FIELDS)


class Config(_OptionKeys):
    """Every entry of the table of options, and these keys."""

    dataset: SerializeAsAny[DatasetOptions] = DATASETS["synthetic"].parse({})
    lam: Positive | None = Field(default=None, alias="lambda")
    lam2: Positive | None = Field(default=None, alias="lambda2")
    lambda2_ratio: Positive | None = None
    n_lambdas: Annotated[Count, Field(le=1000)] = 25
    lambda_min_ratio: Annotated[Positive, Field(lt=1)] = 1e-4
    holdout: Annotated[NonNegative, Field(lt=1)] = 0.25
    seed: Whole = 0
    repeats: Annotated[Count, Field(le=10_000)] = 1

    @classmethod
    def from_tree(cls, tree: Mapping[str, Any]) -> Self:
        """From a config file's content, in which `dataset` is a name or a mapping."""
        for key, value in tree.items():
            if key not in cls.key_names():
                raise unknown_key(key, cls.key_names())
            if isinstance(value, list):
                raise InputError(f"{key}: expected one value. To try several, list them under `sweep`.")
        return cls.parse({**tree, "dataset": _dataset_options(tree.get("dataset"))})

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.lam2 is not None and self.lambda2_ratio is not None:
            raise ValueError("give lambda2 or lambda2_ratio, not both.")
        self.options()
        return self

    def options(self, **decided: Any) -> Options:
        return Options(**options_among(dict(self)) | decided)

    def load_data(self, repeat: int) -> Dataset:
        return self.dataset.load(np.random.default_rng([self.seed, repeat]))

    def lambda2_at(self, lam: float) -> float | None:
        return lambda2_for(lam, self.lam2, self.lambda2_ratio) if MODELS[self.model].has_lambda2 else None

    def resolve(self, data: Dataset) -> Settings:
        """Every default filled in, so that configs with one meaning give equal settings."""
        loss = self.loss or losses_for(data.task)[0]
        require_suitable(loss, data.task)
        options = self.options(
            loss=loss,
            fit_intercept=data.intercept if self.intercept is None else self.intercept,
            track_limit=self.options().is_as_printed if self.track_limit is None else self.track_limit,
        )
        settings = self.as_dict() | options.as_config()
        if self.lam is not None:
            settings["lambda2"] = self.lambda2_at(self.lam)
        if "validation" in data.splits:
            settings["holdout"] = None
        return settings | dict.fromkeys(_blank_keys(options))

    def idle_keys(self, data: Dataset) -> dict[str, str]:
        """The keys that are set and have no effect on this data, each with the reason."""
        given = self.changes()
        idle = self.options(loss=self.loss or losses_for(data.task)[0]).idle_among(given)
        if self.lam is not None:
            idle |= dict.fromkeys(given.keys() & {"n_lambdas", "lambda_min_ratio"}, "lambda is given")
        if "holdout" in given and "validation" in data.splits:
            idle["holdout"] = "the data set has validation rows of its own"
        return idle

    def settings_at(self, data: Dataset, lam: float | None) -> Settings:
        """The settings of the one fit at `lam`."""
        settings = self.model_copy(update={"lam": lam}).resolve(data)
        return {key: value for key, value in settings.items() if key not in PATH_KEYS}


def _blank_keys(options: Options) -> list[str]:
    """The keys that are stored as None, so that cells which differ only in them are solved once.

    Cell keys depend on this, so of the released keys they are those that the release left blank.
    """
    later = [name for name in OPTIONS if config_key(name) not in released.CONFIG_KEYS]
    blank = [name for name in ("constraint", "r", "q", *later) if options.why_idle(name)]
    return blank if "rho" in options.solver_traits.own_options else [*blank, "rho"]


def unknown_key(key: str, known: list[str]) -> InputError:
    misplaced = any(key in options.key_names() for options in DATASETS.values())
    advice = f"Did you mean 'dataset.{key}'?" if misplaced else did_you_mean(key, known)
    return InputError(f"unknown key {key!r:.80}. {advice}")


def _dataset_options(given: object) -> DatasetOptions:
    keys = given if isinstance(given, dict) else {"name": given}
    name = match_choice(keys.get("name") or "synthetic", DATASETS, "dataset")
    return DATASETS[name].parse({**keys, "name": name}, prefix="dataset.")

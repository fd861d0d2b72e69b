"""The keys of one experiment, and what they resolve to once its data is known."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny, create_model, model_validator

from hierpd.datasets.base import Dataset
from hierpd.datasets.catalog import DATASETS, dataset_options
from hierpd.datasets.source import DatasetOptions
from hierpd.errors import InputError, did_you_mean
from hierpd.experiments.config.feature_keys import FeatureKeys
from hierpd.options import fit_options as table
from hierpd.options.checks import flag, number_or_text
from hierpd.options.family_table import FAMILIES, losses_for, require_suitable
from hierpd.options.fit_options import (
    OPTIONS,
    SOLVER_PREFIX,
    Options,
    config_key,
    config_value,
    lambda2_for,
    options_among,
    with_prefix,
)
from hierpd.options.plugins.plugin import Plugin
from hierpd.options.plugins.register import SOLVER, plugins_of, require_declared
from hierpd.options.schema import Count, NonNegative, Positive, Whole
from hierpd.options.traits import MODELS

Settings = dict[str, Any]
"""A resolved config, as plain values. A key that does not apply to the model is None."""

PATH_KEYS = ("lambda2_ratio", "n_lambdas", "lambda_min_ratio", "repeats")
"""Keys that say which fits to make, and are no part of any one fit."""

PROBLEM_KEYS = (*table.PROBLEM_KEYS, *FeatureKeys.key_names(), "relax")
"""Keys that say what is solved, apart from the data and the weights."""

DOTTED = (SOLVER_PREFIX, "penalty_factor.")
"""Beside `dataset.`, what a key may begin with."""

_DECIDED_LATER = ("loss", "fit_intercept", "track_limit")
"""In a config, their defaults depend on the data set or the mode."""

_KEPT_IF_IDLE = (
    *("solver", "mode", "max_iter", "max_time", "track_limit"),
    *("squares", "intercept", "lambda2", "lambda2_ratio", "lambda_min_ratio"),
)
"""Changing this list invalidates stored cells."""


def _config_field(name: str) -> tuple[Any, Any]:
    """The type and default under which a config takes an entry of the table of options."""
    option = OPTIONS[name]
    read = BeforeValidator(lambda text: config_value(option.check(name, number_or_text(text))))
    default = None if name in _DECIDED_LATER else config_value(option.default)
    return (bool | None if option.check is flag else Annotated[Any, read]), default


_FIELDS: dict[str, Any] = {config_key(name): _config_field(name) for name in OPTIONS}
_OptionKeys: Any = create_model("_OptionKeys", __base__=FeatureKeys, **_FIELDS)


class Config(_OptionKeys):
    """Every entry of the table of options, and these keys."""

    dataset: SerializeAsAny[DatasetOptions] = DATASETS["synthetic"].parse({})
    lam: Positive | None = Field(default=None, alias="lambda")
    lam2: Positive | None = Field(default=None, alias="lambda2")
    lambda2_ratio: Positive | None = None
    n_lambdas: Annotated[Count, Field(le=1000)] = 25
    lambda_min_ratio: Annotated[Positive, Field(lt=1)] = 1e-4
    holdout: Annotated[NonNegative, Field(lt=1)] = 0.25
    relax: bool = False
    seed: Whole = 0
    repeats: Annotated[Count, Field(le=10_000)] = 1
    solver_options: dict[str, Any] = Field(default_factory=dict, exclude=True)
    """Typed as `solver.NAME`."""

    @classmethod
    def from_tree(cls, tree: Mapping[str, Any]) -> Self:
        """From a config file's content, in which `dataset` is a name or a mapping."""
        keys = {key: value for key, value in tree.items() if not key.startswith(DOTTED)}
        for key, value in keys.items():
            require_known(key)
            if isinstance(value, list) and key not in FeatureKeys.key_names():
                raise InputError(f"{key}: expected one value. To try several, list them under `sweep`.")
        return cls.parse(
            keys
            | {
                "dataset": dataset_options(tree.get("dataset")),
                "solver_options": require_declared(with_prefix(SOLVER_PREFIX, tree)),
                "penalty_factor": _penalty_factors(tree),
            }
        )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.lam2 is not None and self.lambda2_ratio is not None:
            raise ValueError("give lambda2 or lambda2_ratio, not both.")
        if self.relax and self.gamma != 1:
            raise ValueError("give gamma or relax, not both: relax chooses gamma.")
        self.options().as_config()  # checks the options, and a plug-in's own
        return self

    def options(self, **decided: Any) -> Options:
        return Options(**options_among(vars(self)) | decided)

    def source(self) -> DatasetOptions:
        task = FAMILIES[self.loss].task if self.loss else None
        return self.dataset.suited_to(task, MODELS[self.model])

    def plugins(self) -> list[Plugin]:
        """Those that it uses."""
        return [plugin for plugin in (*self.options().plugins.values(), self.dataset.plugin()) if plugin]

    def load_data(self, repeat: int) -> Dataset:
        return self.source().load(np.random.default_rng([self.seed, repeat]))

    def lambda2_at(self, lam: float) -> float | None:
        return lambda2_for(lam, self.lam2, self.lambda2_ratio) if MODELS[self.model].has_lambda2 else None

    def resolve(self, data: Dataset) -> Settings:
        """Every default filled in, so that configs with one meaning give equal settings."""
        loss = self.loss or losses_for(data.task)[0]
        require_suitable(loss, data.task)
        usual_intercept = data.intercept or MODELS[self.model].needs_intercept
        options = self.options(
            loss=loss,
            fit_intercept=usual_intercept if self.intercept is None else self.intercept,
        )
        settings = self.as_dict() | options.as_config()
        if self.track_limit is None:
            settings["track_limit"] = options.is_as_printed
        if self.lam is not None:
            settings["lambda2"] = self.lambda2_at(self.lam)
        if "validation" in data.splits:
            settings["holdout"] = None
        if plugin := self.dataset.plugin():
            settings["dataset"]["plugin"] = plugin.source.digest
        settings |= dict.fromkeys(_blank_keys(options))
        if settings["relax"]:
            settings["gamma"] = None
            if settings["holdout"] == 0:
                raise InputError(
                    f"relax needs validation rows. {data.title} has none: raise holdout above 0."
                )
        return settings

    def given_keys(self) -> dict[str, Any]:
        """Those that are not at their defaults."""
        of_solver = {SOLVER_PREFIX + key: value for key, value in self.solver_options.items()}
        of_dataset = {f"dataset.{key}": value for key, value in self.dataset.changes().items()}
        return self.changes() | of_solver | of_dataset

    def idle_keys(self, data: Dataset) -> dict[str, str]:
        """The keys that are set and have no effect on this data, each with the reason."""
        given = self.given_keys()
        options = self.options(loss=self.loss or losses_for(data.task)[0])
        idle = options.idle_among(given)
        idle |= {f"dataset.{key}": reason for key, reason in self.dataset.idle_keys().items()}
        if self.intercept and (reason := options.why_idle("fit_intercept")):
            idle["intercept"] = reason
        if self.lam is not None:
            idle |= dict.fromkeys(given.keys() & {"n_lambdas", "lambda_min_ratio"}, "lambda is given")
        if "validation" in data.splits:
            idle |= dict.fromkeys(given.keys() & {"holdout"}, "the data set has validation rows of its own")
            if not self.dataset.is_random:
                idle |= dict.fromkeys(given.keys() & {"seed", "repeats"}, "the file has one set of splits")
        return idle

    def settings_at(self, data: Dataset, lam: float | None) -> Settings:
        """The settings of the one fit at `lam`."""
        settings = self.model_copy(update={"lam": lam}).resolve(data)
        return {key: value for key, value in settings.items() if key not in PATH_KEYS}


def _blank_keys(options: Options) -> list[str]:
    """The keys that are stored as None, so that cells which differ only in them are solved once."""
    return [key for key in Config.key_names() if key not in _KEPT_IF_IDLE and options.why_idle(key)]


def require_known(key: str, *others: str) -> None:
    known = [name for name in (*Config.key_names(), *others) if name != "solver_options"]
    if key in known:
        return
    if any(key in options.key_names() for options in DATASETS.values()):
        advice = f"Did you mean 'dataset.{key}'?"
    elif any(key in plugin.defaults for plugin in plugins_of(SOLVER).values()):
        advice = f"Did you mean '{SOLVER_PREFIX}{key}'?"
    else:
        advice = did_you_mean(key, known)
    raise InputError(f"unknown key {key!r:.80}. {advice}")


def _penalty_factors(tree: Mapping[str, Any]) -> Any:
    """A mapping by name, to which `penalty_factor.NAME` adds; or a list, with one for each feature."""
    factors, dotted = tree.get("penalty_factor") or {}, with_prefix("penalty_factor.", tree)
    if isinstance(factors, list) and not dotted:
        return factors
    if not isinstance(factors, dict):
        raise InputError("penalty_factor: expected names with numbers, such as {dose: 0}.")
    return {name: factor for name, factor in (factors | dotted).items() if factor is not None} or None

"""The keys of one experiment, and what they resolve to once its data is known."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from hierpd import options as names
from hierpd.datasets.base import Dataset
from hierpd.datasets.catalog import DATASETS
from hierpd.datasets.source import DatasetOptions
from hierpd.errors import InputError, did_you_mean
from hierpd.schema import Count, NonNegative, Positive, Section, Whole, match_choice, one_of

Settings = dict[str, Any]
"""A resolved config, as plain values. A key that does not apply to the model is None."""

PATH_KEYS = ("lambda2_ratio", "n_lambdas", "lambda_min_ratio", "repeats")
"""Keys that say which fits to make, and are no part of any one fit."""

_SOLVER_KEYS = ["model", "constraint", "r", "q", "loss", "reduction", "squares", "solver", "mode"]
_SOLVER_KEYS += ["tol", "max_iter", "max_time", "rho", "track_limit"]
_NORMS = {"1": 1, "2": 2, "inf": "inf"}


def _norm(value: object, allowed: tuple[str, ...]) -> object:
    return _NORMS[match_choice(_NORMS.get(names.norm_spelling(value), value), allowed)]


class Config(Section):
    dataset: SerializeAsAny[DatasetOptions] = DATASETS["synthetic"].parse({})
    model: Annotated[str, one_of(*names.MODELS)] = "hierarchical"
    constraint: Annotated[str, one_of(*names.CONSTRAINTS)] = "strong"
    r: Annotated[int | str, BeforeValidator(partial(_norm, allowed=("1", "inf", "2")))] | None = None
    q: Annotated[int | str, BeforeValidator(partial(_norm, allowed=("inf", "2")))] = "inf"
    solver: Annotated[str, one_of(*names.SOLVERS)] = "auto"
    mode: Annotated[str, one_of(*names.MODES)] = "tuned"
    lam: Positive | None = Field(default=None, alias="lambda")
    lam2: Positive | None = Field(default=None, alias="lambda2")
    lambda2_ratio: Positive | None = None
    n_lambdas: Annotated[Count, Field(le=1000)] = 25
    lambda_min_ratio: Annotated[Positive, Field(lt=1)] = 1e-4
    holdout: Annotated[NonNegative, Field(lt=1)] = 0.25
    loss: Annotated[str, one_of(*names.LOSSES)] | None = None
    reduction: Annotated[str, one_of(*names.REDUCTIONS)] | None = None
    intercept: bool | None = None
    squares: bool = True
    tol: NonNegative = 1e-6
    max_iter: Count | None = None
    max_time: Positive | None = None
    rho: Positive = 1.0
    track_limit: bool | None = None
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
        if self.r is not None and (self.r == 2) != (self.q == 2):
            raise ValueError("r: 2 and q: 2 go together. With q: 2 leave r out; otherwise use r: 1 or inf.")
        names.Options(**solver_options(self.as_dict()))
        return self

    def load_data(self, repeat: int) -> Dataset:
        return self.dataset.load(np.random.default_rng([self.seed, repeat]))

    def lambda2_at(self, lam: float) -> float | None:
        if self.model in ("ridge", "main-effects"):
            return None
        return self.lam2 or lam * (self.lambda2_ratio or 0.5)

    def resolve(self, data: Dataset) -> Settings:
        """Every default filled in, so that configs with one meaning give equal settings."""
        loss = self.loss or ("squared" if data.task == "regression" else "squared_hinge")
        if (loss == "squared") != (data.task == "regression"):
            suitable = "squared" if data.task == "regression" else "squared_hinge or logistic"
            raise InputError(f"loss: {loss} does not suit {data.title}, a {data.task} task. Use {suitable}.")
        settings = self.as_dict() | {
            "r": self.r or (2 if self.q == 2 else 1),
            "lambda2": self.lam2 if self.lam is None else self.lambda2_at(self.lam),
            "holdout": None if "validation" in data.splits else self.holdout,
            "loss": loss,
            "reduction": self.reduction or ("sum" if loss == "squared" else "mean"),
            "intercept": data.intercept if self.intercept is None else self.intercept,
            "rho": self.rho if self.solver == "admm" else None,
            "track_limit": self.mode == "paper" if self.track_limit is None else self.track_limit,
        }
        if self.model != "hierarchical":
            settings |= dict.fromkeys(("constraint", "r", "q"))
        names.Options(**solver_options(settings))
        return settings

    def settings_at(self, data: Dataset, lam: float | None) -> Settings:
        """The settings of the one fit at `lam`."""
        settings = self.model_copy(update={"lam": lam}).resolve(data)
        return {key: value for key, value in settings.items() if key not in PATH_KEYS}


def solver_options(settings: Settings) -> dict[str, Any]:
    """The keywords that `hierpd.solve` takes for these settings."""
    options = {key: settings[key] for key in _SOLVER_KEYS} | {"fit_intercept": settings["intercept"]}
    return {key: value for key, value in options.items() if value is not None}


def unknown_key(key: str, known: list[str]) -> InputError:
    misplaced = any(key in options.key_names() for options in DATASETS.values())
    advice = f"Did you mean 'dataset.{key}'?" if misplaced else did_you_mean(key, known)
    return InputError(f"unknown key {key!r:.80}. {advice}")


def _dataset_options(given: object) -> DatasetOptions:
    keys = given if isinstance(given, dict) else {"name": given}
    try:
        name = match_choice(keys.get("name") or "synthetic", tuple(DATASETS))
    except ValueError as error:
        raise InputError(f"dataset: {error}") from None
    return DATASETS[name].parse({**keys, "name": name}, prefix="dataset.")

"""The paper's simulation: normal features, a few main effects, and pairs among those."""

from math import comb
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from hierpd.datasets.base import Dataset
from hierpd.datasets.source import DatasetOptions
from hierpd.memory import require_memory
from hierpd.modelling.data import Data
from hierpd.problem.terms import MAIN, Terms
from hierpd.schema import Count, NonNegative, Number, Whole, one_of

_PRESET_FEATURES = {"Dataset30-345": 30, "Dataset100-030": 100}
_SPLITS = ("train", "validation", "test")


class Synthetic(DatasetOptions):
    """`samples` is the size of each of the three splits."""

    name: str = "synthetic"
    preset: Annotated[str, one_of(*_PRESET_FEATURES), Field(exclude=True)] = "Dataset30-345"
    features: Count = 30
    mains: Whole = 10
    interactions: Whole = 15
    samples: Count = 300
    noise_variance: NonNegative | None = 10**-0.5
    snr_db: Annotated[Number, Field(ge=-300, le=300)] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        """Fill in the keys left out, so that two spellings of one data set are equal."""
        given = set(self.model_fields_set)
        if {"noise_variance", "snr_db"} <= given:
            raise ValueError("give noise_variance or snr_db, not both.")
        features = self.features if "features" in given else _PRESET_FEATURES[self.preset]
        mains = self.mains if "mains" in given else min(self.mains, features)
        pairs = self.interactions if "interactions" in given else min(self.interactions, comb(mains, 2))
        if mains > features:
            raise ValueError(f"mains ({mains}) cannot exceed features ({features}).")
        if pairs > comb(mains, 2):
            raise ValueError(
                f"{mains} mains form only {comb(mains, 2)} pairs, fewer than interactions ({pairs})."
            )
        filled: dict[str, Any] = {"features": features, "mains": mains, "interactions": pairs}
        if "snr_db" in given:
            filled["noise_variance"] = None
        vars(self).update(filled)  # the model is frozen to everyone else
        return self

    def load(self, rng: np.random.Generator) -> Dataset:
        require_memory(
            len(_SPLITS) * self.samples * (self.features + 4) * 8 + 100 * (self.features + self.interactions),
            f"Synthetic data with {self.samples:,} rows a split and {self.features:,} features",
            "Lower dataset.samples or dataset.features.",
        )
        truth_rng, *split_rngs = rng.spawn(1 + len(_SPLITS))
        truth = self._draw_truth(truth_rng)
        return Dataset(
            title=self._title(),
            task="regression",
            feature_names=[f"x{number}" for number in range(1, self.features + 1)],
            splits={name: self._draw_rows(truth, own) for name, own in zip(_SPLITS, split_rngs, strict=True)},
            truth=truth,
        )

    def _draw_truth(self, rng: np.random.Generator) -> Terms:
        """Main effects from ±{1, …, 5}; one value from ±{2, 4, …, 10} in both Θᵢⱼ and Θⱼᵢ."""
        sizes = np.array([-5.0, -4, -3, -2, -1, 1, 2, 3, 4, 5])
        v, theta = rng.choice(sizes, self.mains), 2 * rng.choice(sizes, self.interactions)
        # Pair number p is (i, j) with j < i and p = i(i − 1)/2 + j.
        pair = rng.choice(comb(self.mains, 2), self.interactions, replace=False)
        i = ((1 + np.sqrt(1 + 8 * pair)) // 2).astype(np.int64)
        j = pair - i * (i - 1) // 2
        first = np.concatenate([np.arange(self.mains), i, j])
        second = np.concatenate([np.full(self.mains, MAIN), j, i])
        return Terms(np.zeros_like(first), first, second, np.concatenate([v, theta, theta]))

    def _draw_rows(self, truth: Terms, rng: np.random.Generator) -> Data:
        X = rng.standard_normal((self.samples, self.features))
        y = np.sqrt(self._noise_variance(truth)) * rng.standard_normal(self.samples)
        # Term by term, not through BLAS, so that every machine gets the same bits and the same hash.
        for i, j, value in zip(truth.first, truth.second, truth.value, strict=True):
            y += value * X[:, i] * (1.0 if j == MAIN else X[:, j])
        return Data(X, y)

    def _noise_variance(self, truth: Terms) -> float:
        if self.snr_db is None:
            return self.noise_variance or 0.0
        signal_power = np.sum(truth.folded().value ** 2)  # the terms are uncorrelated, of unit variance
        return float(signal_power * 10 ** (-self.snr_db / 10))

    def _title(self) -> str:
        for preset in _PRESET_FEATURES:
            if self.as_dict() == Synthetic(preset=preset).as_dict():
                return preset
        return f"Synthetic, N = {self.features}"

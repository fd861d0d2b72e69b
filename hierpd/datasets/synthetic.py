"""The paper's simulation: normal features, a few main effects, and a few pairs."""

from dataclasses import replace
from math import comb
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from hierpd.datasets.base import SPLITS, Dataset
from hierpd.datasets.source import DatasetOptions
from hierpd.modelling.data import Data
from hierpd.options.schema import Count, NonNegative, Number, Whole, one_of
from hierpd.problem.terms import MAIN, Terms
from hierpd.runtime.memory import require_memory

_PRESET_FEATURES = {"Dataset30-345": 30, "Dataset100-030": 100}
_SIZES = np.array([-5.0, -4, -3, -2, -1, 1, 2, 3, 4, 5])
_MAINS_IN_A_PAIR = {"strong": 2, "weak": 1, "none": 0}
"""How many of a true pair's two features have a main effect."""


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
    correlation: Annotated[Number, Field(gt=-1, lt=1)] = 0.0
    hierarchy: Annotated[str, one_of(*_MAINS_IN_A_PAIR)] = "strong"
    classes: Annotated[Count, Field(ge=2, le=100)] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        """Fill in the keys left out, so that two spellings of one data set are equal."""
        given = set(self.model_fields_set)
        if {"noise_variance", "snr_db"} <= given:
            raise ValueError("give noise_variance or snr_db, not both.")
        features = self.features if "features" in given else _PRESET_FEATURES[self.preset]
        mains = self.mains if "mains" in given else min(self.mains, features)
        if mains > features:
            raise ValueError(f"mains ({mains}) cannot exceed features ({features}).")
        possible = self._possible_pairs(features, mains)
        pairs = self.interactions if "interactions" in given else min(self.interactions, possible)
        if pairs > possible:
            raise ValueError(
                f"{mains} mains among {features} features form only {possible} pairs with hierarchy: "
                f"{self.hierarchy}, fewer than interactions ({pairs})."
            )
        if self.classes and self.classes > self.samples:
            raise ValueError(f"classes ({self.classes}) cannot exceed samples ({self.samples}).")
        filled: dict[str, Any] = {"features": features, "mains": mains, "interactions": pairs}
        if "snr_db" in given:
            filled["noise_variance"] = None
        vars(self).update(filled)  # the model is frozen to everyone else
        return self

    def _possible_pairs(self, features: int, mains: int) -> int:
        with_main = _MAINS_IN_A_PAIR[self.hierarchy]
        return comb(mains, with_main) * comb(features - mains, 2 - with_main)

    def load(self, rng: np.random.Generator) -> Dataset:
        require_memory(
            len(SPLITS) * self.samples * (self.features + 4) * 8 + 100 * (self.features + self.interactions),
            f"Synthetic data with {self.samples:,} rows a split and {self.features:,} features",
            "Lower dataset.samples or dataset.features.",
        )
        truth_rng, *split_rngs = rng.spawn(1 + len(SPLITS))
        truth = self._draw_truth(truth_rng)
        data = Dataset(
            title=self._title(),
            task="regression",
            feature_names=[f"x{number}" for number in range(1, self.features + 1)],
            splits={name: self._draw_rows(truth, own) for name, own in zip(SPLITS, split_rngs, strict=True)},
            truth=truth,
        )
        return self._in_classes(data, truth, self.classes) if self.classes else data

    def _in_classes(self, data: Dataset, truth: Terms, n_classes: int) -> Dataset:
        """The outcome, cut where it gives classes of equal size in training: an ordered logistic model."""
        cuts = np.quantile(data.splits["train"].y, np.arange(1, n_classes) / n_classes)
        splits = {name: replace(rows, y=np.searchsorted(cuts, rows.y)) for name, rows in data.splits.items()}
        log_odds = replace(truth, value=truth.value / (self._logistic_scale(truth) or 1.0))
        return replace(data, task="classification", splits=splits, intercept=True, truth=log_odds)

    def _logistic_scale(self, truth: Terms) -> float:
        return np.sqrt(3 * self._noise_variance(truth)) / np.pi

    def _draw_truth(self, rng: np.random.Generator) -> Terms:
        """Main effects from ±{1, …, 5}; one value from ±{2, 4, …, 10} in both Θᵢⱼ and Θⱼᵢ."""
        v, theta = rng.choice(_SIZES, self.mains), 2 * rng.choice(_SIZES, self.interactions)
        i, j = self._draw_pairs(rng)
        first = np.concatenate([np.arange(self.mains), i, j])
        second = np.concatenate([np.full(self.mains, MAIN), j, i])
        return Terms(np.zeros_like(first), first, second, np.concatenate([v, theta, theta]))

    def _draw_pairs(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """By their numbers, so that the possible pairs are never listed. The first features are the mains."""
        number = rng.choice(self._possible_pairs(self.features, self.mains), self.interactions, replace=False)
        with_main = _MAINS_IN_A_PAIR[self.hierarchy]
        if with_main == 1:
            other, main = np.divmod(number, max(self.mains, 1))
            return self.mains + other, main
        # Among features of one kind, the pair (i, j) with j < i has the number i(i − 1)/2 + j.
        i = ((1 + np.sqrt(1 + 8 * number)) // 2).astype(np.int64)
        start = 0 if with_main else self.mains
        return start + i, start + number - i * (i - 1) // 2

    def _draw_rows(self, truth: Terms, rng: np.random.Generator) -> Data:
        X = rng.standard_normal((self.samples, self.features))
        if self.correlation:
            for j in range(1, self.features):
                X[:, j] = self.correlation * X[:, j - 1] + np.sqrt(1 - self.correlation**2) * X[:, j]
        if self.classes:
            y = self._logistic_scale(truth) * rng.logistic(size=self.samples)
        else:
            y = np.sqrt(self._noise_variance(truth)) * rng.standard_normal(self.samples)
        # Term by term, not through BLAS, so that every machine gets the same bits and the same hash.
        for i, j, value in zip(truth.first, truth.second, truth.value, strict=True):
            y += value * X[:, i] * (1.0 if j == MAIN else X[:, j])
        return Data(X, y)

    def _noise_variance(self, truth: Terms) -> float:
        if self.snr_db is None:
            return self.noise_variance or 0.0
        return self._signal_variance(truth.folded()) * 10 ** (-self.snr_db / 10)

    def _signal_variance(self, truth: Terms) -> float:
        """By Isserlis' theorem, xᵢxⱼ and xₖxₘ have the covariance ΣᵢₖΣⱼₘ + ΣᵢₘΣⱼₖ, and none with any xₖ."""
        if not self.correlation:
            return float(np.sum(truth.value**2))

        def covariance(feature: int, others: np.ndarray) -> np.ndarray:
            return self.correlation ** np.abs(feature - others)

        mains, pairs = truth.select(truth.second == MAIN), truth.select(truth.second != MAIN)
        variance, k, m = 0.0, pairs.first, pairs.second
        for i, value in zip(mains.first, mains.value, strict=True):
            variance += value * np.sum(mains.value * covariance(i, mains.first))
        for i, j, value in zip(k, m, pairs.value, strict=True):
            of_products = covariance(i, k) * covariance(j, m) + covariance(i, m) * covariance(j, k)
            variance += value * np.sum(pairs.value * of_products)
        return float(variance)

    def _title(self) -> str:
        for preset in _PRESET_FEATURES:
            if self.as_dict() == Synthetic(preset=preset).as_dict():
                return preset
        return f"Synthetic, N = {self.features}" + (f", {self.classes} classes" if self.classes else "")

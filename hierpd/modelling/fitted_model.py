"""A predictor of a table's named features, with its certificate: what estimators wrap and files store."""

import math
from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hierpd.modelling.features import Features
from hierpd.modelling.predictor import Predictor
from hierpd.modelling.scaling import Scaling
from hierpd.problem.terms import MAIN, Terms


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedModel(Predictor):
    """Its terms have each pair once, with its whole coefficient, and the covariates as main effects."""

    features: Features
    scaling: Scaling
    lam: float
    lam2: float
    objective: float = 0.0
    gap: float = 0.0
    converged: bool = True
    iterations: int = 0
    finishing_steps: int = 0
    solver: str = "none"
    advice: str = ""
    """Unless it converged: the cause, and what to do."""
    gamma: float = 1.0

    @cached_property
    def in_user_units(self) -> tuple[np.ndarray, Terms]:
        """Intercepts and terms for the raw features, by multiplying out c·(xᵢ − mᵢ)(xⱼ − mⱼ)."""
        center, factor, terms = self.scaling.center, self.scaling.factor, self.terms
        pair = terms.second != MAIN
        slope = terms.value * factor[terms.first] * np.where(pair, factor[terms.second], 1)
        constant = slope * center[terms.first] * np.where(pair, center[terms.second], -1)
        output, first, second = terms.output[pair], terms.first[pair], terms.second[pair]
        expanded = Terms(
            output=np.concatenate([terms.output, output, output]),
            first=np.concatenate([terms.first, first, second]),
            second=np.concatenate([terms.second, np.full(2 * len(output), MAIN)]),
            value=np.concatenate([slope, -slope[pair] * center[second], -slope[pair] * center[first]]),
        )
        return self.intercepts + np.bincount(terms.output, constant, len(self.intercepts)), expanded.folded()

    @cached_property
    def average_effects(self) -> Terms:
        """Each feature's slope in the user's units, averaged over the training rows, as main effects.

        A slope is linear in the features, so its average is its value at their means.
        """
        scaling, terms = self.scaling, self.terms
        mean = np.append((scaling.fill - scaling.center) * scaling.factor, 1.0)  # A main effect multiplies 1.
        pairs = terms.select(terms.second != MAIN)
        feature, partner = np.append(terms.first, pairs.second), np.append(terms.second, pairs.first)
        slopes = np.append(terms.value, pairs.value) * mean[partner] * scaling.factor[feature]
        return Terms(
            np.append(terms.output, pairs.output), feature, np.full(len(feature), MAIN), slopes
        ).folded()

    def term_table(self, fold_terms: list[Terms] | None = None) -> pd.DataFrame:
        """The terms by name, strongest first, with the share of `fold_terms` that has each."""
        raw, scaled = _by_key(self.in_user_units[1]), _by_key(self.terms)
        keys = sorted(raw | scaled, key=lambda key: (-abs(scaled.get(key, 0.0)), key))
        table = self.name_terms(keys)
        table["coefficient"] = np.array([raw.get(key, 0.0) for key in keys])
        table["standardized"] = np.array([scaled.get(key, 0.0) for key in keys])
        if fold_terms:
            table["frequency"] = _shares(keys, [_by_key(terms) for terms in fold_terms])
        average = _by_key(self.average_effects)
        table["average_effect"] = np.array(
            [average.get(key, 0.0 if key[2] == MAIN else np.nan) for key in keys]
        )
        return table

    def column_table(self, fold_terms: list[Terms] | None = None) -> pd.DataFrame:
        """Each column and each pair of columns once, however many levels and classes, strongest first.

        `strength` is about the standard deviation of its part of the score, and `terms` is how many it has.
        """
        groups, columns = self._by_column(self.terms), self.features.columns
        strength = {key: math.hypot(*sizes) for key, sizes in groups.items()}
        keys = sorted(groups, key=lambda key: (-strength[key], key))
        names = [*(column.name for column in columns), ""]  # MAIN is -1

        def kind(i: int, j: int) -> str:
            if j == MAIN:
                return "covariate" if columns[i].covariate else "main effect"
            return "square" if i == j else "interaction"

        texts = {
            "name": [names[i] if j == MAIN else f"{names[i]} × {names[j]}" for i, j in keys],
            "first": [names[i] for i, _ in keys],
            "second": [names[j] for _, j in keys],
            "kind": [kind(i, j) for i, j in keys],
        }
        table = pd.DataFrame(texts, dtype=str)
        table["terms"] = np.array([len(groups[key]) for key in keys], int)
        table["strength"] = np.array([strength[key] for key in keys])
        if fold_terms:
            table["frequency"] = _shares(keys, [self._by_column(terms) for terms in fold_terms])
        return table

    def _by_column(self, terms: Terms) -> dict[tuple[int, int], list[float]]:
        """The terms' sizes, in which a level counts for as much as it varies."""
        share = self.scaling.fill.clip(0, 1)
        deviation = np.where(self.features.is_level, self.scaling.factor * np.sqrt(share * (1 - share)), 1.0)
        deviation = np.append(deviation, 1.0)
        sizes = terms.value * deviation[terms.first] * deviation[terms.second]
        source, groups = np.append(self.features.source, MAIN), defaultdict(list)
        keys = zip(source[terms.first].tolist(), source[terms.second].tolist(), strict=True)
        for key, size in zip(keys, sizes.tolist(), strict=True):
            groups[key].append(size)
        return groups

    def name_terms(self, keys: list[tuple[int, int, int]]) -> pd.DataFrame:
        """Names for (output, first, second). A main effect's `second` is empty."""
        names = [*self.features.names, ""]  # MAIN is -1
        columns = {
            "name": [names[i] if j == MAIN else f"{names[i]}:{names[j]}" for _, i, j in keys],
            "first": [names[i] for _, i, _ in keys],
            "second": [names[j] for _, _, j in keys],
        }
        table = pd.DataFrame(columns, dtype=str)
        if self.classes is not None and len(self.intercepts) > 1:
            table.insert(1, "class", self.classes[[output for output, _, _ in keys]])
        return table


def _by_key(terms: Terms) -> dict[tuple[int, int, int], float]:
    keys = zip(terms.output.tolist(), terms.first.tolist(), terms.second.tolist(), strict=True)
    return dict(zip(keys, terms.value.tolist(), strict=True))


def _shares(keys: Sequence[object], folds: Sequence[Container[object]]) -> np.ndarray:
    return np.array([sum(key in fold for fold in folds) / len(folds) for key in keys])

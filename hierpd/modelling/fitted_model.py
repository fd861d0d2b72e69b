"""A predictor of a table's named features, with its certificate: what estimators wrap and files store."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hierpd.modelling.bases import GAP
from hierpd.modelling.features import Features
from hierpd.modelling.predictor import Predictor
from hierpd.modelling.scaling import Scaling
from hierpd.modelling.term_tables import Key, column_table, name_terms, term_table
from hierpd.problem.terms import MAIN, Terms


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedModel(Predictor):
    """Its terms have each pair once, with its whole coefficient, and the covariates as main effects.

    They are in the scaled features, or with `bases` in the features' functions.
    """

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

    @property
    def n_functions(self) -> int:
        """The terms' indices are below this."""
        return len(self.features.names) * (self.bases.n_orders if self.bases else 1)

    @cached_property
    def function_means(self) -> np.ndarray:
        """Over the training rows. The last entry, at MAIN, is the 1 that a main effect multiplies."""
        scaling, means = self.scaling, np.zeros(self.n_functions).reshape(-1, len(self.features.names))
        means[0] = (scaling.fill - scaling.center) * scaling.factor
        if self.bases:
            means[0, list(self.bases.of)], means[GAP] = 0, self.bases.gap_shares
        return np.append(means, 1.0)

    @cached_property
    def per_unit(self) -> np.ndarray:
        """How much each feature's line rises in one of the user's units. Other functions and MAIN have 1."""
        factors = np.ones(self.n_functions + 1)
        factors[: len(self.scaling.factor)] = self.scaling.factor
        for feature, basis in self.bases.of.items() if self.bases else ():
            factors[feature] = 1 / basis.scale
        return factors

    def averaged_mains(self, terms: Terms) -> Terms:
        """Each function's coefficient in `terms`, with its partners in products at their means."""
        pairs = terms.select(terms.second != MAIN)
        own, partner = np.append(terms.first, pairs.second), np.append(terms.second, pairs.first)
        # A fold's terms can have more waves than this model has, and a wave's mean is 0.
        means = np.where(partner < self.n_functions, self.function_means.take(partner, mode="wrap"), 0)
        values = np.append(terms.value, pairs.value) * means
        return Terms(np.append(terms.output, pairs.output), own, np.full(len(own), MAIN), values).folded()

    @cached_property
    def average_effects(self) -> Terms:
        """Each feature's slope in the user's units, averaged over the training rows. Not for curves."""
        mains = self.averaged_mains(self.terms)
        return Terms(mains.output, mains.first, mains.second, mains.value * self.per_unit[mains.first])

    @cached_property
    def in_user_units(self) -> tuple[np.ndarray, Terms]:
        """Intercepts and terms for the raw features, by multiplying out c·(xᵢ − mᵢ)(xⱼ − mⱼ)."""
        if self.bases:
            raise AttributeError("Curves have no coefficients in the units of X. Use effect(column).")
        center, factor, terms = self.scaling.center, self.per_unit, self.terms
        pair = terms.second != MAIN
        slope = terms.value * factor[terms.first] * factor[terms.second]
        constant = slope * center[terms.first] * np.where(pair, center[terms.second], -1)
        output, first, second = terms.output[pair], terms.first[pair], terms.second[pair]
        expanded = Terms(
            output=np.concatenate([terms.output, output, output]),
            first=np.concatenate([terms.first, first, second]),
            second=np.concatenate([terms.second, np.full(2 * len(output), MAIN)]),
            value=np.concatenate([slope, -slope[pair] * center[second], -slope[pair] * center[first]]),
        )
        return self.intercepts + np.bincount(terms.output, constant, len(self.intercepts)), expanded.folded()

    def term_table(self, fold_terms: list[Terms] | None = None) -> pd.DataFrame:
        """The terms by name, strongest first, with the share of `fold_terms` that has each."""
        return term_table(self, fold_terms or [])

    def column_table(self, fold_terms: list[Terms] | None = None) -> pd.DataFrame:
        """Each column and each pair of columns once, however many levels and classes, strongest first.

        `strength` is about the standard deviation of its part of the score, and `terms` is how many it has.
        """
        return column_table(self, fold_terms or [])

    def name_terms(self, keys: list[Key]) -> pd.DataFrame:
        """Names for (output, first, second). A main effect's `second` is empty."""
        return name_terms(self, keys)

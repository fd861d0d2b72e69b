"""A predictor of a table's named features, with its certificate: what estimators wrap and files store."""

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
    solver: str = "none"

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

    def term_table(self, fold_terms: list[Terms] | None = None) -> pd.DataFrame:
        """The terms by name, strongest first, with the share of `fold_terms` that has each."""
        raw, scaled = _by_key(self.in_user_units[1]), _by_key(self.terms)
        keys = sorted(raw | scaled, key=lambda key: (-abs(scaled.get(key, 0.0)), key))
        table = self.name_terms(keys)
        table["coefficient"] = np.array([raw.get(key, 0.0) for key in keys])
        table["standardized"] = np.array([scaled.get(key, 0.0) for key in keys])
        if fold_terms:
            chosen = [_by_key(terms) for terms in fold_terms]
            table["frequency"] = np.array([np.mean([key in fold for fold in chosen]) for key in keys])
        return table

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

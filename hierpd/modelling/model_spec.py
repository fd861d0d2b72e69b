"""What to fit to a table of named columns, apart from λ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from hierpd.errors import InputError
from hierpd.modelling.chosen_pairs import by_name
from hierpd.modelling.data import Data
from hierpd.modelling.features import Features
from hierpd.modelling.scaling import Scaling
from hierpd.options.family_table import FAMILIES
from hierpd.options.fit_options import Options


@dataclass(frozen=True)
class ModelSpec:
    """Columns go by name, and a text column stands for all its levels."""

    options: Options = field(default_factory=Options)
    standardize: bool = True
    lam2: float | None = None
    interact_with: Sequence[str] | None = None
    pairs: Sequence[tuple[str, str]] | None = None
    penalty_factor: Mapping[str, float] | None = None
    """1 for a column that it does not name."""
    only_squares: bool = False

    def __post_init__(self) -> None:
        if not self.options.model_traits.is_sparse:
            raise InputError(
                f"The model {self.options.model!r} selects no terms. Use hierarchical, curves, glinternet, "
                "lasso or main-effects."
            )

    @property
    def has_curves(self) -> bool:
        return self.options.model_traits.has_curves

    def main_effects_only(self) -> Self:
        return replace(self, options=replace(self.options, model="main-effects"), lam2=None)

    def additive(self) -> Self:
        """Main effects with their squares or curves: what pairs must beat, or a bend would pass for one."""
        can_bend = self.options.model_traits.has_squares or self.has_curves
        options = self.options if can_bend else replace(self.options, model=Options.model, q=Options.q, r=1)
        return replace(self, options=replace(options, squares=True), only_squares=True)

    def scaling(self, data: Data) -> Scaling:
        assert data.features
        # A loss without an intercept cannot see a constant, so centring costs it nothing.
        may_centre = self.options.fit_intercept or not FAMILIES[self.options.loss].has_intercept
        scaling = Scaling.learn(data.X, data.weights, data.features, self.standardize, may_centre)
        if self.options.model_traits.keeps_factors_whole:
            return scaling.with_plain_levels(data.features)
        return scaling

    def structure(self, features: Features, scaling: Scaling) -> dict[str, Any]:
        """The keywords of a `Session`, which count the features that are not covariates."""
        penalised = np.flatnonzero(~features.is_covariate)
        keywords = by_name(
            [features.names[i] for i in penalised],
            [features.columns[column].name for column in features.source[penalised]],
            self.interact_with,
            self.pairs,
            self.penalty_factor,
            covariates=[column.name for column in features.columns if column.covariate],
        )
        if self.only_squares:
            keywords |= {"interact_with": None, "pairs": [(i, i) for i in range(len(penalised))]}
        return keywords | {"feature_groups": scaling.groups[penalised]}

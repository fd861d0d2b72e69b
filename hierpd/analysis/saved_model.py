"""All that `hierpd fit` found, as its model file holds it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hierpd import storage
from hierpd.analysis.data_extent import PlotLayout, Span
from hierpd.analysis.verdict import prediction_verdict
from hierpd.modelling.curve import Curve
from hierpd.modelling.fitted_model import FittedModel
from hierpd.problem.terms import Terms
from hierpd.tables.recipe import Recipe

_METRIC_PREFIXES = {"model": "", "main effects": "main_effects_", "additive": "additive_"}


@dataclass(frozen=True)
class PairResults:
    """What the tests of interactions gave, or why there were none."""

    splits: int = 0
    alpha: float | None = None
    pairs: list[dict[str, Any]] = field(default_factory=list)
    """The rows of `hierpd.confirm`."""
    why_untested: str | None = None

    @property
    def confirmed(self) -> list[dict[str, Any]]:
        return [row for row in self.pairs if row["confirmed"]]


@dataclass(frozen=True)
class ClassScores:
    """Each row as the fold that held it out saw it."""

    scores: np.ndarray
    """(rows, coefficient sets)."""
    codes: np.ndarray
    """The position of the row's own class."""
    weights: np.ndarray


@dataclass(frozen=True)
class SavedModel:
    """A file of format 1 has no tests, no additive baseline and no held-out scores."""

    model: FittedModel
    curve: Curve
    main_effects_curve: Curve
    additive_curve: Curve | None
    """Of main effects and squares."""
    fold_terms: list[Terms]
    """What each fold selected at the chosen λ."""
    path_terms: list[Terms]
    """The standardised terms at each λ of `curve`, fitted on all rows."""
    further_metrics: dict[str, float]
    class_scores: ClassScores | None
    tests: PairResults
    spans: dict[str, Span]
    """For each column of numbers."""
    layouts: list[PlotLayout]
    """For each confirmed pair."""
    rows: int
    recipe: dict[str, Any]
    """How the table was read; it has the `target`."""
    notes: list[str]
    """What was said about the table."""
    config: dict[str, Any]
    data_hash: str
    header: storage.Header | None = None
    """Versions and date, once loaded from a file."""

    @cached_property
    def reading(self) -> Recipe:
        """`recipe` as the reader takes it."""
        return Recipe.from_stored(self.recipe)

    @cached_property
    def columns(self) -> pd.DataFrame:
        """Each column and pair of columns of the model once; strongest first."""
        return self.model.column_table(self.fold_terms)

    def has_pair(self, first: str, second: str) -> bool:
        return bool(((self.columns["first"] == first) & (self.columns["second"] == second)).any())

    def terms(self) -> pd.DataFrame:
        """As the estimators' `terms_`; strongest first."""
        return self.model.term_table(self.fold_terms)

    def coefficient_path(self) -> pd.DataFrame:
        """One row per λ and non-zero term: name, [class,] first, second, lambda and standardized."""
        steps, terms = stacked(self.path_terms)
        table = self.model.name_terms(list(zip(terms.output, terms.first, terms.second, strict=True)))
        return table.assign(**{"lambda": self.curve.lams[steps], "standardized": terms.value})

    @property
    def curves(self) -> dict[str, Curve]:
        """Under "model", "main effects" and "additive"."""
        curves = zip(
            _METRIC_PREFIXES, (self.curve, self.main_effects_curve, self.additive_curve), strict=True
        )
        return {name: curve for name, curve in curves if curve is not None}

    def validation(self, with_additive: bool = False) -> pd.DataFrame:
        """The loss and score at the selected λ, with standard errors, for "model" and "main effects"."""
        curves = {name: curve for name, curve in self.curves.items() if with_additive or name != "additive"}
        rows = [curve.table().iloc[curve.select(self.config["selection"])] for curve in curves.values()]
        return pd.DataFrame(rows, index=list(curves))

    @property
    def metric_names(self) -> tuple[str, str]:
        """What a curve's loss and score are."""
        return self.model.family.metric_names

    def metrics(self) -> dict[str, float]:
        along_curves = {
            f"{_METRIC_PREFIXES[str(which)]}cv_{name}": float(row[column])
            for which, row in self.validation(with_additive=True).iterrows()
            for name, column in zip(self.metric_names, ("loss", "score"), strict=True)
        }
        return along_curves | self.further_metrics

    @property
    def further_scores(self) -> dict[str, float]:
        """The model's held-out metrics that no curve has, such as "auc"."""
        metrics = self.further_metrics
        return {key.removeprefix("cv_"): metrics[key] for key in metrics if key.startswith("cv_")}

    def verdict(self) -> str:
        """Whether interactions help to predict."""
        return prediction_verdict(self)


def stacked(sets: list[Terms]) -> tuple[np.ndarray, Terms]:
    """All the terms in one list, and for each the index of its set."""
    return np.repeat(np.arange(len(sets)), [len(terms) for terms in sets]), Terms.concatenate(sets)

"""All that `hierpd fit` found, as its model file holds it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hierpd import storage
from hierpd.analysis.answer import answer
from hierpd.analysis.class_curves import ClassCurves
from hierpd.analysis.effects.layout import Layout
from hierpd.analysis.effects.spans import Span
from hierpd.analysis.effects.surface import Surface
from hierpd.analysis.pair_results import PairResults
from hierpd.modelling.curve import Curve
from hierpd.modelling.fitted_model import FittedModel
from hierpd.modelling.prediction_intervals import Spread
from hierpd.problem.terms import Terms
from hierpd.tables.recipe import Recipe

_METRIC_PREFIXES = {"model": "", "main effects": "main_effects_", "additive": "additive_"}


@dataclass(frozen=True)
class SavedModel:
    """It holds nothing of single rows."""

    model: FittedModel
    why_this_model: str
    """Empty, unless `fit` chose between models."""
    spread: Spread | None
    """Of new outcomes about their predictions. For quantities and counts."""
    curve: Curve
    main_effects_curve: Curve
    additive_curve: Curve | None
    """Of main effects that may bend."""
    fold_terms: list[Terms]
    """What each fold selected at the chosen λ."""
    path_terms: list[Terms]
    """The standardised terms at each λ of `curve`, fitted on all rows."""
    further_metrics: dict[str, float]
    class_curves: list[ClassCurves]
    tests: PairResults
    spans: dict[str, Span]
    """For each column of numbers."""
    surfaces: list[Surface]
    """The unshrunk effects of columns and pairs."""
    layouts: list[Layout]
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

    def reference_among(self, name: str, levels: list[Any]) -> Any:
        """The level of a column that the others are compared with."""
        wanted = self.config.get("references", {}).get(name)
        return wanted if wanted in levels else levels[0]

    @property
    def intercepts(self) -> np.ndarray:
        """Those that go with the coefficients of `terms()`."""
        return self.model.intercepts if self.model.bases else self.model.in_user_units[0]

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

    @property
    def curve_titles(self) -> dict[str, str]:
        """For the keys of `curves`."""
        additive = "curves without pairs" if self.config["model"] == "curves" else "main effects and squares"
        return {
            "model": f"{self.config['model']} model",
            "main effects": "main effects alone",
            "additive": additive,
        }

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

    def answer(self) -> list[str]:
        """What the tests found: a headline, and the sentences that explain it."""
        return answer(self.tests, self.recipe["target"])


def stacked(sets: list[Terms]) -> tuple[np.ndarray, Terms]:
    """All the terms in one list, and for each the index of its set."""
    return np.repeat(np.arange(len(sets)), [len(terms) for terms in sets]), Terms.concatenate(sets)

"""Each row's scores from the fold that held it out."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np
import pandas as pd

from hierpd.modelling.fitted_model import FittedModel
from hierpd.modelling.resampling import Trial
from hierpd.problem.families.family import Family, Target
from hierpd.problem.terms import Terms

_IMPOSSIBLE = -1e6
"""The score of a class that a fold never saw: its probability is 0."""


@dataclass(frozen=True)
class HeldOut:
    """In the order of the rows. A row that several folds held out comes once for each."""

    family: Family
    row_numbers: np.ndarray
    fold: np.ndarray
    scores: np.ndarray
    """(rows, K), in the coefficient sets of the model of all rows, and without any offset."""
    target: Target

    @classmethod
    def of(cls, trials: list[Trial], whole: FittedModel) -> Self:
        parts = [trial.split.held_out for trial in trials]
        row_numbers = np.concatenate([np.asarray(part.row_numbers) for part in parts])
        order = np.argsort(row_numbers, kind="stable")
        fold = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        scores = np.hstack([_aligned_scores(trial, whole) for trial in trials]).T
        joined = reduce(Target.followed_by, [part.target for part in parts])
        target = Target._make(None if values is None else values[order] for values in joined)
        return cls(whole.family, row_numbers[order], fold[order], scores[order], target)

    @property
    def predictions(self) -> np.ndarray:
        offset = 0.0 if self.target.offset is None else self.target.offset
        return self.family.predict(self.scores.T + offset)

    @property
    def probabilities(self) -> np.ndarray:
        return self.family.probabilities(self.scores.T)

    def table(self) -> pd.DataFrame:
        """`fold`, `prediction` and any probabilities, under the rows' numbers."""
        columns = {"fold": self.fold, "prediction": self.predictions}
        if self.family.has_probabilities:
            names = [f"probability_{label}" for label in np.asarray(self.family.classes)]
            columns |= dict(zip(names, self.probabilities.T, strict=True))
        return pd.DataFrame(columns, index=pd.Index(self.row_numbers, name="row"))

    def metrics(self) -> dict[str, float]:
        """Those that the family gives beyond a curve's loss and score, over all these rows at once."""
        further = self.family.further_metrics(self.scores.T, self.target)
        trivial = self.family.trivial_metrics(self.target)
        return {f"cv_{name}": value for name, value in further.items()} | trivial


def aligned_terms(fold: FittedModel, whole: FittedModel) -> Terms:
    """A fold that lacks a class numbers its coefficient sets differently."""
    if (positions := _class_positions(fold, whole)) is None:
        return fold.terms
    return replace(fold.terms, output=positions[-len(fold.intercepts) :][fold.terms.output])


def _aligned_scores(trial: Trial, whole: FittedModel) -> np.ndarray:
    if (positions := _class_positions(trial.model, whole)) is None:
        return trial.scores
    scores = np.full((len(np.asarray(whole.classes)), trial.scores.shape[1]), _IMPOSSIBLE)
    scores[positions] = trial.model.family.class_scores(trial.scores)
    return np.diff(scores, axis=0) if len(whole.intercepts) == 1 else scores


def _class_positions(fold: FittedModel, whole: FittedModel) -> np.ndarray | None:
    """Where the fold's classes stand among all, if it lacks some."""
    if fold.classes is None or whole.classes is None or len(fold.classes) == len(whole.classes):
        return None
    return whole.family.kinds(fold.classes)

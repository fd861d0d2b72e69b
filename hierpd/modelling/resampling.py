"""Fits a path on some rows and judges it on others. A hold-out and K folds are both this."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from hierpd.modelling.data import Data
from hierpd.modelling.predictor import Predictor
from hierpd.problem.families.family import Target

Fitted = TypeVar("Fitted", bound=Predictor)


class Split(NamedTuple):
    train: Callable[[], Data]
    """Gives the training rows when they are needed, so that no split keeps a copy of them."""
    held_out: Data

    @classmethod
    def of(cls, data: Data, train_rows: np.ndarray, held_out_rows: np.ndarray) -> "Split":
        return cls(partial(data.take, train_rows), data.take(held_out_rows))


@dataclass(frozen=True)
class Trial(Generic[Fitted]):
    """A model, judged on the held-out rows of its split."""

    model: Fitted
    split: Split
    scores: np.ndarray
    """(K, rows)."""
    row_losses: np.ndarray
    loss: float
    score: float

    @classmethod
    def judge(cls, model: Fitted, split: Split, whole: Target) -> "Trial[Fitted]":
        scores, target = _scored(model, split.held_out)
        losses = model.family.held_out_losses(scores, target, lambda: _scored(model, split.train()))
        return cls(
            model, split, scores, losses, target.mean(losses), model.family.score(scores, target, whole)
        )

    @property
    def weight(self) -> float:
        return float(self.split.held_out.target.weights.sum())

    @cached_property
    def loss_by_gcv(self) -> float:
        """The held-out loss as the training rows alone estimate it, by generalised cross-validation.

        It has the family's `loss_floor` added, so that a perfect fit of classes cannot make terms free.
        """
        scores, target = training = _scored(self.model, self.split.train())
        family, used_share = self.model.family, len(self.model.terms.folded()) / scores.size
        loss = target.mean(family.held_out_losses(scores, target, lambda: training)) + family.loss_floor
        return loss / (1 - used_share) ** 2 if used_share < 1 else np.inf


def resample(
    splits: Sequence[Split], fit_path: Callable[[Data], Iterator[Fitted]], whole: Target
) -> list[Iterator[Trial[Fitted]]]:
    """For each split, its walk down the path. Nothing is solved until a trial is asked for."""

    def walk(split: Split) -> Iterator[Trial[Fitted]]:
        for model in fit_path(split.train()):
            yield Trial.judge(model, split, whole)

    return [walk(split) for split in splits]


def _scored(model: Predictor, rows: Data) -> tuple[np.ndarray, Target]:
    return model.scores(rows.X, rows.covariates).T, rows.target

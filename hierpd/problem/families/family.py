"""Everything that depends on the kind of outcome. Scores have one row for each coefficient set: (K, L)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from hierpd.errors import InputError
from hierpd.options.family_table import FAMILIES
from hierpd.problem.loss import Curvature, Loss

EVENTS_PER_TERM = 5
"""With fewer events, or rows of the rarer class, for each term, an unpenalised fit is not to be trusted."""


class Target(NamedTuple):
    """What is known of some rows, apart from their features."""

    y: np.ndarray
    weights: np.ndarray
    offset: np.ndarray | None = None
    """Added to the scores by the loss. The scores that a family is handed with a target never include it."""
    strata: np.ndarray | None = None

    def mean(self, per_row: np.ndarray) -> float:
        return float(np.average(per_row, weights=self.weights))

    def followed_by(self, other: "Target") -> "Target":
        parts = zip(self, other, strict=True)
        return Target._make(None if own is None else np.concatenate([own, more]) for own, more in parts)


Training = Callable[[], tuple[np.ndarray, Target]]
"""Gives a model's scores on its own training rows, and their target. Few families need to call it."""


class RowwiseLoss(Loss):
    """A weighted sum of one loss for each row."""

    @abstractmethod
    def row_losses(self, scores: np.ndarray) -> np.ndarray: ...

    def value(self, scores: np.ndarray) -> float:
        return float(self.row_losses(scores) @ self.weights)

    def curvature_at_zero(self) -> Curvature:
        return self.curvature(np.zeros((self.n_outputs, len(self.weights))))


@dataclass(frozen=True, eq=False)
class Family(ABC):
    """Its fields are what it has learnt from training rows, and a saved model stores them."""

    name: str
    """Of its loss."""
    classes: np.ndarray | None = None

    metric_names: ClassVar[tuple[str, str]]
    """Of the mean of `held_out_losses`, and of `score`."""
    reports_score: ClassVar[bool] = False
    """Whether experiments report, and choose λ by, the score and not the loss."""
    loss_floor: ClassVar[float] = 0.0
    """A held-out loss that can fall towards 0 for ever counts its gains against itself plus this."""
    effect_name: ClassVar[str | None] = None
    """What the exponential of a coefficient is called, if it means anything."""
    row_inputs: ClassVar[tuple[str, ...]] = ()
    """Which of a target's `offset` and `strata` it takes."""
    has_likelihood: ClassVar[bool] = True
    has_probabilities: ClassVar[bool] = False

    @property
    def has_intercept(self) -> bool:
        return FAMILIES[self.name].has_intercept

    @abstractmethod
    def check(self, y: Any, n_rows: int) -> np.ndarray:
        """A user's y as the array that the other methods take. Raises InputError."""

    def learn(self, target: Target) -> Self:
        """This family for these training rows, before they are fitted."""
        return self

    def require_fittable(self, target: Target) -> None:  # noqa: B027 (most targets always are)
        """Refuses a whole target that teaches nothing. A single fold's may be such: see `exact_score`."""

    def exact_score(self, target: Target, intercept: bool) -> float | None:
        """The score for all rows, if this target leaves nothing for any term to explain."""
        return None

    def standardised(self, target: Target, intercept: bool) -> tuple[np.ndarray, float, float]:
        """A y whose units cannot affect a solver, with the shift and the unit that turn its scores back."""
        return target.y, 0.0, 1.0

    def kinds(self, y: np.ndarray) -> np.ndarray | None:
        """A whole number for each row, if a split should spread the rows of each number evenly."""
        return None

    def max_terms(self, y: np.ndarray) -> int:
        """The most terms in each coefficient set that these rows can carry without a penalty."""
        return len(y) // 2

    @abstractmethod
    def loss(self, target: Target) -> Loss: ...

    def reported_sets(self) -> tuple[float, ...] | None:
        """Where users see several coefficient sets and one is solved for: each as a multiple of that one."""
        return None

    def after_fit(self, training: Training) -> Self:
        """This family with what it learns from a fitted model."""
        return self

    def predict(self, scores: np.ndarray) -> np.ndarray:
        """These scores include any offset."""
        return scores[0]

    def expected(self, scores: np.ndarray) -> np.ndarray:
        """The outcome as numbers that can be plotted: (curves, L)."""
        return self.predict(scores)[None]

    def expected_names(self, target_name: str) -> list[str]:
        return [f"predicted {target_name}"]

    def probabilities(self, scores: np.ndarray) -> np.ndarray:
        """(L, classes)."""
        raise InputError(f"The loss {self.name!r} gives no probabilities. Fit with the loss 'logistic'.")

    def survival(self, scores: np.ndarray, times: Any, strata: np.ndarray | None = None) -> np.ndarray:
        """(L, times). These scores include any offset."""
        raise InputError(f"The loss {self.name!r} gives no survival curves. Leave the times out.")

    @abstractmethod
    def held_out_losses(self, scores: np.ndarray, target: Target, training: Training) -> np.ndarray:
        """One for each row, before its weight."""

    @abstractmethod
    def score(self, scores: np.ndarray, target: Target, whole: Target) -> float:
        """At most 1, and higher is better. `whole` has the rows of all folds, for a common baseline."""

    def further_metrics(self, scores: np.ndarray, target: Target) -> dict[str, float]:
        """More of held-out rows, for a report. Those that these rows cannot give are left out."""
        return {}

    def trivial_metrics(self, target: Target) -> dict[str, float]:
        """What is reached with no model at all, where `score` does not already allow for that."""
        return {}

    def score_name(self, target_name: str) -> str:
        """What a single coefficient set adds up to, as the start of a sentence."""
        return target_name

"""Held-out error along a λ path, and the choice of λ from it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

SELECTIONS = ("best", "1se")


@dataclass(frozen=True)
class Curve:
    """One row per λ, largest first, and one column per fold."""

    lams: np.ndarray
    fold_losses: np.ndarray
    fold_scores: np.ndarray
    """The family's `metric_names` say what the losses and the scores are."""
    fold_weights: np.ndarray
    gammas: np.ndarray | None = None
    """Where γ was searched too: the best at each λ, which the losses and scores are of."""

    @classmethod
    def empty(cls) -> "Curve":
        return cls(*np.zeros((4, 0)))

    def extended(
        self, lam: float, losses: np.ndarray, scores: np.ndarray, weights: np.ndarray, gamma: float | None
    ) -> "Curve":
        """With one more λ."""
        gammas = None if gamma is None else np.append([] if self.gammas is None else self.gammas, gamma)
        losses, scores = np.array([*self.fold_losses, losses]), np.array([*self.fold_scores, scores])
        return Curve(np.append(self.lams, lam), losses, scores, weights, gammas)

    @property
    def loss(self) -> np.ndarray:
        return self._mean(self.fold_losses)

    @property
    def score(self) -> np.ndarray:
        return self._mean(self.fold_scores)

    def select(self, selection: str) -> int:
        """The λ of least loss, or the largest within one standard error of that."""
        best = int(self.loss.argmin())
        if selection == "best":
            return best
        return int(np.argmax(self.loss <= self.loss[best] + self._error(self.fold_losses)[best]))

    def table(self) -> "pd.DataFrame":
        import pandas as pd  # `hierpd run` does not wait for it.

        errors = {"loss_se": self._error(self.fold_losses), "score_se": self._error(self.fold_scores)}
        table = pd.DataFrame({"lambda": self.lams, "loss": self.loss, "score": self.score} | errors)
        return table if self.gammas is None else table.assign(gamma=self.gammas)

    def mean_and_error(self, per_fold: np.ndarray) -> tuple[float, float]:
        return self._mean(per_fold[None])[0], self._error(per_fold[None])[0]

    def _mean(self, values: np.ndarray) -> np.ndarray:
        return np.average(values, axis=1, weights=self.fold_weights)

    def _error(self, values: np.ndarray) -> np.ndarray:
        variance = self._mean((values - self._mean(values)[:, None]) ** 2)
        return np.sqrt(variance / max(len(self.fold_weights) - 1, 1))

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
        return pd.DataFrame({"lambda": self.lams, "loss": self.loss, "score": self.score} | errors)

    def mean_and_error(self, per_fold: np.ndarray) -> tuple[float, float]:
        return self._mean(per_fold[None])[0], self._error(per_fold[None])[0]

    def _mean(self, values: np.ndarray) -> np.ndarray:
        return np.average(values, axis=1, weights=self.fold_weights)

    def _error(self, values: np.ndarray) -> np.ndarray:
        variance = self._mean((values - self._mean(values)[:, None]) ** 2)
        return np.sqrt(variance / max(len(self.fold_weights) - 1, 1))

"""A quantity, with the squared loss."""

from typing import Any

import numpy as np

from hierpd.errors import InputError
from hierpd.problem.array_checks import as_numbers, as_vector
from hierpd.problem.families.family import Family, RowwiseLoss, Target, Training
from hierpd.problem.loss import Curvature


class Squared(RowwiseLoss):
    """½ Σ (y − f)²."""

    is_quadratic = True
    beta_factors = (2.0, 1.0)

    def row_losses(self, scores: np.ndarray) -> np.ndarray:
        return 0.5 * (self.target - scores[0]) ** 2

    def value(self, scores: np.ndarray) -> float:
        errors = self.target - scores[0]
        return 0.5 * float((errors * errors) @ self.weights)

    def residual(self, scores: np.ndarray) -> np.ndarray:
        return self.weights * (self.target - scores)

    def curvature(self, scores: np.ndarray) -> Curvature:
        return Curvature(self.weights[None, None])

    def curvature_bound(self) -> Curvature:
        return self.curvature_at_zero()

    def duality_slack(self, scores: np.ndarray, shrink: float) -> float:
        return self.slack_at(scores, self.value(scores), shrink)

    def slack_at(self, scores: np.ndarray, value: float, shrink: float) -> float:
        return (1 - shrink) ** 2 * value


class Gaussian(Family):
    metric_names = ("mse", "r2")

    def check(self, y: Any, n_rows: int) -> np.ndarray:
        y = as_vector("y", y, n_rows)
        if y.dtype.kind in "US" or isinstance(y[0], str):
            raise InputError(
                f"The loss 'squared' needs numbers, and the target holds text such as {str(y[0])!r}. "
                "For classes, use the loss 'squared_hinge' or 'logistic'."
            )
        return as_numbers("y", y)

    def exact_score(self, target: Target, intercept: bool) -> float | None:
        level = float(target.y[0]) if intercept else 0.0
        return level if (target.y == level).all() else None

    def standardised(self, target: Target, intercept: bool) -> tuple[np.ndarray, float, float]:
        shift = _centre(target) if intercept else 0.0
        unit = float(np.abs(target.y - shift).max()) or 1.0
        return (target.y - shift) / unit, shift, unit

    def loss(self, target: Target) -> Squared:
        return Squared(target.y, target.weights)

    def held_out_losses(self, scores: np.ndarray, target: Target, training: Training | None) -> np.ndarray:
        return 2 * self.loss(target).row_losses(scores)

    def score(self, scores: np.ndarray, target: Target, whole: Target) -> float:
        """R², against the variance of all rows."""
        variance = whole.mean((whole.y - _centre(whole)) ** 2)
        return 1 - target.mean(self.held_out_losses(scores, target, None)) / variance if variance else 0.0


def _centre(target: Target) -> float:
    """The mean, taken from the first value so that a target far from zero keeps its digits."""
    return float(target.y[0]) + target.mean(target.y - target.y[0])

"""Classes, with the squared hinge loss of the paper's support vector machine."""

import numpy as np

from hierpd.problem.families.classes import Classes, ManyClassLoss, TwoClassLoss
from hierpd.problem.loss import Curvature


class BinarySquaredHinge(TwoClassLoss):
    """Σ max(0, 1 ∓ f)², with f = f₁ − f₀.

    The paper's two coefficient sets enter the loss through their difference only, and a norm is smallest
    when they are ∓ half of it. So one set solves the same problem, and with β halved takes the same steps.
    """

    beta_factors = (2.0, 2.0)

    def _shortfall(self, scores: np.ndarray) -> np.ndarray:
        return np.maximum(1 - self.sign * scores, 0)

    def row_losses(self, scores: np.ndarray) -> np.ndarray:
        return self._shortfall(scores[0]) ** 2

    def residual(self, scores: np.ndarray) -> np.ndarray:
        return 2 * self.weights * self.sign * self._shortfall(scores)

    def curvature(self, scores: np.ndarray) -> Curvature:
        return Curvature((2 * self.weights * (self.sign * scores < 1))[None])

    def curvature_bound(self) -> Curvature:
        return self.curvature_at_zero()

    def duality_slack(self, scores: np.ndarray, shrink: float) -> float:
        return (1 - shrink) ** 2 * self.value(scores)


class SquaredHinge(ManyClassLoss):
    """Σ_rows Σ_{k≠y} max(0, 1 − f_y + fₖ)²."""

    def __init__(self, target: np.ndarray, weights: np.ndarray, n_classes: int) -> None:
        super().__init__(target, weights, n_classes)
        self.beta_factors = (4.0 * (n_classes - 1),) * 2

    def _shortfall(self, scores: np.ndarray) -> np.ndarray:
        return np.maximum(1 + self._lead(scores), 0) * ~self.is_true

    def row_losses(self, scores: np.ndarray) -> np.ndarray:
        return (self._shortfall(scores) ** 2).sum(axis=0)

    def residual(self, scores: np.ndarray) -> np.ndarray:
        return self._balanced(2 * self._shortfall(scores))

    def curvature(self, scores: np.ndarray) -> Curvature:
        short = 2 * self.weights * (self._shortfall(scores) > 0)
        coupling = short[:, None] * self.is_true[None]
        hessian = -coupling - coupling.transpose(1, 0, 2)
        np.einsum("kkl->kl", hessian)[:] = short + self.is_true * short.sum(axis=0)
        return Curvature(hessian)

    def curvature_bound(self) -> Curvature:
        return self.curvature_at_zero()

    def duality_slack(self, scores: np.ndarray, shrink: float) -> float:
        return (1 - shrink) ** 2 * self.value(scores)


class Hinge(Classes):
    two_class_loss, many_class_loss = BinarySquaredHinge, SquaredHinge
    metric_names = ("squared_hinge", "accuracy")
    has_likelihood = False

    def reported_sets(self) -> tuple[float, ...] | None:
        return (-0.5, 0.5) if len(self.classes) == 2 else None

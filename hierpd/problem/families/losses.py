"""Losses as functions of the scores, which have one row for each coefficient set: shape (K, L)."""

from collections.abc import Callable

import numpy as np

from hierpd.problem.loss import Curvature, Loss

_MIN_CURVATURE = 1e-30


class Squared(Loss):
    """½ Σ (y − f)²."""

    is_quadratic = True
    beta_factors = (2.0, 1.0)

    def value(self, scores: np.ndarray) -> float:
        error = self.target - scores[0]
        return 0.5 * float((error * error) @ self.weights)

    def residual(self, scores: np.ndarray) -> np.ndarray:
        return self.weights * (self.target - scores)

    def curvature(self, scores: np.ndarray) -> Curvature:
        return Curvature(self.weights[None, None])

    def duality_slack(self, scores: np.ndarray, shrink: float) -> float:
        return (1 - shrink) ** 2 * self.value(scores)


class _TwoClasses(Loss):
    def __init__(self, target: np.ndarray, weights: np.ndarray) -> None:
        super().__init__(target, weights)
        self.sign = 2.0 * target - 1


class _ManyClasses(Loss):
    def __init__(self, target: np.ndarray, weights: np.ndarray) -> None:
        super().__init__(target, weights)
        self.n_outputs = int(target.max()) + 1
        self.is_true = target == np.arange(self.n_outputs)[:, None]

    def _lead(self, scores: np.ndarray) -> np.ndarray:
        """fₖ − f_y."""
        return scores - (scores * self.is_true).sum(axis=0)

    def _balanced(self, wrong: np.ndarray) -> np.ndarray:
        """The residual that lowers each wrong class by `wrong` and raises the true one by their sum."""
        return self.weights * (self.is_true * wrong.sum(axis=0) - wrong)


class BinarySquaredHinge(_TwoClasses):
    """Σ max(0, 1 ∓ f)², with f = f₁ − f₀.

    The paper's two coefficient sets enter the loss through their difference only, and a norm is smallest
    when they are ∓ half of it. So one set solves the same problem, and with β halved takes the same steps.
    """

    beta_factors = (2.0, 2.0)

    def _shortfall(self, scores: np.ndarray) -> np.ndarray:
        return np.maximum(1 - self.sign * scores, 0)

    def value(self, scores: np.ndarray) -> float:
        return float(self._shortfall(scores[0]) ** 2 @ self.weights)

    def residual(self, scores: np.ndarray) -> np.ndarray:
        return 2 * self.weights * self.sign * self._shortfall(scores)

    def curvature(self, scores: np.ndarray) -> Curvature:
        return Curvature((2 * self.weights * (self.sign * scores < 1))[None])

    def duality_slack(self, scores: np.ndarray, shrink: float) -> float:
        return (1 - shrink) ** 2 * self.value(scores)


class SquaredHinge(_ManyClasses):
    """Σ_rows Σ_{k≠y} max(0, 1 − f_y + fₖ)²."""

    def __init__(self, target: np.ndarray, weights: np.ndarray) -> None:
        super().__init__(target, weights)
        self.beta_factors = (4.0 * (self.n_outputs - 1),) * 2

    def _shortfall(self, scores: np.ndarray) -> np.ndarray:
        return np.maximum(1 + self._lead(scores), 0) * ~self.is_true

    def value(self, scores: np.ndarray) -> float:
        return float((self._shortfall(scores) ** 2).sum(axis=0) @ self.weights)

    def residual(self, scores: np.ndarray) -> np.ndarray:
        return self._balanced(2 * self._shortfall(scores))

    def curvature(self, scores: np.ndarray) -> Curvature:
        short = 2 * self.weights * (self._shortfall(scores) > 0)
        coupling = short[:, None] * self.is_true[None]
        hessian = -coupling - coupling.transpose(1, 0, 2)
        np.einsum("kkl->kl", hessian)[:] = short + self.is_true * short.sum(axis=0)
        return Curvature(hessian)

    def duality_slack(self, scores: np.ndarray, shrink: float) -> float:
        return (1 - shrink) ** 2 * self.value(scores)


def _logistic_slack(true_loss: np.ndarray, wrong: np.ndarray, shrink: float) -> np.ndarray:
    """KL(q ‖ p) in each row, for q = shrink·p + (1 − shrink)·truth; `wrong` is 1 − p_y."""
    if shrink >= 1:
        return np.zeros_like(wrong)
    moved = shrink * wrong
    return moved * np.log(shrink) + (1 - moved) * (np.log1p(-moved) + true_loss)


class BinaryLogistic(_TwoClasses):
    """Σ log(1 + exp(∓f))."""

    beta_factors = (0.5, 0.25)

    def _row_losses(self, scores: np.ndarray) -> np.ndarray:
        margin = self.sign * scores
        return np.maximum(-margin, 0) + np.log1p(np.exp(-np.abs(margin)))

    def _wrong(self, scores: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(np.minimum(self.sign * scores, 700)))

    def value(self, scores: np.ndarray) -> float:
        return float(self._row_losses(scores[0]) @ self.weights)

    def residual(self, scores: np.ndarray) -> np.ndarray:
        return self.weights * self.sign * self._wrong(scores)

    def curvature(self, scores: np.ndarray) -> Curvature:
        wrong = self._wrong(scores)
        return Curvature(
            (self.weights * np.maximum(wrong * np.maximum(1 - wrong, 1e-8), _MIN_CURVATURE))[None]
        )

    def duality_slack(self, scores: np.ndarray, shrink: float) -> float:
        return float(
            _logistic_slack(self._row_losses(scores[0]), self._wrong(scores[0]), shrink) @ self.weights
        )


class Multinomial(_ManyClasses):
    """Σ log Σₖ exp(fₖ − f_y)."""

    beta_factors = (1.0, 0.5)

    def _row_losses(self, scores: np.ndarray) -> np.ndarray:
        lead = self._lead(scores)
        top = lead.max(axis=0)
        return top + np.log1p(np.expm1(-top) + (np.exp(lead - top) * ~self.is_true).sum(axis=0))

    def value(self, scores: np.ndarray) -> float:
        return float(self._row_losses(scores) @ self.weights)

    def residual(self, scores: np.ndarray) -> np.ndarray:
        return self._balanced(softmax(scores) * ~self.is_true)

    def curvature(self, scores: np.ndarray) -> Curvature:
        p = np.maximum(softmax(scores), _MIN_CURVATURE)
        hessian = -self.weights * p[:, None] * p[None]
        diagonal = np.einsum("kkl->kl", hessian)
        diagonal[:] = 0
        diagonal[:] = -hessian.sum(axis=1)  # pₖ(1 − pₖ), without cancellation where pₖ is near 1
        return Curvature(hessian)

    def duality_slack(self, scores: np.ndarray, shrink: float) -> float:
        losses = self._row_losses(scores)
        return float(_logistic_slack(losses, -np.expm1(-losses), shrink) @ self.weights)


def softmax(scores: np.ndarray) -> np.ndarray:
    powers = np.exp(scores - scores.max(axis=0))
    return powers / powers.sum(axis=0)


LossMaker = Callable[[np.ndarray, np.ndarray], Loss]

LOSSES: dict[str, tuple[LossMaker, LossMaker]] = {
    "squared": (Squared, Squared),
    "squared_hinge": (BinarySquaredHinge, SquaredHinge),
    "logistic": (BinaryLogistic, Multinomial),
}
"""For each name, the loss with one coefficient set and the loss for three classes or more."""

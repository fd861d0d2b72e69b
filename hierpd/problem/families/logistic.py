"""Classes, with the logistic loss."""

import numpy as np

from hierpd.problem.families.classes import Classes, ManyClassLoss, TwoClassLoss
from hierpd.problem.families.family import Target, Training
from hierpd.problem.loss import Curvature

_MIN_CURVATURE = 1e-30
_LARGEST_EXPONENT = 700  # exp overflows at 710
# A row that is confidently wrong has almost no curvature, and a Newton step for it would be endless.
_SMALLEST_RIGHT_SHARE = 1e-8
# One held-out row must not make a fold's loss infinite.
_SMALLEST_PROBABILITY = 1e-15


def _logistic_slack(true_loss: np.ndarray, wrong: np.ndarray, shrink: float) -> np.ndarray:
    """KL(q ‖ p) in each row, for q = shrink·p + (1 − shrink)·truth; `wrong` is 1 − p_y."""
    if shrink >= 1:
        return np.zeros_like(wrong)
    moved = shrink * wrong
    return moved * np.log(shrink) + (1 - moved) * (np.log1p(-moved) + true_loss)


def _softmax(scores: np.ndarray) -> np.ndarray:
    powers = np.exp(scores - scores.max(axis=0))
    return powers / powers.sum(axis=0)


class BinaryLogistic(TwoClassLoss):
    """Σ log(1 + exp(∓f))."""

    beta_factors = (0.5, 0.25)

    def _wrong(self, scores: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(np.minimum(self.sign * scores, _LARGEST_EXPONENT)))

    def row_losses(self, scores: np.ndarray) -> np.ndarray:
        margin = self.sign * scores[0]
        return np.maximum(-margin, 0) + np.log1p(np.exp(-np.abs(margin)))

    def residual(self, scores: np.ndarray) -> np.ndarray:
        return self.weights * self.sign * self._wrong(scores)

    def curvature(self, scores: np.ndarray) -> Curvature:
        wrong = self._wrong(scores)
        variance = wrong * np.maximum(1 - wrong, _SMALLEST_RIGHT_SHARE)
        return Curvature((self.weights * np.maximum(variance, _MIN_CURVATURE))[None])

    def duality_slack(self, scores: np.ndarray, shrink: float) -> float:
        return float(_logistic_slack(self.row_losses(scores), self._wrong(scores[0]), shrink) @ self.weights)


class Multinomial(ManyClassLoss):
    """Σ log Σₖ exp(fₖ − f_y)."""

    beta_factors = (1.0, 0.5)

    def row_losses(self, scores: np.ndarray) -> np.ndarray:
        lead = self._lead(scores)
        top = lead.max(axis=0)
        return top + np.log1p(np.expm1(-top) + (np.exp(lead - top) * ~self.is_true).sum(axis=0))

    def residual(self, scores: np.ndarray) -> np.ndarray:
        return self._balanced(_softmax(scores) * ~self.is_true)

    def curvature(self, scores: np.ndarray) -> Curvature:
        p = np.maximum(_softmax(scores), _MIN_CURVATURE)
        hessian = -self.weights * p[:, None] * p[None]
        diagonal = np.einsum("kkl->kl", hessian)
        diagonal[:] = 0
        diagonal[:] = -hessian.sum(axis=1)  # pₖ(1 − pₖ), without cancellation where pₖ is near 1
        return Curvature(hessian)

    def duality_slack(self, scores: np.ndarray, shrink: float) -> float:
        losses = self.row_losses(scores)
        return float(_logistic_slack(losses, -np.expm1(-losses), shrink) @ self.weights)


class Logistic(Classes):
    two_class_loss, many_class_loss = BinaryLogistic, Multinomial
    metric_names = ("log_loss", "accuracy")
    effect_name = "odds ratio"
    has_probabilities = True

    def probabilities(self, scores: np.ndarray) -> np.ndarray:
        return _softmax(self.class_scores(scores)).T

    def held_out_losses(self, scores: np.ndarray, target: Target, training: Training) -> np.ndarray:
        return np.minimum(super().held_out_losses(scores, target, training), -np.log(_SMALLEST_PROBABILITY))

    def score_name(self, target_name: str) -> str:
        return f"The log-odds of '{self.classes[-1]}'"

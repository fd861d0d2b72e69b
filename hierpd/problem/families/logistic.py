"""Classes, with the logistic loss."""

import numpy as np

from hierpd.problem.families.classes import UNKNOWN, Classes, ManyClassLoss, TwoClassLoss
from hierpd.problem.families.family import Target, Training
from hierpd.problem.loss import Curvature, TiedCurvature

_MIN_CURVATURE = 1e-30
LARGEST_EXPONENT = 700  # exp overflows at 710
# A row that is confidently wrong has almost no curvature, and a Newton step for it would be endless.
_SMALLEST_RIGHT_SHARE = 1e-8
# One held-out row must not make a fold's loss infinite.
_SMALLEST_PROBABILITY = 1e-15


def multinomial_slacks(losses: np.ndarray, shrink: float) -> np.ndarray:
    """KL(q ‖ p) in each row, for q = shrink·p + (1 − shrink)·truth. `losses` are −log p(truth)."""
    if shrink >= 1:
        return np.zeros_like(losses)
    wrong = -shrink * np.expm1(-losses)
    return wrong * np.log(shrink) + (1 - wrong) * (np.log1p(-wrong) + losses)


def _softmax(scores: np.ndarray) -> np.ndarray:
    powers = np.exp(scores - scores.max(axis=0))
    return powers / powers.sum(axis=0)


class BinaryLogistic(TwoClassLoss):
    """Σ log(1 + exp(∓f))."""

    beta_factors = (0.5, 0.25)

    def _wrong(self, scores: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(np.minimum(self.sign * scores, LARGEST_EXPONENT)))

    def row_losses(self, scores: np.ndarray) -> np.ndarray:
        margin = self.sign * scores[0]
        return np.maximum(-margin, 0) + np.log1p(np.exp(-np.abs(margin)))

    def residual(self, scores: np.ndarray) -> np.ndarray:
        return self.weights * self.sign * self._wrong(scores)

    def curvature(self, scores: np.ndarray) -> Curvature:
        wrong = self._wrong(scores)
        variance = wrong * np.maximum(1 - wrong, _SMALLEST_RIGHT_SHARE)
        return Curvature((self.weights * np.maximum(variance, _MIN_CURVATURE))[None])

    def curvature_bound(self) -> Curvature:
        return self.curvature_at_zero()

    def duality_slack(self, scores: np.ndarray, shrink: float) -> float:
        return float(multinomial_slacks(self.row_losses(scores), shrink) @ self.weights)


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
        others = (1 - np.eye(len(p))) @ p  # 1 − pₖ, without cancellation where pₖ is near 1
        return TiedCurvature(self.weights * p * others, ties=np.sqrt(self.weights) * p)

    def duality_slack(self, scores: np.ndarray, shrink: float) -> float:
        return float(multinomial_slacks(self.row_losses(scores), shrink) @ self.weights)

    def curvature_bound(self) -> Curvature:
        """Böhning's bound, (I − 11ᵀ/K)/2."""
        return Curvature(self.curvature_at_zero().blocks * self.n_outputs / 2)


class Logistic(Classes):
    two_class_loss, many_class_loss = BinaryLogistic, Multinomial
    metric_names = ("log_loss", "accuracy")
    effect_name = "odds ratio"
    has_probabilities = True

    def probabilities(self, scores: np.ndarray) -> np.ndarray:
        return _softmax(self.class_scores(scores)).T

    def held_out_losses(self, scores: np.ndarray, target: Target, training: Training) -> np.ndarray:
        return np.minimum(super().held_out_losses(scores, target, training), -np.log(_SMALLEST_PROBABILITY))

    def expected(self, scores: np.ndarray) -> np.ndarray:
        return self.probabilities(scores).T[-len(self._scored_classes()) :]

    def expected_names(self, target_name: str) -> list[str]:
        return [f"probability of '{label}'" for label in self._scored_classes()]

    def further_metrics(self, scores: np.ndarray, target: Target) -> dict[str, float]:
        """Brier's score is of the second class alone if there are two, and else a sum over the classes."""
        codes = self.kinds(target.y)
        errors = self.probabilities(scores) - (codes[:, None] == np.arange(len(self.classes)))
        squared = (errors**2).sum(axis=1) + (codes == UNKNOWN)
        brier = target.mean(squared) / (2 if len(self.classes) == 2 else 1)
        return super().further_metrics(scores, target) | {"brier": brier}

    def class_evidence(self, scores: np.ndarray) -> np.ndarray:
        """Each class's log-odds against all the others, which unlike a probability never rounds to a tie."""
        scores = self.class_scores(scores)
        others = [np.logaddexp.reduce(np.delete(scores, k, axis=0)) for k in range(len(scores))]
        return scores - others

    def score_name(self, target_name: str) -> str:
        return f"The log-odds of '{self.classes[-1]}'"

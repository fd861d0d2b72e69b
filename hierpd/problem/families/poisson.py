"""Counts: the score is the log of a rate, and the offset is the log of the exposure."""

from typing import Any

import numpy as np

from hierpd.errors import InputError
from hierpd.problem.array_checks import as_numbers, as_vector
from hierpd.problem.families.family import Family, RowwiseLoss, Target, Training
from hierpd.problem.loss import Curvature

_LARGEST_EXPONENT = 300.0
"""Far above any fit, so only a trial step gets here. The square of e³⁰⁰ is still finite."""
_SMALLEST_MEAN = 1e-30
"""The least curvature of a row, so that Newton's method has a direction where the means underflow."""
_ROUNDING_DEVIANCE = 1e-20
"""A deviance under this share of the mean count is rounding error."""

# The variance of Poisson counts equals their mean. Real ones may vary far more, but then some are small.
_LEAST_DISPERSION, _MOST_DISPERSION, _SMALL_COUNT = 0.7, 3, 5


def _means(log_means: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(log_means, _LARGEST_EXPONENT))


def _log_or_zero(counts: np.ndarray) -> np.ndarray:
    return np.log(np.where(counts > 0, counts, 1.0))


def _half_deviances(counts: np.ndarray, log_ratios: np.ndarray) -> np.ndarray:
    """y log(y/μ) − y + μ from log(μ/y), or from log μ where y = 0. This form keeps its digits at huge y."""
    log_ratios = np.minimum(log_ratios, _LARGEST_EXPONENT)
    return np.where(counts > 0, counts * (np.expm1(log_ratios) - log_ratios), np.exp(log_ratios))


class PoissonDeviance(RowwiseLoss):
    """Σ y log(y/μ) − y + μ, which is half the deviance, with μ = exp(f + offset)."""

    beta_factors = None

    def __init__(self, target: np.ndarray, weights: np.ndarray, offset: np.ndarray | None) -> None:
        super().__init__(target, weights)
        self.offset = np.zeros(len(target)) if offset is None else offset
        self._perfect_scores = _log_or_zero(target) - self.offset
        if target.any():
            log_total_exposure = np.logaddexp.reduce(np.log(weights) + self.offset)
            self.starting_score = float(np.log(weights @ target) - log_total_exposure)

    def row_losses(self, scores: np.ndarray) -> np.ndarray:
        return _half_deviances(self.target, scores[0] - self._perfect_scores)

    def residual(self, scores: np.ndarray) -> np.ndarray:
        return self.weights * (self.target - _means(scores + self.offset))

    def curvature(self, scores: np.ndarray) -> Curvature:
        return Curvature((self.weights * np.maximum(_means(scores + self.offset), _SMALLEST_MEAN))[None])

    def duality_slack(self, scores: np.ndarray, shrink: float) -> float:
        """Exact: the loss that these scores would have if the counts were shrink·μ + (1 − shrink)·y."""
        if shrink >= 1:
            return 0.0
        counts = shrink * _means(scores[0] + self.offset) + (1 - shrink) * self.target
        return float(_half_deviances(counts, scores[0] + self.offset - _log_or_zero(counts)) @ self.weights)


class Poisson(Family):
    metric_names = ("deviance", "d2")
    effect_name = "rate ratio"
    row_inputs = ("offset",)

    def check(self, y: Any, n_rows: int) -> np.ndarray:
        counts = as_numbers("y", as_vector("y", y, n_rows))
        if (counts < 0).any():
            raise InputError(
                f"Counts cannot be negative, and the smallest is {counts.min():g}. Correct or drop those "
                "rows, or fit a quantity that can be negative as a regression, with the loss 'squared'."
            )
        return counts

    def require_fittable(self, target: Target) -> None:
        if not target.y.any():
            raise InputError("Every count is 0, so there is no rate to fit. At least one must be positive.")

    def exact_score(self, target: Target, intercept: bool) -> float | None:
        """With no counts the best rate is 0, whose log is not finite. Half an event stands in for none."""
        if target.y.any() or not intercept:
            return None
        return self.loss(target._replace(y=np.full(len(target.y), 0.5 / len(target.y)))).starting_score

    def kinds(self, y: np.ndarray) -> np.ndarray:
        """Where counts are rare, each part of a split gets its share of them."""
        return (y > 0).astype(int)

    def max_terms(self, y: np.ndarray) -> int:
        return super().max_terms(y[y > 0])

    def loss(self, target: Target) -> PoissonDeviance:
        return PoissonDeviance(target.y, target.weights, target.offset)

    def predict(self, scores: np.ndarray) -> np.ndarray:
        """The expected count."""
        return _means(scores[0])

    def expected_names(self, target_name: str) -> list[str]:
        return [f"expected {target_name}"]

    def held_out_losses(self, scores: np.ndarray, target: Target, training: Training | None) -> np.ndarray:
        return 2 * self.loss(target).row_losses(scores)

    def score(self, scores: np.ndarray, target: Target, whole: Target) -> float:
        """D², the share explained of the deviance that one rate for all rows leaves."""
        one_rate = np.full((1, len(whole.y)), self.loss(whole).starting_score)
        null_deviance = whole.mean(self.held_out_losses(one_rate, whole, None))
        if null_deviance <= _ROUNDING_DEVIANCE * whole.mean(whole.y) or not whole.y.any():
            return 0.0
        return 1 - target.mean(self.held_out_losses(scores, target, None)) / null_deviance

    def score_name(self, target_name: str) -> str:
        return f"The log of the rate of {target_name}"


def log_exposure(exposure: Any, n_rows: int) -> np.ndarray:
    """The offset that makes the expected count proportional to the exposure."""
    exposure = as_numbers("exposure", as_vector("exposure", exposure, n_rows))
    if (exposure <= 0).any():
        raise InputError(
            f"An exposure must be above 0, and the smallest is {exposure.min():g}. "
            "A row that was never exposed says nothing about a rate: drop it."
        )
    return np.log(exposure)


def looks_like_counts(y: np.ndarray) -> bool:
    """Whether these numbers are whole, and spread as counts are. Ratings and measurements mostly are not."""
    if y.min() < 0 or (y != np.round(y)).any() or len(np.unique(y)) < 3:
        return False
    dispersion = y.var() / y.mean()
    return bool(
        dispersion >= _LEAST_DISPERSION and (y.min() <= _SMALL_COUNT or dispersion <= _MOST_DISPERSION)
    )

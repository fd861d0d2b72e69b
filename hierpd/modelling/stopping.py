"""When a search for λ has seen enough: two rules on the held-out curve, and two reasons to overrule them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hierpd.modelling.curve import Curve
from hierpd.modelling.resampling import Trial

StoppingRule = Callable[[Curve], bool]

# A rise is a bump while the training rows' estimate of the loss is this much lower than it was both at the
# best λ and this many steps ago.
_BUMP_GAIN, _BUMP_STEPS = 0.01, 3
# A plateau hides a gain if free main effects would save this share of the loss, beyond twice what they save
# by chance. The test is left out where it would take more than this many multiplications.
_HIDDEN_GAIN, _MAX_PLATEAU_WORK = 0.05, 1e10


@dataclass(frozen=True)
class FoldsAgree:
    """For several folds: their loss has risen by more than chance allows, or has stopped falling."""

    largest_lam: float
    """It does not stop above this λ."""
    loss_floor: float

    STEPS_PAST_BEST, STANDARD_ERRORS = 2, 2
    PATIENCE, NEGLIGIBLE_GAIN = 4, 1e-3

    def __call__(self, curve: Curve) -> bool:
        loss, best = curve.loss, curve.select("best")
        if curve.lams[-1] > self.largest_lam:
            return False
        rise, error = curve.mean_and_error(curve.fold_losses[-1] - curve.fold_losses[best])
        if len(loss) - 1 - best >= self.STEPS_PAST_BEST and rise > self.STANDARD_ERRORS * error:
            return True
        recent_gain = loss[: -self.PATIENCE].min(initial=np.inf) - loss[best]
        return bool(recent_gain <= self.NEGLIGIBLE_GAIN * (loss[best] + self.loss_floor))


@dataclass(frozen=True)
class ErrorHasRisen:
    """For one hold-out, which has no standard error: a few errors well above the best, or many above it."""

    by_score: bool

    FEW, WELL_ABOVE, MANY = 3, 1.1, 6

    def __call__(self, curve: Curve) -> bool:
        errors = 1 - curve.score if self.by_score else curve.loss
        best = errors.min()
        return bool(all(errors[-self.FEW :] > self.WELL_ABOVE * best) or all(errors[-self.MANY :] > best))


def is_bump(history: list[list[Trial]], best: int) -> bool:
    """Whether the models are still too small, whatever the held-out rows say.

    A few held-out rows that lie far out can raise the loss for many steps, until further terms set them
    right. The training rows tell that from overfitting: their fit still gains more than its terms cost.
    """
    if history[-1][0].model.bases:  # A count of shrunken waves says nothing of their cost.
        return False

    def estimate(step: int) -> float:
        return float(np.mean([trial.loss_by_gcv for trial in history[step]]))

    lately = max(len(history) - 1 - _BUMP_STEPS, 0)
    return all(estimate(-1) < (1 - _BUMP_GAIN) * estimate(step) for step in (best, lately))


def is_plateau(trial: Trial) -> bool:
    """Whether a smaller λ has much to gain from main effects, although the loss has stopped falling.

    The difference of two features that are nearly alike can matter, and yet enter long after other terms.
    """
    model, train = trial.model, trial.split.train()
    n_rows, n_features = train.X.shape
    if len(model.intercepts) > 1 or not len(model.terms):
        return False
    if 2 * n_features > n_rows or n_rows * n_features**2 > _MAX_PLATEAU_WORK:
        return False
    loss, scores = model.family.loss(train.target), model.scores(train.X, train.covariates).T
    Z = train.X if model.scaling is None else model.scaling.apply(train.X)
    weighted = (Z.T * loss.curvature(scores).blocks[0, 0]) @ Z
    hessian, slope = (
        weighted if isinstance(Z, np.ndarray) else weighted.toarray(),
        loss.residual(scores)[0] @ Z,
    )
    newton_gain = slope @ np.linalg.lstsq(hessian, slope)[0] / 2
    size = loss.value(scores) + model.family.loss_floor * loss.weights.sum()
    return bool(newton_gain > (_HIDDEN_GAIN + 2 * n_features / n_rows) * size)

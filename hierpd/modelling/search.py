"""The search for λ. All splits step down their paths together, until a stopping rule has seen enough."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from hierpd.modelling.curve import Curve
from hierpd.modelling.resampling import Trial

StoppingRule = Callable[[Curve], bool]


def search(
    walks: Sequence[Iterator[Trial]],
    lams: Sequence[float],
    is_over: StoppingRule | None,
    alongside: Iterator[Any] | None = None,
    each: Callable[..., Iterator[Any]] = map,
) -> Iterator[tuple[Curve, list[Trial], Any]]:
    """For each λ: the curve so far, each walk's trial, and the next of `alongside`, which keeps step.

    `each` is a `map`, which may use threads. Without a rule, every λ is tried.
    """
    losses, scores = [], []
    for n_tried in range(1, len(lams) + 1):
        companion, *trials = each(next, [alongside or repeat(None), *walks])
        losses.append([trial.loss for trial in trials])
        scores.append([trial.score for trial in trials])
        weights = [trial.split.held_out.target.weights.sum() for trial in trials]
        curve = Curve(*map(np.array, (lams[:n_tried], losses, scores, weights)))
        yield curve, trials, companion
        if is_over and is_over(curve):
            return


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

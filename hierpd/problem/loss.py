"""A loss as a function of the scores, which have one row for each coefficient set: shape (K, L)."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

_SUFFICIENT_DECREASE = 0.1
"""A whole step is taken if it gains this share of what the initial slope promises."""
_FLATTENED = (0.5, 1e-3)
"""A shorter step ends where the slope is down to the first share of its initial size, or up by the second."""
_MAX_BISECTIONS = 80


class Curvature:
    """A loss's Hessian in the scores. `blocks` (K, K, L) holds the second derivatives within each row.

    A loss that ties rows together subclasses this: it sets `couples_rows`, and overrides `times`.
    """

    couples_rows = False

    def __init__(self, blocks: np.ndarray) -> None:
        self.blocks = blocks

    def summed(self, row_weights: np.ndarray) -> np.ndarray:
        """The weighted sum of the rows' blocks: (K, K)."""
        return self.blocks @ row_weights

    def times(self, changes: np.ndarray) -> np.ndarray:
        """The Hessian's product with each of `changes`, (…, K, L)."""
        if len(self.blocks) == 1:
            return self.blocks[0] * changes
        return np.einsum("kml,...ml->...kl", self.blocks, changes)


class TiedCurvature(Curvature):
    """Between two outputs k and m, a row's block is −ties[k]·ties[m]. Both arrays are (K, L)."""

    def __init__(self, diagonal: np.ndarray, ties: np.ndarray) -> None:
        self.diagonal, self.ties = diagonal, ties

    @cached_property
    def blocks(self) -> np.ndarray:  # type: ignore[override]
        blocks = -self.ties[:, None] * self.ties[None]
        np.einsum("kkl->kl", blocks)[:] = self.diagonal
        return blocks

    def summed(self, row_weights: np.ndarray) -> np.ndarray:
        total = (self.ties * -row_weights) @ self.ties.T
        np.fill_diagonal(total, self.diagonal @ row_weights)
        return total


class Loss(ABC):
    n_outputs = 1
    is_quadratic = False
    starting_score = 0.0
    """A constant score near the best one, from which the intercept is sought."""
    beta_factors: tuple[float, float] | None
    """The paper's β is the weighted sum over rows of these two times ‖x‖² and ‖x‖⁴. None if it has none."""

    def __init__(self, target: np.ndarray, weights: np.ndarray) -> None:
        self.target, self.weights = target, weights

    @abstractmethod
    def value(self, scores: np.ndarray) -> float: ...

    @abstractmethod
    def residual(self, scores: np.ndarray) -> np.ndarray:
        """ρ, the negative derivative in the scores."""

    @abstractmethod
    def curvature(self, scores: np.ndarray) -> Curvature: ...

    def curvature_bound(self) -> Curvature | None:
        """A Hessian that the loss's own exceeds at no scores. None if there is none."""
        return None

    @abstractmethod
    def duality_slack(self, scores: np.ndarray, shrink: float) -> float:
        """The loss's share of the gap: at least the Fenchel–Young gap between the scores and shrink·ρ."""

    def slack_at(self, scores: np.ndarray, value: float, shrink: float) -> float:
        """`duality_slack`, for a caller that has the loss's `value` at these scores."""
        return self.duality_slack(scores, shrink)


def step_length(
    loss: Loss,
    scores: np.ndarray,
    change: np.ndarray,
    penalty_change: float,
    known: tuple[float, np.ndarray] | None = None,
) -> float:
    """A step in (0, 1] along `change` that roughly minimises the loss plus step × `penalty_change`.

    `known` is the loss's value and residual at `scores`.
    """

    def slope(step: float) -> float:
        return penalty_change - float(np.vdot(loss.residual(scores + step * change), change))

    value, residual = known or (loss.value(scores), loss.residual(scores))
    initial = penalty_change - float(np.vdot(residual, change))
    gain = value - loss.value(scores + change) - penalty_change
    if initial >= 0 or gain >= -_SUFFICIENT_DECREASE * initial:
        return 1.0
    low, high, step = 0.0, 1.0, 1.0
    for _ in range(_MAX_BISECTIONS):
        current = slope(step)
        # Stopping only where the slope has flattened carries a hinge past its kink, into the next Hessian.
        if _FLATTENED[0] * initial <= current <= -_FLATTENED[1] * initial or (step == 1 and current < 0):
            return step
        low, high = (step, high) if current < 0 else (low, step)
        step = (low + high) / 2
    return step

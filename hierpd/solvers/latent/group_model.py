"""A quadratic model of the loss in the effects of a working set, with the penalty."""

from typing import NamedTuple

import numpy as np

from hierpd.solvers.driver import Budget
from hierpd.solvers.latent.group_hessian import GroupHessian
from hierpd.solvers.latent.group_prox import GroupPenalty, model_gap
from hierpd.solvers.latent.latent_point import LatentPoint


class GroupIterate(NamedTuple):
    """The coefficients of a group are its variance times the pull of its columns: see group_prox.py."""

    variances: np.ndarray
    pull: np.ndarray
    effects: np.ndarray
    correlations: np.ndarray | None = None
    """The model's negative gradient there, if the method has it anyway."""
    iterations: int = 1
    """Since the last iterate."""


class Goal(NamedTuple):
    gap: float
    slack_scale: float
    """The loss's share of the gap is taken to be this × (1 − s)², when the residual is shrunk by s."""
    single: bool
    """Whether products may err by a millionth of their size."""


class GroupModel:
    def __init__(
        self, point: LatentPoint, hessian: GroupHessian, lam: float, goal: Goal, budget: Budget
    ) -> None:
        self.groups, self.hessian, self.goal, self.budget = point.groups, hessian, goal, budget
        self.penalty = GroupPenalty(self.groups.starts, self.groups.column, lam * self.groups.weights)
        self.centre, self.slope = point.effects, point.correlations
        self.first_variances = point.norms / self.penalty.lams

    def times(self, change: np.ndarray) -> np.ndarray:
        """The Hessian's product with a change of the effects."""
        self.budget.gradients += 1
        return self.hessian.times(change, self.goal.single)

    def correlations(self, effects: np.ndarray) -> np.ndarray:
        return self.slope - self.times(effects - self.centre)

    def gap(self, iterate: GroupIterate) -> float:
        known = iterate.correlations
        correlations = self.correlations(iterate.effects) if known is None else known
        return model_gap(self.penalty, iterate.variances, iterate.pull, correlations, self.goal.slack_scale)

    def values(self, iterate: GroupIterate) -> np.ndarray:
        return np.repeat(iterate.variances, self.groups.sizes) * iterate.pull[self.groups.column]

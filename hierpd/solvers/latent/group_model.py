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


class GroupModel:
    def __init__(
        self, point: LatentPoint, hessian: GroupHessian, lam: float, goal: float, budget: Budget, single: bool
    ) -> None:
        """`goal` is the gap to reach. With `single`, products may err by a millionth of their size."""
        self.groups, self.hessian, self.budget = point.groups, hessian, budget
        self.loss, self.goal, self._single = point.loss, goal, single
        self.penalty = GroupPenalty(self.groups.starts, self.groups.column, lam * self.groups.weights)
        self.centre, self.slope = point.effects, point.correlations
        self.first_variances = point.norms / self.penalty.lams

    def times(self, change: np.ndarray) -> np.ndarray:
        """The Hessian's product with a change of the effects."""
        self.budget.gradients += 1
        return self.hessian.times(change, self._single)

    def correlations(self, effects: np.ndarray) -> np.ndarray:
        return self.slope - self.times(effects - self.centre)

    def gap(self, iterate: GroupIterate) -> float:
        known = iterate.correlations
        correlations = self.correlations(iterate.effects) if known is None else known
        return model_gap(self.penalty, iterate.variances, iterate.pull, correlations, self.loss)

    def values(self, iterate: GroupIterate) -> np.ndarray:
        return np.repeat(iterate.variances, self.groups.sizes) * iterate.pull[self.groups.column]

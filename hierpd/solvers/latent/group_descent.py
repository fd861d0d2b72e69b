"""Minimises the objective within a working set, by one quadratic model of the loss after another."""

import numpy as np

from hierpd.options.fit_options import Options
from hierpd.problem.loss import step_length
from hierpd.problem.problem import Problem
from hierpd.solvers.driver import Budget
from hierpd.solvers.latent.group_hessian import GroupHessian
from hierpd.solvers.latent.group_methods import MethodChoice
from hierpd.solvers.latent.group_model import Goal, GroupModel
from hierpd.solvers.latent.latent_point import LatentPoint

_MAX_MODELS = 10
_CURVED_GAIN = 1e-2
"""One model of a loss that is not quadratic is solved until its gap is this share of the first, or less."""
_SHARE_OF_GOAL = 0.7
"""A model is solved a little further than the loss must be, since the two gaps differ."""
_ROUNDING = 1e-13


class Descent:
    """Lasts for a whole path."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self.methods = problem, MethodChoice(options)
        self._hessian: GroupHessian | None = None

    def inner_gap(self, point: LatentPoint, lam: float) -> float:
        """The gap as if there were no groups but those of the working set."""
        return point.gap(self._problem, lam, point.dual_norm(lam))

    def descend(
        self, point: LatentPoint, lam: float, gap: float, goal: float, budget: Budget, single: bool
    ) -> LatentPoint:
        """From a point with this inner gap to one with at most `goal`, or as far as one round may go."""
        for _ in range(_MAX_MODELS):
            model_goal = Goal(self._model_gap(point, lam, gap, goal), self._slack_scale(point, lam), single)
            model = GroupModel(point, self._hessian_at(point), lam, model_goal, budget)
            last, is_reached = self.methods.minimise(model)
            if last is None or not np.isfinite(values := model.values(last)).all():
                break
            moved = self._towards(values, point, model)
            budget.gradients += 1
            if not moved.objective(lam) <= point.objective(lam) * (1 + _ROUNDING):
                break
            point, gap = moved, self.inner_gap(moved, lam)
            if gap <= goal or not is_reached or not budget.iterations_left:
                break
        return point

    def _model_gap(self, point: LatentPoint, lam: float, gap: float, goal: float) -> float:
        if self._problem.loss.is_quadratic:
            return _SHARE_OF_GOAL * goal
        return max(_SHARE_OF_GOAL * goal, min(_CURVED_GAIN, gap / point.objective(lam)) * gap)

    def _slack_scale(self, point: LatentPoint, lam: float) -> float:
        """The loss itself is right for a squared loss. Others can have far more slack, so it is measured."""
        loss, shrink = self._problem.loss, 1 / point.dual_norm(lam)
        if loss.is_quadratic or shrink == 1:
            return point.loss
        return max(point.loss, loss.duality_slack(point.scores, shrink) / (1 - shrink) ** 2)

    def _hessian_at(self, point: LatentPoint) -> GroupHessian:
        if not (self._hessian and self._hessian.groups is point.groups and self._problem.loss.is_quadratic):
            self._hessian = GroupHessian(self._problem, point.groups, point.scores)
        return self._hessian

    def _towards(self, values: np.ndarray, start: LatentPoint, model: GroupModel) -> LatentPoint:
        """As far from `start` towards `values` as pays."""
        problem, groups, free = self._problem, start.groups, start.free
        if not problem.loss.is_quadratic:
            change = groups.scores(groups.effects(values - start.values))
            shift = problem.unpenalised.compensation(model.hessian.curvature, change)
            change += shift @ problem.unpenalised.basis
            penalty_change = float(model.penalty.lams @ (groups.norms(values) - start.norms))
            step = step_length(
                problem.loss, start.scores, change, penalty_change, (start.loss, start.residual)
            )
            values, free = values + (1 - step) * (start.values - values), free + step * shift
        return LatentPoint.at(problem, start.expansion, groups, values, free)

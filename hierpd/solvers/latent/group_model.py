"""A quadratic model of the loss in the effects of a working set, with the free coefficients at their best."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from hierpd.problem.deadline import check_deadline
from hierpd.problem.problem import Problem
from hierpd.solvers.driver import Budget
from hierpd.solvers.latent.group_prox import GroupPenalty, model_gap
from hierpd.solvers.latent.latent_point import LatentPoint

_CHUNK_ENTRIES, _MIN_CHUNK = 2**22, 8
_METRIC_FLOOR = 1e-9
"""A column without curvature gets this share of the largest."""


class Iterate(NamedTuple):
    """The coefficients of a group are its variance times the pull of its columns: see group_prox.py."""

    variances: np.ndarray
    pull: np.ndarray
    effects: np.ndarray
    correlations: np.ndarray | None = None
    """The model's negative gradient there, if the method has it anyway."""


class GroupModel:
    def __init__(
        self, problem: Problem, point: LatentPoint, lam: float, budget: Budget, single: bool
    ) -> None:
        """With `single`, products with the Hessian err by a millionth of the distance from the point."""
        self._single = single
        self.groups, self.budget, self._loss = point.groups, budget, point.loss
        self.penalty = GroupPenalty(self.groups.starts, self.groups.column, lam * self.groups.weights)
        self.start = Iterate(
            point.norms / self.penalty.lams, point.correlations, point.effects, point.correlations
        )
        """Its pull is only a guess, since the point's coefficients need not be of that form."""
        self.curvature, unpenalised = problem.loss.curvature(point.scores), problem.unpenalised
        root = unpenalised.inverse_root(self.curvature)
        directions = root.T.reshape(root.shape[1], *point.free.shape) @ unpenalised.basis
        self._free_responses = self.curvature.times(directions).reshape(len(directions), point.scores.size)
        self._gram: np.ndarray | None = None

    def _respond(self, changes: np.ndarray) -> np.ndarray:
        """By how much the residual falls when the scores change, and the free coefficients follow."""
        flat = changes.reshape(*changes.shape[:-2], -1)
        followed = np.dot(np.dot(flat, self._free_responses.T), self._free_responses)
        return self.curvature.times(changes) - followed.reshape(changes.shape)

    def times(self, change: np.ndarray) -> np.ndarray:
        """The Hessian's product with a change of the effects."""
        self.budget.gradients += 1
        if self._gram is not None:
            return self._gram @ change
        return self.groups.correlate(self._respond(self.groups.scores(change, self._single)), self._single)

    def correlations(self, effects: np.ndarray) -> np.ndarray:
        return self.start.pull - self.times(effects - self.start.effects)

    def gap(self, iterate: Iterate) -> float:
        known = iterate.correlations
        correlations = self.correlations(iterate.effects) if known is None else known
        return model_gap(self.penalty, iterate.variances, iterate.pull, correlations, self._loss)

    def values(self, iterate: Iterate) -> np.ndarray:
        return np.repeat(iterate.variances, self.groups.sizes) * iterate.pull[self.groups.column]

    @cached_property
    def metric(self) -> np.ndarray:
        """Roughly the Hessian's diagonal."""
        row_weights = np.einsum("kkl->kl", self.curvature.blocks)
        diagonal = np.concatenate([kind.rough_squares(row_weights) for kind in self.groups.kinds])
        return np.maximum(diagonal, _METRIC_FLOOR * diagonal.max() or 1.0)

    @property
    def gram(self) -> np.ndarray:
        """The Hessian. Once it has been asked for, it serves all products."""
        if self._gram is None:
            self._gram = self._built_gram()
        return self._gram

    def _built_gram(self) -> np.ndarray:
        chunks = list(self._chunks())
        gram = np.empty((self.groups.n_columns,) * 2)
        for count, (rows, build) in enumerate(chunks):
            changes = build()
            responses = self._respond(changes).reshape(len(changes), -1)
            gram[rows, rows] = responses @ changes.reshape(responses.shape).T
            for columns, build_other in chunks[:count]:
                check_deadline()
                gram[rows, columns] = responses @ build_other().reshape(-1, responses.shape[1]).T
                gram[columns, rows] = gram[rows, columns].T
        return gram

    def _chunks(self) -> Iterator[tuple[slice, Callable[[], np.ndarray]]]:
        """Runs of columns that are small enough to be made dense, each with the function that does so."""
        size, offset = max(_CHUNK_ENTRIES // self._free_responses.shape[1], _MIN_CHUNK), 0
        for kind in self.groups.kinds:
            for start in range(0, len(kind), size):
                stop = min(start + size, len(kind))
                yield slice(offset + start, offset + stop), partial(kind.dense, slice(start, stop))
            offset += len(kind)

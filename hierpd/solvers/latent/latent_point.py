"""Coefficients of some groups, with everything that follows from them at any λ."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hierpd.problem.problem import Problem
from hierpd.problem.terms import Terms
from hierpd.solvers.latent.groups import Groups
from hierpd.solvers.latent.polynomial import Expansion


@dataclass(frozen=True)
class LatentPoint:
    expansion: Expansion
    groups: Groups
    values: np.ndarray
    free: np.ndarray
    free_slack: float
    scores: np.ndarray
    residual: np.ndarray
    loss: float

    @classmethod
    def at(
        cls, problem: Problem, expansion: Expansion, groups: Groups, values: np.ndarray, free: np.ndarray
    ) -> Self:
        """The point with these values and the best free coefficients for them, sought from `free`."""
        scores, slack = groups.scores(groups.effects(values)), 0.0
        if len(problem.unpenalised):
            free, slack = problem.unpenalised.optimise(problem.loss, scores, free)
            scores = scores + free @ problem.unpenalised.basis
        residual, loss = problem.loss.residual(scores), problem.loss.value(scores)
        return cls(expansion, groups, values, free, slack, scores, residual, loss)

    def within(self, keys: np.ndarray) -> Self:
        """The same point in another set of groups, which must hold all that are not zero."""
        if np.array_equal(keys, self.groups.keys):
            return self
        groups = Groups(self.groups.variables, self.groups.n_outputs, keys)
        return replace(self, groups=groups, values=groups.carried(self.groups, self.values))

    @cached_property
    def effects(self) -> np.ndarray:
        return self.groups.effects(self.values)

    @cached_property
    def norms(self) -> np.ndarray:
        return self.groups.norms(self.values)

    @cached_property
    def correlations(self) -> np.ndarray:
        return self.groups.correlate(self.residual)

    @cached_property
    def strengths(self) -> np.ndarray:
        return self.groups.strengths(self.correlations)

    @cached_property
    def polynomial(self) -> tuple[Terms, np.ndarray]:
        return self.expansion.polynomial(self.groups, self.effects)

    def terms(self) -> Terms:
        return self.polynomial[0]

    @cached_property
    def penalty(self) -> float:
        """For λ = 1."""
        return float(self.groups.weights @ self.norms)

    @cached_property
    def strongest(self) -> float:
        return float(self.strengths.max(initial=0.0))

    def objective(self, lam: float) -> float:
        return self.loss + lam * self.penalty

    def dual_norm(self, lam: float, outside: float = 0.0) -> float:
        """max(1, Ω°), if no group outside the set is stronger than `outside`."""
        return max(1.0, max(self.strongest, outside) / lam)

    def gap(self, problem: Problem, lam: float, dual_norm: float) -> float:
        """The duality gap, as non-negative parts and not as the small difference of two large objectives."""
        penalty_slack = lam * self.penalty - float(self.effects @ self.correlations) / dual_norm
        return problem.loss.duality_slack(self.scores, 1 / dual_norm) + abs(penalty_slack) + self.free_slack

"""The data side of a problem, and a point with everything that follows from it."""

import math
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hierpd.problem.columns import WorkingSet, column_weights
from hierpd.problem.designs.dense import DenseDesign
from hierpd.problem.designs.design import Design
from hierpd.problem.loss import Loss
from hierpd.problem.structure import Structure
from hierpd.problem.terms import Terms
from hierpd.problem.unpenalised import Unpenalised

_SPARSE_FROM_ENTRIES, _SPARSE_UP_TO_DENSITY = 500_000, 0.06
"""An array this large and this empty, as indicators of many levels are, is quicker as a sparse matrix."""
_ROWS_SAMPLED = 64
_FAR_FROM_ZERO = 1e4
"""A target whose level is this many times its range is centred, or its digits would drown in the level."""
_EPSILON = float(np.finfo(float).eps)


def design_of(X: Any) -> Design:
    if isinstance(X, np.ndarray):
        sample = X[:: max(len(X) // _ROWS_SAMPLED, 1)]
        if X.size < _SPARSE_FROM_ENTRIES or np.count_nonzero(sample) > _SPARSE_UP_TO_DENSITY * sample.size:
            return DenseDesign(X)
    from hierpd.problem.designs.sparse import SparseDesign  # Only sparse input pays for SciPy's import.

    return SparseDesign(X)


@dataclass(frozen=True)
class Point:
    working_set: WorkingSet
    values: np.ndarray
    free: np.ndarray
    term_scores: np.ndarray
    """The part of the scores that comes from v and Θ."""
    scores: np.ndarray
    residual: np.ndarray
    loss: float
    free_slack: float
    """What better free coefficients might still save: 0 unless the covariates separate the classes."""

    def terms(self) -> Terms:
        return self.working_set.terms(self.values)


@dataclass(frozen=True)
class Problem:
    design: Design
    loss: Loss
    unpenalised: Unpenalised
    structure: Structure

    def centred(self) -> "Problem":
        """The same problem, with the level of a target far from zero moved into the intercept."""
        target = self.loss.target
        if not (self.loss.is_quadratic and self.unpenalised.fit_intercept):
            return self
        if abs(target[0]) <= _FAR_FROM_ZERO * np.ptp(target):
            return self
        loss, unpenalised = copy(self.loss), copy(self.unpenalised)
        loss.target, unpenalised.level = target - target[0], float(target[0])
        return replace(self, loss=loss, unpenalised=unpenalised)

    def with_free_features(self) -> "Problem":
        """The same problem, with the main effects that have no penalty among the unpenalised columns."""
        if not len(features := self.structure.free_features):
            return self
        unpenalised = self.unpenalised.with_features(features, self.design.feature_rows(features).T)
        return replace(self, unpenalised=unpenalised)

    @cached_property
    def row_factors(self) -> np.ndarray:
        """The penalty factor of each row k·N + i."""
        return np.tile(self.structure.row_factors, self.loss.n_outputs)

    @property
    def n_possible_terms(self) -> int:
        """At most."""
        return len(self.row_factors) * (1 + self.structure.has_pairs * self.design.n_features)

    @property
    def has_only_constants(self) -> bool:
        """Whether every feature only repeats the intercept."""
        return self.unpenalised.fit_intercept and self.design.is_constant()

    @property
    def _first_score(self) -> float:
        return self.loss.starting_score if self.unpenalised.fit_intercept else 0.0

    @cached_property
    def _first_loss(self) -> float:
        """The scale of the loss. It is taken off the starting score, at which a loss may vanish."""
        score = self._first_score and self._first_score + 1
        return self.loss.value(np.full((self.loss.n_outputs, self.design.n_rows), score))

    @cached_property
    def rounding_level(self) -> float:
        """An objective below this is zero for all that double precision can tell."""
        return (32 * _EPSILON) ** 2 * self._first_loss + 1e-300

    def relative_gap(self, gap: float, objective: float) -> float:
        """`gap` as a share of the objective, but never under what rounding leaves unknown of that."""
        if objective <= self.rounding_level:
            return 0.0
        # A residual is known to ε times the target, and the loss to that times the residual.
        unknown = _EPSILON * math.sqrt(self._first_loss / objective) if self.loss.is_quadratic else 0.0
        relative = max(gap / objective, unknown)
        return relative if relative < 1 else 1.0  # No loss is negative, so 1 is true of any point.

    def point(self, working_set: WorkingSet, values: np.ndarray, free: np.ndarray) -> Point:
        """The point with these values and the best free coefficients for them, sought from `free`."""
        term_scores = working_set.columns.combine(column_weights(working_set, values))
        return self.point_with_scores(working_set, values, free, term_scores)

    def point_with_scores(
        self, working_set: WorkingSet, values: np.ndarray, free: np.ndarray, term_scores: np.ndarray
    ) -> Point:
        scores, slack = term_scores, 0.0
        if len(self.unpenalised):
            free, slack = self.unpenalised.optimise(self.loss, term_scores, free)
            scores = term_scores + free @ self.unpenalised.basis
        residual, loss = self.loss.residual(scores), self.loss.value(scores)
        return Point(working_set, values, free, term_scores, scores, residual, loss, slack)

    def first_free(self) -> np.ndarray:
        """Free coefficients from which to seek the best ones."""
        constant = np.full((self.loss.n_outputs, self.design.n_rows), self._first_score)
        return constant @ self.unpenalised.basis.T

    def origin(self, empty_set: WorkingSet) -> Point:
        no_scores = np.zeros((self.loss.n_outputs, self.design.n_rows))
        return self.point_with_scores(empty_set, np.zeros(0), self.first_free(), no_scores)

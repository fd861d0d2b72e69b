"""The data side of a problem, and a point with everything that follows from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hierpd.problem.design import DenseDesign, Design
from hierpd.problem.loss import Loss
from hierpd.problem.structure import Structure
from hierpd.problem.support import Support
from hierpd.problem.unpenalised import Unpenalised


def design_of(X: Any) -> Design:
    if isinstance(X, np.ndarray):
        return DenseDesign(X)
    from hierpd.problem.sparse_design import SparseDesign  # Only sparse input pays for SciPy's import.

    return SparseDesign(X)


@dataclass(frozen=True)
class Point:
    support: Support
    values: np.ndarray
    free: np.ndarray
    term_scores: np.ndarray
    """The part of the scores that comes from v and Θ."""
    scores: np.ndarray
    residual: np.ndarray
    loss: float
    free_slack: float
    """What better free coefficients might still save: 0 unless the covariates separate the classes."""


@dataclass(frozen=True)
class Problem:
    design: Design
    loss: Loss
    unpenalised: Unpenalised
    structure: Structure

    @cached_property
    def rounding_level(self) -> float:
        """An objective below this is zero for all that double precision can tell."""
        return 1e-24 * self.loss.value(np.zeros((self.loss.n_outputs, self.design.n_rows))) + 1e-300

    def term_scores(self, support: Support, values: np.ndarray) -> np.ndarray:
        return self.design.scores(support.weighted_columns(values), self.loss.n_outputs)

    def point(self, support: Support, values: np.ndarray, free: np.ndarray) -> Point:
        """The point with these values and the best free coefficients for them, sought from `free`."""
        scores = term_scores = self.term_scores(support, values)
        slack = 0.0
        if len(self.unpenalised):
            free, slack = self.unpenalised.optimise(self.loss, term_scores, free)
            scores = term_scores + free @ self.unpenalised.basis
        residual, loss = self.loss.residual(scores), self.loss.value(scores)
        return Point(support, values, free, term_scores, scores, residual, loss, slack)

    def origin(self) -> Point:
        support = Support(np.zeros(0, np.int64), self.design.n_features, False)
        return self.point(support, np.zeros(0), np.zeros((self.loss.n_outputs, len(self.unpenalised))))

"""What the paper's penalty asks of its row term: a norm of (vᵢ, Θᵢ·) that ignores signs."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from hierpd.problem.penalties.rows.gradient import Gradient
from hierpd.problem.penalties.rows.support import Rows, Support
from hierpd.problem.problem import Problem

MAX_SWEEPS = 20
"""Of one call of `symmetric_prox`. The next call goes on from its duals."""


class DualQuestion(NamedTuple):
    """How far is the gradient at a point from dual feasible?"""

    problem: Problem
    gradient: Gradient
    prices: np.ndarray
    """λ₁ times its factor, for every row of the problem."""
    lam2: float
    support: Support
    values: np.ndarray
    accuracy: float
    """A bound that exceeds 1 by no more than this need not be improved."""
    hint: Any
    """None, or what the norm kept from its last answer."""


class RowNorm(ABC):
    """Its operators take many rows at once, and work in place. A row whose price is 0 has no row term."""

    main_dual = 1.0
    """The dual norm of the row (1, 0)."""
    is_isotropic = False
    """Whether its prox needs a metric that is constant within each row."""
    has_epigraph = False
    """Whether it is max(|vᵢ|, h(Θᵢ·)), and has `project` for the paper's splitting."""
    rows_enter_whole = False
    """Whether a row may leave zero only by the joint effect of many pairs, so that a few gain nothing."""
    mains_pay_for_pairs = False
    """Whether the gradient of a main effect counts towards the entry of its pairs."""
    bounds_pairs = True
    """Whether a large enough λ₁ makes the pairs zero."""

    @abstractmethod
    def values(self, rows: Rows, slots: np.ndarray) -> np.ndarray:
        """The norm of each row."""

    @abstractmethod
    def prox(self, rows: Rows, slots: np.ndarray, metric: np.ndarray, prices: np.ndarray) -> None:
        """Of price × norm in each row, in a diagonal metric: all ones gives the paper's formulas."""

    @abstractmethod
    def symmetric_prox(
        self,
        support: Support,
        prices: np.ndarray,
        point: np.ndarray,
        metric: np.ndarray,
        duals: np.ndarray,
        error: float,
    ) -> int:
        """`Prox.prox` of the rows' sum under strong hierarchy, where each pair lies in two of them."""

    @abstractmethod
    def dual_norms(self, question: DualQuestion) -> tuple[np.ndarray, Any]:
        """A number for each row, and a hint for the next question.

        The largest number bounds the whole penalty's dual norm, where that tops 1.
        """

    def project(self, rows: Rows, slots: np.ndarray, metric: np.ndarray, prices: np.ndarray) -> None:
        """Each row (ω⁺, ω⁻, u) onto the epigraph h(u) ≤ ω⁺ + ω⁻. ω⁺ and ω⁻ have the same metric."""
        raise NotImplementedError

    def slot_metric(self, support: Support, metric: np.ndarray) -> np.ndarray:
        """Shares out each variable's metric among the rows that hold it."""
        layout = support.layout
        if self.is_isotropic:
            return support.rows.repeat(metric[layout.mains])
        return (metric / layout.copies)[layout.members]

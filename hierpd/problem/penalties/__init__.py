"""The penalty λ₁ Σᵢ wᵢ · row term(vᵢ, Θᵢ·) + λ₂‖Θ‖₁, with one module for each row term.

A row is the vector (vᵢ, Θᵢ·). Its operators work in place, in a diagonal metric: all ones gives the
paper's formulas. Cached machine code cannot take a function as an argument, so it picks by `kind`.
"""

from typing import NamedTuple

import numpy as np

from hierpd.problem.gradient import Gradient
from hierpd.problem.penalties import euclidean, lasso, max_l1, max_linf
from hierpd.problem.penalties.thresholds import soft
from hierpd.problem.structure import Structure
from hierpd.problem.support import Layout
from hierpd.runtime.jit import inner, kernel

MAX_L1, MAX_LINF, EUCLIDEAN, LASSO = range(4)

_TENSIONS = {
    MAX_L1: max_l1.tension,
    MAX_LINF: max_linf.tension,
    EUCLIDEAN: euclidean.tension,
    LASSO: lasso.tension,
}


class Penalty(NamedTuple):
    kind: int
    strong: bool
    lam1: float
    lam2: float

    def scaled(self, factor: float) -> "Penalty":
        return Penalty(self.kind, self.strong, self.lam1 * factor, self.lam2 * factor)

    def tension(self, gradient: Gradient, factors: np.ndarray) -> np.ndarray:
        """How hard the gradient pulls on each row. The largest is the dual norm Ω°, where that tops 1."""
        return _TENSIONS[self.kind](gradient, self.lam1 * factors, self.lam2, self.strong)

    @property
    def shares_out_pairs(self) -> bool:
        """Whether `tension` is a mere bound, which a better sharing of each pair by its rows would lower."""
        return self.kind == EUCLIDEAN and self.strong

    @property
    def mains_pay_for_pairs(self) -> bool:
        """Whether a pair pulls harder where its main effects do, as a term of its own would."""
        return self.kind == MAX_L1

    @property
    def rows_enter_whole(self) -> bool:
        """Whether a row leaves zero only by the joint pull of many pairs, so that a few gain nothing."""
        return self.kind == EUCLIDEAN

    def screening_rule(self, structure: Structure) -> tuple[tuple[float, float], float]:
        """The shares of a Sieve, and a unit: a pair weaker than t units cannot lift Ω° above t."""
        if self.mains_pay_for_pairs and structure.factors is None and not structure.has_chosen_pairs:
            return (0.5, 0.0) if self.strong else (0.0, 1.0), self.lam1 + self.lam2
        return (0.0, 0.0), self.lam2


@inner
def of_row(penalty: Penalty, factor: float) -> Penalty:
    """The penalty of a row with this factor. With 0 only the ℓ1 part is left, as in the lasso."""
    return Penalty(penalty.kind if factor > 0 else LASSO, penalty.strong, penalty.lam1 * factor, penalty.lam2)


@inner
def row_value(kind: int, row: np.ndarray) -> float:
    if kind == MAX_L1:
        return max_l1.value(row)
    if kind == MAX_LINF:
        return max_linf.value(row)
    return euclidean.value(row) if kind == EUCLIDEAN else lasso.value(row)


@kernel
def row_prox(penalty: Penalty, row: np.ndarray, metric: np.ndarray) -> None:
    """The exact prox of one row's whole penalty: soft-threshold Θᵢ·, then the prox of the row term."""
    for j in range(1, len(row)):
        row[j] = soft(row[j], penalty.lam2 / metric[j])
    row_term_prox(penalty, row, metric)


@inner
def row_term_prox(penalty: Penalty, row: np.ndarray, metric: np.ndarray) -> None:
    if penalty.kind == MAX_L1:
        max_l1.prox(row, metric, penalty.lam1)
    elif penalty.kind == MAX_LINF:
        max_linf.prox(row, metric, penalty.lam1)
    elif penalty.kind == EUCLIDEAN:
        euclidean.prox(row, metric, penalty.lam1)
    else:
        lasso.prox(row, metric, penalty.lam1)


@kernel
def split_price(penalty: Penalty) -> float:
    """The weight of Σ(v⁺ + v⁻) once v is split. With q = 2 the whole row term stays in `split_prox`."""
    return 0.0 if penalty.kind == EUCLIDEAN else penalty.lam1


def split_totals(penalty: Penalty, layout: Layout, values: np.ndarray) -> np.ndarray:
    """The best v⁺ + v⁻ of each row."""
    return row_values(LASSO if penalty.kind == EUCLIDEAN else penalty.kind, layout, values)


@kernel
def split_prox(penalty: Penalty, point: np.ndarray, metric: np.ndarray) -> None:
    """The prox of what is left of the row term at (v⁺ᵢ, v⁻ᵢ, Θᵢ·): for q = ∞, the projection onto Eᵣ."""
    if penalty.kind == MAX_L1:
        max_l1.project(point, metric)
    elif penalty.kind == MAX_LINF:
        max_linf.project(point, metric)
    elif penalty.kind == EUCLIDEAN:
        euclidean.prox(point, metric, penalty.lam1)


@inner
def conjugate_prox(penalty: Penalty, dual: np.ndarray, sigma: np.ndarray, scratch: np.ndarray) -> None:
    """Moreau's identity: u ← u − σ·P(u/σ)."""
    for j in range(len(dual)):
        scratch[j] = dual[j] / sigma[j]
    split_prox(penalty, scratch[: len(dual)], sigma)
    for j in range(len(dual)):
        dual[j] -= sigma[j] * scratch[j]


@kernel
def row_values(kind: int, layout: Layout, values: np.ndarray) -> np.ndarray:
    slots, sizes = np.empty(len(layout.members)), np.empty(len(layout.mains))
    for slot in range(len(slots)):
        slots[slot] = values[layout.members[slot]]
    for i in range(len(sizes)):
        sizes[i] = row_value(kind, slots[layout.starts[i] : layout.starts[i + 1]])
    return sizes


@kernel
def penalty_value(penalty: Penalty, layout: Layout, values: np.ndarray) -> float:
    total, sizes = 0.0, row_values(penalty.kind, layout, values)
    for row in range(len(sizes)):
        total += penalty.lam1 * layout.factors[row] * sizes[row]
    for e in range(len(values)):
        if not layout.is_main[e]:
            total += penalty.lam2 * layout.copies[e] * abs(values[e])
    return total

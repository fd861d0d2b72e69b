"""The paper's penalty on all terms: its dual norm, its λ_max and its working sets."""

from typing import Any, NamedTuple

import numpy as np

from hierpd.options.fit_options import lambda2_for
from hierpd.problem.penalties.penalty import Growth, Lambdas, Penalty
from hierpd.problem.penalties.rows.candidates import next_keys
from hierpd.problem.penalties.rows.gradient import Gradient, full_gradient
from hierpd.problem.penalties.rows.row_norm import DualQuestion, RowNorm
from hierpd.problem.penalties.rows.row_prox import RowProx
from hierpd.problem.penalties.rows.support import Support
from hierpd.problem.problem import Point, Problem

_LOOKAHEAD = 0.7
"""Pairs are kept down to this share of the strength that matters, to serve the next λ of a path as well."""
_FIRST_CAPACITY = 4000
"""Pairs kept beyond a few for each feature and term. Where that is too few, the pass is made again."""
_NEARLY_FEASIBLE = 1.1
"""With a dual norm under this, the next working set is likely to hold every term of the optimum."""
_EXACT = 1e-13


class RowScreening(NamedTuple):
    dual_norm: float
    of_rows: np.ndarray
    gradient: Gradient
    residual: np.ndarray
    """That the gradient belongs to."""
    hint: Any


class RowPenalty(Penalty):
    def __init__(self, problem: Problem, norm: RowNorm, strong: bool) -> None:
        self.problem, self.norm, self.is_symmetric = problem, norm, strong
        structure = problem.structure
        self._ranks_with_mains = (
            norm.mains_pay_for_pairs and structure.factors is None and not structure.has_chosen_pairs
        )

    def support(self, keys: np.ndarray) -> Support:
        return Support(self.problem, keys, self.is_symmetric)

    def empty_set(self) -> Support:
        return self.support(np.zeros(0, np.int64))

    def restrict(self, working_set: Support, lams: Lambdas) -> RowProx:
        return RowProx(self.norm, working_set, lams)

    def screen(
        self, point: Point, lams: Lambdas, earlier: RowScreening | None, accuracy: float
    ) -> RowScreening:
        problem, support, hint = self.problem, point.working_set, earlier and earlier.hint
        assert isinstance(support, Support)
        # Zero counts as the solution only if nothing at all would enter, whatever the tolerance.
        accuracy = max(accuracy, _EXACT) if point.values.any() else _EXACT
        shares, unit = self._screening_rule(lams)
        gradient = earlier.gradient if earlier and earlier.residual is point.residual else None
        n_terms, prices = len(point.values), lams.lam1 * problem.row_factors
        capacity = _FIRST_CAPACITY + 4 * (problem.design.n_features + n_terms)
        while True:
            if gradient is None:
                gradient = full_gradient(
                    problem.design,
                    point.residual,
                    problem.structure,
                    shares,
                    _LOOKAHEAD * unit,
                    capacity,
                    n_terms,
                )
                capacity *= 8
            question = DualQuestion(
                problem, gradient, prices, lams.lam2, support, point.values, accuracy, hint
            )
            of_rows, hint = self.norm.dual_norms(question)
            dual_norm = float(of_rows.max(initial=1.0))
            if not gradient.floor > dual_norm * unit * (1 + 1e-14):
                return RowScreening(dual_norm, of_rows, gradient, point.residual, hint)
            gradient = None

    def _screening_rule(self, lams: Lambdas) -> tuple[tuple[float, float], float]:
        """The shares of a `Ranking`, and a unit: a pair weaker than t units cannot lift Ω° above t."""
        if self._ranks_with_mains:
            return (0.5, 0.0) if self.is_symmetric else (0.0, 1.0), lams.lam1 + lams.lam2
        return (0.0, 0.0), lams.lam2

    def grow(
        self, point: Point, screening: RowScreening, lams: Lambdas, inflation: float, effort: int
    ) -> Growth:
        of_rows = screening.of_rows
        if self.norm.rows_enter_whole:  # No count of terms holds these back, so the λ in hand must.
            of_rows, lams = of_rows / inflation, lams.scaled(inflation)
        kept = point.working_set.keys[point.values != 0]
        keys = next_keys(
            self.problem, self.norm, self.is_symmetric, kept, screening.gradient, of_rows, lams, effort
        )
        return Growth(self.support(keys), screening.dual_norm < _NEARLY_FEASIBLE)

    def lambda_max(self, origin: Point, lam2: float | None) -> tuple[float, RowScreening | None]:
        """With `lam2` None, λ₂ is λ₁/2."""
        problem, factors = self.problem, self.problem.structure.row_factors
        if origin.loss <= problem.rounding_level or problem.has_only_constants:
            return 0.0, None
        mains = np.abs(origin.residual @ problem.design.matrix)[:, factors > 0] / factors[factors > 0]
        strongest_main = self.norm.main_dual * float(mains.max(initial=0.0))
        # No λ₁ under that gives zero. Where g vanishes, any tiny start will do.
        low = strongest_main or 1e-100 * float(np.abs(origin.residual).max())
        if low == 0 or (lam2 is not None and not self.norm.bounds_pairs):
            return strongest_main, None
        screening = None

        def dual_norm(lam1: float) -> float:
            nonlocal screening
            screening = self.screen(origin, Lambdas(lam1, lambda2_for(lam1, lam2)), screening, 0.0)
            return screening.dual_norm

        high = low * dual_norm(low)
        if not high > low:
            return strongest_main, screening
        # With λ₂ = λ₁/2 an exact dual norm is the answer. A fixed λ₂, or a mere bound, leaves a search.
        if lam2 is None and dual_norm(high * (1 - 1e-10)) > 1:
            return high, screening
        # A fixed λ₂ alone decides the pairs of free features. Then the search is for where the others leave.
        is_zero_in_reach = lam2 is None or factors.all()
        feasible = (1.0 if is_zero_in_reach else dual_norm(1e12 * max(high, lam2 or 0))) + _EXACT
        while dual_norm(high) > feasible:
            low, high = high, high * 4
        while high > low * (1 + 1e-12):
            middle = np.sqrt(low) * np.sqrt(high)
            low, high = (middle, high) if dual_norm(middle) > feasible else (low, middle)
        return float(high), screening

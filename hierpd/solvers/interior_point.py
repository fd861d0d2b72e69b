"""An interior-point method for strong q = 2, where a working set has many more terms than there are samples.

A row's term is λ‖row‖ = min over σ ≥ 0 of (‖row‖²/σ + λ²σ)/2. Given these variances σ and the scores, each
coefficient is its soft-thresholded slope over 1/σᵢ + 1/σⱼ. So Newton's method needs only those unknowns: one
for each row, and one for each sample. It ends where no row's load tops λ, and a row with room has σ = 0.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from hierpd.problem.penalties import row_values
from hierpd.solvers.driver import Budget
from hierpd.solvers.gram_free import GramFree
from hierpd.solvers.sample_space import SampleSpace
from hierpd.solvers.subproblem import Round, Subproblem

_MAX_STEPS = 30
_FIRST_VARIANCE, _FIRST_ROOM = 0.01, 0.05
"""The start lies inside the bounds by these shares of the largest variance, and of λ²."""
_BARRIER_FALL = 0.15
_SMALLEST_CHANGE, _LARGEST_CHANGE = 0.15, 3.0
"""Factors on a variance in one step. The expansion holds only while the variances' ratios change little."""
_STALE = 0.4
"""The L × L matrix is made again once this share of its trace has changed."""
_CG_TOLERANCE, _MAX_CG_STEPS = 0.01, 100
_AIM, _FINEST = 0.05, 1e-9
"""The share of `tol` at which it stops, and the least error that single precision lets it reach."""


class _Coefficients(NamedTuple):
    """The best ones for some variances and slopes."""

    values: np.ndarray
    responses: np.ndarray
    """Each one's derivative in its slope."""
    shares: np.ndarray
    """For each slot, the part of its variable's load that this row bears."""
    room: np.ndarray
    """(λ² − load²)/2 for each row, which is the objective's derivative in its variance."""


class InteriorPoint:
    is_exact, needs_gram = False, False

    def __init__(self, tol: float) -> None:
        self._goal = max(_AIM * tol, _FINEST)
        self.has_failed = False

    def minimise(self, task: Round, budget: Budget) -> np.ndarray:
        assert task.operator is not None
        newton = _Newton(task.model, task.operator)
        for _ in range(_MAX_STEPS):
            if not budget.iterations_left:
                return newton.now.values
            newton.step()
            budget.iterations += 1
            budget.gradients += 1
            if not newton.error() > self._goal:
                break
        if not newton.error() <= self._goal:
            self.has_failed = True
            return task.model.centre
        task.row_weights[:] = newton.variances
        return newton.sparse_values()


class _Newton:
    """`slack` is the multiplier of σ ≥ 0, and tends to the rows' room. `slopes` belong to scores that are
    `lag` behind those of the coefficients."""

    def __init__(self, model: Subproblem, operator: GramFree) -> None:
        self._model, self._operator, layout = model, operator, model.layout
        self._space = SampleSpace(operator.design, operator.support)
        self._hessian = operator.bend(np.eye(operator.design.n_rows)[:, None])[:, 0]
        self._prices = model.penalty.lam1 * layout.factors
        self._thresholds = model.penalty.lam2 * layout.copies * ~layout.is_main
        self._row_of_slot = layout.ends[layout.members, layout.sides]
        self._known_responses = np.full(len(model.centre), np.inf)

        variances = row_values(model.penalty.kind, layout, model.centre) / self._prices
        self.variances = np.maximum(variances, _FIRST_VARIANCE * (variances.max() or 1 / model.scale.max()))
        self._slopes = model.slope.copy()
        self.now = self._coefficients()
        self._lag = operator.combine(self.now.values - model.centre)[0]
        self._slack = np.maximum(np.abs(self.now.room), _FIRST_ROOM * self._prices**2)
        self._is_vanishing = np.zeros(len(variances), bool)

    def error(self) -> float:
        """About the duality gap, as a share of the penalty."""
        gaps = self.variances * np.maximum(np.abs(self.now.room), self._slack)
        return float(gaps.sum() / (self.variances @ self._prices**2))

    def sparse_values(self) -> np.ndarray:
        """The barrier keeps rows off zero. One belongs there if its variance falls faster than its slack."""
        in_vanishing_row = np.append(self._is_vanishing, False)[self._model.layout.ends].any(axis=1)
        return np.where(in_vanishing_row, 0.0, self.now.values)

    def step(self) -> None:
        """Solves for each variance's relative change, with the scores eliminated."""
        before, variances, slack = self.now, self.variances, self._slack
        self._refresh_inverse()
        effects = self._space.effects_of_rows(before.values[self._model.layout.members] * before.shares)
        barrier = _BARRIER_FALL * np.mean(variances * slack)
        force = barrier - variances * before.room - effects @ (self._yielding_hessian @ self._lag)
        change = self._solve(effects, force)

        factors = np.clip(1 + change, _SMALLEST_CHANGE, _LARGEST_CHANGE)
        self.variances = variances * factors
        self._slack = np.maximum(barrier / variances - slack * change, _SMALLEST_CHANGE * slack)
        self._is_vanishing = factors < self._slack / slack
        catch_up = self._inverse @ (self._lag + (factors - 1) @ effects)
        self._slopes -= self._operator.correlate((self._hessian @ catch_up)[None])
        self.now = self._coefficients()
        self._lag += self._operator.combine(self.now.values - before.values)[0] - catch_up

    def _coefficients(self) -> _Coefficients:
        layout, stiffness = self._model.layout, np.append(1 / self.variances, 0.0)
        softness = 1 / (stiffness[layout.ends[:, 0]] + stiffness[layout.ends[:, 1]])
        pulls = self._slopes - np.clip(self._slopes, -self._thresholds, self._thresholds)
        shares = softness[layout.members] * stiffness[self._row_of_slot]
        loads = np.add.reduceat((pulls[layout.members] * shares) ** 2, layout.starts[:-1])
        return _Coefficients(softness * pulls, softness * (pulls != 0), shares, (self._prices**2 - loads) / 2)

    def _refresh_inverse(self) -> None:
        """(I + Z·diag(responses)·Zᵀ·H)⁻¹, the part of a push on the scores that the terms do not undo."""
        responses, norms = self.now.responses, self._model.scale
        if np.abs(responses - self._known_responses) @ norms <= _STALE * (responses @ norms):
            return
        system = self._space.outer_sum(responses, norms) @ self._hessian
        self._inverse = np.linalg.inv(system + np.eye(len(system)))
        self._yielding_hessian, self._known_responses = self._hessian @ self._inverse, responses

    def _solve(self, effects: np.ndarray, force: np.ndarray) -> np.ndarray:
        """The matrix is a graph Laplacian of the pairs, plus the barrier's diagonal, plus the loss's part."""
        layout, n_rows = self._model.layout, len(force)
        totals = self.variances[self._row_of_slot] + np.append(self.variances, np.inf)[layout.partners]
        links = self.now.values[layout.members] ** 2 / totals
        graph = sparse.csr_array((links, layout.partners, layout.starts), (n_rows, n_rows + 1))
        own = np.add.reduceat(links, layout.starts[:-1]) + self.variances * self._slack
        hessian = self._yielding_hessian
        scale = 1 / np.sqrt(own + effects**2 @ np.abs(hessian.diagonal()))

        def times(scaled: np.ndarray) -> np.ndarray:
            vector = scale * scaled
            from_loss = effects @ (hessian @ (vector @ effects))
            return scale * (own * vector - graph @ np.append(vector, 0.0) + from_loss)

        matrix = LinearOperator((n_rows, n_rows), times, dtype=float)
        return scale * cg(matrix, scale * force, rtol=_CG_TOLERANCE, maxiter=_MAX_CG_STEPS)[0]

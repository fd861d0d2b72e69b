"""Newton's method on the variances of latent groups. Bad conditioning does not slow it.

With the variances fixed, the subproblem is a ridge regression, which one Cholesky factorisation solves. Its
least value is a smooth convex function of the variances, whose only constraint is that they are not negative.
"""

from typing import NamedTuple, cast

import numpy as np
from scipy.linalg.blas import dtrsm

from hierpd.problem.penalties.groups.prox import GroupProx
from hierpd.runtime.deadline import check_deadline
from hierpd.runtime.jit import kernel, unsigned
from hierpd.solvers.driver import Budget
from hierpd.solvers.hessian import GramHessian, submatrix
from hierpd.solvers.methods.cholesky import solve_factored, upper_factor
from hierpd.solvers.subproblem import Subproblem

_MAX_STEPS = 50
_LEAST_DAMPING, _DAMPING_AFTER_FAILURE, _MOST_DAMPING, _DAMPING_FACTOR = 1e-10, 1e-4, 1e6, 10.0
_ROUNDING = 1e-14
_RELEASING_PASSES = 6


class _Ridge(NamedTuple):
    variances: np.ndarray
    dual: np.ndarray
    values: np.ndarray
    objective: float
    """Up to a constant."""
    columns: np.ndarray
    """Those with a variance."""
    roots: np.ndarray
    factor: np.ndarray
    """The upper Cholesky factor of I + diag(roots)·Hessian·diag(roots) in those columns."""
    norms: np.ndarray
    """Of each group's dual."""
    miss: float
    """The largest share by which a group misses its condition for the optimum."""


class GroupNewton:
    is_exact, needs_gram = True, True

    def minimise(self, task: Subproblem, budget: Budget) -> np.ndarray:
        prox = cast(GroupProx, task.prox)
        system = _System(task, prox, budget)
        now = system.ridge(prox.least_split(task.centre)[1] / prox.lam, task.slope)
        goal = task.reduction * system.miss(now.variances, prox.groups.norms(task.slope))
        budget.iterations += 1
        for _ in range(_MAX_STEPS):
            if now.miss <= goal or not budget.iterations_left or (better := system.step(now)) is None:
                break
            now = better
            budget.iterations += 1
        prox.groups.variances[:] = prox.lam * now.variances
        return now.values


class _System:
    def __init__(self, task: Subproblem, prox: GroupProx, budget: Budget) -> None:
        self._task, self._groups, self._budget = task, prox.groups, budget
        self._gram, self._lams = cast(GramHessian, task.hessian).gram, prox.lam * prox.groups.weights
        self._damping = _LEAST_DAMPING

    def step(self, now: _Ridge) -> _Ridge | None:
        """A better point, or None if rounding allows none."""
        moving, hessian, descent = self._equations(now)
        margin = _ROUNDING * float(self._lams**2 @ now.variances)
        while self._damping <= _MOST_DAMPING and self._budget.has_time:
            variances = now.variances.copy()
            variances[moving] += _bounded_step(hessian, self._damping, descent, variances[moving])
            trial = self.ridge(variances, now.dual)
            if trial.objective <= now.objective + margin:
                self._damping = max(self._damping / _DAMPING_FACTOR, _LEAST_DAMPING)
                return trial if trial.objective < now.objective - margin or trial.miss < now.miss else None
            self._damping = max(self._damping * _DAMPING_FACTOR, _DAMPING_AFTER_FAILURE)
        return None

    def ridge(self, variances: np.ndarray, guess: np.ndarray) -> _Ridge:
        """The best values for these variances, as a correction to the dual `guess`."""
        task, totals = self._task, self._groups.column_sums(variances)
        columns = totals.nonzero()[0]
        roots = np.sqrt(totals[columns])
        factor = upper_factor(_ridge_matrix(self._gram, columns, roots), np.zeros(len(columns)))
        check_deadline()
        dual = guess.copy()
        for _ in range(2):  # The second pass mends what a poor guess loses to rounding.
            error = (self._descent(totals * dual) - dual)[columns]
            dual[columns] += solve_factored(factor, roots * error) / roots
        values = totals * dual
        descent = self._descent(values)
        dual = np.where(totals > 0, dual, descent)
        loss = -(values - task.centre) @ (task.slope + descent) / 2
        objective = float(loss + (values @ dual + self._lams**2 @ variances) / 2)
        norms = self._groups.norms(dual)
        return _Ridge(
            variances, dual, values, objective, columns, roots, factor, norms, self.miss(variances, norms)
        )

    def miss(self, variances: np.ndarray, norms: np.ndarray) -> float:
        excess = norms / self._lams - 1
        return float(np.where(variances > 0, np.abs(excess), excess).max(initial=0.0))

    def _descent(self, values: np.ndarray) -> np.ndarray:
        self._budget.gradients += 1
        return self._task.slope - self._gram @ (values - self._task.centre)

    def _equations(self, now: _Ridge) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The groups that may move, the Hessian in their variances, and the equations' right side."""
        groups, norms = self._groups, now.norms
        moving = np.flatnonzero((now.variances > 0) | (norms > self._lams))
        hessian, responses = _in_variances(
            self._gram, groups.starts, groups.members, moving, now.dual, now.columns, now.roots
        )
        if responses.size:
            absorbed = dtrsm(1.0, now.factor.T, responses.T, lower=True, overwrite_b=True)
            check_deadline()
            hessian -= absorbed.T @ absorbed
        # The equations are 1/norm = 1/λ. They are nearly linear, unlike those of a zero gradient.
        return moving, hessian, (norms**2 * (norms / self._lams - 1))[moving]


@kernel
def _ridge_matrix(gram: np.ndarray, columns: np.ndarray, roots: np.ndarray) -> np.ndarray:
    matrix = np.empty((len(columns), len(columns)))
    for e in range(len(columns)):
        row, root = gram[columns[e]], roots[e]
        for f in range(len(columns)):
            matrix[e, f] = root * roots[f] * row[unsigned(columns[f])]
        matrix[e, e] += 1
    return matrix


@kernel
def _in_variances(
    gram: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
    moving: np.ndarray,
    dual: np.ndarray,
    columns: np.ndarray,
    roots: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """D·gram·Dᵀ, and D·gram in the `columns` times their `roots`. A row of D is a moving group's dual."""
    products, responses = np.empty((len(moving), len(moving))), np.empty((len(moving), len(columns)))
    response = np.empty(len(gram))
    for g in range(len(moving)):
        for f in range(len(gram)):
            response[f] = 0.0
        for e in range(starts[moving[g]], starts[moving[g] + 1]):
            weight, row = dual[members[e]], gram[members[e]]
            for f in range(len(gram)):
                response[f] += weight * row[f]
        for f in range(len(columns)):
            responses[g, f] = roots[f] * response[unsigned(columns[f])]
        for f in range(len(gram)):
            response[f] *= dual[f]
        for h in range(g + 1):
            total = 0.0
            for e in range(unsigned(starts[moving[h]]), unsigned(starts[moving[h] + 1])):
                total += response[unsigned(members[e])]
            products[g, h] = products[h, g] = total
    return products, responses


def _bounded_step(
    hessian: np.ndarray, damping: float, descent: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """The damped Newton step, with the variances that it would make negative held at zero."""
    diagonal = np.abs(hessian.diagonal())
    ridge = damping * diagonal + _ROUNDING * (diagonal.max(initial=0.0) or 1.0)
    is_held = variances * diagonal + descent < 0
    for passes in range(len(variances) + _RELEASING_PASSES + 1):
        check_deadline()
        step, moving = -variances * is_held, (~is_held).nonzero()[0]
        factor = upper_factor(submatrix(hessian, moving), ridge[moving])
        step[moving] = solve_factored(factor, (descent - hessian @ step)[moving])
        # Releasing can cycle, so after a few passes variances are only added to those that are held.
        stays = is_held & (hessian @ step + ridge * step > descent) if passes < _RELEASING_PASSES else is_held
        held_next = stays | (step < -variances)
        if np.array_equal(held_next, is_held):
            break
        is_held = held_next
    return step

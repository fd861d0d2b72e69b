"""The problems of glinternet and of curves, from their definitions: every group is a dense matrix."""

import warnings
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from scripts.benchmark.oracle import ConicProgram, Task, loss_value


@dataclass(frozen=True)
class CurvesTask(Task):
    orders: np.ndarray | None = None
    """k for the k-th function of a number's basis, and 0 for a level."""


class Variable(NamedTuple):
    features: np.ndarray
    is_factor: bool
    plain: np.ndarray
    """A number's line, or a factor's indicators."""
    waves: np.ndarray


def _standardised(column, shares):
    centred = column - shares @ column
    deviation = np.sqrt(shares @ centred**2)
    return centred / deviation if deviation > 1e-7 else 0 * centred


def _variables(task, shares):
    """One for each column of the data that is not constant, numbers first."""
    X, n = task.X, task.X.shape[1]
    groups = np.full(n, -1) if task.feature_groups is None else np.asarray(task.feature_groups)
    orders = getattr(task, "orders", np.zeros(n))
    for feature in np.flatnonzero(((groups < 0) | (orders == 1)) & (np.ptp(X, axis=0) > 0)):
        line = _standardised(X[:, feature] / np.ptp(X[:, feature]), shares)
        waves = np.flatnonzero((groups == groups[feature]) & (orders > 1))
        yield Variable(np.append(feature, waves), False, line[:, None], X[:, waves])
    for group in np.unique(groups[(groups >= 0) & (orders == 0)]):
        patterns, codes = np.unique(X[:, groups == group], axis=0, return_inverse=True)
        if len(patterns) > 1:
            yield Variable(
                np.flatnonzero(groups == group), True, np.eye(len(patterns))[codes.ravel()], X[:, :0]
            )


def _products(left, right):
    return np.einsum("la,lb->lab", left, right).reshape(len(left), -1)


def _pair(first, second, shares):
    """Its columns, and the square of the norm by which they are divided. A number comes before a factor."""
    products = _products(first.plain, second.plain)
    if first.is_factor:
        return products, 1
    if second.is_factor:
        return np.hstack([second.plain, products]), 2
    return np.column_stack([first.plain, second.plain, _standardised(products[:, 0], shares)]), 3


def _surface(first, second, shares):
    bases = [np.hstack([each.plain, each.waves]) for each in (first, second)]
    one, other = (shares @ np.square(basis).sum(axis=1) for basis in bases)
    if second.is_factor:
        products, square = _products(first.waves, second.plain), 2 * one
    else:
        orders = np.outer(*(1 + np.arange(basis.shape[1]) for basis in bases)).ravel()
        products, square = _products(*bases)[:, (orders > 1) & (orders <= 20)], one + other + one * other
    return np.hstack([_pair(first, second, shares)[0], first.waves, second.waves, products]), square


def group_matrices(task):
    """(columns, multiple of λ) for each group."""
    shares, costs = task.weights / task.weights.sum(), task.row_weights / task.lam
    variables, groups = list(_variables(task, shares)), []
    for each in variables:
        cost = costs[each.features].max()
        groups.append((each.plain, 1, cost))
        if each.waves.size:
            groups.append((each.waves, shares @ np.square(each.waves).sum(axis=1), cost or 1.0))
    for first, second in combinations(variables, 2):
        if task.allowed[np.ix_(first.features, second.features)].any():
            cost = max(*costs[first.features], *costs[second.features]) or 1.0
            groups.append((*_pair(first, second, shares), cost))
            if first.waves.size or second.waves.size:
                groups.append((*_surface(first, second, shares), cost))
    return [(columns / np.sqrt(square), cost) for columns, square, cost in groups]


class LatentProgram(ConicProgram):
    def _coefficient_set(self):
        task, groups = self.task, group_matrices(self.task)
        fixed, betas = cp.Variable(task.fixed_columns.shape[1]), [cp.Variable(Z.shape[1]) for Z, _ in groups]
        scores = task.fixed_columns @ fixed + np.hstack([Z for Z, _ in groups]) @ cp.hstack(betas)
        penalty = sum(task.lam * cost * cp.norm(beta) for (_, cost), beta in zip(groups, betas, strict=True))
        return {"scores": scores, "penalty": penalty}

    @property
    def scores(self):
        return np.array([part["scores"].value for part in self._sets])

    def score(self):
        return loss_value(self.task, self.scores) + sum(part["penalty"].value for part in self._sets)


def latent_optimum(task):
    """An objective that some point attains and that Clarabel holds to be the least, and the loss there."""
    program = LatentProgram(task)
    with warnings.catch_warnings(action="ignore"):
        objective, _ = program.solve(1e-10)
    return objective, loss_value(task, program.scores)

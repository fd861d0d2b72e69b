"""glinternet's problem written out from its definition, with every group as a dense matrix."""

import warnings
from itertools import combinations

import cvxpy as cp
import numpy as np

from scripts.benchmark.oracle import ConicProgram, loss_value


def _standardised(column, shares):
    centred = column - shares @ column
    deviation = np.sqrt(shares @ centred**2)
    return centred / deviation if deviation > 1e-7 else 0 * centred


def variables(task):
    """(features, columns, whether it is a factor) for each column of the data that is not constant."""
    shares, n = task.weights / task.weights.sum(), task.X.shape[1]
    groups = np.full(n, -1) if task.feature_groups is None else np.asarray(task.feature_groups)
    for feature in np.flatnonzero((groups < 0) & (np.ptp(task.X, axis=0) > 0)):
        column = task.X[:, feature] / np.ptp(task.X[:, feature])
        yield [feature], _standardised(column, shares)[:, None], False
    for group in np.unique(groups[groups >= 0]):
        patterns, codes = np.unique(task.X[:, groups == group], axis=0, return_inverse=True)
        if len(patterns) > 1:
            yield np.flatnonzero(groups == group), np.eye(len(patterns))[codes.ravel()], True


def _pair(first, first_is_factor, second, second_is_factor, shares):
    """A number comes before a factor."""
    if first_is_factor:
        return np.einsum("la,lb->lab", first, second).reshape(len(first), -1)
    if second_is_factor:
        return np.hstack([second, second * first]) / np.sqrt(2)
    return np.column_stack([first, second, _standardised((first * second)[:, 0], shares)]) / np.sqrt(3)


def group_matrices(task):
    """(columns, multiple of λ) for each group."""
    shares, costs, found = (
        task.weights / task.weights.sum(),
        task.row_weights / task.lam,
        list(variables(task)),
    )
    groups = [(columns, costs[features].max()) for features, columns, _ in found]
    for (left, *first), (right, *second) in combinations(found, 2):
        if task.allowed[np.ix_(left, right)].any():
            groups.append((_pair(*first, *second, shares), max(*costs[left], *costs[right]) or 1.0))
    return groups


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

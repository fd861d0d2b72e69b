"""Times each contender to the same accuracy, judged by the one scorer."""

import statistics
import warnings
from functools import partial

import numpy as np
from scipy import sparse

import hierpd
from scripts.benchmark.measure import Timing, median_seconds
from scripts.benchmark.oracle import ConicProgram, objective, objective_of_fit

ACCURACY = 1e-6


def goal(task):
    """An objective within ACCURACY of a certified lower bound on the optimum."""
    with warnings.catch_warnings(action="ignore", category=hierpd.ConvergenceWarning):
        fit = hierpd.solve(**task.arguments, tol=1e-10)
    return objective_of_fit(task, fit) * (1 - fit.gap) * (1 + ACCURACY)


def tuned(task, target, solver, **options):
    """The whole call, with its input checks and its certificate."""
    solve = partial(hierpd.solve, **task.arguments, solver=solver, **options)
    fit = solve()
    unaided = fit.converged and (solver == "auto" or fit.solver == solver)
    return Timing(median_seconds(solve), unaided and objective_of_fit(task, fit) <= target)


def paper(task, target, solver, cutoff):
    """Solver time at the last record before the target, which favours paper mode."""
    fit = hierpd.solve(**task.arguments, solver=solver, mode="paper", tol=0, max_time=cutoff)
    reached = fit.trace["objective"] <= target
    return Timing(fit.trace["seconds"][reached.argmax() - 1]) if reached.any() else Timing(fit.seconds, False)


def clarabel(task, target):
    """Clarabel's own solve time, without CVXPY's, asked for just the target. A long solve is timed once."""
    program = ConicProgram(task, fold_two_classes=True)
    with warnings.catch_warnings(action="ignore"):
        for tol in (1e-6, 1e-7, 1e-8, 1e-9):
            value, seconds = program.solve(tol)
            if value <= target:
                repeats = [
                    program.solve(tol)[1] for _ in range(4 if seconds < 1 else 2 if seconds < 3 else 0)
                ]
                return Timing(statistics.median([seconds, *repeats]))
    return Timing(seconds, False)


def spams(task, target):
    """fistaTree on ready-made columns, for the fewest iterations (to 5%) that meet the target."""
    import spams as library

    n_rows, n = task.X.shape
    columns = np.dstack([task.X[:, :, None], task.X[:, :, None] * task.X[:, None, :]])
    columns, y = np.asfortranarray(columns.reshape(n_rows, -1)), np.asfortranarray(task.y[:, None])
    tree, start = _row_tree(n, task.pair_weight / task.lam), np.zeros((columns.shape[1], 1), order="F")
    settings = {"loss": "square", "regul": "tree-linf", "lambda1": task.lam, "numThreads": 1, "tol": 0.0}

    def run(iterations):
        return library.fistaTree(y, columns, start, tree, max_it=iterations, it0=iterations + 1, **settings)

    def meets_target(iterations):
        rows = run(iterations).reshape(1, n, n + 1)
        return objective(task, rows[..., 0], rows[..., 1:]) <= target

    low, high = 128, 256
    while not meets_target(high):
        if high >= 2**14:
            return Timing(median_seconds(partial(run, high)), False)
        low, high = high, 2 * high
    while high > 1.05 * low:
        middle = (low + high) // 2
        low, high = (low, middle) if meets_target(middle) else (middle, high)
    return Timing(median_seconds(partial(run, high)))


def _row_tree(n, leaf_weight):
    """A weightless root; under it a node for each row, which owns vᵢ; under that a leaf for each Θᵢⱼ."""
    variables = np.arange(n * (n + 1))
    is_row = variables % (n + 1) == 0
    parents = np.where(is_row, 0, 1 + variables - variables % (n + 1))
    size = len(variables) + 1
    return {
        "eta_g": np.r_[0.0, np.where(is_row, 1.0, leaf_weight)],
        "groups": sparse.csc_matrix((np.ones(size - 1, bool), (1 + variables, parents)), shape=(size, size)),
        "own_variables": np.r_[0, variables].astype(np.int32),
        "N_own_variables": np.r_[0, np.ones(size - 1)].astype(np.int32),
    }

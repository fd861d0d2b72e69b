"""The problem stated twice more, with no help from hierpd: as a NumPy objective and as a conic program.

The tests take these as the independent answer, and the benchmark as its one scorer and as a peer.
"""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.special import logsumexp, xlogy


@dataclass(frozen=True)
class Task:
    """The fields are the arguments of `hierpd.solve`."""

    X: np.ndarray
    y: np.ndarray
    lam: float
    lam2: float | None = None
    model: str = "hierarchical"
    constraint: str = "strong"
    r: float = 1
    loss: str = "squared"
    reduction: str | None = None
    squares: bool = True
    fit_intercept: bool = False
    sample_weight: np.ndarray | None = None
    covariates: np.ndarray | None = None
    feature_groups: np.ndarray | None = None
    offset: np.ndarray | None = None
    strata: np.ndarray | None = None
    interact_with: list | None = None
    pairs: list | None = None
    penalty_factor: np.ndarray | None = None
    q: float | None = None
    """By default 2 for r = 2, and else infinite."""

    @property
    def outer_order(self):
        return self.q or (2 if self.r == 2 else np.inf)

    @property
    def has_epigraph(self):
        return self.outer_order == np.inf and self.r in (1, np.inf)

    @property
    def arguments(self):
        """Without those that would have no effect, since hierpd warns of them."""
        idle = {
            "lasso": ["constraint", "r", "q"],
            "ridge": ["constraint", "r", "q"],
            "main-effects": ["constraint", "r", "q", "squares", "lam2"],
        }
        given = vars(self) | {"q": self.outer_order}
        return {
            name: value
            for name, value in given.items()
            if value is not None and name not in idle.get(self.model, [])
        }

    @property
    def row_weights(self):
        factors = np.ones(self.X.shape[1]) if self.penalty_factor is None else self.penalty_factor
        return self.lam * np.asarray(factors, float)

    @property
    def offsets(self):
        return np.zeros(len(self.y)) if self.offset is None else self.offset

    @property
    def pair_weight(self):
        return self.lam / 2 if self.lam2 is None else self.lam2

    @property
    def weights(self):
        weights = np.ones(len(self.y)) if self.sample_weight is None else self.sample_weight
        reduction = self.reduction or ("sum" if self.loss == "squared" else "mean")
        return weights / weights.sum() if reduction == "mean" else weights

    @property
    def truth(self):
        """One row of 0s and 1s for each class."""
        return (self.y == np.unique(self.y)[:, None]).astype(float)

    @property
    def fixed_columns(self):
        given = np.zeros((len(self.y), 0)) if self.covariates is None else self.covariates
        return np.column_stack([np.full(len(self.y), float(self.fit_intercept)), given])

    @property
    def allowed(self):
        n = self.X.shape[1]
        groups = np.full(n, -1) if self.feature_groups is None else self.feature_groups
        allowed = (groups[:, None] != groups) | (groups < 0)
        if self.interact_with is not None or self.pairs is not None:
            chosen = np.zeros((n, n), bool)
            chosen[list(self.interact_with or [])] = True
            for i, j in self.pairs or []:
                chosen[i, j] = True
            allowed &= chosen | chosen.T
        return allowed & (self.squares | ~np.eye(n, dtype=bool)) & (self.model != "main-effects")

    def risk_sets(self):
        """For each event: the mean weight of its ties, and each row's part in Efron's risk set."""
        (times, events), weights = self.y.T, self.weights
        strata = np.zeros(len(times)) if self.strata is None else np.asarray(self.strata)
        is_event = (events > 0) & (weights > 0)
        for stratum, time in sorted(set(zip(strata[is_event], times[is_event], strict=True))):
            at_risk = (strata == stratum) & (times >= time)
            tied = at_risk & is_event & (times == time)
            mean = weights[tied].mean()
            for k in range(tied.sum()):
                yield mean, (at_risk - k / tied.sum() * tied) * weights / mean


def loss_value(task, scores):
    """`scores` is (K, L), and leaves out the offset."""
    y, weights = task.y, task.weights
    if task.loss == "squared":
        return (y - scores[0]) ** 2 / 2 @ weights
    if task.loss == "poisson":
        f = scores[0] + task.offsets
        return (xlogy(y, y) - y * f - y + np.exp(f)) @ weights
    if task.loss == "cox":
        f = scores[0] + task.offsets
        return sum(mean * logsumexp(f, b=parts) for mean, parts in task.risk_sets()) - (weights * y[:, 1]) @ f
    scores = np.vstack([0 * scores, scores]) if len(scores) == 1 else scores
    lead = scores - (scores * task.truth).sum(axis=0)
    hinges = (np.maximum(1 + lead, 0) ** 2 * (1 - task.truth)).sum(axis=0)
    return (logsumexp(lead, axis=0) if task.loss == "logistic" else hinges) @ weights


def objective(task, v, theta, fixed=0.0):
    """`v` is (K, N) and `theta` (K, N, N). `fixed` is (K, 1 + C): the intercept, then the covariates."""
    X, columns = task.X, task.fixed_columns
    scores = (
        v @ X.T
        + ((X @ theta) * X).sum(axis=2)
        + np.broadcast_to(fixed, (len(v), columns.shape[1])) @ columns.T
    )
    rows = np.abs(v)
    if task.model == "hierarchical":
        norms = np.linalg.norm(theta, task.r, axis=2)
        rows = np.linalg.norm([rows, norms], task.outer_order, axis=0)
    return loss_value(task, scores) + (rows @ task.row_weights).sum() + task.pair_weight * np.abs(theta).sum()


def objective_of_fit(task, fit):
    n = task.X.shape[1]
    fixed = np.column_stack([fit.intercepts, fit.covariate_coef])
    return objective(task, fit.v.reshape(-1, n), fit.theta.reshape(-1, n, n), fixed)


class ConicProgram:
    """Written to suit Clarabel: sparse data, and one column for each pair.

    A two-class SVM gets one coefficient set if `fold_two_classes`, which is the shortcut that hierpd takes.
    """

    def __init__(self, task, fold_two_classes=False):
        self.task, self._constraints = task, []
        n_sets = len(task.truth) if task.loss in ("logistic", "squared_hinge") else 1
        n_sets = 1 if n_sets == 2 and (task.loss == "logistic" or fold_two_classes) else n_sets
        self._sets = [self._coefficient_set() for _ in range(n_sets)]
        scores, penalties = ([part[name] for part in self._sets] for name in ("scores", "penalty"))
        self.problem = cp.Problem(cp.Minimize(self._loss(scores) + sum(penalties)), self._constraints)

    def _coefficient_set(self):
        task, n = self.task, self.task.X.shape[1]
        strong = task.constraint == "strong"
        i, j = np.nonzero(np.triu(task.allowed) if strong else task.allowed)
        v, fixed = cp.Variable(n), cp.Variable(task.fixed_columns.shape[1])
        scores = sparse.csc_array(task.X) @ v + sparse.csc_array(task.fixed_columns) @ fixed
        if not len(i):
            return {"v": v, "fixed": fixed, "scores": scores, "penalty": task.row_weights @ cp.abs(v)}

        entries, sizes, index = cp.Variable(len(i)), cp.Variable(len(i)), np.arange(len(i))
        self._constraints += [entries <= sizes, -entries <= sizes]
        mirrored = strong & (i != j)
        rows, columns = np.r_[i, j[mirrored]], np.r_[j, i[mirrored]]
        source, ones = np.r_[index, index[mirrored]], np.ones(len(rows))
        spread = sparse.csr_array((ones, (rows * n + columns, source)), shape=(n * n, len(i)))
        pairs, slot = np.unique(
            np.minimum(rows, columns) * n + np.maximum(rows, columns), return_inverse=True
        )
        whole = sparse.csr_array((ones, (slot, source))) @ entries
        if not strong:
            whole, sums = cp.Variable(len(pairs)), whole
            self._constraints.append(whole == sums)
        X = sparse.csc_array(task.X)
        scores += X[:, pairs // n].multiply(X[:, pairs % n]) @ whole

        ceilings = cp.Variable(n)
        if task.model != "hierarchical" or task.has_epigraph:
            self._constraints += [v <= ceilings, -v <= ceilings]
        elif task.r == task.outer_order == 2:
            stacked = cp.hstack(
                [cp.reshape(v, (n, 1), order="C"), cp.reshape(spread @ entries, (n, n), order="C")]
            )
            self._constraints.append(cp.norm(stacked, 2, axis=1) <= ceilings)
        else:
            for row in range(n):
                own = source[rows == row]
                parts = cp.hstack([cp.abs(v[row]), cp.norm(entries[own], task.r) if len(own) else 0])
                self._constraints.append(cp.norm(parts, task.outer_order) <= ceilings[row])
        if task.model == "hierarchical" and task.has_epigraph:
            totals = sparse.csr_array((ones, (rows, source)), shape=(n, len(i))) @ sizes
            self._constraints.append(totals <= ceilings if task.r == 1 else sizes[source] <= ceilings[rows])
        penalty = task.row_weights @ ceilings + task.pair_weight * (1 + mirrored) @ sizes
        return {"v": v, "fixed": fixed, "scores": scores, "penalty": penalty, "theta": spread @ entries}

    def _loss(self, scores):
        task, root = self.task, np.sqrt(self.task.weights)
        if task.loss == "squared":
            return cp.sum_squares(cp.multiply(root, task.y - scores[0])) / 2
        named = cp.Variable((len(scores), len(task.y)))  # So that the dense rows appear once.
        self._constraints.append(named == cp.vstack(scores))
        if task.loss == "poisson":
            f, y = named[0] + task.offsets, task.y
            return task.weights @ (cp.exp(f) - cp.multiply(y, f) + xlogy(y, y) - y)
        if task.loss == "cox":
            f = named[0] + task.offsets
            sums = (
                mean * cp.log_sum_exp(f[parts > 0] + np.log(parts[parts > 0]))
                for mean, parts in task.risk_sets()
            )
            return sum(sums) - (task.weights * task.y[:, 1]) @ f
        if len(scores) == 1:
            margin = cp.multiply(2 * task.truth[1] - 1, named[0])
            if task.loss == "logistic":
                return task.weights @ cp.logistic(-margin)
            return cp.sum_squares(cp.multiply(root, cp.pos(1 - margin)))
        true_score = cp.sum(cp.multiply(task.truth, named), axis=0)
        if task.loss == "logistic":
            return task.weights @ (cp.log_sum_exp(named, axis=0) - true_score)
        return sum(
            cp.sum_squares(cp.multiply(root * (1 - is_true), cp.pos(1 - true_score + named[k])))
            for k, is_true in enumerate(task.truth)
        )

    def solve(self, tol):
        """The objective of Clarabel's answer, and Clarabel's own solve time."""
        tolerances = {"tol_gap_abs": tol * 1e-3, "tol_gap_rel": tol, "tol_feas": tol}
        self.problem.solve(solver=cp.CLARABEL, max_threads=1, warm_start=False, **tolerances)
        return self.score(), self.problem.solver_stats.solve_time

    def score(self):
        n = self.task.X.shape[1]
        v, fixed = (np.array([part[name].value for part in self._sets]) for name in ("v", "fixed"))
        theta = np.array([part["theta"].value if "theta" in part else np.zeros(n * n) for part in self._sets])
        return objective(self.task, v, theta.reshape(-1, n, n), fixed)


def optimum(task):
    """An objective that some point attains, and that a conic solver holds to be the least."""
    program = ConicProgram(task)
    with warnings.catch_warnings(action="ignore"):
        try:
            return program.solve(1e-10)[0]
        except cp.SolverError:  # Clarabel gives up on a few badly scaled exponential cones.
            program.problem.solve(solver=cp.SCS, eps=1e-9, max_iters=10_000)
            return program.score()

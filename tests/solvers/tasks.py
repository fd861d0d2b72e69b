"""Seeded problems, built to be awkward."""

from dataclasses import replace

import numpy as np

import hierpd
from scripts.benchmark.oracle import Task

PENALTIES = [(constraint, r) for r in (1, np.inf, 2) for constraint in ("weak", "strong")]


def _with_repeats(X, rng):
    X[:, -1], X[:, 1], X[:, 2] = X[:, 0], 3.0, 0.0
    return X


COLUMNS = {
    "normal": lambda X, rng: X,
    "binary": lambda X, rng: (X > 0.3).astype(float),
    "ties": lambda X, rng: X.round(),
    "duplicate, constant and zero": _with_repeats,
    "correlated": lambda X, rng: 0.05 * X + rng.normal(size=(len(X), 1)),
    "scaled from 1e-4 to 1e4": lambda X, rng: X * 10.0 ** rng.permutation(np.linspace(-4, 4, X.shape[1])),
    "far from zero": lambda X, rng: (
        X * 10 ** rng.uniform(-1, 1, X.shape[1]) + rng.uniform(1, 100, X.shape[1])
    ),
}


def lambda_max(task):
    return hierpd.lambda_max(**{name: value for name, value in task.arguments.items() if name != "lam"})


def make_task(seed=0, shape=(40, 5), columns="normal", n_classes=0, share=0.05, **settings):
    """A problem whose λ is this share of λ_max."""
    rng = np.random.default_rng(seed)
    plain = rng.normal(size=shape)
    y = 2 * plain[:, 0] + 2 * plain[:, 0] * plain[:, -1] - plain[:, shape[1] // 2] + rng.normal(size=shape[0])
    if n_classes:
        y = y.argsort().argsort() * n_classes // len(y)
    task = Task(COLUMNS[columns](plain, rng), y.round() if columns == "ties" else y, 1.0, **settings)
    return replace(task, lam=share * lambda_max(task))


def random_task(seed, columns):
    """Any loss, penalty and options. With 6 rows there are more active terms than rows."""
    rng = np.random.default_rng(seed)
    n_rows, (constraint, r) = rng.choice([6, 15, 50]), PENALTIES[seed % len(PENALTIES)]
    loss = str(rng.choice(["squared", "squared", "squared_hinge", "logistic"]))
    task = make_task(
        seed,
        (n_rows, rng.integers(4, 8)),
        columns,
        n_classes=0 if loss == "squared" else rng.integers(2, 4),
        share=10 ** rng.uniform(-4, -0.3),
        constraint=constraint,
        r=r,
        loss=loss,
        model=str(rng.choice(["hierarchical"] * 6 + ["lasso", "main-effects"])),
        squares=bool(rng.random() < 0.7),
        fit_intercept=bool(rng.random() < 0.5),
        sample_weight=rng.uniform(0.2, 2, n_rows) if rng.random() < 0.3 else None,
        covariates=rng.normal(size=(n_rows, 2)) if n_rows == 50 and rng.random() < 0.5 else None,
    )
    return task if rng.random() < 0.6 else replace(task, lam2=task.lam * 10 ** rng.uniform(-2, 1))


def random_outcome_task(seed, loss, columns="normal", n_rows=30):
    """Any penalty and options, with chosen pairs, penalty factors, and any offsets and strata."""
    rng = np.random.default_rng(seed)
    plain, (constraint, r) = rng.normal(size=(n_rows, 5)), PENALTIES[seed % len(PENALTIES)]
    signal = 0.6 * (plain[:, 0] + plain[:, 0] * plain[:, -1] - plain[:, 2])
    times = np.ceil(rng.choice([2, 1000]) * rng.exponential(np.exp(-signal)))
    targets = {
        "squared": signal + rng.normal(size=n_rows),
        "logistic": (signal > rng.logistic(size=n_rows)).astype(int),
        "poisson": rng.poisson(np.exp(signal)).astype(float),
        "cox": np.column_stack([times, rng.random(n_rows) < 0.7]),
    }
    optional = {
        "sample_weight": rng.uniform(0.2, 2, n_rows),
        "covariates": rng.normal(size=(n_rows, 1)),
        "offset": rng.normal(size=n_rows) if loss in ("poisson", "cox") else None,
        "strata": rng.integers(0, 3, n_rows) if loss == "cox" else None,
        "interact_with": rng.choice(5, 2, replace=False).tolist(),
        "pairs": [(4, 0), (1, 2), (3, 3)],
        "penalty_factor": rng.permutation([0, 0.3, 1, 1, 4]),
    }
    task = Task(
        COLUMNS[columns](plain, rng),
        targets[loss],
        1.0,
        loss=loss,
        constraint=constraint,
        r=r,
        model=str(rng.choice(["hierarchical"] * 6 + ["lasso", "main-effects"])),
        squares=bool(rng.random() < 0.7),
        fit_intercept=loss != "cox" and bool(rng.random() < 0.7),
        **{name: value for name, value in optional.items() if rng.random() < 0.4},
    )
    if task.model == "main-effects":
        task = replace(task, interact_with=None, pairs=None)
    return replace(task, lam=10 ** rng.uniform(-2.5, -0.3) * lambda_max(task))


def tuned_solvers(task):
    return ["pd", "fista", "admm", "active-set" if task.has_epigraph else "auto"]

"""What counts, survival times and chosen pairs cost."""

from functools import partial

import numpy as np

import hierpd
from hierpd.modelling.data import Data
from hierpd.modelling.session import Session
from hierpd.options.fit_options import Options
from scripts.benchmark.measure import Timing, median_seconds, python

SHAPES = [(1000, 30, 50), (1000, 300, 200), (10_000, 50, 100)]
"""Rows, features, and the terms at the end of the path."""
CHOSEN = {"interact_with": [0, 1, 2], "fit_intercept": True, "n_lams": 20, "lam_min_ratio": 0.1}

_MEASURE_MEMORY = """
from scripts.benchmark.measure import peak_bytes
from scripts.benchmark.outcome_costs import CHOSEN, certified_path, wide_rows
X, y = wide_rows()
certified_path(X, y, **CHOSEN)
print(peak_bytes())
"""


def _signal(X):
    return X[:, :5].sum(axis=1) + X[:, 0] * X[:, 1] + X[:, 2] * X[:, 3] + X[:, 0] * X[:, 4]


def wide_rows():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1000, 100_000))
    return X, _signal(X) + rng.standard_normal(len(X))


def outcome_rows(loss, n_rows, n_features):
    """The same features and true scores for every loss. A third of the times are censored, and many tied."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n_rows, n_features))
    scores = 0.3 * _signal(X)
    times, follow_up = rng.exponential(np.exp(-scores)), rng.exponential(2, n_rows)
    targets = {
        "logistic": scores > rng.logistic(size=n_rows),
        "poisson": rng.poisson(np.exp(scores)),
        "cox": np.column_stack([np.ceil(365 * np.minimum(times, follow_up)), times <= follow_up]),
    }
    return X, targets[loss]


def certified_path(X, y, **settings):
    fits = hierpd.path(X, y, **settings)
    if not all(fit.converged for fit in fits):
        raise RuntimeError("The path did not converge.")
    return fits


def path_to_terms(loss, n_rows, n_features, n_terms):
    """A call that solves 20 λ, from λ_max down to where the model first has this many terms."""
    X, y = outcome_rows(loss, n_rows, n_features)
    settings = {"loss": loss, "fit_intercept": loss != "cox"}
    session = Session(Data(X, y), Options(**settings))
    largest = session.path.lambda_max(None)
    ratio = next(
        ratio for ratio in np.geomspace(1, 1e-3, 200) if len(session.fit(ratio * largest).terms) >= n_terms
    )
    return partial(certified_path, X, y, n_lams=20, lam_min_ratio=ratio, **settings)


def outcomes(report):
    columns = ("rows", "features", "loss", "terms at the end", "path", "against logistic")
    report.table("A 20-λ path to as many terms, by outcome", *columns)
    for n_rows, n_features, n_terms in SHAPES:
        seconds = {}
        for loss in ("logistic", "poisson", "cox"):
            run = path_to_terms(loss, n_rows, n_features, n_terms)
            seconds[loss] = median_seconds(run)
            ratio = seconds[loss] / seconds["logistic"]
            verdict = "" if loss == "logistic" else report.judged(f"{ratio:.1f}×", "≤ 3", ratio <= 3)
            report.row(f"{n_rows:,}", n_features, loss, len(run()[-1].terms), Timing(seconds[loss]), verdict)

    report.table("A Cox path to 50 terms of 30 features", "rows", "path", "time over a tenth the rows")
    previous = None
    for n_rows in (1000, 10_000, 100_000):
        seconds = median_seconds(path_to_terms("cox", n_rows, 30, 50))
        growth = (
            report.judged(f"{seconds / previous:.1f}×", "≤ 15", seconds <= 15 * previous) if previous else ""
        )
        report.row(f"{n_rows:,}", Timing(seconds), growth)
        previous = seconds


def chosen_pairs(report):
    peak = int(python("-c", _MEASURE_MEMORY))
    X, y = wide_rows()
    vectors = np.random.default_rng(1).standard_normal((4, len(X)))
    path = median_seconds(partial(certified_path, X, y, **CHOSEN))
    unit = median_seconds(partial(np.matmul, vectors, X))
    report.table(
        "A 20-λ path down to λ_max/10, with L = 1000, N = 100,000 and 3 features in `interact_with`",
        "path",
        "one product of X with 4 vectors",
        "path in products",
        "the process's peak memory, over X's",
    )
    report.row(
        Timing(path),
        Timing(unit),
        report.judged(f"{path / unit:.0f}", "≤ 150", path <= 150 * unit),
        report.judged(f"{peak / X.nbytes:.2f}×", "< 2.5", peak < 2.5 * X.nbytes),
    )

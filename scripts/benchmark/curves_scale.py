"""Cross-validation of curves on tall and on wide tables, each in a process of its own."""

import json
import sys

import numpy as np

import hierpd
from scripts.benchmark.measure import ONE_THREAD, REPOSITORY, Timing, peak_bytes, python, seconds_of

SHAPES = [(10_000, 30), (100_000, 30), (2000, 300), (20_000, 300)]
MOST_BYTES = 2e9


def bent_table(n_rows, n_columns, seed):
    """Two curves, a surface and a product, with noise of variance 1."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_columns))
    a, b, c, d, e, f = X.T[:6]
    return X, np.sin(2 * a) + abs(b) + 2 * np.tanh(c) * np.cos(d) + e * f + rng.normal(size=n_rows)


def measure(n_rows, n_columns):
    estimator = hierpd.HierarchicalRegressorCV(model="curves")
    estimator.fit(*bent_table(300, 6, seed=0))
    X, y = bent_table(n_rows, n_columns, seed=1)
    seconds = seconds_of(lambda: estimator.fit(X, y))
    X, y = bent_table(5000, n_columns, seed=2)
    return seconds, peak_bytes(), np.mean((estimator.predict(X) - y) ** 2), estimator.gap_


def large_tables(report):
    columns = ("rows", "columns", "time", "over a tenth the rows", "peak memory", "test MSE", "gap")
    report.table("Five-fold cross-validation of curves, where the noise has variance 1", *columns)
    times = {}
    for n_rows, n_columns in SHAPES:
        printed = python("-m", __name__, n_rows, n_columns, cwd=REPOSITORY, **ONE_THREAD)
        seconds, peak, error, gap = json.loads(printed)
        times[n_rows, n_columns], smaller = seconds, times.get((n_rows // 10, n_columns))
        memory = report.judged(f"{peak / 1e9:.2f} GB", "< 2", peak < MOST_BYTES)
        growth = f"{seconds / smaller:.1f}×" if smaller else ""
        report.row(f"{n_rows:,}", n_columns, Timing(seconds), growth, memory, f"{error:.3f}", f"{gap:.0e}")


if __name__ == "__main__":
    print(json.dumps(measure(*map(int, sys.argv[1:]))))

"""What the tests of interactions cost on a long table, beside its cross-validation."""

import tracemalloc
from functools import partial

import numpy as np

import hierpd
from scripts.benchmark import simulations
from scripts.benchmark.measure import Timing, seconds_of

_ROWS = (2_000, 50_000, 200_000)
"""The first only warms up."""


def mixed_table(rows):
    """Ten numbers and five factors of 2 to 8 levels. Gives a score with two curves and two pairs."""
    rng = np.random.default_rng(rows)
    X = simulations.features(rng, rows, 0.3, count=10)
    for levels in (2, 3, 4, 6, 8):
        X[f"f{levels}"] = rng.choice(list("abcdefgh")[:levels], rows)
    curves = np.sin(2 * X.x3) + X.x4**2 / 2
    return X, X.x1 + X.x2 + curves + X.x1 * X.x2 / 2 + (X.f3 == "b") * (1 + X.x5), rng


def cost_of_tests(report):
    report.table(
        "The tests on 15 mixed columns",
        *("outcome", "rows", "cross-validation", "tests", "ratio", "the tests' memory for each row"),
    )
    for outcome, estimator in (
        ("a quantity", hierpd.HierarchicalRegressorCV()),
        ("two classes", hierpd.HierarchicalClassifierCV()),
    ):
        for rows in _ROWS:
            X, score, rng = mixed_table(rows)
            y = score + rng.logistic(size=rows)
            y = y if outcome == "a quantity" else y > 0
            tests = partial(hierpd.confirm, estimator, X, y)
            searching, testing = seconds_of(partial(estimator.fit, X, y)), seconds_of(tests)
            if rows > _ROWS[0]:
                ratio = report.judged(f"{testing / searching:.2f}", "≤ 1", testing <= searching)
                memory = f"{_peak_bytes(tests) / rows:,.0f} bytes"
                report.row(outcome, f"{rows:,}", Timing(searching), Timing(testing), ratio, memory)


def _peak_bytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak

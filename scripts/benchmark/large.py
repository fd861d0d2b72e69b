"""Fits with thousands of terms: their time against a yardstick, their memory, and a second thread."""

from functools import partial
from statistics import median
from unittest.mock import patch

import numpy as np

import hierpd
from hierpd.solvers import strategy
from scripts.benchmark import adelie_peer, cases, large_cases
from scripts.benchmark.measure import Timing, median_seconds
from scripts.benchmark.scale import full_gradient
from scripts.benchmark.worker import RELEASE, Worker

_LONG_SECONDS = 10
"""A longer call is timed once."""
_NEAR_THE_BETTER = 1.5


def measured(case, released=False, threads=1, **arguments):
    """Another process has first compiled what this needs, so that neither its time nor its memory counts."""
    with Worker(released, threads) as worker:
        worker.prepare("compiling").run()
    with Worker(released, threads) as worker:
        runs = [worker.prepare(case, **arguments).run()]
        if runs[0].seconds < _LONG_SECONDS:
            runs = [worker.run() for _ in range(3)]
    return runs[0]._replace(seconds=median(run.seconds for run in runs))


def _yardsticks():
    """For each problem: what it is timed against, those seconds, and its limits in that unit and in MB."""
    yield "noisy", "adelie's path", adelie_peer.own_path(*large_cases.noisy_rows()).seconds, 1.5, 600
    gradient = median_seconds(partial(full_gradient, *large_cases.dense_rows()))
    yield "dense", "one full gradient", gradient, 600, 800
    yield "factors", f"release {RELEASE}", measured("factors", released=True).seconds, 1 / 20, 800
    yield "digits", f"release {RELEASE}", measured("digits", released=True).seconds, 1 / 3, 600
    yield "wide", "the weak fit", measured("wide", constraint="weak").seconds, 3, None


def thousands_of_terms(report):
    columns = ("terms", "solved by", "time", "against", "its time", "ratio", "peak", "with two threads")
    report.table("Thousands of terms", "problem", *columns)
    for case, yardstick, unit, most, most_megabytes in _yardsticks():
        run, gain = measured(case), ""
        ratio = run.seconds / unit
        peak = f"{run.peak_megabytes:.0f} MB"
        if most_megabytes:
            peak = report.judged(peak, f"≤ {most_megabytes}", run.peak_megabytes <= most_megabytes)
        if case in ("noisy", "dense"):
            both = measured(case, threads=2)
            gain = report.speedup(Timing(both.seconds, both.converged), Timing(run.seconds), 1.6)
        verdict = report.judged(f"{ratio:.3g}", f"≤ {most:.3g}", run.converged and ratio <= most)
        time = Timing(run.seconds, run.converged)
        report.row(case, f"{run.terms:,}", run.solver, time, yardstick, Timing(unit), verdict, peak, gain)
    run = measured("wide_path")
    time = report.judged(Timing(run.seconds), "converged", run.converged)
    report.row(
        "wide, 20 λ", f"{run.terms:,}", run.solver, time, *[""] * 3, f"{run.peak_megabytes:.0f} MB", ""
    )


def _correlated(n_rows, n_features):
    X, y = large_cases.noisy_rows(n_rows, n_features)
    return X + 3 * np.random.default_rng(1).standard_normal((n_rows, 1)), y


_SWITCHING = {
    "Dataset100": partial(cases.synthetic, 100),
    "HIV": partial(cases.public_data, "hiv240"),
    "noisy, 1,000 × 40": partial(large_cases.noisy_rows, 1000, 40),
    "noisy, 1,000 × 200": partial(large_cases.noisy_rows, 1000, 200),
    "noisy, 3,000 × 100": partial(large_cases.noisy_rows, 3000, 100),
    "the same, correlated at 0.9": partial(_correlated, 3000, 100),
}


def switching(report):
    columns = ("terms", "pivoting", "FISTA, no Gram matrix", "auto", "used", "over the better")
    report.table("A 20-λ path by each form of the subproblem", "problem", *columns)
    for name, load in _SWITCHING.items():
        path = partial(hierpd.path, *load(), fit_intercept=True)
        pivoting = median_seconds(partial(path, solver="active-set"))
        with patch.object(strategy, "_GRAM_FOR_NAMED", 0):
            gram_free = median_seconds(partial(path, solver="fista", finish=False))
        auto, last = median_seconds(path), path()[-1]
        ratio = auto / min(pivoting, gram_free)
        verdict = report.judged(f"{ratio:.2f}", f"≤ {_NEAR_THE_BETTER}", ratio <= _NEAR_THE_BETTER)
        times = map(Timing, (pivoting, gram_free, auto))
        report.row(name, f"{len(last.terms):,}", *times, last.solver, verdict)

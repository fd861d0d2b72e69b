"""Fits with thousands of terms: what a second thread gains, and how well `auto` chooses."""

import warnings
from functools import partial
from unittest.mock import patch

import numpy as np

import hierpd
from hierpd.runtime.threads import in_parallel
from hierpd.solvers import strategy
from scripts.benchmark import cases, large_cases
from scripts.benchmark.measure import Timing, in_turns, median_seconds, median_turn, timer
from scripts.benchmark.worker import Worker, in_slices

_NEAR_THE_BETTER = 1.5
_EXPECTED_GAIN = 1.5


def two_threads(report):
    report.table("Two threads", "problem", "one thread", "two", "speed-up", "of two plain matrix products")
    for case, turns in (("noisy", 3), ("dense", 1)):
        with Worker() as one, Worker(threads=2) as two:
            for worker in (one, two):
                worker.prepare("compiling").run()
                worker.prepare(case)
            times = [[run.seconds for run in in_slices(two, one, _EXPECTED_GAIN)] for _ in range(turns)]
        parallel, serial = map(Timing, median_turn(times))
        gain = serial.seconds / parallel.seconds
        verdict = report.judged(f"{gain:.2f}×", "> 1", gain > 1)
        report.row(case, serial, parallel, verdict, _second_core())


def _second_core():
    """What this machine's second core is worth just now, to work that shares nothing."""
    calls = [(np.ones((1000, 1000)),) * 2] * 2
    serial, parallel = in_turns(*(timer(partial(in_parallel, np.dot, calls, n)) for n in (1, 2)), least=25)
    return f"{serial / parallel:.1f}×"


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
        last = path()[-1]
        auto, pivoting = map(Timing, in_turns(timer(path), timer(partial(path, solver="active-set"))))
        gram_free = _without_gram(path, max_time=max(pivoting.seconds / 2, 1))
        ratio = auto.seconds / min(pivoting.seconds, gram_free.seconds)
        verdict = report.judged(f"{ratio:.2f}", f"≤ {_NEAR_THE_BETTER}", ratio <= _NEAR_THE_BETTER)
        report.row(name, f"{len(last.terms):,}", pivoting, gram_free, auto, last.solver, verdict)


def _without_gram(path, max_time):
    """Each λ is cut off, since on correlated features this form would take many minutes."""
    fits = []
    with patch.object(strategy, "_GRAM_FOR_NAMED", 0), warnings.catch_warnings(action="ignore"):
        seconds = median_seconds(lambda: fits.extend(path(solver="fista", finish=False, max_time=max_time)))
    return Timing(seconds, all(fit.converged for fit in fits))

"""Fits with thousands of terms: their time against a yardstick, their memory, and a second thread."""

import warnings
from functools import cache, partial
from statistics import median
from unittest.mock import patch

import numpy as np

import hierpd
from hierpd.runtime.threads import in_parallel
from hierpd.solvers import strategy
from scripts.benchmark import adelie_peer, cases, large_cases
from scripts.benchmark.measure import Timing, in_turns, median_seconds, median_turn, timer
from scripts.benchmark.scale import full_gradient
from scripts.benchmark.worker import RELEASE, Worker, in_slices

_LONG_SECONDS = 10
"""A longer call is timed once."""
_NEAR_THE_BETTER, _TWO_THREADS = 1.5, 1.6


def measured(case, **arguments):
    _compile(released=False)
    with Worker() as worker:
        runs = [worker.prepare(case, **arguments).run()]
        if runs[0].seconds < _LONG_SECONDS:
            runs = [worker.run() for _ in range(3)]
    return runs[0]._replace(seconds=median(run.seconds for run in runs))


@cache
def _compile(released):
    """In another process, so that neither the compiler's time nor its memory counts."""
    with Worker(released) as worker:
        worker.prepare("compiling").run()


def _adelie(case, most):
    return measured(case), Timing(adelie_peer.own_path(*large_cases.noisy_rows()).seconds)


def _one_gradient(case, most):
    return measured(case), Timing(median_seconds(partial(full_gradient, *large_cases.dense_rows())))


def _release(case, most):
    """It is cut off a little after it has taken long enough to meet the target."""
    for released in (False, True):
        _compile(released=released)
    with Worker() as today, Worker(released=True) as release:
        own, other = in_slices(today.prepare(case), release.prepare(case), 1 / most, cutoff_ratio=1.25 / most)
    return own, Timing(other.seconds, other.converged)


def _weak_fit(case, most):
    _compile(released=False)
    with Worker() as strong, Worker() as weak:
        run = strong.prepare(case).run()
        weak.prepare(case, constraint="weak").run()
        own, other = in_turns(strong.seconds, weak.seconds, least=25)
    return run._replace(seconds=own), Timing(other)


_TARGETS = {
    "noisy": ("adelie's path", _adelie, 1.5, 600),
    "dense": ("one full gradient", _one_gradient, 600, 800),
    "factors": (f"release {RELEASE}", _release, 1 / 20, 800),
    "digits": (f"release {RELEASE}", _release, 1 / 3, 600),
    "wide": ("the weak fit", _weak_fit, 3, None),
}
"""For each problem: a yardstick, what times the two, and the problem's limits in that unit and in MB."""


def thousands_of_terms(report):
    columns = ("terms", "solved by", "time", "against", "its time", "ratio", "peak")
    report.table("Thousands of terms", "problem", *columns)
    for case, (yardstick, time_both, most, most_megabytes) in _TARGETS.items():
        run, unit = time_both(case, most)
        time, peak = Timing(run.seconds, run.converged), f"{run.peak_megabytes:.0f} MB"
        if most_megabytes:
            peak = report.judged(peak, f"≤ {most_megabytes}", run.peak_megabytes <= most_megabytes)
        ratio = run.seconds / unit.seconds
        text = f"{'' if unit.reached else '< '}{ratio:.3g}"
        verdict = report.judged(text, f"≤ {most:.3g}", run.converged and ratio <= most)
        report.row(case, f"{run.terms:,}", run.solver, time, yardstick, unit, verdict, peak)
    run = measured("wide_path")
    time = report.judged(Timing(run.seconds), "converged", run.converged)
    report.row("wide, 20 λ", f"{run.terms:,}", run.solver, time, "", "", "", f"{run.peak_megabytes:.0f} MB")


def two_threads(report):
    report.table("Two threads", "problem", "one thread", "two", "speed-up", "of two plain matrix products")
    for case, turns in (("noisy", 15), ("dense", 1)):
        with Worker() as one, Worker(threads=2) as two:
            for worker in (one, two):
                worker.prepare("compiling").run()
                worker.prepare(case)
            times = [[run.seconds for run in in_slices(two, one, _TWO_THREADS)] for _ in range(turns)]
        parallel, serial = map(Timing, median_turn(times))
        gain = serial.seconds / parallel.seconds
        verdict = report.judged(f"{gain:.2f}×", f"≥ {_TWO_THREADS}", gain >= _TWO_THREADS)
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

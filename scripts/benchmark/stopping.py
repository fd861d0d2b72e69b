"""How soon a large fit that was called from Python obeys `max_time` and Ctrl-C."""

import os
import signal
import warnings
from functools import partial
from threading import Timer
from time import perf_counter

import hierpd
from scripts.benchmark import cases, large_cases
from scripts.benchmark.measure import Timing, seconds_of

_MOMENTS, _LONGEST_SECONDS = (0.05, 0.15, 0.4, 0.7), 10
"""Shares of a fit's duration, which counts up to so many seconds."""
_MOST_SECONDS = 2


def _fit(rows, share, **options):
    X, y = rows()
    return partial(hierpd.solve, X, y, share * hierpd.lambda_max(X, y), **options)


_FITS = {
    "dense": partial(_fit, large_cases.dense_rows, 0.01),
    "noisy, by pivoting": partial(_fit, large_cases.noisy_rows, 0.003, solver="active-set"),
    "noisy, by ADMM, r = ∞": partial(_fit, large_cases.noisy_rows, 0.003, solver="admm", r=float("inf")),
    "wide, strong q = 2": partial(_fit, large_cases.wide_rows, 0.001, q=2, tol=1e-12),
    "1,000 × 10,000": partial(_fit, partial(cases.synthetic, 10_000, 1000), 0.001),
}


def _delay_of_ctrl_c(fit, moment):
    """Compiled code may keep the timer's thread waiting too, so the delay counts from the planned moment."""
    timer, start = Timer(moment, os.kill, (os.getpid(), signal.SIGINT)), perf_counter()
    timer.start()
    try:
        fit()
    except (KeyboardInterrupt, SystemError):  # numba may wrap it in the second
        return perf_counter() - start - moment
    timer.cancel()
    raise RuntimeError("The fit ended before it could be interrupted.")


def delays(report):
    report.table(f"The longest delay, of {len(_MOMENTS)} moments", "problem", "`max_time`", "Ctrl-C")
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts with it ignored.
    for name, prepare in _FITS.items():
        fit = prepare()
        with warnings.catch_warnings(action="ignore"):
            # The first call may compile, so the shorter one counts.
            durations = [seconds_of(partial(fit, max_time=_LONGEST_SECONDS)) for _ in range(2)]
            moments = [share * min(*durations, _LONGEST_SECONDS) for share in _MOMENTS]
            overrun = max(seconds_of(partial(fit, max_time=moment)) - moment for moment in moments)
        delay = max(_delay_of_ctrl_c(fit, moment) for moment in moments)
        cells = (report.judged(Timing(s), f"≤ {_MOST_SECONDS}", s <= _MOST_SECONDS) for s in (overrun, delay))
        report.row(name, *cells)

"""Timing, and the tables that the benchmark prints."""

import os
import statistics
import subprocess
import sys
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

REPOSITORY = Path(__file__).parents[2]
RESULTS = REPOSITORY / "results" / "benchmarks"
SCRATCH = REPOSITORY / "build" / "benchmark"
"""For what a suite keeps between runs, and Git ignores."""
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Timing(NamedTuple):
    seconds: float
    reached: bool = True
    """False if it stopped short of the accuracy, which makes the time a lower bound."""

    def __str__(self):
        time = f"{self.seconds * 1e3:.3g} ms" if self.seconds < 0.9995 else f"{self.seconds:.3g} s"
        return time if self.reached else f"> {time}"


def seconds_of(function):
    start = perf_counter()
    function()
    return perf_counter() - start


def timer(function):
    return partial(seconds_of, function)


def median_seconds(function):
    """The median of 3 to 25 calls after an untimed one. Beside a call of over 10 s, warm-up is nothing."""
    if (first := seconds_of(function)) > 10:
        return first
    times = []
    while len(times) < 3 or (len(times) < 25 and sum(times) < 0.7):
        times.append(seconds_of(function))
    return statistics.median(times)


def in_turns(ours, theirs, least=3, seconds=2):
    """Seconds of each, from the turn whose ratio is the median.

    A shared machine changes its speed within seconds, so only calls that follow each other can be compared.
    """
    times = []
    while len(times) < least or (len(times) < 25 and sum(map(sum, times)) < seconds) or len(times) % 2 == 0:
        times.append((ours(), theirs()))
    return median_turn(times)


def median_turn(times):
    return sorted(times, key=lambda turn: turn[0] / turn[1])[len(times) // 2]


def peak_bytes():
    """This process's high-water mark. Linux only, as it reads /proc."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def python(*arguments, cwd=None, **environment):
    """What a new Python process prints."""
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


@dataclass
class Report:
    """Markdown, printed as it is measured, and the targets that were missed."""

    lines: list = field(default_factory=list)
    misses: int = 0

    def say(self, line):
        self.lines.append(line)
        print(line, flush=True)

    def table(self, title, *columns):
        self.say(f"\n### {title}\n")
        self.row(*columns)
        self.row(*["---"] * len(columns))

    def row(self, *cells):
        self.say(f"| {' | '.join(map(str, cells))} |")

    def judged(self, text, target, holds):
        self.misses += not holds
        return f"{text} ({target})" if holds else f"**{text} (missed {target})**"

    def speedup(self, ours, theirs, at_least=None):
        ratio = theirs.seconds / ours.seconds
        digits = 0 if ratio >= 20 else 1 if ratio >= 1 else 2
        text = f"{'' if theirs.reached else '> '}{ratio:,.{digits}f}×"
        if not ours.reached:
            return self.judged("not converged", "1e-6", False)
        return text if at_least is None else self.judged(text, f"≥ {at_least:g}", ratio >= at_least)

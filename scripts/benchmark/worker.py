"""Times problems in a process of its own: with this hierpd or the released one, and with its peak memory."""

import os
import pickle
import signal
import subprocess
import sys
import warnings
from functools import cache
from select import select
from time import perf_counter
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from scripts.benchmark.measure import ONE_THREAD, REPOSITORY, SCRATCH, peak_bytes

RELEASE = "2986109"
_SLICE_SECONDS = 0.25


class Measured(NamedTuple):
    seconds: float
    converged: bool
    terms: int
    solver: str
    peak_megabytes: float


@cache
def released_code():
    """A folder with the released package, from the repository's history."""
    folder = SCRATCH / RELEASE
    if not folder.exists():
        archive = subprocess.run(
            ["git", "archive", RELEASE, "hierpd", "configs"], cwd=REPOSITORY, capture_output=True
        )
        if archive.returncode:
            raise RuntimeError(f"This needs a clone that has the commit {RELEASE}.")
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


class Worker:
    """`prepare` names a function of large_cases.py, and each `run` times the call that it returned."""

    def __init__(self, released=False, threads=1):
        folders = [released_code()] * released + [REPOSITORY]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env=os.environ
            | dict.fromkeys(ONE_THREAD, str(threads))
            | {"PYTHONPATH": os.pathsep.join(map(str, folders))},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        if threads == 1:
            _pin(self._process)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.communicate()

    def prepare(self, case, **arguments):
        self._send((case, arguments))
        self._answer()
        return self

    def run(self):
        self._send(None)
        return Measured(*self._answer())

    def seconds(self):
        return self.run().seconds

    def slices(self, length):
        """`run`, paused after each slice. Yields how far it is, as not converged until it ends."""
        self._send(None)
        for seconds, has_ended in _paused(self._process, length, self._process.stdout):
            yield Measured(*self._answer())._replace(seconds=seconds) if has_ended else _unfinished(seconds)

    def _send(self, request):
        pickle.dump(request, self._process.stdin)
        self._process.stdin.flush()

    def _answer(self):
        try:
            return pickle.load(self._process.stdout)
        except EOFError:
            raise RuntimeError("A worker failed. Its error is printed above.") from None


class Command(NamedTuple):
    """A new Python process on one thread, for `in_slices`."""

    arguments: tuple
    folder: str
    environment: dict

    def slices(self, length):
        ended, own_end = os.pipe()  # It closes when the process ends.
        process = subprocess.Popen(
            [sys.executable, *self.arguments],
            cwd=self.folder,
            env=os.environ | ONE_THREAD | self.environment,
            stdout=subprocess.DEVNULL,
            pass_fds=[own_end],
        )
        os.close(own_end)
        _pin(process)
        for seconds, _ in _paused(process, length, ended):
            yield _unfinished(seconds)
        os.close(ended)
        if process.wait():
            raise RuntimeError("A command failed. Its error is printed above.")


def _pin(process):
    """A shared machine's cores differ in speed."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(process.pid, {min(os.sched_getaffinity(0))})


def _paused(process, length, output):
    """After each slice, the seconds that the process has run, and whether its output is ready."""
    seconds, is_ready = 0.0, False
    while not is_ready:
        start = perf_counter()
        process.send_signal(signal.SIGCONT)
        is_ready = bool(select([output], [], [], length)[0])
        seconds += perf_counter() - start
        if not is_ready:
            process.send_signal(signal.SIGSTOP)
        yield seconds, is_ready


def _unfinished(seconds):
    return Measured(seconds, False, 0, "", 0.0)


def in_slices(ours, theirs, expected_ratio):
    """One long run of each. They take turns in short slices, so a shared machine's drift meets both.

    Theirs is expected to take `expected_ratio` times as long.
    """
    other_slices, other = theirs.slices(_SLICE_SECONDS * expected_ratio), None
    for own in ours.slices(_SLICE_SECONDS):  # noqa: B007 (the last one is the result)
        other = next(other_slices, other)
    return own, [other, *other_slices][-1]


def _serve():
    from scripts.benchmark import large_cases

    warnings.simplefilter("ignore")
    while True:
        request, answer = pickle.load(sys.stdin.buffer), None
        if request:
            with threadpool_limits(1):  # BLAS would round the data differently on more threads.
                call = getattr(large_cases, request[0])(**request[1])
        else:
            start = perf_counter()
            fits = call()
            seconds, converged = perf_counter() - start, all(fit.converged for fit in fits)
            answer = seconds, converged, len(fits[-1].terms), fits[-1].solver, peak_bytes() / 1e6
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.flush()


if __name__ == "__main__":
    _serve()

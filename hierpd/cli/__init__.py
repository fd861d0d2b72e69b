"""The command line: each command parses, calls one function and prints."""

import io
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from threading import Timer

from hierpd.cli import console
from hierpd.cli.app import app
from hierpd.errors import InputError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # not every terminal can show λ
    try:
        with warnings.catch_warnings(), _no_lost_interrupt():
            warn_once = cache(console.warn)  # a sweep reads one table many times
            warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
            # Taken out here so that it works after the command's name too.
            app([word for word in arguments if word != "--debug"] or ["--help"], prog_name="hierpd")
    except SystemExit as stop:
        if stop.code == INTERRUPTED:
            console.note("Interrupted.")
        return int(stop.code or 0)
    except (Exception, KeyboardInterrupt) as error:
        if "--debug" in arguments:
            traceback.print_exc()
        return _report(error)
    return 0


@contextmanager
def _no_lost_interrupt() -> Iterator[None]:
    """Python drops a Ctrl-C that lands in a finaliser, of which h5py has many. Send it again."""
    usual = sys.unraisablehook

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        if isinstance(dropped.exc_value, KeyboardInterrupt):
            Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()
        else:
            usual(dropped)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual


def _report(error: BaseException) -> int:
    if _was_interrupted(error):
        console.note("Interrupted.")
        return INTERRUPTED
    if isinstance(error, InputError):
        console.error(str(error))
        return BAD_INPUT
    if isinstance(error, MemoryError):
        console.error("Out of memory. Use fewer rows, features or jobs.")
    elif isinstance(error, OSError):
        console.error(str(error))
    else:
        console.error(f"Unexpected {type(error).__name__}: {error}\nAdd --debug to see where it happened.")
    return FAILED


def _was_interrupted(error: BaseException | None) -> bool:
    """Ctrl-C inside compiled code or an import surfaces as another error, caused by the interrupt."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None

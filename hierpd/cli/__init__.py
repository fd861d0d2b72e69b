"""The command line: each command parses, calls one function and prints."""

import atexit
import gc
import io
import sys
import traceback
import warnings
from collections.abc import Sequence
from functools import cache

from hierpd.cli import console, interrupts
from hierpd.cli.app import app
from hierpd.errors import InputError
from hierpd.runtime.provenance import COMMAND

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, interrupts.INTERRUPTED
_OBJECTS_BETWEEN_COLLECTIONS = 10_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if arguments is None:  # The process is this command's own.
        arguments = sys.argv[1:]
        collect_garbage_less_often()
    COMMAND.set(["hierpd", *arguments])
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # not every terminal can show λ
    try:
        with warnings.catch_warnings(), interrupts.enforced(), interrupts.resent_if_dropped():
            warn_once = cache(console.warn)  # a sweep reads one table many times
            warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
            # Taken out here so that it works after the command's name too.
            app([word for word in arguments if word != "--debug"] or ["--help"], prog_name="hierpd")
    except SystemExit as stop:
        if stop.code == INTERRUPTED:
            console.note_interrupted()
        return int(stop.code or 0)
    except (Exception, KeyboardInterrupt) as error:
        if "--debug" in arguments:
            traceback.print_exc()
        return _report(error)
    return 0


def collect_garbage_less_often() -> None:
    """Imports and the compiler make many objects that last. Searching those takes a tenth of a command."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def _report(error: BaseException) -> int:
    if isinstance(error, KeyboardInterrupt):
        console.note_interrupted()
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

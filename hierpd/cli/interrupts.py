"""Makes Ctrl-C end a command promptly, wherever it lands."""

import os
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread, Timer, current_thread, main_thread

from hierpd.cli import console

INTERRUPTED = 130
_GRACE_SECONDS = 1.2


def was_interrupted(error: BaseException | None) -> bool:
    """Ctrl-C inside compiled code or an import surfaces as another error, caused by the interrupt."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


@contextmanager
def resent_if_dropped() -> Iterator[None]:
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


@contextmanager
def enforced_if_unanswered() -> Iterator[None]:
    """Python sees no Ctrl-C until compiled code returns, so a watching thread ends the process.

    That loses nothing: files are replaced atomically, and workers end with their parent.
    """
    if current_thread() is not main_thread():  # Signals are the main thread's alone.
        yield
        return
    (signals, wakeup), ended = socket.socketpair(), Event()

    def watch() -> None:
        with signals:
            while numbers := signals.recv(64):
                if signal.SIGINT in numbers and not ended.wait(_GRACE_SECONDS):
                    console.note_interrupted()
                    os._exit(INTERRUPTED)

    with wakeup:
        wakeup.setblocking(False)
        usual = signal.set_wakeup_fd(wakeup.fileno())
        Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            ended.set()
            signal.set_wakeup_fd(usual)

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


def _press_ctrl_c() -> None:
    if sys.platform == "win32":  # There `os.kill` ends the process outright, whatever the signal.
        signal.raise_signal(signal.SIGINT)
    else:  # Sent to the process, it also wakes a main thread that is waiting.
        os.kill(os.getpid(), signal.SIGINT)


@contextmanager
def resent_if_dropped() -> Iterator[None]:
    """Python drops a Ctrl-C that lands in a finaliser or a callback, as in h5py and numba. Send it again."""
    usual = sys.unraisablehook
    resends: list[Timer] = []

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        if isinstance(dropped.exc_value, KeyboardInterrupt):
            resend = Timer(0.01, _press_ctrl_c)
            resends.append(resend)
            resend.start()
        else:
            usual(dropped)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual
        for resend in resends:
            resend.cancel()


@contextmanager
def enforced() -> Iterator[None]:
    """After a Ctrl-C the block ends in KeyboardInterrupt, whatever error a library made of it.

    Python sees no Ctrl-C until compiled code returns, so a watching thread ends a process that is slow to
    answer. That loses nothing: files are replaced atomically, and workers end with their parent.
    """
    if current_thread() is not main_thread():  # Signals are the main thread's alone.
        yield
        return
    signals, wakeup = socket.socketpair()
    pressed, ended = Event(), Event()

    def watch() -> None:
        while numbers := signals.recv(64):
            if signal.SIGINT in numbers:
                pressed.set()
                if not ended.wait(_GRACE_SECONDS):
                    console.note_interrupted()
                    os._exit(INTERRUPTED)

    watcher = Thread(target=watch, daemon=True)
    with signals, wakeup:
        wakeup.setblocking(False)
        usual = signal.set_wakeup_fd(wakeup.fileno())
        watcher.start()
        try:
            yield
        finally:
            ended.set()
            signal.set_wakeup_fd(usual)
            wakeup.shutdown(socket.SHUT_WR)
            watcher.join()
            if pressed.is_set():
                sys.unraisablehook = lambda _: None  # Objects left half-built fail as they are freed.
                raise KeyboardInterrupt

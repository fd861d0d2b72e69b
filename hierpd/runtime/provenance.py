"""How a result came about: the command line, the processor and the commits."""

import platform
import shlex
import subprocess
import sys
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path

COMMAND: ContextVar[list[str]] = ContextVar("command", default=sys.argv)
"""The words of the running command."""

_CHECKOUT = Path(__file__).parents[2]


def command_line() -> str:
    return shlex.join(COMMAND.get())


@cache
def cpu_name() -> str:
    with suppress(OSError):  # On Linux, `platform` knows only the architecture.
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


@cache
def own_commit() -> str | None:
    """Of hierpd itself, if it runs from a checkout."""
    return commit_of(_CHECKOUT) if (_CHECKOUT / ".git").exists() else None


def commit_of(folder: Path) -> str | None:
    """Of the Git repository that holds `folder`, if any. It ends in "-dirty" after uncommitted edits."""
    describe = ["git", "--no-optional-locks", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        return subprocess.check_output(
            describe, cwd=folder, stderr=subprocess.DEVNULL, text=True, timeout=10
        ).strip()
    except (OSError, subprocess.SubprocessError):
        return None

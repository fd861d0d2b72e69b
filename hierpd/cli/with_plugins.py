"""The part of a command during which its plug-ins are loaded."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path


@contextmanager
def with_plugins(files: list[Path] | None) -> Iterator[None]:
    """What they print goes to standard error, where it cannot spoil `--json`."""
    from hierpd.options.plugins.register import loaded

    with redirect_stdout(sys.stderr), loaded(files or ()):
        yield

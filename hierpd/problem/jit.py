"""Compiles the inner loops, and keeps the machine code wherever it can be written."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_numba: Any = numba  # Its type stubs lack the settings used here.
_PACKAGE = Path(__file__).resolve().parents[1]

signed: Any = numba.intp
"""For counters that get passed on: numba would compile the callee a second time for a literal 0."""
unsigned: Any = numba.uintp
"""Index type for hot loops: a signed index might be negative, and that check blocks vectorisation."""


_SETTINGS = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},  # Sums may be reordered; NaN and infinity keep their meaning.
    "forceinline": True,  # Otherwise fresh and cached code link different copies, which round differently.
    "no_cfunc_wrapper": True,
}


def _source_digest() -> str:
    """numba misses edits to a callee in another file, so the cache is named after all kernel sources."""
    digest = hashlib.sha256()
    for layer in ("problem", "solvers"):
        for path in sorted((_PACKAGE / layer).rglob("*.py")):
            source = path.read_bytes()
            if b"@kernel" in source or b"@inner" in source or path.name == "jit.py":
                digest.update(source)
    return digest.hexdigest()[:12]


def _cache_roots() -> Iterator[Path]:
    if _numba.config.CACHE_DIR:
        yield Path(_numba.config.CACHE_DIR)
    yield _PACKAGE / "__pycache__"
    yield platformdirs.user_cache_path("hierpd")
    if hasattr(os, "getuid"):
        # Cached code gets executed, so a folder in a shared place must be this user's alone.
        try:
            private = Path(tempfile.gettempdir()) / f"hierpd-{os.getuid()}"
            private.mkdir(mode=0o700, exist_ok=True)
            status = private.lstat()
        except OSError:
            return
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private


def _cache_folder() -> str | None:
    name = f"kernels-{_source_digest()}"
    for root in _cache_roots():
        try:
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
        except OSError:
            continue
        return str(root / name)
    return None


_CACHE_FOLDER = _cache_folder()


class _CompilerTime(event.Listener):
    seconds, _depth, _since = 0.0, 0, 0.0

    def on_start(self, event: Any) -> None:
        self._since = self._since if self._depth else perf_counter()
        self._depth += 1

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        self.seconds += 0.0 if self._depth else perf_counter() - self._since


_COMPILER_TIME = _CompilerTime()
event.register("numba:compiler_lock", _COMPILER_TIME)


def clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return perf_counter() - _COMPILER_TIME.seconds


def inner(function: Function) -> Function:
    """A function that only kernels call. Without a Python wrapper or a cache, it compiles faster."""
    return cast(Function, _numba.njit(no_cpython_wrapper=True, **_SETTINGS)(function))


def kernel(function: Function) -> Function:
    """`numba.njit`, cached where possible."""
    configured = _numba.config.CACHE_DIR
    _numba.config.CACHE_DIR = _CACHE_FOLDER or configured
    try:
        compiled = _numba.njit(cache=_CACHE_FOLDER is not None, nogil=True, **_SETTINGS)(function)
    finally:
        _numba.config.CACHE_DIR = configured
    return cast(Function, compiled)

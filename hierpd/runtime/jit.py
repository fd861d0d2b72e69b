"""Compiles the inner loops, and keeps the machine code wherever it can be written."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.core.caching import FunctionCache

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
_IMPORT = re.compile(r"^from (hierpd[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _kernel_imports(path: Path) -> list[Path]:
    """The files that `path` imports and that hold kernels, or may pass them on as a package does."""
    modules = []
    for module, names in _IMPORT.findall(path.read_text("utf-8")):
        stem = _PACKAGE.parent.joinpath(*module.split("."))
        modules += [stem, *(stem / name for name in re.findall(r"\w+", names))]
    files = [file for stem in modules for file in (stem.with_suffix(".py"), stem / "__init__.py")]
    return [file for file in files if file.is_file() and (file.stem == "__init__" or _holds_kernels(file))]


def _holds_kernels(path: Path) -> bool:
    return re.search(rb"@kernel|@inner", path.read_bytes()) is not None


def _source_digest(path: Path) -> str:
    """numba misses edits to a callee in another file, so a cache is named after all that `path` can call."""
    sources = [Path(__file__), path]
    for source in sources:  # The list grows as imports are found.
        sources += [file for file in _kernel_imports(source) if file not in sources]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:12]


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


@cache
def _cache_folder(source: Path) -> str | None:
    if not source.is_file():
        return None
    name = f"kernels-{_source_digest(source)}"
    for root in _cache_roots():
        try:
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
        except OSError:
            continue
        return str(root / name)
    return None


class _ForgivingCache(FunctionCache):
    """A cache only saves time. If it is damaged or cannot be written, the kernel is compiled anew."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with self._emptied_on_failure():
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with self._emptied_on_failure():
            super().save_overload(sig, data)

    @contextmanager
    def _emptied_on_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception:  # Unpickling a damaged file can raise any type.
            with suppress(OSError):
                self.flush()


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
    compiled = _numba.njit(nogil=True, **_SETTINGS)(function)
    if folder := _cache_folder(Path(function.__code__.co_filename)):
        configured, _numba.config.CACHE_DIR = _numba.config.CACHE_DIR, folder
        try:
            compiled._cache = _ForgivingCache(function)  # What `cache=True` does, with numba's own class.
        finally:
            _numba.config.CACHE_DIR = configured
    return cast(Function, compiled)

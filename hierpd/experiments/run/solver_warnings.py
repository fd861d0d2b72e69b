"""Keeps a solver's warnings with its record, as a worker's own output reaches no user."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_texts: ContextVar[list[str] | None] = ContextVar("warnings", default=None)
_MOST = 5
"""A plug-in may warn of something else in every iteration."""


@contextmanager
def caught_warnings() -> Iterator[list[str]]:
    """The warnings of this thread alone, since a cluster's tasks may share a process."""
    texts: list[str] = []
    token = _texts.set(texts)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = _keep
            yield texts
    finally:
        _texts.reset(token)


def _keep(message: Warning | str, *_: Any, **__: Any) -> None:
    texts = _texts.get()
    if texts is not None and str(message) not in texts and len(texts) < _MOST:
        texts.append(str(message))

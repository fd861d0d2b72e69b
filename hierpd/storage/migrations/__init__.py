"""All that knows an old format. It acts once, on loading, so that every reader sees today's layout.

A step takes a file of one kind from one version to the next. It edits a copy in memory with h5py alone, and
imports nothing from the rest of hierpd, which moves on. The file on disk is never changed.
"""

from collections.abc import Callable, Iterable
from typing import Any

import h5py

from hierpd.storage.migrations import datasets, models, results

_RESULTS = ("run", "sweep", "path")
_STEPS: dict[tuple[str, int], Callable[[h5py.File], None]] = {
    **{(kind, 1): results.from_format_1 for kind in _RESULTS},
    **{(kind, 2): results.from_format_2 for kind in _RESULTS},
    ("dataset", 1): datasets.from_format_1,
    ("model", 1): models.from_format_1,
    ("model", 2): models.from_format_2,
}
"""By the kind of file and the version that the step starts from."""


def migrate(file: h5py.File, versions: Iterable[int]) -> None:
    for version in versions:
        if step := _STEPS.get((file.attrs["kind"], version)):
            step(file)


def migrated_config(config: dict[str, Any], kind: str, version: int) -> dict[str, Any]:
    """The config in a header, which may be read without the rest of its file."""
    return results.config_from_format_2(config) if kind in _RESULTS and version <= 2 else config

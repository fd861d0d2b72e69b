"""The header that every HDF5 file of hierpd's carries."""

import json
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py

from hierpd import __version__
from hierpd.errors import InputError
from hierpd.storage.migrations import migrated_config

FORMAT_VERSION = 3
_LIBRARIES = ("numpy", "scipy", "numba", "h5py", "pandas", "scikit-learn")


class DamagedFileError(InputError):
    """A file that is cut short, corrupted or not ours, as opposed to one from a newer release."""


class ForeignFileError(DamagedFileError):
    """A sound HDF5 file that another program wrote."""


@dataclass(frozen=True)
class Header:
    """What a stored file is and how it was made."""

    kind: str
    format_version: int
    """As it lies on disk. What is read from it always has today's layout."""
    config: dict[str, Any]
    data_hash: str
    versions: dict[str, str]
    created: str
    provenance: dict[str, Any] = field(default_factory=dict)
    """Of a run or a sweep: its command line, CPU, threads and commit."""


def write_header(file: h5py.File, kind: str, config: Mapping[str, Any], data_hash: str) -> None:
    file.attrs.update(
        kind=kind,
        format_version=FORMAT_VERSION,
        config=json.dumps(config),
        data_hash=data_hash,
        versions=json.dumps(_library_versions()),
        created=datetime.now(UTC).isoformat(timespec="seconds"),
    )


def read_header(file: h5py.File) -> Header:
    attrs = file.attrs
    kind, format_version = attrs["kind"], int(attrs["format_version"])
    return Header(
        kind=kind,
        format_version=format_version,
        config=migrated_config(json.loads(attrs["config"]), kind, format_version),
        data_hash=attrs["data_hash"],
        versions=json.loads(attrs["versions"]),
        created=attrs["created"],
        provenance=json.loads(attrs.get("provenance", "{}")),
    )


def check_header(file: h5py.File, path: Path, kinds: Sequence[str] = ()) -> None:
    """Refuse a file that is not hierpd's, is too new, or is of none of `kinds`."""
    found, kind = file.attrs.get("format_version"), file.attrs.get("kind")
    if found is None or not isinstance(kind, str):
        raise ForeignFileError(f"{path} is an HDF5 file, but hierpd did not write it.")
    if int(found) > FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer format version {int(found)}, and hierpd {__version__} reads up to "
            f"version {FORMAT_VERSION}. Upgrade hierpd to open it."
        )
    if kinds and kind not in kinds:
        raise DamagedFileError(f"{path} holds a {kind}, but a {' or a '.join(kinds)} is needed here.")


@cache
def _library_versions() -> dict[str, str]:
    ours = {"hierpd": __version__, "python": platform.python_version()}
    return ours | {name: version(name) for name in _LIBRARIES}

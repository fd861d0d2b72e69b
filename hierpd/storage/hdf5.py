"""Creating and opening hierpd's HDF5 files."""

import hashlib
import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hierpd.errors import InputError
from hierpd.storage.atomic import atomic_write
from hierpd.storage.header import (
    FORMAT_VERSION,
    DamagedFileError,
    Header,
    check_header,
    read_header,
    write_header,
)
from hierpd.storage.migrations import migrate

# HDF5 ignores bytes after its own end, and drops them if another program edits the file.
_CHECKSUM_MARK = b"hierpd-sha256:"
_CHECKSUM_SIZE = len(_CHECKSUM_MARK) + hashlib.sha256().digest_size
_UNREADABLE = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError)


@contextmanager
def create_hdf5(path: Path, kind: str, config: Mapping[str, Any], data_hash: str) -> Iterator[h5py.File]:
    """A new HDF5 file with our header, which replaces `path` atomically when the block ends."""
    # Built in memory, because the HDF5 library does not recover from a write that fails.
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        write_header(file, kind, config, data_hash)
        yield file
    with atomic_write(path) as output:
        output.write(image.getbuffer())
        output.write(_checksum(image.getbuffer()))


@contextmanager
def open_hdf5(path: Path, *kinds: str, unedited: bool = False) -> Iterator[h5py.File]:
    """A copy in memory of a file of one of `kinds` (any, if none), migrated to today's layout.

    A file that cannot be trusted is refused by name, also where a part proves missing inside the block.
    With `unedited`, so is a file that another program has edited.
    """
    try:
        content = path.read_bytes()
    except OSError as error:
        raise _cannot_read(path, error) from error
    body, end = memoryview(content)[:-_CHECKSUM_SIZE], content[-_CHECKSUM_SIZE:]
    has_checksum = end.startswith(_CHECKSUM_MARK)
    if has_checksum and end != _checksum(body):
        raise _damaged(path)
    with _faults_as_damage(path):
        with h5py.File(io.BytesIO(content), "r") as file:
            check_header(file, path, kinds)
            version = int(file.attrs["format_version"])
        if unedited and not has_checksum:
            raise _damaged(path)
        with h5py.File(io.BytesIO(content), "r" if version == FORMAT_VERSION else "r+") as file:
            migrate(file, range(version, FORMAT_VERSION))
            yield file


def peek_header(path: Path) -> Header:
    """The header alone. The rest of the file is neither read nor checked."""
    try:
        opened = path.open("rb")
    except OSError as error:
        raise _cannot_read(path, error) from error
    with opened, _faults_as_damage(path), h5py.File(opened, "r") as file:
        check_header(file, path)
        return read_header(file)


def write_texts(group: h5py.Group, name: str, texts: Iterable[object]) -> None:
    """Store users' text as values: as an HDF5 name, a `/` in it would make a group."""
    encoded = [str(text).replace("\0", "\ufffd").encode("utf-8", "replace") for text in texts]
    group.create_dataset(name, data=np.array(encoded, dtype=h5py.string_dtype()))


def read_texts(group: h5py.Group, name: str) -> list[str]:
    return list(group[name].asstr()[()])


def _checksum(content: memoryview) -> bytes:
    return _CHECKSUM_MARK + hashlib.sha256(content).digest()


@contextmanager
def _faults_as_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _UNREADABLE as error:
        raise _damaged(path) from error


def _cannot_read(path: Path, error: OSError) -> InputError:
    return InputError(f"Cannot read {path}: {error.strerror}.")


def _damaged(path: Path) -> DamagedFileError:
    return DamagedFileError(
        f"{path} is damaged, cut short or not an HDF5 file. Run the command that wrote it again."
    )

"""Writing files without ever losing one, and the header that every HDF5 file of ours carries."""

import codecs
import errno
import hashlib
import io
import json
import os
import platform
import re
import secrets
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from hierpd import __version__
from hierpd.errors import InputError

FORMAT_VERSION = 2
"""The newest that can be read. A file is written as version 1 unless the first release would misread it."""
_LIBRARIES = ("numpy", "scipy", "numba", "h5py", "pandas", "scikit-learn")
_HDF5_START = b"\x89HDF"
_START_SIZE = 4096
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# HDF5 ignores bytes after its own end, and drops them if another program edits the file.
_SEAL = b"hierpd-sha256:"
_SEAL_SIZE = len(_SEAL) + hashlib.sha256().digest_size


class DamagedFileError(InputError):
    """A file that is cut short, corrupted or not ours, as opposed to one from a newer release."""


@dataclass(frozen=True)
class Header:
    """What a stored file is and how it was made."""

    kind: str
    format_version: int
    config: dict[str, Any]
    data_hash: str
    versions: dict[str, str]
    created: str


def prepare_folder(folder: Path) -> None:
    """Create `folder` and prove that it takes a file. Call this before any long computation."""
    probe = _temporary_name(folder / "probe")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.write_bytes(b"\0")
    except OSError as error:
        raise _explained(error, folder) from error
    finally:
        with suppress(OSError):
            probe.unlink()


def prepare_output(
    output: Path,
    inputs: Iterable[Path | None] = (),
    *,
    kind: str | None = None,
    starts_with: bytes | tuple[bytes, ...] | None = None,
) -> None:
    """Prove that the file `output` can be written and is none of the command's `inputs`, by any link.

    What is there must be empty or like what will be written: our HDF5 file of that `kind`, or a file that
    `starts_with` the same bytes.
    """
    with suppress(OSError):  # what cannot even be looked at is explained by the probe below
        if output.is_dir():
            raise InputError(f"{output} is a folder. Name a file to write.")
        if _open_descriptor(output) is not None or _is_stream(output):
            return
    for source in filter(None, inputs):
        with suppress(OSError):
            if output.samefile(source):
                raise InputError(
                    f"Writing {output} would overwrite the input {source}. Choose another --out."
                )
    prepare_folder(output.parent)
    if kind or starts_with:
        with suppress(FileNotFoundError):
            _require_same_kind(output, kind, starts_with or _HDF5_START)


def _require_same_kind(output: Path, kind: str | None, starts_with: bytes | tuple[bytes, ...]) -> None:
    try:
        with output.open("rb") as file:
            start = file.read(_START_SIZE)
    except PermissionError as error:
        raise _explained(error, output) from error
    is_alike = start.removeprefix(codecs.BOM_UTF8).startswith(starts_with)
    if is_alike and kind:
        with (
            suppress(OSError),
            h5py.File(output, "r", locking=False) as stored,
        ):  # A damaged one may be replaced.
            is_alike = str(stored.attrs.get("kind")) == kind and "format_version" in stored.attrs
    if start and not is_alike:
        raise InputError(
            f"{output} exists, and holds something other than what this command writes. "
            "Choose another --out, or remove that file first."
        )


@contextmanager
def atomic_write(path: Path) -> Iterator[IO[bytes]]:
    """A binary file that replaces `path` only once it is whole and on disk."""
    target = Path(os.path.realpath(path))
    temporary = _temporary_name(target)
    try:
        if (descriptor := _open_descriptor(path)) is not None:
            sys.stdout.flush()
            with open(descriptor, "wb", closefd=False) as stream:
                yield stream
            return
        if _is_stream(path):
            with path.open("wb") as stream:
                yield stream
            return
        with temporary.open("xb") as file:
            _copy_access(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _explained(error, path) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode("utf-8", "backslashreplace"))


def safe_name(text: str) -> str:
    """A short file name that recalls `text`, and can name no other folder, hidden file or option."""
    return re.sub(r"[^\w-]+", "-", text)[:50].strip("-") or "unnamed"


def inert_cell(value: object) -> object:
    """A value for a CSV cell. Text that a spreadsheet would run as a formula gets an apostrophe."""
    if not isinstance(value, str) or re.fullmatch(r"[-+]?[\d.]*([eE][-+]?\d+)?", value):
        return value
    return f"'{value}" if re.match(r"\s*[=+@-]|[\t\r]", value) else value


@contextmanager
def create_hdf5(
    path: Path, kind: str, config: Mapping[str, Any], data_hash: str, format_version: int = 1
) -> Iterator[h5py.File]:
    """A new HDF5 file with our header, which replaces `path` atomically when the block ends."""
    # Built in memory, because the HDF5 library does not recover from a write that fails.
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        file.attrs.update(
            kind=kind,
            format_version=format_version,
            config=json.dumps(config),
            data_hash=data_hash,
            versions=json.dumps(library_versions()),
            created=datetime.now(UTC).isoformat(timespec="seconds"),
        )
        yield file
    with atomic_write(path) as output:
        output.write(image.getbuffer())
        output.write(_SEAL + hashlib.sha256(image.getbuffer()).digest())


@contextmanager
def open_hdf5(path: Path, *kinds: str, sealed: bool = False) -> Iterator[h5py.File]:
    """Open a file of one of `kinds` (any, if none), refusing by name one that cannot be trusted.

    A part that proves missing inside the block is reported the same way. With `sealed`, a file that
    another program has edited is refused too.
    """
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    damaged = f"{path} is damaged, cut short or not an HDF5 file. Run the command that wrote it again."
    has_seal = content[-_SEAL_SIZE:].startswith(_SEAL)
    if has_seal and not content.endswith(hashlib.sha256(memoryview(content)[:-_SEAL_SIZE]).digest()):
        raise DamagedFileError(damaged)
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            _check_header(file, path, kinds)
            if sealed and not has_seal:
                raise DamagedFileError(damaged)
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise DamagedFileError(damaged) from error


def read_header(file: h5py.File) -> Header:
    attrs = file.attrs
    return Header(
        kind=attrs["kind"],
        format_version=int(attrs["format_version"]),
        config=json.loads(attrs["config"]),
        data_hash=attrs["data_hash"],
        versions=json.loads(attrs["versions"]),
        created=attrs["created"],
    )


def write_texts(group: h5py.Group, name: str, texts: Iterable[object]) -> None:
    """Store users' text as values: as an HDF5 name, a `/` in it would make a group."""
    encoded = [str(text).replace("\0", "\ufffd").encode("utf-8", "replace") for text in texts]
    group.create_dataset(name, data=np.array(encoded, dtype=h5py.string_dtype()))


def read_texts(group: h5py.Group, name: str) -> list[str]:
    return list(group[name].asstr()[()])


def hash_arrays(*arrays: Any) -> str:
    """The SHA-256 of the arrays' shapes and values, whatever their memory layout or number type."""
    digest = hashlib.sha256()
    for given in arrays:
        if hasattr(given, "tocoo"):
            entries = given.tocsr().sorted_indices().tocoo()
            digest.update(hash_arrays(entries.shape, entries.row, entries.col, entries.data).encode())
            continue
        array = np.asarray(given)
        digest.update(repr(array.shape).encode())
        if array.dtype.kind in "biuf":
            digest.update(np.ascontiguousarray(array, dtype="<f8").ravel().data)
        else:
            digest.update(json.dumps(array.ravel().tolist(), default=str).encode())
    return digest.hexdigest()


@cache
def library_versions() -> dict[str, str]:
    ours = {"hierpd": __version__, "python": platform.python_version()}
    return ours | {name: version(name) for name in _LIBRARIES}


def _check_header(file: h5py.File, path: Path, kinds: tuple[str, ...]) -> None:
    found, kind = file.attrs.get("format_version"), file.attrs.get("kind")
    if found is not None and int(found) > FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer format version {int(found)}, and hierpd {__version__} reads up to "
            f"version {FORMAT_VERSION}. Upgrade hierpd to open it."
        )
    if found is None or not isinstance(kind, str):
        raise DamagedFileError(f"{path} is an HDF5 file, but hierpd did not write it.")
    if kinds and kind not in kinds:
        raise DamagedFileError(f"{path} holds a {kind}, but a {' or a '.join(kinds)} is needed here.")


def _is_stream(path: Path) -> bool:
    """Whether `path` is a device or a pipe, such as /dev/stdout, which a rename would destroy."""
    return path.exists() and stat.S_IFMT(path.stat().st_mode) in (stat.S_IFCHR, stat.S_IFIFO)


def _open_descriptor(path: Path) -> int | None:
    """For /dev/stdout and its like. To open anew the log that the shell appends to would empty it."""
    if named := re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", path.as_posix()):
        return int(named[1])
    for descriptor in (1, 2):
        with suppress(OSError):
            # On Windows, pipes and consoles all have the inode 0.
            if (status := path.stat()).st_ino and os.path.samestat(status, os.fstat(descriptor)):
                return descriptor
    return None


def _copy_access(old: Path, new: Path) -> None:
    """A file that is written again keeps its mode, and its owner and group as far as we may set them."""
    with suppress(OSError):  # There may be no old file, and some file systems have no modes.
        status = old.stat()
        new.chmod(stat.S_IMODE(status.st_mode))
        if hasattr(os, "chown"):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)


def _temporary_name(path: Path) -> Path:
    return path.with_name(f".{path.name[:50]}.{secrets.token_hex(6)}.tmp")


def _explained(error: OSError, path: Path) -> Exception:
    if error.errno in _NO_ROOM:
        return OSError(
            f"Cannot write {path}: the disk is full ({error.strerror}). Free some space or choose another "
            "--out. Files stored earlier are unharmed."
        )
    reason = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror or error
    return InputError(f"Cannot write to {path}: {reason}. Choose a place that you can write to.")

"""Writing a file whole or not at all."""

import errno
import os
import platform
import re
import secrets
import stat
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import psutil

from hierpd.errors import InputError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_HOST = f"{zlib.crc32(platform.node().encode()):08x}"
_TEMPORARY = re.compile(r"\.hierpd-(?P<host>[0-9a-f]{8})-(?P<pid>\d{1,9})-[0-9a-f]{12}\.tmp")
_ABANDONED_AFTER_SECONDS = 3600
"""For a temporary file whose writer cannot be asked, as it ran on another machine."""


def prepare_folder(folder: Path) -> None:
    """Create `folder`, prove that it takes a file, and clear away what killed writers left there.

    Call this before any long computation.
    """
    probe = _temporary_in(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(folder)
        probe.write_bytes(b"\0")
    except OSError as error:
        raise explained(error, folder) from error
    finally:
        with suppress(OSError):
            probe.unlink()


@contextmanager
def atomic_write(path: Path) -> Iterator[IO[bytes]]:
    """A binary file that replaces `path`, whatever is there, only once it is whole and on disk."""
    target = real_path(path)
    temporary = _temporary_in(target.parent)
    try:
        if is_stream(path):
            with _open_stream(path) as stream:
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
        raise explained(error, path) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def real_path(path: Path) -> Path:
    """With links followed. Unlike `Path.resolve`, it does not raise on a loop of them."""
    return Path(os.path.realpath(path))


def is_stream(path: Path) -> bool:
    """Whether `path` is a device, a pipe or this process's own output, which a rename would destroy."""
    return _descriptor_of(path) is not None or path.is_char_device() or path.is_fifo()


def explained(error: OSError, path: Path) -> Exception:
    if error.errno in _NO_ROOM:
        return OSError(
            f"Cannot write {path}: the disk is full ({error.strerror}). Free some space or choose another "
            "--out. Files stored earlier are unharmed."
        )
    reason = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror or error
    return InputError(f"Cannot write to {path}: {reason}. Choose a place that you can write to.")


def _open_stream(path: Path) -> IO[bytes]:
    if (descriptor := _descriptor_of(path)) is None:
        return path.open("wb")
    # To open anew the log that the shell appends to would empty it.
    sys.stdout.flush()
    return open(descriptor, "wb", closefd=False)


def _descriptor_of(path: Path) -> int | None:
    """For /dev/stdout and its like."""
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


def _temporary_in(folder: Path) -> Path:
    return folder / f".hierpd-{_HOST}-{os.getpid()}-{secrets.token_hex(6)}.tmp"


def _remove_abandoned(folder: Path) -> None:
    for file in folder.glob(".hierpd-*.tmp"):
        if writer := _TEMPORARY.fullmatch(file.name):
            has_ended = writer["host"] == _HOST and not psutil.pid_exists(int(writer["pid"]))
            with suppress(OSError):  # It may have been finished meanwhile, or be another user's.
                if has_ended or time.time() - file.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                    file.unlink()

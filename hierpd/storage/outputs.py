"""A command's output files. None replaces a file that hierpd did not write.

An HDF5 file is known by its header. A table, a page or a figure has none, so its SHA-256 is noted in a list
in its folder. One that the user has edited since is then the user's.
"""

import hashlib
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

from hierpd.errors import InputError
from hierpd.storage.atomic import atomic_write, explained, is_stream, prepare_folder, real_path
from hierpd.storage.hdf5 import peek_header

WRITTEN_LIST = ".hierpd-written"


def prepare_output(
    output: Path, inputs: Iterable[Path | None] = (), *, kind: str | None = None, option: str = "--out"
) -> None:
    """Prove that `output` can be written, and that this loses nothing. Call it before any long computation.

    `inputs` are the files that the command reads. `kind` is that of an HDF5 file. `option` names the output.
    """
    with suppress(OSError):  # what cannot even be looked at is explained by `prepare_folder`
        if output.is_dir():
            raise InputError(f"{output} is a folder. Name a file to write.")
        if is_stream(output):
            return
    for source in filter(None, inputs):
        with suppress(OSError):
            if output.samefile(source):
                raise InputError(
                    f"Writing {output} would overwrite the input {source}. Choose another {option}."
                )
    prepare_folder(real_path(output).parent if output.is_symlink() else output.parent)
    _require_replaceable(output, kind, option)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


def write_bytes(path: Path, content: bytes) -> None:
    write_parts(path, [content])


def write_parts(path: Path, parts: Iterable[bytes]) -> None:
    """Write a file that is not HDF5, and note it as hierpd's."""
    digest = hashlib.sha256()
    with atomic_write(path) as file:
        for part in parts:
            file.write(part)
            digest.update(part)
        if not is_stream(path):
            _require_replaceable(path)
            # Before the rename, so that after a kill both the old and the new content are known.
            _note_as_written(real_path(path), digest.hexdigest())


def set_aside(file: Path) -> None:
    """Free the name of a file that should be hierpd's, but cannot be read as such."""
    names = (file.with_suffix(f".damaged{number or ''}") for number in count())
    kept = file.rename(next(name for name in names if not name.exists()))
    warnings.warn(f"{file} is damaged. It was moved to {kept.name}, and is made anew.", stacklevel=2)


def safe_name(text: str) -> str:
    """A short file name that recalls `text`, and can name no other folder, hidden file or option."""
    return re.sub(r"[^\w-]+", "-", text)[:50].strip("-") or "unnamed"


def _require_replaceable(output: Path, kind: str | None = None, option: str = "--out") -> None:
    try:
        if not output.exists() or output.stat().st_size == 0:
            return
        is_ours = _holds(output, kind) if kind else _is_as_written(real_path(output))
    except OSError as error:
        raise explained(error, output) from error
    if not is_ours:
        what = f"a {kind} that this hierpd can read" if kind else "a file as hierpd wrote it"
        raise InputError(
            f"{output} exists, and is not {what}. Choose another {option}, or remove that file first."
        )


def _holds(file: Path, kind: str) -> bool:
    try:
        return peek_header(file).kind == kind
    except InputError:
        return False


def _is_as_written(file: Path) -> bool:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest() in _written_in(file.parent)


def _note_as_written(file: Path, digest: str) -> None:
    """Appending needs no lock. If the list cannot be written, the file is merely never replaced."""
    if digest not in _written_in(file.parent):
        with suppress(PermissionError), (file.parent / WRITTEN_LIST).open("a", encoding="ascii") as written:
            written.write(f"{digest}\n")


def _written_in(folder: Path) -> str:
    try:
        return (folder / WRITTEN_LIST).read_text(encoding="ascii", errors="replace")
    except (FileNotFoundError, PermissionError):
        return ""

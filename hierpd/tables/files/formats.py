"""Tells a file's format from its content, unpacks it, and hands it to the library that reads that format."""

import bz2
import gzip
import io
import lzma
import math
import re
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

import charset_normalizer

from hierpd.errors import InputError
from hierpd.messages.notes import Notes, quoted
from hierpd.runtime.memory import available_memory, require_memory
from hierpd.tables.files import typed_files
from hierpd.tables.files.delimited import read_delimited
from hierpd.tables.files.grid import FIX_SIZE, Grid
from hierpd.tables.files.statistical import read_statistical
from hierpd.tables.files.workbooks import WORKBOOK_PARTS, read_workbook
from hierpd.tables.reading_options import FileOptions

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_COMPRESSIONS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh\d1AY": ("bzip2", bz2.open),
    rb"\xfd7zXZ": ("xz", lzma.open),
}
_ARROW_FORMATS = {
    rb"PAR1[\x00-\x1f]|PAR1$": ("Parquet", typed_files.read_parquet),
    rb"ARROW1\0": ("Feather", typed_files.read_feather),
}
_STATISTICAL_FORMATS = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": ("Stata", "dta"),
    rb"\0{12}\xc2\xea\x81\x60": ("SAS", "sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": ("SAS transport", "xport"),
    rb"\$FL[23]@": ("SPSS", "sav"),
}
_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_MARKUP = rb"""\s*(\[?\s*\{\s*["\\]|\[\s*\[|<[?!]|<(?i:html|table)\b|%PDF)"""
_CONTROLS = rb"[\x01-\x08\x0e-\x19]"  # Binary data is full of them, and text has a stray one at most.
_SAMPLE, _STRAY_SHARE = 4000, 0.01
_ARFF = rb"(?i)(?:\s|%[^\n]*\n)*+@relation\s"
_GROWTH = 5  # A file's bytes, its cells and their values are in memory together.
_MAX_WRAPPINGS = 3  # As in a zip of a gzip.
_BLOCK = 2**22


def read_grid(
    path: Path, options: FileOptions, notes: Notes, expected: Collection[str], usual_encoding: str | None
) -> Grid:
    """`expected` holds column names that the file probably has."""
    try:
        require_memory(path.stat().st_size * _GROWTH, f"Reading {path}", FIX_SIZE)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    for _ in range(_MAX_WRAPPINGS):
        data = _unpacked(path, data)
    if data.startswith((_ZIP, _OLD_OFFICE)):
        with _read_as(path, "workbook"):
            return read_workbook(path, data, options.sheet)
    if options.sheet is not None:
        notes.warn(f"--sheet has no effect, since {path} is not a workbook.")
    encoding = options.encoding or usual_encoding
    if arrow := _look_up(data, _ARROW_FORMATS):
        name, read = arrow
        with _read_as(path, name):
            return typed_files.as_grid(read(data), name, encoding)
    if statistical := _look_up(data, _STATISTICAL_FORMATS):
        name, extension = statistical
        with _read_as(path, name):
            return typed_files.as_grid(read_statistical(extension, data, options.encoding), name, encoding)
    data, encoding = _as_utf8(path, data, encoding or typed_files.WESTERN)
    if re.match(_ARFF, data):
        with _read_as(path, "ARFF"):
            return typed_files.as_grid(typed_files.read_arff(data), "ARFF", encoding)
    return read_delimited(path, data, encoding, expected)


def _as_utf8(path: Path, data: bytes, unless_unicode: str) -> tuple[bytes, str]:
    """Also returns the encoding."""
    # Tables are no prose, so no share of odd signs rules an encoding out, or outweighs valid UTF-8.
    matches = charset_normalizer.from_bytes(
        data, cp_isolation=[*_UNICODE, unless_unicode], threshold=math.inf
    )
    best = next((m for m in matches if m.encoding == "utf_8" and m.multi_byte_usage), matches.best())
    text = str(best).encode().rstrip(b"\x1a")
    is_binary = len(re.findall(_CONTROLS, text[:_SAMPLE])) > max(2, _STRAY_SHARE * len(text[:_SAMPLE]))
    if best is None or is_binary or re.match(_MARKUP, text):
        raise InputError(
            f"{path} is not a table in a format that hierpd reads: CSV or other text, a workbook, Parquet, "
            "Feather, ARFF, Stata, SAS or SPSS. Export it as one of those. If it is text that is neither "
            f"Unicode nor {unless_unicode}, add --encoding, such as cp1250 or shift_jis."
        )
    return text, best.encoding.replace("utf_", "UTF-")


def _look_up(data: bytes, signatures: dict[bytes, Any]) -> Any:
    return next((what for start, what in signatures.items() if re.match(start, data, re.DOTALL)), None)


@contextmanager
def _read_as(path: Path, name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The libraries raise a wide range of types on a damaged file.
        raise InputError(
            f"{path} is damaged, or is a kind of {name} file that cannot be read ({error!s:.200}). "
            "Save it again, or export it as CSV."
        ) from error


def _unpacked(path: Path, data: bytes) -> bytes:
    """The file inside a compressed one. Any other comes back as it is."""
    if compression := _look_up(data, _COMPRESSIONS):
        name, opener = compression
        with _read_as(path, name):
            return _read_if_it_fits(path, opener(io.BytesIO(data)))
    if not data.startswith(_ZIP):
        return data
    with _read_as(path, "zip or xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        require_memory(
            sum(part.file_size for part in archive.infolist()) * _GROWTH, f"Unpacking {path}", FIX_SIZE
        )
        if set(archive.namelist()) & WORKBOOK_PARTS:
            return data
        # macOS adds hidden files to every archive that it makes.
        names = [
            name for name in archive.namelist() if name[-1] != "/" and PurePosixPath(name).name[0] != "."
        ]
        if len(names) != 1:
            raise InputError(
                f"{path} is a zip archive of {len(names)} files: {quoted(names, 6)}. Unpack it, and give one."
            )
        return archive.read(names[0])


def _read_if_it_fits(path: Path, stream: Any) -> bytes:
    """Measures first, and keeps nothing meanwhile: the size that gzip states wraps round at 4 GB."""
    room = available_memory()
    while stream.read(_BLOCK):
        if stream.tell() * _GROWTH > room:
            raise InputError(
                f"{path} unpacks to over {stream.tell() / 1e9:,.2f} GB, which is too much to read with the "
                f"{room / 1e9:,.2f} GB of memory that is available. {FIX_SIZE}"
            )
    stream.seek(0)
    return stream.read()

"""Tells a file's format from its content, unpacks it, and hands it to the library that reads that format."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from hierpd.errors import InputError
from hierpd.messages.notes import Notes, quoted
from hierpd.runtime.memory import available_memory, require_memory
from hierpd.tables.files import typed_files
from hierpd.tables.files.delimited import read_delimited
from hierpd.tables.files.encodings import as_utf8
from hierpd.tables.files.grid import FIX_SIZE, Grid
from hierpd.tables.files.workbooks import WORKBOOK_PARTS, read_workbook
from hierpd.tables.reading_options import FileOptions

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_COMPRESSIONS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh\d1AY": ("bzip2", bz2.open),
    rb"\xfd7zXZ": ("xz", lzma.open),
}
_TYPED_FORMATS = {
    rb"PAR1[\x00-\x1f]|PAR1$": ("Parquet", typed_files.read_parquet),
    rb"ARROW1\0": ("Feather", typed_files.read_feather),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": ("Stata", typed_files.read_stata),
    rb"\0{12}\xc2\xea\x81\x60": ("SAS", typed_files.read_sas),
    rb"HEADER RECORD\*{7}LIB": ("SAS transport", typed_files.read_sas_transport),
    rb"\$FL[23]@": ("SPSS", typed_files.read_spss),
}
_OTHER_FORMATS = {
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"\x89HDF": "an HDF5 file",
    rb"CDF[\x01\x02]": "a NetCDF file",
    rb"%PDF": "a PDF file",
    rb"RD[ABX][23]\n|[BX]\n\0\0\0": "an R data file",
    rb"\x93NUMPY": "a NumPy file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"SQLite format": "an SQLite database",
    rb".{4}Standard (Jet|ACE)": "an Access database",
    rb"ORC[\x00-\x1f]": "an ORC file",
    rb"Obj\x01": "an Avro file",
    rb".{40}ASCII SPSS PORT": "an SPSS portable file",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"7z\xbc\xaf": "a 7z archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb".{257}ustar[\0 ]": "a tar archive",
}
_OTHER_TEXTS = {
    rb'\s*(\[\s*)?\{\s*"|\s*\[\s*\[': "JSON",
    rb"(?i)\s*<(!doctype html|html|table[ >])": "a web page",
    rb"\s*<\?xml": "XML",
    rb"\{\\rtf": "an RTF document",
    rb"version \S+git-lfs": "a Git LFS pointer to a file that was not fetched",
}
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
    _refuse(path, data, _OTHER_FORMATS)
    if data.startswith((_ZIP, _OLD_OFFICE)):
        with _read_as(path, "workbook"):
            return read_workbook(path, data, options.sheet, notes)
    if options.sheet is not None:
        notes.warn(f"--sheet has no effect, since {path} is not a workbook.")
    if typed := _look_up(data, _TYPED_FORMATS):
        name, read = typed
        with _read_as(path, name):
            return typed_files.as_grid(read(data), name, options.encoding or usual_encoding)
    data, encoding = as_utf8(path, data, options.encoding, usual_encoding, notes)
    _refuse(path, data, _OTHER_TEXTS)
    if re.match(_ARFF, data):
        with _read_as(path, "ARFF"):
            return typed_files.as_grid(typed_files.read_arff(data), "ARFF", encoding)
    return read_delimited(path, data, encoding, expected)


def _look_up(data: bytes, signatures: dict[bytes, Any]) -> Any:
    return next((what for start, what in signatures.items() if re.match(start, data, re.DOTALL)), None)


def _refuse(path: Path, data: bytes, signatures: dict[bytes, str]) -> None:
    if what := _look_up(data, signatures):
        raise InputError(f"{path} is {what}, which hierpd does not read. Give the table as CSV or Parquet.")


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
        if "[Content_Types].xml" in archive.namelist():
            raise InputError(f"{path} is a Word or PowerPoint file. Give the table as CSV or xlsx.")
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

"""Any supported file as rows of text cells."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from hierpd.errors import InputError, did_you_mean
from hierpd.memory import require_memory
from hierpd.tables.cells import is_number, loosely, reads_two_ways, tidy

# In order of preference, where two of them split a file equally well.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF8: "UTF-8",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"\x89HDF": "an HDF5 file, not a table. Give a CSV, xlsx or Parquet file",
    b"%PDF": "a PDF file. Export the table as CSV",
}
_BYTES_PER_CELL = 100
_FIX_SIZE = "Use a file with fewer rows or columns."


class Row(NamedTuple):
    number: int
    """As an editor or a spreadsheet counts it, from 1."""
    cells: list[str]


@dataclass(frozen=True)
class Grid:
    rows: list[Row]
    """Those that hold something."""
    format: str
    separator: str | None = None
    named: bool = False
    """Whether the format itself makes the first row the header."""
    hollow: Sequence[int] = ()
    """The numbers of the rows that have cells, all of them empty."""


def read_grid(path: Path, sheet: str | None, expected: Collection[str]) -> Grid:
    """Tell the format from the content. `expected` holds column names that the file probably has."""
    try:
        require_memory(path.stat().st_size * 30, f"Reading {path}", _FIX_SIZE)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    for signature, what in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{path} is {what}.")
    if not data.startswith((b"PK\x03\x04", b"PAR1")):
        return _read_text(path, data, expected)
    try:
        return _read_parquet(path, data) if data.startswith(b"PAR1") else _read_workbook(path, data, sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Both libraries raise a wide range of types on a damaged file.
        raise InputError(
            f"{path} is damaged, or is neither xlsx nor Parquet ({error}). Unpack it, or save it again."
        ) from error


def _read_text(path: Path, data: bytes, expected: Collection[str]) -> Grid:
    text, encoding = _decode(path, data)
    lines = io.StringIO(text, newline=None).readlines()
    declared = re.fullmatch(r'"?sep=([^\w"\n])"?\n', lines[0]) if lines else None
    if declared:
        lines[0] = "\n"
    try:
        separator = declared[1] if declared else _find_separator(lines, expected)
        records = list(_split(lines, separator))
    except csv.Error as error:
        raise InputError(f"{path} cannot be split into cells ({error}). Look for an open quote.") from error
    rows = [row for row in records if any(row.cells)]
    hollow = [row.number for row in records if not any(row.cells)]
    _refuse_open_quote(path, lines, records, separator)
    split_by = f"separated by {_SEPARATORS.get(separator, repr(separator))}" if separator else "one column"
    return Grid(rows, f"{encoding} text, {split_by}", separator, hollow=hollow)


def _decode(path: Path, data: bytes) -> tuple[str, str]:
    encodings = [name for mark, name in _MARKS.items() if data.startswith(mark)][:1]
    if not encodings and data[:2000].count(0) > len(data[:2000]) / 4:
        encodings = ["UTF-16-LE" if data[1:2000:2].count(0) > data[:2000:2].count(0) else "UTF-16-BE"]
    for encoding in encodings or ["UTF-8", "Windows-1252"]:
        try:
            return data.decode(encoding).lstrip("\ufeff").rstrip("\x1a"), encoding
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as CSV in UTF-8.")


def _split(lines: list[str], separator: str | None) -> Iterator[Row]:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True)
    number = 1
    for raw in reader:
        if len(raw) > 1 or lines[number - 1].strip():
            yield Row(number, [tidy(cell) for cell in raw])
        number = reader.line_num + 1


def _find_separator(lines: list[str], expected: Collection[str]) -> str | None:
    """The one that gives rows of one width, and the most numbers. None for a single column."""
    top = list(islice((line for line in lines if line.strip()), 200))
    if top and loosely(top[0].strip('"\n')) in map(loosely, expected):
        return None
    best, best_score = None, 0.0
    for separator in _SEPARATORS:
        rows = [row.cells for row in _split(top, separator) if any(row.cells) and row.cells[0][:2] != "# "]
        width = usual_width(rows)
        if width > 1:
            even = [cells for cells in rows if len(cells) == width]
            filled = [cell for cells in even[-20:] for cell in cells if cell]
            score = len(even) / len(rows) + sum(map(is_number, filled)) / len(filled) / 2
            score -= 0.05 * (separator == " ")
            if score > best_score:
                best, best_score = separator, score
    return best


def usual_width(rows: list[list[str]]) -> int:
    """The commonest count of cells; on a tie that of the later rows, since titles come first."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0] if rows else 0


def _refuse_open_quote(path: Path, lines: list[str], rows: list[Row], separator: str | None) -> None:
    """A quote that is never closed swallows the rows below it, and may leave every width right."""
    marks = usual_width([row.cells for row in rows]) - 1
    ends = [row.number - 1 for row in rows[1:]] + [len(lines)]
    for row, end in zip(rows, ends, strict=False):
        swallowed = [line for line in lines[row.number : end] if '"' not in line and line.strip(" \t\n,;")]
        if swallowed and all(line.count(separator or "\x1f") >= marks for line in swallowed):
            raise InputError(f'{path}, row {row.number}: a quote (") is not closed. Close or remove it.')


def _as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A stored number has no thousands mark: the extra zero keeps 1.234 from being read as one.
        return text + "0" if text[-4:-3] == "." and reads_two_ways(text) else text
    return tidy(value.decode(errors="replace") if isinstance(value, bytes) else str(value))


def _read_workbook(path: Path, data: bytes, wanted: str | None) -> Grid:
    import openpyxl

    unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
    require_memory(3 * unpacked, f"Reading {path}", _FIX_SIZE)

    with warnings.catch_warnings(action="ignore"):  # They are about styles, which play no part here.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        titles = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
        if wanted is not None and wanted not in book.sheetnames:
            raise InputError(f"{path} has no sheet {wanted!r}. {did_you_mean(wanted, titles)}")
        sheets = {title: _sheet_rows(book[title]) for title in ([wanted] if wanted else titles)}
    title = max(sheets, key=lambda title: sum(len(row.cells) for row in sheets[title]))
    choice = f", the largest of {len(sheets)} (--sheet picks another)" if len(sheets) > 1 else ""
    return Grid(sheets[title], f"Excel sheet {title!r}{choice}")


def _sheet_rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # Some programs store a wrong size.
    rows = (Row(n, [_as_text(value) for value in values]) for n, values in enumerate(sheet.values, 1))
    filled = [row for row in rows if any(row.cells)]
    width = max((len(row.cells) for row in filled), default=0)
    return [Row(number, cells + [""] * (width - len(cells))) for number, cells in filled]


def _read_parquet(path: Path, data: bytes) -> Grid:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
    n_cells = file.metadata.num_rows * file.metadata.num_columns
    require_memory(n_cells * _BYTES_PER_CELL, f"Reading {path}", _FIX_SIZE)
    table = file.read()
    names = ["" if name.startswith("__index_level_") else tidy(name) for name in table.column_names]
    columns = [[_as_text(value) for value in column.to_pylist()] for column in table.columns]
    rows = [Row(n, list(cells)) for n, cells in enumerate(zip(*columns, strict=True), 1)]
    return Grid([Row(0, names), *rows], "Parquet", named=True)

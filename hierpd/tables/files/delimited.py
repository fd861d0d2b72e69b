"""CSV and its kin. Arrow reads a plain rectangle, and Python's csv module a file with anything else in it."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv

from hierpd.errors import InputError
from hierpd.tables.cells import loosely, tidy
from hierpd.tables.files.grid import Grid, GridRow, Origin, usual_width
from hierpd.tables.numerals import is_number

# In order of preference, where two of them split a file equally well.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_NO_SEPARATOR = "\x1f"
_SAMPLE_LINES, _SAMPLE_CHARACTERS, _FEWEST_LINES = 200, 200_000, 5
_BLOCK_BYTES, _BLOCK_BYTES_PER_COLUMN = 2**20, 2**12  # Arrow makes an array for each block of each column.


def read_delimited(path: Path, data: bytes, encoding: str, expected: Collection[str]) -> Grid:
    """`data` is UTF-8."""
    declared = re.match(rb'"?sep=([^\w"\r\n])"?(?=[\r\n])', data)
    data = data[declared.end() :] if declared else data
    try:
        top = _top_lines(data)
        separator = declared[1].decode() if declared else _find_separator(top, expected)
        data = _with_doubled_quotes(data, separator)
        split_by = (
            f"separated by {_SEPARATORS.get(separator, repr(separator))}" if separator else "one column"
        )
        quoted = all(line.startswith('"') for line in top)
        hint = "" if encoding.startswith("UTF") else " (--encoding names another)"
        origin = Origin(f"{encoding} text{hint}, {split_by}", separator, encoding, quoted)
        if (table := _rectangle(data, separator, top)) is not None:
            return Grid.of_columns(table, origin)
        lines = list(_lines(data))
        grid = Grid.of_rows(_split(lines, separator), origin)
    except csv.Error as error:
        raise InputError(f"{path} cannot be split into cells ({error}). Look for an open quote.") from error
    _refuse_open_quote(path, lines, grid)
    return grid


def _lines(data: bytes) -> Iterable[str]:
    return io.TextIOWrapper(io.BytesIO(data), "utf-8")


def _top_lines(data: bytes) -> list[str]:
    top, size = [], 0
    for line in filter(str.strip, _lines(data)):
        top.append(line)
        size += len(line)
        if len(top) == _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and len(top) >= _FEWEST_LINES):
            break
    return top


def _rectangle(data: bytes, separator: str | None, top: list[str]) -> pa.Table | None:
    """None unless each line is one row, and all rows have one width."""
    has_quotes = b'"' in data
    if separator in (None, " ") or not top or (has_quotes and _pads_quotes(data)):
        return None
    names = [str(j) for j, _ in enumerate(next(_reader(top, separator)))]
    block_size = max(_BLOCK_BYTES, _BLOCK_BYTES_PER_COLUMN * min(len(names), 2**14))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=block_size),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=has_quotes),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except ValueError:
        return None
    ending = data[-_SAMPLE_LINES:]
    n_lines = data.count(b"\n") + 1 - ending[len(ending.rstrip(b"\r\n")) :].count(b"\n")
    return table if len(table) == n_lines else None


def _pads_quotes(data: bytes) -> bool:
    """Whether a space comes before an opening quote, which Arrow would then take for part of the cell."""
    quoted_part = data[: data.rfind(b'"') + 1]  # Often only the header.
    return b' "' in quoted_part and re.search(rb'(^|[\r\n,;|\t]) +"', quoted_part) is not None


def _reader(lines: Iterable[str], separator: str | None, strict: bool = False) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator or _NO_SEPARATOR, skipinitialspace=True, strict=strict)


def _split(lines: list[str], separator: str | None) -> Iterator[GridRow]:
    reader, number = _reader(lines, separator), 1
    for cells in reader:
        if len(cells) > 1 or lines[number - 1].strip():
            yield GridRow(number, cells)
        number = reader.line_num + 1


def _strict_widths(lines: Iterable[str], separator: str | None) -> list[int] | None:
    """Each row's count of cells. None unless every quote that opens a cell also closes it."""
    try:
        return [len(cells) for cells in _reader(lines, separator, strict=True)]
    except csv.Error:
        return None


def _with_doubled_quotes(data: bytes, separator: str | None) -> bytes:
    """R's write.table escapes a quote with a backslash. But a cell may also just end in one."""
    if b"\\" not in data or b'\\"' not in data:  # The search for one byte is much the faster.
        return data
    doubled = data.replace(b'\\"', b'""')
    before, after = (_strict_widths(_lines(text), separator) for text in (data, doubled))
    return data if after in (None, before) else doubled


def _find_separator(top: list[str], expected: Collection[str]) -> str | None:
    """The one that gives rows of one width, and the most numbers. None for a single column."""
    if top and loosely(top[0].strip('"\n')) in map(loosely, expected):
        return None
    best, best_score = None, 0.0
    for separator in _SEPARATORS:
        try:
            rows = [
                cells for _, cells in _split(top, separator) if any(map(tidy, cells)) and cells[0][:2] != "# "
            ]
        except csv.Error:  # With the wrong separator, a long line is one cell that is too large.
            continue
        if (width := usual_width([len(cells) for cells in rows])) > 1:
            even = [cells for cells in rows if len(cells) == width]
            filled = [text for cells in even[-20:] for cell in cells if (text := tidy(cell))]
            score = len(even) / len(rows) + sum(map(is_number, filled)) / len(filled) / 2
            score -= 0.05 * (separator == " ")
            if score > best_score:
                best, best_score = separator, score
    return best


def _refuse_open_quote(path: Path, lines: list[str], grid: Grid) -> None:
    """A quote that is never closed swallows the rows below it, and may leave every width right."""
    separator, marks = grid.origin.separator or _NO_SEPARATOR, usual_width(grid.widths) - 1
    for number, following in zip(grid.numbers, [*grid.numbers[1:], len(lines) + 1], strict=False):
        record = lines[number - 1 : following - 1]
        swallowed = [line for line in record[1:] if '"' not in line and line.strip(" \t\n,;")]
        if swallowed and all(line.count(separator) >= marks for line in swallowed):
            # Two stray quotes close each other, but leave lines that are all whole rows.
            whole_rows = all(line.count(separator) == marks for line in record if line.strip())
            if whole_rows or _strict_widths(record, separator) is None:
                raise InputError(f'{path}, row {number}: a quote (") is not closed. Close or remove it.')

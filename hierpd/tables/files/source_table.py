"""A file as named columns of cells."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hierpd.errors import InputError, did_you_mean
from hierpd.messages.notes import Notes, count, quoted
from hierpd.tables.cells import loosely
from hierpd.tables.files.formats import read_grid
from hierpd.tables.files.grid import Grid, GridRow, Origin, holds, usual_width
from hierpd.tables.files.layout import find_layout
from hierpd.tables.identifiers import looks_like_id
from hierpd.tables.numerals import is_word
from hierpd.tables.reading_options import FileOptions

_SPLIT_DECIMALS = (
    "Decimal commas may have split numbers in two: export the table with semicolons, or with decimal points."
)
_ROWS_TO_INSPECT = 20


@dataclass(frozen=True)
class SourceTable:
    path: Path
    columns: dict[str, pa.ChunkedArray]
    rows: np.ndarray
    """Their numbers in the file."""
    origin: Origin
    has_header: bool
    unnamed: list[str]
    """The columns that the header leaves without a name."""
    row_labels: list[str]
    """The columns that are pandas' index or R's row names."""

    def match(self, name: str) -> str | None:
        """The column of that name, or the only one that differs from it just in case or spacing."""
        if name in self.columns:
            return name
        near = self._by_loose_name[loosely(name)]
        return near[0] if len(near) == 1 else None

    @cached_property
    def _by_loose_name(self) -> dict[str, list[str]]:
        names = defaultdict(list)
        for name in self.columns:
            names[loosely(name)].append(name)
        return names

    def find(self, wanted: str, option: str) -> str:
        names = list(self.columns)
        while names and names[-1] in self.row_labels:  # Parquet stores an index after the columns.
            names.pop()
        return self.match(wanted) or find_column(wanted, names, self.has_header, f"{option}: {self.path}")


def find_column(wanted: str, names: list[str], has_header: bool, owner: str) -> str:
    """The column that a user means by a name, or by a number from 1 (from -1 at the right)."""
    near = [wanted] if wanted in names else [name for name in names if loosely(name) == loosely(wanted)]
    if len(near) == 1:
        return near[0]
    if re.fullmatch(r"-?[0-9]{1,9}", wanted):
        if 1 <= abs(position := int(wanted)) <= len(names):
            return names[position - (position > 0)]
        fix = f"Columns are numbered from 1 to {len(names)}, and -1 is the last."
    elif has_header:
        fix = did_you_mean(wanted, names)
    else:
        fix = f"It has no header, so give a number from 1 to {len(names)}."
    raise InputError(f"{owner} has no column {wanted!r}. {fix}")


def read_table(
    path: Path,
    options: FileOptions,
    notes: Notes,
    expected: Collection[str] = (),
    *,
    usual_encoding: str | None = None,
    keep_hollow_rows: bool = False,
) -> SourceTable:
    """A row that holds one of `expected` is the header. A hollow row has nothing but separators."""
    grid = read_grid(path, options, notes, expected, usual_encoding)
    origin, hollow = grid.origin, np.array([], int)
    if origin.names is not None:
        if options.header is False:
            notes.warn(f"--no-header has no effect, since {origin.format} stores the names of its columns.")
        head: GridRow | None = GridRow(0, origin.names)
        data_rows = np.arange(len(grid))
    else:
        is_hollow = grid.hollow()
        if is_hollow.all():
            raise InputError(f"{path} is empty. Export the table again.")
        head, data_rows = find_layout(grid, np.flatnonzero(~is_hollow), options.header, expected, notes)
        hollow = np.flatnonzero(is_hollow & keep_hollow_rows)
    if not len(data_rows):
        raise InputError(f"{path} has a header but no rows of data. Export the table again.")
    body = grid.select(data_rows)
    if origin.names:
        names, has_row_names = origin.names, False
    else:
        names, has_row_names = _fit_names(path, head, body, notes)
        _report_nameless_ending(path, names, body, expected, notes)
    used = _used_columns(names, body, head is not None)
    labels = _label(["" if names[j].startswith("__index_level_") else names[j] for j in used], notes)
    where = "no header" if head is None else f"header in row {head.number}" if head.number else "named"
    notes.say(
        f"Read {path}: {origin.format}, {where}; {count(len(body), 'row')}, {count(len(used), 'column')}."
    )
    if len(hollow := hollow[grid.numbers[hollow] > (head.number if head else body.numbers[0])]):
        if trailing := int(np.sum(hollow > data_rows[-1])):
            notes.say(f"Skipped {count(trailing, 'row')} of empty cells at the end.")
        body = grid.select(np.union1d(data_rows, hollow[hollow < data_rows[-1]]))
    return SourceTable(
        path=path,
        columns={label: body.columns[j] for j, label in zip(used, labels, strict=True)},
        rows=body.numbers,
        origin=origin,
        has_header=head is not None,
        unnamed=[label for j, label in zip(used, labels, strict=True) if head and not names[j]],
        row_labels=[
            label
            for j, label in zip(used, labels, strict=True)
            if names[j] in origin.index or (has_row_names and j == 0)
        ],
    )


def _is_empty(column: pa.ChunkedArray) -> bool:
    return bool(holds(column, "").all()) if pa.types.is_string(column.type) else False


def _fit_names(path: Path, head: GridRow | None, body: Grid, notes: Notes) -> tuple[list[str], bool]:
    """One name for each column, and whether the first column holds R's row names."""
    width = _common_width(path, body)
    names = list(head.cells) if head else [""] * width
    while len(names) > width and not names[-1]:
        names.pop()
    while width > len(names) and _is_empty(body.columns[width - 1]):
        width -= 1
    has_row_names = len(names) == width - 1 and _starts_with_row_names(body, names[0])
    if has_row_names:
        notes.say(
            "The header is one name short, so the first column is taken for row names, as R writes them."
        )
        names.insert(0, "")
    if len(names) != width:
        raise InputError(
            f"{path}: the header has {count(len(names), 'name')} but the rows have {count(width, 'cell')}. "
            f"Give each column one name, in quotes if it has a separator.{_decimals_hint(body)}"
        )
    return names, has_row_names


def _report_nameless_ending(
    path: Path, names: list[str], body: Grid, expected: Collection[str], notes: Notes
) -> None:
    """Values to the right of the last name, unless a model was trained with them."""
    last_named = max((j for j, name in enumerate(names) if name), default=len(names))
    filled = [j for j in range(last_named + 1, len(names)) if not _is_empty(body.columns[j])]
    if beyond := [label for j in filled if (label := f"column{j + 1}") not in expected]:
        fault = f"{path} has values in {count(len(beyond), 'column')} without a name: {quoted(beyond)}."
        if hint := _decimals_hint(body):
            raise InputError(f"{fault}{hint} Otherwise name those columns.")
        is_full = not holds(body.columns[filled[-1]], "").any()
        if is_full and names[0] and _looks_like_row_names(body, names[0]):
            raise InputError(
                f"{fault} The first column seems to label the rows, so each name may stand one column too "
                "far left. Give every column a name."
            )
        notes.say(fault)


def _common_width(path: Path, body: Grid) -> int:
    width = usual_width(body.widths)
    uneven = body.widths < width
    for column in body.columns[width:]:
        uneven |= ~holds(column, "")
    if uneven.any():
        at = uneven.argmax()
        raise InputError(
            f"{path}, row {body.numbers[at]}: it has {count(body.widths[at], 'cell')} where the other "
            f"rows have {width}. Look for a missing separator, or for one inside a cell that is not in "
            f"quotes.{_decimals_hint(body)}"
        )
    return width


def _decimals_hint(body: Grid) -> str:
    """For a file that is separated by commas, and has whole numbers side by side but no others."""
    rows = [",".join(row.cells) for row in body.rows(range(min(len(body), _ROWS_TO_INSPECT)))]
    split = all(re.search(r"\d,\d+(,|$)", row) and not re.search(r"\d\.\d+(,|$)", row) for row in rows)
    return f" {_SPLIT_DECIMALS}" if split and body.origin.separator == "," else ""


def _starts_with_row_names(body: Grid, first_name: str) -> bool:
    """R's write.table gives each row a name of its own, and leaves that column out of the header."""
    is_quoted = body.origin.quotes_first_cells and _all_differ(body.columns[0])
    return is_quoted or _looks_like_row_names(body, first_name)


def _all_differ(column: pa.ChunkedArray) -> bool:
    return pc.count_distinct(column).as_py() == len(column)


def _looks_like_row_names(body: Grid, first_name: str) -> bool:
    start = [row.cells[0] for row in body.rows(range(min(len(body), _ROWS_TO_INSPECT)))]
    counts_up = all(map(str.isdecimal, start)) and start == sorted(start, key=lambda text: (len(text), text))
    are_labels = (counts_up or all(map(is_word, start))) and not looks_like_id(first_name)
    return are_labels and len(body) > 2 and _all_differ(body.columns[0])


def _used_columns(names: list[str], body: Grid, has_header: bool) -> list[int]:
    used = [j for j, name in enumerate(names) if name or not _is_empty(body.columns[j])]
    # Without a header, position is all that identifies a column, so inner gaps stay.
    return used if has_header or not used else list(range(used[-1] + 1))


def _label(names: list[str], notes: Notes) -> list[str]:
    labels: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        label = name or f"column{position}"
        while label in labels or (label != name and label in names):
            label += f" ({position})"
        labels[label] = None
    if renamed := [label for label, name in zip(labels, names, strict=True) if name and label != name]:
        notes.warn(f"Duplicate names get their column's number: {quoted(renamed)}.")
    return list(labels)

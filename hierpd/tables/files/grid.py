"""The cells of a file, held by column, before it is known which rows are titles and which are data."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hierpd.runtime.memory import require_memory
from hierpd.tables.cells import tidy

FIX_SIZE = "Use a file with fewer rows or columns."
BYTES_PER_CELL = 20
"""A cell as Arrow holds it, and then as a number."""
_PADDING = " \t\r\n\0\xa0\u200b\u3000\ufeff"
_ROWS_AT_ONCE = 5_000  # Only so many rows are ever held as Python objects.


class GridRow(NamedTuple):
    number: int
    """As an editor or a spreadsheet counts it, from 1."""
    cells: list[str]


@dataclass(frozen=True)
class Declared:
    """What a file says about the meaning of a column's texts."""

    numbers: Mapping[str, str] = field(default_factory=dict)
    """For each label of a value, that value."""
    date_format: str | None = None


@dataclass(frozen=True)
class Origin:
    """What kind of file the cells came from."""

    format: str
    separator: str | None = None
    encoding: str | None = None
    quotes_first_cells: bool = False
    is_workbook: bool = False
    names: list[str] | None = None
    """Only for a format that stores names and types, and so has nothing but data in its rows."""
    index: Sequence[str] = ()
    """The names that such a format marks as labels of the rows."""
    declared: Mapping[str, Declared] = field(default_factory=dict)


@dataclass(frozen=True)
class Grid:
    columns: list[pa.ChunkedArray]
    """Text, unless the format has types. Short rows are filled with empty cells."""
    numbers: np.ndarray
    widths: np.ndarray
    """How many cells each row has in the file."""
    origin: Origin

    @classmethod
    def of_columns(cls, table: pa.Table, origin: Origin) -> Self:
        return cls(table.columns, np.arange(len(table)) + 1, np.full(len(table), table.num_columns), origin)

    @classmethod
    def of_rows(cls, rows: Iterable[GridRow], origin: Origin) -> Self:
        rows, batches, numbers, widths = iter(rows), [], [], []
        while batch := list(islice(rows, _ROWS_AT_ONCE)):
            numbers += [row.number for row in batch]
            widths += [len(row.cells) for row in batch]
            require_memory(len(widths) * max(widths) * BYTES_PER_CELL, "This table", FIX_SIZE)
            columns = enumerate(zip_longest(*(row.cells for row in batch)))
            batches.append(pa.table({str(j): pa.array(cells, pa.string()) for j, cells in columns}))
        padded = pa.concat_tables(batches, promote_options="default").columns if batches else []
        filled = [column.fill_null("") for column in padded]
        return cls(filled, np.array(numbers, int), np.array(widths, int), origin)

    def __len__(self) -> int:
        return len(self.numbers)

    def select(self, positions: Any) -> Self:
        """The rows at ascending `positions`. A run of rows is not copied."""
        at = np.asarray(positions, int)
        if len(at) and at[-1] - at[0] == len(at) - 1:
            columns = [column.slice(at[0], len(at)) for column in self.columns]
        else:
            columns = [column.take(at) for column in self.columns]
        return replace(self, columns=columns, numbers=self.numbers[at], widths=self.widths[at])

    def rows(self, positions: Any) -> list[GridRow]:
        """A few rows, with tidy cells."""
        part = self.select(positions)
        records = zip(*(column.to_pylist() for column in part.columns), strict=True)
        return [
            GridRow(int(number), [tidy(cell) for cell in cells[:width]])
            for number, width, cells in zip(part.numbers, part.widths, records, strict=True)
        ]

    def copies_of(self, position: int) -> np.ndarray:
        """Which rows repeat the one at `position`, as a header does in files that were joined."""
        return self._rows_holding(column[position].as_py().strip(_PADDING) for column in self.columns)

    def hollow(self) -> np.ndarray:
        """Which rows hold nothing."""
        return self._rows_holding("" for _ in self.columns)

    def _rows_holding(self, cells: Iterable[str]) -> np.ndarray:
        alike = np.ones(len(self), bool)
        for column, cell in zip(self.columns, cells, strict=True):
            alike &= holds(column, cell)
            if alike.sum() <= bool(cell):  # Most files are settled by their first column.
                break
        return alike


def holds(column: pa.ChunkedArray, text: str) -> np.ndarray:
    return pc.equal(pc.utf8_trim(column, _PADDING), text).to_numpy()


def usual_width(widths: Any) -> int:
    """The commonest count of cells; on a tie that of the later rows, since titles come first."""
    if not len(widths):
        return 0
    from_last = np.asarray(widths)[::-1]
    return int(from_last[np.bincount(from_last)[from_last].argmax()])

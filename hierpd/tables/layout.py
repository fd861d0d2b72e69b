"""Finds the table in a grid of cells: titles, the header, the data rows, and what follows them."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from hierpd.errors import InputError, did_you_mean
from hierpd.notes import Notes, count, listing, quoted
from hierpd.tables.cells import MISSING, is_blank, is_number, is_word, looks_like_id, loosely
from hierpd.tables.files import Grid, Row, read_grid, usual_width

_MAX_TITLE_ROWS = 100
_MEAN = re.compile("mean|average", re.IGNORECASE)
_SUMMARY = re.compile(rf"(grand )?(totals?|sum|summe|{_MEAN.pattern}):?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    path: Path
    cells: pd.DataFrame
    """Text only, indexed by the rows' numbers in the file."""
    has_header: bool
    unnamed: list[str]
    """The columns that the header leaves without a name."""
    separator: str | None
    hollow: list[int]
    """Rows below the header that hold nothing but separators. They are not in `cells`."""

    def match(self, name: str) -> str | None:
        """The column of that name, or the only one that differs from it just in case or spacing."""
        if name in self.cells:
            return name
        near = [column for column in self.cells if loosely(column) == loosely(name)]
        return near[0] if len(near) == 1 else None

    def find(self, wanted: str, option: str) -> str:
        """The column that a user means by a name, or by a number from 1 (from -1 at the right)."""
        names = list(self.cells)
        if found := self.match(wanted):
            return found
        if re.fullmatch(r"-?[0-9]{1,9}", wanted):
            if 1 <= abs(position := int(wanted)) <= len(names):
                return names[position - (position > 0)]
            fix = f"Columns are numbered from 1 to {len(names)}, and -1 is the last."
        elif self.has_header:
            fix = did_you_mean(wanted, names)
        else:
            fix = f"It has no header, so give a number from 1 to {len(names)}."
        raise InputError(f"{option}: {self.path} has no column {wanted!r}. {fix}")


def read_table(
    path: Path,
    notes: Notes,
    *,
    header: bool | None = None,
    sheet: str | None = None,
    expected: Collection[str] = (),
) -> Table:
    """Read a file into named columns of text. A row that holds one of `expected` is the header."""
    grid = read_grid(path, sheet, expected)
    if not grid.rows:
        raise InputError(f"{path} is empty. Export the table again.")
    head, body = (grid.rows[0], grid.rows[1:]) if grid.named else _split(grid, header, expected, notes)
    if not body:
        raise InputError(f"{path} has a header but no rows of data. Export the table again.")
    names, columns = _columns(path, head, body)
    labels = _label(names, notes)
    cells = pd.DataFrame(dict(zip(labels, columns, strict=True)), [row.number for row in body], dtype=object)
    where = "no header" if head is None else f"header in row {head.number}" if head.number else "named"
    notes.say(
        f"Read {path}: {grid.format}, {where}; {count(len(body), 'row')}, {count(len(names), 'column')}."
    )
    unnamed = [label for label, name in zip(labels, names, strict=True) if head and not name]
    hollow = [number for number in grid.hollow if number > (head or body[0]).number]
    return Table(path, cells, head is not None, unnamed, grid.separator, hollow)


def _split(
    grid: Grid, header: bool | None, expected: Collection[str], notes: Notes
) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the data rows."""
    rows = grid.rows
    shape = _Shape(rows)
    top = rows[:_MAX_TITLE_ROWS]
    named = _row_with_names(top, expected, shape.width) if header is not False else None
    start = 0 if named is None else named + 1
    while start < min(len(top), len(rows) - 1) and shape.is_above_data(rows[start].cells, named is not None):
        start += 1
    at = named if named is not None else _best_header(rows[:start], shape.width)
    if header and at is None:
        at, start = start, start + 1
    elif header is False and at is not None:
        start = at
    end = len(rows)
    while end > start + 1 and shape.is_below_data(rows[end - 1].cells):
        end -= 1
    head = (
        None
        if at is None or header is False
        else Row(rows[at].number, _uncomment(rows[at].cells, shape.width))
    )
    body = [row for row in rows[start:end] if not (head and row.cells == head.cells)]
    kept = {row.number for row in body} | {head and head.number}
    if skipped := [f"{row.number} ({_excerpt(row)!r})" for row in rows if row.number not in kept]:
        notes.warn(f"Skipped as titles, units, notes or totals: row {listing(skipped, 5)}.")
    return head, body


def _excerpt(row: Row) -> str:
    return " ".join(filter(None, row.cells))[:30]


class _Shape:
    """What the data rows look like, judged from a sample, so that other rows can be told from them."""

    def __init__(self, rows: list[Row]) -> None:
        self.width = usual_width([row.cells for row in rows])
        even = [row.cells for row in rows if len(row.cells) == self.width]
        sample = even[:_MAX_TITLE_ROWS] + even[_MAX_TITLE_ROWS :: len(even) // 300 + 1]
        self.values = [Counter(column) for column in zip(*sample, strict=True)]
        self.numeric = [_mostly_numbers(values) for values in self.values]

    def is_above_data(self, cells: list[str], below_header: bool) -> bool:
        filled = [cell for cell in cells if cell]
        if len(cells) != self.width:
            return not below_header and (_is_comment(cells) or _mostly_words(filled))
        in_numeric = [cell for cell, numeric in zip(cells, self.numeric, strict=True) if numeric]
        if below_header:  # Only a row of units is skipped here.
            marks = sum(is_word(cell) or cell == "-" for cell in in_numeric)
            others = len(filled) - sum(map(bool, in_numeric))
            return marks >= 2 and not any(map(is_number, in_numeric)) and not (others and self._known(cells))
        counts_columns = self.width > 2 and filled == [str(n) for n in range(max(len(filled), 3))]
        is_title = len(filled) == 1 < self.width - 1 and is_word(filled[0]) and not self._known(cells)
        return is_title or self._foreign(cells) or (counts_columns and self._counts_once(cells))

    def is_below_data(self, cells: list[str]) -> bool:
        filled = [cell for cell in cells if cell]
        if _SUMMARY.fullmatch(filled[0]) and any(self.numeric) and len(cells) == self.width:
            seen = self.values[cells.index(filled[0])]
            # Among a few rows, a lone "Average" may well be a level.
            return seen[filled[0]] <= 1 and (seen.total() > 10 or not _MEAN.match(filled[0]))
        out_of_place = len(cells) != self.width or (self.numeric[0] and bool(cells[0]))
        lone_word = len(filled) == 1 < self.width and is_word(filled[0]) and not self._known(cells)
        return out_of_place and (lone_word or _is_comment(cells))

    def _known(self, cells: list[str]) -> bool:
        """Whether one of the row's words recurs in its column."""
        return any(is_word(cell) and seen[cell] > 1 for cell, seen in zip(cells, self.values, strict=False))

    def _counts_once(self, cells: list[str]) -> bool:
        return sum(seen[cell] == 1 for cell, seen in zip(cells, self.values, strict=True)) > self.width / 2

    def _foreign(self, cells: list[str]) -> bool:
        """Whether most cells are words among numbers, or unique in a column of repeated values."""
        votes = []
        for cell, seen, numeric in zip(cells, self.values, self.numeric, strict=True):
            if numeric and not is_blank(cell):
                votes.append(not is_number(cell))
            elif not numeric and cell not in MISSING and len(seen) - 1 <= seen.total() / 2 > 2:
                votes.append(seen[cell] == 1)
        return sum(votes) > len(votes) / 2


def _mostly_numbers(values: Counter[str]) -> bool:
    numbers = sum(n for text, n in values.items() if is_number(text))
    return numbers > 0 and numbers >= sum(n for text, n in values.items() if is_word(text))


def _mostly_words(filled: list[str]) -> bool:
    return sum(map(is_word, filled)) >= len(filled) / 2


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "```")) and cells[0] not in MISSING


def _uncomment(cells: list[str], width: int) -> list[str]:
    """NumPy writes its header as a comment."""
    if cells[0] == "#" and len(cells) == width + 1:
        return cells[1:]
    return [cells[0].removeprefix("# "), *cells[1:]]


def _row_with_names(rows: list[Row], expected: Collection[str], width: int) -> int | None:
    # A small whole number stands for a position, and would match data.
    names = {loosely(name) for name in expected if not re.fullmatch(r"-?[0-9]{1,3}", name)} - {""}
    hits = [
        (len(names & set(map(loosely, _uncomment(cells, width)))), sum(map(bool, cells[:width])), -index)
        for index, (_, cells) in enumerate(rows)
        if not (_is_comment(cells) and len(_uncomment(cells, width)) != width)
        and (index == 0 or sum(map(is_word, cells)) > max(sum(map(is_number, cells)), width > 1))
    ]
    best = max(hits, default=(0, 0, 0))
    return -best[2] if best[0] else None


def _best_header(rows: list[Row], width: int) -> int | None:
    """Of the rows above the data, the one that names the most columns; None if all are titles."""
    scores = []
    for index, row in enumerate(rows):
        cells = _uncomment(row.cells, width)
        names = len(set(cells) - {""})
        remark = _is_comment(row.cells) and (len(cells) != width or ":" in cells[0])
        if not remark and (names > 1 or (len(cells) == width <= 2 and cells[-1])):
            scores.append((min(names, width), len(cells) == width, -index))
    return -max(scores)[2] if scores else None


def _columns(path: Path, head: Row | None, body: list[Row]) -> tuple[list[str], list[tuple[str, ...]]]:
    """Names and cells of the columns, once every row is known to have the header's width."""
    width = usual_width([row.cells for row in body])
    for number, cells in body:
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{path}, row {number}: it has {count(len(cells), 'cell')} where the other rows have "
                f"{width}. Look for a missing separator, or for one inside a cell that is not in quotes."
            )
    columns = list(zip(*(row.cells for row in body), strict=False))
    names = list(head.cells) if head else [""] * width
    while len(names) > width and not names[-1]:
        names.pop()
    while len(columns) > len(names) and not any(columns[-1]):
        columns.pop()
    if len(names) == len(columns) - 1 and not looks_like_id(names[0]) and _counts_rows(columns[0]):
        names.insert(0, "")  # R's write.table leaves the row numbers out of the header.
    if len(names) != len(columns):
        raise InputError(
            f"{path}: the header has {count(len(names), 'name')} but the rows have "
            f"{count(len(columns), 'cell')}. Give each column one name, in quotes if it has a separator."
        )
    used = [j for j, name in enumerate(names) if name or any(columns[j])]
    # Without a header, position is all that identifies a column, so inner gaps stay.
    used = used if head or not used else list(range(used[-1] + 1))
    return [names[j] for j in used], [columns[j] for j in used]


def _counts_rows(cells: tuple[str, ...]) -> bool:
    return len(cells) > 2 and all(cell == str(n) for n, cell in enumerate(cells, cells[0] != "0"))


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

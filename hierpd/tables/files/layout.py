"""Finds the table in a grid of cells: titles, the header, the data rows, and what follows them."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import takewhile

import numpy as np

from hierpd.messages.notes import Notes, listing
from hierpd.tables.cells import MISSING, is_blank, loosely
from hierpd.tables.files.grid import Grid, GridRow, usual_width
from hierpd.tables.numerals import is_number, is_word

# Rows are judged cell by cell, so fewer are looked at in a very wide table.
_MOST_ROWS, _FEWEST_ROWS, _CELLS_TO_JUDGE = 100, 8, 20_000
_MEAN = re.compile("mean|average", re.IGNORECASE)
_UNIT = re.compile(r"[\[(].*[])]|.*[/%°].*|-|[kcm]?[mgsl]|h|min|deg\w*", re.IGNORECASE)
_MOST_HEADER_ROWS = 4
_SUMMARY = re.compile(rf"(grand )?(totals?|sum|summe|{_MEAN.pattern}):?", re.IGNORECASE)


def find_layout(
    grid: Grid, filled: np.ndarray, header: bool | None, expected: Collection[str], notes: Notes
) -> tuple[GridRow | None, np.ndarray]:
    """The header, if there is one, and the positions of the data rows among the `filled` ones."""
    shape = _Shape(grid, filled)
    n_judged = _rows_to_judge(shape.width)
    n_short = np.count_nonzero(grid.widths[filled[:_MOST_ROWS]] < shape.width)
    top = grid.rows(filled[: n_judged + n_short])
    named = _row_with_names(top, expected, shape.width) if header is not False else None
    start = shape.first_data_row([row.cells for row in top[: len(filled) - 1]], named)
    at = named if named is not None else _best_header(top[:start], shape.width)
    if header and at is None:
        at, start = min(start, len(top) - 1), start + 1
    elif header is False and at is not None:
        start = at
    bottom = grid.rows(filled[start + 1 :][-n_judged:])
    n_below = sum(1 for _ in takewhile(shape.is_below_data, (row.cells for row in reversed(bottom))))
    body, head = filled[start : len(filled) - n_below], None
    if at is not None and header is not False:
        head = GridRow(top[at].number, _uncomment(top[at].cells, shape.width))
        body, filled = body[~grid.copies_of(filled[at])[body]], np.delete(filled, at)
    if len(skipped := np.setdiff1d(filled, body, assume_unique=True)):
        shown = (f"{row.number} ({_excerpt(row)!r})" for row in grid.rows(skipped[:5]))
        notes.warn(f"Skipped as titles, units, notes or totals: row {listing(shown, 5, len(skipped))}.")
    return head, body


def _rows_to_judge(width: int) -> int:
    return int(np.clip(_CELLS_TO_JUDGE // width, _FEWEST_ROWS, _MOST_ROWS))


def _excerpt(row: GridRow) -> str:
    return " ".join(filter(None, row.cells))[:30]


class _Shape:
    """What the data rows look like, judged from a sample, so that other rows can be told from them."""

    def __init__(self, grid: Grid, filled: np.ndarray) -> None:
        self.width = usual_width(grid.widths[filled])
        even, n_first = filled[grid.widths[filled] == self.width], _rows_to_judge(self.width)
        chosen = [*even[:n_first], *even[n_first :: len(even) // (3 * n_first) + 1]]
        sample = [row.cells for row in grid.rows(chosen)]
        self.values = [Counter(column) for column in zip(*sample, strict=True)]
        # In a short table the rows of a header can outnumber the data, which then come last.
        later = [Counter(column) for column in zip(*sample[len(sample) // 2 :], strict=True)]
        self.numeric = [any(map(_mostly_numbers, both)) for both in zip(self.values, later, strict=True)]

    def first_data_row(self, rows: list[list[str]], named: int | None) -> int:
        """`named` is the header's position, where that is known."""
        start = 0 if named is None else named + 1
        for index, cells in enumerate(rows[start:], start):
            if self._is_above_data(cells) if named is None else self._continues_header(cells, rows[named]):
                start = index + 1
            # One row may show nothing either way, as the headings of groups of columns do.
            elif named is not None or index > start or any(map(is_number, cells)) or self._known(cells):
                break
        return start

    def _is_above_data(self, cells: list[str]) -> bool:
        filled = [cell for cell in cells if cell]
        if len(cells) != self.width:
            return _is_comment(cells) or _mostly_words(filled)
        counts_columns = self.width > 2 and filled == [str(n) for n in range(max(len(filled), 3))]
        is_title = len(filled) == 1 < self.width - 1 and is_word(filled[0]) and not self._known(cells)
        return is_title or self._foreign(cells) or (counts_columns and self._counts_once(cells))

    def _continues_header(self, cells: list[str], names: list[str]) -> bool:
        """As units do, or a survey's questions: nothing in the row is like the data, and much is unlike."""
        if len(cells) != self.width:
            is_short = len(cells) < self.width and any(self.numeric) and not any(map(is_number, cells))
            return _is_comment(cells) or (is_short and not self._known(cells))
        unlike = 0
        for cell, seen, numeric in zip(cells, self.values, self.numeric, strict=True):
            if is_number(cell) if numeric else is_word(cell) and seen[cell] > 1 + (cell in names):
                return False
            has_few_levels = list(seen.values()).count(1) <= _MOST_HEADER_ROWS < seen.total() / 4
            unlike += (is_word(cell) or cell == "-") if numeric else (is_word(cell) and has_few_levels)
        return unlike >= 2

    def is_below_data(self, cells: list[str]) -> bool:
        filled = [cell for cell in cells if cell] or [""]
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
    others = [text for text in values if not is_number(text)]
    numbers = values.total() - sum(values[text] for text in others)
    return numbers > 0 and numbers >= sum(values[text] for text in others if not is_blank(text))


def _mostly_words(filled: list[str]) -> bool:
    return sum(map(is_word, filled)) >= len(filled) / 2


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "```")) and cells[0] not in MISSING


def _uncomment(cells: list[str], width: int) -> list[str]:
    """NumPy writes its header as a comment."""
    if cells[0] == "#" and len(cells) == width + 1:
        return cells[1:]
    return [cells[0].removeprefix("# "), *cells[1:]]


def _row_with_names(rows: list[GridRow], expected: Collection[str], width: int) -> int | None:
    # A small whole number stands for a position, and would match data.
    names = {loosely(name) for name in expected if not re.fullmatch(r"-?[0-9]{1,3}", name)} - {""}
    hits = [
        (
            len(names & set(map(loosely, _uncomment(cells, width)))),
            sum(map(bool, cells[:width])),
            _precedence(index, cells),
            index,
        )
        for index, (_, cells) in enumerate(rows)
        if not (_is_comment(cells) and len(_uncomment(cells, width)) != width)
        and (index == 0 or sum(map(is_word, cells)) > max(sum(map(is_number, cells)), width > 1))
    ]
    best = max(hits, default=[0])
    return best[-1] if best[0] else None


def _best_header(rows: list[GridRow], width: int) -> int | None:
    """Of the rows above the data, the one that names the most columns; None if all are titles."""
    scores = []
    for index, row in enumerate(rows):
        cells = _uncomment(row.cells, width)
        names = len(set(cells) - {""})
        remark = _is_comment(row.cells) and (len(cells) != width or ":" in cells[0])
        if not remark and (names > 1 or (len(cells) == width <= 2 and cells[-1])):
            descriptions = sum(cell.count(" ") > 1 or cell.startswith("{") for cell in cells)
            are_names = names > width / 2 >= descriptions
            precedence = _precedence(index, row.cells)
            scores.append((are_names, min(names, width), len(cells) == width, precedence, index))
    return max(scores)[-1] if scores else None


def _precedence(index: int, cells: list[str]) -> tuple[bool, bool, int]:
    """Among rows that could be the header it is the first. Comments come last, and end with the header."""
    are_units = sum(bool(_UNIT.fullmatch(cell)) for cell in cells) >= len(cells) / 2
    return (False, not are_units, index) if _is_comment(cells) else (True, True, -index)

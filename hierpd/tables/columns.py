"""Turns a column of text into numbers, dates or categories, and says what it had to assume."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from hierpd.errors import InputError
from hierpd.modelling.features import MAX_LEVELS
from hierpd.notes import Notes, listing, quoted
from hierpd.tables import dates
from hierpd.tables.cells import (
    MISSING,
    DecimalMark,
    decimal_mark,
    is_blank,
    is_number,
    loosely,
    reads_two_ways,
    to_number,
)
from hierpd.tables.layout import Table

Kind = Literal["number", "date", "boolean", "category"]
_WITH_UNIT = re.compile(r"(.*\d) ([^\d\s]{1,12})")
_TRUTH = {"false": 0.0, "true": 1.0, "0": 0.0, "1": 1.0}


class TextColumn:
    """One column, held as its distinct texts so that each is parsed once."""

    def __init__(self, table: Table, name: str, missing: Collection[str]) -> None:
        self.name, self.rows = name, table.cells.index
        self.codes, found = pd.factorize(table.cells[name].to_numpy())
        self.texts: list[str] = ["" if text in MISSING or text in missing else text for text in found]
        self.sizes = np.bincount(self.codes)

    def spread(self, convert: Callable[[str], float]) -> np.ndarray:
        return np.array([convert(text) for text in self.texts], dtype=float)[self.codes]

    def where(self, texts: Collection[str]) -> str:
        """The first cells that hold one of `texts`, with their rows."""
        at = np.flatnonzero(np.array([text in texts for text in self.texts])[self.codes])
        return listing((f"'{self.texts[self.codes[i]]}' in row {self.rows[i]}" for i in at), 3)

    @cached_property
    def unit(self) -> str:
        """The ` kg` that follows every number, if there is one."""
        filled = [text for text in self.texts if not is_blank(text)]
        first = _WITH_UNIT.fullmatch(filled[0]) if filled else None
        unit = f" {first[2]}" if first else ""
        shared = unit and all(text.endswith(unit) and is_number(text.removesuffix(unit)) for text in filled)
        return unit if shared else ""

    @cached_property
    def numerals(self) -> list[str]:
        return [text.removesuffix(self.unit) for text in self.texts]

    @cached_property
    def decimal(self) -> DecimalMark | None:
        return decimal_mark(self.numerals[:1000]) or decimal_mark(self.numerals[1000:])

    @cached_property
    def words(self) -> set[str]:
        pairs = zip(self.texts, self.numerals, strict=True)
        return {text for text, numeral in pairs if not is_number(numeral) and not is_blank(text)}

    @cached_property
    def n_numbers(self) -> int:
        """How many distinct ones."""
        return len(self.texts) - len(self.words) - sum(map(is_blank, self.texts))

    @cached_property
    def kind(self) -> Kind:
        if not self.words:
            signs_only = not self.n_numbers and len(set(self.texts) - {""}) > 1
            return "category" if signs_only else "number"
        if not self.n_numbers and all(word.lower() in _TRUTH for word in self.words):
            return "boolean"
        n_filled, n_words = self._cells(lambda text: not is_blank(text)), self._cells(self.words.__contains__)
        if self._cells(dates.is_date) >= 0.8 * n_filled:
            return "date"
        few_words = n_words <= max(2, 0.05 * n_filled) and n_words <= n_filled / 2
        one_placeholder = len(self.words) <= 3 and self.n_numbers > 10
        return "number" if few_words or one_placeholder else "category"

    def _cells(self, test: Callable[[str], bool]) -> int:
        return sum(size for text, size in zip(self.texts, self.sizes, strict=True) if test(text))

    def unread(self, values: np.ndarray) -> set[str]:
        """The texts that gave no value although they do not mean missing."""
        texts = (self.texts[code] for code in np.unique(self.codes[np.isnan(values)]))
        return {text for text in texts if not is_blank(text)}


class Converter:
    """Reads the columns of one table. What a column leaves open, the other columns may settle."""

    def __init__(
        self,
        table: Table,
        notes: Notes,
        missing: Collection[str],
        decimal: DecimalMark | None,
        usual_decimal: DecimalMark | None = None,
    ) -> None:
        self.table, self.notes, self.decimal, self.usual_decimal = table, notes, decimal, usual_decimal
        self.columns = {name: TextColumn(table, name, missing) for name in table.cells}
        self.marks_used: set[DecimalMark] = set()

    def numbers(self, column: TextColumn) -> np.ndarray:
        mark = self._mark(column)
        return column.spread(lambda text: to_number(text.removesuffix(column.unit), mark))

    def values(self, column: TextColumn, kind: Kind, day_first: bool | None = None) -> np.ndarray:
        """Any kind but categories. A cell that does not fit is reported, and counts as missing."""
        if kind == "number":
            values = self.numbers(column)
        elif kind == "date":
            values = column.spread(lambda text: dates.to_days(text, day_first))
        else:
            values = column.spread(lambda text: _TRUTH.get(text.lower(), np.nan))
        if stray := column.unread(values):
            self.notes.warn(
                f"Column '{column.name}' holds {kind}s, but also {column.where(stray)}. That is read as "
                "missing: correct it, or name the column with --categorical when fitting."
            )
        return values

    def categories(self, column: TextColumn) -> pd.Categorical:
        labels = _labels(column)
        levels = sorted(set(labels) - {""}, key=_natural_order)
        alike = defaultdict(list)
        for level in levels:
            alike[loosely(level)].append(level)
        spellings = [level for group in alike.values() if len(group) > 1 for level in group]
        if spellings and len(levels) <= MAX_LEVELS:
            self.notes.warn(
                f"Column '{column.name}' has levels that differ only in case or punctuation: "
                f"{quoted(spellings, 6)}. They are kept apart; spell them alike if they are the same."
            )
        return pd.Categorical.from_codes(pd.Index(levels).get_indexer(labels)[column.codes], levels)

    def known_levels(self, column: TextColumn, levels: Iterable[str]) -> np.ndarray:
        """The cells, each respelt as the training level that it can only mean."""
        exact, alike = set(levels), defaultdict(list)
        for level in exact:
            alike[loosely(level)].append(level)
        labels = []
        for text in column.texts:
            near = alike[loosely(_whole(text))]
            labels.append(None if not text else near[0] if text not in exact and len(near) == 1 else text)
        return np.array(labels, dtype=object)[column.codes]

    def _mark(self, column: TextColumn) -> DecimalMark:
        mark = self.decimal or column.decimal
        if mark is None:
            doubtful = [text for text in column.numerals if reads_two_ways(text)]
            if not doubtful:
                return "."
            mark = self._settle(column, doubtful)
        if self.marks_used and mark not in self.marks_used:
            self.notes.warn(f"Column '{column.name}' has the decimal mark '{mark}', unlike earlier columns.")
        elif mark == "," and not self.marks_used:
            self.notes.say("Numbers have decimal commas.")
        self.marks_used.add(mark)
        return mark

    def _settle(self, column: TextColumn, doubtful: list[str]) -> DecimalMark:
        """For a column in which every mark could be a decimal mark or a thousands mark."""
        shown = {other.decimal for other in self.columns.values() if other.kind == "number"} - {None}
        if len(shown) == 1:
            return "," if "," in shown else "."
        if not shown and self.usual_decimal:
            return self.usual_decimal
        if not shown and (self.table.separator == "," or not any("," in text for text in doubtful)):
            if self.table.separator == ";" and not self.marks_used:
                self.notes.warn(
                    f"The point in '{doubtful[0]}' is read as a decimal point. If it separates thousands, "
                    "add --decimal comma."
                )
            return "."
        raise InputError(
            f"{self.table.path}: in column '{column.name}', the mark in '{doubtful[0]}' could stand for "
            "decimals or for thousands. Name the decimal mark: --decimal point or --decimal comma."
        )


def _whole(text: str) -> str:
    return re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", text)


def _labels(column: TextColumn) -> list[str]:
    """One label per distinct text. 1.0 is 1, and TRUE is true, in whichever spelling is commoner."""
    labels = [_whole(text) for text in column.texts]
    sizes = Counter(dict(zip(labels, column.sizes, strict=True)))
    if {label.lower() for label in labels} <= {"true", "false", "yes", "no", ""}:
        usual = {label.lower(): label for label, _ in reversed(sizes.most_common())}
        return [usual[label.lower()] for label in labels]
    return labels


def _natural_order(label: str) -> tuple[float, str, str]:
    value = to_number(label, ".")
    return np.inf if np.isnan(value) else value, label.casefold(), label

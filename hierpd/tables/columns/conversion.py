"""Decides once how a column is read, says so, and reads it that way in training and in prediction."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from hierpd.errors import InputError
from hierpd.messages.notes import Notes
from hierpd.tables.cells import MISSING, UNCALCULATED, whole
from hierpd.tables.columns.dates import ORDERS, SECONDS_A_DAY, century_around
from hierpd.tables.columns.raw_column import DURATION, TRUTH, Gaps, Kind, RawColumn, tick_of
from hierpd.tables.files.source_table import SourceTable
from hierpd.tables.numerals import MARKS, to_numbers
from hierpd.tables.reading_options import DateOrder, DecimalMark, FileOptions

_PLURALS = {"boolean": "true or false", "tick": "a tick or nothing"}


@dataclass(frozen=True)
class Reading:
    """How the cells of one column become values. A model stores it."""

    kind: Kind
    unit: str | None = ""
    """None takes whichever the file has."""
    order: DateOrder | None = None
    first_year: int = 0
    """Years with two digits lie in the hundred years from this one."""
    tick: str = ""


class Converter:
    """Reads the columns of one table. The decimal mark that a column leaves open, the others may settle."""

    def __init__(
        self,
        table: SourceTable,
        options: FileOptions,
        gaps: Gaps,
        notes: Notes,
        usual_decimal: DecimalMark | None = None,
    ) -> None:
        self.table, self.options, self.gaps, self.notes = table, options, gaps, notes
        self.usual_decimal = usual_decimal
        self.marks_used: set[DecimalMark] = set()

    def _raw(self, name: str) -> RawColumn:
        typed = self.table.origin.names is not None
        return RawColumn(name, self.table.columns[name], self.table.rows, self.gaps, typed)

    def column(self, name: str) -> RawColumn:
        """Made anew for each call, so that what it has worked out is freed with it."""
        column = self._raw(name)
        if self.table.origin.is_workbook and UNCALCULATED in column.texts:
            row = column.rows[column.codes == column.texts.index(UNCALCULATED)][0]
            raise InputError(
                f"{self.table.path}: column '{name}' has formulas that were never calculated, from "
                f"row {row} on. Open the file in a spreadsheet, recalculate it and save it."
            )
        return column

    def decide(self, column: RawColumn, kind: Kind) -> Reading | None:
        """None for dates that the file leaves ambiguous."""
        if kind == "number":
            return Reading(kind, unit=column.unit)
        if kind == "tick":
            return Reading(kind, tick=column.among(~column.is_gap)[0])
        if kind != "date":
            return Reading(kind)
        if column.moments is not None:
            return Reading(kind, first_year=century_around(_seconds(column.moments) / SECONDS_A_DAY))
        orders = self.date_orders(column)
        if len(orders) > 1:
            self.notes.warn(f"Left out '{column.name}': {self.ambiguity(column, orders)}")
            return None
        order = orders[0] if orders else None
        first_year = column.dates.first_year(order)
        rules = [f"are read {ORDERS[order]}"] if order else []
        if column.dates.has_short_years(order):
            first_year = self.options.first_year or first_year
            rules.append(
                f"have two-digit years, taken to lie in the century from {first_year} to {first_year + 99} "
                "(--first-year moves it)"
            )
        if rules:
            self.notes.say(f"The dates in '{column.name}' {' and '.join(rules)}.")
        return Reading(kind, order=order, first_year=first_year)

    def date_orders(self, column: RawColumn) -> list[DateOrder]:
        """The user's order if the dates allow it, or else those that the dates leave open."""
        given, possible = self.options.date_order, column.dates.possible_orders
        if given in possible:
            return [order for order in possible if order == given]
        if given and possible:
            self.notes.warn(
                f"--date-order {given} does not fit the dates in '{column.name}', and is not used there."
            )
        return column.dates.likely_orders()

    def ambiguity(self, column: RawColumn, orders: list[DateOrder]) -> str:
        unclear = column.dates.readable(orders[0]) & ~column.dates.readable(None)
        return (
            f"the order in its dates is ambiguous. {column.where(unclear[column.codes])} could be "
            f"{' or '.join(ORDERS[order] for order in orders)}. "
            f"Add --date-order {' or '.join(orders)}, or write them as YYYY-MM-DD."
        )

    def values(self, column: RawColumn, reading: Reading) -> np.ndarray:
        """Any kind but categories. A cell that does not fit is reported, and counts as missing."""
        values, stray = self.read(column, reading)
        if stray.any():
            held = _PLURALS.get(reading.kind, f"{reading.kind}s") + (
                f" in '{reading.unit}'" if reading.unit else ""
            )
            fix = "correct it, or name the column with --categorical when fitting"
            if reading.kind == "date" and column.plain:
                fix = "if these are a spreadsheet's serial numbers, format the cells as dates"
            self.notes.warn(
                f"Column '{column.name}' holds {held}, but also {column.where(stray)}. That is read as "
                f"missing: {fix}."
            )
        return values

    def read(self, column: RawColumn, reading: Reading) -> tuple[np.ndarray, np.ndarray]:
        """The values, and which rows gave none although they do not mean missing."""
        none_stray = np.zeros(len(column.rows), bool)
        if reading.kind == "date" and column.moments is not None:
            days = _seconds(column.moments) / SECONDS_A_DAY
            return np.where(
                column.is_gap[column.codes], np.nan, days
            ) if self.gaps.missing else days, none_stray
        if pa.types.is_duration(column.cells.type) and reading.kind == "duration":
            return _seconds(column.cells), none_stray
        if reading.kind not in ("number", "duration") or (reading.kind == "duration" and not column.plain):
            by_text = _by_text(column, reading)
            return by_text[column.codes], (np.isnan(by_text) & ~column.is_blank)[column.codes]
        mark = self._mark(column)
        if column.plain and column.plain[1] in (mark, None) and reading.unit != "%":
            values, stray = column.plain[0], none_stray
        else:
            by_text = np.where(column.fits(reading.unit), column.numerals[mark][0], np.nan)
            values, stray = by_text[column.codes], (np.isnan(by_text) & ~column.is_blank)[column.codes]
        if self.gaps.missing and self.gaps.by_value:
            values = np.where(np.isin(values, self._sentinels(column, mark)), np.nan, values)
        return values, stray

    def numbers(self, column: RawColumn) -> tuple[np.ndarray, np.ndarray]:
        """As `read`, for a column that has to hold numbers."""
        return self.read(column, Reading("duration" if column.kind == "duration" else "number", column.unit))

    def _sentinels(self, column: RawColumn, mark: DecimalMark) -> np.ndarray:
        values = self._missing_numbers[mark]
        return values.astype(np.float32) if column.cells.type == pa.float32() else values

    @cached_property
    def _missing_numbers(self) -> dict[DecimalMark, np.ndarray]:
        """--missing as numbers, by the decimal mark of a column. It may be typed with the other mark."""
        bare = {}
        for mark in MARKS:
            values, units = to_numbers(self.gaps.missing, mark)
            bare[mark] = np.where(units == "", values, np.nan)
        either = np.fmax(*bare.values())
        return {mark: np.where(np.isnan(values), either, values) for mark, values in bare.items()}

    def unmatched_missing(self) -> list[str]:
        """The texts given to --missing that no cell holds."""
        unmatched = dict(enumerate(self.gaps.missing))
        for name in self.table.columns if unmatched else ():
            column = RawColumn(name, self.table.columns[name], self.table.rows, Gaps(), typed=False)
            values = (
                column.plain[0]
                if column.plain
                else np.concatenate([column.numerals[mark][0] for mark in MARKS])
            )
            texts = set() if column.plain else set(map(whole, column.texts))
            matched = np.isin(self._sentinels(column, column.decimal or "."), values)
            unmatched = {
                k: text for k, text in unmatched.items() if not matched[k] and whole(text) not in texts
            }
            if not unmatched:
                break
        return [text for text in unmatched.values() if text not in MISSING]

    def _mark(self, column: RawColumn) -> DecimalMark:
        if not column.is_text:
            return "."
        mark = self.options.decimal or column.decimal
        if mark is None:
            if not column.doubtful:
                return "."
            mark = self._settle(column)
        if self.marks_used and mark not in self.marks_used:
            self.notes.warn(f"Column '{column.name}' has the decimal mark '{mark}', unlike earlier columns.")
        elif mark == "," and not self.marks_used:
            self.notes.say("Numbers have decimal commas.")
        self.marks_used.add(mark)
        return mark

    @cached_property
    def _marks_shown(self) -> set[DecimalMark]:
        columns = map(self._raw, self.table.columns)
        return {column.decimal for column in columns if column.decimal and column.kind == "number"}

    def _settle(self, column: RawColumn) -> DecimalMark:
        """For a column in which every mark could be a decimal mark or a thousands mark."""
        shown, doubtful, separator = self._marks_shown, column.doubtful, self.table.origin.separator
        if len(shown) == 1:
            return "," if "," in shown else "."
        if not shown and self.usual_decimal:
            return self.usual_decimal
        if not shown and (separator == "," or not any("," in text for text in doubtful)):
            if separator == ";" and not self.marks_used:
                self.notes.warn(
                    f"The point in '{doubtful[0]}' is read as a decimal point. If it separates thousands, "
                    "add --decimal comma."
                )
            return "."
        raise InputError(
            f"{self.table.path}: in column '{column.name}', the mark in '{doubtful[0]}' could stand for "
            "decimals or for thousands. Name the decimal mark: --decimal point or --decimal comma."
        )


def _seconds(cells: pa.ChunkedArray) -> np.ndarray:
    """Of durations, or of moments since 1970."""
    values = cells.to_numpy()
    return (values - np.zeros((), values.dtype)) / np.timedelta64(1, "s")


def _by_text(column: RawColumn, reading: Reading) -> np.ndarray:
    if reading.kind == "date":
        return column.dates.days(reading.order, reading.first_year)
    if reading.kind == "duration":
        spans = [text if DURATION.fullmatch(text) else None for text in column.texts]
        return pd.to_timedelta(spans, errors="coerce").total_seconds().to_numpy()
    meanings = TRUTH | ({"": 0.0, tick_of(reading.tick): 1.0} if reading.kind == "tick" else {})
    return np.array(
        [np.nan if column.gaps.named(text) else meanings.get(tick_of(text), np.nan) for text in column.texts]
    )

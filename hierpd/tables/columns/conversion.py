"""Decides once how a column is read, says so, and reads it that way in training and in prediction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from hierpd.errors import InputError
from hierpd.messages.notes import Notes, count, listing
from hierpd.tables.cells import MISSING, UNCALCULATED, whole
from hierpd.tables.columns.dates import ORDERS, SECONDS_A_DAY, century_around
from hierpd.tables.columns.gap_codes import gap_codes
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
    gap_codes: Sequence[float] = ()
    undetected: float | None = None
    """The value of a cell such as `<LOD`."""
    number_pattern: str = ""
    """Only text that matches this can be a number."""
    order_is_firm: bool = True
    """If not, new rows may show another order of their dates."""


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

    def column(self, name: str) -> RawColumn:
        """Made anew for each call, so that what it has worked out is freed with it."""
        column = RawColumn(self.table, name, self.gaps)
        if self.table.origin.is_workbook and UNCALCULATED in column.texts:
            row = column.rows[column.codes == column.texts.index(UNCALCULATED)][0]
            raise InputError(
                f"{self.table.path}: column '{name}' has formulas that were never calculated, from "
                f"row {row} on. Open the file in a spreadsheet, recalculate it and save it."
            )
        return column

    def decide(self, column: RawColumn, kind: Kind) -> Reading:
        if kind == "number":
            return self._decide_numbers(column)
        if kind == "tick":
            return Reading(kind, tick=column.among(~column.is_gap)[0])
        if kind != "date":
            return Reading(kind)
        if column.moments is not None:
            return Reading(kind, first_year=century_around(_seconds(column.moments) / SECONDS_A_DAY))
        order = self.date_order(column)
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

    def _decide_numbers(self, column: RawColumn) -> Reading:
        reading = Reading("number", column.unit)
        values = self.read(column, reading)[0]
        suspects = [] if column.unit else gap_codes(values)
        codes = [code for code in suspects if code not in to_numbers(self.gaps.keep, ".")[0]]
        if codes:
            shown, is_code = [f"{code:.15g}" for code in codes], np.isin(values, codes)
            self.notes.warn(
                f"In '{column.name}', {listing(shown)} lies apart from all other values, and is read as a "
                f"gap in {count(is_code.sum(), 'row')}. If it is a value, add --keep {shown[0]}."
            )
        reading = replace(reading, gap_codes=codes)
        if column.plain:
            return reading
        if column.is_limit.any():
            self.notes.say(
                f"In '{column.name}', a value below a limit is read as half of it, and one above a limit as "
                f"that limit: {column.where(column.is_limit[column.codes])}."
            )
        if column.is_undetected.any() and (values > 0).any():
            reading = replace(reading, undetected=float(values[values > 0].min() / 2))
            self.notes.say(
                f"In '{column.name}', an undetected amount is read as half of the least one: "
                f"{column.where(column.is_undetected[column.codes])}."
            )
        return reading

    def date_order(self, column: RawColumn) -> DateOrder | None:
        """The user's order if the dates allow it, or else the one that they show. None if they need none."""
        given, possible = self.options.date_order, column.dates.possible_orders
        if given in possible:
            return given
        if given and possible:
            self.notes.warn(
                f"--date-order {given} does not fit the dates in '{column.name}', and is not used there."
            )
        orders = column.dates.likely_orders()
        if len(orders) > 1:
            unclear = column.dates.readable(orders[0]) & ~column.dates.readable(None)
            raise InputError(
                f"{self.table.path}: the order of the dates in '{column.name}' is ambiguous. "
                f"{column.where(unclear[column.codes])} could be "
                f"{' or '.join(ORDERS[order] for order in orders)}. "
                f"Add --date-order {' or '.join(orders)}, or write them as YYYY-MM-DD."
            )
        return orders[0] if orders else None

    def values(self, column: RawColumn, reading: Reading, are_new: bool = False) -> np.ndarray:
        """Any kind but categories. A cell that does not fit is reported, and counts as missing.

        Rows that `are_new` are refused if most cells do not fit, since the column then holds something else.
        """
        values, stray = self.read(column, reading)
        if stray.any():
            held = _PLURALS.get(reading.kind, f"{reading.kind}s") + (
                f" in '{reading.unit}'" if reading.unit else ""
            )
            if are_new and stray.sum() > max(1, np.count_nonzero(~np.isnan(values))):
                fix = "Write them as in training, or empty the cells that are unknown."
                if reading.kind == "date" and column.plain:
                    fix = "If these are serial numbers, format the cells as dates."
                raise InputError(
                    f"{self.table.path}: column '{column.name}' held {held} in training, but has "
                    f"{column.where(stray)}. {fix}"
                )
            self.notes.warn(
                f"Column '{column.name}' holds {held}, but also {column.where(stray)}. That is read as "
                "missing: correct it, or name the column with --categorical when fitting."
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
        if pa.types.is_duration(column.cells.type) and reading.kind in ("duration", "number"):
            return _seconds(column.cells), none_stray
        if reading.kind == "number" and not column.plain and column.are_truths() and not column.n_numbers:
            reading = Reading("boolean")  # Stata and SPSS store them as 1 and 0.
        if reading.kind not in ("number", "duration") or (reading.kind == "duration" and not column.plain):
            by_text = _by_text(column, reading)
            return by_text[column.codes], (np.isnan(by_text) & ~column.is_blank)[column.codes]
        mark = self._mark(column)
        if column.plain and column.plain[1] in (mark, None) and reading.unit != "%":
            values, stray = column.plain[0], none_stray
        else:
            by_text = np.where(column.fits(reading.unit), column.numerals[mark][0], np.nan)
            if reading.undetected is not None:
                by_text[column.is_undetected] = reading.undetected
            if reading.number_pattern and not column.plain:
                by_text[~column.matching(reading.number_pattern)] = np.nan
            values, stray = by_text[column.codes], (np.isnan(by_text) & ~column.is_blank)[column.codes]
        if self.gaps.missing and self.gaps.by_value:
            values = np.where(np.isin(values, self._sentinels(column, mark)), np.nan, values)
        return np.where(np.isin(values, reading.gap_codes), np.nan, values), stray

    def numbers(self, column: RawColumn) -> tuple[np.ndarray, np.ndarray]:
        """As `read`, for a column that has to hold numbers, none of which is taken for a code."""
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
            column = RawColumn(self.table, name, Gaps())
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
        if not column.is_text or column.declared.numbers:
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
        columns = (RawColumn(self.table, name, self.gaps) for name in self.table.columns)
        return {column.decimal for column in columns if column.decimal and column.kind == "number"}

    def _settle(self, column: RawColumn) -> DecimalMark:
        """For a column in which every mark could be a decimal mark or a thousands mark."""
        shown, doubtful, separator = self._marks_shown, column.doubtful, self.table.origin.separator
        if len(shown) == 1:
            return "," if "," in shown else "."
        if not shown and self.usual_decimal:
            return self.usual_decimal
        # Semicolons come from countries that write a point between thousands.
        if not shown and (
            separator == "," or (separator != ";" and not any("," in text for text in doubtful))
        ):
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
        spans = [
            text + ":00" * (text.count(":") == 1) if DURATION.fullmatch(text) else None
            for text in column.texts
        ]
        return pd.to_timedelta(spans, errors="coerce").total_seconds().to_numpy()
    meanings = TRUTH | ({"": 0.0, tick_of(reading.tick): 1.0} if reading.kind == "tick" else {})
    return np.array(
        [np.nan if column.gaps.named(text) else meanings.get(tick_of(text), np.nan) for text in column.texts]
    )

"""How a training table was read, kept with the model so that new rows are read the same way."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from hierpd.errors import InputError
from hierpd.messages.notes import Notes, count, quoted
from hierpd.modelling.features import Features
from hierpd.tables.columns.conversion import Converter, Reading
from hierpd.tables.columns.dates import ORDERS
from hierpd.tables.columns.levels import known_levels
from hierpd.tables.columns.raw_column import Gaps, RawColumn
from hierpd.tables.columns.screening import report_missing
from hierpd.tables.files.source_table import SourceTable, find_column, read_table
from hierpd.tables.reading_options import DateOrder, DecimalMark, FileOptions
from hierpd.tables.targets import read_amounts, require_labels

_FIRST_VALUES = 100
_FEW_LEVELS = 10


@dataclass(frozen=True)
class Recipe:
    target: str
    header: list[str]
    """Every column of the training file, in order."""
    has_header: bool
    readings: dict[str, Reading]
    """Of the columns that the model uses."""
    separator: str | None
    decimal: DecimalMark | None
    missing: list[str]
    keep: list[str] = field(default_factory=list)
    encoding: str | None = None
    """That of the training file, unless it was Unicode, which shows by itself."""
    event: str | None = None
    exposure: str | None = None
    strata: str | None = None
    stratum_labels: list[str] = field(default_factory=list)
    missing_by_value: bool = True
    """Whether -999 among `missing` stands for -999.0 too."""

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        readings = {name: Reading(**reading) for name, reading in stored["readings"].items()}
        return replace(cls(**stored), readings=readings)

    def find(self, wanted: str, option: str) -> str:
        """The training file's column that a user means by a name or a number."""
        return find_column(wanted, self.header, self.has_header, f"{option}: the table")

    def unit_of(self, name: str) -> str:
        """What a column's values count, for labels. Empty if that is not known."""
        reading = self.readings.get(name, Reading("number"))
        unit = "100%" if reading.unit == "%" else reading.unit or ""
        return {"date": "days since 1970", "duration": "seconds"}.get(reading.kind, unit)


class NewRows(NamedTuple):
    frame: pd.DataFrame
    """The model's columns, ready for `Features.matrix`."""
    offset: np.ndarray | None
    strata: np.ndarray | None


def read_new_rows(
    path: Path,
    recipe: Recipe,
    features: Features,
    options: FileOptions,
    notes: Notes,
    with_strata: bool = False,
) -> NewRows:
    # A row of empty cells among the data gets a prediction too, so that the output lines up.
    table = read_table(
        path, options, notes, recipe.header, usual_encoding=recipe.encoding, keep_hollow_rows=True
    )
    if not table.has_header and (options.header is False or not recipe.has_header):
        table = _named_by_position(table, recipe)
    strata_name = recipe.strata if with_strata else None
    found = _find_columns(table, recipe, [*recipe.readings, *filter(None, [recipe.exposure, strata_name])])
    # A file with another separator comes from another program, whose decimal mark may differ too.
    usual_decimal = recipe.decimal if table.origin.separator == recipe.separator else None
    gaps = Gaps(recipe.missing, recipe.keep, recipe.missing_by_value)
    converter = Converter(table, options, gaps, notes, usual_decimal)
    values: dict[str, Any] = {}
    for column in features.columns:
        raw = converter.column(found[column.name])
        if column.levels is None:
            values[column.name] = _compact(_values(converter, raw, recipe.readings[column.name]))
        else:
            values[column.name] = known_levels(raw, column.levels)
            _refuse_other_coding(path, raw.name, values[column.name].categories, column.levels)
    frame = pd.DataFrame(values, copy=False)
    report_missing(frame, features, notes)
    offset, strata, every_row = None, None, np.ones(len(frame), bool)
    if recipe.exposure:
        _refuse_other_unit(
            converter, converter.column(found[recipe.exposure]), recipe.readings[recipe.exposure]
        )
        offset = np.log(
            read_amounts(converter, found[recipe.exposure], "exposure", every_row, may_be_zero=False)
        )
    if strata_name:
        raw = converter.column(found[strata_name])
        labels = require_labels(known_levels(raw, recipe.stratum_labels), raw, "strata", every_row)
        strata = np.asarray(labels, dtype=str)
    return NewRows(features.recognised(frame, notes), offset, strata)


def _values(converter: Converter, column: RawColumn, reading: Reading) -> np.ndarray:
    if reading.kind == "date" and column.moments is None:
        order = _date_order(converter, column, reading)
        reading = replace(reading, order=order, first_year=converter.options.first_year or reading.first_year)
    _refuse_other_unit(converter, column, reading)
    values = converter.values(column, reading, are_new=True)
    # Where any unit is taken, a % that stands apart in every cell is a unit like any other.
    is_a_unit = reading.unit is None and column.unit == "%" and column.matching(" %")[~column.is_blank].all()
    return 100 * values if is_a_unit else values


def _date_order(converter: Converter, column: RawColumn, reading: Reading) -> DateOrder | None:
    stored, possible = reading.order, column.dates.possible_orders
    if not possible or (stored in possible and converter.options.date_order is None):
        return stored
    order = converter.date_order(column)
    assert order
    if stored and reading.order_is_firm and not converter.options.date_order:
        misfits = column.dates.readable(order) & ~column.dates.readable(stored)
        raise InputError(
            f"{converter.table.path}: the dates in '{column.name}' were {ORDERS[stored]} in training, but "
            f"{column.where(misfits[column.codes])} can only be {ORDERS[order]}. "
            f"Correct that, or add --date-order {order} if all are so."
        )
    converter.notes.say(f"The dates in '{column.name}' are read {ORDERS[order]}.")
    return order


def _refuse_other_unit(converter: Converter, column: RawColumn, reading: Reading) -> None:
    """A few such cells are slips, which `Converter.values` reports. Half of them are a different column."""
    if reading.kind != "number" or reading.unit is None or (column.plain and reading.unit != "%"):
        return
    is_other = pd.notna(column.units) & ~column.fits(reading.unit) & ~column.is_blank
    if is_other.any() and 2 * column.sizes[is_other].sum() >= column.sizes[~column.is_blank].sum():
        then, now = (
            f"in '{unit}'" if unit else "without a unit" for unit in (reading.unit, column.units[is_other][0])
        )
        raise InputError(
            f"{converter.table.path}: column '{column.name}' had numbers {then} in training, but has numbers "
            f"{now} here: {column.where(is_other[column.codes])}. Convert them, and write them {then}."
        )


def _refuse_other_coding(path: Path, name: str, found: Collection[str], levels: list[str]) -> None:
    """As M and F for male and female. Where a column has many levels, new ones are to be expected."""
    if len(found) > 1 and len(levels) <= _FEW_LEVELS and set(levels).isdisjoint(found):
        raise InputError(
            f"{path}: column '{name}' had {quoted(levels, 5)} in training, but has only {quoted(found, 5)}. "
            "Recode them. If they are new levels, empty the cells to get the average over the known ones."
        )


def _compact(values: np.ndarray) -> np.ndarray:
    """In a smaller type where that loses nothing. Small whole numbers give the most cells per byte."""
    with np.errstate(all="ignore"):
        for dtype in (np.int8, np.float32):
            parts = (values[:_FIRST_VALUES], values)  # The first few rule out most columns.
            if all(np.array_equal(part.astype(dtype), part, equal_nan=dtype is np.float32) for part in parts):
                return values.astype(dtype)
    return values


def _named_by_position(table: SourceTable, recipe: Recipe) -> SourceTable:
    width = len(table.columns)
    for names in (
        recipe.header,
        [name for name in recipe.header if name not in (recipe.target, recipe.event)],
    ):
        if len(names) == width:
            return replace(table, columns=dict(zip(names, table.columns.values(), strict=True)))
    raise InputError(
        f"{table.path} has no header and {count(width, 'column')}. Give the {len(recipe.header)} columns of "
        "the training file in their order, with or without the target, or add a header with their names."
    )


def _find_columns(table: SourceTable, recipe: Recipe, needed: Collection[str]) -> dict[str, str]:
    found = {name: table.match(name) for name in needed}
    # A near match must not borrow a column that was another one in training.
    lacking = [
        name for name, match in found.items() if not match or (match != name and match in recipe.header)
    ]
    if lacking:
        hint = "" if table.has_header else " It has no header: add --no-header if its columns are in order."
        if recipe.exposure in lacking:
            hint += f" '{recipe.exposure}' is the exposure: fill it with 1 to get rates."
        raise InputError(
            f"{table.path} is missing {count(len(lacking), 'column')} that the model needs: "
            f"{quoted(lacking, 80)}.{hint}"
        )
    return {name: match for name, match in found.items() if match}

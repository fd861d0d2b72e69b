"""How a training table was read, kept with the model so that new rows are read the same way."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from hierpd.errors import InputError
from hierpd.modelling.features import Features
from hierpd.notes import Notes, count, listing, quoted
from hierpd.tables import dates
from hierpd.tables.cells import DecimalMark
from hierpd.tables.columns import Converter, Kind
from hierpd.tables.layout import Table, read_table
from hierpd.tables.reading_options import FileOptions


@dataclass(frozen=True)
class Recipe:
    target: str
    header: list[str]
    """Every column of the training file, in order."""
    has_header: bool
    kinds: dict[str, Kind]
    """The columns that the model uses."""
    day_first: dict[str, bool | None]
    separator: str | None
    decimal: DecimalMark | None
    missing: list[str]


def read_new_rows(
    path: Path, recipe: Recipe, features: Features, options: FileOptions, notes: Notes
) -> np.ndarray:
    """The model's features for each row of a file, with NaN where a value is missing."""
    table = read_table(path, notes, header=options.header, sheet=options.sheet, expected=recipe.header)
    if not table.has_header and (options.header is False or not recipe.has_header):
        table = _named_by_position(table, recipe)
    table = _with_hollow_rows(table, notes)
    # A file with another separator comes from another program, whose decimal mark may differ too.
    usual_decimal = recipe.decimal if table.separator == recipe.separator else None
    converter = Converter(table, notes, recipe.missing, options.decimal, usual_decimal)
    values = {}
    for name, column in zip(_find_columns(table, recipe), features.columns, strict=True):
        cells, kind = converter.columns[name], recipe.kinds[column.name]
        if column.levels is not None:
            values[column.name] = converter.known_levels(cells, column.levels)
            continue
        order = dates.day_comes_first(cells.texts) if kind == "date" else None
        order = recipe.day_first.get(column.name) if order is None else order
        values[column.name] = converter.values(cells, kind, order)
    frame = pd.DataFrame(values)
    report_missing(frame, notes)
    return features.matrix(frame, notes)


def report_missing(frame: pd.DataFrame, notes: Notes) -> None:
    missing = frame.isna().sum()
    if total := missing.sum():
        worst = missing[missing > 0].sort_values(ascending=False, kind="stable")
        notes.warn(
            f"Filled {count(total, 'missing value')} with the mean of the training rows: "
            f"{listing(f'{n} in {name}' for name, n in worst.items())}."
        )


def _with_hollow_rows(table: Table, notes: Notes) -> Table:
    """A row of empty cells among the data gets a prediction too, so that the output lines up."""
    inner = [number for number in table.hollow if number < table.cells.index[-1]]
    if trailing := len(table.hollow) - len(inner):
        notes.say(f"Skipped {count(trailing, 'row')} of empty cells at the end.")
    return replace(table, cells=table.cells.reindex(table.cells.index.union(inner), fill_value=""))


def _named_by_position(table: Table, recipe: Recipe) -> Table:
    width = table.cells.shape[1]
    for names in (recipe.header, [name for name in recipe.header if name != recipe.target]):
        if len(names) == width:
            return replace(table, cells=table.cells.set_axis(names, axis=1))
    raise InputError(
        f"{table.path} has no header and {count(width, 'column')}. Give the {len(recipe.header)} columns of "
        "the training file in their order, with or without the target, or add a header with their names."
    )


def _find_columns(table: Table, recipe: Recipe) -> list[str]:
    found = {name: table.match(name) for name in recipe.kinds}
    # A near match must not borrow a column that was another one in training.
    lacking = [
        name for name, match in found.items() if not match or (match != name and match in recipe.header)
    ]
    if lacking:
        hint = "" if table.has_header else " It has no header: add --no-header if its columns are in order."
        raise InputError(
            f"{table.path} is missing {count(len(lacking), 'column')} that the model needs: "
            f"{quoted(lacking, 80)}.{hint}"
        )
    return [match for match in found.values() if match]

"""Reads the columns that have no other role, and says how."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from hierpd.errors import InputError
from hierpd.messages.notes import Notes, listing, quoted
from hierpd.modelling.features import Features
from hierpd.tables.columns.conversion import Converter, Reading
from hierpd.tables.columns.levels import read_levels
from hierpd.tables.columns.raw_column import Kind, RawColumn
from hierpd.tables.files.source_table import SourceTable
from hierpd.tables.identifiers import acts_as_key, grouping_column, names_a_key
from hierpd.tables.roles import OTHER_USES, Roles

_SPLITS = {"train", "validation", "test"}
_RARE = 0.01  # Of a column's rows.
_MANY_NUMBERS, _NUMBERS_FOR_EACH_WORD = 20, 4
_FEW_UNITS = 4
_TITLES: dict[Kind, str] = {
    "number": "Numbers",
    "date": "Dates, as days since 1970",
    "duration": "Durations, in seconds",
    "boolean": "True or false, as 1 or 0",
    "tick": "Ticked or empty, as 1 or 0",
    "category": "Categorical",
}


class FeatureColumns(NamedTuple):
    frame: pd.DataFrame
    """Indexed by the rows' numbers."""
    readings: dict[str, Reading]
    clusters: np.ndarray | None
    """Where an identifier recurs and no --group is given: a number for each of its values."""


def read_feature_columns(converter: Converter, roles: Roles, target: pd.Series) -> FeatureColumns:
    table, notes = converter.table, converter.notes
    values: dict[str, object] = {}
    readings, keys, others = {}, [], []
    other_uses = {name for role in OTHER_USES for name in roles[role]}
    asked: dict[str, Kind] = dict.fromkeys(roles["categorical"], "category")
    asked.update(dict.fromkeys(roles["numeric"], "number"))
    for name in table.columns:
        if name in other_uses:
            continue
        column, is_wanted = converter.column(name), name in asked or name in roles["covariate"]
        if not is_wanted and (reason := _why_no_feature(column, table)):
            notes.say(f"Left out '{name}', which {reason}. To use it, add --categorical or --numeric.")
            continue
        kind = asked.get(name) or _settled_kind(column, table)
        if not is_wanted and _is_key(column):
            kind = "category"
            keys.append(name)
        elif not is_wanted and kind in ("number", "category"):
            others.append(name)
        readings[name] = converter.decide(column, kind)
        if kind == "category":
            values[name] = read_levels(column, notes)
        else:
            values[name] = _without_odd_bare_cells(column, converter.values(column, readings[name]), notes)
    frame = pd.DataFrame(values, index=table.rows)
    if roles["group"]:
        return FeatureColumns(frame, readings, None)
    by_values = (name for name in others if acts_as_key(name, frame, target))
    if (key := grouping_column(frame, keys) or next(by_values, None)) is None:
        return FeatureColumns(frame, readings, None)
    labels = frame.pop(key).astype("category").cat
    notes.say(
        f"Rows with the same '{key}' stay together, in {len(labels.categories)} groups. It is no "
        "feature: to make it one, name it with --categorical or --numeric."
    )
    alone = len(labels.categories) + np.arange(len(frame))  # for a row that has no identifier
    return FeatureColumns(frame, readings, np.where(labels.codes < 0, alone, labels.codes))


def _settled_kind(column: RawColumn, table: SourceTable) -> Kind:
    """Many numbers with some words among them may be measurements with remarks, or codes."""
    if column.kind == "category" and column.is_text and not column.has_leading_zeros():
        units = column.units[column.matching(r"\d \D|\p{Sc}") & pd.notna(column.units)]
        if len(units) > max(_MANY_NUMBERS, len(column.texts) / 2) and 1 < len(set(units)) <= _FEW_UNITS:
            raise InputError(
                f"{table.path}: column '{column.name}' mixes the units {quoted(sorted(set(units)))}. Convert "
                "its cells to one unit, or name it with --categorical or --ignore."
            )
        n_words = int(column.is_word.sum())
        if n_words and column.n_numbers > max(_MANY_NUMBERS, _NUMBERS_FOR_EACH_WORD * n_words):
            raise InputError(
                f"{table.path}: column '{column.name}' mixes many numbers with words, such as "
                f"{column.where(column.is_word[column.codes])}. Name it with --numeric to read the words as "
                "gaps, with --categorical if all are codes, or with --ignore."
            )
    return column.kind


def _is_key(column: RawColumn) -> bool:
    """Whether its values are only names, even if they are written as numbers."""
    if not names_a_key(column.name):
        return False
    return column.kind == "category" or (
        column.kind == "number" and not column.matching(r"[.,]\d*[1-9]").any()
    )


def _without_odd_bare_cells(column: RawColumn, values: np.ndarray, notes: Notes) -> np.ndarray:
    """A rare number without the column's unit, outside the range of those with it, only fills a gap."""
    if column.kind != "number" or not column.unit:
        return values
    is_bare = (column.units == "")[column.codes]
    with_unit = pd.Series(values[~is_bare])
    is_odd = is_bare & ((values < with_unit.min()) | (values > with_unit.max()))
    if not 0 < is_odd.sum() <= _RARE * len(values):
        return values
    notes.warn(
        f"Column '{column.name}' has {column.where(is_odd)}, without '{column.unit}' and outside the range "
        "of the other cells. That is read as missing: add the unit if it is a real value."
    )
    return np.where(is_odd, np.nan, values)


def _why_no_feature(column: RawColumn, table: SourceTable) -> str | None:
    if column.name in table.row_labels:
        return "is the index of the rows"
    if column.name == "split" and _SPLITS.issuperset(column.texts):  # As `hierpd generate` writes it.
        return "assigns the rows to training, validation and test"
    return None


def describe_features(features: Features, readings: dict[str, Reading], notes: Notes) -> None:
    groups = defaultdict(list)
    for column in features.columns:
        reading = readings[column.name]
        detail = f"{len(column.levels)} levels" if column.levels else reading.unit
        detail = "%, so that 5% is 0.05" if detail == "%" else detail
        groups[_TITLES[reading.kind]].append(f"{column.name} ({detail})" if detail else column.name)
        if column.covariate:
            groups["Unpenalised covariates"].append(column.name)
    for title, names in groups.items():
        notes.say(f"{title}: {listing(names, 80)}.")
    if pooled := [column.name for column in features.columns if column.pooled]:
        notes.say(f"Rare levels are pooled in: {listing(pooled, 80)}. --max-levels sets how many stay apart.")

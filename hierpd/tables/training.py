"""A user's file as typed features and a target, ready to fit."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from hierpd.errors import InputError
from hierpd.messages.notes import Notes, count, listing, quoted
from hierpd.modelling.data import Data
from hierpd.modelling.features import MAX_LEVELS, Features
from hierpd.tables.cells import MISSING
from hierpd.tables.columns.conversion import Converter, Reading
from hierpd.tables.columns.levels import read_levels
from hierpd.tables.columns.raw_column import Gaps, Kind, RawColumn
from hierpd.tables.columns.screening import (
    report_codes_for_gaps,
    report_missing,
    report_outliers,
    useful_columns,
)
from hierpd.tables.files.source_table import SourceTable, read_table
from hierpd.tables.frequencies import refuse_frequencies_as_weights, with_repeated_rows
from hierpd.tables.reading_options import TableOptions
from hierpd.tables.recipe import Recipe
from hierpd.tables.targets import read_amounts, read_target, require_labels

_OTHER_USES = ("target", "event", "exposure", "strata", "group", "weights", "row_count", "ignore")
"""The roles that keep a column from being a feature."""
_SPLITS = {"train", "validation", "test"}
_MUCH_POOLED, _RARE = 0.1, 0.01  # Shares of a column's rows.
_TITLES: dict[Kind, str] = {
    "number": "Numbers",
    "date": "Dates, as days since 1970",
    "duration": "Durations, in seconds",
    "boolean": "True or false, as 1 or 0",
    "tick": "Ticked or empty, as 1 or 0",
    "category": "Categorical",
}


def read_training_table(
    path: Path, options: TableOptions, notes: Notes, whole_factors: bool = False
) -> tuple[Data, Recipe]:
    """X has NaN where a value is missing: filling and scaling are learnt later, from training rows alone.

    `whole_factors` is for a model that takes every level. With it or `max_levels`, a large X may be sparse.
    """
    table = read_table(path, options, notes, expected=[options.target])
    roles = _roles(table, options)
    only = {role: names[0] for role, names in roles.items() if names}
    converter = Converter(table, options, Gaps(options.missing, options.keep), notes)
    if options.row_count:
        table = with_repeated_rows(converter, only["row_count"])
        converter = Converter(table, options, Gaps(options.missing, options.keep), notes)
    target = read_target(converter, roles, options)
    weights = None
    if options.weights:
        every_row = np.ones(len(table.rows), bool)
        weights = read_amounts(converter, only["weights"], "weights", every_row, may_be_zero=True)
    used = _usable_rows(table, target.name, target.known(), weights, notes)
    outcome = target.describe(used, notes)
    labels = {}
    for role in {"group", "strata"} & set(only):
        column = converter.column(only[role])
        labels[role] = require_labels(read_levels(column, converter.notes), column, role, used)
    exposure_reading = {}
    if options.exposure:
        outcome["offset"] = np.log(
            read_amounts(converter, only["exposure"], "exposure", used, may_be_zero=False)[used]
        )
        exposure_reading = {only["exposure"]: Reading("number", converter.column(only["exposure"]).unit)}
        notes.say(f"Exposure: '{only['exposure']}', so the model is of the rate for each unit of it.")
    if options.strata:
        outcome["strata"] = np.asarray(labels["strata"], dtype=str)
        notes.say(
            f"Strata: '{only['strata']}', with {count(len(set(outcome['strata'])), 'baseline hazard')}."
        )

    frame, readings = _read_features(converter, roles)
    frame, kept = frame[used], {*roles["categorical"], *roles["numeric"], *roles["covariate"]}
    if weights is not None and not options.row_count:
        refuse_frequencies_as_weights(
            only["weights"], weights[used], frame.assign(**{target.name: target.values[used].to_numpy()})
        )
    levels_wanted = options.max_levels or (np.inf if whole_factors else 0)
    frame = frame[useful_columns(frame, target.values[used], table.unnamed, kept, notes, levels_wanted)]
    features = Features.learn(frame, roles["covariate"], options.max_levels, whole_factors)
    if not features.names or features.is_covariate.all():
        raise InputError(f"{path} has no usable feature beside the target. Check the separator and --ignore.")
    readings = {name: readings[name] for name in frame}
    _describe_features(features, readings, notes)
    _describe_pooling(features, frame, options.max_levels or MAX_LEVELS, notes)
    report_codes_for_gaps([target.values[used], *(values for _, values in frame.items())], notes)
    report_outliers(frame, notes)
    report_missing(frame, features, notes)
    _report_idle_options(converter, options, features, readings)
    encoding = table.origin.encoding
    recipe = Recipe(
        target=target.name,
        header=list(table.columns),
        has_header=table.has_header,
        readings=readings | exposure_reading,
        separator=table.origin.separator,
        decimal=converter.marks_used.pop() if len(converter.marks_used) == 1 else None,
        missing=list(options.missing),
        keep=list(options.keep),
        encoding=None if encoding is None or encoding.upper().startswith("UTF") else encoding,
        event=only.get("event"),
        exposure=only.get("exposure"),
        strata=only.get("strata"),
        stratum_labels=np.unique(outcome.get("strata", [])).tolist(),
    )
    data = Data(
        X=features.matrix(frame, notes, may_be_sparse=levels_wanted > 0),
        features=features,
        weights=None if weights is None else weights[used],
        clusters=labels["group"].codes.astype(np.int64) if options.group else None,
        row_numbers=table.rows[used],
        **outcome,
    )
    return data, recipe


def _roles(table: SourceTable, options: TableOptions) -> dict[str, list[str]]:
    """The columns that each option names."""
    roles = {}
    for role in (*_OTHER_USES, "covariate", "categorical", "numeric"):
        value = getattr(options, role)
        wanted = [value] if isinstance(value, str) else value or ()
        roles[role] = [table.find(name, _flag(role)) for text in wanted for name in _names(table, text)]
        if isinstance(value, str) and len(roles[role]) > 1:
            raise InputError(f"{_flag(role)} takes one column, not {quoted(roles[role])}.")
    clashes = [("target", other) for other in _OTHER_USES[1:]] + [
        ("covariate", other) for other in _OTHER_USES
    ]
    clashes += [("event", other) for other in ("group", "weights", "strata")]
    for one, other in [*clashes, ("weights", "row_count"), ("categorical", "numeric")]:
        if both := set(roles[one]) & set(roles[other]):
            raise InputError(
                f"{quoted(sorted(both))} is given to both {_flag(one)} and {_flag(other)}. Choose one."
            )
    return roles


def _flag(role: str) -> str:
    return f"--{role.replace('_', '-')}"


def _names(table: SourceTable, text: str) -> list[str]:
    """`a,b` is two columns, unless one column has that name."""
    return [text] if table.match(text) else [name.strip() for name in text.split(",")]


def _usable_rows(
    table: SourceTable, target: str, used: np.ndarray, weights: np.ndarray | None, notes: Notes
) -> np.ndarray:
    if not used.all():
        rows = listing(table.rows[~used], 5)
        notes.warn(f"Dropped {count((~used).sum(), 'row')} with a missing target: row {rows}.")
    if weights is not None and (weightless := used & (weights == 0)).any():
        notes.warn(f"Dropped {count(weightless.sum(), 'row')} with a weight of 0.")
        used = used & ~weightless
    if used.sum() < 3:
        raise InputError(
            f"{table.path} has {count(used.sum(), 'row')} with a value of '{target}'. A fit needs at least 3."
        )
    return used


def _read_features(
    converter: Converter, roles: dict[str, list[str]]
) -> tuple[pd.DataFrame, dict[str, Reading]]:
    values: dict[str, object] = {}
    readings = {}
    other_uses = {name for role in _OTHER_USES for name in roles[role]}
    asked: dict[str, Kind] = dict.fromkeys(roles["categorical"], "category")
    asked.update(dict.fromkeys(roles["numeric"], "number"))
    for name in converter.table.columns:
        if name in other_uses:
            continue
        column = converter.column(name)
        if name not in asked:
            if name not in roles["covariate"] and (reason := _why_no_feature(column, converter.table)):
                converter.notes.say(
                    f"Left out '{name}', which {reason}. To use it, add --categorical or --numeric."
                )
                continue
            _report_doubtful_kind(column, converter.notes)
        if reading := converter.decide(column, asked.get(name) or column.kind):
            readings[name] = reading
            if reading.kind == "category":
                values[name] = read_levels(column, converter.notes)
            else:
                values[name] = _without_odd_bare_cells(
                    column, converter.values(column, reading), converter.notes
                )
    return pd.DataFrame(values, index=converter.table.rows), readings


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


def _report_doubtful_kind(column: RawColumn, notes: Notes) -> None:
    if column.kind == "number" and column.has_leading_zeros():
        notes.warn(
            f"Column '{column.name}' has leading zeros, and is read as numbers. "
            "If they are codes, add --categorical."
        )
    elif column.kind == "category" and column.is_text and column.n_numbers >= column.is_word.sum() > 0:
        notes.warn(
            f"Column '{column.name}' mixes numbers with words, such as "
            f"{column.where(column.is_word[column.codes])}, and is read as categories. "
            "Confirm with --categorical, or use --numeric to read words as missing."
        )


def _describe_features(features: Features, readings: dict[str, Reading], notes: Notes) -> None:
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


def _describe_pooling(features: Features, frame: pd.DataFrame, max_levels: int, notes: Notes) -> None:
    pooled = [column for column in features.columns if column.pooled]
    if pooled:
        names = listing((column.name for column in pooled), 80)
        notes.say(f"Levels seen once, or beyond the {max_levels} commonest, are pooled in: {names}.")
    for column in pooled:
        n_levels, share = len(column.levels or ()), frame[column.name].isin(column.pooled).mean()
        if share > _MUCH_POOLED and len(column.indicated or ()) == max_levels:
            notes.warn(
                f"{len(column.pooled)} of the {n_levels} levels of '{column.name}', with {share:.0%} of the "
                f"rows, are pooled and cannot differ in the model. To keep them apart, add --max-levels "
                f"{n_levels}, or use --model glinternet, which takes a column's levels as one variable."
            )


def _report_idle_options(
    converter: Converter, options: TableOptions, features: Features, readings: dict[str, Reading]
) -> None:
    idle = {f"--missing {text}": "no cell has that value" for text in converter.unmatched_missing()}
    for text in options.keep:
        if text not in MISSING - {""}:
            idle[f"--keep {text}"] = "among words, that text is a value anyway"
    if options.max_levels and not features.is_level.any():
        idle["--max-levels"] = "no feature is categorical"
    if options.date_order and not any(reading.order for reading in readings.values()):
        idle["--date-order"] = "no dates need an order"
    if options.first_year and all(reading.first_year != options.first_year for reading in readings.values()):
        idle["--first-year"] = "no dates have two-digit years"
    for flag, reason in idle.items():
        converter.notes.warn(f"{flag} has no effect: {reason}.")

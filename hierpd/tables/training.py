"""A user's file as typed features and a target, ready to fit."""

from pathlib import Path
from typing import Any

import numpy as np

from hierpd.errors import InputError
from hierpd.messages.notes import Notes, count, listing
from hierpd.modelling.data import Data
from hierpd.modelling.features import MAX_LEVELS, Features
from hierpd.tables.cells import MISSING
from hierpd.tables.columns.conversion import Converter, Reading
from hierpd.tables.columns.levels import read_levels
from hierpd.tables.columns.raw_column import Gaps
from hierpd.tables.columns.screening import mistyped_rows, report_missing, useful_columns
from hierpd.tables.feature_columns import describe_features, read_feature_columns
from hierpd.tables.files.source_table import SourceTable, read_table
from hierpd.tables.frequencies import refuse_frequencies_as_weights, with_repeated_rows
from hierpd.tables.numerals import is_number
from hierpd.tables.reading_options import TableOptions
from hierpd.tables.recipe import Recipe
from hierpd.tables.roles import find_roles
from hierpd.tables.targets import read_amounts, read_target, require_labels


def read_training_table(
    path: Path, options: TableOptions, notes: Notes, whole_factors: bool = False
) -> tuple[Data, Recipe]:
    """X has NaN where a value is missing: filling and scaling are learnt later, from training rows alone.

    `whole_factors` is for a model that takes every level. With it or `max_levels`, a large X may be sparse.
    """
    table = read_table(path, options, notes, expected=[options.target])
    roles = find_roles(table, options)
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

    frame, readings, clusters = read_feature_columns(converter, roles, target.values)
    outcomes, kept = target.values[used], {*roles["categorical"], *roles["numeric"], *roles["covariate"]}
    if weights is not None and not options.row_count:
        rows = frame[used].assign(**{target.name: outcomes.to_numpy()})
        refuse_frequencies_as_weights(only["weights"], weights[used], rows)
    levels_wanted = options.max_levels or (np.inf if whole_factors else 0)
    kept |= {name for name, reading in readings.items() if reading.kind == "date"}
    frame = frame[useful_columns(frame[used], outcomes, table.unnamed, kept, notes, levels_wanted)]
    if not options.keep_far_out:
        columns = [values[used] for _, values in frame.items()] + [outcomes] * target.may_be_far_out
        used = used & ~np.isin(table.rows, mistyped_rows(columns, len(outcomes), notes))
    per_row = target.describe(used, notes)
    per_row["clusters"] = None if clusters is None else clusters[used]
    per_row |= _other_roles(converter, only, used)

    frame = frame[used]
    features = Features.learn(frame, roles["covariate"], options.max_levels, whole_factors)
    if not features.names or features.is_covariate.all():
        raise InputError(f"{path} has no usable feature beside the target. Check the separator and --ignore.")
    readings = {name: readings[name] for name in frame}
    describe_features(features, readings, notes)
    report_missing(frame, features, notes)
    _report_idle_options(converter, options, features, readings)
    if options.exposure:
        readings[only["exposure"]] = Reading("number", converter.column(only["exposure"]).unit)
    encoding = table.origin.encoding
    recipe = Recipe(
        target=target.name,
        header=list(table.columns),
        has_header=table.has_header,
        readings=readings,
        separator=table.origin.separator,
        decimal=converter.marks_used.pop() if len(converter.marks_used) == 1 else None,
        missing=list(options.missing),
        keep=list(options.keep),
        encoding=None if encoding is None or encoding.upper().startswith("UTF") else encoding,
        event=only.get("event"),
        exposure=only.get("exposure"),
        strata=only.get("strata"),
        stratum_labels=np.unique(per_row.get("strata", [])).tolist(),
    )
    has_many_levels = np.bincount(features.source).max() > MAX_LEVELS
    data = Data(
        X=features.matrix(frame, notes, may_be_sparse=levels_wanted > 0 or has_many_levels),
        features=features,
        weights=None if weights is None else weights[used],
        row_numbers=table.rows[used],
        **per_row,
    )
    return data, recipe


def _other_roles(converter: Converter, names: dict[str, str], used: np.ndarray) -> dict[str, Any]:
    """The groups, strata and exposure of the `used` rows, as keywords of `Data`."""
    labels, found = {}, dict[str, Any]()
    for role in {"group", "strata"} & set(names):
        column = converter.column(names[role])
        labels[role] = require_labels(read_levels(column, converter.notes), column, role, used)
    if "group" in names:
        found["clusters"] = labels["group"].codes.astype(np.int64)
    if "strata" in names:
        found["strata"] = np.asarray(labels["strata"], dtype=str)
        baselines = count(len(set(found["strata"])), "baseline hazard")
        converter.notes.say(f"Strata: '{names['strata']}', with {baselines}.")
    if name := names.get("exposure"):
        found["offset"] = np.log(read_amounts(converter, name, "exposure", used, may_be_zero=False)[used])
        converter.notes.say(f"Exposure: '{name}', so the model is of the rate for each unit of it.")
    return found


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


def _report_idle_options(
    converter: Converter, options: TableOptions, features: Features, readings: dict[str, Reading]
) -> None:
    idle = {f"--missing {text}": "no cell has that value" for text in converter.unmatched_missing()}
    for text in options.keep:
        if text not in MISSING - {""} and not is_number(text):
            idle[f"--keep {text}"] = "among words, that text is a value anyway"
    if options.max_levels and not features.is_level.any():
        idle["--max-levels"] = "no feature is categorical"
    if options.date_order and not any(reading.order for reading in readings.values()):
        idle["--date-order"] = "no dates need an order"
    if options.first_year and all(reading.first_year != options.first_year for reading in readings.values()):
        idle["--first-year"] = "no dates have two-digit years"
    for flag, reason in idle.items():
        converter.notes.warn(f"{flag} has no effect: {reason}.")

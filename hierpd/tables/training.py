"""A user's file as typed features and a target, ready to fit."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from hierpd.errors import InputError
from hierpd.modelling.data import Data
from hierpd.modelling.features import MAX_LEVELS, Features
from hierpd.notes import Notes, count, listing, quoted
from hierpd.tables import dates
from hierpd.tables.columns import Converter, Kind, TextColumn
from hierpd.tables.layout import Table, read_table
from hierpd.tables.reading_options import TableOptions
from hierpd.tables.recipe import Recipe, report_missing
from hierpd.tables.screening import report_outliers, useful_columns

_MAX_CLASSES = 100


def read_training_table(path: Path, options: TableOptions, notes: Notes) -> tuple[Data, Recipe]:
    """X has NaN where a value is missing: filling and scaling are learnt later, from training rows alone."""
    table = read_table(path, notes, header=options.header, sheet=options.sheet, expected=[options.target])
    roles = _roles(table, options)
    converter = Converter(table, notes, options.missing, options.decimal)
    columns = {role: [converter.columns[name] for name in names] for role, names in roles.items()}
    target = _read_target(
        converter, columns["target"][0], options.task, bool(set(roles["target"]) & set(roles["categorical"]))
    )
    weights = _read_weights(converter, columns["weights"][0]) if options.weights else None
    used = _usable_rows(path, target, weights, notes)
    target = target[used]
    classes = _describe_task(target, notes)

    frame, kinds, day_first = _read_features(converter, roles)
    kept = {*roles["categorical"], *roles["numeric"], *roles["covariate"]}
    frame = frame[used]
    frame = frame[useful_columns(frame, target, table.unnamed, kept, notes)]
    features = Features.learn(frame, roles["covariate"])
    if not features.names or features.is_covariate.all():
        raise InputError(f"{path} has no usable feature beside the target. Check the separator and --ignore.")
    kinds = {name: kinds[name] for name in frame}
    _describe_features(features, kinds, notes)
    report_outliers(frame, notes)
    report_missing(frame, notes)
    recipe = Recipe(
        target=str(target.name),
        header=list(table.cells),
        has_header=table.has_header,
        kinds=kinds,
        day_first={name: order for name, order in day_first.items() if name in kinds},
        separator=table.separator,
        decimal=converter.marks_used.pop() if len(converter.marks_used) == 1 else None,
        missing=list(options.missing),
    )
    data = Data(
        X=features.matrix(frame, notes),
        features=features,
        y=target.to_numpy(dtype=float if classes is None else str),
        classes=classes,
        weights=None if weights is None else weights[used],
        clusters=_read_groups(converter, columns["group"][0], used) if options.group else None,
        row_numbers=frame.index.to_numpy(),
        task="regression" if classes is None else "classification",
    )
    return data, recipe


def _roles(table: Table, options: TableOptions) -> dict[str, list[str]]:
    """The columns that each option names."""
    roles = {}
    for role in ("target", "group", "weights", "ignore", "covariate", "categorical", "numeric"):
        value = getattr(options, role)
        wanted = [value] if isinstance(value, str) else value or ()
        roles[role] = [table.find(name, f"--{role}") for text in wanted for name in _names(table, text)]
        if isinstance(value, str) and len(roles[role]) > 1:
            raise InputError(f"--{role} takes one column, not {quoted(roles[role])}.")
    clashes = [("target", other) for other in ("group", "weights", "ignore", "covariate")]
    clashes += [("covariate", other) for other in ("group", "weights", "ignore")]
    for one, other in [*clashes, ("categorical", "numeric")]:
        if both := set(roles[one]) & set(roles[other]):
            raise InputError(f"{quoted(sorted(both))} is given to both --{one} and --{other}. Choose one.")
    return roles


def _names(table: Table, text: str) -> list[str]:
    """`a,b` is two columns, unless one column has that name."""
    return [text] if table.match(text) else [name.strip() for name in text.split(",")]


def _read_target(converter: Converter, column: TextColumn, task: str | None, categorical: bool) -> pd.Series:
    def series(values: object) -> pd.Series:
        return pd.Series(values, index=column.rows, name=column.name)

    if task is None and (categorical or column.kind in ("category", "boolean")):
        task = "classification"
    if task == "classification" and (column.kind != "number" or not column.words or categorical):
        return series(converter.categories(column))
    values = converter.numbers(column)
    if stray := column.unread(values):
        raise InputError(
            f"The target '{column.name}' is not all numbers: it has {column.where(stray)}. Correct that, "
            "or name the text with --missing. If these are classes, name the target with --categorical."
        )
    two_values = task is None and series(values).nunique() == 2
    return series(converter.categories(column)).where(~np.isnan(values)) if two_values else series(values)


def _read_weights(converter: Converter, column: TextColumn) -> np.ndarray:
    weights = converter.numbers(column)
    if bad := {column.texts[code] for code in column.codes[~(weights >= 0)]}:
        raise InputError(
            f"--weights: column '{column.name}' has {column.where(bad)}. Give every row a number, 0 or more."
        )
    return weights


def _read_groups(converter: Converter, column: TextColumn, used: np.ndarray) -> np.ndarray:
    groups = converter.categories(column).codes
    if (lacking := used & (groups < 0)).any():
        raise InputError(
            f"--group: column '{column.name}' is empty in row {listing(column.rows[lacking], 5)}. "
            "Give every row a group."
        )
    return groups[used].astype(np.int64)


def _usable_rows(path: Path, target: pd.Series, weights: np.ndarray | None, notes: Notes) -> np.ndarray:
    used = target.notna().to_numpy()
    if not used.all():
        rows = listing(target.index[~used], 5)
        notes.warn(f"Dropped {count((~used).sum(), 'row')} with a missing target: row {rows}.")
    if weights is not None and (weightless := used & (weights == 0)).any():
        notes.warn(f"Dropped {count(weightless.sum(), 'row')} with a weight of 0.")
        used = used & ~weightless
    if used.sum() < 3:
        raise InputError(
            f"{path} has {count(used.sum(), 'row')} with a value of '{target.name}'. A fit needs at least 3."
        )
    return used


def _describe_task(target: pd.Series, notes: Notes) -> list[str] | None:
    """Say which task was chosen, and return the classes if there are any."""
    name, distinct = target.name, target.nunique()
    if not isinstance(target.dtype, pd.CategoricalDtype):
        few = 2 < distinct <= 10 and (target % 1 == 0).all()
        hint = " If they are classes, add --task classification." if few else ""
        notes.say(f"Task: regression on '{name}', which has {count(distinct, 'distinct number')}.{hint}")
        if distinct == 1:
            notes.warn(f"The target '{name}' is constant, so the model only predicts {target.iloc[0]:g}.")
        return None
    sizes = target.cat.remove_unused_categories().value_counts(sort=False)
    if distinct == 1:
        raise InputError(f"The target '{name}' is constant: it has one class only, {quoted(sizes.index)}.")
    if distinct > min(_MAX_CLASSES, max(len(target) / 2, 3)):
        raise InputError(
            f"The target '{name}' has {distinct} different values in {len(target)} rows, too many for "
            "classes. Check --target, or use --task regression if they are numbers."
        )
    shown = listing(f"'{label}' ({size})" for label, size in sizes.items())
    notes.say(f"Task: classification of '{name}' into {distinct} classes: {shown}.")
    return list(sizes.index)


def _read_features(
    converter: Converter, roles: dict[str, list[str]]
) -> tuple[pd.DataFrame, dict[str, Kind], dict[str, bool | None]]:
    values: dict[str, object] = {}
    kinds: dict[str, Kind] = {}
    day_first = {}
    other_uses = {name for role in ("target", "group", "weights", "ignore") for name in roles[role]}
    for name, column in converter.columns.items():
        if name in other_uses:
            continue
        kind: Kind = "category" if name in roles["categorical"] else column.kind
        kind = kinds[name] = "number" if name in roles["numeric"] else kind
        if kind == "date":
            day_first[name] = dates.day_comes_first(column.texts)
            if day_first[name] is None and (unclear := set(filter(dates.needs_order, column.texts))):
                converter.notes.warn(
                    f"Left out '{name}': its dates, such as {column.where(unclear)}, could be day first or "
                    "month first. Write them as YYYY-MM-DD."
                )
                continue
        if kind != "category":
            values[name] = converter.values(column, kind, day_first.get(name))
            continue
        values[name] = converter.categories(column)
        if column.n_numbers >= len(column.words) > 0 and name not in roles["categorical"]:
            converter.notes.warn(
                f"Column '{name}' mixes numbers with words, such as {column.where(column.words)}, and is "
                "read as categories. Confirm with --categorical, or use --numeric to read words as missing."
            )
    return pd.DataFrame(values, index=converter.table.cells.index), kinds, day_first


def _describe_features(features: Features, kinds: dict[str, Kind], notes: Notes) -> None:
    titles = {"number": "Numbers", "date": "Dates, as days since 1970", "boolean": "True or false, as 1 or 0"}
    groups = defaultdict(list)
    for column in features.columns:
        if column.levels is None:
            groups[titles[kinds[column.name]]].append(column.name)
        else:
            groups["Categorical"].append(f"{column.name} ({len(column.levels)} levels)")
            if len(column.indicated or ()) < len(column.levels) - 1:
                groups[f"Levels seen once, or beyond the {MAX_LEVELS} commonest, are pooled in"].append(
                    column.name
                )
        if column.covariate:
            groups["Unpenalised covariates"].append(column.name)
    for title, names in groups.items():
        notes.say(f"{title}: {listing(names, 80)}.")
